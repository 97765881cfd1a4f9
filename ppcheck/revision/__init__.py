"""Revision: the better model, and whether it changes the conclusion."""

from typing import TYPE_CHECKING

from ppcheck import _lazy
from ppcheck.revision._result import Revision as Revision

if TYPE_CHECKING:
    from ppcheck.revision._revise import revise as revise
else:
    # This loads PyMC, which a stored result does not need.
    _lazy.export(__name__, {"ppcheck.revision._revise": ["revise"]})

"""Diagnosis: why a model misfits, where, and what to change."""

from typing import TYPE_CHECKING

from ppcheck import _lazy
from ppcheck.diagnosis._panels import Panel as Panel
from ppcheck.diagnosis._panels import sentence as sentence
from ppcheck.diagnosis._result import Diagnosis as Diagnosis
from ppcheck.diagnosis._result import Finding as Finding
from ppcheck.diagnosis._result import stated_pvalue as stated_pvalue

if TYPE_CHECKING:
    from ppcheck.diagnosis._areas import Adjacency as Adjacency
    from ppcheck.diagnosis._arguments import quietly as quietly
    from ppcheck.diagnosis._arguments import read_causes as read_causes
    from ppcheck.diagnosis._arguments import read_responses as read_responses
    from ppcheck.diagnosis._diagnose import diagnose as diagnose
    from ppcheck.diagnosis._drawing import draw_one as draw_one
    from ppcheck.diagnosis._neighbours import Locations as Locations
    from ppcheck.diagnosis._neighbours import Time as Time
    from ppcheck.diagnosis._quantile_residuals import residuals as residuals
    from ppcheck.diagnosis._response import Layout as Layout
    from ppcheck.diagnosis._response import Response as Response
    from ppcheck.diagnosis._rows import RowMismatch as RowMismatch
    from ppcheck.diagnosis._selection import SearchedFit as SearchedFit
    from ppcheck.diagnosis._selection import Step as Step
    from ppcheck.diagnosis._selection import in_order as in_order
else:
    # These load PyMC or Matplotlib, which a stored result does not need.
    _lazy.export(
        __name__,
        {
            "ppcheck.diagnosis._areas": ["Adjacency"],
            "ppcheck.diagnosis._arguments": ["quietly", "read_causes", "read_responses"],
            "ppcheck.diagnosis._diagnose": ["diagnose"],
            "ppcheck.diagnosis._drawing": ["draw_one"],
            "ppcheck.diagnosis._neighbours": ["Locations", "Time"],
            "ppcheck.diagnosis._quantile_residuals": ["residuals"],
            "ppcheck.diagnosis._response": ["Layout", "Response"],
            "ppcheck.diagnosis._rows": ["RowMismatch"],
            "ppcheck.diagnosis._selection": ["SearchedFit", "Step", "in_order"],
        },
    )

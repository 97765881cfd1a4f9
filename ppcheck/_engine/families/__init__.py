"""The moments and distribution function of each observation."""

from ppcheck._engine.families._compound import Simulated
from ppcheck._engine.families._law import Law, NoClosedForm
from ppcheck._engine.families._linked import Linked, linked
from ppcheck._engine.families._normal_scores import Scores, normal_scores, probit
from ppcheck._engine.families._recognition import Reader, Recipe, recognise

__all__ = [
    "Law",
    "Linked",
    "NoClosedForm",
    "Reader",
    "Recipe",
    "Scores",
    "Simulated",
    "linked",
    "normal_scores",
    "probit",
    "recognise",
]

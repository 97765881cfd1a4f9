"""The moments and distribution function of each observation."""

from ppcheck._engine.families._compound import Simulated
from ppcheck._engine.families._law import Law, NoClosedForm
from ppcheck._engine.families._recognition import Reader, Recipe, recognise

__all__ = ["Law", "NoClosedForm", "Reader", "Recipe", "Simulated", "recognise"]

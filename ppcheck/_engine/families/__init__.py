"""The moments and distribution function of each observation."""

from ppcheck._engine.families._compound import Simulated
from ppcheck._engine.families._continuous import Normal
from ppcheck._engine.families._law import Law, NoClosedForm
from ppcheck._engine.families._recognition import Recipe, reader, recognise

__all__ = ["Law", "NoClosedForm", "Normal", "Recipe", "Simulated", "reader", "recognise"]

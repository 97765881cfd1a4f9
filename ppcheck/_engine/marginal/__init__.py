"""The likelihood of a multilevel model, with its normal group effects integrated out."""

from ppcheck._engine.marginal._effects import NotIntegrable, estimated_spreads
from ppcheck._engine.marginal._functions import VectorFunction, operation, rewritten
from ppcheck._engine.marginal._likelihood import MarginalLikelihood

__all__ = [
    "MarginalLikelihood",
    "NotIntegrable",
    "VectorFunction",
    "estimated_spreads",
    "operation",
    "rewritten",
]

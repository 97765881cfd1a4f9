"""One model fitted to many data sets."""

from ppcheck._engine.refits._nuts import DIVERGENCES_ALLOWED, Chain, Refitter, Tuning
from ppcheck._engine.refits._studies import (
    AnyExecutor,
    BadData,
    Outcomes,
    Study,
    as_executor,
    available_cores,
)
from ppcheck._engine.refits._unconstrained_model import Start, UnconstrainedModel

__all__ = [
    "DIVERGENCES_ALLOWED",
    "AnyExecutor",
    "BadData",
    "Chain",
    "Outcomes",
    "Refitter",
    "Start",
    "Study",
    "Tuning",
    "UnconstrainedModel",
    "as_executor",
    "available_cores",
]

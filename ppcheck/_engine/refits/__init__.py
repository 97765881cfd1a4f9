"""One model fitted to many data sets."""

from ppcheck._engine.refits._nuts import DIVERGENCES_ALLOWED, Chain, Refitter, Start, Tuning
from ppcheck._engine.refits._studies import (
    AnyExecutor,
    BadData,
    Outcomes,
    Study,
    as_executor,
    available_cores,
)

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
    "as_executor",
    "available_cores",
]

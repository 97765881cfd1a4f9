"""One model fitted to many data sets."""

from ppcheck._engine.refits._ascent import Ascent, Metric, Objective, ascend
from ppcheck._engine.refits._gradient import Gradient, NoGradient
from ppcheck._engine.refits._linearised import Linearised
from ppcheck._engine.refits._newton import MAPRefitter, Refit
from ppcheck._engine.refits._nuts import DIVERGENCES_ALLOWED, Chain, Refitter, Tuning
from ppcheck._engine.refits._studies import (
    AnyExecutor,
    BadData,
    Outcomes,
    Study,
    as_executor,
    available_cores,
)
from ppcheck._engine.refits._unconstrained_model import Start, UnconstrainedModel, foreign_sampler

__all__ = [
    "DIVERGENCES_ALLOWED",
    "AnyExecutor",
    "Ascent",
    "BadData",
    "Chain",
    "Gradient",
    "Linearised",
    "MAPRefitter",
    "Metric",
    "NoGradient",
    "Objective",
    "Outcomes",
    "Refit",
    "Refitter",
    "Start",
    "Study",
    "Tuning",
    "UnconstrainedModel",
    "as_executor",
    "ascend",
    "available_cores",
    "foreign_sampler",
]

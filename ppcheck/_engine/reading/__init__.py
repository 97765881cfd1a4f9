"""A model and its idata, read once into a `Fit` that supplies data and replicates."""

from ppcheck._engine.reading._bambi import AnyModel, is_bambi, with_bambi
from ppcheck._engine.reading._fit import (
    Fit,
    at_one_draw,
    from_posterior,
    from_prior,
    from_replicates,
    model_in_context,
    potential_problems,
    read_model,
)
from ppcheck._engine.reading._model_source import ModelSource
from ppcheck._engine.reading._observed import ModelError, Observed, Part
from ppcheck._engine.reading._posterior import potentials_with_data
from ppcheck._engine.reading._sides import Sample, Side, Source
from ppcheck._engine.reading._unconstrained import prior_draws, unconstrained

__all__ = [
    "AnyModel",
    "Fit",
    "ModelError",
    "ModelSource",
    "Observed",
    "Part",
    "Sample",
    "Side",
    "Source",
    "at_one_draw",
    "from_posterior",
    "from_prior",
    "from_replicates",
    "is_bambi",
    "model_in_context",
    "potential_problems",
    "potentials_with_data",
    "prior_draws",
    "read_model",
    "unconstrained",
    "with_bambi",
]

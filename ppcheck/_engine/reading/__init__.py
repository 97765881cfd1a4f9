"""A model and its idata, read once into a `Fit` that supplies data and replicates."""

from ppcheck._engine.reading._bambi import (
    AnyModel,
    Formula,
    built_copy,
    centred_intercepts,
    formula_of,
    is_bambi,
    is_known_bambi,
    with_bambi,
)
from ppcheck._engine.reading._covariates import ModelArray, by_observation, model_arrays
from ppcheck._engine.reading._fit import (
    Fit,
    as_pymc,
    at_one_draw,
    from_posterior,
    from_prior,
    from_replicates,
    model_in_context,
    potential_problems,
    read_model,
)
from ppcheck._engine.reading._hierarchy import hierarchy, informed
from ppcheck._engine.reading._model_side import ModelSide
from ppcheck._engine.reading._model_source import ModelSource
from ppcheck._engine.reading._observed import ModelError, Observed, Part
from ppcheck._engine.reading._posterior import potentials_with_data
from ppcheck._engine.reading._row_order import RowMismatch, in_model_order, row_order
from ppcheck._engine.reading._sides import Sample, Side, Source
from ppcheck._engine.reading._unconstrained import Unconstrainer, prior_draws

__all__ = [
    "AnyModel",
    "Fit",
    "Formula",
    "ModelArray",
    "ModelError",
    "ModelSide",
    "ModelSource",
    "Observed",
    "Part",
    "RowMismatch",
    "Sample",
    "Side",
    "Source",
    "Unconstrainer",
    "as_pymc",
    "at_one_draw",
    "built_copy",
    "by_observation",
    "centred_intercepts",
    "formula_of",
    "from_posterior",
    "from_prior",
    "from_replicates",
    "hierarchy",
    "in_model_order",
    "informed",
    "is_bambi",
    "is_known_bambi",
    "model_arrays",
    "model_in_context",
    "potential_problems",
    "potentials_with_data",
    "prior_draws",
    "read_model",
    "row_order",
    "with_bambi",
]

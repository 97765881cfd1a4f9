"""A model and its idata, read once into a `Fit` that supplies data and replicates."""

from ppcheck._engine.reading._bambi import (
    AnyModel,
    Formula,
    Specification,
    built_copy,
    centred_intercepts,
    copy_aliases,
    formula_of,
    is_bambi,
    is_known_bambi,
    predicted_parameters,
    specification_of,
    term_labels,
    with_bambi,
)
from ppcheck._engine.reading._convergence import worst_rhat
from ppcheck._engine.reading._covariates import PAST, ModelArray, by_observation, model_arrays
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
from ppcheck._engine.reading._likelihoods import likelihood_at, likelihood_graph
from ppcheck._engine.reading._model_side import ModelSide
from ppcheck._engine.reading._model_source import ModelSource
from ppcheck._engine.reading._observed import ModelError, Observed, Subset, by_rows
from ppcheck._engine.reading._posterior import potentials_with_data
from ppcheck._engine.reading._row_order import RowMismatch, in_model_order, row_order
from ppcheck._engine.reading._sides import ObservedOrReplicated, Sample, Source
from ppcheck._engine.reading._unconstrained import Unconstrainer, prior_draws

__all__ = [
    "PAST",
    "AnyModel",
    "Fit",
    "Formula",
    "ModelArray",
    "ModelError",
    "ModelSide",
    "ModelSource",
    "Observed",
    "ObservedOrReplicated",
    "RowMismatch",
    "Sample",
    "Source",
    "Specification",
    "Subset",
    "Unconstrainer",
    "as_pymc",
    "at_one_draw",
    "built_copy",
    "by_observation",
    "by_rows",
    "centred_intercepts",
    "copy_aliases",
    "formula_of",
    "from_posterior",
    "from_prior",
    "from_replicates",
    "hierarchy",
    "in_model_order",
    "informed",
    "is_bambi",
    "is_known_bambi",
    "likelihood_at",
    "likelihood_graph",
    "model_arrays",
    "model_in_context",
    "potential_problems",
    "potentials_with_data",
    "predicted_parameters",
    "prior_draws",
    "read_model",
    "row_order",
    "specification_of",
    "term_labels",
    "with_bambi",
    "worst_rhat",
]

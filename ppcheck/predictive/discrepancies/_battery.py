"""Choose the default checks for a likelihood."""

from ppcheck._engine import Observed

_MOST_COLUMNS = 50


def battery(variable: Observed, grouped: bool) -> list[str]:
    """Names of built-ins. Only those for a time series depend on the order of the rows."""
    if variable.estimated_censoring or variable.time_axis is not None:
        return _of_residuals(variable, grouped)
    return _for_groups(variable) if grouped else _for_kind(variable)


def has_columns(variable: Observed) -> bool:
    shape = variable.full_shape
    table = len(shape) == 2 and shape[0] > 3 and 1 < shape[1] <= _MOST_COLUMNS
    is_vector = variable.multivariate and variable.time_axis != -1
    return table and (is_vector or not variable.from_model)


def for_columns(variable: Observed) -> list[str]:
    """Each column alone, so that a flag names the one at fault."""
    if not variable.from_model:
        return []
    spread = "residual_sd" if variable.kind == "continuous" else "dispersion"
    return [spread, "skew", "tails", "uniformity", *_trends(variable)]


def _trends(variable: Observed) -> list[str]:
    return ["trend", "spread_trend"] if variable.mean_varies and variable.data.size > 3 else []


def _of_residuals(variable: Observed, grouped: bool) -> list[str]:
    """The raw values of a replicate hang on its start, or on censoring times that are unknown."""
    if grouped:
        return ["residual_mean", "residual_sd"]
    series = ["autocorrelation"] if variable.time_axis is not None else []
    return ["residual_sd", "skew", "tails", "uniformity", *_trends(variable), *series]


def _for_kind(variable: Observed) -> list[str]:
    size = variable.data.size
    if size == 1 and variable.kind != "categorical":
        return ["mean"]
    trends = _trends(variable)
    # With no model, the transform would use the data twice and look too even.
    uniformity = ["uniformity"] if variable.from_model else []
    shape = ["skew", "tails", *uniformity] if size > 3 else []
    if variable.kind == "categorical":
        return ["frequencies", *(["category_trend", *trends] if trends else [])]
    if variable.kind == "binary":
        return ["dispersion", "trend"] if trends else ["mean"]
    if variable.kind == "count":
        return ["min", "max", "zeros", "dispersion", *shape, *trends]
    # A free scale parameter reproduces the sd whatever the data, but not the middle half.
    spread = "iqr" if variable.free_scale else _spread(variable)
    zeros = ["zeros"] if variable.point_mass else []
    return ["min", "max", *zeros, spread, *shape, *trends]


def _spread(variable: Observed) -> str:
    return "residual_sd" if variable.mean_varies and variable.from_model else "sd"


def _for_groups(variable: Observed) -> list[str]:
    """The mean can fail here: it is what shows a grouping that the model left out."""
    if variable.kind == "categorical":
        return ["frequencies"]
    if variable.kind == "binary":
        return ["mean"]
    if variable.kind == "count":
        return ["mean", "dispersion", "zeros", "max"]
    return ["mean", _spread(variable), "min", "max"]

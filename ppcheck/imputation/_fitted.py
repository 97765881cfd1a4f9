"""The estimates of a fitted model, each on the scale that its name says."""

from collections.abc import Hashable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ppcheck import _validate
from ppcheck._validate import Floats
from ppcheck.imputation._arguments import Fitted

DISPERSED_FAMILIES = ("Gaussian", "Gamma", "InverseGaussian")
_NOTES = {
    "MixedLM": "Var, Cov: as in cov_re and vcomp. Their tests and intervals are rough at best.",
    "OrderedModel": "The thresholds are cut points, not the log increments that params holds.",
    "BetaModel": "The precision's rows are on the scale of its link, by default the logarithm.",
    "_BayesMixedGLM": "The variance components' rows are logarithms of standard deviations.",
    "ProcessMLE": "The rows for scale, smoothness and noise are on a logarithmic scale.",
}


class Fit(NamedTuple):
    terms: list[Hashable]
    estimates: Floats
    variances: Floats
    df: float = np.inf
    notes: tuple[str, ...] = ()


def is_fitted(item: object) -> bool:
    return is_lifelines(item) or (hasattr(item, "params") and hasattr(item, "cov_params"))


def is_lifelines(item: object) -> bool:
    return "BaseFitter" in lineage(item) and hasattr(item, "variance_matrix_")


def is_robust(fitter: Any) -> bool:
    """Whether a lifelines fit reports other standard errors than its `variance_matrix_` has."""
    return bool(getattr(fitter, "robust", False) or getattr(fitter, "cluster_col", None))


def distribution(result: Any) -> str:
    """Such as "OLS", or "GLM Binomial Logit"."""
    model = result if is_lifelines(result) else result.model
    parts = [model, model.family, model.family.link] if hasattr(model, "family") else [model]
    details = getattr(getattr(model, "distr", None), "name", ""), getattr(model, "ties", "")
    return " ".join([*(type(part).__name__ for part in parts), *filter(None, details)])


def fixed_scale(result: Any) -> float | None:
    """The dispersion of a linear or generalised linear fit, if the user set it."""
    if getattr(result, "cov_type", None) in ("fixed scale", "fixed_scale"):
        return float(result.cov_kwds["scale"])
    model = getattr(result, "model", None)
    if "GLM" not in lineage(model) or type(result.family).__name__ not in DISPERSED_FAMILIES:
        return None
    # The model remembers only its last fit's scale, so an earlier one shows by its value.
    estimates = np.array([result.pearson_chi2, result.deviance]) / result.df_resid
    is_fixed = (
        result.model.scaletype == result.scale
        or not np.isclose(result.scale, estimates, 1e-4, 0).any()
    )
    return float(result.scale) if is_fixed else None


def lineage(model: object) -> set[str]:
    """The names of its classes, which tell a model's kind without importing its package."""
    return {cls.__name__ for cls in type(model).__mro__}


def term_names(result: Any) -> list[Hashable]:
    """The names of a fitted model's parameters, in the order of its flattened `params`."""
    if is_lifelines(result):
        index = result.summary.index
        return [":".join(map(str, name)) if isinstance(name, tuple) else name for name in index]
    params = result.params
    if isinstance(params, pd.DataFrame):
        return [":".join(map(str, pair)) for pair in result.cov_params().index]
    if isinstance(params, pd.Series):
        return list(params.index)
    model = getattr(result, "model", None)
    for names in (
        getattr(model, "names", None),
        getattr(model, "exog_names", None),
        getattr(getattr(model, "data", None), "param_names", None),
    ):
        if names and len(names) == np.size(params):
            return list(names)
    return list(range(np.size(params)))


def require_full_rank(result: Fitted, who: str) -> None:
    """statsmodels fits a collinear design without complaint, by a pseudo-inverse."""
    design = getattr(getattr(result, "model", None), "exog", None)
    if not isinstance(design, np.ndarray) or design.ndim != 2 or not design.size:
        return
    lengths = np.linalg.norm(design, axis=0)
    if np.linalg.matrix_rank(design / np.where(lengths, lengths, 1)) < design.shape[1]:
        raise ValueError(
            f"{who} has collinear predictors, so its covariance matrix is singular: "
            "drop the terms that the others determine"
        )


def read_fit(result: Any, who: str) -> Fit:
    """The terms of a fitted model, with their covariance matrix and complete-data df."""
    if is_lifelines(result):
        return _read_lifelines(result, who)
    require_full_rank(result, who)
    df = np.inf
    if getattr(result, "use_t", False):
        df = getattr(result, "df_resid_inference", result.df_resid)
    estimates = _validate.numbers(result.params, f"params of {who}").ravel(order="F")
    covariance = _validate.numbers(result.cov_params(), f"the covariance matrix of {who}")
    kinds = lineage(getattr(result, "model", None))
    if "MixedLM" in kinds:
        estimates, covariance = _variance_components(result, estimates, covariance)
    elif "OrderedModel" in kinds:
        estimates, covariance = _cut_points(result.model.k_vars, estimates, covariance)
    notes = tuple(note for kind, note in _NOTES.items() if kind in kinds)
    return Fit(term_names(result), estimates, covariance, df, notes)


def _read_lifelines(fitter: Any, who: str) -> Fit:
    table = fitter.summary
    # lifelines keeps only the diagonal of a robust covariance matrix.
    spread = table["se(coef)"] ** 2 if is_robust(fitter) else fitter.variance_matrix_
    return Fit(
        term_names(fitter),
        _validate.numbers(table["coef"], f"the coefficients of {who}"),
        _validate.numbers(spread, f"the covariance matrix of {who}"),
    )


def _variance_components(result: Any, params: Floats, covariance: Floats) -> tuple[Floats, Floats]:
    """MixedLM's `params` are variances over the residual variance, which it profiles out.

    By the delta method. Given those ratios, the log residual variance has the variance 2 / n.
    """
    model, first = result.model, result.k_fe

    def log_scale(packed: Floats) -> float:
        at = result.params_object.from_packed(packed, first, result.k_re, False, True)
        return np.log(model.get_scale(at.fe_params, at.cov_re, at.vcomp))

    slopes = np.zeros(len(params))
    for index in range(first, len(params)):
        # A ratio that the fit held fixed has no variance.
        if size := 1e-5 * np.sqrt(abs(covariance[index, index])):
            step = size * np.eye(len(params))[index]
            slopes[index] = (log_scale(params + step) - log_scale(params - step)) / (2 * size)
    is_ratio = np.arange(len(params)) >= first
    factors = np.where(is_ratio, result.scale, 1.0)
    variances = params * factors * is_ratio
    jacobian = np.diag(factors) + np.outer(variances, slopes)
    n = model.n_totobs - first * result.reml
    spread = jacobian @ covariance @ jacobian.T + 2 / n * np.outer(variances, variances)
    return params * factors, spread


def _cut_points(first: int, params: Floats, covariance: Floats) -> tuple[Floats, Floats]:
    """OrderedModel's `params` hold the first threshold, and the logarithm of each later step."""
    steps = np.exp(params[first + 1 :])
    jacobian = np.eye(len(params))
    jacobian[first:, first:] = np.tri(len(steps) + 1) * np.r_[1, steps]
    estimates = np.r_[params[:first], np.cumsum(np.r_[params[first], steps])]
    return estimates, jacobian @ covariance @ jacobian.T

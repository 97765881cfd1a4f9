"""Whether one fitted model is nested in another, and what it then says of the other's terms."""

from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np
import pandas as pd
from scipy import linalg

from ppcheck._columns import listed
from ppcheck._validate import Floats
from ppcheck.imputation._fitted import distribution, fixed_scale, is_lifelines, lineage, term_names

_TOLERANCE = 1e-6


def require_paired(full: int, reduced: int) -> None:
    if full != reduced:
        raise ValueError(f"full has {full} imputations, but reduced has {reduced}")


def parameters_tested(full: int, reduced: int) -> int:
    if full <= reduced:
        raise ValueError(
            f"full must have more parameters than reduced, but they have {full} and {reduced}: "
            "are they swapped?"
        )
    return full - reduced


def require_nested(full: Any, reduced: Any, number: int) -> None:
    """Refuse two fits of different kinds, or to different data, or with unrelated predictors."""
    if distribution(full) != distribution(reduced):
        raise ValueError(
            f"full is {distribution(full)} and reduced is {distribution(reduced)}: "
            "fit both with the same class, family and link, so that they are nested"
        )
    if not all(map(np.array_equal, _responses(full), _responses(reduced))):
        raise ValueError(
            f"full and reduced have different responses in imputation {number}: fit both to the "
            "same rows of the same data sets, in the same order, with the same groups and weights"
        )
    for name, value in _settings(full).items():
        if not np.array_equal(value, _settings(reduced)[name]):
            raise ValueError(f"full and reduced differ in their {name}, so they are not nested")
    if is_lifelines(full):
        nested = set(term_names(reduced)) <= set(term_names(full))
    else:
        # An offset may hold one of the full model's coefficients at some value.
        shift = _offset(full) - _offset(reduced)
        if np.abs(shift).max() > _TOLERANCE and not _spans(_design(full), shift[:, None]):
            raise ValueError(
                f"full and reduced differ in their offset or exposure in imputation {number}, so "
                "they are not nested: give both the same"
            )
        nested = _spans(_design(full), _design(reduced))
        if hasattr(full.model, "exog_infl"):
            nested &= _spans(full.model.exog_infl, reduced.model.exog_infl)
        nested &= _random_terms(reduced) <= _random_terms(full)
    if not nested:
        raise ValueError(
            f"reduced is not nested in full in imputation {number}: it has a predictor that full "
            "cannot reproduce, or was fitted to another data set"
        )


def require_same_scale(full: Any, reduced: Any) -> None:
    if fixed_scale(full) != fixed_scale(reduced):
        raise ValueError(
            "full and reduced must have the same fixed scale, or both estimate it, to be nested"
        )


def _spans(larger: Floats, smaller: Floats) -> bool:
    basis = np.linalg.qr(larger)[0]
    outside = np.linalg.norm(smaller - basis @ (basis.T @ smaller), axis=0)
    return bool((outside <= _TOLERANCE * np.linalg.norm(smaller, axis=0)).all())


def _offset(result: Any) -> Floats:
    """statsmodels keeps the exposure's logarithm."""
    parts = (getattr(result.model, name, None) for name in ("offset", "exposure"))
    return sum((np.asarray(x) for x in parts if x is not None), np.zeros(len(result.model.endog)))


def _settings(result: Any) -> dict[str, Any]:
    """What else defines the likelihood, and is not estimated."""
    model = getattr(result, "model", None)
    family = getattr(model, "family", None)
    link = getattr(family, "link", None)
    return {
        "error covariance": getattr(model, "sigma", None),
        "numbers of trials": getattr(model, "n_trials", None),
        "truncation": getattr(model, "truncation", None),
        "family's alpha": getattr(family, "alpha", None),
        "link's power": getattr(link, "power", None),
        "variance function": getattr(
            model, "parameterization", getattr(model, "loglike_method", None)
        ),
    }


def _responses(result: Any) -> list[Any]:
    if is_lifelines(result):
        names = ["durations", "event_observed", "strata", "weights", "entry"]
        return [getattr(result, name, None) for name in names]
    model, kinds = result.model, lineage(result.model)
    names = ["endog", "status", "strata", "entry", "weights", "freq_weights", "var_weights"]
    if "GLM" in kinds or "RLM" in kinds:
        names.remove("weights")  # The working weights of their fits.
    return [getattr(model, name, None) for name in names + ["groups"] * ("MixedLM" in kinds)]


def _design(result: Any) -> Floats:
    """The predictors, and last a constant where thresholds or a baseline hazard stand for one."""
    model = result.model
    design = np.empty((len(model.endog), 0)) if model.exog is None else np.asarray(model.exog)
    if lineage(model) & {"OrderedModel", "PHReg"}:
        return np.c_[design, np.ones(len(design))]
    return design


def _random_terms(result: Any) -> set[frozenset[str]]:
    """A mixed model's variances and covariances. "a x b Cov" is also "b x a Cov"."""
    if "MixedLM" not in lineage(result.model):
        return set()
    names = map(str, term_names(result)[result.k_fe :])
    return {frozenset(name.removesuffix(" Cov").split(" x ")) for name in names}


def constraints(full: Sequence[Any], reduced: Sequence[Any]) -> pd.DataFrame:
    """The contrasts of the full model's terms that are zero in the reduced model."""
    require_paired(len(full), len(reduced))
    parameters_tested(len(term_names(full[0])), len(term_names(reduced[0])))
    found = []
    for number, pair in enumerate(zip(full, reduced, strict=True), 1):
        require_nested(*pair, number)
        found.append(_constraints(*pair))
    for number, rows in enumerate(found, 1):
        rows = rows.reindex(columns=found[0].columns, fill_value=0)
        if len(rows) != len(found[0]) or linalg.subspace_angles(rows.T, found[0].T)[0] > _TOLERANCE:
            raise ValueError(
                f"reduced states another hypothesis in imputation {number} than in the first, as "
                "when a spline's knots follow the data: fix them, or use d3 or d4"
            )
    return found[0]


def _constraints(full: Any, reduced: Any) -> pd.DataFrame:
    terms, kept = term_names(full), term_names(reduced)
    dropped = [term for term in terms if term not in kept]
    by_name = pd.DataFrame(np.eye(len(terms)), terms, terms).loc[dropped]
    if is_lifelines(full):
        return by_name
    if _random_terms(full) != _random_terms(reduced):
        raise ValueError("a Wald test cannot tell whether a variance is zero: use d3 or d4")
    if np.abs(_offset(full) - _offset(reduced)).max() > _TOLERANCE:
        raise ValueError("full and reduced differ in offset or exposure: use contrasts= and null=")
    larger, smaller = _predictors(full), _predictors(reduced)
    # Unnamed columns are called x1, x2 and so on, so a name alone proves nothing.
    if set(kept) <= set(terms) and all(
        name in larger and np.array_equal(larger[name], smaller[name]) for name in smaller
    ):
        return by_name
    p, q = len(larger), len(smaller)
    if terms[:p] != list(larger) or terms[p:] != kept[q:]:
        raise ValueError(
            f"reduced has the terms {listed(kept)}, which are not among those of full: "
            "code both alike, or state the hypothesis with contrasts="
        )
    design = _design(full)
    lengths = np.linalg.norm(design, axis=0)
    allowed = np.linalg.lstsq(design / lengths, _design(reduced))[0][:p, :q]
    rows = linalg.null_space((allowed / np.linalg.norm(allowed, axis=0)).T).T * lengths[:p]
    return pd.DataFrame(rows, columns=terms[:p])


def _predictors(result: Any) -> dict[Hashable, Floats]:
    model = result.model
    if model.exog is None:
        return {}
    # Zero-inflated models put the inflation's names first, and others their extra names last.
    names = model.exog_names[getattr(model, "k_inflate", 0) :]
    return dict(zip(names, np.asarray(model.exog).T, strict=False))

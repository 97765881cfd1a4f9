"""Bring inputs, as people have them, into one form."""

from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple, TypeGuard

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ppcheck import _validate
from ppcheck._columns import listed
from ppcheck._validate import Floats
from ppcheck.imputation._arguments import (
    Analysis,
    Contrasts,
    Estimates,
    Fitted,
    Idata,
    Terms,
    Variances,
)
from ppcheck.imputation._imputed import (
    Imputed,
    check_variances,
    from_arrays,
    per_term,
    require_distinct,
    require_several,
)
from ppcheck.imputation._posteriors import moments
from ppcheck.imputation._tidy import from_tidy


class _Fit(NamedTuple):
    terms: list[Hashable]
    estimates: Floats
    variances: Floats
    df: float = np.inf


def gather(
    estimates: Estimates,
    variances: Variances,
    *,
    terms: Terms = None,
    contrasts: Contrasts = None,
    analysis: Analysis | None = None,
    df_complete: ArrayLike | None = None,
    name: str = "variances",
) -> Imputed:
    """Read any of the inputs that `pool` documents, and keep the terms or contrasts asked for."""
    if analysis is not None:
        if variances is not None:
            raise ValueError(f"give {name} or analysis, not both")
        estimates = analyse(estimates, analysis, "analysis")
    if variances is not None:
        imputed = _from_pairs(estimates, variances, name)
    elif isinstance(estimates, pd.DataFrame):
        imputed = from_tidy(estimates)
    else:
        items = as_list(estimates, "estimates")
        if all(map(is_idata, items)):
            imputed, terms = _stacked([_Fit(*fit) for fit in moments(items, terms)], name), None
        else:
            imputed = _from_results(items, name)
    if contrasts is not None:
        check_variances(imputed, name)
    imputed = imputed.select(terms, contrasts)
    check_variances(imputed, name)
    if df_complete is not None:
        given = _validate.numbers(df_complete, "df_complete", infinite=True)
        imputed = replace(imputed, df_complete=per_term(given, imputed.k, "df_complete"))
    if not (imputed.df_complete > 0).all():
        raise ValueError(f"df_complete must be positive, not {imputed.df_complete.min():g}")
    return imputed


def as_list(items: object, name: str) -> list[Any]:
    """One item for each imputation."""
    if isinstance(items, str | pd.DataFrame) or is_idata(items) or not isinstance(items, Iterable):
        raise TypeError(
            f"{name} must be a list with one item for each imputation, "
            f"not a single {type(items).__name__}"
        )
    found = list(items.values() if isinstance(items, Mapping) else items)
    require_several(len(found), name)
    return found


def analyse(datasets: object, analysis: object, name: str) -> list[Any]:
    """Apply the user's function to each completed data set."""
    if not callable(analysis):
        raise TypeError(f"{name} must be a function of one completed data set")
    results = []
    for number, dataset in enumerate(as_list(datasets, "the completed data sets"), 1):
        try:
            results.append(analysis(dataset))
        except Exception as error:
            error.add_note(f"Raised by {name} on completed data set {number}.")
            raise
    return results


def is_idata(item: object) -> TypeGuard[Idata]:
    return type(item).__name__ in ("InferenceData", "DataTree")


def is_fitted(item: object) -> TypeGuard[Fitted]:
    return hasattr(item, "params") and hasattr(item, "cov_params")


def term_names(result: Fitted) -> list[Hashable]:
    """The names of a fitted model's parameters, in the order of its flattened `params`."""
    params: Any = result.params
    if isinstance(params, pd.DataFrame):
        return [":".join(map(str, pair)) for pair in pd.DataFrame(result.cov_params()).index]
    if isinstance(params, pd.Series):
        return list(params.index)
    names = getattr(getattr(result, "model", None), "exog_names", None)
    return list(names if names and len(names) == np.size(params) else range(np.size(params)))


def positions_by_name(terms: Sequence[Hashable], first: Sequence[Hashable], who: str) -> list[int]:
    """Where each of the first imputation's terms lies among `terms`."""
    require_distinct(terms, who)
    position = {term: index for index, term in enumerate(terms)}
    if position.keys() != set(first):
        lacking = [term for term in first if term not in position]
        extra = [term for term in terms if term not in first]
        faults = [
            f"{verb} {listed(odd)}" for verb, odd in (("lacks", lacking), ("adds", extra)) if odd
        ]
        raise ValueError(
            f"the terms do not match: {who} {' and '.join(faults)}. "
            "Every imputation must have the same terms"
        )
    return [position[term] for term in first]


def _from_results(items: list[Any], name: str) -> Imputed:
    if all(map(is_fitted, items)):
        return _stacked([_fitted(item, number) for number, item in enumerate(items, 1)], name)
    if all(isinstance(item, pd.DataFrame) for item in items):
        labelled = [item.reset_index() if item.index.name else item for item in items]
        return from_tidy(pd.concat(labelled, keys=range(1, len(items) + 1)))
    if all(isinstance(item, tuple) and len(item) == 2 for item in items):
        return _from_pairs([item[0] for item in items], [item[1] for item in items], name)
    raise TypeError(
        f"without {name}, each imputation must give a fitted model, an idata, a tidy DataFrame or "
        f"a tuple (estimate, variance), all of one kind, not {type(items[0]).__name__}"
    )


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


def _fitted(result: Any, number: int) -> _Fit:
    who = f"fit {number}"
    require_full_rank(result, who)
    df = np.inf
    if getattr(result, "use_t", False):
        df = getattr(result, "df_resid_inference", result.df_resid)
    return _Fit(
        term_names(result),
        _validate.numbers(result.params, f"params of {who}").ravel(order="F"),
        _validate.numbers(result.cov_params(), f"the covariance matrix of {who}"),
        df,
    )


def _stacked(fits: Sequence[_Fit], name: str) -> Imputed:
    estimates, variances = [], []
    for number, fit in enumerate(fits, 1):
        order = positions_by_name(fit.terms, fits[0].terms, f"imputation {number}")
        if fit.variances.shape not in ((len(order),), (len(order), len(order))):
            raise ValueError(
                f"imputation {number} has {len(order)} terms, "
                f"but its {name} have shape {fit.variances.shape}"
            )
        estimates.append(fit.estimates[order])
        variances.append(fit.variances[np.ix_(*[order] * fit.variances.ndim)])
    return from_arrays(estimates, variances, fits[0].terms, min(fit.df for fit in fits), name)


def _from_pairs(estimates: Any, variances: Any, name: str) -> Imputed:
    if _holds(estimates, is_fitted) or _holds(estimates, is_idata):
        raise TypeError(
            f"fitted models carry their own {name}: give other options by keyword, "
            "such as terms= for what to test"
        )
    if isinstance(estimates, pd.Series | pd.DataFrame) and type(variances) is type(estimates):
        rows = variances.index
        if rows.is_unique and len(rows) == len(estimates) and set(rows) == set(estimates.index):
            variances = variances.loc[estimates.index]
    if isinstance(estimates, pd.DataFrame):
        terms = list(estimates.columns)
        if isinstance(variances, pd.DataFrame):
            variances = variances.iloc[:, positions_by_name(list(variances.columns), terms, name)]
        if not _holds(variances, _is_labelled):
            return from_arrays(estimates, variances, terms, name=name)
        estimates = [row for _, row in estimates.iterrows()]
    if not _holds(estimates, _is_labelled):
        first = variances[0] if _holds(variances, _is_labelled) else variances
        labels = list(first.keys()) if _is_labelled(first) else []
        if not labels or np.shape(estimates)[1:] != (len(labels),):
            return from_arrays(estimates, variances, name=name)
        estimates = [pd.Series(row, labels) for row in estimates]
    require_several(len(estimates), "estimates")
    if isinstance(variances, pd.DataFrame):
        variances = [row for _, row in variances.iterrows()]
    if len(spreads := as_list(variances, name)) != len(estimates):
        raise ValueError(
            f"estimates has {len(estimates)} imputations, but {name} has {len(spreads)}"
        )
    return _stacked([_labelled(*pair, name) for pair in zip(estimates, spreads, strict=True)], name)


def _holds(items: object, test: Callable[[object], bool]) -> bool:
    return isinstance(items, list | tuple) and bool(items) and all(map(test, items))


def _is_labelled(item: object) -> bool:
    return isinstance(item, pd.Series | pd.DataFrame | Mapping)


def _labelled(estimate: Any, variance: Any, name: str) -> _Fit:
    if isinstance(estimate, pd.DataFrame):
        raise TypeError(f"estimates holds DataFrames: leave out {name} if they are tidy tables")
    estimate = pd.Series(estimate)
    terms = list(estimate.index)
    if isinstance(variance, Mapping):
        variance = pd.Series(variance)
    if _is_labelled(variance):
        order = tuple(positions_by_name(list(axis), terms, name) for axis in variance.axes)
        variance = variance.to_numpy()[np.ix_(*order)]
    return _Fit(terms, _validate.numbers(estimate, "estimates"), _validate.numbers(variance, name))

"""Bring inputs, as people have them, into one form."""

import copy
from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ppcheck import _validate
from ppcheck._columns import listed
from ppcheck._validate import is_idata
from ppcheck._warnings import warn
from ppcheck.imputation._arguments import (
    Analysis,
    Contrasts,
    Estimates,
    Terms,
    Variances,
)
from ppcheck.imputation._fitted import Fit, is_fitted, is_lifelines, read_fit
from ppcheck.imputation._imputed import (
    Imputed,
    check_variances,
    from_arrays,
    per_term,
    require_distinct,
    require_several,
)
from ppcheck.imputation._posteriors import moments
from ppcheck.imputation._tidy import read_tidy


def gather(
    estimates: Estimates | Imputed,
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
    elif isinstance(estimates, Imputed):
        imputed = estimates
    elif isinstance(estimates, pd.DataFrame):
        imputed = read_tidy(estimates, with_df=df_complete is None)[0]
    else:
        items = as_list(estimates, "estimates")
        if all(map(is_idata, items)):
            imputed, terms = _stacked([Fit(*fit) for fit in moments(items, terms)], name), None
        else:
            imputed = _from_results(items, name)
    if contrasts is not None:
        check_variances(imputed, name)
    imputed = replace(imputed.select(terms, contrasts), notes=imputed.notes)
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
    if is_lifelines(found[0]) and len(set(map(id, found))) < len(found):
        warn(
            f"{name} holds one lifelines fitter several times, and it keeps only its last fit: "
            "make a new fitter for each data set"
        )
    return found


def analyse(datasets: object, analysis: object, name: str) -> list[Any]:
    """Apply the user's function to each completed data set."""
    if not callable(analysis):
        raise TypeError(f"{name} must be a function of one completed data set")
    results = []
    for number, dataset in enumerate(as_list(datasets, "the completed data sets"), 1):
        try:
            result = analysis(dataset)
        except Exception as error:
            error.add_note(f"Raised by {name} on completed data set {number}.")
            raise
        # A lifelines fitter returns itself, and may be fitted again to the next data set.
        results.append(copy.copy(result) if is_lifelines(result) else result)
    return results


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
        return _stacked([read_fit(item, f"fit {i}") for i, item in enumerate(items, 1)], name)
    if all(isinstance(item, pd.DataFrame) for item in items):
        labelled = [item.reset_index() if item.index.name else item for item in items]
        return read_tidy(pd.concat(labelled, keys=range(1, len(items) + 1)))[0]
    if all(isinstance(item, tuple) and len(item) == 2 for item in items):
        return _from_pairs([item[0] for item in items], [item[1] for item in items], name)
    raise TypeError(
        f"without {name}, each imputation must give a fitted model, an idata, a tidy DataFrame or "
        f"a tuple (estimate, variance), all of one kind, not {type(items[0]).__name__}"
    )


def _stacked(fits: Sequence[Fit], name: str) -> Imputed:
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
    imputed = from_arrays(estimates, variances, fits[0].terms, min(fit.df for fit in fits), name)
    return replace(imputed, notes=fits[0].notes)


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


def _labelled(estimate: Any, variance: Any, name: str) -> Fit:
    if isinstance(estimate, pd.DataFrame):
        raise TypeError(f"estimates holds DataFrames: leave out {name} if they are tidy tables")
    estimate = pd.Series(estimate)
    terms = list(estimate.index)
    if isinstance(variance, Mapping):
        variance = pd.Series(variance)
    if _is_labelled(variance):
        order = tuple(positions_by_name(list(axis), terms, name) for axis in variance.axes)
        variance = variance.to_numpy()[np.ix_(*order)]
    return Fit(terms, _validate.numbers(estimate, "estimates"), _validate.numbers(variance, name))

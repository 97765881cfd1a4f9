"""Bring inputs, as people have them, into one form."""

import copy
from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ppcheck import _validate
from ppcheck._columns import listed
from ppcheck._tables import as_pandas
from ppcheck._validate import is_idata
from ppcheck._warnings import warn
from ppcheck.imputation._arguments import (
    Analysis,
    Contrasts,
    Estimates,
    Terms,
    Variances,
)
from ppcheck.imputation._audit import Audit, audit_fits, warn_of_sizes
from ppcheck.imputation._fitted import Fit, is_fitted, is_lifelines, read_fit
from ppcheck.imputation._imputed import (
    Imputed,
    check_variances,
    from_arrays,
    per_term,
    require_distinct,
    require_several,
)
from ppcheck.imputation._posteriors import moments, observed_size
from ppcheck.imputation._tidy import read_tidy
from ppcheck.imputation._tidy_labels import split_long


def gather(
    estimates: Estimates | Imputed,
    variances: Variances,
    *,
    terms: Terms = None,
    contrasts: Contrasts = None,
    analysis: Analysis | None = None,
    df_complete: ArrayLike | None = None,
    name: str = "variances",
    audited: bool = False,
    has_notes: bool = False,
) -> Imputed:
    """Read any of the inputs that `pool` documents, and keep the terms or contrasts asked for.

    `audited` says that the data sets were compared already, and `has_notes` that the result will
    show the notes, so that a term that is left out needs no warning.
    """
    variances = _in_pandas(variances)
    if analysis is not None:
        if variances is not None:
            raise ValueError(f"give {name} or analysis, not both")
        estimates, audited = analyse(estimates, analysis, "analysis"), True
    estimates = _in_pandas(estimates)
    if variances is not None:
        imputed = _from_pairs(estimates, variances, name)
    elif isinstance(estimates, Imputed):
        imputed = estimates
    elif isinstance(estimates, pd.DataFrame):
        imputed = read_tidy(estimates, with_df=df_complete is None)[0]
    else:
        items = _in_pandas(as_list(estimates, "estimates"))
        if all(map(is_idata, items)):
            warn_of_sizes(
                list(filter(None, map(observed_size, items))) or [0], "idata", "observations"
            )
            imputed, terms = _stacked([Fit(*fit) for fit in moments(items, terms)], name), None
        else:
            imputed = _from_results(items, name)
            if is_fitted(items[0]):
                audit_fits(items, sizes_only=audited)
    if contrasts is not None:
        check_variances(imputed.without_constants(), name)
    imputed = replace(imputed.select(terms, contrasts), notes=imputed.notes)
    if df_complete is not None:
        given = _validate.numbers(df_complete, "df_complete", infinite=True)
        imputed = replace(imputed, df_complete=per_term(given, imputed.k, "df_complete"))
    if not (imputed.df_complete > 0).all():
        raise ValueError(f"df_complete must be positive, not {imputed.df_complete.min():g}")
    imputed = imputed.without_constants()
    check_variances(imputed, name)
    if imputed.given_terms and not has_notes:
        warn(imputed.notes[-1])
    return imputed


def _in_pandas(items: Any) -> Any:
    return list(map(as_pandas, items)) if isinstance(items, list) else as_pandas(items)


def _one_by_one(items: object, name: str) -> Iterator[Any]:
    """Each imputation's item, safe from an iterator that goes on to refill it."""
    single = isinstance(as_pandas(items), str | pd.DataFrame) or is_idata(items)
    if single or not isinstance(items, Iterable):
        raise TypeError(
            f"{name} must be a list with one item for each imputation, "
            f"not a single {type(items).__name__}"
        )
    if isinstance(items, Mapping):
        return iter(items.values())
    return iter(items) if isinstance(items, Sequence) else map(_snapshot, items)


def _snapshot(item: Any) -> Any:
    if is_lifelines(item):  # A fitter returns itself, and may be fitted again.
        return copy.copy(item)
    if is_fitted(item):
        # statsmodels finds the scale on first use, from data that it may not have copied.
        getattr(item, "scale", None)
        return item
    try:
        return item if is_idata(item) else copy.deepcopy(item)
    except (TypeError, NotImplementedError):  # It holds something that cannot be pickled.
        return item


def as_list(items: object, name: str) -> list[Any]:
    """One item for each imputation."""
    found = list(_one_by_one(items, name))
    require_several(len(found), name)
    if is_lifelines(found[0]) and len(set(map(id, found))) < len(found):
        warn(
            f"{name} holds one lifelines fitter several times, and it keeps only its last fit: "
            "make a new fitter for each data set"
        )
    return found


def each_dataset(datasets: object, name: str = "the completed data sets") -> Iterator[Any]:
    """The completed data sets as they come. After the last, point out what is amiss with them."""
    if isinstance(table := as_pandas(datasets), pd.DataFrame):
        datasets = split_long(table) or datasets
    audit, m = Audit(), 0
    for dataset in _one_by_one(datasets, name):
        audit.add(dataset)
        m += 1
        yield dataset
    require_several(m, name)
    audit.report("data set", m)


def applied(analysis: object, dataset: object, number: int, name: str) -> Any:
    """The result of the user's function on one completed data set."""
    if not callable(analysis):
        raise TypeError(f"{name} must be a function of one completed data set")
    try:
        return _snapshot(analysis(dataset))
    except Exception as error:
        error.add_note(f"Raised by {name} on completed data set {number}.")
        raise


def analyse(datasets: object, analysis: object, name: str) -> list[Any]:
    """Apply the user's function to each completed data set, before the next is asked for."""
    return [applied(analysis, data, i, name) for i, data in enumerate(each_dataset(datasets), 1)]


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

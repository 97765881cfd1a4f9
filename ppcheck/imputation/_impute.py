"""`impute`: from a table with gaps to m completed ones."""

from collections.abc import Hashable, Iterator, Mapping
from dataclasses import replace
from typing import Any, Literal

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ppcheck import _validate
from ppcheck._columns import in_words, listed
from ppcheck._tables import as_pandas
from ppcheck._validate import Floats, RandomSeed
from ppcheck._warnings import warn
from ppcheck.imputation._chained import (
    CATEGORICAL,
    NUMERIC,
    UNBOUNDED,
    WORST_RHAT,
    Chains,
    Column,
    Plan,
    by_position,
    run,
    split_rhat,
    starting_values,
)
from ppcheck.imputation._filled import Filled
from ppcheck.imputation._imputations import Imputations
from ppcheck.imputation._imputed import require_several

# m x rows x predictors, at eight bytes each.
_MOST_CELLS = 5 * 10**8
# fmi / m is the share by which a finite m inflates the variance (Rubin, 1987).
_TOLERATED_LOSS = 0.05


def impute(
    data: pd.DataFrame,
    m: int = 20,
    *,
    formula: str | None = None,
    family: Literal["gaussian", "bernoulli", "poisson"] = "gaussian",
    methods: Mapping[Any, str] | None = None,
    bounds: Mapping[Any, tuple[float | None, float | None]] | None = None,
    delta: Mapping[Any, ArrayLike] | None = None,
    random_seed: RandomSeed = None,
    progressbar: bool = True,
) -> Imputations:
    """Make m proper imputations of a table, by chained equations.

    Each incomplete column is drawn in turn from a Bayesian regression on the others, until the
    chains have converged. The gaps are taken to be missing at random, and the rows independent.

    Parameters
    ----------
    data : DataFrame
        Or a Polars or Arrow table. It is not changed. Include the outcome, and any column that
        predicts the missing values or their being missing.
    m : int, default 20
        The number of completed data sets.
    formula : str, optional
        The analysis, such as ``"y ~ x * z + I(x**2)"``. Its covariates are then drawn from their
        own model times its likelihood. Without that, a square, spline or product of an
        incomplete column is biased towards zero.
    family : {"gaussian", "bernoulli", "poisson"}
        The analysis' likelihood, with its canonical link.
    methods : dict, optional
        By column: "pmm" (predictive mean matching), "normal", "boxcox", "poisson", "logistic",
        "ordinal" or "multinomial". By default numbers are matched and labels take the last
        three. A continuous covariate of `formula` takes "boxcox" if it is never negative, and
        else "normal", as it must be able to leave the observed range.
    bounds : dict, optional
        By column, the ``(low, high)`` limits of its imputations. None is no limit.
    delta : dict, optional
        By column, a shift that is added to the finished imputations: one number, or one for each
        row. For a two-valued or ordered column it is in the log odds of a higher level.
    random_seed : int or numpy.random.Generator, optional
    progressbar : bool, default True

    Returns
    -------
    Imputations
        A sequence of m DataFrames, with the index, dtypes and observed cells of `data`.

    Warns
    -----
    PPCheckWarning
        If the chains do not converge, m is far too small, or a column keeps its gaps.

    References
    ----------
    van Buuren, S. and Groothuis-Oudshoorn, K. (2011). mice: Multivariate imputation by chained
    equations in R. *Journal of Statistical Software* 45(3).

    Bartlett, J. W., Seaman, S. R., White, I. R. and Carpenter, J. R. (2015). Multiple imputation
    of covariates by fully conditional specification: accommodating the substantive model.
    *Statistical Methods in Medical Research* 24, 462-487.

    Examples
    --------
    >>> data = pd.DataFrame(np.random.default_rng(0).normal(size=(50, 2)), columns=["x", "y"])
    >>> data.loc[:9, "x"] = np.nan
    >>> imputed = impute(data, formula="y ~ x + I(x**2)", random_seed=1)
    >>> len(imputed), int(imputed[0]["x"].count())
    (20, 50)
    """
    require_several(m := _validate.count(m, "m"), "the data sets (m)")
    data, seed = _own_copy(data), _validate.seed(random_seed)
    plan, rng = Plan(data, formula, family, methods, bounds), np.random.default_rng(seed)
    shifts = by_position(delta, list(data.columns), "delta")
    _refuse_bad_shifts(plan, data, shifts)
    width = sum(plan.columns[j].width for j in plan.predictors)
    if m * len(data) * width > _MOST_CELLS:
        raise ValueError(
            f"m x rows x predictors is {m * len(data) * width:,}, and the limit is "
            f"{_MOST_CELLS:,}: impute a few data sets at a time, each with its own seed"
        )
    notes, warnings, filled = list(plan.notes()), list(plan.warnings), []
    values, margins, traces = {}, {}, {}
    if plan.methods:
        chains = Chains(plan, starting_values(plan, m, rng), m, rng)
        traces = dict(zip(plan.methods, run(chains, progressbar), strict=True))
        if shrunk := [plan.columns[j].name for j in plan.methods if chains.is_shrunk(j)]:
            notes.append(
                f"Too few rows for all the predictors of {in_words(shrunk)}: a ridge prior "
                "shrinks their coefficients."
            )
        values, margins = chains.values, chains.margins
        del chains
    for j, column in enumerate(plan.given):
        if len(column.gaps) and (column.width or column.kind == "constant"):
            each = _filled(plan, j, data.iloc[:, j], values, m, traces.get(j), margins.get(j))
            if j in shifts:
                each = replace(each, delta=each.checked_delta(shifts[j], data.iloc[:, j], "delta"))
            filled.append(each)
    warnings += _doubts(filled, list(data.columns), m)
    for message in warnings:
        warn(message)
    return Imputations(
        data,
        m,
        tuple(filled),
        formula,
        family,
        {data.columns[j]: method for j, method in plan.chosen.items()},
        {data.columns[j]: pair for j, pair in plan.bounds.items()},
        seed,
        (*warnings, *notes),
    )


def _own_copy(data: object) -> pd.DataFrame:
    data = as_pandas(data)
    if not isinstance(data, pd.DataFrame):
        raise TypeError(f"data must be a DataFrame, not {type(data).__name__}")
    if data.empty:
        raise ValueError("data has no rows or no columns")
    if data.columns.has_duplicates:
        repeated = list(data.columns[data.columns.duplicated()])
        raise ValueError(f"data has several columns named {listed(repeated)}: rename them")
    return data.copy()


def _refuse_bad_shifts(plan: Plan, data: pd.DataFrame, shifts: Mapping[int, object]) -> None:
    """Before the work, and not after it."""
    for j, shift in shifts.items():
        column, method = plan.given[j], plan.methods.get(j, "collinear")
        if not len(column.gaps):
            raise ValueError(f"delta names {column.name!r}, which has no gaps to shift")
        has_odds = column.kind in ("binary", "ordered") and method not in ("pmm", "collinear")
        blank = Filled(
            j, column.kind, method, np.empty(0), 0, margins=np.empty(0) if has_odds else None
        )
        blank.checked_delta(shift, data.iloc[:, j], "delta")


def _filled(
    plan: Plan,
    j: int,
    cells: pd.Series,
    imputed: Mapping[int, Floats],
    m: int,
    trace: Floats | None,
    margins: np.ndarray | None,
) -> Filled:
    given, bounds = plan.given[j], plan.bounds.get(j, UNBOUNDED)
    if given.kind == "constant":
        return Filled(j, given.kind, "constant", np.full((m, len(given.gaps)), given.seen[0]), 0.0)
    values = _at_rows(plan, j, imputed, given.gaps, m)
    if margins is not None and margins.shape[1] < len(given.gaps):  # The others were deduced.
        certain = np.where(values[..., None] > np.arange(margins.shape[2]), np.inf, -np.inf)
        certain[:, np.isin(given.gaps, plan.columns[j].gaps)] = margins
        margins = certain
    if pd.api.types.is_integer_dtype(cells.dtype) and given.kind in NUMERIC:
        values = values.round().clip(np.ceil(bounds[0]), np.floor(bounds[1]))
    rows = given.rows_holding(values)
    return Filled(
        j,
        given.kind,
        plan.methods.get(j, "collinear"),
        rows.astype(np.int32) if (given.values[rows] == values).all() else values,
        _fmi(given, values, trace if len(plan.columns[j].gaps) == len(given.gaps) else None),
        1.0 if trace is None else float(split_rhat(trace).max()),
        trace,
        margins,
        bounds,
    )


def _at_rows(plan: Plan, j: int, imputed: Mapping[int, Floats], rows: np.ndarray, m: int) -> Floats:
    """A column's completed values in some rows, as (m, rows)."""
    column = plan.columns[j]
    is_whole = column.kind in NUMERIC and not (plan.given[j].observed % 1).any()
    for relation in (each for each in plan.relations if each.child == j):
        parents = {k: _at_rows(plan, k, imputed, rows, m) for k in relation.parents}
        values = relation.values(plan.columns, parents)
        break
    else:
        values = np.repeat(column.values[None, rows], m, axis=0)
        if j in imputed:
            is_gap = np.isnan(values[0])
            draws = imputed[j][:, np.searchsorted(column.gaps, rows[is_gap])]
            low, high = plan.bounds.get(j, UNBOUNDED)
            if plan.methods[j] == "boxcox":
                low = max(low, float(column.observed.min() > 0))
            if is_whole and j not in plan.chosen and np.ceil(low) <= np.floor(high):
                draws = draws.round().clip(np.ceil(low), np.floor(high))
            values[:, is_gap] = draws
    # A deduced whole number is off by rounding error.
    return np.where(is_whole & (np.abs(values - values.round()) < 1e-6), values.round(), values)


def _fmi(column: Column, values: Floats, trace: Floats | None) -> float:
    """The fraction of missing information about the column's mean, or a level's share."""
    observed, n = column.observed, len(column.values)
    if column.kind == "nominal":
        observed, values = (1.0 * (x == column.counts.argmax()) for x in (observed, values))
    centre, scale = (0, 1) if column.kind in CATEGORICAL else column.moments
    observed, values = (observed - centre) / scale, (values - centre) / scale
    # The later iterations are draws too, and give a steadier variance than the last alone.
    means = values.mean(axis=1) if trace is None else trace[0, :, trace.shape[2] // 2 :] / scale
    between = (len(column.gaps) / n) ** 2 * means.var(ddof=1)
    first, second = (((observed**k).sum() + (values**k).sum(axis=1)) / n for k in (1, 2))
    return float(between / (between + (second - first**2).mean() / (n - 1)))


def _doubts(filled: list[Filled], names: list[Hashable], m: int) -> Iterator[str]:
    if not filled:
        yield "There is nothing to impute, so the data sets are identical. Mark gaps as NaN."
        return
    worst = max(filled, key=lambda each: each.rhat)
    if worst.rhat >= WORST_RHAT and worst.trace is not None:
        yield (
            f"The chains have not converged in {worst.trace.shape[2]} iterations (R-hat is "
            f"{worst.rhat:.2f} for {names[worst.position]}). Columns that nearly determine each "
            "other and are missing together do that: drop one, or derive it after imputing."
        )
    worst = max(filled, key=lambda each: each.fmi)
    if worst.fmi / m > _TOLERATED_LOSS:
        yield (
            f"m = {m} is too small for a fraction of missing information of {worst.fmi:.2f}, as "
            f"for the mean of {names[worst.position]}: take about {np.ceil(100 * worst.fmi):.0f} "
            "imputations."
        )

"""How far from missing at random a conclusion survives."""

from collections.abc import Callable, Hashable, Iterable, Iterator
from dataclasses import dataclass, replace
from functools import cache
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ppcheck import _validate
from ppcheck._columns import listed
from ppcheck._output import Displayed, Plot, View, format_interval, format_number, format_pvalue
from ppcheck._storable import storable
from ppcheck._validate import Floats
from ppcheck._warnings import warn
from ppcheck.imputation._arguments import Analysis
from ppcheck.imputation._audit import fit_size
from ppcheck.imputation._chained import position_of
from ppcheck.imputation._imputations import Imputations
from ppcheck.imputation._inputs import analyse, applied, gather
from ppcheck.imputation._rubins_rules import Pooled, pool

if TYPE_CHECKING:
    from ppcheck._output.figures import Drawn

# In observed standard deviations, or for levels in half units of the log odds.
_STEPS = np.array([0.25, 0.5, 0.75, 1, 1.5, 2, 2.5, 3, 4])
_BISECTIONS = 7


@storable
@dataclass(frozen=True, repr=False, eq=False)
class TippingPoint(Displayed):
    """What `tipping_point` returns.

    Attributes
    ----------
    delta : float or None
        The shift nearest zero at which the conclusion changes, or None if none tried does.
    below, above : float or None
        The same among the negative shifts, and among the positive.
    is_significant : bool
        The conclusion with no shift.
    sd : float or None
        The observed standard deviation of the column, or None if shifts are in the log odds.
    column, term, null, alpha, m
        The settings that were used.
    guarantee : str
        Always "asymptotic", as for `pool`. Other imputations would move the point a little.
    notes : tuple of str

    Examples
    --------
    >>> from ppcheck import imputation
    >>> data = pd.DataFrame({"y": np.r_[np.linspace(-1, 2, 30), [np.nan] * 10]})
    >>> imputed = imputation.impute(data, random_seed=1)
    >>> found = tipping_point(imputed, lambda d: (d["y"].mean(), d["y"].sem() ** 2), "y")
    >>> found.is_significant, found.above
    (True, None)
    """

    _table: pd.DataFrame
    below: float | None
    above: float | None
    is_significant: bool
    sd: float | None
    column: Hashable
    term: Hashable
    null: float
    alpha: float
    m: int
    guarantee: str = "asymptotic"
    notes: tuple[str, ...] = ()

    @property
    def delta(self) -> float | None:
        return min((x for x in (self.below, self.above) if x is not None), key=abs, default=None)

    def summary(self) -> pd.DataFrame:
        """The pooled estimate, se, interval and p-value, with a row for each shift."""
        return self._table.copy()

    def plot(self, **options: Any) -> "Drawn":
        """Draw the estimate against the shift. The options are those of `plots.tipping_point`."""
        from ppcheck.imputation.plots import tipping_point

        return tipping_point(self, **options)

    def _figures(self) -> Iterable[Plot]:
        return [Plot("The tipping point", "The band is the confidence interval.", self.plot)]

    def _view(self) -> View:
        rows = [
            [
                *map(format_number, (delta, estimate, se)),
                *format_interval(low, high),
                format_pvalue(p, 3),
            ]
            for delta, estimate, se, low, high, p in self._table.itertuples()
        ]
        return View(
            title=f"Sensitivity of {self._subject()} to the imputed values of {self.column}",
            columns=["delta", *self._table.columns],
            rows=rows,
            emphasised_rows=np.flatnonzero(
                self._table.index.isin([self.below, self.above])
            ).tolist(),
            verdict=list(self._verdict()),
            notes=[
                *self.notes,
                f"Each row pools the same {self.m:,} imputations, shifted by delta, and is "
                "asymptotic. Whether such a shift is plausible is not for the data to say.",
            ],
        )

    def _subject(self) -> str:
        return "the estimate" if self.term == 0 else str(self.term)

    def _verdict(self) -> Iterator[str]:
        differs = "differs" if self.is_significant else "is not shown to differ"
        yield (
            f"With no shift, {self._subject()} {differs} "
            f"from {self.null:g} at the {self.alpha:g} level."
        )
        for delta in (x for x in (self.below, self.above) if x is not None):
            unit = "in the log odds" if self.sd is None else f"({abs(delta) / self.sd:.2g} sd)"
            yield (
                f"That changes if the missing values of {self.column} are "
                f"{'lower' if delta < 0 else 'higher'} than imputed by "
                f"{format_number(abs(delta), 3)} {unit}."
            )
        if self.delta is None:
            low, high = (format_number(self._table.index[end], 3) for end in (0, -1))
            yield f"No shift that was tried, from {low} to {high}, changes that."


def tipping_point(
    imputed: Imputations,
    analysis: Analysis,
    column: Hashable,
    term: Hashable | None = None,
    *,
    where: ArrayLike | None = None,
    deltas: ArrayLike | None = None,
    null: float = 0,
    alpha: float = 0.05,
) -> TippingPoint:
    """Find the shift of a column's imputed values at which a conclusion is lost.

    The conclusion is whether the term differs from `null`, and on which side. The imputations
    are shifted as by `impute`'s `delta`, and pooled, over a grid and then by bisection.

    Parameters
    ----------
    imputed : Imputations
        From `impute`.
    analysis : callable
        As for `pool`. It is called about 30 m times.
    column : name
        The incomplete column to shift.
    term : name, optional
        The coefficient that the conclusion is about, if the analysis has several.
    where : array_like of bool, optional
        Shift only these rows, such as one arm of a trial.
    deltas : array_like, optional
        The grid. By default it reaches 4 standard deviations each way, or 8 in the log odds.
    null : float, default 0
    alpha : float, default 0.05
        The level of the two-sided test.

    Returns
    -------
    TippingPoint

    References
    ----------
    van Buuren, S., Boshuizen, H. C. and Knook, D. L. (1999). Multiple imputation of missing blood
    pressure covariates in survival analysis. *Statistics in Medicine* 18, 681-694.

    Examples
    --------
    >>> from ppcheck import imputation
    >>> data = pd.DataFrame({"y": np.r_[np.linspace(-1, 2, 30), [np.nan] * 10]})
    >>> imputed = imputation.impute(data, random_seed=1)
    >>> -1 < tipping_point(imputed, lambda d: (d["y"].mean(), d["y"].sem() ** 2), "y").delta < 0
    True
    """
    if not isinstance(imputed, Imputations):
        raise TypeError(f"imputed must be what impute returned, not {type(imputed).__name__}")
    alpha, null = _validate.fraction(alpha, "alpha"), _validate.number(null, "null")
    j = position_of(column, list(imputed.data.columns), "column")
    filled, cells = (
        next((x for x in imputed._filled if x.position == j), None),
        imputed.data.iloc[:, j],
    )
    if filled is None:
        raise ValueError(f"column names {column!r}, which has no imputed values to shift")
    chosen = filled.checked_delta(
        1 if where is None else where, cells, "delta" if where is None else "where"
    )
    if not np.isin(chosen, (0, 1)).all() or not chosen.any():
        raise ValueError(f"where must be True or False, and True for some gap of {column!r}")
    sd = filled.column(cells).moments[1] if filled.margins is None else None
    fits = analyse(imputed, analysis, "analysis")
    first, sizes = gather(fits, None, terms=term, audited=True), list(map(fit_size, fits))
    if len(first.terms) > 1:
        raise ValueError(f"term must name the one that matters, among {listed(first.terms)}")
    earlier = 0 if filled.delta is None else filled.delta

    @cache
    def pooled(delta: float) -> Pooled:
        frames = imputed._with(replace(filled, delta=earlier + delta * chosen))
        fits = [applied(analysis, frame, i, "analysis") for i, frame in enumerate(frames, 1)]
        if list(map(fit_size, fits)) != sizes:
            raise ValueError("it lost rows, as when a logarithm meets a negative value")
        estimates = gather(fits, None, terms=term, audited=True)
        return pool(estimates, null=null, confidence_level=1 - alpha)  # type: ignore[arg-type]

    def conclusion(delta: float) -> float:
        row = pooled(delta).summary().iloc[0]
        return np.sign(row["statistic"]) * (row["pvalue"] <= alpha)

    steps = _STEPS * (2 if sd is None else sd)
    grid = np.r_[-steps, steps] if deltas is None else _validate.numbers(deltas, "deltas").ravel()
    notes: list[str] = []
    kept, found = [0.0], []
    for side in (-np.unique(-grid[grid < 0]), np.unique(grid[grid > 0])):
        found.append(_search(conclusion, side, kept, notes))
    rows = [pooled(delta).summary().iloc[0] for delta in sorted(set(kept))]
    table = pd.DataFrame(rows, pd.Index(sorted(set(kept)), name="delta"))
    table = table[["estimate", "se", "low", "high", "pvalue"]]
    is_significant = bool(conclusion(0.0))
    return TippingPoint(
        table,
        found[0],
        found[1],
        is_significant,
        sd,
        column,
        first.terms[0],
        null,
        alpha,
        imputed.m,
        notes=tuple(notes),
    )


def _search(
    conclusion: Callable[[float], float], shifts: Floats, kept: list[float], notes: list[str]
) -> float | None:
    """Go outwards along the shifts. Add those that could be analysed to `kept`."""
    inner, found, unshifted = 0.0, None, conclusion(0.0)
    for outer in map(float, shifts):
        try:
            has_changed = conclusion(outer) != unshifted
        except Exception as error:  # The user's analysis may refuse any value that a shift makes.
            notes.append(
                f"The search stopped at a shift of {outer:.3g}, where the analysis failed: {error}"
            )
            warn(notes[-1])
            break
        kept.append(outer)
        if has_changed and found is None:
            found = outer
            for _ in range(_BISECTIONS):
                middle = (inner + found) / 2
                inner, found = (
                    (middle, found) if conclusion(middle) == unshifted else (inner, middle)
                )
            kept.append(found)
        inner = outer
    return found

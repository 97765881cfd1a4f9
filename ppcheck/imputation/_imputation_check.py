"""The result of checking imputations."""

from collections.abc import Hashable, Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ppcheck._columns import in_words
from ppcheck._output import Displayed, Provenance, View, format_number
from ppcheck._storable import storable
from ppcheck._validate import Floats
from ppcheck.imputation._chained import FEWEST_ROWS, NUMERIC, Column

_RANGE = ["imputed", "below", "above", "negative"]


def outside_range(column: Column, values: Floats) -> dict[str, int]:
    """How many imputed values there are in all, and how many lie where no observed one does."""
    low, high = column.observed.min(initial=np.inf), column.observed.max(initial=-np.inf)
    counted = values if column.kind in NUMERIC and len(column.seen) else np.empty(0)
    # A few positive values are no sign that the rest must be.
    is_positive = low >= 0 and len(column.seen) >= FEWEST_ROWS
    counts: tuple[int | np.integer, ...] = (
        values.size,
        (counted < low).sum(),
        (counted > high).sum(),
        (is_positive & (counted < 0)).sum(),
    )
    return dict(zip(_RANGE, map(int, counts), strict=True))


def negative_values(name: Hashable, negative: int, imputed: int) -> str:
    return (
        f"{negative / imputed:.1%} of the imputed values of {name} are negative, and no observed "
        "one is: if that is impossible, give its model bounds or a positive distribution."
    )


@storable
@dataclass(frozen=True, repr=False, eq=False)
class ImputationCheck(Displayed):
    """What ``check()`` returns, for the imputations of `impute` or `draw_completed`.

    Attributes
    ----------
    flagged : tuple
        The columns whose model misfits, at the level `alpha` over all columns (Holm, 1979).
    m, replicates, alpha, random_seed
        The settings that were used. With no replicates, values were only counted.
    guarantee : str
        "Monte Carlo", or "exact" for counts alone.
    notes : tuple of str

    Examples
    --------
    >>> from ppcheck import imputation
    >>> data = pd.DataFrame(np.random.default_rng(0).normal(size=(50, 2)), columns=["x", "y"])
    >>> data.loc[:9, "x"] = np.nan
    >>> imputation.impute(data, random_seed=1).check().flagged
    ()
    """

    _table: pd.DataFrame
    flagged: tuple[Hashable, ...]
    m: int
    replicates: int
    alpha: float
    random_seed: int | None
    guarantee: str
    notes: tuple[str, ...] = ()

    @classmethod
    def of(
        cls,
        names: Sequence[Hashable],
        rows: Sequence[Mapping[str, object]],
        m: int,
        replicates: int = 0,
        alpha: float = 0.05,
        random_seed: int | None = None,
        notes: Sequence[str] = (),
    ) -> "ImputationCheck":
        """Assemble the rows of the columns, and adjust their p-values.

        :meta private:
        """
        index = pd.Index(names, name="column", tupleize_cols=False)
        if not replicates:
            return cls(
                pd.DataFrame(rows, index, _RANGE), (), m, 0, alpha, None, "exact", tuple(notes)
            )
        table = pd.DataFrame(rows, index, ["method", *_RANGE, "tested", "pvalue", "cause"])
        p, tested = table["pvalue"].to_numpy(float), table["tested"].to_numpy(bool)
        order, adjusted = np.argsort(p, kind="stable"), np.ones(len(p))
        adjusted[order] = np.maximum.accumulate(p[order] * (tested.sum() - np.arange(len(p))))
        adjusted = np.where(tested, np.minimum(adjusted, 1), 1)
        table = table.assign(
            pvalue_mcse=np.sqrt(p * (1 - p) / replicates),
            adjusted=adjusted,
            cause=table.pop("cause").where(p <= alpha, ""),
        )
        flagged = tuple(table.index[adjusted <= alpha])
        return cls(table, flagged, m, replicates, alpha, random_seed, "Monte Carlo", tuple(notes))

    def summary(self) -> pd.DataFrame:
        """A row for each incomplete column.

        imputed counts its values in all m data sets; below and above, those outside the observed
        range; and negative, those below zero where no observed one is. For `impute` there follow
        the pvalue of its model (1 if not tested), that adjusted for the number of columns, and
        where pvalue is at most `alpha` the cause.

        Examples
        --------
        >>> from ppcheck import imputation
        >>> data = pd.DataFrame({"x": [1, 2, 3, 4, 5, 6], "y": [1.5, 2.5, None, 4, 4.5, 7]})
        >>> imputation.impute(data, random_seed=1).check().summary()[["imputed", "below"]]
                imputed  below
        column
        y            20      0
        """
        return self._table.copy()

    def _provenance(self) -> Provenance:
        return Provenance(self.random_seed)

    def _view(self) -> View:
        table, counts = self._table, _RANGE[:3]
        pvalues = ["pvalue", "adjusted"] if self.replicates else []
        rows = [
            [
                str(name),
                *(f"{row[key]:,}" for key in counts),
                *(format_number(row[key], 2) if row["tested"] else "-" for key in pvalues),
            ]
            for name, row in zip(table.index, table.to_dict("records"), strict=True)
        ]
        notes = ["below, above: the imputed values outside the observed range, in all data sets."]
        if self.replicates:
            notes.append(
                f"The p-values are Monte Carlo, from {self.replicates:,} replicates, so none is "
                f"below {1 / (self.replicates + 1):.2g}. adjusted: for the number of columns."
            )
        return View(
            title=f"Check of {self.m:,} imputations",
            columns=["column", *counts, *pvalues],
            rows=rows,
            text_columns=["column"],
            emphasised_rows=[i for i, name in enumerate(table.index) if name in self.flagged],
            verdict=list(self._verdict()),
            notes=[
                *notes,
                *self.notes,
                "No check can tell whether the gaps are missing at random.",
            ],
        )

    def _verdict(self) -> Iterator[str]:
        rows = dict(zip(self._table.index, self._table.to_dict("records"), strict=True))
        for name in self.flagged:
            yield f"The model of {name} misfits: {rows[name]['cause']}."
        if self.flagged:
            yield (
                "Put a missing square or product in the formula, or add it as a column if its "
                "parts are complete. For spread, skew or tails, transform the column or change "
                "its method."
            )
        elif any(row.get("tested") for row in rows.values()):
            yield f"No imputation model misfits at the {self.alpha:g} level."
        if untested := [name for name, row in rows.items() if not row.get("tested", True)]:
            yield f"Not tested, with no model or too few observed values: {in_words(untested)}."
        for name, row in rows.items():
            if row["negative"]:
                yield negative_values(name, row["negative"], row["imputed"])

"""What `impute` returns."""

from collections.abc import Hashable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from operator import index as as_index
from typing import TYPE_CHECKING, Any, overload

import numpy as np
import pandas as pd

from ppcheck import _validate
from ppcheck._output import Displayed, Plot, Provenance, View, format_number
from ppcheck._storable import storable
from ppcheck._validate import RandomSeed
from ppcheck.imputation._chained import FEWEST_ROWS, MOST_ROWS, Chains, Plan, check_column
from ppcheck.imputation._filled import Filled
from ppcheck.imputation._imputation_check import ImputationCheck, outside_range

if TYPE_CHECKING:
    from ppcheck._output.figures import Drawn, Panels

# The names of the imputation's number and of the row's, in each program's long layout.
LAYOUTS = {"mice": (".imp", ".id"), "spss": ("Imputation_", "Row_"), "stata": ("_mi_m", "_mi_id")}


@storable
@dataclass(frozen=True, repr=False, eq=False)
class Imputations(Displayed, Sequence[pd.DataFrame]):
    """What `impute` returns: a sequence of m completed DataFrames.

    Only the imputed cells are kept, so each access builds a new frame. To change the frames in
    place, take ``list(imputed)`` first.

    Attributes
    ----------
    data : DataFrame
        A copy of the incomplete table.
    m : int
    formula, family, methods, bounds, random_seed
        As they were given.
    notes : tuple of str
        The warnings, and what was done with columns that are out of the ordinary.
    guarantee : str
        Always "Monte Carlo": they are random draws, under the imputation models.

    Examples
    --------
    >>> from ppcheck import imputation
    >>> data = pd.DataFrame({"x": [1, 2, 3, 4, 5, 6], "y": [1.5, 2.5, None, 4, 4.5, 7]})
    >>> imputed = imputation.impute(data, random_seed=1)
    >>> all(frame["y"].isin(data["y"].dropna()).all() for frame in imputed)
    True
    """

    data: pd.DataFrame
    m: int
    _filled: tuple[Filled, ...]
    formula: str | None
    family: str
    methods: Mapping[Hashable, str]
    bounds: Mapping[Hashable, tuple[float, float]]
    random_seed: int
    notes: tuple[str, ...] = ()
    guarantee: str = "Monte Carlo"
    # A stored table keeps its cells, but not its pandas types.
    _dtypes: tuple[str | tuple[pd.Index, bool], ...] = ()

    def __post_init__(self) -> None:
        for j, stored in enumerate(self._dtypes):
            if isinstance(stored, tuple):
                self.data.isetitem(j, self.data.iloc[:, j].astype(pd.CategoricalDtype(*stored)))
            elif str(self.data.dtypes.iloc[j]) != stored:
                self.data.isetitem(j, _as_type(self.data.iloc[:, j], stored))
        described = (
            (dtype.categories, bool(dtype.ordered)) if dtype == "category" else str(dtype)
            for dtype in self.data.dtypes
        )
        object.__setattr__(self, "_dtypes", tuple(described))

    def __len__(self) -> int:
        return self.m

    @overload
    def __getitem__(self, index: int) -> pd.DataFrame: ...
    @overload
    def __getitem__(self, index: slice) -> list[pd.DataFrame]: ...
    def __getitem__(self, index: int | slice) -> pd.DataFrame | list[pd.DataFrame]:
        if isinstance(index, slice):
            return [self[each] for each in range(self.m)[index]]
        if not -self.m <= as_index(index) < self.m:
            raise IndexError(f"there are {self.m} data sets, numbered from 0, and no {index}")
        frame = self.data.copy()
        for each in self._filled:
            frame.isetitem(each.position, each.completed(self.data.iloc[:, each.position], index))
        return frame

    def _with(self, filled: Filled) -> "Imputations":
        others = (filled if each.position == filled.position else each for each in self._filled)
        return replace(self, _filled=tuple(others), _dtypes=())

    def _names(self) -> list[Hashable]:
        return [self.data.columns[each.position] for each in self._filled]

    def summary(self) -> pd.DataFrame:
        """A row for each imputed column: kind, method, missing, share, fmi and rhat.

        fmi is the fraction of missing information about the column's mean, and rhat the larger
        split R-hat of the mean and standard deviation of its imputations.

        Examples
        --------
        >>> from ppcheck import imputation
        >>> data = pd.DataFrame({"x": [1, 2, 3, 4, 5, 6], "y": [1.5, 2.5, None, 4, 4.5, 7]})
        >>> imputation.impute(data, random_seed=1).summary().loc["y", "method"]
        'pmm'
        """
        rows = [
            (x.kind, x.method, x.draws.shape[1], x.draws.shape[1] / len(self.data), x.fmi, x.rhat)
            for x in self._filled
        ]
        index = pd.Index(self._names(), name="column", tupleize_cols=False)
        return pd.DataFrame(rows, index, ["kind", "method", "missing", "share", "fmi", "rhat"])

    def to_long(self, layout: str = "mice") -> pd.DataFrame:
        """All the data sets in one table, under the incomplete data, which are number 0.

        Parameters
        ----------
        layout : {"mice", "spss", "stata"}
            Whose names the two new columns take: the imputation's number, and the row's.

        Examples
        --------
        >>> from ppcheck import imputation
        >>> data = pd.DataFrame({"x": [1, 2, 3, 4, 5, 6], "y": [1.5, 2.5, None, 4, 4.5, 7]})
        >>> list(imputation.impute(data, random_seed=1).to_long())
        ['.imp', '.id', 'x', 'y']
        """
        number, row = LAYOUTS[_validate.choice(layout, "layout", LAYOUTS)]
        if taken := [name for name in (number, row) if name in self.data]:
            raise ValueError(
                f"data has a column {taken[0]!r}, which the long layout needs: rename it"
            )
        long, n = pd.concat([self.data, *self], ignore_index=True), len(self.data)
        long.insert(0, row, np.tile(np.arange(1, n + 1), self.m + 1))
        long.insert(0, number, np.repeat(np.arange(self.m + 1), n))
        return long

    def check(
        self, *, replicates: int | None = None, alpha: float = 0.05, random_seed: RandomSeed = None
    ) -> ImputationCheck:
        """Test each column's imputation model, by imputing its observed values again.

        The real values are set against their replicates for curvature, interactions, unequal
        spread, skew and tails. No data can test whether the gaps are missing at random.

        Parameters
        ----------
        replicates : int, optional
            By default 399, or 40 for each column if that is more.
        alpha : float, default 0.05
            The chance that any column is flagged when every model is right.
        random_seed : int or numpy.random.Generator, optional
            By default it follows from the imputations' seed.

        Returns
        -------
        ImputationCheck

        Examples
        --------
        >>> from ppcheck import imputation
        >>> z, noise = np.random.default_rng(0).normal(size=(2, 200))
        >>> data = pd.DataFrame({"z": z, "x": z**2 + noise}).mask(np.c_[z > 9, noise > z + 1])
        >>> imputation.impute(data, random_seed=1).check().summary().loc["x", "cause"]
        'x is nonlinear in z'
        """
        alpha = _validate.fraction(alpha, "alpha")
        if replicates is None:
            replicates = max(399, int(2 * len(self._filled) / alpha))
        replicates = _validate.count(replicates, "replicates", minimum=19)
        seed = _validate.seed(self.random_seed + 1 if random_seed is None else random_seed)
        plan = Plan(self.data, self.formula, self.family, self.methods, self.bounds)
        rng, size = np.random.default_rng(seed), min(self.m, 4)
        values, rows, notes = {}, [], []
        for each in self._filled:
            if (j := each.position) in plan.methods:
                undecided = np.isin(plan.given[j].gaps, plan.columns[j].gaps)
                values[j] = each.values(plan.given[j])[:size, undecided]
        chains = Chains(plan, values, size, rng) if values else None
        for each in self._filled:
            column = plan.given[each.position]
            is_tested = each.position in values and len(column.seen) >= FEWEST_ROWS
            pvalue, cause = 1.0, ""
            if chains and is_tested:
                pvalue, cause = check_column(chains, each.position, replicates, rng)
            outside = outside_range(column, each.shifted(column))
            rows.append(
                {
                    "method": each.method,
                    **outside,
                    "tested": is_tested,
                    "pvalue": pvalue,
                    "cause": cause,
                }
            )
        if len(self.data) > MOST_ROWS:
            notes.append(f"Each test uses at most {MOST_ROWS:,} of the observed rows, at random.")
        return ImputationCheck.of(self._names(), rows, self.m, replicates, alpha, seed, notes)

    def plot(self, **options: Any) -> "Drawn | Panels":
        """Draw the gaps, the values and the chains. The options are those of `plots.imputations`.

        Examples
        --------
        >>> from ppcheck import imputation
        >>> data = pd.DataFrame({"x": [1, 2, 3, 4, 5, 6], "y": [1.5, 2.5, None, 4, 4.5, 7]})
        >>> figure = imputation.impute(data, random_seed=1).plot()
        """
        from ppcheck.imputation._imputation_plots import imputations

        return imputations(self, **options)

    def _figures(self) -> Iterable[Plot]:
        caption = (
            "Imputed values may differ from observed ones, since their rows differ. "
            "The chains should intermingle, with no trend."
        )
        return [Plot("The gaps, the values and the chains", caption, self.plot)][
            : len(self._filled)
        ]

    def _provenance(self) -> Provenance:
        return Provenance(self.random_seed, has_command=True)

    def _view(self) -> View:
        rows = [
            [str(name), kind, method, f"{missing:,}", f"{share:.0%}", f"{fmi:.2f}", f"{rhat:.2f}"]
            for name, kind, method, missing, share, fmi, rhat in self.summary().itertuples()
        ]
        return View(
            title=f"{self.m:,} imputations of {len(self.data):,} rows, by chained equations",
            columns=["column", "kind", "method", "missing", "share", "fmi", "rhat"],
            rows=rows,
            text_columns=["column", "kind", "method"],
            verdict=[*self._verdict(), *self.notes],
            notes=[
                "fmi: the fraction of missing information about the column's mean.",
                "The imputations are Monte Carlo draws. They assume independent rows and, but for "
                "any delta, that the gaps are missing at random.",
            ],
        )

    def _verdict(self) -> Iterator[str]:
        if self.formula is None:
            yield "For an analysis with squares or products of these columns, give its formula."
        else:
            yield f"Compatible with the {self.family} analysis {self.formula}."
        if traces := [each.trace for each in self._filled if each.trace is not None]:
            yield f"Each chain ran for {traces[0].shape[2]} iterations."
        if (fmi := max((each.fmi for each in self._filled), default=0)) > self.m / 100:
            yield (
                f"With fmi up to {fmi:.2f}, about {np.ceil(100 * fmi):.0f} imputations would make "
                "the results repeatable."
            )
        for name, each in zip(self._names(), self._filled, strict=True):
            if each.delta is not None:
                by = " to ".join(map(format_number, sorted({each.delta.min(), each.delta.max()})))
                unit = "" if each.margins is None else " in the log odds"
                yield f"The imputations of {name} are shifted by {by}{unit}."


def _as_type(cells: pd.Series, dtype: str) -> pd.Series:
    try:
        return cells.astype(dtype)
    except (TypeError, ValueError, NotImplementedError):  # This pandas does not know the name.
        return cells

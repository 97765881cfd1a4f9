"""What is known of each observation besides its outcome: numbers, and labels that group."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import sparse, stats

from ppcheck._engine import Observed, by_observation
from ppcheck._validate import Floats

Table: TypeAlias = pd.DataFrame | Mapping[str, ArrayLike]


@dataclass(eq=False)
class Column:
    """Numbers, or with `levels` the position of each observation's label among those.

    `code` is an expression for it, and `term` its name in a Bambi formula.
    """

    name: str
    values: np.ndarray
    code: str | None = None
    term: str | None = None
    levels: np.ndarray | None = None
    is_modelled: bool = False
    # An array with no name of its own goes by that of its coefficient.
    is_nameless: bool = False
    # Missing numbers have been replaced by the mean.
    has_gaps: bool = False

    @property
    def phrase(self) -> str:
        return f"the predictor of {self.name}" if self.is_nameless else self.name

    def standardised(self) -> Floats:
        """One column, or for labels one for each level after the first."""
        x = self.values[:, None]
        if self.levels is not None:
            x = x == np.arange(1, len(self.levels))
        return np.asarray((x - x.mean(axis=0)) / x.std(axis=0), float)

    def indicators(self, values: Floats | float = 1.0) -> sparse.csc_array:
        """A column for each level, which holds `values` in that level's rows."""
        assert self.levels is not None
        rows = np.arange(len(self.values))
        entries = np.broadcast_to(values, rows.shape), (rows, self.values)
        return sparse.csc_array(entries, shape=(len(rows), len(self.levels)))

    def sums(self, values: Floats) -> Floats:
        return np.bincount(self.values, values).astype(float, copy=False)


def as_numbers(values: np.ndarray) -> Floats | None:
    """Times become years, durations days, and what is missing NaN. None for labels."""
    series = pd.Series(values).infer_objects()
    if isinstance(series.dtype, pd.PeriodDtype):
        series = series.dt.to_timestamp()
    if pd.api.types.infer_dtype(series) in ("date", "datetime", "datetime64"):
        days = (pd.to_datetime(series, utc=True) - pd.Timestamp(0, tz="UTC")) / pd.Timedelta("1D")
        return 1970 + days.to_numpy(float) / 365.2425
    if series.dtype.kind == "m":
        return (series / pd.Timedelta("1D")).to_numpy(float)
    if pd.api.types.infer_dtype(series) not in _NUMERIC:
        return None
    numbers = series.to_numpy(object if series.dtype == object else None)
    numbers = np.where(pd.isna(numbers), np.nan, numbers).astype(float)
    return np.where(np.isfinite(numbers), numbers, np.nan)


_NUMERIC = ("floating", "integer", "boolean", "mixed-integer-float", "decimal", "integer-na")


def as_labels(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each observation's position among the levels, and the levels. "missing" can be one."""
    try:
        codes, levels = pd.factorize(pd.Series(values), sort=True)
    except TypeError:
        codes, levels = pd.factorize(pd.Series(values).map(str), sort=True)
    labels = [*levels.tolist(), *["missing"] * bool((codes < 0).any())]
    return codes % len(labels), np.fromiter(labels, dtype=object)


def ordering(values: Floats) -> Hashable:
    """Equal for columns that are increasing or decreasing functions of each other."""
    ranks = stats.rankdata(values)
    flipped = len(ranks) + 1 - ranks
    first = (ranks != flipped).argmax()
    return hash((ranks if ranks[first] < flipped[first] else flipped).tobytes())


def partition(codes: np.ndarray) -> Hashable:
    """Equal for columns that divide the observations alike."""
    return hash(pd.factorize(codes)[0].tobytes())


def read_table(data: Table | None) -> dict[str, pd.Series]:
    if data is None:
        return {}
    if not isinstance(data, pd.DataFrame | Mapping):
        raise TypeError(
            f"data must be a pandas DataFrame or a dict of columns, not {type(data).__name__}"
        )
    columns = {}
    for key, values in data.items():
        if str(key) in columns:
            raise ValueError(f"data has two columns named {str(key)!r}: rename one")
        if not np.ndim(values):
            raise ValueError(f"data[{key!r}] is one value, and must have one for each observation")
        series = values if isinstance(values, pd.Series) else pd.Series(np.ravel(values))
        columns[str(key)] = series.rename(key)
    return columns


class RowMismatch(ValueError):
    """A column does not have a row for each observation."""


def aligned(values: ArrayLike, variable: Observed, what: str) -> np.ndarray:
    column = by_observation(np.asarray(values), variable)
    if column is None:
        raise RowMismatch(
            f"{what} has {np.size(values):,} rows, and {variable.name} has "
            f"{np.prod(variable.full_shape, dtype=int):,} observations: give a row for each"
        )
    return column

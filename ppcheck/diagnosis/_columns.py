"""What is known of each observation besides its outcome: numbers, and labels that group."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import sparse, stats

from ppcheck._engine import ModelSource, Observed, by_observation, row_order
from ppcheck._engine import RowMismatch as RowMismatch
from ppcheck._tables import as_pandas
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
_SHARE_OF_NUMBERS = 0.8


def numbers_in_text(values: np.ndarray) -> Floats | None:
    """Numbers that a few cells of text, such as "?" or "<0.1", kept from being read as numbers."""
    cells = pd.Series(values)
    numbers = pd.to_numeric(cells.map(str).str.strip(), errors="coerce").to_numpy(float)
    is_number = np.isfinite(numbers)
    if is_number.sum() < _SHARE_OF_NUMBERS * cells.notna().sum() or not is_number.any():
        return None
    # Digits with no other text among them were made text on purpose, as postal codes are.
    is_code = is_number.sum() == cells.notna().sum() and not (numbers[is_number] % 1).any()
    return None if is_code else np.where(is_number, numbers, np.nan)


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
    data = as_pandas(data)
    if not isinstance(data, pd.DataFrame | Mapping):
        raise TypeError(
            "data must be a pandas, Polars or Arrow DataFrame or a dict of columns, not "
            f"{type(data).__name__}"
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


def in_model_rows(
    table: Mapping[str, pd.Series],
    others: Mapping[str, Any],
    source: ModelSource,
    variable: Observed,
) -> tuple[dict[str, pd.Series], dict[str, Any], list[str]]:
    """The table, and the `others` arguments that go by row, in the model's order; and notes."""
    columns, notes = dict(table), []
    given = {name: as_pandas(x) for name, x in others.items()}
    pending = {name: x for name, x in given.items() if np.ndim(x)}
    # The columns of a dict need not have one length.
    for length in dict.fromkeys(map(len, table.values())):
        part = {name: x for name, x in table.items() if len(x) == length}
        index = min((x.index for x in part.values()), key=lambda x: isinstance(x, pd.RangeIndex))
        frame = pd.DataFrame({name: x.array for name, x in part.items()}).set_axis(index)
        rows, note = row_order(frame, source, variable)
        notes += [note] if note else []
        for name in [name for name, x in pending.items() if _comes_from(x, frame)]:
            given[name] = _rows(pending.pop(name), rows)
        columns |= {name: _rows(x, rows) for name, x in part.items()}
    for name, values in pending.items():
        if isinstance(values, pd.Series | pd.DataFrame):
            rows, note = row_order(pd.DataFrame(values), source, variable, name)
            notes += [note] if note else []
            given[name] = _rows(values, rows)
    return columns, given, notes


def _comes_from(values: ArrayLike, frame: pd.DataFrame) -> bool:
    """Whether it is a column or two of the frame, or was computed from it."""
    if isinstance(values, pd.Series | pd.DataFrame) and not isinstance(values.index, pd.RangeIndex):
        return values.index.equals(frame.index)
    first = np.asarray(values)[:, 0] if np.ndim(values) == 2 else np.asarray(values)
    return any(np.array_equal(first, x) for _, x in frame.items())


def _rows(values: Any, rows: np.ndarray | None) -> Any:
    if rows is None:
        return values
    return values.iloc[rows] if hasattr(values, "iloc") else np.asarray(values)[rows]


def aligned(values: ArrayLike, variable: Observed, what: str) -> np.ndarray:
    column = by_observation(np.asarray(values), variable)
    if column is None:
        error = RowMismatch(
            f"{what} has {np.size(values):,} rows, and {variable.name} has "
            f"{np.prod(variable.full_shape, dtype=int):,} observations: give a row for each"
        )
        error.argument = what
        raise error
    return column

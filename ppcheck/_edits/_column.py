"""What is known of each observation besides its outcome: numbers, and labels that group."""

from collections.abc import Hashable
from dataclasses import dataclass
from typing import Literal

import numpy as np
import pandas as pd
from scipy import sparse, stats

from ppcheck._storable import storable
from ppcheck._validate import Floats

# Where a column is found again: in the user's table, among the model's arrays, in the argument
# of `diagnose` that its key names, or as the rows' positions or the fitted linear predictor.
Origin = Literal["data", "model", "argument", "rows", "fitted"]
MISSING, DAYS_IN_YEAR = "missing", 365.2425
_NUMERIC = ("floating", "integer", "boolean", "mixed-integer-float", "decimal", "integer-na")
_SHARE_OF_NUMBERS = 0.8


@storable
@dataclass(eq=False)
class Column:
    """Numbers, or with `levels` the position of each observation's label among those."""

    name: str
    values: np.ndarray
    origin: Origin = "data"
    # What its origin calls it, where that is not its name.
    key: str = ""
    levels: np.ndarray | None = None
    is_modelled: bool = False
    # An array with no name of its own goes by that of its coefficient.
    is_nameless: bool = False
    # The number that stands in its gaps, if it has any.
    fill: float | None = None
    # The label that counts as 1, where the table has two labels and not numbers.
    level: str | None = None
    # Whether the table holds something else that was read as numbers, such as dates.
    is_converted: bool = False
    is_date: bool = False

    @property
    def phrase(self) -> str:
        return f"the predictor of {self.name}" if self.is_nameless else self.name

    @property
    def centre(self) -> float:
        return self.rounded(self.values.mean())

    @property
    def scale(self) -> float:
        return rounded(self.values.std())

    def rounded(self, value: float, digits: int = 3) -> float:
        """To so many digits of the column's standard deviation."""
        return rounded(value, digits, self.values.std())

    def shown(self, value: float) -> Hashable:
        """One of its numbers as the user knows it."""
        if not self.is_date:
            return int(value) if float(value).is_integer() else float(value)
        return (pd.Timestamp(0) + pd.Timedelta(days=(value - 1970) * DAYS_IN_YEAR)).round("s")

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


def rounded(value: float, digits: int = 3, unit: float | None = None) -> float:
    """To so many significant digits of `unit`, or of itself. Printed code then holds all of it."""
    unit = abs(value if unit is None else unit)
    return round(float(value), digits - 1 - int(np.floor(np.log10(unit)))) + 0.0 if unit else 0.0


def as_numbers(values: np.ndarray) -> Floats | None:
    """Times become years, durations days, and what is missing NaN. None for labels."""
    series = pd.Series(values).infer_objects()
    if isinstance(series.dtype, pd.PeriodDtype):
        series = series.dt.to_timestamp()
    if are_dates(series):
        days = (pd.to_datetime(series, utc=True) - pd.Timestamp(0, tz="UTC")) / pd.Timedelta("1D")
        return 1970 + days.to_numpy(float) / DAYS_IN_YEAR
    if series.dtype.kind == "m":
        return (series / pd.Timedelta("1D")).to_numpy(float)
    if pd.api.types.infer_dtype(series) not in _NUMERIC:
        return None
    numbers = series.to_numpy(object if series.dtype == object else None)
    numbers = np.where(pd.isna(numbers), np.nan, numbers).astype(float)
    return np.where(np.isfinite(numbers), numbers, np.nan)


def are_dates(values: np.ndarray | pd.Series) -> bool:
    return pd.api.types.infer_dtype(values) in ("date", "datetime", "datetime64", "period")


def numbers_in_text(values: np.ndarray) -> Floats | None:
    """Numbers that a few cells of text, such as "?" or "<0.1", kept from being read as numbers."""
    cells, numbers = pd.Series(values), parsed_numbers(values)
    is_number = np.isfinite(numbers)
    if is_number.sum() < _SHARE_OF_NUMBERS * cells.notna().sum() or not is_number.any():
        return None
    # Digits with no other text among them were made text on purpose, as postal codes are.
    is_code = is_number.sum() == cells.notna().sum() and not (numbers[is_number] % 1).any()
    return None if is_code else numbers


def parsed_numbers(values: np.ndarray) -> Floats:
    text = pd.Series(values).map(str).str.strip()
    numbers = pd.to_numeric(text, errors="coerce").to_numpy(float)
    return np.where(np.isfinite(numbers), numbers, np.nan)


def dates_in_text(values: np.ndarray) -> Floats | None:
    """Only dates in ISO form are read: in any other, the order of day and month is a guess."""
    text = pd.Series(values).map(str)
    is_date = text.str.match(r"\d{4}-\d\d(-\d\d|$)")
    if not is_date.any() or not (is_date | pd.isna(values)).all():
        return None
    return as_numbers(pd.to_datetime(text, format="ISO8601", errors="coerce", utc=True).to_numpy())


def as_labels(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each observation's position among the levels, and the levels. "missing" can be one."""
    try:
        codes, levels = pd.factorize(pd.Series(values), sort=True)
    except TypeError:
        codes, levels = pd.factorize(pd.Series(values).map(str), sort=True)
    labels = [*levels.tolist(), *([MISSING] if (codes < 0).any() else [])]
    return codes % len(labels), np.fromiter(labels, dtype=object)


def as_text(label: Hashable) -> str:
    """The form in which labels are compared, so that 3, 3.0 and "3" are one."""
    return str(int(label)) if isinstance(label, float) and label.is_integer() else str(label)


def ordering(values: Floats) -> Hashable:
    """Equal for columns that are increasing or decreasing functions of each other."""
    ranks = stats.rankdata(values)
    flipped = len(ranks) + 1 - ranks
    first = (ranks != flipped).argmax()
    return hash((ranks if ranks[first] < flipped[first] else flipped).tobytes())


def partition(codes: np.ndarray) -> Hashable:
    """Equal for columns that divide the observations alike."""
    return hash(pd.factorize(codes)[0].tobytes())


def affine_map(source: Floats, target: Floats) -> tuple[float, float] | None:
    """The intercept and slope that turn one column into the other, if any do."""
    source, target = np.asarray(source, float), np.asarray(target, float)
    if np.array_equal(source, target):
        return 0.0, 1.0
    centred = source - source.mean()
    if not centred.any():
        return None
    slope = centred @ (target - target.mean()) / (centred @ centred)
    # Single precision is common in a model's arrays.
    is_exact = np.abs(target - target.mean() - slope * centred).max() < 1e-5 * target.std()
    return (float(target.mean() - slope * source.mean()), float(slope)) if is_exact else None

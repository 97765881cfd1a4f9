"""A table's columns as numbers: what kind each is, and how it enters a regression."""

import re
from collections.abc import Hashable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from pandas.api import types

from ppcheck._validate import Floats

CATEGORICAL = ("binary", "ordered", "nominal")
NUMERIC = ("continuous", "count")
UNUSED = ("identifier", "unreadable")
MOST_INDICATORS = 50

_IDENTIFIER = re.compile(r"(?i:(.*[\W_])?id|row[\W_]?(names?)?|index|unnamed: 0)|.*[a-z](Id|ID)")
_NUMBER_TYPES = ("integer", "floating", "mixed-integer-float", "decimal")
_DATE_TYPES = ("datetime", "datetime64", "date")
_FEWEST_IDENTIFIERS = 10


@dataclass(frozen=True)
class Column:
    """`values` are numbers, days, or positions in `levels`. A gap is NaN."""

    name: Hashable
    kind: str
    values: Floats
    levels: pd.Index | None = None

    @cached_property
    def gaps(self) -> np.ndarray:
        return np.flatnonzero(np.isnan(self.values))

    @cached_property
    def seen(self) -> np.ndarray:
        return np.flatnonzero(~np.isnan(self.values))

    @cached_property
    def observed(self) -> Floats:
        return self.values[self.seen]

    @cached_property
    def counts(self) -> np.ndarray:
        """How often each level is observed."""
        return np.bincount(self.observed.astype(int))

    @cached_property
    def indicated(self) -> np.ndarray:
        """The levels that have an indicator: all but the commonest, up to a limit."""
        if len(self.counts) == 2:
            return np.array([1])
        order = np.argsort(-self.counts, kind="stable")
        return order[:MOST_INDICATORS] if len(order) > MOST_INDICATORS + 1 else order[1:]

    @property
    def width(self) -> int:
        """How many rows of a design it takes."""
        if self.kind in (*UNUSED, "constant"):
            return 0
        return len(self.indicated) if self.kind in CATEGORICAL else 1

    @cached_property
    def moments(self) -> tuple[float, float]:
        size = np.abs(self.observed).max() or 1.0
        scaled = self.observed / size
        return float(size * scaled.mean()), float(size * scaled.std())

    def design(self, values: Floats) -> Floats:
        """Values of shape (..., n) as indicators, or standardised: (..., width, n)."""
        values = values[..., None, :]
        if self.kind in CATEGORICAL:
            return np.where(np.isnan(values), np.nan, values == self.indicated[:, None])
        return (values - self.moments[0]) / self.moments[1]

    def from_design(self, design: Floats) -> Floats:
        """The inverse of `design`, to the nearest level."""
        if self.kind not in CATEGORICAL:
            return design[..., 0, :] * self.moments[1] + self.moments[0]
        reference = np.setdiff1d(np.arange(len(self.counts)), self.indicated)[0]
        shares = np.concatenate([design, 1 - design.sum(axis=-2, keepdims=True)], axis=-2)
        return np.append(self.indicated, reference)[shares.argmax(axis=-2)].astype(float)

    def rows_holding(self, values: Floats) -> np.ndarray:
        """For each value, an observed row that holds it, or else the next larger."""
        distinct, first = np.unique(self.observed, return_index=True)
        return self.seen[first[np.searchsorted(distinct, values).clip(max=len(first) - 1)]]


def read_column(cells: pd.Series, *, is_wanted: bool = False, is_factor: bool = False) -> Column:
    """A column that `is_wanted` is no identifier, and one that `is_factor` holds labels."""
    name, missing = cells.name, cells.isna().to_numpy()
    if missing.all():
        raise ValueError(f"column {name!r} has nothing observed to impute from: drop it")
    numbers, kind = _as_numbers(cells)
    if numbers is not None and np.isinf(numbers).any():
        row = cells.index[[np.isinf(numbers).argmax()]].tolist()[0]
        raise ValueError(
            f"column {name!r} is infinite in row {row!r}: correct it, or make it NaN to impute it"
        )
    blank = np.where(missing, np.nan, 0.0)
    try:
        codes, levels = _factorize(cells)
    except (TypeError, NotImplementedError):  # Lists and the like have no equality to go by.
        return Column(name, "unreadable", blank)
    count, size = len(levels), int((~missing).sum())
    labelled = np.where(missing, np.nan, codes)
    if count == 1:
        return Column(name, "constant", blank if numbers is None else numbers)
    if count == 2:
        return Column(name, "binary", labelled, levels)
    if numbers is not None and not is_factor:
        is_whole = kind != "date" and not (numbers[~missing] % 1).any()
        if is_whole and count == size and not is_wanted and _IDENTIFIER.fullmatch(str(name)):
            return Column(name, "identifier", blank)
        return Column(name, "count" if is_whole and np.nanmin(numbers) >= 0 else kind, numbers)
    if getattr(cells.dtype, "ordered", False):
        return Column(name, "ordered", labelled, levels)
    is_unique = count == len(cells) or count > max(size / 2, _FEWEST_IDENTIFIERS)
    if is_unique and not is_wanted:
        return Column(name, "identifier", blank)
    return Column(name, "nominal", labelled, levels)


def _as_numbers(cells: pd.Series) -> tuple[Floats | None, str]:
    if isinstance(cells.dtype, pd.CategoricalDtype) or types.is_complex_dtype(cells):
        return None, ""
    if isinstance(cells.dtype, pd.PeriodDtype):
        cells = cells.dt.to_timestamp()
    held = types.infer_dtype(cells.dropna())
    if held in _DATE_TYPES:
        cells, held = pd.to_datetime(cells, utc=True) - pd.Timestamp(0, tz="UTC"), "timedelta"
    if held in ("timedelta", "timedelta64"):
        return (pd.to_timedelta(cells) / pd.Timedelta(days=1)).to_numpy(float), "date"
    if held in _NUMBER_TYPES:
        return cells.to_numpy(float, na_value=np.nan), "continuous"
    return None, ""


def _factorize(cells: pd.Series) -> tuple[np.ndarray, pd.Index]:
    """The observed levels, in their own order if they have one."""
    try:
        return pd.factorize(cells, sort=True)
    except TypeError:
        return pd.factorize(cells)


def stray_text(cells: pd.Series) -> object | None:
    """A cell that keeps a column of numbers from being read as one, if that is how it looks."""
    if not (types.is_object_dtype(cells) or types.is_string_dtype(cells.dtype)):
        return None
    texts = cells.dropna().astype(str)
    is_number = pd.to_numeric(texts, errors="coerce").notna()
    if is_number.mean() < 0.8 or texts[is_number].nunique() <= _FEWEST_IDENTIFIERS:
        return None
    return None if _IDENTIFIER.fullmatch(str(cells.name)) else texts.iloc[is_number.argmin()]

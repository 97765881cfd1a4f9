"""Whether a column of the user's table and one of the model hold the same values, in any order."""

from dataclasses import dataclass
from enum import IntEnum
from functools import cached_property

import numpy as np
import pandas as pd

from ppcheck._columns import column_key

# In standard deviations. It allows for single precision, and for a file's rounding.
_TOLERANCE = 1e-3
# With fewer different gaps between values, or sizes of groups, two columns can be alike by chance.
_DISTINCTIVE = 5
_SCALES = (np.positive, np.log, np.log1p, np.sqrt)


class Evidence(IntEnum):
    """How sure it is that two columns with the same values are the same column."""

    WEAK = 0
    # An index of whole numbers beside coords of whole numbers: either may be a mere row number.
    LABELS = 1
    STRONG = 2


@dataclass(eq=False)
class Values:
    """A column, or with `is_index` the labels of the rows."""

    name: str
    values: np.ndarray
    is_index: bool = False

    @cached_property
    def numbers(self) -> tuple[np.ndarray | None, bool]:
        """As floats, or None for labels; and whether they are dates."""
        series = pd.Series(self.values).infer_objects()
        if isinstance(series.dtype, pd.PeriodDtype):
            series = series.dt.to_timestamp()
        kind = pd.api.types.infer_dtype(series)
        if kind.startswith("date") or (kind == "string" and str(series.iloc[0])[4:5] == "-"):
            dates = pd.to_datetime(series, utc=True, format="ISO8601", errors="coerce")
            if dates.isna().equals(series.isna()):
                days = (dates - pd.Timestamp(0, tz="UTC")) / pd.Timedelta("1D")
                return days.to_numpy(float), True
        if kind not in ("floating", "integer", "boolean", "mixed-integer-float", "decimal"):
            return None, False
        return series.to_numpy(float, na_value=np.nan), False

    @cached_property
    def ranked(self) -> tuple[np.ndarray, np.ndarray]:
        """Each row's position among the sorted levels, with missing values last; and the levels."""
        numbers = self.numbers[0]
        keys = pd.Series(self.values).map(str) if numbers is None else numbers
        codes, levels = pd.factorize(keys, sort=True, use_na_sentinel=False)
        return codes, np.asarray(levels)

    @cached_property
    def counts(self) -> np.ndarray:
        return np.bincount(self.ranked[0])

    @cached_property
    def order(self) -> np.ndarray:
        return np.argsort(self.ranked[0], kind="stable")

    def standardised(self, scale: np.ufunc) -> np.ndarray:
        """The sorted numbers on a scale, with mean 0 and standard deviation 1."""
        with np.errstate(all="ignore"):
            values = scale(np.repeat(self.ranked[1], self.counts))
            values = values[: len(values) - pd.isna(self.ranked[1][-1]) * self.counts[-1]]
            return (values - values.mean()) / values.std()

    @cached_property
    def deciles(self) -> np.ndarray:
        """Of shape (scales, 11), to rule out most pairs of columns at little cost."""
        every = (self.standardised(scale) for scale in _SCALES)
        return np.array([x[np.linspace(0, len(x) - 1, 11).astype(int)] for x in every])

    @cached_property
    def is_distinctive(self) -> bool:
        levels = self.ranked[1]
        gaps = np.diff(levels[np.isfinite(levels)]) if levels.dtype.kind == "f" else np.ones(0)
        gaps = np.round(gaps / gaps.min(initial=np.inf), 2)
        return max(len(np.unique(gaps)), len(np.unique(self.counts))) >= _DISTINCTIVE


@dataclass(eq=False)
class Shared:
    """A column that both hold, as codes that are equal where its values are."""

    name: str
    in_model: np.ndarray
    in_table: np.ndarray
    evidence: Evidence

    @cached_property
    def agrees(self) -> bool:
        return np.array_equal(self.in_model, self.in_table)


def same_name(held: Values, given: Values) -> bool:
    return bool(held.name) and column_key(held.name) == column_key(given.name)


def shared(held: Values, given: Values) -> Shared | None:
    """The model may hold a column centred and scaled, as its logarithm or root, or as codes."""
    (codes, levels), (own, own_levels) = held.ranked, given.ranked
    if min(len(levels), len(own_levels)) < 2:
        return None
    is_sure = same_name(held, given) or held.is_distinctive
    evidence = Evidence.STRONG if is_sure else Evidence.WEAK
    is_text, is_date = held.numbers[0] is None, held.numbers[1]
    are_alike = len(levels) == len(own_levels) and is_text == (given.numbers[0] is None)
    if are_alike and pd.Index(levels).equals(pd.Index(own_levels)):
        if not np.array_equal(held.counts, given.counts):
            return None
        if is_date or (is_text and (held.is_index or len(levels) >= _DISTINCTIVE)):
            evidence = Evidence.STRONG
        elif held.is_index and given.is_index and not held.is_distinctive:
            evidence = Evidence.LABELS
        if is_text or is_date:
            return Shared(given.name, codes, own, evidence)
        return _by_code(given.name, codes, own, evidence)
    if held.is_index or given.is_index:
        return None
    if not is_text and given.numbers[0] is not None and _rescales(held, given):
        # Rounding may have tied values on either side, and then ties them on both.
        steps = [np.diff(x.ranked[0][x.order]) > 0 for x in (held, given)]
        ranks, codes, own = np.r_[0, np.cumsum(steps[0] & steps[1])], 0 * codes, 0 * own
        codes[held.order], own[given.order] = ranks, ranks
        return _by_code(given.name, codes, own, evidence)
    if len(levels) != len(own_levels) or 2 * len(levels) > len(codes):
        return None
    if not np.array_equal(np.sort(held.counts), np.sort(given.counts)):
        return None
    # The same groups under other labels, which only their sizes tell apart.
    if _divide_alike(codes, own):
        return Shared(given.name, codes, codes, evidence)
    is_sure = same_name(held, given) or len(np.unique(held.counts)) >= _DISTINCTIVE
    evidence = Evidence.STRONG if is_sure else Evidence.WEAK
    sizes = Shared(given.name, held.counts[codes], given.counts[own], evidence)
    return None if sizes.agrees else sizes


def _by_code(name: str, codes: np.ndarray, own: np.ndarray, evidence: Evidence) -> Shared:
    """Groups that were only numbered in another way are in the same order."""
    is_recoded = 2 * codes.max() < len(codes) and _divide_alike(codes, own)
    return Shared(name, codes, codes if is_recoded else own, evidence)


def _divide_alike(codes: np.ndarray, others: np.ndarray) -> bool:
    return np.array_equal(pd.factorize(codes)[0], pd.factorize(others)[0])


def _rescales(held: Values, given: Values) -> bool:
    for scale, deciles in zip(_SCALES, given.deciles, strict=True):
        if np.abs(deciles - held.deciles[0]).max() < _TOLERANCE:
            ours, theirs = held.standardised(np.positive), given.standardised(scale)
            if ours.shape == theirs.shape and np.abs(ours - theirs).max() < _TOLERANCE:
                return True
    return False

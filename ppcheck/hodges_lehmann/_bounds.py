"""The null hypothesis as the user states it, and the search that inverts a test."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeAlias

from numpy.typing import ArrayLike
from scipy import optimize

from ppcheck._validate import number, numbers
from ppcheck.hodges_lehmann._result import Scale

Bounds: TypeAlias = ArrayLike | None


@dataclass(frozen=True)
class Range:
    """The values that a parameter can take."""

    lowest: float
    highest: float
    scale: Scale


REAL = Range(-math.inf, math.inf, "difference")
PROBABILITY = Range(0.0, 1.0, "difference")
POSITIVE = Range(0.0, math.inf, "ratio")


@dataclass(frozen=True)
class Hypothesis:
    """Checked bounds, and the ideal value between them."""

    low: float
    high: float
    null: float
    range: Range

    @property
    def open_sides(self) -> tuple[bool, bool]:
        """Whether a one-sided hypothesis has no lower bound, or no upper bound."""
        below, above = self.low == self.range.lowest, self.high == self.range.highest
        return below and not above, above and not below


def hypothesis(
    bounds: Bounds, null: float | None, within: Range, default: float | None
) -> Hypothesis:
    """Check `bounds` and `null`, and fill in whichever is missing."""
    if null is not None:
        null = number(null, "null")
        if within.scale == "ratio" and null <= 0:
            raise ValueError(f"null must be positive, not {null:g}")
        _require_in_range(null, "null", within)
    if bounds is None:
        point = default if null is None else null
        if point is None:
            raise TypeError("give bounds=(low, high), or the ideal value as null=")
        return Hypothesis(point, point, point, within)

    low, high = _checked_pair(bounds, within)
    if null is None:
        null = _centre(low, high, within, 1.0 if default is None else default)
    elif not low <= null <= high:
        raise ValueError(
            f"null must lie within bounds, but {null:g} is outside [{low:g}, {high:g}]"
        )
    return Hypothesis(low, high, null, within)


def _checked_pair(bounds: ArrayLike, within: Range) -> tuple[float, float]:
    pair = numbers(bounds, "bounds", infinite=True)
    if pair.shape != (2,):
        raise ValueError(f"bounds must be a pair (low, high), but has shape {pair.shape}")
    low, high = map(float, pair)
    if low > high:
        raise ValueError(f"bounds are reversed: give (low, high), not ({low:g}, {high:g})")
    if low == math.inf or high == -math.inf:
        raise ValueError(f"bounds ({low:g}, {high:g}) contain no finite value")
    for bound in (low, high):
        if math.isfinite(bound):
            _require_in_range(bound, "bounds", within)
    if within.scale == "ratio" and high == 0:
        raise ValueError("bounds must contain a positive value, but the upper bound is 0")
    return max(low, within.lowest), min(high, within.highest)


def _require_in_range(value: float, name: str, within: Range) -> None:
    if not within.lowest <= value <= within.highest:
        raise ValueError(
            f"{name} must lie in the parameter's range [{within.lowest:g}, {within.highest:g}], "
            f"and {value:g} does not"
        )


def _centre(low: float, high: float, within: Range, default: float) -> float:
    if low == within.lowest:
        return default if high == within.highest else high
    if high == within.highest or low == high:
        return low
    return math.sqrt(low) * math.sqrt(high) if within.scale == "ratio" else low / 2 + high / 2


def first_accepted(
    pvalue_at: Callable[[float], float], alpha: float, step: float, jump: float = math.inf
) -> float:
    """Return the smallest tolerance whose p-value exceeds alpha.

    The search climbs from 0, first by `step`. The p-value may fall at the tolerance `jump`, so the
    search looks just below that before it goes on.
    """
    if pvalue_at(0.0) >= alpha:
        return 0.0
    rejected, trial = 0.0, step
    before_jump = jump * (1 - 1e-9)
    while True:
        if rejected < before_jump < trial:
            trial = before_jump
        if pvalue_at(trial) >= alpha:
            return optimize.brentq(
                lambda tolerance: pvalue_at(tolerance) - alpha,
                rejected,
                trial,
                xtol=1e-12 * trial,
                maxiter=200,
            )
        rejected, trial = trial, 2 * trial
        if math.isinf(trial):
            return rejected

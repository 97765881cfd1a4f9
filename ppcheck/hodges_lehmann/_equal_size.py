"""The routine behind section 2: a test whose size is the same at both bounds.

The test accepts between two cutoffs. With F1 and F2 the distribution functions at the bounds, the
sizes agree when F1 - F2 is the same at both cutoffs. One cutoff is the observed statistic, and
the other lies across the peak of F1 - F2.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeAlias

from scipy import optimize

# (P(T <= x), P(T > x)), each accurate when it is small.
Tails: TypeAlias = Callable[[float], tuple[float, float]]

# In standard errors. Closer bounds lose F1 - F2 to rounding; widening them errs by its square.
_LEAST_WIDTH = 1e-4
_UNDERFLOW = 1e-300


@dataclass(frozen=True)
class Statistic:
    """An observed statistic whose family has a monotone likelihood ratio.

    The statistic and the parameter are both on scales that span the real line. A count k is
    spread evenly over (k - 1, k]. `spread` and `parameter_se` need only be of the right order.
    """

    observed: float
    distribution: Callable[[float], Tails]
    spread: float
    parameter_se: float
    discrete: bool = False


def equal_size_pvalue(statistic: Statistic, low: float, high: float) -> float:
    """Return the p-value of the hypothesis that the parameter is in [low, high]."""
    # A count is rejected whole: the cutoff is the edge of its cell that faces the bounds.
    top = statistic.observed
    bottom = top - statistic.discrete
    if low == -math.inf:
        return 1.0 if high == math.inf else statistic.distribution(high)(bottom)[1]
    if high == math.inf:
        return statistic.distribution(low)(top)[0]

    least_width = max(_LEAST_WIDTH * statistic.parameter_se, 8 * math.ulp(high))
    if high - low < least_width:
        centre = (low + high) / 2
        low, high = centre - least_width / 2, centre + least_width / 2
    at_low, at_high = statistic.distribution(low), statistic.distribution(high)

    margin = 1e-3 * statistic.spread
    if statistic.discrete:
        margin = math.floor(margin)
    mass_low, mass_high = (_mass(at, bottom - margin, top + margin) for at in (at_low, at_high))
    if max(mass_low, mass_high) < _UNDERFLOW:
        # Far beyond a bound, or far from both between them.
        return min(1.0, 2 * at_high(bottom)[1], 2 * at_low(top)[0])
    if mass_high > mass_low:
        return _upper_pvalue(at_low, at_high, bottom, statistic.spread)
    return _upper_pvalue(_mirrored(at_high), _mirrored(at_low), -top, statistic.spread)


def two_one_sided_pvalue(statistic: Statistic, low: float, high: float) -> float:
    """Return the p-value of the opposite hypothesis: the parameter is not in (low, high)."""
    top = statistic.observed
    above_low = (
        0.0 if low == -math.inf else statistic.distribution(low)(top - statistic.discrete)[1]
    )
    below_high = 0.0 if high == math.inf else statistic.distribution(high)(top)[0]
    return max(above_low, below_high)


def _mass(tails: Tails, start: float, stop: float) -> float:
    (below_start, above_start), (below_stop, above_stop) = tails(start), tails(stop)
    return below_stop - below_start if below_stop < above_start else above_start - above_stop


def _mirrored(tails: Tails) -> Tails:
    return lambda x: tails(-x)[::-1]


def _upper_pvalue(at_low: Tails, at_high: Tails, cutoff: float, spread: float) -> float:
    """Return the size of the test whose upper cutoff is given."""

    def gap_at(x: float) -> tuple[float, float, float]:
        """F1 - F2 from whichever tails are smaller, then both tails at the upper bound."""
        (below_1, above_1), (below_2, above_2) = at_low(x), at_high(x)
        return below_1 - below_2 if below_1 < above_2 else above_2 - above_1, below_2, above_2

    gap, _, upper_tail = gap_at(cutoff)
    if gap < _UNDERFLOW:
        return min(1.0, 2 * upper_tail)

    # The lower tail is gap * F2 / (F1 - F2). Unlike F2 itself, that ratio survives a root that
    # lies within rounding of the end of the support.
    lower_tail = 0.0

    def surplus(distance: float) -> float:
        nonlocal lower_tail
        other_gap, below, _ = gap_at(cutoff - distance)
        log_ratio = math.log(max(other_gap, 1e-320)) - math.log(gap)
        if log_ratio >= 0:
            lower_tail = gap * (below / other_gap)
        return log_ratio

    inside = spread
    while surplus(inside) <= 0:
        inside /= 4
        if inside < 1e-7 * spread:
            return 1.0
    while surplus(2 * inside) > 0:
        inside *= 2
    optimize.brentq(surplus, inside, 2 * inside, xtol=1e-11 * spread, maxiter=200)
    return min(1.0, upper_tail + lower_tail)

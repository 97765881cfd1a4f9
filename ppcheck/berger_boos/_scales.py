"""The permutation test of two scales, with the shift as the nuisance parameter."""

import math
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from ppcheck import _validate
from ppcheck._storable import replayable
from ppcheck._validate import Alternative, Floats, RandomSeed
from ppcheck.berger_boos._permutations import StandardDeviations, TrimmedGinis, regroupings
from ppcheck.berger_boos._result import BergerBoosResult, Interval, check_options
from ppcheck.berger_boos._wilcoxon import shift_interval

_Counter = StandardDeviations | TrimmedGinis
_STATISTICS: dict[str, type[_Counter]] = {"sd": StandardDeviations, "gini": TrimmedGinis}
_MAX_POINTS = 5_000
_MAX_RESAMPLES = 1_000_000
_MAX_DISTANCES = 10**9
_MAX_TIE_TOLERANCE = 1e-3


def _curve(counter: _Counter, origin: float, unit: float, shift: Floats) -> Floats:
    with np.errstate(over="ignore"):
        return counter.count((shift - origin) / unit) / counter.total


def check_scales_size(m: int, n: int, n_resamples: int, statistic: str) -> None:
    """Refuse samples, or a number of permutations, beyond the limits of `scales`."""
    if m + n > _MAX_POINTS:
        raise ValueError(
            f"x and y may hold {_MAX_POINTS:,} points in all, but hold {m + n:,}: "
            "use a large-sample test such as scipy.stats.levene"
        )
    resamples = min(math.comb(m + n, m), n_resamples)
    if resamples > _MAX_RESAMPLES:
        raise ValueError(f"n_resamples must be at most {_MAX_RESAMPLES:,}, not {resamples:,}")
    affordable = _MAX_DISTANCES // (math.comb(m, 2) + math.comb(n, 2))
    if statistic == "gini" and resamples > affordable:
        raise ValueError(
            f"n_resamples must be at most {affordable:,} for statistic='gini' on samples this "
            f"large, not {resamples:,}: lower it, or use statistic='sd'"
        )


@replayable
def scales(
    x: ArrayLike,
    y: ArrayLike,
    statistic: str = "sd",
    *,
    beta: float = 0.001,
    alternative: Alternative = "two-sided",
    n_resamples: int = 9999,
    random_seed: RandomSeed = None,
) -> BergerBoosResult:
    """Test that two samples have the same scale, whatever their common shape and their locations.

    At a known shift of `y` from `x`, a permutation test is exact. Its p-value is maximised over
    the exact Wilcoxon interval for the shift, with one set of permutations for every shift.

    Parameters
    ----------
    x, y : array_like
        At least two observations each, not all equal, and at most 5,000 in all. Ties are allowed.
    statistic : {"sd", "gini"}
        The scale: the standard deviation, or the mean distance between two points without the
        largest quarter of the distances, which resists outliers.
    beta : float
        One minus the level of the confidence set, in [0, 1). Zero gives the plain supremum.
    alternative : {"two-sided", "less", "greater"}
        "greater" says that `x` has the larger scale. The null is equal scales for all three.
    n_resamples : int
        The number of random permutations. If there are no more distinct ones than this, all are
        used and the result is exact.
    random_seed : int, numpy.random.Generator or None

    Returns
    -------
    BergerBoosResult
        Its statistic is ``log(scale of x / scale of y)``.

    References
    ----------
    Berger, R. L. and Boos, D. D. (1994). P values maximized over a confidence set for the nuisance
    parameter. *Journal of the American Statistical Association* 89, 1012-1016.

    Examples
    --------
    >>> from ppcheck import berger_boos
    >>> x = [9.8, 10.1, 10.0, 10.3, 9.9, 10.2, 9.7]
    >>> y = [14.0, 7.5, 11.9, 16.2, 9.1, 12.8, 5.6]
    >>> result = berger_boos.scales(x, y, beta=0.01)
    >>> round(result.pvalue, 4), result.guarantee
    (0.0147, 'exact')
    """
    x, y = np.sort(_validate.sample(x, "x")), np.sort(_validate.sample(y, "y"))
    kind = _STATISTICS[_validate.choice(statistic, "statistic", _STATISTICS)]
    beta, side = check_options(beta, alternative)
    n_resamples = _validate.count(n_resamples, "n_resamples", minimum=1)
    seed = _validate.seed(random_seed)
    check_scales_size(x.size, y.size, n_resamples, statistic)
    distinct = math.comb(x.size + y.size, x.size)
    exact = distinct <= n_resamples

    centres = float(np.median(x)), float(np.median(y))
    origin, unit = centres[1] - centres[0], float(max(np.ptp(x), np.ptp(y)))
    first, second = (x - centres[0]) / unit, (y - centres[1]) / unit
    spreads = kind.spread(first), kind.spread(second)
    # Values that tie on paper differ by their rounding, which grows with their distance from 0.
    tolerance = 1e-11
    for name, sample, spread in zip("xy", (x, y), spreads, strict=True):
        if spread == 0:
            raise ValueError(
                f"{name} has a scale of 0 by statistic={statistic!r}, as nearly all its values "
                "are equal: use statistic='sd', or check its units"
            )
        tolerance += 8 * float(np.spacing(np.abs(sample).max())) / unit / spread
    tolerance = min(tolerance, _MAX_TIE_TOLERANCE)

    rng = None if exact else np.random.default_rng(seed)
    counter = kind(first, second, regroupings(x.size, y.size, n_resamples, rng), side, tolerance)
    low, high = shift_interval(x, y, beta)
    peak = counter.peak((low - origin) / unit, (high - origin) / unit)
    maximum = peak.extreme / counter.total
    smoothed = peak.extreme / (counter.total + 1)  # so that the error is never 0
    return BergerBoosResult(
        statistic=math.log(spreads[0] / spreads[1]),
        maximum=maximum,
        maximizer=min(max(origin + unit * peak.shift, low), high),
        error=0.0 if exact else math.sqrt(smoothed * (1 - smoothed) / n_resamples),
        guarantee="exact" if exact else "Monte Carlo",
        confidence_set=Interval(low, high),
        estimate=float(y.mean() - x.mean()),
        beta=beta,
        alternative=side,
        method=f"Two scales, ratio of {kind.name}",
        nuisance="the shift of the second sample from the first",
        _curve=partial(_curve, counter, origin, unit),
    )

"""Both tails of each statistic, accurate far out: the tests here subtract such tails."""

import math
from collections.abc import Callable
from functools import lru_cache

import numpy as np

from ppcheck._numerics import beta_tails, gamma_tails, noncentral_t_tails
from ppcheck._validate import Floats
from ppcheck.hodges_lehmann._equal_size import Tails

# Beyond this many standard deviations, a normal tail underflows.
_REACH = 39


def bounded_exp(x: float) -> float:
    """Return exp(x), or nearly the largest float in place of an overflow."""
    return math.exp(min(x, 709.0))


def _interpolated(at_count: Callable[[int], tuple[float, float]], first: int, last: float) -> Tails:
    """Spread each count k from `first` to `last` evenly over (k - 1, k]."""

    @lru_cache
    def at_edge(k: int) -> tuple[float, float]:
        if k < first:
            return 0.0, 1.0
        return (1.0, 0.0) if k >= last else at_count(k)

    def tails(x: float) -> tuple[float, float]:
        k = math.floor(x)
        share = x - k
        (below, above), (next_below, next_above) = at_edge(k), at_edge(k + 1)
        return (1 - share) * below + share * next_below, (1 - share) * above + share * next_above

    return tails


def binomial(trials: int, log_offset: float, log_odds: float) -> Tails:
    """The number of successes, each with log odds of `log_offset + log_odds`."""
    return _interpolated(
        lambda k: beta_tails(k + 1, trials - k, log_offset + log_odds)[::-1], 0, trials
    )


def poisson(size: int, log_mean: float) -> Tails:
    """The total of `size` Poisson counts."""
    mean = bounded_exp(log_mean + math.log(size))
    return _interpolated(lambda k: gamma_tails(k + 1, mean)[::-1], 0, math.inf)


def hypergeometric(n1: int, n2: int, total: int, log_odds_ratio: float) -> Tails:
    """The successes in the first of two binomials, given their total."""
    first, last = max(0, total - n2), min(n1, total)

    def log_rise(k: Floats | float) -> Floats:
        """The log of P(k + 1) / P(k)."""
        return log_odds_ratio + np.log((n1 - k) / (k + 1) * (total - k) / (n2 - total + k + 1))

    mode, beyond = first, last
    while mode < beyond:
        middle = (mode + beyond) // 2
        mode, beyond = (middle + 1, beyond) if log_rise(middle) > 0 else (mode, middle)
    reach = int(_REACH * hypergeometric_sd(mode, n1, total - mode, n2)) + 300
    first, last = max(first, mode - reach), min(last, mode + reach)

    rises = log_rise(np.arange(first, last, dtype=float))
    to_mode, from_mode = rises[: mode - first], rises[mode - first :]
    mass = np.exp(np.concatenate([-np.cumsum(to_mode[::-1])[::-1], [0], np.cumsum(from_mode)]))
    mass /= mass.sum()
    below, from_here = np.cumsum(mass), np.cumsum(mass[::-1])[::-1]
    return _interpolated(
        lambda k: (min(1.0, float(below[k - first])), min(1.0, float(from_here[k + 1 - first]))),
        first,
        last,
    )


def hypergeometric_sd(k1: int, n1: int, k2: int, n2: int) -> float:
    """Roughly the standard deviation of a cell of this table, given its margins."""
    return sum(1 / (cell + 1) for cell in (k1, n1 - k1, k2, n2 - k2)) ** -0.5


def log_sd(df: int, log_sigma: float) -> Tails:
    """The log of the standard deviation of a normal sample."""
    return lambda x: gamma_tails(df / 2, df / 2 * bounded_exp(2 * (x - log_sigma)))


def log_variance_ratio(dfn: int, dfd: int, log_ratio: float) -> Tails:
    """The log of the ratio of the variances of two normal samples."""
    return lambda x: beta_tails(dfn / 2, dfd / 2, x - log_ratio + math.log(dfn / dfd))


def asinh_t(df: int, root_n: float, effect: float) -> Tails:
    """The inverse hyperbolic sine of a t statistic with noncentrality `root_n * effect`."""
    return lambda x: noncentral_t_tails(math.sinh(max(-600, min(x, 600))), df, root_n * effect)

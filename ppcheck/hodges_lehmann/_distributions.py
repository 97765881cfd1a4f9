"""Both tails of each statistic, accurate far out and for large parameters.

SciPy's noncentral distributions lose their far tails or return NaN for a large noncentrality,
and the tests here subtract such tails. So they are computed from sums of positive terms.
"""

import math
from collections.abc import Callable
from functools import lru_cache

import numpy as np
from scipy import special

from ppcheck._validate import Floats
from ppcheck.hodges_lehmann._equal_size import Tails

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(12)
# Beyond this many standard deviations, a normal tail underflows.
_REACH = 39


def bounded_exp(x: float) -> float:
    """Return exp(x), or nearly the largest float in place of an overflow."""
    return math.exp(min(x, 709.0))


def gamma_tails(shape: float, x: float) -> tuple[float, float]:
    """Both tails of the gamma distribution with scale 1."""
    if shape > 1e5 and 0.5 * shape < x < shape - 4 * math.sqrt(shape):
        # SciPy cuts its series short here (35% too low at shape 1e8). This is Temme's expansion.
        excess = (x - shape) / shape
        eta = -math.sqrt(2 * (excess - math.log1p(excess)))
        correction = math.exp(-shape * eta**2 / 2) / math.sqrt(2 * math.pi * shape)
        below = float(special.ndtr(eta * math.sqrt(shape))) - correction * (1 / excess - 1 / eta)
        return max(below, 0.0), 1 - below
    return float(special.gammainc(shape, x)), float(special.gammaincc(shape, x))


def beta_tails(a: float, b: float, log_odds: float) -> tuple[float, float]:
    """Both tails of the beta distribution, at the point with these log odds."""
    if log_odds > 0:
        return beta_tails(b, a, -log_odds)[::-1]
    x = special.expit(log_odds)
    return float(special.betainc(a, b, x)), float(special.betaincc(a, b, x))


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


def noncentral_t_tails(t: float, df: float, shift: float) -> tuple[float, float]:
    """Integrate P(Z + shift <= t S) over log S, on panels that resolve both factors."""
    edges = _log_chi_edges(df)
    if t != 0:
        with np.errstate(over="ignore"):
            steps = (shift + np.arange(-_REACH, _REACH + 1)) / t
        steps = np.log(steps[steps > 0])
        edges = np.union1d(edges, steps[(edges[0] < steps) & (steps < edges[-1])])
    side = 1 if t < shift else -1

    def log_integrand(y: Floats) -> Floats:
        return _log_chi_kernel(y, df) + special.log_ndtr(side * (t * np.exp(y) - shift))

    heights = log_integrand(edges)
    matters = np.flatnonzero(heights >= heights.max() - 45)
    edges = edges[max(matters[0] - 1, 0) : matters[-1] + 2]
    tail = min(1.0, _integral(log_integrand, edges) / _log_chi_total(df))
    return (tail, 1 - tail) if side == 1 else (1 - tail, tail)


def _log_chi_kernel(y: Floats, df: float) -> Floats:
    return df * (y - np.expm1(2 * y) / 2)


@lru_cache(maxsize=16)
def _log_chi_edges(df: float) -> Floats:
    depth = _REACH**2 / 2 / df
    return np.arange(-depth - math.sqrt(depth), min(math.sqrt(depth), 4), 0.7 / math.sqrt(df))


@lru_cache(maxsize=16)
def _log_chi_total(df: float) -> float:
    return _integral(lambda y: _log_chi_kernel(y, df), _log_chi_edges(df))


def _integral(log_integrand: Callable[[Floats], Floats], edges: Floats) -> float:
    half = np.diff(edges) / 2
    nodes = (edges[:-1] + half)[:, None] + half[:, None] * _NODES
    return float(half @ np.exp(log_integrand(nodes)) @ _WEIGHTS)


def noncentral_f_sf(f: float, dfn: float, dfd: float, noncentrality: float) -> float:
    """The upper tail of F, as a Poisson mixture. With infinite `dfd`, dfn * F is chi-square."""
    terms, weights = _poisson_mixture(noncentrality / 2)
    if math.isinf(dfd):
        tails = special.gammaincc(dfn / 2 + terms, dfn * f / 2)
    elif f < dfd / dfn:
        tails = special.betaincc(dfn / 2 + terms, dfd / 2, f / (f + dfd / dfn))
    else:
        tails = special.betainc(dfd / 2, dfn / 2 + terms, dfd / dfn / (f + dfd / dfn))
    return min(1.0, float(weights @ tails))


def _poisson_mixture(mean: float) -> tuple[Floats, Floats]:
    """Poisson values and weights. A sum of smooth terms needs only two for each sd."""
    if mean == 0:
        return np.zeros(1), np.ones(1)
    sd = math.sqrt(mean)
    if mean < 1e4:
        stride = max(1, int(sd / 2))
        terms = np.arange(max(0, int(mean - 9 * sd)), mean + _REACH * sd + 300, stride, dtype=float)
        log_weights = special.xlogy(terms, mean) - special.gammaln(terms + 1)
    else:
        # Stirling's form, as the terms of the direct one cancel.
        z = np.arange(-9, _REACH + 3, 0.5)
        excess = z / sd
        terms = mean + sd * z
        deviance = (
            z**2 / 2 * (1 - excess / 3)
            if mean > 1e14
            else mean * ((1 + excess) * np.log1p(excess) - excess)
        )
        log_weights = -deviance - np.log(terms) / 2 - 1 / (12 * terms)
    weights = np.exp(log_weights - log_weights.max())
    return terms, weights / weights.sum()

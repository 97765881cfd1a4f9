"""Tails and logarithms of special functions, mended where SciPy's own underflow or cancel."""

import math

import numpy as np
from scipy import special

from ppcheck._validate import Floats

LOG_2PI = float(np.log(2 * np.pi))

_STIRLING_FROM = 30.0
_LIBRARY_FLOOR = 1e-200
_FRACTION_DEPTH = 40


def stirling_error(x: Floats) -> Floats:
    """log Gamma(x) less Stirling's formula for it."""
    large, small = np.maximum(x, _STIRLING_FROM), np.minimum(x, _STIRLING_FROM)
    square = large**-2.0
    series = (1 / 12 - square * (1 / 360 - square * (1 / 1260 - square / 1680))) / large
    direct = special.gammaln(small) - (small - 0.5) * np.log(small) + small - LOG_2PI / 2
    return np.where(x < _STIRLING_FROM, direct, series)


def log_beta(a: Floats, b: Floats) -> Floats:
    """log B(a, b). SciPy's betaln loses nine digits where one argument is near a million."""
    return (
        stirling_error(a)
        + stirling_error(b)
        - stirling_error(a + b)
        - (a - 0.5) * np.log1p(b / a)
        - (b - 0.5) * np.log1p(a / b)
        + (LOG_2PI - np.log(a + b)) / 2
    )


def log_sum_exp(terms: Floats) -> Floats:
    """Along the last axis. SciPy's checks take longer than a whole tail does."""
    top = terms.max(axis=-1, keepdims=True)
    top[~np.isfinite(top)] = 0
    return top[..., 0] + np.log(np.exp(terms - top).sum(axis=-1))


def log1p_deficit(u: Floats) -> Floats:
    """u - log(1 + u), with no cancellation near zero."""
    near = np.clip(u, -0.02, 0.02)
    series = near**2 * np.polyval([(-1) ** n / n for n in range(11, 1, -1)], near)
    return np.where(u == near, series, u - np.log1p(u))


def log_beta_cdf(a: Floats, b: Floats, log_odds: Floats) -> Floats:
    """log P(B <= x) for B ~ Beta(a, b), given log(x / (1 - x)), however far out."""
    a, b, log_odds = np.broadcast_arrays(a, b, log_odds)
    smaller = np.exp(special.log_expit(-np.abs(log_odds)))
    left = log_odds <= 0
    cdf = np.empty(a.shape)
    cdf[left] = special.betainc(a[left], b[left], smaller[left])
    cdf[~left] = special.betaincc(b[~left], a[~left], smaller[~left])
    result = np.log(cdf)
    far = ((cdf < _LIBRARY_FLOOR) | (log_odds < -690)) & np.isfinite(log_odds)
    if far.any():
        result[far] = _log_far_tail(a[far], b[far], log_odds[far])
    return result


def _log_far_tail(a: Floats, b: Floats, log_odds: Floats) -> Floats:
    # Gauss's continued fraction for 2F1(1, 1 - b; a + 1; -odds). The usual one, in x itself,
    # cancels when x rounds to 1.
    odds, fraction = np.exp(log_odds), np.ones_like(a)
    for n in range(_FRACTION_DEPTH, -1, -1):
        fraction = 1 + odds * (n + 1) * (a + b + n) / ((a + 2 * n + 1) * (a + 2 * n + 2) * fraction)
        fraction = 1 - odds * (b - 1 - n) * (a + n) / ((a + 2 * n) * (a + 2 * n + 1) * fraction)
    leading = a * special.log_expit(log_odds) + (b - 1) * special.log_expit(-log_odds)
    return leading - np.log(a * fraction) - log_beta(a, b)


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


def t_sf(t: float, df: float) -> float:
    # At infinite df, stdtr's last digits differ between versions of SciPy.
    return float(special.ndtr(-t) if df == np.inf else special.stdtr(df, -t))


def t_isf(p: float, df: float) -> float:
    return 0.0 - float(special.stdtrit(df, p))

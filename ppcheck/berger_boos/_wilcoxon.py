"""The exact confidence interval for a shift that inverts Wilcoxon's rank-sum test."""

import math

import numpy as np
from scipy import fft, optimize

from ppcheck._validate import Floats


def shift_interval(x: Floats, y: Floats, beta: float) -> tuple[float, float]:
    """A closed interval for the shift of y from x. Ties can only raise its coverage."""
    rank = critical_count(x.size, y.size, beta / 2)
    if rank < 0:
        return -math.inf, math.inf
    differences = np.subtract.outer(y, x).ravel()
    differences.partition([rank, -1 - rank])
    return float(differences[rank]), float(differences[-1 - rank])


def critical_count(m: int, n: int, tail: float) -> int:
    """The largest c with P(U <= c) <= tail for the Mann-Whitney U, or -1 if there is none.

    U's generating function is a product of (1 - q^(n+i)) / (1 - q^i) over i = 1..m. Its logarithm
    has simple coefficients, so two Fourier transforms give the distribution in O(mn log mn).
    Taking |q| < 1 tilts it towards the tail that we want, which keeps that tail's digits.
    """
    m, n = sorted((m, n))
    log_arrangements = math.log(math.comb(m + n, m))
    if tail == 0 or math.log(tail) + log_arrangements < math.log(2) - 1e-9:
        return 0 if tail and math.log(tail) + log_arrangements > -1e-9 else -1
    below, above = np.arange(1, m + 1), np.arange(n + 1, n + m + 1)

    def log_generating(tilt: float) -> float:
        terms = np.log(np.expm1(-tilt * above) / np.expm1(-tilt * below))
        return float(terms.sum()) - log_arrangements

    def tilted_mean(tilt: float) -> float:
        odds = [np.exp(-tilt * powers) / -np.expm1(-tilt * powers) for powers in (below, above)]
        return float(below @ odds[0] - above @ odds[1])

    # The tilt at which Chernoff's bound equals the tail.
    tilt = optimize.brentq(
        lambda value: log_generating(value) + value * tilted_mean(value) - math.log(tail),
        0.1 / math.sqrt(m * n * (m + n + 1) / 12),
        50,
    )
    size = fft.next_fast_len(max(m * n + 1, math.ceil(45 / tilt)), real=True)
    series = np.zeros(size)
    for powers, sign in ((below, 1), (above, -1)):
        for power in powers.tolist():
            series[power::power] += sign * power
    steps = np.arange(size)
    series[1:] *= np.exp(-tilt * steps[1:]) / steps[1:]
    log_total = series.sum()
    tilted = fft.irfft(np.exp(fft.rfft(series) - log_total), size)[: m * n // 2 + 1]
    # In units of the tail. The cap only touches counts far beyond the one that we want.
    log_scale = tilt * steps[: tilted.size] + log_total - log_arrangements - math.log(tail)
    passed = np.cumsum(tilted * np.exp(np.minimum(log_scale, 100))) > 1 + 1e-9
    return int(passed.argmax()) - 1 if passed.any() else (m * n - 1) // 2

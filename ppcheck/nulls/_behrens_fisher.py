"""Meng's (3.10) and (3.11), and the generalised likelihood ratio, for unequal variances."""

import numpy as np
from numpy.typing import NDArray
from scipy import special

from ppcheck._validate import Floats
from ppcheck.nulls._normal_samples import Sample, t_tail


def null_posterior_pvalue(x: Sample, y: Sample, alternative: str) -> tuple[float, float]:
    """(3.10) and its quadrature error: the common mean has the combined t posterior (3.8)."""
    fine, coarse = (
        _integrate(x, y, alternative, order, step) for order, step in ((7, 0.3), (5, 0.4))
    )
    return fine, abs(fine - coarse)


def fiducial_pvalue(x: Sample, y: Sample, alternative: str) -> tuple[float, float]:
    """(3.11), the Behrens-Fisher p-value, and its quadrature error."""
    first, second = (np.array([s.spread_about(s.mean) ** 2]) for s in (x, y))
    fine, coarse = (
        float(_tail(x.mean - y.mean, first, second, x.size - 1, y.size - 1, alternative, step)[0])
        for step in (0.05, 0.1)
    )
    return fine, abs(fine - coarse)


def _integrate(x: Sample, y: Sample, alternative: str, order: int, step: float) -> float:
    # Panels widen away from each sample's mean, so that both peaks and the tails are resolved.
    difference = x.mean - y.mean
    reach = 1e4 * (abs(difference) + x.error + y.error)
    edges = []
    for centre, error in ((difference, x.error), (0.0, y.error)):
        count = int(np.arcsinh(reach / error) / 0.6) + 1
        edges.append(centre + error * np.sinh(0.6 * np.arange(-count, count + 1)))
    # With large samples that disagree, the peak lies between the means and is as narrow.
    between = int(min(abs(difference) / min(x.error, y.error) / 2, 60)) + 2
    cuts = np.unique(np.concatenate([*edges, np.linspace(0, difference, between)]))
    nodes, weights = np.polynomial.legendre.leggauss(order)
    halves = np.diff(cuts)[:, None] / 2
    mu = (cuts[:-1, None] + halves * (1 + nodes)).ravel()
    floor_x, floor_y = (s.spread_about(s.mean) ** 2 for s in (x, y))
    gap_x, gap_y = (mu - difference) ** 2, mu**2
    logs = -(x.size * np.log1p(gap_x / floor_x) + y.size * np.log1p(gap_y / floor_y)) / 2
    mass = np.exp(logs - logs.max()) * (halves * weights).ravel()
    mass /= mass.sum()

    def tail(at: NDArray[np.intp] | NDArray[np.bool_]) -> Floats:
        squares = floor_x + gap_x[at], floor_y + gap_y[at]
        return _tail(difference, *squares, x.size, y.size, alternative, step)

    matters = mass > 1e-13 * mass.max() * tail(mass.argmax(keepdims=True))
    return min(1.0, float(mass[matters] @ tail(matters)))


def _tail(
    difference: float, first: Floats, second: Floats, m: int, n: int, alternative: str, step: float
) -> Floats:
    """The mean p-value when the two means have variances first / chi^2(m) and second / chi^2(n)."""
    # The share of the first chi-square in their sum is Beta(m/2, n/2): integrate over its logit.
    spread = np.sqrt(special.polygamma(1, m / 2) + special.polygamma(1, n / 2))
    u = np.arange(-11, 11, step)
    logit = np.log(m / n) + 4 * spread * np.sinh(u / 4)
    logs = (m * special.log_expit(logit) + n * special.log_expit(-logit)) / 2
    weights = np.exp(logs - logs.max()) * np.cosh(u / 4)
    variance = first[:, None] * (1 + np.exp(-logit)) + second[:, None] * (1 + np.exp(logit))
    t = difference * np.sqrt((m + n) / variance)
    return t_tail(t, m + n, alternative) @ weights / weights.sum()


def signed_log_ratio(difference: Floats, first: Floats, second: Floats, m: int, n: int) -> Floats:
    """Twice the log of (2.11), with the difference's sign, from the variances with divisors m, n.

    The common mean's estimate lies a share u of the way from the first mean to the second, at a
    root of a cubic.
    """
    square = np.maximum(difference**2, 1e-18 * (first + second))
    a, b = first / square, second / square
    companion = np.zeros((*a.shape, 3, 3))
    companion[..., 1, 0] = companion[..., 2, 1] = 1
    companion[..., 0, 0] = (2 * m + n) / (m + n)
    companion[..., 0, 1] = -(m * (1 + b) + n * a) / (m + n)
    companion[..., 0, 2] = n * a / (m + n)
    u = np.clip(np.linalg.eigvals(companion).real, 0, 1)
    ratios = m * np.log1p(u**2 / a[..., None]) + n * np.log1p((1 - u) ** 2 / b[..., None])
    return np.sign(difference) * ratios.min(axis=-1)

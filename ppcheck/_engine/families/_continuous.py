"""Continuous families."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy import special, stats

from ppcheck._engine.families._law import Distribution, Family, FromSciPy

_NODES = np.linspace(0.005, 6, 400)


@dataclass
class Normal(Distribution):
    mu: np.ndarray
    sigma: np.ndarray

    def mean(self) -> np.ndarray:
        return self.mu

    origin = mean

    def variance(self) -> np.ndarray:
        return self.sigma**2

    def normal_score(self, y: np.ndarray) -> np.ndarray:
        return (y - self.mu) * (1 / self.sigma)

    def cdf(self, y: np.ndarray) -> np.ndarray:
        return special.ndtr((y - self.mu) / self.sigma)

    def sf(self, y: np.ndarray) -> np.ndarray:
        return special.ndtr((self.mu - y) / self.sigma)

    def partial_moment(self, order: int, low: np.ndarray, high: np.ndarray) -> np.ndarray:
        a, b = (np.clip((end - self.mu) / self.sigma, -40, 40) for end in (low, high))
        at_a, at_b = (np.exp(-(end**2) / 2) / np.sqrt(2 * np.pi) for end in (a, b))
        if order == 1:
            return self.sigma * (at_a - at_b)
        return self.sigma**2 * (self.mass(low, high) + a * at_a - b * at_b)


@dataclass
class StudentT(Distribution):
    nu: np.ndarray | float
    mu: np.ndarray
    sigma: np.ndarray

    def centre(self) -> np.ndarray:
        return self.mu

    def mean(self) -> np.ndarray:
        return np.where(self.nu > 1, self.mu, np.nan)

    def variance(self) -> np.ndarray:
        return np.where(self.nu > 2, self.sigma**2 * self.nu / (self.nu - 2), np.nan)

    def cdf(self, y: np.ndarray) -> np.ndarray:
        return special.stdtr(self.nu, (y - self.mu) / self.sigma)

    def sf(self, y: np.ndarray) -> np.ndarray:
        return special.stdtr(self.nu, (self.mu - y) / self.sigma)

    def cdf_interval(self, y: np.ndarray) -> tuple[np.ndarray | None, np.ndarray]:
        t, nu = (y - self.mu) / self.sigma, np.asarray(self.nu)
        if t[0].size < 4 * len(_NODES) or nu.shape[1:].count(1) < nu.ndim - 1 or nu.min() < 0.5:
            return None, special.stdtr(nu, t)
        t = np.broadcast_to(t, np.broadcast_shapes(t.shape, nu.shape))
        return None, _interpolated_t(nu.reshape(-1, 1), t.reshape(len(t), -1)).reshape(t.shape)


def _interpolated_t(nu: np.ndarray, t: np.ndarray) -> np.ndarray:
    """The distribution function, several times as fast, with normal scores right to 1e-5.

    The score is almost proportional to u = sqrt(nu log(1 + t^2 / nu)), so their ratio is tabulated.
    """
    ratios = special.ndtri(special.stdtr(nu, -np.sqrt(nu * np.expm1(_NODES**2 / nu)))) / -_NODES
    u = np.sqrt(nu * np.log1p(t * t / nu))
    place = (np.fmin(u, _NODES[-2]) - _NODES[0]) * (1 / (_NODES[1] - _NODES[0]))
    index = place.astype(np.intp)
    place -= index
    index += len(_NODES) * np.arange(len(nu))[:, None]
    left, right = ratios.take(index), ratios.take(index + 1)
    values = special.ndtr(np.copysign(u * (left + place * (right - left)), t))
    if (far := ~(u < _NODES[-2])).any():
        values[far] = special.stdtr(np.broadcast_to(nu, t.shape)[far], t[far])
    return values


class _Positive(Distribution):
    """A family whose raw moments, whole or over a range, have closed forms."""

    def moment(self, order: int) -> np.ndarray:
        raise NotImplementedError

    def mean(self) -> np.ndarray:
        return self.moment(1)

    def variance(self) -> np.ndarray:
        return self.moment(2) - self.moment(1) ** 2


@dataclass
class LogNormal(_Positive):
    mu: np.ndarray
    sigma: np.ndarray

    def moment(self, order: int) -> np.ndarray:
        return np.exp(order * self.mu + (order * self.sigma) ** 2 / 2)

    def variance(self) -> np.ndarray:
        return self.moment(1) ** 2 * np.expm1(self.sigma**2)

    def cdf(self, y: np.ndarray) -> np.ndarray:
        return Normal(self.mu, self.sigma).cdf(np.log(np.maximum(y, 0)))

    def sf(self, y: np.ndarray) -> np.ndarray:
        return Normal(self.mu, self.sigma).sf(np.log(np.maximum(y, 0)))

    def partial_moment(self, order: int, low: np.ndarray, high: np.ndarray) -> np.ndarray:
        weighted = LogNormal(self.mu + order * self.sigma**2, self.sigma)
        return self.moment(order) * weighted.mass(low, high)


@dataclass
class Gamma(_Positive):
    """(Y / scale) ** power is Gamma(shape): the gamma, exponential and Weibull families."""

    shape: np.ndarray | float
    scale: np.ndarray
    power: np.ndarray | float = 1.0

    def moment(self, order: int) -> np.ndarray:
        return self.scale**order * special.poch(self.shape, order / self.power)

    def cdf(self, y: np.ndarray) -> np.ndarray:
        x = (np.maximum(y, 0) / self.scale) ** self.power
        is_exponential = np.ndim(self.shape) == 0 and self.shape == 1
        return -np.expm1(-x) if is_exponential else special.gammainc(self.shape, x)

    def sf(self, y: np.ndarray) -> np.ndarray:
        return special.gammaincc(self.shape, (np.maximum(y, 0) / self.scale) ** self.power)

    def partial_moment(self, order: int, low: np.ndarray, high: np.ndarray) -> np.ndarray:
        weighted = Gamma(self.shape + order / self.power, self.scale, self.power)
        return self.moment(order) * weighted.mass(low, high)


class SkewNormal(FromSciPy):
    def cdf(self, y: np.ndarray) -> np.ndarray:
        # SciPy integrates for each value in the tail.
        z = (y - self.loc) / self.scale
        return np.clip(special.ndtr(z) - 2 * special.owens_t(z, *self.shapes), 0, 1)

    def sf(self, y: np.ndarray) -> np.ndarray:
        return SkewNormal(self.family, -self.shapes[0], -self.loc, self.scale).cdf(-y)


@dataclass
class FromFunctions(Distribution):
    distribution_function: Callable[[np.ndarray], np.ndarray]
    location: Callable[[], np.ndarray]

    def cdf(self, y: np.ndarray) -> np.ndarray:
        return np.where(np.isinf(y), y > 0, self.distribution_function(y))

    def centre(self) -> np.ndarray:
        return self.location()


# By the name of the PyTensor operation. A multivariate family gives the law of each component.
CONTINUOUS: dict[str, Family] = {
    "normal": (Normal, 1),
    "t": (StudentT, 2),
    "cauchy": (lambda loc, scale: StudentT(1.0, loc, scale), 1),
    "lognormal": (LogNormal, 1),
    "gamma": (Gamma, 0),
    "exponential": (lambda scale: Gamma(1.0, scale), None),
    "weibull": (lambda alpha, beta: Gamma(1.0, beta, alpha), 0),
    "beta": (partial(FromSciPy, stats.beta), 1),
    "laplace": (partial(FromSciPy, stats.laplace), 1),
    "logistic": (partial(FromSciPy, stats.logistic), 1),
    "gumbel": (partial(FromSciPy, stats.gumbel_r), 1),
    "halfnormal": (partial(FromSciPy, stats.halfnorm), None),
    "uniform": (lambda low, high: FromSciPy(stats.uniform, low, high - low), None),
    "invgamma": (lambda shape, scale: FromSciPy(stats.invgamma, shape, 0, scale), 0),
    "wald": (lambda mu, lam, shift: FromSciPy(stats.invgauss, mu / lam, shift, lam), 1),
    "skewnormal": (lambda mu, sigma, alpha: SkewNormal(stats.skewnorm, alpha, mu, sigma), 1),
    "skewstudentt": (partial(FromSciPy, stats.jf_skew_t), 3),
    "exgaussian": (lambda mu, sigma, nu: FromSciPy(stats.exponnorm, nu / sigma, mu, sigma), 1),
    "asymmetriclaplace": (lambda b, k, mu: FromSciPy(stats.laplace_asymmetric, k, mu, 1 / b), 0),
    "moyal": (partial(FromSciPy, stats.moyal), 1),
    "pareto": (lambda alpha, m: FromSciPy(stats.pareto, alpha, 0, m), None),
    "rice": (lambda b, sigma: FromSciPy(stats.rice, b, 0, sigma), 1),
    "triangular": (lambda a, c, b: FromSciPy(stats.triang, (c - a) / (b - a), a, b - a), None),
    "dirichlet": (lambda a: FromSciPy(stats.beta, a, a.sum(-1, keepdims=True) - a), 0),
}

"""Continuous families."""

from dataclasses import dataclass

import numpy as np
from scipy import special, stats

from ppcheck._engine.families._law import Family, FromSciPy, Law


@dataclass
class Normal(Law):
    mu: np.ndarray
    sigma: np.ndarray

    def mean(self) -> np.ndarray:
        return self.mu

    origin = mean

    def variance(self) -> np.ndarray:
        return self.sigma**2

    def cdf(self, y: np.ndarray) -> np.ndarray:
        return special.ndtr((y - self.mu) / self.sigma)

    def sf(self, y: np.ndarray) -> np.ndarray:
        return special.ndtr((self.mu - y) / self.sigma)

    def partial(self, order: int, low: np.ndarray, high: np.ndarray) -> np.ndarray:
        a, b = (np.clip((end - self.mu) / self.sigma, -40, 40) for end in (low, high))
        at_a, at_b = (np.exp(-(end**2) / 2) / np.sqrt(2 * np.pi) for end in (a, b))
        if order == 1:
            return self.sigma * (at_a - at_b)
        return self.sigma**2 * (self.mass(low, high) + a * at_a - b * at_b)


@dataclass
class StudentT(Law):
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


class _Positive(Law):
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

    def partial(self, order: int, low: np.ndarray, high: np.ndarray) -> np.ndarray:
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
        return special.gammainc(self.shape, (np.maximum(y, 0) / self.scale) ** self.power)

    def sf(self, y: np.ndarray) -> np.ndarray:
        return special.gammaincc(self.shape, (np.maximum(y, 0) / self.scale) ** self.power)

    def partial(self, order: int, low: np.ndarray, high: np.ndarray) -> np.ndarray:
        weighted = Gamma(self.shape + order / self.power, self.scale, self.power)
        return self.moment(order) * weighted.mass(low, high)


def _spread(matrix: np.ndarray) -> np.ndarray:
    return np.sqrt(np.diagonal(matrix, axis1=-2, axis2=-1))


# By the name of the PyTensor operation. A multivariate family gives the law of each component.
CONTINUOUS: dict[str, Family] = {
    "normal": (Normal, 1),
    "t": (StudentT, 2),
    "cauchy": (lambda loc, scale: StudentT(1.0, loc, scale), 1),
    "lognormal": (LogNormal, 1),
    "gamma": (Gamma, 0),
    "exponential": (lambda scale: Gamma(1.0, scale), None),
    "weibull": (lambda alpha, beta: Gamma(1.0, beta, alpha), 0),
    "beta": (lambda a, b: FromSciPy(stats.beta, a, b), 1),
    "laplace": (lambda loc, scale: FromSciPy(stats.laplace, loc, scale), 1),
    "logistic": (lambda loc, scale: FromSciPy(stats.logistic, loc, scale), 1),
    "gumbel": (lambda loc, scale: FromSciPy(stats.gumbel_r, loc, scale), 1),
    "halfnormal": (lambda loc, scale: FromSciPy(stats.halfnorm, loc, scale), None),
    "uniform": (lambda low, high: FromSciPy(stats.uniform, low, high - low), None),
    "invgamma": (lambda shape, scale: FromSciPy(stats.invgamma, shape, 0, scale), 0),
    "wald": (lambda mu, lam, shift: FromSciPy(stats.invgauss, mu / lam, shift, lam), 1),
    "multivariate_normal": (lambda mu, cov: Normal(mu, _spread(cov)), 1),
    "multivariate_studentt": (lambda nu, mu, cov: StudentT(nu[..., None], mu, _spread(cov)), 2),
    "dirichlet": (lambda a: FromSciPy(stats.beta, a, a.sum(-1, keepdims=True) - a), 0),
}

"""The distributions that only a `Likelihood` needs, and the log density of every one."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import special, stats

from ppcheck._engine.families import (
    Bernoulli,
    Binomial,
    Categorical,
    Distribution,
    FromSciPy,
    Gamma,
    Mixture,
    NegativeBinomial,
    Normal,
    Poisson,
    StudentT,
)
from ppcheck._engine.likelihood._links import safe_log
from ppcheck._validate import Floats

_LOG_ROOT_2PI = np.log(2 * np.pi) / 2
# Normal scores, with weights, for a mean that has no closed form or, under a logarithm, does not
# exist. They leave out the outer 0.1% on each side.
_NODES = np.linspace(-3, 3, 25)
_WEIGHTS = np.exp(-(_NODES**2) / 2) / np.exp(-(_NODES**2) / 2).sum()


def _average(quantile: Callable[[float], Floats]) -> Floats:
    return np.asarray(sum(w * quantile(z) for z, w in zip(_NODES, _WEIGHTS, strict=True)))


@dataclass
class SinhArcsinh(Distribution):
    """Jones and Pewsey (2009). It is normal at skew 0 and tail 1; a larger tail is heavier."""

    mu: Floats
    sigma: Floats
    skew: Floats
    tail: Floats

    def angle(self, y: Floats) -> Floats:
        return np.arcsinh((y - self.mu) / self.sigma) / self.tail - self.skew

    def standard_quantile(self, z: float) -> Floats:
        return np.sinh((np.arcsinh(z) + self.skew) * self.tail)

    def normal_score(self, y: Floats) -> Floats:
        return np.clip(np.sinh(self.angle(y)), -1e6, 1e6)

    def cdf(self, y: Floats) -> Floats:
        return special.ndtr(self.normal_score(y))

    def sf(self, y: Floats) -> Floats:
        return special.ndtr(-self.normal_score(y))

    def mean(self) -> Floats:
        orders = (self.tail + 1) / 2, (self.tail - 1) / 2
        factor = np.exp(0.25) / np.sqrt(8 * np.pi) * sum(special.kv(k, 0.25) for k in orders)
        return self.mu + self.sigma * np.sinh(self.skew * self.tail) * factor


@dataclass
class Exponentiated(Distribution):
    """The distribution of exp(X)."""

    base: Normal | StudentT | SinhArcsinh

    def normal_score(self, y: Floats) -> Floats:
        return self.base.normal_score(safe_log(y))

    def cdf(self, y: Floats) -> Floats:
        return self.base.cdf(np.log(np.maximum(y, 0)))

    def sf(self, y: Floats) -> Floats:
        return self.base.sf(np.log(np.maximum(y, 0)))

    def mean(self) -> Floats:
        base = self.base
        if isinstance(base, Normal):
            return np.exp(base.mu + base.sigma**2 / 2)

        def standard(z: float) -> Floats:
            if isinstance(base, SinhArcsinh):
                return base.standard_quantile(z)
            # Student's t has no exponential moment, so it is cut at 1% on each side.
            return special.stdtrit(base.nu, np.clip(special.ndtr(z), 0.01, 0.99))

        return np.exp(base.mu) * _average(lambda z: np.exp(base.sigma * standard(z)))


@dataclass
class DiscreteNormal(Distribution):
    """A normal variable, rounded to the nearest count (Roy 2003)."""

    mu: Floats
    sigma: Floats
    kind = "count"

    def _score(self, y: Floats) -> Floats:
        z = (np.floor(y) + 0.5 - self.mu) / self.sigma
        return np.where(y < 0, -np.inf, z)

    def cdf(self, y: Floats) -> Floats:
        return special.ndtr(self._score(y))

    def sf(self, y: Floats) -> Floats:
        return special.ndtr(-self._score(y))

    def mean(self) -> Floats:
        return _average(lambda z: np.maximum(self.mu + self.sigma * z, 0))


@dataclass
class VonMises(Distribution):
    """Its distribution function starts opposite the mean direction."""

    mu: Floats
    kappa: Floats

    def cdf(self, y: Floats) -> Floats:
        return stats.vonmises.cdf((y - self.mu + np.pi) % (2 * np.pi) - np.pi, self.kappa)

    def mean(self) -> Floats:
        return self.mu


@dataclass
class Multinomial(Distribution):
    """With a finite `concentration`, the Dirichlet-multinomial. The last axis is of categories."""

    p: Floats
    n: Floats
    concentration: Floats | None = None
    kind = "categorical"


def log_density(distribution: Distribution, y: Floats) -> Floats:
    """At each value, with all its constants."""
    match distribution:
        case Normal(mu, sigma):
            return -0.5 * ((y - mu) / sigma) ** 2 - (np.log(sigma) + _LOG_ROOT_2PI)
        case StudentT(nu, mu, sigma):
            constant = special.betaln(0.5, nu / 2) + np.log(sigma * np.sqrt(nu))
            return -(nu + 1) / 2 * np.log1p(((y - mu) / sigma) ** 2 / nu) - constant
        case SinhArcsinh(mu, sigma, _, tail):
            angle = distribution.angle(y)
            jacobian = np.log(np.cosh(angle) / (tail * np.hypot(sigma, y - mu)))
            return jacobian - np.sinh(angle) ** 2 / 2 - _LOG_ROOT_2PI
        case Exponentiated(base):
            return np.where(y > 0, log_density(base, safe_log(y)) - safe_log(y), -np.inf)
        case Gamma(shape, scale, power):
            x = power * (safe_log(y) - np.log(scale))
            return shape * x - np.exp(x) - special.gammaln(shape) + np.log(power) - safe_log(y)
        case VonMises(mu, kappa):
            return kappa * (np.cos(y - mu) - 1) - np.log(2 * np.pi * special.i0e(kappa))
        case Bernoulli():
            is_valid = (distribution.p >= 0) & (distribution.p <= 1)
            chance = np.where(y > 0, distribution.p, 1 - distribution.p)
            return np.where(is_valid, safe_log(chance), -np.inf)
        case Poisson() | NegativeBinomial() | Binomial():
            return distribution.log_mass(y)
        case DiscreteNormal():
            return safe_log(distribution.mass(y - 1, y))
        case Categorical(p):
            return safe_log(np.asarray(sum(p[..., k] * (y == k) for k in range(p.shape[-1]))))
        case Multinomial(p, n, concentration):
            ways = special.gammaln(n + 1) - special.gammaln(y + 1).sum(axis=-1)
            if concentration is None:
                return ways + special.xlogy(y, p).sum(axis=-1)
            a = p * concentration[..., None]
            ways = ways + special.gammaln(concentration) - special.gammaln(concentration + n)
            return ways + (special.gammaln(a + y) - special.gammaln(a)).sum(axis=-1)
        case Mixture(weights, components):
            parts = [
                np.log(w) + log_density(x, y) for w, x in zip(weights, components, strict=True)
            ]
            return np.logaddexp.reduce(np.broadcast_arrays(*parts))
    assert isinstance(distribution, FromSciPy)
    family = distribution.family
    density = family.logpmf if distribution.kind == "count" else family.logpdf
    return density(y, *distribution.arguments)

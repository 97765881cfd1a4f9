"""Closed forms for the mean, variance and distribution function of one observation."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import special, stats

_SUMMED = 8


class NoClosedForm(Exception):
    """The quantity has to be simulated."""


class Law:
    """The distribution of each observation. Arrays broadcast to (draws, *observations)."""

    kind = "continuous"

    def mean(self) -> Any:
        raise NoClosedForm

    def variance(self) -> Any:
        raise NoClosedForm

    def cdf(self, y: Any) -> Any:
        raise NoClosedForm

    def sf(self, y: Any) -> Any:
        return 1 - self.cdf(y)

    def below(self, y: Any) -> Any:
        """P(Y < y), or None where it equals P(Y <= y)."""
        return None if self.kind == "continuous" else self.cdf(np.ceil(y) - 1)

    def step(self, y: Any) -> tuple[Any, Any]:
        """`below` and `cdf` together."""
        return self.below(y), self.cdf(y)

    def probabilities(self) -> list[Any]:
        """The probability of each category."""
        raise NoClosedForm

    def has_point_mass(self) -> bool:
        return False

    def centre(self) -> Any:
        """The mean, or a location where the mean may not exist."""
        return self.mean()

    def origin(self) -> Any:
        """The point about which `partial` is taken."""
        return 0.0

    def partial(self, order: int, low: Any, high: Any) -> Any:
        """E[(Y - origin) ** order; low < Y <= high], for order 1 or 2."""
        raise NoClosedForm

    def mass(self, low: Any, high: Any) -> Any:
        """P(low < Y <= high), from whichever tail keeps its digits."""
        start = self.cdf(low)
        return np.where(start < 0.5, self.cdf(high) - start, self.sf(low) - self.sf(high))


@dataclass
class Normal(Law):
    mu: Any
    sigma: Any

    def mean(self) -> Any:
        return self.mu

    origin = mean

    def variance(self) -> Any:
        return self.sigma**2

    def cdf(self, y: Any) -> Any:
        return special.ndtr((y - self.mu) / self.sigma)

    def sf(self, y: Any) -> Any:
        return special.ndtr((self.mu - y) / self.sigma)

    def partial(self, order: int, low: Any, high: Any) -> Any:
        a, b = (np.clip((end - self.mu) / self.sigma, -40, 40) for end in (low, high))
        at_a, at_b = (np.exp(-(end**2) / 2) / np.sqrt(2 * np.pi) for end in (a, b))
        if order == 1:
            return self.sigma * (at_a - at_b)
        return self.sigma**2 * (self.mass(low, high) + a * at_a - b * at_b)


@dataclass
class StudentT(Law):
    nu: Any
    mu: Any
    sigma: Any

    def centre(self) -> Any:
        return self.mu

    def mean(self) -> Any:
        return np.where(self.nu > 1, self.mu, np.nan)

    def variance(self) -> Any:
        return np.where(self.nu > 2, self.sigma**2 * self.nu / (self.nu - 2), np.nan)

    def cdf(self, y: Any) -> Any:
        return special.stdtr(self.nu, (y - self.mu) / self.sigma)

    def sf(self, y: Any) -> Any:
        return special.stdtr(self.nu, (self.mu - y) / self.sigma)


class _Positive(Law):
    """A family whose raw moments, whole or over a range, have closed forms."""

    def moment(self, order: int) -> Any:
        raise NotImplementedError

    def mean(self) -> Any:
        return self.moment(1)

    def variance(self) -> Any:
        return self.moment(2) - self.moment(1) ** 2


@dataclass
class LogNormal(_Positive):
    mu: Any
    sigma: Any

    def moment(self, order: int) -> Any:
        return np.exp(order * self.mu + (order * self.sigma) ** 2 / 2)

    def variance(self) -> Any:
        return self.moment(1) ** 2 * np.expm1(self.sigma**2)

    def cdf(self, y: Any) -> Any:
        return Normal(self.mu, self.sigma).cdf(np.log(np.maximum(y, 0)))

    def sf(self, y: Any) -> Any:
        return Normal(self.mu, self.sigma).sf(np.log(np.maximum(y, 0)))

    def partial(self, order: int, low: Any, high: Any) -> Any:
        weighted = LogNormal(self.mu + order * self.sigma**2, self.sigma)
        return self.moment(order) * weighted.mass(low, high)


@dataclass
class Gamma(_Positive):
    """(Y / scale) ** power is Gamma(shape): the gamma, exponential and Weibull families."""

    shape: Any
    scale: Any
    power: Any = 1.0

    def moment(self, order: int) -> Any:
        return self.scale**order * special.poch(self.shape, order / self.power)

    def cdf(self, y: Any) -> Any:
        return special.gammainc(self.shape, (np.maximum(y, 0) / self.scale) ** self.power)

    def sf(self, y: Any) -> Any:
        return special.gammaincc(self.shape, (np.maximum(y, 0) / self.scale) ** self.power)

    def partial(self, order: int, low: Any, high: Any) -> Any:
        weighted = Gamma(self.shape + order / self.power, self.scale, self.power)
        return self.moment(order) * weighted.mass(low, high)


class _Count(Law):
    """A family for which y P(y) is the mean times a shifted member of the family."""

    kind = "count"

    def size_biased(self) -> "_Count":
        raise NotImplementedError

    def tail(self, k: Any, upper: bool) -> Any:
        raise NotImplementedError

    def cdf(self, y: Any) -> Any:
        return np.where(y < 0, 0.0, self.tail(np.floor(np.clip(y, 0, 1e18)), False))

    def sf(self, y: Any) -> Any:
        return np.where(y < 0, 1.0, self.tail(np.floor(np.clip(y, 0, 1e18)), True))

    def partial(self, order: int, low: Any, high: Any) -> Any:
        biased, ends = self.size_biased(), (low - 1, high - 1)
        return self.mean() * (biased.mass(*ends) + (biased.partial(1, *ends) if order == 2 else 0))


@dataclass
class Poisson(_Count):
    mu: Any

    def mean(self) -> Any:
        return self.mu

    variance = mean

    def size_biased(self) -> "Poisson":
        return self

    def tail(self, k: Any, upper: bool) -> Any:
        return (special.pdtrc if upper else special.pdtr)(k, self.mu)

    def step(self, y: Any) -> tuple[Any, Any]:
        """Most counts are small, and for those a sum is several times as fast as `pdtr`."""
        mass = np.exp(special.xlogy(y, self.mu) - self.mu - special.gammaln(y + 1))
        below, term = np.zeros(mass.shape), np.exp(-self.mu)
        for k in range(int(min(y.max(), _SUMMED))):
            below += term * (y > k)
            term *= self.mu * (1 / (k + 1))
        y, mu = np.broadcast_arrays(y, self.mu)
        large = y > _SUMMED
        below[large] = special.pdtr(y[large] - 1, mu[large])
        return below, below + mass


@dataclass
class NegativeBinomial(_Count):
    n: Any
    p: Any

    def mean(self) -> Any:
        return self.n * (1 - self.p) / self.p

    def variance(self) -> Any:
        return self.mean() / self.p

    def size_biased(self) -> "NegativeBinomial":
        return NegativeBinomial(self.n + 1, self.p)

    def tail(self, k: Any, upper: bool) -> Any:
        if upper:
            return special.betainc(k + 1, self.n, 1 - self.p)
        return special.betainc(self.n, k + 1, self.p)


@dataclass
class Binomial(_Count):
    n: Any
    p: Any

    def mean(self) -> Any:
        return self.n * self.p

    def variance(self) -> Any:
        return self.n * self.p * (1 - self.p)

    def size_biased(self) -> "Binomial":
        return Binomial(np.maximum(self.n - 1, 0), self.p)

    def tail(self, k: Any, upper: bool) -> Any:
        if upper:
            return np.where(k >= self.n, 0.0, special.betainc(k + 1, self.n - k, self.p))
        return np.where(k >= self.n, 1.0, special.betainc(self.n - k, k + 1, 1 - self.p))


class Bernoulli(Binomial):
    kind = "binary"

    def __init__(self, p: Any) -> None:
        super().__init__(1.0, p)

    def tail(self, k: Any, upper: bool) -> Any:
        above = np.where(k >= 1, 0.0, self.p)
        return above if upper else 1 - above


@dataclass
class Categorical(Law):
    p: Any
    kind = "categorical"

    def probabilities(self) -> list[Any]:
        return list(np.moveaxis(self.p, -1, 0))

    def _expectation(self, values: Any) -> Any:
        return (self.p * values).sum(axis=-1)

    def mean(self) -> Any:
        return self._expectation(np.arange(self.p.shape[-1]))

    def variance(self) -> Any:
        return self._expectation((np.arange(self.p.shape[-1]) - self.mean()[..., None]) ** 2)

    def cdf(self, y: Any) -> Any:
        return self._expectation(np.arange(self.p.shape[-1]) <= y[..., None])


@dataclass
class PointMass(Law):
    value: Any
    kind = "constant"

    def mean(self) -> Any:
        return self.value

    def variance(self) -> Any:
        return np.zeros_like(self.value)

    def cdf(self, y: Any) -> Any:
        return 1.0 * (y >= self.value)

    def below(self, y: Any) -> Any:
        return 1.0 * (y > self.value)


class FromSciPy(Law):
    def __init__(self, family: Any, *arguments: Any, quick_cdf: bool = True) -> None:
        self.family, self.arguments, self.quick_cdf = family, arguments, quick_cdf
        self.kind = "count" if isinstance(family, stats.rv_discrete) else "continuous"

    def centre(self) -> Any:
        mean = self.mean()
        return mean if np.isfinite(mean).all() else self.family.median(*self.arguments)

    def mean(self) -> Any:
        return self.family.mean(*self.arguments)

    def variance(self) -> Any:
        return self.family.var(*self.arguments)

    def cdf(self, y: Any) -> Any:
        if not self.quick_cdf:
            raise NoClosedForm
        return self.family.cdf(y, *self.arguments)

    def sf(self, y: Any) -> Any:
        return self.family.sf(y, *self.arguments) if self.quick_cdf else super().sf(y)


def _spread(matrix: Any) -> Any:
    return np.sqrt(np.diagonal(matrix, axis1=-2, axis2=-1))


# By the name of the PyTensor operation: the law, and the position of its scale or shape parameter.
# A multivariate family gives the law of each component.
FAMILIES: dict[str, tuple[Callable[..., Law], int | None]] = {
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
    "poisson": (Poisson, None),
    "negative_binomial": (NegativeBinomial, 0),
    "geometric": (lambda p: FromSciPy(stats.geom, p), None),
    "binomial": (Binomial, None),
    "beta_binomial": (lambda n, a, b: FromSciPy(stats.betabinom, n, a, b, quick_cdf=False), 2),
    "bernoulli": (Bernoulli, None),
    "categorical": (Categorical, None),
    "diracdelta": (PointMass, None),
    "multivariate_normal": (lambda mu, cov: Normal(mu, _spread(cov)), 1),
    "multivariate_studentt": (lambda nu, mu, cov: StudentT(nu[..., None], mu, _spread(cov)), 2),
    "multinomial": (lambda n, p: Binomial(n[..., None], p), None),
    "dirichlet": (lambda a: FromSciPy(stats.beta, a, a.sum(-1, keepdims=True) - a), 0),
}

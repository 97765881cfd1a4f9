"""Counts and categories."""

from dataclasses import dataclass

import numpy as np
from scipy import special, stats

from ppcheck._engine.families._law import Family, FromSciPy, Law

_SUMMED = 8


class _Count(Law):
    """A family for which y P(y) is the mean times a shifted member of the family."""

    kind = "count"

    def size_biased(self) -> "_Count":
        raise NotImplementedError

    def tail(self, k: np.ndarray, upper: bool) -> np.ndarray:
        raise NotImplementedError

    def cdf(self, y: np.ndarray) -> np.ndarray:
        return np.where(y < 0, 0.0, self.tail(np.floor(np.clip(y, 0, 1e18)), False))

    def sf(self, y: np.ndarray) -> np.ndarray:
        return np.where(y < 0, 1.0, self.tail(np.floor(np.clip(y, 0, 1e18)), True))

    def partial(self, order: int, low: np.ndarray, high: np.ndarray) -> np.ndarray:
        biased, ends = self.size_biased(), (low - 1, high - 1)
        return self.mean() * (biased.mass(*ends) + (biased.partial(1, *ends) if order == 2 else 0))


@dataclass
class Poisson(_Count):
    mu: np.ndarray

    def mean(self) -> np.ndarray:
        return self.mu

    variance = mean

    def size_biased(self) -> "Poisson":
        return self

    def tail(self, k: np.ndarray, upper: bool) -> np.ndarray:
        return (special.pdtrc if upper else special.pdtr)(k, self.mu)

    def step(self, y: np.ndarray) -> tuple[np.ndarray | None, np.ndarray]:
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
    n: np.ndarray
    p: np.ndarray

    def mean(self) -> np.ndarray:
        return self.n * (1 - self.p) / self.p

    def variance(self) -> np.ndarray:
        return self.mean() / self.p

    def size_biased(self) -> "NegativeBinomial":
        return NegativeBinomial(self.n + 1, self.p)

    def tail(self, k: np.ndarray, upper: bool) -> np.ndarray:
        if upper:
            return special.betainc(k + 1, self.n, 1 - self.p)
        return special.betainc(self.n, k + 1, self.p)


@dataclass
class Binomial(_Count):
    n: np.ndarray
    p: np.ndarray

    def mean(self) -> np.ndarray:
        return self.n * self.p

    def variance(self) -> np.ndarray:
        return self.n * self.p * (1 - self.p)

    def size_biased(self) -> "Binomial":
        return Binomial(np.maximum(self.n - 1, 0), self.p)

    def tail(self, k: np.ndarray, upper: bool) -> np.ndarray:
        if upper:
            return np.where(k >= self.n, 0.0, special.betainc(k + 1, self.n - k, self.p))
        return np.where(k >= self.n, 1.0, special.betainc(self.n - k, k + 1, 1 - self.p))


class Bernoulli(Binomial):
    kind = "binary"

    def __init__(self, p: np.ndarray) -> None:
        super().__init__(np.ones(()), p)

    def tail(self, k: np.ndarray, upper: bool) -> np.ndarray:
        above = np.where(k >= 1, 0.0, self.p)
        return above if upper else 1 - above


@dataclass
class Categorical(Law):
    p: np.ndarray
    kind = "categorical"

    def probabilities(self) -> list[np.ndarray]:
        return list(np.moveaxis(self.p, -1, 0))

    def _expectation(self, values: np.ndarray) -> np.ndarray:
        return (self.p * values).sum(axis=-1)

    def mean(self) -> np.ndarray:
        return self._expectation(np.arange(self.p.shape[-1]))

    def variance(self) -> np.ndarray:
        return self._expectation((np.arange(self.p.shape[-1]) - self.mean()[..., None]) ** 2)

    def cdf(self, y: np.ndarray) -> np.ndarray:
        return self._expectation(np.arange(self.p.shape[-1]) <= y[..., None])


@dataclass
class PointMass(Law):
    value: np.ndarray
    kind = "constant"

    def mean(self) -> np.ndarray:
        return self.value

    def variance(self) -> np.ndarray:
        return np.zeros_like(self.value)

    def cdf(self, y: np.ndarray) -> np.ndarray:
        return 1.0 * (y >= self.value)

    def below(self, y: np.ndarray) -> np.ndarray | None:
        return 1.0 * (y > self.value)


# By the name of the PyTensor operation.
DISCRETE: dict[str, Family] = {
    "poisson": (Poisson, None),
    "negative_binomial": (NegativeBinomial, 0),
    "geometric": (lambda p: FromSciPy(stats.geom, p), None),
    "binomial": (Binomial, None),
    "beta_binomial": (lambda n, a, b: FromSciPy(stats.betabinom, n, a, b, quick_cdf=False), 2),
    "bernoulli": (Bernoulli, None),
    "categorical": (Categorical, None),
    "diracdelta": (PointMass, None),
    "multinomial": (lambda n, p: Binomial(n[..., None], p), None),
}

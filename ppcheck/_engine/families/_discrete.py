"""Counts and categories."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import reduce

import numpy as np
from scipy import special, stats

from ppcheck._engine.families._law import Distribution, Family, FromSciPy, NoClosedForm

_SUMMED, _MOST_TRIALS_SUMMED = 16, 1000


@dataclass
class _Count(Distribution):
    """A family for which y P(y) is the mean times a shifted member of the family."""

    kind = "count"

    def size_biased(self) -> "_Count":
        raise NotImplementedError

    def tail(self, k: np.ndarray, upper: bool) -> np.ndarray:
        raise NotImplementedError

    def log_mass(self, k: np.ndarray) -> np.ndarray:
        raise NotImplementedError

    def ratio(self, k: int) -> np.ndarray:
        """P(k + 1) / P(k)."""
        raise NotImplementedError

    def cdf_interval(self, y: np.ndarray) -> tuple[np.ndarray | None, np.ndarray]:
        """Most counts are small, and for those a sum is several times as fast as `tail`."""
        term = np.exp(self.log_mass(np.zeros(())))
        below, mass = np.zeros((2, *np.broadcast_shapes(term.shape, y.shape)))
        for k in range(int(min(y.max(), _SUMMED)) + 1 if y.min() <= _SUMMED else 0):
            below += term * (y > k)
            mass += term * (y == k)
            term = term * self.ratio(k)
        if y.max() > _SUMMED:
            large = np.broadcast_to(y > _SUMMED, below.shape)
            x, *rest = (np.broadcast_to(a, large.shape)[large] for a in (y, *vars(self).values()))
            law = type(self)(*rest)
            below[large] = law.tail(np.ceil(x) - 1, False)
            mass[large] = np.where(x == np.floor(x), np.exp(law.log_mass(x)), 0)
        return below, below + mass

    def cdf(self, y: np.ndarray) -> np.ndarray:
        return np.where(y < 0, 0.0, self.tail(np.floor(np.clip(y, 0, 1e18)), False))

    def sf(self, y: np.ndarray) -> np.ndarray:
        return np.where(y < 0, 1.0, self.tail(np.floor(np.clip(y, 0, 1e18)), True))

    def partial_moment(self, order: int, low: np.ndarray, high: np.ndarray) -> np.ndarray:
        biased, ends = self.size_biased(), (low - 1, high - 1)
        return self.mean() * (
            biased.mass(*ends) + (biased.partial_moment(1, *ends) if order == 2 else 0)
        )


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

    def log_mass(self, k: np.ndarray) -> np.ndarray:
        return special.xlogy(k, self.mu) - self.mu - special.gammaln(k + 1)

    def ratio(self, k: int) -> np.ndarray:
        return self.mu * (1 / (k + 1))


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

    def log_mass(self, k: np.ndarray) -> np.ndarray:
        ways = -special.betaln(self.n, k + 1) - np.log(self.n + k) if k.ndim else 0
        return ways + self.n * np.log(self.p) + special.xlog1py(k, -self.p)

    def ratio(self, k: int) -> np.ndarray:
        return (self.n + k) / (k + 1) * (1 - self.p)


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

    def log_mass(self, k: np.ndarray) -> np.ndarray:
        p, failures = np.minimum(self.p, 1 - 1e-16), self.n - k
        ways = -special.betaln(failures + 1, k + 1) - np.log1p(self.n) if k.ndim else 0
        return np.where(failures < 0, -np.inf, ways + special.xlogy(k, p) + failures * np.log1p(-p))

    def ratio(self, k: int) -> np.ndarray:
        p = np.minimum(self.p, 1 - 1e-16)
        return np.maximum(self.n - k, 0) / (k + 1) * (p / (1 - p))


class BetaBinomial(FromSciPy):
    def cdf_interval(self, y: np.ndarray) -> tuple[np.ndarray | None, np.ndarray]:
        n, a, b = map(np.asarray, self.shapes)
        if n.max() > _MOST_TRIALS_SUMMED:
            raise NoClosedForm
        log_term = special.betaln(a, n + b) - special.betaln(a, b)
        below, mass = np.zeros((2, *np.broadcast_shapes(log_term.shape, y.shape)))
        for k in range(int(np.clip(y.max(), -1, n.max())) + 1):
            term, left = np.exp(log_term), np.maximum(n - k, 0)
            below += term * (y > k)
            mass += term * (y == k)
            log_term = log_term + np.log(left * (k + a) / ((k + 1) * (np.maximum(left - 1, 0) + b)))
        return below, below + mass

    def cdf(self, y: np.ndarray) -> np.ndarray:
        return self.cdf_interval(y)[1]

    sf = Distribution.sf


class Bernoulli(Binomial):
    kind = "binary"

    def cdf_interval(self, y: np.ndarray) -> tuple[np.ndarray | None, np.ndarray]:
        return Distribution.cdf_interval(self, y)

    def __init__(self, p: np.ndarray) -> None:
        super().__init__(np.ones(()), p)

    def tail(self, k: np.ndarray, upper: bool) -> np.ndarray:
        above = np.where(k >= 1, 0.0, self.p)
        return above if upper else 1 - above


@dataclass
class Categorical(Distribution):
    p: np.ndarray
    kind = "categorical"

    def probabilities(self) -> list[np.ndarray]:
        return list(np.moveaxis(self.p, -1, 0))

    def _expectation(self, function: Callable[[int], np.ndarray | int]) -> np.ndarray:
        # NumPy is slow to sum along a short last axis.
        return reduce(np.add, (p * function(k) for k, p in enumerate(self.probabilities())))

    def mean(self) -> np.ndarray:
        return self._expectation(lambda k: k)

    def variance(self) -> np.ndarray:
        mean = self.mean()
        return self._expectation(lambda k: (k - mean) ** 2)

    def cdf(self, y: np.ndarray) -> np.ndarray:
        return self._expectation(lambda k: k <= y)


@dataclass
class PointMass(Distribution):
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
    "beta_binomial": (lambda n, a, b: BetaBinomial(stats.betabinom, n, a, b), 2),
    "dirichlet_multinomial": (
        lambda n, a: BetaBinomial(stats.betabinom, n[..., None], a, a.sum(-1, keepdims=True) - a),
        1,
    ),
    "discrete_uniform": (lambda low, high: FromSciPy(stats.randint, low, high + 1), None),
    "bernoulli": (Bernoulli, None),
    "categorical": (Categorical, None),
    "diracdelta": (PointMass, None),
    "multinomial": (lambda n, p: Binomial(n[..., None], p), None),
}

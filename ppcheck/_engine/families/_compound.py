"""Laws made from others: mixed, truncated, censored, partly observed, or known by simulation."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import reduce
from typing import cast

import numpy as np

from ppcheck._engine.families._discrete import PointMass
from ppcheck._engine.families._law import Distribution, NoClosedForm


@dataclass
class Mixture(Distribution):
    weights: list[np.ndarray]
    components: list[Distribution]

    def __post_init__(self) -> None:
        kinds = {component.kind for component in self.components} - {"constant"}
        discrete = "binary" if kinds == {"binary"} else "count"
        self.kind = "continuous" if "continuous" in kinds else discrete

    def _average(self, part: Callable[[Distribution], np.ndarray]) -> np.ndarray:
        return reduce(np.add, map(np.multiply, self.weights, map(part, self.components)))

    def has_point_mass(self) -> bool:
        return any(isinstance(law, PointMass) for law in self.components)

    def centre(self) -> np.ndarray:
        return self._average(lambda law: law.centre())

    def mean(self) -> np.ndarray:
        return self._average(lambda law: law.mean())

    def variance(self) -> np.ndarray:
        mean = self.mean()
        return self._average(lambda law: law.variance() + (law.mean() - mean) ** 2)

    def cdf(self, y: np.ndarray) -> np.ndarray:
        return self._average(lambda law: law.cdf(y))

    def sf(self, y: np.ndarray) -> np.ndarray:
        return self._average(lambda law: law.sf(y))

    def below(self, y: np.ndarray) -> np.ndarray | None:
        return self.cdf_interval(y)[0]

    def cdf_interval(self, y: np.ndarray) -> tuple[np.ndarray | None, np.ndarray]:
        steps = {id(law): law.cdf_interval(y) for law in self.components}
        upper = self._average(lambda law: steps[id(law)][1])
        if all(lower is None for lower, _ in steps.values()):
            return None, upper
        lowers = {key: top if lower is None else lower for key, (lower, top) in steps.items()}
        return self._average(lambda law: lowers[id(law)]), upper


@dataclass
class Bounded(Distribution):
    base: Distribution
    lower: np.ndarray
    upper: np.ndarray

    def __post_init__(self) -> None:
        self.kind = self.base.kind
        self.lower, self.upper = 1.0 * self.lower, 1.0 * self.upper

    def _moment(self, order: int) -> np.ndarray:
        raise NotImplementedError

    def centre(self) -> np.ndarray:
        return self.base.centre()

    def mean(self) -> np.ndarray:
        return self.base.origin() + self._moment(1)

    def variance(self) -> np.ndarray:
        return np.maximum(self._moment(2) - self._moment(1) ** 2, 0)


class Truncated(Bounded):
    _total = None

    def _start(self) -> np.ndarray:
        return self.lower if self.kind == "continuous" else np.ceil(self.lower) - 1

    def _share(self, part: np.ndarray) -> np.ndarray:
        if self._total is None:
            self._total = self.base.mass(self._start(), self.upper)
        if not (self._total > 1e-280).all():
            raise NoClosedForm
        return part / self._total

    def _moment(self, order: int) -> np.ndarray:
        return self._share(self.base.partial_moment(order, self._start(), self.upper))

    def cdf(self, y: np.ndarray) -> np.ndarray:
        return self._share(self.base.mass(self._start(), np.clip(y, self._start(), self.upper)))

    def cdf_interval(self, y: np.ndarray) -> tuple[np.ndarray | None, np.ndarray]:
        start = self.base.cdf(self._start())
        if (start > 1 - 1e-4).any():
            return super().cdf_interval(y)
        lower, upper = (
            x if x is None else self._share(x - start) for x in self.base.cdf_interval(y)
        )
        return None if lower is None else np.clip(lower, 0, 1), np.clip(
            cast(np.ndarray, upper), 0, 1
        )


class Censored(Bounded):
    def _moment(self, order: int) -> np.ndarray:
        total = self.base.partial_moment(order, self.lower, self.upper)
        for end, tail in ((self.lower, self.base.cdf), (self.upper, self.base.sf)):
            distance = np.where(np.isfinite(end), end - self.base.origin(), 0)
            total = total + distance**order * tail(end)
        return total

    def cdf(self, y: np.ndarray) -> np.ndarray:
        return np.where(y >= self.upper, 1.0, np.where(y < self.lower, 0.0, self.base.cdf(y)))

    def below(self, y: np.ndarray) -> np.ndarray | None:
        return self.cdf_interval(y)[0]

    def cdf_interval(self, y: np.ndarray) -> tuple[np.ndarray | None, np.ndarray]:
        lower, upper = self.base.cdf_interval(y)
        return (
            np.where(
                y > self.upper,
                1.0,
                np.where(y <= self.lower, 0.0, upper if lower is None else lower),
            ),
            np.where(y >= self.upper, 1.0, np.where(y < self.lower, 0.0, upper)),
        )


@dataclass
class Rearranged(Distribution):
    base: Distribution

    def __post_init__(self) -> None:
        self.kind, self.time_axis = self.base.kind, self.base.time_axis
        self.is_dependent = self.base.is_dependent

    def pick(self, x: np.ndarray) -> np.ndarray:
        """From the layout of the base to that of the data."""
        raise NotImplementedError

    def _spread(self, y: np.ndarray) -> np.ndarray:
        """From the layout of the data to that of the base."""
        raise NotImplementedError

    def normal_score(self, y: np.ndarray) -> np.ndarray:
        return self.pick(self.base.normal_score(self._spread(y)))

    def has_point_mass(self) -> bool:
        return self.base.has_point_mass()

    def centre(self) -> np.ndarray:
        return self.pick(self.base.centre())

    def mean(self) -> np.ndarray:
        return self.pick(self.base.mean())

    def variance(self) -> np.ndarray:
        return self.pick(self.base.variance())

    def cdf(self, y: np.ndarray) -> np.ndarray:
        return self.pick(self.base.cdf(self._spread(y)))

    def cdf_interval(self, y: np.ndarray) -> tuple[np.ndarray | None, np.ndarray]:
        lower, upper = self.base.cdf_interval(self._spread(y))
        return None if lower is None else self.pick(lower), self.pick(upper)

    def probabilities(self) -> list[np.ndarray]:
        return [self.pick(p) for p in self.base.probabilities()]


@dataclass
class Kept(Rearranged):
    """The entries of a law that were observed."""

    keep: np.ndarray

    def given(self, y: np.ndarray) -> Distribution:
        """`y` is complete, with imputed values in the gaps."""
        return Kept(self.base.given(y), self.keep)

    def pick(self, x: np.ndarray) -> np.ndarray:
        return np.broadcast_to(x, (len(x), *self.keep.shape))[:, self.keep]

    def _spread(self, y: np.ndarray) -> np.ndarray:
        full = np.zeros((len(y), *self.keep.shape))
        full[:, self.keep] = y
        return full


@dataclass
class Transposed(Rearranged):
    """A law with its axes in another order, as `pymc.dims` makes. `order` begins with the draws."""

    order: tuple[int, ...]

    def given(self, y: np.ndarray) -> Distribution:
        return Transposed(self.base.given(self._spread(y)), self.order)

    def pick(self, x: np.ndarray) -> np.ndarray:
        return x.transpose(self.order)

    def _spread(self, y: np.ndarray) -> np.ndarray:
        return y.transpose(np.argsort(self.order))


class Simulated(Distribution):
    """Estimates from further replicates. They serve both sides alike, so the check stays valid."""

    kind = "unknown"

    def __init__(self, simulate: Callable[[], np.ndarray]) -> None:
        self._simulate = simulate
        self._kept: np.ndarray | None = None

    @property
    def _values(self) -> np.ndarray:
        if self._kept is None:
            self._kept = self._simulate()
        return self._kept

    def mean(self) -> np.ndarray:
        return self._values.mean(axis=0)

    def variance(self) -> np.ndarray:
        variance = self._values.var(axis=0, ddof=1)
        # A rare outcome that no replicate happened to take is not impossible.
        rows = variance.reshape(len(variance), -1)
        least = np.where(rows > 0, rows, np.inf).min(axis=1, keepdims=True)
        return np.maximum(rows, np.where(least < np.inf, least, 1)).reshape(variance.shape)

    def cdf(self, y: np.ndarray) -> np.ndarray:
        return ((self._values <= y).sum(axis=0) + 1) / (len(self._values) + 1)

    def below(self, y: np.ndarray) -> np.ndarray | None:
        return (self._values < y).sum(axis=0) / (len(self._values) + 1)

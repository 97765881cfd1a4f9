"""The highest p(theta) in a confidence set, where p(theta) is simulated."""

from collections.abc import Callable
from typing import TypeAlias

import numpy as np
from scipy import special

from ppcheck import _validate
from ppcheck._validate import Floats
from ppcheck.nulls._analysis import Row
from ppcheck.nulls._likelihood_set import COVERED, LikelihoodSet, unit
from ppcheck.nulls._modes import Marks
from ppcheck.predictive import Values, exceedances

# From some points, a number of data sets for each and a seed to each point's discrepancies.
Simulate: TypeAlias = Callable[[Floats, int, int], list[Values]]
Merit: TypeAlias = Callable[[Values], float | tuple[float, float]]

# Below this many data sets at a point, a count of exceedances is too rough to rank it by.
_COUNTABLE, _FEWEST_SCREENED = 1000, 50


class Surface:
    """p(theta) is screened at every point, and settled at the best few.

    Every point shares one seed. The first is the likelihood's mle. `effort` is the number of data
    sets that the screening may take, as a multiple of `simulations`. `screen` is a rougher and
    quicker form of `simulate`, if there is one.
    """

    def __init__(
        self,
        simulate: Simulate,
        screen: Simulate | None,
        simulations: int,
        effort: float,
        region: LikelihoodSet,
        rng: np.random.Generator,
    ) -> None:
        self._simulate, self._screen, self._simulations = simulate, screen, simulations
        self.region, self._rng, self._seed = region, rng, _validate.seed(rng)
        directions, levels = region.design()
        share = min(1.0, effort / len(levels))
        self._screening = max(_FEWEST_SCREENED, int(share * simulations))
        self._finalists = int(np.clip(effort // 2, 2, 6))
        self._directions, self._levels = np.empty((0, region.size)), np.empty(0)
        self.points = np.empty((0, region.size))
        self._screened: list[Values] = []
        self._settled: dict[int, Values] = {}
        self.best = 0  # The point that won the last search.
        self._add(directions, levels)

    @property
    def inside(self) -> Marks:
        return self._levels <= 1

    def pvalues(self) -> Floats:
        best = (self._settled.get(index, values) for index, values in enumerate(self._screened))
        return np.array([_share(values, 0.0) for values in best])

    def settled(self, index: int) -> Values:
        if self._screening == self._simulations and not self._screen:
            return self._screened[index]
        if index not in self._settled:
            point = self.points[index, None]
            (self._settled[index],) = self._simulate(point, self._simulations, self._seed)
        return self._settled[index]

    def highest(self, margin: float) -> Values:
        """The discrepancies where p(theta) is highest, if `margin` of excess does not count."""

        def merit(values: Values) -> tuple[float, float]:
            # Where no replicate is as extreme, the nearest miss still ranks the points.
            return _share(values, margin), -_excess(values, 0.01)

        rough = self._screening < min(_COUNTABLE, self._simulations)
        promise = self._smoothed(margin) if rough or self.region.size > COVERED else merit
        if self.region.size > COVERED:
            self._ascend(self._smoothed(margin))
        for width in {0: (), 1: (0.05,), 2: (0.25, 0.1), 3: (0.25, 0.1)}.get(self.region.size, ()):
            best = self._ranked(promise)[0]
            centre = self._directions[best], self._levels[best]
            self._add(*self.region.around(*centre, width, self._rng))
        return self._best(merit, promise)

    def _smoothed(self, margin: float) -> Callable[[Values], float]:
        """A share of exceedances with a soft threshold, lowered until some replicates pass it."""
        at_mle = self._screened[0].replicated - self._screened[0].observed
        threshold = min(-margin, float(np.quantile(at_mle, 0.85)))
        width = float(np.ptp(np.quantile(at_mle, [0.1, 0.9])) or at_mle.std() or 1.0) / 10

        def share(values: Values) -> float:
            excess = values.replicated - values.observed - threshold
            return float(special.expit(excess / width).mean())

        return share

    def _ascend(self, promise: Callable[[Values], float]) -> None:
        """Add points along the directions in which p(theta) rose between the ends of the axes."""
        size = self.region.size
        gains = np.array([promise(values) for values in self._screened[: 1 + 2 * size]])
        high, low = (gains[1:] - gains[0]).reshape(2, size)
        slope = high - low
        # The slope, its part that stands out from the noise, and the axes that rise at either end.
        clear = slope * (np.abs(slope) >= np.abs(slope).max() / 2)
        rises = np.where(slope < 0, -1, 1) * np.maximum(np.maximum(high, low), 0) ** 2
        # Large coefficients are what takes a regression away from its asymptotic theory.
        outward = self.region.outward()
        ways = [slope, clear, rises, outward, -outward, outward + unit(slope)]
        self._add(np.array([unit(way) for way in ways]), np.ones(len(ways)))
        best = self._directions[self._ranked(promise)[:3]]
        ways = [best[0], best[0], best[0] + best[1], best.sum(axis=0)]
        self._add(np.array([unit(way) for way in ways]), np.array([0.4, 0.75, 1, 1]))

    def least_excess(self, level: float) -> float:
        """The largest tolerance at which the maximised p(theta) is still at most `level`."""
        if level * (self._simulations + 1) < 1:
            return 0.0

        def merit(values: Values) -> float:
            return -_excess(values, level)

        return max(0.0, _excess(self._best(merit, merit), level))

    def _add(self, directions: Floats, levels: Floats) -> None:
        points = self.region.points(directions, levels)
        self._directions = np.vstack([self._directions, directions])
        self._levels = np.append(self._levels, levels)
        self.points = np.vstack([self.points, points])
        self._screened += (self._screen or self._simulate)(points, self._screening, self._seed)

    def _ranked(self, merit: Merit) -> list[int]:
        inside = np.flatnonzero(self.inside).tolist()
        return sorted(inside, key=lambda index: merit(self._screened[index]), reverse=True)

    def _best(self, merit: Merit, promise: Merit) -> Values:
        # A point that won an earlier search competes too, so that the answers agree.
        first: dict[bytes, int] = {}
        for index in self._ranked(promise):
            first.setdefault(self.points[index].tobytes(), index)
        ranked = list(first.values())
        indices = {0, *ranked[: self._finalists], *self._settled}
        self.best = max(sorted(indices), key=lambda index: merit(self.settled(index)))
        return self.settled(self.best)


def simulated_row(values: Values, margin: float, beta: float, guarantee: str, basis: str) -> Row:
    share, count = _share(values, margin), values.observed.size
    error = np.sqrt(share * (1 - share + 1 / count) / count)
    return Row(min(1.0, share + beta), error, guarantee, basis)


def _share(values: Values, margin: float) -> float:
    hits = exceedances(values, margin)[0]
    return float(hits.sum() + 1) / (hits.size + 1)


def _excess(values: Values, level: float) -> float:
    """The tolerance below which `_share` is at most `level`."""
    differences = np.sort(values.observed - values.replicated, axis=None)
    return float(differences[max(int(level * (differences.size + 1)) - 1, 0)])

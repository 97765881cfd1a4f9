"""A simulated p(theta) over a confidence set: screened at every point, settled at the best few."""

from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from ppcheck import _validate
from ppcheck._validate import Floats
from ppcheck.nulls._analysis import Row
from ppcheck.nulls._likelihood_set import LikelihoodSet, Marks
from ppcheck.predictive import Values, exceedances

# From a point, a number of data sets and a seed to the discrepancies.
Simulate: TypeAlias = Callable[[Floats, int, int], Values]
Merit: TypeAlias = Callable[[Values], float | tuple[float, float]]

_FINALISTS = 6


class Surface:
    """Every point shares one seed. The first point is the likelihood's peak."""

    def __init__(
        self, simulate: Simulate, simulations: int, region: LikelihoodSet, rng: np.random.Generator
    ) -> None:
        self._simulate, self._simulations = simulate, simulations
        self.region, self._rng, self._seed = region, rng, _validate.seed(rng)
        self._screening = simulations if region.size == 1 else simulations // 5
        self._directions, self._levels = np.empty((0, region.size)), np.empty(0)
        self.points = np.empty((0, region.size))
        self._screened: list[Values] = []
        self._settled: dict[int, Values] = {}
        self._add(*region.design())

    @property
    def inside(self) -> Marks:
        return self._levels <= 1

    def pvalues(self) -> Floats:
        best = (self._settled.get(index, values) for index, values in enumerate(self._screened))
        return np.array([_share(values, 0.0) for values in best])

    def settled(self, index: int) -> Values:
        if self._screening == self._simulations:
            return self._screened[index]
        if index not in self._settled:
            self._settled[index] = self._simulate(self.points[index], self._simulations, self._seed)
        return self._settled[index]

    def highest(self, margin: float) -> Values:
        """The discrepancies where p(theta) is highest, if `margin` of excess does not count."""

        def merit(values: Values) -> tuple[float, float]:
            # Where no replicate is as extreme, the nearest miss still ranks the points.
            return _share(values, margin), -_excess(values, 0.01)

        for width in (0.05,) if self.region.size == 1 else (0.25, 0.1):
            best = self._ranked(merit)[0]
            centre = self._directions[best], self._levels[best]
            self._add(*self.region.around(*centre, width, self._rng))
        return self._best(merit)

    def least_excess(self, level: float) -> float:
        """The largest tolerance at which the maximised p(theta) is still at most `level`."""
        if level * (self._simulations + 1) < 1:
            return 0.0
        return max(0.0, _excess(self._best(lambda values: -_excess(values, level)), level))

    def _add(self, directions: Floats, levels: Floats) -> None:
        points = self.region.points(directions, levels)
        self._directions = np.vstack([self._directions, directions])
        self._levels = np.append(self._levels, levels)
        self.points = np.vstack([self.points, points])
        self._screened += [self._simulate(point, self._screening, self._seed) for point in points]

    def _ranked(self, merit: Merit) -> list[int]:
        inside = np.flatnonzero(self.inside).tolist()
        return sorted(inside, key=lambda index: merit(self._screened[index]), reverse=True)

    def _best(self, merit: Merit) -> Values:
        # A point that won an earlier search competes too, so that the answers agree.
        indices = {0, *self._ranked(merit)[:_FINALISTS], *self._settled}
        return max(map(self.settled, sorted(indices)), key=merit)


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

"""The Hodges-Lehmann test of one parameter of any regular model."""

from collections.abc import Callable

import numpy as np
from scipy import optimize, special, stats

from ppcheck._validate import Floats
from ppcheck.nulls._analysis import ASYMPTOTIC, Bounds, Row
from ppcheck.nulls._ratio import Ratio
from ppcheck.nulls._restrictions import Restriction


class SignedRoots:
    """Hodges and Lehmann's test of a normal estimate, for the signed root of the likelihood ratio.

    Their p-value is the sum of the one-sided p-values at the two bounds. The root is taken to be
    normal with the mean and sd that it has in simulations, which removes its small-sample bias.
    """

    guarantee = ASYMPTOTIC

    def __init__(self, ratio: Ratio, restriction: Restriction, simulated: Floats) -> None:
        self._ratio, self._restriction, self._count = ratio, restriction, len(simulated)
        self._mean, self._sd = float(simulated.mean()), float(simulated.std())
        if not self._sd > 0.1:
            # A fit at infinity simulates the same data each time.
            self._mean, self._sd = 0.0, 1.0

    def _scores(self, bounds: Bounds) -> Floats:
        ends = np.array(bounds)
        at = self._restriction.coordinates(np.nan_to_num(ends, posinf=0, neginf=0))[:, 0]
        usable, roots = np.isfinite(ends) & np.isfinite(at), np.where(ends < 0, np.inf, -np.inf)
        if usable.any():
            roots[usable] = self._ratio.profile(at[usable])
        return (roots - self._mean) / self._sd

    @staticmethod
    def _pvalue(scores: Floats) -> float:
        return float(min(special.ndtr(scores).sum(), special.ndtr(-scores).sum(), 1.0))

    def _either(self, bounds: Bounds) -> tuple[Floats, Callable[[Floats], float]]:
        if np.isinf(bounds[0]):
            return self._scores(bounds), lambda z: float(special.ndtr(-z[1]))
        if np.isinf(bounds[1]):
            return self._scores(bounds), lambda z: float(special.ndtr(z[0]))
        return self._scores(bounds), self._pvalue

    def row(self, bounds: Bounds) -> Row:
        scores, pvalue = self._either(bounds)
        # By the standard errors of the simulated mean and sd.
        shaken = scores + self._count**-0.5, scores * (1 + (2 * self._count) ** -0.5)
        error = np.linalg.norm([pvalue(z) - pvalue(scores) for z in shaken])
        return Row(pvalue(scores), float(error), ASYMPTOTIC, "adjusted signed root")

    def least(self, none: Bounds, alpha: float) -> float:
        def excess(width: float) -> float:
            scores, pvalue = self._either((none[0] - width, none[1] + width))
            return float(np.clip(stats.norm.isf(pvalue(scores)), -40, 40) - stats.norm.isf(alpha))

        if excess(0.0) <= 0:
            return 0.0
        nudged = self._ratio.anchor.copy()
        nudged[self._restriction.held] += self._ratio.scales[self._restriction.held]
        low, high = 0.0, 2 * abs(float(self._restriction.departures(nudged)[0]))
        for _ in range(60):
            if excess(high) <= 0:
                return float(optimize.brentq(excess, low, high, rtol=1e-4, xtol=1e-6 * high))
            low, high = high, 3 * high
        return low

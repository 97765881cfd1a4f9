"""Tests of a tolerance, and confidence limits, for one number in any regular model."""

import numpy as np
from scipy import optimize, special, stats
from scipy.interpolate import PchipInterpolator

from ppcheck._validate import Floats, seed
from ppcheck.nulls._analysis import ASYMPTOTIC, Bounds, Row
from ppcheck.nulls._estimate import Estimate
from ppcheck.nulls._ratio import Ratio
from ppcheck.nulls._restrictions import Restriction

# The profile is traced until the normal score reaches the first, in steps of at most the second.
_FARTHEST, _WIDEST_STEP, _ROUNDS = 6.0, 0.5, 8
_REJECTED = 40.0  # The score of a value that the model cannot take.


class SignedRoots:
    """Hodges and Lehmann's test of a normal estimate, for the signed root of the likelihood ratio.

    Their p-value is the sum of the one-sided p-values at the two bounds. The root is taken to be
    normal with the mean and sd that it has in simulations, which removes its small-sample bias
    (DiCiccio, Martin and Stern, 2001, Canadian Journal of Statistics 29).

    The `count` simulations are from the fit under the null or, with group effects, from the whole
    point `worst` at which p(theta) is highest, as estimates of few groups' variances are poor.
    """

    guarantee = ASYMPTOTIC

    def __init__(
        self,
        ratio: Ratio,
        restriction: Restriction,
        worst: Floats,
        count: int,
        rng: np.random.Generator,
    ) -> None:
        self._ratio, self._restriction, (null, full) = ratio, restriction, ratio.fits
        self._ways = [single := ratio.under(restriction.quantity)]
        if single is not ratio:
            # Where a correlation is 1, an sd can be solved for its factor's other entries alone.
            entries = np.setdiff1d(restriction.held, restriction.absent).tolist()
            others = map(restriction.solved_for, entries)
            self._ways += [ratio.under(constraint) for constraint in others if constraint.held.size]
        point = worst if (sds := restriction.null.group_sds).size else null.points[0]
        if np.isin(restriction.held, sds).any():
            # At 0 the root is one-sided, and near 0 it is far from normal.
            point = ratio.fitter.information.lifted(full.points[0], 2.0)
        simulated = single.null_roots(point, count, seed(rng))
        self._count = len(simulated)
        self._mean, self._sd = float(simulated.mean()), float(simulated.std())
        if not self._sd > 0.1:
            # A fit at infinity simulates the same data each time.
            self._mean, self._sd = 0.0, 1.0
        self._fitted = float(restriction.quantity.values(full.points)[0, 0])
        if restriction.absent.size and not ratio.root:
            self._fitted = restriction.lowest
        values, scores = self._traced(self._fitted, single.standard_error())
        self._departures, first = np.unique(restriction.departures(values), return_index=True)
        usable = np.isfinite(self._departures)
        self._departures, self._table = self._departures[usable], scores[first[usable]]

    def _profile(self, values: Floats) -> Floats:
        roots = np.stack([way.profile(values) for way in self._ways])
        best = roots[np.nan_to_num(np.abs(roots), nan=np.inf).argmin(axis=0), range(len(values))]
        is_null = (values == self._restriction.lowest) & bool(self._restriction.absent.size)
        return np.where(is_null, self._ratio.root, best)

    def _scored(self, values: Floats) -> Floats:
        scores = (self._profile(values) - self._mean) / self._sd
        impossible = _REJECTED * self._restriction.sign * np.sign(self._fitted - values)
        return np.where(np.isfinite(scores), scores, impossible)

    def _traced(self, fitted: float, se: float) -> tuple[Floats, Floats]:
        """Values on both sides of the estimate, and their scores."""
        lowest, values, scores = self._restriction.lowest, np.empty(0), np.empty(0)
        new = fitted + se * np.array([-8, -4, -2, -1, 0, 1, 2, 4, 8])
        new = np.append(new, self._restriction.coordinates(np.zeros(1)))
        for _ in range(_ROUNDS):
            new = np.setdiff1d(np.maximum(new, lowest), values)
            if not new.size:
                break
            values, order = np.unique(np.append(values, new), return_index=True)
            scores = np.append(scores, self._scored(new))[order]
            near = np.abs(scores) < _FARTHEST
            steps = np.ceil(np.abs(np.diff(scores)) / _WIDEST_STEP).clip(1, 6).astype(int)
            wanted = np.flatnonzero(near[1:] | near[:-1] | (np.diff(np.sign(scores)) != 0))
            between = [np.linspace(values[i], values[i + 1], steps[i] + 1)[1:-1] for i in wanted]
            ends = values[[0, -1]][near[[0, -1]]]
            new = np.concatenate([*between, fitted + 4 * (ends - fitted)])
        return values, scores

    def estimate(self, is_unbounded: bool) -> Estimate:
        restriction = self._restriction
        null, fitted = restriction.value, restriction.departures(np.array([self._fitted]))[0]
        ends = np.sort(restriction.departures(np.array([restriction.lowest, np.inf])))
        if is_unbounded:
            fitted = ends[int(fitted > 0)]
        table = (*(null + ends), *(null + self._departures), *self._table)
        name = restriction.labels[0]
        return Estimate(name, float(null + fitted), null, ASYMPTOTIC, "profile likelihood", table)

    def _scores(self, bounds: Bounds) -> Floats:
        ends = np.array(bounds)
        at = self._restriction.coordinates(np.nan_to_num(ends, posinf=0, neginf=0))[:, 0]
        usable, scores = np.isfinite(ends) & np.isfinite(at), np.where(ends < 0, np.inf, -np.inf)
        if usable.any():
            scores[usable] = self._scored(at[usable])
        return scores

    @staticmethod
    def _pvalue(bounds: Bounds, scores: Floats) -> float:
        if np.isinf(bounds).any():
            return float(special.ndtr(-scores[1] if np.isinf(bounds[0]) else scores[0]))
        return float(min(special.ndtr(scores).sum(), special.ndtr(-scores).sum(), 1.0))

    def test(self, bounds: Bounds) -> tuple[Row, float]:
        """Hodges and Lehmann's row, and the p-value of two one-sided tests of equivalence."""
        pvalue = self._pvalue(bounds, scores := self._scores(bounds))
        # By the standard errors of the simulated mean and sd.
        shaken = scores + self._count**-0.5, scores * (1 + (2 * self._count) ** -0.5)
        error = np.linalg.norm([self._pvalue(bounds, z) - pvalue for z in shaken])
        row = Row(pvalue, float(error), ASYMPTOTIC, "adjusted signed root")
        return row, float(special.ndtr(scores * [-1, 1]).max())

    def least(self, none: Bounds, alpha: float) -> float:
        if self._departures.size < 2:
            return 0.0
        curve, ends = PchipInterpolator(self._departures, self._table), self._departures[[0, -1]]

        def excess(width: float) -> float:
            bounds = none[0] - width, none[1] + width
            pvalue = self._pvalue(bounds, curve(np.clip(bounds, *ends)))
            return float(np.clip(stats.norm.isf(pvalue), -40, 40) - stats.norm.isf(alpha))

        low = 0.0
        for high in np.unique(np.abs(np.append(0, self._departures))):
            if excess(high) <= 0:
                return float(optimize.brentq(excess, low, high, xtol=1e-9 * high)) if high else 0.0
            low = float(high)
        return low

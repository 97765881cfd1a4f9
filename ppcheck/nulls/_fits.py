"""Maximum likelihood fits of some coordinates: to the data, and to many replicates at once."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ppcheck._engine import Ascent, Metric, Objective, ascend
from ppcheck._validate import Floats
from ppcheck.nulls._constraints import NO_CONSTRAINT, Constraint
from ppcheck.nulls._density import Data
from ppcheck.nulls._information import Information
from ppcheck.nulls._modes import LogDensity, Places, conditional_mode
from ppcheck.nulls._region import Region
from ppcheck.nulls._rounding import accurate_range

# Newton's decrements at which a fit stops: at first, and where that leaves a comparison open.
# Along a separated direction the log-likelihood still to gain can be the decrement's square root.
ROUGH, FINE = 1e-2, 1e-8
_FINE_IF_INTEGRATED = 1e-5
# With separated groups an approximate integral can rise without end. An sd stops at this many times
# its upper posterior quintile, or twice as many times its resolution.
_LARGEST_SD = 8
_STEPS, _RESTARTS = 100, 4
# At 0 the likelihood is stationary in a group sd. Fits start at this share of its resolution.
_LEAST_START = 0.7


class Fits(NamedTuple):
    """Whole points. A log-likelihood is NaN if it was still rising after every restart."""

    points: Floats
    logp: Floats

    def improve(self, rows: Places, other: "Fits") -> None:
        better = (other.logp > self.logp[rows]) | np.isnan(other.logp + self.logp[rows])
        self.points[rows[better]], self.logp[rows[better]] = (x[better] for x in other)


class Fitter:
    """`scales` are the standard errors of the coordinates, each with the others known."""

    def __init__(self, region: Region, information: Information) -> None:
        density, self.information = region.density, information
        self._full = full = density.unheld
        self.reference = density.whole(region.reference)
        self.observed = {name: values[None] for name, values in region.data.items()}
        with np.errstate(divide="ignore"):
            self.scales = 1 / np.linalg.norm(information.scores, axis=0)
        self._likelihood = full.given("likelihood", region.data)
        self._bounds = accurate_range(self._likelihood.logp, self.reference, full.may_level_off)
        # Towards an end of its range a likelihood may be flat, and no fit would leave there.
        self.near_boundary = (full.bounded & full.may_level_off) | np.isfinite(self._bounds).any(0)
        self.near_boundary &= np.isin(np.arange(full.size), density.moving)
        middle = np.quantile(density.whole(region.draws), [0.2, 0.8], axis=(0, 1))
        self._start_range = np.where(self.near_boundary, middle, [[-np.inf], [np.inf]])
        sds = full.group_sds
        self._start_range[0, sds] = _LEAST_START * information.resolutions
        self.near_boundary[sds] = True
        self.fine = _FINE_IF_INTEGRATED if sds.size else FINE
        if sds.size and not full.is_exact:
            largest = _LARGEST_SD * np.maximum(2 * information.resolutions, middle[1, sds])
            self._bounds[:, sds] = -largest, largest

    def to_data(
        self, starts: Floats, moving: Places, constraint: Constraint = NO_CONSTRAINT
    ) -> Fits:
        """The best fit from the starts, with the curvature measured anew as it goes."""
        at, likelihood = constraint.values(starts[:1]), self._likelihood.within(self._bounds)

        def imposed(points: Floats) -> Floats:
            return constraint.imposed(points, at)

        target: LogDensity = likelihood.of(imposed, lambda x, g: constraint.reduced(imposed(x), g))
        modes = (conditional_mode(target, x, moving, FINE) for x in self._started(starts, moving))
        best = max(modes, key=lambda mode: mode.logp)
        return Fits(self._ended(imposed(best.point[None])), np.array([best.logp]))

    @np.errstate(all="ignore")  # A step may overshoot to where the density overflows.
    def maximise(
        self, starts: Floats, data: Data, moving: Places, tolerance: float, *constraints: Constraint
    ) -> Fits:
        """`data` has a row for each start, or one for all.

        The constraints keep the values that they have at the starts, and are imposed in turn.
        """
        values = [constraint.values(starts) for constraint in constraints]
        metric = self.metric(moving, constraints, starts)

        def fit(points: Floats, rows: Places) -> Ascent:
            objective = self._objective(rows_of(data, rows))
            for constraint, at in zip(constraints[::-1], values[::-1], strict=True):
                objective = constraint.restricted(objective, at[rows])
            return ascend(objective, points, metric, steps=_STEPS, tolerance=tolerance)

        points, logp, remaining = fit(self._started(starts, moving), np.arange(len(starts)))
        logp[np.isinf(remaining)] = np.nan
        rows = np.flatnonzero(np.isfinite(remaining) & (remaining > tolerance))
        for _ in range(_RESTARTS if rows.size else 0):
            ends, found, left = fit(points[rows], rows)
            rising = (found - logp[rows] > ROUGH) & (left > tolerance)
            points[rows], logp[rows] = ends, found
            if not (rows := rows[rising]).size:
                break
        logp[rows] = np.nan
        for constraint, at in zip(constraints, values, strict=True):
            points = constraint.imposed(points, at)
        return Fits(self._ended(points), logp)

    def unbounded(self, fit: Floats, moving: Places) -> Places:
        """The coordinates along which the likelihood of the data has no finite maximum."""
        sds, moving = self._full.group_sds, np.setdiff1d(moving, self._full.linear_in_effects)
        stopped = sds[fit[sds] >= self._bounds[1, sds]]
        if not moving.size:
            return stopped
        lengths = self.scales[moving]
        points = np.tile(fit, (2 * moving.size, 1))
        points[:, moving] += np.vstack([np.diag(lengths), -np.diag(lengths)]) / 100
        grad = self._objective(self.observed)(points, np.arange(len(points)))[1]
        ahead, behind = np.split(np.nan_to_num(grad[:, moving]) * lengths, 2)
        # The curvature at the fit, as a share of the information under the null.
        whiten = np.linalg.pinv(np.linalg.qr(self.information.scores[:, moving] * lengths, "r"))
        curvatures, ways = np.linalg.eigh(whiten.T @ (50 * (behind - ahead)) @ whiten)
        flat = np.abs(whiten @ ways[:, np.abs(curvatures) < 1e-4]).sum(axis=1)
        return np.append(stopped, moving[flat > flat.max() / 10])

    def metric(
        self, moving: Places, constraints: Sequence[Constraint] = (), near: Floats | None = None
    ) -> Metric:
        """The inverse of the information, along the constraints as they lie at one of `near`."""
        basis = np.eye(self.reference.size)
        for constraint in constraints[::-1]:
            if constraint.is_implicit and near is not None:
                usable = near[np.isfinite(near).all(axis=1)]
                basis = basis @ constraint.basis(usable[0] if len(usable) else self.reference)
        scores = self.information.scores @ basis[:, moving]
        lengths = np.linalg.norm(scores, axis=0)
        root = basis[:, moving] / lengths @ np.linalg.inv(np.linalg.qr(scores / lengths, "r"))
        return lambda gradients: gradients @ root @ root.T

    def _started(self, starts: Floats, moving: Places) -> Floats:
        starts = self._full.folded(starts).copy()
        starts[:, moving] = starts[:, moving].clip(*self._start_range[:, moving])
        return starts

    def _ended(self, points: Floats) -> Floats:
        return self._full.folded(points.clip(*self._bounds))

    def _objective(self, data: Data) -> Objective:
        given, (low, high) = self._full.objective("likelihood", data), self._bounds

        def objective(points: Floats, rows: Places) -> tuple[Floats, Floats]:
            logp, grad = given(points.clip(low, high), rows)
            return logp, np.where((points < low) | (points > high), 0, grad)

        return given if np.isinf(self._bounds).all() else objective


def rows_of(data: Data, rows: Places) -> Data:
    return {name: x if len(x) == 1 else x[rows] for name, x in data.items()}

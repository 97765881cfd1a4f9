"""Maximum likelihood fits of some coordinates: to the data, and to many replicates at once."""

from typing import NamedTuple

import numpy as np

from ppcheck._engine import Metric, Objective, ascend
from ppcheck._validate import Floats
from ppcheck.nulls._density import Data
from ppcheck.nulls._information import Information
from ppcheck.nulls._modes import Mode, Places, climbed
from ppcheck.nulls._region import Region
from ppcheck.nulls._rounding import accurate_range

# Newton's decrements at which a fit stops: at first, and where that leaves a comparison open.
# Along a separated direction the height still to gain can be the decrement's square root.
ROUGH, FINE = 1e-2, 1e-8
_STEPS, _RESTARTS = 100, 4


class Fits(NamedTuple):
    """Whole points. A height is NaN if it was still rising after every restart."""

    points: Floats
    heights: Floats

    def improve(self, rows: Places, other: "Fits") -> None:
        better = (other.heights > self.heights[rows]) | np.isnan(other.heights + self.heights[rows])
        self.points[rows[better]], self.heights[rows[better]] = (x[better] for x in other)


class Fitter:
    """`scales` are the standard errors of the coordinates, each with the others known."""

    def __init__(self, region: Region, information: Information) -> None:
        density, self._information = region.density, information
        self.anchor = density.whole(region.anchor)
        self.observed = {name: values[None] for name, values in region.data.items()}
        with np.errstate(divide="ignore"):
            self.scales = 1 / np.linalg.norm(information.scores, axis=0)
        hill = density.unheld.hill("likelihood", region.data)
        self._walls = accurate_range(hill.heights, self.anchor)
        self._hill = hill.within(self._walls)
        # Towards an end of its range a likelihood may be level, and no climb would leave there.
        self.may_stick = density.bounded | np.isfinite(self._walls).any(axis=0)
        self.may_stick &= np.isin(np.arange(self.anchor.size), density.moving)
        middle = np.quantile(density.whole(region.draws), [0.2, 0.8], axis=(0, 1))
        self._start_range = np.where(self.may_stick, middle, [[-np.inf], [np.inf]])

    def to_data(self, starts: Floats, moving: Places) -> Mode:
        """Climb as for a replicate, and also by Newton's method, which no scaling slows."""
        ends = self.climb(starts, self.observed, moving, FINE).points
        modes = (climbed(self._hill, start, moving, FINE) for start in (*ends, *starts))
        best = max(modes, key=lambda mode: mode.height)
        return best._replace(point=best.point.clip(*self._walls))

    @np.errstate(all="ignore")  # A step may overshoot to where the density overflows.
    def climb(self, starts: Floats, data: Data, moving: Places, tolerance: float) -> Fits:
        """`data` has a row for each start, or one for all."""
        metric, starts = self._metric(moving), starts.copy()
        starts[:, moving] = starts[:, moving].clip(*self._start_range[:, moving])
        points, heights, remaining = ascend(
            self._objective(data), starts, metric, steps=_STEPS, tolerance=tolerance
        )
        heights[np.isinf(remaining)] = np.nan
        rows = np.flatnonzero(np.isfinite(remaining) & (remaining > tolerance))
        for _ in range(_RESTARTS if rows.size else 0):
            objective = self._objective(rows_of(data, rows))
            again = ascend(objective, points[rows], metric, steps=_STEPS, tolerance=tolerance)
            rising = (again.heights - heights[rows] > ROUGH) & (again.remaining > tolerance)
            points[rows], heights[rows] = again.points, again.heights
            if not (rows := rows[rising]).size:
                break
        heights[rows] = np.nan
        return Fits(points.clip(*self._walls), heights)

    def unbounded(self, fit: Floats, moving: Places) -> Places:
        """The coordinates along which the likelihood of the data has no finite maximum."""
        lengths = self.scales[moving]
        points = np.tile(fit, (2 * moving.size, 1))
        points[:, moving] += np.vstack([np.diag(lengths), -np.diag(lengths)]) / 100
        slopes = self._objective(self.observed)(points, np.arange(len(points)))[1]
        ahead, behind = np.split(np.nan_to_num(slopes[:, moving]) * lengths, 2)
        # The curvature at the fit, as a share of the information under the null.
        whiten = np.linalg.inv(np.linalg.qr(self._scaled(moving), mode="r"))
        bends, ways = np.linalg.eigh(whiten.T @ (50 * (behind - ahead)) @ whiten)
        flat = np.abs(whiten @ ways[:, np.abs(bends) < 1e-4]).sum(axis=1)
        return moving[flat > flat.max() / 10]

    def _objective(self, data: Data) -> Objective:
        given, (low, high) = self._information.gradient.given(data), self._walls

        def objective(points: Floats, rows: Places) -> tuple[Floats, Floats]:
            heights, slopes = given(points.clip(low, high), rows)
            return heights, np.where((points < low) | (points > high), 0, slopes)

        return given if np.isinf(self._walls).all() else objective

    def _scaled(self, moving: Places) -> Floats:
        return self._information.scores[:, moving] * self.scales[moving]

    def _metric(self, moving: Places) -> Metric:
        """The inverse of the information, among the coordinates that may move."""
        root = np.zeros((self.anchor.size, moving.size))
        triangle = np.linalg.qr(self._scaled(moving), mode="r")
        root[moving] = self.scales[moving, None] * np.linalg.inv(triangle)
        return lambda gradients: gradients @ root @ root.T


def rows_of(data: Data, rows: Places) -> Data:
    return {name: x if len(x) == 1 else x[rows] for name, x in data.items()}

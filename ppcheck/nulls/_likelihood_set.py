"""The likelihood-ratio confidence set of the parameters, explored along rays from its middle."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import stats

from ppcheck._validate import Floats
from ppcheck.nulls._modes import BatchFunction, LogDensity, Marks, Mode, find_mode

# A design can cover a set of so many dimensions.
COVERED = 3

_SCAN = 2.0 ** (np.arange(-180, 181) / 3)
_RAY = 4.0 ** np.arange(-20, 21)
# How many times longer than it is wide a ridge may be before the set is taken to be open.
_LONGEST_RIDGE = 1e6


class LikelihoodSet:
    """A point is named by a direction and a level: 1 on the set's edge, and 0 at the mle.

    The search starts from a point of the posterior, whose axes are its standard deviations.
    """

    def __init__(self, target: LogDensity, start: Mode, beta: float) -> None:
        log_likelihood = target.logp
        self._log_likelihood, self.size = log_likelihood, start.point.size
        self.is_open = False
        if not self.size:
            return
        drop = stats.chi2.isf(beta, self.size) / 2
        self._bounds = _search_bounds(log_likelihood, start, drop)
        mle = find_mode(target.within(self._bounds), start.point, 1e-6)
        self._mle, self._floor = np.clip(mle.point, *self._bounds), mle.logp - drop
        edge = self._fit_axes(mle.axes)
        self.is_open = not self._within_bounds(self._centre + 1.02 * (edge - self._centre)).all()

    def _fit_axes(self, axes: Floats, rounds: int = 4) -> Floats:
        """Spread the rays evenly over a long or lopsided set, and return their ends."""
        self._centre, self._axes, directions = self._mle, axes, _directions(self.size)
        for _ in range(rounds):
            edge = self._edge(directions)
            middle = edge.mean(axis=0)
            if self._holds(middle[None])[0]:
                self._centre = middle
            self._axes = np.linalg.qr(edge - middle, mode="r") / np.sqrt(len(edge))
        return self._edge(directions)

    def points(self, directions: Floats, levels: Floats) -> Floats:
        if not self.size:
            return directions
        edge = self._edge(directions)
        points = np.clip(self._centre + levels[:, None] * (edge - self._centre), *self._bounds)
        # Past the edge the data may be impossible, and a set that bends may not hold its rays.
        usable = np.where(
            levels > 1, np.isfinite(self._log_likelihood(points)), self._holds(points)
        )
        return np.where((levels == 0)[:, None], self._mle, np.where(usable[:, None], points, edge))

    def extremes(self) -> Floats:
        """Points of the edge near the lowest and the highest value of each coordinate."""
        if not self.size:
            return np.empty((1, 0))
        directions = (self._axes / np.linalg.norm(self._axes, axis=0)).T
        return self.points(np.vstack([directions, -directions]), np.ones(2 * self.size))

    def outward(self) -> Floats:
        """The direction in which all coordinates grow in proportion."""
        return unit(np.linalg.lstsq(self._axes.T, self._mle)[0].astype(float))

    def _within_bounds(self, points: Floats) -> Marks:
        return ((points >= self._bounds[0]) & (points <= self._bounds[1])).all(axis=1)

    def _holds(self, points: Floats) -> Marks:
        holds = self._within_bounds(points)
        holds[holds] = self._log_likelihood(points[holds]) >= self._floor
        return holds

    def _edge(self, directions: Floats) -> Floats:
        """Where each ray first leaves the set."""
        rays = directions @ self._axes
        probes = self._centre + _RAY[:, None, None] * rays
        holds = self._holds(probes.reshape(-1, self.size)).reshape(len(_RAY), -1)
        rungs = np.cumprod(holds, axis=0).sum(axis=0)
        inner, outer = np.append(0.0, _RAY)[rungs], np.append(_RAY, _RAY[-1])[rungs]
        for _ in range(18):
            middle = (inner + outer) / 2
            inside = self._holds(self._centre + rays * middle[:, None])
            inner, outer = np.where(inside, middle, inner), np.where(inside, outer, middle)
        return self._centre + rays * inner[:, None]

    def design(self) -> tuple[Floats, Floats]:
        """Directions and levels that cover the set, or else span it, with the mle first."""
        if not self.size:
            return np.empty((1, 0)), np.zeros(1)
        directions = _directions(self.size)
        # The levels above 1 lie outside the set, and are only for drawing the curve.
        spacings = {1: np.arange(1, 30, 2) / 23, 2: np.arange(1, 4) / 3, 3: np.array([0.55, 1])}
        levels = spacings.get(self.size, np.ones(1))
        return (
            np.vstack([directions[:1], np.tile(directions, (len(levels), 1))]),
            np.append(0.0, np.repeat(levels, len(directions))),
        )

    def around(
        self, direction: Floats, level: float, width: float, rng: np.random.Generator
    ) -> tuple[Floats, Floats]:
        """Directions and levels near a point, within the set."""
        noise = (
            rng.standard_normal((4 * min(self.size, COVERED), self.size + 1))
            * width
            / np.sqrt(self.size)
        )
        directions = direction * level + noise[:, 1:]
        lengths = np.linalg.norm(directions, axis=1)
        levels = np.ones(len(noise)) if level == 1 and self.size > 1 else np.minimum(lengths, 1.0)
        return directions / lengths[:, None], levels


def unit(vector: Floats) -> Floats:
    length = np.linalg.norm(vector)
    return vector / length if length > 0 else np.eye(len(vector))[0]


def _directions(size: int) -> Floats:
    if size == 1 or size > COVERED:
        return np.vstack([np.eye(size), -np.eye(size)])
    if size == 2:
        angles = np.arange(24) * np.pi / 12
        return np.stack([np.cos(angles), np.sin(angles)], 1)
    heights, angles = (np.arange(60) + 0.5) / 30 - 1, np.arange(60) * np.pi * (3 - 5**0.5)
    ring = np.sqrt(1 - heights**2)
    spiral = np.stack([ring * np.cos(angles), ring * np.sin(angles), heights], 1)
    return np.vstack([spiral, np.eye(3), -np.eye(3)])


def _search_bounds(log_likelihood: BatchFunction, start: Mode, drop: float) -> Floats:
    """The lowest and highest values of each coordinate that are worth searching.

    A likelihood often levels off, as when a t distribution becomes normal. The model no longer
    changes there, and further on its density is rounding noise and its sampler fails.
    """
    size, distances = start.point.size, np.append(0.0, _SCAN)
    signs = np.array([-1.0, 1.0])
    moves = signs[:, None, None, None] * np.eye(size)[:, None] * distances[:, None]
    logp = log_likelihood(start.point + moves.reshape(-1, size)).reshape(2, size, -1)
    with np.errstate(invalid="ignore"):
        highest = np.maximum.accumulate(logp, axis=-1)
        behind = (highest - np.minimum.accumulate(logp, axis=-1))[..., :-4]
        ahead = np.ptp(sliding_window_view(logp, 5, axis=-1), axis=-1)
        slowing = (ahead < np.minimum(0.01, behind / 20)) & (behind > 1e-4)
        spread = np.maximum(1, 3 * np.linalg.norm(start.axes, axis=0))
        level = slowing | ((ahead < 1e-6) & (distances[:-4] >= spread[:, None]))

    def first(marks: Marks) -> Floats:
        return np.where(marks.any(axis=-1), distances[marks.argmax(axis=-1)], _SCAN[-1])

    widths = first(logp < highest - drop).max(axis=0)
    return start.point + signs[:, None] * np.minimum(1.5 * first(level), _LONGEST_RIDGE * widths)

"""Climb a log density, whatever the units of its coordinates, and look for its other modes."""

from collections.abc import Callable, Iterable, Sequence
from itertools import product
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from ppcheck._validate import Floats

LogDensity: TypeAlias = Callable[[Floats], Floats]
Places: TypeAlias = NDArray[np.intp]

_WIDE_LADDER = 4 ** np.arange(-60.0, 61.0)
_NEAR_LADDER = 4 ** np.arange(-10.0, 11.0)
_STEP_LENGTHS = 2.0 ** np.arange(-16, 25)
_DIFFERENCE = 2.0**-7
_FLAT = 1e-4
_MAX_STEPS = 200
_FURTHER_CLIMBS = 8
_ALONG_A_LINE = np.array([0.03, 0.1, 0.3, 0.5, 0.7, 0.9])


class Hill(NamedTuple):
    """A log density of a batch of points, with its gradient where that saves time."""

    heights: LogDensity
    slopes: LogDensity | None = None

    def section(self, anchor: Floats, moving: Places) -> "Hill":
        """As a function of some coordinates, with the others as in `anchor`."""
        heights, slopes = self
        return Hill(
            lambda at: heights(embedded(at, anchor, moving)),
            slopes and (lambda at: slopes(embedded(at, anchor, moving))[:, moving]),
        )

    def within(self, walls: Floats) -> "Hill":
        """Level beyond the lowest and the highest value of each coordinate."""
        (heights, slopes), (low, high) = self, walls
        return Hill(
            lambda at: heights(at.clip(low, high)),
            slopes and (lambda at: slopes(at.clip(low, high)) * ((at >= low) & (at <= high))),
        )


class Mode(NamedTuple):
    point: Floats
    height: float
    axes: Floats  # Rows: one standard deviation along each principal direction.
    is_peak: bool = True  # False if the density still rose, or was level, where the climb ended.

    @property
    def log_mass(self) -> float:
        """By Laplace's approximation, but for a constant."""
        return self.height + float(np.linalg.slogdet(self.axes)[1])


def embedded(points: Floats, anchor: Floats, moving: Places) -> Floats:
    whole = np.tile(anchor, (len(points), 1))
    whole[:, moving] = points
    return whole


def climbed(hill: Hill, start: Floats, moving: Places, tolerance: float = 1e-3) -> Mode:
    """The mode along some coordinates, as a whole point."""
    mode = find_mode(hill.section(start, moving), start[moving], tolerance)
    return mode._replace(point=embedded(mode.point[None], start, moving)[0])


def find_modes(hill: Hill, starts: Iterable[Floats], scattered: Floats) -> list[Mode]:
    """The distinct modes, the heaviest first.

    It climbs from each start, and from the highest scattered points that lie beyond a valley.
    """
    modes: list[Mode] = []

    def add(start: Floats) -> None:
        mode = find_mode(hill, start, steps=60 if modes else _MAX_STEPS)
        if np.isfinite(mode.height) and _apart(hill, mode.point[None], modes)[0]:
            modes.append(mode)

    for start in starts:
        add(start)
    if len(scattered):
        # A sign that the model does not determine gives a mirror image.
        scattered = np.vstack([scattered, *(_mirrored(mode.point) for mode in modes)])
        heights = hill.heights(scattered)
        scattered = scattered[np.argsort(-heights)[: np.isfinite(heights).sum()]]
    known = 0
    for _ in range(_FURTHER_CLIMBS):
        scattered, known = scattered[_apart(hill, scattered, modes[known:])], len(modes)
        if not len(scattered):
            break
        add(scattered[0])
        scattered = scattered[1:]
    return sorted(modes, key=lambda mode: (mode.is_peak, mode.log_mass), reverse=True)


def _mirrored(point: Floats) -> Floats:
    return np.vstack([-point, point - 2 * np.diag(point)])


def _apart(hill: Hill, points: Floats, modes: Sequence[Mode]) -> NDArray[np.bool_]:
    """Whether a valley lies on the straight way from each point to every one of the modes."""
    apart = np.ones(len(points), bool)
    for mode in modes if len(points) else ():
        lines = points + np.append(0, _ALONG_A_LINE)[:, None, None] * (mode.point - points)
        heights = hill.heights(lines.reshape(-1, mode.point.size)).reshape(len(lines), -1)
        before = np.minimum(np.maximum.accumulate(heights), mode.height)
        apart &= (heights < before - 0.01).any(axis=0)
    return apart


def find_mode(hill: Hill, start: Floats, tolerance: float = 1e-3, steps: int = _MAX_STEPS) -> Mode:
    """Newton's method, with each probe of the density one batch of points."""
    point, axes, ladder, log_density = start, np.eye(start.size), _WIDE_LADDER, hill.heights
    height = float(log_density(point[None])[0])
    if not (np.isfinite(height) and start.size):
        return Mode(point, height, axes)
    for _ in range(steps):
        axes, probes, heights = _rescale(log_density, point, height, axes, ladder)
        slope, curvature = _derivatives(hill, point, height, axes)
        bends, directions = np.linalg.eigh(curvature)
        bends = np.maximum(np.abs(bends), _FLAT)
        newton = directions @ (directions.T @ slope / bends) @ axes
        ahead = point + np.outer(_STEP_LENGTHS, newton)
        probes = np.vstack([ahead, probes])
        heights = np.append(_uphill(log_density(ahead), height), heights)
        axes = (directions / np.sqrt(np.maximum(bends, 0.1))).T @ axes
        gain = heights.max() - height
        if gain > 0:
            point, height = probes[heights.argmax()], float(heights.max())
        # An axis that no longer bends may only have been outgrown, as when a scale has leapt.
        outgrown = ladder is _NEAR_LADDER and bends.min() <= _FLAT
        if gain < tolerance and not outgrown:
            return Mode(point, height, axes, bool(bends.min() > _FLAT))
        ladder = _WIDE_LADDER if gain < tolerance else _NEAR_LADDER
    return Mode(point, height, axes, False)


def _rescale(
    log_density: LogDensity, point: Floats, height: float, axes: Floats, ladder: Floats
) -> tuple[Floats, Floats, Floats]:
    """Stretch each axis until the density bends along it by more than rounding can explain."""
    moves = ladder[:, None, None] * axes
    probes = np.stack([point + moves, point - moves]).reshape(-1, point.size)
    heights = log_density(probes)
    bend = np.abs(heights.reshape(2, len(ladder), -1).sum(axis=0) - 2 * height)
    bent = bend > max(0.5, 1e-6 * abs(height))
    rungs = np.where(bent.any(axis=0), bent.argmax(axis=0), np.searchsorted(ladder, 1))
    reachable = _uphill(heights.reshape(2, len(ladder), -1), height, axis=1)
    return ladder[rungs, None] * axes, probes, reachable.ravel()


def _uphill(heights: Floats, start: float, axis: int = 0) -> Floats:
    """Rule out what lies beyond a valley: so far off, a higher density is often rounding noise."""
    best = np.maximum(np.maximum.accumulate(heights, axis), start)
    fallen = np.logical_or.accumulate(heights < best - 1 - 1e-9 * np.abs(best), axis)
    return np.where(fallen, -np.inf, heights)


def _derivatives(hill: Hill, point: Floats, height: float, axes: Floats) -> tuple[Floats, Floats]:
    size, log_density = point.size, hill.heights
    if hill.slopes:
        probes = point + _DIFFERENCE * np.vstack([axes, -axes, np.zeros(size)])
        slopes = hill.slopes(probes) @ axes.T
        if np.isfinite(slopes).all():
            change = (slopes[size:-1] - slopes[:size]) / (4 * _DIFFERENCE)
            return slopes[-1], change + change.T
    signs = np.array(list(product((1, -1), repeat=2)))
    moves = (
        signs[:, 0, None, None, None] * axes[:, None] + signs[:, 1, None, None, None] * axes[None]
    )
    heights = log_density(point + _DIFFERENCE * moves.reshape(-1, size)).reshape(4, size, size)
    if not np.isfinite(heights).all():
        return np.zeros(size), np.eye(size)
    both, first, second, neither = heights - height
    slope = np.diag(both - neither) / (4 * _DIFFERENCE)
    return slope, (first + second - both - neither) / (2 * _DIFFERENCE) ** 2

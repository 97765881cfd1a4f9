"""Climb a log density of a few dimensions, whatever the units of its coordinates."""

from collections.abc import Callable
from itertools import product
from typing import NamedTuple, TypeAlias

import numpy as np

from ppcheck._validate import Floats

LogDensity: TypeAlias = Callable[[Floats], Floats]

_WIDE_LADDER = 4 ** np.arange(-60.0, 61.0)
_NEAR_LADDER = 4 ** np.arange(-10.0, 11.0)
_STEP_LENGTHS = 2.0 ** np.arange(-16, 25)
_DIFFERENCE = 2.0**-7
_FLAT = 1e-4
_MAX_STEPS = 200


class Mode(NamedTuple):
    point: Floats
    height: float
    axes: Floats  # Rows: one standard deviation along each principal direction.


def find_mode(log_density: LogDensity, start: Floats, tolerance: float = 1e-3) -> Mode:
    """Newton's method, with each probe of the density one batch of points."""
    point, axes, ladder = start, np.eye(start.size), _WIDE_LADDER
    height = float(log_density(point[None])[0])
    if not np.isfinite(height):
        return Mode(point, -np.inf, axes)
    for _ in range(_MAX_STEPS):
        axes, probes, heights = _rescale(log_density, point, height, axes, ladder)
        slope, curvature = _derivatives(log_density, point, height, axes)
        bends, directions = np.linalg.eigh(curvature)
        bends = np.maximum(np.abs(bends), _FLAT)
        newton = directions @ (directions.T @ slope / bends) @ axes
        steps = point + np.outer(_STEP_LENGTHS, newton)
        probes = np.vstack([steps, probes])
        heights = np.append(_uphill(log_density(steps), height), heights)
        axes = (directions / np.sqrt(np.maximum(bends, 0.1))).T @ axes
        gain = heights.max() - height
        if gain > 0:
            point, height = probes[heights.argmax()], float(heights.max())
        # An axis that no longer bends may only have been outgrown, as when a scale has leapt.
        outgrown = ladder is _NEAR_LADDER and bends.min() <= _FLAT
        if gain < tolerance and not outgrown:
            break
        ladder = _WIDE_LADDER if gain < tolerance else _NEAR_LADDER
    return Mode(point, height, axes)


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


def _derivatives(
    log_density: LogDensity, point: Floats, height: float, axes: Floats
) -> tuple[Floats, Floats]:
    size = point.size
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

"""Quasi-Newton steps uphill, for a whole batch of problems at once."""

from collections.abc import Callable
from typing import NamedTuple, TypeAlias

import numpy as np

from ppcheck._validate import Floats

# From points, and which problems of the batch they belong to, to heights and gradients.
Objective: TypeAlias = Callable[[Floats, np.ndarray], tuple[Floats, Floats]]
# Multiplies each row by a guess of the inverse of the negative Hessian.
Metric: TypeAlias = Callable[[Floats], Floats]

_MEMORY, _SHORTEST_STEP = 12, 1e-7


class Ascent(NamedTuple):
    points: Floats
    heights: Floats
    # Newton's decrement: about twice the height still to be gained.
    remaining: Floats


def ascend(
    objective: Objective, start: Floats, metric: Metric, *, steps: int, tolerance: float
) -> Ascent:
    """Climb by L-BFGS from each row of `start`, until its decrement is below `tolerance`.

    A row's path depends on no other row. `steps` limits the calls of `objective` after the first.
    """
    points, count = np.array(start, float), len(start)
    heights, gradients = (np.array(x) for x in objective(points, np.arange(count)))
    usable = np.isfinite(heights) & np.isfinite(gradients).all(axis=1)
    gradients[~usable] = 0
    directions, lengths = np.array(metric(gradients)), np.ones(count)
    remaining = _dot(directions, gradients)
    history: list[tuple[Floats, Floats, Floats]] = []
    for _ in range(steps):
        rows = np.flatnonzero((remaining > tolerance) & (lengths > _SHORTEST_STEP))
        if not rows.size:
            break
        trial = points[rows] + lengths[rows, None] * directions[rows]
        height, gradient = objective(trial, rows)
        promised, gained = lengths[rows] * remaining[rows], height - heights[rows]
        rose = (gained > 1e-4 * promised) & np.isfinite(height + gradient.sum(axis=1))
        with np.errstate(all="ignore"):
            # The peak of the parabola through what is known, for the steps that overshot.
            shorter = np.clip(np.nan_to_num(promised / (2 * (promised - gained))), 0.1, 0.5)
        lengths[rows] = np.where(rose, 1, lengths[rows] * shorter)
        rows = rows[rose]
        moves, changes, weights = np.zeros_like(points), np.zeros_like(points), np.zeros(count)
        moves[rows], changes[rows] = trial[rose] - points[rows], gradients[rows] - gradient[rose]
        curvature = _dot(moves, changes)
        np.divide(1, curvature, out=weights, where=curvature > 1e-12)
        history = [*history[1 - _MEMORY :], (moves, changes, weights)]
        points[rows], heights[rows], gradients[rows] = trial[rose], height[rose], gradient[rose]
        directions[rows] = _direction(gradients[rows], metric, history, rows)
        remaining[rows] = _dot(directions[rows], gradients[rows])
    return Ascent(points, heights, np.where(usable, remaining, np.inf))


def _dot(a: Floats, b: Floats) -> Floats:
    return np.einsum("ij,ij->i", a, b)


def _direction(
    gradients: Floats,
    metric: Metric,
    history: list[tuple[Floats, Floats, Floats]],
    rows: np.ndarray,
) -> Floats:
    """The two-loop recursion. A pair of weight zero has no effect."""
    pairs, shares = [[x[rows] for x in pair] for pair in history], []
    for moves, changes, weights in reversed(pairs):
        shares.append(weights * _dot(moves, gradients))
        gradients = gradients - shares[-1][:, None] * changes
    direction = metric(gradients)
    # The last move tells whether the metric is too short or too long for this problem.
    _, changes, weights = pairs[-1]
    stiffness = weights * _dot(changes, metric(changes))
    direction = direction / np.where(stiffness > 0, stiffness, 1)[:, None]
    for (moves, changes, weights), share in zip(pairs, reversed(shares), strict=True):
        direction = direction + (share - weights * _dot(changes, direction))[:, None] * moves
    return direction

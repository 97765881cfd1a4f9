"""What a null hypothesis holds fixed: some coordinates, or a function of them.

Points are whole ones, of shape (batch, coordinate), and values have the shape (batch, held).
"""

import numpy as np
from scipy import linalg

from ppcheck._engine import Objective, VectorFunction
from ppcheck._validate import Floats
from ppcheck.nulls._modes import Places

_NEWTON_STEPS, _SOLVED, _CLOSE, _STALLED = 60, 1e-11, 1e-6, 0.99


class Constraint:
    """The coordinates `held` have given values."""

    is_implicit, is_linear = False, True

    def __init__(self, held: Places) -> None:
        self.held = held

    def values(self, points: Floats) -> Floats:
        return points[:, self.held]

    def jacobian(self, points: Floats) -> Floats:
        """Of the values: (batch, held, coordinate)."""
        return np.tile(np.eye(points.shape[1])[self.held], (len(points), 1, 1))

    def imposed(self, points: Floats, at: Floats, scales: Floats | None = None) -> Floats:
        """Points that have the values `at`, or NaN where there is none.

        The held coordinates are changed or, if that helps, all in proportion to `scales`.
        """
        points = points.copy()
        points[:, self.held] = at
        return points

    def reduced(self, points: Floats, grad: Floats) -> Floats:
        """A gradient by the other coordinates as the held ones follow them, and by the values."""
        if not self.is_implicit:
            return grad
        jacobian = self.jacobian(points)
        multipliers = _solved(jacobian[:, :, self.held].swapaxes(1, 2), grad[:, self.held])
        grad = grad - np.einsum("bh,bhc->bc", multipliers, jacobian)
        grad[:, self.held] = multipliers
        return grad

    def basis(self, point: Floats) -> Floats:
        """Columns: a change in each other coordinate that keeps the values, or in one value."""
        return self.reduced(np.tile(point, (point.size, 1)), np.eye(point.size))

    def restricted(self, objective: Objective, at: Floats) -> Objective:
        """The objective where each problem's values are its row of `at`."""

        def on_constraint(points: Floats, rows: Places) -> tuple[Floats, Floats]:
            logp, grad = objective(points := self.imposed(points, at[rows]), rows)
            grad = self.reduced(points, grad)
            grad[:, self.held] = 0
            return logp, grad

        return on_constraint if self.is_implicit else objective


NO_CONSTRAINT = Constraint(np.empty(0, np.intp))


class Implicit(Constraint):
    """Some elements of a function have given values, and as many coordinates are solved for.

    Those are chosen at `point`, where `scales` are comparable changes in the coordinates. Elements
    that follow from others there are left out of `rows`.
    """

    is_implicit = True

    def __init__(
        self, function: VectorFunction, rows: Places, point: Floats, scales: Floats
    ) -> None:
        self.function, self.is_linear = function, False
        self._weights = np.eye(function(point[None]).shape[1])[rows]
        steps = scales * np.vstack(
            [0 * point, np.eye(point.size), np.sin(1 + np.arange(point.size))]
        )
        first, *moved, elsewhere = np.nan_to_num(self.jacobian(point + steps))
        # Where the function is linear in a coordinate, there is one solution and one step finds it.
        is_linear = np.isclose(np.einsum("chc->hc", moved), first, 1e-9, 0).all(axis=0)
        scaled = first * scales / np.linalg.norm(first * scales, axis=1, keepdims=True).clip(1e-300)
        kept = np.sort(_pivots(scaled.T))
        self.held = _pivots(scaled[kept] * np.where(is_linear, 1, 1e-4))
        self.rows, self._weights, self._first = rows[kept], self._weights[kept], first[None, kept]
        self.is_linear = bool(is_linear.all()) and np.allclose(elsewhere, first, 1e-9, 0)

    def values(self, points: Floats) -> Floats:
        return self.function(points)[:, self.rows]

    def jacobian(self, points: Floats) -> Floats:
        if self.is_linear:
            return np.broadcast_to(self._first, (len(points), *self._first.shape[1:]))
        return np.stack([self.function.pullback(points, x[None]) for x in self._weights], axis=1)

    @np.errstate(all="ignore")
    def imposed(self, points: Floats, at: Floats, scales: Floats | None = None) -> Floats:
        """By damped Gauss-Newton steps of least length."""
        if not len(points):
            return points
        if scales is None:
            scales = np.isin(np.arange(points.shape[1]), self.held).astype(np.float64)
        points, at = points.copy(), np.broadcast_to(at, (len(points), self.rows.size))
        error, rows = self.values(points) - at, np.arange(len(points))
        lengths, stalls, is_solved = np.ones(len(points)), 0 * rows, rows < 0
        reach, slopes = np.full((2, len(points)), np.inf)
        for _ in range(_NEWTON_STEPS):
            jacobian = self.jacobian(points[rows])
            size = np.abs(at[rows]) + np.abs(jacobian * points[rows, None]).sum(axis=2)
            is_solved[rows] = (np.abs(error[rows]) <= _SOLVED * size + _SOLVED**2).all(axis=1)
            slope = np.linalg.norm(scaled := jacobian * scales, axis=(1, 2))
            # An error that stays as the function flattens is the least that there is.
            stalls[rows], slopes[rows] = np.where(slope > slopes[rows], 0, stalls[rows]), slope
            going = (~is_solved & (stalls < 3) & (lengths > _SOLVED))[rows] & np.isfinite(slope)
            if not (rows := rows[going]).size:
                break
            multipliers = _solved((scaled := scaled[going]) @ scaled.swapaxes(1, 2), error[rows])
            steps = np.einsum("bh,bhc->bc", multipliers, scaled)
            full = np.linalg.norm(steps, axis=1)
            taken = lengths[rows] * np.minimum(full, reach[rows])
            trial = points[rows] - scales * steps * (taken / full)[:, None]
            after = self.values(trial) - at[rows]
            shrinkage = np.linalg.norm(after, axis=1) / np.linalg.norm(error[rows], axis=1)
            # A step that passes the solution bounds the next ones, as in bisection.
            passed = (after * error[rows]).sum(axis=1) < 0
            reach[rows[passed]], nearer = taken[passed] / 2, shrinkage < 1
            if (far := np.flatnonzero(passed & nearer & (shrinkage > _CLOSE))).size:
                # Far beyond the solution the function may be flat.
                middle = self.values((points[rows[far]] + trial[far]) / 2) - at[rows[far]]
                nearer[far] = (middle * error[rows[far]]).sum(axis=1) > 0
            points[rows[nearer]], error[rows[nearer]] = trial[nearer], after[nearer]
            lengths[rows] = np.minimum(lengths[rows] * np.where(nearer, 4, 1 / 8), 1)
            stalls[rows] += nearer & (shrinkage > _STALLED)
        return np.where(is_solved[:, None], points, np.nan)


def _pivots(matrix: Floats) -> Places:
    """The columns that span the others, the largest first."""
    triangle, order = linalg.qr(matrix, mode="r", pivoting=True)
    return order[: (np.abs(np.diag(triangle)) > 1e-10).sum()].astype(np.intp)


def _solved(matrices: Floats, vectors: Floats) -> Floats:
    if vectors.shape[1] == 1:
        return vectors / matrices[:, 0]
    inverses = np.linalg.pinv(np.nan_to_num(matrices, posinf=0, neginf=0))
    return np.einsum("bij,bj->bi", inverses, vectors)

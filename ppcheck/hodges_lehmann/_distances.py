"""The distance d(p) of cell probabilities from a family, with its first two derivatives."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ppcheck._validate import Floats
from ppcheck.hodges_lehmann._families import STEP, Family, differences


class Expansion(NamedTuple):
    """d(p) to second order, along directions that keep the sum of p."""

    value: float
    gradient: Floats
    hessian: Floats


class Distance:
    """The least distance from a family, raised to the `power` that makes it locally quadratic."""

    power = 1.0

    def __init__(self, family: Family) -> None:
        self.family = family

    def between(self, p: Floats, ideal: Floats) -> float:
        raise NotImplementedError

    def _in_theta(self, p: Floats, theta: Floats) -> tuple[Floats, Floats]:
        """The gradient and Hessian in the parameters."""
        raise NotImplementedError

    def _in_p(self, p: Floats, theta: Floats) -> tuple[Floats, Floats, Floats]:
        """The gradient and Hessian in p, and the mixed derivatives in p and the parameters."""
        raise NotImplementedError

    def expand(self, p: Floats) -> Expansion:
        theta = self.family.start(p)
        value = self.between(p, self.family(theta))
        if theta.size == 0:
            return Expansion(value, *self._in_p(p, theta)[:2])
        theta, value, step, inverse = self._fit(p, theta, value)
        gradient, hessian, mixed = self._in_p(p, theta)
        # The best parameters follow p, which flattens the distance along the family.
        expansion = Expansion(value, gradient + mixed @ step, hessian - mixed @ inverse @ mixed.T)
        _require_finite(expansion.hessian)
        return expansion

    def _fit(self, p: Floats, theta: Floats, value: float) -> tuple[Floats, float, Floats, Floats]:
        """Minimise by Newton's method. Return also its next step and its inverse Hessian."""
        for _ in range(200):
            gradient, hessian = self._in_theta(p, theta)
            _require_finite(hessian)
            inverse = positive_inverse(hessian)
            step = -inverse @ gradient
            if -gradient @ step <= 1e-11 * value + 1e-30:
                break
            for length in 0.5 ** np.arange(20) * min(1, 3 / np.abs(step).max()):
                trial = self.between(p, self.family(theta + length * step))
                if trial < value:
                    theta, value = theta + length * step, trial
                    break
            else:
                break
        return theta, value, step, inverse


def _require_finite(derivatives: Floats) -> None:
    if not np.isfinite(derivatives).all():
        raise ValueError(
            "the best fit of expected lies at the edge of its parameters' range, or distance is "
            "not finite there: transform the parameters so that every real value is allowed"
        )


def positive_inverse(hessian: Floats) -> Floats:
    """Invert with the signs of the eigenvalues dropped, so that a Newton step goes downhill."""
    units = np.sqrt(np.maximum(np.abs(np.diag(hessian)), 1e-14 * np.abs(hessian).max() + 1e-290))
    values, vectors = np.linalg.eigh(hessian / units / units[:, None])
    vectors /= units[:, None]
    return (vectors / np.maximum(np.abs(values), 1e-10)) @ vectors.T


class Quadratic(Distance):
    """sum(weights * (p - ideal)**2). Without weights it is Pearson's: they are 1 / ideal."""

    def __init__(self, family: Family, weights: Floats | None) -> None:
        super().__init__(family)
        self._weights = weights

    def between(self, p: Floats, ideal: Floats) -> float:
        return float((p - ideal) ** 2 @ (1 / ideal if self._weights is None else self._weights))

    def _in_theta(self, p: Floats, theta: Floats) -> tuple[Floats, Floats]:
        ideal = self.family(theta)
        if self._weights is None:
            first, second = (ideal - p) * (ideal + p) / ideal**2, 2 * (p / ideal) ** 2 / ideal
        else:
            first, second = 2 * self._weights * (ideal - p), 2 * self._weights
        jacobian, bend = self.family.derivatives(theta, first)
        return first @ jacobian, (jacobian.T * second) @ jacobian + bend

    def _in_p(self, p: Floats, theta: Floats) -> tuple[Floats, Floats, Floats]:
        ideal = self.family(theta)
        second = 2 * (1 / ideal if self._weights is None else self._weights)
        mixed = -second * p / ideal if self._weights is None else -second
        jacobian, _ = self.family.derivatives(theta, mixed)
        return second * (p - ideal), np.diag(second), mixed[:, None] * jacobian


class Custom(Distance):
    """The user's function of (p, ideal), differentiated numerically on the simplex.

    Near the ideal it grows as the departure to the power `order`. It is `smooth` if, raised to
    2 / order, it is a quadratic form there. Total variation, for one, is not.
    """

    def __init__(
        self,
        family: Family,
        function: Callable[[Floats, Floats], float],
        shape: tuple[int, ...],
        p: Floats,
    ):
        super().__init__(family)
        self._function, self._shape = function, shape
        ideal = family(family.start(p))
        # Fixed, irregular directions: these probe a function, and sample nothing.
        self._probes = np.sin(np.arange(1, 9)[:, None] * np.arange(1, p.size + 1) ** 2.1)
        moves = 1e-3 * ideal * (self._probes - (self._probes @ ideal)[:, None])
        self.order = self._order(ideal, moves)
        self.power = 2 / self.order
        self.smooth = all(
            self._is_quadratic(ideal, u, v) for u, v in zip(moves[::2], moves[1::2], strict=True)
        )

    def raw(self, p: Floats, ideal: Floats) -> float:
        """The distance as the user defined it, or infinity outside the family's range."""
        if math.isnan(ideal[0]):
            return math.inf
        value = self._function(p.reshape(self._shape).copy(), ideal.reshape(self._shape).copy())
        try:
            return float(value)
        except (TypeError, ValueError):
            raise TypeError("distance(p, expected) must return one real number") from None

    def between(self, p: Floats, ideal: Floats) -> float:
        value = self.raw(p, ideal)
        if math.isnan(value) or value < -1e-12:
            raise ValueError(f"distance must be a number that is not negative, but gave {value:g}")
        return max(value, 0.0) ** self.power

    def _order(self, ideal: Floats, moves: Floats) -> float:
        near, far = (
            sum(self.between(ideal + stretch * move, ideal) for move in (*moves, *-moves))
            for stretch in (1, 2)
        )
        if not (0 < near < far < math.inf and self.between(ideal, ideal) < 1e-3 * near):
            raise ValueError(
                "distance(p, expected) must be 0 when p equals expected, and grow as they part"
            )
        return max(round(math.log2(far / near), 2), 0.01)

    def _is_quadratic(self, ideal: Floats, u: Floats, v: Floats) -> bool:
        """Check the parallelogram law, which only quadratic forms obey."""
        sides = sum(2 * self.between(ideal + move, ideal) for move in (u, v))
        diagonals = sum(self.between(ideal + move, ideal) for move in (u + v, u - v))
        return math.isclose(sides, diagonals, rel_tol=0.01)

    def _in_theta(self, p: Floats, theta: Floats) -> tuple[Floats, Floats]:
        first, second = differences(
            lambda move: self.between(p, self.family(theta + move)), STEP * np.eye(theta.size)
        )
        return first / STEP, second / STEP**2

    def _in_p(self, p: Floats, theta: Floats) -> tuple[Floats, Floats, Floats]:
        # Each step moves probability from the largest cell to another.
        largest = np.argmax(p)
        others = np.delete(np.arange(p.size), largest)
        sizes = np.minimum(STEP * np.sqrt(p[others] * p[largest]), 0.1 * p[others])
        steps = np.eye(p.size)[others] * sizes[:, None]
        steps[:, largest] = -sizes

        def along_p(parameters: Floats) -> Callable[[Floats], float]:
            ideal = self.family(parameters)
            return lambda move: self.between(p + move, ideal)

        first, second = self._differences_in_p(along_p(theta), steps, sizes)
        gradient, hessian = np.zeros(p.size), np.zeros((p.size, p.size))
        gradient[others] = first / sizes
        hessian[np.ix_(others, others)] = second / np.outer(sizes, sizes)
        mixed = np.zeros((p.size, theta.size))
        for column, shift in enumerate(STEP * np.eye(theta.size)):
            up, down = along_p(theta + shift), along_p(theta - shift)
            changes = [up(step) - up(-step) - down(step) + down(-step) for step in steps]
            mixed[others, column] = np.array(changes) / (4 * STEP * sizes)
        _require_finite(hessian)
        return gradient, hessian, mixed

    def _differences_in_p(
        self, function: Callable[[Floats], float], steps: Floats, sizes: Floats
    ) -> tuple[Floats, Floats]:
        """Try first whether the distance is a sum over cells: then all mixed derivatives agree."""
        if len(steps) > 5:
            pair = np.argsort(sizes)[-2:]
            shared = differences(function, steps[pair])[1][0, 1] / sizes[pair].prod()
            first, second = differences(function, steps, shared * np.outer(sizes, sizes))
            probes = self._probes[:3, 1:] / math.sqrt(len(steps))
            actual = differences(function, probes @ steps, np.zeros((3, 3)))[1]
            if np.allclose(np.diag(probes @ second @ probes.T), np.diag(actual), rtol=1e-3, atol=0):
                return first, second
        return differences(function, steps)

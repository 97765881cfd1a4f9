"""The ideal cell probabilities: one point, independence in a table, or the user's own family."""

from collections.abc import Callable
from typing import Protocol

import numpy as np
from numpy.typing import ArrayLike

from ppcheck import _validate as validate
from ppcheck._numerics import simplex_search
from ppcheck._validate import Floats

# Numerical derivatives move the probabilities by about this fraction.
STEP = 1e-4


class Family(Protocol):
    """Flat probabilities as a function of parameters, in which a change of 1 is a large one."""

    def start(self, p: Floats) -> Floats:
        """Return parameters whose probabilities are near p."""

    def __call__(self, theta: Floats) -> Floats:
        """Return the probabilities, or NaN outside the family's range."""

    def derivatives(self, theta: Floats, weights: Floats) -> tuple[Floats, Floats]:
        """Return the Jacobian of the probabilities, and the Hessian of their weighted sum."""


class Point:
    def __init__(self, probabilities: Floats) -> None:
        self._probabilities = probabilities

    def start(self, p: Floats) -> Floats:
        return np.zeros(0)

    def __call__(self, theta: Floats) -> Floats:
        return self._probabilities

    def derivatives(self, theta: Floats, weights: Floats) -> tuple[Floats, Floats]:
        return np.zeros((weights.size, 0)), np.zeros((0, 0))


class Independence:
    """Products of margins, by the log of each level over the first of its margin."""

    def __init__(self, shape: tuple[int, ...]) -> None:
        levels = np.indices(shape).reshape(len(shape), -1)
        self._margins = [np.eye(size)[index] for size, index in zip(shape, levels, strict=True)]
        self._design = np.hstack([margin[:, 1:] for margin in self._margins])

    def start(self, p: Floats) -> Floats:
        logs = [np.log(np.maximum(p @ margin, 1e-30)) for margin in self._margins]
        return np.concatenate([log[1:] - log[0] for log in logs])

    def __call__(self, theta: Floats) -> Floats:
        logs = self._design @ theta
        products = np.exp(logs - logs.max())
        return products / products.sum()

    def derivatives(self, theta: Floats, weights: Floats) -> tuple[Floats, Floats]:
        probabilities = self(theta)
        centred = self._design - probabilities @ self._design
        jacobian = probabilities[:, None] * centred
        return jacobian, (centred.T * (weights - weights @ probabilities)) @ jacobian


class Parametric:
    """The user's function, with its parameters centred at a first fit to p and rescaled."""

    def __init__(
        self,
        function: Callable[..., ArrayLike],
        start: ArrayLike,
        shape: tuple[int, ...],
        p: Floats,
    ) -> None:
        self._function, self._shape = function, shape
        given = validate.numbers(start, "start")
        if given.ndim > 1 or not 0 < given.size < p.size - 1:
            raise ValueError(
                f"start must hold from 1 to {p.size - 2} parameters, to leave a degree of freedom "
                f"in {p.size} cells, but has shape {given.shape}"
            )
        self._start_shape = given.shape
        self._origin, self._units = given.ravel(), np.ones(given.size)
        point_probabilities(function(given[()]), "expected(start)", shape)
        self._rescale()

        def misfit(theta: Floats) -> float:
            return float(np.nan_to_num(-p @ np.log(self(theta)), nan=np.inf))

        fit = simplex_search(misfit, np.zeros(given.size), 0.2)
        self._origin = self._origin + self._units * fit.x
        self._rescale()

    def start(self, p: Floats) -> Floats:
        return np.zeros(self._origin.size)

    def __call__(self, theta: Floats) -> Floats:
        parameters = (self._origin + self._units * theta).reshape(self._start_shape)[()]
        # The search may try parameters outside the family's range.
        with np.errstate(all="ignore"):
            values = np.asarray(self._function(parameters), dtype=float).ravel()
            valid = (values > 0).all() and abs(values.sum() - 1) < 1e-6
        return values / values.sum() if valid else np.full(values.size, np.nan)

    def derivatives(self, theta: Floats, weights: Floats) -> tuple[Floats, Floats]:
        steps = STEP * np.eye(theta.size)
        jacobian = np.transpose([self(theta + step) - self(theta - step) for step in steps])
        _, hessian = differences(lambda move: float(weights @ self(theta + move)), steps)
        return jacobian / (2 * STEP), hessian / STEP**2

    def _rescale(self) -> None:
        """Choose each unit so that a step changes the probabilities by about that fraction."""
        centre = self(np.zeros(self._origin.size))
        for index, step in enumerate(STEP * np.eye(self._origin.size)):
            self._units[index] = abs(self._origin[index]) or 1.0
            for _ in range(12):
                changes = np.array([self(step), self(-step)]) - centre
                change = np.sqrt((changes**2 / centre).sum(axis=1).max()) / STEP
                if 0.5 < change < 2:
                    break
                self._units[index] /= 10 if np.isnan(change) else np.clip(change, 1e-3, 1e3)
            else:
                raise ValueError(
                    f"expected must be smooth in parameter {index}, depend on it, and sum to 1, "
                    f"but does not near {self._origin}: if that is the edge of its range, "
                    "transform the parameter or fix it there"
                )


def differences(
    function: Callable[[Floats], float], steps: Floats, known: Floats | None = None
) -> tuple[Floats, Floats]:
    """Return central first and second differences about 0, along the rows of `steps`.

    Mixed differences are taken from `known`, except where it holds NaN.
    """
    size = len(steps)
    centre = function(np.zeros(steps.shape[1]))
    up, down = (np.array([function(sign * step) for step in steps]) for sign in (1, -1))
    pure = up + down - 2 * centre
    second = np.full((size, size), np.nan) if known is None else known.copy()
    for i, j in np.argwhere(np.triu(np.isnan(second), 1)):
        both = function(steps[i] + steps[j]) + function(-steps[i] - steps[j]) - 2 * centre
        second[i, j] = second[j, i] = (both - pure[i] - pure[j]) / 2
    np.fill_diagonal(second, pure)
    return (up - down) / 2, second


def point_probabilities(
    value: ArrayLike, name: str, shape: tuple[int, ...], total: float = 1.0
) -> Floats:
    """Check probabilities, or expected counts that sum to `total`, and return them flat."""
    values = validate.numbers(value, name)
    if values.shape != shape:
        raise ValueError(f"{name} must have the shape of counts, {shape}, not {values.shape}")
    if (values <= 0).any():
        raise ValueError(
            f"{name} must be positive in every cell, but holds {values.min():g}: "
            "merge or drop the cells that it excludes"
        )
    if min(abs(values.sum() - 1), abs(values.sum() / total - 1)) >= 1e-6:
        either = "" if total == 1 else f" or to the total count, {total:g}"
        raise ValueError(
            f"{name} must sum to 1{either}, not {values.sum():.8g}: divide by the sum, or put "
            "what is missing in the last cell"
        )
    return values.ravel() / values.sum()

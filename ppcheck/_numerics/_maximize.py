"""Searches for a maximum. SciPy's optimisers are slow to import, so each loads them on use."""

from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np

from ppcheck._validate import Floats

if TYPE_CHECKING:
    from scipy.optimize import OptimizeResult

_GAIN = 1e-10
_ROUNDS = 50


def grid_maximum(function: Callable[[Floats], Floats], grid: Floats) -> tuple[float, float]:
    """Where a smooth function is largest, and its value there, given a grid that resolves it."""
    from scipy import optimize

    values = function(grid)
    best = int(np.argmax(values))
    found = optimize.minimize_scalar(
        lambda x: -function(np.array([x]))[0],
        bounds=(grid[max(best - 1, 0)], grid[min(best + 1, len(grid) - 1)]),
        method="bounded",
        options={"xatol": 1e-5},
    )
    if -found.fun > values[best]:
        return float(found.x), float(-found.fun)
    return float(grid[best]), float(values[best])


def simplex_search(
    loss: Callable[[Floats], float], start: Floats, step: float, **options: float
) -> "OptimizeResult":
    """Minimise by Nelder-Mead, from a simplex whose edges are `step` long."""
    from scipy import optimize

    simplex = start + step * np.eye(start.size + 1, start.size, k=-1)
    settings = {"initial_simplex": simplex, "adaptive": start.size > 2, **options}
    return optimize.minimize(loss, start, method="Nelder-Mead", options=settings)


def maximize(
    loglike: Callable[[Floats], float],
    start: Floats,
    name: str,
    newton_step: Callable[[Floats], Floats] | None = None,
) -> Floats:
    """Maximise a log-likelihood whose parameters may have any scale, and unstated bounds.

    It climbs in rounds until one gains nothing. `newton_step` is tried first, where it is known.
    """

    def safe(params: Floats) -> float:
        value = loglike(params)
        return value if np.isfinite(value) else -np.inf

    best, height = start, safe(start)
    if height == -np.inf:
        raise ValueError(f"the log-likelihood of {name} is not finite where its search starts")
    if not start.size:
        return start
    for _ in range(_ROUNDS):
        enough = _GAIN + 1e-14 * abs(height)
        trial = None if newton_step is None else best + newton_step(best)
        if trial is None or safe(trial) < height - enough:
            trial = _quasi_newton(safe, best, height)
        gain = safe(trial) - height
        if gain >= 0:
            best, height = trial, height + gain
        if gain <= enough:
            return best
    raise ValueError(
        f"the log-likelihood of {name} has no maximum that a search can find: "
        "check that it is bounded, or start nearer"
    )


def _quasi_newton(loglike: Callable[[Floats], float], start: Floats, height: float) -> Floats:
    from scipy import optimize

    scales = np.array([_scale(loglike, start, height, axis) for axis in np.eye(len(start))])

    def loss(steps: Floats) -> float:
        return height - loglike(start + scales * steps)

    with np.errstate(all="ignore"):
        found = optimize.minimize(loss, np.zeros(len(start)), method="BFGS", jac="3-point")
        if not (np.abs(found.jac).max() < 1e-4 and found.fun <= 0):
            # A bound, or a kink, has stopped the line search.
            origin = found.x if found.fun <= 0 else np.zeros(len(start))
            return start + scales * simplex_search(loss, origin, 1.0, xatol=1e-6, fatol=_GAIN).x
    return start + scales * found.x


def _scale(loglike: Callable[[Floats], float], at: Floats, height: float, axis: Floats) -> float:
    """A step along `axis` that changes the log-likelihood by about one."""

    def change(step: float) -> float:
        sides = [abs(loglike(at + sign * step * axis) - height) for sign in (1, -1)]
        return max((side for side in sides if np.isfinite(side)), default=np.inf)

    step = 0.1 * abs(float(at @ axis)) or 0.1
    factor = 0.25 if change(step) > 1 else 4.0
    for _ in range(100):
        if (change(step * factor) > 1) == (factor > 1):
            return min(step, step * factor)
        step *= factor
    return 1.0

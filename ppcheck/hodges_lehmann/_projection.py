"""The cell probabilities within a tolerance that fit the counts best."""

import math
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy import linalg, optimize, special

from ppcheck._validate import Floats
from ppcheck.hodges_lehmann._distances import Distance, Expansion, positive_inverse
from ppcheck.hodges_lehmann._families import Point

# The search gives an empty cell this count, which keeps every probability positive.
_EMPTY = 0.01
# As a share of the observed distance, the least tolerance that the search has to reach.
_NEAREST = 1e-7


class Projection(NamedTuple):
    p: Floats
    expansion: Expansion
    multiplier: float
    statistic: float


@dataclass(frozen=True)
class Loss:
    """The misfit of p to frequencies q, over 2n: the deviance, or Neyman's chi-square."""

    q: Floats
    neyman: bool

    def value(self, p: Floats) -> float:
        excess = (p - self.q) / self.q
        logs = np.where(excess > -0.5, np.log1p(np.maximum(excess, -0.5)), np.log(p / self.q))
        deviance = float(self.q @ (excess - logs))
        # A trace of the deviance keeps Neyman's fit positive.
        return float(self.q @ excess**2) / 2 + 1e-8 * deviance if self.neyman else deviance

    def derivatives(self, p: Floats) -> tuple[Floats, Floats]:
        first, second = (p - self.q) / p, self.q / p**2
        if self.neyman:
            return (p - self.q) / self.q + 1e-8 * first, 1 / self.q + 1e-8 * second
        return first, second


def padded_frequencies(counts: Floats) -> Floats:
    padded = np.maximum(counts, _EMPTY)
    return padded / padded.sum()


def project(
    loss: Loss, distance: Distance, observed: Expansion, tolerance: float, n: float
) -> Projection:
    """Minimise the loss subject to d(p) = tolerance, by Newton's method on the multiplier.

    The statistic is the Lagrangian's minimum. The null set around a family need not be convex,
    and then no multiplier may reach it: a direct search takes over.
    """
    target = max(tolerance, _NEAREST * observed.value)
    p, expansion = loss.q, observed
    multiplier, too_small, too_large = 0.0, 0.0, math.inf
    for _ in range(60):
        p, expansion, slope = _penalised_fit(loss, distance, p, expansion, multiplier, n)
        value = expansion.value
        statistic = 2 * n * (loss.value(p) + multiplier * (value - tolerance))
        projection = Projection(p, expansion, multiplier, max(statistic, 0.0))
        if value > target:
            too_small = multiplier
        else:
            too_large = multiplier
        # 1 / sqrt(d) is nearly linear in the multiplier.
        change = 2 * value * (math.sqrt(value / target) - 1) / max(slope, 1e-300)
        if abs(change) <= 1e-5 * multiplier or too_small > (1 - 1e-5) * too_large:
            break
        multiplier += min(change, 1000 * multiplier) if multiplier else change
        if not too_small < multiplier < too_large:
            multiplier = math.sqrt(too_small * too_large) if too_small else too_large / 4
    reached = abs(value - target) <= 0.01 * (observed.value - target)
    if isinstance(distance.family, Point) or (reached and _is_minimum(loss, projection)):
        return projection
    return _direct_search(loss, distance, projection, target, observed.value, n)


def _is_minimum(loss: Loss, projection: Projection) -> bool:
    """Tell a minimum from a saddle, on which a symmetric table leaves Newton's method."""
    variances = 1 / loss.derivatives(projection.p)[1]
    return bool(curvatures(projection, variances)[0].min() > -1.001)


def _direct_search(
    loss: Loss, distance: Distance, last: Projection, target: float, observed: float, n: float
) -> Projection:
    """Minimise the loss within the null set, from two uneven starts. Failing that, keep `last`."""
    units = (last.p + 1 / last.p.size) ** -0.5
    gap = observed - target
    scale = max(loss.value(last.p), gap**2 / observed)

    @lru_cache(maxsize=1)
    def at(x: tuple[float, ...]) -> tuple[Floats, Expansion]:
        p = np.maximum(special.softmax(np.log(last.p) + units * x), 1e-30)
        return p, distance.expand(p)

    def chained(p: Floats, gradient: Floats) -> Floats:
        return units * p * (gradient - p @ gradient)

    def objective(x: Floats) -> tuple[float, Floats]:
        p, _ = at(tuple(x))
        return loss.value(p) / scale, chained(p, loss.derivatives(p)[0]) / scale

    def slack(x: Floats) -> float:
        return (target - at(tuple(x))[1].value) / gap

    def slack_gradient(x: Floats) -> Floats:
        p, expansion = at(tuple(x))
        return -chained(p, expansion.gradient) / gap

    found = []
    uneven = 0.3 * math.sqrt(scale) * np.sin(np.arange(1, last.p.size + 1) ** 2.1)
    for start in (uneven, -uneven):
        fit = optimize.minimize(
            objective,
            start,
            jac=True,
            method="SLSQP",
            constraints={"type": "ineq", "fun": slack, "jac": slack_gradient},
            options={"ftol": 1e-9, "maxiter": 100},
        )
        if slack(fit.x) > -1e-4:
            p, expansion = at(tuple(fit.x))
            normal = slack_gradient(fit.x) * gap
            multiplier = scale * float(objective(fit.x)[1] @ normal / (normal @ normal + 1e-300))
            found.append(Projection(p, expansion, max(multiplier, 0.0), 2 * n * loss.value(p)))
    if last.expansion.value <= target + 0.01 * gap and last.statistic >= 1.96 * n * loss.value(
        last.p
    ):
        found.append(last)
    return min(found, key=lambda projection: projection.statistic, default=last)


def _penalised_fit(
    loss: Loss, distance: Distance, p: Floats, at_p: Expansion, multiplier: float, n: float
) -> tuple[Floats, Expansion, float]:
    """Minimise loss + multiplier * d. Return also how fast d falls as the multiplier grows."""
    objective = loss.value(p) + multiplier * at_p.value
    for iteration in range(200):
        first, second = loss.derivatives(p)
        gradient = first + multiplier * at_p.gradient
        step, response = _solve(second, multiplier * at_p.hessian, -gradient, at_p.gradient)
        gain = -gradient @ step
        if multiplier == 0 or (iteration and gain < 1e-9 * objective + 1e-12 / n):
            break
        for length in 0.5 ** np.arange(20):
            trial = _moved(p, length * step)
            at_trial = distance.expand(trial)
            lower = loss.value(trial) + multiplier * at_trial.value
            if lower < objective or length * gain < 1e-9 * objective:
                break
        if not lower < objective:
            break
        p, at_p, objective = trial, at_trial, lower
    return p, at_p, float(at_p.gradient @ response)


def _moved(p: Floats, step: Floats) -> Floats:
    """Take the step, bending it where it would remove over half of a cell."""
    relative = step / p
    moved = p * np.where(relative > -0.5, 1 + relative, -0.25 / np.minimum(relative, -0.5))
    return moved / moved.sum()


def _restricted(matrix: Floats, unit: Floats) -> Floats:
    """Restrict a symmetric matrix to the directions at right angles to a unit vector."""
    image = matrix @ unit
    cross = np.outer(image - (unit @ image) / 2 * unit, unit)
    return matrix - cross - cross.T


def _solve(diagonal: Floats, rest: Floats, *sides: Floats) -> Floats:
    """Solve (diagonal + rest) x = side among the x that sum to zero, for each side."""
    units = (diagonal + np.abs(np.diag(rest))) ** -0.5
    normal = units / math.sqrt(units @ units)
    matrix = _restricted((rest + np.diag(diagonal)) * units * units[:, None], normal)
    matrix += np.outer(normal, normal)
    scaled = np.array(sides) * units
    scaled -= np.outer(scaled @ normal, normal)
    _, solution, failed = linalg.lapack.dposv(matrix, scaled.T)
    return (scaled @ positive_inverse(matrix) if failed else solution.T) * units


def curvatures(projection: Projection, variances: Floats) -> tuple[Floats, float]:
    """Return the boundary's curvatures and the null set's half-width.

    The unit of length is the distance from the data.
    """
    units = np.sqrt(variances)
    across = units / linalg.norm(units)
    hessian = projection.multiplier * projection.expansion.hessian * units * units[:, None]
    normal = projection.expansion.gradient * units
    normal -= (normal @ across) * across
    normal /= linalg.norm(normal)
    bends = np.linalg.eigvalsh(_restricted(_restricted(hessian, across), normal)).astype(float)
    return bends, 1 / max(float(normal @ hessian @ normal), 1e-100)

"""The cell probabilities within a tolerance that fit the counts best, and the default test."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import linalg, special

from ppcheck._validate import Floats
from ppcheck.hodges_lehmann._distances import Distance, Expansion, positive_inverse
from ppcheck.hodges_lehmann._distributions import noncentral_f_sf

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
        deviance = float(self.q @ (excess - np.log1p(excess)))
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

    The statistic is the Lagrangian's minimum. That is a lower bound for any multiplier, so a
    search that ends early errs towards accepting.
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
        multiplier += change
        if not too_small < multiplier < too_large:
            multiplier = math.sqrt(too_small * too_large) if too_small else too_large / 4
    return projection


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


def likelihood_ratio_test(counts: Floats, projection: Projection) -> tuple[float, float]:
    """Return the likelihood ratio statistic and its p-value.

    In units of sampling error, the root of the statistic is the distance of the data from the
    null set. Were the boundary flat, that would be normal. Were it a sphere, the distance from
    its centre would be noncentral chi. So the boundary is replaced by the sphere, of any dimension,
    whose principal curvatures have the same sum and sum of squares.
    """
    n = counts.sum()
    fitted = n * projection.p
    padded = n * padded_frequencies(counts)
    unpadding = special.kl_div(counts, fitted) - special.kl_div(padded, fitted)
    statistic = max(projection.statistic + 2 * float(unpadding.sum()), 0.0)
    root = math.sqrt(statistic)
    if root < 1e-6:
        return statistic, 1.0

    bends, half_width = _shape(projection, np.maximum(fitted, 0.5) / n)
    # Each direction counts between 0 (flat) and 1 (a corner) towards the degrees of freedom.
    shares = bends / (1 + bends)
    total = float(shares.sum())
    corrected = _small_sample_root(root, counts, fitted, total)

    def tail(radius: float) -> float:
        return float(special.ndtr(-corrected - 2 * radius))

    if total < 1e-4:
        return statistic, min(1.0, tail(0) + tail(half_width * root))
    df = 1 + total**2 / (shares @ shares)
    radius = root * max(total / (shares @ shares) - 1, 0.0)
    sphere = noncentral_f_sf(max(radius + corrected, 0.0) ** 2 / df, df, math.inf, radius**2)
    # A null set thinner than that sphere can also be left by its far side.
    return statistic, min(1.0, sphere + max(tail(half_width * root) - tail(radius), 0.0))


def _shape(projection: Projection, variances: Floats) -> tuple[Floats, float]:
    """Return the boundary's curvatures and the null set's half-width.

    The unit of length is the distance from the data.
    """
    units = np.sqrt(variances)
    across = units / linalg.norm(units)
    hessian = projection.multiplier * projection.expansion.hessian * units * units[:, None]
    normal = projection.expansion.gradient * units
    normal -= (normal @ across) * across
    normal /= linalg.norm(normal)
    bends = np.linalg.eigvalsh(_restricted(_restricted(hessian, across), normal))
    # Ignoring the directions in which the boundary is concave is conservative.
    return np.maximum(bends, 0), 1 / max(float(normal @ hessian @ normal), 1e-100)


def _small_sample_root(root: float, counts: Floats, fitted: Floats, curved: float) -> float:
    """Correct the root of the statistic for its inflation in small cells, and for continuity."""
    # The excess over 1 of a Poisson count's mean deviance, which is at most 0.16.
    inflation = np.minimum((1 + 1 / fitted) / (6 * fitted), 0.16).mean()
    half_count = np.ptp(np.log((counts + 0.5) / (fitted + 0.5))) / (2 * root)
    # The lattice shows less in a statistic that sums over many directions.
    return root / math.sqrt(1 + inflation) - half_count / math.sqrt(1 + curved)

"""The equivalence test of goodness of fit: is the distance shown to be below the tolerance?

At a true p on the boundary, the observed distance is nearly a multiple of a noncentral chi-square.
The multiple matches the variance of its linear part, and the degrees of freedom match its bias.
Both depend on where p lies, and data near the ideal do not say. So the p-value is the largest over
the direction of the data and the directions in which the distance is noisiest.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ppcheck._numerics import noncentral_f_tails
from ppcheck._validate import Floats
from ppcheck.hodges_lehmann._distances import Distance, Expansion
from ppcheck.hodges_lehmann._projection import padded_frequencies

_EXTREME_CELLS = 3
_ITERATIONS = 4


class _ChiSquare(NamedTuple):
    value: float
    df: float
    noncentrality: float


def close_fit_pvalue(counts: Floats, distance: Distance, at_data: Expansion, level: float) -> float:
    """Return the p-value of the hypothesis that the distance, to its `power`, reaches `level`."""
    n, q, family = float(counts.sum()), padded_frequencies(counts), distance.family
    ideal = family(family.start(q))
    at_ideal = distance.expand(ideal)
    points = list(_noisy_points(ideal, at_ideal.hessian, q, level))
    # Far from the ideal the quadratic is rough, but there the data show where p is.
    if at_data.value > level / 4:
        points.append((q, at_data))
    # A family's nearest member chases the noise in small cells, which removes part of the bias.
    kept = 1.0 if family.start(q).size == 0 else float(np.mean(1 / (1 + 2 / (n * ideal))))
    fits = [_chi_square(at_data.value, level, n, kept, *point) for point in points]
    # The roots are nearly normal, which is enough to pick out the largest tails.
    fits.sort(key=lambda fit: math.sqrt(fit.value) - math.sqrt(fit.noncentrality + fit.df))
    tails = (noncentral_f_tails(x / df, df, math.inf, shift)[0] for x, df, shift in fits[-3:])
    return max(tails, default=1.0)


def _noisy_points(
    ideal: Floats, hessian: Floats, q: Floats, level: float
) -> Iterator[tuple[Floats, Expansion]]:
    """Boundary points of the quadratic about the ideal, by power iteration from several starts."""
    order = np.argsort(ideal)
    extremes = np.union1d(order[:_EXTREME_CELLS], order[-_EXTREME_CELLS:])
    corners = np.eye(ideal.size)[extremes] - ideal
    for move in (q - ideal, *corners, *-corners):
        p, gradient = ideal, hessian @ move
        for _ in range(_ITERATIONS):
            # The covariance times the gradient leads away from the family, and towards more noise.
            move = (p + ideal) * (gradient - (p + ideal) @ gradient / 2)
            if not (square := move @ hessian @ move / 2) > 0:
                break
            p = np.maximum(ideal + move * math.sqrt(level / square), 0)
            p /= p.sum()
            gradient = hessian @ (p - ideal)
            if (value := float(gradient @ (p - ideal)) / 2) > 0:
                yield p, Expansion(value, gradient, hessian)


def _chi_square(
    observed: float, level: float, n: float, kept: float, p: Floats, at: Expansion
) -> _ChiSquare:
    scores = at.gradient - p @ at.gradient
    bias = float(p @ np.diag(at.hessian) - p @ at.hessian @ p) / (2 * n)
    # Where a cell is emptied the linear part can vanish, but the quadratic part still varies.
    unit = max(float(p @ scores**2) / (4 * n * at.value), bias / (p.size - 1), 1e-100 * level)
    df = max(kept * bias / unit, 1e-6)
    # Half a count, for continuity. The lattice shows less in a sum over many directions.
    half_count = float(np.ptp(scores)) / (4 * n * math.sqrt(at.value * max(df, 1)))
    corrected = (math.sqrt(observed) + half_count) ** 2
    return _ChiSquare(corrected / unit, df, level / unit)

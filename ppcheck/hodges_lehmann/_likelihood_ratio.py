"""The default test of goodness of fit: the p-value of the likelihood ratio at the null set."""

import math

import numpy as np
from scipy import special

from ppcheck._numerics import noncentral_f_tails
from ppcheck._validate import Floats
from ppcheck.hodges_lehmann._projection import Projection, curvatures, padded_frequencies

# Each is a multiple of a typical excess in the statistic, and covers the worst that simulation has
# found: from small cells, and from a truth at the far end of a long, thin null set.
_MOST_INFLATION = 15
_MOST_ELONGATION = 4
# The multiple that is always removed. At 1, the size reaches 0.066 with 50 cells and 200 counts.
_LEAST_INFLATION = 1.5


def likelihood_ratio_test(counts: Floats, projection: Projection) -> tuple[float, float]:
    """Return the likelihood ratio statistic and its p-value.

    The statistic runs larger at some points of the boundary than the fitted one suggests. A
    quadratic in the counts can have less power, but errs the other way at those points. So its
    p-value may raise the likelihood ratio's, as far as such an excess could explain.
    """
    n = counts.sum()
    fitted = n * projection.p
    padded = n * padded_frequencies(counts)
    unpadding = special.kl_div(counts, fitted) - special.kl_div(padded, fitted)
    statistic = max(projection.statistic + 2 * float(unpadding.sum()), 0.0)
    root = math.sqrt(statistic)
    if root < 1e-6:
        return statistic, 1.0

    bends, half_width = curvatures(projection, np.maximum(fitted, 0.5) / n)
    # Ignoring the directions in which the boundary is concave is conservative.
    bends = np.maximum(bends, 0)
    # Each direction counts between 0 (flat) and 1 (a corner) towards the degrees of freedom.
    shares = bends / (1 + bends)
    # The lattice and the skewness show less in a statistic that sums over many directions.
    shift = _lattice_and_skewness(root, counts, fitted) / math.sqrt(1 + shares.sum())
    # The excess over 1 of a Poisson count's mean deviance, which is at most 0.16.
    inflation = np.minimum((1 + 1 / fitted) / (6 * fitted), 0.16).mean()
    deflated = max(statistic - _MOST_ELONGATION * float(shares**2 @ (1 - shares)), 0.0)
    least, most = (
        _sphere_pvalue(math.sqrt(value) - shift, root, shares, half_width)
        for value in (
            statistic / (1 + _LEAST_INFLATION * inflation),
            deflated / (1 + _MOST_INFLATION * inflation),
        )
    )
    return statistic, max(least, min(most, _quadratic_pvalue(counts, projection)))


def _sphere_pvalue(corrected: float, root: float, shares: Floats, half_width: float) -> float:
    """Return the tail beyond the `corrected` root of the statistic.

    In units of sampling error, that root is the distance of the data from the null set. Were the
    boundary flat, it would be normal. Were it a sphere, the distance from its centre would be
    noncentral chi. So the boundary is replaced by the sphere, of any dimension, whose `shares`
    have the same sum and sum of squares.
    """

    def tail(radius: float) -> float:
        return float(special.ndtr(-corrected - 2 * radius))

    total, squares = float(shares.sum()), float(shares @ shares)
    if total < 1e-4:
        return min(1.0, tail(0) + tail(half_width * root))
    df = 1 + total**2 / squares
    radius = root * max(total / squares - 1, 0.0)
    sphere = noncentral_f_tails(max(radius + corrected, 0) ** 2 / df, df, math.inf, radius**2)[1]
    # A null set thinner than that sphere can also be left by its far side.
    return min(1.0, sphere + max(tail(half_width * root) - tail(radius), 0.0))


def _lattice_and_skewness(root: float, counts: Floats, fitted: Floats) -> float:
    """Return the amount by which the two overstate the root of the statistic."""
    # Move half a count between the two cells where that lowers the statistic most.
    deviances = special.kl_div(counts, fitted)
    fall = sum((deviances - special.kl_div(counts + half, fitted)).max() for half in (0.5, -0.5))
    half_count = root - math.sqrt(max(root**2 - 2 * max(fall, 0.0), 0.0))
    # The root is biased by a sixth of the skewness. Only a bias towards rejecting is removed.
    scores = counts / fitted - 1
    skewness = float(fitted @ scores**3 / max(float(fitted @ scores**2), 1e-100) ** 1.5)
    return half_count - min(skewness, 0.0) / 6


def _quadratic_pvalue(counts: Floats, projection: Projection) -> float:
    """Refer the distance, to second order about the projection, to a gamma with its moments."""
    n, p, (_, gradient, hessian) = counts.sum(), projection.p, projection.expansion
    error = counts / n - p
    excess = gradient @ error + error @ hessian @ error / 2
    # In large samples the excess is linear @ z + z @ square @ z, with z standard normal.
    factor = (np.eye(p.size) - p[:, None]) * np.sqrt(p / n)
    linear, square = gradient @ factor, factor.T @ hessian @ factor / 2
    sd = math.sqrt(linear @ linear + 2 * (square**2).sum())
    linear, square = linear / sd, square / sd
    score = excess / sd - np.trace(square)
    skewness = 6 * linear @ square @ linear + 8 * (square @ square * square).sum()
    if skewness < 0.01:
        return float(special.ndtr(-score))
    shape = 4 / skewness**2
    return float(special.gammaincc(shape, max(shape + score * math.sqrt(shape), 0.0)))

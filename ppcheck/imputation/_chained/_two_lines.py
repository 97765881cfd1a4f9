"""The two-lines test of a U shape (Simonsohn, 2018), at a few fixed break points."""

import numpy as np
from scipy import special

from ppcheck._validate import Floats

_BREAKS = (0.15, 0.3, 0.5, 0.7, 0.85)
_FEWEST_ON_A_SIDE = 10


def basis_of(x: Floats) -> Floats:
    """Orthonormal columns that span an intercept and the rows of x."""
    axes, lengths, _ = np.linalg.svd(np.vstack([np.ones(x.shape[1]), x]).T, full_matrices=False)
    return axes[:, lengths > 1e-8 * lengths[0]]


def u_shape_pvalue(y: Floats, x: Floats, basis: Floats) -> float:
    """For the null that y is monotone in x, given the columns of `basis`. It is asymptotic.

    Both slopes must be significant, with opposite signs, by HC3 standard errors.
    """
    y, smallest = y - basis @ (y @ basis), 1.0
    for point in np.quantile(x, _BREAKS):
        lines = np.array([np.minimum(x - point, 0), np.maximum(x - point, 0)])
        sizes = np.count_nonzero(lines, axis=1)
        lines -= lines @ basis @ basis.T
        if sizes.min() < _FEWEST_ON_A_SIDE or np.linalg.matrix_rank(lines, 1e-6) < 2:
            continue
        weights = np.linalg.solve(lines @ lines.T, lines)
        slopes = weights @ y
        leverage = (weights * lines).sum(axis=0) + (basis**2).sum(axis=1)
        errors = (y - slopes @ lines) / np.maximum(1 - leverage, 1e-3)
        if slopes.prod() < 0:
            t = np.abs(slopes) / (np.linalg.norm(weights * errors, axis=1) + 1e-8)
            smallest = min(smallest, special.stdtr(sizes - 1, -t).max())
    return min(2 * len(_BREAKS) * smallest, 1.0)

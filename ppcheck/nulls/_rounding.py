"""Where a log density stops being computed accurately.

As a t distribution tends to a normal one, or a negative binomial to a Poisson, the density is the
difference of ever larger terms. An optimiser would find its highest point in their rounding errors.
"""

import numpy as np

from ppcheck._validate import Floats
from ppcheck.nulls._modes import BatchFunction, Marks

# On a log scale, which is how such parameters get so large.
_DISTANCES = 2.0 ** np.arange(0, 6.1, 0.2)
_NOISE, _LEVEL = 1e-6, 0.01


def accurate_range(log_density: BatchFunction, centre: Floats, tried: Marks) -> Floats:
    """The lowest and highest values of the `tried` coordinates, with the others as in `centre`."""
    reach = np.full((2, centre.size), np.inf)
    distances, signs = np.append(0.0, _DISTANCES), np.array([-1.0, 1.0])
    stencil = signs[:, None, None] * (distances[:, None] + 1e-7 * np.arange(5))
    for index in np.flatnonzero(tried):
        axis = np.arange(centre.size) == index
        logp = log_density(centre + np.outer(stencil, axis)).reshape(stencil.shape)
        with np.errstate(invalid="ignore"):
            # Of a smooth function, third differences over so short a step are nothing.
            noise = np.abs(np.diff(logp, 3)).max(axis=-1)
            noisy = np.isfinite(noise) & (noise > np.maximum(_NOISE, 100 * noise[:, :1]))
            # Only where the density is flat can rounding mislead, and a bound cost nothing.
            ends = noisy[:, 1:] & (np.abs(np.diff(logp[..., 0])) < _LEVEL)
        reach[:, index] = np.where(ends.any(axis=-1), distances[ends.argmax(axis=-1)], np.inf)
    return centre + signs[:, None] * reach

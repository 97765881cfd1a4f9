"""Where a log density stops being computed accurately.

As a t distribution tends to a normal one, or a negative binomial to a Poisson, the density is the
difference of ever larger terms. A climb would find its highest point in their rounding errors.
"""

import numpy as np

from ppcheck._validate import Floats
from ppcheck.nulls._modes import LogDensity

# On a log scale, which is how such parameters get so large.
_DISTANCES = 2.0 ** np.arange(0, 6.1, 0.2)
_NOISE, _LEVEL = 1e-6, 0.01


def accurate_range(log_density: LogDensity, centre: Floats) -> Floats:
    """The lowest and highest values of each coordinate, with the others as in `centre`."""
    distances, signs = np.append(0.0, _DISTANCES), np.array([-1.0, 1.0])
    stencil = signs[:, None, None] * (distances[:, None] + 1e-7 * np.arange(5))
    heights = np.stack(
        [
            log_density(centre + np.outer(stencil, axis)).reshape(stencil.shape)
            for axis in np.eye(centre.size)
        ],
        axis=1,
    )
    with np.errstate(invalid="ignore"):
        # Of a smooth function, third differences over so short a step are nothing.
        noise = np.abs(np.diff(heights, 3)).max(axis=-1)
        noisy = np.isfinite(noise) & (noise > np.maximum(_NOISE, 100 * noise[..., :1]))
        # Only on a plateau can rounding mislead a climb, and only there does a wall cost nothing.
        level = np.abs(np.diff(heights[..., 0])) < _LEVEL
    walled = noisy[..., 1:] & level
    reach = np.where(walled.any(axis=-1), distances[walled.argmax(axis=-1)], np.inf)
    return centre + signs[:, None] * reach

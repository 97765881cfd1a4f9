"""One p-value for many statistics, from the ranks of each among the replicates."""

import numpy as np
from numpy.typing import ArrayLike

from ppcheck._validate import Floats

_NEGLIGIBLE_NOISE = 0.05


def as_extreme(null: Floats, values: Floats) -> np.ndarray:
    """For each value, how many of its column of `null` are at least as high."""
    ordered = np.sort(null, axis=0)
    below = [np.searchsorted(a, b) for a, b in zip(ordered.T, values.T, strict=True)]
    return len(null) - np.array(below).T


def jointly_adjusted(observed: Floats, null: Floats, tie: Floats | float = 0.0) -> Floats:
    """For each column, the share of data sets in which some column ranks as high as it does.

    High values are extreme, and differences up to `tie` are ties. `observed` has a row for each
    draw, and their ranks are averaged. This is Westfall-Young min-p, with ties broken by distance:
    the smallest result is 1 / (replicates + 1) however many the columns.
    """
    table = np.vstack([observed.mean(axis=0), null])
    # Averaging over draws pulls the data's rank inwards. A column in which it does so must not
    # use up a share of the level that it cannot spend, so the replicates are pulled in as far.
    spread = null.var(axis=0)
    noise = np.minimum(observed.var(axis=0), spread) / np.where(spread > 0, spread, 1)
    pull = (1 - np.sqrt((1 - noise) / (1 + noise))) * (noise > _NEGLIGIBLE_NOISE)
    ranks = as_extreme(table, table - pull * (table - np.median(null, axis=0)) - tie).astype(float)
    ranks[0] = 1 + as_extreme(null, observed - tie).mean(axis=0)
    # The highest data set must not set the unit of its own lead, however few there are.
    near, far = np.quantile(table, [0.8, max(min(0.98, 1 - 2 / len(table)), 0.8)], axis=0)
    lead = (table - tie - near) / np.where(far > near, far - near, 1)
    order = np.round(ranks) - np.where(ranks <= len(table) / 2, np.arctan(lead) / 4, 0)
    return np.searchsorted(np.sort(order.min(axis=1)), order[0], side="right") / len(table)


def rank_error(pvalues: ArrayLike, replicates: int) -> Floats:
    """The Monte Carlo error of a p-value that is a rank among so many replicates."""
    inner = np.multiply(pvalues, (replicates + 1) / (replicates + 2))
    return np.sqrt(inner * (1 - inner) / replicates)

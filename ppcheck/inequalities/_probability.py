"""The probability that every statistic falls in the same cell.

A statistic is (shift + standard normal noise) / S, where S is 1 for a known covariance.
"""

from functools import partial

import numpy as np
from scipy import special

from ppcheck._numerics import scale_rule
from ppcheck._validate import Floats

_FAR = 40.0
_BATCH_VALUES = 200_000


def in_cells(shifts: Floats, cells: Floats, df: float, correlation: float = 0.0) -> Floats:
    """The probability for each row of shifts, by quadrature. Only two may be correlated."""
    scales, weights = scale_rule(df, np.abs(shifts).max(initial=0))
    bounds = cells[..., None] * scales
    boxes = partial(_pair_boxes, correlation=correlation) if correlation else _independent_boxes
    rows = max(1, _BATCH_VALUES // (bounds.size * shifts.shape[1]))
    result = np.empty(len(shifts))
    for start in range(0, len(shifts), rows):
        # Axes: statistic, row of shifts, cell, scale.
        part = shifts[start : start + rows].T[..., None, None]
        inside = boxes(bounds[:, 0] - part, bounds[:, 1] - part)
        result[start : start + rows] = inside.sum(axis=1) @ weights
    return np.clip(result, 0, 1)


def contains(cells: Floats, smallest: Floats | float, largest: Floats | float) -> Floats:
    """Whether one of the cells, which run from high to low, holds both extremes."""
    index = np.maximum(np.searchsorted(-cells[:, 1], -largest, side="right") - 1, 0)
    return (cells[index, 0] <= smallest) & (largest <= cells[index, 1])


def _independent_boxes(low: Floats, high: Floats) -> Floats:
    # Subtract in the smaller tail.
    side = np.where(low > 0, -1, 1)
    return np.prod(side * (special.ndtr(side * high) - special.ndtr(side * low)), axis=0)


def _pair_boxes(low: Floats, high: Floats, correlation: float) -> Floats:
    low, high = (_nonzero(np.clip(bound, -_FAR, _FAR)) for bound in (low, high))
    corner = partial(_corner, correlation=np.clip(correlation, -1 + 1e-15, 1 - 1e-15))
    return corner(*high) - corner(low[0], high[1]) - corner(high[0], low[1]) + corner(*low)


def _nonzero(bound: Floats) -> Floats:
    return np.where(np.abs(bound) < 1e-100, 1e-100, bound)


def _corner(h: Floats, k: Floats, correlation: float) -> Floats:
    """Owen's formula for P(X <= h, Y <= k), without the marginal terms that cancel in a box."""
    root = np.sqrt((1 - correlation) * (1 + correlation))
    return (
        -special.owens_t(h, (k / h - correlation) / root)
        - special.owens_t(k, (h / k - correlation) / root)
        - (h * k < 0) / 2
    )

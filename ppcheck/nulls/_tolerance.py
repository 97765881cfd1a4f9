"""The bounds of an interval null, from the tolerance that a user gives."""

import numpy as np
from numpy.typing import ArrayLike

from ppcheck import _validate
from ppcheck._validate import Alternative
from ppcheck.nulls._analysis import Bounds

_LARGEST_LOG_RATIO = 50


def sided_bounds(tolerance: ArrayLike, alternative: Alternative, logarithm: str) -> Bounds:
    """`logarithm` names the departure, if that is the logarithm of a ratio."""
    values = _validate.numbers(tolerance, "tolerance", infinite=True)
    if values.shape not in ((), (2,)):
        raise ValueError("tolerance must be one number or a pair (low, high)")
    if values.ndim == 0 and values < 0:
        raise ValueError(f"tolerance must not be negative, but is {values:g}")
    low, high = map(float, values if values.ndim else (0.0 - values, values))
    if low > high:
        raise ValueError(f"tolerance must be (low, high), but {low:g} exceeds {high:g}")
    ends = {"less": [low], "greater": [high], "two-sided": [low, high]}[alternative]
    if np.isinf(reach := np.abs(ends).max()):
        raise ValueError(
            "tolerance must be finite on each side that is tested: to leave one side open, "
            "make the null with alternative='less' or 'greater'"
        )
    if logarithm and reach > _LARGEST_LOG_RATIO:
        raise ValueError(
            f"tolerance is on the scale of {logarithm}, where {reach:g} is past "
            f"the limit of {_LARGEST_LOG_RATIO}: give the logarithm of the ratio"
        )
    return (
        -np.inf if alternative == "greater" else low,
        np.inf if alternative == "less" else high,
    )

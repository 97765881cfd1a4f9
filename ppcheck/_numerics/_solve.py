"""Root finding and broadcasting for elementwise functions."""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from ppcheck._validate import Floats, Values, unwrap

# Each element may take a thousand quadrature nodes.
_BATCH = 1024
_FINITE = 1e300


def increasing_root(
    function: Callable[..., Floats],
    low: Floats | float,
    high: Floats | float,
    args: tuple[Floats, ...],
) -> Floats:
    """Where an increasing function crosses zero, or the nearer end if it does not."""
    from scipy.optimize import elementwise  # slow to import, and pooling never needs it

    found = elementwise.find_root(
        lambda x, *rest: np.clip(function(x, *rest), -_FINITE, _FINITE),
        (low, high),
        args=args,
        tolerances={"xatol": 1e-15, "fatol": 1e-15},
    )
    outside = found.status == -1
    if not (found.success | outside).all():
        raise RuntimeError("a root search did not converge: please report the arguments")
    return np.where(outside, np.where(found.f_bracket[0] > 0, low, high), found.x)


def batched(function: Callable[..., Floats], *arrays: ArrayLike) -> Values:
    """Broadcast, and apply a function of flat arrays a batch at a time. A scalar gives a float."""
    shaped = np.broadcast_arrays(*(np.asarray(array, dtype=float) for array in arrays))
    flat = [array.ravel() for array in shaped]
    result = np.empty(flat[0].size)
    # Infinities stand for the ends of a range, and np.where discards the branch that overflows.
    with np.errstate(all="ignore"):
        for start in range(0, result.size, _BATCH):
            part = slice(start, start + _BATCH)
            result[part] = function(*(array[part] for array in flat))
    return unwrap(result.reshape(shaped[0].shape))

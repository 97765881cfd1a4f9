"""Argument checks shared by every method. Each error names the argument and the cause."""

from collections.abc import Collection
from numbers import Integral
from typing import Literal, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

Floats: TypeAlias = NDArray[np.float64]
# A float for a single input, and an array for an array of them.
Values: TypeAlias = float | Floats
Alternative: TypeAlias = Literal["two-sided", "less", "greater"]
RandomSeed: TypeAlias = int | np.random.Generator | np.random.SeedSequence | None

ALTERNATIVES = ("two-sided", "less", "greater")


def numbers(value: object, name: str, *, infinite: bool = False) -> Floats:
    """Return real numbers of any shape, with no NaN and by default no infinity."""
    if np.ma.is_masked(value):
        raise ValueError(f"{name} has masked entries: drop or impute them first")
    try:
        given = np.asarray(value)
        if given.dtype.kind not in "biufO" or value is None:
            raise TypeError
        array = given.astype(float)
    except (TypeError, ValueError):
        raise TypeError(f"{name} must hold real numbers in a regular shape") from None
    if np.isnan(array).any():
        raise ValueError(f"{name} contains NaN: drop or impute missing values first")
    if not infinite and np.isinf(array).any():
        raise ValueError(f"{name} must be finite, but contains an infinity")
    return array


def unwrap(values: ArrayLike) -> Values:
    """Return a Python float for a single number, and an array otherwise."""
    array = np.asarray(values, dtype=float)
    return array if array.ndim else float(array)


def number(value: object, name: str, *, infinite: bool = False) -> float:
    """Return one real number."""
    array = numbers(value, name, infinite=infinite)
    if array.ndim:
        raise ValueError(f"{name} must be a single number, not an array of shape {array.shape}")
    return float(array)


def positive(value: object, name: str, *, infinite: bool = False) -> float:
    """Return one number above zero."""
    result = number(value, name, infinite=infinite)
    if result <= 0:
        raise ValueError(f"{name} must be positive, not {result:g}")
    return result


def fraction(value: object, name: str, *, zero: bool = False, below: float = 1.0) -> float:
    """Return one number in (0, below), or in [0, below) with `zero`."""
    result = number(value, name)
    if not (0 < result < below or (zero and result == 0)):
        raise ValueError(f"{name} must be in {'[' if zero else '('}0, {below:g}), not {result:g}")
    return result


def counts(value: object, name: str, *, minimum: int = 0) -> NDArray[np.int64]:
    """Return whole numbers of any shape. A fractional count is refused, never rounded."""
    array = numbers(value, name)
    if (fractional := array[array != np.floor(array)]).size:
        raise ValueError(f"{name} must be a whole number, not {fractional[0]}")
    if (array < minimum).any():
        rule = "not be negative" if minimum == 0 else f"be at least {minimum}"
        raise ValueError(f"{name} must {rule}, but is {array.min():g}")
    if (array > 2**53).any():
        raise ValueError(f"{name} must be at most 2**53, but is {array.max():g}")
    return array.astype(np.int64)


def count(value: object, name: str, *, minimum: int = 0) -> int:
    """Return one whole number."""
    return int(counts(number(value, name), name, minimum=minimum))


def sample(value: object, name: str, *, minimum: int = 2, constant: bool = False) -> Floats:
    """Return a one-dimensional sample, which must vary unless `constant` allows otherwise."""
    array = numbers(value, name)
    if array.ndim != 1:
        raise ValueError(f"{name} must be one-dimensional, but has shape {array.shape}")
    if array.size < minimum:
        raise ValueError(f"{name} needs at least {minimum} points, but has {array.size}")
    if not constant and np.ptp(array) == 0:
        raise ValueError(f"{name} is constant, so it says nothing about its spread")
    return array


def choice(value: object, name: str, options: Collection[str]) -> str:
    """Return one of the named options."""
    if not isinstance(value, str) or value not in options:
        raise ValueError(f"{name} must be one of {', '.join(map(repr, options))}, not {value!r}")
    return value


def is_idata(value: object) -> bool:
    """Whether this is an InferenceData or a DataTree, without importing either."""
    return type(value).__name__ in ("InferenceData", "DataTree")


def seed(random_seed: RandomSeed) -> int:
    """Return a whole number that repeats the run when it is given as `random_seed`."""
    if isinstance(random_seed, Integral) and not isinstance(random_seed, bool):
        if random_seed < 0:
            raise ValueError(f"random_seed must not be negative, but is {random_seed}")
        return int(random_seed)
    if random_seed is None or isinstance(random_seed, np.random.Generator | np.random.SeedSequence):
        return int(np.random.default_rng(random_seed).integers(2**31))
    raise TypeError(
        f"random_seed must be an int, a numpy Generator or None, not {type(random_seed).__name__}"
    )

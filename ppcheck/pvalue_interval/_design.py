"""The arguments that name a test: `test`, `df` and `alternative`."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from ppcheck import _validate
from ppcheck._numerics import FISHER, NORMAL, STUDENT, Family, batched
from ppcheck._validate import Floats, Values, unwrap

# With this many degrees of freedom a t is a z to rounding error, even at p = 1e-300.
_INFINITE_DF = 1e20
_LARGEST_DFN = 1e6
_TESTS = ("z", "t", "f")

# One set of degrees of freedom for t, and a pair for F: as given, and once checked.
Degrees: TypeAlias = ArrayLike | tuple[ArrayLike, ArrayLike]
ResolvedDegrees: TypeAlias = Values | tuple[Values, Values] | None


@dataclass(frozen=True, eq=False)
class Design:
    """A validated test, with the conversions between the user's scale and the family's."""

    test: str
    df: ResolvedDegrees
    alternative: str
    family: Family
    dfn: Floats
    dfd: Floats

    def apply(self, function: Callable[..., Floats], *arrays: ArrayLike) -> Values:
        """Call function(*arrays, dfn, dfd) on flat, broadcast arrays."""
        shapes = [np.shape(array) for array in (*arrays, self.dfn, self.dfd)]
        try:
            np.broadcast_shapes(*shapes)
        except ValueError:
            raise ValueError(
                f"the shapes of the values and df disagree: {', '.join(map(str, shapes))} "
                "cannot be broadcast together"
            ) from None
        return batched(function, *arrays, self.dfn, self.dfd)

    def broadcast(self, values: ArrayLike) -> Values:
        """The values, in the shape that they take beside the degrees of freedom."""
        return self.apply(lambda flat, *_: flat, values)

    def shift(self, noncentrality: ArrayLike) -> Floats:
        """The family's shift, which is positive in the direction of the alternative."""
        value = _validate.numbers(noncentrality, "noncentrality", infinite=True)
        if self.test == "f":
            if (value < 0).any():
                raise ValueError(
                    f"noncentrality must not be negative for an F test, but is {value.min():g}"
                )
            return np.sqrt(value)
        if self.alternative == "two-sided":
            return np.abs(value)
        return -value if self.alternative == "less" else value

    def noncentrality(self, shift: Values) -> Values:
        """The inverse of `shift`."""
        if self.test == "f":
            return batched(np.square, shift)
        return 0.0 - shift if self.alternative == "less" else shift


def read_design(test: str | None, df: Degrees | None, alternative: str | None) -> Design:
    """Check the three arguments, and infer `test` from the form of `df` if need be."""
    if test is None:
        test = "z" if df is None else "f" if isinstance(df, tuple) else "t"
    test = _validate.choice(test.lower() if isinstance(test, str) else test, "test", _TESTS)
    alternative = _validate.choice(
        "greater" if alternative is None else alternative, "alternative", _validate.ALTERNATIVES
    )
    if test == "f":
        return _f_design(df, alternative)
    if test == "z" and df is not None:
        raise ValueError("a z test has no df: leave df out, or use test='t'")
    if test == "t" and (df is None or isinstance(df, tuple)):
        raise ValueError("a t test needs df as a number or an array; (dfn, dfd) is for test='f'")
    dfd = _degrees(np.inf if df is None else df, "df")
    family = FISHER if alternative == "two-sided" else NORMAL if np.isinf(dfd).all() else STUDENT
    shown = None if df is None else unwrap(dfd)
    return Design(test, shown, alternative, family, np.ones(()), np.minimum(dfd, _INFINITE_DF))


def probabilities(value: ArrayLike, name: str) -> Floats:
    """Return numbers in [0, 1]."""
    array = _validate.numbers(value, name)
    if (outside := array[(array < 0) | (array > 1)]).size:
        raise ValueError(f"{name} must be a probability in [0, 1], not {outside[0]}")
    return array


def _f_design(df: Degrees | None, alternative: str) -> Design:
    if alternative != "greater":
        raise ValueError(
            f"alternative={alternative!r} does not apply to an F test, which rejects for large F "
            "only: leave it out"
        )
    try:
        first, second = df  # type: ignore[misc, str-unpack]
    except (TypeError, ValueError):
        raise ValueError(f"an F test needs df=(dfn, dfd), not {df!r}") from None
    dfn, dfd = _degrees(first, "dfn in df"), _degrees(second, "dfd in df")
    if (dfn > _LARGEST_DFN).any():
        raise ValueError(f"dfn in df must be at most {_LARGEST_DFN:g}, but is {dfn.max():g}")
    shown = (unwrap(dfn), unwrap(dfd))
    return Design("f", shown, alternative, FISHER, dfn, np.minimum(dfd, _INFINITE_DF))


def _degrees(value: Degrees, name: str) -> Floats:
    array = _validate.numbers(value, name, infinite=True)
    if (array < 1).any():
        raise ValueError(f"{name} must be at least 1, but is {array.min():g}")
    return array

"""The expected p-value G, and its inverse."""

from functools import partial

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from ppcheck._numerics import NORMAL, Family, increasing_root
from ppcheck._validate import Alternative, Floats, Values
from ppcheck.pvalue_interval._design import Degrees, Design, probabilities, read_design

_LARGEST_ARCSINH = 710.0


def expected_pvalue(
    noncentrality: ArrayLike,
    test: str | None = None,
    df: Degrees | None = None,
    *,
    alternative: Alternative | None = None,
) -> Values:
    """Return G, the mean of the p-value over repeats of an experiment.

    G = P(T0 > T) for independent statistics T0 under the null and T under the alternative, and
    1 - G is the test's power averaged over all levels.

    Parameters
    ----------
    noncentrality : array_like
        SciPy's ``nc``: the effect over its true standard error for a z or t test, and the sum of
        the squared standardised effects for an F test.
    test, df, alternative
        As in `pvalue_interval`.

    Returns
    -------
    float or ndarray

    References
    ----------
    Lansky, D. M., Casella, G. and McCulloch, C. E. (1988). Confidence intervals for p from normal
    samples. Cornell University, report BU-998-M.

    Examples
    --------
    >>> from ppcheck import pvalue_interval
    >>> round(pvalue_interval.expected_pvalue(2.0, test="z"), 4)
    0.0786
    """
    design = read_design(test, df, alternative)
    return expected_at(design, design.shift(noncentrality))


def noncentrality(
    expected: ArrayLike,
    test: str | None = None,
    df: Degrees | None = None,
    *,
    alternative: Alternative | None = None,
) -> Values:
    """Return the noncentrality at which the p-value has this mean: the inverse of G.

    Parameters
    ----------
    expected : array_like
        In [0, 1], and at most 1/2 for a two-sided or an F test.
    test, df, alternative
        As in `pvalue_interval`.

    Returns
    -------
    float or ndarray
        SciPy's ``nc``; its absolute value for a two-sided test.

    References
    ----------
    Lansky, D. M., Casella, G. and McCulloch, C. E. (1988). Confidence intervals for p from normal
    samples. Cornell University, report BU-998-M.

    Examples
    --------
    >>> from ppcheck import pvalue_interval
    >>> round(pvalue_interval.noncentrality(0.05, test="z"), 4)
    2.3262
    """
    design = read_design(test, df, alternative)
    return design.noncentrality(shift_for(design, expected))


def expected_at(design: Design, shift: ArrayLike) -> Values:
    """G at the family's shift."""
    return design.apply(partial(_expected, design.family), shift)


def shift_for(design: Design, expected: ArrayLike) -> Values:
    """The family's shift at which G is `expected`."""
    target = probabilities(expected, "expected")
    if not design.family.signed and (target > 0.5).any():
        raise ValueError(
            f"expected must be at most 0.5, its value under the null, for a two-sided or an F "
            f"test, but is {target.max():g}"
        )
    return design.apply(partial(_shift, design.family), target)


def _expected(family: Family, shift: Floats, dfn: Floats, dfd: Floats) -> Floats:
    smaller = np.where(shift == 0, 0.5, 0.0)
    if (i := np.isfinite(shift) & (shift != 0)).any():
        smaller[i] = np.minimum(np.exp(family.log_expected(np.abs(shift[i]), dfn[i], dfd[i])), 0.5)
    return np.where(shift < 0, 1 - smaller, smaller)


def _shift(family: Family, expected: Floats, dfn: Floats, dfd: Floats) -> Floats:
    smaller = np.minimum(expected, 1 - expected)
    # No other test is as powerful as the one-sided z test, so its shift is a lower bound.
    shift = -np.sqrt(2) * special.ndtri(smaller)
    if family is not NORMAL and (i := (smaller > 0) & (smaller < 0.5)).any():
        root = increasing_root(
            lambda x, goal, k, m: goal - np.maximum(family.log_expected(np.sinh(x), k, m), -800),
            np.arcsinh(shift[i]),
            _LARGEST_ARCSINH,
            (np.log(smaller[i]), dfn[i], dfd[i]),
        )
        shift[i] = np.where(root < _LARGEST_ARCSINH, np.sinh(root), np.inf)
    return np.where(expected > 0.5, -shift, shift) + 0.0

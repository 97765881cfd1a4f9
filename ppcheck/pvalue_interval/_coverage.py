"""The true coverage of each interval."""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from ppcheck._aliases import accepts
from ppcheck._numerics import Family, increasing_root, scale_quantile
from ppcheck._validate import Alternative, Floats, Values
from ppcheck.pvalue_interval._design import Degrees, read_design
from ppcheck.pvalue_interval._limits import read_limits

_LARGEST_SHIFT = 1e4
_NEGLIGIBLE = 1e-17


@accepts(level="confidence_level")
def coverage(
    noncentrality: ArrayLike,
    test: str | None = None,
    df: Degrees | None = None,
    confidence_level: float = 0.9,
    method: str = "exact",
    *,
    alternative: Alternative | None = None,
    interval: str = "upper",
) -> Values:
    """Return the probability that an interval contains the true expected p-value.

    It is the exact probability of the statistics whose limits enclose the noncentrality: nothing
    is simulated.

    Parameters
    ----------
    noncentrality : array_like
        The true value of SciPy's ``nc``; at most 1e4 in size, or 1e8 for an F test.
    test, df, confidence_level, method, alternative, interval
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
    >>> round(pvalue_interval.coverage(3, test="t", df=10), 6)
    0.9
    >>> round(pvalue_interval.coverage(3, test="t", df=10, method="published"), 2)
    0.61
    """
    design = read_design(test, df, alternative)
    limits, family = read_limits(design, confidence_level, method, interval), design.family
    true_shift = design.shift(noncentrality)
    if (np.abs(true_shift) > _LARGEST_SHIFT).any():
        largest = abs(design.noncentrality(_LARGEST_SHIFT))
        raise ValueError(f"noncentrality must be at most {largest:g} in size")

    def covered(shift: Floats, dfn: Floats, dfd: Floats) -> Floats:
        def below(r: Floats) -> Floats:
            return np.exp(family.log_tail(r, shift, dfn, dfd, False))

        if method == "asymptotic":
            # This interval widens on both sides as the statistic grows.
            def margin(r: Floats, shift: Floats, *dfs: Floats) -> Floats:
                return np.minimum(limits.upper(r, *dfs) - shift, shift - limits.lower(r, *dfs))

            return 1 - below(_crossing(family, margin, shift, dfn, dfd))

        def excess(r: Floats, shift: Floats, *dfs: Floats) -> Floats:
            limit = limits.lower(r, *dfs)
            # A limit that is held at zero covers a zero shift.
            return np.where((limit == 0) & (not family.signed), -1 - shift, limit - shift)

        inside = below(_crossing(family, excess, shift, dfn, dfd))
        if interval == "central":
            start = _crossing(family, lambda r, s, *dfs: limits.upper(r, *dfs) - s, shift, dfn, dfd)
            inside -= np.where((shift == 0) & (not family.signed), 0, below(start))
        return inside

    return design.apply(covered, true_shift)


def _crossing(
    family: Family, function: Callable[..., Floats], shift: Floats, dfn: Floats, dfd: Floats
) -> Floats:
    """The statistic at which an increasing function of it crosses zero, within its likely range."""
    numerator = np.abs(shift) + np.sqrt(dfn) * scale_quantile(_NEGLIGIBLE, dfn, upper=True)
    end = np.arcsinh(numerator / scale_quantile(_NEGLIGIBLE, dfd, upper=False))
    root = increasing_root(
        lambda x, *rest: np.arcsinh(function(np.sinh(x), *rest)),
        -end if family.signed else 0.0,
        end,
        (shift, dfn, dfd),
    )
    return np.sinh(root)

"""The quadratic approximations to the upper limit that the paper tabulates."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ppcheck._aliases import accepts
from ppcheck._output import Tabulated
from ppcheck._storable import storable
from ppcheck._validate import Alternative, Floats, Values, unwrap
from ppcheck._warnings import warn
from ppcheck.pvalue_interval._design import Degrees, probabilities, read_design
from ppcheck.pvalue_interval._expected import expected_at
from ppcheck.pvalue_interval._interval import PUBLISHED_WARNING
from ppcheck.pvalue_interval._limits import read_limits

_SMALLEST_CENTRE, _LARGEST_CENTRE = 1e-100, 0.999
_STENCIL = np.arange(-4, 5)
_RELATIVE_STEP = 0.01


@storable
@dataclass(frozen=True, repr=False)
class TaylorCoefficients(Tabulated):
    """The upper limit near `centre`, as a + b (p - centre) + c (p - centre)**2.

    Call it with p to evaluate that quadratic. It unpacks as ``a, b, c``.

    Attributes
    ----------
    centre : float or ndarray
        The p-value about which the limit is expanded.
    a, b, c : float or ndarray
        The limit there, its slope, and half its second derivative.

    Examples
    --------
    >>> quadratic = taylor_coefficients(0.05, test="z")
    >>> round(quadratic.a, 3), quadratic(0.05) == quadratic.a
    (0.399, True)
    """

    centre: Values
    a: Values
    b: Values
    c: Values

    _COLUMNS = ("centre", "a", "b", "c")
    guarantee = "approximate: a quadratic near the centre, with coefficients to about six digits"

    def _title(self) -> str:
        return "The upper limit as a + b (p - centre) + c (p - centre)^2"

    def __call__(self, p: ArrayLike) -> Values:
        distance = probabilities(p, "p") - self.centre
        return unwrap(self.a + distance * (self.b + distance * self.c))

    def __iter__(self) -> Iterator[Values]:
        return iter((self.a, self.b, self.c))


@accepts(level="confidence_level")
def taylor_coefficients(
    p: ArrayLike,
    test: str | None = None,
    df: Degrees | None = None,
    confidence_level: float = 0.9,
    method: str = "exact",
    *,
    alternative: Alternative | None = None,
) -> TaylorCoefficients:
    """Return the second-order Taylor expansion of the interval's upper limit around `p`.

    With ``method="published"`` these are the paper's Tables 1 (corrected) and 2. The derivatives
    are numerical, and good to about six digits.

    Parameters
    ----------
    p : array_like
        The centre of the expansion, from 1e-100 to 0.999.
    test, df, confidence_level, method, alternative
        As in `pvalue_interval`.

    Returns
    -------
    TaylorCoefficients

    References
    ----------
    Lansky, D. M., Casella, G. and McCulloch, C. E. (1988). Confidence intervals for p from normal
    samples. Cornell University, report BU-998-M.

    Examples
    --------
    >>> from ppcheck import pvalue_interval
    >>> quadratic = pvalue_interval.taylor_coefficients(0.05, test="z", confidence_level=0.95)
    >>> [round(value, 3) for value in quadratic]
    [0.5, 2.735, -21.811]
    >>> round(quadratic(0.04), 4), round(pvalue_interval(0.04, confidence_level=0.95).high, 4)
    (0.4705, 0.4702)
    """
    design, centre = read_design(test, df, alternative), probabilities(p, "p")
    limits = read_limits(design, confidence_level, method, "upper")
    if (outside := centre[(centre < _SMALLEST_CENTRE) | (centre > _LARGEST_CENTRE)]).size:
        raise ValueError(
            f"p must be from {_SMALLEST_CENTRE:g} to {_LARGEST_CENTRE} for an expansion, "
            f"not {outside[0]:g}"
        )
    if method == "published" and not limits.covers:
        warn(PUBLISHED_WARNING)

    centre = np.asarray(design.broadcast(centre))
    step = _RELATIVE_STEP * np.minimum(centre, 1 - centre)
    middle = np.zeros(centre.shape)
    if not design.family.signed:
        # The limit stops at 1/2 with a corner, so there the stencil moves to one side of it.
        corner = 1 - (limits.level if method == "exact" else np.sqrt(limits.level))
        near = np.abs(centre - corner) < step * _STENCIL.max()
        middle = np.where(near, np.where(centre < corner, -1, 1) * _STENCIL.max(), 0)
    points = np.add.outer(_STENCIL, middle)

    def high(at: Floats) -> Values:
        r = design.apply(design.family.statistic, at)
        return expected_at(design, design.apply(limits.lower, r))

    a = high(centre)
    # Solve for the polynomial through the stencil, in units of the step.
    powers = np.moveaxis(points, 0, -1)[..., None] ** np.arange(_STENCIL.size)
    rises = np.moveaxis(np.subtract(high(centre + step * points), a), 0, -1)[..., None]
    fitted = np.linalg.solve(powers, rises)[..., 0]
    parts = centre, a, fitted[..., 1] / step, fitted[..., 2] / step**2
    return TaylorCoefficients(*map(unwrap, parts))

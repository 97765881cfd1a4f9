"""The four tests, each a set of cells: it rejects when every statistic lies in one of them."""

import math
from bisect import bisect_right
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from ppcheck import _validate
from ppcheck._numerics import grid_maximum, t_isf
from ppcheck._output import Tabulated
from ppcheck._storable import storable
from ppcheck._validate import Alternative, Floats
from ppcheck.inequalities._probability import in_cells

TITLES = {
    "lrt": "Likelihood-ratio test",
    "berger": "Berger's Test I",
    "berger_ii": "Berger's Test II",
    "berger_iii": "Berger's Test III",
}
# Berger's tests have about 1 / alpha cells.
_SMALLEST_BERGER_ALPHA = 1e-3
_SMALLEST_ALPHA = 1e-100


@dataclass(frozen=True)
class Rule:
    """A validated test. `df` is infinite for a known covariance."""

    method: str
    alpha: float
    df: float
    alternative: str

    @property
    def two_sided(self) -> bool:
        return self.alternative == "two-sided"

    @property
    def sign(self) -> int:
        """The factor that makes the alternative's direction positive."""
        return -1 if self.alternative == "less" else 1

    def cells(self) -> Floats:
        """Rows of (low, high) from high to low, for statistics multiplied by `sign`."""
        if self.method == "lrt":
            return tail_cells(t_isf(self.alpha, self.df), self.two_sided)
        cells = _all_cells(self.alpha, self.df)
        if self.method == "berger_ii":
            return cells[: _extent(self.alpha).cells]
        return cells if self.two_sided else cells[: len(cells) // 2]

    def oriented(self, cells: Floats) -> Floats:
        """The same cells for the statistics themselves."""
        return cells if self.sign > 0 else 0.0 - cells[:, ::-1]


@storable
@dataclass(frozen=True, repr=False)
class Extent(Tabulated):
    """How far Test II reaches below zero.

    Attributes
    ----------
    cells : int
        M, the number of cells in which it rejects.
    mean : float
        The common mean, at or below zero, at which it rejects most often.
    power : float
        How often it rejects there.

    Examples
    --------
    >>> from ppcheck import inequalities
    >>> extent = inequalities.second_test_extent(0.05)
    >>> extent.cells, round(extent.power, 5)
    (19, 0.04906)
    """

    cells: int
    mean: float
    power: float

    _COLUMNS = ("cells", "mean", "power")
    guarantee = "exact"

    def _title(self) -> str:
        return "The cells of Berger's Test II, and its largest power at a common mean up to 0"


def second_test_extent(alpha: float = 0.05) -> Extent:
    """Find the most cells that Test II can use and keep its size: the paper's Table 4.1.

    Parameters
    ----------
    alpha : float
        The level, from 0.001 to below 0.5.

    Returns
    -------
    Extent

    References
    ----------
    Berger, R. L. (1988). Uniformly more powerful tests for hypotheses concerning linear
    inequalities and normal means. Institute of Statistics Mimeo Series 1913.

    Examples
    --------
    >>> from ppcheck.inequalities import second_test_extent
    >>> extent = second_test_extent(0.05)
    >>> extent.cells, round(extent.mean, 3), round(extent.power, 5)
    (19, -0.884, 0.04906)
    """
    return _extent(read_rule("berger_ii", alpha, None, None).alpha)


def rejection_cells(
    method: str = "lrt",
    alpha: float = 0.05,
    *,
    df: float | None = None,
    alternative: Alternative | None = None,
) -> Floats:
    """Return a test's cells. It rejects when every z lies within one and the same cell.

    A two-sided likelihood-ratio test of positively correlated contrasts may need a larger critical
    value than the one here: the ``cells`` of its result have it.

    Parameters
    ----------
    method, alpha, df, alternative
        As in `linear_inequalities`.

    Returns
    -------
    ndarray of shape (cells, 2)
        The low and the high end of each, beginning with the likelihood-ratio test's.

    References
    ----------
    Berger, R. L. (1988). Uniformly more powerful tests for hypotheses concerning linear
    inequalities and normal means. Institute of Statistics Mimeo Series 1913.

    Examples
    --------
    >>> from ppcheck.inequalities import rejection_cells
    >>> rejection_cells("berger", alpha=0.2).round(2)
    array([[0.84,  inf],
           [0.25, 0.84],
           [0.  , 0.25]])
    """
    rule = read_rule(method, alpha, df, alternative)
    return rule.oriented(rule.cells())


def read_rule(method: str, alpha: float, df: float | None, alternative: str | None) -> Rule:
    """Check the arguments that choose a test."""
    _validate.choice(method, "method", TITLES)
    alpha = _validate.fraction(alpha, "alpha", below=0.5)
    smallest = _SMALLEST_ALPHA if method == "lrt" else _SMALLEST_BERGER_ALPHA
    if alpha < smallest:
        raise ValueError(f"alpha must be at least {smallest:g} for {method=}, not {alpha:g}")
    if alternative is None:
        alternative = "two-sided" if method == "berger_iii" else "greater"
    _validate.choice(alternative, "alternative", _validate.ALTERNATIVES)
    if alternative == "two-sided" and method == "berger":
        method = "berger_iii"
    if method != "lrt" and (method == "berger_iii") != (alternative == "two-sided"):
        raise ValueError(f"{method=} has no form for {alternative=}: use method='berger'")
    df = np.inf if df is None else _validate.number(df, "df", infinite=True)
    if df < 1:
        raise ValueError(f"df must be at least 1, or None for a known covariance, not {df:g}")
    return Rule(method, alpha, df, alternative)


def tail_cells(critical: float, two_sided: bool) -> Floats:
    """The likelihood-ratio test's cells."""
    return np.array([[critical, np.inf], [-np.inf, -critical]])[: 1 + two_sided]


def _all_cells(alpha: float, df: float) -> Floats:
    # Definition 2.1. The margin keeps rounding from adding an empty cell.
    half = max(math.ceil(1 / (2 * alpha) - 1e-9), 2)
    positive = np.r_[np.inf, [t_isf(alpha * k, df) for k in range(1, half)]]
    edges = np.r_[positive, 0.0, -positive[::-1]]
    return np.column_stack([edges[1:], edges[:-1]])


@lru_cache(maxsize=64)
def _extent(alpha: float) -> Extent:
    cells = _all_cells(alpha, np.inf)

    def worst(count: int) -> Extent:
        # By Schur concavity the largest power at negative means is on the diagonal (section 4).
        mean, power = grid_maximum(
            lambda means: in_cells(np.c_[means, means], cells[:count], np.inf),
            np.linspace(cells[count - 1, 0] - 0.1, 0, 80),
        )
        return Extent(count, mean, power)

    counts = range(len(cells) // 2, len(cells))
    return worst(counts[bisect_right(counts, alpha, key=lambda count: worst(count).power) - 1])

"""The size of each test: proved where a theorem applies, and otherwise computed.

A test that rejects on all the statistics rejects on any two of them, so the size for a pair bounds
the size for all. For a pair, and for any number of independent statistics, Schur concavity leaves
a search along one line (sections 4 to 6 of the paper).
"""

from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike
from scipy import optimize
from scipy.sparse.csgraph import minimum_spanning_tree

from ppcheck._numerics import grid_maximum, t_isf, t_sf
from ppcheck._output import Tabulated
from ppcheck._storable import storable
from ppcheck._validate import Alternative, Floats
from ppcheck.inequalities._probability import in_cells
from ppcheck.inequalities._problem import Problem, build_problem, read_design
from ppcheck.inequalities._rule import Rule, read_rule, tail_cells

# Above the error of the quadrature, and below any excess that matters.
_SLACK = 1e-9
# Smaller probabilities of a correlated pair would be lost in rounding.
_SMALLEST_SEARCHED_TAIL = 1e-8
_SHIFTS = np.r_[np.arange(0, 5, 0.25), np.arange(5, 12.5)]


@storable
@dataclass(frozen=True, repr=False)
class Size(Tabulated):
    """The largest probability of rejecting when the null holds.

    Attributes
    ----------
    size : float
        That probability, or an upper bound on it.
    is_bound : bool
        Whether `size` is only an upper bound.
    controlled : bool
        Whether `size` is at most alpha.
    noncentrality : float
        Where it is reached: the other contrasts' true z when one is zero, or, if negative, the
        true z of both. Infinite if it is reached only in the limit.

    Examples
    --------
    >>> import numpy as np
    >>> from ppcheck import inequalities
    >>> found = inequalities.size(np.eye(3), "simple_tree", "berger")
    >>> round(found.size, 4), found.controlled
    (0.0628, False)
    """

    size: float
    is_bound: bool
    controlled: bool
    noncentrality: float

    _COLUMNS = ("size", "is_bound", "controlled", "noncentrality")

    @property
    def guarantee(self) -> str:  # type: ignore[override]
        """Whether `size` is exact, to the accuracy of quadrature, or an upper bound."""
        return "an upper bound" if self.is_bound else "exact"

    def _title(self) -> str:
        return "The largest probability of rejecting a true null"


def size(
    covariance: ArrayLike,
    contrasts: str | ArrayLike,
    method: str = "lrt",
    alpha: float = 0.05,
    *,
    df: float | None = None,
    alternative: Alternative | None = None,
) -> Size:
    """Return a test's true size. With `df`, this computes the paper's Table 5.1.

    Parameters
    ----------
    covariance, contrasts, method, alpha, df, alternative
        As in `linear_inequalities`.

    Returns
    -------
    Size

    References
    ----------
    Berger, R. L. (1988). Uniformly more powerful tests for hypotheses concerning linear
    inequalities and normal means. Institute of Statistics Mimeo Series 1913.

    Examples
    --------
    >>> import numpy as np
    >>> from ppcheck.inequalities import size
    >>> found = size(np.eye(2), "signs", "berger", df=10)
    >>> round(found.size, 4), round(found.noncentrality, 1), found.controlled
    (0.0535, 2.1, False)
    """
    rule = read_rule(method, alpha, df, alternative)
    return size_of(rule, build_problem(*read_design(covariance, contrasts)))


def size_of(rule: Rule, problem: Problem) -> Size:
    """The size of a rule for these contrasts."""
    check_applies(rule, problem)
    correlation = problem.correlation
    count = len(correlation)
    if rule.method == "lrt":
        return _lrt_size(rule, correlation)
    if np.count_nonzero(correlation) == count:
        return _searched_size(rule, 0.0, count)
    pairs = set(np.round(_links(correlation, rule.two_sided), 12))
    worst = max((_searched_size(rule, float(pair), 2) for pair in pairs), key=lambda s: s.size)
    return replace(worst, is_bound=count > 2 and not worst.controlled)


def check_applies(rule: Rule, problem: Problem) -> None:
    """Refuse a test that is not defined for this many contrasts."""
    count = len(problem.contrasts)
    if rule.method != "lrt" and count == 1:
        raise ValueError(
            f"method={rule.method!r} needs two or more contrasts that are not redundant, and there "
            "is one: use method='lrt', which is then the ordinary z or t test"
        )
    if rule.method == "berger_ii" and count != 2:
        raise ValueError(
            f"method='berger_ii' is established for two contrasts, not {count}: use method='berger'"
        )


def failed_condition(rule: Rule, problem: Problem) -> str | None:
    """Say which condition on the covariance fails, if one does."""
    correlation = problem.correlation
    if rule.method == "lrt":
        return None
    if rule.method == "berger_ii":
        if not correlation[0, 1]:
            return None
        return f"Test II needs independent contrasts, and these correlate {correlation[0, 1]:.3g}"
    if rule.two_sided:
        if _weakest_link(correlation) <= 0:
            return None
        return (
            "the contrasts split into two sets such that each in one correlates positively with "
            "each in the other"
        )
    lonely = [str(problem.rows[i]) for i in np.flatnonzero(correlation.min(axis=1) > 0)]
    if not lonely:
        return None
    return (
        "each contrast needs another with which it is not positively correlated, and there is "
        f"none for rows {', '.join(lonely)}"
    )


def lrt_pvalue(statistic: float, rule: Rule, correlation: Floats) -> float:
    """The likelihood-ratio test's p-value, given the weakest z in the favoured direction."""
    if not rule.two_sided:
        return t_sf(statistic, rule.df)
    if statistic <= 0:
        return 1.0
    return _two_sided_size(statistic, rule.df, _weakest_link(correlation))


def cells_for(rule: Rule, correlation: Floats) -> Floats:
    """The rule's cells, with the critical value that a two-sided likelihood-ratio test needs."""
    link = _weakest_link(correlation) if rule.method == "lrt" and rule.two_sided else 0.0
    if link <= 0:
        return rule.cells()
    return tail_cells(_two_sided_critical(rule.alpha, rule.df, link), True)


def _links(correlation: Floats, two_sided: bool) -> Floats:
    """Correlations of pairs, such that at any point of the null one pair's own null holds."""
    if not two_sided:
        return correlation.min(axis=1)
    # The null splits the contrasts by sign, and a spanning tree crosses every split. The offset
    # is there because SciPy reads a zero as no edge.
    return correlation[minimum_spanning_tree(np.triu(correlation + 2, 1)).nonzero()]


def _weakest_link(correlation: Floats) -> float:
    # One contrast behaves as two identical ones.
    return float(_links(correlation, True).max()) if len(correlation) > 1 else 1.0


def _lrt_size(rule: Rule, correlation: Floats) -> Size:
    if len(correlation) == 1:
        return Size(rule.alpha, False, True, 0.0)
    critical = float(cells_for(rule, correlation)[0, 0])
    if critical == rule.cells()[0, 0]:
        return Size(rule.alpha, False, True, np.inf)
    where, _ = _two_sided_peak(critical, rule.df, _weakest_link(correlation))
    is_bound = len(correlation) > 2 or rule.alpha < 2 * _SMALLEST_SEARCHED_TAIL
    return Size(rule.alpha, is_bound, True, where)


@lru_cache(maxsize=256)
def _searched_size(rule: Rule, correlation: float, count: int) -> Size:
    nominal = Size(rule.alpha, False, True, np.inf)
    second = rule.method == "berger_ii"
    if np.isinf(rule.df) and (correlation == 0 if second else correlation <= 0):
        return nominal
    cells = rule.cells()

    def power(shift: Floats) -> Floats:
        shifts = np.column_stack([np.minimum(shift, 0), *[shift] * (count - 1)])
        return in_cells(shifts, cells, rule.df, correlation)

    grid = _SHIFTS
    if second:
        # Near a correlation of -1 the power has a narrow peak in the lowest and widest cell.
        grid = np.union1d(np.r_[-grid, grid], np.linspace(cells[-1, 0], cells[-1, 1], 5))
    where, largest = grid_maximum(power, grid)
    return Size(largest, False, False, where) if largest > rule.alpha + _SLACK else nominal


def _two_sided_size(critical: float, df: float, correlation: float) -> float:
    """The size of "both above `critical` or both below minus it": between one tail and two."""
    tail = t_sf(critical, df)
    if correlation <= 0:
        return tail
    if correlation == 1:
        return 2 * tail
    return float(np.clip(_two_sided_peak(critical, df, correlation)[1], tail, 2 * tail))


def _two_sided_peak(critical: float, df: float, correlation: float) -> tuple[float, float]:
    """The other contrast's true z at which a pair rejects most often, and how often."""
    # The size falls as the critical value rises, so stopping short of it errs on the safe side.
    cells = tail_cells(min(critical, t_isf(_SMALLEST_SEARCHED_TAIL, df)), True)
    return grid_maximum(
        lambda shift: in_cells(np.c_[0 * shift, shift], cells, df, correlation), _SHIFTS
    )


@lru_cache(maxsize=256)
def _two_sided_critical(alpha: float, df: float, correlation: float) -> float:
    def excess(share: float) -> float:
        critical = t_isf(share * alpha, df)
        return _two_sided_size(critical, df, correlation) / alpha - 1

    if excess(1) <= _SLACK:
        share = 1.0
    else:
        share = 0.5 if excess(0.5) >= 0 else optimize.brentq(excess, 0.5, 1, xtol=1e-10)
    return t_isf(share * alpha, df)

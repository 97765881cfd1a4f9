"""The exact unconditional test of two binomial proportions."""

from dataclasses import dataclass, replace
from fractions import Fraction
from functools import partial

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ppcheck import _validate
from ppcheck._numerics import clopper_pearson
from ppcheck._validate import Alternative, Floats
from ppcheck.berger_boos import _counts
from ppcheck.berger_boos._certified import Line, Maximum, certified_maximum
from ppcheck.berger_boos._inversion import lower_limit
from ppcheck.berger_boos._orderings import ORDERINGS, Table
from ppcheck.berger_boos._regions import Tails, pooled_range, position_of
from ppcheck.berger_boos._result import BergerBoosResult, Interval, check_options, check_theta


@dataclass(frozen=True)
class _Test:
    """The options, and the test of one table under them."""

    statistic: str
    beta: float
    alternative: str
    margin: Fraction
    rtol: float

    @property
    def doubled(self) -> bool:
        return self._doubles(with_margin=bool(self.margin))

    def _doubles(self, *, with_margin: bool) -> bool:
        """Whether the p-value is twice the smaller one-sided maximum.

        Wald's |Z| is infinite in the corner tables, which a margin near -1 or 1 makes likely:
        ordered by it, no data could reject such a margin.
        """
        return self.alternative == "two-sided" and (
            self.statistic == "boschloo" or (self.statistic == "unpooled_z" and with_margin)
        )

    def outcome(self, *counts: int) -> _counts.Outcome:
        table, margin = Table(*counts), float(self.margin)
        tails = Tails.of(table, self.statistic)
        side, _, found = self._maximum(tails)
        factor = 2 if self.doubled else 1
        upper, lower = min(1.0, factor * found.upper), min(1.0, factor * found.lower)
        reads_down = self.statistic == "boschloo" and side == "less"
        least, most = pooled_range(table, margin)
        low, high = np.clip(self._pooled_set(table), least, most)
        return _counts.Outcome(
            statistic=(tails.falling if reads_down else tails.rising).statistic(self.margin),
            maximum=upper,
            maximizer=min(max(least + found.position * (1 - abs(margin)), low), high),
            error=upper - lower,
            estimate=min(max((table.k1 + table.k2) / (table.n1 + table.n2), least), most),
            low=low,
            high=high,
        )

    def curve(self, theta: Floats, *counts: int) -> Floats:
        table, margin = Table(*counts), float(self.margin)
        least, most = pooled_range(table, margin)
        rounding = 1e-15 if margin else 0.0
        check_theta(theta, least - rounding, most + rounding)
        tails = Tails.of(table, self.statistic)
        position = position_of(theta, table, margin)
        if self.doubled:
            return 2 * self._maximum(tails)[1].probability(position)
        return Line(tails.region(self.margin, self.alternative), margin).probability(position)

    def interval(self, alpha: float, *counts: int) -> tuple[float, float]:
        tails = Tails.of(Table(*counts), self.statistic)
        doubled = self._doubles(with_margin=True)
        limit = partial(
            lower_limit,
            beta=self.beta,
            allowed=(alpha - self.beta) / (2 if doubled else 1),
            both_tails=self.alternative == "two-sided" and not doubled,
        )
        low = -1.0 if self.alternative == "less" else limit(tails)
        high = 1.0 if self.alternative == "greater" else -limit(tails.mirrored())
        # Where the test of no difference has a form of its own, it alone decides on zero.
        at_zero = replace(self, margin=Fraction(0))
        if doubled != at_zero.doubled and self.beta + at_zero.outcome(*counts).maximum > alpha:
            return min(low, 0.0), max(high, 0.0)
        return low, high

    def _pooled_set(self, table: Table) -> Floats:
        return clopper_pearson(table.k1 + table.k2, table.n1 + table.n2, self.beta)

    def _maximum(self, tails: Tails) -> tuple[str, Line, Maximum]:
        """The side that decides, its curve, and that curve's maximum over the confidence set."""
        table, margin = tails.rising.table, float(self.margin)
        low, high = position_of(self._pooled_set(table), table, margin).tolist()
        if self.alternative == "two-sided" and not (margin or self.doubled or self.beta):
            high = 0.5  # the curve is symmetric
        beta = self.beta / 2 if self.doubled else self.beta
        middle = np.array((low + high) / 2)

        sides = [self.alternative]
        if self.doubled:
            sides = ["greater", "less"] if table.difference >= self.margin else ["less", "greater"]
        searched: list[tuple[str, Line, Maximum]] = []
        for side in sides:
            line = Line(tails.region(self.margin, side), margin)
            # One value is usually enough to show that the far side is the larger.
            if searched and line.probability(middle) > 1.001 * searched[0][2].upper:
                break
            found = certified_maximum([line], low, high, rtol=self.rtol, beta=beta)
            searched.append((side, line, found))
        side, line, found = min(searched, key=lambda result: result[2].upper)
        return side, line, found._replace(lower=min(result[2].lower for result in searched))


@dataclass(frozen=True, repr=False, eq=False, kw_only=True)
class TwoBinomialsResult(BergerBoosResult):
    """A `BergerBoosResult` that can also give a confidence interval for ``p1 - p2``.

    Attributes
    ----------
    margin : float
        The difference ``p1 - p2`` under the null.

    Examples
    --------
    >>> from ppcheck import berger_boos
    >>> berger_boos.two_binomials(7, 15, 12, 15, margin=0.1).margin
    0.1
    """

    margin: float
    _test: _Test
    _tables: NDArray[np.int64]

    def confidence_interval(self, confidence_level: float = 0.95) -> Interval:
        """Return the shortest interval that holds every margin which this test does not reject.

        It uses the test's ordering, `beta` and alternative, so a one-sided test gives a one-sided
        interval. The limits are rounded outwards.

        Parameters
        ----------
        confidence_level : float
            Below ``1 - beta``.

        Returns
        -------
        (low, high)
            A named tuple of limits for ``p1 - p2``.

        Examples
        --------
        >>> from ppcheck import berger_boos
        >>> low, high = berger_boos.two_binomials(14, 47, 48, 283).confidence_interval()
        >>> round(low, 3), round(high, 3)
        (0.006, 0.277)
        """
        alpha = 1 - _validate.fraction(confidence_level, "confidence_level")
        if alpha <= self.beta * (1 + 1e-9):
            raise ValueError(
                f"confidence_level must be below 1 - beta = {1 - self.beta:.12g}, since no "
                "p-value is below beta: run the test with a smaller beta"
            )
        limits = partial(self._test.interval, alpha)
        return Interval(*_counts.for_each_table(self._tables, limits, 2))


def two_binomials(
    k1: ArrayLike,
    n1: ArrayLike,
    k2: ArrayLike,
    n2: ArrayLike,
    statistic: str = "pooled_z",
    beta: float = 0.001,
    *,
    alternative: Alternative = "two-sided",
    margin: float = 0.0,
    rtol: float = 1e-6,
) -> TwoBinomialsResult:
    """Test ``p1 - p2 = margin`` exactly, without conditioning on the total of successes.

    The nuisance parameter is the pooled probability ``(n1 p1 + n2 p2) / (n1 + n2)``, and its
    confidence set is the Clopper-Pearson interval from ``k1 + k2``. The maximum is certified: the
    p-value is never too low, and is too high by at most ``error``.

    Parameters
    ----------
    k1, n1, k2, n2 : int or array_like
        Successes and trials in each arm, up to a million trials. Arrays broadcast.
    statistic : {"pooled_z", "unpooled_z", "boschloo", "difference"}
        How tables are ordered: by the score statistic (Farrington and Manning's with a margin),
        Wald's statistic, Fisher's one-sided p-value, or ``k1/n1 - k2/n2 - margin``. A two-sided
        test orders by the absolute value, but Boschloo's, and Wald's with a margin, double the
        smaller one-sided maximum. With a margin, and for intervals, prefer the default.
    beta : float
        One minus the level of the confidence set, in [0, 1). Zero gives the plain supremum.
    alternative : {"two-sided", "less", "greater"}
        "greater" is ``p1 - p2 > margin``.
    margin : float
        The difference under the null, in (-1, 1). For non-inferiority of the first arm within
        0.1, give ``margin=-0.1, alternative="greater"``.
    rtol : float
        The largest ``error`` allowed, relative to the p-value. A maximum too small to compute is
        reported as 1e-280, with an error as large.

    Returns
    -------
    TwoBinomialsResult

    Examples
    --------
    >>> from ppcheck import berger_boos
    >>> round(berger_boos.two_binomials(14, 47, 48, 283).pvalue, 5)
    0.03781
    >>> round(berger_boos.two_binomials(14, 47, 48, 283, beta=0).pvalue, 5)
    0.06114
    >>> berger_boos.two_binomials([7, 0], [15, 10], [12, 5], [15, 12]).pvalue.round(4)
    array([0.0692, 0.0244])
    """
    tables = _counts.stack_counts(("n1", "n2"), k1=k1, n1=n1, k2=k2, n2=n2)
    _counts.check_at_most(tables[..., 0], tables[..., 1], "k1", "n1")
    _counts.check_at_most(tables[..., 2], tables[..., 3], "k2", "n2")
    statistic = _validate.choice(statistic, "statistic", ORDERINGS)
    beta, side = check_options(beta, alternative)
    # 0.1 must mean one tenth, or tables that tie on paper would not tie here.
    ratio = Fraction(_validate.number(margin, "margin")).limit_denominator(10**12)
    if abs(ratio) >= 1:
        raise ValueError(f"margin is a difference of proportions in (-1, 1), not {float(ratio):g}")
    rtol = _counts.check_rtol(rtol, tables[..., 1] + tables[..., 3])

    test = _Test(statistic, beta, side, ratio, rtol)
    method = f"Two binomials, {ORDERINGS[statistic].name}"
    return TwoBinomialsResult(
        **_counts.result_fields(tables, test.outcome),
        guarantee="exact",
        beta=beta,
        alternative=side,
        method=f"{method}, margin {float(ratio):g}" if ratio else method,
        nuisance="the pooled success probability",
        margin=float(ratio),
        _curve=partial(_counts.curves, tables, test.curve),
        _test=test,
        _tables=tables,
    )

"""The exact unconditional test of two binomial proportions."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import partial
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ppcheck import _validate
from ppcheck._numerics import clopper_pearson
from ppcheck._storable import replayable, storable
from ppcheck._validate import Alternative, Floats
from ppcheck.berger_boos import _counts
from ppcheck.berger_boos._certified import Line, Maximum, certified_maximum
from ppcheck.berger_boos._inversion import lower_limit
from ppcheck.berger_boos._margin import NO_MARGIN, Margin
from ppcheck.berger_boos._measures import MEASURES
from ppcheck.berger_boos._minimum_likelihood import MAX_TABLES, minimum_likelihood
from ppcheck.berger_boos._orderings import ORDERINGS, Table
from ppcheck.berger_boos._regions import Tails, pooled_range, position_of
from ppcheck.berger_boos._result import BergerBoosResult, Interval, check_options, check_theta

_DOUBLED_WITH_MARGIN = ("boschloo", "unpooled_z")
_RULES = {"absolute": "absolute value", "doubled": "doubled", "minlike": "minimum likelihood"}
_LARGEST_RATIO = 10**6


@dataclass(frozen=True)
class _Test:
    """The options, and the test of one table under them."""

    statistic: str
    beta: float
    alternative: str
    margin: Margin
    rtol: float
    measure: str
    two_sided: str | None

    @property
    def doubled(self) -> bool:
        return self._doubles(with_margin=bool(self.margin))

    def _doubles(self, *, with_margin: bool) -> bool:
        """Whether the p-value is twice the smaller one-sided maximum.

        Wald's |Z| is infinite in the corner tables, which a margin near -1 or 1 makes likely:
        ordered by it, no data could reject such a margin. Fisher's p-value ignores a margin.
        """
        forced = with_margin and self.statistic in _DOUBLED_WITH_MARGIN
        return self.alternative == "two-sided" and (self.two_sided == "doubled" or forced)

    def outcome(self, *counts: int) -> _counts.Outcome:
        table = Table(*counts)
        statistic, _, found = self._maximum(table)
        factor = 2 if self.doubled else 1
        upper, lower = min(1.0, factor * found.upper), min(1.0, factor * found.lower)
        least, most = pooled_range(table, self.margin)
        low, high = np.clip(self._pooled_set(table), least, most)
        return _counts.Outcome(
            statistic=statistic,
            maximum=upper,
            maximizer=min(max(least + found.position * (most - least), low), high),
            error=upper - lower,
            estimate=min(max((table.k1 + table.k2) / (table.n1 + table.n2), least), most),
            low=low,
            high=high,
        )

    def curve(self, theta: Floats, *counts: int) -> Floats:
        table = Table(*counts)
        least, most = pooled_range(table, self.margin)
        rounding = 1e-15 if self.margin else 0.0
        check_theta(theta, least - rounding, most + rounding)
        position = position_of(theta, table, self.margin)
        if self.doubled:
            return 2 * self._maximum(table)[1].probability(position)
        return next(self._sides(table))[1].probability(position)

    def interval(self, alpha: float, *counts: int) -> tuple[float, float]:
        table, measure = Table(*counts), MEASURES[self.measure]
        doubled = self._doubles(with_margin=True)

        def limit(table: Table) -> float:
            return lower_limit(
                Tails.of(table, self.statistic),
                measure,
                self.beta,
                allowed=(alpha - self.beta) / (2 if doubled else 1),
                both_tails=self.alternative == "two-sided" and not doubled,
            )

        low, high = measure.limits
        if self.alternative != "less":
            low = limit(table)
        if self.alternative != "greater":
            high = measure.swapped(limit(table.swapped()))
        # Where the test of equality has a form of its own, it alone decides on equality.
        equality, equal = replace(self, margin=NO_MARGIN), float(measure.equal)
        if doubled != equality.doubled and self.beta + equality.outcome(*counts).maximum > alpha:
            return min(low, equal), max(high, equal)
        return low, high

    def _pooled_set(self, table: Table) -> Floats:
        return clopper_pearson(table.k1 + table.k2, table.n1 + table.n2, self.beta)

    def _sides(self, table: Table) -> Iterator[tuple[float, Line]]:
        """The statistic and its curve. A doubled test has two, the likelier to decide first."""
        if self.two_sided == "minlike":
            fisher, tables = minimum_likelihood(table)
            yield fisher, Line(tables)
            return
        tails, sides = Tails.of(table, self.statistic), [self.alternative]
        if self.doubled:
            sides = ["greater", "less"] if table.gap(self.margin) >= 0 else ["less", "greater"]
        for side in sides:
            reads_down = self.statistic == "boschloo" and side == "less"
            statistic = (tails.falling if reads_down else tails.rising).statistic(self.margin)
            yield statistic, Line(tails.region(self.margin, side), self.margin)

    def _maximum(self, table: Table) -> tuple[float, Line, Maximum]:
        """The deciding side's statistic and curve, and its maximum over the confidence set."""
        low, high = position_of(self._pooled_set(table), table, self.margin).tolist()
        if self.alternative == "two-sided" and not (self.margin or self.doubled or self.beta):
            high = 0.5  # the curve is symmetric
        beta = self.beta / 2 if self.doubled else self.beta
        middle = np.array((low + high) / 2)

        searched: list[tuple[float, Line, Maximum]] = []
        for statistic, line in self._sides(table):
            # One value is usually enough to show that the far side is the larger.
            if searched and line.probability(middle) > 1.001 * searched[0][2].upper:
                break
            found = certified_maximum([line], low, high, rtol=self.rtol, beta=beta)
            searched.append((statistic, line, found))
        statistic, line, found = min(searched, key=lambda result: result[2].upper)
        return statistic, line, found._replace(lower=min(result[2].lower for result in searched))


@storable
@dataclass(frozen=True, repr=False, eq=False, kw_only=True)
class TwoBinomialsResult(BergerBoosResult):
    """A `BergerBoosResult` that can also give a confidence interval for its `measure`.

    Attributes
    ----------
    margin : float
        Its value under the null.
    measure : {"difference", "ratio"}
        ``p1 - p2`` or ``p1 / p2``.

    Examples
    --------
    >>> from ppcheck import berger_boos
    >>> berger_boos.two_binomials(7, 15, 12, 15, margin=0.1).margin
    0.1
    """

    margin: float
    measure: str = "difference"
    _interval: Callable[[float], Interval]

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
            A named tuple of limits for ``p1 - p2``, or for ``p1 / p2`` if that is the `measure`.

        Examples
        --------
        >>> from ppcheck import berger_boos
        >>> low, high = berger_boos.two_binomials(14, 47, 48, 283).confidence_interval()
        >>> round(low, 3), round(high, 3)
        (0.006, 0.277)
        >>> ratio = berger_boos.two_binomials(14, 47, 48, 283, measure="ratio")
        >>> [round(limit, 2) for limit in ratio.confidence_interval()]
        [1.03, 2.85]
        """
        alpha = 1 - _validate.fraction(confidence_level, "confidence_level")
        if alpha <= self.beta * (1 + 1e-9):
            raise ValueError(
                f"confidence_level must be below 1 - beta = {1 - self.beta:.12g}, since no "
                "p-value is below beta: run the test with a smaller beta"
            )
        return self._interval(alpha)


def _interval(test: _Test, tables: NDArray[np.int64], alpha: float) -> Interval:
    return Interval(*_counts.for_each_table(tables, partial(test.interval, alpha), 2))


@replayable
def two_binomials(
    k1: ArrayLike,
    n1: ArrayLike,
    k2: ArrayLike,
    n2: ArrayLike,
    statistic: str = "pooled_z",
    beta: float = 0.001,
    *,
    alternative: Alternative = "two-sided",
    margin: float | None = None,
    measure: Literal["difference", "ratio"] = "difference",
    two_sided: Literal["absolute", "doubled", "minlike"] | None = None,
    rtol: float = 1e-6,
) -> TwoBinomialsResult:
    """Test ``p1 - p2`` or ``p1 / p2`` exactly, without conditioning on the total of successes.

    The nuisance parameter is the pooled probability ``(n1 p1 + n2 p2) / (n1 + n2)``, and its
    confidence set is the Clopper-Pearson interval from ``k1 + k2``. The maximum is certified: the
    p-value is never too low, and is too high by at most ``error``.

    Parameters
    ----------
    k1, n1, k2, n2 : int or array_like
        Successes and trials in each arm, up to a million trials. Arrays broadcast.
    statistic : {"pooled_z", "unpooled_z", "boschloo", "difference"}
        How tables are ordered: by the score statistic (Farrington and Manning's with a margin),
        Wald's statistic, Fisher's p-value, or ``k1/n1 - k2/n2 - margin``. With a margin, and for
        intervals, prefer the default. For a ratio the score is Koopman's, the difference is
        ``k1/n1 - margin * k2/n2``, and Wald's is not offered.
    beta : float
        One minus the level of the confidence set, in [0, 1). Zero gives the plain supremum.
    alternative : {"two-sided", "less", "greater"}
        "greater" says that the `measure` exceeds `margin`.
    margin : float, optional
        The `measure` under the null: a difference in (-1, 1), by default 0, or a ratio from 1e-6
        to 1e6, by default 1. For non-inferiority of the first arm within 0.1, give
        ``margin=-0.1, alternative="greater"``.
    measure : {"difference", "ratio"}
        The risk difference ``p1 - p2``, or the risk ratio ``p1 / p2``.
    two_sided : {"absolute", "doubled", "minlike"}, optional
        Order tables by the statistic's absolute value; double the smaller one-sided maximum; or,
        for Boschloo's test with no margin, order by Fisher's two-sided p-value, which sums the
        tables that are no likelier. The default is "absolute", but "doubled" for Boschloo's test,
        and for Wald's with a margin.
    rtol : float
        The largest ``error`` allowed, relative to the p-value. A maximum too small to compute is
        reported as 1e-280, with an error as large.

    Returns
    -------
    TwoBinomialsResult

    References
    ----------
    Berger, R. L. and Boos, D. D. (1994). P values maximized over a confidence set for the nuisance
    parameter. *Journal of the American Statistical Association* 89, 1012-1016.

    Examples
    --------
    >>> from ppcheck import berger_boos
    >>> round(berger_boos.two_binomials(14, 47, 48, 283).pvalue, 5)
    0.03781
    >>> round(berger_boos.two_binomials(14, 47, 48, 283, beta=0).pvalue, 5)
    0.06114
    >>> berger_boos.two_binomials([7, 0], [15, 10], [12, 5], [15, 12]).pvalue.round(4)
    array([0.0692, 0.0244])
    >>> round(two_binomials(24, 61, 10, 35, "boschloo", beta=0, two_sided="minlike").pvalue, 5)
    0.33805
    """
    tables = _counts.stack_counts(("n1", "n2"), k1=k1, n1=n1, k2=k2, n2=n2)
    _counts.check_at_most(tables[..., 0], tables[..., 1], "k1", "n1")
    _counts.check_at_most(tables[..., 2], tables[..., 3], "k2", "n2")
    statistic = _validate.choice(statistic, "statistic", ORDERINGS)
    beta, side = check_options(beta, alternative)
    value = _read_margin(margin, _validate.choice(measure, "measure", MEASURES), statistic)
    line = MEASURES[measure].margin(value) if value != MEASURES[measure].equal else NO_MARGIN
    rule = _read_rule(two_sided, statistic, side, bool(line))
    if (
        rule == "minlike"
        and (most := (tables[..., 1] * tables[..., 3]).max(initial=0)) > MAX_TABLES
    ):
        raise ValueError(
            f"two_sided='minlike' needs n1 * n2 of at most {MAX_TABLES:,}, but it is {most:,}: "
            "use two_sided='doubled'"
        )
    rtol = _counts.check_rtol(rtol, tables[..., 1] + tables[..., 3])

    test = _Test(statistic, beta, side, line, rtol, measure, rule)
    method = f"Two binomials, {ORDERINGS[statistic].name}"
    if two_sided:
        method += f" ({_RULES[two_sided]})"
    if line:
        method += f", {'risk ratio' if measure == 'ratio' else 'margin'} {float(value):g}"
    return TwoBinomialsResult(
        **_counts.result_fields(tables, test.outcome),
        guarantee="exact",
        beta=beta,
        alternative=side,
        method=method,
        nuisance="the pooled success probability",
        margin=float(value),
        measure=measure,
        _curve=partial(_counts.curves, tables, test.curve),
        _interval=partial(_interval, test, tables),
    )


def _read_margin(margin: float | None, measure: str, statistic: str) -> Fraction:
    if measure == "ratio" and statistic == "unpooled_z":
        raise ValueError("statistic='unpooled_z' is for a difference: for a ratio, use 'pooled_z'")
    if margin is None:
        return MEASURES[measure].equal
    margin = _validate.number(margin, "margin")
    # 0.1 must mean one tenth, or tables that tie on paper would not tie here.
    value = Fraction(margin).limit_denominator(10**12)
    if measure == "difference" and abs(value) >= 1:
        raise ValueError(
            f"margin is a difference of proportions in (-1, 1), not {margin:g}: "
            "for a risk ratio, give measure='ratio'"
        )
    if measure == "ratio" and not 1 / _LARGEST_RATIO <= margin <= _LARGEST_RATIO:
        raise ValueError(f"margin is a risk ratio from 1e-6 to 1e6, not {margin:g}")
    return value


def _read_rule(rule: str | None, statistic: str, alternative: str, with_margin: bool) -> str | None:
    if alternative != "two-sided":
        if rule is not None:
            raise ValueError(f"two_sided does not apply to {alternative=}: leave it out")
        return None
    if rule is None:
        return "doubled" if statistic == "boschloo" else "absolute"
    _validate.choice(rule, "two_sided", _RULES)
    own = "minlike" if statistic == "boschloo" else "absolute"
    if rule not in (own, "doubled"):
        raise ValueError(f"two_sided must be {own!r} or 'doubled' for {statistic=}, not {rule!r}")
    if rule == own and with_margin and statistic in _DOUBLED_WITH_MARGIN:
        raise ValueError(
            f"two_sided={rule!r} cannot test a margin with {statistic=}: use two_sided='doubled', "
            "or the default statistic"
        )
    return rule

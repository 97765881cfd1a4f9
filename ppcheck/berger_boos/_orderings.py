"""Which 2 x 2 tables are at least as extreme as the observed one.

Every ordering rises with k1 and falls with k2, so those tables lie above a staircase: for each k2,
all k1 from a cut upwards. One walk along the staircase finds it in n1 + n2 steps, each decided in
whole numbers where the statistic allows. Only the upper tail is built here; the lower tail is the
upper tail of the mirrored table.
"""

import math
from bisect import bisect_left
from collections.abc import Callable
from decimal import MAX_EMAX, MIN_EMIN, Context, Decimal, localcontext
from fractions import Fraction
from functools import cached_property
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from ppcheck.berger_boos._margin import Margin

Cuts: TypeAlias = NDArray[np.int64]
# A statistic times its absolute value, as numerator and denominator; the latter is 0 at infinity.
Level: TypeAlias = tuple[int, int]
_Predicate: TypeAlias = Callable[[int, int], bool]


class Table(NamedTuple):
    k1: int
    n1: int
    k2: int
    n2: int

    def gap(self, margin: Margin) -> Fraction:
        """How far the first proportion lies above the margin's line."""
        return Fraction(self.k1, self.n1) - margin.ratio * Fraction(self.k2, self.n2) - margin.shift

    def swapped(self) -> "Table":
        return Table(self.k2, self.n2, self.k1, self.n1)

    def mirrored(self) -> "Table":
        """Successes and failures swapped, which changes the sign of the difference."""
        return Table(self.n1 - self.k1, self.n1, self.n2 - self.k2, self.n2)


class Ordering:
    """The difference in proportions, less the margin. Subclasses standardise it."""

    name = "difference in proportions"

    def __init__(self, table: Table) -> None:
        self.table = table

    def statistic(self, margin: Margin) -> float:
        top, bottom = self._levels(margin)(self.table.k1, self.table.k2)
        return _signed_root(top, bottom)

    def observed(self, margin: Margin) -> Level:
        """The level that a table must reach to be as extreme as the observed one."""
        return self._levels(margin)(self.table.k1, self.table.k2)

    def cuts(self, level: Level, margin: Margin, rows: range) -> Cuts:
        """For each k2, the least k1 that reaches the level. Outside `rows` it may be too low."""
        _, n1, _, n2 = self.table
        reaches = self._predicate(level, margin)
        k1 = bisect_left(range(n1 + 1), True, key=lambda k: reaches(k, rows.start))
        found = []
        for k2 in rows:
            while k1 <= n1 and not reaches(k1, k2):
                k1 += 1
            found.append(k1)
        return np.array([0] * rows.start + found + [k1] * (n2 + 1 - rows.stop))

    def _gap(self, margin: Margin) -> tuple[int, int, int, int]:
        """Whole numbers with gap = (a k1 - b k2 - c) / unit."""
        _, n1, _, n2 = self.table
        bottom = math.lcm(margin.shift.denominator, margin.ratio.denominator)
        shift, ratio = (bottom // x.denominator * x.numerator for x in (margin.shift, margin.ratio))
        return n2 * bottom, n1 * ratio, n1 * n2 * shift, n1 * n2 * bottom

    def _levels(self, margin: Margin) -> Callable[[int, int], Level]:
        a, b, c, unit = self._gap(margin)

        def level(k1: int, k2: int) -> Level:
            gap = a * k1 - b * k2 - c
            return gap * abs(gap), unit * unit

        return level

    def _predicate(self, level: Level, margin: Margin) -> _Predicate:
        level_of = self._levels(margin)
        return lambda k1, k2: _at_least(level_of(k1, k2), level)


class UnpooledZ(Ordering):
    """Wald's statistic, for a difference only.

    With a margin it is not monotone near the corners, where the variance vanishes, and the
    boundary of a one-sided null need not be its worst case. So each table takes the least value
    among the tables that lie beyond it, which changes nothing where the statistic is monotone.
    """

    name = "unpooled Z"

    def observed(self, margin: Margin) -> Level:
        k1, _, k2, _ = self.table
        level_of = self._row_minima(margin)
        least = level_of(k1, k2)
        for row in range(k2 if margin else 0):
            if not _at_least(level := level_of(k1, row), least):
                least = level
        return least

    def cuts(self, level: Level, margin: Margin, rows: range) -> Cuts:
        # The walk never steps back, which takes the minimum over all earlier rows.
        return super().cuts(level, margin, range(rows.stop))

    def _predicate(self, level: Level, margin: Margin) -> _Predicate:
        level_of = self._row_minima(margin)
        return lambda k1, k2: _at_least(level_of(k1, k2), level)

    def _levels(self, margin: Margin) -> Callable[[int, int], Level]:
        _, n1, _, n2 = self.table
        a, b, c, _ = self._gap(margin)
        weight1, weight2 = n2**3 * margin.shift.denominator**2, n1**3 * margin.shift.denominator**2

        def level(k1: int, k2: int) -> Level:
            gap = a * k1 - b * k2 - c
            variance = k1 * (n1 - k1) * weight1 + k2 * (n2 - k2) * weight2
            return (gap * abs(gap) * n1 * n2, variance) if gap else (0, 1)

        return level

    def _row_minima(self, margin: Margin) -> Callable[[int, int], Level]:
        """The least level from k1 upwards, in a row where it turns at most once."""
        _, n1, _, n2 = self.table
        level_of = self._levels(margin)
        top, bottom = margin.shift.as_integer_ratio()
        whole = n2 * bottom

        def least(k1: int, k2: int) -> Level:
            result = level_of(k1, k2)
            shifted = k2 * bottom + top * n2  # k2/n2 + margin, in units of 1/whole
            if 0 <= shifted <= whole:
                return result
            rise = shifted * n2 * n2 + 2 * n1 * k2 * (n2 - k2) * bottom
            turn = n1 * rise // ((2 * shifted - whole) * n2 * n2)
            for other in (turn, turn + 1, n1):
                if k1 < other <= n1 and not _at_least(level := level_of(other, k2), result):
                    result = level
            return result

        return least if margin else level_of


class PooledZ(Ordering):
    """The score statistic: the variance is estimated under the null.

    With a margin, the estimates maximise the likelihood on its line, and
    Z^2 is the observed gap times that constraint's Lagrange multiplier. The fitted difference
    falls as the multiplier grows, so Z reaches a level exactly when the difference fitted at
    the multiplier which that level implies is at least the margin. No cubic has to be solved.
    """

    name = "pooled Z"

    def statistic(self, margin: Margin) -> float:
        return _signed_root(*self.observed(margin))

    def observed(self, margin: Margin) -> Level:
        if not margin:
            return super().observed(margin)
        gap = self.table.gap(margin)
        if not gap:
            return 0, 1
        table, target = (
            (self.table, margin) if gap > 0 else (self.table.mirrored(), margin.mirrored())
        )
        bits = self._bits(margin)
        low, high = 0, math.ceil((table.n1 + table.n2) / (target.ratio + target.shift)) << bits
        while high - low > 1:
            middle = (low + high) // 2
            if _excess(table, target, middle, bits) > 0:
                low = middle
            else:
                high = middle
        return gap.numerator * high, gap.denominator << bits

    def _bits(self, margin: Margin) -> int:
        """Fixed-point precision. Values that agree to half of these bits are tied."""
        return 200 + 2 * self._gap(margin)[3].bit_length()

    def _levels(self, margin: Margin) -> Callable[[int, int], Level]:
        _, n1, _, n2 = self.table
        total = n1 + n2

        def level(k1: int, k2: int) -> Level:
            gap, pooled = k1 * n2 - k2 * n1, k1 + k2
            if not gap:
                return 0, 1
            return gap * abs(gap) * total, pooled * (total - pooled) * n1 * n2

        return level

    def _predicate(self, level: Level, margin: Margin) -> _Predicate:
        if not margin:
            return super()._predicate(level, margin)
        _, n1, _, n2 = self.table
        a, b, c, unit = self._gap(margin)
        sign = 1 if level[0] > 0 else -1
        target, bits = margin if sign > 0 else margin.mirrored(), self._bits(margin)
        scaled, offset = abs(level[0]) * unit / level[1], float(target.ratio + target.shift)
        ratio = float(margin.ratio)

        def fitted(k: int, n: int, pull: float) -> float:
            return 2 * k / (pull + n + math.sqrt((pull - n) ** 2 + 4 * pull * (n - k)))

        def reaches(k1: int, k2: int) -> bool:
            gap = a * k1 - b * k2 - c
            if gap * sign <= 0 or not level[0]:
                return gap >= 0 and sign < 0
            if sign < 0:
                k1, k2, gap = n1 - k1, n2 - k2, -gap
            pull = scaled / gap
            excess = fitted(k1, n1, pull) + ratio * fitted(n2 - k2, n2, ratio * pull) - offset
            if abs(excess) > 5e-14 * (1 + ratio):
                return excess * sign > 0
            precise = (abs(level[0]) * unit << bits) // (level[1] * gap)
            return sign * _excess(Table(k1, n1, k2, n2), target, precise, bits) > -(1 << bits // 2)

        return reaches


class Boschloo(Ordering):
    """Fisher's one-sided p-value, whatever the margin.

    Its change from a table to the next is one hypergeometric term, so the walk carries it along.
    Sixty digits and an unbounded exponent keep that free of cancellation and underflow.
    """

    name = "Boschloo"
    _CONTEXT = Context(prec=60, Emin=MIN_EMIN, Emax=MAX_EMAX)
    _TIE = Decimal("1e-36")

    def statistic(self, margin: Margin) -> float:
        return min(1.0, float(self._fisher))

    def observed(self, margin: Margin) -> Level:
        return 0, 1

    def cuts(self, level: Level, margin: Margin, rows: range) -> Cuts:
        return self._cuts

    @cached_property
    def _fisher(self) -> Decimal:
        k1, n1, k2, n2 = self.table
        total = n1 + n2
        with localcontext(self._CONTEXT):
            mass = Decimal(1)
            for k in range(k1):
                mass = mass * (n1 - k) / (total - k)
            tail = mass
            for k in range(k2):
                term = mass * (n2 - k) / ((k + 1) * (total - k1 - k))
                tail, mass = tail + term * k1, term * (k1 + k + 1)
        return tail

    @cached_property
    def _cuts(self) -> Cuts:
        _, n1, _, n2 = self.table
        total = n1 + n2
        cuts = np.full(n2 + 1, n1 + 1)
        with localcontext(self._CONTEXT):
            limit = self._fisher * (1 + self._TIE)
            k1, mass = 0, Decimal(1)
            tail = mass
            for k2 in range(n2 + 1):
                while tail > limit:
                    if k1 == n1:
                        return cuts
                    term = mass / (total - k1 - k2)
                    mass = term * ((n1 - k1) * (k1 + k2 + 1)) / (k1 + 1)
                    # The first row falls all the way from 1, where subtracting would cancel.
                    tail = tail - term * (n2 - k2) if k2 else mass
                    k1 += 1
                cuts[k2] = k1
                if k2 < n2:
                    term = mass * (n2 - k2) / ((k2 + 1) * (total - k1 - k2))
                    tail, mass = tail + term * k1, term * (k1 + k2 + 1)
        return cuts


ORDERINGS: dict[str, type[Ordering]] = {
    "pooled_z": PooledZ,
    "unpooled_z": UnpooledZ,
    "boschloo": Boschloo,
    "difference": Ordering,
}


def _at_least(first: Level, second: Level) -> bool:
    if first[1] or second[1]:
        return first[0] * second[1] >= second[0] * first[1]
    return first[0] > 0 or second[0] < 0


def _signed_root(top: int, bottom: int) -> float:
    size = math.sqrt(abs(top) / bottom) if bottom else math.inf
    return -size if top < 0 else size


def _excess(table: Table, margin: Margin, pull: int, bits: int) -> int:
    """The gap fitted at a Lagrange multiplier, in fixed point."""

    def times(factor: Fraction, value: int) -> int:
        return value * factor.numerator // factor.denominator

    def fitted(k: int, n: int, pull: int) -> int:
        root = math.isqrt((pull - (n << bits)) ** 2 + (4 * pull * (n - k) << bits))
        return (2 * k << 2 * bits) // (pull + (n << bits) + root)

    second = fitted(table.n2 - table.k2, table.n2, times(margin.ratio, pull)) - (1 << bits)
    first = fitted(table.k1, table.n1, pull)
    return first + times(margin.ratio, second) - times(margin.shift, 1 << bits)

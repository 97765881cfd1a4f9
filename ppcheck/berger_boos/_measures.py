"""The scales on which two proportions are compared, and how to search along each."""

import math
from fractions import Fraction
from typing import TypeAlias

from ppcheck.berger_boos._margin import NO_MARGIN, Margin
from ppcheck.berger_boos._orderings import Table


class Difference:
    """The margins p1 - p2."""

    equal = Fraction(0)
    limits = -1.0, 1.0
    ends = Fraction(1, 2**40) - 1, 1 - Fraction(1, 2**40)

    def margin(self, value: Fraction) -> Margin:
        return Margin(shift=value)

    def swapped(self, value: float) -> float:
        """The same margin, for the arms in the other order."""
        return -value

    def estimate(self, table: Table) -> Fraction:
        return table.gap(NO_MARGIN)

    def middle(self, start: Fraction, end: Fraction) -> Fraction:
        return Fraction(float((start + end) / 2))

    def standard_errors(self, start: Fraction, end: Fraction, table: Table) -> float:
        """Roughly the width of a span."""
        variance = sum((k + 1) * (n - k + 1) / (n + 2) ** 3 for k, n in (table[:2], table[2:]))
        return float(end - start) / math.sqrt(variance)


class Ratio:
    """The margins p1 / p2."""

    equal = Fraction(1)
    limits = 0.0, math.inf
    ends = Fraction(1, 2**40), Fraction(2**40)

    def margin(self, value: Fraction) -> Margin:
        return Margin(ratio=value)

    def swapped(self, value: float) -> float:
        return 1 / value if value else math.inf

    def estimate(self, table: Table) -> Fraction:
        if not table.k1:
            return Fraction(0)
        return Fraction(table.k1 * table.n2, table.k2 * table.n1) if table.k2 else self.ends[1]

    def middle(self, start: Fraction, end: Fraction) -> Fraction:
        return Fraction(math.sqrt(start * end))

    def standard_errors(self, start: Fraction, end: Fraction, table: Table) -> float:
        variance = sum(1 / (k + 1) - 1 / (n + 2) for k, n in (table[:2], table[2:]))
        return math.log(end / start) / math.sqrt(variance)


Measure: TypeAlias = Difference | Ratio
MEASURES: dict[str, Measure] = {"difference": Difference(), "ratio": Ratio()}

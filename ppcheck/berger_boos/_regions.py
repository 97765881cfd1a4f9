"""The probability of the tables beyond a staircase, on the line p1 - p2 = margin."""

from dataclasses import dataclass
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from ppcheck._validate import Floats
from ppcheck.berger_boos._certified import Binomial, windows
from ppcheck.berger_boos._orderings import ORDERINGS, Cuts, Ordering, Table


@dataclass(frozen=True)
class Region:
    """The tables with k1 >= upper[k2], and those with k1 < lower[k2]. The two do not overlap."""

    arms: tuple[Binomial, Binomial]
    upper: Cuts | None = None
    lower: Cuts | None = None

    @property
    def sizes(self) -> tuple[int, ...]:
        return tuple(arm.n for arm in self.arms)

    def probability(self, success: Floats, failure: Floats, depth: float) -> Floats:
        result = np.zeros(success.shape[1])
        for at in max(self.arms, key=lambda arm: arm.n).batches(result.size, depth):
            first1, mass1 = self.arms[0].masses(success[0, at], failure[0, at], depth)
            first2, mass2 = self.arms[1].masses(success[1, at], failure[1, at], depth)
            count, width = mass1.shape
            tails = np.zeros((count, width + 1))
            row_start = np.arange(count)[:, None] * (width + 1)
            for cuts, from_above in ((self.upper, True), (self.lower, False)):
                if cuts is None:
                    continue
                # Each tail is summed from its own end, so that a small one keeps its digits.
                np.cumsum(mass1[:, ::-1] if from_above else mass1, axis=1, out=tails[:, 1:])
                cut = windows(cuts, first2, mass2.shape[1])
                terms = (first1 + width)[:, None] - cut if from_above else cut - first1[:, None]
                np.minimum(np.maximum(terms, 0, out=terms), width, out=terms)
                terms += row_start
                result[at] += np.einsum("ij,ij->i", tails.take(terms), mass2)
        return result


class Tails(NamedTuple):
    """An observed table under one ordering, read in both directions."""

    rising: Ordering
    falling: Ordering
    arms: tuple[Binomial, Binomial]

    @classmethod
    def of(cls, table: Table, statistic: str) -> "Tails":
        ordering = ORDERINGS[statistic]
        arms = Binomial(table.n1), Binomial(table.n2)
        return cls(ordering(table), ordering(table.mirrored()), arms)

    def mirrored(self) -> "Tails":
        return Tails(self.falling, self.rising, self.arms)

    def reflect(self, cuts: Cuts) -> Cuts:
        """Turn an upper staircase of the mirrored table into a lower one of the table itself."""
        return self.arms[0].n + 1 - cuts[::-1]

    def region(self, margin: Fraction, alternative: str) -> Region:
        """The tables at least as extreme as the observed one."""
        table = self.rising.table
        rows = range(table.n2 + 1)
        if alternative == "greater" or (alternative != "less" and table.difference >= margin):
            level = self.rising.observed(margin)
        else:
            level = self.falling.observed(-margin)
        upper = lower = None
        if alternative != "less":
            upper = self.rising.cuts(level, margin, rows)
        if alternative != "greater":
            lower = self.reflect(self.falling.cuts(level, -margin, rows))
        if upper is not None and lower is not None:
            lower = np.minimum(lower, upper)
        return Region(self.arms, upper, lower)


def pooled_range(table: Table, margin: float) -> tuple[float, float]:
    """The values that (n1 p1 + n2 p2) / (n1 + n2) can take when p1 - p2 is the margin."""
    share = (table.n1 if margin > 0 else table.n2) / (table.n1 + table.n2)
    return abs(margin) * share, 1 - abs(margin) * (1 - share)


def position_of(pooled: Floats, table: Table, margin: float) -> Floats:
    """Where pooled probabilities lie along that range, from 0 to 1, or its nearer end."""
    return np.clip((pooled - pooled_range(table, margin)[0]) / (1 - abs(margin)), 0.0, 1.0)

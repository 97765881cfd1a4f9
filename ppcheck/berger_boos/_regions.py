"""The probability of the tables beyond a staircase, on the line of a margin."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ppcheck._validate import Floats
from ppcheck.berger_boos._certified import Binomial, windows
from ppcheck.berger_boos._margin import Margin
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


@dataclass(frozen=True)
class ByTotal:
    """A set of tables, by its probability given each value of one binomial total."""

    total: Binomial
    weights: Floats

    @property
    def sizes(self) -> tuple[int, ...]:
        return (self.total.n,)

    def probability(self, success: Floats, failure: Floats, depth: float) -> Floats:
        result = np.empty(success.shape[1])
        for at in self.total.batches(result.size, depth):
            first, mass = self.total.masses(success[0, at], failure[0, at], depth)
            result[at] = (mass * windows(self.weights, first, mass.shape[1])).sum(axis=1)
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

    def reflect(self, cuts: Cuts) -> Cuts:
        """Turn an upper staircase of the mirrored table into a lower one of the table itself."""
        return self.arms[0].n + 1 - cuts[::-1]

    def region(self, margin: Margin, alternative: str) -> Region:
        """The tables at least as extreme as the observed one."""
        table = self.rising.table
        rows = range(table.n2 + 1)
        if alternative == "greater" or (alternative != "less" and table.gap(margin) >= 0):
            level = self.rising.observed(margin)
        else:
            level = self.falling.observed(margin.mirrored())
        upper = lower = None
        if alternative != "less":
            upper = self.rising.cuts(level, margin, rows)
        if alternative != "greater":
            lower = self.reflect(self.falling.cuts(level, margin.mirrored(), rows))
        if upper is not None and lower is not None:
            lower = np.minimum(lower, upper)
        return Region(self.arms, upper, lower)


def pooled_range(table: Table, margin: Margin) -> tuple[float, float]:
    """The values that (n1 p1 + n2 p2) / (n1 + n2) can take on the margin's line."""
    least, _, spare = (
        float(table.n1 * part[0, 0] + table.n2 * part[1, 0]) / (table.n1 + table.n2)
        for part in margin.segment
    )
    return least, 1 - spare


def position_of(pooled: Floats, table: Table, margin: Margin) -> Floats:
    """Where pooled probabilities lie along that range, from 0 to 1, or its nearer end."""
    least, most = pooled_range(table, margin)
    return np.clip((pooled - least) / (most - least), 0.0, 1.0)

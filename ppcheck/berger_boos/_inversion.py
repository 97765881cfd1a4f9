"""The confidence limit for p1 - p2 that inverts the exact test.

The p-value is not monotone in the margin: it jumps whenever a table enters or leaves the extreme
set, so a root finder could stop at an inner crossing. We work inwards instead, and discard a span
of margins only when a bound on the p-value over the whole span rejects.
"""

import math
from fractions import Fraction
from functools import cache

import numpy as np

from ppcheck._numerics import clopper_pearson
from ppcheck.berger_boos._certified import Line, certified_maximum, depth_for, smallest_rtol
from ppcheck.berger_boos._orderings import Level
from ppcheck.berger_boos._regions import Region, Tails, position_of

_RESOLUTION = 1e-6  # in standard errors of the difference
_EDGE = 1 - Fraction(1, 2**40)


def lower_limit(tails: Tails, beta: float, allowed: float, *, both_tails: bool) -> float:
    """The least margin at which the maximum of p(theta) exceeds `allowed`, rounded outwards."""
    table = k1, n1, k2, n2 = tails.rising.table
    pooled = clopper_pearson(k1 + k2, n1 + n2, beta)
    standard_error = math.sqrt(
        sum((k + 1) * (n - k + 1) / (n + 2) ** 3 for k, n in ((k1, n1), (k2, n2)))
    )
    rtol = max(1e-7, smallest_rtol(n1 + n2))
    depth = depth_for(beta + allowed)

    @cache
    def observed(margin: Fraction) -> Level:
        return tails.rising.observed(margin)

    def rejects_all(start: Fraction, end: Fraction) -> bool:
        # At a fixed position, a larger margin raises p1 and lowers p2. So the upper tail is
        # likeliest at the span's end, and the lower tail at its start.
        margins = [float(start), float(end), float(min(max(start, Fraction(0)), end))]
        positions = np.concatenate([position_of(pooled, table, margin) for margin in margins])
        low, high = float(positions.min()), float(positions.max())
        lines = [Line(Region(tails.arms), margin) for margin in margins[:2]]
        second = np.concatenate([line.parameters(np.array([low, high]))[0][1] for line in lines])
        # The widest window that any probability in the span can need.
        first, width = tails.arms[1].window(np.append(second, 0.5), depth)
        rows = range(int(first[:-1].min()), int(first[:-1].max()) + width)

        # Every statistic falls as the margin grows, so these tails hold those of the whole span.
        upper = tails.rising.cuts(observed(end), start, rows)
        lines = [Line(Region(tails.arms, upper=upper), margins[1])]
        if both_tails:
            mirrored_rows = range(n2 + 1 - rows.stop, n2 + 1 - rows.start)
            lower = tails.reflect(tails.falling.cuts(observed(end), -end, mirrored_rows))
            lines.append(Line(Region(tails.arms, lower=lower), margins[0]))
        found = certified_maximum(lines, low, high, rtol=rtol, beta=beta, versus=allowed)
        return found.upper <= allowed

    # The two-sided test never rejects the observed difference.
    last = min(table.difference, _EDGE) if both_tails else _EDGE
    spans = [(-_EDGE, last)] if last > -_EDGE else []
    while spans:
        start, end = spans.pop()
        if rejects_all(start, end):
            continue
        if end - start < _RESOLUTION * standard_error:
            return -1.0 if start == -_EDGE else float(start)
        middle = Fraction(float((start + end) / 2))
        spans += [(middle, end), (start, middle)]
    return float(last)

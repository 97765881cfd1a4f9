"""The confidence limit for p1 - p2, or p1 / p2, that inverts the exact test.

The p-value is not monotone in the margin: it jumps whenever a table enters or leaves the extreme
set, so a root finder could stop at an inner crossing. We work inwards instead, and discard a span
of margins only when a bound on the p-value over the whole span rejects.
"""

from fractions import Fraction
from functools import cache

import numpy as np

from ppcheck._numerics import clopper_pearson
from ppcheck.berger_boos._certified import Line, certified_maximum, depth_for, smallest_rtol
from ppcheck.berger_boos._measures import Measure
from ppcheck.berger_boos._orderings import Level
from ppcheck.berger_boos._regions import Region, Tails, position_of

_RESOLUTION = 1e-6  # in standard errors


def lower_limit(
    tails: Tails, measure: Measure, beta: float, allowed: float, *, both_tails: bool
) -> float:
    """The least margin at which the maximum of p(theta) exceeds `allowed`, rounded outwards."""
    table = k1, n1, k2, n2 = tails.rising.table
    pooled = clopper_pearson(k1 + k2, n1 + n2, beta)
    rtol = max(1e-7, smallest_rtol(n1 + n2))
    depth = depth_for(beta + allowed)

    margin_at = cache(measure.margin)

    @cache
    def observed(value: Fraction) -> Level:
        return tails.rising.observed(margin_at(value))

    def rejects_all(start: Fraction, end: Fraction) -> bool:
        # At a fixed position, a larger margin raises p1 and lowers p2. So the upper tail is
        # likeliest at the span's end, and the lower tail at its start.
        margins = [margin_at(value) for value in (start, end, min(max(start, measure.equal), end))]
        positions = np.concatenate([position_of(pooled, table, margin) for margin in margins])
        low, high = float(positions.min()), float(positions.max())
        lines = [Line(Region(tails.arms), margin) for margin in margins[:2]]
        second = np.concatenate([line.parameters(np.array([low, high]))[0][1] for line in lines])
        # The widest window that any probability in the span can need.
        first, width = tails.arms[1].window(np.append(second, 0.5), depth)
        rows = range(int(first[:-1].min()), int(first[:-1].max()) + width)

        # Every statistic falls as the margin grows, so these tails hold those of the whole span.
        upper = tails.rising.cuts(observed(end), margins[0], rows)
        lines = [Line(Region(tails.arms, upper=upper), margins[1])]
        if both_tails:
            mirrored_rows = range(n2 + 1 - rows.stop, n2 + 1 - rows.start)
            lower = tails.reflect(
                tails.falling.cuts(observed(end), margins[1].mirrored(), mirrored_rows)
            )
            lines.append(Line(Region(tails.arms, lower=lower), margins[0]))
        found = certified_maximum(lines, low, high, rtol=rtol, beta=beta, versus=allowed)
        return found.upper <= allowed

    # The two-sided test never rejects the estimate.
    least, last = measure.ends
    if both_tails:
        last = min(measure.estimate(table), last)
    spans = [(least, last)] if last > least else []
    while spans:
        start, end = spans.pop()
        if rejects_all(start, end):
            continue
        middle = measure.middle(start, end)
        if measure.standard_errors(start, end, table) < _RESOLUTION:
            return measure.limits[0] if start == least else float(start)
        spans += [(middle, end), (start, middle)]
    return float(last)

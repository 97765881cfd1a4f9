"""How many regroupings of two samples are as extreme as the observed one, at every shift.

A regrouping is extreme in one tail when ``a * spread(first) + b * spread(second) >= 0``, where
the weights come from the observed spreads. The count is a step function of the shift, with spikes
where values tie, so its maximum is found from the steps themselves and not on a grid.
"""

import heapq
import itertools
import math
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ppcheck._validate import Floats

_BATCH = 2**16
_MAX_CELLS = 20_000


class Peak(NamedTuple):
    """The largest count, and a shift at which it is reached."""

    extreme: int
    shift: float


def regroupings(
    m: int, n: int, count: int, rng: np.random.Generator | None
) -> Iterator[NDArray[np.intp]]:
    """Batches of orderings of the pooled sample, whose first m places make the first group.

    Without a generator they are all the distinct ones. With one, the observed ordering is among
    them, which makes the share of extreme ones a valid p-value.
    """
    size = m + n
    step = max(1, _BATCH // size)
    if rng is None:
        chosen = itertools.combinations(range(size), m)
        while batch := list(itertools.islice(chosen, step)):
            second = np.ones((len(batch), size), dtype=bool)
            np.put_along_axis(second, np.array(batch), False, axis=1)
            yield np.argsort(second, axis=1, kind="stable")
        return
    yield np.arange(size)[None, :]
    for start in range(0, count, step):
        yield rng.permuted(np.tile(np.arange(size), (min(step, count - start), 1)), axis=1)


class Steps:
    """The number of closed intervals that hold a shift."""

    def __init__(self, starts: Floats, ends: Floats) -> None:
        real = starts <= ends
        self._starts, self._ends = np.sort(starts[real]), np.sort(ends[real])

    @staticmethod
    def where_nonnegative(quadratics: Floats) -> tuple[Floats, Floats]:
        """Two intervals, perhaps empty, for each a s^2 + b s + c >= 0."""
        a, b, c = quadratics
        discriminant = b * b - 4 * a * c
        with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
            half = -(b + np.copysign(np.sqrt(np.maximum(discriminant, 0)), b)) / 2
            # With a = +0 the first root is infinite, on the side that leaves a half-line.
            roots = half / (a + 0.0), np.where(half == 0, 0.0, c / half)
        left, right = np.fmin(*roots), np.fmax(*roots)
        flat = (a == 0) & (b == 0)
        always = np.where(flat, c >= 0, (a > 0) & (discriminant <= 0))
        between = (a < 0) & (discriminant >= 0)
        outside = (a >= 0) & ~flat & ~always
        before, after = outside & np.isfinite(left), outside & np.isfinite(right)
        starts = [np.select([always | before, between], [-np.inf, left], np.nan), right]
        ends = [
            np.select([always, between], [np.inf, right], left),
            np.where(after, np.inf, np.nan),
        ]
        return np.array(starts), np.array(ends)

    def count(self, shifts: Floats) -> NDArray[np.intp]:
        opened = np.searchsorted(self._starts, shifts, side="right")
        return opened - np.searchsorted(self._ends, shifts, side="left")

    def peak(self, low: float, high: float) -> Peak:
        inside = self._starts[(self._starts > low) & (self._starts <= high)]
        candidates = np.append(low, inside)
        start = float(candidates[self.count(candidates).argmax()])
        # The middle of the highest step is safe from rounding.
        later = self._ends[self._ends >= start]
        end = min(high, float(later[0])) if later.size else high
        shift = start / 2 + end / 2
        if not math.isfinite(shift):
            shift = _inside_unbounded(start, end)
        return Peak(int(self.count(np.array(start))), shift)


def _inside_unbounded(start: float, end: float) -> float:
    if math.isfinite(start):
        return start + 1 + abs(start)
    return end - 1 - abs(end) if math.isfinite(end) else 0.0


def _either_tail(quadratics: Iterable[Floats]) -> Steps:
    """Count each regrouping once where any of its quadratics is not negative."""
    starts, ends = np.concatenate([Steps.where_nonnegative(tail) for tail in quadratics], axis=1)
    empty = ~(starts <= ends)
    starts[empty], ends[empty] = np.inf, -np.inf
    order = np.argsort(starts, axis=0)
    starts, ends = np.take_along_axis(starts, order, 0), np.take_along_axis(ends, order, 0)
    for later in range(1, len(starts)):
        joined = (starts[later] <= ends[later - 1]) & (starts[later] < np.inf)
        starts[later, joined] = starts[later - 1, joined]
        ends[later, joined] = np.maximum(ends[later, joined], ends[later - 1, joined])
        ends[later - 1, joined] = np.nan
    return Steps(starts.ravel(), ends.ravel())


def _tails(first: float, second: float, alternative: str, tolerance: float) -> Floats:
    """A row of weights for each tail, from the observed spreads, eased so that ties count."""
    if alternative == "two-sided":
        first, second = max(first, second), min(first, second)
    up, down = 1 + tolerance, -1 + tolerance
    weights = {
        "greater": [[up * second, down * first]],
        "less": [[down * second, up * first]],
        "two-sided": [[up * second, down * first], [down * first, up * second]],
    }[alternative]
    return np.array(weights) / max(first, second)


class StandardDeviations:
    """Each group's variance is a quadratic in the shift, so every step is a root."""

    name = "standard deviations"

    @staticmethod
    def spread(sample: Floats) -> float:
        return float(sample.std(ddof=1))

    def __init__(
        self,
        x: Floats,
        y: Floats,
        orders: Iterable[NDArray[np.intp]],
        alternative: str,
        tolerance: float,
    ) -> None:
        pooled, m = np.append(x, y), x.size

        def variance(group: NDArray[np.intp]) -> Floats:
            values, moved = pooled[group], (group >= m).astype(float)
            values -= values.mean(axis=1, keepdims=True)
            size, count = group.shape[1], moved.sum(axis=1)
            terms = count * (size - count) / size, -2 * (values * moved).sum(1), (values**2).sum(1)
            return np.array(terms) / (size - 1)

        variances = np.concatenate(
            [[variance(order[:, :m]), variance(order[:, m:])] for order in orders], axis=2
        )
        self.total = variances.shape[2]
        weights = _tails(x.var(ddof=1), y.var(ddof=1), alternative, tolerance)
        quadratics = np.tensordot(weights, variances, axes=1)
        # Both groups can be constant at one shift, where only an absolute allowance sees the tie.
        quadratics[:, 2] += 1e-14 * np.abs(weights) @ variances[:, 2]
        steps = _either_tail(quadratics)
        self.count, self.peak = steps.count, steps.peak


class TrimmedGinis:
    """Each group's spread is piecewise linear in the shift, with a slope that we can bound."""

    name = "trimmed Gini mean differences"

    @staticmethod
    def spread(sample: Floats) -> float:
        return float(_trimmed_gini(sample[None, :])[0])

    def __init__(
        self,
        x: Floats,
        y: Floats,
        orders: Iterable[NDArray[np.intp]],
        alternative: str,
        tolerance: float,
    ) -> None:
        self._pooled, self._m = np.append(x, y), x.size
        order = np.concatenate([batch.astype(np.int16) for batch in orders])
        self._groups = order[:, : x.size], order[:, x.size :]
        self.total = len(order)
        self._weights = _tails(self.spread(x), self.spread(y), alternative, tolerance)
        self._allowance = tolerance * min(self.spread(x), self.spread(y))
        near, far = [], []
        for group in self._groups:
            size, moved = group.shape[1], (group >= x.size).sum(axis=1)
            pairs, across, kept = math.comb(size, 2), moved * (size - moved), _kept(size)
            near.append(np.minimum(across, kept) / kept)
            far.append(np.maximum(across - (pairs - kept), 0) / kept)
        self._max_slope = np.abs(self._weights) @ near
        # Past this shift the samples are further apart than they are wide: all is linear.
        self._linear_from = 2 * float(np.ptp(self._pooled))
        self._far_slope = self._weights @ far

    def count(self, shifts: Floats) -> NDArray[np.intp]:
        distinct, back = np.unique(shifts, return_inverse=True)
        counts = np.empty(distinct.size, dtype=np.intp)
        for side in (-1, 1):
            if (far := side * distinct > self._linear_from).any():
                counts[far] = self._beyond(side).count(side * distinct[far] - self._linear_from)
        for index in np.flatnonzero(np.abs(distinct) <= self._linear_from):
            counts[index] = _extreme(self._margins(distinct[index], np.arange(self.total))).sum()
        return counts[back].reshape(shifts.shape)

    def peak(self, low: float, high: float) -> Peak:
        edge, peaks = self._linear_from, []
        if low <= edge and high >= -edge:
            peaks.append(self._branch_and_bound(max(low, -edge), min(high, edge)))
        for side, near, far in ((1, low, high), (-1, -high, -low)):
            if far > edge:
                count, past = self._beyond(side).peak(max(near - edge, 0), far - edge)
                peaks.append(Peak(count, side * (edge + past)))
        return max(peaks, key=lambda peak: peak.extreme)

    def _margins(self, shift: float, which: NDArray[np.intp]) -> Floats:
        """By how much each chosen regrouping is extreme, in each tail."""
        values = self._pooled.copy()
        values[self._m :] -= shift
        spreads = [_trimmed_gini(values[group[which]]) for group in self._groups]
        return self._weights @ spreads + self._allowance

    def _beyond(self, side: int) -> Steps:
        """The count as a function of the distance past the start of the linear part."""
        margins = self._margins(side * self._linear_from, np.arange(self.total))
        return _either_tail(np.stack([np.zeros_like(margins), self._far_slope, margins], axis=1))

    def _branch_and_bound(self, low: float, high: float) -> Peak:
        """Halve the most promising cell, following only the regroupings still in doubt there."""
        everyone = np.arange(self.total)
        left, right = self._margins(low, everyone), self._margins(high, everyone)
        best = max(Peak(int(_extreme(left).sum()), low), Peak(int(_extreme(right).sum()), high))
        heap: list[tuple] = []

        def push(start: float, end: float, sure: int, which: NDArray, *ends: Floats) -> None:
            middle = (ends[0] + ends[1]) / 2
            reach = self._max_slope[:, which] * (end - start) / 2
            always = _extreme(middle - reach)
            doubt = _extreme(np.maximum(middle + reach, np.maximum(*ends))) & ~always
            sure += int(always.sum())
            if (bound := sure + int(doubt.sum())) > best.extreme:
                cell = start, end, sure, which[doubt], ends[0][:, doubt], ends[1][:, doubt]
                heapq.heappush(heap, (-bound, end - start, next(serial), cell))

        serial = itertools.count()
        push(low, high, 0, everyone, left, right)
        for cells in itertools.count():
            if not heap or -heap[0][0] <= best.extreme:
                break
            bound, _, _, (start, end, sure, which, left, right) = heapq.heappop(heap)
            shift = (start + end) / 2
            if cells == _MAX_CELLS or not start < shift < end:
                return Peak(-bound, shift)  # the bound itself, which cannot be too low
            middle = self._margins(shift, which)
            if (count := sure + int(_extreme(middle).sum())) > best.extreme:
                best = Peak(count, shift)
            push(start, shift, sure, which, left, middle)
            push(shift, end, sure, which, middle, right)
        return best


def _extreme(margins: Floats) -> NDArray[np.bool_]:
    return np.asarray((margins >= 0).any(axis=0))


def _kept(size: int) -> int:
    pairs = math.comb(size, 2)
    return pairs - pairs // 4


def _trimmed_gini(samples: Floats) -> Floats:
    """For each row, the mean distance between two points, without the largest quarter."""
    count, size = samples.shape
    pairs, kept = math.comb(size, 2), _kept(size)
    # Going round the row as a circle, lags up to half its length meet every pair once.
    circles = np.concatenate([samples, samples[:, : size // 2]], axis=1)
    lagged = np.lib.stride_tricks.sliding_window_view(circles, size, axis=1)[:, 1:]
    result = np.empty(count)
    step = max(1, _BATCH // pairs)
    for start in range(0, count, step):
        at = slice(start, start + step)
        distances = np.subtract(lagged[at], samples[at, None, :], order="C")
        distances = np.abs(distances, out=distances).reshape(len(distances), -1)[:, :pairs]
        distances.partition(kept - 1, axis=1)
        result[at] = distances[:, :kept].sum(axis=1) / kept
    return result

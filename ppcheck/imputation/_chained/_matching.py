"""Predictive mean matching (Little, 1988): a gap takes the value of a row with a similar mean."""

import numpy as np
from numpy.random import Generator

from ppcheck._validate import Floats
from ppcheck.imputation._chained._distributions import Distribution


def donor_count(rows: int) -> int:
    """Ten, as Morris, White and Royston (2014) advise, and fewer in a small table."""
    return min(max(rows // 15, 3), 10)


def _search(ascending: np.ndarray, values: np.ndarray) -> np.ndarray:
    """Row by row. Searching in order keeps the memory that is read in the cache."""
    found = np.empty(values.shape, np.intp)
    for row, (order, wanted) in enumerate(zip(np.argsort(values), values, strict=True)):
        found[row, order] = ascending[row].searchsorted(wanted[order])
    return found


class Donors(Distribution):
    """For each gap, the `count` donors whose fitted means are nearest its own, and all that tie.

    Each chain weights the donors by a Bayesian bootstrap. Without that the imputations would take
    the donors' distribution as known, and intervals would be too short (Rubin, 1987). `own` gives
    each gap's position among the donors, if it is one, which it is then denied.
    """

    def __init__(
        self,
        fitted: Floats,
        values: Floats,
        targets: Floats,
        count: int,
        own: np.ndarray | None,
        rng: Generator,
    ) -> None:
        size, n = fitted.shape
        count = min(count + (own is not None), n)
        order = np.argsort(fitted, axis=1)
        means = np.take_along_axis(fitted, order, 1)
        self._values = np.take_along_axis(np.broadcast_to(values, fitted.shape), order, 1)
        start = _search((means[:, : n - count] + means[:, count:]) / 2, targets)
        # Rows with the same predictors tie, up to rounding.
        is_new = np.diff(means, axis=1) > 1e-13 * (means[:, -1:] - means[:, :1])
        first, last = start, start + count
        if not is_new.all():
            groups: np.ndarray = np.pad(is_new.cumsum(axis=1), ((0, 0), (1, 0)))
            first = _search(groups, np.take_along_axis(groups, first, 1))
            last = _search(groups, np.take_along_axis(groups, last - 1, 1) + 1)
        self._totals = np.zeros((size, n + 1))
        rng.standard_exponential((size, n)).cumsum(axis=1, out=self._totals[:, 1:])
        self._low, self._high = (np.take_along_axis(self._totals, i, 1) for i in (first, last))
        self._skip_from = self._skipped = np.zeros_like(self._low)
        if own is not None and n > 1:
            rank = np.argsort(order, axis=1)[:, own]
            self._skip_from, end = (np.take_along_axis(self._totals, rank + i, 1) for i in (0, 1))
            is_among = (first <= rank) & (rank < last) & (own >= 0)
            self._skipped = (end - self._skip_from) * is_among

    def sample(self, rng: Generator, count: int) -> Floats:
        shape = (*self._low.shape, count)
        widths = self._high - self._low - self._skipped
        points = self._low[..., None] + widths[..., None] * rng.random(shape)
        points += self._skipped[..., None] * (points >= self._skip_from[..., None])
        chosen = _search(self._totals[:, 1:-1], points.reshape(shape[0], -1))
        return np.take_along_axis(self._values, chosen, 1).reshape(shape)

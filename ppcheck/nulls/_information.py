"""The Fisher information of a model, and so the coordinates that data can determine."""

from collections.abc import Iterator

import numpy as np

from ppcheck._engine import Gradient
from ppcheck._validate import Floats, seed
from ppcheck.nulls._density import Density
from ppcheck.nulls._modes import Places

_ALIASED = 1e-7
# Separation leaves most draws where some outcomes are certain, and the information is nil. A
# model's initial point is seldom such a place, so points on the way to it are tried too.
_TOWARDS_INITIAL = (0.0, 0.9, 0.99)


class Information:
    """It is held as scores: rows of gradients for simulated data, whose cross product it is.

    `scores` has its mean over the posterior `draws`. All columns are those of a whole point.
    """

    def __init__(
        self,
        density: Density,
        gradient: Gradient,
        draws: Floats,
        anchor: Floats,
        rng: np.random.Generator,
    ) -> None:
        self._density, self.gradient, self._seed = density, gradient, seed(rng)
        self._count, self._spread = max(1000, 20 * density.anchor.size), draws.std(axis=0)
        self._anchor = anchor
        self._local: dict[float, Floats] = {}
        self.scores = self._simulated(density.whole(rng.choice(draws, self._count)))

    def at(self, whole: Floats) -> Floats:
        return self._simulated(np.tile(whole, (self._count, 1)))

    def determined(self, order: Places) -> Places:
        """The coordinates for which those before them in `order` cannot stand in.

        Only a single point can show that: how one coordinate repeats others may vary with theta.
        """
        found = order[:0]
        for scores in self._at_single_points():
            found = order[np.isin(order, np.append(found, independent(scores, order)))]
            if found.size == order.size:
                break
        return independent(self.scores, found)

    def _at_single_points(self) -> Iterator[Floats]:
        for share in _TOWARDS_INITIAL:
            if share not in self._local:
                point = self._anchor + share * (self._density.initial - self._anchor)
                self._local[share] = self.at(self._density.whole(point))
            yield self._local[share]

    def _simulated(self, points: Floats) -> Floats:
        full, moving = self._density.unheld, self._density.moving
        raw = np.vstack(
            [
                self.gradient.given(data)(points[rows], np.arange(rows.stop - rows.start))[1]
                for rows, data in full.replicates(points, self._seed, full.block)
            ]
        )
        raw = np.where(np.isfinite(raw), raw, 0) / np.sqrt(len(raw))
        scores = raw - raw.mean(axis=0)
        # What cancels exactly leaves rounding, far below what would move the posterior.
        lengths = np.linalg.norm(scores, axis=0)
        scores[:, lengths < 1e-9 * np.linalg.norm(raw, axis=0)] = 0
        scores[:, moving[lengths[moving] * self._spread < 1e-7]] = 0
        return scores


def independent(scores: Floats, order: Places) -> Places:
    """The columns that are no combination of those before them."""
    lengths = np.linalg.norm(scores[:, order], axis=0)
    order = order[lengths > 0]
    if not order.size:
        return order
    triangle = np.linalg.qr(scores[:, order] / lengths[lengths > 0], mode="r")
    return order[np.abs(np.diag(triangle)) > _ALIASED]

"""The Fisher information of a model, and so the coordinates that data can determine."""

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from ppcheck._validate import Floats, seed
from ppcheck.nulls._density import Density
from ppcheck.nulls._modes import Places

_ALIASED = 1e-7
_BUDGET = 2**21  # Densities of an observation.
# Separation leaves most draws where some outcomes are certain, and the information is nil. A
# model's initial point is seldom such a place, so points on the way to it are tried too.
_TOWARDS_INITIAL = (0.0, 0.9, 0.99)


class Information:
    """It is held as scores: rows of gradients for simulated data, whose cross product it is.

    `scores` has its mean over the posterior `draws`. All columns are those of a whole point.
    The score of a group sd vanishes at 0, so each is taken no nearer to 0 than its `resolution`.
    """

    def __init__(
        self, density: Density, draws: Floats, reference: Floats, rng: np.random.Generator
    ) -> None:
        self._density, self._seed, self._reference = density, seed(rng), reference
        fewest = int(np.clip(_BUDGET // density.cost, 200, 1000))
        self._count, self._spread = max(fewest, 20 * density.reference.size), draws.std(axis=0)
        self._local: dict[float, Floats] = {}
        self.resolutions = density.resolutions(density.whole(reference))
        self._draws = rng.choice(draws, self._count)

    @cached_property
    def scores(self) -> Floats:
        return self._simulated(self.lifted(self._density.whole(self._draws)))

    def lifted(self, whole: Floats, share: float = 1.0, but: Places | None = None) -> Floats:
        """With each group sd at least a share of its resolution."""
        sds, whole = self._density.group_sds, whole.copy()
        least = np.where(np.isin(sds, () if but is None else but), 0, share * self.resolutions)
        whole[..., sds] = np.maximum(whole[..., sds], least)
        return whole

    def at(self, whole: Floats, but: Places | None = None) -> Floats:
        """The scores at a point, with held coordinates following the others as the null has it."""
        whole = self.lifted(whole, but=but)
        return self._along_null(self._simulated(np.tile(whole, (self._count, 1))), whole)

    def _along_null(self, scores: Floats, whole: Floats) -> Floats:
        basis = self._density.constraint.basis(whole)
        gross = np.linalg.norm(scores, axis=0) @ np.abs(basis)
        return (scores := scores @ basis) * (np.linalg.norm(scores, axis=0) > _ALIASED * gross)

    def determined(self, order: Places) -> Places:
        """The coordinates for which those before them in `order` cannot stand in.

        Only a single point can show that: how one coordinate repeats others may vary with theta.
        """
        found = order[:0]
        for scores in self._at_single_points():
            found = order[np.isin(order, np.append(found, independent(scores, order)))]
            if found.size == order.size:
                break
        whole = self._density.whole(self._reference)
        return independent(self._along_null(self.scores, whole), found)

    def _at_single_points(self) -> Iterator[Floats]:
        for share in _TOWARDS_INITIAL:
            if share not in self._local:
                point = self._reference + share * (self._density.initial - self._reference)
                self._local[share] = self.at(self._density.whole(point))
            yield self._local[share]

    def _simulated(self, points: Floats) -> Floats:
        full, moving = self._density.unheld, self._density.moving
        raw = np.vstack(
            [
                full.objective("likelihood", data)(points[rows], np.arange(len(points[rows])))[1]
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


def is_aliased(density: Density) -> bool:
    """Whether other coordinates stand in exactly for all that are held, even before any fit."""
    held, near = density.constraint.held, density.unheld.generic[density.moving]
    if not (density.size and density.unheld.has_gradient("likelihood")):
        return False
    try:
        draws = np.stack([near, near + 1])
        scores = Information(density, draws, near, np.random.default_rng(0)).at(density.whole(near))
    except ValueError:  # Nothing can be simulated there.
        return False
    lengths = np.linalg.norm(scores, axis=0)
    scores /= np.where(lengths > 0, lengths, 1)
    others = scores[:, density.moving]
    left = scores[:, held] - others @ np.linalg.lstsq(others, scores[:, held], 1e-5)[0]
    return bool(lengths[held].all() and np.linalg.norm(left) < 1e-11)


def independent(scores: Floats, order: Places) -> Places:
    """The columns that are no combination of those before them."""
    lengths = np.linalg.norm(scores[:, order], axis=0)
    order = order[lengths > 0]
    if not order.size:
        return order
    triangle = np.linalg.qr(scores[:, order] / lengths[lengths > 0], mode="r")
    return order[np.abs(np.diag(triangle)) > _ALIASED]

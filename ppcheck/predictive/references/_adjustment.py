"""Take from each discrepancy what the fit explains of it.

Steps towards the mode do not move a statistic of the data alone. But the replicates' end points
scatter about the data's, and a regression on them removes that scatter from the statistic.
"""

from typing import NamedTuple

import numpy as np

from ppcheck._engine import Draws, MAPRefitter, Refit, Subset
from ppcheck._validate import Floats

_REPLICATES_A_FEATURE, _WORTH_REMOVING, _RESOLUTION = 6, 0.05, 0.25


class Features:
    """End points in few numbers: small variables whole, and summaries of large ones."""

    def __init__(self, refitter: MAPRefitter, draws: Draws, replicates: int) -> None:
        space, room = refitter.space, min(replicates // _REPLICATES_A_FEATURE, 300)
        points = space.points(draws.spaced(40, refitter.source.parameter_names))
        self._centre, self._spread = points.mean(axis=0), points.std(axis=0)
        redrawn = {effect.latent for effect in refitter.source.redrawn}
        places = dict(zip(space.model.free_RVs, space.places.values(), strict=True))
        self._whole, self._large = np.zeros((2, space.size), bool)
        self._summarised = []
        for rv in sorted(refitter.informed, key=lambda rv: self._whole[places[rv]].size):
            size = self._whole[places[rv]].size
            if rv.name not in redrawn and size <= room:
                self._whole[places[rv]], room = True, room - size
            else:
                self._large[places[rv]] = rv.name not in redrawn and rv not in refitter.held
                self._summarised += [places[rv]] * (room >= 0 and size > 1)
                room -= 4
        self._large &= self._spread > 0
        self._varying = [item for item in refitter.source.observed if item.mean_varies]

    def __call__(self, refit: Refit) -> Floats:
        """The last column is the squared distance of the large variables from their means."""
        points, columns = refit.points, [refit.points[:, self._whole]]
        for variable in self._varying:
            # The data's extremes follow those of the fit, which no plane in the parameters does.
            fitted = refit.side.sample(Subset(variable)).fitted
            columns += [np.resize(f(fitted, axis=1), len(points)) for f in (np.min, np.max)]
        for place in self._summarised:
            columns += [f(points[:, place], axis=1) for f in (np.mean, np.std, np.min, np.max)]
        large = (points - self._centre)[:, self._large] / self._spread[self._large]
        return np.column_stack([*columns, (large**2).sum(axis=1)])


class Adjusted(NamedTuple):
    observed: Floats
    replicated: Floats
    # For each row, the difference below which the regression's own error could decide.
    resolution: Floats
    # The share of the replicates' variance that the fit explains, and that was left in.
    left_in: Floats


def adjusted(
    observed: Floats, replicated: Floats, own: Floats, theirs: Floats, chosen: np.ndarray
) -> Adjusted:
    """Move the replicates' values to what they would be at the data's end point.

    `own` and `theirs` are the features of the two sides, and `chosen` marks the rows to adjust.
    """
    features = own.mean(axis=0), theirs
    own, theirs = _orthonormal(*_with_distance(own, theirs))
    count, rank = theirs.shape
    centred = replicated - replicated.mean(axis=0)
    coefficients = theirs.T @ centred
    residuals = centred - theirs @ coefficients
    before, after = centred.std(axis=0, ddof=1), residuals.std(axis=0, ddof=1 + rank)
    explained = 1 - np.divide(after, before, out=np.ones_like(after), where=before > 0) ** 2
    # A line through a few distinct values would order their ties by its own error.
    ordered = np.sort(replicated, axis=0)
    tied = (ordered[count // 2 :] == ordered[: count - count // 2]).any(axis=0)
    chosen = chosen & (explained > _WORTH_REMOVING + 3 * np.sqrt(2 * rank) / count)
    used = chosen & ~tied

    # The data's value is predicted, and the replicates' are fitted: give both the same variance.
    place, leverage = own.mean(axis=0), (theirs**2).sum(axis=1) + 1 / count
    widening = np.sqrt((1 + 1 / count + place @ place) / np.maximum(1 - leverage, 1e-3))
    moved = (
        replicated.mean(axis=0)
        + place @ coefficients
        + _at_one_scale(widening[:, None] * residuals, *features)
    )
    drift = (own - place) @ coefficients * (np.ptp(observed, axis=0) > 0)
    return Adjusted(
        np.where(used, observed - drift, observed),
        np.where(used, moved, replicated),
        used * np.maximum(_RESOLUTION * before - after, 0),
        explained * (chosen & tied),
    )


def _at_one_scale(residuals: Floats, own: Floats, theirs: Floats) -> Floats:
    """Where their size follows a feature, such as sigma, give them the size at the data's."""
    spread = np.where(theirs.std(axis=0) > 0, theirs.std(axis=0), np.inf)
    x, size = (theirs - theirs.mean(axis=0)) / spread, np.abs(residuals)
    with np.errstate(all="ignore"):
        slopes = np.nan_to_num(x.T @ size / size.sum(axis=0))
        errors = np.nan_to_num(size.std(axis=0) / size.mean(axis=0)) / np.sqrt(len(x))
    best = np.abs(slopes).argmax(axis=0)
    slope = slopes[best, np.arange(len(best))]
    place = np.clip((own - theirs.mean(axis=0)) / spread, x.min(axis=0), x.max(axis=0))
    return residuals * np.exp(slope * (np.abs(slope) > 3 * errors) * (place - x)[:, best])


def _with_distance(own: Floats, theirs: Floats) -> tuple[Floats, Floats]:
    """The data lie amid the replicates, where a plane misses any curved statistic.

    The squared distance from the middle mends that for every quadratic form. Data outside the
    cloud are a misfit, which extrapolation must not explain away.
    """
    a, b = _orthonormal(own[:, :-1], theirs[:, :-1])
    a = np.clip(a, b.min(axis=0), b.max(axis=0))
    far = (b**2).sum(axis=1)
    near = np.minimum((a**2).sum(axis=1), far.max())
    large = np.minimum(own[:, -1], theirs[:, -1].max())
    return np.column_stack([a, near, large]), np.column_stack([b, far, theirs[:, -1]])


def _orthonormal(own: Floats, theirs: Floats) -> tuple[Floats, Floats]:
    """Both in the coordinates in which `theirs` has centred, orthonormal columns."""
    centre, spread = theirs.mean(axis=0), theirs.std(axis=0)
    spread = np.where(spread > 1e-12 * np.abs(centre), spread, np.inf)
    left, values, right = np.linalg.svd((theirs - centre) / spread, full_matrices=False)
    keep = values > 1e-6
    return (own - centre) / spread @ right[keep].T / values[keep], left[:, keep]

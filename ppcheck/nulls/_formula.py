"""The p-values of a null model whose p(theta) has a formula."""

from collections.abc import Callable
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from ppcheck import _validate
from ppcheck._validate import Floats
from ppcheck.nulls._analysis import ASYMPTOTIC, Analysis, PvalueAt, Row, averaged
from ppcheck.nulls._likelihood_set import COVERED, LikelihoodSet, unit
from ppcheck.nulls._modes import Marks
from ppcheck.nulls._region import Region


def by_formula(
    formula: Callable[[Floats], ArrayLike],
    classical: float | None,
    region: Region,
    beta: float,
    rng: np.random.Generator,
) -> Analysis:
    def pvalue_at(points: Floats) -> Floats:
        pvalues = np.asarray(formula(points), dtype=float)
        if pvalues.shape != (len(points),) or not ((pvalues >= 0) & (pvalues <= 1)).all():
            raise ValueError(
                f"conditional_pvalue must return {len(points)} numbers in [0, 1], one for each "
                f"theta, but returned {np.array2string(pvalues, threshold=6)}"
            )
        return pvalues

    region.narrow(rng)
    shares = pvalue_at(np.concatenate(list(region.draws))).reshape(region.draws.shape[:2])
    within = region.confidence_set(beta)
    points, pvalues, inside = _searched(lambda at: pvalue_at(region.points(at)), within, rng)
    highest = min(1.0, pvalues[inside].max() + beta)
    rows = {
        "posterior_predictive": averaged(shares, "p(theta) by formula"),
        "plug_in": Row(pvalues[0], 0.0, ASYMPTOTIC, "at the MLE"),
        "berger_boos": Row(highest, 0.0, region.guarantee, "over the confidence set"),
    }
    if classical is not None:
        if not 0 <= (classical := _validate.number(classical, "classical_pvalue")) <= 1:
            raise ValueError(f"classical_pvalue must be in [0, 1], not {classical:g}")
        rows["classical"] = Row(classical, 0.0, ASYMPTOTIC, "as given")
    curve = partial(region.curve, within, points, pvalues, inside)
    return Analysis(shares, rows, curve, region.notes(within))


def _searched(
    pvalue_at: PvalueAt, region: LikelihoodSet, rng: np.random.Generator
) -> tuple[Floats, Floats, Marks]:
    """Points with the mle first, their p-values, and which of them are inside the set."""
    directions, levels = region.design()
    points = region.points(directions, levels)
    pvalues, size = pvalue_at(points), region.size
    for width in 0.5 * 0.7 ** np.arange(12 if size else 0):
        best = np.where(levels <= 1, pvalues, -1).argmax()
        ways, lengths = region.around(directions[best], levels[best], width, rng)
        if size > COVERED:
            # Differences about the best point give the gradient, which chance would not find.
            centre = directions[best] * levels[best]
            near = centre + 0.01 * np.vstack([np.eye(size), -np.eye(size)])
            radii = np.linalg.norm(near, axis=1)
            ends = pvalue_at(region.points(near / radii[:, None], np.minimum(radii, 1)))
            ahead = centre + np.outer(2.0 ** np.arange(-7, 3), unit(ends[:size] - ends[size:]))
            radii = np.maximum(np.linalg.norm(ahead, axis=1), 1e-12)
            ways, lengths = ahead / radii[:, None], np.minimum(radii, 1)
        added = region.points(ways, lengths)
        directions, levels = np.vstack([directions, ways]), np.append(levels, lengths)
        points, pvalues = np.vstack([points, added]), np.append(pvalues, pvalue_at(added))
    return points, pvalues, levels <= 1

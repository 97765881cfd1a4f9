"""Rank the data's tail probabilities among those of the replicate data sets."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import stats

from ppcheck._numerics import clopper_pearson
from ppcheck._validate import Floats
from ppcheck.predictive.references._joint import rank_error
from ppcheck.predictive.tails import Tails

# The chance, over all looks, that stopping early understates the p-value. It is added back.
STOPPING_RISK = 0.001


@dataclass(frozen=True)
class Null:
    """Tails from the refits, each of shape (replicate, 2, row), and the noise of short chains."""

    shares: Floats
    scores: Floats
    # The Monte Carlo variance of each ppp, of shape (replicate, row).
    noise: Floats
    chain_length: int

    def __len__(self) -> int:
        return len(self.shares)

    def _variances(self) -> tuple[Floats, Floats]:
        """The spread of ppp between data sets, and the part of it that is Monte Carlo noise.

        Both are on the arcsine scale, on which the noise does not depend on ppp.
        """
        ppp = self.shares[:, 0]
        binomial = (ppp * (1 - ppp)).sum(axis=0)
        noise = self.noise.sum(axis=0) / np.where(binomial > 0, 4 * binomial, np.inf)
        return _angle(self.shares).var(axis=0), noise

    def powerless(self) -> np.ndarray:
        """Whether ppp varies between data sets by little more than its noise."""
        total, noise = self._variances()
        return np.asarray((total <= 2 * noise + 1e-12).all(axis=0))

    def widened(self, shares: Floats, errors: Floats) -> Floats:
        """Move the data's shares outwards by as much as noise has widened the replicates'."""
        total, noise = self._variances()
        own = errors**2 / (4 * np.maximum(shares * (1 - shares), errors))
        with np.errstate(all="ignore"):
            factor = np.sqrt(total / (total - np.maximum(noise - own, 0)))
        # Where noise is most of the spread, its removal would be guesswork: stay conservative.
        factor = np.where(total > 2 * noise + 1e-12, factor, 1)
        centre = _angle(self.shares).mean(axis=0)
        moved = np.sin(np.clip(centre + factor * (_angle(shares) - centre), 0, np.pi / 2)) ** 2
        return np.where(shares < 1, moved, 1)

    def _table(self, shares: Floats, scores: Floats) -> tuple[Floats, Floats]:
        """Ranks from the most extreme, ties included, and scores, with the data in row 0."""
        counts = np.rint(np.concatenate([shares[None], self.shares]) * self.chain_length)
        all_scores = np.concatenate([scores[None], self.scores])
        # Short chains cannot tell tiny shares apart, but the scores can. A large share keeps its
        # ties: it may be large only because the discrepancy itself ties.
        finer = np.where(counts < self.chain_length / 2, np.arctan(all_scores) / 4, 0)
        return stats.rankdata(counts - finer, "max", axis=0), all_scores

    def share_as_extreme(self, shares: Floats, scores: Floats) -> Floats:
        return self._table(shares, scores)[0][0] / (len(self) + 1)

    def adjusted(self, shares: Floats, scores: Floats, counted: np.ndarray) -> Floats:
        """For each tail, the share of data sets with some counted tail that is as extreme."""
        ranks, all_scores = self._table(shares, scores)
        low, middle, high = np.quantile(all_scores, [0.1, 0.5, 0.9], axis=0)
        standard = (all_scores - middle) / np.where(high > low, high - low, 1)
        # Many data sets come first in some tail. How far ahead they are orders them.
        order = np.where(ranks <= len(ranks) / 2, ranks - np.arctan(standard) / 4, ranks)
        order = np.where(counted, order, np.inf)
        most_extreme = np.sort(order.min(axis=(1, 2)))
        return np.searchsorted(most_extreme, order[0], side="right") / len(ranks)


def _angle(shares: Floats) -> Floats:
    return np.arcsin(np.sqrt(shares))


class Calibrated(NamedTuple):
    pvalues: Floats
    errors: Floats


def calibrated(null: Null, observed: Tails, mcse: Floats) -> Calibrated:
    """The share of data sets whose ppp is as small. Its error has three parts.

    They come from the number of replicates, the error of the observed ppp, and the noise of the
    short chains, whose whole correction counts as error.
    """

    def at(shares: Floats) -> Floats:
        return null.share_as_extreme(np.clip(shares, 0, 1), observed.scores)[0]

    widened = null.widened(observed.shares, mcse)
    pvalues = at(widened)
    interior = (observed.shares > 0) & (observed.shares < 1)
    from_ppp = (at(widened + mcse * interior) - at(widened - mcse * interior)) / 2
    from_chains = pvalues - at(observed.shares)
    variance = rank_error(pvalues, len(null)) ** 2 + from_ppp**2 + from_chains**2
    return Calibrated(pvalues, np.sqrt(variance))


def looks(total: int) -> list[int]:
    """After how many replicates to ask whether the answer is clear."""
    return [50 << step for step in range(20) if 50 << step < total]


def stopping_bounds(pvalues: ArrayLike, count: int, total: int) -> tuple[np.ndarray, np.ndarray]:
    """Limits for what p-values after `count` replicates would be after all `total`."""
    level = STOPPING_RISK / max(len(looks(total)), 1)
    hits = np.rint(np.asarray(pvalues) * (count + 1)) - 1
    low, high = clopper_pearson(hits, count, 2 * level)
    return low, (1 + high * total) / (1 + total)

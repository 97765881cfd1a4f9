"""Posterior draws of multinomial, ordinal and Poisson regressions, by Laplace's approximation.

The slopes have a weak normal prior, so perfect prediction leaves the posterior proper (Gelman,
Jakulin, Pittau and Su, 2008). Shapes are as in `_linear`, and the chains are fitted as one batch.
"""

from itertools import combinations_with_replacement

import numpy as np
from scipy import linalg, special

from ppcheck._validate import Floats
from ppcheck.imputation._chained._linear import is_wide, predict

_PRIOR_SD, _INTERCEPT_PRECISION = 2.5, 1e-3
# A Newton step this short, in squared standard errors, ends far nearer the mode than a draw does.
_SMALL_DECREMENT = 0.05
_MOST_STEPS, _MOST_HALVINGS = 60, 30


def slope_precision(design: Floats) -> Floats:
    """Zellner's g-prior, which is indifferent to collinear terms, and a ridge for indicators."""
    centred = design - design.mean(axis=1, keepdims=True)
    is_indicator = ((design == 0) | (design == 1)).all(axis=1)
    return (centred @ centred.T / design.shape[1] + np.diag(is_indicator + 1e-6)) / _PRIOR_SD**2


class Regression:
    """A concave log likelihood, with the precision matrix of its prior."""

    precision: Floats

    def __init__(self, x: Floats, y: Floats, levels: int, slopes: Floats) -> None:
        self.x, self.levels = x, levels
        self.y = np.broadcast_to(y, (len(x), x.shape[2]))
        p, n = x.shape[1:]
        self.precision = self._prior(slopes + is_wide(p, n) * p / _PRIOR_SD**2 * np.eye(p))

    def _prior(self, slopes: Floats) -> Floats:
        return linalg.block_diag(_INTERCEPT_PRECISION, slopes)

    def _start(self) -> Floats:
        return np.zeros((len(self.x), len(self.precision)))

    def _loglike(self, theta: Floats) -> tuple[Floats, tuple[Floats, ...]]:
        """The log likelihood, and what `_derivatives` needs of its parts."""
        raise NotImplementedError

    def _derivatives(self, *parts: Floats) -> tuple[Floats, Floats]:
        """The score and the observed information."""
        raise NotImplementedError

    def _weighted(self, weights: Floats) -> Floats:
        """X'w, with an intercept."""
        return np.hstack([weights.sum(axis=1)[:, None], (self.x @ weights[..., None])[..., 0]])

    def _gram(self, weights: Floats) -> Floats:
        """X'WX, with an intercept."""
        edge = self._weighted(weights)
        gram = np.empty((*edge.shape, edge.shape[1]))
        gram[:, 0], gram[:, :, 0] = edge, edge
        gram[:, 1:, 1:] = (self.x * weights[:, None]) @ self.x.mT
        return gram

    def _log_posterior(self, theta: Floats) -> tuple[Floats, tuple[Floats, ...]]:
        with np.errstate(all="ignore"):
            loglike, parts = self._loglike(theta)
        return loglike - (theta @ self.precision * theta).sum(axis=1) / 2, parts

    def draw(
        self, size: int, rng: np.random.Generator, start: Floats | None = None
    ) -> tuple[Floats, Floats]:
        """The mode, by Newton's method with step halving, and draws around it."""
        theta = self._start() if start is None else start
        height, parts = self._log_posterior(theta)
        for _ in range(_MOST_STEPS):
            score, information = self._derivatives(*parts)
            score, information = score - theta @ self.precision, information + self.precision
            step = np.linalg.solve(information, score[..., None])[..., 0]
            if (step * score).sum(axis=1).max() < _SMALL_DECREMENT:
                # A cut point must not pass its neighbour, even by a short step.
                is_valid = np.isfinite(self._log_posterior(theta + step)[0])
                theta = theta + step * is_valid[:, None]
                break
            for _ in range(_MOST_HALVINGS):
                reached, parts = self._log_posterior(theta + step)
                if not (fell := ~(reached >= height - 1e-6)).any():
                    break
                step[fell] /= 2
            theta, height = theta + step, reached
        root = np.linalg.inv(np.linalg.cholesky(information))
        return theta, theta + (rng.standard_normal((size, 1, theta.shape[1])) @ root)[:, 0]


class Poisson(Regression):
    def _start(self) -> Floats:
        start = super()._start()
        start[:, 0] = np.log(self.y.mean(axis=1) + 1e-3)
        return start

    def _loglike(self, theta: Floats) -> tuple[Floats, tuple[Floats, ...]]:
        eta = predict(theta, self.x)
        mean = np.exp(eta)
        return (self.y * eta - mean).sum(axis=1), (mean,)

    def _derivatives(self, *parts: Floats) -> tuple[Floats, Floats]:
        return self._weighted(self.y - parts[0]), self._gram(parts[0])


class Multinomial(Regression):
    """Logits against the first level. With two levels, logistic regression."""

    def _prior(self, slopes: Floats) -> Floats:
        # As if every level had coefficients of its own, so the choice of the first is immaterial.
        between = 2 * (np.eye(self.levels - 1) - 1 / self.levels)
        return np.kron(between, super()._prior(slopes)).astype(float)

    def log_probabilities(self, theta: Floats, x: Floats) -> Floats:
        """Of the shape (draws, levels, n)."""
        theta = theta.reshape(len(theta), self.levels - 1, -1)
        eta: Floats = np.zeros((len(theta), self.levels, x.shape[2]))
        eta[:, 1:] = theta[..., :1] + theta[..., 1:] @ x
        eta -= eta.max(axis=1, keepdims=True)
        eta -= np.log(np.exp(eta).sum(axis=1, keepdims=True))
        return eta

    def _loglike(self, theta: Floats) -> tuple[Floats, tuple[Floats, ...]]:
        logs = self.log_probabilities(theta, self.x)
        return np.take_along_axis(logs, self.y[:, None].astype(int), 1).sum(axis=(1, 2)), (logs,)

    def _derivatives(self, *parts: Floats) -> tuple[Floats, Floats]:
        shares, others = np.exp(parts[0][:, 1:]), range(self.levels - 1)
        score = np.hstack([self._weighted((self.y == a + 1) - shares[:, a]) for a in others])
        width = self.x.shape[1] + 1
        blocks = np.empty((len(score), len(others), width, len(others), width))
        for a, b in combinations_with_replacement(others, 2):
            gram = self._gram(shares[:, a] * ((a == b) - shares[:, b]))
            blocks[:, a, :, b] = blocks[:, b, :, a] = gram
        return score, blocks.reshape(*score.shape, -1)


class Ordinal(Regression):
    """Proportional odds: the cut points come first, and then the slopes."""

    def _prior(self, slopes: Floats) -> Floats:
        return linalg.block_diag(_INTERCEPT_PRECISION * np.eye(self.levels - 1), slopes)

    def _start(self) -> Floats:
        start = super()._start()
        counts = (self.y[:, None] == np.arange(self.levels)[:, None]).sum(axis=2) + 0.5
        shares = counts.cumsum(axis=1) / counts.sum(axis=1, keepdims=True)
        start[:, : self.levels - 1] = special.logit(shares[:, :-1])
        return start

    def _split(self, theta: Floats, x: Floats) -> tuple[Floats, Floats]:
        ends = np.full((len(theta), 1), np.inf)
        cuts = np.hstack([-ends, theta[:, : self.levels - 1], ends])
        return cuts, (theta[:, None, self.levels - 1 :] @ x)[:, 0]

    def log_probabilities(self, theta: Floats, x: Floats) -> Floats:
        cuts, eta = self._split(theta, x)
        below = special.expit(np.sort(cuts)[..., None] - eta[:, None])
        return np.log(np.maximum(np.diff(below, axis=1), 1e-300))

    def _loglike(self, theta: Floats) -> tuple[Floats, tuple[Floats, ...]]:
        cuts, eta = self._split(theta, self.x)
        low, high = (np.take_along_axis(cuts, self.y.astype(int) + side, 1) for side in (0, 1))
        # F(b) - F(a) = F(b) (1 - F(a)) (1 - exp(a - b)), with no cancellation in the tails.
        under, over, width = (
            special.expit(high - eta),
            special.expit(eta - low),
            -np.expm1(low - high),
        )
        return np.log(under * over * width).sum(axis=1), (under, over, width)

    def _derivatives(self, *parts: Floats) -> tuple[Floats, Floats]:
        under, over, width = parts
        repulsion = 1 / width - 1
        coupling = repulsion / width
        cuts = np.arange(self.levels - 1)[:, None]
        is_upper, is_lower = (1.0 * (self.y[:, None] == cuts + side) for side in (0, 1))
        upper, lower, apart = (
            np.concatenate([is_upper, -self.x], axis=1),
            np.concatenate([is_lower, -self.x], axis=1),
            is_upper - is_lower,
        )
        score = upper @ (1 - under)[..., None] - lower @ (1 - over)[..., None]
        information = (upper * (under * (1 - under))[:, None]) @ upper.mT
        information += (lower * (over * (1 - over))[:, None]) @ lower.mT
        score[:, : len(cuts)] += apart @ repulsion[..., None]
        information[:, : len(cuts), : len(cuts)] += (apart * coupling[:, None]) @ apart.mT
        return score[..., 0], information

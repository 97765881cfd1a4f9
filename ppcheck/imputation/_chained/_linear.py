"""Posterior draws of linear regressions, for a batch of chains at once.

Throughout, predictors have the shape (chains, p, n) and responses (chains, n). With one chain, any
number of draws may be asked for.
"""

from typing import NamedTuple

import numpy as np

from ppcheck._validate import Floats

_NULL_EIGENVALUE = 1e-12
_R_SQUARED = np.append(np.linspace(0.025, 0.975, 20), 0.995)


def is_wide(p: int, n: int) -> bool:
    """Whether there are too many predictors for a flat prior."""
    return p > max(n / 3, 4) or p > n - 4


def pick(log_weights: Floats, rng: np.random.Generator) -> np.ndarray:
    """One index along the last axis, in proportion to the weights. 0 where all are nothing."""
    with np.errstate(invalid="ignore"):
        totals = np.exp(log_weights - log_weights.max(axis=-1, keepdims=True)).cumsum(axis=-1)
    return (totals < rng.random((*totals.shape[:-1], 1)) * totals[..., -1:]).sum(axis=-1)


def predict(coefficients: Floats, x: Floats) -> Floats:
    """The intercept comes first among the coefficients."""
    if len(x) == 1:
        return coefficients[:, :1] + coefficients[:, 1:] @ x[0]
    return coefficients[:, :1] + (coefficients[:, None, 1:] @ x)[:, 0]


class LinearDraw(NamedTuple):
    mean: Floats
    coefficients: Floats
    sd: Floats


class LinearRegression:
    """The prior is flat, or for many predictors normal, with a uniform prior on R-squared.

    A direction that the rows say nothing of, such as a level seen only beside gaps, is drawn from
    a normal prior in either case.
    """

    def __init__(self, x: Floats) -> None:
        _, self._p, self._n = x.shape
        self._centre = x.mean(axis=2)
        self._x = x = x - self._centre[..., None]
        squares, axes = np.linalg.eigh(x.mT @ x if self._p > self._n else x @ x.mT)
        self._is_known = squares > _NULL_EIGENVALUE * self._n * max(self._p, 1)
        self._squares = np.where(self._is_known, squares, 1.0)
        if self._p > self._n:
            axes = x @ axes / np.sqrt(self._squares)[:, None]
        self._axes = axes * self._is_known[:, None]
        self._is_wide = self._p > 0 and is_wide(self._p, self._n)
        self._ridges = self._p * (1 / _R_SQUARED - 1) if self._is_wide else np.zeros(1)
        self._df = self._n - 1 - self._is_known.sum(axis=1, keepdims=True) * (not self._is_wide)

    def _fit(self, y: Floats) -> tuple[Floats, Floats, Floats]:
        """X'y along each axis, then for each ridge the sum of squares and the log evidence."""
        y = y - y.mean(axis=1, keepdims=True)
        products = (y[:, None] @ self._x.mT @ self._axes)[:, 0]
        total = (y**2).sum(axis=1, keepdims=True)
        precisions = self._squares[:, None] + self._ridges[:, None]
        squares = total - (products[:, None] ** 2 / precisions).sum(axis=2)
        squares = np.maximum(squares, 1e-14 * total + 1e-300)
        evidence = -self._df / 2 * np.log(squares)
        if self._is_wide:
            shrinkage = np.log(precisions / self._ridges[:, None]) * self._is_known[:, None]
            evidence -= shrinkage.sum(axis=2) / 2
        return products, squares, evidence

    def log_evidence(self, y: Floats) -> Floats:
        """The marginal likelihood, up to a constant that all responses share."""
        return np.logaddexp.reduce(self._fit(y)[2], axis=1)

    def draw(self, y: Floats, size: int, rng: np.random.Generator) -> LinearDraw:
        products, squares, evidence = self._fit(y)
        shape = size, len(self._ridges)
        chosen = pick(np.broadcast_to(evidence, shape), rng)[:, None]
        squares, ridge = (
            np.take_along_axis(np.broadcast_to(squares, shape), chosen, 1),
            self._ridges[chosen],
        )
        sd = np.sqrt(squares / rng.chisquare(np.maximum(self._df, 1), (size, 1)))
        precisions = self._squares + ridge
        mean = (self._axes @ (products / precisions)[..., None])[..., 0]
        noise = sd * rng.standard_normal(precisions.shape) / np.sqrt(precisions)
        prior = rng.standard_normal((size, self._p, 1))
        prior *= (sd / np.sqrt(ridge) if self._is_wide else y.std(axis=1, keepdims=True))[..., None]
        slopes = mean + (self._axes @ (noise[..., None] - self._axes.mT @ prior) + prior)[..., 0]
        level = y.mean(axis=1, keepdims=True)
        drawn = level + sd * rng.standard_normal((size, 1)) / np.sqrt(self._n)
        return LinearDraw(
            self._with_intercept(level, mean), self._with_intercept(drawn, slopes), sd
        )

    def _with_intercept(self, level: Floats, slopes: Floats) -> Floats:
        return np.hstack([level - (slopes * self._centre).sum(axis=1, keepdims=True), slopes])

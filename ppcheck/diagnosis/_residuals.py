"""What the causes read from a data set at its fit. Rows are data sets, and columns observations."""

from collections.abc import Mapping
from functools import cached_property

import numpy as np
from scipy import special

from ppcheck._engine import Likelihood, QuantileResiduals
from ppcheck._validate import Floats

_NORMAL_MOMENTS = 0, 1, 0, 3
# Averaging over its range takes about this, over its information, from a count's variance.
_LOST_TO_AVERAGING = 0.2


class Residuals:
    """Where a distribution has jumps, each is the average over randomised quantile residuals.

    Binary and nominal outcomes have Pearson's, since for them that average has no known variance.
    `by_category` has a first axis of a nominal outcome's categories, and otherwise one of length 1.
    """

    def __init__(
        self,
        likelihood: Likelihood,
        y: Floats,
        kept: np.ndarray | None = None,
        effects: Mapping[str, Floats] = {},
        sensitivities: Mapping[str, Floats] = {},
    ) -> None:
        self.likelihood, self.y, self.kept = likelihood, y, kept
        self.effects, self.sensitivities = effects, sensitivities
        information, support = likelihood.information(), likelihood.family.support
        if support == "nominal":
            p, trials = likelihood.probabilities(), likelihood.trials
            counts = y if trials is not None else y[..., None] == np.arange(p.shape[-1])
            expected = p if trials is None else p * trials[..., None]
            errors = self.masked(np.moveaxis(counts - expected, -1, 0), 0)
            self.by_category = errors / np.sqrt(np.moveaxis(expected * (1 - p), -1, 0) + 1e-12)
            self.values = self.by_category[0]
            self.score = errors / np.sqrt(np.mean(errors**2, axis=(0, 2), keepdims=True) + 1e-300)
            return
        if support == "binary":
            p = likelihood.mean()
            self.values = self.masked((y - p) / np.sqrt(p * (1 - p) + 1e-12), 0)
        else:
            scores = likelihood.residuals(y)
            powers = map(self.masked, _powers(scores), _NORMAL_MOMENTS)
            self.values, self.squares, self._cubes, self._fourths = powers
            self.nearest = self.masked(scores.nearest(), 0)
            if support == "count" and likelihood.link in ("log", "logit"):
                self.values = self.values * np.sqrt(1 + _LOST_TO_AVERAGING / (information + 1e-3))
        self.by_category = self.values[None]
        self.score = unit(self.values * np.sqrt(information))

    def masked(self, values: Floats, neutral: float) -> Floats:
        return values if self.kept is None else np.where(self.kept, values, neutral)

    def score_of(self, key: str) -> Floats:
        """Each row's score for another linear predictor than the location's."""
        return unit(self.masked(self.likelihood.score(self.y, [key], self._logp), 0))

    @cached_property
    def _logp(self) -> Floats:
        return self.likelihood.logp(self.y)

    @cached_property
    def spread_score(self) -> Floats:
        """From absolute values, as in Levene's test, since squares let a few rows decide."""
        sizes = np.sqrt(self.squares)
        return unit(sizes - sizes.mean(axis=1, keepdims=True))

    @cached_property
    def shape(self) -> tuple[Floats, Floats]:
        """The skewness and the kurtosis."""
        powers = self.values, self.squares, self._cubes, self._fourths
        a, b, c, d = (x.mean(axis=1) for x in powers)
        variance = np.maximum(b - a**2, 1e-200)
        fourth = d - 4 * a * c + 6 * a**2 * b - 3 * a**4
        return (c - 3 * a * b + 2 * a**3) / variance**1.5, fourth / variance**2


def unit(values: Floats) -> Floats:
    """Scaled by their own size, so that too much scatter does not look like a pattern."""
    return (
        values / np.sqrt(np.einsum("ij,ij->i", values, values) / values.shape[1] + 1e-300)[:, None]
    )


def _powers(scores: QuantileResiduals) -> list[Floats]:
    """The first four moments of a standard normal variable, given that it is in the range."""
    z = scores.nearest()
    square = z * z
    powers = [z, square, square * z, square * square]
    if scores.is_point:
        return powers
    a, b = scores
    mass = special.ndtr(b) - special.ndtr(a)
    wide = mass > 1e-9
    scale = 1 / (np.sqrt(2 * np.pi) * np.maximum(mass, 1e-9))
    at_a, at_b = np.exp(-0.5 * a * a) * scale, np.exp(-0.5 * b * b) * scale
    moments: list[Floats | float] = [0.0, 1.0]
    for order in range(4):
        moments.append(order * moments[-2] + at_a - at_b)
        at_a, at_b = at_a * a, at_b * b
    return [np.where(wide, x, point) for x, point in zip(moments[2:], powers, strict=True)]

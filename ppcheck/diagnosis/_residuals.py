"""What the causes read from a data set at its fit. Rows are data sets, and columns observations."""

from collections.abc import Mapping

import numpy as np
from scipy import special

from ppcheck._engine import Linked, Observed, Scores
from ppcheck._validate import Floats
from ppcheck.diagnosis._layers import WorkingLaw

_NORMAL_MOMENTS = 0, 1, 0, 3


class Residuals:
    """Where a law has jumps, each is the exact average over randomised quantile residuals."""

    def __init__(
        self,
        variable: Observed,
        law: WorkingLaw,
        y: Floats,
        kept: np.ndarray | None = None,
        effects: Mapping[str, Floats] = {},
    ) -> None:
        self.law, self.y, self.kept, self.effects = law, y, kept, effects
        information = law.information()
        if isinstance(law, Linked) and law.family == "bernoulli":
            # Pearson's, since for these the average of the scores has no known variance.
            self.values = self._masked((y - law.mean()) / np.sqrt(information + 1e-12), 0)
        else:
            scores = law.scores(y)
            powers = map(self._masked, _powers(scores), _NORMAL_MOMENTS)
            self.values, self.squares, self._cubes, self._fourths = powers
            self.nearest = self._masked(scores.nearest(), 0)
            if variable.kind == "count":
                # Averaging takes about this much from the variance of a small count's score.
                self.values = self.values * np.sqrt(1 + 0.2 / (information + 1e-3))
        self.score = _unit(self.values * np.sqrt(information))

    def _masked(self, values: Floats, neutral: float) -> Floats:
        return values if self.kept is None else np.where(self.kept, values, neutral)

    def spread_score(self) -> Floats:
        """From absolute values, as in Levene's test, since squares let a few rows decide."""
        sizes = np.sqrt(self.squares)
        return _unit(sizes - sizes.mean(axis=1, keepdims=True))

    def shape(self) -> tuple[Floats, Floats]:
        """The skewness and the kurtosis."""
        powers = self.values, self.squares, self._cubes, self._fourths
        a, b, c, d = (x.mean(axis=1) for x in powers)
        variance = np.maximum(b - a**2, 1e-200)
        fourth = d - 4 * a * c + 6 * a**2 * b - 3 * a**4
        return (c - 3 * a * b + 2 * a**3) / variance**1.5, fourth / variance**2


def _unit(values: Floats) -> Floats:
    """Scaled by their own size, so that too much scatter does not look like a pattern."""
    return (
        values / np.sqrt(np.einsum("ij,ij->i", values, values) / values.shape[1] + 1e-300)[:, None]
    )


def _powers(scores: Scores) -> list[Floats]:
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

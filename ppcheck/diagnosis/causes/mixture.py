"""The residuals come from two populations."""

from collections.abc import Sequence

import numpy as np

from ppcheck._output import format_number
from ppcheck._validate import Floats
from ppcheck.diagnosis._layers import TwoNormals
from ppcheck.diagnosis._pictures import Pictures
from ppcheck.diagnosis._remedies import lines, number
from ppcheck.diagnosis._residuals import Residuals
from ppcheck.diagnosis.causes._cause import Explanation
from ppcheck.diagnosis.causes._extensions import on_link_scale
from ppcheck.diagnosis.causes._shape import Shape, swapped

# With equal variances, two normals have two modes once they are about so many sds apart.
_DISTINCT = 2.5


class Mixture(Shape):
    name = "mixture"

    def propose(self) -> Sequence[str]:
        return ["balanced", "lopsided"] if self.applies() else []

    def statistics(self, residuals: Residuals) -> Floats:
        """Two points alone have a kurtosis of 1 above the squared skewness."""
        skewness, kurtosis = residuals.shape()
        return np.column_stack([-np.log(np.maximum(kurtosis - skewness**2, 1)), np.abs(skewness)])

    def explain(self, candidate: str) -> Explanation:
        stage, skewness = self.stage, self.stage.residuals.shape()[0][0]
        fits = (
            stage.model.with_layer(TwoNormals, odds, 3, 0) for odds in (0, -2 * np.sign(skewness))
        )
        model = max(fits, key=lambda fit: np.nan_to_num(fit.height, nan=-np.inf))
        weights, means, sds = TwoNormals(model.law, model.layers[-1][1]).components()
        apart = abs(means[1] - means[0])
        distance = float(apart * np.mean(model.moved.information() ** -0.5))
        # Otherwise two normals only mimic a skewed or long-tailed law, or a few outliers.
        is_two = (
            apart > _DISTINCT * np.sqrt(np.mean(sds**2))
            and weights.min() * self.case.size > 4
            and weights.min() > 0.04
        )
        return Explanation(
            gain=stage.gain(model) - 3 if is_two else -np.inf,
            model=model,
            headline=f"{self.case.name} comes from two populations",
            size=(
                distance,
                (
                    f"They are {format_number(distance, 2)} apart{on_link_scale(stage)}, and the "
                    f"smaller has {weights.min():.0%} of the rows."
                ),
            ),
            advice="Look for the grouping behind them, or fit a mixture.",
            code=lines(
                f"half = pm.HalfNormal('distance', {number(2 * distance, 1)}) / 2",
                "means = pm.math.stack([mu - half, mu + half], axis=-1)",
                swapped(
                    stage,
                    "NormalMixture",
                    "w=pm.Dirichlet('shares', [2, 2]), mu=means, sigma=sigma",
                ),
            ),
            panel=lambda: Pictures.of(stage).histogram(),
        )

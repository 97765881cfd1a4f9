"""Counts scatter less than their family allows."""

import numpy as np

from ppcheck._validate import Floats
from ppcheck.diagnosis._layers import Stretched
from ppcheck.diagnosis._remedies import likelihood, lines
from ppcheck.diagnosis._residuals import Residuals
from ppcheck.diagnosis.causes._cause import Explanation
from ppcheck.diagnosis.causes.overdispersion import Dispersion


class Underdispersion(Dispersion):
    name = "underdispersion"
    # Fitted effects and rows set aside leave less scatter than there is.
    settled_by = (*Dispersion.settled_by, "group_differences", "varying_slopes", "outliers")

    def statistic(self, residuals: Residuals) -> Floats:
        return -np.log(residuals.squares.mean(axis=1))

    def explain(self, candidate: str) -> Explanation:
        stage = self.stage
        model = stage.model.with_layer(Stretched, -0.1)
        code, advice = (
            "sigma = sigma * pm.LogNormal('scale_factor', 0, 1)",
            "Let its scale be estimated.",
        )
        if self.case.kind == "count":
            mean = (
                "trials * pm.math.sigmoid(mu)"
                if "binomial" in self.case.family
                else "pm.math.exp(mu)"
            )
            advice = "Look for a limit on the counts, or use a family with a spread of its own."
            code = lines(
                f"mean = {mean}",
                "shape = pm.LogNormal('regularity', 0.5, 1) * pm.math.sqrt(mean + 0.5)",
                likelihood(
                    stage, "DiscreteWeibull", "q=pm.math.exp(-((mean + 1) ** -shape)), beta=shape"
                ),
            )
        return Explanation(
            gain=stage.gain(model) - 1,
            model=model,
            headline=f"{self.case.name} is underdispersed",
            size=self.size(),
            advice=advice,
            code=code,
            panel=self.panel,
        )

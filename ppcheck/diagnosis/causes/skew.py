"""The residuals have a long tail on one side."""

import numpy as np

from ppcheck._output import format_number
from ppcheck._validate import Floats
from ppcheck.diagnosis._layers import SinhArcsinh, StudentTails
from ppcheck.diagnosis._remedies import bambi
from ppcheck.diagnosis._residuals import Residuals
from ppcheck.diagnosis.causes._cause import Explanation
from ppcheck.diagnosis.causes._shape import Shape, swapped


class Skew(Shape):
    name = "skew"

    def statistic(self, residuals: Residuals) -> Floats:
        return np.abs(residuals.shape()[0])

    def explain(self, candidate: str) -> Explanation:
        stage, case = self.stage, self.case
        skewness = float(stage.residuals.shape()[0][0])
        model = stage.model.with_layer(SinhArcsinh, 0.2 * np.sign(skewness), 0)
        gain, symmetric = stage.gain(model) - 2, stage.gain(stage.model.with_layer(StudentTails, 2))
        # Heavy tails often look lopsided in a sample, so skew must do clearly better than they do.
        if gain < symmetric + 2:
            gain = min(gain, symmetric - 2)
        is_positive = (
            skewness > 0 and bool(case.y.min() > 0) and stage.model.base.link == "identity"
        )
        tails = "a=pm.Gamma('left', 2, 0.1), b=pm.Gamma('right', 2, 0.1)"
        code = swapped(stage, "SkewStudentT", f"{tails}, mu=mu, sigma=sigma")
        if abs(skewness) < 0.9:
            code = swapped(stage, "SkewNormal", "alpha=pm.Normal('skew', 0, 5), mu=mu, sigma=sigma")
        if is_positive and (other := bambi(stage, family="gamma")):
            code = f"{other[:-1]}, link='log')"
        return Explanation(
            gain=gain,
            model=model,
            headline=(
                f"{case.name} is skewed to the {'right' if skewness > 0 else 'left'} of the model"
            ),
            size=(skewness, f"The residuals have a skewness of {format_number(skewness, 2)}."),
            advice=(
                "Use a skewed "
                f"family{', or a positive one such as the gamma or lognormal' * is_positive}."
            ),
            code=code,
            panel=self.panel,
        )

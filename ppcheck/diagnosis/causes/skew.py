"""The residuals have a long tail on one side."""

import numpy as np

from ppcheck._output import format_number
from ppcheck._validate import Floats
from ppcheck.diagnosis._residuals import Residuals
from ppcheck.diagnosis.causes._cause import CLEARLY_BETTER, Explanation
from ppcheck.diagnosis.causes._families import DEGREES_OF_FREEDOM, SINH_ARCSINH, reshaped
from ppcheck.diagnosis.causes._shape import Shape


class Skew(Shape):
    name = "skew"

    def statistic(self, residuals: Residuals) -> Floats:
        return np.abs(residuals.shape[0])

    def explain(self, candidate: str) -> Explanation:
        step, edit = reshaped(self.step, "SinhArcsinh", **SINH_ARCSINH)
        skewness = float(self.step.residuals.shape[0][0])
        trial = step.tried(edit, start={"skew": 0.2 * np.sign(skewness)})
        symmetric = step.tried(reshaped(step, "StudentT", nu=DEGREES_OF_FREEDOM)[1]).gain + 1
        # Heavy tails often look lopsided in a sample, so skew must do clearly better than they do.
        is_close = trial.gain < symmetric + CLEARLY_BETTER
        return Explanation(
            trial=trial,
            adjustment=min(0, symmetric - CLEARLY_BETTER - trial.gain) if is_close else 0,
            cause=self.name,
            headline=(
                f"{step.name} is skewed to the {'right' if skewness > 0 else 'left'} of the model"
            ),
            size=(skewness, f"The residuals have a skewness of {format_number(skewness, 2)}."),
            advice="Use a skewed family, such as the sinh-arcsinh.",
            panel=self.panel,
        )

"""Large residuals are too rare, as where the errors have limits."""

import numpy as np

from ppcheck._output import format_number
from ppcheck._validate import Floats
from ppcheck.diagnosis._residuals import Residuals
from ppcheck.diagnosis.causes._cause import Explanation
from ppcheck.diagnosis.causes._families import SINH_ARCSINH, reshaped
from ppcheck.diagnosis.causes._shape import Shape


class LightTails(Shape):
    name = "light_tails"

    def statistic(self, residuals: Residuals) -> Floats:
        return -np.log(residuals.shape[1])

    def explain(self, candidate: str) -> Explanation:
        step, edit = reshaped(self.step, "SinhArcsinh", **SINH_ARCSINH)
        kurtosis = float(self.step.residuals.shape[1][0])
        return Explanation(
            trial=step.tried(edit),
            cause=self.name,
            headline=f"{step.name} has lighter tails than the model allows",
            size=(
                kurtosis,
                f"The residuals have a kurtosis of {format_number(kurtosis, 2)}, against 3.",
            ),
            advice="Look for limits on the errors, or use the sinh-arcsinh family.",
            panel=self.panel,
        )

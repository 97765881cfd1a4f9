"""Large residuals are too common, on both sides."""

import numpy as np

from ppcheck._output import format_number
from ppcheck._validate import Floats
from ppcheck.diagnosis._layers import StudentTails
from ppcheck.diagnosis._residuals import Residuals
from ppcheck.diagnosis.causes._cause import Explanation
from ppcheck.diagnosis.causes._shape import Shape, student


class HeavyTails(Shape):
    name = "heavy_tails"

    def statistic(self, residuals: Residuals) -> Floats:
        return np.log(residuals.shape()[1])

    def explain(self, candidate: str) -> Explanation:
        model = self.stage.model.with_layer(StudentTails, np.log(5))
        nu = float(np.exp(model.layers[-1][1][0]))
        return Explanation(
            gain=self.stage.gain(model) - 1,
            model=model,
            headline=f"{self.case.name} has heavier tails than the model allows",
            size=(
                nu,
                (
                    f"The residuals are like Student's t with {format_number(nu, 2)} degrees of "
                    "freedom."
                ),
            ),
            advice="Use Student's t.",
            code=student(self.stage),
            panel=self.panel,
        )

"""Large residuals are too common, on both sides."""

import numpy as np
from scipy import stats

from ppcheck._output import format_number
from ppcheck._validate import Floats
from ppcheck.diagnosis._residuals import Residuals
from ppcheck.diagnosis.causes._cause import Explanation
from ppcheck.diagnosis.causes._families import DEGREES_OF_FREEDOM, reshaped
from ppcheck.diagnosis.causes._shape import Shape

# Rows so many robust standard deviations out are named, up to so many of them.
_FAR, _MOST_NAMED = 6, 20


class HeavyTails(Shape):
    name = "heavy_tails"

    def statistic(self, residuals: Residuals) -> Floats:
        return np.log(residuals.shape[1])

    def explain(self, candidate: str) -> Explanation:
        step, edit = reshaped(self.step, "StudentT", nu=DEGREES_OF_FREEDOM)
        trial = step.tried(edit, start={"nu": -0.5})
        nu, z = (
            float(trial.model.likelihoods[step.name].value("nu").mean()),
            self.step.residuals.nearest[0],
        )
        far = np.abs(z - np.median(z)) / stats.median_abs_deviation(z, scale="normal")
        return Explanation(
            trial=trial,
            where=self.response.labels(
                k for k in np.argsort(-far)[:_MOST_NAMED] if _FAR < far[k] < np.inf
            ),
            headline=f"{step.name} has heavier tails than the model allows",
            size=(
                nu,
                f"The residuals are like Student's t with {format_number(nu, 2)} degrees of "
                "freedom.",
            ),
            advice="Allow fewer degrees of freedom."
            if self.step.family.name.endswith("StudentT")
            else "Use Student's t.",
            panel=self.panel,
        )

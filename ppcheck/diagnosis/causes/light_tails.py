"""Large residuals are too rare, as where the errors have limits."""

import numpy as np

from ppcheck._validate import Floats
from ppcheck.diagnosis._residuals import Residuals
from ppcheck.diagnosis.causes._cause import Explanation
from ppcheck.diagnosis.causes._shape import Shape, light_tailed
from ppcheck.diagnosis.causes.mixture import two_populations


class LightTails(Shape):
    name = "light_tails"

    def statistic(self, residuals: Residuals) -> Floats:
        return -np.log(residuals.shape[1])

    def explain(self, candidate: str) -> Explanation:
        may_mix = not self.step.family.component
        return (may_mix and two_populations(self.step)) or light_tailed(self.step)

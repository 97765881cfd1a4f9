"""The outcome scatters less than its family allows."""

import numpy as np

from ppcheck._edits import NewParameter, SetFamily
from ppcheck._validate import Floats
from ppcheck.diagnosis._residuals import Residuals
from ppcheck.diagnosis.causes._cause import Explanation
from ppcheck.diagnosis.causes._families import widened
from ppcheck.diagnosis.causes.overdispersion import Dispersion


class Underdispersion(Dispersion):
    name = "underdispersion"
    # Fitted effects and rows set aside leave less scatter than there is.
    settled_by = (*Dispersion.settled_by, "group_differences", "varying_slopes", "outliers")

    def statistic(self, residuals: Residuals) -> Floats:
        return -np.log(residuals.squares.mean(axis=1))

    def explain(self, candidate: str) -> Explanation:
        step = self.step
        edit = widened(step) if step.family.name == "Exponential" else None
        if step.family.name in ("Poisson", "NegativeBinomial"):
            edit = SetFamily(step.name, "DiscreteNormal", new={"phi": NewParameter("log", 0, 1)})
        return self.account(edit, "underdispersed")

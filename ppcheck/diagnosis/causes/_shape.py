"""What the causes in the residuals' shape share."""

from ppcheck.diagnosis._panels import Panel
from ppcheck.diagnosis._pictures import Pictures
from ppcheck.diagnosis.causes._cause import Single


class Shape(Single):
    needs = "a continuous outcome with eight values or more"
    concerns = "errors"
    settled_by = ("heavy_tails", "light_tails", "skew", "mixture")

    def applies(self) -> bool:
        return self.response.kind == "continuous" and self.response.size >= 8

    def panel(self) -> Panel:
        return Pictures.of(self.step).quantiles()

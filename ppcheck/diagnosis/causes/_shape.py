"""What the causes in the residuals' shape share."""

from typing import ClassVar

from ppcheck.diagnosis._panels import Panel
from ppcheck.diagnosis._pictures import Pictures
from ppcheck.diagnosis.causes._cause import Single


class Shape(Single):
    needs = "a continuous outcome with eight values or more, in a family without that shape"
    concerns = "errors"
    settled_by = ("heavy_tails", "light_tails", "skew", "mixture")
    # The model already has it if one of these parameters is free.
    covered_by: ClassVar[tuple[str, ...]] = ()

    def applies(self) -> bool:
        is_covered = any(name in self.step.outcome.designs for name in self.covered_by)
        return self.response.kind == "continuous" and self.response.size >= 8 and not is_covered

    def panel(self) -> Panel:
        return Pictures.of(self.step).quantiles()

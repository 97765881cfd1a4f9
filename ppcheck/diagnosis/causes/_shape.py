"""What the causes in the residuals' shape share."""

from ppcheck._output import format_number
from ppcheck.diagnosis._panels import Panel
from ppcheck.diagnosis._pictures import Pictures
from ppcheck.diagnosis._step import ForwardStep
from ppcheck.diagnosis.causes._cause import Explanation, Single
from ppcheck.diagnosis.causes._families import SINH_ARCSINH, reshaped


class Shape(Single):
    needs = "a continuous outcome with eight values or more"
    concerns = "errors"
    settled_by = ("heavy_tails", "light_tails", "skew", "mixture")

    def applies(self) -> bool:
        return self.response.kind == "continuous" and self.response.size >= 8

    def panel(self) -> Panel:
        return Pictures.of(self.step).quantiles()


def light_tailed(step: ForwardStep) -> Explanation:
    kurtosis, has_it = float(step.residuals.shape[1][0]), step.family.name == "SinhArcsinh"
    own, edit = reshaped(step, "SinhArcsinh", **SINH_ARCSINH)
    return Explanation(
        trial=own.tried(edit),
        cause="light_tails",
        no_edit="the model already has the sinh-arcsinh family" if has_it else "",
        headline=f"{step.name} has lighter tails than the model allows",
        size=(
            kurtosis,
            f"The residuals have a kurtosis of {format_number(kurtosis, 2)}, against 3.",
        ),
        advice="Look for limits on the errors"
        + ("." if has_it else ", or use the sinh-arcsinh family."),
        panel=lambda: Pictures.of(step).quantiles(),
    )

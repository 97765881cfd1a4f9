"""What the causes in the residuals' shape share."""

from ppcheck.diagnosis._case import Stage
from ppcheck.diagnosis._panels import Panel
from ppcheck.diagnosis._pictures import Pictures
from ppcheck.diagnosis._remedies import bambi, likelihood
from ppcheck.diagnosis.causes._cause import Single


class Shape(Single):
    needs = "a continuous outcome with eight values or more"
    concerns = "errors"
    settled_by = ("heavy_tails", "skew", "mixture")

    def applies(self) -> bool:
        return self.case.kind == "continuous" and self.case.size >= 8

    def panel(self) -> Panel:
        return Pictures.of(self.stage).quantiles()


def swapped(stage: Stage, family: str, parameters: str) -> str:
    """The line for a likelihood on the real line, of the outcome on the scale of its link."""
    outcome = {"log": "np.log(y)", "logit": "np.log(y / (1 - y))"}.get(stage.model.base.link, "y")
    return likelihood(stage, family, parameters).replace("observed=y)", f"observed={outcome})")


def student(stage: Stage) -> str:
    if stage.case.formula and stage.case.formula.family == "gaussian":
        return bambi(stage, family="t") or ""
    return swapped(stage, "StudentT", "nu=pm.Gamma('nu', 2, 0.1), mu=mu, sigma=sigma")

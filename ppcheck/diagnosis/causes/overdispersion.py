"""Counts scatter more than their family allows."""

from typing import ClassVar

import numpy as np

from ppcheck._engine import Linked
from ppcheck._output import format_number
from ppcheck._validate import Floats
from ppcheck.diagnosis._case import Stage
from ppcheck.diagnosis._layers import Stretched
from ppcheck.diagnosis._panels import Panel
from ppcheck.diagnosis._pictures import Pictures, rootogram
from ppcheck.diagnosis._remedies import bambi, likelihood, lines
from ppcheck.diagnosis._residuals import Residuals
from ppcheck.diagnosis.causes._cause import Explanation, Single
from ppcheck.diagnosis.causes._extensions import WIDER, widened


def wider(stage: Stage) -> str:
    """The lines for a family with more scatter."""
    family, formula = stage.case.family, stage.case.formula
    inflated = "ZeroInflated" * (getattr(stage.model.base, "inflation", None) is not None)
    if formula and formula.family in ("poisson", "binomial", "zero_inflated_poisson"):
        other = formula.family.replace("binomial", "beta_binomial").replace(
            "poisson", "negativebinomial"
        )
        return bambi(stage, family=other) or ""
    if family == "poisson":
        parameters = (
            f"{'psi=psi, ' * bool(inflated)}mu=pm.math.exp(mu), alpha=pm.LogNormal('alpha', 1, 2)"
        )
        return likelihood(stage, f"{inflated}NegativeBinomial", parameters)
    if family == "binomial":
        return lines(
            "p, kappa = pm.math.sigmoid(mu), pm.LogNormal('kappa', 2, 2)",
            likelihood(stage, "BetaBinomial", "n=trials, alpha=p * kappa, beta=(1 - p) * kappa"),
        )
    if stage.case.kind == "continuous" and stage.model.base.link != "log":
        return "sigma = sigma * pm.LogNormal('scale_factor', 0, 1)"
    return "mu = mu + pm.HalfNormal('noise_sd') * pm.StudentT('noise', nu=4, shape=len(y))"


class Dispersion(Single):
    needs = "counts, or a likelihood with no free scale"
    settled_by: ClassVar[tuple[str, ...]] = ("overdispersion", "underdispersion")

    def applies(self) -> bool:
        return self.case.kind == "count" or (
            self.case.kind == "continuous" and not self.case.variable.free_scale
        )

    def size(self) -> tuple[float, str]:
        base, y = self.stage.model.moved, self.case.y
        if (
            isinstance(base, Linked)
            and base.family in WIDER
            and not (base.truncated or base.censored)
            and base.inflation is None
        ):
            kept, squares = self.stage.model.kept, (y - base.mean()[0]) ** 2
            ratio = float(np.mean(squares[kept] / np.maximum(base.information()[0, kept], 1e-9)))
        else:
            ratio = float(self.stage.residuals.squares.mean())
        return ratio, f"The variance is {format_number(ratio, 2)} times what the model allows."

    def panel(self) -> Panel:
        # The replicates' counts are those of the model before any change.
        if self.case.kind == "count" and not self.stage.earlier:
            counts = rootogram(self.stage)
            # With few rows, or means that differ widely, only the residuals show it.
            if counts.outside.any():
                return counts
        return Pictures.of(self.stage).quantiles()


class Overdispersion(Dispersion):
    name = "overdispersion"

    def statistic(self, residuals: Residuals) -> Floats:
        return np.log(residuals.squares.mean(axis=1))

    def explain(self, candidate: str) -> Explanation:
        stage = self.stage
        model = widened(stage.model) or stage.model.with_layer(Stretched, 0.1)
        family = {"poisson": "a negative binomial", "binomial": "a beta binomial"}.get(
            self.case.family
        )
        return Explanation(
            gain=stage.gain(model) - 1,
            model=model,
            headline=f"{self.case.name} is overdispersed",
            size=self.size(),
            advice=f"Use {family} likelihood."
            if family
            else "Give it a further source of variance.",
            code=wider(stage),
            panel=self.panel,
        )

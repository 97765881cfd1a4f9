"""Counts have more zeros, or fewer, than their family allows."""

from collections.abc import Sequence

import numpy as np
from scipy import special

from ppcheck._output import format_number
from ppcheck._validate import Floats
from ppcheck.diagnosis._layers import FewerZeros, MoreZeros
from ppcheck.diagnosis._pictures import Pictures, rootogram
from ppcheck.diagnosis._remedies import bambi, likelihood
from ppcheck.diagnosis._residuals import Residuals
from ppcheck.diagnosis.causes._cause import Cause, Explanation

_FAMILIES = {
    "poisson": ("Poisson", "mu=pm.math.exp(mu)"),
    "negative_binomial": ("NegativeBinomial", "mu=pm.math.exp(mu), alpha=alpha"),
    "binomial": ("Binomial", "n=trials, p=pm.math.sigmoid(mu)"),
}


def _counts(residuals: Residuals) -> tuple[Floats, Floats, Floats]:
    """The zeros that there are, those expected, and their variance."""
    kept = 1 if residuals.kept is None else residuals.kept
    chance = np.exp(residuals.law.log_density(np.zeros(residuals.y.shape))) * kept
    return (
        ((residuals.y == 0) * kept).sum(axis=1),
        chance.sum(axis=1),
        (chance * (1 - chance)).sum(axis=1),
    )


class Zeros(Cause[int]):
    """The candidates are the signs of the excess."""

    name, needs = "zeros", "counts that can be zero"
    settled_by = ("zeros",)

    def propose(self) -> Sequence[int]:
        if self.case.kind != "count" or self.case.family == "other":
            return []
        seen, expected, _ = _counts(self.stage.residuals)
        return [1, -1] if seen[0] or expected[0] > 1 else []

    def statistics(self, residuals: Residuals) -> Floats:
        seen, expected, variance = _counts(residuals)
        return np.outer((seen - expected) / np.sqrt(variance + 0.25), self.candidates)

    def explain(self, candidate: int) -> Explanation:
        stage, formula = self.stage, self.case.formula
        seen, expected, _ = (float(x[0]) for x in _counts(stage.residuals))
        start = special.logit(np.clip((seen - expected) / self.case.size, 0.01, 0.9))
        model = (
            stage.model.with_layer(MoreZeros, start)
            if candidate > 0
            else stage.model.with_layer(FewerZeros, -0.5)
        )
        family, parameters = _FAMILIES.get(stage.model.base.family, _FAMILIES["binomial"])
        kind = "ZeroInflated" if candidate > 0 else "Hurdle"
        code = likelihood(stage, kind + family, f"psi=pm.Beta('psi', 1, 1), {parameters}")
        if kind + family == "HurdleBinomial":
            parts = (
                f"[pm.DiracDelta.dist(0), pm.Truncated.dist(pm.Binomial.dist({parameters}), "
                "lower=1)]"
            )
            code = likelihood(
                stage, "Mixture", f"w=pm.Dirichlet('shares', [1, 1]), comp_dists={parts}"
            )
        elif formula and formula.family in ("poisson", "negativebinomial", "binomial"):
            code = (
                bambi(
                    stage,
                    family=f"{'zero_inflated' if candidate > 0 else 'hurdle'}_{family.lower()}",
                )
                or code
            )
        return Explanation(
            gain=stage.gain(model) - 1,
            model=model,
            headline=f"{self.case.name} has too {'many' if candidate > 0 else 'few'} zeros",
            size=(
                seen - expected,
                f"There are {seen:,.0f}, where the model expects {format_number(expected, 3)}.",
            ),
            advice="Add zero inflation, or a hurdle."
            if candidate > 0
            else "Use a hurdle, or truncate the likelihood if no zero can be recorded.",
            code=code,
            panel=lambda: Pictures.of(stage).quantiles() if stage.earlier else rootogram(stage),
        )

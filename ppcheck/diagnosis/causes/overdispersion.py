"""The outcome scatters more than its family allows."""

from typing import ClassVar

import numpy as np

from ppcheck._edits import SetFamily, Shift
from ppcheck._output import format_number
from ppcheck._validate import Floats
from ppcheck.diagnosis._data_pictures import rootogram
from ppcheck.diagnosis._extending import Trial
from ppcheck.diagnosis._panels import Panel
from ppcheck.diagnosis._pictures import Pictures
from ppcheck.diagnosis._residuals import Residuals
from ppcheck.diagnosis.causes._cause import Explanation, Single
from ppcheck.diagnosis.causes._families import is_plain, widened

_IN_WORDS = {
    "NegativeBinomial": "a negative binomial",
    "BetaBinomial": "a beta binomial",
    "Weibull": "a Weibull",
    "DiscreteNormal": "a rounded normal",
}


class Dispersion(Single):
    needs = "counts, or a likelihood with no free scale"
    settled_by: ClassVar[tuple[str, ...]] = ("overdispersion", "underdispersion")

    def applies(self) -> bool:
        kind = self.response.kind
        return kind == "count" or (kind == "continuous" and not self.step.has_free_scale)

    def account(self, edit: SetFamily | None, word: str) -> Explanation:
        """Without another family, the scale is freed, or else that of a stand-in."""
        step = self.step
        trial: Trial
        if edit is not None:
            trial, advice = step.tried(edit), f"Use {_IN_WORDS[edit.family]} likelihood."
        else:
            is_fixed = is_plain(step) and step.family.scale and step.family.is_continuous
            own = step if is_fixed else step.on_residuals()
            assert own.family.scale is not None
            trial = own.tried(own.add(Shift("factor", 1.0), own.family.scale[0]))
            advice = (
                "Let its scale be estimated." if is_fixed else "Use a family with another spread."
            )
        ratio = float(step.residuals.squares.mean())
        if step.family.name in ("Poisson", "Binomial") and not step.likelihood.wrappers:
            fit = step.likelihood.distribution()
            squares = (self.response.y - fit.mean()) ** 2 / np.maximum(fit.variance(), 1e-9)
            ratio = float(squares[0, step.outcome.kept].mean())
        return Explanation(
            trial=trial,
            headline=f"{step.name} is {word}",
            size=(ratio, f"The variance is {format_number(ratio, 2)} times what the model allows."),
            advice=advice,
            panel=self._panel,
        )

    def _panel(self) -> Panel:
        # The replicates' counts are those of the model before any change.
        if self.response.kind == "count" and not self.step.earlier:
            counts = rootogram(self.step)
            # With few rows, or means that differ widely, only the residuals show it.
            if counts.outside.any():
                return counts
        return Pictures.of(self.step).quantiles()


class Overdispersion(Dispersion):
    name = "overdispersion"

    def statistic(self, residuals: Residuals) -> Floats:
        return np.log(residuals.squares.mean(axis=1))

    def explain(self, candidate: str) -> Explanation:
        return self.account(widened(self.step), "overdispersed")

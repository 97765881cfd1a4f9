"""The outcome has limits that the likelihood lacks: a proportion's, a floor or a ceiling."""

from collections.abc import Sequence

import numpy as np

from ppcheck._edits import Carried, SetFamily, Wrap
from ppcheck._output import format_number
from ppcheck._validate import Floats
from ppcheck.diagnosis._data_pictures import density
from ppcheck.diagnosis._residuals import Residuals
from ppcheck.diagnosis.causes._cause import Cause, Explanation
from ppcheck.diagnosis.causes._families import is_heaped, is_plain
from ppcheck.diagnosis.causes.outcome_scale import has_additive_errors, transformation_score


class BoundedOutcome(Cause[str]):
    name, needs = "bounded_outcome", "a continuous outcome between 0 and 1, or with ties at an end"
    settled_by = ("bounded_outcome",)

    def propose(self) -> Sequence[str]:
        step, y = self.step, self.response.y
        if not is_plain(step) or self.response.kind != "continuous" or step.likelihood.wrappers:
            return []
        lower, upper = (x if is_heaped(y, x) else np.nan for x in (y.min(), y.max()))
        self.limits = (
            float(np.nan_to_num(lower, nan=-np.inf)),
            float(np.nan_to_num(upper, nan=np.inf)),
        )
        is_share = (
            has_additive_errors(step)
            and step.family.name == "Normal"
            and y.min() > 0
            and y.max() < 1
        )
        is_share = is_share and step.likelihood.link in ("identity", "logit")
        found = {"ties": np.isfinite(self.limits).any(), "one end": is_share, "both ends": is_share}
        return [name for name, applies in found.items() if applies]

    def statistics(self, residuals: Residuals) -> Floats:
        side = 1 if self.response.y.mean() < 0.5 else -1
        scores = {
            "ties": lambda: np.sqrt(np.isin(residuals.y, self.limits).sum(axis=1)),
            "one end": lambda: side * transformation_score(self.step, residuals, 2),
            "both ends": lambda: -transformation_score(self.step, residuals, 3),
        }
        return np.column_stack([scores[name]() for name in self.candidates])

    def explain(self, candidate: str) -> Explanation:
        step, y = self.step, self.response.y
        trials = (
            [step.tried(Wrap(step.name, "Censored", self.limits))]
            if "ties" in self.candidates
            else []
        )
        if "one end" in self.candidates:
            centre = float(y.mean())
            kappa = Carried("sigma", "log", -2, round(float(np.log(centre * (1 - centre))), 3))
            carried = {"mu": step.carried("logit", centre), "kappa": kappa}
            trials.append(step.tried(SetFamily(step.name, "Beta", carried)))
        trial = max(trials, key=lambda x: x.gain)
        if isinstance(trial.edits[0], Wrap):
            ends = zip(("a floor", "a ceiling"), self.limits, strict=True)
            limits = " and ".join(
                f"{word} at {format_number(x)}" for word, x in ends if np.isfinite(x)
            )
            headline, advice = f"{step.name} has {limits}", "Treat the values there as censored."
            share = float(np.isin(y, self.limits).mean())
            size = share, f"{share:.0%} of the rows lie on it."
        else:
            headline, advice = (
                f"{step.name} is a proportion",
                "Use a beta likelihood with a logit link.",
            )
            share = 1 - float(step.likelihood.distribution().mass(np.zeros(()), np.ones(())).mean())
            size = share, f"The model puts {share:.1%} of its predictions outside 0 to 1."
        return Explanation(
            trial=trial, headline=headline, size=size, advice=advice, panel=lambda: density(step)
        )

"""The zeros are too many or too few, or their chance depends on a column."""

from collections.abc import Sequence

import numpy as np
from scipy import special

from ppcheck._edits import Column, Shift, Wrap
from ppcheck._output import format_number
from ppcheck._validate import Floats
from ppcheck.diagnosis._data_pictures import density, rootogram, share_of_zeros
from ppcheck.diagnosis._extending import Trial, extended
from ppcheck.diagnosis._pictures import Pictures
from ppcheck.diagnosis._residuals import Residuals
from ppcheck.diagnosis._scans import Scan, strongest
from ppcheck.diagnosis._step import ForwardStep
from ppcheck.diagnosis.causes._cause import CLEARLY_BETTER, Cause, Explanation, plainest
from ppcheck.diagnosis.causes._curves import columns
from ppcheck.diagnosis.causes._families import is_heaped, is_plain, positive_families


def _counts(residuals: Residuals) -> tuple[Floats, Floats, Floats]:
    """The zeros that there are, those expected, and their variance."""
    likelihood, zeros = residuals.likelihood, np.zeros(residuals.y.shape)
    chance = np.exp(likelihood.logp(zeros))
    if likelihood.family.is_continuous:
        chance = np.where(likelihood.atoms(zeros), chance, 0)
    seen, chance = (residuals.masked(x, 0) for x in (residuals.y == 0, chance))
    return seen.sum(axis=1), chance.sum(axis=1), (chance * (1 - chance)).sum(axis=1)


def _scan(step: ForwardStep, room: int) -> Scan[Column]:
    """For the columns on which the chance of a zero could depend."""
    span, known = step.span_of("psi"), step.structure.predictors + step.structure.left_out
    terms = (
        (x, step.term("slope", x, parameter="psi"))
        for x in strongest(known, step.fitted.values, room)
    )
    return Scan((x, span.residualize(columns(term))) for x, term in terms)


class Zeros(Cause[int | Column]):
    """A candidate is the sign of the excess, or a column where the model has a part for zeros."""

    name, needs = "zeros", "counts that can be zero, or exact zeros in a continuous outcome"

    def propose(self) -> Sequence[int | Column]:
        step, kind = self.step, self.response.kind
        self.has_psi = "psi" in step.likelihood.predictors
        self.scan = _scan(step, self.room()) if self.has_psi else Scan(())
        if self.has_psi:
            return [*self.scan.candidates, *([] if "zeros" in step.earlier else [1, -1])]
        if not is_plain(step) or kind not in ("count", "continuous"):
            return []
        if kind == "continuous":
            return [1] if not step.likelihood.wrappers and is_heaped(self.response.y, 0) else []
        seen, expected, _ = _counts(step.residuals)
        return [1, -1] if seen[0] or expected[0] > 1 else []

    def statistics(self, residuals: Residuals) -> Floats:
        seen, expected, variance = _counts(residuals)
        signs = [x for x in self.candidates if isinstance(x, int)]
        by_columns = [self.scan(residuals.score_of("psi"))] if self.scan.candidates else []
        return np.hstack(
            [*by_columns, np.outer((seen - expected) / np.sqrt(variance + 0.25), signs)]
        )

    def explain(self, candidate: int | Column) -> Explanation:
        step = self.step
        if isinstance(candidate, Column):
            trial = step.tried(step.term("slope", candidate, parameter="psi"))
            low, high = np.quantile(
                1 - trial.model.likelihoods[step.name].value("psi"), [0.025, 0.975]
            )
            extra = "a" if "Hurdle" in step.likelihood.wrappers else "an extra"
            return Explanation(
                trial=trial,
                terms=(candidate.name,),
                parameter="psi",
                headline=f"the chance of a zero in {step.name} depends on {candidate.phrase}",
                size=(
                    float(high - low),
                    f"The chance of {extra} zero runs from {low:.2f} to {high:.2f}.",
                ),
                advice="Give that chance a regression of its own.",
                panel=lambda: share_of_zeros(step, candidate),
            )
        seen, expected, _ = (float(x[0]) for x in _counts(step.residuals))
        trial, column = self._with_column(self._wrapped(candidate, seen, expected))
        is_count, depends = (
            self.response.kind == "count",
            f", whose chance depends on {column.phrase}" if column else "",
        )
        advice = "Add zero inflation." if is_count else "Add a hurdle."
        if candidate < 0:
            advice = "Add a hurdle, or truncate the likelihood if no zero can be recorded."
        advice = "Let their chance be estimated, or widen its prior." if self.has_psi else advice
        amount = (
            "exact"
            if not (is_count or self.has_psi)
            else "too many"
            if candidate > 0
            else "too few"
        )
        return Explanation(
            trial=trial,
            terms=(column.name,) if column else (),
            headline=f"{step.name} has {amount} zeros{depends}",
            size=(
                seen - expected,
                f"There are {seen:,.0f}, where the model expects {format_number(expected, 3)}.",
            ),
            advice=advice,
            panel=lambda: (
                Pictures.of(step).quantiles()
                if step.earlier
                else (rootogram if is_count else density)(step)
            ),
        )

    def _wrapped(self, sign: int, seen: float, expected: float) -> Trial:
        step, y = self.step, self.response.y
        is_inflated = sign > 0 and self.response.kind == "count"
        share = (seen - expected if is_inflated else seen) / self.response.size
        start = {"psi": -float(special.logit(np.clip(share, 0.01, 0.9)))}
        if self.has_psi:
            return step.tried(step.add(Shift("shift", 2.0), "psi"))
        trial = step.tried(
            Wrap(step.name, "ZeroInflated" if is_inflated else "Hurdle"), start=start
        )
        if step.family.support != "real" or y.min() < 0 or not step.has_free_scale:
            return trial
        # Amounts that are 0 or positive are rarely normal where they are positive.
        families = [extended(trial, x) for x in positive_families(step, y[y > 0])]
        return plainest([*families, trial])

    def _with_column(self, trial: Trial) -> tuple[Trial, Column | None]:
        after = self.step.at(trial.model)
        scan = _scan(after, self.room())
        if not scan.candidates:
            return trial, None
        x = scan.candidates[int(scan(after.residuals.score_of("psi")).argmax())]
        richer = extended(trial, after.term("slope", x, parameter="psi"))
        richer = richer._replace(gain=richer.gain - np.log(len(scan.candidates)))
        return (richer, x) if richer.gain > trial.gain + 2 * CLEARLY_BETTER else (trial, None)

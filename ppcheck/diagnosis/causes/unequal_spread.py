"""The scale, or a count's dispersion, varies with the mean, a predictor, a group or time."""

from collections.abc import Iterator
from typing import TypeAlias

import numpy as np

from ppcheck._edits import AddTerm, Column, GroupEffect
from ppcheck._output import format_number
from ppcheck._validate import Floats
from ppcheck.diagnosis._extending import Trial
from ppcheck.diagnosis._pictures import Pictures
from ppcheck.diagnosis._residuals import Residuals
from ppcheck.diagnosis._scans import by_group, strongest
from ppcheck.diagnosis._working_model import Matrix
from ppcheck.diagnosis.causes._cause import AddedTerms, Explanation, plainest
from ppcheck.diagnosis.causes._curves import columns

# A column or the fitted mean, and the degree of the log scale's polynomial in it.
Driver: TypeAlias = tuple[Column, int]
_MOST_STANDING_IN = 5


class UnequalSpread(AddedTerms[Driver]):
    name, concerns, takes_nominal = "unequal_spread", "errors", False
    needs = "a likelihood with a scale or dispersion, and something for it to vary with"

    @property
    def _scale(self) -> str:
        assert self.step.family.scale is not None
        return self.step.family.scale[0]

    def _terms(self, x: Column, degree: int) -> list[AddTerm]:
        shapes = ("clipped slope", "clipped square")[:degree]
        return [self.step.term(shape, x, parameter=self._scale) for shape in shapes]

    def columns(self) -> Iterator[tuple[Driver, Matrix]]:
        step, structure = self.step, self.step.structure
        is_discrete = not step.outcome.is_read and self.response.kind != "continuous"
        if step.family.scale is None or is_discrete or step.outcome.whitening is not None:
            return
        span, ones = step.span_of(step.likelihood.keys(self._scale)[0]), 1.0 * step.outcome.kept
        times = [x.time for x in self.response.orders if x.is_timed]
        numeric = [*strongest(structure.numeric, step.fitted.values, self.room(3))]
        numeric += [x for x in times if x not in numeric]
        labelled = [x for x in structure.groupings + structure.predictors if x.levels is not None]
        if step.family.name == "Weibull":
            # For its predictors this is the test of proportional hazards.
            numeric, labelled = (
                [x for x in each if x not in structure.predictors] for each in (numeric, labelled)
            )
        elif step.mean_varies:
            fitted = step.fitted.standardised()[:, 0]
            if all(abs(fitted @ x.standardised()) <= 0.999 * len(fitted) for x in numeric):
                numeric.append(step.fitted)
        for x in numeric:
            for degree in (1, 2)[: len(np.unique(x.values)) - 1]:
                yield (x, degree), span.residualize(columns(*self._terms(x, degree)))
        for x in labelled:
            if x.values.max() < len(ones) / 3 and not span.has(x.indicators()):
                yield (x, 1), by_group(x, ones)

    def statistics(self, residuals: Residuals) -> Floats:
        is_count = self.response.kind == "count"
        return self.scan(residuals.score_of(self._scale) if is_count else residuals.spread_score)

    def _trials(self, x: Column) -> list[Trial]:
        step = self.step
        if x.levels is not None:
            return [step.tried(step.add(GroupEffect(x, 0.5), self._scale))]
        if x.origin == "fitted" and self.response.formula:
            # A formula cannot hold the mean, so its strongest predictors stand in.
            others = strongest(step.structure.predictors, x.values, _MOST_STANDING_IN)
            return [step.tried(*(self._terms(other, 1)[0] for other in others))]
        x = step.predictor if x.origin == "fitted" else x
        degrees = (1, 2)[: len(np.unique(x.values)) - 1]
        return [step.tried(*self._terms(x, degree)) for degree in degrees]

    def explain(self, candidate: Driver) -> Explanation:
        step, (x, _) = self.step, candidate
        trials = self._trials(x)
        trial, is_mean = plainest(trials), x.origin == "fitted"
        assert step.family.scale is not None
        key, after = step.likelihood.keys(self._scale)[0], trial.model.likelihoods[step.name]
        change = step.family.scale[1] * (after.predictors[key] - step.likelihood.predictors[key])[0]
        ratio = float(np.exp(np.ptp(np.quantile(change, [0.025, 0.975]))))
        verb = "differs by"
        if x.levels is None:
            slope = np.corrcoef(np.broadcast_to(change, x.values.shape), x.values)[0, 1]
            verb = "grows with" if slope > 0.7 else "falls with" if slope < -0.7 else "varies with"
        what = "dispersion" if self.response.kind == "count" else "spread"
        return Explanation(
            trial=trial,
            allowance=lambda: trials[-1].model,
            terms=() if is_mean else (x.name,),
            parameter=self._scale if step.outcome.is_read else None,
            headline=f"the {what} of {step.name} {verb} {'its mean' if is_mean else x.phrase}",
            size=(
                ratio,
                f"The {what} is {format_number(ratio, 2)} times as large at one end as at the "
                "other.",
            ),
            advice=f"Give the {what} a model of its own.",
            panel=lambda: Pictures.of(step).against(x, spread=True),
        )

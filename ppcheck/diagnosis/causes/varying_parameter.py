"""One of the user's parameters differs by a grouping, a predictor, a component or the outcome.

The score for a change in the parameter is the sum of its rows' scores, each times the change
(Zeileis and Hornik 2007; Merkle and Zeileis 2013).
"""

from collections.abc import Iterator, Sequence
from typing import TypeAlias

import numpy as np

from ppcheck._edits import AddTerm, Basis, Column, GroupEffect, Shift, Term, Vary, rounded
from ppcheck._output import format_number
from ppcheck._validate import Floats
from ppcheck.diagnosis._data_pictures import density
from ppcheck.diagnosis._pictures import Pictures
from ppcheck.diagnosis._residuals import Residuals
from ppcheck.diagnosis._scans import wilson_hilferty
from ppcheck.diagnosis._working_model import WorkingModel, scaled
from ppcheck.diagnosis.causes._cause import Cause, Explanation, named_groups
from ppcheck.diagnosis.causes._curves import columns, spline

# A parameter, and a column, "outcome" or "component".
Variation: TypeAlias = tuple[str, Column | str]


class VaryingParameter(Cause[Variation]):
    name, concerns = "varying_parameter", "mean"
    needs = "a nonlinear mean, crossed effects, a mixture or several outcomes"

    def propose(self) -> Sequence[Variation]:
        found = list(self._shared_by_components())
        for name, (_, role, is_shared) in self.response.varying.items():
            found += [(name, "outcome")] if is_shared else []
            found += [(name, x) for x in self._columns(name, role)] if role != "linear" else []
        return found[: self.room(2)]

    def _shared_by_components(self) -> Iterator[Variation]:
        outcome = self.step.outcome
        for name in self.step.family.component.links if self.step.family.component else ():
            first, *others = (outcome.design(key) for key in outcome.base.keys(name))
            if len(first) and all(np.array_equal(first.index, x.index) for x in others):
                yield name, "component"

    def _columns(self, name: str, role: str) -> Iterator[Column]:
        step, structure = self.step, self.step.structure
        slope, whitened = step.outcome.sensitivities[name][0], step.outcome.whitened
        for x in (x for x in structure.groupings + structure.predictors if x.levels is not None):
            # Effects can only differ in size across a second set of effects, as in a Rasch model.
            is_crossed = role == "curve" or step.span.has(whitened(x.indicators()))
            if is_crossed and not step.span.has(x.indicators(slope)):
                yield x
        for x in structure.numeric if role == "curve" else ():
            if step.span.residualize(slope[:, None] * x.standardised()).size and not self._is_along(
                x, slope
            ):
                yield x

    def _is_along(self, x: Column, slope: Floats) -> bool:
        """Whether the curve is one in this column, so that a change with it is only curvature."""
        if not x.is_modelled or len(np.unique(x.values)) <= 4:
            return False
        basis = columns(self.step.term("slope", x), spline(self.step, x, 12))
        basis = np.column_stack([np.ones(len(slope)), basis])
        return bool(np.var(slope - basis @ np.linalg.lstsq(basis, slope)[0]) < 0.02 * slope.var())

    def statistics(self, residuals: Residuals) -> Floats:
        return np.column_stack([self._statistic(residuals, *x) for x in self.candidates])

    def _statistic(self, residuals: Residuals, name: str, by: Column | str) -> Floats:
        if by == "component":
            sums = [residuals.score_of(key).sum(axis=1) for key in residuals.likelihood.keys(name)]
            return wilson_hilferty(np.sum(np.square(sums), axis=0) / self.response.size, len(sums))
        slope = residuals.sensitivities[name]
        scores, information = residuals.score * slope, self.step.span.weights * slope**2 + 1e-300
        if isinstance(by, str):
            return wilson_hilferty(scores.sum(axis=1) ** 2 / information.sum(axis=1), 1)
        if by.levels is None:
            z = by.values - (information @ by.values / information.sum(axis=1))[:, None]
            return wilson_hilferty(
                (scores * z).sum(axis=1) ** 2 / (information * z**2).sum(axis=1), 1
            )
        sums, sizes = (x @ by.indicators() for x in (scores, information))
        sums = sums - sizes * (sums.sum(axis=1) / sizes.sum(axis=1))[:, None]
        return wilson_hilferty((sums**2 / (sizes + 1e-300)).sum(axis=1), len(by.levels) - 1)

    def explain(self, candidate: Variation) -> Explanation:
        step, (name, by) = self.step, candidate
        if by == "component":
            return self._by_component(name)
        (link, role, _), slope = self.response.varying[name], step.outcome.sensitivities[name][0]
        width = (
            rounded(step.prior_sd / np.sqrt(np.mean(slope**2)), 1) if link == "identity" else 1.0
        )
        term: Term = Shift(step.name, width)
        if isinstance(by, Column):
            term = Basis("slope", (by,), width) if by.levels is None else GroupEffect(by, width)
        trial = step.tried(Vary(step.name, name, term, link))
        value = self.response.refits.side.block.take(name)
        unit = float(np.mean({"log": value, "logit": value * (1 - value)}.get(link, 1)))
        change, pictures = float(trial.model.coefficients[-1]) * unit, Pictures.of(step)
        if isinstance(by, str):
            picture, label = (
                pictures.against(step.fitted) if step.mean_varies else pictures.quantiles(),
                by,
            )
            headline = f"{name} differs between {step.name} and the other outcomes"
            size = change, f"For {step.name} it is {_signed(change)}."
        elif by.levels is None:
            picture, label, change = pictures.against(by), by.name, change / by.scale
            headline = f"{name} varies with {by.phrase}"
            size = change, f"For each unit of {by.phrase} it is {_signed(change)}."
        else:
            picture, label = pictures.slopes(by, Column(name, slope), slope), by.name
            sd = trial.sd if role == "effects" else trial.sd * abs(unit)
            what = f"the slope on {name}" if role == "effects" else name
            headline = f"{what} differs by {by.name} (sd {format_number(sd, 2)})"
            size = (
                sd,
                f"Its standard deviation from one {by.name} to another is {format_number(sd, 2)}.",
            )
        return Explanation(
            trial=trial,
            allowance=lambda: self._allowance(trial.model, slope, by),
            terms=(label,),
            parameter=name,
            where=named_groups(picture, by) if picture.marks and isinstance(by, Column) else (),
            headline=headline,
            size=size,
            advice=f"Let it vary by {label}.",
            panel=lambda: picture,
        )

    def _allowance(self, model: WorkingModel, slope: Floats, by: Column | str) -> WorkingModel:
        """For the second-order terms, which the working model lacks."""
        step = self.step
        if isinstance(by, str):
            return model
        moved = model.likelihoods[step.name].location[0] - step.likelihood.location[0]
        change = moved * slope / (slope**2 + 0.01 * np.mean(slope**2))
        slopes = [x[0] for x in step.outcome.sensitivities.values()]
        bases = np.column_stack([*slopes, *(slope * x / np.abs(x).max() for x in slopes)])
        return step.at(model).with_columns(
            model, np.hstack([scaled(bases, change**k) for k in (1, 2)])
        )

    def _by_component(self, parameter: str) -> Explanation:
        step, keys = self.step, self.step.likelihood.keys(parameter)
        is_location = parameter == step.family.location
        shift = Shift("by component", step.prior_sd if is_location else 1.0)
        trial = step.tried(AddTerm(step.name, parameter, shift, len(keys), is_location))
        linearised, values = (
            self.response.refits.linearised,
            trial.model.likelihoods[step.name].value(parameter),
        )
        name = (
            linearised.label(step.outcome.design(keys[0]).index[0])[0].name
            if linearised
            else parameter
        )
        each = np.mean(values, axis=(0, 1))
        return Explanation(
            trial=trial,
            terms=("component",),
            parameter=name,
            headline=f"{name} differs between the components of {step.name}",
            size=(
                float(np.ptp(each)),
                f"Their {parameter} is {', '.join(format_number(x, 2) for x in each)}.",
            ),
            advice="Give each component its own.",
            panel=lambda: density(step),
        )


def _signed(change: float) -> str:
    return f"{'higher' if change > 0 else 'lower'} by {format_number(abs(change), 2)}"

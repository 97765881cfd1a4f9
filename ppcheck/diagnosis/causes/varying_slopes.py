"""A slope differs between groups."""

from collections.abc import Iterator
from itertools import product
from typing import TypeAlias

from ppcheck._edits import Column, GroupEffect
from ppcheck._output import format_number
from ppcheck._validate import Floats
from ppcheck.diagnosis._pictures import Pictures
from ppcheck.diagnosis._scans import by_group, strongest
from ppcheck.diagnosis._working_model import Matrix
from ppcheck.diagnosis.causes._cause import AddedTerms, Explanation, named_groups

Slope: TypeAlias = tuple[Column, Column]


class VaryingSlopes(AddedTerms[Slope]):
    name, needs = "varying_slopes", "a grouping, and a predictor that varies within its groups"

    def _within(self, x: Column, grouping: Column) -> Floats:
        weights = self.step.span.weights + 1e-9
        means = grouping.sums(weights * x.values) / grouping.sums(weights)
        return x.values - means[grouping.values]

    def columns(self) -> Iterator[tuple[Slope, Matrix]]:
        step, whitened = self.step, self.step.outcome.whitened
        groupings = step.structure.groupings[: self.room(4)]
        numeric = [x for x in step.structure.predictors if x.levels is None]
        chosen = strongest(numeric, step.fitted.values, self.room(2) // max(len(groupings), 1))
        if groupings and len(chosen) < len(numeric):
            step.notes.append(
                f"Varying slopes were sought for the {len(chosen)} strongest of "
                f"{len(numeric)} predictors."
            )
        for x, grouping in product(chosen, groupings):
            within = self._within(x, grouping)
            is_there = step.span.has(whitened(grouping.indicators(within))) or step.span.has(
                whitened(grouping.indicators(x.standardised()[:, 0]))
            )
            if within.var() > 0.01 * x.values.var() and not is_there:
                yield (x, grouping), whitened(by_group(grouping, step.span.weights, within))

    def explain(self, candidate: Slope) -> Explanation:
        step, (x, grouping) = self.step, candidate
        trial = step.tried(step.add(GroupEffect(grouping, step.prior_sd, x)))
        pictures, sd = Pictures.of(step, mended=trial.model), trial.sd / x.scale
        picture = pictures.slopes(grouping, x, self._within(x, grouping))
        return Explanation(
            trial=trial,
            terms=(x.name, grouping.name),
            where=named_groups(picture, grouping),
            headline=f"the effect of {x.phrase} on {step.name} differs by {grouping.name}",
            size=(
                sd,
                f"The groups' slopes have a standard deviation of {format_number(sd, 2)}"
                f"{step.on_link_scale}, for each unit of {x.phrase}.",
            ),
            advice="Add a varying slope.",
            panel=lambda: picture,
        )

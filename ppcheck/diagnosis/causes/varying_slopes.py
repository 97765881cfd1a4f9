"""A slope differs between groups."""

from collections.abc import Iterator
from itertools import product
from typing import TypeAlias

from scipy import sparse

from ppcheck._output import format_number
from ppcheck._validate import Floats
from ppcheck.diagnosis._columns import Column
from ppcheck.diagnosis._pictures import Pictures
from ppcheck.diagnosis._remedies import bambi, indexed, lines, new_name, standardised, width
from ppcheck.diagnosis._scans import by_group, strongest
from ppcheck.diagnosis.causes._cause import AddedTerms, Explanation
from ppcheck.diagnosis.causes._extensions import on_link_scale, outside, with_effects

Slope: TypeAlias = tuple[Column, Column]


class VaryingSlopes(AddedTerms[Slope]):
    name, needs = "varying_slopes", "a grouping, and a predictor that varies within its groups"

    def _within(self, x: Column, grouping: Column) -> Floats:
        weights = self.stage.span.weights + 1e-9
        return (
            x.values - (grouping.sums(weights * x.values) / grouping.sums(weights))[grouping.values]
        )

    def columns(self) -> Iterator[tuple[Slope, sparse.csc_array]]:
        structure, span = self.case.structure, self.stage.span
        groupings = structure.groupings[: self.room(4)]
        numeric = [x for x in structure.predictors if x.levels is None]
        chosen = strongest(
            numeric, self.stage.fitted.values, self.room(2) // max(len(groupings), 1)
        )
        if groupings and len(chosen) < len(numeric):
            self.stage.notes.append(
                f"Varying slopes were sought for the {len(chosen)} strongest of "
                f"{len(numeric)} predictors."
            )
        for x, grouping in product(chosen, groupings):
            within = self._within(x, grouping)
            if within.var() > 0.01 * x.values.var() and not span.has(grouping.indicators(within)):
                yield (x, grouping), by_group(grouping, span.weights, within)

    def explain(self, candidate: Slope) -> Explanation:
        stage, (x, grouping) = self.stage, candidate
        within = self._within(x, grouping)
        model, gain, sd = with_effects(stage, grouping.indicators(within))
        picture, name = Pictures.of(stage).slopes(grouping, x, within), f"{x.name}|{grouping.name}"
        return Explanation(
            gain=gain,
            model=model,
            terms=(x.name, grouping.name),
            where=outside(picture, grouping),
            headline=f"the effect of {x.phrase} on {self.case.name} differs by {grouping.name}",
            size=(
                sd,
                (
                    f"The groups' slopes have a standard deviation of {format_number(sd, 2)}"
                    f"{on_link_scale(stage)}, for each unit of {x.phrase}."
                ),
            ),
            advice="Add a varying slope.",
            code=bambi(stage, candidate, term=f"(0 + {x.term}|{grouping.term})")
            or lines(
                indexed(grouping),
                standardised(x),
                f"sd = pm.HalfNormal({new_name(name, 'sd')}, {width(stage, model)})",
                (
                    f"mu = mu + sd * pm.Normal({new_name(name, 'offset')}, "
                    "shape=len(groups))[index] * x"
                ),
            ),
            panel=lambda: picture,
        )

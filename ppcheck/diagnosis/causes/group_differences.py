"""The model lacks an effect of a grouping."""

from collections.abc import Iterator

from scipy import sparse

from ppcheck._output import format_number
from ppcheck.diagnosis._columns import Column
from ppcheck.diagnosis._pictures import Pictures
from ppcheck.diagnosis._remedies import bambi, indexed, lines, new_name, width
from ppcheck.diagnosis._scans import by_group
from ppcheck.diagnosis.causes._cause import AddedTerms, Explanation
from ppcheck.diagnosis.causes._extensions import on_link_scale, outside, with_effects


class GroupDifferences(AddedTerms[Column]):
    name, needs = "group_differences", "a grouping that the model leaves out"

    def columns(self) -> Iterator[tuple[Column, sparse.csc_array]]:
        span = self.stage.span
        for grouping in self.case.structure.groupings[: self.room(2)]:
            if grouping.name not in self.stage.terms and not span.has(grouping.indicators()):
                yield grouping, by_group(grouping, span.weights)

    def explain(self, candidate: Column) -> Explanation:
        stage, grouping = self.stage, candidate
        model, gain, sd = with_effects(stage, grouping.indicators())
        picture = Pictures.of(stage).groups(grouping)
        return Explanation(
            gain=gain,
            model=model,
            terms=(grouping.name,),
            where=outside(picture, grouping),
            headline=f"{self.case.name} differs by {grouping.name}",
            size=(
                sd,
                (
                    f"The groups' effects have a standard deviation of {format_number(sd, 2)}"
                    f"{on_link_scale(stage)}."
                ),
            ),
            advice="Add a varying intercept.",
            code=bambi(stage, [grouping], term=f"(1|{grouping.term})")
            or lines(
                indexed(grouping),
                f"sd = pm.HalfNormal({new_name(grouping.name, 'sd')}, {width(stage, model)})",
                (
                    f"mu = mu + sd * pm.Normal({new_name(grouping.name, 'offset')}, "
                    "shape=len(groups))[index]"
                ),
            ),
            panel=lambda: picture,
        )

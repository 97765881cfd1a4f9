"""The model lacks an effect of a grouping."""

from collections.abc import Iterator

from ppcheck._edits import Column, GroupEffect
from ppcheck._output import format_number
from ppcheck.diagnosis._pictures import Pictures
from ppcheck.diagnosis._scans import by_group
from ppcheck.diagnosis._working_model import Matrix
from ppcheck.diagnosis.causes._cause import AddedTerms, Explanation, named_groups


class GroupDifferences(AddedTerms[Column]):
    name, needs = "group_differences", "a grouping that the model leaves out: pass data="

    def columns(self) -> Iterator[tuple[Column, Matrix]]:
        step, whitened = self.step, self.step.outcome.whitened
        for x in step.structure.groupings[: self.room(2)]:
            if not step.span.has(whitened(x.indicators())):
                yield x, whitened(by_group(x, step.span.weights))

    def explain(self, candidate: Column) -> Explanation:
        step, grouping = self.step, candidate
        trial = step.tried(step.add(GroupEffect(grouping, step.prior_sd)))
        picture, sd = (
            Pictures.of(step, mended=trial.model).groups(grouping),
            format_number(trial.sd, 2),
        )
        return Explanation(
            trial=trial,
            terms=(grouping.name,),
            where=named_groups(picture, grouping),
            headline=f"{step.name} differs by {grouping.name}",
            size=(
                trial.sd,
                f"The groups' effects have a standard deviation of {sd}{step.on_link_scale}.",
            ),
            advice="Add a varying intercept.",
            panel=lambda: picture,
        )

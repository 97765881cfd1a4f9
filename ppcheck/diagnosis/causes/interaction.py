"""The model lacks the product of two predictors."""

from collections.abc import Iterator
from itertools import combinations
from typing import TypeAlias

import numpy as np

from ppcheck._validate import Floats
from ppcheck.diagnosis._columns import Column
from ppcheck.diagnosis._pictures import Pictures
from ppcheck.diagnosis._remedies import bambi, lines, new_name, standardised, width
from ppcheck.diagnosis._scans import strongest
from ppcheck.diagnosis._working_model import Terms
from ppcheck.diagnosis.causes._cause import AddedTerms, Explanation

Pair: TypeAlias = tuple[Column, Column]


def _product(a: Column, b: Column) -> Floats:
    return (a.standardised()[:, :, None] * b.standardised()[:, None]).reshape(len(a.values), -1)


class Interaction(AddedTerms[Pair]):
    name, needs = "interaction", "two predictors"

    def columns(self) -> Iterator[tuple[Pair, Floats]]:
        predictors = self.case.structure.predictors
        chosen = strongest(
            predictors, self.stage.fitted.values, int(np.sqrt(2 * self.room()) + 0.5)
        )
        if len(chosen) < len(predictors):
            self.stage.notes.append(
                f"Interactions were screened: they were sought among the {len(chosen)} "
                f"strongest of {len(predictors)} predictors."
            )
        for pair in combinations(chosen, 2):
            yield pair, self.stage.span.new(_product(*pair))

    def explain(self, candidate: Pair) -> Explanation:
        stage, basis = self.stage, self.stage.span.new(_product(*candidate))
        model = stage.model.with_terms(Terms.of(basis))
        # The one with more values goes along the axis.
        a, b = sorted(
            candidate, key=lambda x: (x.levels is not None, -len(np.unique(x.values)[:9]))
        )
        prior = f"pm.Normal({new_name(a.name, 'by', b.name)}, 0, {width(stage, model)}"
        change = [f"mu = mu + {prior}) * x * z"]
        if b.levels is not None:
            change = [
                "products = np.einsum('ij,ik->ijk', x.reshape(len(z), -1), z).reshape(len(z), -1)",
                f"mu = mu + products @ {prior}, shape=products.shape[1])",
            ]
        return Explanation(
            gain=stage.gain_from_terms(model) - basis.shape[1],
            model=model,
            terms=(a.name, b.name),
            headline=f"the effect of {a.phrase} on {self.case.name} depends on {b.phrase}",
            size=stage.shift(model),
            advice="Add their product.",
            code=bambi(stage, candidate, term=f"{a.term}:{b.term}")
            or lines(standardised(a), standardised(b, "z"), *change),
            panel=lambda: Pictures.of(stage).against(a, by=b),
        )

"""The model lacks the product of two predictors."""

from collections.abc import Iterator
from itertools import combinations
from typing import TypeAlias

import numpy as np

from ppcheck._edits import Column
from ppcheck._validate import Floats
from ppcheck.diagnosis._pictures import Pictures
from ppcheck.diagnosis._scans import strongest
from ppcheck.diagnosis.causes._cause import AddedTerms, Explanation
from ppcheck.diagnosis.causes._curves import columns

Pair: TypeAlias = tuple[Column, Column]


class Interaction(AddedTerms[Pair]):
    name, needs = "interaction", "two predictors"

    def columns(self) -> Iterator[tuple[Pair, Floats]]:
        step, predictors = self.step, self.step.structure.predictors
        chosen = strongest(predictors, step.fitted.values, int(np.sqrt(2 * self.room()) + 0.5))
        if len(chosen) < len(predictors):
            step.notes.append(
                f"Interactions were screened: they were sought among the {len(chosen)} "
                f"strongest of {len(predictors)} predictors."
            )
        # The one with more values comes first, and goes along the picture's axis.
        chosen = sorted(chosen, key=lambda x: (x.levels is not None, -len(np.unique(x.values)[:9])))
        for pair in combinations(chosen, 2):
            yield pair, step.residualize(columns(step.term("product", *pair)))

    def explain(self, candidate: Pair) -> Explanation:
        step, (a, b) = self.step, candidate
        trial = step.tried_in_mean(step.term("product", a, b))
        return Explanation(
            trial=trial,
            terms=(a.name, b.name),
            headline=f"the effect of {a.phrase} on {step.name} depends on {b.phrase}",
            size=step.shift(trial.model),
            advice="Add their product.",
            panel=lambda: Pictures.of(step, mended=trial.model).against(a, by=b),
        )

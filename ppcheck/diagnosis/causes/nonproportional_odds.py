"""A predictor's effect differs between the cut points of an ordinal outcome."""

from collections.abc import Iterator

import numpy as np

from ppcheck._edits import Column
from ppcheck._output import format_number
from ppcheck._validate import Floats
from ppcheck.diagnosis._pictures import Pictures
from ppcheck.diagnosis._residuals import Residuals
from ppcheck.diagnosis._scans import strongest
from ppcheck.diagnosis.causes._cause import AddedTerms, Explanation
from ppcheck.diagnosis.causes._curves import columns


class NonproportionalOdds(AddedTerms[Column]):
    """The gaps between the cut points depend on it, on the log scale, so they stay in order."""

    name, takes_nominal = "nonproportional_odds", False
    needs = "an ordinal likelihood with three categories or more, and a predictor"

    def columns(self) -> Iterator[tuple[Column, Floats]]:
        step = self.step
        if keys := step.likelihood.keys("cutpoints"):
            span = step.span_of(keys[0])
            for x in strongest(step.structure.predictors, step.fitted.values, self.room()):
                yield (
                    x,
                    span.residualize(columns(step.term("clipped slope", x, parameter="cutpoints"))),
                )

    def statistics(self, residuals: Residuals) -> Floats:
        return self.scan(
            np.array(list(map(residuals.score_of, residuals.likelihood.keys("cutpoints"))))
        )

    def explain(self, candidate: Column) -> Explanation:
        step, x = self.step, candidate
        trial = step.tried(step.term("clipped slope", x, parameter="cutpoints"))
        after = trial.model.likelihoods[step.name]
        gap = after.links["cutpoints"].inverse
        spans = sum(gap(after.predictors[key]) for key in after.keys("cutpoints"))
        low, high = np.quantile(spans, [0.025, 0.975])
        return Explanation(
            trial=trial,
            terms=(x.name,),
            parameter="cutpoints",
            headline=f"the effect of {x.phrase} on {step.name} differs between its cut points",
            size=(
                float(high - low),
                f"The distance from the first cut point to the last runs from "
                f"{format_number(low, 2)} to {format_number(high, 2)}{step.on_link_scale}.",
            ),
            advice="Let the cut points depend on it.",
            panel=lambda: Pictures.of(step).against(x, spread=True),
        )

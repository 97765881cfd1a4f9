"""The mean is nonlinear in one predictor."""

from collections.abc import Iterator
from typing import TypeAlias

import numpy as np

from ppcheck._edits import AddTerm, Column
from ppcheck._validate import Floats
from ppcheck.diagnosis._data_pictures import along
from ppcheck.diagnosis._scans import strongest
from ppcheck.diagnosis.causes._cause import AddedTerms, Explanation, plainest
from ppcheck.diagnosis.causes._curves import any_curve, columns, has_logarithm, line, spline

# A predictor, and the name of a form.
Curve: TypeAlias = tuple[Column, str]


class Curvature(AddedTerms[Curve]):
    name, needs = "curvature", "a predictor with three values or more"

    def _forms(self, x: Column, knots: int) -> dict[str, list[AddTerm]]:
        step, slope = self.step, line(self.step, x)
        forms = {"square": [*slope, step.term("square", x)]}
        if has_logarithm(x):
            forms["logarithm"] = [step.term("log", x)]
        if len(np.unique(x.values)) > 4:
            forms["spline"] = [*slope, spline(step, x, knots)]
        return forms

    def columns(self) -> Iterator[tuple[Curve, Floats]]:
        predictors = self.step.structure.predictors
        numeric = [x for x in predictors if x.levels is None and len(np.unique(x.values)) > 2]
        chosen = strongest(numeric, self.step.fitted.values, self.room(7))
        if len(chosen) < len(numeric):
            self.step.notes.append(
                f"Curves were sought in the {len(chosen)} strongest of {len(numeric)} predictors."
            )
        for x in chosen:
            for form, edits in self._forms(x, 7).items():
                yield (x, form), self.step.residualize(columns(*edits))

    def explain(self, candidate: Curve) -> Explanation:
        step, (x, _) = self.step, candidate
        trials = {form: step.tried_in_mean(*edits) for form, edits in self._forms(x, 12).items()}
        simple = max((x for form, x in trials.items() if form != "spline"), key=lambda x: x.gain)
        trial = plainest([simple, trials.get("spline", simple)], 0)
        return Explanation(
            trial=trial,
            allowance=lambda: step.with_columns(step.model, any_curve(step, x)),
            terms=(x.name,),
            headline=f"{step.name} is nonlinear in {x.phrase}",
            size=step.shift(trial.model),
            advice=f"Add a {next(form for form in trials if trials[form] is trial)} of it.",
            panel=lambda: along(step, x, trial.model),
        )

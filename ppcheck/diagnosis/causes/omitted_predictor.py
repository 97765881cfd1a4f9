"""The model lacks a column that the user has."""

from collections.abc import Iterator
from typing import TypeAlias

import numpy as np

from ppcheck._edits import AddTerm, Column
from ppcheck._output import format_number
from ppcheck._validate import Floats
from ppcheck.diagnosis._data_pictures import along
from ppcheck.diagnosis.causes._cause import AddedTerms, Explanation, plainest
from ppcheck.diagnosis.causes._curves import any_curve, columns, has_logarithm, spline

# A column, and the words for the form in which it enters.
Addition: TypeAlias = tuple[Column, str]
# How far from 1 the coefficient of an exposure's logarithm may be.
_NEAR_ONE = 0.2


class OmittedPredictor(AddedTerms[Addition]):
    name, needs = "omitted_predictor", "columns that the model leaves out: pass data="

    def _forms(self, x: Column) -> dict[str, list[AddTerm]]:
        step = self.step
        forms = {"it": [step.term("slope", x)]}
        if has_logarithm(x):
            forms["its logarithm"] = [step.term("log", x)]
        if len(np.unique(x.values)) > 2:
            forms["it and its square"] = [*forms["it"], step.term("square", x)]
        return forms

    def columns(self) -> Iterator[tuple[Addition, Floats]]:
        places, step = self.response.places, self.step
        axes = (places.east.name, places.north.name) if places else ()
        left_out = [x for x in step.structure.left_out if x.name not in axes]
        room = max(self.room(4), 100)
        if len(left_out) > room:
            step.notes.append(
                f"Only the first {room} of {len(left_out)} unused columns were searched."
            )
        for x in left_out[:room]:
            for form, edits in self._forms(x).items():
                yield (x, form), (basis := step.residualize(columns(*edits)))
                if not basis.size:
                    break

    def explain(self, candidate: Addition) -> Explanation:
        step, (x, _) = self.step, candidate
        forms = self._forms(x)
        if len(np.unique(x.values)) > 4:
            forms["a spline of it"] = [*forms["it"], spline(step, x, 12)]
        trials = {form: step.tried_in_mean(*edits) for form, edits in forms.items()}
        simple = max((t for t in trials.values() if len(t.edits) == 1), key=lambda t: t.gain)
        trial = plainest([simple, *trials.values()])
        form = next(form for form in trials if trials[form] is trial)
        headline, size = f"{step.name} depends on {x.phrase}", step.shift(trial.model)
        power = float(trial.model.coefficients[-1])
        if "log" in form and step.likelihood.link == "log" and abs(power - 1) < _NEAR_ONE:
            headline = f"{step.name} is proportional to {x.phrase}, an exposure"
            size = (
                size[0],
                f"{size[1]} Its logarithm has a coefficient of {format_number(power, 2)}.",
            )
        return Explanation(
            trial=trial,
            allowance=lambda: step.with_columns(step.model, any_curve(step, x)),
            terms=(x.name,),
            headline=f"{headline}, which the model leaves out",
            size=size,
            advice=f"Add {form}, unless it is itself an outcome.",
            panel=lambda: along(step, x, trial.model),
        )

"""The model lacks a column that the user has."""

from collections.abc import Iterator
from typing import TypeAlias

import numpy as np

from ppcheck._validate import Floats
from ppcheck.diagnosis._columns import Column
from ppcheck.diagnosis._pictures import Pictures
from ppcheck.diagnosis._remedies import bambi, lines, new_name, standardised, width
from ppcheck.diagnosis._working_model import Terms
from ppcheck.diagnosis.causes._cause import WORTH_A_SQUARE, AddedTerms, Explanation
from ppcheck.diagnosis.causes._extensions import spline

# A column, and whether it enters with its square.
Addition: TypeAlias = tuple[Column, bool]


def _powers(column: Column, bends: bool) -> Floats:
    return column.standardised() ** np.arange(1, 2 + bends)


class OmittedPredictor(AddedTerms[Addition]):
    name, needs = "omitted_predictor", "columns in data= that the model leaves out"

    def columns(self) -> Iterator[tuple[Addition, Floats]]:
        places, left_out = self.case.places, self.case.structure.left_out
        axes = (places.east.name, places.north.name) if places else ()
        left_out = [x for x in left_out if x.name not in axes]
        room = max(self.room(3), 100)
        if len(left_out) > room:
            self.stage.notes.append(
                f"Only the first {room} of {len(left_out)} unused columns were searched."
            )
        for x in left_out[:room]:
            line = self.stage.span.new(_powers(x, False))
            if line.size:
                yield (x, False), line
                if len(np.unique(x.values)) > 2:
                    yield (x, True), self.stage.span.new(_powers(x, True))

    def explain(self, candidate: Addition) -> Explanation:
        stage, (x, _) = self.stage, candidate
        fits = [
            stage.model.with_terms(Terms.of(stage.span.new(_powers(x, k)))) for k in (False, True)
        ]
        bends = fits[1].height > fits[0].height + WORTH_A_SQUARE
        model = fits[bends]
        prior = width(stage, model)
        square = f" + pm.Normal({new_name(x.name, 'square')}, 0, {prior}) * x**2" * bends
        return Explanation(
            gain=stage.gain_from_terms(model) - 1 - bends,
            # With any bend, so that a later finding is not this one again.
            model=stage.model.with_terms(Terms.of(stage.span.new(spline(x.values, 5)))),
            terms=(x.name,),
            headline=f"{self.case.name} depends on {x.phrase}, which the model leaves out",
            size=stage.shift(model),
            advice=f"Add it{' and its square' * bends}, unless it is itself an outcome.",
            code=bambi(stage, [x], term=f"poly({x.term}, 2)" if bends else str(x.term))
            or lines(
                standardised(x),
                f"mu = mu + pm.Normal({new_name(x.name, 'slope')}, 0, {prior}) * x{square}",
            ),
            panel=lambda: Pictures.of(stage).against(x),
        )

"""A predictor's hazard ratio changes with follow-up."""

from collections.abc import Iterator

import numpy as np

from ppcheck._edits import Column, Edit
from ppcheck._output import format_number
from ppcheck._validate import Floats
from ppcheck.diagnosis._data_pictures import survival
from ppcheck.diagnosis._pictures import Pictures
from ppcheck.diagnosis._residuals import Residuals, unit
from ppcheck.diagnosis._scans import strongest
from ppcheck.diagnosis.causes._cause import AddedTerms, Explanation
from ppcheck.diagnosis.causes._curves import columns
from ppcheck.diagnosis.causes._families import widened


class NonproportionalHazards(AddedTerms[Column]):
    """Weibull hazards are proportional exactly when their shapes are equal."""

    name, concerns, takes_nominal = "nonproportional_hazards", "errors", False
    needs = "a Weibull or exponential likelihood, and a predictor"

    def columns(self) -> Iterator[tuple[Column, Floats]]:
        step = self.step
        if step.family.name in ("Weibull", "Exponential"):
            span = step.span_of("alpha")
            for x in strongest(step.structure.predictors, step.fitted.values, self.room()):
                yield x, span.residualize(columns(step.term("clipped slope", x, parameter="alpha")))

    def statistics(self, residuals: Residuals) -> Floats:
        """The score for the log shape, from each row's cumulative hazard."""
        likelihood, y = residuals.likelihood, residuals.y
        shape = likelihood.value("alpha") if "alpha" in likelihood.predictors else 1.0
        log_hazard = shape * np.log(
            np.maximum(y, 1e-300) / likelihood.value(likelihood.family.location)
        )
        is_event = ~likelihood.atoms(y)
        score = residuals.masked(
            (is_event + log_hazard * (is_event - np.exp(log_hazard))) * (y > 0), 0
        )
        return self.scan(unit(score - score.mean(axis=1, keepdims=True)))

    def explain(self, candidate: Column) -> Explanation:
        step, x = self.step, candidate
        first: list[Edit] = [wider] if (wider := widened(step)) else []
        trial = step.tried(*first, step.term("clipped slope", x, parameter="alpha"))
        shapes = trial.model.likelihoods[step.name].value("alpha")
        low, high = np.quantile(shapes, [0.025, 0.975])
        return Explanation(
            trial=trial,
            # A shape that is wrong for all rows alike is another cause.
            adjustment=-max(step.tried(*first).gain, 0) if high < 1.5 * low else 0,
            terms=(x.name,),
            parameter="alpha",
            headline=f"the hazard ratio of {x.phrase} changes with {step.name}",
            size=(
                float(high / low),
                f"The Weibull shape runs from {format_number(low, 2)} to {format_number(high, 2)}.",
            ),
            advice="Let the shape depend on it.",
            panel=lambda: (
                Pictures.of(step).against(x, spread=True) if step.earlier else survival(step, x)
            ),
        )

"""The mean is nonlinear in its linear predictor, and no one predictor explains it."""

from collections.abc import Iterator

import numpy as np

from ppcheck._edits import SetFamily
from ppcheck._validate import Floats
from ppcheck.diagnosis._pictures import Pictures
from ppcheck.diagnosis._scans import strongest
from ppcheck.diagnosis.causes._cause import CLEARLY_BETTER, AddedTerms, Explanation, plainest
from ppcheck.diagnosis.causes._families import is_plain

_FOR_PROBABILITIES = "logit", "probit", "cloglog"


class Link(AddedTerms[int]):
    """The candidates are degrees of a polynomial in the fitted location (Pregibon 1980)."""

    name, needs = "link", "a mean that varies with more than one predictor"
    settled_by = ("link",)

    def columns(self) -> Iterator[tuple[int, Floats]]:
        step = self.step
        if not step.mean_varies or len(np.unique(step.fitted.values.round(9))) < 3:
            return
        z, predictors = step.fitted.standardised(), step.structure.predictors
        numeric = (x for x in predictors if x.levels is None)
        if predictors and all(abs(z[:, 0] @ x.standardised()) <= 0.999 * len(z) for x in numeric):
            yield from ((degree, step.residualize(z ** np.arange(degree + 1))) for degree in (2, 3))

    def _allowance(self) -> Floats:
        """A curve, and room for the slopes to change, since they were fitted without it."""
        z, count = self.step.fitted.standardised(), min(self.response.size // 20, 20)
        predictors = strongest(self.step.structure.predictors, z[:, 0], count)
        return np.hstack([z ** np.arange(5), *(z * x.standardised() for x in predictors)])

    def _other_links(self) -> Iterator[SetFamily]:
        step, family = self.step, self.step.family
        if not is_plain(step) or family.is_logarithmic or family.support in ("ordinal", "circular"):
            return
        centre, link = float(np.mean(step.likelihood.value(family.location))), step.likelihood.link
        is_positive = family.support != "real" or self.response.y.min() > 0
        others = _FOR_PROBABILITIES if family.links[family.location] == "logit" else ["log"]
        for other in (x for x in others if x != link and is_positive):
            yield SetFamily(step.name, family.name, {family.location: step.carried(other, centre)})

    def explain(self, candidate: int) -> Explanation:
        step = self.step
        powers = [step.term(shape, step.predictor) for shape in ("square", "cube")]
        curve = plainest([step.tried_in_mean(*powers[:count]) for count in (1, 2)], 0)
        links = sorted((step.tried(x) for x in self._other_links()), key=lambda x: -x.gain)
        trial, advice = (
            plainest([*links[:1], curve]),
            "Let the linear predictor enter as a polynomial.",
        )
        if isinstance(edit := trial.edits[0], SetFamily):
            advice = f"Use a {next(iter(edit.carried.values())).link} link."
        return Explanation(
            trial=trial,
            # A curve in one predictor is the plainer account.
            adjustment=-CLEARLY_BETTER,
            allowance=lambda: step.at(trial.model).with_columns(trial.model, self._allowance()),
            headline=(
                f"{step.name} is nonlinear in its fitted value, and no one predictor explains it"
            ),
            size=step.shift(trial.model),
            advice=advice,
            panel=lambda: Pictures.of(step).against(step.fitted),
        )

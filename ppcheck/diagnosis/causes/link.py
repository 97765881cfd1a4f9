"""The fitted mean bends, and no one predictor explains it."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ppcheck._validate import Floats
from ppcheck.diagnosis._pictures import Pictures
from ppcheck.diagnosis._remedies import bambi, lines, standardised, width
from ppcheck.diagnosis._scans import strongest
from ppcheck.diagnosis._working_model import Terms
from ppcheck.diagnosis.causes._cause import AddedTerms, Explanation

# A bend in one predictor is the plainer account, so this one must do clearly better.
_HANDICAP = 2


class Link(AddedTerms[int]):
    """The candidates are degrees of a polynomial in the fitted location, as in Pregibon's test."""

    name, needs = "link", "a mean that varies with more than one predictor"

    def _basis(self, degree: int) -> Floats:
        return self.stage.span.new(self.stage.fitted.standardised() ** np.arange(degree + 1))

    def columns(self) -> Iterator[tuple[int, Floats]]:
        if not self.stage.mean_varies or len(np.unique(self.stage.fitted.values.round(9))) < 3:
            return
        fitted = self.stage.fitted.standardised()[:, 0]
        for x in self.case.structure.numeric:
            if x.is_modelled and np.abs(fitted @ x.standardised()) > 0.999 * len(fitted):
                return
        if self.case.structure.predictors:
            yield from ((degree, self._basis(degree)) for degree in (2, 3))

    def _allowance(self) -> Floats:
        """A bend, and room for the slopes to change, since they were fitted without it."""
        z = self.stage.fitted.standardised()
        predictors = strongest(
            self.case.structure.predictors, z[:, 0], min(self.case.size // 20, 20)
        )
        return self.stage.span.new(
            np.hstack([z ** np.arange(5), *(z * x.standardised() for x in predictors)])
        )

    def explain(self, candidate: int) -> Explanation:
        stage, case, basis = self.stage, self.case, self._basis(candidate)
        model = stage.model.with_terms(Terms.of(basis))
        fitted = stage.fitted.values
        advice, other = "Try another link, or let the linear predictor bend.", None
        if (
            case.family == "normal"
            and case.y.min() > 0
            and stage.residuals.score[0] @ (fitted - fitted.mean()) ** 2 > 0
        ):
            advice = (
                "The predictors may multiply: try a log link, or model the logarithm of "
                f"{case.name}."
            )
        if (
            case.family in ("bernoulli", "binomial")
            and case.formula
            and case.formula.link == "logit"
        ):
            other = bambi(stage, family=case.formula.family)
            other = other and f"{other[:-1]}, link='cloglog')"
        return Explanation(
            gain=stage.gain_from_terms(model) - basis.shape[1] - _HANDICAP,
            model=stage.model.with_terms(Terms.of(self._allowance())),
            headline=f"{case.name} bends in its fitted value, and no one predictor explains it",
            size=stage.shift(model),
            advice=advice,
            code=other
            or lines(
                standardised(replace(stage.fitted, code="mu")),
                f"bend = pm.Normal('bend', 0, {width(stage, model)}, shape=2)",
                "mu = mu + bend[0] * x**2 + bend[1] * x**3",
            ),
            panel=lambda: Pictures.of(stage).against(stage.fitted),
        )

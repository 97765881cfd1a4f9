"""Effects and errors multiply, where the model has them add."""

import numpy as np

from ppcheck._output import format_number
from ppcheck._validate import Floats
from ppcheck.diagnosis._data_pictures import density
from ppcheck.diagnosis._residuals import Residuals, unit
from ppcheck.diagnosis._step import ForwardStep
from ppcheck.diagnosis.causes._cause import Explanation, Single, plainest
from ppcheck.diagnosis.causes._families import is_plain, positive_families


def transformation_score(step: ForwardStep, residuals: Residuals, power: int) -> Floats:
    """The score for adding a power of the centred outcome to the outcome.

    At 2 it is the first-order part of Box and Cox's (1964), which unlike theirs is defined for
    replicates below 0. It sums three symptoms: skew, a spread that grows, and a convex mean.
    """
    centred = residuals.y - residuals.y.mean(axis=1, keepdims=True)
    constructed = residuals.masked(centred**power, 0)
    constructed = unit(step.span.orthogonal(constructed - constructed.mean(axis=1, keepdims=True)))
    return np.einsum("ij,ij->i", constructed, unit(residuals.values)) / np.sqrt(centred.shape[1])


def has_additive_errors(step: ForwardStep) -> bool:
    return is_plain(step) and step.family.support == "real" and step.has_free_scale


class OutcomeScale(Single):
    name, needs = "outcome_scale", "a positive outcome, in a family with additive errors"
    settled_by = ("outcome_scale",)

    def _positive(self) -> Floats:
        y = self.response.y
        return y[y != 0] if "Hurdle" in self.step.likelihood.wrappers else y

    def applies(self) -> bool:
        step, y = self.step, self._positive()
        return has_additive_errors(step) and bool(y.min() > 0 and positive_families(step, y))

    def statistic(self, residuals: Residuals) -> Floats:
        return transformation_score(self.step, residuals, 2)

    def explain(self, candidate: str) -> Explanation:
        step = self.step
        trial = plainest(map(step.tried, positive_families(step, self._positive())), 1)
        fit = trial.model.likelihoods[step.name]
        assert fit.family.scale is not None
        spread = float(np.mean(fit.value(fit.family.scale[0]) ** fit.family.scale[1]))
        name = "gamma" if fit.family.name == "Gamma" else "lognormal"
        return Explanation(
            trial=trial,
            headline=f"{step.name} is {name}: effects and errors multiply",
            size=(
                spread,
                f"Its errors have a standard deviation of {format_number(spread, 2)} on the log "
                "scale.",
            ),
            advice=f"Use a {name} likelihood{' with a log link' if name == 'gamma' else ''}.",
            panel=lambda: density(step),
        )

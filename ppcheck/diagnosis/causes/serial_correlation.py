"""Residuals depend on those before them in time."""

from collections.abc import Sequence
from typing import TypeAlias

import numpy as np

from ppcheck._edits import PastResiduals, SeriesStart
from ppcheck._validate import Floats
from ppcheck.diagnosis._extending import Trial, extended
from ppcheck.diagnosis._neighbours import Order
from ppcheck.diagnosis._pictures import Pictures
from ppcheck.diagnosis._residuals import Residuals
from ppcheck.diagnosis._step import ForwardStep
from ppcheck.diagnosis.causes._cause import NEEDS_TIME, Cause, Explanation, plainest
from ppcheck.diagnosis.causes._curves import best_smooth
from ppcheck.diagnosis.causes._families import widened

# An order, a lag, and the sign of the correlation.
Lag: TypeAlias = tuple[Order, int, int]
_SEASONS = 4, 7, 12, 24
# Rows are often sorted by something else, so their order counts for this share of its gain.
_WEAK = 1 / 3


def with_dispersion(step: ForwardStep, trial: Trial) -> Trial:
    """A process that drifts behind counts also overdisperses them."""
    wider = widened(step) if step.response.kind == "count" else None
    return plainest([trial, extended(trial, wider)], 0) if wider else trial


def no_past_residuals(step: ForwardStep) -> str:
    """Why the model cannot be given a term in its own residuals, if it cannot."""
    variable = step.response.whole
    if variable.keep is not None or variable.data.ndim > 1:
        return "a term in past residuals needs an outcome with one axis and no gaps"
    if (
        step.outcome.whitening is not None
        or step.likelihood.working_residuals(step.outcome.y) is None
    ):
        return "this likelihood has no residuals on the scale of its link"
    return ""


class SerialCorrelation(Cause[Lag]):
    name, needs = "serial_correlation", NEEDS_TIME
    settled_by = ("serial_correlation",)

    def propose(self) -> Sequence[Lag]:
        candidates, self.lags = [], []
        for order in self.response.orders:
            lags = [(1, 1)]
            if order.is_timed:
                lags += [(k, 1) for k in (2, *_SEASONS) if k <= self.response.size / 8]
                # Terms fitted since the replicates were made leave a negative correlation.
                lags += [] if self.step.earlier else [(1, -1)]
            for steps, sign in lags:
                if (lag := order.lag(steps)).nnz >= 5:
                    candidates.append((order, steps, sign))
                    self.lags.append((sign, *lag.nonzero()))
        return candidates

    def statistics(self, residuals: Residuals) -> Floats:
        u = residuals.values
        sums = [sign * np.einsum("ij,ij->i", u[:, a], u[:, b]) for sign, a, b in self.lags]
        return np.column_stack(sums) / (np.einsum("ij,ij->i", u, u)[:, None] + 1e-300)

    def _tried(self, order: Order, lags: tuple[int, ...]) -> Trial:
        step, scale = self.step, self.step.family.scale
        trial = step.tried(step.add(PastResiduals(order.time, order.panel, lags)))
        if scale is None or not step.has_free_scale:
            return trial
        key = step.likelihood.keys(scale[0])[0]
        rise = step.likelihood.predictors[key] - trial.model.likelihoods[step.name].predictors[key]
        start = SeriesStart(order.time, order.panel, round(float(rise.mean()), 2))
        return extended(trial, step.add(start, scale[0]))

    def explain(self, candidate: Lag) -> Explanation:
        step, (order, steps, _) = self.step, candidate
        choices = dict.fromkeys([(steps,), tuple(sorted({1, steps})), tuple(sorted({1, 2, steps}))])
        trials = [self._tried(order, lags) for lags in choices]
        trial = best = with_dispersion(step, plainest(trials, 1))
        advice, no_edit = "Add autoregressive errors.", no_past_residuals(step)
        if (no_edit or self.response.formula) and not order.panel and steps == 1:
            smooth = with_dispersion(step, best_smooth(step, order.time))
            if smooth.gain > best.gain / 3:
                trial, advice, no_edit = smooth, "Add a smooth function of time.", ""
        if not order.is_timed:
            advice = (
                "Row order alone is weak evidence: see what the rows are sorted by. If it is "
                f"time, {advice.lower()}"
            )
        later, earlier = order.lag(steps).nonzero()
        u = step.residuals.values[0]
        correlation = float(np.corrcoef(u[later], u[earlier])[0, 1])
        within = f", within each {order.panel.name}" if order.panel else ""
        return Explanation(
            trial=trial,
            adjustment=max(best.gain, trial.gain) * (1 if order.is_timed else _WEAK) - trial.gain,
            allowance=lambda: with_dispersion(step, trials[-1]).model,
            no_edit=no_edit,
            terms=(order.time.name,),
            headline=(
                f"the residuals of {step.name} are correlated along {order.time.phrase}{within}"
            ),
            size=(correlation, f"The correlation at lag {steps} is {correlation:.2f}."),
            advice=advice,
            panel=lambda: Pictures.of(step).correlogram(order),
        )

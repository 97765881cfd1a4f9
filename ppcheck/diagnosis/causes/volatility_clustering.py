"""Large errors follow large errors (Engle 1982)."""

from collections.abc import Sequence
from typing import TypeAlias

import numpy as np
from scipy import signal

from ppcheck._edits import PastResiduals, rounded
from ppcheck._output import format_number
from ppcheck._validate import Floats
from ppcheck.diagnosis._extending import past_residuals
from ppcheck.diagnosis._neighbours import Order
from ppcheck.diagnosis._pictures import Pictures
from ppcheck.diagnosis._residuals import Residuals, unit
from ppcheck.diagnosis.causes._cause import NEEDS_TIME, Cause, Explanation
from ppcheck.diagnosis.causes._curves import best_smooth
from ppcheck.diagnosis.causes.serial_correlation import no_past_residuals

# An order, and the weight that each error has beside the next one's.
Memory: TypeAlias = tuple[Order, float]
_SEARCHED, _FITTED, _FEWEST = (0.5, 0.9), (0.3, 0.6, 0.8, 0.9, 0.95), 40


class VolatilityClustering(Cause[Memory]):
    """The statistic is the correlation of each error's size with an average of earlier ones'."""

    name, needs, concerns = "volatility_clustering", NEEDS_TIME, "errors"
    settled_by = ("volatility_clustering",)

    def propose(self) -> Sequence[Memory]:
        step, response = self.step, self.response
        if response.kind != "continuous" or not step.family.scale or response.size < _FEWEST:
            return []
        if step.outcome.whitening is not None:
            return []
        return [(x, decay) for x in response.orders if x.is_timed for decay in _SEARCHED]

    def statistics(self, residuals: Residuals) -> Floats:
        columns = []
        for order, decay in self.candidates:
            sizes = residuals.spread_score[:, order.rows]
            past = unit(signal.lfilter([0, 1], [1, -decay], sizes))
            columns.append(np.einsum("ij,ij->i", sizes, past) / np.sqrt(sizes.shape[1]))
        return np.column_stack(columns)

    def explain(self, candidate: Memory) -> Explanation:
        step, (order, _) = self.step, candidate
        assert step.family.scale is not None
        scale, typical = step.family.scale[0], np.abs(past_residuals(step.model, step.name)).mean()
        terms = (
            PastResiduals(order.time, order.panel, decay=x, typical=rounded(typical, 2))
            for x in _FITTED
        )
        trial = best = max((step.tried(step.add(x, scale)) for x in terms), key=lambda x: x.gain)
        advice = "Let the scale follow the size of recent errors, as in a GARCH model."
        no_edit = no_past_residuals(step)
        if no_edit or self.response.formula:
            trial = best_smooth(step, order.time, parameter=scale)
            advice, no_edit = "Let the log scale be a smooth function of time.", ""
        key = step.likelihood.keys(scale)[0]
        change = best.model.likelihoods[step.name].predictors[key] - step.likelihood.predictors[key]
        ratio = float(
            np.exp(abs(step.family.scale[1]) * np.ptp(np.quantile(change, [0.025, 0.975])))
        )
        return Explanation(
            trial=trial,
            # The choice of the decay costs 1.
            adjustment=max(best.gain - trial.gain, 0) - 1,
            allowance=lambda: best.model,
            no_edit=no_edit,
            terms=(order.time.name,),
            parameter=scale if step.outcome.is_read else None,
            headline=(
                f"the errors of {step.name} have calm and volatile spells in {order.time.phrase}"
            ),
            size=(
                ratio,
                f"The spread is {format_number(ratio, 2)} times as large in the volatile ones.",
            ),
            advice=advice,
            panel=lambda: Pictures.of(step).against(order.time, spread=True, fine=True),
        )

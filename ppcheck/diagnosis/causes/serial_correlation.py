"""Residuals depend on those before them in time."""

from collections.abc import Sequence
from typing import TypeAlias

import numpy as np

from ppcheck._validate import Floats
from ppcheck.diagnosis._neighbours import ROW_ORDER, Order
from ppcheck.diagnosis._pictures import Pictures
from ppcheck.diagnosis._remedies import as_array, lines, source, width
from ppcheck.diagnosis._residuals import Residuals
from ppcheck.diagnosis._working_model import WorkingModel
from ppcheck.diagnosis.causes._cause import Cause, Explanation
from ppcheck.diagnosis.causes._extensions import with_neighbours

# An order, a lag, and the sign of the correlation.
Lag: TypeAlias = tuple[Order, int, int]
_SEASONS = 4, 7, 12, 24
# Rows are often sorted by something else, so their order counts for this share of its gain.
_WEAK = 1 / 3


class SerialCorrelation(Cause[Lag]):
    name, needs = "serial_correlation", "an order in time, such as time="
    settled_by = ("serial_correlation",)

    def propose(self) -> Sequence[Lag]:
        candidates, self.lags = [], []
        for order in self.case.orders:
            lags = [(1, 1)]
            if order.time.name != ROW_ORDER:
                lags += [(k, 1) for k in (2, *_SEASONS) if k <= self.case.size / 8]
                # Terms fitted since the replicates were made leave a negative correlation.
                lags += [(1, -1)] * (not self.stage.earlier)
            for steps, sign in lags:
                if (lag := order.lag(steps)).nnz >= 5:
                    candidates.append((order, steps, sign))
                    self.lags.append((sign, *lag.nonzero()))
        return candidates

    def statistics(self, residuals: Residuals) -> Floats:
        u = residuals.values
        sums = [sign * np.einsum("ij,ij->i", u[:, a], u[:, b]) for sign, a, b in self.lags]
        return np.column_stack(sums) / (np.einsum("ij,ij->i", u, u)[:, None] + 1e-300)

    def explain(self, candidate: Lag) -> Explanation:
        stage, (order, steps, _) = self.stage, candidate
        lag, u = order.lag(steps), stage.residuals.values[0]
        gain = with_neighbours(stage, [lag])[1]
        model, more = with_neighbours(stage, [order.lag(k) for k in sorted({1, 2, steps})])
        gain = max(gain, more)
        later, earlier = lag.nonzero()
        correlation = float(np.corrcoef(u[later], u[earlier])[0, 1])
        is_weak, within = (
            order.time.name == ROW_ORDER,
            f", within each {order.panel.name}" if order.panel else "",
        )
        advice = "Add autoregressive errors."
        if is_weak:
            advice = (
                "Row order alone is weak evidence: see what the rows are sorted by. If it is "
                "time, add autoregressive errors."
            )
        return Explanation(
            gain=gain * _WEAK if is_weak else gain,
            model=model,
            terms=(order.time.name,),
            headline=(
                f"the residuals of {self.case.name} are correlated along {order.time.phrase}"
                f"{within}"
            ),
            size=(correlation, f"The correlation at lag {steps} is {correlation:.2f}."),
            advice=advice,
            code=self._code(order, steps, model),
            panel=lambda: Pictures.of(stage).correlogram(order),
        )

    def _code(self, order: Order, steps: int, model: WorkingModel) -> str:
        (time, comment), panel = source(order.time, "time"), order.panel
        series, remark = source(panel, "group") if panel else ("np.zeros(len(y))", "")
        first = (
            f"order = np.lexsort([{as_array(time)}, pd.factorize({as_array(series)})[0]]){comment}"
            f"{remark}"
        )
        if not panel:
            first = f"order = np.argsort({as_array(time)}, kind='stable'){comment}"
        if self.case.family not in ("normal", "t") or getattr(model.base, "censored", None):
            rho = (
                "[pm.Uniform('rho', -1, 1)]"
                if steps == 1
                else f"pm.Normal('rho', 0, 0.3, shape={steps})"
            )
            return lines(
                first,
                f"rho, sd = {rho}, pm.HalfNormal('drift_sd', {width(self.stage, model)})",
                (
                    "drift = pm.AR('drift', rho, sigma=sd, init_dist=pm.Normal.dist(0, sd), "
                    "shape=len(y))"
                ),
                "mu = mu + drift[np.argsort(order)]",
            )
        return lines(
            first,
            f"now, before = order[{steps}:], order[:-{steps}]",
            f"same = {as_array(series)}[now] == {as_array(series)}[before]" * bool(panel),
            f"carried = pm.Uniform('rho', -1, 1) * (y - mu)[before]{' * same' * bool(panel)}",
            "mu = mu + pt.zeros(len(y))[now].set(carried)",
        )

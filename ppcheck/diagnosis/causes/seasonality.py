"""The mean has a cycle in time."""

from collections.abc import Iterator, Sequence
from typing import TypeAlias

import numpy as np
from scipy import fft, sparse

from ppcheck._edits import DAYS_IN_YEAR, Column, rounded
from ppcheck._output import format_number
from ppcheck._validate import Floats
from ppcheck.diagnosis._data_pictures import along
from ppcheck.diagnosis._extending import Trial
from ppcheck.diagnosis._neighbours import Order
from ppcheck.diagnosis._residuals import Residuals
from ppcheck.diagnosis._scans import Scan
from ppcheck.diagnosis.causes._cause import NEEDS_TIME, Cause, Explanation
from ppcheck.diagnosis.causes._curves import columns

# An order, a period or 0 for any, and a number of harmonics.
Cycle: TypeAlias = tuple[Order, float, int]
_CALENDAR = {1.0: "a year", 7 / DAYS_IN_YEAR: "a week", 1 / DAYS_IN_YEAR: "a day"}
_IN_STEPS = 4, 7, 12, 24, 52
# The data must span so many cycles of a usual period, and of any other.
_FEWEST_USUAL, _FEWEST_OTHER = 1.8, 3
_FEWEST_TIMES, _MOST_HARMONICS = 16, 6


class _Periodogram:
    """Of scores that are summed at equal steps in time."""

    def __init__(self, order: Order) -> None:
        time = order.time.values
        step = max(order.step, np.ptp(time) / (4 * len(time)))
        slots = np.round((time - time.min()) / step).astype(int)
        self._sums = sparse.csr_array((np.ones(len(time)), (np.arange(len(time)), slots)))
        self._length = fft.next_fast_len(2 * (slots.max() + 1), real=True)
        frequencies = fft.rfftfreq(self._length, step)
        self._kept = (frequencies * np.ptp(time) >= _FEWEST_OTHER) & (frequencies * step < 0.45)
        self.periods = 1 / frequencies[self._kept]

    def __call__(self, scores: Floats) -> Floats:
        transform = fft.rfft((scores @ self._sums).astype(np.float32), self._length)
        return np.square(np.abs(transform[:, self._kept])) / scores.shape[1]


class Seasonality(Cause[Cycle]):
    """Score tests at the usual periods, and the periodogram's highest peak (Fisher 1929)."""

    name, needs, concerns = "seasonality", NEEDS_TIME, "mean"

    def _usual(self, order: Order) -> list[float]:
        periods = list(_CALENDAR) if order.time.is_date else [k * order.step for k in _IN_STEPS]
        if not order.time.is_date and order.step < 0.3:
            periods = [1.0, *(x for x in periods if abs(x - 1) > 0.01)]
        return [
            x for x in periods if 2.9 * order.step < x < np.ptp(order.time.values) / _FEWEST_USUAL
        ]

    def _blocks(self, orders: Sequence[Order]) -> Iterator[tuple[Cycle, Floats]]:
        for order in orders:
            for period in self._usual(order):
                for harmonics in dict.fromkeys((1, min(3, self._most(order, period)))):
                    term = self.step.term("cycle", order.time, period=period, harmonics=harmonics)
                    yield (order, period, harmonics), self.step.residualize(columns(term))

    def _most(self, order: Order, period: float) -> int:
        return int(np.clip(period / order.step / 2 + 0.01, 1, _MOST_HARMONICS))

    def propose(self) -> Sequence[Cycle]:
        orders = [x for x in self.response.orders if x.is_timed]
        orders = [x for x in orders if len(np.unique(x.time.values)) >= _FEWEST_TIMES]
        self.scan = Scan(self._blocks(orders))
        self.periodograms = {x: each for x in orders if len((each := _Periodogram(x)).periods)}
        return [*self.scan.candidates, *((order, 0.0, 1) for order in self.periodograms)]

    def statistics(self, residuals: Residuals) -> Floats:
        scores = (
            self.step.span.orthogonal(residuals.score) if self.periodograms else residuals.score
        )
        peaks = [x(scores).max(axis=1) - np.log(len(x.periods)) for x in self.periodograms.values()]
        return np.column_stack(
            [*([self.scan(residuals.score)] if self.scan.candidates else []), *peaks]
        )

    def _tried(self, order: Order, period: float) -> Trial:
        """With the number of harmonics that the score test prefers."""
        step, counts = self.step, range(1, self._most(order, period) + 1)
        terms = [step.term("cycle", order.time, period=period, harmonics=k) for k in counts]
        bases = [step.residualize(columns(term)) for term in terms]
        squares = np.array([np.square(step.residuals.score[0] @ x).sum() for x in bases])
        size = self.response.size
        gains = -size * np.log(np.maximum(1 - squares / size, 1e-3)) / 2
        return step.tried(
            terms[int(np.argmax(gains - 1.5 * np.array([x.shape[1] for x in bases])))]
        )

    def _peak(self, order: Order) -> float:
        step, periodogram = self.step, self.periodograms[order]
        frequency = 1 / periodogram.periods[periodogram(step.residuals.score).argmax()]
        near = frequency + np.linspace(-0.3, 0.3, 13) / np.ptp(order.time.values)
        terms = (step.term("cycle", order.time, period=1 / x, harmonics=1) for x in near)
        squares = [
            np.square(step.residuals.score[0] @ step.residualize(columns(x))).sum() for x in terms
        ]
        period = 1 / near[np.argmax(squares)]
        return rounded(period, 2, period**2 / np.ptp(order.time.values) / 3)

    def explain(self, candidate: Cycle) -> Explanation:
        step, (order, period, _) = self.step, candidate
        trials, penalty = {}, 0.0
        if not period:
            period, penalty = self._peak(order), np.log(len(self.periodograms[order].periods) / 2)
            # A usual period near the peak, or a multiple of it, is the plainer account.
            ratios = {x: x / period for x in self._usual(order)}
            trials = {
                x: self._tried(order, x)
                for x, k in ratios.items()
                if 0.9 < k < 4.5 and abs(k - round(k)) < 0.1
            }
        own = self._tried(order, period)
        trials[period] = own._replace(gain=own.gain - penalty)
        period = max(trials, key=lambda x: trials[x].gain)
        trial, time = trials[period], order.time
        length = f"{format_number(period, 3)} in {time.phrase}"
        if time.is_date:
            length = _CALENDAR.get(period, f"{format_number(period * DAYS_IN_YEAR, 3)} days")
        swing = np.ptp(trial.model.likelihoods[step.name].location - step.likelihood.location)
        phase = Column(
            f"{time.phrase}: share of the cycle", np.round(time.values / period % 1, 6) % 1
        )
        is_long = np.ptp(time.values) < 8 * period and not order.panel
        return Explanation(
            trial=trial,
            terms=(time.name,),
            headline=f"{step.name} has a cycle of {length}",
            size=(
                period * (DAYS_IN_YEAR if time.is_date else 1),
                f"The period is {length}, and the mean moves by {format_number(swing, 2)}"
                f"{step.on_link_scale} from trough to peak.",
            ),
            advice="Add Fourier terms.",
            panel=lambda: along(step, time if is_long else phase, is_series=is_long),
        )

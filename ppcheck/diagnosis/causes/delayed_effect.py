"""A predictor's effect carries over to later times."""

from collections.abc import Iterator
from typing import TypeAlias

import numpy as np

from ppcheck._edits import AddTerm, Column, ordering
from ppcheck._validate import Floats
from ppcheck.diagnosis._neighbours import Order
from ppcheck.diagnosis._pictures import Pictures
from ppcheck.diagnosis._scans import strongest
from ppcheck.diagnosis.causes._cause import AddedTerms, Explanation
from ppcheck.diagnosis.causes._curves import columns

# A predictor, an order, and the share of its effect that each step keeps.
Delay: TypeAlias = tuple[Column, Order, float]
_SEARCHED, _FITTED = (0.3, 0.75), np.arange(1, 20) / 20
_FEWEST, _MOST_PREDICTORS = 20, 12


class DelayedEffect(AddedTerms[Delay]):
    """A geometric lag (Koyck 1954), which marketing calls adstock."""

    name, needs, takes_nominal = (
        "delayed_effect",
        "a predictor, and an order in time: pass time=",
        False,
    )

    def _term(self, x: Column, order: Order, decay: float) -> AddTerm:
        return self.step.term("carryover", x, *order.series, decay=float(decay))

    def columns(self) -> Iterator[tuple[Delay, Floats]]:
        step, size = self.step, self.response.size
        numeric = [x for x in step.structure.predictors if x.levels is None]
        for order in (x for x in self.response.orders if x.is_timed and size >= _FEWEST):
            later, earlier = order.lag(1).nonzero()
            is_series = order.panel or len(np.unique(order.time.values)) == size
            for x in strongest(numeric, step.fitted.values, _MOST_PREDICTORS) if is_series else ():
                moves = (x.values[later] != x.values[earlier]).any()
                if moves and ordering(x.values) != ordering(order.time.values):
                    for decay in _SEARCHED:
                        past = columns(self._term(x, order, decay))[:, :1]
                        yield (x, order, decay), step.residualize(past)

    def explain(self, candidate: Delay) -> Explanation:
        step, (x, order, _) = self.step, candidate
        terms, score = [self._term(x, order, decay) for decay in _FITTED], step.residuals.score[0]
        best = int(
            np.argmax([np.square(score @ step.residualize(columns(t))).sum() for t in terms])
        )
        trial, decay = step.tried(terms[best]), float(_FITTED[best])
        past = Column(f"earlier {x.phrase}, as a geometric sum", columns(terms[best])[:, 0])
        near = columns(*terms[max(best - 1, 0) : best + 2])
        has_one_axis = self.response.whole.data.ndim == 1 and self.response.whole.keep is None
        return Explanation(
            trial=trial,
            allowance=lambda: step.with_columns(step.model, near),
            no_edit="" if has_one_axis else "a lag needs an outcome with one axis and no gaps",
            terms=(x.name,),
            headline=f"the effect of {x.phrase} on {step.name} carries over in {order.time.phrase}",
            size=(decay, f"Each step keeps {decay:.0%} of the delayed effect of the one before."),
            advice="Add a geometric lag (adstock) of it.",
            panel=lambda: Pictures.of(step).against(past),
        )

"""The level or the slope changes at one time, or at one value of a predictor."""

from collections.abc import Sequence
from typing import TypeAlias

import numpy as np
from scipy import sparse

from ppcheck._edits import Column, rounded
from ppcheck._output import format_number
from ppcheck._validate import Floats
from ppcheck.diagnosis._data_pictures import along
from ppcheck.diagnosis._residuals import Residuals
from ppcheck.diagnosis._scans import Span, strongest
from ppcheck.diagnosis.causes._cause import CLEARLY_BETTER, Cause, Explanation, plainest
from ppcheck.diagnosis.causes._curves import line

# A column, and "step" or "hinge".
Change: TypeAlias = tuple[Column, str]
_FEWEST_VALUES, _MOST_PREDICTORS = 10, 6
# The cuts that are searched, and those among which the best is then placed.
_COARSE, _FINE = 100, 1000
# Each side of a cut has at least so many rows, and this share of them.
_FEWEST_ROWS, _TRIM = 5, 0.05
# About the logarithm of the number of independent cuts.
_PENALTY = 3.0


class _Cuts:
    """Score statistics for a step or a hinge at each of many cuts, by cumulative sums."""

    def __init__(self, span: Span, x: Column, most: int) -> None:
        values, self.z = np.unique(x.values), x.standardised()[:, 0]
        fewest = max(_FEWEST_ROWS, int(_TRIM * len(self.z)))
        ranks = np.linspace(fewest - 1, len(self.z) - fewest - 1, most).astype(int)
        below = np.unique(np.searchsorted(values, np.sort(x.values)[ranks]))
        below = below[below < len(values) - 1]
        self.below, self.above = values[below], values[below + 1]
        bins, rows = np.searchsorted(self.below, x.values), np.arange(len(self.z))
        self._bins = sparse.csr_array((np.ones(len(rows)), (rows, bins)))
        self._places = ((self.below + self.above) / 2 - x.values.mean()) / x.values.std()
        w, z, c = span.weights, self.z, self._places
        s0, s1, s2 = self._beyond(np.array([w, w * z, w * z**2]))
        m0, m1 = (self._beyond((sparse.diags_array(v) @ span.matrix).T) for v in (w, w * z))
        self._variances = {}
        for kind, total, moments in (
            ("step", s0, m0),
            ("hinge", s2 - 2 * c * s1 + c**2 * s0, m1 - c * m0),
        ):
            left = total - span.explained_squares(moments)
            self._variances[kind] = np.where(left > 1e-5 * total, left, np.inf)

    def _beyond(self, rows: Floats | sparse.sparray) -> Floats:
        """For each row of values, their sum over the observations above each cut."""
        sums = rows @ self._bins
        sums = sums.toarray() if sparse.issparse(sums) else sums
        return np.cumsum(sums[:, :0:-1], axis=1)[:, ::-1]

    def __call__(self, scores: Floats, kind: str) -> Floats:
        sums = self._beyond(scores)
        if kind == "hinge":
            sums = self._beyond(scores * self.z) - self._places * sums
        return sums**2 / self._variances[kind]


class ChangePoint(Cause[Change]):
    """The largest score statistic over the cuts (Andrews 1993)."""

    name, concerns = "change_point", "mean"
    needs = "time, or a predictor with ten values or more"

    def propose(self) -> Sequence[Change]:
        step = self.step
        if self.response.size < 4 * _FEWEST_ROWS or step.outcome.whitening is not None:
            return []
        self.times = [x.time for x in self.response.orders if x.is_timed]
        numeric = [x for x in step.structure.predictors if x.levels is None and x not in self.times]
        numeric = [x for x in numeric if len(np.unique(x.values)) >= _FEWEST_VALUES]
        times = [x for x in self.times if len(np.unique(x.values)) >= _FEWEST_VALUES]
        chosen = [*times, *strongest(numeric, step.fitted.values, _MOST_PREDICTORS)]
        self.cuts = {x: cuts for x in chosen if len((cuts := _Cuts(step.span, x, _COARSE)).below)}
        return [(x, kind) for x in self.cuts for kind in ("step", "hinge")]

    def statistics(self, residuals: Residuals) -> Floats:
        scores = np.asfortranarray(self.step.span.orthogonal(residuals.score))
        highest = [self.cuts[x](scores, kind).max(axis=1) for x, kind in self.candidates]
        return 2 * np.sqrt(np.column_stack(highest)) - 4

    def explain(self, candidate: Change) -> Explanation:
        step, (x, _) = self.step, candidate
        cuts, scores = _Cuts(step.span, x, _FINE), step.span.orthogonal(step.residuals.score)
        found = []
        for kind in ("step", "hinge"):
            best = int(cuts(scores, kind).argmax())
            below, above = cuts.below[best], cuts.above[best]
            term = step.term(kind, x, cut=rounded((below + above) / 2, 2, above - below))
            forms = dict.fromkeys([(term,), (*line(step, x), term)])
            found.append((plainest(step.tried_in_mean(*edits) for edits in forms), kind, above))
        trial, kind, above = max(found, key=lambda each: each[0].gain)
        change = float(trial.model.coefficients[-1]) / (1 if kind == "step" else x.scale)
        what, where = "level" if kind == "step" else "slope", x.shown(above)
        shown = (
            str(where).removesuffix(" 00:00:00")
            if x.is_date
            else format_number(above, 6).replace(",", "")
        )
        unit = "" if kind == "step" else " a year" if x.is_date else f" for each unit of {x.phrase}"
        is_smooth_rival = kind == "hinge" or x not in self.times
        return Explanation(
            trial=trial,
            adjustment=-_PENALTY - (CLEARLY_BETTER if is_smooth_rival else 0),
            terms=(x.name,),
            where=(where,),
            headline=f"the {what} of {step.name} changes at {x.phrase} = {shown}",
            size=(
                change,
                f"It {'rises' if change > 0 else 'falls'} by {format_number(abs(change), 2)}"
                f"{step.on_link_scale}{unit}.",
            ),
            advice=f"Add a {kind} there.",
            panel=lambda: along(step, x, is_series=x in self.times),
        )

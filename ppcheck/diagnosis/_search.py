"""Detect with scores, rank by the gain in fit, allow for the winner, and search again."""

from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ppcheck._engine import Block, ModelSide, Stream, Streaming, generator
from ppcheck._validate import Floats
from ppcheck.diagnosis._case import Case, Stage
from ppcheck.diagnosis._refits import Refits
from ppcheck.diagnosis.causes import Cause, Explanation
from ppcheck.predictive.references import jointly_adjusted

_MOST_FINDINGS = 6
# A later finding must also raise the log-likelihood by so much, after all charges.
_LEAST_LATER_GAIN = 2.0
# A cause in the mean comes before one in the errors if it has this share of that one's gain.
_CLOSE = 0.7
# For the pictures' bands: the replicates kept, and the numbers that they may hold in all.
_FEWEST_KEPT, _MOST_KEPT, _KEPT_ELEMENTS = 59, 999, 3 * 10**6


class Found(NamedTuple):
    cause: Cause
    explanation: Explanation
    pvalue: float
    gain: float

    @property
    def key(self) -> Hashable:
        return self.cause.case, self.cause.name, frozenset(self.explanation.terms)


@dataclass
class _Test:
    """One cause for one variable: its statistics on the data, and on the replicates."""

    cause: Cause
    observed: Floats
    null: Floats
    # The column of `null` for each candidate.
    places: dict[Hashable, int]

    def highest(self) -> tuple[Floats, Floats]:
        """The highest standardised statistic of the data at each draw, and of each replicate.

        The data count towards the mean and spread as a replicate does, so all are treated alike.
        """
        columns = [self.places[candidate] for candidate in self.cause.candidates]
        own = self.null.mean(axis=0)
        own[columns] = self.observed.mean(axis=0)
        table = np.vstack([own, self.null])
        mean, sd = table.mean(axis=0), table.std(axis=0) + 1e-9
        observed = (self.observed - mean[columns]) / sd[columns]
        return observed.max(axis=1), ((self.null - mean) / sd).max(axis=1)

    def best(self) -> Hashable:
        null = self.null[:, [self.places[candidate] for candidate in self.cause.candidates]]
        distances = (self.observed.mean(axis=0) - null.mean(axis=0)) / (null.std(axis=0) + 1e-9)
        return self.cause.candidates[int(distances.argmax())]


class Search:
    """Each cause has an equal share of alpha, however many candidates it has."""

    def __init__(self, refits: Refits, cases: Sequence[Case], kinds: Sequence[type[Cause]]) -> None:
        self.refits = refits
        self.stages = {case: Stage(case, case.fit) for case in cases}
        self.causes = [kind(stage) for stage in self.stages.values() for kind in kinds]
        self._tests: list[_Test] = []
        # For each test, the highest statistic of each replicate.
        self._null: list[Floats] = []

    def simulate(self, replicates: int, streaming: Streaming) -> Floats:
        """Return the p-value of each cause that has candidates, adjusted for the whole search."""
        causes = [cause for cause in self.causes if cause.candidates]
        room = _KEPT_ELEMENTS // sum(case.size for case in self.stages)
        kept = min(replicates, _MOST_KEPT, max(room, _FEWEST_KEPT))
        # Spread over all the draws, as the replicates are.
        slots = np.full(replicates, -1)
        slots[np.arange(kept) * replicates // kept] = np.arange(kept)
        for case in self.stages:
            case.null_residuals = np.empty((kept, case.size), np.float32)
            case.null_counts = np.empty((kept * (case.kind == "count"), case.size), np.float32)
            case.null_effects = {
                x.name: np.empty((kept, x.data.size)) for x in self.refits.source.effects
            }

        def statistics(refit: Callable[[Block], ModelSide], block: Block) -> list[Floats]:
            side = refit(block)
            effects = self.refits.effect_scores(side)
            residuals = {x: self.refits.residuals(side, x.variable, effects) for x in self.stages}
            if refit == self.refits.to_replicates:
                own = slots[block.start : block.stop]
                rows, own = own >= 0, own[own >= 0]
                for case, each in residuals.items():
                    case.null_residuals[own] = each.values[rows]
                    if len(case.null_counts):
                        case.null_counts[own] = each.y[rows]
                    for name, scores in effects.items():
                        case.null_effects[name][own] = scores[rows]
            results = [cause.statistics(residuals[cause.case]) for cause in causes]
            side.close()
            return results

        def run(refit: Callable[[Block], ModelSide], count: int, how: Streaming) -> list[Floats]:
            draws = self.refits.draws.spaced(count, self.refits.source.parameter_names)
            blocks = how.map(lambda block: statistics(refit, block), draws, self.refits.draw_size)
            return [_finite(np.vstack(x)) for x in zip(*blocks, strict=True)]

        silently = replace(streaming, key=(*streaming.key, 1), advance=lambda steps: None)
        observed = run(self.refits.to_data, self.refits.of_data, silently)
        nulls = run(self.refits.to_replicates, replicates, streaming)
        for cause, own, null in zip(causes, observed, nulls, strict=True):
            if cause.null_is_normal:
                null = np.abs(generator(streaming.seed, Stream.DIAGNOSIS).normal(size=null.shape))
            places = {candidate: k for k, candidate in enumerate(cause.candidates)}
            self._tests.append(_Test(cause, own, null, places))
        self._null = [test.highest()[1] for test in self._tests]
        return self._pvalues() if causes else np.empty(0)

    def _pvalues(self) -> Floats:
        """Causes that have been settled keep their share, so a later finding is no easier."""
        observed = np.full((self.refits.of_data, len(self._tests)), -1e6)
        for k, test in enumerate(self._tests):
            if test.cause.candidates:
                observed[:, k], self._null[k] = test.highest()
        return jointly_adjusted(observed, np.column_stack(self._null))

    def findings(self, alpha: float) -> Iterator[Found]:
        reported: set[Hashable] = set()
        for number in range(_MOST_FINDINGS):
            pvalues = self._pvalues()
            tried = (
                self._tried(test, p)
                for test, p in zip(self._tests, pvalues, strict=True)
                if p <= alpha
            )
            found = _most_important(x for x in tried if x.key not in reported)
            if found is None or (number and found.gain < _LEAST_LATER_GAIN):
                return
            yield found
            reported.add(found.key)
            self._allow_for(found)

    def _tried(self, test: _Test, pvalue: float) -> Found:
        explanation = test.cause.explain(test.best())
        gain = explanation.gain - np.log(len(test.cause.candidates))
        return Found(test.cause, explanation, float(pvalue), -np.inf if np.isnan(gain) else gain)

    def _allow_for(self, found: Found) -> None:
        """The statistics are close to pivots, so the replicates that were made still serve."""
        before, name = found.cause.stage, found.cause.name
        stage = Stage(
            before.case,
            found.explanation.model,
            (*before.earlier, name),
            (*before.terms, *found.explanation.terms),
        )
        # Each cause holds its candidates' columns, which must go before the next are made.
        self.causes = []
        for test in self._tests:
            if test.cause.case is not stage.case:
                continue
            kind = type(test.cause)
            del test.cause
            test.cause = cause = kind(stage)
            known = [candidate in test.places for candidate in cause.candidates]
            # One change moves all the residuals of dependent data, which no working model follows.
            is_settled = stage.case.is_dependent or set(kind.settled_by) & set(stage.earlier)
            if any(known) and not is_settled:
                test.observed = _finite(cause.statistics(stage.residuals))[:, known]
                cause.candidates = [x for x in cause.candidates if x in test.places]
            else:
                cause.candidates = []


def _most_important(tried: Iterable[Found]) -> Found | None:
    # Each holds a fitted model, so only the best of each sort is kept.
    best: dict[str, Found] = {}
    for found in tried:
        sort = found.cause.concerns
        best[sort] = max(best.get(sort, found), found, key=lambda x: x.gain)
    first, mean = max(best.values(), key=lambda x: x.gain, default=None), best.get("mean")
    is_close = first and mean and first is best.get("errors") and mean.gain > _CLOSE * first.gain
    return mean if is_close else first


def _finite(statistics: Floats) -> Floats:
    return np.nan_to_num(statistics, nan=0, posinf=1e6, neginf=-1e6)

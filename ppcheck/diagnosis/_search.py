"""Detect with scores, rank by the gain in fit, allow for the winner, and search again."""

import copy
from collections.abc import Callable, Collection, Hashable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ppcheck._edits import Column, columns_of
from ppcheck._engine import (
    Block,
    ObservedOrReplicated,
    Stream,
    Streaming,
    available_cores,
    generator,
)
from ppcheck._output import progress
from ppcheck._validate import Floats
from ppcheck.diagnosis._neighbours import Order
from ppcheck.diagnosis._response import Response
from ppcheck.diagnosis._step import ForwardStep, Replicates
from ppcheck.diagnosis._working_model import WorkingModel
from ppcheck.diagnosis.causes import CAUSES, Cause, Explanation
from ppcheck.predictive.references import jointly_adjusted

_MOST_FINDINGS = 6
# Each fit's replicates standardise its own statistics, which takes at least so many.
_FEWEST_FOR_A_FIT = 40
# A later finding must also raise the log-likelihood by so much, after all penalties.
_LEAST_LATER_GAIN = 2.0
# A cause in the mean comes before one in the errors if it has this share of that one's gain.
_CLOSE = 0.7
# For the pictures' bands: the replicates kept, and the numbers that they may hold in all.
_FEWEST_KEPT, _MOST_KEPT, _KEPT_ELEMENTS = 59, 999, 3 * 10**6


class Found(NamedTuple):
    cause: Cause
    explanation: Explanation
    pvalue: float
    # The penalty for the choice among the cause's candidates.
    penalty: float

    @property
    def name(self) -> str:
        return self.explanation.cause or self.cause.name

    @property
    def gain(self) -> float:
        return float(np.nan_to_num(self.explanation.gain - self.penalty, nan=-np.inf))

    @property
    def key(self) -> Hashable:
        account = self.explanation
        variable = None if account.terms == ("outcome",) else self.cause.response.name
        return variable, self.name, frozenset(account.terms), account.parameter


def _label(candidate: Hashable) -> Hashable:
    """What a candidate is known by, in a later step or in another imputed data set."""
    if isinstance(candidate, tuple):
        return tuple(map(_label, candidate))
    if isinstance(candidate, Order):
        return _label((candidate.time, candidate.panel))
    if isinstance(candidate, Column):
        return (
            ("fitted",)
            if candidate.origin == "fitted"
            else (candidate.name, candidate.levels is None)
        )
    return getattr(candidate, "name", candidate)


@dataclass
class _Test:
    """One cause for one variable: its statistics on the data, and on the replicates."""

    cause: Cause
    observed: Floats
    null: Floats
    # The column of `null` for each candidate's label.
    places: dict[Hashable, int]

    def _columns(self) -> np.ndarray:
        """-1 for a candidate that the replicates did not have."""
        return np.array([self.places.get(_label(x), -1) for x in self.cause.candidates], int)

    def highest(self) -> tuple[Floats, Floats]:
        """The highest standardised statistic of the data at each draw, and of each replicate.

        The data count towards the mean and spread as a replicate does, so all are treated alike.
        """
        columns = self._columns()
        own, observed, columns = (
            self.null.mean(axis=0),
            self.observed[:, columns >= 0],
            columns[columns >= 0],
        )
        own[columns] = observed.mean(axis=0)
        table = np.vstack([own, self.null])
        mean, sd = table.mean(axis=0), table.std(axis=0) + 1e-9
        observed = (observed - mean[columns]) / sd[columns]
        return observed.max(axis=1, initial=-1e6), ((self.null - mean) / sd).max(
            axis=1, initial=-1e6
        )

    def distances(self) -> dict[Hashable, float]:
        """By label, in the replicates' sds. A new candidate's statistic is taken as it is."""
        columns = self._columns()
        mean, sd = np.append(self.null.mean(axis=0), 0), np.append(self.null.std(axis=0), 1)
        distances = (self.observed.mean(axis=0) - mean[columns]) / (sd[columns] + 1e-9)
        return dict(zip(map(_label, self.cause.candidates), distances, strict=True))

    def tried(self, label: Hashable, pvalue: float) -> Found:
        candidates = self.cause.candidates
        explanation = self.cause.explain(next(x for x in candidates if _label(x) == label))
        return Found(self.cause, explanation, float(pvalue), float(np.log(len(candidates))))


class Search:
    """The search in one fit. Causes share alpha equally, however many their candidates."""

    def __init__(
        self, responses: Sequence[Response], kinds: Sequence[type[Cause]], replicates: int
    ) -> None:
        self.refits, self.replicates = responses[0].refits, replicates
        model = self.refits.working_model([x.whole for x in responses])
        for response in responses:
            model = response.completed(model)
        model, room = (
            model.stationary(),
            _KEPT_ELEMENTS // sum(x.whole.data.size for x in responses),
        )
        self._kept = min(replicates, _MOST_KEPT, max(room, _FEWEST_KEPT))
        self.steps = {
            x.name: ForwardStep(x, model, x.structure, self._room(x, model)) for x in responses
        }
        self.causes = [kind(step) for step in self.steps.values() for kind in kinds]
        self.tests: dict[tuple[str, str], _Test] = {}

    def _room(self, response: Response, model: WorkingModel) -> Replicates:
        keys = model.outcomes[response.name].location_keys if response.kind == "nominal" else [""]
        shape = self._kept, response.size
        return Replicates(
            np.empty((len(keys), *shape), np.float32),
            np.zeros(shape, np.float32),
            np.zeros(shape, np.float32),
            {x.name: np.empty((self._kept, x.data.size)) for x in self.refits.effects},
        )

    def simulate(self, streaming: Streaming) -> None:
        causes, refits = [cause for cause in self.causes if cause.candidates], self.refits
        # Spread over all the draws, as the replicates are.
        slots = np.full(self.replicates, -1)
        slots[np.arange(self._kept) * self.replicates // self._kept] = np.arange(self._kept)

        def statistics(
            refit: Callable[[Block], ObservedOrReplicated], block: Block
        ) -> list[Floats]:
            side = refit(block)
            effects = refits.effect_scores(side)
            residuals = {k: x.response.residuals(side, effects) for k, x in self.steps.items()}
            own = slots[block.start : block.stop]
            for name, step in self.steps.items() if refit == refits.to_replicates else ():
                if (own >= 0).any():
                    step.keep(residuals[name], side, own)
            results = [cause.statistics(residuals[cause.response.name]) for cause in causes]
            side.close()
            return results

        def run(
            refit: Callable[[Block], ObservedOrReplicated], count: int, how: Streaming
        ) -> list[Floats]:
            blocks = how.map(
                lambda x: statistics(refit, x), refits.some_draws(count), refits.draw_size
            )
            return [_finite(np.vstack(x)) for x in zip(*blocks, strict=True)]

        silently = replace(streaming, key=(*streaming.key, 1), advance=lambda steps: None)
        observed = run(refits.to_data, refits.of_data, silently)
        nulls = run(refits.to_replicates, self.replicates, streaming)
        for cause, own, null in zip(causes, observed, nulls, strict=True):
            if cause.null_is_normal:
                null = np.abs(generator(streaming.seed, *streaming.key).normal(size=null.shape))
            places = {_label(candidate): k for k, candidate in enumerate(cause.candidates)}
            self.tests[cause.response.name, cause.name] = _Test(cause, own, null, places)

    def copy(self) -> "Search":
        """To go on from, leaving this one where it is."""
        other = copy.copy(self)
        other.tests = {key: replace(test) for key, test in self.tests.items()}
        return other

    def allow_for(self, found: Found, model: WorkingModel, *, explore: bool = False) -> None:
        """Go on from `model`. The statistics are near pivots, so the replicates still serve.

        With `explore`, candidates that the replicates did not have are kept too.
        """
        account, name = found.explanation, found.cause.response.name
        before = self.steps[name]
        self.steps = {key: step.at(model) for key, step in self.steps.items()}
        self.steps[name] = replace(
            self.steps[name],
            structure=before.structure.given(list(columns_of(account.trial.edits))),
            earlier=(*before.earlier, found.name),
            terms=(*before.terms, *account.terms),
        )
        if explore:
            for cause in (x for x in self.causes if (x.response.name, x.name) not in self.tests):
                none = np.empty((self.replicates, 0))
                self.tests[cause.response.name, cause.name] = _Test(cause, none, none, {})
        # Each cause holds its candidates' columns, which must go before the next are made.
        self.causes = []
        for (variable, kind), test in self.tests.items():
            step = self.steps[variable]
            del test.cause
            # One change moves all the residuals of dependent data, which no stand-in follows.
            is_lost = step.response.is_dependent and not step.outcome.is_read and step.earlier
            is_settled = is_lost or set(CAUSES[kind].settled_by) & set(step.earlier)
            test.cause = cause = CAUSES[kind](step, is_settled=bool(is_settled))
            kept = [explore or _label(x) in test.places for x in cause.candidates]
            if any(kept):
                test.observed = _finite(cause.statistics(step.residuals))[:, kept]
            cause.candidates = [x for x, keep in zip(cause.candidates, kept, strict=True) if keep]


class JointSearch:
    """The searches in one fit, or in one for each imputed data set, as one.

    The data's statistics are averaged over the fits, and all their replicates are the reference.
    """

    def __init__(self, searches: Sequence[Search]) -> None:
        self.searches = searches
        self.keys = [key for key in searches[0].tests if all(key in x.tests for x in searches)]
        self._null: dict[tuple[str, str], Floats] = {}

    def pvalues(self) -> dict[tuple[str, str], float]:
        """Westfall-Young min-p. A settled cause keeps its share: later ones get no easier."""
        observed = np.full((min(x.refits.of_data for x in self.searches), len(self.keys)), -1e6)
        for k, key in enumerate(self.keys):
            tests = [x.tests[key] for x in self.searches]
            if all(test.cause.candidates for test in tests):
                own, null = zip(*(test.highest() for test in tests), strict=True)
                observed[:, k] = np.mean([x[: len(observed)] for x in own], axis=0)
                self._null[key] = np.concatenate(null)
        reference = np.column_stack([self._null[key] for key in self.keys])
        return dict(zip(self.keys, map(float, jointly_adjusted(observed, reference)), strict=True))

    def _tried(self, key: tuple[str, str], pvalue: float) -> list[Found]:
        """In each fit, the candidate that stands out most over them all."""
        distances = [x.tests[key].distances() for x in self.searches]
        shared = [label for label in distances[0] if all(label in x for x in distances)]
        label = max(shared, key=lambda label: sum(x[label] for x in distances), default=None)
        return [x.tests[key].tried(label, pvalue) for x in self.searches] if shared else []

    def best(self, alpha: float, skipped: Collection[Hashable] = ()) -> list[Found]:
        """The most important finding at this level, as it is in each fit."""
        tried = (self._tried(key, p) for key, p in self.pvalues().items() if p <= alpha)
        return most_important(x for x in tried if x and x[0].key not in skipped)

    def findings(self, alpha: float) -> Iterator[tuple[Found, float]]:
        """Each as it is in the first fit, with its mean gain."""
        reported: set[Hashable] = set()
        for number in range(_MOST_FINDINGS):
            found = self.best(alpha, reported)
            if not found or (number and _gain(found) < _LEAST_LATER_GAIN):
                return
            yield found[0], _gain(found)
            reported.add(found[0].key)
            for search, own in zip(self.searches, found, strict=True):
                search.allow_for(own, own.explanation.allowed_for())


def _gain(found: Sequence[Found]) -> float:
    return float(np.mean([x.gain for x in found]))


def most_important(tried: Iterable[list[Found]]) -> list[Found]:
    # Each holds a fitted model, so only the best of each sort is kept.
    best: dict[str, list[Found]] = {}
    for found in tried:
        sort = found[0].cause.concerns
        best[sort] = max(best.get(sort, found), found, key=_gain)
    first, mean = max(best.values(), key=_gain, default=[]), best.get("mean")
    return (
        mean
        if mean and first is best.get("errors") and _gain(mean) > _CLOSE * _gain(first)
        else first
    )


def _finite(statistics: Floats) -> Floats:
    return np.nan_to_num(statistics, nan=0, posinf=1e6, neginf=-1e6)


def simulated(
    fits: Sequence[Sequence[Response]],
    kinds: Sequence[type[Cause]],
    replicates: int,
    seed: int,
    progressbar: bool,
) -> JointSearch:
    """The search of each fit's responses, with the replicates shared out among the fits."""
    if len({tuple(x.name for x in responses) for responses in fits}) > 1:
        raise ValueError("the fits have different observed variables: give fits of one model")
    each = replicates if len(fits) == 1 else max(-(-replicates // len(fits)), _FEWEST_FOR_A_FIT)
    searches = [Search(responses, kinds, responses[0].refits.most(each)) for responses in fits]
    if not any(cause.candidates for cause in searches[0].causes):
        needs = "; ".join(f"{kind.name} needs {kind.needs}" for kind in kinds)
        raise ValueError(f"none of the causes can be searched here: {needs}")
    with progress("Diagnosing", sum(x.replicates for x in searches), progressbar) as advance:
        for number, search in enumerate(searches):
            key = (Stream.DIAGNOSIS, 2, number) if number else (Stream.DIAGNOSIS,)
            search.simulate(Streaming(seed, key, available_cores(), advance))
    return JointSearch(searches)

"""Draw replicate data sets, refit each, and recompute every ppp."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ppcheck._engine import Outcomes, Refitter, Start, Stream, Streaming, Study, Tuning, generator
from ppcheck._validate import Floats
from ppcheck.predictive.discrepancies import Evaluator
from ppcheck.predictive.references._ranking import Null
from ppcheck.predictive.tails import Values, exceedances, tails

_BATCHES = 10


class Replicate(NamedTuple):
    number: int
    shares: Floats
    scores: Floats
    noise: Floats
    divergences: int


@dataclass
class Replicates(Outcomes[Replicate]):
    """All that a calibration has finished."""

    chain_length: int

    def null(self) -> Null:
        _, shares, scores, noise, _ = map(np.array, zip(*self.in_order(), strict=True))
        return Null(shares, scores, noise, self.chain_length)


@dataclass
class Calibration(Study[Start, Replicate]):
    evaluator: Evaluator
    refitter: Refitter
    tuning: Tuning | None
    chain_length: int
    seed: int
    key: tuple[int, ...] = ()

    def prepare(self) -> None:
        self.refitter.compile()

    def run(self, task: Start) -> Replicate:
        key = (*self.key, Stream.CALIBRATION, task.number)
        data = self.refitter.space.source.replicate(task.parameters, self.seed, key)
        rng = generator(self.seed, *key, Stream.SAMPLER)
        chain = self.refitter.fit(data, task.point, self.tuning, self.chain_length, rng)
        values = self.evaluator.run(chain.draws, Streaming(self.seed, (*key, Stream.CHECK)), data)
        return Replicate(task.number, *tails(values), _noise(values), chain.divergences)


def _noise(values: Values) -> Floats:
    """The variance of a short chain's ppp, from the means of consecutive batches."""
    high = exceedances(values)[0, 0]
    batches = high[: len(high) // _BATCHES * _BATCHES].reshape(_BATCHES, -1, high.shape[-1])
    return batches.mean(axis=1).var(axis=0, ddof=1) / _BATCHES

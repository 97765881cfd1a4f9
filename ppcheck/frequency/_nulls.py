"""The p-values of `compare`, for data sets simulated from a null model."""

import threading
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from numpy.typing import ArrayLike

from ppcheck._engine import Stream, Study, generator
from ppcheck.frequency._study import Generate, Outcome, Under
from ppcheck.nulls import NullModel

# Null models build PyMC models as they go, which threads cannot do at once.
_BUILDING = threading.Lock()


class _Task(NamedTuple):
    number: int
    parameters: Mapping[str, ArrayLike]


@dataclass
class NullStudy(Study[_Task, Outcome]):
    null: NullModel
    generate: Generate | None
    seed: int

    def data(self, task: _Task) -> object:
        rng = generator(self.seed, Stream.EVALUATION, task.number, Stream.REPLICATES)
        if self.generate is None:
            return self.null.simulate(task.parameters, rng)
        data = self.generate(rng, task.parameters)
        return data if isinstance(data, tuple) else (data,)

    def run(self, task: _Task) -> Outcome:
        data = self.data(task)
        rng = generator(self.seed, Stream.EVALUATION, task.number, Stream.SAMPLER)
        with _BUILDING:
            pvalues = self.null.pvalues(data, rng)
        name = type(self.null).__name__
        return Outcome({(name, method): p for method, p in pvalues.items()})


def null_study(
    null: NullModel, under: Under, generate: Generate | None, total: int, seed: int
) -> tuple[NullStudy, list[_Task]]:
    parameters: Sequence[Mapping[str, ArrayLike]]
    if isinstance(under, str):
        parameters = null.parameter_draws(under, total, generator(seed, Stream.REFERENCE))
    else:
        parameters = [dict(under or {})] * total
    return NullStudy(null, generate, seed), list(map(_Task, range(total), parameters))

"""The p-values of `compare`, for data sets simulated from a null model."""

import threading
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

from ppcheck.frequency._study import Generate, Outcome, Study
from ppcheck.predictive._draws import Stream, generator

# Null models build PyMC models as they go, which threads cannot do at once.
_BUILDING = threading.Lock()


class _Task(NamedTuple):
    number: int
    parameters: Mapping[str, Any]


@dataclass
class _NullStudy(Study):
    null: Any
    generate: Generate | None
    seed: int

    def data(self, task: _Task) -> tuple[Any, ...]:
        rng = generator(self.seed, Stream.EVALUATION, task.number, Stream.REPLICATES)
        if self.generate is None:
            return self.null._simulate(task.parameters, rng)
        data = self.generate(rng, task.parameters)
        return data if isinstance(data, tuple) else (data,)

    def analyse(self, task: _Task, data: tuple[Any, ...]) -> Outcome:
        rng = generator(self.seed, Stream.EVALUATION, task.number, Stream.SAMPLER)
        with _BUILDING:
            pvalues = self.null._pvalues(data, rng)
        name = type(self.null).__name__
        return Outcome(task.number, {(name, method): p for method, p in pvalues.items()})


def null_study(
    null: Any, under: Any, generate: Generate | None, total: int, seed: int
) -> tuple[Study, list[Any]]:
    if isinstance(under, str):
        parameters = null._parameter_draws(under, total, generator(seed, Stream.REFERENCE))
    else:
        parameters = [dict(under or {})] * total
    return _NullStudy(null, generate, seed), [_Task(*pair) for pair in enumerate(parameters)]

"""Draw replicate data sets, refit each, and recompute every ppp."""

from collections.abc import Callable, Sequence
from concurrent.futures import BrokenExecutor, CancelledError, Executor
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from ppcheck._validate import Floats
from ppcheck.predictive._draws import Block, Draws, Stream, generator
from ppcheck.predictive._engine import Engine, Values
from ppcheck.predictive._model import ModelSource
from ppcheck.predictive._ranking import Null
from ppcheck.predictive._refit import Refitter, Tuning
from ppcheck.predictive._tails import exceedances, tails
from ppcheck.predictive._workers import workers

_BATCHES, _HOPELESS = 10, 20


class Task(NamedTuple):
    number: int
    parameters: Draws
    start: Floats


class Replicate(NamedTuple):
    number: int
    shares: Floats
    scores: Floats
    noise: Floats
    divergences: int


class Failure(NamedTuple):
    number: int
    cause: str


@dataclass
class Replicates:
    """All that a calibration has finished."""

    chain_length: int
    finished: dict[int, Replicate] = field(default_factory=dict)
    failed: dict[int, str] = field(default_factory=dict)

    def __len__(self) -> int:
        return len(self.finished) + len(self.failed)

    def add(self, outcome: Replicate | Failure) -> None:
        if isinstance(outcome, Failure):
            self.failed[outcome.number] = outcome.cause
        else:
            self.finished[outcome.number] = outcome

    def in_order(self) -> list[Replicate]:
        return [self.finished[number] for number in sorted(self.finished)]

    def null(self) -> Null:
        _, shares, scores, noise, _ = map(np.array, zip(*self.in_order(), strict=True))
        return Null(shares, scores, noise, self.chain_length)


@dataclass
class Calibration:
    """One replicate depends on the seed and its number alone, so any worker can make it."""

    engine: Engine
    refitter: Refitter
    tuning: Tuning | None
    chain_length: int
    seed: int
    key: tuple[int, ...] = ()

    def prepare(self) -> None:
        self.refitter.compile()

    def tasks(self, draws: Draws, points: Any, numbers: Sequence[int]) -> list[Task]:
        """`points` has a row for each draw, or one row at which every chain starts."""
        source = self.engine.source
        assert isinstance(source, ModelSource)
        order = generator(self.seed, *self.key, Stream.CALIBRATION).permutation(len(draws))
        names = [name for name in source.parameter_names if name in draws.arrays]
        return [
            Task(number, draws.subset(np.array([place]), names), points[place % len(points)])
            for number in numbers
            for place in [order[number % len(order)]]
        ]

    def run(self, task: Task) -> Replicate | Failure:
        source, key = self.engine.source, (*self.key, Stream.CALIBRATION, task.number)
        assert isinstance(source, ModelSource)
        try:
            drawn = source.replicate(Block(task.parameters, 0, 1, self.seed, key))
            data = {name: np.array(values[0]) for name, values in drawn.items()}
            rng = generator(self.seed, *key, Stream.SAMPLER)
            fit = self.refitter.fit(data, task.start, self.tuning, self.chain_length, rng)
            values = self.engine.run(fit.draws, self.seed, (*key, Stream.CHECK), data=data)
        except Exception as error:
            return Failure(task.number, " ".join(f"{type(error).__name__}: {error}".split())[:300])
        return Replicate(task.number, *tails(values), _noise(values), fit.divergences)


def _noise(values: Values) -> Floats:
    """The variance of a short chain's ppp, from the means of consecutive batches."""
    high = exceedances(values)[0, 0]
    batches = high[: len(high) // _BATCHES * _BATCHES].reshape(_BATCHES, -1, high.shape[-1])
    return batches.mean(axis=1).var(axis=0, ddof=1) / _BATCHES


def set_up(engine: Engine, draws: Draws, chain_length: int, seed: int) -> tuple[Calibration, Any]:
    """The job for a posterior, and the points at which its chains can start."""
    assert isinstance(engine.source, ModelSource)
    refitter = Refitter(engine.source)
    points = refitter.starts(draws)
    tuning = refitter.tuning(points) if len(points) > 1 else None
    return Calibration(engine, refitter, tuning, chain_length, seed), points


def collect(
    job: Calibration,
    rounds: Sequence[list[Task]],
    replicates: Replicates,
    is_clear: Callable[[], bool],
    *,
    executor: Executor | None,
    cores: int,
    advance: Callable[[int], None],
) -> str | None:
    """Add to `replicates`, a round at a time until `is_clear`. Return what cut the run short."""
    try:
        with workers(job, executor, cores) as results:
            for tasks in rounds:
                for outcome in results(tasks):
                    replicates.add(outcome)
                    advance(1)
                    if not replicates.finished and len(replicates) >= _HOPELESS:
                        break
                if not replicates.finished:
                    raise ValueError(
                        f"every refit failed: {next(iter(replicates.failed.values()))}"
                    )
                if is_clear():
                    break
    except KeyboardInterrupt:
        return "interrupted"
    except (BrokenExecutor, CancelledError) as error:
        return f"stopped because the executor failed ({type(error).__name__})"
    except Exception as error:
        if not replicates.finished:
            raise
        return f"stopped by an error ({type(error).__name__}: {error})"
    return None

"""Run a study of many numbered data sets on local threads, an executor or a Dask client."""

import os
import threading
import uuid
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import (
    BrokenExecutor,
    CancelledError,
    Executor,
    Future,
    ThreadPoolExecutor,
    as_completed,
)
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import partial
from typing import TYPE_CHECKING, Generic, Protocol, TypeAlias, TypeVar, Union

import cloudpickle

from ppcheck._engine.process_state import shared_process

if TYPE_CHECKING:
    from distributed import Client

AnyExecutor: TypeAlias = Union[Executor, "Client"]

_TASKS_PER_RUN, _LARGEST_CHUNK, _STUDIES_KEPT, _HOPELESS = 32, 16, 2, 20


class Numbered(Protocol):
    @property
    def number(self) -> int: ...


Task = TypeVar("Task", bound=Numbered)
Result = TypeVar("Result")


class BadData(ValueError):
    """A data set cannot be made. That is the user's mistake, and stops the study."""


class Study(Generic[Task, Result]):
    """A task's result depends on the seed and its number alone, so any worker can make it."""

    def prepare(self) -> None:
        """Do the slow work that every task shares."""

    def run(self, task: Task) -> Result:
        raise NotImplementedError

    def attempt(self, tasks: Sequence[Task]) -> list[tuple[int, Result | str]]:
        """Each task's number, with its result or the cause of its failure."""
        outcomes: list[tuple[int, Result | str]] = []
        for task in tasks:
            try:
                outcomes.append((task.number, self.run(task)))
            except BadData:
                raise
            except Exception as error:
                cause = " ".join(f"{type(error).__name__}: {error}".split())
                outcomes.append((task.number, cause[:300]))
        return outcomes


@dataclass
class Outcomes(Generic[Result]):
    """What a study has finished, and why the other tasks failed, by number."""

    finished: dict[int, Result] = field(default_factory=dict, kw_only=True)
    failed: dict[int, str] = field(default_factory=dict, kw_only=True)

    def __len__(self) -> int:
        return len(self.finished) + len(self.failed)

    def in_order(self) -> list[Result]:
        return [self.finished[number] for number in sorted(self.finished)]

    def collect(
        self,
        study: Study[Task, Result],
        rounds: Sequence[Sequence[Task]],
        *,
        executor: Executor | None = None,
        cores: int = 1,
        advance: Callable[[int], None] = lambda steps: None,
        is_clear: Callable[[], bool] = lambda: False,
    ) -> str | None:
        """Run a round at a time until `is_clear`. Return what cut the run short."""
        try:
            with shared_process(), _workers(study, executor, cores) as results:
                for tasks in rounds:
                    for number, outcome in results(tasks):
                        if isinstance(outcome, str):
                            self.failed[number] = outcome
                        else:
                            self.finished[number] = outcome
                        advance(1)
                        if not self.finished and len(self) >= _HOPELESS:
                            break
                    if not self.finished or is_clear():
                        break
        except KeyboardInterrupt:
            return "interrupted"
        except (BrokenExecutor, CancelledError) as error:
            return f"stopped because the executor failed ({type(error).__name__})"
        except Exception as error:
            if isinstance(error, BadData) or not self.finished:
                raise
            return f"stopped by an error ({type(error).__name__}: {error})"
        return None


def available_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def as_executor(executor: AnyExecutor | None) -> Executor | None:
    if executor is None or isinstance(executor, Executor):
        return executor
    if hasattr(executor, "get_executor"):
        return executor.get_executor(pure=False)
    raise TypeError(
        "executor must be a concurrent.futures.Executor or a Dask Client, "
        f"not {type(executor).__name__}"
    )


_studies: dict[str, Study] = {}
_studies_lock = threading.Lock()


def _run_on_worker(token: str, pickled: bytes, tasks: Sequence[Task]) -> list[tuple[int, object]]:
    """Every chunk carries the study, so a worker that replaces a dead one can start at once."""
    with _studies_lock:
        if token not in _studies:
            study = cloudpickle.loads(pickled)
            study.prepare()
            _studies[token] = study
            while len(_studies) > _STUDIES_KEPT:
                del _studies[next(iter(_studies))]
        study = _studies[token]
    return _attempt(study, tasks)


def _attempt(study: Study, tasks: Sequence[Task]) -> list[tuple[int, object]]:
    with shared_process():
        return study.attempt(tasks)


@contextmanager
def _workers(
    study: Study[Task, Result], executor: Executor | None, cores: int
) -> Iterator[Callable[[Sequence[Task]], Iterator[tuple[int, Result | str]]]]:
    """Yield a function from tasks to their outcomes, in the order in which they finish."""
    attempt: Callable[..., list] = partial(_attempt, study)
    if executor is None:
        study.prepare()
    else:
        try:
            attempt = partial(_run_on_worker, uuid.uuid4().hex, cloudpickle.dumps(study))
        except Exception as error:
            raise TypeError(
                f"the model and discrepancies cannot be sent to an executor ({error}): "
                "use executor=None"
            ) from error
    pool = executor or ThreadPoolExecutor(cores)
    futures: list[Future] = []

    def results(tasks: Sequence[Task]) -> Iterator[tuple[int, Result | str]]:
        size = 1 if executor is None else min(1 + len(tasks) // _TASKS_PER_RUN, _LARGEST_CHUNK)
        futures.clear()
        for start in range(0, len(tasks), size):
            futures.append(pool.submit(attempt, tasks[start : start + size]))
        for future in as_completed(futures):
            yield from future.result()

    try:
        yield results
    finally:
        for future in futures:
            future.cancel()
        if executor is None:
            pool.shutdown()

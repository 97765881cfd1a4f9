"""Run numbered tasks of one job on local threads, an executor or a Dask client."""

import threading
import uuid
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Executor, ThreadPoolExecutor, as_completed
from contextlib import contextmanager
from typing import Any, Protocol

import cloudpickle
from threadpoolctl import threadpool_limits

_TASKS_PER_RUN, _LARGEST_CHUNK, _JOBS_KEPT = 32, 16, 2


class Job(Protocol):
    def prepare(self) -> None:
        """Do the slow work that every task shares."""

    def run(self, task: Any) -> Any: ...


def as_executor(executor: Any) -> Executor | None:
    if executor is None or isinstance(executor, Executor):
        return executor
    if hasattr(executor, "get_executor"):
        return executor.get_executor(pure=False)
    raise TypeError(
        "executor must be a concurrent.futures.Executor or a Dask Client, "
        f"not {type(executor).__name__}"
    )


_jobs: dict[str, Job] = {}
_jobs_lock = threading.Lock()


def _run_on_worker(token: str, pickled: bytes, tasks: Sequence[Any]) -> list[Any]:
    """Every chunk carries the job, so a worker that replaces a dead one can start at once."""
    with _jobs_lock:
        if token not in _jobs:
            job = cloudpickle.loads(pickled)
            job.prepare()
            _jobs[token] = job
            while len(_jobs) > _JOBS_KEPT:
                del _jobs[next(iter(_jobs))]
        job = _jobs[token]
    with threadpool_limits(1, "blas"):
        return [job.run(task) for task in tasks]


@contextmanager
def workers(
    job: Job, executor: Executor | None, cores: int
) -> Iterator[Callable[[Sequence[Any]], Iterator[Any]]]:
    """Yield a function from tasks to their results, in the order in which they finish."""
    if executor is None:
        job.prepare()
        pool: Executor = ThreadPoolExecutor(cores)
        arguments: tuple[Any, ...] = (lambda tasks: [job.run(task) for task in tasks],)
    else:
        try:
            pool, arguments = executor, (_run_on_worker, uuid.uuid4().hex, cloudpickle.dumps(job))
        except Exception as error:
            raise TypeError(
                f"the model and discrepancies cannot be sent to an executor ({error}): "
                "use executor=None"
            ) from error
    futures: list[Any] = []

    def results(tasks: Sequence[Any]) -> Iterator[Any]:
        size = 1 if executor is None else min(1 + len(tasks) // _TASKS_PER_RUN, _LARGEST_CHUNK)
        futures.clear()
        for start in range(0, len(tasks), size):
            futures.append(pool.submit(*arguments, tasks[start : start + size]))
        for future in as_completed(futures):
            yield from future.result()

    try:
        yield results
    finally:
        for future in futures:
            future.cancel()
        if executor is None:
            pool.shutdown()

"""What the studies of a PyMC model and of a null model share."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np


class Generate(NamedTuple):
    """The user's generator of data."""

    function: Callable[..., Any]
    takes_parameters: bool

    def __call__(self, rng: np.random.Generator, parameters: Mapping[str, Any]) -> Any:
        try:
            return (
                self.function(rng, dict(parameters))
                if self.takes_parameters
                else self.function(rng)
            )
        except Exception as error:
            raise ValueError(f"generator raised {type(error).__name__}: {error}") from error


class Outcome(NamedTuple):
    """One data set's p-values by (check, method), or none and the cause."""

    number: int
    pvalues: dict[tuple[str, str], float]
    cause: str = ""
    diverged: bool = False
    failed_refits: int = 0


class Study(ABC):
    """A task's outcome depends on the seed and its number alone, so any worker can make it."""

    def prepare(self) -> None:
        return None

    @abstractmethod
    def data(self, task: Any) -> Any: ...

    @abstractmethod
    def analyse(self, task: Any, data: Any) -> Outcome: ...

    def run(self, task: Any) -> Outcome:
        # Data that cannot be made are the user's mistake, and stop the run.
        data = self.data(task)
        try:
            return self.analyse(task, data)
        except Exception as error:
            cause = " ".join(f"{type(error).__name__}: {error}".split())
            return Outcome(task.number, {}, cause[:300])

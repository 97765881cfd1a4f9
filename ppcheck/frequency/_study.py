"""What the studies of a PyMC model and of a null model share."""

from collections.abc import Callable, Mapping
from typing import Any, Literal, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from ppcheck._engine import BadData

Under: TypeAlias = Literal["prior", "posterior"] | Mapping[str, ArrayLike] | None


class Generate(NamedTuple):
    """The user's generator of data."""

    function: Callable[..., Any]
    takes_parameters: bool

    def __call__(self, rng: np.random.Generator, parameters: Mapping[str, ArrayLike]) -> np.ndarray:
        try:
            return (
                self.function(rng, dict(parameters))
                if self.takes_parameters
                else self.function(rng)
            )
        except Exception as error:
            raise BadData(f"generator raised {type(error).__name__}: {error}") from error


class Outcome(NamedTuple):
    """One data set's p-values by (check, method)."""

    pvalues: dict[tuple[str, str], float]
    diverged: bool = False
    failed_refits: int = 0

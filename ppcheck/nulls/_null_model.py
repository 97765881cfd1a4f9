"""What every null model is."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from numpy.typing import ArrayLike

from ppcheck import _validate
from ppcheck._engine import Frame, Graph
from ppcheck._validate import Alternative, Floats
from ppcheck.nulls._analysis import (
    Analysis,
    Bounds,
    Departure,
    Draws,
    ExpectedPvalue,
    Row,
    Settings,
)
from ppcheck.nulls._log_density import Density
from ppcheck.nulls._metropolis import Chains, warn_if_unmixed

DEFAULT_BETA = 0.001
STUDY_DRAWS = 500
_LARGEST_LOG_RATIO = 50


class NullModel(ABC):
    """The base class of the null models that `ppcheck.compare` takes.

    Attributes
    ----------
    model : pymc.Model
        The model of the data when the null hypothesis is true.

    Examples
    --------
    >>> from ppcheck import nulls
    >>> isinstance(nulls.TwoBinomials(14, 47, 48, 283), nulls.NullModel)
    True
    """

    alternative: Alternative
    _title: str
    _departure_words: str
    _departure_ratio = ""  # The ratio's name, where the departure is its logarithm.
    _default_draws = 5000

    @property
    def model(self) -> pm.Model:
        return self._density.model

    def __repr__(self) -> str:
        return f"<{type(self).__name__}: {self._title}>"

    @property
    @abstractmethod
    def _density(self) -> Density: ...

    @abstractmethod
    def _prepare(self, settings: Settings) -> None:
        """Refuse, before any work, what this null cannot serve."""

    @abstractmethod
    def _sample(self, draws: int, rng: np.random.Generator) -> Chains: ...

    @abstractmethod
    def _compare(
        self, draws: Draws, settings: Settings, rng: np.random.Generator
    ) -> tuple[Analysis, Departure]: ...

    @abstractmethod
    def _needed(self) -> list[str]:
        """The variables that `_compare` reads from the draws."""

    @abstractmethod
    def _simulate(self, parameters: Mapping[str, ArrayLike], rng: np.random.Generator) -> object:
        """For a frequency evaluation: a data set, in the form that `_pvalues` takes."""

    @abstractmethod
    def _pvalues(
        self, data: Any, rng: np.random.Generator, beta: float = DEFAULT_BETA
    ) -> dict[str, float]:
        """The p-values of the point null on other data, by method."""

    def _parameter_draws(
        self, under: str, count: int, rng: np.random.Generator
    ) -> list[dict[str, Floats]]:
        """Values of the parameters for `_simulate`, `under` the "prior" or the "posterior"."""
        _validate.choice(under, "under", ("prior", "posterior"))
        if not (names := self._needed()):
            return [{} for _ in range(count)]
        if under == "prior":
            values = self._prior_draws(count, rng)
        else:
            chains = self._sample(max(3 * count, 1000), rng)
            warn_if_unmixed(chains, "the null model")
            points = chains.points
            chosen = rng.choice(points.reshape(-1, points.shape[-1]), count, replace=False)
            values = self._density.variables(chosen, names)
        return [{name: values[name][index] for name in names} for index in range(count)]

    def _prior_draws(self, count: int, rng: np.random.Generator) -> Draws:
        variables = [self.model[name] for name in self._needed()]
        # They must come from one evaluation, as one may be the parameter of another.
        joint = pt.concatenate([variable.ravel() for variable in variables])
        try:
            table = Frame(Graph(), count, {})(joint, rng)
        except NotImplementedError:
            raise ValueError(
                f"{type(self).__name__} has an improper prior, which cannot be drawn from: give "
                f"proper priors for {', '.join(self._needed())}, or use under='posterior'"
            ) from None
        examples = self._density.variables(self._density.initial[None], self._needed())
        columns = np.split(table, np.cumsum([x.size for x in examples.values()])[:-1], axis=1)
        return {
            name: column.reshape(count, *example.shape[1:])
            for (name, example), column in zip(examples.items(), columns, strict=True)
        }

    def _stored(self) -> list[str] | None:
        """The variables to keep in the posterior, or None for all."""
        return None

    def _expected_pvalue(self, rows: Mapping[str, Row]) -> ExpectedPvalue | None:
        return None

    def _bounds(self, tolerance: ArrayLike) -> Bounds:
        values = _validate.numbers(tolerance, "tolerance", infinite=True)
        if values.shape not in ((), (2,)):
            raise ValueError("tolerance must be one number or a pair (low, high)")
        if values.ndim == 0 and values < 0:
            raise ValueError(f"tolerance must not be negative, but is {values:g}")
        low, high = map(float, values if values.ndim else (0.0 - values, values))
        if low > high:
            raise ValueError(f"tolerance must be (low, high), but {low:g} exceeds {high:g}")
        ends = {"less": [low], "greater": [high], "two-sided": [low, high]}[self.alternative]
        if np.isinf(reach := np.abs(ends).max()):
            raise ValueError(
                "tolerance must be finite on each side that is tested: to leave one side open, "
                "make the null with alternative='less' or 'greater'"
            )
        if self._departure_ratio and reach > _LARGEST_LOG_RATIO:
            raise ValueError(
                f"tolerance is on the scale of {self._departure_words}, where {reach:g} is past "
                f"the limit of {_LARGEST_LOG_RATIO}: give the logarithm of the ratio"
            )
        return (
            -np.inf if self.alternative == "greater" else low,
            np.inf if self.alternative == "less" else high,
        )

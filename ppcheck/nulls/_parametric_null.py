"""What the null models with a named departure share: models, priors, sampling and studies."""

from abc import abstractmethod
from collections.abc import Hashable, Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from numpy.typing import ArrayLike
from pytensor.tensor import TensorVariable

from ppcheck import _validate, hodges_lehmann
from ppcheck._validate import Alternative, Floats
from ppcheck.nulls._analysis import (
    Analysis,
    Bounds,
    Departure,
    Draws,
    Row,
    Settings,
    averaged,
    in_order,
)
from ppcheck.nulls._log_density import Density
from ppcheck.nulls._metropolis import Chains, sample, warn_if_unmixed
from ppcheck.nulls._null_model import DEFAULT_BETA, STUDY_DRAWS, NullModel
from ppcheck.nulls._priors import RANGES, Parameter, Priors, checked_priors

_P_TILDE_PRIOR = "p_tilde keeps the default priors, whatever priors are given."


class ParametricNull(NullModel):
    """A family of models in which the null hypothesis sets one parameter, the departure, to 0.

    A subclass fills in the abstract methods, and gets from them the point and interval models,
    the user's priors, the sampling and the hooks for frequency evaluation.
    """

    _departure_name = "difference"

    def __init__(
        self, parameters: Sequence[Parameter], alternative: Alternative, priors: Priors
    ) -> None:
        _validate.choice(alternative, "alternative", _validate.ALTERNATIVES)
        self.alternative = alternative
        if alternative != "two-sided":
            self._title += f" (alternative: {alternative})"
        self._parameters = tuple(parameters)
        self._priors = checked_priors(priors, parameters)
        self._templates: dict[Hashable, ParametricNull] = {}
        if self._priors:
            self._check_prior_ranges()

    @abstractmethod
    def _observe(
        self, values: Mapping[str, TensorVariable], departure: TensorVariable | None
    ) -> None:
        """Add the likelihood to the model in context. `departure` is None under the point null."""

    @abstractmethod
    def _starts(self, departure: float) -> list[dict[str, float]]:
        """Values of the parameters near each mode that the likelihood may have."""

    @abstractmethod
    def _analyse(self, draws: Draws, beta: float, rng: np.random.Generator) -> Analysis: ...

    @abstractmethod
    def _interval_pvalues(self, draws: Draws, centre: float, rng: np.random.Generator) -> Floats:
        """p(theta) under the interval null, for a discrepancy measured from `centre`."""

    @abstractmethod
    def _hodges_lehmann(self, bounds: Bounds) -> hodges_lehmann.Result | None:
        """The result of the matching test in `ppcheck.hodges_lehmann`, or None if it has none.

        Given the bounds of no tolerance, its least departure must be measured from them.
        """

    @abstractmethod
    def _hodges_lehmann_words(self) -> tuple[str, str]:
        """That test's guarantee and basis."""

    @abstractmethod
    def _estimate(self) -> tuple[float, float]:
        """A finite estimate of the departure, and roughly its standard error."""

    @abstractmethod
    def _generate(
        self, values: Mapping[str, float], rng: np.random.Generator
    ) -> tuple[ArrayLike, ...]:
        """New data, as the constructor's positional arguments."""

    @abstractmethod
    def _on(self, *data: Any) -> "ParametricNull":
        """The same null on other data, without priors, and with all its data in `_data`."""

    @abstractmethod
    def _data(self) -> tuple[Hashable, Mapping[str, float]]:
        """The sizes that are built into the model, and the values of its `pm.Data`."""

    def interval_model(self, tolerance: float | tuple[float, float]) -> pm.Model:
        """The model in which the departure is uniform within a tolerance.

        Parameters
        ----------
        tolerance : float or (float, float)
            As for `ppcheck.compare`. Against a one-sided alternative, the departure is fixed at
            the bound on that side, as it is fixed at 0 in `model`.

        Examples
        --------
        >>> from ppcheck import nulls
        >>> nulls.TwoBinomials(14, 47, 48, 283).interval_model(0.2).free_RVs
        [p, log_odds_ratio]
        """
        return self._build(self._bounds(tolerance))

    def _build(self, bounds: Bounds | None) -> pm.Model:
        with pm.Model(model=None) as model:
            values = {p.name: p.declare(self._priors.get(p.name)) for p in self._parameters}
            departure = None
            if bounds is not None and 0 < bounds[1] - bounds[0] < np.inf:
                departure = pm.Uniform(self._departure_name, *bounds)
            elif bounds is not None:
                edge = pt.constant(_centre(bounds), dtype="float64")
                departure = pm.Deterministic(self._departure_name, edge)
            self._observe(values, departure)
        return model

    @cached_property
    def _density(self) -> Density:
        model = self._build(None)
        self._variable_names = set(model.named_vars)
        return Density(model, list(self._data()[1]))

    def _prepare(self, settings: Settings) -> None:
        # Only the posterior would follow such a change, and not the other rows.
        model, advice = self.model, f"make a new {type(self).__name__}, or use FromModel"
        if added := set(model.named_vars) - self._variable_names:
            raise ValueError(f"null.model has gained the variable {min(added)!r}: {advice}")
        for name, value in self._data()[1].items():
            if not np.array_equal(model[name].get_value(), value):
                raise ValueError(f"null.model's {name!r} has been set to other data: {advice}")

    def _check_prior_ranges(self) -> None:
        size = self._density.initial.size
        extremes = np.vstack([np.eye(size), -np.eye(size)]) * 1e300
        values = self._density.variables(extremes, list(self._priors))
        for parameter in self._parameters:
            low, high = RANGES[parameter.kind]
            reached = values.get(parameter.name, np.empty(0))
            if ((reached < low) | (reached > high)).any():
                raise ValueError(
                    f"priors[{parameter.name!r}] allows values outside [{low:g}, {high:g}]: "
                    "choose a distribution on that range, or truncate it with pm.Truncated.dist"
                )

    def _needed(self) -> list[str]:
        return [parameter.name for parameter in self._parameters]

    def _locate(self, density: Density, start: Mapping[str, float]) -> Floats:
        values = dict(start)
        for parameter in self._parameters:
            values |= parameter.free_values(start[parameter.name])
        return density.point(values)

    def _sample(self, draws: int, rng: np.random.Generator) -> Chains:
        starts = [self._locate(self._density, start) for start in self._starts(0.0)]
        return sample(self._density.log_posterior, starts, draws, rng)

    def _compare(
        self, draws: Draws, settings: Settings, rng: np.random.Generator
    ) -> tuple[Analysis, Departure]:
        analysis = self._analyse(draws, settings.beta, rng)
        if self._priors and "p_tilde" in analysis.rows:
            analysis = analysis._replace(notes=[*analysis.notes, _P_TILDE_PRIOR])
        test = self._hodges_lehmann(self._bounds(0))
        least = None if test is None else self._least_departure(test, settings.alpha)
        guarantee, basis = self._hodges_lehmann_words()
        if settings.bounds is None:
            return analysis, Departure(least, guarantee, {}, {})
        rows = {}
        if (test := self._hodges_lehmann(settings.bounds)) is not None:
            rows["hodges_lehmann"] = Row(test.pvalue, test.mcse, guarantee, basis)
        interval = self._sample_interval(settings.bounds, settings.draws, rng)
        conditional = self._interval_pvalues(interval, _centre(settings.bounds), rng)
        rows["posterior_predictive_interval"] = averaged(conditional, "within the tolerance")
        stored = {**interval, "conditional_pvalue": conditional}
        return analysis, Departure(least, guarantee, rows, stored)

    def _sample_interval(self, bounds: Bounds, draws: int, rng: np.random.Generator) -> Draws:
        density, name = Density(self._build(bounds)), self._departure_name
        departure = _centre(bounds)
        if np.isfinite(bounds).all():
            estimate, error = self._estimate()
            margin = min(error, (bounds[1] - bounds[0]) / 4)
            departure = float(np.clip(estimate, bounds[0] + margin, bounds[1] - margin))
        starts = [self._locate(density, s | {name: departure}) for s in self._starts(departure)]
        chains = sample(density.log_posterior, starts, draws, rng)
        warn_if_unmixed(chains, "the interval null")
        return density.variables(chains.points)

    def _least_departure(self, test: hodges_lehmann.Result, alpha: float) -> float:
        least = test.least_departure(1 - alpha)
        return float(np.log(least) if test.scale == "ratio" else least)

    def _simulate(
        self, parameters: Mapping[str, ArrayLike], rng: np.random.Generator
    ) -> tuple[ArrayLike, ...]:
        names = self._needed()
        if not set(names) <= set(parameters) <= {*names, self._departure_name}:
            raise ValueError(
                f"{type(self).__name__} takes the parameters {names}, and {self._departure_name!r} "
                f"for a departure from the null, but was given {list(parameters)}"
            )
        values = {name: _validate.number(value, name) for name, value in parameters.items()}
        for parameter in self._parameters:
            low, high = RANGES[parameter.kind]
            if not low <= (value := values[parameter.name]) <= high:
                raise ValueError(f"{parameter.name} must be in [{low:g}, {high:g}], not {value:g}")
        return self._generate({self._departure_name: 0.0} | values, rng)

    def _pvalues(
        self, data: Any, rng: np.random.Generator, beta: float = DEFAULT_BETA
    ) -> dict[str, float]:
        other = self._on(*data)
        if other._needed() == self._needed():
            # In this null's units, the result does not depend on which data set came first.
            other._parameters, other._priors = self._parameters, self._priors
        sizes, numbers = other._data()
        values = {name: np.asarray(number) for name, number in numbers.items()}
        # Building a model costs more than sampling it, so data of one shape share one.
        template = self._templates.setdefault((sizes, *values), other)
        density = template._density
        starts = [template._locate(density, start) for start in other._starts(0.0)]
        chains = sample(lambda at: density.log_posterior(at, values), starts, STUDY_DRAWS, rng)
        draws = density.variables(chains.points)
        rows = other._analyse(draws, beta, rng).rows
        if "closed_form" in rows:
            rows["posterior_predictive"] = rows.pop("closed_form")
        return {method: float(row.pvalue) for method, row in in_order(rows).items()}


def _centre(bounds: Bounds) -> float:
    """The middle of an interval, or the end of a half-line."""
    return float(np.mean([bound for bound in bounds if np.isfinite(bound)]))

"""What the null models with a named departure share: models, priors, sampling and studies."""

from abc import ABC, abstractmethod
from collections.abc import Hashable, Mapping, Sequence
from functools import cached_property
from itertools import product
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from numpy.typing import ArrayLike
from pytensor.tensor import TensorVariable

from ppcheck import _validate, hodges_lehmann
from ppcheck._engine import Frame, Graph, ModelSource
from ppcheck._validate import Alternative, Floats
from ppcheck.nulls._analysis import (
    Analysis,
    Bounds,
    Departure,
    Draws,
    ExpectedPvalue,
    Reported,
    Row,
    Settings,
    averaged,
    middle,
)
from ppcheck.nulls._density import Data, Density
from ppcheck.nulls._estimate import Estimate
from ppcheck.nulls._null_model import NullModel, as_generator
from ppcheck.nulls._posterior import CHAINS, Posterior, sample
from ppcheck.nulls._priors import RANGES, Parameter, Priors, checked_priors

_P_TILDE_PRIOR = "p_tilde keeps the default priors, whatever priors are given."


class ParametricNull(NullModel, ABC):
    """A family of models in which the null hypothesis sets one parameter, the departure, to 0.

    A subclass fills in the abstract methods, and gets from them the point and interval models,
    the user's priors, the sampling and the hooks for frequency evaluation.
    """

    _departure_name = "difference"
    _default_draws = 5000

    def __init__(
        self, parameters: Sequence[Parameter], alternative: Alternative, priors: Priors
    ) -> None:
        _validate.choice(alternative, "alternative", _validate.ALTERNATIVES)
        self.alternative = alternative
        if alternative != "two-sided":
            self.title += f" (alternative: {alternative})"
        self._parameters = tuple(parameters)
        self._priors = checked_priors(priors, parameters)
        self._template: tuple[Hashable, Density] | None = None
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
    def _answer(self) -> tuple[Estimate | None, Reported]:
        """The estimate with its confidence limits, and the row to report."""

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
        """The numbers that are built into the model, and the values of its `pm.Data`."""

    def _expected_pvalue(self, rows: Mapping[str, Row]) -> ExpectedPvalue | None:
        return None

    def _bounds(self, tolerance: ArrayLike) -> Bounds:
        return self._sided_bounds(tolerance)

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
                edge = pt.constant(middle(bounds), dtype="float64")
                departure = pm.Deterministic(self._departure_name, edge)
            self._observe(values, departure)
        return model

    @cached_property
    def model(self) -> pm.Model:
        model = self._build(None)
        self._variable_names = set(model.named_vars)
        return model

    @cached_property
    def _density(self) -> Density:
        return _density_of(self.model)

    def _details(self) -> dict[str, object]:
        return {}

    def _labelling(self) -> pm.Model:
        return self.model

    def _observed(self) -> Data:
        if self._parameters:
            return super()._observed()
        return {item.name: item.data for item in ModelSource(self.model, ()).observed}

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
        values = self._density.variables(extremes[None], list(self._priors))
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

    def _draw(
        self,
        density: Density,
        starts: Sequence[Mapping[str, float]],
        draws: int,
        rng: np.random.Generator,
        data: Data | None = None,
    ) -> Posterior:
        """Under the default priors the likelihood's modes are all that there are."""
        values = [dict(start) for start in starts]
        for parameter, start in product(self._parameters, values):
            start |= parameter.free_values(start[parameter.name])
        columns = {name: np.array([start[name] for start in values]) for name in values[0]}
        points = density.located(columns, len(starts))
        points = np.where(np.isfinite(points), points, density.initial)
        return sample(
            density, data or density.observed, draws, rng, list(points), search=bool(self._priors)
        )

    def _sample(self, draws: int, rng: np.random.Generator) -> Posterior:
        if not self._parameters:
            return Posterior(np.empty((CHAINS, draws, 0)), np.zeros((CHAINS, draws)))
        return self._draw(self._density, self._starts(0.0), draws, rng)

    def _variables(self, points: Floats, data: Data | None = None) -> Draws:
        return _variables(self.model, self._density if self._parameters else None, points)

    def _compare(
        self, draws: Draws, settings: Settings, rng: np.random.Generator
    ) -> tuple[Analysis, Departure]:
        analysis = self._analyse(draws, settings.beta, rng)
        estimate, reported = self._answer()
        expected = self._expected_pvalue(analysis.rows)
        analysis = analysis._replace(expected=expected, reported=reported)
        if self._priors and "p_tilde" in analysis.rows:
            analysis = analysis._replace(notes=[*analysis.notes, _P_TILDE_PRIOR])
        test = self._hodges_lehmann(self._bounds(0))
        least = None if test is None else self._least_departure(test, settings.alpha)
        guarantee, basis = self._hodges_lehmann_words()
        if settings.bounds is None:
            return analysis, Departure(least, guarantee, {}, {}, estimate)
        rows, equivalence = {}, None
        if (test := self._hodges_lehmann(settings.bounds)) is not None:
            rows["hodges_lehmann"] = Row(test.pvalue, test.mcse, guarantee, basis)
            equivalence = test.equivalence_pvalue
        interval, problems = self._sample_interval(settings.bounds, settings.draws, rng)
        conditional = self._interval_pvalues(interval, middle(settings.bounds), rng)
        rows["posterior_predictive_interval"] = averaged(conditional, "within the tolerance")
        stored = {**interval, "conditional_pvalue": conditional}
        departure = Departure(least, guarantee, rows, stored, estimate, equivalence)
        return analysis._replace(problems=problems), departure

    def _sample_interval(
        self, bounds: Bounds, draws: int, rng: np.random.Generator
    ) -> tuple[Draws, list[str]]:
        model, departure = self._build(bounds), middle(bounds)
        if not model.free_RVs:
            return _variables(model, None, np.empty((CHAINS, draws, 0))), []
        if np.isfinite(bounds).all():
            estimate, error = self._estimate()
            margin = min(error, (bounds[1] - bounds[0]) / 4)
            departure = float(np.clip(estimate, bounds[0] + margin, bounds[1] - margin))
        starts = [start | {self._departure_name: departure} for start in self._starts(departure)]
        posterior = self._draw(density := _density_of(model), starts, draws, rng)
        problems = [f"Within the tolerance: {text}" for text in posterior.problems]
        return _variables(model, density, posterior.points), problems

    def _least_departure(self, test: hodges_lehmann.Result, alpha: float) -> float:
        least = test.least_departure(1 - alpha)
        return float(np.log(least) if test.scale == "ratio" else least)

    def simulate(
        self, parameters: Mapping[str, ArrayLike], random_seed: _validate.RandomSeed = None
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
        return self._generate({self._departure_name: 0.0} | values, as_generator(random_seed))

    def _other_rows(
        self, data: object, settings: Settings, rng: np.random.Generator
    ) -> dict[str, Row]:
        other = self._on(*(data if isinstance(data, tuple) else (data,)))
        if other._needed() == self._needed():
            # In this null's units, the result does not depend on which data set came first.
            other._parameters, other._priors = self._parameters, self._priors
        if other._parameters:
            density, observed = self._shared_density(other)
            points = other._draw(density, other._starts(0.0), settings.draws, rng, observed).points
            draws = _variables(density.model, density, points)
        else:
            draws = other._variables(other._sample(settings.draws, rng).points)
        rows = other._analyse(draws, settings.beta, rng).rows
        if "closed_form" in rows:
            rows["posterior_predictive"] = rows.pop("closed_form")
        return rows

    def _shared_density(self, other: "ParametricNull") -> tuple[Density, Data]:
        """Building a model costs more than sampling it, so data of one design share one."""
        design, numbers = other._data()
        if self._template is None or self._template[0] != (design, *numbers):
            self._template = (design, *numbers), other._density
        observed = self._template[1].source.observed
        return self._template[1], {
            x.name: np.asarray(numbers[x.aliases[0]], x.data.dtype) for x in observed
        }


def _density_of(model: pm.Model) -> Density:
    return Density(ModelSource(model, [rv.name for rv in model.free_RVs]), stabilise=False)


def _variables(model: pm.Model, density: Density | None, points: Floats) -> Draws:
    """A model with no free variable has no density, and its deterministics are constants."""
    named = [*model.free_RVs, *model.deterministics]
    if density:
        return density.variables(points, [item.name for item in named])
    frame = Frame(Graph(), 1, {})
    return {item.name: np.full(points.shape[:2], frame(item)[0]) for item in named}

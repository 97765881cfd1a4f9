"""The comparison for a user's own PyMC model, with p(theta) simulated."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np
import pymc as pm
from numpy.typing import ArrayLike, NDArray

from ppcheck import _validate
from ppcheck._engine import Draws as EngineDraws
from ppcheck._engine import ModelSource, Streaming, potentials_with_data
from ppcheck._validate import Floats
from ppcheck.nulls._analysis import (
    ASYMPTOTIC,
    Analysis,
    Bounds,
    Curve,
    Departure,
    Draws,
    Row,
    Settings,
    averaged,
)
from ppcheck.nulls._likelihood_set import LikelihoodSet
from ppcheck.nulls._log_density import Data, Density
from ppcheck.nulls._metropolis import Chains, sample
from ppcheck.nulls._modes import find_mode
from ppcheck.nulls._null_model import DEFAULT_BETA, STUDY_DRAWS, NullModel
from ppcheck.nulls._simulated_pvalues import Surface, simulated_row
from ppcheck.predictive import Values, exceedances
from ppcheck.predictive.discrepancies import Evaluator, plan_rows

APPROXIMATE = "approximate"

_MAX_PARAMETERS = 3
_MAX_OBSERVATIONS = 10_000
_MAX_SIMULATIONS = 200_000
_REPLICATES_PER_DRAW = 20
_LARGEST_STORED = 100
_OPEN_SET = (
    "The confidence set reaches an end of a parameter's range, or the data do not determine the "
    "parameter. It is cut off where the likelihood stops changing, and its coverage is uncertain."
)


class FromModel(NullModel):
    """Your own PyMC model as the null hypothesis, with all its parameters as nuisance parameters.

    p(theta) is the share of data sets simulated at theta whose discrepancy is as large as the
    data's, with the same random numbers at every theta. The Berger-Boos row maximises it over the
    likelihood-ratio confidence set, which takes from the priors only their ranges. That set is
    asymptotic and the search is finite, so the row is approximate. There is no supremum row and no
    classical row.

    A tolerance is the amount by which the data's discrepancy may exceed a replicate's.

    Parameters
    ----------
    model : pymc.Model
        With one to three continuous parameters, at most 10,000 observations, and a likelihood that
        has one peak. It is read each time it is compared, and never changed.
    discrepancy : str or callable
        As for `ppcheck.check`: the name of a built-in, or a function of the data and then any of
        the model's variables by name. Large values count against the null.
    var_name : str, optional
        The observed variable to which the discrepancy applies, if that is ambiguous.
    simulations : int
        The data sets simulated at each value of theta that may hold the maximum.

    Examples
    --------
    Are these counts more variable than Poisson counts?

    >>> import ppcheck, pymc as pm
    >>> with pm.Model() as model:
    ...     y = pm.Poisson("y", pm.Exponential("rate", 0.1), observed=[0, 1, 9, 2, 0, 8, 1, 11])
    >>> null = ppcheck.nulls.FromModel(model, "variance", simulations=2000)
    >>> summary = ppcheck.compare(null, random_seed=1).summary()
    >>> bool(summary.pvalue.berger_boos < 0.05), summary.guarantee.berger_boos
    (True, 'approximate')
    """

    alternative = "greater"
    _departure_words = "the excess of the data's discrepancy over the model's"
    _default_draws = 1000

    def __init__(
        self,
        model: pm.Model,
        discrepancy: str | Callable[..., ArrayLike],
        *,
        var_name: str | None = None,
        simulations: int = 10_000,
    ) -> None:
        if not isinstance(model, pm.Model):
            raise TypeError(f"model must be a pm.Model, not {type(model).__name__}")
        if not (isinstance(discrepancy, str) or callable(discrepancy)):
            raise TypeError(
                f"discrepancy must be one name or one function, not {type(discrepancy).__name__}"
            )
        self.simulations = _validate.count(simulations, "simulations", minimum=500)
        if self.simulations > _MAX_SIMULATIONS:
            raise ValueError(
                f"simulations must be at most {_MAX_SIMULATIONS:,}, not {simulations:,}"
            )
        self._model, self._discrepancy, self._var_name = model, discrepancy, var_name
        self._read_model()

    def _read_model(self) -> None:
        model = self._model
        source = self._source = ModelSource(model, [variable.name for variable in model.free_RVs])
        if discrete := [rv.name for rv in model.free_RVs if not rv.dtype.startswith("float")]:
            raise ValueError(
                f"model has the discrete parameter {discrete[0]!r}: marginalise it out"
            )
        if potentials := potentials_with_data(source.model):
            raise ValueError(
                f"model's Potential {potentials[0]!r} depends on data, and cannot be simulated: "
                "write it as an observed variable"
            )
        density = self._read = Density(
            model, [rv.name for rv in model.observed_RVs], stabilise=True
        )
        observations = sum(values.size for values in density.observed_values.values())
        if not 1 <= density.initial.size <= _MAX_PARAMETERS:
            names = f" ({', '.join(self._needed())})" if density.free else ""
            raise ValueError(
                f"model has {density.initial.size} parameters{names}, and FromModel takes 1 to "
                f"{_MAX_PARAMETERS}: use ppcheck.check(..., calibrate=1000)"
            )
        if observations > _MAX_OBSERVATIONS:
            raise ValueError(
                f"model has {observations:,} observations, and FromModel takes at most "
                f"{_MAX_OBSERVATIONS:,}: use ppcheck.check"
            )
        self._mode = find_mode(density.log_posterior, density.initial)
        trial = density.variables(np.tile(self._mode.point, (1, 2, 1)))
        self._kept = [
            name for name, values in trial.items() if values[0, 0].size <= _LARGEST_STORED
        ]
        rows = plan_rows(source, EngineDraws(trial, 1, 2), [self._discrepancy], self._var_name)
        if len(rows) != 1:
            raise ValueError(
                f"the discrepancy applies to {', '.join(row.variable for row in rows)}: choose one "
                "with var_name, or name the function's arguments after the observed variables"
            )
        self._evaluator = Evaluator(source, rows)
        self._title = f"Is the {rows[0].name} of {rows[0].variable} too high for the model?"

    @property
    def _density(self) -> Density:
        return self._read

    def _needed(self) -> list[str]:
        return [variable.name for variable in self._density.free]

    def _stored(self) -> list[str]:
        return self._kept

    def _bounds(self, tolerance: ArrayLike) -> Bounds:
        return super()._bounds(_validate.number(tolerance, "tolerance"))

    def _prepare(self, settings: Settings) -> None:
        if settings.beta == 0:
            raise ValueError("beta must be above 0 for FromModel, which cannot search all of theta")
        # The user may have set new data since.
        self._read_model()

    def _sample(self, draws: int, rng: np.random.Generator) -> Chains:
        return sample(self._density.log_posterior, [self._mode.point], draws, rng)

    def _compare(
        self, draws: Draws, settings: Settings, rng: np.random.Generator
    ) -> tuple[Analysis, Departure]:
        replicates = self._replicates(draws, None, rng)
        surface = self._surface(None, settings.beta, rng)
        conditional, rows = self._point_rows(replicates, surface, settings.beta)
        within = {}
        if settings.bounds:
            margin = settings.bounds[1]
            rows["hodges_lehmann"] = _maximised(surface, margin, settings.beta)
            shares, row = _posterior_predictive(replicates, margin, "within the tolerance")
            rows["posterior_predictive_interval"], within["conditional_pvalue"] = row, shares
        least = surface.least_excess(settings.alpha - settings.beta)
        notes = [_OPEN_SET] if surface.region.is_open else []
        noise = float((conditional * (1 - conditional)).mean()) / (_REPLICATES_PER_DRAW - 1)
        analysis = Analysis(conditional, rows, partial(self._curve, surface, draws), notes, noise)
        return analysis, Departure(least, APPROXIMATE, {}, within)

    def _point_rows(
        self, replicates: Values, surface: Surface, beta: float
    ) -> tuple[Floats, dict[str, Row]]:
        conditional, row = _posterior_predictive(replicates, 0.0, "simulated")
        return conditional, {
            "posterior_predictive": row,
            "plug_in": simulated_row(surface.settled(0), 0.0, 0.0, ASYMPTOTIC, "at the MLE"),
            "berger_boos": _maximised(surface, 0.0, beta),
        }

    def _run(self, draws: EngineDraws, seed: int, data: Data) -> Values:
        # The engine knows a variable with missing values by its name before PyMC split it.
        pairs = zip(self._evaluator.source.observed, self._density.observed, strict=True)
        renamed = data and {item.name: data[variable.name] for item, variable in pairs}
        return self._evaluator.run(draws, Streaming(seed), renamed)

    def _replicates(self, draws: Draws, data: Data, rng: np.random.Generator) -> Values:
        repeated = {
            name: np.repeat(draws[name], _REPLICATES_PER_DRAW, 1) for name in self._needed()
        }
        chains, length = next(iter(repeated.values())).shape[:2]
        return self._run(EngineDraws(repeated, chains, length), _validate.seed(rng), data)

    def _surface(self, data: Data, beta: float, rng: np.random.Generator) -> Surface:
        density = self._density

        def simulate(point: Floats, count: int, seed: int) -> Values:
            values = density.variables(point[None, None], self._needed())
            return self._run(EngineDraws(values, 1, 1).repeated(0, count), seed, data)

        start = self._mode
        if data is not None:
            start = find_mode(partial(density.log_posterior, data=data), start.point)
        region = LikelihoodSet(partial(density.log_likelihood, data=data), start, beta)
        return Surface(simulate, self.simulations, region, rng)

    def _curve(self, surface: Surface, draws: Draws) -> Curve:
        names, inside = self._needed(), surface.inside
        values = self._density.variables(surface.points, names)
        theta = _columns(values, names, 1)
        labels = [
            f"{name}[{', '.join(map(str, index))}]" if index else name
            for name in names
            for index in np.ndindex(values[name].shape[1:])
        ]
        order = np.argsort(theta[:, 0], kind="stable")
        return Curve(
            labels,
            theta[order],
            surface.pvalues()[order],
            inside[order],
            theta[0],
            np.column_stack([theta[inside].min(axis=0), theta[inside].max(axis=0)]),
            [False] * len(labels),
            _columns(draws, names, 2),
        )

    def _prior_draws(self, count: int, rng: np.random.Generator) -> Draws:
        if self.model.potentials:
            raise ValueError(
                f"draws from the prior would ignore the Potential {self.model.potentials[0].name!r}"
                ": use under='posterior', or fixed parameters"
            )
        return super()._prior_draws(count, rng)

    def _simulate(self, parameters: Mapping[str, ArrayLike], rng: np.random.Generator) -> Data:
        density, names = self._density, self._needed()
        if set(parameters) != set(names):
            raise ValueError(
                f"the model has the parameters {names}, but was given {list(parameters)}"
            )
        values = {}
        for name, example in density.variables(density.initial[None, None], names).items():
            values[name] = _validate.numbers(parameters[name], name)[None, None]
            if values[name].shape != example.shape:
                raise ValueError(f"{name} must have the shape {example.shape[2:]}")
        drawn = self._source.replicate(EngineDraws(values, 1, 1), _validate.seed(rng), ()).values()
        return {rv.name: x for rv, x in zip(density.observed, drawn, strict=True)}

    def _pvalues(
        self, data: Any, rng: np.random.Generator, beta: float = DEFAULT_BETA
    ) -> dict[str, float]:
        data, density = self._checked(data), self._density
        log_posterior = partial(density.log_posterior, data=data)
        chains = sample(log_posterior, [self._mode.point], STUDY_DRAWS, rng)
        replicates = self._replicates(density.variables(chains.points, self._needed()), data, rng)
        rows = self._point_rows(replicates, self._surface(data, beta, rng), beta)[1]
        return {method: float(row.pvalue) for method, row in rows.items()}

    def _checked(self, data: object) -> dict[str, NDArray]:
        """Other data: a dict by observed variable, or their values in the model's order."""
        own = self._density.observed_values
        items = data if isinstance(data, tuple) else (data,)
        given = items[0] if isinstance(items[0], Mapping) else dict(zip(own, items, strict=False))
        if set(given) != set(own) or len(items) > len(own):
            raise ValueError(f"the data must be a dict with the values of {', '.join(own)}")
        checked = {}
        for name, example in own.items():
            values = _validate.numbers(given[name], name)
            if values.shape != example.shape:
                raise ValueError(f"{name} must have the shape {example.shape}, not {values.shape}")
            checked[name] = values.astype(example.dtype)
            if example.dtype.kind != "f" and (checked[name] != values).any():
                raise ValueError(f"{name} must hold whole numbers")
        return checked


def _posterior_predictive(replicates: Values, margin: float, basis: str) -> tuple[Floats, Row]:
    hits = exceedances(replicates, margin)[0]
    shares = hits.reshape(len(hits), -1, _REPLICATES_PER_DRAW).mean(axis=-1)
    return shares, averaged(shares, basis, 1 / hits.size)


def _maximised(surface: Surface, margin: float, beta: float) -> Row:
    highest = surface.highest(margin)
    return simulated_row(highest, margin, beta, APPROXIMATE, "over the confidence set")


def _columns(values: Mapping[str, Floats], names: Sequence[str], leading: int) -> Floats:
    return np.concatenate([values[n].reshape(*values[n].shape[:leading], -1) for n in names], -1)

"""The comparison for a user's own PyMC model, with p(theta) simulated."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, NoReturn

import numpy as np
import pymc as pm

from ppcheck import _validate
from ppcheck._validate import Floats
from ppcheck.nulls._base import NullModel
from ppcheck.nulls._density import Density
from ppcheck.nulls._findings import (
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
from ppcheck.nulls._modes import find_mode
from ppcheck.nulls._sampler import Chains, sample
from ppcheck.predictive import _draws
from ppcheck.predictive._engine import Engine, Values
from ppcheck.predictive._model import ModelSource
from ppcheck.predictive._plan import plan_rows
from ppcheck.predictive._posterior import potentials_with_data
from ppcheck.predictive._tails import exceedances

APPROXIMATE = "approximate"

_MAX_PARAMETERS = 3
_MAX_OBSERVATIONS = 10_000
_MAX_SIMULATIONS = 200_000
_REPLICATES_PER_DRAW = 20
_FINALISTS = 6
_LARGEST_STORED = 100


class FromModel(NullModel):
    """Your own PyMC model as the null hypothesis, with all its parameters as nuisance parameters.

    p(theta) is the share of data sets simulated at theta whose discrepancy is as large as the
    data's, with the same random numbers at every theta. The Berger-Boos row maximises it over the
    likelihood-ratio confidence set, which ignores the priors. That set is asymptotic and the search
    is finite, so the row is approximate. There is no supremum row and no classical row.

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
        discrepancy: str | Callable[..., Any],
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
        source = ModelSource(model, [variable.name for variable in model.free_RVs])
        if discrete := [rv.name for rv in model.free_RVs if not rv.dtype.startswith("float")]:
            raise ValueError(
                f"model has the discrete parameter {discrete[0]!r}: marginalise it out"
            )
        if potentials := potentials_with_data(source.model):
            raise ValueError(
                f"model's Potential {potentials[0]!r} depends on data, and cannot be simulated: "
                "write it as an observed variable"
            )
        density = self._read = Density(model, stabilise=True)
        observations = sum(values.size for values in density.observed_values.values())
        if not 1 <= density.initial.size <= _MAX_PARAMETERS:
            raise ValueError(
                f"model has {density.initial.size} parameters, and FromModel takes 1 to "
                f"{_MAX_PARAMETERS}: for any other model use ppcheck.check(..., calibrate=1000)"
            )
        if observations > _MAX_OBSERVATIONS:
            raise ValueError(
                f"model has {observations:,} observations, and FromModel takes at most "
                f"{_MAX_OBSERVATIONS:,}: use ppcheck.check"
            )
        self._posterior_mode = find_mode(density.log_posterior, density.initial).point
        trial = density.variables(np.tile(self._posterior_mode, (1, 2, 1)))
        self._kept = [
            name for name, values in trial.items() if values[0, 0].size <= _LARGEST_STORED
        ]
        rows = plan_rows(source, _draws.Draws(trial, 1, 2), [self._discrepancy], self._var_name)
        if len(rows) != 1:
            raise ValueError(
                f"the discrepancy applies to {', '.join(row.variable for row in rows)}: choose one "
                "with var_name, or name the function's arguments after the observed variables"
            )
        self._engine = Engine(source, rows)
        self._title = f"Is the {rows[0].name} of {rows[0].variable} too high for the model?"

    @property
    def _density(self) -> Density:
        return self._read

    def _needed(self) -> list[str]:
        return [variable.name for variable in self._density.free]

    def _stored(self) -> list[str]:
        return self._kept

    def _bounds(self, tolerance: Any) -> Bounds:
        return super()._bounds(_validate.number(tolerance, "tolerance"))

    def _prepare(self, settings: Settings) -> None:
        if settings.beta == 0:
            raise ValueError("beta must be above 0 for FromModel, which cannot search all of theta")
        # The user may have set new data since.
        self._read_model()

    def _sample(self, draws: int, rng: np.random.Generator) -> Chains:
        return sample(self._density.log_posterior, [self._posterior_mode], draws, rng)

    def _compare(
        self, draws: Draws, settings: Settings, rng: np.random.Generator
    ) -> tuple[Analysis, Departure]:
        names, density = self._needed(), self._density
        chains, length = draws[names[0]].shape[:2]
        repeated = {name: np.repeat(draws[name], _REPLICATES_PER_DRAW, axis=1) for name in names}
        replicates = self._engine.run(
            _draws.Draws(repeated, chains, length * _REPLICATES_PER_DRAW), _validate.seed(rng)
        )

        def posterior_predictive(margin: float, basis: str) -> tuple[Floats, Row]:
            hits = exceedances(replicates, margin)[0].reshape(chains, length, -1)
            return hits.mean(axis=-1), averaged(hits.mean(axis=-1), basis, 1 / hits.size)

        starts = (self._posterior_mode, density.initial)
        peaks = [find_mode(density.log_likelihood, start, 1e-6) for start in starts]
        peak = max(peaks, key=lambda mode: mode.height)
        surface = _Surface(self, LikelihoodSet(density.log_likelihood, peak, settings.beta), rng)

        conditional, row = posterior_predictive(0.0, "simulated")
        rows = {
            "posterior_predictive": row,
            "plug_in": _row(surface.full(0), 0.0, 0.0, ASYMPTOTIC, "at the likelihood's peak"),
            "berger_boos": _row(
                surface.highest(0.0), 0.0, settings.beta, APPROXIMATE, "over the likelihood set"
            ),
        }
        departure = Departure(surface.least_excess(settings.alpha - settings.beta), {}, {})
        if settings.bounds:
            margin = settings.bounds[1]
            departure.rows["hodges_lehmann"] = _row(
                surface.highest(margin),
                margin,
                settings.beta,
                APPROXIMATE,
                "over the likelihood set",
            )
            within, row = posterior_predictive(margin, "within the tolerance")
            departure.rows["posterior_predictive_interval"] = row
            departure = departure._replace(draws={"conditional_pvalue": within})
        notes = [_OPEN_SET] if surface.region.is_open else []
        noise = float((conditional * (1 - conditional)).mean()) / (_REPLICATES_PER_DRAW - 1)
        return Analysis(conditional, rows, lambda: surface.curve(draws), notes, noise), departure

    def _refuse(self, *_: Any) -> NoReturn:
        raise ValueError(
            "FromModel would search a confidence set for every data set, which is too slow: "
            "evaluate the model itself, by passing the model and its discrepancies"
        )

    _parameter_draws = _simulate = _pvalues = _refuse


_OPEN_SET = (
    "The confidence set reaches an end of a parameter's range, or the data do not determine the "
    "parameter. Its coverage is then less certain."
)


class _Surface:
    """p(theta) over the confidence set: screened at every point, then settled at the best few."""

    def __init__(self, null: FromModel, region: LikelihoodSet, rng: np.random.Generator) -> None:
        self._null, self.region, self._rng = null, region, rng
        self._seed = _validate.seed(rng)
        self._screening = null.simulations if region.size == 1 else null.simulations // 5
        self._directions, self._levels = np.empty((0, region.size)), np.empty(0)
        self._points = np.empty((0, region.size))
        self._screened: list[Values] = []
        self._full: dict[int, Values] = {}
        self._add(*region.design())

    def _add(self, directions: Floats, levels: Floats) -> None:
        points = self.region.points(directions, levels)
        self._directions = np.vstack([self._directions, directions])
        self._levels = np.append(self._levels, levels)
        self._points = np.vstack([self._points, points])
        self._screened += [self._simulate(point, self._screening) for point in points]

    def _simulate(self, point: Floats, count: int) -> Values:
        values = self._null._density.variables(point[None, None], self._null._needed())
        return self._null._engine.run(_draws.Draws(values, 1, 1).repeated(0, count), self._seed)

    def full(self, index: int) -> Values:
        if self._screening == self._null.simulations:
            return self._screened[index]
        if index not in self._full:
            self._full[index] = self._simulate(self._points[index], self._null.simulations)
        return self._full[index]

    def _ranked(self, merit: Callable[[Values], Any]) -> list[int]:
        inside = np.flatnonzero(self._levels <= 1).tolist()
        return sorted(inside, key=lambda index: merit(self._screened[index]), reverse=True)

    def _best(self, merit: Callable[[Values], Any]) -> Values:
        return max(map(self.full, [0, *self._ranked(merit)[:_FINALISTS]]), key=merit)

    def highest(self, margin: float) -> Values:
        def merit(values: Values) -> tuple[float, float]:
            # Where no replicate is as extreme, the nearest miss still ranks the points.
            return _share(values, margin), -_excess(values, 0.01)

        for width in (0.05,) if self.region.size == 1 else (0.25, 0.1):
            best = self._ranked(merit)[0]
            nearby = self.region.around(
                self._directions[best], self._levels[best], width, self._rng
            )
            self._add(*nearby)
        return self._best(merit)

    def least_excess(self, level: float) -> float:
        """The largest tolerance at which the maximised p(theta) is still at most `level`."""
        if level * (self._null.simulations + 1) < 1:
            return 0.0
        return max(0.0, _excess(self._best(lambda values: -_excess(values, level)), level))

    def curve(self, draws: Draws) -> Curve:
        names = self._null._needed()
        values = self._null._density.variables(self._points, names)
        theta = _columns(values, names, 1)
        labels = [
            f"{name}[{', '.join(map(str, index))}]" if index else name
            for name in names
            for index in np.ndindex(values[name].shape[1:])
        ]
        inside = self._levels <= 1
        pvalues = [_share(self._full.get(i, item), 0.0) for i, item in enumerate(self._screened)]
        order = np.argsort(theta[:, 0], kind="stable")
        return Curve(
            labels,
            theta[order],
            np.array(pvalues)[order],
            inside[order],
            theta[0],
            np.column_stack([theta[inside].min(axis=0), theta[inside].max(axis=0)]),
            [False] * len(labels),
            _columns(draws, names, 2),
        )


def _columns(values: Mapping[str, Floats], names: Sequence[str], leading: int) -> Floats:
    return np.concatenate([values[n].reshape(*values[n].shape[:leading], -1) for n in names], -1)


def _share(values: Values, margin: float) -> float:
    hits = exceedances(values, margin)[0]
    return float(hits.sum() + 1) / (hits.size + 1)


def _excess(values: Values, level: float) -> float:
    """The tolerance below which `_share` is at most `level`."""
    differences = np.sort(values.observed - values.replicated, axis=None)
    return float(differences[max(int(level * (differences.size + 1)) - 1, 0)])


def _row(values: Values, margin: float, beta: float, guarantee: str, basis: str) -> Row:
    share, count = _share(values, margin), values.observed.size
    error = np.sqrt(share * (1 - share + 1 / count) / count)
    return Row(min(1.0, share + beta), error, guarantee, basis)

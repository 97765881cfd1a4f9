"""The comparison for a user's own PyMC model, with p(theta) simulated."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from ppcheck import _validate
from ppcheck._engine import AnyModel, Draws, Streaming
from ppcheck._validate import Floats
from ppcheck.nulls._analysis import (
    ASYMPTOTIC,
    Analysis,
    Bounds,
    Curve,
    Departure,
    Row,
    Settings,
    averaged,
)
from ppcheck.nulls._density import Data, Density
from ppcheck.nulls._null_model import NullModel
from ppcheck.nulls._region import Region
from ppcheck.nulls._surface import Surface, simulated_row
from ppcheck.predictive import Values, exceedances
from ppcheck.predictive.discrepancies import Evaluator, plan_rows

# From groups of points, and the seed that they share, to the discrepancies of one replicate each.
ValuesAt: TypeAlias = Callable[[Sequence[Floats], int], list[Values]]

_MAX_SIMULATIONS = 200_000
_REPLICATES_PER_DRAW, _EFFORT = 20, 30
_OVER_THE_SET = "over the confidence set"
_SIMPLE_NULL = "exact, Monte Carlo", "no nuisance parameter"


class Replicated(NamedTuple):
    """The discrepancies of some replicates from each draw. `shape` is chain, draw, replicate."""

    values: Values
    shape: tuple[int, ...]

    def average(self, margin: float, basis: str) -> tuple[Floats, Row]:
        hits = exceedances(self.values, margin)[0]
        shares = hits.reshape(self.shape).mean(axis=-1)
        return shares, averaged(shares, basis, 1 / hits.size)


def posterior_predictive(
    values_at: ValuesAt, draws: Floats, repeats: int, rng: np.random.Generator
) -> Replicated:
    points = np.repeat(np.concatenate(list(draws)), repeats, axis=0)
    return Replicated(values_at([points], _validate.seed(rng))[0], (*draws.shape[:2], repeats))


class FromModel(NullModel):
    """Your own model as the null hypothesis, with all its parameters as nuisance parameters.

    p(theta) is the share of data sets simulated at theta whose discrepancy is as large as the
    data's, with the same random numbers at every theta. The Berger-Boos row maximises it over the
    likelihood-ratio confidence set, which takes from the priors only their ranges. That set is
    asymptotic and the search is finite, so the row is approximate, and beyond three parameters a
    lower bound. There is no supremum row and no classical row.

    A tolerance is the amount by which the data's discrepancy may exceed a replicate's.

    Parameters
    ----------
    model : pymc.Model or bambi.Model
        As for `NullModel`. It is read each time it is compared, and never changed.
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

    _departure_words = "the excess of the data's discrepancy over the model's"

    def __init__(
        self,
        model: AnyModel,
        discrepancy: str | Callable[..., ArrayLike],
        *,
        var_name: str | None = None,
        simulations: int = 10_000,
    ) -> None:
        if not (isinstance(discrepancy, str) or callable(discrepancy)):
            raise TypeError(
                f"discrepancy must be one name or one function, not {type(discrepancy).__name__}"
            )
        self.simulations = _validate.count(simulations, "simulations", minimum=500)
        if self.simulations > _MAX_SIMULATIONS:
            raise ValueError(
                f"simulations must be at most {_MAX_SIMULATIONS:,}, not {simulations:,}"
            )
        self._discrepancy, self._var_name = discrepancy, var_name
        super().__init__(model)

    def _read_model(self) -> None:
        super()._read_model()
        self._plan(self._density)
        row = self._evaluator.rows[0]
        self.title = f"Is the {row.name} of {row.variable} too high for the model?"

    def _plan(self, density: Density) -> None:
        trial = Draws(density.parameters(np.tile(density.initial, (1, 2, 1))), 1, 2)
        rows = plan_rows(density.source, trial, [self._discrepancy], self._var_name)
        if len(rows) != 1:
            raise ValueError(
                f"the discrepancy applies to {', '.join(row.variable for row in rows)}: choose one "
                "with var_name, or name the function's arguments after the observed variables"
            )
        self._evaluator = Evaluator(density.source, rows)

    def _bounds(self, tolerance: ArrayLike) -> Bounds:
        return self._sided_bounds(_validate.number(tolerance, "tolerance"))

    def _test(
        self, region: Region, settings: Settings, rng: np.random.Generator
    ) -> tuple[Analysis, Departure]:
        region.narrow(rng)
        analysis, surface, replicated = self._own_discrepancy(region, settings, rng)
        rows, within, least = {}, {}, None
        if settings.bounds:
            margin = settings.bounds[1]
            rows["hodges_lehmann"] = simulated_row(
                surface.highest(margin), margin, settings.beta, region.guarantee, _OVER_THE_SET
            )
            within["conditional_pvalue"], rows["posterior_predictive_interval"] = (
                replicated.average(margin, "within the tolerance")
            )
        if not settings.rows_only:
            least = surface.least_excess(settings.alpha - settings.beta)
        return analysis, Departure(least, region.guarantee, rows, within)

    def _own_discrepancy(
        self, region: Region, settings: Settings, rng: np.random.Generator
    ) -> tuple[Analysis, Surface, Replicated]:
        def values_at(groups: Sequence[Floats], seed: int) -> list[Values]:
            return [self._evaluated(draws(group), seed, region.data) for group in groups]

        def draws(points: Floats) -> Draws:
            if not points.strides[0]:  # One point, repeated.
                return Draws(self._density.parameters(points[None, :1]), 1, 1).repeated(
                    0, len(points)
                )
            return Draws(self._density.parameters(points[None]), 1, len(points))

        return self._simulated(
            values_at, region, settings.beta, rng, "simulated", _REPLICATES_PER_DRAW, _EFFORT
        )

    def _evaluated(self, draws: Draws, seed: int, data: Data) -> Values:
        return self._evaluator.run(draws, Streaming(seed), data)

    def _simulated(
        self,
        values_at: ValuesAt,
        region: Region,
        beta: float,
        rng: np.random.Generator,
        basis: str,
        repeats: int,
        effort: float,
        roughly: ValuesAt | None = None,
    ) -> tuple[Analysis, Surface, Replicated]:
        def simulate(by: ValuesAt, points: Floats, count: int, seed: int) -> list[Values]:
            return by([np.broadcast_to(x, (count, x.size)) for x in region.points(points)], seed)

        def curve() -> Curve:
            return region.curve(searched, surface.points, surface.pvalues(), surface.inside)

        replicated = posterior_predictive(values_at, region.draws, repeats, rng)
        searched = region.confidence_set(beta)
        screen = partial(simulate, roughly) if roughly else None
        surface = Surface(
            partial(simulate, values_at), screen, self.simulations, effort, searched, rng
        )
        shares, row = replicated.average(0.0, basis)
        at_mle = (ASYMPTOTIC, "at the MLE") if region.density.size else _SIMPLE_NULL
        rows = {
            "posterior_predictive": row,
            "plug_in": simulated_row(surface.settled(0), 0.0, 0.0, *at_mle),
            "berger_boos": simulated_row(
                surface.highest(0.0), 0.0, beta, region.guarantee, _OVER_THE_SET
            ),
        }
        noise = shares * (1 - shares) / (repeats - 1)
        error = ((shares - shares.mean()) ** 2 - noise).std() / np.sqrt(shares.size)
        error = max(error, row.pvalue / np.sqrt(shares.size) / (repeats - 1))
        analysis = Analysis(shares, rows, curve, region.notes(searched), noise.mean(), error)
        return analysis, surface, replicated

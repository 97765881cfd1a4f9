"""Make a source of replicates, and its draws, from what the user passed."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field

import numpy as np
import pymc as pm
import xarray as xr
from pytensor.graph.basic import Variable

from ppcheck._engine.draws import Draws, Stream, generator
from ppcheck._engine.pymc_versions import private_view
from ppcheck._engine.reading._approximation import approximation_problems
from ppcheck._engine.reading._array_source import ArraySource
from ppcheck._engine.reading._bambi import (
    AnyModel,
    as_sampled,
    graph_only_notes,
    intercept_shifts,
    is_bambi,
    is_known_bambi,
    is_written_by_bambi,
    pymc_model,
    read_table,
    response_problems,
    with_bambi,
)
from ppcheck._engine.reading._censoring import complete_limits
from ppcheck._engine.reading._convergence import convergence_problems, density_problems
from ppcheck._engine.reading._model_source import ModelSource
from ppcheck._engine.reading._posterior import (
    by_chain_and_draw,
    potentials_with_data,
    read_draws,
    require_same_data,
)
from ppcheck._engine.reading._sides import Source
from ppcheck._engine.reading._unconstrained import prior_draws
from ppcheck.storage import IData, get_group

_REFERENCE_DRAWS = 4000


@dataclass
class Fit:
    source: Source
    draws: Draws
    # The labels of chain and draw, where the draws are the user's own.
    coords: dict[str, np.ndarray] = field(default_factory=dict)
    problems: list[str] = field(default_factory=list)


def model_in_context() -> pm.Model | None:
    return pm.Model.get_context(error_if_none=False)


def as_pymc(model: AnyModel) -> pm.Model:
    if is_bambi(model):
        return pymc_model(model)
    if not isinstance(model, pm.Model):
        raise TypeError(f"model must be a PyMC or Bambi model, not {type(model).__name__}")
    return model


def _labels(group: xr.Dataset) -> dict[str, np.ndarray]:
    return {dim: group[dim].to_numpy() for dim in ("chain", "draw")}


def from_replicates(idata: IData) -> Fit:
    observed, predictive, posterior, constants = (
        get_group(idata, name)
        for name in ("observed_data", "posterior_predictive", "posterior", "constant_data")
    )
    if observed is None or predictive is None:
        absent = "posterior_predictive" if predictive is None else "observed_data"
        raise ValueError(
            f"no model was given or is in context, and idata has no {absent} group: call "
            "check(idata, model)"
        )
    source = ArraySource(observed, predictive, posterior, constants)
    fit = Fit(source, source.draws, _labels(source.predictive))
    if posterior is not None and "draw" in posterior.dims:
        posterior = by_chain_and_draw(posterior, "posterior")
        arrays = {str(name): values.to_numpy() for name, values in posterior.items()}
        draws = Draws(arrays, posterior.sizes["chain"], posterior.sizes["draw"])
        fit.problems += convergence_problems(draws, arrays, get_group(idata, "sample_stats"))
    return fit


def read_model(
    given: AnyModel, stored: Collection[str] | None = None, meanings: Mapping[str, Variable] = {}
) -> ModelSource:
    """The model that was fitted, in the form that simulates its data.

    `stored` names the variables that the draws hold: by default, all the free ones.
    """
    view, table = private_view(as_pymc(given)), None
    notes = graph_only_notes(given, view)
    if is_known_bambi(given):
        table, by_row = read_table(given, view)
        meanings = {**meanings, **by_row}
    limits = dict(complete_limits(view))
    stored = [rv.name for rv in view.free_RVs] if stored is None else stored
    source = ModelSource(view, stored, meanings, table)
    source.notes += notes
    for variable in source.observed:
        if variable.name in limits:
            variable.estimated_censoring = limits[variable.name] is None
            source.notes.append(_censoring_note(variable.name, limits[variable.name]))
    return source


def _censoring_note(name: str, limit: float | None) -> str:
    if limit is not None:
        return f"Censoring of {name} is taken to apply to every row, at {limit:g}."
    return (
        f"The model has no censoring time for the uncensored rows of {name}, so replicates use "
        "Kaplan-Meier estimates. The default checks use residuals alone, which stay valid."
    )


def from_prior(given: AnyModel, seed: int) -> Fit:
    source = read_model(with_bambi(given))
    return Fit(source, prior_draws(source.model, _REFERENCE_DRAWS, seed))


def from_posterior(idata: IData, given: AnyModel) -> Fit:
    model, posterior = as_pymc(given), get_group(idata, "posterior")
    if posterior is None:
        raise ValueError("idata has no posterior group: call pm.sample() first")
    posterior = by_chain_and_draw(posterior, "posterior")
    require_same_data(idata, model)
    draws, meanings = read_draws(posterior, model), {}
    given = with_bambi(given)
    if is_written_by_bambi(posterior):
        shifts = intercept_shifts(given)
        draws = as_sampled(draws, model, shifts)
        meanings = {name: model[name] - shift for name, shift in shifts.items()}
    source = read_model(given, list(draws.arrays), meanings)

    statistics = get_group(idata, "sample_stats")
    sampled = [name for name in source.parameter_names if name in draws.arrays]
    problems = [
        *density_problems(source.model, draws, posterior, statistics),
        *convergence_problems(draws, sampled, statistics),
        *approximation_problems(source.model, draws, posterior, statistics),
        *potential_problems(source.model),
        *(response_problems(given) if is_known_bambi(given) else ()),
    ]
    return Fit(source, draws, _labels(posterior), problems)


def potential_problems(model: pm.Model) -> list[str]:
    return [
        f"The Potential {name!r} depends on data. Simulation ignores it, so if it is part of the "
        "likelihood the replicates, and the p-values, are wrong: write it as an observed variable."
        for name in potentials_with_data(model)
    ]


def at_one_draw(fit: Fit, seed: int) -> Fit:
    """Repeat one draw, chosen at random, as the sampled posterior p-value asks."""
    position = generator(seed, Stream.REFERENCE).integers(len(fit.draws))
    draws = fit.draws.repeated(int(position), _REFERENCE_DRAWS)
    return Fit(fit.source, draws, problems=fit.problems)

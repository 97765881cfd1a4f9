"""Sample a revised model, and judge it by its convergence and by PSIS-LOO."""

import inspect
import logging
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import NamedTuple

import arviz as az
import numpy as np
import pymc as pm
import xarray as xr

from ppcheck import storage
from ppcheck._columns import listed
from ppcheck._engine import (
    AnyModel,
    Block,
    Fit,
    ModelSource,
    Observed,
    Streaming,
    Unread,
    from_posterior,
    is_bambi,
    likelihood_at,
    likelihood_graph,
    worst_rhat,
)
from ppcheck._validate import Floats
from ppcheck._warnings import silenced

# `pm.sample` passes these on to its step method.
_STEP_OPTIONS = "target_accept", "max_treedepth", "nuts"
_OURS = "model", "return_inferencedata", "var_names"
_CAUTIOUS, _LOO_DRAWS, _MOST_ELEMENTS = 0.95, 2000, 3 * 10**8
_UNRELIABLE_K = 0.7
CLEARLY_UNCONVERGED = 1.2


class NotSampled(Exception):
    """The message completes "as ..."."""


def read_sample_kwargs(given: Mapping[str, object] | None, model: AnyModel, rows: int) -> dict:
    if not isinstance(given, Mapping | None):
        raise TypeError(f"sample_kwargs must be a dict, not {type(given).__name__}")
    options, samplers = dict(given or {}), [pm.sample, *([model.fit] if is_bambi(model) else [])]
    known = {name for x in samplers for name in inspect.signature(x).parameters} | {*_STEP_OPTIONS}
    if unknown := [name for name in options if name not in known or name in _OURS]:
        raise ValueError(f"sample_kwargs has {listed(unknown)}, which the sampler cannot be given")
    for name in ("draws", "chains"):
        if not (isinstance(count := options.get(name, 1), int | np.integer) and count > 0):
            raise ValueError(f"sample_kwargs[{name!r}] must be a whole number above 0")
    if (size := rows * options.get("draws", 1000) * options.get("chains", 4)) > _MOST_ELEMENTS:  # type: ignore[operator]
        raise ValueError(
            f"the log_likelihood would hold {size:,} numbers, and the limit is "
            f"{_MOST_ELEMENTS:,}: give fewer draws or chains in sample_kwargs"
        )
    return options


@contextmanager
def _unlogged(is_quiet: bool) -> Iterator[None]:
    logger, is_enabled = logging.getLogger("pymc"), lambda record: not is_quiet
    loggers = [logger, *(logging.getLogger(x) for x in ("pymc.sampling.mcmc", "bambi"))]
    for each in loggers:
        each.addFilter(is_enabled)
    try:
        yield
    finally:
        for each in loggers:
            each.removeFilter(is_enabled)


def sampled(model: AnyModel, options: Mapping, seed: int, progressbar: bool) -> storage.IData:
    """A converged fit, with smaller steps if the first is not. Raises `NotSampled`."""
    defaults = {"progressbar": progressbar, "compute_convergence_checks": False}
    first = {"random_seed": seed % 2**31, **defaults, **options}
    is_tuned = {"target_accept", "nuts", "step"} & set(options)
    for attempt in [first] if is_tuned else [first, first | {"target_accept": _CAUTIOUS}]:
        try:
            with _unlogged(not progressbar), silenced():
                idata = (
                    model.fit(**attempt) if is_bambi(model) else pm.sample(model=model, **attempt)
                )
        except (RuntimeError, FloatingPointError) as error:
            raise NotSampled(f"its sampler failed ({str(error).splitlines()[0][:100]})") from error
        except ValueError as error:
            # PyMC catches an interruption, and then finds too few draws to return.
            if "Not enough samples" in str(error):
                raise KeyboardInterrupt from error
            raise
        posterior = storage.get_group(idata, "posterior")
        assert posterior is not None
        if posterior.sizes["draw"] < attempt.get("draws", 1000):
            raise KeyboardInterrupt
        fit = from_posterior(idata, model)
        if not any("converged" in problem for problem in fit.problems):
            return idata
        # Smaller steps mend divergences, and not chains that found different modes.
        if worst_rhat(fit.draws, fit.draws.arrays)[1] > CLEARLY_UNCONVERGED:
            break
    raise NotSampled("its chains did not converge")


def _log_density(fit: Fit, variable: Observed, count: int, *, by_row: bool = False) -> Floats:
    """Of shape (draws, ...). With `by_row`, a dependent value's is given those before it."""
    source = fit.source
    assert isinstance(source, ModelSource)
    graph = None
    if by_row:
        try:
            graph = likelihood_graph(source.sides(Block(fit.draws, 0, 1, 0))[0], variable)
        except Unread:
            graph = None

    def one(block: Block) -> Floats:
        side = source.sides(block)[0]
        if graph is None:
            values = side.log_density(variable)
        else:
            likelihood, y = likelihood_at(graph, side, variable)
            values = likelihood.logp(y)
        side.close()
        return np.broadcast_to(values, (block.size, *values.shape[1:]))

    draws = fit.draws.spaced(count, source.parameter_names)
    return np.concatenate(Streaming(0).map(one, draws, source.draw_size))


def add_log_likelihood(idata: storage.IData, fit: Fit) -> None:
    source, posterior, observed = (
        fit.source,
        *(storage.get_group(idata, x) for x in ("posterior", "observed_data")),
    )
    assert isinstance(source, ModelSource)
    assert posterior is not None
    assert observed is not None
    arrays = {}
    for rv, variable in zip(source.model.observed_RVs, source.observed, strict=True):
        values, like = _log_density(fit, variable, len(fit.draws)), observed[rv.name]
        if source.table is not None and values.shape[1] != len(like):
            # The rows that a weight stands for count as one again.
            rows, sums = variable.origins[len(like)], np.zeros((len(like), len(values)))
            np.add.at(sums, rows, values.T)
            values = sums.T
        dims = like.dims[: values.ndim - 1]
        coords = {x: posterior[x] for x in ("chain", "draw")} | {x: like[x] for x in dims}
        shape = fit.draws.chains, fit.draws.length, *values.shape[1:]
        arrays[rv.name] = xr.DataArray(values.reshape(shape), coords, ("chain", "draw", *dims))
    storage.set_groups(idata, {"log_likelihood": xr.Dataset(arrays)})


class LeaveOneOut(NamedTuple):
    """Each row's expected log predictive density by variable, and how many are unreliable."""

    elpd: dict[str, Floats]
    unreliable: int


def leave_one_out(fit: Fit) -> LeaveOneOut:
    """By Pareto-smoothed importance sampling (Vehtari, Gelman and Gabry 2017)."""
    elpd, unreliable = {}, 0
    for variable in fit.source.observed:
        values = _log_density(fit, variable, min(len(fit.draws), _LOO_DRAWS), by_row=True)
        values = values.reshape(1, len(values), -1)
        # The weights of a row that no parameter moves have no tail to smooth.
        elpd[variable.name], varies = values[0, 0].copy(), np.ptp(values[0], axis=0) > 1e-9
        if varies.any():
            group = xr.Dataset({"y": (("chain", "draw", "row"), values[..., varies])})
            with silenced():
                result = az.loo(
                    storage.new_idata({"log_likelihood": group}), pointwise=True, reff=1.0
                )
            elpd[variable.name][varies] = (
                result.elpd_i if hasattr(result, "elpd_i") else result.loo_i
            )
            unreliable += int((result.pareto_k > _UNRELIABLE_K).sum())
    return LeaveOneOut(elpd, unreliable)

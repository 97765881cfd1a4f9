"""The p-values of `check`, for data sets simulated from a PyMC model."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from ppcheck._validate import Floats, numbers
from ppcheck.frequency._study import Generate, Outcome, Study
from ppcheck.predictive import _inputs
from ppcheck.predictive._calibration import Calibration, Replicates, Task
from ppcheck.predictive._draws import Block, Draws, Stream, generator
from ppcheck.predictive._engine import Engine
from ppcheck.predictive._graph import evaluate
from ppcheck.predictive._model import ModelSource
from ppcheck.predictive._plan import plan_rows
from ppcheck.predictive._ranking import calibrated
from ppcheck.predictive._refit import Fit, Refitter
from ppcheck.predictive._space import prior_draws
from ppcheck.predictive._tails import meng_bound
from ppcheck.predictive._verdict import Evidence
from ppcheck.storage import IData

_BATTERY = "battery"


@dataclass
class _ModelStudy(Study):
    source: ModelSource
    engine: Engine
    refitter: Refitter
    generate: Generate | None
    prior: Draws | None
    draws: int
    calibrate: int
    calibration_draws: int
    seed: int

    def prepare(self) -> None:
        self.refitter.compile()

    def data(self, task: Task) -> dict[str, Any]:
        key = (Stream.EVALUATION, task.number)
        if self.generate is None:
            drawn = self.source.replicate(Block(task.parameters, 0, 1, self.seed, key))
            return {name: np.array(values[0]) for name, values in drawn.items()}
        parameters = {name: x[0, 0].copy() for name, x in task.parameters.arrays.items()}
        rng = generator(self.seed, *key, Stream.REPLICATES)
        return _as_observations(self.generate(rng, parameters), self.source)

    def fit(self, task: Task, data: Mapping[str, Any]) -> Fit:
        rng = generator(self.seed, Stream.EVALUATION, task.number, Stream.SAMPLER)
        return self.refitter.fit(data, task.start, None, self.draws, rng)

    def analyse(self, task: Task, data: Mapping[str, Any]) -> Outcome:
        key, fit = (Stream.EVALUATION, task.number), self.fit(task, data)
        position = int(generator(self.seed, *key, Stream.REFERENCE).integers(self.draws))
        references = {
            "posterior_predictive": fit.draws,
            "sampled": fit.draws.repeated(position, self.draws),
            **({} if self.prior is None else {"prior_predictive": self.prior}),
        }
        rows, evidence = self.engine.rows, {}
        for turn, (method, draws) in enumerate(references.items()):
            values = self.engine.run(draws, self.seed, (*key, Stream.CHECK, turn), data=data)
            evidence[method] = Evidence(rows, values, np.zeros(len(rows)))
        columns = {k: [*x.tails.shares[0], x.uncalibrated()[0].min()] for k, x in evidence.items()}
        posterior, failed = evidence["posterior_predictive"], 0
        columns["meng_bound"] = list(meng_bound(posterior.tails.shares[0], self.draws))
        if self.calibrate:
            columns["calibrated"], failed = self._calibrated(posterior, fit, key)
        labels = [*(row.label for row in rows), _BATTERY]
        pvalues = {
            (label, method): float(column[i])
            for i, label in enumerate(labels)
            for method, column in columns.items()
            if i < len(column)
        }
        return Outcome(task.number, pvalues, "", fit.divergences > 0.01 * self.draws, failed)

    def _calibrated(self, evidence: Evidence, fit: Fit, key: Any) -> tuple[list[float], int]:
        tuning, length = self.refitter.tuning(fit.points), self.calibration_draws
        job = Calibration(self.engine, self.refitter, tuning, length, self.seed, key)
        replicates = Replicates(length)
        for task in job.tasks(fit.draws, fit.points, range(self.calibrate)):
            replicates.add(job.run(task))
        if not replicates.finished:
            raise ValueError(f"every refit failed: {replicates.failed[0]}")
        null = replicates.null()
        each = calibrated(null, evidence.tails, evidence.errors).pvalues
        return [*each, evidence.calibrated(null)[0].min()], len(replicates.failed)


def _as_observations(given: Any, source: ModelSource) -> dict[str, Any]:
    names = [item.name for item in source.observed]
    if not isinstance(given, Mapping) and len(names) == 1:
        given = {names[0]: given}
    if not isinstance(given, Mapping) or set(given) != set(names):
        raise ValueError(f"generator must return a dict with the keys {', '.join(names)}")
    data = {}
    for item in source.observed:
        values = np.asarray(given[item.name])
        if item.keep is not None and values.shape == item.keep.shape:
            values = values[item.keep]
        values = numbers(values, f"what generator returns for {item.name!r}")
        if values.shape != item.data.shape:
            raise ValueError(
                f"generator returned shape {values.shape} for {item.name!r}, whose data have "
                f"shape {item.full_shape}"
            )
        data[item.name] = _exactly(values, item.data.dtype, f"generator's {item.name!r}")
    return data


def _exactly(values: Floats, dtype: Any, name: str) -> Any:
    cast = values.astype(dtype)
    if cast.dtype.kind != "f" and (cast != values).any():
        raise ValueError(f"{name} must hold whole numbers, as the variable is discrete")
    return cast


def _fixed(model: Any, under: Mapping[str, Any]) -> Draws:
    names = [rv.name for rv in model.free_RVs]
    if set(under) != set(names):
        raise ValueError(f"under must give a value to each of {names}, and has {list(under)}")
    point, arrays = model.initial_point(random_seed=0), {}
    start = {
        model.rvs_to_values[rv]: point[model.rvs_to_values[rv].name][None] for rv in model.free_RVs
    }
    examples = evaluate(model.replace_rvs_by_values(model.free_RVs), start)
    for rv, example in zip(model.free_RVs, examples, strict=True):
        name, shape = f"under[{rv.name!r}]", example.shape[1:]
        values = _exactly(numbers(under[rv.name], name), rv.dtype, name)
        if values.shape not in ((), shape):
            raise ValueError(f"{name} has shape {values.shape}, and the variable has {shape}")
        arrays[rv.name] = np.broadcast_to(values, (1, 1, *shape))
    return Draws(arrays, 1, 1)


def _proper_prior(model: Any, count: int, seed: int) -> Draws | None:
    try:
        return prior_draws(model, count, seed, (Stream.EVALUATION,))
    except ValueError:
        return None


def model_study(
    given: Any,
    under: Any,
    generate: Generate | None,
    total: int,
    seed: int,
    *,
    idata: IData,
    checks: tuple[Any, Any, Any],
    draws: int,
    calibrate: int,
    calibration_draws: int,
) -> tuple[_ModelStudy, list[Task]]:
    if under == "posterior":
        if idata is None:
            raise ValueError("under='posterior' needs idata, the fit to draw parameters from")
        inputs = _inputs.from_posterior(idata, given)
        source, origin = inputs.source, inputs.draws
        assert isinstance(source, ModelSource)
    else:
        model = _inputs.as_pymc(given)
        source = ModelSource(model, [rv.name for rv in model.free_RVs])
    refitter, data = Refitter(source), {item.name: item.data for item in source.observed}
    if under == "prior":
        origin = prior_draws(source.model, total, seed)
    elif under is None:
        # Only the user's generator makes data, but a chain must start somewhere.
        origin = refitter.constrained(refitter.initial_point()[None], data)
    elif isinstance(under, Mapping):
        origin = _fixed(source.model, under)
    points = refitter.starts(origin)
    if isinstance(under, Mapping) and not np.isfinite(points).all():
        raise ValueError("under has a value outside the range of its variable, or at its edge")

    typical = origin
    if not isinstance(under, str):
        # A slope of exactly 0 would hide that the fitted mean varies, and so shorten the battery.
        nudge = generator(seed, Stream.TIES).uniform(0, 0.1, points.shape)
        typical = refitter.constrained(points + nudge, data)
    engine = Engine(source, plan_rows(source, typical, *checks))
    prior = _proper_prior(source.model, draws, seed)
    study = _ModelStudy(
        source, engine, refitter, generate, prior, draws, calibrate, calibration_draws, seed
    )
    return study, Calibration(engine, refitter, None, draws, seed).tasks(
        origin, points, range(total)
    )

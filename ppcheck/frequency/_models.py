"""The p-values of `check`, for data sets simulated from a PyMC model."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pymc as pm
from numpy.typing import ArrayLike, DTypeLike

from ppcheck._engine import (
    DIVERGENCES_ALLOWED,
    AnyModel,
    BadData,
    Chain,
    Draws,
    MAPRefitter,
    ModelSource,
    Refitter,
    Start,
    Stream,
    Streaming,
    Study,
    UnconstrainedModel,
    from_posterior,
    generator,
    potential_problems,
    prior_draws,
    read_model,
    with_bambi,
)
from ppcheck._text import printable
from ppcheck._validate import Floats, numbers
from ppcheck._warnings import warn
from ppcheck.frequency._study import Generate, Outcome, Under
from ppcheck.predictive import meng_bound
from ppcheck.predictive.discrepancies import Discrepancies, Evaluator, Grouping, plan_rows
from ppcheck.predictive.references import Calibration, Evidence, Replicates, calibrated, refitted
from ppcheck.storage import IData

_BATTERY = "battery"


@dataclass
class ModelStudy(Study[Start, Outcome]):
    source: ModelSource
    evaluator: Evaluator
    refitter: Refitter
    generate: Generate | None
    prior: Draws | None
    draws: int
    calibrate: int
    calibration_draws: int
    seed: int
    newton: MAPRefitter | None
    replicates: int
    notes: Sequence[str] = ()

    def prepare(self) -> None:
        self.refitter.compile()

    def data(self, task: Start) -> dict[str, np.ndarray]:
        key = (Stream.EVALUATION, task.number)
        if self.generate is None:
            return self.source.replicate(task.parameters, self.seed, key)
        parameters = {name: x[0, 0].copy() for name, x in task.parameters.arrays.items()}
        rng = generator(self.seed, *key, Stream.REPLICATES)
        try:
            return _as_observations(self.generate(rng, parameters), self.source)
        except ValueError as error:
            raise BadData(*error.args) from error

    def fit(self, task: Start, data: Mapping[str, np.ndarray]) -> Chain:
        rng = generator(self.seed, Stream.EVALUATION, task.number, Stream.SAMPLER)
        return self.refitter.fit(data, task.point, None, self.draws, rng)

    def run(self, task: Start) -> Outcome:
        data = self.data(task)
        key, fit = (Stream.EVALUATION, task.number), self.fit(task, data)
        position = int(generator(self.seed, *key, Stream.REFERENCE).integers(self.draws))
        references = {
            "posterior_predictive": fit.draws,
            "sampled": fit.draws.repeated(position, self.draws),
            **({} if self.prior is None else {"prior_predictive": self.prior}),
        }
        rows, evidence = self.evaluator.rows, {}
        for turn, (method, draws) in enumerate(references.items()):
            values = self.evaluator.run(
                draws, Streaming(self.seed, (*key, Stream.CHECK, turn)), data
            )
            evidence[method] = Evidence(rows, values, np.zeros(len(rows)))
        columns = {k: [*x.tails.shares[0], x.uncalibrated()[0].min()] for k, x in evidence.items()}
        posterior, failed = evidence["posterior_predictive"], 0
        columns["meng_bound"] = list(meng_bound(posterior.tails.shares[0], self.draws))
        if self.calibrate:
            columns["calibrated"], failed = self.calibrated(posterior, fit, key)
        if self.newton is not None:
            columns["refitted"] = self.refitted(fit, data, key)
        labels = [*(row.label for row in rows), _BATTERY]
        pvalues = {
            (label, method): float(column[i])
            for i, label in enumerate(labels)
            for method, column in columns.items()
            if i < len(column)
        }
        return Outcome(pvalues, fit.divergences > DIVERGENCES_ALLOWED * self.draws, failed)

    def refitted(
        self, fit: Chain, data: Mapping[str, np.ndarray], key: tuple[int, ...]
    ) -> list[float]:
        assert self.newton is not None
        streaming = Streaming(self.seed, (*key, Stream.EXTRA_PASS))
        evidence = refitted(
            self.evaluator, self.newton, fit.draws, self.replicates, streaming, data=data
        )
        ppp = dict(zip((row.label for row in evidence.rows), evidence.ppp, strict=True))
        each = [ppp.get(row.label, 1.0) for row in self.evaluator.rows]
        return [*each, evidence.uncalibrated()[0].min()]

    def calibrated(
        self, evidence: Evidence, fit: Chain, key: tuple[int, ...]
    ) -> tuple[list[float], int]:
        tuning, length = self.refitter.tuning(fit.points), self.calibration_draws
        job = Calibration(self.evaluator, self.refitter, tuning, length, self.seed, key)
        replicates = Replicates(length)
        starts = self.refitter.space.starts(
            fit.draws, fit.points, range(self.calibrate), self.seed, *key
        )
        replicates.collect(job, [starts])
        if not replicates.finished:
            raise ValueError(f"every refit failed: {replicates.failed[0]}")
        null = replicates.null()
        each = calibrated(null, evidence.tails, evidence.errors).pvalues
        return [*each, evidence.calibrated(null)[0].min()], len(replicates.failed)


def _as_observations(
    given: ArrayLike | Mapping[str, ArrayLike], source: ModelSource
) -> dict[str, np.ndarray]:
    names = [item.name for item in source.observed]
    if not isinstance(given, Mapping) and len(names) == 1:
        given = {names[0]: given}
    if not isinstance(given, Mapping) or set(given) != set(names):
        keys = printable(", ".join(names))
        raise ValueError(f"generator must return a dict with the keys {keys}")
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


def _exactly(values: Floats, dtype: DTypeLike, name: str) -> np.ndarray:
    cast = values.astype(dtype)
    if cast.dtype.kind != "f" and (cast != values).any():
        raise ValueError(f"{name} must hold whole numbers, as the variable is discrete")
    return cast


def _fixed(model: pm.Model, under: Mapping[str, ArrayLike], example: Draws) -> Draws:
    names = [rv.name for rv in model.free_RVs]
    if set(under) != set(names):
        raise ValueError(f"under must give a value to each of {names}, and has {list(under)}")
    arrays = {}
    for rv in model.free_RVs:
        name, shape = f"under[{rv.name!r}]", example.arrays[rv.name].shape[2:]
        values = _exactly(numbers(under[rv.name], name), rv.dtype, name)
        if values.shape not in ((), shape):
            raise ValueError(f"{name} has shape {values.shape}, and the variable has {shape}")
        arrays[rv.name] = np.broadcast_to(values, (1, 1, *shape))
    return Draws(arrays, 1, 1)


def _proper_prior(model: pm.Model, count: int, seed: int) -> Draws | None:
    try:
        return prior_draws(model, count, seed, (Stream.EVALUATION,))
    except ValueError:
        return None


def model_study(
    given: AnyModel,
    under: Under,
    generate: Generate | None,
    total: int,
    seed: int,
    *,
    idata: IData,
    checks: tuple[Discrepancies | None, str | Sequence[str] | None, Grouping | None],
    draws: int,
    calibrate: int,
    calibration_draws: int,
    replicates: int = 0,
    latent: bool | str | Sequence[str] | None = None,
) -> tuple[ModelStudy, list[Start]]:
    if under == "posterior":
        if idata is None:
            raise ValueError("under='posterior' needs idata, the fit to draw parameters from")
        fit = from_posterior(idata, given)
        source, origin, problems = fit.source, fit.draws, fit.problems
        assert isinstance(source, ModelSource)
    else:
        source = read_model(with_bambi(given))
        problems = potential_problems(source.model)
    space = UnconstrainedModel(source)
    refitter, data = Refitter(space), {item.name: item.data[None] for item in source.observed}
    if under == "prior":
        origin = prior_draws(source.model, total, seed)
    elif under != "posterior":
        # Only the user's generator makes data, but a chain must start somewhere.
        origin = space.constrained(space.initial_point()[None], data)
        origin = origin if under is None else _fixed(source.model, under, origin)
    points = space.points(origin)
    if isinstance(under, Mapping) and not np.isfinite(points).all():
        raise ValueError("under has a value outside the range of its variable, or at its edge")

    typical = origin
    if not isinstance(under, str):
        # A slope of exactly 0 would hide that the fitted mean varies, and so shorten the battery.
        nudge = generator(seed, Stream.TIES).uniform(0, 0.1, points.shape)
        typical = space.constrained(points + nudge, data)
    if latent:
        source.draw_anew(latent, typical)
    evaluator = Evaluator(source, plan_rows(source, typical, *checks))
    newton = MAPRefitter(source) if replicates else None
    if newton is not None:
        newton.metric(typical)  # A model with no gradient fails here, and not in each data set.
    problems += dict.fromkeys(row.caveat for row in evaluator.rows if row.caveat)
    for problem in problems:
        warn(problem)
    prior = _proper_prior(source.model, draws, seed)
    study = ModelStudy(
        source,
        evaluator,
        refitter,
        generate,
        prior,
        draws,
        calibrate,
        calibration_draws,
        seed,
        newton,
        replicates,
        [*problems, *source.notes],
    )
    return study, space.starts(origin, points, range(total), seed)

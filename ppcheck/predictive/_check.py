"""`check`: from a fitted model to its table of posterior predictive checks."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Literal

import numpy as np

from ppcheck._engine import (
    AnyExecutor,
    AnyModel,
    Draws,
    Fit,
    MAPRefitter,
    ModelSource,
    NoGradient,
    Refitter,
    Source,
    Stream,
    Streaming,
    UnconstrainedModel,
    as_executor,
    at_one_draw,
    available_cores,
    foreign_sampler,
    from_posterior,
    from_prior,
    from_replicates,
    model_in_context,
    shared_process,
    threads_for,
)
from ppcheck._output import progress
from ppcheck._validate import RandomSeed, choice, count, fraction, seed
from ppcheck._warnings import warn
from ppcheck.predictive._assemble import Run, assemble
from ppcheck.predictive._result import Checks
from ppcheck.predictive._resume import earlier_replicates
from ppcheck.predictive.discrepancies import Discrepancies, Evaluator, Grouping, plan_rows
from ppcheck.predictive.references import (
    STOPPING_RISK,
    Calibration,
    Evidence,
    Replicates,
    looks,
    margins,
    read_tolerances,
    refitted,
    require_known,
    stopping_bounds,
)
from ppcheck.predictive.tails import Values, exceedances
from ppcheck.storage import IData, group_names

_MOST_REPLICATES = 100_000
# Stands for no model at all, where None would take the one in context.
NO_MODEL = object()


@dataclass(frozen=True)
class Options:
    discrepancies: Discrepancies | None
    var_names: str | Sequence[str] | None
    by: Grouping | None
    tolerance: Mapping[str, float | str] | None
    calibrate: int
    alpha: float
    executor: AnyExecutor | None
    seed: int
    progressbar: bool
    reference: str
    calibration_draws: int
    stop_early: bool
    cores: int
    batch_size: int | None
    latent: bool | str | Sequence[str] | None
    replicates: int


def check(
    idata: IData,
    model: AnyModel | None = None,
    *,
    discrepancies: Discrepancies | None = None,
    var_names: str | Sequence[str] | None = None,
    by: Grouping | None = None,
    tolerance: Mapping[str, float | str] | None = None,
    calibrate: int = 0,
    alpha: float = 0.05,
    executor: AnyExecutor | None = None,
    random_seed: RandomSeed = None,
    progressbar: bool = True,
    extend_inferencedata: bool = False,
    reference: Literal["posterior", "refitted", "sampled", "prior"] = "posterior",
    calibration_draws: int = 500,
    stop_early: bool = False,
    resume: Checks | None = None,
    cores: int | None = None,
    batch_size: int | None = None,
    latent: bool | str | Sequence[str] | None = None,
    replicates: int = 1000,
) -> Checks:
    """Find where a fitted model misfits its data.

    For each discrepancy D, ``ppp`` is P(D(y_rep, theta) >= D(y, theta)) over the posterior, with
    each replicate y_rep paired with the draw theta that made it (Meng, 1994).

    Parameters
    ----------
    idata : InferenceData or DataTree
        What `pm.sample` returned.
    model : pymc.Model or bambi.Model, optional
        By default the model in context. With none, `idata` must hold `posterior_predictive`.
    discrepancies : list or dict, optional
        Names of built-ins, or functions of the data and of model variables by name. A dict gives
        each its label. By default, a battery that suits each likelihood.
    var_names : str or list of str, optional
        The observed variables to check. By default all.
    by : str, array_like or dict, optional
        Check group by group: the name of a coordinate or data variable, a label for each
        observation or row, or a dict of those by observed variable.
    tolerance : dict, optional
        For a discrepancy, the smallest difference that matters: a number in its own units, or a
        percentage of its replicated value such as ``"5%"``. Only misfit beyond it is flagged.
    calibrate : int, default 0
        Refit the model to this many replicate data sets, up to 100,000, and rank ppp among theirs.
    alpha : float, default 0.05
        The chance of any false flag in the whole table.
    executor : concurrent.futures.Executor or dask.distributed.Client, optional
        Runs the refits. By default, threads of this process do.
    random_seed : int or numpy.random.Generator, optional
        One seed gives one result, whatever `cores`, `batch_size` and `executor`.
    progressbar : bool, default True
        Show progress, in a terminal or notebook.
    extend_inferencedata : bool, default False
        Store the result in `idata`, in place of any earlier one.
    reference : {"posterior", "refitted", "sampled", "prior"}, default "posterior"
        Where theta comes from. "refitted" moves each draw towards the fit of the data, and of the
        replicate, which gives p-values that hold their level. "sampled" holds it at one random
        posterior draw. "prior" gives the prior predictive p-value; `idata` may then be None.
    calibration_draws : int, default 500
        The length of each refit's chain.
    stop_early : bool, default False
        Stop calibrating once the battery's p-value is clearly above or below `alpha`.
    resume : Checks, optional
        An earlier result of the same call. Its seed and finished replicates are reused, and
        `calibrate` is the total to reach.
    cores : int, optional
        The number of threads. By default, one for each core.
    batch_size : int, optional
        The most draws that a batched discrepancy is given at once.
    latent : True, str or list of str, optional
        Group effects to draw anew for each replicate, and to check for an outlying group, skew and
        tails. True finds them.
    replicates : int, default 1000
        How many the refitted reference uses, up to 100,000.

    Returns
    -------
    Checks
        It prints as a table with a verdict.

    References
    ----------
    Meng, X.-L. (1994). Posterior predictive p-values. Annals of Statistics 22, 1142-1160.

    Examples
    --------
    >>> import numpy as np, pymc as pm, ppcheck
    >>> counts = np.repeat([0, 4, 5, 6], [20, 7, 8, 5])
    >>> with pm.Model():
    ...     y = pm.Poisson("y", pm.Gamma("rate", 2, 0.5), observed=counts)
    ...     idata = pm.sample(500, chains=2, cores=1, random_seed=1, progressbar=False)
    ...     checks = ppcheck.check(idata, random_seed=1)
    >>> bool(checks.summary().loc[("y", "zeros"), "flagged"])
    True
    """
    if resume is not None and not isinstance(resume, Checks):
        raise TypeError(f"resume must be a result of check(), not {type(resume).__name__}")
    if isinstance(calibrate, bool) and calibrate:
        raise TypeError("calibrate must be the number of replicates, such as 1000, not True")
    options = Options(
        discrepancies,
        var_names,
        by,
        tolerance,
        count(calibrate, "calibrate"),
        fraction(alpha, "alpha"),
        executor,
        resume.random_seed if resume is not None and random_seed is None else seed(random_seed),
        progressbar,
        choice(reference, "reference", ("posterior", "refitted", "sampled", "prior")),
        count(calibration_draws, "calibration_draws", minimum=50),
        bool(stop_early),
        available_cores() if cores is None else count(cores, "cores", minimum=1),
        None if batch_size is None else count(batch_size, "batch_size", minimum=1),
        latent,
        count(replicates, "replicates", minimum=math.ceil(1 / fraction(alpha, "alpha")) - 1)
        if reference == "refitted"
        else count(replicates, "replicates"),
    )
    if idata is not None or reference != "prior" or extend_inferencedata:
        group_names(idata)
    checks = _run(idata, model_in_context() if model is None else model, options, resume)
    if extend_inferencedata:
        checks.to_idata(idata)
    return checks


def _run(idata: IData, model: AnyModel | None, options: Options, resume: Checks | None) -> Checks:
    tolerances, executor = read_tolerances(options.tolerance), as_executor(options.executor)
    with shared_process():
        fit = _read(idata, model, options)
        source, draws = fit.source, fit.draws
        rows = plan_rows(
            source,
            draws,
            options.discrepancies,
            options.var_names,
            options.by,
            batch_size=options.batch_size,
            also=tolerances,
        )
        require_known(tolerances, rows)
        fit.problems += dict.fromkeys(row.caveat for row in rows if row.caveat)
        _warn(fit.problems)

        evaluator, streaming = (
            Evaluator(source, rows),
            Streaming(options.seed, (Stream.CHECK,), options.cores),
        )
        if options.reference == "refitted":
            try:
                run = Run(
                    fit,
                    _refitted(evaluator, draws, streaming, options),
                    options.alpha,
                    options.seed,
                    "refitted",
                )
                return Checks(assemble(run), partial(_extend, idata, model, options))
            except NoGradient as cause:
                options = replace(options, reference="posterior")
                fit.problems.append(_no_steps(cause, source))
                _warn(fit.problems[-1:])
        with progress("Checking", len(draws), options.progressbar) as advance:
            values = evaluator.run(draws, replace(streaming, advance=advance))
        evaluator, values = _without_constants(evaluator, values)
        evidence = Evidence(evaluator.rows, values, margins(tolerances, evaluator.rows, values))
        run = Run(fit, evidence, options.alpha, options.seed, options.reference)
        if options.calibrate:
            run.replicates = Replicates(options.calibration_draws)
            if resume is not None:
                earlier_replicates(resume, run)
            _calibrate(run, evaluator, replace(options, executor=executor))
        if isinstance(source, ModelSource) and not run.is_calibrated:
            evidence.sharpen(evaluator, draws, options.seed, options.alpha, options.cores)
    _warn(run.problems)
    return Checks(assemble(run), partial(_extend, idata, model, options))


def _refitted(
    evaluator: Evaluator, draws: Draws, streaming: Streaming, options: Options
) -> Evidence:
    assert isinstance(evaluator.source, ModelSource)
    refitter, tolerances = MAPRefitter(evaluator.source), read_tolerances(options.tolerance)
    with progress("Refitting", options.replicates, options.progressbar) as advance:
        streaming = replace(streaming, advance=advance)
        return refitted(evaluator, refitter, draws, options.replicates, streaming, tolerances)


def _no_steps(cause: NoGradient, source: Source) -> str:
    assert isinstance(source, ModelSource)
    other = 'reference="sampled"' if foreign_sampler(source.model) else "calibrate="
    return (
        f"The refitted reference needs a gradient, and {cause}. These are raw posterior predictive "
        f"p-values, which are conservative: use {other} for ones that hold their level."
    )


def _warn(problems: list[str]) -> None:
    for problem in problems:
        warn(problem)


def _read(idata: IData, model: AnyModel | None, options: Options) -> Fit:
    for name, total in {"calibrate": options.calibrate, "replicates": options.replicates}.items():
        if total > _MOST_REPLICATES:
            raise ValueError(f"{name} is at most {_MOST_REPLICATES:,}, not {total:,}")
    if options.latent and options.reference == "prior":
        raise ValueError("latent needs a posterior: reference='prior' draws every level anew")
    if options.calibrate and options.reference != "posterior":
        raise ValueError(f"calibrate needs reference='posterior', not {options.reference!r}")
    if model is None or model is NO_MODEL:
        if options.calibrate or options.latent or options.reference != "posterior":
            wanted = "latent" if options.latent else f"reference={options.reference!r}"
            wanted = "calibrate" if options.calibrate else wanted
            raise ValueError(f"{wanted} needs the model: call check(idata, model)")
        return from_replicates(idata)
    if options.reference == "prior":
        return from_prior(model, options.seed)
    fit = from_posterior(idata, model)
    assert isinstance(fit.source, ModelSource)
    if options.latent:
        fit.source.draw_anew(options.latent, fit.draws)
        if not fit.source.effects:
            fit.source.notes.append("latent=True found no group effects: name them in latent=.")
    if options.calibrate:
        # A model that cannot be refitted is refused before any work.
        UnconstrainedModel(fit.source)
    return at_one_draw(fit, options.seed) if options.reference == "sampled" else fit


def _without_constants(evaluator: Evaluator, values: Values) -> tuple[Evaluator, Values]:
    """Leave out of the battery what always ties, such as the minimum of counts with many zeros."""
    tied = np.asarray(exceedances(values).all(axis=(0, 1, 2)))
    keep = [i for i, row in enumerate(evaluator.rows) if not (row.optional and tied[i])]
    if len(keep) in (0, len(evaluator.rows)):
        return evaluator, values
    kept = Values(values.observed[..., keep], values.replicated[..., keep])
    return Evaluator(evaluator.source, [evaluator.rows[i] for i in keep]), kept


def _calibrate(run: Run, evaluator: Evaluator, options: Options) -> None:
    replicates, draws, total = run.replicates, run.fit.draws, options.calibrate
    assert replicates is not None
    assert isinstance(evaluator.source, ModelSource)
    space = UnconstrainedModel(evaluator.source)
    refitter, points = Refitter(space), space.points(draws)
    tuning = refitter.tuning(points) if len(points) > 1 else None
    study = Calibration(evaluator, refitter, tuning, options.calibration_draws, options.seed)
    done = {*replicates.finished, *replicates.failed}
    ends = [*(looks(total) if options.stop_early else ()), total]
    rounds = [
        space.starts(draws, points, sorted(set(range(start, end)) - done), options.seed)
        for start, end in zip([0, *ends], ends, strict=False)
    ]
    rounds = [tasks for tasks in rounds if tasks]

    def is_clear() -> bool:
        if len(replicates) >= total or not run.is_calibrated:
            return False
        pvalue = run.evidence.calibrated(replicates.null())[0].min()
        low, high = stopping_bounds(pvalue, len(replicates.finished), total)
        return bool(low > run.alpha or high + STOPPING_RISK <= run.alpha)

    with progress("Calibrating", sum(map(len, rounds)), options.progressbar) as advance:
        stopped = rounds and replicates.collect(
            study,
            rounds,
            executor=as_executor(options.executor),
            cores=threads_for(evaluator.source.draw_size, options.cores),
            advance=advance,
            is_clear=is_clear,
        )
    if not (replicates.finished or stopped):
        raise ValueError(f"every refit failed: {replicates.failed[min(replicates.failed)]}")
    run.planned, run.may_stop = total, options.stop_early
    if stopped:
        run.problems.append(
            f"Calibration was {stopped} after {len(replicates)} of {total} replicates. They are "
            "kept: .extend() adds more."
        )
    run.report_refits()


def _extend(
    idata: IData, model: AnyModel | None, options: Options, earlier: Checks, changes: dict[str, Any]
) -> Checks:
    return _run(idata, model, replace(options, stop_early=False, **changes), earlier)

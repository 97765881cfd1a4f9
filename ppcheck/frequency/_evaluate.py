"""`frequency_evaluation`: simulate data sets, and compute every p-value for each."""

import inspect
from collections.abc import Callable, Mapping, Sequence
from typing import Any, Literal, cast

import numpy as np
import pandas as pd

from ppcheck._engine import (
    AnyExecutor,
    AnyModel,
    Outcomes,
    Study,
    as_executor,
    available_cores,
)
from ppcheck._output import progress
from ppcheck._validate import RandomSeed, choice, count, seed
from ppcheck._warnings import warn
from ppcheck.frequency._models import ModelStudy, model_study
from ppcheck.frequency._nulls import NullStudy, null_study
from ppcheck.frequency._result import FrequencyEvaluation
from ppcheck.frequency._study import Generate, Outcome, Under
from ppcheck.nulls import NullModel
from ppcheck.predictive.discrepancies import Discrepancies, Grouping
from ppcheck.storage import IData

_MOST_DATASETS = 100_000
_ORIGINS = {"prior": "the prior predictive", "posterior": "the posterior predictive"}


def frequency_evaluation(
    model: "AnyModel | NullModel",
    discrepancies: Discrepancies | None = None,
    *,
    under: Under = None,
    idata: IData = None,
    generator: Callable[..., object] | None = None,
    datasets: int = 500,
    draws: int = 1000,
    calibrate: int = 0,
    calibration_draws: int = 500,
    var_names: str | Sequence[str] | None = None,
    by: Grouping | None = None,
    executor: AnyExecutor | None = None,
    cores: int | None = None,
    random_seed: RandomSeed = None,
    progressbar: bool = True,
    reference: Literal["posterior", "refitted"] = "posterior",
    replicates: int = 1000,
    latent: bool | str | Sequence[str] | None = None,
) -> FrequencyEvaluation:
    """Measure the size or the power of each kind of p-value, by simulation.

    Parameters
    ----------
    model : pymc.Model, bambi.Model or a null model of `ppcheck.nulls`
        It is fitted to each data set. A null model gives the methods of `compare`. Any other gives
        "posterior_predictive", "meng_bound", "sampled", with a proper prior "prior_predictive",
        with `calibrate` "calibrated", and with ``reference="refitted"`` "refitted": for each
        discrepancy's upper tail, and for the battery.
    discrepancies, var_names, by
        As for `check`.
    under : "prior", "posterior" or dict, optional
        Where each data set's parameters come from: the prior, the posterior, or fixed values by
        name. By default the posterior if `idata` is given, and otherwise the prior.
    idata : InferenceData or DataTree, optional
        The posterior of a PyMC model. A null model samples its own.
    generator : callable, optional
        Makes the data in the model's place, to measure power: ``generator(rng)``, or
        ``generator(rng, parameters)`` with a dict from `under`. It returns an array like the
        observed one, a dict of them by name, or for a null model a tuple of its data arguments.
    datasets : int, default 500
        Up to 100,000.
    draws : int, default 1000
        The length of the chain for each data set of a PyMC model.
    calibrate, calibration_draws : int
        As for `check`. Each data set takes `calibrate` further refits.
    executor, cores, random_seed, progressbar, reference, replicates
        As for `check`.
    latent : True, str or list of str, optional
        As for `check`. The model's own data sets then have effects drawn anew too.

    Returns
    -------
    FrequencyEvaluation

    References
    ----------
    Meng, X.-L. (1994). Posterior predictive p-values. *Annals of Statistics* 22, 1142-1160.

    Examples
    --------
    The power of each test of a normal mean, when it is one standard deviation from the null:

    >>> import ppcheck
    >>> null = ppcheck.nulls.NormalMean([0.3, -1.2, 0.8, 1.9, 0.4, -0.6, 0.1, 1.1])
    >>> result = ppcheck.frequency_evaluation(
    ...     null, generator=lambda rng: rng.normal(1, 1, 8), datasets=20, random_seed=1
    ... )
    >>> bool(result.summary().loc[("NormalMean", "classical"), "rate"] > 0.3)
    True
    """
    total, entropy, pool = (
        count(datasets, "datasets", minimum=1),
        seed(random_seed),
        as_executor(executor),
    )
    if total > _MOST_DATASETS:
        raise ValueError(f"datasets is at most {_MOST_DATASETS:,}, not {total:,}")
    threads = available_cores() if cores is None else count(cores, "cores", minimum=1)
    generate = None if generator is None else Generate(generator, _takes_parameters(generator))
    if under is None and (idata is not None or generate is None or generate.takes_parameters):
        under = "prior" if idata is None else "posterior"
    if under is not None and not isinstance(under, Mapping):
        choice(under, "under", _ORIGINS)

    refits = choice(reference, "reference", ("posterior", "refitted")) == "refitted"
    study: NullStudy | ModelStudy
    tasks: list
    if isinstance(model, NullModel):
        unused = {"discrepancies": discrepancies, "idata": idata, "var_names": var_names, "by": by}
        unused |= {"calibrate": calibrate or None, "latent": latent}
        for name, value in (unused | {"reference": refits or None}).items():
            if value is not None:
                raise ValueError(f"{name} is for a PyMC model, and a null model takes none")
        study, tasks = null_study(model, under, generate, total, entropy)
    else:
        study, tasks = model_study(
            model,
            under,
            generate,
            total,
            entropy,
            idata=idata,
            checks=(discrepancies, var_names, by),
            draws=count(draws, "draws", minimum=50),
            calibrate=count(calibrate, "calibrate"),
            calibration_draws=count(calibration_draws, "calibration_draws", minimum=50),
            replicates=refits * count(replicates, "replicates", minimum=19),
            latent=latent,
        )
    study.data(cast(Any, tasks[0]))  # A faulty generator should fail before anything is compiled.
    outcomes = Outcomes[Outcome]()
    with progress("Evaluating", total, progressbar) as advance:
        stopped = outcomes.collect(
            cast(Study, study), [tasks], executor=pool, cores=threads, advance=advance
        )
    origin = "fixed parameters" if isinstance(under, Mapping) else _ORIGINS.get(under or "")
    result = _result(
        outcomes, stopped, total, "the generator" if generate else str(origin), entropy
    )
    result.notes.extend(study.notes if isinstance(study, ModelStudy) else ())
    return result


def _takes_parameters(generator: Callable[..., object]) -> bool:
    if not callable(generator):
        raise TypeError(f"generator must be a function, not {type(generator).__name__}")
    parameters = inspect.signature(generator).parameters.values()
    needed = [x for x in parameters if x.default is x.empty and x.kind < x.VAR_POSITIONAL]
    if len(needed) not in (1, 2):
        raise TypeError("generator must take (rng) or (rng, parameters)")
    return len(needed) == 2


def _result(
    outcomes: Outcomes[Outcome], stopped: str | None, total: int, origin: str, entropy: int
) -> FrequencyEvaluation:
    finished, failed = outcomes.in_order(), dict(sorted(outcomes.failed.items()))
    if not finished:
        if stopped == "interrupted" and not failed:
            raise KeyboardInterrupt
        raise ValueError(f"no data set could be analysed: {next(iter(failed.values()), stopped)}")
    keys = list(dict.fromkeys(key for item in finished for key in item.pvalues))
    table = pd.DataFrame(
        [[item.pvalues.get(key, np.nan) for key in keys] for item in finished],
        pd.Index(sorted(outcomes.finished), name="dataset"),
        pd.MultiIndex.from_tuples(keys, names=["check", "method"]),
    )
    problems = []
    if stopped:
        problems.append(
            f"{stopped[0].upper()}{stopped[1:]} after {len(outcomes)} of {total} data sets."
        )
    if failed:
        problems.append(
            f"{len(failed)} of {len(outcomes)} data sets could not be analysed and are left out. "
            f"The first: {failed[min(failed)]}"
        )
    if lost := sum(item.failed_refits for item in finished):
        problems.append(f"{lost} calibration refits failed and are left out.")
    for problem in problems:
        warn(problem)
    notes = [f"The data come from {origin}.", *problems]
    if diverged := sum(item.diverged for item in finished):
        notes.append(f"In {diverged} of {len(finished)} fits over 1% of the draws diverged.")
    return FrequencyEvaluation(table, failed, notes, entropy)

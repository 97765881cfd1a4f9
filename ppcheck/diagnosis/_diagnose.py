"""`diagnose`: from a fitted model to the causes of its misfit."""

import math
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace

import numpy as np
from threadpoolctl import threadpool_limits

from ppcheck import storage
from ppcheck._columns import in_words, listed
from ppcheck._engine import (
    AnyModel,
    ModelSource,
    Stream,
    Streaming,
    available_cores,
    formula_of,
    from_posterior,
    is_bambi,
    model_in_context,
    with_bambi,
)
from ppcheck._output import progress, versions
from ppcheck._validate import RandomSeed, count, fraction, seed
from ppcheck._warnings import warn
from ppcheck.diagnosis._case import Case, Stage
from ppcheck.diagnosis._columns import RowMismatch, Table, read_table
from ppcheck.diagnosis._neighbours import Locations, Time
from ppcheck.diagnosis._panels import Panel
from ppcheck.diagnosis._pictures import Pictures, rootogram
from ppcheck.diagnosis._quantile_residuals import by_draw
from ppcheck.diagnosis._refits import Refits
from ppcheck.diagnosis._result import Diagnosis, Finding
from ppcheck.diagnosis._search import Found, Search
from ppcheck.diagnosis.causes import CAUSES, Cause
from ppcheck.predictive.discrepancies import select_variables
from ppcheck.predictive.references import rank_error

_MOST_REPLICATES, _FEWEST_OBSERVATIONS = 100_000, 4
# A shift of a tenth of a standard deviation in every row gains so much for each.
_TINY = 0.005
_ARGUMENTS = {
    "omitted_predictor": "data=",
    "serial_correlation": "time=",
    "spatial_correlation": "locations=",
}
_ADAPT = "# For a likelihood with a location mu and a scale sigma: adapt it to yours.\n"


def diagnose(
    idata: storage.IData,
    model: AnyModel | None = None,
    *,
    data: Table | None = None,
    time: Time | None = None,
    locations: Locations | None = None,
    var_names: str | Sequence[str] | None = None,
    causes: str | Iterable[str] | None = None,
    replicates: int = 1000,
    alpha: float = 0.05,
    random_seed: RandomSeed = None,
    progressbar: bool = True,
    extend_inferencedata: bool = False,
) -> Diagnosis:
    """Say why a fitted model misfits, where, and what to change.

    Each cause is an extension of the model. It is detected by its score, which is referred to
    refitted replicates, and ranked by what it would add to the log-likelihood. A later finding is
    reported only if it remains once the earlier ones are allowed for.

    Parameters
    ----------
    idata : InferenceData or DataTree
        With the posterior.
    model : pymc.Model or bambi.Model, optional
        By default, the one in context.
    data : DataFrame or dict, optional
        A row for each observation. It names the model's arrays, and its other columns are
        searched as omitted predictors and groupings.
    time : str or array_like, optional
        The time of each observation: a column, coordinate or `pm.Data`, or the values.
    locations : two str or array_like of shape (observations, 2), optional
        The place of each observation.
    var_names : str or sequence of str, optional
        The observed variables to diagnose. By default, all.
    causes : str or sequence of str, optional
        The causes to search. By default, all that fit the likelihood.
    replicates : int, default 1000
        The data sets to simulate and refit. At most 100,000.
    alpha : float, default 0.05
        The chance that a true model gets a finding.
    random_seed : int or numpy.random.Generator, optional
    progressbar : bool, default True
    extend_inferencedata : bool, default False
        Store the result in `idata` as "diagnosis", in place of any earlier one, with the
        residuals in the group "ppcheck_diagnosis_residuals".

    Returns
    -------
    Diagnosis

    References
    ----------
    Meng, X.-L. (1994). Posterior predictive p-values. Annals of Statistics 22, 1142-1160.

    Examples
    --------
    >>> import numpy as np, pymc as pm, ppcheck
    >>> rng = np.random.default_rng(1)
    >>> dose = rng.uniform(0, 4, 80)
    >>> response = (dose - 1) ** 2 + rng.normal(0, 1, 80)
    >>> with pm.Model():
    ...     mu = pm.Normal("a", 0, 10) + pm.Normal("b", 0, 10) * pm.Data("dose", dose)
    ...     y = pm.Normal("response", mu, pm.HalfNormal("sigma", 5), observed=response)
    ...     idata = pm.sample(500, chains=2, cores=1, random_seed=1, progressbar=False)
    ...     diagnosis = ppcheck.diagnose(idata, random_seed=1)
    >>> diagnosis.findings[0].headline
    'response bends in dose'
    """
    alpha, kinds, chosen_seed = fraction(alpha, "alpha"), _chosen(causes), seed(random_seed)
    replicates = read_replicates(replicates, alpha)
    with quietly():
        cases, problems = read_cases(idata, model, data, var_names, time, locations)
        refits = cases[0].refits
        search = Search(refits, cases, kinds)
        tests = [(x.case.name, x.name, len(x.candidates)) for x in search.causes if x.candidates]
        searched = tuple(name for name in CAUSES if any(name == test[1] for test in tests))
        if not searched:
            needs = "; ".join(f"{kind.name} needs {kind.needs}" for kind in kinds)
            raise ValueError(f"none of the causes can be searched here: {needs}")
        with progress("Diagnosing", replicates, progressbar) as advance:
            pvalues = search.simulate(
                replicates, Streaming(chosen_seed, (Stream.DIAGNOSIS,), available_cores(), advance)
            )
        findings = tuple(_finding(found, replicates) for found in search.findings(alpha))
        panels = (
            () if findings else [x for stage in search.stages.values() for x in _standard(stage)]
        )
    given = {
        "omitted_predictor": data,
        "serial_correlation": time,
        "spatial_correlation": locations,
    }
    more = [x for name, x in _ARGUMENTS.items() if given[name] is None and name not in searched]
    hint = [f"To search more, pass {in_words(more)}."] * bool(more and causes is None)
    level = "conservative" if refits.obstacle else "at its level asymptotically"
    diagnosis = Diagnosis(
        pvalue=float(pvalues.min()),
        pvalue_mcse=float(rank_error(pvalues.min(), replicates)),
        findings=findings,
        searched=searched,
        not_searched={
            name: f"needs {kind.needs}" if kind in kinds else "not in causes="
            for name, kind in CAUSES.items()
            if name not in searched
        },
        guarantee=(
            f"Monte Carlo, from {replicates:,} {'refitted ' * (not refits.obstacle)}replicates, "
            f"and {level}"
        ),
        problems=tuple(problems),
        notes=(*hint, *dict.fromkeys(_notes(search))),
        alpha=alpha,
        replicates=replicates,
        random_seed=chosen_seed,
        _tests=tuple((*test, float(p)) for test, p in zip(tests, pvalues, strict=True)),
        _panels=tuple(panels[:6]),
        _versions=versions(),
    )
    if extend_inferencedata:
        variables = [case.variable for case in cases]
        storage.extend(
            idata, diagnosis, residuals=by_draw(refits.source, variables, refits.draws, chosen_seed)
        )
    return diagnosis


@contextmanager
def quietly() -> Iterator[None]:
    """Trial steps overflow, and a sum must not depend on how BLAS splits it."""
    with threadpool_limits(1, "blas"), np.errstate(all="ignore"):
        yield


def read_replicates(replicates: int, alpha: float) -> int:
    replicates = count(replicates, "replicates", minimum=max(math.ceil(1 / alpha) - 1, 19))
    if replicates > _MOST_REPLICATES:
        raise ValueError(f"replicates is at most {_MOST_REPLICATES:,}, not {replicates:,}")
    return replicates


def read_cases(
    idata: storage.IData,
    model: AnyModel | None,
    data: Table | None,
    var_names: str | Sequence[str] | None,
    time: Time | None = None,
    locations: Locations | None = None,
) -> tuple[list[Case], list[str]]:
    """A case for each variable, and the problems with the fit, of which it warns."""
    table, model = read_table(data), model_in_context() if model is None else model
    storage.group_names(idata)
    if model is None:
        raise ValueError("no model was given or is in context: pass it after idata")
    model = with_bambi(model)
    fit = from_posterior(idata, model)
    source = fit.source
    assert isinstance(source, ModelSource)
    variables = select_variables(source, var_names)
    if few := [x.name for x in variables if x.data.size < _FEWEST_OBSERVATIONS]:
        if len(few) == len(variables):
            raise ValueError(
                f"{listed(few)} has fewer than {_FEWEST_OBSERVATIONS} observations, too few "
                "to diagnose: use check()"
            )
        source.notes.append(f"Too few observations to diagnose: {listed(few)}.")
    source.draw_anew(True, fit.draws)
    source.prepare([*source.observed, *source.effects], fit.draws)
    refits = Refits(source, fit.draws)
    formula = formula_of(model) if is_bambi(model) else None
    cases, mismatches = [], []
    for variable in (x for x in variables if x.name not in few):
        try:
            cases.append(Case(refits, variable, table, formula, time, locations))
        except RowMismatch as error:
            # The user's columns need only suit one of the variables.
            mismatches.append(error)
            cases.append(Case(refits, variable, {}, formula, None, None))
            source.notes.append(
                f"The columns that were given have other rows than {variable.name}, and were "
                f"not used for it: {error}."
            )
    if len(mismatches) == len(cases):
        raise mismatches[0]
    for case in cases[1:]:
        case.is_first = False
    for problem in fit.problems:
        warn(problem)
    return cases, fit.problems


def _chosen(causes: str | Iterable[str] | None) -> list[type[Cause]]:
    if causes is None:
        return list(CAUSES.values())
    if not isinstance(causes, Iterable):
        raise TypeError(f"causes must be a name or a list of names, not {type(causes).__name__}")
    names = [causes] if isinstance(causes, str) else list(causes)
    unknown = [name for name in names if not isinstance(name, str) or name not in CAUSES]
    if unknown or not names:
        problem = f"has {unknown[0]!r}, which is unknown" if names else "is empty"
        raise ValueError(f"causes {problem}: choose from {', '.join(CAUSES)}")
    return [kind for name, kind in CAUSES.items() if name in names]


def _finding(found: Found, replicates: int) -> Finding:
    cause, account = found.cause, found.explanation
    is_slight = cause.case.size > 1000 and account.gain < _TINY * cause.case.size
    return Finding(
        cause=cause.name,
        variable=cause.case.name,
        terms=account.terms,
        where=account.where,
        pvalue=found.pvalue,
        pvalue_mcse=float(rank_error(found.pvalue, replicates)),
        gain=float(found.gain),
        size=float(account.size[0]),
        is_tiny=bool(is_slight if account.is_tiny is None else account.is_tiny),
        headline=account.headline,
        size_text=account.size[1],
        advice=account.advice,
        code=_ADAPT * (cause.case.family == "other") + account.code,
        _panel=replace(account.panel(), title=account.headline),
    )


def _standard(stage: Stage) -> Iterator[Panel]:
    """The pictures in which a good fit can be seen."""
    case, pictures = stage.case, Pictures.of(stage)
    if stage.mean_varies:
        yield replace(
            pictures.against(stage.fitted), title=f"the residuals of {case.name} by fitted value"
        )
    if case.kind == "count":
        yield replace(rootogram(stage), title=f"the counts of {case.name}")
    if case.kind != "binary":
        yield replace(pictures.quantiles(), title=f"the shape of the residuals of {case.name}")
    if stage.mean_varies and case.kind == "continuous":
        yield replace(
            pictures.against(stage.fitted, spread=True),
            title=f"the spread of {case.name} by fitted value",
        )
    for order in case.orders[:1]:
        yield replace(
            pictures.correlogram(order),
            title=f"the residuals of {case.name} along {order.time.phrase}",
        )


def _notes(search: Search) -> Iterator[str]:
    if search.refits.obstacle:
        yield (
            f"The replicates were not refitted, as {search.refits.obstacle}: misfit can be missed."
        )
    for case, stage in search.stages.items():
        if case.is_dependent:
            yield (
                f"The values of {case.name} depend on each other, so each was judged given those "
                "before it, and only the first cause is reported."
            )
        elif case.family == "other":
            yield (
                f"The likelihood of {case.name} is not a usual regression family, so causes were "
                "sought in its quantile residuals alone."
            )
        yield from case.structure.notes()
        yield from stage.notes
    yield from search.refits.source.notes

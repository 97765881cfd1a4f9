"""Turn what the search found, or did not find, into a `Diagnosis` and its findings."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from ppcheck._columns import in_words
from ppcheck._edits import (
    Edit,
    NoEdit,
    SetFamily,
    Wrap,
    model_names,
    parts_of,
    require_family,
    write_edits,
)
from ppcheck._engine import ModelSource, is_labelled
from ppcheck._output import versions
from ppcheck.diagnosis._data_pictures import along, rootogram, survival
from ppcheck.diagnosis._panels import Panel
from ppcheck.diagnosis._pictures import Pictures
from ppcheck.diagnosis._response import Response
from ppcheck.diagnosis._result import Diagnosis, Finding
from ppcheck.diagnosis._search import Found, JointSearch, Search
from ppcheck.diagnosis._step import ForwardStep
from ppcheck.diagnosis.causes import CAUSES, Cause
from ppcheck.predictive.references import rank_error

# A shift of a tenth of a standard deviation in every row gains so much for each.
_TINY = 0.005
# One added term is found four times in five when its score is about so many standard errors from
# 0: 3.2 for the level of a usual search, and 0.84 for that power.
_DETECTABLE, _LITTLE_POWER = 4.0, 0.7


def code_for(response: Response, edits: Sequence[Edit]) -> str:
    """Raises `NoEdit`."""
    source, formula = response.refits.source, response.formula
    assert isinstance(source, ModelSource)
    for edit in (x for x in edits if formula and isinstance(x, SetFamily | Wrap)):
        assert formula is not None
        family, *wrappers = parts_of(formula.family)
        if isinstance(edit, Wrap):
            require_family(family, *wrappers, edit.wrapper)
        else:
            require_family(edit.family, *wrappers)
    return write_edits(edits, model_names(source.model), response.own_columns)


def no_edit(found: Found) -> str:
    """Why a finding cannot be applied, or "" if it can."""
    response, account = found.cause.response, found.explanation
    source = response.refits.source
    if not isinstance(source, ModelSource):
        return "there is no model"
    if is_labelled(source.model.observed_RVs) or (
        response.formula is None and "__obs__" in source.model.coords
    ):
        return "this kind of model cannot be edited"
    if response.graph is None and found.name not in ("prior_conflict", "odd_groups"):
        return f"the likelihood could not be read: {response.refits.unread[response.name]}"
    if account.no_edit or not account.trial.edits:
        return account.no_edit
    if response.graph and not account.trial.model.outcomes[response.name].is_read:
        return f"the {response.graph.family.name} family has no form that allows for it"
    try:
        code_for(response, account.trial.edits)
    except NoEdit as error:
        return str(error)
    return ""


def finding_of(found: Found, gain: float, replicates: int) -> Finding:
    response, account, reason = found.cause.response, found.explanation, no_edit(found)
    is_slight = response.size > 1000 and gain < _TINY * response.size
    return Finding(
        cause=found.name,
        variable=response.name,
        terms=account.terms,
        parameter=account.parameter,
        where=account.where,
        pvalue=found.pvalue,
        pvalue_mcse=float(rank_error(found.pvalue, replicates)),
        gain=gain,
        size=float(account.size[0]),
        is_tiny=bool(is_slight if account.is_tiny is None else account.is_tiny),
        headline=account.headline,
        size_text=account.size[1],
        advice=account.advice,
        code="" if reason else code_for(response, account.trial.edits),
        _panel=replace(account.panel(), title=account.headline),
        _edits=() if reason else account.trial.edits,
        _no_edit=reason,
    )


def blank_diagnosis(
    joint: JointSearch,
    kinds: Sequence[type[Cause]],
    problems: Sequence[str],
    alpha: float,
    seed: int,
) -> Diagnosis:
    """The account of a search before any finding is allowed for, with no findings yet."""
    search, pvalues = joint.searches[0], joint.pvalues()
    searched = tuple(name for name in CAUSES if any(name == key[1] for key in pvalues))
    replicates, pvalue = sum(x.replicates for x in joint.searches), min(pvalues.values())
    is_refitted = not search.refits.unsupported_reason
    guarantee = (
        f"Monte Carlo, from {replicates:,} {'refitted ' if is_refitted else ''}replicates, and "
        f"{'at its level asymptotically' if is_refitted else 'conservative'}"
    )
    if len(joint.searches) > 1:
        guarantee += f". It is the mean over {len(joint.searches)} imputed data sets that is tested"
    panels = (
        [x for step in search.steps.values() for x in _standard(step)] if pvalue > alpha else []
    )
    caveat, reach = _limits(search, searched, is_chosen=len(kinds) < len(CAUSES))
    return Diagnosis(
        pvalue=pvalue,
        pvalue_mcse=float(rank_error(pvalue, replicates)),
        findings=(),
        searched=searched,
        not_searched={
            name: f"needs {kind.needs}" if kind in kinds else "not in causes="
            for name, kind in CAUSES.items()
            if name not in searched
        },
        guarantee=guarantee,
        problems=tuple(problems),
        notes=tuple(dict.fromkeys(_notes(search, searched, pvalue <= alpha))),
        alpha=alpha,
        replicates=replicates,
        random_seed=seed,
        _tests=tuple((*k, len(search.tests[k].cause.candidates), p) for k, p in pvalues.items()),
        _panels=tuple(panels[:6]),
        _versions=versions(),
        _caveat=caveat,
        _reach=reach,
    )


def _limits(search: Search, searched: Sequence[str], *, is_chosen: bool) -> tuple[str, str]:
    """The headline of a clean result that says little, and the size of what could be found."""
    rows, steps = 0.0, search.steps.values()
    for step in steps:
        is_binary = step.response.kind == "binary" and step.outcome.is_read
        own = 4 * step.likelihood.distribution().variance().sum() if is_binary else np.inf
        rows = max(rows, min(own, step.response.size))
    least = _DETECTABLE / np.sqrt(max(rows, 1e-9))
    reach = (
        f"A term that moves the mean by less than about {least:.1g} residual standard deviations"
    )
    if least > _LITTLE_POWER:
        return f"These data could show only a large misfit. {reach} would usually be missed.", ""
    if not is_chosen and not any(CAUSES[name].concerns == "mean" for name in searched):
        names = in_words(list(search.steps))
        return (
            f"Little could be searched: no predictor, grouping or time is known for {names}. Pass "
            "data= or time=."
        ), ""
    return "", f"{reach} would usually be missed."


def _standard(step: ForwardStep) -> Iterator[Panel]:
    """The pictures in which a good fit can be seen."""
    response, pictures, name = step.response, Pictures.of(step), step.name
    numeric = [x for x in step.structure.predictors if x.levels is None]
    if step.mean_varies:
        yield replace(
            pictures.against(step.fitted), title=f"the residuals of {name} by fitted value"
        )
    if len(numeric) == 1:
        yield replace(along(step, numeric[0]), title=f"the fit of {name} along {numeric[0].phrase}")
    if response.kind == "count":
        yield replace(rootogram(step), title=f"the counts of {name}")
    if "Censored" in step.likelihood.wrappers and step.family.support == "positive":
        yield replace(survival(step, None), title=f"the survival curve of {name}")
    if response.kind not in ("binary", "nominal"):
        yield replace(pictures.quantiles(), title=f"the shape of the residuals of {name}")
    if step.mean_varies and response.kind == "continuous":
        panel = pictures.against(step.fitted, spread=True)
        yield replace(panel, title=f"the spread of {name} by fitted value")
    for order in response.orders[:1] if response.kind != "nominal" else ():
        title = f"the residuals of {name} along {order.time.phrase}"
        yield replace(pictures.correlogram(order), title=title)


def _notes(search: Search, searched: Sequence[str], has_findings: bool) -> Iterator[str]:
    refits = search.refits
    more = {
        "omitted_predictor": "data=",
        "seasonality": "time=",
        "spatial_correlation": "locations=",
    }
    unused = [x for name, x in more.items() if name not in searched]
    if unused and has_findings and len(search.causes) >= len(CAUSES):
        yield f"To search more, pass {in_words(unused)}."
    if refits.unsupported_reason:
        yield (
            f"The replicates were not refitted, as {refits.unsupported_reason}: the p-value is "
            "conservative, and misfit can be missed."
        )
    for name, step in search.steps.items():
        if step.response.is_dependent:
            only = "" if step.outcome.is_read else ", and only the first cause is reported"
            yield (
                f"The values of {name} depend on each other, so each was judged given those "
                f"before it{only}."
            )
        if name in refits.unread:
            yield (
                f"The likelihood of {name} could not be read, as {refits.unread[name]}. Causes "
                "were sought in its quantile residuals alone, and there are no edits."
            )
        yield from step.structure.notes()
        yield from step.notes
    is_read = all(step.outcome.is_read for step in search.steps.values())
    # A likelihood that has been read needs no simulated moments.
    yield from (x for x in refits.source.notes if not (is_read and "no closed form" in x))

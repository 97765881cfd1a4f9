"""`revise`: from a fitted model to a better one."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ppcheck import storage
from ppcheck._columns import in_words
from ppcheck._edits import Basis, NoEdit, SetFamily, apply_edits, columns_of
from ppcheck._engine import AnyModel, Fit, from_posterior, model_in_context, with_bambi, worst_rhat
from ppcheck._output import format_number, progress, versions
from ppcheck._tables import Table
from ppcheck._validate import RandomSeed, count, fraction, seed
from ppcheck._warnings import silenced, warn
from ppcheck.diagnosis import (
    Adjacency,
    Layout,
    Locations,
    SearchedFit,
    Step,
    Time,
    in_order,
    quietly,
    read_causes,
    read_responses,
)
from ppcheck.revision._changes import Fitted, Quantities
from ppcheck.revision._result import Revision
from ppcheck.revision._sampling import (
    CLEARLY_UNCONVERGED,
    LeaveOneOut,
    NotSampled,
    add_log_likelihood,
    leave_one_out,
    read_sample_kwargs,
    sampled,
)

# These can give a posterior several modes, so a fit that fails is first blamed on them.
_MULTIMODAL = "mixture", "link"
_GUARANTEE = (
    "Guarantee: a true model is changed with a chance of about {alpha:g} at most. The total gain "
    "is by PSIS-LOO, and each step's is asymptotic. Neither they nor the intervals allow for the "
    "search."
)


def revise(
    idata: storage.IData,
    model: AnyModel | None = None,
    *,
    data: Table | None = None,
    time: Time | None = None,
    locations: Locations | None = None,
    adjacency: Adjacency | None = None,
    var_names: str | Sequence[str] | None = None,
    causes: str | Iterable[str] | None = None,
    max_steps: int = 10,
    alpha: float = 0.05,
    quantities: str | Sequence[str] | None = None,
    tolerance: float | Mapping[str, float] | None = None,
    sample_kwargs: Mapping[str, object] | None = None,
    random_seed: RandomSeed = None,
    progressbar: bool = True,
    extend_inferencedata: bool = False,
) -> Revision:
    """Mend a model's misfits, sample the new model, and say whether the conclusions change.

    It starts only from a significant diagnosis. Edits are then chosen by forward selection, while
    one gains more than its search could by chance. The new model is sampled once. If it does not
    converge, or PSIS-LOO does not confirm it, the last step is taken back. No row is dropped.

    Parameters
    ----------
    idata : InferenceData or DataTree
    model : pymc.Model or bambi.Model, optional
        By default, the one in context. It is left untouched.
    data, time, locations, adjacency, var_names : optional
        As for `diagnose`. A column of `data` may be added, so give none that was measured after
        the outcome or the treatment.
    causes : str or sequence of str, optional
        The causes to search. "outliers" and "prior_conflict" are acted on only if they are named.
    max_steps : int, default 10
    alpha : float, default 0.05
        The chance that a true model is changed.
    quantities : str or sequence of str, optional
        Predictors, whose average marginal effects are compared, or variables of the model. By
        default, every predictor.
    tolerance : float or dict, optional
        How far an estimate, or an end of its interval, may move before that matters: one number, or
        one for each quantity. By default, half its first posterior standard deviation.
    sample_kwargs : dict, optional
        For `pm.sample`, or Bambi's `fit`.
    random_seed : int or numpy.random.Generator, optional
    progressbar : bool, default True
    extend_inferencedata : bool, default False
        Store the result as "revision", in `idata` and in the revised fit's.

    Returns
    -------
    Revision

    References
    ----------
    Vehtari, A., Gelman, A. and Gabry, J. (2017). Practical Bayesian model evaluation using
    leave-one-out cross-validation and WAIC. Statistics and Computing 27, 1413-1432.

    Hodges, J. L. and Lehmann, E. L. (1954). Testing the approximate validity of statistical
    hypotheses. Journal of the Royal Statistical Society B 16, 261-268.

    Examples
    --------
    >>> import numpy as np, pymc as pm, ppcheck
    >>> rng = np.random.default_rng(1)
    >>> dose = rng.uniform(0, 4, 80)
    >>> response = (dose - 1) ** 2 + rng.normal(0, 1, 80)
    >>> short = {"draws": 500, "chains": 2, "cores": 1, "progressbar": False}
    >>> with pm.Model():
    ...     mu = pm.Normal("a", 0, 10) + pm.Normal("b", 0, 10) * pm.Data("dose", dose)
    ...     y = pm.Normal("response", mu, pm.HalfNormal("sigma", 5), observed=response)
    ...     idata = pm.sample(**short, random_seed=1)
    ...     revision = ppcheck.revise(idata, sample_kwargs=short, random_seed=1)
    >>> revision.steps[0].headline
    'response is nonlinear in dose'
    >>> revision.changes().index.tolist()
    ['dose']
    """
    alpha, max_steps, chosen = (
        fraction(alpha, "alpha"),
        count(max_steps, "max_steps", minimum=1),
        seed(random_seed),
    )
    kinds, layout = read_causes(causes), Layout(time, locations, adjacency)
    asked = [] if causes is None else [kind.name for kind in kinds]
    given = model_in_context() if model is None else model
    if given is None:
        raise ValueError("no model was given or is in context: pass it after idata")
    storage.group_names(idata)
    fit = from_posterior(idata, model := with_bambi(given))
    _require_convergence(fit)
    options = read_sample_kwargs(
        sample_kwargs, model, sum(x.data.size for x in fit.source.observed)
    )
    with quietly():
        responses, problems = read_responses(idata, model, data, var_names, layout)
        compared = Quantities(Fitted(model, idata, responses), quantities, tolerance)
        first = SearchedFit(responses, problems, kinds, alpha, chosen, progressbar)
    steps: list[Step] = []
    notes: list[str] = []

    def result() -> Revision:
        """Of the steps as they stand, before any sampling."""
        findings = tuple(step.finding for step in steps)
        return Revision(
            steps=findings,
            diagnosis=None,
            code=first.code(findings),
            elpd_gain=0.0,
            elpd_gain_se=0.0,
            notes=(*notes, *_cautions(steps, first, compared), _GUARANTEE.format(alpha=alpha)),
            random_seed=chosen,
            _gains=tuple(step.gain for step in steps),
            _edits=tuple(in_order(findings)),
            _versions=versions(),
        )

    try:
        with quietly(), progress("Choosing edits", 1, progressbar):
            first.select(asked, max_steps, steps)
        confirmed = _confirmed(steps, notes, fit, model, data, options, chosen, progressbar)
        last, revised, revision = first, None, result()
        with quietly(), silenced():
            if confirmed is not None:
                own, problems = read_responses(
                    confirmed.idata, confirmed.model, data, var_names, layout
                )
                last = SearchedFit(own, problems, kinds, alpha, chosen, progressbar)
                revised = Fitted(confirmed.model, confirmed.idata, own)
                revision = replace(revision, elpd_gain=confirmed.gain, elpd_gain_se=confirmed.se)
            terms = [getattr(edit, "term", None) for edit in revision._edits]
            stepped = [x.inputs[0] for x in terms if isinstance(x, Basis) and x.shape == "step"]
            pictures = (
                (first.picture(x, f"Before: {x.finding.headline}"), last.picture(x, "After"))
                for x in steps
            )
            revision = replace(
                revision,
                diagnosis=last.diagnosis(),
                _changes=compared.changes(revised, stepped),
                _pictures=tuple(pictures),
            )._holding(*(revised[:2] if revised else (given, idata)))
    except KeyboardInterrupt:
        if not steps:
            raise
        revision = result()
        revision._holding(revision.apply(model, data), None)
        warn(
            "revise was interrupted: the result holds the steps so far, with no fit of their model"
        )
    if added := _added_columns(steps, first):
        warn(_column_warning(added))
    for each in {id(x): x for x in (idata, revision.idata) if x is not None}.values():
        if extend_inferencedata:
            storage.extend(each, revision)
    return revision


def _require_convergence(fit: Fit) -> None:
    name, rhat = worst_rhat(fit.draws, getattr(fit.source, "parameter_names", ()))
    if rhat > CLEARLY_UNCONVERGED:
        raise ValueError(
            f"the fit has not converged (R-hat is {rhat:.2f} for {name}), so its misfit cannot be "
            "told from the sampler's: sample for longer, or reparametrise the model"
        )


class _Confirmed(NamedTuple):
    model: AnyModel
    idata: storage.IData
    gain: float
    se: float


def _confirmed(
    steps: list[Step],
    notes: list[str],
    fit: Fit,
    model: AnyModel,
    data: Table | None,
    options: Mapping[str, object],
    seed: int,
    progressbar: bool,
) -> _Confirmed | None:
    """Take steps back from the end, noting each, until a fit is accepted or none is left."""
    before: LeaveOneOut | None = None
    while steps:
        try:
            new = apply_edits(model, in_order([step.finding for step in steps]), data)
            idata = sampled(new, options, seed, progressbar)
            revised = from_posterior(idata, new)
            with quietly():
                before, after = before or leave_one_out(fit), leave_one_out(revised)
            rises = np.concatenate(
                [after.elpd[k] + steps[-1].offsets.get(k, 0) - x for k, x in before.elpd.items()]
            )
            if not rises.sum() > 0:
                raise NotSampled(f"PSIS-LOO gave it a gain of {format_number(rises.sum(), 2)}")
        except (NoEdit, NotSampled) as reason:
            blamed = [k for k, x in enumerate(steps) if x.finding.cause in _MULTIMODAL]
            keep = blamed[-1] if blamed and before is None else len(steps) - 1
            later = " and those after it were" if keep < len(steps) - 1 else " was"
            notes.append(
                f'The step "{steps[keep].finding.headline}"{later} taken back, as {reason}.'
            )
            del steps[keep:]
            continue
        if rows := max(before.unreliable, after.unreliable):
            notes.append(f"PSIS-LOO is unreliable for {rows:,} of the rows (Pareto k above 0.7).")
        with quietly():
            add_log_likelihood(idata, revised)
        return _Confirmed(new, idata, float(rises.sum()), float(rises.std() * np.sqrt(len(rises))))
    return None


def _added_columns(steps: Sequence[Step], first: SearchedFit) -> list[str]:
    """Those of the table that the model did not have, other than times and places."""
    structures = [x.structure for x in first.responses]
    unused = [x for each in structures for x in each.left_out + each.groupings if not x.is_modelled]
    times = [order.time for x in first.responses for order in x.orders]
    used = columns_of(
        in_order([x.finding for x in steps if x.finding.cause != "spatial_correlation"])
    )
    return list(dict.fromkeys(x.name for x in used if x in unused and x not in times))


def _column_warning(names: list[str]) -> str:
    return (
        f"The revised model uses {in_words(names)}, which the first did not. A column that was "
        "measured after the outcome or the treatment must not be given: leave it out of data=."
    )


def _cautions(steps: Sequence[Step], first: SearchedFit, compared: Quantities) -> Iterator[str]:
    if added := _added_columns(steps, first):
        yield _column_warning(added)
    if steps and steps[-1].offsets:
        yield (
            "Some values now have a probability in place of a density. The gain allows for that, "
            "by the data's resolution, and az.compare does not."
        )
    edits = [x for x in in_order([step.finding for step in steps]) if isinstance(x, SetFamily)]
    if compared.variables and any(x.factor != 1 for edit in edits for x in edit.carried.values()):
        yield "The link has changed: a coefficient now gives the slope near a typical outcome only."

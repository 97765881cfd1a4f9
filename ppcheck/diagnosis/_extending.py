"""Make an edit in the working model, so that what is scored is what would be applied."""

from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ppcheck._edits import (
    AddTerm,
    Basis,
    Edit,
    GroupEffect,
    NewParameter,
    PastResiduals,
    SeriesStart,
    SetFamily,
    Shift,
    Term,
    Vary,
    Wrap,
    rounded,
)
from ppcheck._engine import FAMILIES, LINKS, WRAPPERS
from ppcheck._validate import Floats
from ppcheck.diagnosis._residuals import Residuals
from ppcheck.diagnosis._scans import Span
from ppcheck.diagnosis._working_model import Matrix, WorkingModel, scaled

# These bases have a prior whose width is estimated, by its marginal likelihood.
_PENALISED = "spline", "smooth", "areal"
# Where the data's share of an effect's precision passes this, it is sampled centred.
_CENTRED_ABOVE = 0.8


class Trial(NamedTuple):
    """Edits, and the working model that has them.

    `gain` is the rise in log-likelihood, less 1 for each parameter, with random effects and
    penalised terms integrated out by Laplace's method. `sd` is the last such term's.
    """

    edits: tuple[Edit, ...]
    model: WorkingModel
    gain: float
    sd: float = np.nan


def extended(trial: Trial, edit: Edit, start: Mapping[str, float] = {}) -> Trial:
    """With one more edit, whose prior is now set where it is estimated.

    `start` moves the first guess of a new parameter from its prior mean.
    """
    before, name = trial.model, edit.variable
    if isinstance(edit, AddTerm) and isinstance(edit.term, SeriesStart):
        base = before.outcomes[name].base
        shifts = dict.fromkeys(base.keys(edit.parameter), edit.term.offset)
        model, new = before.with_outcome(name, base=base.moved(shifts)), {}
    elif isinstance(edit, AddTerm | Vary):
        return _with_term(trial, edit)
    elif isinstance(edit, SetFamily):
        model, new = _with_family(before, edit), dict(edit.new)
    else:
        assert isinstance(edit, Wrap)
        model = _with_wrapper(before, edit)
        new = {} if edit.wrapper == "Censored" else {"psi": NewParameter("logit")}
    ones = np.ones((len(model.outcomes[name].kept), 1))
    for key, x in new.items():
        model = model.with_columns(name, [key], ones, x.sd, start=start.get(key, 0))
    model = model.fitted()
    return Trial((*trial.edits, edit), model, trial.gain + model.logp - before.logp - len(new))


def _with_family(model: WorkingModel, edit: SetFamily) -> WorkingModel:
    outcome, family = model.outcomes[edit.variable], FAMILIES[edit.family]
    base, predictors, links, designs, factors = outcome.base, {}, {}, {}, {}
    for name in (*family.links, *base.keys("psi")):
        if new := edit.new.get(name):
            predictors[name], links[name] = np.full((1, 1), new.mean), LINKS[new.link]
            continue
        source, link, factor, shift = edit.carried.get(name) or (name, base.links[name].name, 1, 0)
        predictors[name], links[name] = shift + factor * base.predictors[source], LINKS[link]
        factors[name] = source, factor
        if source in outcome.designs:
            designs[name] = outcome.designs[source].times(factor)
    stretch = factors[family.location][1]
    return model.with_outcome(
        edit.variable,
        base=replace(base, family=family, predictors=predictors, links=links),
        designs=designs,
        coupling={
            name: outcome.coupling[source] * factor / stretch
            for name, (source, factor) in factors.items()
            if source in outcome.coupling
        },
        sensitivities={name: x * stretch for name, x in outcome.sensitivities.items()},
    )


def _with_wrapper(model: WorkingModel, edit: Wrap) -> WorkingModel:
    base, limits = (
        model.outcomes[edit.variable].base,
        tuple(np.full((1, 1), x) for x in edit.limits),
    )
    if edit.wrapper != "Censored":
        predictors, links = {"psi": np.zeros((1, 1))}, {"psi": LINKS["logit"]}
        base = replace(
            base, predictors={**base.predictors, **predictors}, links={**base.links, **links}
        )
    wrappers = {**base.wrappers, edit.wrapper: limits if edit.wrapper == "Censored" else ()}
    base = replace(base, wrappers={x: wrappers[x] for x in WRAPPERS if x in wrappers})
    return model.with_outcome(edit.variable, base=base)


def past_residuals(model: WorkingModel, name: str) -> Floats:
    """Those of which `PastResiduals` is made, or else quantile residuals on the link's scale."""
    outcome, likelihood = model.outcomes[name], model.likelihoods[name]
    if outcome.is_read and (own := likelihood.working_residuals(outcome.y)) is not None:
        return own[0] * outcome.kept
    information = likelihood.information()[0]
    values = Residuals(likelihood, outcome.y, outcome.kept).values[0]
    return values / np.sqrt(information + 0.05 * information.mean())


def _columns(model: WorkingModel, edit: AddTerm | Vary) -> Matrix:
    outcome, term = model.outcomes[edit.variable], edit.term
    if isinstance(term, PastResiduals):
        return term.columns(past_residuals(model, edit.variable))
    assert not isinstance(term, SeriesStart)
    columns = np.ones((len(outcome.kept), 1)) if isinstance(term, Shift) else term.columns
    if isinstance(edit, Vary):
        return outcome.whitened(scaled(columns, outcome.sensitivities[edit.name]))
    return outcome.whitened(columns) if edit.is_location else columns


def _with_term(trial: Trial, edit: AddTerm | Vary) -> Trial:
    before, name, term = trial.model, edit.variable, edit.term
    assert not isinstance(term, SeriesStart)
    outcome, columns = before.outcomes[name], _columns(before, edit)
    keys = outcome.location_keys if isinstance(edit, Vary) else outcome.base.keys(edit.parameter)
    count = edit.count if isinstance(edit, AddTerm) else 0
    # A constant added to every category changes nothing.
    copies = count - (edit.parameter != "cutpoints") if count else 1  # type: ignore[union-attr]
    is_random = isinstance(term, GroupEffect) or getattr(term, "shape", "") in _PENALISED
    sd, sizes = (
        _variance_component(before, name, keys, columns) if is_random else (term.prior_sd, 0)
    )
    model = before
    for shared in [[key] for key in keys] if count else [keys]:
        model = model.with_columns(name, shared, columns, sd, is_effect=is_random)
    model = model.fitted()
    gain = trial.gain + model.logp - before.logp
    if not is_random:
        return Trial((*trial.edits, edit), model, gain - copies * columns.shape[1], trial.sd)
    ratio = model.information(name, keys[0]).mean() / before.information(name, keys[0]).mean()
    ratios = sd**2 * sizes * ratio
    reliability = ratios / (1 + ratios)
    if keys == outcome.location_keys:
        model = _less_degrees_of_freedom(model, name, reliability.sum())
    edits = *trial.edits, replace(edit, term=_with_prior(term, sd, np.median(reliability)))
    return Trial(edits, model, gain - copies * np.log1p(ratios).sum() / 2 - 1, sd)


def _with_prior(term: Term, sd: float, reliability: float) -> Term:
    if isinstance(term, Basis):
        return replace(term, prior_sd=sd)
    assert isinstance(term, GroupEffect)
    width = rounded(np.clip(term.prior_sd, 2 * sd, 4 * sd), 1)
    return replace(term, prior_sd=width, is_centred=bool(reliability > _CENTRED_ABOVE))


def _variance_component(
    model: WorkingModel, name: str, keys: list[str], columns: Matrix
) -> tuple[float, Floats]:
    """The likeliest sd of the columns' coefficients, and the information on each.

    It takes the likelihood to be normal, with these scores and information.
    """
    outcome, likelihood = model.outcomes[name], model.likelihoods[name]
    information, total = model.information(name, keys[0]), None
    if keys == outcome.location_keys and likelihood.family.support != "nominal":
        residuals = Residuals(likelihood, outcome.y, outcome.kept).values[0]
        scores = (np.sqrt(information) * residuals)[:, None]
        total = float(residuals @ residuals) if has_free_scale(model, name) else None
    else:
        scores = np.column_stack([likelihood.score(outcome.y, [k])[0] * outcome.kept for k in keys])
    if sparse.issparse(columns):
        sums, sizes = columns.T @ scores, (columns**2).T @ information
    else:
        left = Span(model, outcome.design(keys[0]), information).left(columns)
        sizes, vectors = np.linalg.eigh(left.T @ (information[:, None] * columns))
        sums, sizes = vectors.T @ (left.T @ scores), np.maximum(sizes, 0)
    ratios = np.geomspace(1e-2, 1e7, 150)[:, None] / (sizes.max() + 1e-300)
    explained = (ratios * (sums**2).mean(axis=1) / (1 + ratios * sizes)).sum(axis=1)
    rows = len(information)
    scales = np.ones(len(ratios)) if total is None else np.maximum(total - explained, 1e-9) / rows
    fit = explained if total is None else -rows * np.log(scales)
    best = (fit - np.log1p(ratios * sizes).sum(axis=1)).argmax()
    return rounded(np.sqrt(ratios[best, 0] * scales[best]), 2), sizes


def has_free_scale(model: WorkingModel, name: str) -> bool:
    outcome = model.outcomes[name]
    family = outcome.base.family
    keys = outcome.base.keys(family.scale[0]) if family.scale and family.is_continuous else []
    return any(key in outcome.designs for key in keys)


def _less_degrees_of_freedom(model: WorkingModel, name: str, used: float) -> WorkingModel:
    """Effects use up degrees of freedom, which the scale must not count as fit."""
    outcome = model.outcomes[name]
    scale = outcome.base.family.scale
    if scale is None or not has_free_scale(model, name) or scale[0] not in outcome.designs:
        return model
    design, gradient = outcome.designs[scale[0]], model.prior_gradient.copy()
    np.add.at(gradient, design.index, used * scale[1] * design.matrix.mean(axis=0))
    return replace(model, prior_gradient=gradient).fitted()

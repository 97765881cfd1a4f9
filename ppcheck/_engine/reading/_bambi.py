"""Read what only the Bambi model knows: its table, its weights, and its changes to the posterior.

After sampling it drops the offsets of non-centred terms, and reports the intercept for uncentred
predictors although its PyMC model centres them. Replicates of the stored draws would be shifted.
"""

import gc
import sys
from collections import ChainMap
from typing import TYPE_CHECKING, NamedTuple, TypeAlias, Union, cast

import numpy as np
import pandas as pd
import pymc as pm
import pytensor.tensor as pt
from pytensor.graph.basic import Variable
from pytensor.graph.traversal import ancestors
from pytensor.tensor.random.type import RandomType

from ppcheck._engine.draws import Draws
from ppcheck._engine.graph import evaluate
from ppcheck._engine.pymc_versions import replace_observed

if TYPE_CHECKING:
    import bambi as bmb

AnyModel: TypeAlias = Union[pm.Model, "bmb.Model"]


_MOST_ROWS = 10**7


def is_bambi(model: object) -> bool:
    return "bambi" in sys.modules and isinstance(model, sys.modules["bambi"].Model)


def pymc_model(model: "bmb.Model") -> pm.Model:
    if not model.built:
        raise ValueError("this Bambi model has no PyMC model yet: call model.build() first")
    return model.backend.model


def with_bambi(model: AnyModel) -> AnyModel:
    """The Bambi model that built a PyMC model, if there is one."""
    if isinstance(model, pm.Model) and "__obs__" in model.coords and "bambi" in sys.modules:
        kind = sys.modules["bambi"].Model
        for item in gc.get_objects():
            if issubclass(type(item), kind) and getattr(item.backend, "model", None) is model:
                return item
    return model


def intercept_shifts(bambi_model: "bmb.Model") -> dict[str, Variable]:
    """For each centred intercept, the amount by which it exceeds the reported one."""
    from bambi.utils import get_aliased_name

    model, shifts = bambi_model.backend.model, {}
    for built in bambi_model.backend.distributional_components.values():
        if built.design_matrix_without_intercept is not None:
            intercept = model[get_aliased_name(built.component.intercept_term)]
            terms = [model[get_aliased_name(t)] for t in built.component.common_terms.values()]
            width = [term.shape[-1] if intercept.ndim else 1 for term in terms]
            rows = [term.reshape((-1, k)) for term, k in zip(terms, width, strict=True)]
            means = built.design_matrix_without_intercept.mean(axis=0)
            shift = (means[:, None] * pt.concatenate(rows)).sum(axis=0)
            shifts[intercept.name] = shift if intercept.ndim else shift[0]
    return shifts


def as_sampled(draws: Draws, model: pm.Model, shifts: dict[str, Variable]) -> Draws:
    """The draws as they were before Bambi changed them."""
    arrays = ChainMap[str, np.ndarray]({}, cast(dict[str, np.ndarray], draws.arrays))
    everything = np.arange(len(draws))

    def at_draws(variable: Variable, extra: dict[Variable, np.ndarray]) -> np.ndarray:
        stored = [model[name] for name in draws.arrays if name in model.named_vars]
        stored = [item for item in stored if item is not variable]
        used = set(ancestors([variable], blockers=stored))
        given = {item: draws.take(item.name, everything) for item in stored if item in used}
        (values,) = evaluate([variable], given | extra)
        values = np.broadcast_to(values, (len(draws), *values.shape[1:]))
        return values.reshape(draws.chains, draws.length, *values.shape[1:])

    for name, shift in shifts.items():
        arrays[name] = draws.arrays[name] + at_draws(shift, {})
    for rv in model.free_RVs:
        term = rv.name.removesuffix("_offset")
        if rv.name not in arrays and term in arrays:
            ones = np.ones((1, *arrays[term].shape[2:]))
            arrays[rv.name] = arrays[term] / at_draws(model[term], {rv: ones})
    return Draws(arrays, draws.chains, draws.length)


class Table(NamedTuple):
    """Bambi's data frame, and the row of it behind each observation."""

    frame: pd.DataFrame
    rows: np.ndarray
    # By the length of a table that a user may hold, its row for each observation.
    origins: dict[int, np.ndarray]


def read_table(bambi_model: "bmb.Model", view: pm.Model) -> tuple[Table, dict[str, Variable]]:
    """With `weighted()`, repeat rows in the view, and give the variables that must follow suit."""
    frame, parent = bambi_model.data, _parent(bambi_model)
    used = frame[[name for name in parent.design.data.columns if name in frame]]
    kept = np.arange(len(frame))
    if len(parent.design.data) < len(frame):
        kept = np.flatnonzero(used.notna().all(axis=1))
    if not _response(bambi_model).is_weighted:
        return Table(frame, kept, {len(frame): kept} if len(kept) < len(frame) else {}), {}
    repeats = _repeat_rows(bambi_model, view)
    by_row = {
        item.name: item[repeats]
        for item in view.deterministics
        if tuple(view.named_vars_to_dims.get(item.name, ()))[:1] == ("__obs__",)
    }
    return Table(frame, kept[repeats], {len(kept): repeats, len(frame): kept[repeats]}), by_row


def _parent(bambi_model: "bmb.Model") -> "bmb.model_components.DistributionalComponent":
    return bambi_model.backend.distributional_components[
        bambi_model.family.likelihood.parent
    ].component


def _response(bambi_model: "bmb.Model") -> "bmb.terms.ResponseTerm":
    return getattr(bambi_model, "response_term", None) or bambi_model.response_component.term


def _repeat_rows(bambi_model: "bmb.Model", view: pm.Model) -> np.ndarray:
    """A weight multiplies a row's log density, so the fit is that of so many copies of the row."""
    from bambi.backend.utils import get_distribution_from_likelihood

    (rv,), weights = view.observed_RVs, _response(bambi_model).data[:, 1]
    if (weights != np.floor(weights)).any():
        raise ValueError(
            f"{rv.name} has weights that are not whole numbers, and no way of simulating data "
            "has that likelihood: pass counts as weights, or model what the weights stand for "
            "(a scale that varies, or the survey's design)"
        )
    if weights.sum() > _MOST_ROWS:
        raise ValueError(
            f"the weights of {rv.name} stand for {weights.sum():,.0f} rows, and the limit is "
            f"{_MOST_ROWS:,}: check a model of the counts themselves, such as a multinomial"
        )
    repeats = np.repeat(np.arange(len(weights)), weights.astype(int))
    _, *parameters = (item for item in rv.owner.inputs if not isinstance(item.type, RandomType))
    parameters = [x[repeats] if x.ndim and x.type.shape[0] != 1 else x for x in parameters]
    family = get_distribution_from_likelihood(bambi_model.family.likelihood)
    value = pt.constant(evaluate([view.rvs_to_values[rv]])[0][0][repeats])
    replace_observed(view, rv, family.dist(*parameters, size=len(repeats)), value)
    return repeats


def response_problems(bambi_model: "bmb.Model") -> list[str]:
    response = _response(bambi_model)
    if not response.is_censored or response.data.shape[1] < 3:
        return []
    return [
        "With three arguments to censored(), Bambi takes the upper limits for the statuses. The "
        "model that was fitted, and that is checked, is not the censored one that you wrote."
    ]


class Formula(NamedTuple):
    """What it takes to write a Bambi model again, and the columns that it uses."""

    main: str
    others: tuple[str, ...]
    family: str
    link: str
    outcomes: frozenset[str]
    predictors: frozenset[str]
    groupings: frozenset[str]
    # The columns that are labels even if they hold numbers: by C(), or by categorical=.
    labels: frozenset[str] = frozenset()


def formula_of(bambi_model: "bmb.Model") -> Formula:
    formula, family = bambi_model.formula, bambi_model.family
    designs = [x.component.design for x in bambi_model.backend.distributional_components.values()]

    def columns(kind: str) -> frozenset[str]:
        terms = (term for design in designs for term in getattr(design.model, kind))
        return frozenset(name for term in terms for name in term.var_names)

    frame, labels, numbers = bambi_model.data, set[str](), set[str]()
    for design in designs:
        terms = [*design.model.common_terms, *(term.expr for term in design.model.group_terms)]
        for part in (x for term in terms for x in getattr(term, "components", ())):
            for name in part.var_names & set(design.data):
                # C(x > 0) has levels too, but not those of x.
                is_label = part.kind == "categoric"
                is_label = is_label and len(part.levels) == design.data[name].nunique()
                (labels if is_label else numbers).add(name)
    labels |= {name for name, x in frame.items() if isinstance(x.dtype, pd.CategoricalDtype)}
    groups = (term.factor for design in designs for term in design.model.group_terms)
    return Formula(
        formula.main,
        tuple(formula.additionals),
        family.name,
        family.link[family.likelihood.parent].name,
        frozenset(_parent(bambi_model).design.model.response.var_names),
        columns("common_terms") | columns("group_terms"),
        frozenset(name for factor in groups for name in factor.var_names),
        frozenset(labels - numbers),
    )

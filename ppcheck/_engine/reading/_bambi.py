"""All that we read of a Bambi model: its table, its weights, and its changes to the posterior.

Bambi 0.17 to 0.21 build their graph from constants. After sampling they drop the offsets of
non-centred terms, and report the intercept for uncentred predictors although the graph centres
them, so replicates of the stored draws would be shifted.

Of any other Bambi we read the graph alone.
"""

import copy
import gc
import sys
from collections import ChainMap
from typing import TYPE_CHECKING, NamedTuple, TypeAlias, Union, cast

import numpy as np
import pandas as pd
import pymc as pm
import pytensor.tensor as pt
import xarray as xr
from pytensor.graph.basic import Constant, Variable
from pytensor.graph.traversal import ancestors
from pytensor.tensor.random.type import RandomType

from ppcheck._engine.draws import Draws
from ppcheck._engine.graph import evaluate
from ppcheck._engine.pymc_versions import replace_observed

if TYPE_CHECKING:
    import bambi as bmb
    from bambi.model_components import DistributionalComponent

AnyModel: TypeAlias = Union[pm.Model, "bmb.Model"]


_MOST_ROWS = 10**7


def is_bambi(model: object) -> bool:
    return "bambi" in sys.modules and isinstance(model, sys.modules["bambi"].Model)


def pymc_model(model: "bmb.Model") -> pm.Model:
    if not model.built:
        raise ValueError("this Bambi model has no PyMC model yet: call model.build() first")
    return model.backend.model


def built_copy(model: "bmb.Model") -> "bmb.Model":
    """The model itself if it has its PyMC model, and otherwise a copy that has."""
    if not model.built:
        model = copy.copy(model)
        model.build()
    return model


def is_known_bambi(model: object) -> bool:
    """Whether it is a Bambi model whose formula, table and terms we can read."""
    if not is_bambi(model) or pymc_model(model).data_vars:
        return False
    parameters = _conditional_parameters(model).values()
    needed = ("design", "intercept_term", "common_terms")
    return bool(parameters) and all(hasattr(x, name) for x in parameters for name in needed)


def _conditional_parameters(model: "bmb.Model") -> dict[str, "DistributionalComponent"]:
    """The likelihood's parameters that have a formula. Bambi 0.21 renamed them."""
    if hasattr(model, "conditional_parameters"):
        return model.conditional_parameters
    return getattr(model, "distributional_components", {})


def _label(term: "bmb.terms.base.BaseTerm") -> str:
    return term.alias or term.name


def _is_from_bambi(model: pm.Model) -> bool:
    return "__obs__" in model.coords


def is_written_by_bambi(posterior: xr.Dataset) -> bool:
    return posterior.attrs.get("modeling_interface") == "bambi"


def with_bambi(model: AnyModel) -> AnyModel:
    """The Bambi model that built a PyMC model, if there is one.

    A search of the heap is the only way back: the graph has no link to it, and has lost the means
    of the predictors, without which the stored intercept cannot be read.
    """
    is_bare = isinstance(model, pm.Model) and _is_from_bambi(model) and not model.data_vars
    if is_bare and "bambi" in sys.modules:
        kind = sys.modules["bambi"].Model
        for item in gc.get_objects():
            backend = getattr(item, "backend", None) if issubclass(type(item), kind) else None
            if getattr(backend, "model", None) is model:
                return item
    return model


def _centred(model: AnyModel) -> list["DistributionalComponent"]:
    if not (is_known_bambi(model) and model.center_predictors):
        return []
    return [
        x for x in _conditional_parameters(model).values() if x.intercept_term and x.common_terms
    ]


def centred_intercepts(model: AnyModel) -> list[str]:
    """Those that Bambi samples at the predictors' means, and shifts back only afterwards."""
    return [_label(parameter.intercept_term) for parameter in _centred(model)]


def intercept_shifts(given: AnyModel) -> dict[str, Variable]:
    """For each centred intercept, the amount by which it exceeds the one in Bambi's posterior."""
    model, shifts = pymc_model(given) if is_bambi(given) else given, {}
    if not is_known_bambi(given) and _centres_constants(model):
        raise ValueError(
            "Bambi wrote this posterior, and its intercept can be read only with the means of the "
            "predictors, which "
            + (
                "this release of Bambi keeps where ppcheck does not look: update ppcheck, or fit "
                "with center_predictors=False"
                if is_bambi(given)
                else "the Bambi model has: pass that in place of the PyMC model"
            )
        )
    for parameter in _centred(given):
        intercept, common = model[_label(parameter.intercept_term)], parameter.common_terms.values()
        terms = [model[_label(term)] for term in common]
        width = [term.shape[-1] if intercept.ndim else 1 for term in terms]
        rows = [term.reshape((-1, k)) for term, k in zip(terms, width, strict=True)]
        means = np.column_stack([term.data for term in common]).mean(axis=0)
        shift = (means[:, None] * pt.concatenate(rows)).sum(axis=0)
        shifts[intercept.name] = shift if intercept.ndim else shift[0]
    return shifts


def _centres_constants(model: pm.Model) -> bool:
    """Whether the graph holds a design matrix that was centred before it got there."""
    rows = len(model.coords.get("__obs__") or ())
    constants = (x.data for x in ancestors(model.observed_RVs) if isinstance(x, Constant))
    matrices = (x for x in constants if isinstance(x, np.ndarray) and x.ndim == 2)
    return any(
        len(x) == rows and x.any() and (np.abs(x.mean(axis=0)) <= 1e-6 * x.std(axis=0)).all()
        for x in matrices
    )


def graph_only_notes(given: AnyModel, model: pm.Model) -> list[str]:
    """What is lost where Bambi built the graph, and the graph is all that we can read."""
    if is_known_bambi(given) or not (is_bambi(given) or _is_from_bambi(model)):
        return []
    for rv in model.observed_RVs:
        if rv.name.startswith("weighted(") or "Weighted" in type(rv.owner.op).__name__:
            raise ValueError(
                f"{rv.name!r} has weights, which simulation ignores, and which ppcheck reads only "
                "from a model of Bambi 0.17 to 0.21: repeat each row by its weight instead"
            )
    cause = (
        "ppcheck does not know this release of Bambi"
        if is_bambi(given)
        else "There is no Bambi model"
    )
    return [
        f"{cause}, so only the PyMC graph was read. The columns of Bambi's data frame are not "
        "known by name (pass their values, or data=), and remedies are PyMC code, not formulas."
    ]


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


def _parent(bambi_model: "bmb.Model") -> "DistributionalComponent":
    return _conditional_parameters(bambi_model)[bambi_model.family.likelihood.parent]


def _response(bambi_model: "bmb.Model") -> "bmb.terms.ResponseTerm":
    return getattr(bambi_model, "response_term", None) or bambi_model.response_component.term


def _repeat_rows(bambi_model: "bmb.Model", view: pm.Model) -> np.ndarray:
    """A weight multiplies a row's log density, so the fit is that of so many copies of the row."""
    from bambi.backend.utils import get_distribution_from_likelihood

    (rv,), weights = view.observed_RVs, _response(bambi_model).data[:, 1]
    if (weights != np.floor(weights)).any():
        raise ValueError(
            f"{rv.name!r} has weights that are not whole numbers, and no way of simulating data "
            "has that likelihood: pass counts as weights, or model what the weights stand for "
            "(a scale that varies, or the survey's design)"
        )
    if weights.sum() > _MOST_ROWS:
        raise ValueError(
            f"the weights of {rv.name!r} stand for {weights.sum():,.0f} rows, and the limit is "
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


def formula_of(bambi_model: AnyModel) -> Formula | None:
    """None for a PyMC model, and for a release of Bambi that we do not know."""
    if not is_known_bambi(bambi_model):
        return None
    formula, family = bambi_model.formula, bambi_model.family
    designs = [x.design for x in _conditional_parameters(bambi_model).values()]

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

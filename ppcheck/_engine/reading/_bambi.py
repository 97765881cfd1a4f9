"""Undo the two changes that Bambi makes to a posterior after sampling.

It drops the offsets of non-centred terms, and reports the intercept for uncentred predictors
although its PyMC model centres them. Replicates from the posterior as stored would be shifted.
"""

import gc
import sys
from collections import ChainMap
from typing import TYPE_CHECKING, TypeAlias, Union, cast

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pytensor.graph.basic import Variable
from pytensor.graph.traversal import ancestors

from ppcheck._engine.draws import Draws
from ppcheck._engine.graph import evaluate

if TYPE_CHECKING:
    import bambi as bmb

AnyModel: TypeAlias = Union[pm.Model, "bmb.Model"]


def is_bambi(model: object) -> bool:
    return "bambi" in sys.modules and isinstance(model, sys.modules["bambi"].Model)


def pymc_model(model: "bmb.Model") -> pm.Model:
    if not model.built:
        raise ValueError("this Bambi model has no PyMC model yet: call model.build() first")
    return model.backend.model


def owner_of(model: pm.Model) -> "bmb.Model":
    """The Bambi model that built a PyMC model. Only it knows how the predictors were centred."""
    if "bambi" in sys.modules:
        kind = sys.modules["bambi"].Model
        for item in gc.get_objects():
            if issubclass(type(item), kind) and getattr(item.backend, "model", None) is model:
                return item
    raise ValueError(
        "Bambi wrote this posterior, and its intercept can be read only with the Bambi model: "
        "pass that in place of the PyMC model"
    )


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

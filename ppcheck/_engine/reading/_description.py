"""Describe an observed variable of a model: its data, its gaps and its labels."""

import numpy as np
import pymc as pm
from pytensor.graph.basic import Variable
from pytensor.graph.traversal import ancestors

from ppcheck._engine.graph import (
    evaluate,
    is_random,
    sources,
)
from ppcheck._engine.reading._observed import Observed


def describe(model: pm.Model, rv: Variable) -> Observed:
    value = model.rvs_to_values[rv]
    if is_random(value):
        raise ValueError(
            f"{rv.name!r} is observed through a Minibatch: build the model on all of the data"
        )
    data = np.asarray(evaluate([value])[0][0])
    if not data.size or not np.isfinite(data).all():
        cause = "NaN or infinity" if data.size else "no observed entries"
        raise ValueError(
            f"the data of {rv.name!r} have {cause}; PyMC imputes missing values only when the "
            "observation is a plain array"
        )
    name = rv.name.removesuffix("_observed")
    if name == rv.name or f"{name}_unobserved" not in model.named_vars:
        containers = [item for item in model.data_vars if item in set(sources(value))]
        same = tuple(item.name for item in containers if np.array_equal(item.get_value(), data))
        return labelled(model, Observed(rv.name, data, aliases=same))
    variable, keep = Observed(name, data, aliases=(rv.name,)), _observed_entries(model[name], rv)
    if keep is not None and keep.ndim == model[name].ndim:
        variable.keep = keep
    elif keep is not None and keep.ndim == 1:
        variable.origins = {len(keep): np.flatnonzero(keep)}
    return labelled(model, variable)


def labelled(model: pm.Model, variable: Observed) -> Observed:
    variable.dims = tuple(model.named_vars_to_dims.get(variable.name, ()))
    labels = []
    for axis, (dim, length) in enumerate(zip(variable.dims, variable.full_shape, strict=False)):
        values = model.coords.get(dim)
        values = np.fromiter(() if values is None else values, dtype=object)
        values = values if axis else variable.aligned(values)
        labels.append(values if len(values) == length else None)
    variable.labels = tuple(labels)
    return variable


def _observed_entries(joined: Variable, rv: Variable) -> np.ndarray | None:
    """The mask with which PyMC puts the observed entries back among the imputed ones."""
    for item in ancestors([joined]):
        if item.owner is not None and len(item.owner.inputs) > 2 and item.owner.inputs[1] is rv:
            keep = evaluate([item.owner.inputs[2]])[0][0]
            if keep.dtype == bool:
                return keep
    return None

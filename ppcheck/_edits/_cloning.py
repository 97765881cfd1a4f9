"""Copy a PyMC model whole, and exchange variables in the copy."""

from collections.abc import Mapping

import numpy as np
import pymc as pm
from pymc.distributions.distribution import support_point
from pymc.model.fgraph import clone_model
from pytensor.graph.basic import Variable
from pytensor.graph.traversal import toposort

from ppcheck._engine import Frame, Graph, evaluate, private_view
from ppcheck._warnings import silenced


def cloned(model: pm.Model) -> pm.Model:
    """With the initial values, unnamed dims and options that PyMC's own copy refuses or drops."""
    view = private_view(model)
    view.rvs_to_initial_values = dict.fromkeys(model.rvs_to_initial_values)
    partly_named = {name: x for name, x in model.named_vars_to_dims.items() if None in x}
    view.named_vars_to_dims = {
        name: x for name, x in model.named_vars_to_dims.items() if name not in partly_named
    }
    with silenced("Detected variables likely created by GP"):
        copy = clone_model(view)
    copy.name, copy.check_bounds = model.name, model.check_bounds
    copy.named_vars_to_dims.update(partly_named)
    for rv, value in model.rvs_to_initial_values.items():
        copy.rvs_to_initial_values[copy[rv.name]] = value
    for kind in ("free_RVs", "observed_RVs", "deterministics", "data_vars"):
        places = {x.name: k for k, x in enumerate(getattr(model, kind))}
        getattr(copy, kind).sort(key=lambda x: places[x.name])
    return copy


def starting_values(model: pm.Model) -> dict[Variable, np.ndarray]:
    """A point in the support, and the data, each with a first axis of one draw."""
    known = {rv: evaluate([model.rvs_to_values[rv]])[0] for rv in model.observed_RVs}
    order = {node: k for k, node in enumerate(toposort(model.free_RVs))}
    for rv in sorted(model.free_RVs, key=lambda x: order[x.owner]):
        # A support point can take its shape from a draw.
        point = Frame(Graph(known), 1, dict(known))(support_point(rv), np.random.default_rng(0))
        known[rv], given = point, model.rvs_to_initial_values[rv]
        if given is not None and not isinstance(given, str | Variable):
            known[rv] = np.broadcast_to(np.asarray(given, rv.dtype), known[rv].shape)
    return known


def unregister(model: pm.Model, variable: Variable) -> None:
    for kind in (model.free_RVs, model.observed_RVs, model.deterministics):
        if variable in kind:
            kind.remove(variable)
    for table in (model.rvs_to_transforms, model.rvs_to_initial_values):
        table.pop(variable, None)
    model.values_to_rvs.pop(model.rvs_to_values.pop(variable, None), None)
    model.named_vars_to_dims.pop(variable.name, None)
    del model.named_vars[variable.name]


def rewire(model: pm.Model, change: Mapping[Variable, Variable], *others: Variable) -> None:
    """In place, so only for a copy: all that used an old variable uses the new one."""
    for node in toposort([*model.named_vars.values(), *others]):
        node.inputs[:] = [change.get(x, x) for x in node.inputs]

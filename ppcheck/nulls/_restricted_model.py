"""The PyMC model in which a restriction holds."""

from collections.abc import Mapping

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pymc.distributions.shape_utils import change_dist_size
from pytensor.graph.traversal import ancestors

from ppcheck._engine import Frame, Graph, private_view
from ppcheck._validate import Floats


def restricted_model(original: pm.Model, null_values: Mapping[str, Floats]) -> pm.Model:
    """A copy, where a variable fixed in part is made of a stand-in, NAME_free.

    Each array of `null_values` is NaN where its variable stays free.
    """
    view = private_view(original)
    initial = {rv.name: x for rv, x in view.rvs_to_initial_values.items() if x is not None}
    # PyMC copies no model that has initial values.
    view.rvs_to_initial_values = dict.fromkeys(view.rvs_to_initial_values)
    model, replacements = view.copy(), {}
    for name, values in null_values.items():
        rv, fixed = model[name], ~np.isnan(values)
        if fixed.all():
            replacements[name] = values.astype(rv.dtype)
            initial.pop(name, None)
            continue
        with model:
            free = model.register_rv(
                change_dist_size(rv, (), expand=True),
                f"{name}_free",
                dims=model.named_vars_to_dims.get(name),
                default_transform=model.rvs_to_transforms[rv],
            )
            replacements[name] = whole = pt.where(fixed, values, free).astype(rv.dtype)
            prior = change_dist_size(rv, (), expand=True)
            if getattr(rv.owner.op, "ndim_supp", 0):
                pm.Potential(f"{name}_given", pm.logp(prior, whole) - pm.logp(prior, free))
            if getattr(rv.owner.op, "ndim_supp", 0) or "flat" in str(rv.owner.op).lower():
                # What stands in for the fixed elements reaches nothing, but needs a posterior.
                pm.Potential(f"{name}_idle", -((free - values)[fixed] ** 2).sum())
        if name in initial:
            initial[free.name] = initial.pop(name)
    model = _without_point_masses(pm.do(model, replacements))
    for name, value in initial.items():
        if not isinstance(value, pt.Variable) and model[name] in model.free_RVs:
            model.set_initval(model[name], value)
    return model


def _without_point_masses(model: pm.Model) -> pm.Model:
    """Centred effects whose sd is 0 have no density, and become their mean."""
    for rv in model.free_RVs:
        is_zero_sum = type(op := rv.owner.op).__name__ == "ZeroSumNormalRV"
        if is_zero_sum or getattr(op, "name", "") == "normal":
            first, second = op.dist_params(rv.owner)[:2]
            mean, sd = (0.0, first) if is_zero_sum else (first, second)
            if {*model.basic_RVs}.isdisjoint(ancestors([sd])) and not Frame(Graph(), 1, {})(
                sd
            ).any():
                shape = model.eval_rv_shapes()[rv.name]
                effects = pt.broadcast_to(mean, shape).astype(rv.dtype)
                return _without_point_masses(pm.do(model, {rv.name: effects}))
    return model

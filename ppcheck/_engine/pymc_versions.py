"""What differs between PyMC 5 and PyMC 6, and between their nutpie and ArviZ."""

from typing import Any

import numpy as np
import pymc as pm
from pytensor.graph.basic import Apply, Variable
from pytensor.graph.replace import clone_replace


def private_view(model: pm.Model) -> pm.Model:
    """A shallow copy of a model whose observations can be replaced without touching the original.

    It also drops the duplicates that PyMC 5's `sample_posterior_predictive` leaves in
    `observed_RVs`, with which `logp` raises.
    """
    view = object.__new__(type(model))
    view.__dict__.update(model.__dict__)
    view.observed_RVs = list(dict.fromkeys(model.observed_RVs))
    view.rvs_to_values = dict(model.rvs_to_values)
    view.values_to_rvs = dict(model.values_to_rvs)
    view.rvs_to_transforms = dict(model.rvs_to_transforms)
    view.named_vars = dict(model.named_vars)
    return view


def replace_observed(view: pm.Model, old: Variable, new: Variable, value: Variable) -> None:
    """Give an observed variable of a private view another distribution, or other data."""
    new.name = old.name
    view.observed_RVs[view.observed_RVs.index(old)] = view.named_vars[old.name] = new
    view.rvs_to_values[new], view.values_to_rvs[value], view.rvs_to_transforms[new] = (
        value,
        new,
        None,
    )


def unfolded(node: Apply) -> list[Variable]:
    """The outputs of an operation that wraps a graph, as that graph over the node's inputs."""
    if hasattr(node.op.fgraph, "bind"):
        return node.op.fgraph.bind(list(node.inputs))
    inputs = dict(zip(node.op.inner_inputs, node.inputs, strict=True))
    return clone_replace(node.op.inner_outputs, inputs, rebuild_strict=False)


def start_chain(step: "pm.CompoundStep", rng: np.random.Generator, tune: int, draws: int) -> None:
    if hasattr(step, "setup_chain"):
        step.setup_chain(rng, tune, draws)
    else:
        step.set_rng(rng)


def read_raw_trace(trace: Any, name: str) -> tuple[np.ndarray, np.ndarray]:
    """The draws of a vector and the divergences in nutpie's raw trace of one chain."""
    import pyarrow

    if hasattr(trace, "get_arrow_trace"):
        (draws,), (statistics,) = trace.get_arrow_trace()
        values, diverging = pyarrow.array(draws[name]), pyarrow.array(statistics["diverging"])
    else:
        ((draws, statistics),) = trace
        values, diverging = draws.field(name), statistics.field("diverging")
    flat = values.flatten().to_numpy()
    return flat.reshape(len(values), -1), np.asarray(diverging.to_numpy(zero_copy_only=False))

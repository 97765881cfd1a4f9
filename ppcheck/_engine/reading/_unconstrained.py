"""Move between a model's variables and the unconstrained values that a sampler works with."""

from collections.abc import Iterable, Mapping, Sequence

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pytensor.graph.basic import Variable

from ppcheck._engine.draws import Draws, Stream, generator
from ppcheck._engine.graph import (
    COMPILING,
    Frame,
    Graph,
    Program,
    detached,
    evaluate,
    sources,
    stabilised,
    with_labels,
    without_labels,
)


def _observations(model: pm.Model) -> dict[Variable, np.ndarray]:
    return {rv: evaluate([model.rvs_to_values[rv]])[0] for rv in model.observed_RVs}


def _program(
    outputs: Sequence[Variable], inputs: Iterable[Variable], careful: bool = False
) -> Program:
    """For a copy, in which the variables of `pymc.dims` have become plain tensors."""
    plain = {item: without_labels(item).type() for item in inputs}
    labelled = {item: with_labels(tensor, item) for item, tensor in plain.items()}
    copies = detached(list(map(without_labels, outputs)), labelled)
    if careful or any(labelled[item] is not plain[item] for item in plain):
        copies = stabilised(copies)
    return Program(list(plain.values()), copies)


class Unconstrainer:
    """Gives each value variable from draws of all free variables, with a first axis of draws."""

    def __init__(self, model: pm.Model) -> None:
        forward = [
            rv if transform is None else transform.forward(rv, *rv.owner.inputs)
            for rv in model.free_RVs
            for transform in [model.rvs_to_transforms.get(rv)]
        ]
        self._free, self._observations = list(model.free_RVs), _observations(model)
        self._program = _program(forward, [*self._free, *self._observations])

    def __call__(self, values: Mapping[str, np.ndarray]) -> list[np.ndarray]:
        given = [np.asarray(values[rv.name], dtype=rv.dtype) for rv in self._free]
        return self._program([*given, *self._observations.values()])


def log_posterior(
    model: pm.Model, values: Mapping[str, np.ndarray], *, careful: bool
) -> np.ndarray:
    """The density that the sampler saw. `careful` takes longer, and guards against rounding."""
    inputs = [model.rvs_to_values[rv] for rv in model.free_RVs]
    return _program([model.logp()], inputs, careful)(Unconstrainer(model)(values))[0]


def with_gradient(model: pm.Model) -> Program:
    """From the value variables to the density that the sampler saw, and its gradient in each."""
    values = [model.rvs_to_values[rv] for rv in model.free_RVs]
    plain = [without_labels(item).type() for item in values]
    inputs = {item: with_labels(x, item) for item, x in zip(values, plain, strict=True)}
    (density,) = stabilised(detached([model.logp()], inputs))
    with COMPILING:
        gradient = pt.grad(density, plain, disconnected_inputs="ignore")
    return Program(plain, [density, *gradient])


def prior_draws(model: pm.Model, count: int, seed: int, key: tuple[int, ...] = ()) -> Draws:
    """Independent draws from the prior, as one chain."""
    for rv in model.free_RVs:
        if getattr(rv.owner.op, "name", None) == "BART":
            raise ValueError(f"the prior of {rv.name!r} cannot be sampled: BART has no such draws")
    if model.potentials:
        raise ValueError(
            f"the prior cannot be sampled, because simulation ignores the Potential "
            f"{model.potentials[0].name!r}"
        )
    rng, known = generator(seed, *key, Stream.REFERENCE), _observations(model)
    frame = Frame(Graph(model.basic_RVs), count, known)
    for rv in model.free_RVs:
        sampler = rv.owner.clone().outputs[rv.index]
        if set(sources(sampler, model.basic_RVs)) & set(model.observed_RVs):
            raise ValueError(f"the prior cannot be sampled: {rv.name!r} depends on observed data")
        try:
            values = frame(sampler, rng)
        except NotImplementedError as error:
            raise ValueError(
                f"the prior of {rv.name!r} cannot be sampled ({error}): give it a proper prior"
            ) from error
        known[rv] = np.broadcast_to(values, (count, *values.shape[1:]))
    drawn = {rv.name: known[rv] for rv in model.free_RVs}
    for rv, points in zip(model.free_RVs, Unconstrainer(model)(drawn), strict=True):
        if np.isnan(points).mean() > 0.01:
            raise ValueError(
                "the prior cannot be sampled: simulation ignores the transform of "
                f"{model.rvs_to_values[rv].name!r}"
            )
    return Draws({name: x[None] for name, x in drawn.items()}, 1, count)

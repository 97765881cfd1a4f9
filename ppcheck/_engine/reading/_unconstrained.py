"""Move between a model's variables and the unconstrained values that a sampler works with."""

from collections.abc import Mapping

import numpy as np
import pymc as pm
from pytensor.graph.basic import Variable

from ppcheck._engine.draws import Draws, Stream, generator
from ppcheck._engine.graph import Frame, Graph, evaluate, sources, stabilised


def _observations(model: pm.Model) -> dict[Variable, np.ndarray]:
    return {rv: evaluate([model.rvs_to_values[rv]])[0] for rv in model.observed_RVs}


def unconstrained(model: pm.Model, values: Mapping[str, np.ndarray]) -> dict[Variable, np.ndarray]:
    """Each value variable, from draws of all free variables with a first axis of draws."""
    given = {rv: np.asarray(values[rv.name], dtype=rv.dtype) for rv in model.free_RVs}
    forward = [
        rv if transform is None else transform.forward(rv, *rv.owner.inputs)
        for rv in model.free_RVs
        for transform in [model.rvs_to_transforms.get(rv)]
    ]
    results = evaluate(forward, given | _observations(model))
    return {model.rvs_to_values[rv]: x for rv, x in zip(model.free_RVs, results, strict=True)}


def log_posterior(
    model: pm.Model, values: Mapping[str, np.ndarray], *, careful: bool
) -> np.ndarray:
    """The density that the sampler saw. `careful` takes longer, and guards against rounding."""
    density = model.logp()
    return evaluate(stabilised([density]) if careful else [density], unconstrained(model, values))[
        0
    ]


def prior_draws(model: pm.Model, count: int, seed: int, key: tuple[int, ...] = ()) -> Draws:
    """Independent draws from the prior, as one chain."""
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
    for value, points in unconstrained(model, drawn).items():
        if np.isnan(points).mean() > 0.01:
            raise ValueError(
                f"the prior cannot be sampled: simulation ignores the transform of {value.name!r}"
            )
    return Draws({name: x[None] for name, x in drawn.items()}, 1, count)

"""Compare models by their log densities."""

import numpy as np
import pytest
from pymc.distributions.distribution import support_point

from ppcheck._engine import Block, Draws, Frame, Graph, as_pymc, evaluate, read_model, stabilised


def _support_point(rv, known):
    return Frame(Graph(known), 1, dict(known))(support_point(rv), np.random.default_rng(0))


def point(model):
    """Values in the support, which depend only on the variables' priors and names."""
    model, known = as_pymc(model), {}
    for rv in model.free_RVs:
        start, noise = (
            model.rvs_to_initial_values[rv],
            np.random.default_rng(list(rv.name.encode())),
        )
        value = _support_point(rv, known) if start is None else np.array([start], float)
        if not rv.dtype.startswith("float"):
            known[rv] = value
        elif (transform := model.rvs_to_transforms[rv]) is None:
            known[rv] = value + noise.uniform(0.02, 0.1, value.shape)
        else:
            free = transform.forward(x := rv.type(), *rv.owner.inputs)
            moved = evaluate([free], known | {x: value})[0]
            moved = moved + noise.uniform(0.02, 0.1, moved.shape)
            back = transform.backward(x := free.type(), *rv.owner.inputs)
            known[rv] = evaluate([back], known | {x: moved})[0]
    return {rv.name: x[0] for rv, x in known.items()}


def side_at(model, values):
    """The data at one value of the parameters."""
    source, draws = (
        read_model(model),
        Draws({k: np.array(x)[None, None] for k, x in values.items()}, 1, 1),
    )
    return source.sides(Block(draws, 0, 1, 0))[0]


def log_likelihood(model, values):
    """By PyMC's own graph."""
    side = side_at(model, values)
    with np.errstate(all="ignore"):
        return float(sum(side.log_density(x).sum() for x in side.source.observed))


def logp(model):
    """Of all the variables, at `point`."""
    values, plain = point(model), as_pymc(model)
    known = {plain[name]: x[None] for name, x in values.items()}
    given = {}
    for rv in plain.free_RVs:
        transform = plain.rvs_to_transforms[rv]
        free = rv if transform is None else transform.forward(rv, *rv.owner.inputs)
        given[plain.rvs_to_values[rv]] = evaluate([free], known)[0]
    with np.errstate(all="ignore"):
        prior = evaluate(stabilised([plain.logp(plain.free_RVs + plain.potentials)]), given)[0][0]
    return float(prior) + log_likelihood(model, values)


def run(code, model, **names):
    names["model"] = model
    exec(code, names)
    return names["model"]


def applied(finding, model, data=None, **names):
    """The new model, which the finding's code gives too."""
    variables, new = list(as_pymc(model).named_vars), finding.apply(model, data)
    assert type(new) is type(model)
    assert np.isfinite(expected := logp(new))
    assert logp(run(finding.code, model, data=data, **names)) == pytest.approx(expected, rel=1e-12)
    assert list(as_pymc(model).named_vars) == variables
    return new

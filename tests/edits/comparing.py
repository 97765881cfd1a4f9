"""Compare models by their log densities."""

import numpy as np
import pytest
from pymc.distributions.distribution import support_point

from ppcheck._engine import as_pymc, evaluate, stabilised


def logp(model, seed=0, **values):
    """Of all the variables, at a point that depends only on the seed and on their names."""
    model, given = as_pymc(model), {}
    known = {}
    for rv in model.free_RVs:
        known[rv] = evaluate([support_point(rv)], known)[0]
        if (start := model.rvs_to_initial_values[rv]) is not None:
            known[rv] = np.array([start], float)
        value, transform = known[rv], model.rvs_to_transforms[rv]
        if rv.name in values:
            value = np.array([values[rv.name]], float)
        if transform is not None:
            forward = transform.forward(x := rv.type(), *rv.owner.inputs)
            value = evaluate([forward], known | {x: value})[0]
        rng = np.random.default_rng([seed, *rv.name.encode()])
        noise = rng.uniform(-0.1, 0.1, value.shape) if rv.name not in values else 0
        given[model.rvs_to_values[rv]] = value + noise if rv.dtype.startswith("float") else value
    with np.errstate(all="ignore"):
        return float(evaluate(stabilised([model.logp()]), given)[0][0])


def run(code, model, **names):
    names["model"] = model
    exec(code, names)
    return names["model"]


def applied(finding, model, data=None, **names):
    """The new model, which the finding's code gives too, with or without the table."""
    before, variables = logp(model), list(as_pymc(model).named_vars)
    new = finding.apply(model, data)
    assert type(new) is type(model)
    assert np.isfinite(expected := logp(new))
    assert logp(run(finding.code, model, data=data, **names)) == pytest.approx(expected, rel=1e-12)
    assert logp(finding.apply(model)) == pytest.approx(expected, rel=1e-9)
    assert (logp(model), list(as_pymc(model).named_vars)) == (before, variables)
    return new

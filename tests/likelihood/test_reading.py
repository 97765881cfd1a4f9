"""Each likelihood is read with its link and wrappers, and an edit does what it was scored as."""

import numpy as np
import pymc as pm
import pytest

from ppcheck import editing
from ppcheck._edits import AddTerm, Basis, Column, apply_edits, model_names, write_edits
from ppcheck._engine import Unread, as_pymc, likelihood_at, likelihood_graph
from tests.edits.comparing import log_likelihood, point, run, side_at
from tests.likelihood.gallery import BAMBI, FRAME, PYMC, REAL, ROWS, bambi_model, pymc_model

CASES = [*((pymc_model, name) for name in PYMC), *((bambi_model, name) for name in BAMBI)]
NEW = np.random.default_rng(5).normal(size=ROWS)


def read(model, values):
    side = side_at(model, values)
    (variable,) = side.source.observed
    graph = likelihood_graph(side, variable)
    return variable, graph, *likelihood_at(graph, side, variable)


@pytest.mark.parametrize(("make", "name"), CASES, ids=lambda x: getattr(x, "__name__", x))
def test_the_reading_and_a_term_added_to_it(make, name):
    model, is_bambi = make(name), make is bambi_model
    values = point(model)
    variable, graph, likelihood, y = read(model, values)
    assert [graph.family.name, likelihood.link, *graph.wrappers] == name.split(",")[0].split()

    location = graph.family.location
    keys = likelihood.keys(location)
    count = len(keys) if graph.family.support == "nominal" else 0
    term = Basis("square", (Column("new", NEW),), 1.0)
    edits, data = [AddTerm(variable.name, location, term, count)], {"new": NEW}
    edited = apply_edits(model, edits, data)
    (added,) = set(point(edited)) - set(values)
    slopes = 0.3 * point(edited)[added]
    # With its coefficients at 0, the rebuilt likelihood is the first. PyMC 5 holds some constants
    # of its Cauchy and probit in single precision.
    assert log_likelihood(edited, values | {added: 0 * slopes}) == pytest.approx(
        log_likelihood(model, values), rel=1e-7
    )
    values[added] = slopes
    actual = log_likelihood(edited, values)
    code = write_edits(edits, model_names(as_pymc(model)), list(FRAME) if is_bambi else None)
    assert log_likelihood(run(code, model, data=data), values) == actual
    if any(x in name for x in ("correlated", "follows", "by its sd", "weighted")):
        # Whitening, coupling and repeated rows are the working model's to follow.
        assert actual != log_likelihood(model, values)
        return
    each = np.append(np.zeros(max(count - slopes.size, 0)), slopes) * np.ones(len(keys))
    column = term.columns[variable.keep if variable.keep is not None else ..., 0]
    # Bambi centres a column where there is an intercept.
    column = column - column.mean() if is_bambi and "Intercept" in values else column
    moved = likelihood.moved({key: b * column for key, b in zip(keys, each, strict=True)})
    assert moved.logp(y).sum() == pytest.approx(actual, rel=1e-6)


@pytest.mark.parametrize(
    ("family", "values"),
    [
        ("SinhArcsinh", {"skew": 0.4, "tail": 1.3}),
        ("LogStudentT", {"nu": 9.0}),
        ("LogSinhArcsinh", {"skew": -0.3, "tail": 0.8}),
        ("TwoNormals", {"distance": 2.0, "share": 0.3, "ratio": 1.5}),
        ("DiscreteNormal", {"mu": 4.0, "phi": 0.6}),
    ],
)
def test_a_family_of_our_making_draws_what_its_density_says(family, values):
    """Its own draws have standard normal quantile residuals, and its density sums to 1."""
    grid = np.arange(30) if family == "DiscreteNormal" else np.linspace(-12, 40, 20001)
    with pm.Model() as model:
        pm.Normal("y", pm.Normal("a"), 0.5, observed=grid)
    with editing.Editor(model) as edit:
        edit.set_family(family, **values)
    side = side_at(edit.model, {"a": 0.2})
    (variable,) = side.source.observed
    with np.errstate(all="ignore"):
        density, likelihood = np.exp(side.log_density(variable)[0]), read(edit.model, {"a": 0.2})[2]
    assert density.sum() * (grid[1] - grid[0]) == pytest.approx(1, abs=1e-3)
    draws = np.ravel(
        [side.source.replicate(side.block.draws, k, ())["y"] for k in range(20001 // len(grid))]
    )
    z = likelihood.residuals(1.0 * draws[None]).quantile(
        np.random.default_rng(0).random(len(draws))
    )
    assert np.quantile(z, [0.025, 0.5, 0.975]) == pytest.approx([-1.96, 0, 1.96], abs=0.06)
    assert likelihood.mean().mean() == pytest.approx(draws.mean(), rel=0.03)


def test_a_reading_that_does_not_give_the_models_density_is_refused():
    with pm.Model() as model:
        pm.Wald("y", mu=pm.math.exp(pm.Normal("a")), lam=2, alpha=3, observed=REAL + 9)
    with pytest.raises(Unread, match="own density"):
        read(model, {"a": 0.3})

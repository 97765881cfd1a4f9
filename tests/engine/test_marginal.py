"""The marginal likelihood, against dense algebra, brute-force quadrature and differences."""

import numpy as np
import pymc as pm
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import optimize, special, stats

from ppcheck._engine import MarginalLikelihood, NotIntegrable, estimated_spreads, read_model

rng = np.random.default_rng(0)
G = np.repeat(np.arange(6), [2, 3, 4, 5, 7, 9])
X, Y, ITEM = rng.normal(size=30), rng.normal(size=30), np.arange(30) % 10
COUNTS, BINARY = rng.poisson(np.exp(0.5 + G / 4)), (Y + G / 3 > 1).astype(int)
SAME = G[:, None] == G


def marginal(model, values):
    """The likelihood of the data as a function of points, and the point that has `values`."""
    shapes = {rv.name: rv.type.shape for rv in model.free_RVs}
    point = {
        rv.name: np.asarray(values.get(rv.name, rng.normal(size=shapes.get(rv.name, ()))), float)
        for rv in model.free_RVs
    }
    source = read_model(model)
    effects = list(estimated_spreads(source, point))
    assert set(effects) == set(point) - set(values)
    likelihood = MarginalLikelihood(source, effects, point)
    objective = likelihood.given({item.name: item.data[None] for item in source.observed})
    start = np.concatenate([x.ravel() for name, x in point.items() if name in values])
    return likelihood, lambda points: objective(points, np.arange(len(points))), start


def assert_gradient(objective, point):
    steps = 1e-5 * np.eye(point.size)
    differences = (objective(point + steps)[0] - objective(point - steps)[0]) / 2e-5
    assert objective(point[None])[1][0] == pytest.approx(differences, rel=1e-4, abs=1e-4)


def centred():
    return pm.Normal("u", 0, pm.HalfNormal("t"), shape=6)[G], {"t": 0.7}, 0.49 * SAME


def by_precision():
    return pm.Normal("u", 0, tau=pm.Gamma("t", 2.0, 2.0), shape=6)[G], {"t": 4}, SAME / 4


def by_design_matrix():
    u = pm.Normal("u", shape=6) * pm.math.exp(pm.Normal("t"))
    return pm.math.dot(np.eye(6)[G], u), {"t": -1}, np.exp(-2) * SAME


def nested():
    school = pm.Normal("school", 0, pm.HalfNormal("s"), shape=2)
    u = pm.Normal("u", school[np.arange(6) // 4], pm.HalfNormal("t"), shape=6)
    return u[G], {"s": 2, "t": 0.5}, SAME / 4 + 4 * (G[:, None] // 4 == G // 4)


def crossed():
    u = pm.HalfNormal("t") * pm.Normal("u", shape=(6, 2))
    item = pm.Normal("item", 0, pm.HalfNormal("s"), shape=11)
    covariance = SAME * (1 + np.outer(X, X)) / 4 + 4 * (ITEM[:, None] == ITEM)
    return u[G, 0] + u[G, 1] * X + item[ITEM], {"s": 2, "t": 0.5}, covariance


def correlated(centre=True):
    chol = pm.LKJCholeskyCov("c", n=2, eta=2.0, sd_dist=pm.Exponential.dist(1.0))[0]
    if centre:
        u = pm.MvNormal("u", np.zeros(2), chol=chol, shape=(6, 2))
    else:
        u = (chol @ pm.Normal("u", shape=(2, 6))).T
    z = np.column_stack([np.ones(30), X]) @ [[1, 0], [-0.4, 0.3]]
    return u[G, 0] + u[G, 1] * X, {"c": [1, -0.4, 0.3]}, SAME * (z @ z.T)


def correlated_offsets():
    return correlated(False)


def zero_sum():
    return pm.ZeroSumNormal("u", pm.HalfNormal("t"), shape=6)[G], {"t": 2}, 4 * (SAME - 1 / 6)


STRUCTURES = [centred, by_precision, by_design_matrix, nested, crossed]
STRUCTURES += [correlated, correlated_offsets, zero_sum]


@pytest.mark.parametrize("structure", STRUCTURES)
def test_normal_outcomes_have_the_multivariate_normal_density(structure):
    with pm.Model() as model:
        effects, values, covariance = structure()
        pm.Normal("y", pm.Normal("b") * X + effects, pm.HalfNormal("sd") * (1 + G), observed=Y)
    likelihood, objective, point = marginal(model, values | {"b": 0.3, "sd": 0.2})
    covariance = covariance + np.diag((0.2 * (1 + G)) ** 2)
    expected = stats.multivariate_normal.logpdf(Y, 0.3 * X, covariance) + 15 * np.log(2 * np.pi)
    assert objective(point[None])[0] == pytest.approx(expected)
    assert likelihood.method == "exactly"
    assert_gradient(objective, point)
    drawn = likelihood.simulate(np.tile(point, (4000, 1)), np.random.default_rng(1))["y"]
    whitened = np.linalg.solve(np.linalg.cholesky(covariance), (drawn - 0.3 * X).T)
    assert whitened @ whitened.T / 4000 == pytest.approx(np.eye(30), abs=0.1)


def ordinal(eta, s):
    edges = special.expit(np.array([-np.inf, 0, s, np.inf])[:, None, None] - eta)
    return np.log(np.take_along_axis(np.diff(edges, axis=0), (COUNTS % 3)[None, None], 0)[0])


FAMILIES = {
    "logit": (
        lambda eta, s: pm.Bernoulli("y", logit_p=eta, observed=BINARY),
        lambda eta, s: stats.bernoulli.logpmf(BINARY, special.expit(eta)),
    ),
    "probit": (
        lambda eta, s: pm.Binomial("y", 20, pm.math.invprobit(eta), observed=COUNTS),
        lambda eta, s: stats.binom.logpmf(COUNTS, 20, special.ndtr(eta)),
    ),
    "exposure": (
        lambda eta, s: pm.Poisson("y", (1 + ITEM) * pm.math.exp(eta), observed=COUNTS),
        lambda eta, s: stats.poisson.logpmf(COUNTS, (1 + ITEM) * np.exp(eta)),
    ),
    "negative binomial": (
        lambda eta, s: pm.NegativeBinomial("y", mu=pm.math.exp(eta), alpha=s, observed=COUNTS),
        lambda eta, s: stats.nbinom.logpmf(COUNTS, s, s / (s + np.exp(eta))),
    ),
    "zero-inflated": (
        lambda eta, s: pm.ZeroInflatedPoisson("y", s / 2, pm.math.exp(eta), observed=COUNTS),
        lambda eta, s: np.logaddexp(
            np.log(s / 2) + stats.poisson.logpmf(COUNTS, np.exp(eta)),
            np.where(COUNTS == 0, np.log(1 - s / 2), -np.inf),
        ),
    ),
    "t": (
        lambda eta, s: pm.StudentT("y", 5.0, mu=eta, sigma=s, observed=Y),
        lambda eta, s: stats.t.logpdf(Y, 5, eta, s),
    ),
    "ordinal": (
        lambda eta, s: pm.OrderedLogistic("y", eta, s * np.array([0, 1]), observed=COUNTS % 3),
        ordinal,
    ),
}


@pytest.mark.parametrize("family", FAMILIES)
def test_quadrature_against_a_fine_grid(family):
    declare, logp = FAMILIES[family]
    with pm.Model() as model:
        # The last group's rows have no effect.
        u = pm.Normal("u", 0, pm.HalfNormal("t"), shape=6)[G] * (G < 5)
        declare(pm.Normal("b") * X + u, pm.Uniform("s", 0, 2))

    def brute_force(t, b, s):
        grid = np.linspace(-8, 8, 2001)
        by_group = logp(b * X + t * grid[:, None] * (G < 5), s) @ np.eye(6)[G]
        return special.logsumexp(by_group, 0, 0.008 * stats.norm.pdf(grid)[:, None]).sum()

    likelihood, objective, point = marginal(model, {"t": 0.9, "b": 0.3, "s": 1.5})
    other = np.array([0.0, -0.2, 1.1])
    found = np.diff(objective(np.stack([point, other]))[0])
    assert found == pytest.approx(brute_force(*other) - brute_force(*point), abs=0.002)
    assert "Gauss-Hermite" in likelihood.method
    assert_gradient(objective, point)


@pytest.mark.parametrize("structure", [crossed, correlated, zero_sum])
@pytest.mark.parametrize("family", ["exposure", "negative binomial"])
def test_laplaces_approximation_by_dense_algebra(structure, family):
    declare, logp = FAMILIES[family]
    with pm.Model() as model:
        effects, values, covariance = structure()
        declare(effects, pm.HalfNormal("alpha"))
    variances, axes = np.linalg.eigh(covariance)
    a = (axes * np.sqrt(np.abs(variances)))[:, variances > 1e-9]

    def laplace(a):
        fit = optimize.minimize(lambda u: u @ u / 2 - logp(a @ u, 3).sum(), 0 * a[0])
        weights = -np.diff([logp(a @ fit.x + h, 3) for h in (-1e-3, 0, 1e-3)], 2, axis=0) / 1e-6
        return -fit.fun - np.linalg.slogdet(np.eye(len(a.T)) + a.T * weights @ a)[1] / 2

    likelihood, objective, point = marginal(model, values | {"alpha": 3})
    no_effects = np.append(0 * point[:-1], 3)
    found = np.diff(objective(np.stack([no_effects, point]))[0])
    assert found == pytest.approx(laplace(a) - laplace(0 * a), abs=1e-3)
    assert "Laplace" in likelihood.method
    assert_gradient(objective, point)


def test_a_link_applied_before_the_index_and_a_second_outcome():
    def build(first):
        with pm.Model() as model:
            u = pm.Normal("u", pm.Normal("a"), pm.HalfNormal("t"), shape=6)
            pm.Poisson("y", pm.math.exp(u)[G] if first else pm.math.exp(u[G]), observed=COUNTS)
            pm.Normal("w", pm.Normal("b") * u, 1.0, observed=Y[:6])
        return marginal(model, {"a": 0.4, "t": 0.8, "b": 0.5})[1:]

    (first, point), (second, _) = build(True), build(False)
    grid = np.linspace(-6, 6, 2001)[:, None]
    logs = stats.poisson.logpmf(COUNTS, np.exp(grid)) @ np.eye(6)[G]
    logs += stats.norm.logpdf(Y[:6], 0.5 * grid) + stats.norm.logpdf(grid, 0.4, 0.8)
    expected = special.logsumexp(logs, 0, 0.006).sum()
    assert [f(point[None])[0][0] for f in (first, second)] == pytest.approx([expected] * 2, 1e-5)
    assert_gradient(first, point)


@pytest.fixture(scope="module")
def logistic():
    with pm.Model() as model:
        u = pm.HalfNormal("t") * pm.Normal("u", shape=6)
        pm.Bernoulli("y", logit_p=pm.Normal("b") + u[G], observed=BINARY)
    return marginal(model, {"t": 1, "b": 0.2})[1]


@settings(max_examples=30, deadline=None, derandomize=True)
@given(st.floats(0, 10), st.floats(-10, 10))
def test_it_is_a_log_probability_and_even_in_the_sd(logistic, t, b):
    logp = logistic(np.array([[t, b], [-t, b]]))[0]
    assert logp[0] == pytest.approx(logp[1])
    assert logp[0] < 0


def test_what_is_no_group_effect_and_what_cannot_be_integrated():
    with pm.Model() as model:
        ridge = pm.Normal("ridge", 0, pm.HalfNormal("s"), shape=2)
        curve = pm.Normal("amplitude", 0, 5, shape=6)[G] * pm.math.exp(-pm.Normal("k") * X)
        u = pm.Normal("u", 0, pm.HalfNormal("t"), shape=6)[G]
        pm.Normal("y", np.c_[X, X**2] @ ridge + curve + u, pm.math.exp(u[::-1]), observed=Y)
    point = {"s": 1, "t": 1, "k": 1, "ridge": [1, 2], "amplitude": X[:6], "u": Y[:6]}
    source, point = read_model(model), {name: np.array(x, float) for name, x in point.items()}
    assert estimated_spreads(source, point) == {"ridge": ({"s"}, False), "u": ({"t"}, True)}
    with pytest.raises(NotIntegrable, match="one linear predictor"):
        MarginalLikelihood(source, ["u"], point)

"""Nulls that fix a function of the parameters, against least squares and closed forms."""

import numpy as np
import pymc as pm
import pytest
import statsmodels.api as sm
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import special, stats

import ppcheck
from ppcheck.nulls import Restricted
from ppcheck.nulls._hamiltonian import hamiltonian
from ppcheck.nulls._modes import LogDensity, Mode

G = np.repeat(np.arange(4), [5, 7, 6, 8])
Y = np.array([1, 1.3, 2.2, 1.6])[G] + np.random.default_rng(3).normal(size=26)
OLS = sm.OLS(Y, np.eye(4)[G]).fit()


def means():
    with pm.Model() as model:
        mean = pm.Normal("mean", 0, 5, shape=4)
        pm.Deterministic("gap", mean[2] - mean[1])
        pm.Deterministic("ratio", mean[2] / mean[1])
        pm.Deterministic("chance", pm.math.sigmoid(5 + 3 * mean[0] - mean[3]))
        pm.Deterministic("centred", mean - mean.mean())
        pm.Normal("y", mean[G], pm.HalfNormal("sigma", 3), observed=Y)
    return model


def zero_sum():
    with pm.Model() as model:
        mean = pm.Normal("a", 0, 5) + pm.ZeroSumNormal("e", 3, shape=4)
        pm.Normal("y", mean[G], pm.HalfNormal("sigma", 3), observed=Y)
    return model


def compare(model, fixed, **options):
    null = Restricted(model, fixed, simulations=1000)
    return ppcheck.compare(null, draws=100, random_seed=1, **options)


@pytest.mark.parametrize(
    ("model", "label", "contrast"),
    [(means, "gap", [0, -1, 1, 0]), (zero_sum, "e[2]", np.eye(4)[2] - 0.25)],
)
def test_a_linear_contrast_has_the_exact_t_test_and_interval(model, label, contrast):
    comparison, test = compare(model(), {label: 0.1}), OLS.t_test((contrast, 0.1))
    assert comparison.summary().pvalue[comparison.reported] == pytest.approx(test.pvalue)
    assert comparison.estimate == pytest.approx(test.effect[0])
    assert comparison.confidence_interval(0.9) == pytest.approx(test.conf_int(0.1)[0])


def test_elements_that_follow_from_others_count_once():
    comparison = compare(means(), {"centred": 0})
    assert comparison.summary().pvalue.classical == pytest.approx(OLS.f_pvalue)
    assert comparison.estimate is None
    with pytest.raises(ValueError, match="fixes one number"):
        comparison.confidence_interval()


def test_a_ratio_has_fiellers_test_and_interval(agrees):
    comparison = compare(means(), {"ratio": 1.2})
    agrees(comparison, "plug_in", float(OLS.t_test([0, -1.2, 1, 0]).pvalue))
    assert comparison.estimate == pytest.approx(OLS.params[2] / OLS.params[1], 1e-5)
    at_limits = [OLS.t_test([0, -x, 1, 0]).pvalue for x in comparison.confidence_interval(0.8)]
    assert at_limits == pytest.approx([0.2, 0.2], abs=0.05)
    # The denominator does not differ from 0 at this level.
    assert np.isinf(comparison.confidence_interval(1 - OLS.pvalues[1] / 5)).any()


def test_the_prior_is_conditioned_on_the_function():
    """Given a / b = 2, standard normal a and b leave b the density |b| exp(-5 b^2 / 2)."""
    with pm.Model() as model:
        a, b = pm.Normal("a"), pm.Normal("b")
        pm.Deterministic("ratio", a / b)
        pm.Normal("y", a + b, 1e6, observed=0.0)
    density = Restricted(model, {"ratio": 2})._density
    b = np.array([-1, 0.2, 0.7])
    found = density.given("posterior", density.observed).logp(b[:, None])
    assert np.diff(found) == pytest.approx(np.diff(np.log(np.abs(b)) - 2.5 * b**2))


@pytest.fixture(scope="module")
def chance():
    return Restricted(means(), {"chance": 0.5})._restriction.constraint


@settings(max_examples=40, deadline=None, derandomize=True)
@given(st.floats(0.001, 0.999), st.floats(-4, 2))
def test_a_saturating_function_is_solved_from_afar(chance, value, start):
    (point,) = chance.imposed(np.full((1, 5), start), np.array([[value]]))
    assert special.expit(5 + 3 * point[0] - point[3]) == pytest.approx(value)


@pytest.mark.parametrize("fixed", [{"chance": 1.5}, {"chance": 0}, {"centred": 1}])
def test_values_that_the_function_cannot_take(fixed):
    with pytest.raises(ValueError, match="on the boundary of what the model allows, or outside"):
        Restricted(means(), fixed)


def test_the_batched_chains_draw_from_a_skewed_density():
    shapes, units = np.linspace(2, 9, 20), 10.0 ** np.linspace(-3, 3, 20)

    def both(points):
        return (shapes * (x := points / units) - np.exp(x)).sum(1), (shapes - np.exp(x)) / units

    mode = Mode(np.log(shapes) * units, 0.0, np.diag(units / np.sqrt(shapes)))
    target = LogDensity(lambda points: both(points)[0], both)
    points, _ = hamiltonian(target, mode, 40, 100, np.random.default_rng(0))
    uniform = stats.gamma.cdf(np.exp(points[:, ::5] / units), shapes)
    assert stats.kstest(uniform.ravel(), "uniform").pvalue > 0.001

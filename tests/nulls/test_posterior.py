"""The draws of a null model: its modes, their weights, and the warnings."""

import numpy as np
import pymc as pm
import pytest
from scipy import stats

import ppcheck
from ppcheck import nulls
from ppcheck.nulls._modes import Mode
from ppcheck.nulls._posterior import _problems
from ppcheck.nulls._quadrature import integrated

Z = stats.zscore(np.arange(5.0), ddof=1)


def draws_of(model, draws=500):
    null = nulls.FromModel(model, "max")
    return null._variables(null._sample(draws, np.random.default_rng(1)).points)


def test_the_mode_next_to_a_contradicted_prior():
    # By quadrature over mu, P(mu < 50) is 0.9997 and p_B is 0.975.
    null = nulls.TwoMeans(100 + Z, 102 + Z, priors={"mu": pm.Normal.dist(0, 10)})
    pvalues = ppcheck.compare(null, draws=1000, random_seed=1).summary().pvalue
    assert pvalues.posterior_predictive == pytest.approx(0.975, abs=0.01)


def test_the_modes_of_a_users_model_are_weighed():
    with pm.Model() as model:
        pm.Normal("y", pm.Normal("mu", 0, 10), pm.math.exp(pm.Flat("log_sd")), observed=58 + Z)
    mu = np.linspace(-60, 80, 20_001)
    density = stats.norm.pdf(mu, 0, 10) * stats.t.pdf(mu, 4, 58, 5**-0.5)
    near_prior = np.average(mu < 45, weights=density)
    assert 0.1 < near_prior < 0.9
    assert np.mean(draws_of(model)["mu"] < 45) == pytest.approx(near_prior, abs=0.04)


def test_modes_of_unequal_width_get_their_shares():
    wide, narrow = stats.multivariate_normal([0, 0, 0]), stats.multivariate_normal([30, 0, 0], 0.01)

    def log_density(x):
        return np.logaddexp(np.log(0.7) + wide.logpdf(x), np.log(0.3) + narrow.logpdf(x))

    modes = [Mode(x.mean, log_density(x.mean), x.cov**0.5) for x in (wide, narrow)]
    points, _ = integrated(log_density, modes, 20_000, np.random.default_rng(1))
    near = points[:, 0] < 15
    assert near.mean() == pytest.approx(0.7, abs=0.02)
    assert points[near].var(axis=0) == pytest.approx(1, abs=0.06)


def test_quadrature_of_ten_skewed_parameters():
    with pm.Model() as model:
        pm.Poisson("y", pm.Gamma("rate", 2, 1, shape=10), observed=np.arange(10))
    shares = stats.gamma.cdf(draws_of(model)["rate"], 2 + np.arange(10), scale=0.5)
    assert stats.kstest(shares.ravel(), "uniform").pvalue > 0.001


def test_fifty_parameters_by_nuts(agrees):
    y = np.random.default_rng(2).normal(0, 1.7, 50)
    with pm.Model() as model:
        pm.Normal("y", pm.Normal("mu", shape=50), observed=y)

    @ppcheck.discrepancy(batched=True)
    def squares(y, mu):
        return ((y - mu) ** 2).sum(axis=-1)

    null = nulls.FromModel(model, squares, simulations=500)
    comparison = ppcheck.compare(null, draws=250, random_seed=1)
    # Twice the data's discrepancy is a noncentral chi-square.
    observed = stats.ncx2.ppf((np.arange(500) + 0.5) / 500, 50, y @ y / 2) / 2
    agrees(comparison, "posterior_predictive", stats.chi2.sf(observed, 50).mean())
    assert comparison.summary().guarantee.berger_boos == "approximate, lower bound"


def test_chains_that_stick_or_leave_out_a_mode_are_reported():
    stuck = np.repeat(np.random.default_rng(2).normal(size=(4, 5, 1)), 100, axis=1)
    modes = [Mode(np.zeros(1), np.log(share), np.eye(1)) for share in (0.8, 0.2)]
    mixing, diverging, weighing = _problems(stuck, 100, modes)
    assert "mixed badly" in mixing
    assert "5% of the draws diverged" in diverging
    assert "roughly 20.0%" in weighing


@pytest.mark.filterwarnings("ignore:Data in y contains missing")
def test_missing_observations_are_no_parameters():
    with pm.Model() as model:
        pm.Normal("y", pm.Normal("mu"), observed=np.append([1.0, 2, 3], [np.nan] * 400))
    (mu,) = draws_of(model).values()
    assert (mu.mean(), mu.std()) == pytest.approx((1.5, 0.5), abs=0.04)

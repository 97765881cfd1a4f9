"""The regressions and samplers under `impute`, against peers, closed forms and quadrature."""

import numpy as np
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from scipy import stats
from statsmodels.miscmodels.ordinal_model import OrderedModel

from ppcheck.imputation._chained._convergence import split_rhat
from ppcheck.imputation._chained._distributions import Normal
from ppcheck.imputation._chained._generalised import Multinomial, Ordinal, Poisson
from ppcheck.imputation._chained._linear import LinearRegression
from ppcheck.imputation._chained._matching import Donors


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def test_linear_draws_have_the_t_posterior(rng):
    x = rng.normal(2, 1, (2, 20))
    y = x[0] + rng.normal(size=20)
    fit = sm.OLS(y, sm.add_constant(x.T)).fit()
    draws = LinearRegression(x[None]).draw(y[None], 20_000, rng)
    assert_allclose(draws.mean[0], fit.params)
    for t in ((draws.coefficients - fit.params) / fit.bse).T:
        assert stats.kstest(t, "t", (17,)).pvalue > 0.001


def test_with_more_predictors_than_rows_predictions_are_calibrated_under_the_prior(rng):
    tables, p, n = 2000, 30, 12
    r_squared = rng.uniform(0, 1, (tables, 1, 1))
    x = rng.normal(size=(tables, p, n + 1))
    slopes = rng.normal(size=(tables, 1, p)) * np.sqrt(r_squared / p)
    y = (slopes @ x + np.sqrt(1 - r_squared) * rng.normal(size=(tables, 1, n + 1)))[:, 0]
    fit = LinearRegression(x[..., :n]).draw(y[:, :n], tables, rng)
    drawn = fit.coefficients[:, 0] + (fit.coefficients[:, 1:] * x[..., n]).sum(axis=1)
    drawn += fit.sd[:, 0] * rng.normal(size=tables)
    best = fit.mean[:, 0] + (fit.mean[:, 1:] * x[..., n]).sum(axis=1)
    assert stats.ks_2samp(drawn - best, y[:, n] - best).pvalue > 0.001


@pytest.mark.parametrize("model", [Multinomial, Ordinal, Poisson])
def test_the_mode_and_the_spread_are_those_of_statsmodels(model, rng):
    x = rng.normal(size=(2, 600))
    y = np.digitize(x[0] - x[1] / 2 + rng.logistic(size=600), [-1, 1])
    mode, draws = model(x[None], 1.0 * y[None], 3, np.zeros((2, 2))).draw(20_000, rng)
    if model is Ordinal:
        fit = OrderedModel(y, x.T, distr="logit").fit(method="newton", disp=0)
        mode, draws = (np.c_[t[:, 2:], t[:, 0], np.log(t[:, 1] - t[:, 0])] for t in (mode, draws))
    else:
        fit = (sm.Poisson if model is Poisson else sm.MNLogit)(y, sm.add_constant(x.T)).fit(disp=0)
    se = np.ravel(fit.bse, "F")
    assert np.abs((mode[0] - np.ravel(fit.params, "F")) / se).max() < 0.02
    assert_allclose(draws.std(axis=0), se, rtol=0.03)


def normal(bounds):
    return Normal(np.zeros((1, 5000)), np.ones((1, 1)), bounds, lambda x: x, lambda x: x)


@pytest.mark.parametrize("bounds", [(-np.inf, np.inf), (-1, 0.5), (40, np.inf), (-np.inf, -9)])
def test_truncated_draws(bounds, rng):
    assert stats.kstest(normal(bounds).draw(rng)[0], stats.truncnorm(*bounds).cdf).pvalue > 0.001


@pytest.mark.parametrize(("y", "sd", "low"), [(4, 1, -np.inf), (9, 0.2, -np.inf), (2, 1, -1.5)])
def test_tilting_reaches_the_prior_times_the_likelihood(y, sd, low, rng):
    def loglike(x):
        return -(((y - x**2) / sd) ** 2) / 2

    prior = normal((low, np.inf))
    values = prior.draw(rng)
    for _ in range(25):
        values = prior.tilt(values, loglike, rng)
    grid = np.linspace(max(low, -6), 6, 20_001)
    totals = np.exp(loglike(grid) - grid**2 / 2).cumsum()
    assert stats.kstest(values[0], lambda x: np.interp(x, grid, totals / totals[-1])).pvalue > 0.001


def test_donors_are_the_nearest_with_their_ties_and_never_the_row_itself(rng):
    fitted = np.tile(rng.permutation([0.0, 0, 0, 0, 0, 1, 2, 3, 10, 11, 12, 14]), (50, 1))
    rows = np.arange(12.0)[None]

    def used(target, own=None):
        donors = Donors(fitted, rows, np.full((50, 1), target), 3, own, rng)
        return np.unique(donors.sample(rng, 50)).astype(int)

    assert sorted(fitted[0, used(8)]) == [10, 11, 12]
    assert sorted(fitted[0, used(1.1)]) == [0, 0, 0, 0, 0, 1, 2]
    assert sorted(fitted[0, used(11, np.flatnonzero(fitted[0] == 11))]) == [10, 12, 14]


def test_r_hat_sees_a_shared_drift_and_chains_that_stay_apart(rng):
    noise = rng.normal(size=(20, 40))
    assert split_rhat(noise) < 1.05
    assert split_rhat(noise + np.arange(40)) > 1.5
    assert split_rhat(noise + rng.normal(0, 2, (20, 1))) > 1.5
    assert split_rhat(np.ones((20, 40))) == 1

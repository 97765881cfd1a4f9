"""A variational fit that stopped early is noticed, and one at its optimum is not."""

import numpy as np
import pymc as pm
import pytest

from ppcheck._engine import from_posterior
from ppcheck._engine.reading._approximation import _elbo_gain
from tests.fits import check, posterior

# A regression with a known error sd of 1 and flat priors. Its two coefficients correlate at -0.999.
X = np.random.default_rng(0).normal(20, 1, 100)
Y = 8 + 3 * X + np.random.default_rng(1).normal(size=100)
DESIGN = np.c_[np.ones(100), X]
PRECISION, CENTRE = DESIGN.T @ DESIGN, np.linalg.lstsq(DESIGN, Y)[0]
EXACT, MEAN_FIELD = np.linalg.inv(PRECISION), np.diag(1 / np.diag(PRECISION))
# One posterior sd along the ridge.
RIDGE = np.linalg.cholesky(EXACT)[:, 0]


def fit(shift, covariance, seed=0):
    with pm.Model() as model:
        pm.Normal("y", DESIGN @ pm.Flat("b", shape=2), 1, observed=Y)
    draws = np.random.default_rng(seed).multivariate_normal(CENTRE + shift, covariance, 400)
    return posterior(chains=1, b=draws), model


def test_the_gain_of_a_shift_is_half_its_squared_mahalanobis_distance():
    idata, model = fit(10 * RIDGE, MEAN_FIELD)
    gain, _, size = _elbo_gain(model, from_posterior(idata, model).draws)
    assert (gain, size) == (pytest.approx(50, abs=1), 2)


@pytest.mark.parametrize("covariance", [EXACT, MEAN_FIELD])
def test_an_optimum_is_left_alone(covariance):
    assert not any(from_posterior(*fit(0, covariance, seed)).problems for seed in range(10))


@pytest.mark.parametrize(
    ("shift", "covariance"), [(3 * RIDGE, MEAN_FIELD), (-CENTRE, np.eye(2)), (0, 0.5 * np.eye(2))]
)
def test_draws_that_are_far_off_or_far_too_wide(shift, covariance):
    with pytest.warns(UserWarning, match="approximation has not converged"):
        check(*fit(shift, covariance), discrepancies=["mean"])

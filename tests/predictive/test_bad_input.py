"""Each mistake gets an error or a warning that names its cause."""

import numpy as np
import pymc as pm
import pytest
import xarray as xr

from ppcheck.storage import new_idata
from tests.fits import check, newcomb, posterior

Y = np.array([0.3, -1.2, 0.8, 1.9, 0.4])
MU = np.random.default_rng(0).normal(0.4, 0.45, 200)


def fails(y):
    raise KeyError("oops")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"discrepancies": [lambda y, sigm: 1]}, "'sigm', which is unknown: did you mean 'sigma'"),
        ({"discrepancies": [fails]}, "'fails' of y raised KeyError"),
        ({"discrepancies": [lambda y: np.log(y.min())]}, "returned NaN for the data"),
        ({"discrepancies": [lambda y: y]}, r"returned shape \(66,\)"),
        ({"discrepancies": [lambda y: None]}, "returned NoneType"),
        ({"discrepancies": ["skwe"]}, "did you mean 'skew'"),
        ({"discrepancies": ["quantile(90)"]}, "level of quantile"),
        ({"discrepancies": ["freeman_tukey"]}, "cannot be negative"),
        ({"discrepancies": []}, "discrepancies is empty"),
        ({"discrepancies": [3]}, "a name or a function"),
        ({"discrepancies": [lambda y: 1, lambda y: 2]}, "two discrepancies are named"),
        ({"var_names": ["mu"]}, "'mu', which is not observed"),
        ({"by": "site"}, "neither a coordinate nor a data variable"),
        ({"by": [1, 2]}, "one label for each observation"),
        ({"tolerance": 0.1}, "tolerance must be a dict"),
        ({"tolerance": {"spread": 1}}, "not among the checks"),
        ({"tolerance": {"sd": -1}}, "must not be negative"),
        ({"alpha": 5}, "alpha must be in"),
        ({"calibrate": True}, "number of replicates"),
        ({"calibrate": 10**6}, "at most 100,000"),
        ({"calibrate": 20, "executor": 4}, "executor must be"),
        ({"reference": "prior"}, "give it a proper prior"),
        ({"random_seed": "a"}, "random_seed must be"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        check(*newcomb(200), **options)


def test_no_posterior_and_no_model():
    idata, model = newcomb(200)
    with pytest.raises(ValueError, match="no posterior group"):
        check(new_idata({"prior": xr.Dataset()}), model)
    with pytest.raises(ValueError, match="no model was given"):
        check(idata)
    with pytest.raises(TypeError, match="idata must be"):
        check(model, idata)


@pytest.mark.parametrize(
    ("draws", "message"),
    [
        ({"theta": MU}, "comes from another model"),
        ({"mu": MU}, "no draws of 'log_sigma'"),
        ({"mu": np.ones((200, 3)), "log_sigma": MU}, r"'mu' has shape \(3,\)"),
        ({"mu": MU * np.nan, "log_sigma": MU}, "contain NaN"),
    ],
)
def test_a_posterior_that_does_not_fit_the_model(draws, message):
    with pytest.raises(ValueError, match=message):
        check(posterior(**draws), newcomb()[1])


def test_a_likelihood_that_cannot_be_sampled():
    with pm.Model() as model:
        pm.CustomDist("y", pm.Flat("mu"), logp=lambda y, mu: -((y - mu) ** 2), observed=Y)
    with pytest.raises(ValueError, match=r"'y' cannot be sampled.*random="):
        check(posterior(mu=MU), model)


def test_potentials():
    with pm.Model() as model:
        mu = pm.Flat("mu")
        pm.Potential("extra", pm.logp(pm.Normal.dist(mu), Y).sum())
        with pytest.raises(ValueError, match="no observed variable"):
            check(posterior(mu=MU), model)
        pm.Normal("y", mu, observed=Y)
        pm.Potential("prior", -(mu**2))
    with pytest.warns(UserWarning, match="'extra' depends on data") as caught:
        checks = check(posterior(mu=MU), model)
    assert len(caught) == 1
    assert "'extra' depends on data" in repr(checks)


def test_chains_that_have_not_converged():
    idata = posterior(mu=MU + np.repeat([0, 5], 100), log_sigma=MU)
    with pytest.warns(UserWarning, match="have not converged.*for mu"):
        check(idata, newcomb()[1])

"""Whole-number, Boolean and float32 arguments mean what the same numbers in float64 do."""

import numpy as np
import pandas as pd
import pymc as pm
import pytensor
import pytest
from scipy import stats

import ppcheck
from ppcheck._engine.reading._unconstrained import log_posterior, prior_draws
from tests.engine.test_distributions import ARGUMENTS, PYTHON
from tests.fits import check, posterior

IDENTITY = np.eye(2)
# Parametrisations that PyMC converts by arithmetic on the arguments.
CONVERTED = [
    ("Beta", {"mu": 0.5, "nu": 3}),
    ("Exponential", {"scale": 3}),
    ("Exponential", {"lam": [1, 3]}),
    ("Gamma", {"alpha": 4, "beta": 4}),
    ("Gamma", {"mu": 5, "sigma": 3}),
    ("HalfNormal", {"tau": 3}),
    ("HalfStudentT", {"nu": 3, "lam": 5}),
    ("InverseGamma", {"mu": 5, "sigma": 3}),
    ("LogNormal", {"mu": 1, "tau": 3}),
    ("MvNormal", {"mu": [0, 1], "tau": 3 * IDENTITY}),
    ("MvNormal", {"mu": [0, 1], "chol": IDENTITY}),
    ("Bernoulli", {"logit_p": 1}),
    ("NegativeBinomial", {"n": 3, "p": 0.5}),
    ("Normal", {"mu": 0, "tau": 3}),
    ("Rice", {"b": 3, "sigma": 2}),
    ("SkewNormal", {"alpha": 12, "tau": 3}),
    ("StudentT", {"nu": 3, "lam": 5}),
    ("Wald", {"mu": 3, "phi": 2}),
]
TYPES = {
    "whole": lambda x: x.astype(int) if (x % 1 == 0).all() else x,
    "Boolean": lambda x: x.astype(bool) if np.isin(x, (0, 1)).all() else TYPES["whole"](x),
    "float32": lambda x: x.astype("float32") if (x % 0.25 == 0).all() else x,
}
# These count something, or are no parameter.
KEPT = {"n", "N", "k", "K", "steps", "constant", "support_shape", "W", "x_points", "pdf_points"}


@pytest.fixture(autouse=True, scope="module")
def _quick_graphs():
    with pytensor.config.change_flags(mode="FAST_COMPILE", traceback__limit=0):
        yield


def prior(name, arguments, convert):
    def typed(key, value):
        if key in KEPT or not isinstance(value, int | float | list | np.ndarray):
            return value
        if key in ("", "covs", "sde_pars"):
            return [typed(None, x) for x in value]
        value = convert(np.asarray(value, float))
        return value.item() if value.ndim == 0 and value.dtype.kind == "i" else value

    arguments = {key: typed(key, value) for key, value in arguments.items()}
    with pm.Model() as model:
        getattr(pm, name)("x", *arguments.pop("", ()), **arguments, default_transform=None)
    return model


# PyMC cannot evaluate the density of CAR without rewrites.
CASES = [(name, make(2.0)) for name, make in ARGUMENTS.items() if name != "CAR"] + CONVERTED


@pytest.mark.parametrize(("name", "arguments"), CASES)
def test_a_priors_draws_and_density(name, arguments):
    floats = prior(name, arguments, lambda x: x)
    draws = prior_draws(floats, 5, 1).arrays["x"][0]
    density = pm.compile(floats.value_vars, floats.logp(), mode=PYTHON)
    expected = [density(x) for x in draws]
    for kind, convert in TYPES.items():
        if kind == "Boolean" and not any(x in (0, 1) for x in arguments.values() if np.isscalar(x)):
            continue
        model = prior(name, arguments, convert)
        found = prior_draws(model, 5, 1).arrays["x"][0]
        np.testing.assert_allclose(found, draws, 1e-5, 1e-6, err_msg=kind)
        for careful in (False, True) if any(arguments is x for _, x in CONVERTED) else (False,):
            found = log_posterior(model, {"x": draws}, careful=careful)
            np.testing.assert_allclose(found, expected, 1e-5, 1e-5, err_msg=kind)


def test_check_diagnose_and_compare():
    rng = np.random.default_rng(0)
    x, noise = rng.normal(size=(2, 20))
    y = 0.4 * x + noise
    idata = posterior(
        a=rng.normal(0, 0.2, 200), b=rng.normal(0.4, 0.2, 200), s=rng.gamma(40, 1 / 40, 200)
    )
    found = []
    for number in (float, int):
        with pm.Model() as model:
            mu = pm.Normal("a", tau=number(2)) + pm.Normal("b") * x
            pm.Normal("y", mu, pm.Gamma("s", number(4), number(4)), observed=y)
        checks = check(idata, model, reference="prior", discrepancies=["sd"])
        diagnosis = ppcheck.diagnose(
            idata, model, causes="prior_conflict", replicates=39, random_seed=1
        )
        found.append(pd.Series([*checks.summary()["ppp"], diagnosis.pvalue]))
    np.testing.assert_allclose(*found, atol=1e-3)
    null = ppcheck.nulls.Restricted(model, {"b": 0}, simulations=500)
    table = ppcheck.compare(null, draws=100, random_seed=1, progressbar=False).summary()
    assert table.pvalue["classical"] == pytest.approx(stats.linregress(x, y).pvalue)

"""Regressions with one cause of misfit planted."""

from functools import cache
from unittest import mock

import numpy as np
import pandas as pd
import pymc as pm
import pytensor.tensor as pt
import xarray as xr
from scipy import signal, special

import ppcheck
from ppcheck import storage
from ppcheck._engine import as_pymc, read_model
from ppcheck.revision import _revise
from tests.diagnosis.posteriors import approximate

ROWS, TRIALS = 180, 12
_rng = np.random.default_rng(0)
DATA = pd.DataFrame(_rng.normal(size=(ROWS, 3)), columns=["age", "dose", "unused"]).assign(
    clinic=_rng.permutation(np.repeat([f"c{k}" for k in range(12)], ROWS // 12)),
    visit=_rng.permutation(ROWS),
    east=_rng.random(ROWS),
    north=_rng.random(ROWS),
)
AGE, DOSE = DATA["age"].to_numpy(), DATA["dose"].to_numpy()
VISIT = DATA["visit"].to_numpy()
CLINIC = pd.factorize(DATA["clinic"])[0]
MEAN = 0.4 * AGE + 0.4 * DOSE
_EFFECTS = np.linspace(-1.5, 1.5, 12)[CLINIC]
TERMS = {
    "curvature": 0.6 * AGE**2,
    "interaction": 0.8 * AGE * DOSE,
    "omitted_predictor": 0.8 * DATA["unused"].to_numpy(),
    "link": 0.4 * (AGE + DOSE) ** 2,
    "group_differences": _EFFECTS,
    "varying_slopes": _EFFECTS * DOSE,
    "serial_correlation": signal.lfilter([1], [1, -0.85], _rng.normal(size=ROWS))[DATA["visit"]],
    "change_point": 2.0 * (VISIT >= 110),
    "seasonality": 1.3 * np.sin(2 * np.pi * VISIT / 12),
    "delayed_effect": signal.lfilter([0, 0.8], [1, -0.6], DOSE[np.argsort(VISIT)])[VISIT],
    "spatial_correlation": 2 * (np.sin(8 * DATA["east"]) * np.sin(8 * DATA["north"])).to_numpy(),
}


def outcome(family, cause=None, seed=1):
    rng = np.random.default_rng(seed)
    mu, errors = MEAN + TERMS.get(cause, 0), rng.normal(size=ROWS)
    errors = {
        "serial_correlation": 0 * errors,
        "unequal_spread": errors * np.exp(0.5 * DOSE),
        "heavy_tails": rng.standard_t(2.5, ROWS),
        "light_tails": rng.uniform(-2, 2, ROWS),
        "volatility_clustering": errors * np.exp(0.9 * np.sin(VISIT / 9)),
        "skew": rng.gamma(3, size=ROWS) / 2,
        "outliers": np.where(np.isin(np.arange(ROWS), [17, 90]), 8, errors),
        "mixture": errors / 2 + 2.5 * (rng.random(ROWS) < 0.4),
    }.get(cause, errors)
    rate = np.exp(1.5 + mu / 2)
    match family, cause:
        case "normal", "outcome_scale":
            return np.exp(1 + mu + errors / 2)
        case "normal", "bounded_outcome":
            return rng.beta(8 * special.expit(1 + 2 * mu), 8 * special.expit(-1 - 2 * mu))
        case "normal", "zeros":
            return np.exp(2 + mu / 4 + errors / 5) * (rng.random(ROWS) < 0.7)
        case "ordinal", "nonproportional_odds":
            gap = np.exp(0.7 * DOSE)[:, None] * [-1, 0, 1]
            return ((2 * mu + rng.logistic(size=ROWS))[:, None] > gap).sum(axis=1)
        case "weibull", _:
            shape = 1.5 * np.exp(0.45 * DOSE * (cause == "nonproportional_hazards"))
            return np.minimum(np.exp(mu) * rng.weibull(shape, ROWS), 2.5)
        case "poisson", "overdispersion":
            return rng.poisson(rate * rng.gamma(2, 1 / 2, ROWS))
        case "poisson", "underdispersion":
            return rng.binomial(np.ceil(1.4 * rate).astype(int), rate / np.ceil(1.4 * rate))
        case "poisson", "zeros":
            return rng.poisson(rate) * (rng.random(ROWS) > 0.25)
        case "poisson", _:
            return rng.poisson(rate)
        case "binomial", _:
            noise = errors * (cause == "overdispersion")
            return rng.binomial(TRIALS, special.expit(mu + noise))
        case "binary", _:
            return rng.binomial(1, special.expit(2.5 * mu))
        case "ordinal", _:
            return np.searchsorted([-1, 0, 1], 2 * mu + rng.logistic(size=ROWS))
        case "censored", _:
            return np.minimum(mu + errors, 1)
        case "gamma", _:
            return np.exp(mu / 2) * rng.gamma(6, 1 / 6, ROWS)
        case "gumbel", _:
            return mu + rng.gumbel(size=ROWS)
    return mu + errors


def build(family, y):
    with pm.Model() as model:
        slopes = pm.Normal("b", 0, 3, shape=2)
        mu = pm.Normal("a", 0, 5) + DATA[["age", "dose"]].to_numpy() @ slopes
        has_scale = family in ("normal", "censored", "gamma", "gumbel", "weibull")
        _likelihood(family, mu, pm.HalfNormal("sigma", 3) if has_scale else None, y)
    return model


def _likelihood(family, mu, sigma, y):
    match family:
        case "normal":
            pm.Normal("y", mu, sigma, observed=y)
        case "censored":
            pm.Censored("y", pm.Normal.dist(mu, sigma), None, 1, observed=y)
        case "gamma":
            pm.Gamma("y", sigma**-2, sigma**-2 / pt.exp(mu), observed=y)
        case "weibull":
            pm.Censored("y", pm.Weibull.dist(sigma, pt.exp(mu)), None, 2.5, observed=y)
        case "gumbel":
            pm.Gumbel("y", mu, sigma, observed=y)
        case "poisson":
            pm.Poisson("y", pt.exp(mu), observed=y)
        case "binomial":
            pm.Binomial("y", TRIALS, logit_p=mu, observed=y)
        case "binary":
            pm.Bernoulli("y", logit_p=mu, observed=y)
        case "ordinal":
            cuts = pm.HalfNormal("step", 2) * np.array([-1, 0, 1])
            pm.OrderedLogistic("y", mu, cuts, observed=y, compute_p=False)


def diagnose(model, idata=None, **options):
    options = {"random_seed": 1, "replicates": 199, "progressbar": False} | options
    return ppcheck.diagnose(approximate(model) if idata is None else idata, model, **options)


KNOWN = {"data": DATA, "time": "visit", "locations": ["east", "north"]}


@cache
def diagnosis(family, cause=None):
    return diagnose(build(family, outcome(family, cause)), **KNOWN)


def laplace(model, *options):
    """In the place of `revise`'s sampler, to spare the compiler."""
    idata, (y,) = approximate(as_pymc(model), 2000), read_model(model).observed
    storage.set_groups(idata, {"observed_data": xr.Dataset({y.name: ("row", y.data)})})
    return idata


@cache
def revision():
    model = build("normal", outcome("normal", "curvature"))
    with mock.patch.object(_revise, "sampled", laplace):
        return ppcheck.revise(laplace(model), model, data=DATA[["age", "dose"]], random_seed=1)

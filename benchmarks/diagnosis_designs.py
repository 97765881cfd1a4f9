"""Regressions in many likelihoods and links, and the causes that can be planted in each."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache

import numpy as np
import pandas as pd
import pymc as pm
from scipy import signal, spatial, special, stats

GROUPS, TRIALS, CUTS, LIMIT = 20, 10, np.array([-1.0, 0.3, 1.5]), 0.3


@cache
def table(rows):
    """The model uses x1 to x3, and in a hierarchy the school. Rows are in no order."""
    rng = np.random.default_rng(rows)
    columns = dict(zip(["x1", "x2", "x3", "z1", "z2"], rng.normal(size=(5, rows)), strict=True))
    columns |= {name: rng.permutation(np.arange(rows) % GROUPS) for name in ("school", "site")}
    columns |= {"east": rng.random(rows), "north": rng.random(rows), "when": rng.permutation(rows)}
    return pd.DataFrame(columns).astype({"school": "category", "site": "category"})


def _codes(data, name):
    return data[name].cat.codes.to_numpy()


def _unit(x):
    return np.asarray((x - x.mean()) / x.std())


def _serial(rng, data):
    return _unit(signal.lfilter([1], [1, -0.8], rng.normal(size=len(data))))[data["when"]]


def _carried_over(rng, data):
    in_time = data["x1"].to_numpy()[np.argsort(data["when"])]
    return _unit(signal.lfilter([0, 1], [1, -0.6], in_time))[data["when"]]


def _garch(errors, data):
    variance, values = 1.0, []
    for error in errors:
        values.append(np.sqrt(variance) * error)
        variance = 0.05 + 0.35 * values[-1] ** 2 + 0.6 * variance
    return _unit(np.array(values))[data["when"]]


@cache
def _field(rows):
    places = table(rows)[["east", "north"]]
    return np.linalg.cholesky(np.exp(-spatial.distance_matrix(places, places) / 0.15))


# Each is added to the linear predictor, in so many of the outcome's own standard deviations.
TERMS = {
    "curvature": (0.36, lambda rng, d: _unit(d["x1"].to_numpy() ** 2)),
    "interaction": (0.36, lambda rng, d: _unit((d["x1"] * d["x2"]).to_numpy())),
    "omitted_predictor": (0.36, lambda rng, d: d["z1"].to_numpy()),
    "link": (0.42, lambda rng, d: _unit((d["x1"] + d["x2"] + d["x3"]).to_numpy() ** 2)),
    "group_differences": (0.55, lambda rng, d: _unit(rng.normal(size=GROUPS))[_codes(d, "site")]),
    "varying_slopes": (
        0.55,
        lambda rng, d: _unit(rng.normal(size=GROUPS))[_codes(d, "school")] * d["x1"].to_numpy(),
    ),
    "change_point": (
        0.45,
        lambda rng, d: _unit(1.0 * (d["when"] > rng.uniform(0.25, 0.75) * len(d))),
    ),
    "seasonality": (
        0.45,
        lambda rng, d: _unit(np.sin(2 * np.pi * d["when"] / rng.choice([12, 17]))),
    ),
    "delayed_effect": (0.45, _carried_over),
    "serial_correlation": (0.9, _serial),
    "spatial_correlation": (0.9, lambda rng, d: _unit(_field(len(d)) @ rng.normal(size=len(d)))),
}


def _errors(rng, data, cause):
    """On the scale of a standard normal error."""
    rows = len(data)
    errors = rng.normal(size=rows)
    match cause:
        case "unequal_spread":
            return errors * np.exp(0.36 * data["x2"].to_numpy())
        case "heavy_tails":
            return rng.standard_t(3, rows)
        case "light_tails":
            return rng.uniform(-1, 1, rows) * np.sqrt(3)
        case "volatility_clustering":
            return _garch(errors, data)
        case "skew":
            return (rng.gamma(5, size=rows) - 5) / np.sqrt(5)
        case "outliers":
            errors[rng.choice(rows, 2, replace=False)] = 6.5 * rng.choice([-1, 1], 2)
        case "mixture":
            return (errors + 3.8 * (rng.random(rows) < 0.4)) / 2
    return errors


def _counts(rng, mean, cause):
    match cause:
        case "overdispersion":
            return rng.poisson(mean * rng.gamma(5, 1 / 5, len(mean)))
        case "underdispersion":
            trials = np.ceil(2 * mean).astype(int)
            return rng.binomial(trials, mean / trials)
        case "zeros":
            return rng.poisson(mean) * (rng.random(len(mean)) > 0.12)
    return rng.poisson(mean)


def _successes(rng, p, cause):
    return rng.binomial(TRIALS, rng.beta(12 * p, 12 * (1 - p)) if cause == "overdispersion" else p)


@dataclass
class Design:
    # From the linear predictor, to the observed variable and to a draw of it.
    likelihood: Callable
    draw: Callable
    causes: list[str]
    # The standard deviation of an outcome, on the scale of the link, for 200 rows.
    noise: float = 1
    rows: int = 200
    slope: float = 0.5
    intercept: float = 0.0
    is_hierarchical: bool = False
    # A nonlinear part of the mean: in the model, and as a draw.
    curve: tuple[Callable, Callable] | None = None

    def simulate(self, rng, cause=None):
        data = table(self.rows)
        mu = self.intercept + self.slope * data[["x1", "x2", "x3"]].sum(axis=1).to_numpy()
        if cause in TERMS:
            mu = mu + self.noise * TERMS[cause][0] * TERMS[cause][1](rng, data)
        if self.is_hierarchical:
            effects = rng.normal(0, 0.7, GROUPS)
            effects[0] += 6 * (cause == "odd_groups") - effects[0] * (cause == "odd_groups")
            mu = mu + effects[_codes(data, "school")]
        if self.curve:
            mu = self.curve[1](rng, data, cause) + mu
        return self.draw(
            rng, mu + 20 * (cause == "prior_conflict"), _errors(rng, data, cause), cause
        )

    def model(self, y):
        data = table(self.rows)
        with pm.Model() as model:
            mu = pm.Normal("a", 0, 1 + abs(self.intercept)) + data[
                ["x1", "x2", "x3"]
            ].to_numpy() @ pm.Normal("b", 0, 3, shape=3)
            if self.is_hierarchical:
                effects = pm.HalfNormal("tau", 2) * pm.Normal("offset", shape=GROUPS)
                mu = mu + effects[_codes(data, "school")]
            if self.curve:
                mu = mu + self.curve[0](data)
            self.likelihood(mu, pm.Data("outcome", y))
        return model


def _normal(mu, y):
    return pm.Normal("y", mu, pm.HalfNormal("sigma", 3), observed=y)


def _gamma(mu, y):
    shape = pm.LogNormal("shape", 1.5, 1.5)
    return pm.Gamma("y", shape, shape / pm.math.exp(mu), observed=y)


def _ordinal(mu, y):
    steps = pm.HalfNormal("steps", 3, shape=2)
    cuts = pm.math.concatenate([[CUTS[0]], CUTS[0] + steps.cumsum()])
    return pm.OrderedLogistic("y", mu, cuts, observed=y, compute_p=False)


def _dose(data):
    return np.exp(1.3 * data["z2"].to_numpy())


def _saturating(data):
    return pm.HalfNormal("top", 15) * _dose(data) / (pm.LogNormal("half") + _dose(data))


def _saturated(rng, data, cause):
    top = 8 + 1.2 * rng.normal(size=GROUPS)[_codes(data, "site")] * (cause == "varying_parameter")
    return top * _dose(data) / (1 + _dose(data))


def _two_outcomes(mu, y):
    half = len(y.get_value()) // 2
    for name, rows in (("home", slice(half)), ("y", slice(half, None))):
        pm.Poisson(name, pm.math.exp(mu[rows]), observed=y[rows])


def _two_draws(rng, mu, errors, cause):
    is_home = np.arange(len(mu)) < len(mu) / 2
    return rng.poisson(np.exp(mu + 0.35 * is_home * (cause == "varying_parameter")))


def _positive(rng, mu, errors, cause):
    if cause == "outcome_scale":
        return 8 * np.exp((mu - 8 + errors) / 4)
    return np.minimum(mu + errors, 9.3) if cause == "bounded_outcome" else mu + errors


def _shares(rng, mu, errors, cause):
    p = special.expit(1 + 30 * (mu - 0.5))
    return rng.beta(10 * p, 10 * (1 - p)) if cause else mu + 0.04 * errors


def _levels(rng, mu, errors, cause):
    stretch = np.exp(0.4 * table(len(mu))["x2"].to_numpy() * (cause == "nonproportional_odds"))
    cuts = CUTS.mean() + np.outer(stretch, CUTS - CUTS.mean())
    return ((mu + rng.logistic(size=len(mu)))[:, None] > cuts).sum(axis=1)


def _lifetimes(rng, mu, errors, cause):
    shape = 1.5 * np.exp(
        0.35 * table(len(mu))["x2"].to_numpy() * (cause == "nonproportional_hazards")
    )
    return np.minimum(np.exp(mu) * rng.weibull(shape), 2.0)


def _spending(rng, mu, errors, cause):
    odds = 0.8 + table(len(mu))["x2"].to_numpy() * (cause == "zeros")
    return np.exp(mu + errors / 2) * (rng.random(len(mu)) < special.expit(odds))


_SHAPES = ["unequal_spread", "heavy_tails", "skew", "outliers", "mixture", "light_tails"]
DESIGNS = {
    "normal": Design(
        _normal, lambda rng, mu, e, cause: mu + e, [*TERMS, *_SHAPES, "prior_conflict"]
    ),
    "gamma": Design(
        _gamma,
        lambda rng, mu, e, cause: np.exp(mu) * stats.gamma.isf(special.ndtr(-e), 6) / 6,
        ["curvature", "unequal_spread", "outliers"],
        noise=0.41,
    ),
    "poisson": Design(
        lambda mu, y: pm.Poisson("y", pm.math.exp(mu), observed=y),
        lambda rng, mu, e, cause: _counts(rng, np.exp(mu), cause),
        [
            "curvature",
            "group_differences",
            "serial_correlation",
            "overdispersion",
            "underdispersion",
            "zeros",
        ],
        noise=0.5,
        slope=0.2,
        intercept=1.3,
    ),
    "negative binomial": Design(
        lambda mu, y: pm.NegativeBinomial(
            "y", pm.math.exp(mu), pm.LogNormal("alpha", 1.5, 1.5), observed=y
        ),
        lambda rng, mu, e, cause: _counts(rng, np.exp(mu) * rng.gamma(4, 1 / 4, len(mu)), cause),
        ["interaction", "zeros"],
        noise=0.6,
        slope=0.2,
        intercept=2.5,
    ),
    "binomial": Design(
        lambda mu, y: pm.Binomial("y", TRIALS, logit_p=mu, observed=y),
        lambda rng, mu, e, cause: _successes(rng, special.expit(mu), cause),
        ["curvature", "overdispersion"],
        noise=0.72,
    ),
    "binary": Design(
        lambda mu, y: pm.Bernoulli("y", logit_p=mu, observed=y),
        lambda rng, mu, e, cause: rng.binomial(1, special.expit(mu)),
        ["interaction", "omitted_predictor"],
        noise=1.35,
        rows=600,
    ),
    "ordinal": Design(
        _ordinal,
        _levels,
        ["curvature", "omitted_predictor", "nonproportional_odds"],
        noise=2.0,
    ),
    "censored": Design(
        lambda mu, y: pm.Censored(
            "y", pm.Normal.dist(mu, pm.HalfNormal("sigma", 3)), None, LIMIT, observed=y
        ),
        lambda rng, mu, e, cause: np.minimum(mu + e, LIMIT),
        ["interaction", "omitted_predictor"],
        noise=1.15,
    ),
    "hierarchy": Design(
        _normal,
        lambda rng, mu, e, cause: mu + e,
        ["curvature", "varying_slopes", "odd_groups", "outliers"],
        is_hierarchical=True,
    ),
    "positive": Design(_normal, _positive, ["outcome_scale", "bounded_outcome"], intercept=8),
    "share": Design(_normal, _shares, ["bounded_outcome"], slope=0.02, intercept=0.5),
    "series": Design(
        _normal, lambda rng, mu, e, cause: mu + e, ["volatility_clustering"], rows=400, slope=0.2
    ),
    "cloglog": Design(
        lambda mu, y: pm.Binomial("y", TRIALS, 1 - pm.math.exp(-pm.math.exp(mu)), observed=y),
        lambda rng, mu, e, cause: rng.binomial(TRIALS, -np.expm1(-np.exp(mu))),
        ["omitted_predictor"],
        noise=0.5,
        slope=0.25,
        intercept=-0.5,
    ),
    "normal, log link": Design(
        lambda mu, y: _normal(pm.math.exp(mu), y),
        lambda rng, mu, e, cause: np.exp(mu) + e,
        ["interaction"],
        noise=0.13,
        slope=0.2,
        intercept=2,
    ),
    "censored Weibull": Design(
        lambda mu, y: pm.Censored(
            "y", pm.Weibull.dist(pm.LogNormal("shape"), pm.math.exp(mu)), None, 2.0, observed=y
        ),
        _lifetimes,
        ["nonproportional_hazards", "omitted_predictor"],
        noise=0.8,
        slope=0.25,
    ),
    "hurdle lognormal": Design(
        lambda mu, y: pm.HurdleLogNormal(
            "y", pm.Beta("psi", 1, 1), mu, pm.HalfNormal("sigma"), observed=y
        ),
        _spending,
        ["zeros", "curvature"],
        noise=0.65,
    ),
    "nonlinear": Design(
        _normal,
        lambda rng, mu, e, cause: mu + e,
        ["varying_parameter"],
        curve=(_saturating, _saturated),
    ),
    "two outcomes": Design(
        _two_outcomes, _two_draws, ["varying_parameter"], slope=0.2, intercept=1.3
    ),
}

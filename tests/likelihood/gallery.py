"""Likelihoods as people write them, each with the family, link and wrappers that it has."""

import warnings

import bambi as bmb
import numpy as np
import pandas as pd
import pymc as pm
import pytensor.tensor as pt

_rng = np.random.default_rng(0)
ROWS = 40
X, W = _rng.uniform(0.1, 1, (2, ROWS))
REAL, POSITIVE = _rng.normal(size=ROWS), _rng.gamma(3, 0.5, ROWS)
COUNT, SHARE = _rng.poisson(2, ROWS).clip(0, 6), _rng.beta(2, 2, ROWS)
LEVEL, TABLE = np.arange(ROWS) % 4, _rng.multinomial(7, [0.2, 0.3, 0.5], ROWS)
WITH_ZEROS, GAPS = POSITIVE * (COUNT > 0), np.where(LEVEL == 2, np.nan, REAL)
exp, sigmoid = pm.math.exp, pm.math.sigmoid


def _s(name="s"):
    return pm.Gamma(name, 4, 2)


def _psi():
    return pm.Beta("psi", 3, 2)


def _cuts():
    ordered = pm.distributions.transforms.ordered
    return pm.Normal("cuts", 0, 2, shape=3, transform=ordered, initval=[-1, 0.2, 1])


def _odds(eta):
    return eta[:, None] * np.array([0, 1, -1.0]) + pm.Normal("c", shape=3)


def _y(kind, y, *args, **kwargs):
    return getattr(pm, kind)("y", *args, **kwargs, observed=y)


# Each takes the linear predictor, and is keyed by its family, link and wrappers.
PYMC = {
    "Normal identity": lambda e: _y("Normal", REAL, e, tau=_s()),
    "Normal log": lambda e: _y("Normal", REAL, W * exp(e), _s()),
    "Normal identity, gaps": lambda e: _y("Normal", GAPS, e, _s()),
    "Normal identity, spread follows the mean": lambda e: _y("Normal", REAL, e, _s() * exp(e / 3)),
    "Normal identity, AR": lambda e: _y(
        "AR", REAL, pm.Normal("rho", 0.2, shape=3), _s(), constant=True, init_dist=pm.Normal.dist()
    ),
    "Normal identity, random walk": lambda e: _y(
        "GaussianRandomWalk", REAL, pm.Normal("drift"), _s(), init_dist=pm.Normal.dist()
    ),
    "Normal identity, correlated": lambda e: _y(
        "MvNormal", REAL, e, _s() * np.exp(-abs(X[:, None] - X)) + np.eye(ROWS)
    ),
    "Normal identity Truncated": lambda e: _y("TruncatedNormal", POSITIVE, e, _s(), lower=0),
    "Normal identity Censored": lambda e: _y(
        "Censored", REAL.clip(-1, 1), pm.Normal.dist(e, _s()), -1, 1
    ),
    "StudentT identity": lambda e: _y("StudentT", REAL, 4, mu=e, sigma=_s()),
    "StudentT identity, Cauchy": lambda e: _y("Cauchy", REAL, e, _s()),
    "Laplace identity": lambda e: _y("Laplace", REAL, e, _s()),
    "Logistic identity": lambda e: _y("Logistic", REAL, e, _s()),
    "Gumbel identity": lambda e: _y("Gumbel", REAL, e, _s()),
    "SkewNormal identity": lambda e: _y("SkewNormal", REAL, mu=e, sigma=_s(), alpha=2),
    "SkewStudentT identity": lambda e: _y("SkewStudentT", REAL, mu=e, sigma=_s(), a=2, b=_s("b")),
    "ExGaussian identity": lambda e: _y("ExGaussian", REAL, mu=e, sigma=_s(), nu=_s("nu")),
    "LogNormal log Censored": lambda e: _y(
        "Censored", POSITIVE.clip(0, 2), pm.LogNormal.dist(e, _s()), None, 2
    ),
    "LogNormal log Hurdle": lambda e: _y("HurdleLogNormal", WITH_ZEROS, _psi(), e, _s()),
    "Gamma log": lambda e: _y("Gamma", POSITIVE, (s := _s()), s * exp(-e)),
    "Gamma log, by its sd": lambda e: _y("Gamma", POSITIVE, mu=exp(e), sigma=_s()),
    "Gamma inverse": lambda e: _y("Gamma", POSITIVE, (s := _s()), s * (e + 3)),
    "Gamma log Truncated": lambda e: _y(
        "Truncated", POSITIVE + 1, pm.Gamma.dist((s := _s()), s / exp(e)), 1
    ),
    "Exponential log": lambda e: _y("Exponential", POSITIVE, exp(e)),
    "Weibull log": lambda e: _y("Weibull", POSITIVE, _s(), exp(e)),
    "Wald softplus": lambda e: _y("Wald", POSITIVE, pt.softplus(e), _s()),
    "Beta logit": lambda e: _y("Beta", SHARE, mu=1 / (1 + exp(-e)), nu=_s()),
    "VonMises identity": lambda e: _y("VonMises", REAL.clip(-3, 3), e, _s()),
    "NormalMixture identity": lambda e: _y(
        "NormalMixture", REAL, pm.Dirichlet("w", [2, 2]), e[:, None] + np.array([-1, 1]), _s()
    ),
    "PoissonMixture log": lambda e: _y(
        "Mixture", COUNT, [0.3, 0.7], [pm.Poisson.dist(exp(e)), pm.Poisson.dist(_s())]
    ),
    "Poisson log": lambda e: _y("Poisson", COUNT, W * exp(e)),
    "Poisson identity": lambda e: _y("Poisson", COUNT, e + 4),
    "Poisson log ZeroInflated": lambda e: _y(
        "ZeroInflatedPoisson", COUNT, sigmoid(pm.Normal("c") * W), exp(e)
    ),
    "Poisson log Hurdle": lambda e: _y("HurdlePoisson", COUNT, _psi(), exp(e)),
    "NegativeBinomial log": lambda e: _y("NegativeBinomial", COUNT, exp(e), _s()),
    "NegativeBinomial identity Hurdle": lambda e: _y(
        "HurdleNegativeBinomial", COUNT, _psi(), e + 4, 3
    ),
    "Geometric logit": lambda e: _y("Geometric", COUNT + 1, sigmoid(e)),
    "Bernoulli probit": lambda e: _y("Bernoulli", COUNT > 1, pm.math.invprobit(e)),
    "Binomial cloglog": lambda e: _y("Binomial", COUNT, 6, 1 - exp(-exp(e))),
    "Binomial logit ZeroInflated": lambda e: _y(
        "ZeroInflatedBinomial", COUNT, _psi(), 6, sigmoid(e)
    ),
    "BetaBinomial logit": lambda e: _y(
        "BetaBinomial", COUNT, (p := sigmoid(e)) * (s := _s()), (1 - p) * s, 6
    ),
    "Cumulative logit": lambda e: _y("OrderedLogistic", LEVEL, e, _cuts()),
    "Cumulative probit": lambda e: _y("OrderedProbit", LEVEL, e, _cuts()),
    "Categorical softmax": lambda e: _y("Categorical", LEVEL % 3, logit_p=_odds(e)),
    "Multinomial softmax": lambda e: _y("Multinomial", TABLE, 7, pm.math.softmax(_odds(e), -1)),
    "DirichletMultinomial log": lambda e: _y("DirichletMultinomial", TABLE, 7, exp(_odds(e))),
}

FRAME = pd.DataFrame({"x": X, "w": W, "real": REAL, "positive": POSITIVE, "count": COUNT}).assign(
    share=SHARE,
    zeros=WITH_ZEROS,
    level=pd.Categorical(LEVEL, ordered=True),
    yes=1 * (COUNT > 1),
    n=6,
    status=np.where(POSITIVE > 2, "right", "none"),
    angle=REAL.clip(-3, 3),
    **dict(zip("abc", TABLE.T, strict=True)),
)
# The response, and Bambi's family and link.
BAMBI = {
    "Normal identity": ("real", "gaussian"),
    "Normal log": ("positive", "gaussian", "log"),
    "Normal identity Truncated": ("truncated(positive, 0)", "gaussian"),
    "StudentT identity": ("real", "t"),
    "Laplace identity": ("real", "laplace"),
    "AsymmetricLaplace identity": ("real", "asymmetriclaplace"),
    "Gamma log": ("positive", "gamma", "log"),
    "Gamma log Hurdle": ("zeros", "hurdle_gamma"),
    "LogNormal log Hurdle": ("zeros", "hurdle_lognormal"),
    "Exponential log Censored": ("censored(positive, status)", "exponential"),
    "Weibull log Censored": ("censored(positive, status)", "weibull"),
    "Wald log": ("positive", "wald", "log"),
    "Beta probit": ("share", "beta", "probit"),
    "VonMises identity": ("angle", "vonmises"),
    "Poisson log": ("count", "poisson"),
    "Poisson log, weighted": ("weighted(count, n)", "poisson"),
    "Poisson log Hurdle": ("count", "hurdle_poisson"),
    "NegativeBinomial log ZeroInflated": ("count", "zero_inflated_negativebinomial"),
    "Bernoulli cloglog": ("yes", "bernoulli", "cloglog"),
    "Binomial logit": ("p(count, n)", "binomial"),
    "BetaBinomial logit": ("p(count, n)", "beta_binomial"),
    "Cumulative cloglog": ("level", "cumulative", "cloglog"),
    "StoppingRatio logit": ("level", "sratio"),
    "Categorical softmax": ("level", "categorical"),
    "Multinomial softmax": ("c(a, b, c)", "multinomial"),
}


def pymc_model(name):
    with pm.Model() as model, warnings.catch_warnings(action="ignore"):
        eta = pm.Normal("a", 0.2, 0.3) + pm.Normal("slope", 0.1, 0.3) * pm.Data("x", X)
        PYMC[name](pm.Deterministic("eta", eta))
    return model


def bambi_model(name):
    response, family, *link = BAMBI[name]
    with warnings.catch_warnings(action="ignore"):
        # Bambi 0.15 scales its priors by a truncated outcome's limits too, which are infinite.
        options = {"link": link[0] if link else None, "auto_scale": "truncated" not in response}
        model = bmb.Model(f"{response} ~ x", FRAME, family, **options)
        model.build()
    return model

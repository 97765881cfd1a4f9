"""The default check beside `pm.sample`, on a dozen models at two sizes.

It takes about five minutes. Exits with status 1 if a check takes more processor time than its
fit, or 200 MB.
"""

import argparse
import sys

import numpy as np
import pymc as pm
from _measure import QUIET, apart, fit, measured
from scipy import signal, special

import ppcheck

ROWS = 500


def line(x):
    return pm.Normal("a", 0, 3) + pm.Normal("b", 0, 3) * x


def normal_sample(rng, x):
    pm.Normal("y", pm.Normal("a"), pm.HalfNormal("sigma"), observed=x)


def robust_regression(rng, x):
    nu, y = pm.Gamma("nu", 2, 0.1), x + rng.standard_t(4, len(x))
    pm.StudentT("y", nu=nu, mu=line(x), sigma=pm.HalfNormal("sigma"), observed=y)


def logistic(rng, x):
    pm.Bernoulli("y", logit_p=line(x), observed=rng.binomial(1, special.expit(x)))


def negative_binomial(rng, x):
    y = rng.poisson(np.exp(2 + x / 2) * rng.gamma(3, 1 / 3, len(x)))
    pm.NegativeBinomial("y", mu=pm.math.exp(line(x)), alpha=pm.HalfNormal("k", 5), observed=y)


def zero_inflated_poisson(rng, x):
    y = rng.poisson(np.exp(1 + x / 2)) * (rng.random(len(x)) < 0.7)
    pm.ZeroInflatedPoisson("y", pm.Beta("psi", 2, 2), pm.math.exp(line(x)), observed=y)


def ordinal(rng, x):
    order = pm.distributions.transforms.ordered
    cuts = pm.Normal("cuts", [-1, 0, 1], 2, transform=order)
    y = np.digitize(rng.logistic(x), [-1, 0, 1])
    pm.OrderedLogistic("y", pm.Normal("b") * x, cuts, observed=y, compute_p=False)


def hierarchical(rng, x):
    count = len(x) // 20
    group = np.arange(len(x)) % count
    effect = pm.Normal("effect", pm.Normal("a"), pm.HalfNormal("tau"), shape=count)
    y = rng.normal(x + rng.normal(size=count)[group])
    pm.Normal("y", effect[group] + pm.Normal("b") * x, pm.HalfNormal("sigma"), observed=y)


def censored_weibull(rng, x):
    y = np.minimum(np.exp(x / 2) * rng.weibull(1.5, len(x)), 2)
    base = pm.Weibull.dist(pm.HalfNormal("k", 3), pm.math.exp(line(x)))
    pm.Censored("y", base, None, 2, observed=y)


def truncated_ex_gaussian(rng, x):
    y = rng.normal(0.4, 0.05, 2 * len(x)) + rng.exponential(0.2, 2 * len(x))
    sigma, nu = pm.LogNormal("sigma", -3, 0.3), pm.LogNormal("nu", -1.6, 0.3)
    base = pm.ExGaussian.dist(mu=pm.Normal("mu", 0.4, 0.1), sigma=sigma, nu=nu)
    pm.Truncated("y", base, upper=1, observed=y[y < 1][: len(x)])


def normal_mixture(rng, x):
    y, mu = x + rng.choice([-2, 2], len(x)), pm.Normal("mu", [-2, 2], 0.5)
    pm.NormalMixture("y", pm.Dirichlet("w", [2, 2]), mu, pm.HalfNormal("sigma"), observed=y)


def autoregression(rng, x):
    rho, y = pm.Normal("rho", shape=2), signal.lfilter([1], [1, -0.5, 0.2], x)
    pm.AR("y", rho, pm.HalfNormal("sigma"), init_dist=pm.Normal.dist(0, 2), observed=y)


def multivariate_normal(rng, x):
    y = rng.multivariate_normal([0, 1, 2, 3], np.eye(4) + 0.5, len(x) // 4)
    root = pm.LKJCholeskyCov("root", n=4, eta=2, sd_dist=pm.Exponential.dist(1))[0]
    pm.MvNormal("y", pm.Normal("mu", 0, 3, shape=4), chol=root, observed=y)


MODELS = {
    write.__name__: write
    for write in (
        normal_sample, robust_regression, logistic, negative_binomial, zero_inflated_poisson,
        ordinal, hierarchical, censored_weibull, truncated_ex_gaussian, normal_mixture,
        autoregression, multivariate_normal,
    )
}  # fmt: skip


def build(name, rows):
    rng = np.random.default_rng(1)
    with pm.Model() as model:
        MODELS[name](rng, rng.normal(size=rows))
    return model


def sample(name, rows):
    return fit(build(name, rows))


def check(name, rows, idata):
    return measured(ppcheck.check, idata, build(name, rows), **QUIET)[1:]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--models", nargs="+", choices=MODELS, default=list(MODELS))
    parser.add_argument("--rows", nargs="+", type=int, default=[ROWS, 10 * ROWS])
    arguments, missed = parser.parse_args(), False
    # It is imported on first use, and neither side is to pay for its imports.
    ppcheck.check  # noqa: B018
    print(f"PyMC {pm.__version__}\n")
    print("| model | values | fit | check | ratio | extra MB |\n|---" + "|--:" * 5 + "|")
    for name in arguments.models:
        for rows in arguments.rows:
            idata, fitted, _ = apart(sample, name, rows)
            seconds, megabytes = apart(check, name, rows, idata)
            cells = f"{fitted:.1f} | {seconds:.2f} | {seconds / fitted:.2f} | {megabytes:.0f}"
            print(f"| {name} | {rows:,} | {cells} |", flush=True)
            missed |= seconds > fitted or megabytes > 200
    return missed


if __name__ == "__main__":
    sys.exit(main())

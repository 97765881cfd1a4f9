"""Zero-inflated and categorical likelihoods, against SciPy, differences and statsmodels."""

import numpy as np
import pymc as pm
import pytest
import statsmodels.api as sm
from scipy import special, stats

import ppcheck
from ppcheck.nulls import Restricted

rng = np.random.default_rng(4)
X = sm.add_constant(rng.normal(size=(80, 2)))
Y = rng.poisson(np.exp(1 + 0.2 * X[:, 1])) * (rng.random(80) < 0.7)
K, EXPOSURE = Y % 3, rng.uniform(1, 2, 80)


def inflated(psi, logp):
    return np.log(psi * np.exp(logp) + (1 - psi) * (Y == 0))


def chosen(chances):
    return np.log(chances[np.arange(80), K])


def ordinal(eta, s):
    return chosen(np.diff(special.expit(np.array([-np.inf, 0, s, np.inf]) - eta[:, None])))


FAMILIES = {
    "poisson": (
        lambda eta, s: pm.ZeroInflatedPoisson("y", s, EXPOSURE * pm.math.exp(eta), observed=Y),
        lambda eta, s: inflated(s, stats.poisson.logpmf(Y, EXPOSURE * np.exp(eta))),
    ),
    "binomial": (
        lambda eta, s: pm.ZeroInflatedBinomial("y", pm.math.sigmoid(eta), 12, s, observed=Y),
        lambda eta, s: inflated(special.expit(eta), stats.binom.logpmf(Y, 12, s)),
    ),
    "inflated negative binomial": (
        lambda eta, s: pm.ZeroInflatedNegativeBinomial(
            "y", 0.8, pm.math.exp(eta), s * EXPOSURE, observed=Y
        ),
        lambda eta, s: inflated(
            0.8, stats.nbinom.logpmf(Y, s * EXPOSURE, 1 / (1 + np.exp(eta) / s / EXPOSURE))
        ),
    ),
    "negative binomial": (
        lambda eta, s: pm.NegativeBinomial("y", mu=pm.math.exp(eta), alpha=s, observed=Y),
        lambda eta, s: stats.nbinom.logpmf(Y, s, s / (s + np.exp(eta))),
    ),
    "softmax": (
        lambda eta, s: pm.Categorical("y", logit_p=eta[:, None] * [0, 1, -1] * s, observed=K),
        lambda eta, s: chosen(special.softmax(eta[:, None] * [0, s, -s], axis=1)),
    ),
    "ordinal": (lambda eta, s: pm.OrderedLogistic("y", eta, s * np.arange(2), observed=K), ordinal),
}


@pytest.mark.parametrize("family", FAMILIES)
def test_the_density_and_its_gradient(family):
    declare, logp = FAMILIES[family]
    with pm.Model() as model:
        declare(X @ pm.Normal("b", shape=3), pm.Beta("s", 2, 2))
    density, point = Restricted(model, {"b[1]": 0})._density.unheld, np.array([0.5, 0.3, -0.2, 0.4])
    assert density.own_likelihood
    found, grad = density.given("likelihood", density.observed).logp_and_grad(point[None])

    def expected(point):
        return logp(X @ point[:3], special.expit(point[3])).sum()

    assert found == pytest.approx(expected(point))
    differences = [(expected(point + h) - expected(point - h)) / 2e-5 for h in 1e-5 * np.eye(4)]
    assert grad[0] == pytest.approx(differences, 1e-5)


@pytest.mark.parametrize("peer", [sm.ZeroInflatedPoisson, sm.MNLogit])
def test_the_ratio_is_statsmodels(peer):
    with pm.Model() as model:
        eta = X[:, :2] @ pm.Normal("b", 0, 3, shape=(2, 1 + (peer is sm.MNLogit)))
        eta += X[:, 2:] * pm.Normal("c", 0, 3, shape=1 + (peer is sm.MNLogit))
        if peer is sm.MNLogit:
            y, logits = K, pm.math.concatenate([np.zeros((80, 1)), eta], axis=1)
            pm.Categorical("y", logit_p=logits, observed=y)
        else:
            pm.ZeroInflatedPoisson(
                "y", pm.Beta("psi", 1, 1), pm.math.exp(eta[:, 0]), observed=(y := Y)
            )
    full, null = (
        peer(y, x).fit(method="bfgs", gtol=1e-8, maxiter=200, disp=0) for x in (X, X[:, :2])
    )
    expected = stats.chi2.sf(2 * (full.llf - null.llf), full.params.size - null.params.size)
    comparison = ppcheck.compare(
        Restricted(model, {"c": 0}, simulations=500), draws=100, random_seed=1
    )
    table = comparison.summary()
    assert table.pvalue.classical == pytest.approx(expected, 1e-4)
    assert table.pvalue.plug_in == pytest.approx(expected, abs=4 * table.error.plug_in)

"""The batched fits, against SciPy's optimiser where the likelihood has no finite maximum."""

import numpy as np
import pymc as pm
import pytest
from scipy import optimize, special, stats

from ppcheck.nulls import Restricted
from ppcheck.nulls._ratio import Ratio
from ppcheck.nulls._region import Region
from ppcheck.nulls._rounding import accurate_range

X = np.arange(20) % 2


def student():
    """Near-normal data send the degrees of freedom to where the density is rounding noise."""
    y = stats.norm.ppf(np.linspace(0.05, 0.95, 20)) + X
    with pm.Model() as model:
        mean, nu = pm.Normal("a") + pm.Normal("b") * X, pm.Exponential("nu", 1 / 30)
        pm.StudentT("y", nu, mu=mean, sigma=pm.HalfNormal("sigma"), observed=y)

    def logp(y, a, log_sigma, log_nu, b=0):
        nu, z = np.exp(log_nu), (y - a - b * X) / np.exp(log_sigma)
        constant = -special.betaln(nu / 2, 0.5) - log_nu / 2 - log_sigma
        return np.sum(constant - (nu + 1) / 2 * np.log1p(z**2 / nu))

    return model, logp, [[0, 0, 1], [0, 0, 7]], [(-9, 9), (-3, 3), (-1, 11)]


def empty_strata():
    """Under vague priors, most draws make the outcomes of two strata certain."""
    y = np.array([0] * 4 + [0, 0, 1, 0, 0, 1, 0, 1, 1, 1, 0, 1] + [1] * 4)
    stratum = np.repeat([0, 1, 2], [4, 12, 4])
    with pm.Model() as model:
        logit = pm.Normal("a", 0, 30, shape=3)[stratum] + pm.Normal("b") * X
        pm.Bernoulli("y", logit_p=logit, observed=y)

    def logp(y, first, second, third, b=0):
        logit = np.array([first, second, third])[stratum] + b * X
        return np.sum(y * logit - np.logaddexp(0, logit))

    return model, logp, [[0, 0, 0]], [(-60, 60)] * 3


@pytest.mark.parametrize("case", [student, empty_strata])
def test_ratios_at_the_end_of_a_range(case):
    model, logp, starts, bounds = case()

    def highest(y, extra):
        return -min(
            optimize.minimize(
                lambda p: -logp(y, *p), start + [0] * extra, bounds=bounds + [(-30, 30)] * extra
            ).fun
            for start in starts
        )

    null, rng = Restricted(model, {"b": 0}), np.random.default_rng(1)
    density = null._density
    region = Region(density, null._sample(250, rng).points, density.observed)
    ratio = Ratio(region, region.determine(rng), 1)
    points = density.whole(region.draws[0, :10])
    (values,) = ratio.values([points], 1, alternative="two-sided", conditional=False)
    ((_, replicates),) = density.unheld.replicates(points, 1, 10)
    squares = [
        2 * (highest(y, 1) - highest(y, 0)) for y in (null._observed()["y"], *replicates["y"])
    ]
    assert [ratio.root**2, *values.replicated.ravel() ** 2] == pytest.approx(squares, abs=0.01)


def test_the_shortened_logistic_density_is_pymcs():
    model = empty_strata()[0]
    density = Restricted(model, {"b": 0})._density.unheld
    points = np.random.default_rng(2).normal(0, 20, (5, 4))
    logits = np.repeat(points[:, :3], [4, 12, 4], axis=1) + points[:, 3:] * X
    expected = special.log_expit((2 * density.observed["y"] - 1) * logits).sum(axis=1)
    assert density.given("likelihood", density.observed).logp(points) == pytest.approx(expected)


def test_only_a_noisy_plateau_bounds_a_coordinate():
    def log_density(points):
        nu, logit = np.exp(points[:, 0]), 25 * points[:, 1]
        plateau = special.gammaln(nu + 0.5) - special.gammaln(nu) - points[:, 0] / 2
        with np.errstate(divide="ignore"):
            return plateau + np.log(1 - special.expit(logit)) + np.log(special.expit(logit))

    low, high = accurate_range(log_density, np.zeros(2), np.ones(2, bool))
    assert 10 < high[0] < 25
    assert np.isinf([*low, high[1]]).all()

"""The three methods by which a frequency evaluation draws data from a null model and tests them."""

import cloudpickle
import numpy as np
import pymc as pm
import pytest
from scipy import stats

import ppcheck
from ppcheck import nulls


def test_other_data_give_what_compare_gives_for_them(name, make):
    null, rng = make(name), np.random.default_rng(1)
    first, second = (null.simulate(x, rng) for x in null.parameter_draws("posterior", 2, rng))
    null.pvalues(first, rng)
    pvalues = null.pvalues(second, np.random.default_rng(2))
    direct = ppcheck.compare(null._on(*second), draws=500, random_seed=1).summary()
    assert list(pvalues) == list(direct.index.drop("closed_form", errors="ignore"))
    for method, pvalue in pvalues.items():
        error = 6 * direct.error[method] + 1e-9
        assert pvalue == pytest.approx(direct.pvalue[method], abs=error)
    # A worker that has seen no other data gives the same answer.
    fresh = cloudpickle.loads(cloudpickle.dumps(make(name)))
    assert fresh.pvalues(second, np.random.default_rng(2)) == pvalues


@pytest.mark.parametrize(
    ("name", "parameters", "statistic", "distribution"),
    [
        ("normal_mean", {"sigma": 2, "difference": 1}, np.mean, stats.norm(1.5, 2 / 10**0.5)),
        (
            "two_means",
            {"mu": 5, "sigma1": 1, "sigma2": 4, "difference": 2},
            lambda x, y: x.mean() - y.mean(),
            stats.norm(2, 2.1**0.5),
        ),
        (
            "two_scales",
            {"mu": 0, "shift": 3, "sigma": 2, "log_sd_ratio": 0.5},
            lambda x, y: x.var(ddof=1) / y.var(ddof=1),
            stats.f(9, 7, scale=np.e),
        ),
        ("imputed", {"between_sd": 2}, lambda x, _: x.mean(), stats.norm(0, 5.45**0.5)),
    ],
)
def test_data_have_the_models_distribution(name, parameters, statistic, distribution, make):
    null, rng = make(name), np.random.default_rng(3)
    values = [statistic(*null.simulate(parameters, rng)) for _ in range(1000)]
    assert stats.kstest(values, distribution.cdf).pvalue > 0.001


def test_tables_have_the_odds_ratio_asked_for():
    null = nulls.TwoBinomials(1, 3000, 1, 1000)
    rng = np.random.default_rng(4)
    tables = [null.simulate({"p": 0.3, "log_odds_ratio": 1}, rng) for _ in range(100)]
    k1, n1, k2, n2 = np.sum(tables, axis=0)
    assert np.log(k1 / (n1 - k1) * (n2 - k2) / k2) == pytest.approx(1, abs=0.04)


def test_priors_are_drawn_jointly(make):
    def second(name):
        return pm.Deterministic(name, 2 * pm.modelcontext(None)["sigma1"])

    priors = {"mu": pm.Normal.dist(3), "sigma1": pm.Exponential.dist(1), "sigma2": second}
    draws = make("two_means", priors=priors).parameter_draws("prior", 500, np.random.default_rng(5))
    assert all(draw["sigma2"] == 2 * draw["sigma1"] for draw in draws)
    assert stats.kstest([draw["mu"] for draw in draws], stats.norm(3).cdf).pvalue > 0.001


def test_bad_parameters(make):
    null, rng = make("normal_mean"), np.random.default_rng(6)
    with pytest.raises(ValueError, match="improper prior"):
        null.parameter_draws("prior", 3, rng)
    with pytest.raises(ValueError, match=r"takes the parameters \['sigma'\]"):
        null.simulate({"sd": 1}, rng)
    with pytest.raises(ValueError, match="sigma must be in"):
        null.simulate({"sigma": -1}, rng)

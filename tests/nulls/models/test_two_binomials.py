"""TwoBinomials against published figures and computations made without ppcheck."""

import numpy as np
import pymc as pm
import pytest
from scipy import optimize, special, stats

import ppcheck
from ppcheck import nulls
from ppcheck.nulls.models._two_binomials import _score
from tests.nulls.quadrature import midpoints


def test_two_binomials_of_berger_and_boos(compared, agrees):
    comparison = compared("two_binomials")
    agrees(comparison, "posterior_predictive", 0.036541, 5e-7)
    pvalues = comparison.summary().pvalue
    assert pvalues.plug_in == pytest.approx(0.03672, abs=5e-6)
    assert pvalues.classical == pytest.approx(0.04442, abs=5e-6)
    assert pvalues.supremum == pytest.approx(0.06114183859937326, rel=2e-6)
    assert pvalues.berger_boos == pytest.approx(0.0378141915328023, rel=2e-6)
    assert pvalues.z_test == pytest.approx(stats.chi2.sf(4.345715, 1), rel=1e-6)
    assert comparison.confidence_set["p"] == pytest.approx((0.123348, 0.266948), abs=1e-6)


@pytest.mark.parametrize(("alternative", "sign"), [("less", -1), ("greater", 1)])
def test_two_binomials_with_a_prior_by_enumeration(alternative, sign, agrees):
    first, second = np.ogrid[:8, :13]
    total = first + second
    with np.errstate(invalid="ignore"):
        z = sign * np.nan_to_num((first / 7 - second / 12) / np.sqrt(total * (19 - total)))
    mass = stats.betabinom.pmf(total, 19, 4.5, 15.5) * stats.hypergeom.pmf(first, 19, 7, total)
    priors = {"p": pm.Beta.dist(0.5, 0.5)}
    null = nulls.TwoBinomials(3, 7, 1, 12, alternative=alternative, priors=priors)
    comparison = ppcheck.compare(null, draws=1000, random_seed=2)
    agrees(comparison, "posterior_predictive", mass[z >= z[3, 1] - 1e-12].sum())


@pytest.mark.parametrize("table", [(0, 10, 0, 12), (10, 10, 12, 12)])
def test_a_table_with_one_outcome_gives_one(table):
    comparison = ppcheck.compare(nulls.TwoBinomials(*table), tolerance=0.2, draws=200)
    assert comparison.summary().pvalue.to_numpy() == pytest.approx(1)


def test_the_interval_null_of_two_binomials_by_enumeration(agrees):
    logit, log_odds = special.logit(midpoints(0, 1, 100))[:, None], midpoints(-1, 1, 40)
    first = stats.binom.pmf(np.arange(8)[:, None, None], 7, special.expit(logit + 0.65 * log_odds))
    second = stats.binom.pmf(
        np.arange(14)[:, None, None], 13, special.expit(logit - 0.35 * log_odds)
    )
    k1, k2 = np.ogrid[:8, :14]
    with np.errstate(invalid="ignore"):
        z = np.nan_to_num(abs(k1 / 7 - k2 / 13) / np.sqrt((k1 + k2) * (20 - k1 - k2)))
    tails = np.einsum("ij,iab,jab->ab", z >= z[5, 2] - 1e-12, first, second)
    null = nulls.TwoBinomials(5, 7, 2, 13)
    comparison = ppcheck.compare(null, tolerance=1, draws=2000, random_seed=2)
    agrees(
        comparison, "posterior_predictive_interval", np.average(tails, weights=first[5] * second[2])
    )


@pytest.mark.parametrize("log_odds_ratio", [-1.5, 0, 0.7])
def test_the_score_measures_the_first_cell_from_its_fit(log_odds_ratio):
    def cells(first):
        return np.array([first, 7 - first, 9 - first, 4 + first])

    fit = optimize.brentq(lambda x: np.log(cells(x)) @ [1, -1, -1, 1] - log_odds_ratio, 0.01, 6.99)
    expected = (5 - fit) * np.sqrt((1 / cells(fit)).sum())
    assert _score(5, 7, 4, 13, log_odds_ratio) == pytest.approx(expected)


def test_p_is_the_mean_of_the_log_odds_weighted_by_size(compared):
    draws = compared("two_binomials").idata["ppcheck_comparison_interval"]
    first, second, p = (special.logit(draws[name].to_numpy()[0, :50]) for name in ("p1", "p2", "p"))
    assert (47 * first + 283 * second) / 330 == pytest.approx(p)


def test_a_one_sided_fisher_test():
    null = nulls.TwoBinomials(5, 7, 4, 13, alternative="greater")
    pvalues = ppcheck.compare(null, draws=100, random_seed=1).summary().pvalue
    assert pvalues.classical == pytest.approx(stats.hypergeom.sf(4, 20, 7, 9))

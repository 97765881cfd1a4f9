"""NormalMean against published figures and computations made without ppcheck."""

import numpy as np
import pymc as pm
import pytest
from scipy import special, stats

import ppcheck
from ppcheck import nulls
from tests.nulls.quadrature import midpoints


def test_normal_mean(compared, agrees, samples):
    comparison = compared("normal_mean")
    pvalues = comparison.summary().pvalue
    agrees(comparison, "posterior_predictive", 0.05725686421910841)
    assert pvalues.closed_form == pytest.approx(0.05725686421910841)
    assert pvalues.berger_boos == pytest.approx(0.32152446883840835)
    assert pvalues.supremum == 1
    for method in ("classical", "posterior_predictive_glr", "p_tilde"):
        assert pvalues[method] == pytest.approx(0.021518486756774535)
    # Meng's (3.3): the conditional p-value is a function of one chi-square variable.
    t0 = 10 * (samples[0].mean() - 0.5) ** 2 / np.mean((samples[0] - 0.5) ** 2)
    assert pvalues.plug_in == pytest.approx(stats.chi2.sf(t0, 1))
    square = stats.chi2(10).expect(lambda chi: special.chdtrc(1, t0 * chi / 10) ** 2)
    assert comparison.conditional_variance == pytest.approx(
        square - pvalues.closed_form**2, rel=0.1
    )


def test_one_point_makes_the_conditional_pvalue_uniform(agrees):
    comparison = ppcheck.compare(nulls.NormalMean([3.0]), random_seed=3)
    agrees(comparison, "posterior_predictive", 0.5)
    assert comparison.summary().pvalue.closed_form == pytest.approx(0.5)
    assert comparison.conditional_variance == pytest.approx(1 / 12, rel=0.04)
    assert "classical" not in comparison.summary().index
    assert comparison.least_departure is None


def test_a_conjugate_prior_on_the_variance(samples, agrees):
    def prior(name):
        return pm.Deterministic(name, pm.math.sqrt(pm.InverseGamma("variance", 3, 2)))

    x = samples[0] - 0.5
    comparison = ppcheck.compare(nulls.NormalMean(x, priors={"sigma": prior}), random_seed=4)
    scale = (4 + x @ x) / 16
    agrees(comparison, "posterior_predictive", stats.f.sf(10 * x.mean() ** 2 / scale, 1, 16))
    assert "closed_form" not in comparison.summary().index
    assert "p_tilde keeps the default priors" in repr(comparison)


def test_a_large_sample_enters_by_its_summaries(agrees):
    x = np.random.default_rng(5).normal(0.01, 1, 50_000)
    comparison = ppcheck.compare(nulls.NormalMean(x), draws=1000, random_seed=5)
    t0 = x.size * x.mean() ** 2 / np.mean(x**2)
    agrees(comparison, "posterior_predictive", stats.f.sf(t0, 1, x.size))


@pytest.mark.parametrize("bounds", [(-0.2, 0.6), (1.5, 2.5)])
def test_the_interval_null_of_a_mean_by_quadrature(bounds, make, samples, agrees):
    x = samples[0] - 0.5
    mu, sigma = midpoints(*bounds)[:, None], np.exp(midpoints(-2, 3))
    weights = np.exp(stats.norm.logpdf(x[:, None, None], mu, sigma).sum(axis=0))
    centre, replicate = np.mean(bounds), stats.norm(mu, sigma / np.sqrt(10))
    distance = abs(x.mean() - centre)
    tails = replicate.sf(centre + distance) + replicate.cdf(centre - distance)
    comparison = ppcheck.compare(make("normal_mean"), tolerance=bounds, draws=2000, random_seed=1)
    agrees(comparison, "posterior_predictive_interval", np.average(tails, weights=weights))


def test_a_one_sided_tolerance_moves_the_null(make, samples, agrees):
    null = make("normal_mean", alternative="greater")
    comparison = ppcheck.compare(null, tolerance=(-np.inf, 0.3), draws=2000, random_seed=3)
    x = samples[0] - 0.8
    test = stats.ttest_1samp(x, 0, alternative="greater")
    assert comparison.summary().pvalue.hodges_lehmann == pytest.approx(test.pvalue)
    assert comparison.least_departure == pytest.approx(test.confidence_interval().low + 0.3)
    agrees(comparison, "posterior_predictive_interval", stats.t.sf(x.sum() / np.sqrt(x @ x), 10))


@pytest.mark.parametrize(("alternative", "supremum"), [("greater", 0.5), ("less", 1)])
def test_a_one_sided_maximum_is_at_whichever_end_is_higher(alternative, supremum, make, samples):
    null = make("normal_mean", alternative=alternative)
    pvalues = ppcheck.compare(null, draws=500, random_seed=1).summary().pvalue
    z = (samples[0].mean() - 0.5) / stats.sem(samples[0]) * (stats.chi2.ppf(0.001, 9) / 9) ** 0.5
    assert pvalues.supremum == supremum
    assert pvalues.berger_boos == pytest.approx(1 if supremum == 1 else 0.001 + stats.norm.sf(z))


@pytest.mark.parametrize(("tolerance", "words"), [(0.1, "data show"), (1, "data do not show")])
def test_the_verdict_on_a_tolerance(tolerance, words, make):
    comparison = ppcheck.compare(make("normal_mean"), tolerance=tolerance, draws=500, random_seed=1)
    assert f"The {words} a departure beyond it." in comparison._view().verdict[-3]

"""What holds for the rows of every point null."""

import numpy as np
import pytest
from scipy import stats

import ppcheck
from ppcheck import nulls


@pytest.mark.parametrize("alternative", ["less", "greater"])
def test_one_sided_classical_rows_match_scipy(alternative, make, samples):
    x, y = samples
    f = stats.f(9, 7)
    expected = {
        "normal_mean": stats.ttest_1samp(x, 0.5, alternative=alternative).pvalue,
        "two_means": stats.ttest_ind(x, y, equal_var=False, alternative=alternative).pvalue,
        "two_scales": (f.cdf if alternative == "less" else f.sf)(x.var(ddof=1) / y.var(ddof=1)),
    }
    for name, pvalue in expected.items():
        null = make(name, alternative=alternative)
        pvalues = ppcheck.compare(null, draws=500, random_seed=9).summary().pvalue
        assert pvalues.classical == pytest.approx(pvalue)
        assert ((pvalues.drop(["supremum", "berger_boos"]) < 0.5) == (pvalue < 0.5)).all()


@pytest.mark.parametrize("unit", [1e-6, 1e9])
@pytest.mark.parametrize("name", ["normal_mean", "two_means", "pooled", "two_scales", "imputed"])
def test_units_do_not_matter(name, unit, make, compared):
    tolerance = 0.3 if name == "two_scales" else 0.3 * unit
    scaled = ppcheck.compare(make(name, unit), tolerance=tolerance, random_seed=1)
    assert scaled.summary().pvalue.to_numpy() == pytest.approx(
        compared(name).summary().pvalue, rel=1e-3
    )
    assert scaled.least_departure / tolerance == pytest.approx(compared(name).least_departure / 0.3)


def test_the_monte_carlo_error_is_honest(make):
    null = make("normal_mean")
    rows = [
        ppcheck.compare(null, draws=250, random_seed=seed).summary().loc["posterior_predictive"]
        for seed in range(30)
    ]
    scores = np.array([(row.pvalue - 0.05725686421910841) / row.error for row in rows])
    assert 0.001 < stats.chi2.cdf(scores @ scores, 30) < 0.999


def test_a_pvalue_beyond_the_draws_says_so():
    x = stats.norm.ppf(np.linspace(0.01, 0.99, 60)) + 3
    summary = ppcheck.compare(nulls.NormalMean(x), draws=500, random_seed=12).summary()
    row = summary.loc["posterior_predictive"]
    assert row.guarantee == "Bayesian, unresolved"
    assert abs(row.pvalue - summary.pvalue.closed_form) < row.error

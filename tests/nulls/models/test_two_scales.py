"""TwoScales against published figures and computations made without ppcheck."""

import numpy as np
import pytest
from scipy import stats

import ppcheck
from ppcheck import nulls
from ppcheck.nulls._f_test import expected_f_pvalue
from tests.nulls.quadrature import midpoints


def test_rats_of_berger_and_boos(study, agrees):
    rats = study("rat_weights")
    null = nulls.TwoScales(rats["control_gains"], rats["treated_gains"])
    comparison = ppcheck.compare(null, draws=500, random_seed=10)
    assert comparison.confidence_set["shift"] == (-24, -3)
    agrees(comparison, "berger_boos", 0.063, 0.002)
    agrees(comparison, "plug_in", 0.0189, 0.0006)


def test_two_scales_by_every_permutation(agrees):
    x, y = np.array([0.1, 0.5, -0.4, 0.9, 0.2]), np.array([4.0, -1.5, 7.2, 2.1])
    se = np.sqrt((4 * x.var(ddof=1) + 3 * y.var(ddof=1)) / 7 * (1 / 5 + 1 / 4))
    shifts = y.mean() - x.mean() + se * stats.t.ppf((np.arange(500) + 0.5) / 500, 7)

    def statistic(x, y, axis):
        return abs(np.log(x.std(axis, ddof=1) / y.std(axis, ddof=1)))

    exact = stats.permutation_test(
        (np.tile(x, (500, 1)), y - shifts[:, None]), statistic, alternative="greater", axis=1
    )
    comparison = ppcheck.compare(nulls.TwoScales(x, y), random_seed=11)
    agrees(comparison, "posterior_predictive", exact.pvalue.mean())


def test_the_interval_null_of_two_scales_by_quadrature(compared, samples, agrees):
    ratio = samples[0].var(ddof=1) / samples[1].var(ddof=1)
    replicate = stats.f(9, 7, scale=np.exp(2 * midpoints(-0.3, 0.3)))
    tails = replicate.cdf(ratio) + replicate.sf(1 / ratio)
    agrees(
        compared("two_scales"),
        "posterior_predictive_interval",
        np.average(tails, weights=replicate.pdf(ratio)),
    )


def test_a_counterpart_that_assumes_more_says_so(compared):
    comparison = compared("two_scales")
    assert comparison.summary().guarantee.hodges_lehmann == "exact if normal"
    assert "also assume normal data" in repr(comparison)
    assert "95% confidence (exact if normal)" in repr(comparison)


@pytest.mark.parametrize(
    ("alternative", "ratio"), [("greater", 4), ("less", 0.5), ("two-sided", 8), ("two-sided", 0.2)]
)
def test_the_interval_for_the_f_row_covers(alternative, ratio):
    """The limit rises with the p-value, so it misses just below one quantile of that."""
    f = stats.f(4, 12)
    statistics = ratio * f.ppf(midpoints(0, 1, 20_000))
    low, high = f.cdf(statistics), f.sf(statistics)
    pvalues = {"less": low, "greater": high, "two-sided": 2 * np.minimum(low, high)}[alternative]
    decile = statistics[np.argsort(pvalues)[2000]]
    limit = expected_f_pvalue(np.log(decile), 4, 12, alternative).high
    assert limit >= pvalues.mean() * 0.999
    if alternative != "two-sided":
        assert limit == pytest.approx(pvalues.mean(), rel=1e-3)


def test_too_many_permutations_are_refused_before_any_sampling():
    with pytest.raises(ValueError, match="n_resamples must be at most 250"):
        nulls.TwoScales(np.arange(2000), np.arange(2000), statistic="gini")


@pytest.mark.parametrize("statistic", [0.08, 1.3, 9])
def test_the_two_sided_interval_for_the_f_row_by_a_search_over_ratios(statistic):
    f = stats.f(4, 12)

    def pvalue(x):
        return 2 * np.minimum(f.cdf(x), f.sf(x))

    observed, ratios = pvalue(statistic), np.exp(np.linspace(-2, 2, 1001))
    as_small = f.cdf(f.ppf(observed / 2) / ratios) + f.sf(f.isf(observed / 2) / ratios)
    expected = pvalue(ratios[as_small >= 0.1, None] * f.ppf(midpoints(0, 1))).mean(axis=1)
    limit = expected_f_pvalue(np.log(statistic), 4, 12, "two-sided").high
    assert limit == pytest.approx(expected.max(), abs=0.001)


def test_one_sided_rows_move_with_the_tolerance(make, samples):
    ratio = samples[0].var(ddof=1) / samples[1].var(ddof=1)
    null = make("two_scales", alternative="less")
    comparison = ppcheck.compare(null, tolerance=0.5, draws=100, random_seed=1)
    pvalues = comparison.summary().pvalue
    assert pvalues.posterior_predictive_interval == pytest.approx(stats.f.cdf(ratio * np.e, 9, 7))
    # The ratio whose 10th percentile is the observed one has the largest expected p-value.
    f = stats.f(9, 7)
    repeats = ratio / f.ppf(0.1) * f.ppf(midpoints(0, 1, 20_000))
    assert comparison.pvalue_interval.high == pytest.approx(f.cdf(repeats).mean(), rel=0.01)

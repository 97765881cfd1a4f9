"""The interval null, the least departure, and the interval for the expected p-value."""

import numpy as np
import pytest
from scipy import special, stats

import ppcheck
from ppcheck import hodges_lehmann, nulls
from ppcheck.nulls._f_test import expected_f_pvalue

INTERVAL = "posterior_predictive_interval"


def midpoints(low, high, count=300):
    return low + (high - low) * (np.arange(count) + 0.5) / count


def test_each_null_has_both_rows_and_names_the_scale(name, compared):
    comparison = compared(name)
    assert {"hodges_lehmann", INTERVAL} <= set(comparison.summary().index)
    assert comparison.tolerance == (-0.3, 0.3)
    scale = {"two_binomials": "log odds ratio", "two_scales": "log ratio of the sds"}
    assert scale.get(name, "minus") in comparison._view().verdict[-3]


def test_the_rows_are_the_tests_of_hodges_and_lehmann(compared, samples):
    x, y = samples
    ratios = np.exp([-0.3, 0.3])
    expected = {
        "normal_mean": hodges_lehmann.mean(x, bounds=(0.2, 0.8)),
        "pooled": hodges_lehmann.mean(x, y, bounds=(-0.3, 0.3)),
        "two_binomials": hodges_lehmann.odds_ratio(14, 47, 48, 283, bounds=ratios),
        "two_scales": hodges_lehmann.variance_ratio(x, y, bounds=ratios**2),
    }
    for name, test in expected.items():
        assert compared(name).summary().pvalue.hodges_lehmann == pytest.approx(test.pvalue)


@pytest.mark.parametrize("bounds", [(-0.2, 0.6), (1.5, 2.5)])
def test_the_interval_null_of_a_mean_by_quadrature(bounds, make, samples, agrees):
    x = samples[0] - 0.5
    mu, sigma = midpoints(*bounds)[:, None], np.exp(midpoints(-2, 3))
    weights = np.exp(stats.norm.logpdf(x[:, None, None], mu, sigma).sum(axis=0))
    centre, replicate = np.mean(bounds), stats.norm(mu, sigma / np.sqrt(10))
    distance = abs(x.mean() - centre)
    tails = replicate.sf(centre + distance) + replicate.cdf(centre - distance)
    comparison = ppcheck.compare(make("normal_mean"), tolerance=bounds, draws=2000, random_seed=1)
    agrees(comparison, INTERVAL, np.average(tails, weights=weights))


def test_the_interval_null_of_two_means_by_quadrature(compared, samples, agrees):
    x, y = samples
    shift, sigma = midpoints(-0.3, 0.3)[:, None], np.exp(midpoints(-1, 3))
    squares = 9 * x.var(ddof=1) + 7 * y.var(ddof=1)
    replicate = stats.norm(shift, sigma * np.sqrt(1 / 10 + 1 / 8))
    difference = abs(x.mean() - y.mean())
    weights = replicate.pdf(-difference) * sigma**-16 * np.exp(-squares / (2 * sigma**2))
    tails = replicate.sf(difference) + replicate.cdf(-difference)
    agrees(compared("pooled"), INTERVAL, np.average(tails, weights=weights))


def test_the_interval_null_of_imputations_by_quadrature(compared, agrees):
    theta, between = midpoints(-0.3, 0.3)[:, None], np.exp(midpoints(-6, 8))
    replicate = stats.norm(theta, np.sqrt(0.65 + 1.2 * between))
    weights = replicate.pdf(2.06) * stats.gamma.pdf(0.203, 2, scale=between / 2)
    tails = replicate.sf(2.06) + replicate.cdf(-2.06)
    agrees(compared("imputed"), INTERVAL, np.average(tails, weights=weights))


def test_the_interval_null_of_two_scales_by_quadrature(compared, samples, agrees):
    ratio = samples[0].var(ddof=1) / samples[1].var(ddof=1)
    replicate = stats.f(9, 7, scale=np.exp(2 * midpoints(-0.3, 0.3)))
    tails = replicate.cdf(ratio) + replicate.sf(1 / ratio)
    agrees(compared("two_scales"), INTERVAL, np.average(tails, weights=replicate.pdf(ratio)))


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
    agrees(comparison, INTERVAL, np.average(tails, weights=first[5] * second[2]))


def test_a_one_sided_tolerance_moves_the_null(make, samples, agrees):
    null = make("normal_mean", alternative="greater")
    comparison = ppcheck.compare(null, tolerance=(-np.inf, 0.3), draws=2000, random_seed=3)
    x = samples[0] - 0.8
    test = stats.ttest_1samp(x, 0, alternative="greater")
    assert comparison.summary().pvalue.hodges_lehmann == pytest.approx(test.pvalue)
    assert comparison.least_departure == pytest.approx(test.confidence_interval().low + 0.3)
    agrees(comparison, INTERVAL, stats.t.sf(x.sum() / np.sqrt(x @ x), 10))


@pytest.mark.parametrize("name", ["normal_mean", "two_scales", "imputed", "two_binomials"])
def test_the_least_departure_is_where_the_test_stops_rejecting(name, make):
    null, options = make(name), {"alpha": 0.1, "draws": 100, "random_seed": 4}
    plain = ppcheck.compare(null, **options)
    assert "hodges_lehmann" not in plain.summary().index
    assert "With 90% confidence" in repr(plain)
    at_least = ppcheck.compare(null, tolerance=plain.least_departure, **options)
    assert at_least.summary().pvalue.hodges_lehmann == pytest.approx(0.1)


def test_a_counterpart_that_assumes_more_says_so(compared):
    comparison = compared("two_scales")
    assert comparison.summary().guarantee.hodges_lehmann == "exact if normal"
    assert "also assume normal data" in repr(comparison)
    assert "95% confidence (exact if normal)" in repr(comparison)


def test_the_interval_for_a_t_or_z_row(compared):
    for name, method, test in [
        ("normal_mean", "classical", {"test": "t", "df": 9}),
        ("pooled", "classical", {"test": "t", "df": 16}),
        ("two_binomials", "z_test", {"test": "z"}),
    ]:
        comparison = compared(name)
        pvalue = comparison.summary().pvalue[method]
        expected = ppcheck.pvalue_interval(pvalue, alternative="two-sided", **test)
        assert comparison.pvalue_interval == (method, 0.9, expected.low, expected.high)
        assert "a repeat of the study" in repr(comparison)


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

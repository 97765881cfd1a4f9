import math
import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats
from statsmodels.stats import oneway, proportion, rates, weightstats

from ppcheck import hodges_lehmann as hl

X = np.array([12.9, 13.5, 12.8, 15.6, 17.2, 14.1, 11.9, 13.3])
Y = np.array([12.7, 13.6, 11.8, 14.0, 15.1, 13.2, 12.6, 12.5])


def summary(x):
    return x.mean(), x.std(ddof=1), x.size


@pytest.mark.parametrize(
    "bounds", [(-2, 2), (0.1, 5), (-1, 0.2), (1, 1), (-np.inf, 2), (0, np.inf)]
)
def test_means_agree_with_statsmodels(bounds):
    pairs = weightstats.ttost_paired(X, Y, *bounds)[0]
    r = np.corrcoef(X, Y)[0, 1]
    for result, expected in [
        (hl.mean(X, Y, bounds), weightstats.ttost_ind(X, Y, *bounds)[0]),
        (
            hl.mean(X, Y[:5], bounds, equal_var=False),
            weightstats.ttost_ind(X, Y[:5], *bounds, "unequal")[0],
        ),
        (hl.mean(X, Y, bounds, paired=True, method="composite"), pairs),
        (hl.mean_from_stats(*summary(X - Y), bounds=bounds, paired=True), pairs),
        (hl.mean_from_stats(*summary(X), *summary(Y), bounds, correlation=r), pairs),
    ]:
        assert result.equivalence_pvalue == pytest.approx(expected, rel=1e-10)


def test_paired_summaries_give_the_whole_result_of_the_pairs():
    r = np.corrcoef(X, Y)[0, 1]
    result = hl.mean_from_stats(*summary(X), *summary(Y), (-0.1, 0.1), paired=True, correlation=r)
    assert str(result) == str(hl.mean(X, Y, (-0.1, 0.1), paired=True))


@pytest.mark.parametrize(
    ("arguments", "options", "message"),
    [
        ((1, 2, 9, 0, 2, 9), {"paired": True}, "need their correlation"),
        ((1, 2, 9, 0, 2, 8), {"correlation": 0.5}, "equal sizes"),
        ((1, 2, 9, 0, 2, 9), {"correlation": 1.2}, "must be in"),
        ((1, 2, 9, 0, 2, 9), {"correlation": 1}, "differences constant"),
        ((1, 2, 9), {"correlation": 0.5}, "needs a second sample"),
        ((1, 2, 9, (-1, 1)), {}, "bounds= by its name"),
        ((1, 2, 1), {}, "at least 2"),
        ((1, 0, 9), {}, "std1 is 0"),
    ],
)
def test_bad_summaries(arguments, options, message):
    with pytest.raises((TypeError, ValueError), match=message):
        hl.mean_from_stats(*arguments, **options)


def test_counts_agree_with_statsmodels():
    expected = proportion.binom_tost(47, 100, 0.35, 0.6)[0]
    assert hl.binomial(47, 100, (0.35, 0.6)).equivalence_pvalue == pytest.approx(expected)
    expected = rates.tost_poisson_2indep(60, 500, 70, 600, 0.7, 1.5, method="exact-cond").pvalue
    assert hl.rate_ratio(60, 500, 70, 600, (0.7, 1.5)).equivalence_pvalue == pytest.approx(expected)


def odds(ratio):
    return stats.nchypergeom_fisher(90, 40, 45, ratio)


@pytest.mark.parametrize(("low", "high"), [(0.3, 3), (0.9, 1.6), (1.2, 1.2), (0, 2), (0.5, np.inf)])
@pytest.mark.parametrize(
    ("test", "law", "step"),
    [
        (lambda b: hl.poisson([2, 0, 1, 3, 0], b), lambda mean: stats.poisson(5 * mean), 1),
        (lambda b: hl.odds_ratio(21, 40, 24, 50, b), odds, 1),
        (lambda b: hl.normal_sd(Y, b), lambda sd: stats.chi2(7, scale=sd**2), 0),
        (lambda b: hl.variance_ratio(X, Y[:6], b), lambda ratio: stats.f(7, 5, scale=ratio), 0),
        (
            lambda b: hl.effect_size(X, Y, (b[0] or -np.inf, b[1])),
            lambda d: stats.nct(14, 2 * d),
            0,
        ),
    ],
)
def test_the_other_designs_against_their_distributions(test, law, step, low, high):
    result = pickle.loads(pickle.dumps(test((low, high))))
    above = law(low).sf(result.statistic - step) if low else 0
    below = law(high).cdf(result.statistic) if high < np.inf else 0
    assert result.equivalence_pvalue == pytest.approx(max(above, below), rel=1e-8)


def test_the_linear_hypothesis_agrees_with_welleks_test():
    # statsmodels' "f2" margin is the noncentrality over the number of observations.
    peer = oneway.equivalence_oneway([X, Y, Y + 0.3], 0.4, use_var="equal", margin_type="f2")
    result = hl.linear_hypothesis_from_groups(X, Y, Y + 0.3, noncentrality=0.4 * 24)
    assert result.equivalence_pvalue == pytest.approx(peer.pvalue)
    known = hl.linear_hypothesis(0.01, 3, np.inf, 60).equivalence_pvalue
    assert known == pytest.approx(stats.ncx2.cdf(0.03, 3, 60), rel=1e-8, abs=0)


def test_bounds_that_hold_everything_or_nothing():
    everything = [
        hl.student(9, 1, 5, (-np.inf, np.inf)),
        hl.binomial(0, 5, (0, 1)),
        hl.linear_hypothesis(50, 2, 9, np.inf),
        hl.goodness_of_fit([50, 3], tolerance=np.inf),
    ]
    nothing = [
        hl.binomial(0, 50, (0, 0)),
        hl.linear_hypothesis(0, 2, 9),
        hl.goodness_of_fit([9, 9]),
    ]
    assert [result.equivalence_pvalue for result in everything] == [0] * 4
    assert [result.equivalence_pvalue for result in nothing] == [1] * 3


@pytest.mark.parametrize("truth", [0.1, 0.3, 0.55, 0.6])
def test_size_of_the_binomial_test_by_enumeration(truth):
    wrong = [hl.binomial(k, 150, (0.3, 0.55)).verdict() == "negligible" for k in range(151)]
    size = stats.binom.pmf(range(151), 150, truth) @ wrong
    assert (0.025 if truth in (0.3, 0.55) else 0) < size <= 0.05


def test_size_for_a_mean():
    rng = np.random.default_rng(0)
    means, errors = rng.normal(3, 0.6, 4000), 0.6 * np.sqrt(rng.chisquare(9, 4000) / 9)
    results = (
        hl.student(*x, 9, (-3, 3), method="composite") for x in zip(means, errors, strict=True)
    )
    size = np.mean([result.equivalence_pvalue <= 0.05 for result in results])
    assert size == pytest.approx(0.05, abs=3 * math.sqrt(0.05 * 0.95 / 4000))


@settings(derandomize=True, deadline=None, max_examples=40)
@given(st.integers(0, 60), st.floats(0.01, 0.5), st.floats(0, 0.49))
def test_the_two_tests_never_both_reject(k, low, width):
    for result in (
        hl.binomial(k, 60, (low, low + width)),
        hl.student(k / 60, 0.1, 7, (low, low + width)),
    ):
        assert result.pvalue + result.equivalence_pvalue >= 1 - 1e-9


def test_the_verdict_follows_alpha_and_is_printed():
    result = hl.mean_from_stats(2, 2, 10, bounds=(-3, 3))
    assert (result.verdict(), result.verdict(alpha=0.1)) == ("undecided", "negligible")
    assert str(result).endswith("Equivalence p-value 0.07415. Verdict at the 5% level: undecided.")
    assert [hl.student(3.1, 1, 10, (-1, 1)).verdict(a) for a in (0.05, 0.01)] == [
        "material",
        "undecided",
    ]
    with pytest.raises(ValueError, match="alpha must be in"):
        result.verdict(0.95)


def total_variation(p, ideal):
    return np.abs(p - ideal).sum() / 2


def test_goodness_of_fit_nears_the_noncentral_chi_square():
    counts = 10**8 + np.array([9000, -12_000, 5000, -2000])
    expected = stats.ncx2.cdf(stats.chisquare(counts).statistic, 3, 12)
    result = hl.goodness_of_fit(counts, tolerance=12 / counts.sum())
    assert result.equivalence_pvalue == pytest.approx(expected, rel=0.002)
    table = counts.reshape(2, 2)
    expected = stats.ncx2.cdf(stats.chi2_contingency(table, correction=False).statistic, 1, 12)
    result = hl.goodness_of_fit(table, "independence", 12 / counts.sum())
    assert result.equivalence_pvalue == pytest.approx(expected, rel=0.002)


def test_size_of_goodness_of_fit_where_the_plain_chi_square_fails():
    ideal, truth, n = np.array([0.01, 0.99]), 0.04, 600
    tolerance = (truth - 0.01) ** 2 / ideal.prod()
    tables = [np.array([k, n - k]) for k in range(40)]
    chance = stats.binom.pmf(range(40), n, truth)
    ours = [hl.goodness_of_fit(t, ideal, tolerance).verdict() == "negligible" for t in tables]
    plain = [stats.ncx2.cdf(stats.chisquare(t, n * ideal)[0], 1, n * tolerance) for t in tables]
    assert 0.02 < chance @ ours <= 0.05 < 0.15 < chance @ (np.array(plain) <= 0.05)


@pytest.mark.parametrize("distance", ["pearson", "euclidean"])
def test_size_of_goodness_of_fit_over_every_table_of_three_cells(distance):
    ideal, n = np.array([0.2, 0.3, 0.5]), 60
    weights, tolerance = (1 / ideal, 0.16) if distance == "pearson" else (np.ones(3), 0.05)
    tables = np.array([(a, b, n - a - b) for a in range(2, 26) for b in range(6, 32)])
    results = (hl.goodness_of_fit(t, ideal, tolerance, distance=distance) for t in tables)
    rejected = tables[[result.equivalence_pvalue <= 0.05 for result in results]]
    # The region lies well inside the tables listed.
    assert (rejected.min(axis=0)[:2] > [2, 6]).all()
    assert (rejected.max(axis=0)[:2] < [25, 31]).all()
    moves = np.cos(np.linspace(0, 2 * np.pi, 60)[:, None] + np.arange(3) * 2 * np.pi / 3)
    truths = ideal + moves * np.sqrt(tolerance / (moves**2 @ weights))[:, None]
    assert 0.02 < max(stats.multinomial.pmf(rejected, n, p).sum() for p in truths) <= 0.05


@pytest.mark.parametrize(("cell", "step"), [(0, 0.05), (-1, 0.25), (-1, -0.2)])
def test_size_of_goodness_of_fit_with_sparse_cells(cell, step):
    ideal = np.geomspace(1, 30, 20) / np.geomspace(1, 30, 20).sum()
    truth = ideal + step * (np.eye(20)[cell] - ideal)
    tolerance = ((truth - ideal) ** 2 / ideal).sum()
    tables = np.random.default_rng(0).multinomial(100, truth, 150)
    pvalues = np.array([hl.goodness_of_fit(t, ideal, tolerance).equivalence_pvalue for t in tables])
    assert (pvalues <= 0.05).sum() <= stats.binom.isf(0.001, 150, 0.05)


def test_a_norm_with_corners_is_bounded_by_its_sampling_error():
    result = hl.goodness_of_fit([100, 100, 100], tolerance=0.062, distance=total_variation)
    tables = np.array([(a, b, 300 - a - b) for a in range(50, 150) for b in range(50, 150)])
    near = np.abs(tables / 300 - 1 / 3).sum(axis=1) / 2 < 0.062
    expected = 1 - stats.multinomial.pmf(tables[near], 300, [1 / 3] * 3).sum()
    assert result.equivalence_pvalue == pytest.approx(expected, abs=3 * result.equivalence_mcse)
    assert 0 < result.equivalence_mcse < 0.006
    beyond = hl.goodness_of_fit([130, 100, 70], tolerance=0.062, distance=total_variation)
    assert beyond.equivalence_pvalue == 1

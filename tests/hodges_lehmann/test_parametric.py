"""Section 2. Reference p-values are by quadrature or enumeration, independent of ppcheck."""

import math
import pickle
from functools import partial

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import optimize, special, stats

from ppcheck import hodges_lehmann as hl

INF = math.inf


def sample(size, mean=0.0, sd=1.0):
    return mean + sd * stats.zscore(np.arange(size), ddof=1)


@pytest.mark.parametrize(
    ("test", "data", "bounds", "pvalue"),
    [
        (hl.binomial, (40, 60), (0.45, 0.55), 0.04519757251676393),
        (hl.poisson, ([1] + [2] * 9,), (3, 3.5), 0.023345610758922164),
        (hl.normal_sd, (sample(15, sd=(38 / 14) ** 0.5),), (0.8, 1.25), 0.04229899416399585),
        (hl.effect_size, (sample(25, 3.4 / 5), None), (-0.2, 0.2), 0.016519854699663883),
    ],
)
def test_reference_values(test, data, bounds, pvalue):
    assert test(*data, bounds=bounds).pvalue == pytest.approx(pvalue, rel=1e-9)


# The test of a statistic, that statistic's distribution, and the way to the parameter.
CONTINUOUS = {
    "sd": (
        lambda s, bounds: hl.normal_sd(sample(6, sd=math.exp(s)), bounds),
        lambda s, theta: stats.chi2.cdf(5 * math.exp(2 * (s - theta)), 5),
        np.exp,
    ),
    "variance ratio": (
        lambda s, bounds: hl.variance_ratio(sample(5, sd=math.exp(s / 2)), sample(30), bounds),
        lambda s, theta: stats.f.cdf(math.exp(s - theta), 4, 29),
        np.exp,
    ),
    "one-sample effect": (
        lambda s, bounds: hl.effect_size(sample(9, s), bounds=bounds),
        lambda s, theta: stats.nct.cdf(3 * s, 8, 3 * theta),
        np.asarray,
    ),
    "two-sample effect": (
        lambda s, bounds: hl.effect_size(sample(5, s), sample(20), bounds),
        lambda s, theta: stats.nct.cdf(2 * s, 23, 2 * theta),
        np.asarray,
    ),
}


@pytest.mark.parametrize("name", CONTINUOUS)
@pytest.mark.parametrize("ends", [(-0.2, 0.2), (0.1, 0.8), (0.3, 0.3)])
@pytest.mark.parametrize("alpha", [0.01, 0.2])
def test_size_is_alpha_at_both_bounds_and_less_between(name, ends, alpha):
    test, cdf, to_parameter = CONTINUOUS[name]
    centre = np.mean(ends)
    lower, upper = (
        optimize.brentq(lambda s: test(s, to_parameter(ends)).pvalue - alpha, centre, centre + far)
        for far in (-6, 6)
    )

    def power(theta):
        return cdf(lower, theta) + 1 - cdf(upper, theta)

    assert [power(end) for end in ends] == pytest.approx([alpha, alpha], abs=1e-7)
    assert power(centre) < alpha + 1e-7
    assert min(power(ends[0] - 0.01), power(ends[1] + 0.01)) > alpha


# The test of a count, its possible values, its distribution, and the way to the parameter.
DISCRETE = {
    "binomial": (
        lambda k, bounds: hl.binomial(k, 60, bounds),
        np.arange(61),
        lambda theta: stats.binom(60, special.expit(theta)),
        special.expit,
    ),
    "poisson": (
        lambda k, bounds: hl.poisson([k] + [0] * 11, bounds),
        np.arange(80),
        lambda theta: stats.poisson(12 * math.exp(theta)),
        np.exp,
    ),
    "rate ratio": (
        lambda k, bounds: hl.rate_ratio(k, 1.5, 40 - k, 3, bounds),
        np.arange(41),
        lambda theta: stats.binom(40, 1 / (1 + 2 * math.exp(-theta))),
        np.exp,
    ),
    "odds ratio": (
        lambda k, bounds: hl.odds_ratio(k, 30, 35 - k, 50, bounds),
        np.arange(31),
        lambda theta: stats.nchypergeom_fisher(80, 30, 35, math.exp(theta)),
        np.exp,
    ),
}


@pytest.mark.parametrize("name", DISCRETE)
@pytest.mark.parametrize("ends", [(-0.2, 0.2), (-1.5, 0.6), (0.3, 0.3)])
def test_size_of_counts_by_enumeration(name, ends):
    test, counts, distribution, to_parameter = DISCRETE[name]
    pvalues = np.array([test(k, to_parameter(ends)).pvalue for k in counts])
    for theta in (*ends, np.mean(ends)):
        mass = distribution(theta).pmf(counts)
        for alpha in (0.001, 0.01, 0.05, 0.2, 0.5):
            rejected = pvalues <= alpha
            assert mass[rejected].sum() <= alpha + 1e-9
            if theta in ends:
                # No more is lost than the two cells that a randomised test would split.
                edges = np.flatnonzero(~rejected)[[0, -1]]
                assert mass[rejected].sum() + mass[edges].sum() >= alpha - 1e-9


@pytest.mark.parametrize("side", ["less", "greater"])
def test_an_open_side_gives_the_usual_one_sided_test(side):
    def bounds(value, lowest=0, highest=INF):
        return (value, highest) if side == "less" else (lowest, value)

    x = sample(12, 0.4)
    pairs = [
        (hl.binomial(7, 30, bounds(0.3, 0, 1)), stats.binomtest(7, 30, 0.3, side)),
        (hl.binomial(7, 30, bounds(0.3, -INF)), stats.binomtest(7, 30, 0.3, side)),
        (hl.rate_ratio(9, 1, 4, 3, bounds(2)), stats.binomtest(9, 13, 0.4, side)),
        (hl.odds_ratio(8, 10, 3, 9, bounds(1)), stats.fisher_exact([[8, 2], [3, 6]], side)),
        (hl.effect_size(x, bounds=bounds(0, -INF)), stats.ttest_1samp(x, 0, alternative=side)),
    ]
    for ours, theirs in pairs:
        assert ours.pvalue == pytest.approx(theirs.pvalue, rel=1e-9)


def test_equal_bounds_give_the_t_test():
    x, y = sample(8, 1.1), np.sin(np.arange(8))
    assert hl.effect_size(x, y).pvalue == pytest.approx(stats.ttest_ind(x, y).pvalue, rel=1e-6)
    paired = hl.effect_size(x, y, paired=True)
    assert paired.pvalue == pytest.approx(stats.ttest_rel(x, y).pvalue, rel=1e-6)


def test_bounds_at_the_ends_of_the_range():
    assert hl.binomial(0, 10, (0, 1)).pvalue == 1
    assert hl.effect_size(sample(5, 90), bounds=(-INF, INF)).pvalue == 1
    assert [hl.binomial(k, 10, (0, 0)).pvalue for k in (0, 1)] == [1, 0]
    assert [hl.binomial(k, 10, (1, 1)).pvalue for k in (10, 9)] == [1, 0]


def test_no_events_are_no_evidence():
    for result in (hl.rate_ratio(0, 1, 0, 5), hl.odds_ratio(0, 9, 0, 5), hl.odds_ratio(9, 9, 5, 5)):
        assert (result.pvalue, result.least_departure()) == (1, 1)


@pytest.mark.parametrize(
    ("test", "bounds"),
    [
        (partial(hl.binomial, 0, 10**9), (0.4, 0.6)),
        (partial(hl.binomial, 500, 500), (0.4, 0.6)),
        (partial(hl.poisson, 0), (900, 1000)),
        (partial(hl.poisson, 10**11), (1, 2)),
        (partial(hl.normal_sd, sample(9, sd=1e200)), (1, 2)),
        (partial(hl.normal_sd, sample(9, sd=1e-200)), (1, 2)),
        (partial(hl.effect_size, sample(500, 1e6), None), (-1, 1)),
        (partial(hl.variance_ratio, sample(40, sd=1e30), sample(40)), (0.5, 2)),
        (partial(hl.rate_ratio, 10**6, 1, 0, 1), (0.5, 2)),
        (partial(hl.odds_ratio, 10**5, 10**5, 0, 10**5), (0.5, 2)),
    ],
)
def test_extreme_data_give_a_tiny_pvalue(test, bounds):
    result = test(bounds)
    assert 0 <= result.pvalue < 1e-100
    assert (result.scale == "ratio") < result.least_departure() < INF


@pytest.mark.parametrize(
    ("test", "null"),
    [
        (partial(hl.binomial, 45, 60), 0.4),
        (partial(hl.poisson, [9, 14, 12]), 5),
        (partial(hl.normal_sd, sample(30, sd=0.3)), 1),
        (partial(hl.effect_size, sample(30, -1), None), 0.1),
        (partial(hl.variance_ratio, sample(30, sd=3), sample(20)), 1),
        (partial(hl.rate_ratio, 60, 1, 30, 2), 1),
        (partial(hl.odds_ratio, 30, 47, 48, 283), 1),
    ],
)
@pytest.mark.parametrize("level", [0.8, 0.99])
def test_the_least_departure_is_the_tolerance_that_is_just_rejected(test, null, level):
    result = test(null=null)
    x = result.least_departure(level)
    bounds = (null / x, null * x) if result.scale == "ratio" else (null - x, null + x)
    assert test(bounds).pvalue == pytest.approx(1 - level, rel=1e-6)


def test_a_one_sided_least_departure_is_the_clopper_pearson_limit():
    limit = stats.binomtest(45, 60, alternative="greater").proportion_ci().low
    assert hl.binomial(45, 60, (0, 0.5)).least_departure() == pytest.approx(limit - 0.5)
    assert hl.binomial(45, 60, (0.5, 1)).least_departure() == 0


def test_the_least_departure_covers():
    counts = np.arange(26)
    limits = np.array([hl.binomial(k, 25, null=0.2).least_departure() for k in counts])
    for p in np.linspace(0.005, 0.995, 199):
        assert stats.binom.pmf(counts, 25, p)[limits > abs(p - 0.2) + 1e-9].sum() <= 0.05


@given(st.integers(0, 200), st.integers(1, 200), st.floats(0.01, 0.99), st.floats(0.01, 0.99))
def test_successes_and_failures_can_swap(k, failures, a, b):
    low, high, n = min(a, b), max(a, b), k + failures
    swapped = hl.binomial(failures, n, (1 - high, 1 - low))
    assert hl.binomial(k, n, (low, high)).pvalue == pytest.approx(swapped.pvalue, rel=1e-6)


def test_a_result_prints_its_finding_and_pickles():
    result = hl.rate_ratio(60, 1, 30, 2, (0.8, 1.25))
    assert f"from 1 by a factor of at least {result.least_departure():.4g}" in str(result)
    assert "establish no departure" in str(hl.binomial(5, 10))
    assert str(pickle.loads(pickle.dumps(result))) == str(result)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: hl.binomial(3, 10, (0.6, 0.4)), "reversed"),
        (lambda: hl.binomial(3, 10, (0.6, 1.4)), "range"),
        (lambda: hl.binomial(3, 10, (0.6, math.nan)), "NaN"),
        (lambda: hl.binomial(3, 10, 0.6), "pair"),
        (lambda: hl.binomial(3, 10, (0.1, 0.2), null=0.5), "within bounds"),
        (lambda: hl.binomial(11, 10), "at most n"),
        (lambda: hl.binomial(7.9, 10), "whole number"),
        (lambda: hl.binomial(3, 10**13), "at most 1e"),
        (lambda: hl.binomial(3, 10).least_departure(95), "confidence_level"),
        (lambda: hl.poisson([], (1, 2)), "counts must be"),
        (lambda: hl.poisson([2], (-1, 2)), "range"),
        (lambda: hl.poisson([2], (0, 0)), "positive value"),
        (lambda: hl.poisson([2]), "give bounds"),
        (lambda: hl.normal_sd([1, 1, 1], (1, 2)), "constant"),
        (lambda: hl.normal_sd([1, 2, math.nan], (1, 2)), "NaN"),
        (lambda: hl.effect_size([1, 2], bounds=(INF, INF)), "no finite value"),
        (lambda: hl.effect_size([1, 2], [1, 2, 3], paired=True), "equal lengths"),
        (lambda: hl.effect_size([1, 1], [2, 2]), "constant"),
        (lambda: hl.rate_ratio(1, 0, 1, 1), "exposure1 must be positive"),
        (lambda: hl.odds_ratio(0, 0, 1, 2), "n1 must be at least 1"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises((ValueError, TypeError), match=message):
        call()

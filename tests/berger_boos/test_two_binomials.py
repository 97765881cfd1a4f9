import math
import pickle
import tracemalloc
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from ppcheck.berger_boos import two_binomials
from ppcheck.berger_boos._certified import Line, _bound_cells
from ppcheck.berger_boos._margin import Margin
from ppcheck.berger_boos._orderings import Table
from ppcheck.berger_boos._regions import Tails
from tests.berger_boos import brute_force
from tests.berger_boos.brute_force import ALTERNATIVES, STATISTICS

each_statistic = pytest.mark.parametrize("statistic", STATISTICS)
each_alternative = pytest.mark.parametrize("alternative", ALTERNATIVES)
arms = st.integers(1, 150).flatmap(lambda n: st.tuples(st.integers(0, n), st.just(n)))


def every_table(n1, n2, statistic, **options):
    k1, k2 = np.ogrid[: n1 + 1, : n2 + 1]
    return two_binomials(k1, n1, k2, n2, statistic, **options)


# By independent enumeration. The first is the paper's table.
@pytest.mark.parametrize(
    ("table", "supremum", "restricted"),
    [
        ((14, 47, 48, 283), 0.06114183859937326, 0.0378141915328023),
        ((34, 54, 132, 279), 0.07130132846346189, 0.036601636677846494),
        ((7, 15, 12, 15), 0.06821830932319467, 0.06921830932319468),
        ((7, 19, 8, 11), 0.06751410663127902, 0.06851410663127899),
        ((0, 10, 5, 12), 0.023424211460183805, 0.024424211460183785),
    ],
)
def test_reference_values(table, supremum, restricted):
    for beta, truth in ((0, supremum), (0.001, restricted)):
        result = two_binomials(*table, beta=beta)
        brute_force.assert_brackets(result.pvalue, result.error, truth, beta, table)


def test_the_papers_table():
    result = two_binomials(14, 47, 48, 283)
    assert result.statistic**2 == pytest.approx(4.345715, abs=1e-6)
    assert result.confidence_set == pytest.approx((0.123348, 0.266948), abs=1e-6)
    assert result.pvalue_at(result.estimate) == pytest.approx(0.03672, abs=5e-6)
    assert result.guarantee == "exact"
    assert two_binomials(14, 47, 48, 283, beta=0).maximizer == pytest.approx(0.003, abs=1e-3)


def test_agrees_with_r_exact_3_3():
    assert two_binomials(300, 1000, 343, 1000).pvalue == pytest.approx(0.040817661, rel=1e-6)


@each_alternative
def test_boschloo_agrees_with_scipy(alternative):
    peer = stats.boschloo_exact([[7, 12], [8, 4]], alternative=alternative)
    result = two_binomials(7, 15, 12, 16, "boschloo", beta=0, alternative=alternative)
    assert result.pvalue == pytest.approx(peer.pvalue, rel=1e-6)
    assert result.statistic == pytest.approx(peer.statistic)


@each_statistic
@each_alternative
@pytest.mark.parametrize(
    ("sizes", "margin", "beta"),
    [
        ([(n1, n2) for n1 in range(1, 5) for n2 in range(1, 5)], "0", 0),
        ([(6, 6), (3, 9)], "0", 0.01),
        ([(5, 5)], "-0.2", 0),
        ([(7, 3)], "0.35", 0.05),
    ],
)
def test_every_small_table_in_exact_arithmetic(sizes, margin, beta, statistic, alternative):
    margin = Fraction(margin)
    for n1, n2 in sizes:
        result = every_table(
            n1, n2, statistic, beta=beta, alternative=alternative, margin=float(margin)
        )
        for k1, k2 in brute_force.tables(n1, n2):
            table = k1, n1, k2, n2
            truth = brute_force.two_binomials(*table, statistic, beta, alternative, margin)
            brute_force.assert_brackets(
                result.pvalue[k1, k2], result.error[k1, k2], truth, beta, table
            )


@each_statistic
@pytest.mark.parametrize("margin", [Fraction(0), Fraction(-1, 6)])
@pytest.mark.parametrize(("n1", "n2"), [(12, 12), (6, 18)])
def test_ties_are_settled_exactly(n1, n2, margin, statistic):
    k1s = np.arange(n1 + 1)[:, None]
    for k1, k2 in brute_force.tables(n1, n2):
        cuts = Tails.of(Table(k1, n1, k2, n2), statistic).region(Margin(margin), "greater").upper
        expected = brute_force.extreme_tables(k1, n1, k2, n2, statistic, margin, "greater")
        assert tuple(map(tuple, np.argwhere(k1s >= cuts).tolist())) == expected


@each_statistic
@pytest.mark.parametrize(
    ("alternative", "margin"),
    [("two-sided", 0), ("two-sided", 0.4), ("greater", 0), ("less", -0.3)],
)
def test_size_over_the_whole_null(statistic, alternative, margin):
    pvalues = every_table(
        8, 13, statistic, beta=0.01, alternative=alternative, margin=margin
    ).pvalue
    for alpha in (0.02, 0.05, 0.1, 0.3):
        assert brute_force.largest_size(pvalues, alpha, margin, alternative) <= alpha
    assert brute_force.largest_size(pvalues, 0.3, margin, alternative) > 0.1


@pytest.mark.parametrize("beta", [0.001, 0.1, 0.5])
def test_the_pooled_interval_covers_when_the_proportions_differ(beta):
    n1, n2 = 4, 11
    low, high = every_table(n1, n2, "difference", beta=beta).confidence_set
    grid = np.sin(np.linspace(0, np.pi / 2, 60)) ** 2
    first, second = (stats.binom.pmf(np.arange(n + 1), n, grid[:, None]) for n in (n1, n2))
    pooled = (np.add.outer(n1 * grid, n2 * grid) / (n1 + n2))[..., None, None]
    coverage = np.einsum("ia,jb,ijab->ij", first, second, (low <= pooled) & (pooled <= high))
    assert coverage.min() >= 1 - beta


@pytest.mark.parametrize("margin", [0, 0.15])
def test_the_bound_on_a_complex_disc_holds(margin):
    n1, n2 = 25, 40
    region = Tails.of(Table(14, n1, 8, n2), "pooled_z").region(
        Margin(Fraction(margin)), "two-sided"
    )
    k1, k2 = np.nonzero(
        (np.arange(n1 + 1)[:, None] >= region.upper) | (np.arange(n1 + 1)[:, None] < region.lower)
    )
    ways = np.array(
        [float(math.comb(n1, a) * math.comb(n2, b)) for a, b in zip(k1, k2, strict=True)]
    )
    for centre, radius in ((0.01, 0.035), (0.3, 0.02), (0.5, 0.2), (0.97, 0.1)):
        p2 = (1 - margin) * (centre + radius * np.exp(1j * np.linspace(0, np.pi, 50)))[:, None]
        p1 = p2 + margin
        terms = ways * p1**k1 * (1 - p1) ** (n1 - k1) * p2**k2 * (1 - p2) ** (n2 - k2)
        bound = Line(region, Margin(Fraction(margin))).modulus_bound(
            np.array([centre]), np.array([radius]), 100
        )
        assert np.abs(terms).sum(axis=1).max() <= bound[0]


@given(arms, arms, st.sampled_from(STATISTICS), st.sampled_from([0, 0.001]), st.integers(-9, 9))
def test_symmetries_and_the_curve_never_passes_the_maximum(first, second, statistic, beta, tenths):
    (k1, n1), (k2, n2), margin = first, second, tenths / 10
    result = two_binomials(k1, n1, k2, n2, statistic, beta, alternative="greater", margin=margin)
    for table in ((k2, n2, k1, n1), (n1 - k1, n1, n2 - k2, n2)):
        other = two_binomials(*table, statistic, beta, alternative="less", margin=-margin)
        assert other.pvalue == pytest.approx(result.pvalue, rel=1e-6)
    assert beta < result.pvalue <= 1 or result.maximum < 1e-16
    assert result.pvalue_at(np.linspace(*result.confidence_set, 500)).max() <= result.maximum
    assert result.pvalue_at(result.maximizer) >= (result.maximum - result.error) * (1 - 1e-9)


@each_statistic
@each_alternative
@pytest.mark.parametrize("beta", [0, 0.001])
def test_no_successes_or_only_successes(statistic, alternative, beta):
    result = two_binomials([0, 30], 30, [0, 7], 7, statistic, beta, alternative=alternative)
    assert result.pvalue.tolist() == [1, 1]
    assert np.isfinite(result.statistic).all()


@each_statistic
def test_far_tails_keep_their_digits(statistic):
    result = two_binomials(300, 300, 0, 300, statistic, beta=0)
    brute_force.assert_brackets(result.pvalue, result.error, Fraction(2, 2**600), 0, statistic)
    assert 0 < two_binomials(900, 900, 0, 900, statistic, beta=0).pvalue < 1e-270


@each_statistic
def test_a_hundred_thousand_per_arm(statistic):
    result = two_binomials(30_000, 100_000, 30_430, 100_000, statistic)
    gap, pooled = 0.0043, 0.30215
    if statistic == "difference":  # on a lattice, and widest where the variance is largest
        gap, pooled = gap - 0.5e-5, result.confidence_set.high
    normal = 2 * stats.norm.sf(gap / math.sqrt(pooled * (1 - pooled) * 2e-5))
    assert result.maximum == pytest.approx(normal, rel=0.002)
    assert result.error <= 1e-6 * result.pvalue


def test_windows_lose_nothing_in_a_large_table():
    n1, n2, k1, k2 = 900, 1500, 330, 400
    a, b = np.ogrid[: n1 + 1, : n2 + 1]
    region = np.abs(a * n2 - b * n1) >= abs(k1 * n2 - k2 * n1)
    theta = np.array([0.05, 0.3, 0.9])
    direct = [stats.binom.pmf(a.T, n1, p) @ region @ stats.binom.pmf(b.T, n2, p) for p in theta]
    result = two_binomials(k1, n1, k2, n2, "difference", beta=0)
    np.testing.assert_allclose(result.pvalue_at(theta), np.ravel(direct), rtol=1e-10)
    middle = stats.binom.pmf(a.T, n1, 0.5) @ region @ stats.binom.pmf(b.T, n2, 0.5)
    assert middle.item() <= result.pvalue <= middle.item() * 1.01


def test_memory_is_linear():
    tracemalloc.start()
    two_binomials(6000, 20_000, 6200, 20_000, "difference")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 20e6  # the grid of tables alone would take 400e6


def test_the_score_statistic_with_a_margin():
    for table, margin in (
        ((83, 88, 69, 76), "-0.1"),
        ((0, 10, 0, 20), "0.001"),
        ((9, 9, 2, 5), "0.9"),
    ):
        z = two_binomials(*table, margin=float(margin)).statistic
        assert z * abs(z) == pytest.approx(brute_force.score(*table, Fraction(margin)), rel=1e-12)


def test_a_vanishing_margin_meets_no_margin():
    plain = two_binomials(14, 47, 48, 283).pvalue
    for margin in (1e-10, -1e-10, 1e-300):
        assert two_binomials(14, 47, 48, 283, margin=margin).pvalue == pytest.approx(
            plain, rel=1e-6
        )


def test_a_tighter_tolerance_is_met():
    result = two_binomials(14, 47, 48, 283, beta=0, rtol=1e-9)
    assert result.error <= 1e-9 * result.pvalue
    assert result.pvalue == pytest.approx(0.06114183859937326, rel=1e-9)


def test_arrays_of_tables():
    result = pickle.loads(pickle.dumps(two_binomials([[1], [9], [1]], 12, [2, 7], [9, 10])))
    single = two_binomials(9, 12, 7, 10)
    assert result.pvalue.shape == result.confidence_set.low.shape == (3, 2)
    assert result.pvalue[1, 1] == single.pvalue
    theta = np.array([0.2, 0.6])
    assert result.pvalue_at(theta[:, None, None])[:, 1, 1].tolist() == list(single.pvalue_at(theta))
    assert two_binomials([], 5, [], 5).pvalue.shape == (0,)
    assert type(single.pvalue) is type(single.pvalue_at(0.5)) is float


@pytest.mark.parametrize(
    ("arguments", "options", "message"),
    [
        ((-1, 5, 1, 5), {}, "k1 must not be negative"),
        ((1, 5, 7.9, 9), {}, "k2 must be a whole number"),
        ((1, 5, [2, 6], 5), {}, "k2 must be at most n2, but k2 is 6"),
        ((6, 5, 1, 5), {}, "k1 must be at most n1"),
        ((np.nan, 5, 1, 5), {}, "k1 contains NaN"),
        ((0, 0, 1, 5), {}, "n1 must be at least 1"),
        ((1, 5, 1, 10**7), {}, "n2 must be at most 1,000,000"),
        (([1, 2], 5, [1, 2, 3], 5), {}, "must broadcast"),
        ((1, 5, 1, 5), {"beta": 1}, r"beta must be in \[0, 1\)"),
        ((1, 5, 1, 5), {"beta": -0.1}, "beta must be in"),
        ((1, 5, 1, 5), {"margin": 1}, "margin is a difference"),
        ((1, 5, 1, 5), {"rtol": 1e-15}, "rtol must be at least"),
        ((1, 5, 1, 5), {"statistic": "wald"}, "statistic must be one of"),
        ((1, 5, 1, 5), {"alternative": "both"}, "alternative must be one of"),
    ],
)
def test_bad_input(arguments, options, message):
    with pytest.raises(ValueError, match=message):
        two_binomials(*arguments, **options)


def test_the_curve_refuses_bad_values():
    with pytest.raises(ValueError, match=r"theta must be in \[0.1, 0.9\]"):
        two_binomials(1, 5, 1, 5, margin=0.2).pvalue_at(0.05)
    with pytest.raises(ValueError, match="does not broadcast"):
        two_binomials([1, 2], 5, 1, 5).pvalue_at([0.1, 0.2, 0.3])


def test_a_cell_too_wide_to_interpolate_is_still_bracketed():
    line = Line(Tails.of(Table(3, 40, 1, 300), "pooled_z").region(Margin(), "greater"))
    lower, upper, _ = _bound_cells([line], np.zeros(1), np.ones(1), 100, 1e-12)
    assert lower[0] <= line.probability(np.linspace(0, 1, 2001)).max() <= upper[0]

import math
from fractions import Fraction
from itertools import accumulate, combinations

import numpy as np
import pytest

from ppcheck.berger_boos import scales
from ppcheck.berger_boos._wilcoxon import critical_count
from tests.berger_boos.brute_force import ALTERNATIVES

# Weight gains of rats, from Brownie et al. (1986) as printed by Berger and Boos (1994).
CONTROL = np.fromstring(
    "34 22 51 33 20 32 35 24 13 22 26 38 34 30 20 30 25 32 36 22 26 28 31 28 32 31 28 28 31 31",
    sep=" ",
)
TREATED = np.fromstring("9 23 16 13 -13 32 10 26 14 -24 8 29 24 27 22 2 19 21 27 -1", sep=" ")

each_statistic = pytest.mark.parametrize("statistic", ["sd", "gini"])


def whole_number_pvalues(x, y, shifts, statistic, alternative):
    """The permutation p-value at each shift, by enumeration, with nothing rounded."""

    def spread(values):
        size = values.shape[-1]
        i, j = np.triu_indices(size, 1)
        distances = np.sort(np.abs(values[..., i] - values[..., j]))
        if statistic == "sd":
            return (distances**2).sum(axis=-1).astype(object)
        return distances[..., : i.size - i.size // 4].sum(axis=-1).astype(object)

    def scale(values):
        pairs = math.comb(values.shape[-1], 2)
        return pairs if statistic == "sd" else pairs - pairs // 4

    everyone = range(len(x) + len(y))
    chosen = list(combinations(everyone, len(x)))
    rest = [[i for i in everyone if i not in group] for group in chosen]
    pooled = np.array([np.append(x, y - shift) for shift in shifts])
    first, second = spread(pooled[:, chosen]) * scale(y), spread(pooled[:, rest]) * scale(x)
    a, b = first[0, 0], second[0, 0]
    if alternative == "two-sided":
        extreme = np.maximum(first, second) * min(a, b) >= np.minimum(first, second) * max(a, b)
    else:
        extreme = first * b >= second * a if alternative == "greater" else first * b <= second * a
    return extreme.mean(axis=1)


# The curves are from an independent simulation with standard errors of at most 0.0006.
@pytest.mark.parametrize(
    ("statistic", "resamples", "published", "curve"),
    [
        ("sd", 99_999, 0.063, [0.0017, 0.0189, 0.0609, 0.0561]),
        ("gini", 9999, 0.023, [0.0064, 0.0064, 0.0208, 0.0234]),
    ],
)
def test_the_papers_rats(statistic, resamples, published, curve):
    result = scales(CONTROL, TREATED, statistic, n_resamples=resamples, random_seed=1)
    assert result.confidence_set == (-24, -3)
    assert result.guarantee == "Monte Carlo"
    assert result.estimate == pytest.approx(-14.9)
    assert abs(result.pvalue - published) < 3 * math.hypot(0.002, result.error)
    curve = np.array(curve)
    errors = np.sqrt(0.0006**2 + curve / resamples)
    assert (np.abs(result.pvalue_at([-24, -14.9, -5, -3]) - curve) < 3 * errors).all()
    assert result.pvalue_at(result.maximizer) == result.maximum
    if statistic == "sd":
        assert -7 < result.maximizer < -3.5


@each_statistic
@pytest.mark.parametrize("alternative", ALTERNATIVES)
@pytest.mark.parametrize("seed", range(6))
def test_tied_data_against_enumeration(seed, statistic, alternative):
    rng = np.random.default_rng(seed)
    x = 12 * np.append([0, 1, 2], rng.integers(0, 3, seed % 3))
    y = 12 * np.append([0, 3], rng.integers(0, 6, 2))
    shifts = np.concatenate([np.arange(-60, 100), [-(10**5), -400, 400, 10**5]])
    truth = whole_number_pvalues(x, y, shifts, statistic, alternative)
    for beta in (0, 0.3):
        # Tenths are not exact in binary, so these ties hold only on paper.
        result = scales(x / 120, y / 120 + 5, statistic, beta=beta, alternative=alternative)
        assert (result.guarantee, result.error) == ("exact", 0)
        np.testing.assert_allclose(result.pvalue_at(shifts / 120 + 5), truth)
        low, high = (np.array(result.confidence_set) - 5) * 120
        assert result.maximum >= truth[(shifts >= low - 1e-9) & (shifts <= high + 1e-9)].max()
        assert result.pvalue_at(result.maximizer) == result.maximum


@each_statistic
def test_no_shift_passes_the_maximum(statistic):
    rng = np.random.default_rng(3)
    x, y = rng.standard_t(3, 9), 2 * rng.standard_t(3, 12)
    result = scales(x, y, statistic, n_resamples=300, random_seed=0)
    curve = result.pvalue_at(np.linspace(*result.confidence_set, 1000))
    assert curve.max() <= result.maximum == result.pvalue_at(result.maximizer)
    assert scales(x, y, statistic, n_resamples=300, random_seed=0, beta=0).maximum >= result.maximum


@each_statistic
def test_size_over_all_regroupings(statistic):
    """Given the pooled values, every regrouping is equally likely under the null."""
    pooled = np.array([-9.0, -2, -1, 0, 0.5, 1, 3, 14])
    pvalues = [
        scales(pooled[list(first)], np.delete(pooled, first) + 7, statistic, beta=0.06).pvalue
        for first in combinations(range(8), 4)
    ]
    assert (np.sort(pvalues) >= np.arange(1, 71) / 70).all()
    assert min(pvalues) < 0.3


@each_statistic
def test_units_origin_and_order_do_not_matter(statistic):
    def pvalue(x, y):
        return scales(x, y, statistic, n_resamples=499, random_seed=5).pvalue

    expected = pvalue(CONTROL, TREATED)
    for unit in (1e-200, 1e-6, 1e9, 1e200):
        assert pvalue(CONTROL * unit, TREATED * unit) == expected
    assert pvalue(CONTROL[::-1] / 10 + 1e7, TREATED / 10 - 300) == expected


@pytest.mark.parametrize(("m", "n"), [(2, 2), (3, 3), (2, 90), (7, 7), (9, 14), (30, 20), (60, 75)])
def test_wilcoxons_critical_values_in_whole_numbers(m, n):
    ways = [1] + [0] * (m * n)
    for i in range(1, m + 1):
        ways = [w - (ways[u - n - i] if u >= n + i else 0) for u, w in enumerate(ways)]
        for u in range(i, len(ways)):
            ways[u] += ways[u - i]
    total = math.comb(m + n, m)
    for tail in (
        "0",
        "1e-30",
        "1e-12",
        "0.00005",
        "0.0005",
        "0.005",
        "0.05",
        "0.1",
        "0.4",
        "0.499",
    ):
        allowed = Fraction(tail) * total
        expected = sum(below <= allowed for below in accumulate(ways)) - 1
        assert critical_count(m, n, float(tail)) == expected, tail


def test_samples_too_small_for_the_interval_search_every_shift():
    assert scales([1, 2, 4], [0, 5, 20]).confidence_set == (-np.inf, np.inf)


@pytest.mark.parametrize(
    ("x", "options", "message"),
    [
        ([1], {}, "x needs at least 2 points"),
        ([4, 4, 4], {}, "x is constant"),
        ([1, 2, np.nan], {}, "x contains NaN"),
        ([0] * 20 + [1], {"statistic": "gini"}, "x has a scale of 0"),
        (CONTROL, {"statistic": "mad"}, "statistic must be one of"),
        (CONTROL, {"beta": 1}, "beta must be in"),
        (CONTROL, {"n_resamples": 0}, "n_resamples must be at least 1"),
        (CONTROL, {"n_resamples": 10**7}, "n_resamples must be at most"),
        (range(6000), {}, "5,000 points in all"),
        (range(2000), {"statistic": "gini"}, "use statistic='sd'"),
    ],
)
def test_bad_input(x, options, message):
    with pytest.raises(ValueError, match=message):
        scales(x, TREATED, **options)


def test_the_error_is_the_binomial_one_of_the_maximum():
    rng = np.random.default_rng(0)
    result = scales(rng.normal(size=15), rng.normal(size=15), n_resamples=999, random_seed=0)
    assert 0.2 < result.maximum < 0.99
    expected = math.sqrt(result.maximum * (1 - result.maximum) / 999)
    assert result.error == pytest.approx(expected, rel=0.02)

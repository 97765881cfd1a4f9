"""The risk ratio and the two-sided rules, against every table listed in rational arithmetic."""

import math
import pickle
from fractions import Fraction
from functools import cache

import mpmath
import numpy as np
import pytest
from scipy import stats
from statsmodels.stats import proportion

from ppcheck.berger_boos import two_binomials
from tests.berger_boos import brute_force as brute

RATIOS = [Fraction(2, 5), Fraction(3, 2), Fraction(4)]


@cache
def koopman(k1, n1, k2, n2, ratio):
    """Z |Z|, with the restricted estimates from Miettinen and Nurminen's quadratic."""
    gap = Fraction(k1, n1) - ratio * Fraction(k2, n2)
    with mpmath.workdps(80):
        r = mpmath.mpf(ratio.numerator) / ratio.denominator
        a, b = (n1 + n2) * r, r * (n1 + k2) + k1 + n2
        p2 = (b - mpmath.sqrt(max(b * b - 4 * a * (k1 + k2), 0))) / (2 * a)
        variance = r * p2 * (1 - r * p2) / n1 + r * r * p2 * (1 - p2) / n2
        square = brute.signed_square(gap, Fraction(mpmath.nstr(variance, 60)))
    return round(square, 30)  # so that ties survive


@cache
def on_the_line(region, n1, n2, ratio):
    """The region's probability, as a polynomial in the pooled probability."""
    second = Fraction(n1 + n2) / (n1 * ratio + n2)

    def arm(k, n, scale):
        return brute.binomial(k, n, Fraction(0)) * [scale**power for power in range(n + 1)]

    terms = (np.convolve(arm(a, n1, ratio * second), arm(b, n2, second)) for a, b in region)
    return tuple(sum(terms))


def ratio_pvalue(k1, n1, k2, n2, statistic, ratio, beta, alternative, doubled):
    def rank(a, b, side):
        if statistic == "boschloo":
            return brute.ranking(n1, n2, statistic, 0, side)[a, b]
        value = Fraction(a, n1) - ratio * Fraction(b, n2)
        value = koopman(a, n1, b, n2, ratio) if statistic == "pooled_z" else value
        return {"greater": value, "less": -value, "two-sided": abs(value)}[side]

    most = (n1 * ratio + n2) / (n1 + n2) / max(ratio, 1)
    ends = [min(end, most) for end in brute.clopper_pearson(k1 + k2, n1 + n2, beta)]

    def maximum(side):
        region = tuple(t for t in brute.tables(n1, n2) if rank(*t, side) >= rank(k1, k2, side))
        return brute.polynomial_maximum(on_the_line(region, n1, n2, ratio), *ends)

    found = 2 * min(maximum("less"), maximum("greater")) if doubled else maximum(alternative)
    return min(1, Fraction(beta) + found)


@pytest.mark.parametrize("ratio", [*RATIOS, Fraction(1)])
@pytest.mark.parametrize(
    ("statistic", "alternative", "rule", "beta"),
    [
        ("pooled_z", "two-sided", None, 0.001),
        ("pooled_z", "two-sided", "doubled", 0),
        ("pooled_z", "less", None, 0),
        ("pooled_z", "greater", None, 0.01),
        ("difference", "two-sided", None, 0),
        ("boschloo", "two-sided", "doubled", 0.001),
    ],
)
def test_every_table_against_brute_force(ratio, statistic, alternative, rule, beta):
    options = {"alternative": alternative, "two_sided": rule, "margin": float(ratio)}
    for k1, k2 in brute.tables(4, 5):
        found = two_binomials(k1, 4, k2, 5, statistic, beta, measure="ratio", **options)
        truth = ratio_pvalue(k1, 4, k2, 5, statistic, ratio, beta, alternative, bool(rule))
        brute.assert_brackets(found.pvalue, found.error, truth, beta, (k1, k2))


@pytest.mark.parametrize("alternative", brute.ALTERNATIVES)
@pytest.mark.parametrize("ratio", [0.5, 3])
def test_size_over_the_whole_null(ratio, alternative):
    k1, k2 = np.ogrid[:10, :15]
    test = two_binomials(k1, 9, k2, 14, measure="ratio", margin=ratio, alternative=alternative)
    p2 = np.linspace(0, 1, 121)
    p1 = np.minimum(ratio * p2, 1)
    if alternative != "two-sided":
        p1 = np.append(p1, p2)
    rates = stats.binom.pmf(k1.T, 9, p1[:, None]) @ (test.pvalue <= 0.05)
    rates = rates @ stats.binom.pmf(k2, 14, p2[:, None]).T
    gap = np.subtract.outer(p1, ratio * p2)
    null = {"greater": gap <= 0, "less": gap >= 0, "two-sided": gap == 0}[alternative]
    assert 0.03 < rates[null].max() <= 0.05


@pytest.mark.parametrize(
    ("table", "options"),
    [
        ((7, 15, 3, 20), {}),
        ((7, 15, 3, 20), {"two_sided": "doubled"}),
        ((0, 8, 5, 9), {}),
        ((6, 6, 0, 7), {"beta": 0}),
        ((9, 9, 9, 9), {}),
        ((2, 12, 8, 10), {"alternative": "less"}),
    ],
)
def test_the_interval_is_the_hull_of_the_ratios_not_rejected(table, options):
    def pvalue(ratio):
        return two_binomials(*table, measure="ratio", margin=ratio, **options).pvalue

    low, high = two_binomials(*table, measure="ratio", **options).confidence_interval()
    assert (low == 0) == (table[0] == 0 or "alternative" in options)
    assert (high == math.inf) == (table[2] == 0)
    for limit, outwards in ((low, -1), (high, 1)):
        if 0 < limit < math.inf:
            assert pvalue(limit * (1 - outwards * 1e-5)) > 0.05
            beyond = limit * np.exp(outwards * np.geomspace(1e-6, 5, 25))
            assert max(map(pvalue, beyond)) <= 0.05


def test_no_successes_allow_every_ratio():
    result = two_binomials(0, 5, 0, 8, measure="ratio", margin=3)
    assert (result.pvalue, *result.confidence_interval()) == (1, 0, math.inf)


def test_large_samples_agree_with_the_score_test_of_statsmodels():
    table, options = (420, 1500, 300, 1400), {"compare": "ratio", "correction": False}
    result = pickle.loads(pickle.dumps(two_binomials(*table, measure="ratio", margin=1.2)))
    peer = proportion.score_test_proportions_2indep(*table, value=1.2, **options)
    assert result.statistic == pytest.approx(peer.statistic, rel=1e-10)
    assert result.maximum == pytest.approx(peer.pvalue, rel=0.02)
    limits = proportion.confint_proportions_2indep(*table, method="score", **options)
    assert result.confidence_interval() == pytest.approx(limits, rel=0.003)


@pytest.mark.parametrize(("rule", "expected"), [(None, 0.30258), ("minlike", 0.33805)])
def test_both_of_boschloos_rules_on_one_table(rule, expected):
    result = two_binomials(24, 61, 10, 35, "boschloo", beta=0, two_sided=rule)
    assert result.pvalue == pytest.approx(expected, abs=5e-6)


@pytest.mark.parametrize(("n1", "n2", "beta"), [(6, 6, 0), (3, 9, 0.001), (8, 5, 0)])
def test_minimum_likelihood_against_brute_force(n1, n2, beta):
    ways = {t: math.comb(n1, t[0]) * math.comb(n2, t[1]) for t in brute.tables(n1, n2)}
    fisher = {
        t: Fraction(
            sum(w for other, w in ways.items() if sum(other) == sum(t) and w <= ways[t]),
            math.comb(n1 + n2, sum(t)),
        )
        for t in ways
    }
    for (k1, k2), level in fisher.items():
        region = tuple(t for t in ways if fisher[t] <= level)
        curve = brute.region_probability(region, n1, n2, Fraction(0))
        truth = brute.polynomial_maximum(curve, *brute.clopper_pearson(k1 + k2, n1 + n2, beta))
        found = two_binomials(k1, n1, k2, n2, "boschloo", beta, two_sided="minlike")
        brute.assert_brackets(found.pvalue, found.error, min(1, truth + beta), beta, (k1, k2))
        assert found.statistic == pytest.approx(float(level))
        assert found.pvalue_at(0.3) == pytest.approx(float(brute.evaluate(curve, 0.3)))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"measure": "odds"}, "measure must be one of"),
        ({"margin": 1.25}, "give measure='ratio'"),
        ({"measure": "ratio", "margin": 0}, "margin is a risk ratio"),
        ({"measure": "ratio", "statistic": "unpooled_z"}, "is for a difference"),
        ({"two_sided": "central"}, "two_sided must be one of"),
        ({"two_sided": "minlike"}, "must be 'absolute' or 'doubled'"),
        ({"two_sided": "doubled", "alternative": "less"}, "does not apply"),
        ({"two_sided": "minlike", "statistic": "boschloo", "margin": 0.1}, "cannot test a margin"),
        ({"two_sided": "minlike", "statistic": "boschloo"}, r"n1 \* n2 of at most"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises(ValueError, match=message):
        two_binomials(3, 6000, 4, 6000, **options)

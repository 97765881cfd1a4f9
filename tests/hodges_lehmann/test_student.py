"""Section 3. Reference values are from the recursion (3.1), computed apart from ppcheck."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import special, stats

from ppcheck import hodges_lehmann as hl

UNIT = (-1, 1)
X, Y = [12.9, 13.5, 12.8, 15.6, 17.2, 14.1], [10.7, 11.6, 9.8, 12.0, 11.1, 10.2]


@pytest.mark.parametrize(
    ("df", "critical"),
    [
        (1, [12.5137515, 12.3137515, 12.3137515, 12.3137515, 10.3137515]),
        (2, [4.2027393, 4.0586034, 3.8518708, 3.3666646, 2.9199856]),
        (5, [2.4750107, 2.3482562, 2.1816174, 2.0239008, 2.0150484]),
        (10, [2.1348330, 2.0197741, 1.8915161, 1.8152805, 1.8124611]),
        (30, [1.9509166, 1.8455652, 1.7445684, 1.6988693, 1.6972609]),
    ],
)
def test_reference_critical_values(df, critical):
    assert hl.student_critical([10, 4, 2, 1, 0.5], df, UNIT) == pytest.approx(critical, abs=1e-6)


@pytest.mark.parametrize(
    ("arguments", "pvalue"),
    [
        ((3.1, 1, 10, UNIT), 0.031191669965460307),
        ((2, 0.5, 5, UNIT), 0.05096973941492821),
        ((9, 4, 2, UNIT), 0.15340480981959437),
        ((-4, 1.5, 20, (-0.5, 1.5)), 0.015543298472779578),
    ],
)
def test_reference_pvalues(arguments, pvalue):
    assert hl.student(*arguments).pvalue == pytest.approx(pvalue, rel=1e-6)


@pytest.mark.parametrize("df", [1, 1.5, 2, 7, 300, 1e7])
@pytest.mark.parametrize("radius", [0.3, 2.5, 11, 130, 3000])
def test_each_semicircle_about_a_bound_has_size_alpha(df, radius):
    """Given its radius, the angle of the data is free of sigma: so this is the size at any sigma.

    Each side of the region cuts the semicircle once, at the t statistic found here by bisection.
    """
    alpha, radius = 0.05, radius * math.sqrt(df)

    def tail(gap):
        accepted, rejected = 0.0, math.pi / 2
        for _ in range(26):
            angle = (accepted + rejected) / 2
            t = math.tan(angle)
            se = radius / math.sqrt(df + t * t)
            if t - gap / se > hl.student_critical(se, df, UNIT, alpha=alpha):
                rejected = angle
            else:
                accepted = angle
        return stats.t.sf(t, df)

    assert tail(gap=0) + tail(gap=2) == pytest.approx(alpha, abs=2e-6)


@pytest.mark.parametrize("df", [1, 1.2, 2, 5, 40, 1e4, 1e7, math.inf])
@pytest.mark.parametrize("alpha", [0.01, 0.3])
def test_size_by_quadrature_and_power_above_the_composite_test(df, alpha):
    means = np.array([-3, 5, 1, 5.5, 9, 40, -200])[:, None]
    setting = (means, [0.04, 2, 6, 50, 4000], df, (-3, 5))
    modified = hl.student_power(*setting, alpha=alpha)
    assert modified[:2] == pytest.approx(alpha, abs=1e-5)
    assert (modified[2] < alpha + 1e-5).all()
    assert (modified[3:] > alpha - 1e-5).all()
    composite = hl.student_power(*setting, alpha=alpha, method="composite")
    assert (modified >= composite - 1e-5).all()
    assert composite[0, 0] < 0.7 * alpha


def test_power_against_direct_integration():
    ratios = np.sqrt(stats.chi2.ppf((np.arange(400) + 0.5) / 400, 4) / 4)
    cutoffs = 1 + 1.5 * ratios * hl.student_critical(1.5 * ratios, 4, UNIT)
    power = np.mean(special.ndtr((4 - cutoffs) / 1.5) + special.ndtr((-4 - cutoffs) / 1.5))
    assert hl.student_power(4, 1.5, 4, UNIT) == pytest.approx(power, abs=1e-4)
    composite = stats.nct.sf(stats.t.isf(0.025, 4), 4, [3 / 1.5, -5 / 1.5]).sum()
    assert hl.student_power(4, 1.5, 4, UNIT, method="composite") == pytest.approx(composite)


@pytest.mark.parametrize("df", [1.5, 3, 25, 1e7, math.inf])
@pytest.mark.parametrize("se", [0.1, 1.3, 40, 1e6])
def test_the_pvalue_on_the_boundary_is_alpha(df, se):
    estimate = 1 + se * hl.student_critical(se, df, UNIT, alpha=0.03)
    assert hl.student(estimate, se, df, UNIT).pvalue == pytest.approx(0.03, rel=1e-6)


@given(st.floats(-3, 40), st.floats(-9, 9), st.floats(0, 7))
def test_the_pvalue_lies_between_the_one_sided_and_the_composite(t, log_se, log_df):
    se, df = 10**log_se, 10**log_df
    result = hl.student(1 + t * se, se, df, UNIT)
    one_sided = stats.t.sf(result.statistic, df)
    composite = hl.student(1 + t * se, se, df, UNIT, method="composite").pvalue
    assert composite == pytest.approx(min(1, 2 * one_sided))
    assert one_sided * (1 - 1e-9) <= result.pvalue <= composite * (1 + 1e-9)


@pytest.mark.parametrize("df", [1, 2, 30, 1e7])
@pytest.mark.parametrize("t", [0.3, 2.5])
def test_it_tends_to_the_t_test(df, t):
    for width in (1e-2, 1e-5, 1e-12, 1e-300, 0):
        pvalue = hl.student(t, 1, df, (-width, width)).pvalue
        assert pvalue == pytest.approx(2 * stats.t.sf(t, df), abs=width + 1e-10)


def test_open_and_extreme_cases():
    assert hl.student(3, 1, 7, (-math.inf, 1)).pvalue == pytest.approx(stats.t.sf(2, 7))
    assert hl.student(3, 1, 7, (1, math.inf)).pvalue == pytest.approx(stats.t.cdf(2, 7))
    assert hl.student(3, 1, 7, (-math.inf, math.inf)).pvalue == 1
    assert hl.student(1e300, 1e-300, 7, UNIT).pvalue == 0
    assert hl.student(1e30, 1, 1, UNIT).pvalue < 1e-29


def test_samples_reduce_to_the_usual_summaries():
    for ours, theirs in [
        (hl.mean(X, bounds=UNIT), stats.ttest_1samp(X, 0)),
        (hl.mean(X, Y[:4], UNIT), stats.ttest_ind(X, Y[:4])),
        (hl.mean(X, Y, UNIT, paired=True), stats.ttest_rel(X, Y)),
        (hl.mean(X, Y[:4], UNIT, equal_var=False), stats.ttest_ind(X, Y[:4], equal_var=False)),
    ]:
        assert ours.estimate == pytest.approx(np.mean(theirs.confidence_interval()))
        summarised = hl.student(ours.estimate, ours.estimate / theirs.statistic, theirs.df, UNIT)
        assert ours.pvalue == pytest.approx(summarised.pvalue)
    summaries = [value for v in (X, Y) for value in (np.mean(v), np.std(v, ddof=1), len(v))]
    assert hl.mean_from_stats(*summaries, UNIT).pvalue == pytest.approx(hl.mean(X, Y, UNIT).pvalue)
    assert hl.mean(X, Y, equal_var=False).guarantee == "asymptotic"


@pytest.mark.parametrize("method", ["modified", "composite"])
@pytest.mark.parametrize(("estimate", "df"), [(16, 1), (7, 2), (-3, 10), (4.2, 1e7), (50, 5)])
def test_every_tolerance_below_the_least_departure_is_rejected(estimate, df, method):
    def pvalue(tolerance):
        return hl.student(estimate, 1, df, (2 - tolerance, 2 + tolerance), method=method).pvalue

    least = hl.student(estimate, 1, df, null=2, method=method).least_departure()
    assert all(pvalue(share * least) <= 0.05 for share in (0.2, 0.6, 0.9, 0.9999))
    assert pvalue(least * 1.0001) > 0.05


def test_a_one_sided_least_departure_is_the_t_limit():
    least = hl.student(5, 1, 7, (-math.inf, 1)).least_departure()
    assert least == pytest.approx(4 - stats.t.isf(0.05, 7))
    assert hl.student(1, 1, 7).least_departure() == 0


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: hl.student(1, 1, 5, (1, -1)), "reversed"),
        (lambda: hl.student(math.nan, 1, 5), "NaN"),
        (lambda: hl.student(1, 0, 5), "se must be positive"),
        (lambda: hl.student(1, 1, 0.5), "df must be at least 1"),
        (lambda: hl.student(1, 1, 5, method="tost"), "method must be one of"),
        (lambda: hl.student_critical(1, 5, UNIT, alpha=0.6), "alpha must be"),
        (lambda: hl.student_power([1, 2], [1, 2, 3], 5, UNIT), "broadcast"),
        (lambda: hl.student_power(1, 0, 5, UNIT), "sigma must be positive"),
        (lambda: hl.mean(X, paired=True), "second sample"),
        (lambda: hl.mean([1], [2]), "at least 3 points"),
        (lambda: hl.mean(X, [2], equal_var=False), "at least 2 points"),
        (lambda: hl.mean_from_stats(0, -1, 5, 0, 1, 5), "std1 must not be negative"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(ValueError, match=message):
        call()

import mpmath
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from ppcheck.berger_boos import behrens_fisher, behrens_fisher_from_stats, normal_mean
from tests.berger_boos.brute_force import ALTERNATIVES

X = np.array([1.2, 2.4, 1.3, 1.3, 0.0, 1.0, 1.8, 0.8, 4.6, 1.4])
Y = np.array([0.7, -1.6, -0.2, -1.2, -0.1, 3.4, 3.7])
BARNARD = (0, 18**0.5, 9, 6.225, 78**0.5, 13)  # the paper's third example


def test_normal_mean_reference_value():
    result = normal_mean(X, 0.5)
    assert result.pvalue == pytest.approx(0.32152446883840835, rel=1e-12)
    assert result.statistic == pytest.approx(stats.ttest_1samp(X, 0.5).statistic)
    assert result.pvalue_at(2.0) == pytest.approx(2 * stats.norm.sf(1.08 * 10**0.5 / 2))


def test_normal_mean_sides_and_supremum():
    both = normal_mean(X, 0.5).maximum
    assert normal_mean(X, 0.5, alternative="greater").maximum == pytest.approx(both / 2)
    assert normal_mean(X, 0.5, alternative="less").pvalue == 1
    assert normal_mean(X, 0.5, beta=0).pvalue == 1
    assert normal_mean(X, 0.5, beta=0, alternative="greater").pvalue == 0.5
    assert normal_mean([-1, 1]).pvalue_at([0, 1, np.inf]).tolist() == [1, 1, 1]
    assert normal_mean(X, beta=0).size() == normal_mean(X, beta=0.06).size() == 0


@pytest.mark.parametrize("alternative", ALTERNATIVES)
@pytest.mark.parametrize("n", [3, 30, 100_000])
def test_the_size_is_the_t_probability_of_rejecting(n, alternative):
    x = np.arange(n) - (n - 1) / 2
    size = normal_mean(x, beta=0.01, alternative=alternative).size(0.1)
    critical = stats.t.isf(size / 2 if alternative == "two-sided" else size, n - 1)
    mu0 = critical * stats.sem(x) * (1 if alternative == "less" else -1)
    assert normal_mean(x, mu0, beta=0.01, alternative=alternative).pvalue == pytest.approx(0.1)
    assert (0.088 if n > 1000 else 0) < size < 0.09


def test_behrens_fisher_reference_values():
    """By independent quadrature."""
    result = behrens_fisher_from_stats(*BARNARD)
    assert result.pvalue == pytest.approx(0.048830513175394906, rel=1e-8)
    assert result.confidence_set == pytest.approx((0.319176, 38.720696), abs=1e-6)
    peer = stats.ttest_ind_from_stats(*BARNARD, equal_var=False)
    assert result.statistic == pytest.approx(peer.statistic)
    for beta, expected in ((0.001, 0.237174), (0.01, 0.161807)):
        pivot = behrens_fisher_from_stats(*BARNARD, statistic="fisher", beta=beta)
        assert pivot.pvalue == pytest.approx(expected, abs=1e-6)


@pytest.mark.parametrize(
    ("t", "m", "n", "rho"),
    [(2.2, 9, 13, 4), (0.01, 2, 2, 1), (300, 2, 5, 1e-4), (25, 40, 7, 0.3), (3, 3, 60, 50)],
)
def test_the_curve_is_a_beta_mixture_of_f_tails(t, m, n, rho):
    df = m + n - 2

    def integrand(angle):
        b, rest = mpmath.sin(angle) ** 2, mpmath.cos(angle) ** 2
        f = t**2 * df * (b / (m * (m - 1)) + rho * rest / (n * (n - 1))) / (1 / m + rho / n)
        return stats.f.sf(float(f), 1, df) * 2 * b ** (m / 2 - 1) * rest ** (n / 2 - 1)

    scale = max(integrand(angle) for angle in np.linspace(0.001, 1.57, 20))
    edges = [0, 0.01, 0.1, 0.4, 0.8, 1.2, mpmath.pi / 2]
    area = mpmath.quad(lambda angle: integrand(angle) / scale, edges, maxdegree=4) * scale
    result = behrens_fisher_from_stats(t * (1 / m + 1 / n) ** 0.5, 1, m, 0, 1, n)
    expected = float(area / mpmath.beta((m - 1) / 2, (n - 1) / 2))
    assert result.pvalue_at(rho) == pytest.approx(expected, rel=1e-10, abs=0)


@pytest.mark.parametrize(("m", "n"), [(2, 9), (30, 12), (10**7, 10**8)])
@pytest.mark.parametrize("t", [0, 1e-6, 2, 30])
def test_the_supremum_is_students_t_on_the_smaller_sample(t, m, n):
    result = behrens_fisher_from_stats(t * (1 / m + 1 / n) ** 0.5, 1, m, 0, 1, n, beta=0)
    assert result.pvalue == pytest.approx(2 * stats.t.sf(t, min(m, n) - 1), rel=1e-10, abs=0)


@given(
    st.floats(-8, 8),
    st.floats(0.05, 20),
    st.integers(2, 40),
    st.integers(2, 40),
    st.sampled_from(["welch", "fisher"]),
    st.sampled_from(ALTERNATIVES),
)
def test_behrens_fisher_finds_the_maximum_and_is_symmetric(mean, sd, m, n, statistic, alternative):
    options = {"statistic": statistic, "alternative": alternative}
    result = behrens_fisher_from_stats(mean, 1, m, 0, sd, n, **options)
    curve = result.pvalue_at(np.geomspace(*result.confidence_set, 200))
    assert result.maximum * 0.999 <= curve.max() <= result.maximum
    swapped = behrens_fisher_from_stats(0, sd, n, -mean, 1, m, **options)
    assert swapped.pvalue == pytest.approx(result.pvalue, rel=1e-9)


def test_the_wrong_side_peaks_where_welchs_statistic_is_students():
    result = behrens_fisher_from_stats(*BARNARD, alternative="greater")
    assert result.maximum == pytest.approx(stats.t.sf(result.statistic, 20), rel=1e-10)


def test_behrens_fisher_holds_its_size_where_welch_does_not():
    rng = np.random.default_rng(1)
    x, y = rng.normal(size=(2500, 2)), rng.normal(size=(2500, 15))
    ours = np.mean([behrens_fisher(a, b).pvalue <= 0.05 for a, b in zip(x, y, strict=True)])
    assert (
        ours < 0.05 < 0.08 < np.mean(stats.ttest_ind(x, y, axis=1, equal_var=False).pvalue <= 0.05)
    )


@pytest.mark.parametrize("unit", [1e-200, 1e-6, 1e9, 1e200])
def test_units_do_not_matter(unit):
    assert normal_mean(X * unit, 0.5 * unit).pvalue == pytest.approx(normal_mean(X, 0.5).pvalue)
    for statistic in ("welch", "fisher"):
        expected = behrens_fisher(X, Y, statistic=statistic).pvalue
        assert behrens_fisher(X * unit, Y * unit, statistic=statistic).pvalue == pytest.approx(
            expected
        )


def test_the_pivots_supremum_is_useless():
    assert behrens_fisher(X, Y, statistic="fisher", beta=0).pvalue == 1


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: normal_mean([1.0]), "x needs at least 2 points"),
        (lambda: normal_mean([2, 2, 2]), "x is constant"),
        (lambda: normal_mean([1, np.nan]), "x contains NaN"),
        (lambda: normal_mean(X, np.inf), "null must be finite"),
        (lambda: normal_mean(X, beta=1.5), "beta must be in"),
        (lambda: normal_mean(X).size(0), "alpha must be in"),
        (lambda: normal_mean(X).pvalue_at(-1), "theta must be in"),
        (lambda: behrens_fisher(X, [3, 3]), "y is constant"),
        (lambda: behrens_fisher(X, Y, statistic="t"), "statistic must be one of"),
        (lambda: behrens_fisher(X, Y * 1e150), "check their units"),
        (lambda: behrens_fisher_from_stats(0, 0, 5, 1, 1, 5), "std1 must be positive"),
        (lambda: behrens_fisher_from_stats(0, 1, 5, 1, 1, 1), "nobs2 must be at least 2"),
        (lambda: behrens_fisher_from_stats(0, 1, 5.5, 1, 1, 5), "nobs1 must be a whole number"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(ValueError, match=message):
        call()

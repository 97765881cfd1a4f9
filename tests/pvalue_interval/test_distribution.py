"""The distribution of the p-value, G and its inverse."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, stats

from ppcheck import pvalue_interval

# Each design with SciPy's null and alternative distributions of its statistic.
CASES = [
    ({"noncentrality": 1.5}, stats.norm(), stats.norm(1.5)),
    ({"noncentrality": -2, "alternative": "two-sided"}, stats.chi2(1), stats.ncx2(1, 4)),
    ({"noncentrality": 2, "df": 6}, stats.t(6), stats.nct(6, 2)),
    ({"noncentrality": 1, "df": 3, "alternative": "less"}, stats.t(3), stats.nct(3, -1)),
    ({"noncentrality": 2, "df": 6, "alternative": "two-sided"}, stats.f(1, 6), stats.ncf(1, 6, 4)),
    ({"noncentrality": 9, "df": (4, 15)}, stats.f(4, 15), stats.ncf(4, 15, 9)),
    ({"noncentrality": 9, "df": (4, np.inf)}, stats.chi2(4), stats.ncx2(4, 9)),
]
GRID = np.array([1e-5, 0.01, 0.3, 0.5, 0.95])


@pytest.mark.parametrize(("design", "null", "true"), CASES)
def test_against_scipys_distributions_of_the_statistic(design, null, true):
    found, statistic = pvalue_interval.distribution(**design), null.isf(GRID)
    assert found.pdf(GRID) == pytest.approx(true.pdf(statistic) / null.pdf(statistic))
    assert found.cdf(GRID) == pytest.approx(true.sf(statistic))
    assert found.sf(GRID) == pytest.approx(true.cdf(statistic))
    assert found.ppf(GRID) == pytest.approx(null.sf(true.isf(GRID)))
    assert found.median() == pytest.approx(null.sf(true.median()))


@pytest.mark.parametrize(("design", "null", "true"), CASES)
def test_one_minus_the_mean_is_the_average_power(design, null, true):
    average = integrate.tanhsinh(lambda alpha: true.sf(null.isf(alpha)), 1e-12, 1 - 1e-12).integral
    assert 1 - pvalue_interval.distribution(**design).mean() == pytest.approx(average)


@pytest.mark.parametrize(("design", "null", "true"), CASES)
def test_draws_follow_the_distribution(design, null, true):
    found = pvalue_interval.distribution(**design)
    draws = found.rvs((50, 100), random_seed=3)
    assert draws.shape == (50, 100)
    assert stats.kstest(null.isf(draws.ravel()), true.cdf).pvalue > 0.001
    assert found.rvs(random_seed=4) == found.rvs(random_seed=4)


@pytest.mark.parametrize("design", [case[0] for case in CASES])
def test_the_ends_of_the_range(design):
    found = pvalue_interval.distribution(**design)
    assert found.cdf([0, 1]).tolist() == found.ppf([0, 1]).tolist() == [0, 1]
    assert found.sf([0, 1]).tolist() == [1, 0]
    assert (found.pdf([0, 5e-324, 1]) >= 0).all()


@pytest.mark.parametrize("df", [None, 1, 1e6, (1, 1), (500, 40)])
def test_uniform_under_the_null(df):
    found, p = pvalue_interval.distribution(0, df=df), np.array([1e-300, 1e-20, 0.4, 0.9])
    assert found.cdf(p) == pytest.approx(p, rel=1e-10, abs=0)
    assert found.ppf(p) == pytest.approx(p, rel=1e-10, abs=0)
    assert found.pdf([0, *p, 1]) == pytest.approx(1)
    assert found.mean() == 0.5


def test_the_density_by_its_mean_is_theorem_4a():
    truth, observed = stats.norm.ppf(0.1), stats.norm.ppf(GRID)
    found = pvalue_interval.distribution(expected=0.1).pdf(GRID)
    assert found == pytest.approx(np.exp(truth * (np.sqrt(2) * observed - truth)))


@pytest.mark.parametrize("alternative", ["greater", "two-sided"])
def test_at_a_huge_noncentrality_the_p_value_is_a_scaled_half_normal(alternative):
    # With df = 1, t = nc / |Z| and the one-sided p-value is 1 / (pi t).
    scale = (2 if alternative == "two-sided" else 1) / (np.pi * 1e200)
    found, limit = (
        pvalue_interval.distribution(1e200, df=1, alternative=alternative),
        stats.halfnorm(0, scale),
    )
    p = scale * np.array([0.1, 1, 4])
    assert found.cdf(p) == pytest.approx(limit.cdf(p))
    assert found.pdf(p) == pytest.approx(limit.pdf(p))


@given(st.floats(-290, -0.31), st.sampled_from([None, 1, 7.5, 1e6, (2, 3), (50, 1e4)]))
def test_the_inverse_inverts(exponent, df):
    expected = 10**exponent
    nc = pvalue_interval.noncentrality(expected, df=df)
    assert pvalue_interval.expected_pvalue(nc, df=df) == pytest.approx(expected, rel=1e-9, abs=0)


@given(st.floats(0.01, 6), st.floats(1, 1e6))
def test_a_one_sided_g_is_symmetric_and_above_that_of_z(nc, df):
    left, right = pvalue_interval.expected_pvalue([-nc, nc], df=df)
    assert left + right == pytest.approx(1)
    assert pvalue_interval.expected_pvalue(nc) < right < 0.5
    assert pvalue_interval.noncentrality(left, df=df) == pytest.approx(-nc)


def test_bad_input():
    with pytest.raises(ValueError, match="must not be negative for an F test"):
        pvalue_interval.expected_pvalue(-1, df=(2, 3))
    with pytest.raises(ValueError, match=r"expected must be at most 0\.5"):
        pvalue_interval.noncentrality(0.6, alternative="two-sided")
    with pytest.raises(TypeError, match="exactly one"):
        pvalue_interval.distribution(1, expected=0.2)
    with pytest.raises(ValueError, match="all the mass"):
        pvalue_interval.distribution(expected=0)
    with pytest.raises(ValueError, match="q must be a probability"):
        pvalue_interval.distribution(1).ppf(2)

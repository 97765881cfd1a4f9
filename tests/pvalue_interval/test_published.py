"""The tables of Lansky, Casella and McCulloch (1988), and the true coverage of their intervals."""

import numpy as np
import pytest
from scipy import stats

from ppcheck import pvalue_interval

pytestmark = pytest.mark.filterwarnings("ignore:the published interval")

CENTRES = [0.001, 0.005, 0.01, 0.025, 0.05, 0.10, 0.15]
# Table 2's upper limits, with NaN where our scan of it is damaged.
TABLE_2 = {
    2: [np.nan, np.nan, np.nan, 0.0150, np.nan, 0.1571, np.nan],
    5: [0.0008, 0.0077, 0.0213, 0.0775, 0.1798, 0.3509, np.nan],
    10: [0.0060, 0.0384, 0.0769, np.nan, 0.2855, 0.4389, 0.5436],
    15: [0.0164, 0.0683, 0.1166, 0.2186, 0.3305, 0.4735, 0.5693],
    20: [0.0271, 0.0903, 0.1429, 0.2467, 0.3561, 0.4928, 0.5838],
    30: [0.0443, 0.1192, 0.1751, np.nan, np.nan, 0.5145, 0.6001],
    40: [0.0566, 0.1372, 0.1945, 0.2985, 0.4017, 0.5269, 0.6094],
    50: [0.0657, 0.1497, 0.2076, 0.3111, 0.4127, 0.5351, 0.6156],
    75: [0.0807, 0.1692, 0.2279, 0.3304, np.nan, 0.5475, 0.6250],
    100: [0.0900, 0.1808, 0.2398, 0.3416, 0.4390, 0.5547, 0.6304],
}
# Table 3, for n = 10, 50, 100, 500 and 1000, without the entries that underflowed.
TABLE_3 = {
    0.1: [1.000, 1.000, 1.000, 1.000, 1.000],
    0.3: [1.000, 1.000, 1.000, 0.993, 0.986],
    0.5: [1.000, 1.000, 0.997, 0.983, 0.977],
    0.8: [1.000, 0.996, 0.990, 0.975, 0.970],
    1.2: [1.000, 0.989, 0.982, 0.969],
    1.5: [0.998, 0.984, 0.978],
}


def test_the_published_t_interval_warns_and_the_z_interval_is_exact():
    with pytest.warns(UserWarning, match="nominal coverage") as caught:
        result = pvalue_interval(0.01, df=10, method="published")
    assert caught[0].filename == __file__
    assert result.guarantee.startswith("none")
    assert result.high == pytest.approx(0.07685393997314356, abs=1e-9)  # Independent quadrature.
    z = pvalue_interval(0.01, method="published")
    assert (z.high, z.guarantee) == (pvalue_interval(0.01).high, "exact")


@pytest.mark.parametrize("df", TABLE_2)
def test_table_2_limits(df):
    found = pvalue_interval(CENTRES, df=df, method="published").high
    assert np.nanmax(np.abs(found - TABLE_2[df])) < 2e-4


def test_table_2_coefficients():
    found = pvalue_interval.taylor_coefficients(CENTRES, df=5, method="published")
    b = [1.0909, 2.2343, 3.1184, 4.0987, 3.9362, 2.9252, 2.1843]
    c = [201.6135, 111.7152, 68.2606, 9.5668, -9.4899, -8.9802, -6.0169]
    assert found.b == pytest.approx(b, rel=1e-3)
    assert found.c == pytest.approx(c, rel=1e-3)


@pytest.mark.parametrize(
    ("alpha", "printed_a", "b", "c"),
    [
        (0.20, [0.5000, 0.5548, 0.6221, 0.7150, 0.8531], 1.0076, -1.5146),
        (0.05, [0.2850, 0.3335, 0.3986, 0.5000, 0.6851], 2.7352, -21.8110),
    ],
)
def test_table_1_prints_one_minus_a_and_is_right_at_alpha(alpha, printed_a, b, c):
    a = pvalue_interval.taylor_coefficients([0.2, 0.15, 0.1, 0.05, 0.01], level=1 - alpha).a
    assert 1 - a == pytest.approx(printed_a, abs=1e-4)
    at_alpha = pvalue_interval.taylor_coefficients(alpha, level=1 - alpha)
    assert tuple(at_alpha) == pytest.approx((0.5, b, c), abs=1e-3)


@pytest.mark.parametrize("p", [1e-100, 1e-10, 0.01, 0.5, 0.999])
def test_z_coefficients_in_closed_form(p):
    z = stats.norm.ppf(p)
    g = (z - stats.norm.ppf(0.1)) / np.sqrt(2)
    b = stats.norm.pdf(g) / (np.sqrt(2) * stats.norm.pdf(z))
    c = b * (z - g / np.sqrt(2)) / (2 * stats.norm.pdf(z))
    found = pvalue_interval.taylor_coefficients(p)
    assert tuple(found) == pytest.approx((stats.norm.cdf(g), b, c), rel=1e-6, abs=0)


@pytest.mark.parametrize(
    ("method", "centre"),
    [("exact", 0.01), ("exact", 0.0999), ("published", 0.02), ("published", 0.051)],
)
def test_the_f_expansion_has_a_cubic_error_even_beside_the_corner(method, centre):
    quadratic = pvalue_interval.taylor_coefficients(centre, df=(3, 20), method=method)
    p = centre * np.array([0.99, 0.98])
    error = quadratic(p) - pvalue_interval(p, df=(3, 20), method=method).high
    assert error[1] / error[0] == pytest.approx(8, rel=0.05)


def test_the_f_expansion_is_flat_past_the_corner():
    assert tuple(pvalue_interval.taylor_coefficients(0.101, df=(3, 20))) == (0.5, 0, 0)


@pytest.mark.parametrize("theta", TABLE_3)
def test_table_3(theta):
    n = np.array([10, 50, 100, 500, 1000])[: len(TABLE_3[theta])]
    found = pvalue_interval.coverage(theta * np.sqrt(n), level=0.95, method="asymptotic")
    assert found == pytest.approx(TABLE_3[theta], abs=1e-3)


def test_table_3_does_not_return_to_one_at_large_n():
    found = pvalue_interval.coverage([32, 150, 1e4], level=0.95, method="asymptotic")
    assert (np.diff(found) < 0).all()
    assert 0.95 < found[-1] < found[0] < 0.97


@pytest.mark.parametrize(
    ("nc", "df", "method", "true", "null", "expected"),
    [
        (3, 10, "published", stats.nct(10, 3), stats.t(10), 0.61),
        (10, (2, 10), "published", stats.ncf(2, 10, 10), stats.f(2, 10), 0.46),
        (-1, None, "asymptotic", stats.norm(-1), stats.norm(), 0.025),
    ],
)
def test_true_coverage_against_simulation(nc, df, method, true, null, expected):
    p = null.sf(true.rvs(4000, random_state=5))
    low, high = pvalue_interval(p, df=df, method=method)
    truth = pvalue_interval.expected_pvalue(nc, df=df)
    found = pvalue_interval.coverage(nc, df=df, method=method)
    assert found == pytest.approx(expected, abs=0.005)
    assert np.mean((low <= truth) & (truth <= high)) == pytest.approx(found, abs=0.025)

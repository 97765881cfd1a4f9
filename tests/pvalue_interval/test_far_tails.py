"""Each quantity against 30-digit arithmetic on a formula that the package does not use."""

from itertools import pairwise

import mpmath as mp
import numpy as np
import pytest
from scipy import special

from ppcheck import pvalue_interval


@pytest.fixture(autouse=True)
def precision():
    with mp.workdps(30):
        yield


def close(expected, rel=1e-9):
    return pytest.approx(float(expected), rel=rel, abs=0)


def integrate(log_f, grid):
    """Integrate exp(log_f) over the part of the grid that matters, scaled to a peak of 1."""
    heights = [log_f(mp.mpf(x)) for x in grid]
    peak = max(heights)
    kept = np.flatnonzero([height > peak - 36 for height in heights])
    grid = grid[max(kept[0] - 1, 0) : kept[-1] + 2]
    nodes, weights = special.roots_legendre(12)
    total = sum(
        (b - a) / 2 * w * mp.exp(log_f(mp.mpf((a + b) / 2 + (b - a) / 2 * x)) - peak)
        for a, b in pairwise(grid)
        for x, w in zip(nodes, weights, strict=True)
    )
    return total * mp.exp(peak)


def t_tail(t, df):
    return mp.betainc(df / 2, 0.5, 0, df / (df + mp.mpf(t) ** 2), regularized=True) / 2


def noncentral_t_tail(t, df, nc):
    """P(Z + nc > t S), by conditioning on log S."""
    half = mp.mpf(df) / 2
    constant = mp.log(2) + half * mp.log(half) - mp.loggamma(half)

    def log_f(u):
        return constant + df * u - half * mp.exp(2 * u) + mp.log(mp.ncdf(nc - t * mp.exp(u)))

    if df > 1000:
        return integrate(log_f, np.arange(-45, 45) / np.sqrt(2 * df))
    centre = -np.log(max(abs(t), 1))
    steps = np.concatenate([np.arange(-40, -2), np.arange(-2, 6, 0.05)])
    return integrate(log_f, centre + steps)


def series_for_t(nc, df):
    """Theorem 3(b), whose cancellation the extra digits absorb."""
    with mp.workdps(700):
        k, nc = mp.mpf(df), mp.mpf(nc)
        factor = mp.gamma(k) * mp.gamma((k + 1) / 2) / (mp.gamma(k / 2) * mp.gamma(k + 0.5))
        series = mp.hyp2f2((k + 1) / 2, 0.5, k + 0.5, 1.5, -(nc**2) / 2, maxterms=10**5)
        return 0.5 - nc * factor * series / mp.sqrt(2 * mp.pi)


@pytest.mark.parametrize("df", [1, 2.5, 10, 100])
@pytest.mark.parametrize("p", [1e-300, 1e-100, 1e-12, 0.3])
def test_the_statistic_has_the_given_p_value(p, df):
    assert t_tail(pvalue_interval(p, df=df).statistic, df) == close(p, 1e-11)


@pytest.mark.parametrize(
    ("nc", "df"), [(0.3, 1), (30, 1), (-2, 3), (8, 10), (50, 30), (50, 1000), (52, 1e6)]
)
def test_expected_pvalue_of_t_is_the_papers_series(nc, df):
    assert pvalue_interval.expected_pvalue(nc, df=df) == close(series_for_t(nc, df), 1e-11)


@pytest.mark.parametrize(("p", "df"), [(0.01, 5), (1e-300, 1e4), (1e-300, 1e6), (0.999, 3)])
@pytest.mark.parametrize("level", [0.9, 1 - 2.0**-30])
def test_the_limit_leaves_the_stated_tail(p, df, level):
    result = pvalue_interval(p, df=df, level=level)
    assert noncentral_t_tail(result.statistic, df, result.noncentrality[0]) == close(1 - level)


@pytest.mark.parametrize("df", [1, 2, 10])
@pytest.mark.parametrize("alternative", ["greater", "two-sided"])
def test_the_limit_at_a_huge_statistic_is_a_chi_square_quantile(df, alternative):
    result = pvalue_interval(1e-300, df=df, alternative=alternative)
    scale = np.sqrt(2 * special.gammaincinv(df / 2, 0.1) / df)
    assert result.noncentrality[0] == close(result.statistic * scale)


def test_cauchy_limit_in_closed_form():
    # With df = 1, t = 1 / (pi p), S is half-normal, and G tends to sqrt(2 / pi**3) / nc.
    nc = special.ndtri(0.55) / (np.pi * 1e-300)
    assert pvalue_interval(1e-300, df=1).high == close(np.sqrt(2 / np.pi**3) / nc)


@pytest.mark.parametrize(
    ("p", "df", "nc"),
    [(1e-290, 1, 3), (1e-290, 10, 3), (1e-100, 5, -6), (1e-290, 1e5, 2), (1e-20, 1e6, -20)],
)
def test_distribution_function_of_t(p, df, nc):
    t = pvalue_interval(p, df=df).statistic
    assert pvalue_interval.distribution(nc, df=df).cdf(p) == close(noncentral_t_tail(t, df, nc))


@pytest.mark.parametrize(("p", "df", "nc"), [(0.05, 10, 12), (0.9, 4, 20), (0.01, 1e5, 35)])
def test_survival_function_of_t(p, df, nc):
    t = pvalue_interval(p, df=df).statistic
    assert pvalue_interval.distribution(nc, df=df).sf(p) == close(noncentral_t_tail(-t, df, -nc))


@pytest.mark.parametrize(("df", "nc"), [(1, 2), (10, -5), (10, 20), (300, 15), (1e4, -3)])
@pytest.mark.parametrize("p", [1e-300, 0.01, 0.8])
def test_density_of_t(p, df, nc):
    t = mp.mpf(pvalue_interval(p, df=df).statistic)
    with mp.workdps(250):
        x, a = nc * t * mp.sqrt(2 / (df + t**2)), mp.mpf(df + 1) / 2
        odd = x * mp.gamma(a + 0.5) / mp.gamma(a) * mp.hyp1f1(a + 0.5, 1.5, x**2 / 4)
        expected = mp.log(mp.hyp1f1(a, 0.5, x**2 / 4) + odd) - nc**2 / 2
    found = pvalue_interval.distribution(nc, df=df).logpdf(p)
    assert found == pytest.approx(float(expected), abs=1e-9)


@pytest.mark.parametrize(
    ("dfn", "dfd", "nc"), [(1, 1, 4), (3, 20, 50), (40, 7, 900), (5, 1e4, 300)]
)
@pytest.mark.parametrize("p", [1e-290, 1e-8, 0.4])
def test_density_and_distribution_function_of_f(p, dfn, dfd, nc):
    a, b = mp.mpf(dfn) / 2, mp.mpf(dfd) / 2

    def tail(log_odds, j=0):
        return mp.betainc(b, a + j, 0, 1 / (1 + mp.exp(log_odds)), regularized=True)

    f = pvalue_interval(p, df=(dfn, dfd)).statistic
    start = mp.log(f * a / b) if np.isfinite(f) else -mp.log(p) / b
    log_odds = mp.findroot(lambda x: mp.log(tail(x) / p), (start, start + 1e-6))
    x, y = 1 / (1 + mp.exp(-log_odds)), 1 / (1 + mp.exp(log_odds))
    cdf, weight, term = 0, mp.exp(-nc / 2), mp.mpf(p)
    step = x**a * y**b / (a * mp.beta(a, b))
    for j in range(1500):
        cdf += weight * term
        weight, term, step = (
            weight * nc / (2 * j + 2),
            term + step,
            step * x * (a + b + j) / (a + j + 1),
        )
    found = pvalue_interval.distribution(nc, df=(dfn, dfd))
    assert found.cdf(p) == close(cdf)
    assert found.pdf(p) == close(mp.exp(-nc / 2) * mp.hyp1f1(a + b, a, nc * x / 2))


@pytest.mark.parametrize(("dfd", "nc"), [(1, 5), (1, 1e8), (10, 1e4), (4, 1e60), (300, 2e4)])
def test_expected_pvalue_of_f_with_two_numerator_degrees(dfd, nc):
    # For dfn = 2, P(X0 / X > v) = exp(-nc v / (2 + 2 v)) / (1 + v). Average over F(dfd, dfd).
    b = mp.mpf(dfd) / 2
    assert pvalue_interval.expected_pvalue(nc, df=(2, dfd)) == close(
        mp.hyp1f1(b, 2 * b + 1, -mp.mpf(nc) / 2) / 2
    )


@pytest.mark.parametrize("nc", [0.1, 3, 20, 52])
def test_expected_pvalue_of_two_sided_z(nc):
    one_sided = mp.ncdf(-nc / mp.sqrt(2))
    found = pvalue_interval.expected_pvalue(nc, alternative="two-sided")
    assert found == close(2 * one_sided * (1 - one_sided))

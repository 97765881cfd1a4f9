import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, special, stats

from ppcheck.imputation import meng, pool, rubin

pytestmark = pytest.mark.filterwarnings("error", "ignore:p_B is")

ESTIMATES, VARIANCES = [1.9, 2.6, 1.4, 2.3, 2.1], [0.6, 0.7, 0.65, 0.62, 0.68]


def imputations(m, mean, between):
    spread = np.arange(m) - (m - 1) / 2
    return mean + spread * np.sqrt(between) / spread.std(ddof=1), np.ones(m)


def by_the_paper(m, mean, between, under_null):
    """Meng's (4.9), averaged over the posterior printed below it."""

    def density(log_b, with_pvalue):
        b = np.exp(log_b)
        total = 1 + (1 + 1 / m) * b
        log_density = -(m - 1) / 2 * (log_b - np.log(between) + between / b - 1)
        if under_null:
            log_density -= (np.log(total) + mean**2 / total) / 2
        return np.exp(log_density) * (special.chdtrc(1, mean**2 / total) if with_pvalue else 1)

    edges = np.log(between) + np.array([-8, -1, 0, 1, 3, 6, 10, 15, 25, 100])
    top, bottom = (
        integrate.quad(density, edges[0], edges[-1], flag, points=edges, epsabs=0, limit=200)[0]
        for flag in (True, False)
    )
    return top / bottom


def test_reference_values():
    assert meng(ESTIMATES, VARIANCES).pvalue == pytest.approx(0.07174761636977431, rel=1e-8)
    assert rubin(ESTIMATES, VARIANCES).pvalue == pytest.approx(0.05160756951453414, rel=1e-8)


@pytest.mark.parametrize("m", [2, 3, 20, 500])
@pytest.mark.parametrize(
    ("mean", "between"), [(0.5, 1), (3, 1e-6), (6, 1e-3), (9, 0.2), (25, 1), (30, 400)]
)
def test_the_scalar_integrals(m, mean, between):
    for function in (meng, rubin):
        expected = by_the_paper(m, mean, between, function is meng)
        result = function(*imputations(m, mean, between))
        assert result.pvalue == pytest.approx(expected, rel=1e-7, abs=0)
        assert result.error <= 1e-7 * expected


@pytest.mark.parametrize("m", [2, 3, 5, 20])
def test_the_limits(m):
    assert meng(*imputations(m, 1e6, 1)).pvalue == pytest.approx(stats.f.sf(m, 1, m))
    # With no variance within imputations, p-tilde is the t-test of the estimates.
    estimates, variances = imputations(m, 3, 1)
    student = 2 * stats.t.sf(3 / np.sqrt(1 + 1 / m), m - 1)
    assert rubin(estimates, 1e-12 * variances).pvalue == pytest.approx(student)


@pytest.mark.parametrize(("m", "size"), [(2, 0.0274), (20, 0.048)])
def test_size_under_the_null_with_most_information_missing(m, size):
    # The sizes of p-tilde are the integrals of benchmarks/imputation_small_m.py.
    rng, between, runs = np.random.default_rng(0), 0.7 / 0.3, 4000
    estimates = rng.normal(rng.normal(0, np.sqrt(1 + between), runs), np.sqrt(between), (m, runs))
    result = pool(estimates, np.ones((m, runs)), predictive=True)
    assert np.mean(result.rubin <= 0.05) == pytest.approx(size, abs=3.5 * np.sqrt(size / runs))
    assert np.mean(result.meng <= 0.05) < 0.05


def test_a_p_value_that_cannot_become_small_says_so():
    with pytest.warns(UserWarning, match="Use p-tilde"):
        meng(*imputations(3, 50, 0.3))
    assert "read rubin" in repr(pool(*imputations(3, 50, 0.3), predictive=True))


def test_the_distribution_of_the_conditional_pvalue():
    conditional = rubin(*imputations(5, 2.5, 0.4)).conditional
    shares = np.array([0.01, 0.3, 0.9])
    quantiles = stats.chi2.sf(2.5**2 / (1 + 1.2 * 0.4 * 4 / stats.chi2.isf(shares, 4)), 1)
    np.testing.assert_allclose(conditional.ppf(shares), quantiles, rtol=1e-4)
    np.testing.assert_allclose(conditional.cdf([0, *quantiles, 1]), [0, *shares, 1], atol=1e-5)
    second = stats.chi2(4).expect(lambda w: special.chdtrc(1, 2.5**2 / (1 + 1.92 / w)) ** 2)
    assert conditional.var() == pytest.approx(second - conditional.mean() ** 2, rel=1e-5)


@pytest.mark.parametrize("function", [meng, rubin])
def test_identical_imputations_give_the_z_test(function):
    result = function([0.1 + 0.2, 0.3, 0.3], [0.01] * 3, null=0.1)
    assert result.pvalue == pytest.approx(2 * stats.norm.sf(2))
    assert result.conditional.var() == 0


@pytest.mark.parametrize("function", [meng, rubin])
@given(m=st.integers(2, 50), mean=st.floats(0, 50), log_between=st.floats(-8, 8))
def test_the_sides_agree(function, m, mean, log_between):
    data = imputations(m, mean, 10**log_between)
    both, less, greater = (
        function(*data, alternative=side).pvalue for side in ("two-sided", "less", "greater")
    )
    assert both == pytest.approx(2 * greater, rel=1e-9)
    assert less + greater == pytest.approx(1)
    assert both >= 2 * stats.norm.sf(mean) * (1 - 1e-6)


def vector(m, k, shift):
    rng = np.random.default_rng(m)
    covariance = 0.7 * np.eye(k) + 0.3
    return shift + rng.normal(size=(m, k)) * np.linspace(0.3, 1, k), np.array([covariance] * m)


def weighted_means(estimates, within, betweens):
    """p_B and p-tilde, with their errors, from posterior draws of the between variance."""
    m, k = estimates.shape
    mean, totals = estimates.mean(0), within + (1 + 1 / m) * betweens
    distances = np.linalg.solve(totals, mean) @ mean
    pvalues = stats.chi2.sf(distances, k)
    likelihood = np.exp(-(distances + np.linalg.slogdet(totals)[1]) / 2)
    for function, weights in ((meng, likelihood), (rubin, np.ones_like(likelihood))):
        pvalue = np.average(pvalues, weights=weights)
        yield function, pvalue, np.linalg.norm(weights * (pvalues - pvalue)) / weights.sum()


@pytest.mark.parametrize(("m", "k"), [(3, 2), (5, 3), (20, 3)])
def test_vectors_against_inverse_wishart_draws(m, k):
    estimates, covariances = vector(m, k, 2.5)
    posterior = stats.invwishart(m - 1, (m - 1) * np.cov(estimates.T))
    betweens = posterior.rvs(50_000, random_state=0)
    for function, pvalue, error in weighted_means(estimates, covariances[0], betweens):
        result = function(estimates, covariances, random_seed=1)
        assert result.between == "unstructured"
        assert result.pvalue == pytest.approx(pvalue, abs=4 * np.hypot(error, result.error))


@pytest.mark.parametrize(("m", "k"), [(2, 2), (3, 5)])
def test_few_imputations_assume_equal_fractions(m, k):
    estimates, covariances = vector(m, k, 2.5)
    squares = (m - 1) * np.trace(np.linalg.solve(covariances[0], np.cov(estimates.T)))
    ratios = squares / np.random.default_rng(0).chisquare(k * (m - 1), 50_000)
    betweens = ratios[:, None, None] * covariances[0]
    for function, pvalue, error in weighted_means(estimates, covariances[0], betweens):
        result = function(estimates, covariances)
        assert "equal fractions" in result.guarantee
        assert result.pvalue == pytest.approx(pvalue, abs=4 * error)
    with pytest.raises(ValueError, match="more imputations than terms"):
        meng(estimates, covariances, between="unstructured")


@pytest.mark.parametrize("function", [meng, rubin])
def test_the_monte_carlo_error_is_honest_and_the_seed_repeats(function):
    data = vector(8, 2, 4)
    results = [function(*data, draws=400, random_seed=seed) for seed in range(100)]
    spread = np.std([result.pvalue for result in results], ddof=1)
    assert np.mean([result.error for result in results]) == pytest.approx(spread, rel=0.25)
    first = function(*data, draws=400)
    assert function(*data, draws=400, random_seed=first.random_seed) == first


@pytest.mark.parametrize("function", [meng, rubin])
def test_a_joint_test_does_not_depend_on_the_basis(function):
    data = vector(6, 2, 2)
    plain = function(*data, random_seed=1)
    mixed = function(*data, contrasts=[[1e3, 1e3], [1e-3, -2e-3]], random_seed=2)
    assert mixed.statistic == pytest.approx(plain.statistic)
    assert mixed.pvalue == pytest.approx(plain.pvalue, abs=4 * np.hypot(plain.error, mixed.error))


def test_a_term_with_nothing_missing():
    estimates = np.c_[imputations(6, 2, 0.5)[0], np.full(6, 1.5)]
    result = rubin(estimates, [np.eye(2)] * 6, random_seed=0)
    # The inverse Wishart's margin has one degree of freedom less for the other term.
    expected = stats.chi2(4).expect(lambda w: special.chdtrc(2, 1.5**2 + 4 / (1 + 7 / 6 * 2.5 / w)))
    assert result.pvalue == pytest.approx(expected, abs=4 * result.error)


@pytest.mark.parametrize("between", ["unstructured", "proportional"])
def test_the_statistic_is_the_distance_in_the_total_variance(between):
    estimates, covariances = vector(8, 3, 1.0)
    mean, within, spread = estimates.mean(0), covariances[0], 9 / 8 * np.cov(estimates.T)
    if between == "proportional":
        spread = within * np.trace(np.linalg.solve(within, spread)) / 3
    result = rubin(estimates, covariances, between=between, draws=100, random_seed=0)
    assert result.statistic == pytest.approx(mean @ np.linalg.solve(within + spread, mean))

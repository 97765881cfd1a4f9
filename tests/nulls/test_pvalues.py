"""The rows of the point null, against published figures and independent computations.

Figures with no other source were computed by quadrature or enumeration, without ppcheck.
"""

import numpy as np
import pymc as pm
import pytest
from scipy import integrate, optimize, special, stats

import ppcheck
from ppcheck import nulls
from ppcheck.nulls._behrens_fisher import signed_log_ratio


def test_two_binomials_of_berger_and_boos(compared, agrees):
    comparison = compared("two_binomials")
    agrees(comparison, "posterior_predictive", 0.036541, 5e-7)
    pvalues = comparison.summary().pvalue
    assert pvalues.plug_in == pytest.approx(0.03672, abs=5e-6)
    assert pvalues.classical == pytest.approx(0.04442, abs=5e-6)
    assert pvalues.supremum == pytest.approx(0.06114183859937326, rel=2e-6)
    assert pvalues.berger_boos == pytest.approx(0.0378141915328023, rel=2e-6)
    assert pvalues.z_test == pytest.approx(stats.chi2.sf(4.345715, 1), rel=1e-6)
    assert comparison.confidence_set["p"] == pytest.approx((0.123348, 0.266948), abs=1e-6)


@pytest.mark.parametrize(("alternative", "sign"), [("less", -1), ("greater", 1)])
def test_two_binomials_with_a_prior_by_enumeration(alternative, sign, agrees):
    first, second = np.ogrid[:8, :13]
    total = first + second
    with np.errstate(invalid="ignore"):
        z = sign * np.nan_to_num((first / 7 - second / 12) / np.sqrt(total * (19 - total)))
    mass = stats.betabinom.pmf(total, 19, 4.5, 15.5) * stats.hypergeom.pmf(first, 19, 7, total)
    priors = {"p": pm.Beta.dist(0.5, 0.5)}
    null = nulls.TwoBinomials(3, 7, 1, 12, alternative=alternative, priors=priors)
    comparison = ppcheck.compare(null, draws=1000, random_seed=2)
    agrees(comparison, "posterior_predictive", mass[z >= z[3, 1] - 1e-12].sum())


@pytest.mark.parametrize("table", [(0, 10, 0, 12), (10, 10, 12, 12)])
def test_a_table_with_one_outcome_gives_one(table):
    comparison = ppcheck.compare(nulls.TwoBinomials(*table), tolerance=0.2, draws=200)
    assert comparison.summary().pvalue.to_numpy() == pytest.approx(1)


def test_normal_mean(compared, agrees, samples):
    comparison = compared("normal_mean")
    pvalues = comparison.summary().pvalue
    agrees(comparison, "posterior_predictive", 0.05725686421910841)
    assert pvalues.closed_form == pytest.approx(0.05725686421910841)
    assert pvalues.berger_boos == pytest.approx(0.32152446883840835)
    assert pvalues.supremum == 1
    for method in ("classical", "posterior_predictive_glr", "p_tilde"):
        assert pvalues[method] == pytest.approx(0.021518486756774535)
    # Meng's (3.3): the conditional p-value is a function of one chi-square variable.
    t0 = 10 * (samples[0].mean() - 0.5) ** 2 / np.mean((samples[0] - 0.5) ** 2)
    assert pvalues.plug_in == pytest.approx(stats.chi2.sf(t0, 1))
    square = stats.chi2(10).expect(lambda chi: special.chdtrc(1, t0 * chi / 10) ** 2)
    assert comparison.conditional_variance == pytest.approx(
        square - pvalues.closed_form**2, rel=0.1
    )


def test_one_point_makes_the_conditional_pvalue_uniform(agrees):
    comparison = ppcheck.compare(nulls.NormalMean([3.0]), random_seed=3)
    agrees(comparison, "posterior_predictive", 0.5)
    assert comparison.summary().pvalue.closed_form == pytest.approx(0.5)
    assert comparison.conditional_variance == pytest.approx(1 / 12, rel=0.04)
    assert "classical" not in comparison.summary().index
    assert comparison.least_departure is None


def test_a_conjugate_prior_on_the_variance(samples, agrees):
    def prior(name):
        return pm.Deterministic(name, pm.math.sqrt(pm.InverseGamma("variance", 3, 2)))

    x = samples[0] - 0.5
    comparison = ppcheck.compare(nulls.NormalMean(x, priors={"sigma": prior}), random_seed=4)
    scale = (4 + x @ x) / 16
    agrees(comparison, "posterior_predictive", stats.f.sf(10 * x.mean() ** 2 / scale, 1, 16))
    assert "closed_form" not in comparison.summary().index
    assert "p_tilde keeps the default priors" in repr(comparison)


def test_a_large_sample_enters_by_its_summaries(agrees):
    x = np.random.default_rng(5).normal(0.01, 1, 50_000)
    comparison = ppcheck.compare(nulls.NormalMean(x), draws=1000, random_seed=5)
    t0 = x.size * x.mean() ** 2 / np.mean(x**2)
    agrees(comparison, "posterior_predictive", stats.f.sf(t0, 1, x.size))


def test_behrens_fisher_of_berger_and_boos(agrees):
    null = nulls.TwoMeans.from_stats(0, 18**0.5, 9, 6.225, 78**0.5, 13)
    comparison = ppcheck.compare(null, random_seed=6)
    pvalues = comparison.summary().pvalue
    agrees(comparison, "posterior_predictive", pvalues.closed_form)
    assert pvalues.closed_form == pytest.approx(0.07, abs=5e-5)
    assert pvalues.berger_boos == pytest.approx(0.048830513175394906, rel=1e-5)
    published = pvalues[["p_tilde", "classical", "pooled_t"]].to_numpy()
    assert published == pytest.approx([0.049975, 0.040821, 0.064886], abs=1e-6)
    assert comparison.confidence_set["variance_ratio"] == pytest.approx(
        (0.319176, 38.720696), abs=1e-6
    )


def test_two_means_against_direct_simulation(compared, samples, agrees):
    """The posterior is drawn from Meng's (3.7) and (3.8), and whole samples are replicated."""
    rng, count = np.random.default_rng(7), 100_000
    grid = np.linspace(-15, 15, 30_001)
    squares = [((x[:, None] - grid) ** 2).sum(axis=0) for x in samples]
    density = squares[0] ** -5.0 * squares[1] ** -4.0
    at = rng.choice(grid.size, count, p=density / density.sum())
    sizes = [x.size for x in samples]
    sds = [np.sqrt(s[at] / rng.chisquare(n, count)) for s, n in zip(squares, sizes, strict=True)]
    new = [sd * rng.standard_normal((n, count)) for sd, n in zip(sds, sizes, strict=True)]

    def conditional_lr(x, y):
        return abs(x.mean(axis=0) - y.mean(axis=0))

    def welch(x, y):
        return abs(stats.ttest_ind(x, y, equal_var=False).statistic)

    def glr(x, y):
        means = x.mean(axis=0), y.mean(axis=0)
        variances = x.var(axis=0), y.var(axis=0)
        mu = np.linspace(*means, 101)
        terms = zip(sizes, means, variances, strict=True)
        return sum(n * np.log1p((mean - mu) ** 2 / v) for n, mean, v in terms).min(axis=0)

    for suffix, statistic in {"": conditional_lr, "_welch": welch, "_glr": glr}.items():
        share = np.mean(statistic(*new) >= statistic(*samples))
        error = np.sqrt(share * (1 - share) / count)
        agrees(compared("two_means"), f"posterior_predictive{suffix}", share, error)


def test_the_generalised_ratio_finds_the_better_of_two_peaks():
    def ratio(mu):
        return 4 * np.log1p(mu**2 / 0.5) + 6 * np.log1p((mu - 20) ** 2 / 3)

    peaks = [optimize.minimize_scalar(ratio, bounds=ends).fun for ends in ((0, 5), (15, 20))]
    assert signed_log_ratio(*np.array([[-20], [0.5], [3]]), 4, 6) == pytest.approx(-min(peaks))


def test_both_modes_of_a_contradicted_null_are_sampled(samples):
    null = nulls.TwoMeans(samples[0], samples[0] + 100)
    mu = ppcheck.compare(null, draws=2000, random_seed=8).idata.posterior["mu"]
    assert float((mu > samples[0].mean() + 50).mean()) == pytest.approx(0.5, abs=0.04)


def test_equal_variances(compared, samples, agrees):
    x, y = samples
    comparison, both = compared("pooled"), np.concatenate(samples)
    closed = stats.f.sf((x.mean() - y.mean()) ** 2 / (both.var(ddof=1) * (1 / 10 + 1 / 8)), 1, 17)
    agrees(comparison, "posterior_predictive", closed)
    assert comparison.summary().pvalue.closed_form == pytest.approx(closed)
    assert comparison.summary().pvalue.classical == pytest.approx(stats.ttest_ind(x, y).pvalue)


@pytest.mark.parametrize("alternative", ["less", "greater"])
def test_one_sided_classical_rows_match_scipy(alternative, make, samples):
    x, y = samples
    f = stats.f(9, 7)
    expected = {
        "normal_mean": stats.ttest_1samp(x, 0.5, alternative=alternative).pvalue,
        "two_means": stats.ttest_ind(x, y, equal_var=False, alternative=alternative).pvalue,
        "two_scales": (f.cdf if alternative == "less" else f.sf)(x.var(ddof=1) / y.var(ddof=1)),
    }
    for name, pvalue in expected.items():
        null = make(name, alternative=alternative)
        pvalues = ppcheck.compare(null, draws=500, random_seed=9).summary().pvalue
        assert pvalues.classical == pytest.approx(pvalue)
        assert ((pvalues.drop(["supremum", "berger_boos"]) < 0.5) == (pvalue < 0.5)).all()


def test_rats_of_berger_and_boos(study, agrees):
    rats = study("rat_weights")
    null = nulls.TwoScales(rats["control_gains"], rats["treated_gains"])
    comparison = ppcheck.compare(null, draws=500, random_seed=10)
    assert comparison.confidence_set["shift"] == (-24, -3)
    agrees(comparison, "berger_boos", 0.063, 0.002)
    agrees(comparison, "plug_in", 0.0189, 0.0006)


def test_two_scales_by_every_permutation(agrees):
    x, y = np.array([0.1, 0.5, -0.4, 0.9, 0.2]), np.array([4.0, -1.5, 7.2, 2.1])
    se = np.sqrt((4 * x.var(ddof=1) + 3 * y.var(ddof=1)) / 7 * (1 / 5 + 1 / 4))
    shifts = y.mean() - x.mean() + se * stats.t.ppf((np.arange(500) + 0.5) / 500, 7)

    def statistic(x, y, axis):
        return abs(np.log(x.std(axis, ddof=1) / y.std(axis, ddof=1)))

    exact = stats.permutation_test(
        (np.tile(x, (500, 1)), y - shifts[:, None]), statistic, alternative="greater", axis=1
    )
    comparison = ppcheck.compare(nulls.TwoScales(x, y), random_seed=11)
    agrees(comparison, "posterior_predictive", exact.pvalue.mean())


def test_imputed_estimate(compared, agrees):
    comparison = compared("imputed")
    pvalues = comparison.summary().pvalue
    agrees(comparison, "posterior_predictive", 0.07174761636977431)
    assert pvalues.closed_form == pytest.approx(0.07174761636977431)
    assert pvalues.p_tilde == pytest.approx(0.05160756951453414)
    upper = 4 * 0.203 / stats.chi2.ppf(0.001, 4)
    assert pvalues.berger_boos == pytest.approx(
        0.001 + stats.chi2.sf(2.06**2 / (0.65 + 1.2 * upper), 1)
    )
    df = 4 * (1 + 0.65 / (1.2 * 0.203)) ** 2
    assert pvalues.classical == pytest.approx(stats.f.sf(2.06**2 / (0.65 + 1.2 * 0.203), 1, df))


def test_identical_imputations_give_the_complete_data_result():
    comparison = ppcheck.compare(nulls.ImputedEstimate([2.0] * 3, [1.0] * 3), draws=100)
    assert comparison.summary().pvalue.to_numpy() == pytest.approx(2 * stats.norm.sf(2))
    assert comparison.conditional_variance == pytest.approx(0)


@pytest.mark.parametrize("unit", [1e-6, 1e9])
@pytest.mark.parametrize("name", ["normal_mean", "two_means", "pooled", "two_scales", "imputed"])
def test_units_do_not_matter(name, unit, make, compared):
    tolerance = 0.3 if name == "two_scales" else 0.3 * unit
    scaled = ppcheck.compare(make(name, unit), tolerance=tolerance, random_seed=1)
    assert scaled.summary().pvalue.to_numpy() == pytest.approx(
        compared(name).summary().pvalue, rel=1e-3
    )
    assert scaled.least_departure / tolerance == pytest.approx(compared(name).least_departure / 0.3)


def test_the_monte_carlo_error_is_honest(make):
    null = make("normal_mean")
    rows = [
        ppcheck.compare(null, draws=250, random_seed=seed).summary().loc["posterior_predictive"]
        for seed in range(30)
    ]
    scores = np.array([(row.pvalue - 0.05725686421910841) / row.error for row in rows])
    assert 0.001 < stats.chi2.cdf(scores @ scores, 30) < 0.999


def test_a_pvalue_beyond_the_draws_says_so():
    x = stats.norm.ppf(np.linspace(0.01, 0.99, 60)) + 3
    summary = ppcheck.compare(nulls.NormalMean(x), draws=500, random_seed=12).summary()
    row = summary.loc["posterior_predictive"]
    assert row.guarantee == "Bayesian, unresolved"
    assert abs(row.pvalue - summary.pvalue.closed_form) < row.error


def test_the_combined_t_closed_form_by_nested_quadrature(compared, samples):
    x, y = samples

    def tail(mu, share):
        variance = np.mean((x - mu) ** 2) / share + np.mean((y - mu) ** 2) / (1 - share)
        return special.fdtrc(1, 18, (x.mean() - y.mean()) ** 2 * 18 / variance)

    def density(mu):
        return np.mean((x - mu) ** 2) ** -5 * np.mean((y - mu) ** 2) ** -4 * 1e6

    shares, weights = special.roots_sh_jacobi(60, 8, 5)
    above = integrate.quad(lambda mu: density(mu) * (tail(mu, shares) @ weights), -40, 40)[0]
    below = integrate.quad(density, -40, 40)[0] * weights.sum()
    assert compared("two_means").summary().pvalue.closed_form == pytest.approx(
        above / below, rel=1e-6
    )

"""TwoMeans against published figures and computations made without ppcheck."""

import numpy as np
import pytest
from scipy import integrate, optimize, special, stats

import ppcheck
from ppcheck import nulls
from ppcheck.nulls._behrens_fisher import signed_log_ratio
from ppcheck.nulls._parametric_null import _density_of
from tests.nulls.quadrature import midpoints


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


def test_the_interval_null_of_two_means_by_quadrature(compared, samples, agrees):
    x, y = samples
    shift, sigma = midpoints(-0.3, 0.3)[:, None], np.exp(midpoints(-1, 3))
    squares = 9 * x.var(ddof=1) + 7 * y.var(ddof=1)
    replicate = stats.norm(shift, sigma * np.sqrt(1 / 10 + 1 / 8))
    difference = abs(x.mean() - y.mean())
    weights = replicate.pdf(-difference) * sigma**-16 * np.exp(-squares / (2 * sigma**2))
    tails = replicate.sf(difference) + replicate.cdf(-difference)
    agrees(compared("pooled"), "posterior_predictive_interval", np.average(tails, weights=weights))


def test_the_pooled_plug_in_and_maximum(compared, samples):
    x, y = samples
    pvalues, student = compared("pooled").summary().pvalue, stats.ttest_ind(x, y).statistic
    z = (x.mean() - y.mean()) / (np.concatenate(samples).std() * np.sqrt(1 / 10 + 1 / 8))
    assert pvalues.plug_in == pytest.approx(stats.chi2.sf(z**2, 1))
    least = student**2 * stats.chi2.ppf(0.001, 16) / 16
    assert pvalues.berger_boos == pytest.approx(0.001 + stats.chi2.sf(least, 1))


def test_the_departure_is_the_first_mean_minus_the_second(make, samples):
    density = _density_of(make("pooled").interval_model((-3, -1)))
    point = density.initial[None] + 0.4
    at = {k: x[0] for k, x in density.variables(point[None], ["mu", "difference", "sigma"]).items()}
    means = at["mu"] + at["difference"] * [0.5, -0.5]
    logs = [stats.norm.logpdf(x, m, at["sigma"]).sum() for x, m in zip(samples, means, strict=True)]
    assert density.given("likelihood", density.observed).logp(point) == pytest.approx(sum(logs))

"""A user's own model, against the cases that have exact answers."""

import numpy as np
import pymc as pm
import pytest
from scipy import optimize, stats

import ppcheck
from ppcheck import berger_boos, storage
from ppcheck.nulls import FromModel
from ppcheck.nulls._groups import by_draw

COUNTS = np.array([0, 1, 7, 2, 3, 6, 1, 4])


def poisson(counts=COUNTS):
    with pm.Model() as model:
        pm.Poisson("y", pm.Gamma("rate", 2, 0.5), observed=pm.Data("counts", counts))
    return model


def compare(model, discrepancy, simulations=2000, **options):
    null = FromModel(model, discrepancy, simulations=simulations)
    return ppcheck.compare(null, draws=250, random_seed=1, **options)


def test_two_binomials(study, agrees):
    table = study("salmonella")
    comparison = compare(table["model"], table["z_squared"], 4000)
    agrees(comparison, "posterior_predictive", 0.036541)
    agrees(comparison, "plug_in", 0.03672)
    agrees(comparison, "berger_boos", 0.037814)
    assert comparison.summary().guarantee.berger_boos == "approximate"
    assert comparison.confidence_set["p"] == pytest.approx((0.1233, 0.2669), abs=0.004)


def test_a_normal_mean_is_maximised_at_the_edge_of_the_likelihood_set(study, agrees):
    sleep = study("sleep")
    x = sleep["gains"] - 0.5

    @ppcheck.discrepancy(batched=True)
    def conditional_lr(gain, sigma):
        return (gain.mean(axis=-1) - 0.5) ** 2 / sigma**2

    def drop(sigma):
        return 20 * np.log(sigma / np.sqrt(x @ x / 10)) + x @ x / sigma**2 - 10

    upper = optimize.brentq(lambda sigma: drop(sigma) - stats.chi2.isf(0.001, 1), 2, 20)
    comparison = compare(sleep["model"], conditional_lr, 10_000)
    assert comparison.confidence_set["log_sigma"][1] == pytest.approx(np.log(upper), abs=1e-3)
    agrees(comparison, "posterior_predictive", 0.05725686421910841)
    agrees(comparison, "berger_boos", 0.001 + stats.chi2.sf(10 * x.mean() ** 2 / upper**2, 1))


def test_three_parameters_of_behrens_and_fisher(study, agrees):
    @ppcheck.discrepancy(batched=True)
    def welch_t(mean, variance):
        return abs(mean[:, 0] - mean[:, 1]) / np.sqrt((variance / [9, 13]).sum(axis=1))

    comparison = compare(study("behrens_fisher")["model"], welch_t, 10_000)
    # The statistic's distribution depends only on the variance ratio.
    curve = storage.get_group(comparison.idata, "ppcheck_comparison_curve")
    theta = curve.theta.to_numpy()[curve.inside.to_numpy()]
    exact = berger_boos.behrens_fisher_from_stats(0, 18**0.5, 9, 6.225, 78**0.5, 13)
    highest = exact.pvalue_at(np.exp(2 * (theta[:, 2] - theta[:, 1]))).max()
    agrees(comparison, "berger_boos", highest + 0.001)
    assert list(comparison.confidence_set) == ["mu", "log_sigma[0]", "log_sigma[1]"]
    assert highest + 0.001 == pytest.approx(exact.pvalue, abs=0.006)


def test_a_tolerance_and_the_least_departure(agrees):
    comparison = compare(poisson(), "max", 10_000, tolerance=1, beta=0.01)
    high = comparison.confidence_set["rate"][1]
    agrees(comparison, "berger_boos", 0.01 + 1 - stats.poisson.cdf(6, high) ** 8)
    agrees(comparison, "hodges_lehmann", 0.01 + 1 - stats.poisson.cdf(5, high) ** 8)
    posterior = stats.gamma(26, scale=1 / 8.5).ppf((np.arange(1000) + 0.5) / 1000)
    within = 1 - np.mean(stats.poisson.cdf(5, posterior) ** 8)
    agrees(comparison, "posterior_predictive_interval", within)
    assert comparison.least_departure == 0

    outlier = compare(poisson(np.append(COUNTS, 30)), "max", 10_000)
    rate = outlier.confidence_set["rate"][1]
    quantile = stats.poisson.ppf((1 - 0.049) ** (1 / 9), rate)
    assert outlier.least_departure == pytest.approx(30 - quantile, abs=1)


def test_the_model_is_read_afresh_and_never_changed():
    model = poisson()
    before = dict(model.named_vars), dict(model.rvs_to_values), dict(model.values_to_rvs)
    null = FromModel(model, "max", simulations=500)
    pm.set_data({"counts": COUNTS + 10}, model=model)
    # Forward sampling on PyMC 5 leaves the model so.
    model.observed_RVs.append(model["y"])
    comparison = ppcheck.compare(null, draws=100, random_seed=2)
    assert comparison.confidence_set["rate"][0] > 8
    assert null.model is model
    assert before == (model.named_vars, model.rvs_to_values, model.values_to_rvs)


def test_a_peak_at_the_end_of_the_range_is_reported():
    comparison = compare(poisson(np.zeros(6, int)), "zeros")
    assert comparison.summary().pvalue.berger_boos == 1
    assert "reaches an end" in repr(comparison)


def test_a_shape_parameter_that_may_be_infinite(agrees):
    y = np.array([2, 2, 3, 1, 2, 3, 2, 1, 2, 2, 3, 2, 1, 2, 3, 2, 2, 1, 2, 8])
    with pm.Model() as model:
        priors = pm.Exponential("mu", 0.2), pm.Exponential("alpha", 0.1)
        pm.NegativeBinomial("y", *priors, observed=y)
    comparison = compare(model, "max", 5000, beta=0.05)
    mu, alpha = np.linspace(1, 4, 200)[:, None], np.geomspace(0.5, 1e6, 200)
    law = stats.nbinom(alpha, alpha / (alpha + mu))
    heights = law.logpmf(y[:, None, None]).sum(axis=0)
    inside = heights > heights.max() - stats.chi2.isf(0.05, 2) / 2
    agrees(comparison, "berger_boos", 0.05 + (1 - law.cdf(7) ** 20)[inside].max())
    agrees(comparison, "plug_in", 1 - stats.poisson.cdf(7, y.mean()) ** 20)
    assert "reaches an end" in repr(comparison)


def test_rounding_noise_far_away_is_not_a_peak():
    y = stats.norm.ppf(np.linspace(0.03, 0.97, 25))
    with pm.Model() as model:
        pm.StudentT("y", pm.HalfCauchy("nu", 5), sigma=pm.HalfNormal("sigma", 5), observed=y)
    curve = storage.get_group(compare(model, "max", 500).idata, "ppcheck_comparison_curve")
    assert float(curve.estimate.sel(parameter="sigma")) == pytest.approx(y.std(), rel=0.01)


def test_a_peak_at_the_edge_of_the_support():
    with pm.Model() as model:
        pm.Uniform("y", 0, pm.HalfNormal("top", 10), observed=[1, 2, 1.5, 0.3, 5])
    highest = 5 * np.exp(stats.chi2.isf(0.001, 1) / 10)
    assert compare(model, "max", 500).confidence_set["top"] == pytest.approx((5, highest), 1e-3)


@pytest.mark.parametrize("unit", [1e-6, 1, 1e9])
def test_the_peak_is_found_in_any_units(unit, samples):
    y = (samples[0] + 1000) * unit
    with pm.Model() as model:
        pm.Normal("y", pm.Flat("mu"), pm.HalfFlat("sigma"), observed=y)
    comparison = compare(model, "skew", 500)
    curve = storage.get_group(comparison.idata, "ppcheck_comparison_curve")
    estimate = curve.estimate.to_numpy()
    assert (estimate - [y.mean(), y.std()]) / y.std() == pytest.approx(0, abs=0.005)
    assert "reaches an end" not in repr(comparison)


def test_what_it_cannot_do_is_refused():
    def model_with(parameter, size=4):
        with pm.Model() as model:
            pm.Normal("y", parameter(), observed=np.arange(size))
        return model

    with pytest.raises(ValueError, match=r"301 parameters, .* at most 300"):
        FromModel(model_with(lambda: pm.Normal("mu", shape=301), 301), "max")
    with pytest.raises(ValueError, match="0 parameters"):
        FromModel(model_with(lambda: 0), "max")
    with pytest.raises(ValueError, match="discrete parameter 'k'"):
        FromModel(model_with(lambda: pm.Poisson("k", 2)), "max")
    with pytest.raises(ValueError, match="at most 10,000"):
        FromModel(model_with(lambda: pm.Normal("mu"), 10_001), "max")
    with poisson() as model:
        pm.Normal("z", model["rate"], observed=[1.0, 2.0])
    with pytest.raises(ValueError, match="applies to y, z"):
        FromModel(model, "max")
    with pytest.raises(TypeError, match="one name or one function"):
        FromModel(model, ["max"])
    with pytest.raises(TypeError, match=r"must be a pm\.Model"):
        FromModel("model.py", "max")
    with pytest.raises(ValueError, match="beta must be above 0"):
        ppcheck.compare(FromModel(model, "max", var_name="y"), beta=0)


def test_other_data_give_what_a_model_of_them_gives():
    other, rng = np.array([5, 3, 12, 6, 4, 5, 2, 7]), np.random.default_rng(3)
    null = FromModel(poisson(), "max")
    direct = compare(poisson(other), "max", 10_000).summary()
    for method, pvalue in null.pvalues({"y": other}, rng).items():
        assert pvalue == pytest.approx(direct.pvalue[method], abs=6 * direct.error[method])
    with pytest.raises(ValueError, match="whole numbers"):
        null.pvalues(other + 0.5, rng)


@pytest.mark.parametrize("wrap", [lambda y: y, lambda y: {"y": y}])
def test_a_frequency_evaluation_finds_overdispersion(wrap):
    evaluation = ppcheck.frequency_evaluation(
        FromModel(poisson(), "dispersion", simulations=500),
        generator=lambda rng: wrap(rng.poisson([1, 30] * 4)),
        datasets=3,
        random_seed=1,
    )
    assert (evaluation.summary().rate == 1).all()


def test_it_simulates_from_its_prior():
    null, rng = FromModel(poisson(), "max"), np.random.default_rng(4)
    draws = null.parameter_draws("prior", 400, rng)
    totals = [null.simulate(draw, rng)["y"].sum() for draw in draws]
    assert stats.kstest([draw["rate"] for draw in draws], stats.gamma(2, 0, 2).cdf).pvalue > 0.001
    assert np.mean(totals) == pytest.approx(32, abs=4 * stats.nbinom.std(2, 1 / 17) / 20)


@pytest.mark.parametrize(
    ("file", "discrepancy", "pvalue"),
    [
        ("sleep", "generalised_lr", 0.021518),
        ("sleep", "conditional_lr", 0.057257),
        ("behrens_fisher", "conditional_lr", 0.0700),
        ("behrens_fisher", "welch_t", 0.0414),
        ("imputed_estimate", "conditional_lr", 0.071748),
        # Each tail of F(29, 19) beyond the ratio of the variances.
        ("rat_weights", "log_sd_ratio", None),
    ],
)
def test_the_studies_are_the_papers_models(file, discrepancy, pvalue, study):
    names = study(file)
    if pvalue is None:
        ratio = names["treated_gains"].var(ddof=1) / names["control_gains"].var(ddof=1)
        pvalue = stats.f.sf(ratio, 29, 19) + stats.f.cdf(1 / ratio, 29, 19)
    null = FromModel(names["model"], names[discrepancy])
    chains = null._sample(1000, np.random.default_rng(5))
    idata = storage.new_idata({"posterior": by_draw(null._variables(chains.points), null)})
    checks = ppcheck.check(idata, null.model, discrepancies=[names[discrepancy]], random_seed=5)
    row = checks.summary().iloc[0]
    assert row.ppp == pytest.approx(pvalue, abs=4 * row.mcse)


def test_the_conditional_variance_leaves_out_the_noise_of_simulation():
    # The discrepancy is pivotal, so p(theta) is constant. Twenty replicates would add 0.0125.
    with pm.Model() as model:
        pm.Normal("y", pm.Normal("mu"), observed=[-0.8, 0.0, 0.8])
    assert compare(model, "variance", 500).conditional_variance == pytest.approx(0, abs=0.002)


def test_the_least_departure_allows_for_beta():
    with pm.Model() as model:
        pm.Normal("y", pm.Normal("mu"), observed=[-4.0, 0.0, 4.0])
    least = compare(model, "variance", beta=0.03).least_departure
    at_least = compare(model, "variance", beta=0.03, tolerance=least).summary()
    assert at_least.pvalue.hodges_lehmann == pytest.approx(0.05, abs=0.002)

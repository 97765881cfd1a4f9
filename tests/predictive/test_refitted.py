"""The refitted reference, against closed forms and by its size under the null."""

import numpy as np
import pymc as pm
import pytensor.tensor as pt
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytensor.compile.ops import wrap_py
from scipy import special, stats

import ppcheck
from ppcheck._engine import Block, MAPRefitter, Streaming, ascend, from_posterior
from ppcheck._engine.reading import hierarchy
from ppcheck.predictive.discrepancies import Evaluator, plan_rows
from ppcheck.predictive.references import jointly_adjusted, rank_error, refitted
from ppcheck.predictive.references._adjustment import adjusted
from tests.fits import check, flagged, newcomb, normal_fit, per_draw, posterior

RNG = np.random.default_rng


def refit(idata, model, **options):
    return check(idata, model, reference="refitted", **options)


def regression(design, y, count=400, seed=0):
    """The exact posterior, flat in the coefficients and in log sigma."""
    (n, p), rng = design.shape, RNG(seed)
    estimate, squares = np.linalg.lstsq(design, y)[:2]
    sigma = np.sqrt(squares / rng.chisquare(n - p, count))
    noise = rng.multivariate_normal(np.zeros(p), np.linalg.inv(design.T @ design), count)
    return posterior(b=estimate + sigma[:, None] * noise, log_sigma=np.log(sigma))


def regression_model(design, y):
    with pm.Model() as model:
        mu = design @ pm.Flat("b", shape=design.shape[1])
        pm.Normal("y", mu, pm.math.exp(pm.Flat("log_sigma")), observed=y)
    return model


def rejections(model, fits, discrepancies=None):
    """The share of (idata, y) that are flagged, with the model read once."""
    fit = from_posterior(fits[0][0], model)
    evaluator = Evaluator(fit.source, plan_rows(fit.source, fit.draws, discrepancies))
    refitter, pvalues = MAPRefitter(fit.source), []
    for seed, (idata, y) in enumerate(fits):
        arrays = {name: x.to_numpy() for name, x in idata.posterior.items()}
        draws = type(fit.draws)(arrays, fit.draws.chains, fit.draws.length)
        evidence = refitted(evaluator, refitter, draws, 199, Streaming(seed), data={"y": y})
        pvalues.append(evidence.uncalibrated()[0].min())
    return np.mean(np.less_equal(pvalues, 0.1))


def test_the_steps_reach_each_problems_own_peak():
    rng = RNG(0)
    peaks, root = rng.normal(size=(30, 6)), rng.normal(size=(6, 6)) + 3 * np.eye(6)

    def objective(points, rows):
        z = (points - peaks[rows]) @ root
        return -np.logaddexp(z, -z).sum(axis=1), -np.tanh(z) @ root.T

    end = ascend(objective, np.zeros((30, 6)), lambda g: g, steps=200, tolerance=1e-12)
    np.testing.assert_allclose(end.points, peaks, atol=1e-5)


def test_a_refit_is_least_squares():
    rng = RNG(1)
    design = rng.normal(size=(60, 5)) + 10
    y = design @ rng.normal(size=5) + rng.normal(size=60)
    fit = from_posterior(regression(design, y), regression_model(design, y))
    fit.source.prepare(fit.source.observed, fit.draws)
    refitter = MAPRefitter(fit.source)
    side = refitter.to_replicates(Block(fit.draws, 0, 50, 0), refitter.metric(fit.draws)).side
    exact = np.linalg.lstsq(design, side.values(fit.source.observed[0]).T)[0].T
    distance = np.linalg.norm((side.named("b") - exact) @ design.T, axis=1)
    assert distance.max() < 0.3


def test_a_pivot_gets_its_exact_p_value():
    # Grubbs' statistic, whose upper tail is n two-sided t tails this far out.
    y = np.r_[stats.norm.ppf(np.arange(0.5, 14) / 14), 3.4]
    g, n = (y.max() - y.mean()) / y.std(ddof=1), 15
    exact = n * stats.t.sf(np.sqrt(n * (n - 2) * g**2 / ((n - 1) ** 2 - n * g**2)), n - 2)

    def largest(y, mu, sigma):
        return (y.max() - mu) / sigma

    row = refit(*normal_fit(y), discrepancies=[largest], replicates=8000).summary().iloc[0]
    assert row.ppp == pytest.approx(exact, abs=3 * row.mcse)
    assert row.from_draw < 0.05
    assert check(*normal_fit(y), discrepancies=[largest]).summary().ppp.item() > 3 * exact


def test_a_statistic_of_the_data_is_judged_given_the_fit():
    # Given their total, Poisson counts are multinomial.
    y = np.repeat([0, 1, 2, 3, 4], [43, 24, 20, 9, 4])
    with pm.Model() as model:
        pm.Poisson("y", pm.Gamma("rate", 0.1, 0.1), observed=y)
    idata = posterior(rate=RNG(0).gamma(y.sum() + 0.1, 1 / 100.1, 2000))
    zeros = (RNG(1).multinomial(y.sum(), np.full(100, 0.01), 100_000) == 0).sum(axis=1)
    row = refit(idata, model, discrepancies=["zeros"], replicates=20_000).summary().iloc[0]
    assert np.mean(zeros > 43) - 3 * row.mcse < row.ppp < np.mean(zeros >= 43) + 3 * row.mcse
    assert check(idata, model, discrepancies=["zeros"]).summary().ppp.item() > 0.06


@pytest.mark.parametrize(("rows", "predictors"), [(15, 1), (50, 20)])
def test_size_where_raw_ppp_has_none(rows, predictors):
    rng = RNG(2)
    design = np.c_[np.ones(rows), rng.normal(size=(rows, predictors - 1))]
    data = [design.sum(axis=1) / 3 + rng.normal(size=rows) for _ in range(150)]
    fits = [(regression(design, y, 200), y) for y in data]
    low, high = stats.binom.interval(0.995, 150, 0.1)
    assert low <= 150 * rejections(regression_model(design, data[0]), fits) <= high


def test_what_the_fit_reproduces_is_weak_and_never_flagged():
    checks = refit(*normal_fit(RNG(3).normal(size=40)), discrepancies=["mean", "sd", "variance"])
    assert checks.summary().powerless.all()
    assert checks.pvalue > 0.5


def test_a_prior_that_the_data_contradict_is_not_explained_away():
    y = RNG(4).normal(3, 1, 20)
    with pm.Model() as model:
        pm.Normal("y", pm.Normal("mu", 0, 0.1), 1, observed=y)
    idata = posterior(mu=RNG(0).normal(y.sum() / 120, 120**-0.5, 1000))
    assert flagged(refit(idata, model, discrepancies=["mean"])) == {"mean"}


def test_the_smallest_p_value_does_not_rise_with_the_checks():
    def wild(y):
        return 1 / np.sin(1e3 * y[0]) ** 2

    noise = {f"entry {i}": lambda y, i=i: np.sin(y[i % 66] * (i + 1)) for i in range(120)}
    checks = refit(*newcomb(), discrepancies={"tails": "tails", **noise}, replicates=199)
    assert checks.pvalue == 1 / 200
    assert refit(*newcomb(), discrepancies=["tails", wild], replicates=199).pvalue <= 2 / 200


@given(st.integers(0, 10**6), st.integers(1, 30))
def test_joint_p_values_are_uniform_over_exchangeable_data_sets(seed, columns):
    table = RNG(seed).standard_t(2, (20, columns))
    pvalues = [jointly_adjusted(table[[i]], np.delete(table, i, 0)).min() for i in range(20)]
    assert (np.sort(pvalues) >= np.arange(1, 21) / 20 - 1e-12).all()
    assert min(pvalues) == 1 / 20


def test_groups_tolerance_storage_and_cores():
    rng = RNG(5)
    labels = np.repeat(["a", "b", "c"], 40)
    idata, model = normal_fit(rng.normal(size=120) + 1.2 * (labels == "b"))
    checks = refit(idata, model, by=labels, extend_inferencedata=True)
    assert ("mean", "b") in flagged(checks)
    assert ("mean", "b") not in flagged(refit(idata, model, by=labels, tolerance={"mean": 1}))
    assert ppcheck.Checks.from_idata(idata).summary().equals(checks.summary())
    assert refit(idata, model, by=labels, cores=1).summary().equals(checks.summary())
    assert checks.plot() is not None


def test_discrete_parameters_and_missing_counts_stay_at_their_draw():
    rng = RNG(6)
    y = rng.poisson(np.repeat([6, 1], 40)).astype(float)
    y[::9] = np.nan
    with pm.Model() as model:
        rates, switch = pm.Gamma("rates", 1, 0.1, shape=2), pm.DiscreteUniform("switch", 0, 80)
        rate = pm.math.switch(np.arange(80) < switch, rates[0], rates[1])
        with pytest.warns(UserWarning, match="missing"):
            pm.Poisson("y", rate, observed=y)
    halves = y.reshape(2, 40)
    rates = rng.gamma(1 + np.nansum(halves, 1), 1 / (0.1 + np.isfinite(halves).sum(1)), (400, 2))
    idata = posterior(rates=rates, switch=np.full(400, 40), y_unobserved=rng.poisson(3, (400, 9)))
    checks = refit(idata, model, discrepancies=["dispersion", lambda y, switch: switch])
    assert checks.summary().replicated.iloc[1] == 40
    assert checks.summary().from_draw.iloc[0] < 0.05


def test_with_no_gradient_it_says_so():
    @wrap_py([pt.dscalar], [pt.dscalar])
    def black_box(x):
        return 2 * x

    y = RNG(7).normal(size=20)
    with pm.Model() as model:
        pm.Normal("y", black_box(pm.Normal("mu")), 1, observed=y)
    with pytest.warns(UserWarning, match="gradient.*calibrate="):
        checks = refit(posterior(mu=RNG(0).normal(y.mean() / 2, 0.11, 200)), model)
    assert "conservative" in checks.guarantee
    assert "calibrate=" in str(checks)


def test_a_raw_check_that_finds_nothing_suggests_it():
    assert "refitted" in str(check(*normal_fit(RNG(8).normal(size=30))))


def schools(effects, centred):
    """Groups with known noise, and exact draws of tau on a grid and the effects given it."""
    count, rng = len(effects), RNG(9)
    group = np.repeat(np.arange(count), 4)
    y = effects[group] + rng.normal(size=len(group))
    means, grid = y.reshape(count, 4).mean(axis=1), np.linspace(0.01, 8, 800)
    logs = stats.norm.logpdf(means[:, None], 0, np.sqrt(grid**2 + 0.25)).sum(axis=0) - grid**2 / 18
    tau = rng.choice(grid, (1000, 1), p=special.softmax(logs))
    weight = tau**2 / (tau**2 + 0.25)
    theta = rng.normal(weight * means, np.sqrt(weight / 4))
    with pm.Model(coords={"school": [f"s{i}" for i in range(count)]}) as model:
        scale = pm.HalfNormal("tau", 3)
        if centred:
            effect = pm.Normal("theta", 0, scale, dims="school")
        else:
            effect = pm.Deterministic("theta", scale * pm.Normal("z", shape=count), dims="school")
        pm.Normal("y", effect[group], 1, observed=y)
    return posterior(tau=tau[:, 0], **{"theta": theta} if centred else {"z": theta / tau}), model


@pytest.mark.parametrize("centred", [True, False])
@pytest.mark.parametrize("reference", ["refitted", "posterior"])
def test_latent_names_an_outlying_group(centred, reference):
    effects = RNG(10).normal(size=30)
    assert not check(*schools(effects, centred), latent=True, reference=reference).findings
    effects[11] = 9
    checks = check(*schools(effects, centred), latent="theta", reference=reference)
    assert checks.summary().loc[("theta", "extreme"), "flagged"]
    assert "s11" in checks.findings[0]
    assert not check(*schools(effects, centred), reference=reference).findings


def test_hierarchies_are_found_however_they_are_written():
    x, group = RNG(0).normal(size=(12, 3)), np.arange(12) % 4
    with pm.Model() as model:
        centred = pm.StudentT("centred", nu=4, mu=pm.Normal("m"), sigma=pm.HalfNormal("s"), shape=4)
        logged = pm.math.exp(pm.Normal("log_tau")) * pm.Normal("offset", shape=4)
        shrunk = (
            pm.Normal("w", shape=3)
            * pm.HalfCauchy("global", 1)
            * pm.HalfCauchy("local", 1, shape=3)
        )
        chol = pm.LKJCholeskyCov("chol", n=2, eta=2, sd_dist=pm.Exponential.dist(1))[0]
        pairs = pm.math.dot(chol, pm.Normal("pairs", shape=(2, 4))).T
        mu = (centred + logged + pairs[:, 0])[group] + x @ shrunk + x @ pm.Normal("b", shape=3)
        pm.Normal("y", mu, pm.HalfNormal("sigma"), observed=x[:, 0])
    assert {rv.name: {x.name for x in scales} for rv, scales in hierarchy(model).items()} == {
        "centred": {"s"},
        "offset": {"log_tau"},
        "w": {"global", "local"},
        "pairs": {"chol"},
    }


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"latent": "tau"}, "not an array of effects"),
        ({"latent": "thet"}, "thet"),
        ({"latent": 3}, "latent must be"),
        ({"replicates": 5}, "replicates"),
        ({"replicates": 10**6}, "at most"),
        ({"calibrate": 50}, "calibrate needs"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        refit(*schools(np.zeros(5), True), **options)


def test_a_residual_statistic_that_the_steps_flatten_is_weak_and_not_called_conservative():
    checks = refit(*normal_fit(RNG(3).normal(size=40)), discrepancies=["residual_sd", "skew"])
    assert checks.summary().powerless.tolist() == [True, False]
    assert not checks.notes


def test_named_dimensions_give_what_plain_ones_do():
    import pymc.dims as pmd

    rng, coords = RNG(11), {"group": list("abcdef"), "turn": range(10)}
    y = rng.normal(size=(6, 1)) + rng.normal(size=(6, 10))
    with pm.Model(coords=coords) as named:
        effect = pmd.Normal("effect", 0, pmd.HalfNormal("tau"), dims="group")
        data = pmd.as_xtensor(y, dims=tuple(coords))
        pmd.Normal("y", effect, 1, observed=data, dims=tuple(coords))
    with pm.Model(coords=coords) as plain:
        effect = pm.Normal("effect", 0, pm.HalfNormal("tau"), dims="group")
        pm.Normal("y", effect[:, None], 1, observed=y, dims=tuple(coords))
    idata = posterior(tau=rng.gamma(12, 1 / 12, 400), effect=rng.normal(y.mean(1), 0.3, (400, 6)))
    ours, theirs = (refit(idata, model, latent=True) for model in (named, plain))
    assert not any("simulations" in note for note in ours.notes)
    ours, theirs = ours.summary(), theirs.summary()
    np.testing.assert_allclose(ours.observed, theirs.observed, atol=0.02)
    assert (abs(ours.ppp - theirs.ppp) < 4 * np.hypot(ours.mcse, theirs.mcse)).all()


def test_censored_data_are_judged_at_their_maximum_likelihood_fit():
    y = np.minimum(RNG(12).normal(size=200), 0.5)
    mu, sigma = stats.norm.fit(stats.CensoredData.right_censored(y, y == 0.5))
    with pm.Model() as model:
        base = pm.Normal.dist(pm.Flat("mu"), pm.math.exp(pm.Flat("log_sigma")))
        pm.Censored("y", base, None, 0.5, observed=y)
    draws = RNG(0).normal([mu, np.log(sigma)], 0.07, (400, 2))
    ends = {"mu": lambda y, mu: mu, "sigma": lambda y, log_sigma: np.exp(log_sigma)}
    checks = refit(posterior(mu=draws[:, 0], log_sigma=draws[:, 1]), model, discrepancies=ends)
    np.testing.assert_allclose(per_draw(checks).T, [[mu, sigma]] * 1000, atol=0.01)


def test_a_multivariate_outcome_with_gaps_names_its_column():
    rng = RNG(13)
    y = np.c_[rng.normal(size=150), rng.exponential(size=150) - 1]
    y[::10, 0] = np.nan
    with pm.Model() as model:
        mu = pm.Normal("mu", shape=2)
        with pytest.warns(UserWarning, match="missing"):
            pm.MvNormal("y", mu, np.eye(2), observed=y)
    means, gaps = rng.normal(np.nanmean(y, axis=0), 0.08, (400, 2)), rng.normal(size=(400, 15))
    found = flagged(refit(posterior(mu=means, y_unobserved=gaps), model))
    assert "skew[1]" in found
    assert not any("[0]" in name for name in found)


def test_the_spread_of_effects_stays_at_its_draw_and_noise_from_it_is_reported():
    idata, model = schools(RNG(10).normal(size=30), False)
    chosen = {"tau": lambda y, tau: tau, "noise": lambda y, tau: np.sin(1e4 * tau)}
    checks, tau = refit(idata, model, discrepancies=chosen), idata.posterior["tau"].to_numpy()
    assert checks.summary().observed.iloc[0] == pytest.approx(tau.ravel()[::10].mean())
    assert checks.summary().from_draw.iloc[1] > 0.7
    assert "from the draw: noise" in checks.notes[0]


def test_counts_take_the_middle_of_each_jump():
    y = np.arange(60) % 4
    with pm.Model() as model:
        pm.Poisson("y", pm.math.exp(pm.Flat("a")), observed=y)
    idata = posterior(a=np.log(RNG(0).gamma(y.sum(), 1 / 60, 200)))
    checks = refit(idata, model, discrepancies=[lambda y, pit: pit.mean()], replicates=99)
    middle = stats.poisson.cdf(y, 1.5) - stats.poisson.pmf(y, 1.5) / 2
    assert checks.summary().observed.item() == pytest.approx(middle.mean(), abs=0.002)


def test_checks_that_are_all_noise_take_no_share_of_the_level():
    observed, null = RNG(0).normal(size=(100, 21)), RNG(1).normal(size=(999, 21))
    observed[:, 0] = np.sort(null[:, 0])[-20] - 1e-9
    assert jointly_adjusted(observed, null)[0] == pytest.approx(0.021, abs=0.005)
    assert rank_error(0.021, 999) == pytest.approx(stats.binom.std(999, 0.021) / 999, rel=0.01)


def moved(replicated, features, place):
    """As `adjusted` leaves the replicates, with no large variables."""
    own, theirs = (np.c_[x, np.zeros(len(x))] for x in (np.atleast_2d(place), features))
    rows = replicated.shape[1]
    return adjusted(np.zeros((1, rows)), replicated, own, theirs, np.ones(rows, bool))


def test_adjusted_replicates_scatter_as_the_error_of_predicting_the_data_does():
    rng = RNG(0)
    features, place = rng.normal(size=(120, 18)), rng.normal(size=18)
    slopes = rng.normal(size=(18, 3000))
    replicated = moved(features @ slopes + rng.normal(size=(120, 3000)), features, place).replicated
    data = place @ slopes + rng.normal(size=3000)
    error = np.var(data - replicated.mean(axis=0))
    assert replicated.var(axis=0).mean() == pytest.approx(error, rel=0.08)


def test_adjusted_replicates_take_the_scale_at_the_datas_fit():
    x, noise = RNG(1).normal(size=(2, 5000, 1))
    sides = moved(2 * x + np.exp(0.3 * x) * noise, x, [1.0])
    assert sides.replicated.mean() == pytest.approx(2, abs=0.08)
    assert sides.replicated.std() == pytest.approx(np.exp(0.3), rel=0.05)


def test_a_statistic_that_mostly_ties_keeps_its_ties():
    x = RNG(2).normal(size=(500, 1))
    sides = moved(1.0 * (x > 0.5), x, [0.0])
    np.testing.assert_array_equal(sides.replicated, x > 0.5)
    assert sides.left_in.item() > 0.5

"""Built-in and user discrepancies, groups, the battery and tolerances."""

import numpy as np
import pandas as pd
import pymc as pm
import pytest
from scipy import special, stats

import ppcheck
from ppcheck.predictive.discrepancies._builtins import BUILTINS
from tests.fits import check, flagged, newcomb, normal_fit, per_draw, posterior

RNG = np.random.default_rng(7)
X, AGE = RNG.normal(size=(2, 60))
Y = RNG.gamma(9, (4 + X) / 9)
SLOPE, SIGMA = RNG.normal(1, 0.1, 200), RNG.gamma(50, 0.03, 200)


def regression():
    with pm.Model() as model:
        pm.Data("age", AGE)
        pm.Normal("y", 4 + pm.Flat("slope") * X, pm.HalfFlat("sigma"), observed=Y)
    return posterior(slope=SLOPE, sigma=SIGMA), model


def lagged(z, lag):
    z = z - z.mean()
    return z[lag:] @ z[:-lag] / (z @ z)


def anderson_darling(z):
    known = {"loc": 0, "scale": 1}
    return stats.goodness_of_fit(stats.norm, z, known_params=known, n_mc_samples=1).statistic


REFERENCES = {
    "min": lambda z, mu: Y.min(),
    "max": lambda z, mu: Y.max(),
    "mean": lambda z, mu: Y.mean(),
    "median": lambda z, mu: np.median(Y),
    "sd": lambda z, mu: Y.std(ddof=1),
    "variance": lambda z, mu: Y.var(ddof=1),
    "iqr": lambda z, mu: stats.iqr(Y),
    "zeros": lambda z, mu: 0,
    "quantile(0.9)": lambda z, mu: np.quantile(Y, 0.9),
    "pearson": lambda z, mu: z @ z,
    "dispersion": lambda z, mu: z @ z / 60,
    "residual_sd": lambda z, mu: np.sqrt(z @ z / 60),
    "residual_mean": lambda z, mu: z.mean(),
    "extreme": lambda z, mu: abs(stats.zscore(z)).max(),
    "deviance": lambda z, mu: -2 * stats.norm.logpdf(Y, mu, SIGMA[0]).sum(),
    "skew": lambda z, mu: stats.skew(z),
    "tails": lambda z, mu: stats.kurtosis(z, fisher=False),
    "uniformity": lambda z, mu: anderson_darling(z),
    "trend": lambda z, mu: np.corrcoef(z, np.polyval(np.polyfit(mu, z, 2), mu))[0, 1],
    "spread_trend": lambda z, mu: np.corrcoef(mu, abs(z))[0, 1],
    "autocorrelation": lambda z, mu: lagged(z, 1),
    "autocorrelation(3)": lambda z, mu: lagged(z, 3),
    "correlation(age)": lambda z, mu: np.corrcoef(AGE, z)[0, 1],
}


@pytest.mark.parametrize("name", REFERENCES)
def test_builtins_match_scipy(name):
    mu = 4 + SLOPE[0] * X
    expected = REFERENCES[name]((Y - mu) / SIGMA[0], mu)
    assert per_draw(check(*regression(), discrepancies=[name]))[0, 0] == pytest.approx(expected)


def test_freeman_tukey():
    y, rate = np.array([0, 3, 1, 4, 9]), np.linspace(2, 4, 100)
    with pm.Model() as model:
        pm.Poisson("y", pm.HalfFlat("rate"), observed=y)
    checks = check(
        posterior(chains=1, rate=RNG.permutation(rate)), model, discrepancies="freeman_tukey"
    )
    expected = ((np.sqrt(y) - np.sqrt(rate[:, None])) ** 2).sum(axis=1)
    np.testing.assert_allclose(np.sort(per_draw(checks)[0]), np.sort(expected))


def test_categorical_checks_find_wrong_shares_and_a_missing_curve():
    rng, x = np.random.default_rng(1), np.linspace(-2, 2, 600)

    def fit(y, scale):
        with pm.Model() as model:
            eta = pm.Flat("slope") * x
            pm.OrderedLogistic("y", eta, [-1.0, 1.0], observed=y, compute_p=False)
        return check(posterior(slope=rng.normal(scale, 0.01, 400)), model)

    assert not flagged(fit(np.digitize(rng.logistic(x), [-1, 1]), 1))
    assert "category_trend" in flagged(fit(np.digitize(rng.logistic(x + x**2 - 1.3), [-1, 1]), 1))
    y = np.digitize(rng.logistic(0, 1, 600), [-0.3, 0.3])
    checks = fit(y, 0)
    shares = np.diff(stats.logistic.cdf([-np.inf, -1, 1, np.inf]))
    assert "frequencies" in flagged(checks)
    expected = stats.chisquare(np.bincount(y), 600 * shares).statistic
    assert per_draw(checks)[0].mean() == pytest.approx(expected, rel=1e-3)


def test_category_trend_is_that_of_each_categorys_pearson_residuals():
    p = special.softmax(np.outer(X, [0, 1, -0.5]), axis=1)
    y = np.digitize(AGE + X**2, [0, 1.5])
    with pm.Model() as model:
        pm.Categorical("y", logit_p=pm.Flat("slope") * np.outer(X, [0, 1, -0.5]), observed=y)
    checks = check(posterior(slope=np.ones(100)), model, discrepancies=["category_trend"])
    pairs = zip(special.logit(p).T, ((np.eye(3)[y] - p) / np.sqrt(p * (1 - p))).T, strict=True)
    trends = [np.corrcoef(r, np.polyval(np.polyfit(x, r, 2), x))[0, 1] for x, r in pairs]
    np.testing.assert_allclose(per_draw(checks), np.sqrt(np.mean(np.square(trends))))


def test_a_missing_correlation_between_columns():
    y = stats.multivariate_normal([0, 0], [[1, 0.7], [0.7, 1]]).rvs(80, random_state=1)
    with pm.Model() as model:
        pm.MvNormal("y", pm.Flat("mu", shape=2), np.eye(2), observed=y)
    checks = check(posterior(mu=RNG.normal(y.mean(axis=0), 0.11, (1000, 2))), model)
    assert "cross_correlation" in flagged(checks)
    assert per_draw(checks)[-1, 0] == pytest.approx(np.corrcoef(y.T)[0, 1])


def test_every_builtin_is_covered_here():
    others = {"freeman_tukey", "frequencies", "category_trend", "cross_correlation"}
    assert set(BUILTINS) <= {*REFERENCES, *others}


def test_the_battery_leaves_out_what_cannot_fail_and_ignores_row_order():
    y = np.sort(np.random.default_rng(3).normal(size=80))
    checks = check(*normal_fit(y))
    assert not {"mean", "sd", "variance", "trend"} & set(checks.summary().loc["y"].index)
    shuffled = check(*normal_fit(RNG.permutation(y)))
    np.testing.assert_allclose(per_draw(checks), per_draw(shuffled), atol=1e-9)
    assert not checks.findings


def test_a_ppp_of_one_from_ties_is_no_misfit():
    with pm.Model() as model:
        pm.Poisson("y", pm.HalfFlat("rate"), observed=np.arange(60) % 3)
    table = check(posterior(rate=np.ones(400)), model, discrepancies=["min"]).summary()
    assert table["ppp"].item() == 1
    assert table["mcse"].item() > 0
    assert not table["flagged"].item()


def test_batched_and_per_draw_functions_agree():
    sizes = []

    def single(y, slope, age):
        y.sort()
        return y[-1] * slope + age[0]

    @ppcheck.discrepancy(batched=True, names={"b": "slope"})
    def batched(y, b, age):
        sizes.append(len(y))
        return y.max(axis=1) * b + age[0]

    checks = check(*regression(), discrepancies=[single, batched, "trend"], batch_size=16)
    assert max(sizes) == 16
    np.testing.assert_allclose(per_draw(checks)[0], Y.max() * SLOPE + AGE[0])
    np.testing.assert_allclose(*per_draw(checks, "replicated")[:2])
    alone = check(*regression(), discrepancies=["trend"])
    np.testing.assert_array_equal(per_draw(checks)[2], per_draw(alone)[0])


def test_a_covariate_that_the_model_left_out():
    rng = np.random.default_rng(1)
    age = pd.Series(rng.normal(size=100), name="age")
    fit = normal_fit((age + rng.normal(size=100)).to_numpy())
    checks = check(*fit, discrepancies=[ppcheck.correlation(age)])
    assert "residuals that rise more with age" in checks.findings[0]


def test_by_shows_a_grouping_that_the_model_left_out():
    site = np.repeat(["north", "south", "west"], 30)
    y = np.random.default_rng(2).normal(np.select([site == "north", site == "south"], [1.5, -1.5]))
    checks = check(*normal_fit(y), by=site)
    table = checks.summary()
    assert table.index.names == ["variable", "discrepancy", "group"]
    assert {("mean", "north"), ("mean", "south")} <= flagged(checks)
    assert ("mean", "west") not in flagged(checks)
    assert table.loc[("y", "max", "west"), "observed"] == y[60:].max()


def test_by_a_coordinate_cuts_the_arguments_to_each_group():
    y, mu = RNG.normal(size=(10, 2)), RNG.normal(size=(200, 2))
    with pm.Model(coords={"row": range(10), "arm": ["a", "b"]}) as model:
        pm.Normal("y", pm.Flat("mu", dims="arm"), 1, observed=y, dims=("row", "arm"))
    gap = {"gap": lambda y, expected: (y - expected).mean()}
    checks = check(posterior(mu=mu), model, discrepancies=gap, by="arm")
    np.testing.assert_allclose(per_draw(checks), (y.mean(axis=0) - mu).T)


@pytest.mark.parametrize(("error", "beyond"), [(0.02, False), (0.2, True)])
def test_a_tolerance_separates_small_from_material_misfit(error, beyond):
    rng = np.random.default_rng(1)
    y = rng.normal(0, 1 + error, 100_000)
    with pm.Model() as model:
        pm.Normal("y", pm.Flat("mu"), 1, observed=y)
    idata = posterior(mu=rng.normal(y.mean(), 100_000**-0.5, 100))
    plain = check(idata, model, discrepancies=["sd"]).summary().iloc[0]
    assert plain["flagged"]
    assert plain["misfit_low"] < y.std() - 1 < plain["misfit_high"] < error + 0.01
    for tolerance in (0.05, "5%"):
        checks = check(idata, model, discrepancies=["sd"], tolerance={"sd": tolerance})
        assert bool(checks.findings) == beyond
        assert checks.summary()["ppp"].item() == plain["ppp"]


def test_one_seed_gives_one_result():
    idata, model = newcomb(3000)
    first, *others = (
        check(idata, model, cores=cores, batch_size=size)
        for cores, size in ((1, None), (2, 7), (5, 1000))
    )
    assert all(first.draws.identical(other.draws) for other in others)
    assert not first.draws.equals(check(idata, model, random_seed=2).draws)
    unseeded = check(idata, model, random_seed=None)
    assert unseeded.draws.equals(check(idata, model, random_seed=unseeded.random_seed).draws)


def test_the_monte_carlo_error_matches_the_spread_over_autocorrelated_chains():
    from scipy.signal import lfilter

    rng, results = np.random.default_rng(1), []
    for _ in range(100):
        mu = lfilter([np.sqrt(1 - 0.9**2)], [1, -0.9], rng.normal(size=(2, 1100)))[:, 100:]
        checks = ppcheck.check_arrays(
            [0.5], rng.normal(mu, 0.5)[..., None], discrepancies=["mean"], random_seed=1
        )
        results.append(checks.summary().iloc[0][["ppp", "mcse"]].to_numpy(float))
    ppp, mcse = np.transpose(results)
    # 100 runs give the spread to 7%. Ignoring the autocorrelation would give a third of it.
    assert mcse.mean() == pytest.approx(ppp.std(ddof=1), rel=0.25)


def test_prior_and_sampled_references_match_closed_forms():
    y = np.array([1.2, 0.4, 2.1, 1.7])
    with pm.Model() as model:
        pm.Normal("y", pm.Normal("mu", 0, 1), 1, observed=y)
    prior = check(None, model, discrepancies=["mean"], reference="prior").summary().iloc[0]
    assert abs(prior["ppp"] - stats.norm.sf(y.mean(), 0, np.sqrt(1.25))) < 4 * prior["mcse"]
    idata = posterior(mu=RNG.normal(1.08, 0.45, 200))
    chosen = {"mean": "mean", "mu": lambda y, mu: mu}
    table = check(idata, model, discrepancies=chosen, reference="sampled").summary().loc["y"]
    expected = stats.norm.sf(y.mean(), table.loc["mu", "observed"], 0.5)
    assert abs(table.loc["mean", "ppp"] - expected) < 4 * table.loc["mean", "mcse"]

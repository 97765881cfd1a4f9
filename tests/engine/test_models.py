"""Each kind of model against a computation in plain NumPy."""

import re
import warnings

import numpy as np
import pymc as pm
import pytest
from scipy import special, stats

from tests.fits import check, flagged, gallery, newcomb, per_draw, posterior

DRAWS = 1000


@pytest.fixture
def rng():
    return np.random.default_rng(5)


def assert_pearson(checks, y, mean, variance, row=0):
    """The data's side is exact. The replicates' has mean n only if paired with their draws."""
    np.testing.assert_allclose(per_draw(checks)[row], ((y - mean) ** 2 / variance).sum(axis=1))
    replicated = per_draw(checks, "replicated")[row]
    assert abs(replicated.mean() - y.size) < 4 * replicated.std() / np.sqrt(len(replicated))


def assert_ppp(checks, name, exceeds):
    row = checks.summary().xs(name, level="discrepancy").iloc[0]
    assert abs(row["ppp"] - np.mean(exceeds)) < 4 * np.sqrt(2) * row["mcse"]


def test_newcomb_matches_the_reference_values():
    # From a separate simulation of the exact posterior, flat in mu and log sigma.
    asymmetry = gallery("newcomb")["asymmetry"]
    table = check(*newcomb(20_000), discrepancies=["variance", "min", asymmetry]).summary()
    assert (abs(table["ppp"] - [0.5, 1.0, 0.208]) < 3 * table["mcse"]).all()
    assert table["flagged"].tolist() == [False, True, False]


def test_the_battery_flags_newcombs_low_outliers():
    checks = check(*newcomb())
    assert {"min", "skew", "tails"} <= flagged(checks)
    assert any("a lower minimum than the model produces: -44" in line for line in checks.findings)


def test_regression_matches_the_chi_square_form(rng):
    x = rng.normal(size=(30, 2))
    y = x @ [1, -1] + rng.normal(size=30)
    slope, sigma = rng.normal([1, -1], 0.15, (DRAWS, 2)), rng.gamma(60, 1 / 60, DRAWS)
    with pm.Model() as model:
        mu = pm.math.dot(x, pm.Flat("slope", shape=2))
        pm.Normal("y", mu, pm.HalfFlat("sigma"), observed=y)
    checks = check(posterior(slope=slope, sigma=sigma), model, discrepancies=["pearson"])
    assert_pearson(checks, y, slope @ x.T, sigma[:, None] ** 2)
    assert_ppp(checks, "pearson", stats.chi2.sf(per_draw(checks)[0], 30))


@pytest.mark.parametrize("link", ["log", "logit"])
def test_generalised_linear_models(link, rng):
    x, slope = rng.normal(size=50), rng.normal(0.8, 0.2, (DRAWS, 1))
    mean = (np.exp if link == "log" else special.expit)(slope * x)
    simulate = rng.poisson if link == "log" else lambda p: rng.binomial(1, p)
    y = simulate(mean[0])
    with pm.Model() as model:
        eta = pm.Normal("slope") * pm.Data("x", x)
        if link == "log":
            pm.Poisson("y", pm.math.exp(eta), observed=y)
        else:
            pm.Bernoulli("y", logit_p=eta, observed=y)
    checks = check(posterior(slope=slope[:, 0]), model, discrepancies=["pearson", "zeros"])
    assert_pearson(checks, y, mean, mean if link == "log" else mean * (1 - mean))
    assert_ppp(checks, "zeros", (simulate(mean) == 0).sum(axis=1) >= (y == 0).sum())


def test_hierarchical_model_with_dims_and_an_unstored_deterministic(rng):
    group, offset = np.repeat(np.arange(4), 6), rng.normal(size=(DRAWS, 4))
    tau, y = rng.gamma(9, 0.1, DRAWS), rng.normal(size=24)
    with pm.Model(coords={"site": list("wxyz"), "row": np.arange(24)}) as model:
        scaled = pm.HalfNormal("tau") * pm.Normal("offset", dims="site")
        effect = pm.Deterministic("effect", scaled, dims="site")
        pm.Normal("y", effect[pm.Data("group", group, dims="row")], 1, observed=y, dims="row")

    def worst(y, effect, group):
        return np.abs(y - effect[group]).max()

    checks = check(posterior(tau=tau, offset=offset), model, discrepancies=["pearson", worst])
    mean = (tau[:, None] * offset)[:, group]
    assert_pearson(checks, y, mean, 1)
    largest = np.abs(y - mean).max(axis=1)
    np.testing.assert_allclose(per_draw(checks)[1], largest)
    assert_ppp(checks, "worst", 1 - (2 * special.ndtr(largest) - 1) ** 24)


def test_several_observed_variables_and_a_discrepancy_that_spans_them(rng):
    height, visits = rng.normal(2, 1, 25), rng.poisson(2, 25)
    mu = rng.gamma(40, 0.05, (DRAWS, 1))
    with pm.Model() as model:
        level = pm.HalfFlat("mu")
        pm.Normal("height", level, 1, observed=height)
        pm.Poisson("visits", level, observed=visits)

    def gap(height, visits):
        return height.mean() - visits.mean()

    checks = check(posterior(mu=mu[:, 0]), model, discrepancies=["pearson", gap])
    rows = [("height", "pearson"), ("height, visits", "gap"), ("visits", "pearson")]
    assert checks.summary().index.tolist() == rows
    assert_pearson(checks, height, mu, 1)
    assert_pearson(checks, visits, mu, mu, row=2)
    gaps = (rng.normal(mu, 1, (DRAWS, 25)) - rng.poisson(mu, (DRAWS, 25))).mean(axis=1)
    assert_ppp(checks, "gap", gaps >= gap(height, visits))
    only = check(posterior(mu=mu[:, 0]), model, var_names="visits").summary()
    assert set(only.index.get_level_values("variable")) == {"visits"}


def test_a_variable_that_depends_on_another_follows_its_replicate(rng):
    x, y = rng.normal(size=(2, 20))
    with pm.Model() as model:
        first = pm.Normal("x", pm.Flat("mu"), 1, observed=x)
        pm.Normal("y", 5 * first, 1, observed=5 * x + y)
    idata = posterior(mu=rng.normal(size=DRAWS))
    checks = check(idata, model, discrepancies=["pearson"], var_names=["y"])
    assert_pearson(checks, y, np.zeros((DRAWS, 1)), 1)


def test_data_container_as_the_observation(rng):
    y, mu = rng.normal(size=20), rng.normal(0, 0.3, (DRAWS, 1))
    with pm.Model() as model:
        pm.Normal("y", pm.Flat("mu"), 1, observed=pm.Data("outcome", y))
    by_name = {"pearson": "pearson", "top": lambda outcome: outcome.max()}
    checks = check(posterior(mu=mu[:, 0]), model, discrepancies=by_name)
    assert_pearson(checks, y, mu, 1)
    assert_ppp(checks, "top", 1 - special.ndtr(y.max() - mu) ** 20)


def test_missing_values_are_left_out(rng):
    names = gallery("coal_mining")
    draws = {"early": rng.gamma(90, 1 / 30, DRAWS), "late": rng.gamma(60, 1 / 65, DRAWS)}
    draws["change"] = rng.integers(1886, 1894, DRAWS)
    idata = posterior(**draws, disasters_unobserved=np.full((DRAWS, 2), 99))
    seen = ~np.isnan(names["counts"])
    early, late, change = (values[:, None] for values in draws.values())
    rate = np.where(names["years"] <= change, early, late)[:, seen]
    checks = check(idata, names["model"], discrepancies=["pearson", "max"])
    assert checks.summary().loc[("disasters", "max"), "observed"] == 6
    assert_pearson(checks, names["counts"][seen], rate, rate)
    assert_ppp(checks, "max", rng.poisson(rate).max(axis=1) >= 6)
    halves = check(idata, names["model"], discrepancies=["mean"], by=names["years"] > 1900)
    means = [np.nanmean(part) for part in np.split(names["counts"], [50])]
    np.testing.assert_allclose(halves.summary()["observed"], means)


def test_missing_values_in_a_multivariate_outcome(rng):
    y, mu = rng.normal(size=(15, 2)), rng.normal(0, 0.2, (DRAWS, 2))
    y[[2, 7], [0, 1]] = np.nan
    with pm.Model() as model, warnings.catch_warnings():
        warnings.simplefilter("ignore")
        pm.MvNormal("y", pm.Flat("mu", shape=2), np.diag([1.0, 4.0]), observed=y)
    checks = check(posterior(mu=mu, y_unobserved=mu), model, discrepancies=["max"])
    replicates = rng.normal(mu[:, None], [1, 2], (DRAWS, 15, 2))[:, ~np.isnan(y)]
    assert_ppp(checks, "max", replicates.max(axis=1) >= np.nanmax(y))


def test_a_sparse_design_and_a_mean_from_a_loop(rng):
    import pytensor.sparse
    from scipy import sparse

    design, y = np.eye(6)[:, :2], rng.normal(size=6)
    slope, decay = rng.normal(size=(200, 2, 1)), rng.beta(5, 5, 200)
    with pm.Model() as model:
        matrix = pytensor.sparse.as_sparse_variable(sparse.csr_matrix(design))
        effect = pytensor.sparse.structured_dot(matrix, pm.Flat("slope", shape=(2, 1)))[:, 0]
        powers = pytensor.scan(
            lambda last, k: last * k,
            outputs_info=[np.float64(1)],
            non_sequences=[pm.Flat("decay")],
            n_steps=6,
            return_updates=False,
        )
        pm.Normal("y", effect + powers, 1, observed=y)
    checks = check(posterior(slope=slope, decay=decay), model, discrepancies=["pearson"])
    assert_pearson(checks, y, slope[..., 0] @ design.T + decay[:, None] ** np.arange(1, 7), 1)


def test_a_time_series(rng):
    y, drift = np.cumsum(rng.normal(size=12)), rng.normal(0, 0.3, 400)
    with pm.Model() as model:
        start = pm.Normal.dist(0, 1)
        pm.GaussianRandomWalk("y", pm.Flat("drift"), 1, init_dist=start, observed=y)
    checks = check(posterior(drift=drift), model, discrepancies={"last": lambda y: y[-1]})
    assert_ppp(checks, "last", stats.norm.sf(y[-1], 11 * drift, np.sqrt(12)))


def test_a_model_written_with_named_dimensions(rng):
    import pymc.dims as pmd
    import xarray as xr

    y, mu = rng.normal(size=(8, 3)), rng.normal(0, 0.3, (DRAWS, 3))
    with pm.Model(coords={"row": range(8), "site": list("abc")}) as model:
        data = pmd.as_xtensor(xr.DataArray(y, dims=("row", "site")))
        pmd.Normal("y", pmd.Normal("mu", dims="site"), 1, observed=data, dims=("row", "site"))
    checks = check(posterior(mu=mu), model, discrepancies=["pearson"])
    assert_pearson(checks, y.ravel(), np.tile(mu, 8), 1)
    deviance = per_draw(check(posterior(mu=mu), model, discrepancies=["deviance"]))[0]
    np.testing.assert_allclose(deviance, -2 * stats.norm.logpdf(y, mu[:, None]).sum(axis=(1, 2)))


def test_rand_visits_have_too_many_zeros_and_too_much_scatter(rng):
    import statsmodels.api as sm

    names = gallery("rand_visits")
    design = sm.add_constant(names["standardised"])
    fit = sm.GLM(names["records"]["mdvis"], design, sm.families.Poisson()).fit()
    # With 20,190 rows the posterior is normal about the maximum.
    draws = rng.multivariate_normal(fit.params, fit.cov_params(), 400)
    checks = check(posterior(intercept=draws[:, 0], slope=draws[:, 1:]), names["model"])
    table = checks.summary().loc["visits"]
    assert {"zeros", "dispersion"} <= flagged(checks)
    assert table.loc["zeros", "replicated"] == pytest.approx(np.exp(-fit.mu).sum(), rel=0.01)
    dispersion = fit.pearson_chi2 / fit.nobs
    assert table.loc["dispersion", "observed"] == pytest.approx(dispersion, rel=0.01)
    sentence = "more zeros than the model produces: 6,308 against about 1,700"
    assert any(sentence in line for line in checks.findings)
    assert any(re.search(r"about (1|0\.9\d*|1\.\d+) \(uniformity", x) for x in checks.findings)

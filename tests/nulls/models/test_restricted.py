"""A restriction of the user's model, against exact tests, brute force and statsmodels."""

import bambi as bmb
import numpy as np
import pandas as pd
import pymc as pm
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from scipy import special, stats

import ppcheck
from ppcheck import hodges_lehmann, storage
from ppcheck.nulls import Restricted

rng = np.random.default_rng(0)
DATA = pd.DataFrame({"x": rng.normal(size=24), "z": rng.normal(5, 2, 24), "f": list("abc") * 8})
DATA["y"], DATA["g"] = 1 + 0.6 * DATA.x + rng.normal(size=24), np.arange(24) // 4
POINT_ROWS = ["posterior_predictive", "plug_in", "classical"]


def regression():
    with pm.Model(coords={"term": ["x", "z"]}) as model:
        mean = pm.Normal("a", 0, 5) + DATA[["x", "z"]].to_numpy() @ pm.Normal("b", dims="term")
        pm.Normal("y", mean, pm.HalfNormal("sigma", 3), observed=DATA.y)
    return model


def compare(model, fixed, *form, alternative="two-sided", simulations=500, draws=100, **options):
    how = {"alternative": alternative, "effects": options.pop("effects", "integrated")}
    null = Restricted(model, fixed, *form, simulations=simulations, **how)
    return ppcheck.compare(null, draws=draws, random_seed=1, **options)


def test_a_normal_regression_gives_the_t_and_modified_t_tests():
    model, fit = regression(), smf.ols("y ~ x + z", DATA).fit()
    before = dict(model.named_vars), dict(model.rvs_to_values)
    comparison = compare(model, {"b[x]": 0.1}, tolerance=0.2)
    summary, t_test = comparison.summary(), float(fit.t_test("x = 0.1").pvalue)
    assert list(summary.pvalue[POINT_ROWS]) == pytest.approx([t_test] * 3)
    assert summary.pvalue.berger_boos == pytest.approx(t_test + 0.001)
    modified = hodges_lehmann.student(fit.params.x - 0.1, fit.bse.x, 21, (-0.2, 0.2))
    assert summary.pvalue.hodges_lehmann == pytest.approx(modified.pvalue)
    assert summary.guarantee.hodges_lehmann == "exact"
    assert (comparison.idata.posterior["b"].sel(term="x") == 0.1).all()
    assert before == (model.named_vars, model.rvs_to_values)


def test_one_side_of_the_t_test():
    t = smf.ols("y ~ x + z", DATA).fit().tvalues.z
    pvalue = compare(regression(), {"b[z]": 0}, alternative="less").summary().pvalue.classical
    assert pvalue == pytest.approx(stats.t.cdf(t, 21))


def test_a_bambi_factor_gives_the_f_test():
    model = bmb.Model("y ~ x + f", DATA)
    f_test = smf.ols("y ~ x + f", DATA).fit().compare_f_test(smf.ols("y ~ x", DATA).fit())[1]
    assert list(compare(model, {"f": 0}).summary().pvalue[POINT_ROWS]) == pytest.approx(
        [f_test] * 3
    )
    assert not model.built
    with pytest.raises(ValueError, match="center_predictors=False"):
        Restricted(model, {"Intercept": 0})


def test_group_effects_count_as_parameters():
    def mixed(predictor, name):
        with pm.Model() as model:
            effects = pm.LogNormal("tau", 0, 0.3) * pm.Normal("effect", shape=6)
            mean = pm.Normal("a") + pm.Normal(name) * predictor.to_numpy() + effects[DATA.g]
            pm.Normal("y", mean, pm.HalfNormal("sigma"), observed=DATA.y)
        return model

    within = smf.ols("y ~ x + C(g)", DATA).fit().pvalues.x
    comparison = compare(mixed(DATA.x, "b"), {"b": 0}, effects="fixed")
    assert comparison.summary().pvalue.classical == pytest.approx(within)
    with pytest.raises(ValueError, match=r"cannot tell 'arm' .* integrate the group effects out"):
        compare(mixed(DATA.g % 2, "arm"), {"arm": 0}, effects="fixed")


def test_the_conditional_ratio_of_a_normal_mean(samples, agrees):
    with pm.Model() as model:
        pm.Normal("y", pm.Flat("mu"), pm.math.exp(pm.Flat("log_sigma")), observed=samples[0])
    comparison = compare(model, {"mu": 0.5}, "conditional", draws=500)
    agrees(comparison, "posterior_predictive", 0.05725686421910841)


@pytest.mark.parametrize(
    ("counts", "alternative"), [((2, 8), "two-sided"), ((0, 4), "two-sided"), ((3, 7), "greater")]
)
def test_two_binomials_by_brute_force(counts, alternative, agrees):
    """The second table is separated."""
    sizes = np.array([9, 14])
    with pm.Model() as model:
        logit = pm.Logistic("a", 0, 1) + pm.Normal("b") * np.array([0, 1])
        pm.Binomial("k", sizes, logit_p=logit, observed=counts)
    comparison = compare(model, {"b": 0}, alternative=alternative, simulations=2000, draws=300)

    def heights(k, n):
        return special.xlogy(k, k / n) + special.xlogy(n - k, 1 - k / n)

    first, second = np.ogrid[:10, :15]
    gain = heights(first, 9) + heights(second, 14) - heights(first + second, 23)
    roots = np.sign(second / 14 - first / 9) * np.sqrt(np.abs(2 * gain))
    roots = np.abs(roots) if alternative == "two-sided" else roots

    def pvalue_at(p):
        chances = stats.binom.pmf(first, 9, p) * stats.binom.pmf(second, 14, p)
        return chances[roots >= roots[counts] - 1e-9].sum()

    total, grid = sum(counts), (np.arange(200) + 0.5) / 200
    curve = np.array([pvalue_at(p) for p in grid])
    drop = heights(total, 23) - total * np.log(grid) - (23 - total) * np.log1p(-grid)
    agrees(comparison, "posterior_predictive", np.average(curve, weights=np.exp(-drop)))
    agrees(comparison, "plug_in", pvalue_at(total / 23))
    agrees(comparison, "berger_boos", 0.001 + curve[2 * drop < stats.chi2.isf(0.001, 1)].max())
    sides = 1 + (alternative == "two-sided")
    classical = sides * stats.norm.sf(roots[counts])
    assert comparison.summary().pvalue.classical == pytest.approx(classical, rel=1e-4)
    assert ("separated" in repr(comparison)) == (0 in counts)


def test_a_poisson_regression_against_statsmodels():
    rng = np.random.default_rng(1)
    x = sm.add_constant(rng.normal(size=(60, 4)))
    y = rng.poisson(np.exp(x @ [2, 0.2, 0, 0, 0.15]))
    with pm.Model() as model:
        pm.Poisson("y", pm.math.exp(x @ pm.Normal("b", 0, 3, shape=5)), observed=y)
    comparison = compare(model, {"b[4]": 0}, tolerance=0.08)
    full, null = (sm.Poisson(y, columns).fit(disp=0) for columns in (x, x[:, :4]))
    summary = comparison.summary()
    assert summary.pvalue.classical == pytest.approx(stats.chi2.sf(2 * (full.llf - null.llf), 1))
    assert summary.guarantee.berger_boos == "approximate, lower bound"
    # With such counts the estimate is all but normal.
    wald = hodges_lehmann.student(full.params[4], full.bse[4], np.inf, (-0.08, 0.08))
    row = summary.loc["hodges_lehmann"]
    assert row.pvalue == pytest.approx(wald.pvalue, abs=4 * row.error)


def test_a_bambi_logistic_regression_in_raw_units():
    rng = np.random.default_rng(2)
    data = pd.DataFrame({"weight": rng.normal(130, 10, 50), "x": rng.normal(size=50)})
    data["y"] = rng.binomial(1, special.expit((data.weight - 130) / 20 + data.x))
    full, null = (smf.logit(f, data).fit(disp=0) for f in ("y ~ weight + x", "y ~ weight"))
    model = bmb.Model("y ~ weight + x", data, family="bernoulli")
    pvalue = compare(model, {"x": 0}).summary().pvalue.classical
    assert pvalue == pytest.approx(stats.chi2.sf(2 * (full.llf - null.llf), 1))


def test_no_nuisance_parameter(agrees):
    with pm.Model() as model:
        pm.Binomial("k", 20, pm.Beta("p", 1, 1), observed=14)
    comparison = compare(model, {"p": 0.5}, simulations=2000)
    agrees(comparison, "plug_in", stats.binomtest(14, 20).pvalue)
    assert comparison.summary().guarantee.plug_in == "exact, Monte Carlo"


def test_a_statistic_of_ones_own(samples, agrees):
    @ppcheck.discrepancy(batched=True)
    def t(y):
        return np.abs(y.mean(axis=-1) - 1) / y.std(axis=-1)

    with pm.Model() as model:
        pm.Normal("y", pm.Normal("mu"), pm.HalfNormal("sigma"), observed=samples[0])
    pvalue = stats.ttest_1samp(samples[0], 1).pvalue
    agrees(compare(model, {"mu": 1}, t), "posterior_predictive", pvalue)


def test_draws_of_the_null_model_are_taken_and_extended():
    null = Restricted(regression(), {"b[x]": 0})
    drawn = pm.draw(null.model["b"], 3, random_seed=1, mode="FAST_COMPILE")
    assert (drawn == 0).all(axis=0).tolist() == [True, False]
    first = ppcheck.compare(null, draws=100, random_seed=1)
    idata = storage.new_idata({"posterior": storage.get_group(first.idata, "posterior")})
    second = ppcheck.compare(null, idata=idata, extend_inferencedata=True)
    assert ppcheck.load(idata, "comparison").summary().equals(second.summary())
    with pytest.raises(ValueError, match="not of the full model"):
        ppcheck.compare(Restricted(regression(), {"b[z]": 0}), idata=idata)


@pytest.mark.parametrize(
    ("fixed", "message"),
    [
        ({}, "fixed is empty"),
        ({"c": 0}, "no parameter 'c': it has a, b, sigma"),
        ({"b[w]": 0}, r"which has b\[x\], b\[z\]"),
        ({"y": 0}, "no free parameter"),
        ({"b": 0, "b[x]": 1}, "twice"),
        ({"b": [0, 0, 0]}, r"the shape \(2,\)"),
        ({"b": np.nan}, "NaN"),
        ({"sigma": 0}, "on the boundary"),
    ],
)
def test_bad_restrictions(fixed, message):
    with pytest.raises(ValueError, match=message):
        Restricted(regression(), fixed)


def test_what_it_cannot_do_is_refused():
    with pytest.raises(ValueError, match="a tolerance needs one fixed number"):
        compare(regression(), {"b": 0}, tolerance=1)
    with pytest.raises(ValueError, match="one-sided alternative needs one"):
        Restricted(regression(), {"b": 0}, alternative="less")
    with pm.Model() as model:
        pm.Normal("y", pm.ZeroSumNormal("e", shape=3), observed=[1.0, 2, 3])
    with pytest.raises(ValueError, match="constraint"):
        Restricted(model, {"e": 1})
    with pm.Model() as model:
        pm.Normal("y", pm.Normal("b") + pm.Poisson("k", 2), observed=[1.0, 2])
    with pytest.raises(ValueError, match="discrete parameter 'k'"):
        Restricted(model, {"b": 0})
    with pm.Model() as model:
        wave = pm.Normal("height") * pm.math.sin(pm.Uniform("speed", 0.1, 2) * np.arange(24))
        pm.Normal("y", wave, observed=DATA.y)
    with pytest.raises(ValueError, match="determine 'speed' away from the null but not at it"):
        compare(model, {"height": 0})

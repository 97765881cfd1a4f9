"""D1 from nested fits, and D3 and D4 beyond the generalised linear models."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from ppcheck.imputation import d1, d2, d3, d4, pool

sm = pytest.importorskip("statsmodels.api")
ordinal = pytest.importorskip("statsmodels.miscmodels.ordinal_model")
lifelines = pytest.importorskip("lifelines")


def test_d1_of_nested_fits_matches_mitml(r, smf, completed, full, reduced):
    expected = pytest.approx(r["d1_small_sample"]["pvalue"], rel=1e-8)
    assert d1(full, reduced).pvalue == expected
    larger, smaller = (lambda d, f=f: smf.ols(f, d).fit() for f in ("y ~ a + b + c", "y ~ a"))
    assert d1(completed, analysis=larger, reduced=smaller).pvalue == expected
    # Unnamed, the reduced model's x1 is the full model's x3.
    unnamed = (
        [sm.OLS(d.y.to_numpy(), sm.add_constant(d[list(c)].to_numpy())).fit() for d in completed]
        for c in ("bca", "a")
    )
    assert d1(*unnamed).pvalue == expected


def test_d1_of_a_model_that_ties_terms(smf, completed, full):
    tied = [smf.ols("y ~ a + I(b + c)", data).fit() for data in completed]
    assert d1(full, tied).pvalue == pytest.approx(d1(full, contrasts={"b": 1, "c": -1}).pvalue)


def test_d1_refuses_what_is_not_one_linear_hypothesis(smf, completed, full, reduced):
    drifting = [smf.ols(f"y ~ I(a + {i} * b)", d).fit() for i, d in enumerate(completed)]
    for larger, smaller, message in [
        (reduced, full, "swapped"),
        (full, reduced[::-1], "different responses"),
        (full, [smf.ols("y ~ I(a**2)", d).fit() for d in completed], "not nested"),
        (full, drifting, "another hypothesis in imputation 2"),
    ]:
        with pytest.raises(ValueError, match=message):
            d1(larger, smaller)
    with pytest.raises(ValueError, match="leave out"):
        d1(full, reduced, terms="b")


def mixed(smf, formula, data, reml=False, **random):
    model = smf.mixedlm(f"y ~ {formula}", data, groups="g", **random)
    return model.fit(reml=reml, method="bfgs", gtol=1e-7)


def cox(formula, data, **options):
    return lifelines.CoxPHFitter().fit(data, "t", "event", formula=formula, **options)


MODELS = {
    "intercepts": mixed,
    "slopes": lambda smf, x, d: mixed(smf, x, d, re_formula="~x"),
    "components": lambda smf, x, d: mixed(smf, x, d, re_formula="1", vc_formula={"s": "0 + x"}),
    "ordinal": lambda smf, x, d: ordinal.OrderedModel(
        d.grade, d[x.split(" + ")], distr="logit"
    ).fit(method="newton", disp=0),
    "phreg": lambda smf, x, d: sm.PHReg(d.t, d[x.split(" + ")], d.event, strata=d.copy_).fit(),
    "cox": lambda smf, x, d: cox(x, d, strata=["copy_", "site"]),
    "late entry": lambda smf, x, d: cox(x, d, strata="copy_", entry_col="entry", weights_col="w"),
    "weibull": lambda smf, x, d: lifelines.WeibullAFTFitter().fit(d, "t", formula=x),
}


def height(fit):
    return fit.llf if hasattr(fit, "llf") else fit.log_likelihood_


@pytest.mark.parametrize("model", MODELS)
def test_d4_is_the_ratio_on_the_stacked_data(smf, clustered, model):
    # Stacked, each copy has its own groups and risk sets.
    data = [
        d.assign(g=d.g + 100 * i, copy_=i, entry=d.t // 3, w=1 + d.site)
        for i, d in enumerate(clustered)
    ]
    frames = [*data, pd.concat(data, ignore_index=True)]
    larger, smaller = ([MODELS[model](smf, x, d) for d in frames] for x in ("x + z", "x"))
    *own, stacked = 2 * (np.array([*map(height, larger)]) - [*map(height, smaller)])
    riv = 2 * (np.mean(own) - stacked / 3)
    term = "lambda_:z" if model == "weibull" else "z"
    for result in (d4(larger[:3], smaller[:3], data=data), d4(larger[:3], terms=term, data=data)):
        assert (result.riv, result.statistic) == pytest.approx((riv, stacked / 3 / (1 + riv)), 1e-3)
    assert d2(larger[:3], reduced=smaller[:3]).pvalue == pytest.approx(d2(own, 1).pvalue, 1e-3)
    assert d1(larger[:3], smaller[:3]).pvalue == pytest.approx(d1(larger[:3], terms=term).pvalue)


def assert_d3(result, larger, smaller, at_the_mean):
    ratio = 2 * (at_the_mean(larger) - at_the_mean(smaller))
    own = 2 * (np.mean([*map(height, larger)]) - np.mean([*map(height, smaller)]))
    riv = 2 * (own - ratio)
    assert (result.riv, result.statistic) == pytest.approx((riv, ratio / (1 + riv)), rel=1e-4)


def test_d3_of_mixed_models_by_its_definition_and_from_reml(smf, clustered):
    def at_the_mean(fits):
        effects, between, within = (
            np.mean([getattr(fit, name) for fit in fits], axis=0)
            for name in ("fe_params", "cov_re", "scale")
        )
        covariance = np.kron(np.eye(15), between * np.ones((6, 6))) + within * np.eye(90)
        residuals = [fit.model.endog - fit.model.exog @ effects for fit in fits]
        return stats.multivariate_normal(cov=covariance).logpdf(residuals).mean()

    fits = [[mixed(smf, x, d) for d in clustered] for x in ("x + z", "x")]
    assert_d3(d3(*fits), *fits, at_the_mean)
    restricted = [[mixed(smf, x, d, reml=True) for d in clustered] for x in ("x + z", "x")]
    with pytest.warns(UserWarning, match="REML"):
        assert_d3(d3(*restricted), *fits, at_the_mean)
    slopes = [mixed(smf, "x", d, re_formula="~x") for d in clustered]
    with pytest.warns(UserWarning, match="boundary"):
        assert d4(slopes, fits[1]).statistic == pytest.approx(slopes[0].llf - fits[1][0].llf, 1e-5)
    with pytest.raises(ValueError, match="variance is zero"):
        d1(slopes, fits[1])


def test_d3_of_ordinal_models_by_its_definition(smf, clustered):
    def at_the_mean(fits):
        *slopes, first, second, third = np.mean([fit.params for fit in fits], axis=0)
        cuts = np.r_[-np.inf, np.cumsum([first, np.exp(second), np.exp(third)]), np.inf]
        means, grade = np.array([fit.model.exog @ slopes for fit in fits]), clustered[0].grade
        high, low = (stats.logistic.cdf(cuts[grade + step] - means) for step in (1, 0))
        return np.log(high - low).sum() / 3

    fits = [[MODELS["ordinal"](smf, x, d) for d in clustered] for x in ("x + z", "x")]
    assert_d3(d3(*fits), *fits, at_the_mean)
    with pytest.raises(ValueError, match="thresholds"):
        d3(fits[0], terms="1/2")


def test_lifelines_and_statsmodels_agree_on_a_cox_model(clustered):
    ours = [[cox(x, d) for d in clustered] for x in ("x + z", "x")]
    theirs = [
        [sm.PHReg(d.t, d[x], d.event, ties="efron").fit() for d in clustered]
        for x in (["x", "z"], ["x"])
    ]
    assert_allclose(pool(ours[0]).summary(), pool(theirs[0]).summary(), rtol=1e-3, atol=1e-6)
    assert d3(*ours, data=clustered).pvalue == pytest.approx(d3(*theirs).pvalue, rel=1e-3)
    with pytest.raises(ValueError, match="do not keep their covariates"):
        d3(*ours)
    with pytest.raises(ValueError, match="not what fit 1 of full saw"):
        d3(*ours, data=clustered[::-1])


@pytest.mark.parametrize("robust", [False, True])
@pytest.mark.parametrize("fitter", ["CoxPHFitter", "WeibullAFTFitter", "LogNormalAFTFitter"])
def test_lifelines_fits_pool_as_their_summaries_do(clustered, fitter, robust):
    frames = [data[["t", "event", "x", "z"]][:30] for data in clustered[:2]]
    fits = [getattr(lifelines, fitter)().fit(d, "t", "event", robust=robust) for d in frames]
    estimates, errors = (np.array([f.summary[c] for f in fits]) for c in ("coef", "se(coef)"))
    result = pool(fits)
    assert_allclose(result.estimate, estimates.mean(0))
    assert_allclose(result.total, (errors**2).mean(0) + 1.5 * estimates.var(0, ddof=1))
    assert_allclose(pool([fit.summary for fit in fits]).total, result.total)


def test_one_lifelines_fitter_keeps_only_its_last_fit(clustered):
    fitter, frames = lifelines.CoxPHFitter(), [data[["t", "z"]] for data in clustered]
    assert pool(frames, analysis=lambda d: fitter.fit(d, "t")).between > 0
    with pytest.warns(UserWarning, match="new fitter for each"):
        pool([fitter.fit(d, "t") for d in frames])

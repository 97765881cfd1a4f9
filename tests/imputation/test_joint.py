import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from ppcheck.imputation import Likelihood, d1, d2, d3, d4, meng, pool, rubin

sm = pytest.importorskip("statsmodels.api")

COUNTS = [np.array([4, 2, 5, 3, 4, 3, *gaps]) for gaps in ([2, 6], [3, 1], [4, 4])]


def assert_matches(result, expected, rel=1e-8):
    assert {name: getattr(result, name) for name in expected} == pytest.approx(expected, rel=rel)


def regression(columns, **how):
    def loglike(params, data):
        mean = params[0] + data[columns].to_numpy() @ params[1:-1]
        return -((data["y"].to_numpy() - mean) ** 2 / params[-1] + np.log(params[-1])) / 2

    return Likelihood(loglike, start=[0] * (1 + len(columns)) + [1], **how)


def test_d1_matches_mitml(r, full):
    estimates, covariances = np.array(r["estimates"]), np.array(r["covariances"])
    assert_matches(d1(estimates[:, 2:], covariances[:, 2:, 2:]), r["d1"])
    assert_matches(d1(estimates, covariances, 36, terms=[2, 3]), r["d1_small_sample"])
    assert_matches(d1(full, terms=["b", "c"]), r["d1_small_sample"])
    assert_matches(d1(full, df_complete=np.inf, contrasts=[[0, 0, 1, 1], [0, 0, 2, -1]]), r["d1"])


def test_d2_matches_mitml(r, full, reduced):
    wald = np.array([fit.wald_test("b = 0, c = 0", scalar=True).statistic for fit in full]) * 2
    ratios = [2 * (one.llf - other.llf) for one, other in zip(full, reduced, strict=True)]
    assert_matches(d2(wald, 2), r["d2_wald"])
    assert_matches(d2(wald / 2, 2, kind="f"), r["d2_wald"])
    assert_matches(d2(stats.chi2.sf(wald, 2), 2, kind="pvalue"), r["d2_wald"])
    assert_matches(d2(full, terms=["b", "c"]), r["d2_wald"])
    assert_matches(d2(ratios, 2), r["d2_likelihood"])
    assert_matches(d2(full, reduced=reduced), r["d2_likelihood"])


@pytest.mark.parametrize("test", [d3, d4])
def test_likelihood_ratios_match_mitml(r, smf, completed, full, reduced, test):
    expected = r[test.__name__]
    assert_matches(test(full, reduced), expected)
    reordered = [full[0], *(smf.ols("y ~ c + a + b", data).fit() for data in completed[1:])]
    assert_matches(test(reordered, reduced), expected)
    assert_matches(test(reordered, terms=["b", "c"]), expected)
    assert_matches(test(full, contrasts=[[0, 0, 1, 1], [0, 0, 2, -1]]), expected)
    gaussian = [lambda d, f=f: smf.glm(f, d).fit() for f in ("y ~ a + b + c", "y ~ a")]
    assert_matches(test(*gaussian, data=completed), expected, rel=1e-6)
    own = regression(["a", "b", "c"]), regression(["a"])
    assert_matches(test(*own, data=completed), expected, rel=1e-6)


@pytest.fixture(scope="module")
def outcomes(completed):
    return [
        data.assign(
            high=1 * (data.y > 0.7),
            count=np.floor(np.exp(data.y)),
            size=np.exp(data.y / 2),
            third=np.digitize(data.y, [0.1, 1.1]),
            weight=1 + np.arange(40) % 3,
        )
        for data in completed[:3]
    ]


GAMMA = sm.families.Gamma(sm.families.links.Log())
MODELS = {
    "wls": lambda smf, x, d: smf.wls(f"y ~ {x}", d, weights=d.weight).fit(),
    "logit": lambda smf, x, d: smf.logit(f"high ~ {x}", d).fit(disp=0),
    "binomial": lambda smf, x, d: smf.glm(f"high ~ {x}", d, family=sm.families.Binomial()).fit(),
    "poisson": lambda smf, x, d: smf.glm(
        f"count ~ {x}", d, family=sm.families.Poisson(), exposure=d.weight
    ).fit(),
    "mnlogit": lambda smf, x, d: smf.mnlogit(f"third ~ {x}", d).fit(disp=0),
    "negative binomial": lambda smf, x, d: smf.negativebinomial(f"count ~ {x}", d).fit(
        disp=0, gtol=1e-8, maxiter=200
    ),
    "gamma": lambda smf, x, d: smf.glm(f"size ~ {x}", d, family=GAMMA).fit(tol=1e-12),
}


def maximum(fit):
    if getattr(fit.model, "family", None) is not GAMMA:
        return fit.llf
    ratios = fit.model.endog / np.asarray(fit.mu)
    shape = stats.gamma.fit(ratios, floc=0)[0]
    return stats.gamma.logpdf(fit.model.endog, shape, scale=fit.mu / shape).sum()


@pytest.mark.parametrize("model", MODELS)
def test_d4_is_the_ratio_on_the_stacked_data(smf, outcomes, model):
    datasets = [*outcomes, pd.concat(outcomes, ignore_index=True)]
    larger, smaller = ([MODELS[model](smf, x, d) for d in datasets] for x in ("a + b + c", "a"))
    *own, stacked = 2 * (np.array([*map(maximum, larger)]) - [*map(maximum, smaller)])
    m, k = 3, 4 if model == "mnlogit" else 2
    riv = (m + 1) / (k * (m - 1)) * (np.mean(own) - stacked / m)
    expected = {"riv": riv, "statistic": stacked / m / (k * (1 + riv)), "dfn": k}
    assert_matches(d4(larger[:m], smaller[:m]), expected, rel=1e-6)
    dropped = [term for term in pool(larger).terms if term[-1] in "bc"]
    for test in (d3, d4):
        refitted = test(larger[:m], terms=dropped)
        assert refitted.pvalue == pytest.approx(test(larger[:m], smaller[:m]).pvalue, rel=1e-5)
        same = test(larger[:1] * 2, smaller[:1] * 2)
        assert same.pvalue == pytest.approx(stats.chi2.sf(own[0], k), rel=1e-6)


@pytest.mark.parametrize("test", [d3, d4])
@pytest.mark.parametrize("family", [sm.families.Gaussian(), sm.families.Poisson()])
def test_a_contrast_is_the_model_with_an_offset(smf, outcomes, test, family):
    larger = [smf.glm("count ~ a + b + c", d, family=family).fit() for d in outcomes]
    tied = [
        smf.glm("count ~ a + I(b + c)", d, family=family, offset=d.b / 2).fit() for d in outcomes
    ]
    result = test(larger, contrasts={"b": 1, "c": -1}, null=0.5)
    assert_matches(result, {n: getattr(test(larger, tied), n) for n in ("pvalue", "riv")}, rel=1e-6)


def test_every_coefficient_can_be_fixed(full):
    ratio = 40 * np.log(full[0].uncentered_tss / full[0].ssr)
    assert d4(full[:1] * 2, terms=full[0].params.index).statistic == pytest.approx(ratio / 4)


@pytest.mark.parametrize("test", [d3, d4])
def test_a_null_that_is_stated_badly(smf, completed, full, reduced, test):
    constrained = [smf.glm("y ~ a + b", data).fit_constrained("b = 0") for data in completed[:2]]
    for options, message in [
        ({}, "one of reduced, terms and contrasts"),
        ({"reduced": reduced, "terms": "b"}, "one of reduced, terms and contrasts"),
        ({"reduced": reduced, "null": 1}, "leave out null"),
        ({"terms": "b", "df": 2}, "leave out df"),
        ({"contrasts": [{"b": 1}, {"b": 2}]}, "singular"),
        ({"reduced": constrained, "df": 1}, "constrained"),
    ]:
        with pytest.raises(ValueError, match=message):
            test(full, **options)
    with pytest.raises(TypeError, match="no named terms"):
        test(regression([]), data=completed[:2], terms=0)
    with pytest.warns(UserWarning, match="'HC3', which a likelihood ratio ignores"):
        test([fit.model.fit(cov_type="HC3") for fit in full], terms="b")


def test_d3_of_a_logistic_model_by_its_definition(smf, outcomes):
    larger, smaller = ([MODELS["logit"](smf, x, d) for d in outcomes] for x in ("a + b + c", "a"))

    def at_the_mean(fits):
        mean = np.mean([fit.params for fit in fits], axis=0)
        chances = [stats.logistic.cdf(fit.model.exog @ mean) for fit in fits]
        return stats.bernoulli.logpmf([d.high for d in outcomes], chances).sum() / 3

    ratio = 2 * (at_the_mean(larger) - at_the_mean(smaller))
    riv = 2 * np.mean([a.llf - b.llf for a, b in zip(larger, smaller, strict=True)]) - ratio
    assert_matches(d3(larger, smaller), {"riv": riv, "statistic": ratio / (2 * (1 + riv))})


@pytest.mark.parametrize("test", [d3, d4])
@pytest.mark.parametrize("unit", [1, 1e-6, 1e6])
def test_a_poisson_rate_in_closed_form(test, unit):
    def ratio(mean):
        return 16 * (mean * np.log(mean / 2) - mean + 2)

    means = np.mean(COUNTS, axis=1)
    riv = 2 * (ratio(means).mean() - ratio(means.mean()))
    pvalue = stats.f.sf(ratio(means.mean()) / (1 + riv), 1, 2 * (1 + 1 / riv) ** 2)
    free = Likelihood(lambda rate, y: y * np.log(rate * unit) - rate * unit, start=[1])
    fixed = Likelihood(lambda _, y: y * np.log(2) - 2, start=[])
    assert_matches(test(free, fixed, data=COUNTS), {"riv": riv, "pvalue": pvalue}, rel=1e-6)


def test_identical_imputations_give_the_complete_data_tests(completed, full, reduced):
    f = full[0].f_test("b = 0, c = 0")
    wald = stats.chi2.sf(2 * f.fvalue, 2)
    ratio = full[0].compare_lr_test(reduced[0])[1]
    same, options = full[:1] * 4, {"terms": ["b", "c"]}
    assert d1(same, **options).pvalue == pytest.approx(f.pvalue)
    assert d2([f.fvalue] * 3, (2, 36), kind="f").pvalue == pytest.approx(f.pvalue)
    assert d2([0.03] * 3, 1, kind="pvalue").pvalue == pytest.approx(0.03)
    for test in (d2, meng, rubin):
        assert test(same, **options).pvalue == pytest.approx(wald)
    for test in (d3, d4):
        assert test(same, reduced[:1] * 4).pvalue == pytest.approx(ratio)
        own = regression(["a", "b", "c"]), regression(["a"])
        assert test(*own, data=completed[:1] * 2).pvalue == pytest.approx(ratio)


def test_d1_of_one_term_is_rubins_test(full):
    assert d1(full, terms="b", null=0.5).pvalue == pytest.approx(pool(full, null=0.5).pvalue[2])


@given(st.integers(2, 12), st.integers(1, 4), st.floats(-6, 3), st.sampled_from([1, 5, 40, 1e6]))
def test_small_sample_df_never_exceed_the_complete_ones(m, k, log_spread, df):
    estimates = 1 + 10**log_spread * np.random.default_rng(m).normal(size=(m, k))
    result = d1(estimates, [np.eye(k)] * m, df)
    assert 0 < result.dfd <= df
    assert 0 <= result.pvalue <= 1


def test_reiters_df_do_not_jump_where_their_expansion_fails():
    estimates = stats.zscore(np.arange(6), ddof=1) * np.sqrt(0.03 * 6 / 7)  # An riv of 0.03.
    dfd = [d1(estimates, [1] * 6, df).dfd for df in np.arange(5.3, 5.7, 0.01)]
    assert (np.diff(dfd) >= 0).all()


def test_a_negative_riv_is_zero():
    # Only the reduced model has a parameter that varies between the data sets.
    free = Likelihood(lambda p, y: -p @ p, fit=lambda y: [0.0, 0.0])
    tied = Likelihood(lambda p, y: -1 - (p - y) ** 2, fit=lambda y: [y])
    assert_matches(d3(free, tied, data=[0.0, 0.2]), {"riv": 0, "statistic": 2.02})


def test_an_f_statistic_whose_tail_underflows():
    # With two numerator df, the F tail is (1 + 2 F / dfd)^(-dfd / 2), and chi-square's exp(-x / 2).
    assert d2([1e6] * 2, (2, 200), kind="f").statistic == pytest.approx(100 * np.log1p(1e4))


def test_d2_of_statistics_that_disagree_wildly():
    assert_matches(d2([0, 100], 3), {"statistic": 0, "pvalue": 1})


@pytest.mark.parametrize(
    ("arguments", "kind", "message"),
    [
        (([3], 1), "chi2", "at least 2"),
        (([3, -1], 1), "chi2", "square a t or z"),
        (([3, np.nan], 1), "chi2", "NaN"),
        (([3, 4],), "chi2", "give df"),
        (([3, 4], (2, 30)), "chi2", "only with kind='f'"),
        (([3, 4], 1.5), "chi2", "whole number"),
        (([0.1, 0], 1), "pvalue", "rounded to 0"),
        (([0.1, 2], 1), "pvalue", r"in \(0, 1\]"),
    ],
)
def test_bad_statistics(arguments, kind, message):
    with pytest.raises(ValueError, match=message):
        d2(*arguments, kind=kind)


@pytest.mark.parametrize("test", [d1, meng, rubin])
def test_a_joint_test_needs_invertible_covariances(test):
    with pytest.raises(ValueError, match="imputation 2 is singular"):
        test([[1, 2], [2, 1]], [np.eye(2), np.ones((2, 2))])
    with pytest.raises(ValueError, match="needs their covariance matrices"):
        test([[1, 2], [2, 1]], [[1, 1], [1, 1]])


@pytest.mark.parametrize("test", [d3, d4])
def test_models_that_are_not_nested(smf, outcomes, full, reduced, test):
    def fits(function, formula, **options):
        return [function(formula, data).fit(**options) for data in outcomes]

    logit = fits(smf.logit, "high ~ a + b", disp=0)
    for larger, smaller, message in [
        (reduced, full, "swapped"),
        (full, reduced[:3], "5 imputations, but reduced has 3"),
        (full[:1], reduced[:1], "at least 2"),
        (full, reduced[::-1], "different responses"),
        (full[:3], fits(smf.ols, "y ~ weight"), "not nested"),
        (logit, fits(smf.probit, "high ~ a", disp=0), "Logit and reduced is Probit"),
        (regression(["a"]), regression([]), "data="),
    ]:
        with pytest.raises(ValueError, match=message):
            test(larger, smaller)
    with pytest.raises(TypeError, match="true likelihood"):
        test(fits(smf.rlm, "y ~ a + b"), fits(smf.rlm, "y ~ a"))

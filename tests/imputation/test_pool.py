import cProfile
import pstats
import warnings

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import stats

from ppcheck.imputation import d1, meng, pool, rubin

pytestmark = pytest.mark.filterwarnings("error")

ESTIMATES, VARIANCES = [1.9, 2.6, 1.4, 2.3, 2.1], [0.6, 0.7, 0.65, 0.62, 0.68]
MICE_NAMES = {"ubar": "within", "b": "between", "t": "total"}


def tidy(r):
    rows = [
        (number, term, estimates[j], covariance[j][j] ** 0.5)
        for number, (estimates, covariance) in enumerate(
            zip(r["estimates"], r["covariances"], strict=True), 1
        )
        for j, term in enumerate(r["terms"])
    ]
    return pd.DataFrame(rows, columns=["imputation", "term", "estimate", "se"])


def assert_matches_mice(result, r):
    table = result.summary()
    for name, values in r["pooled"].items():
        assert_allclose(table[MICE_NAMES.get(name, name)], values, rtol=1e-8)


def test_arrays_match_mice(r):
    assert_matches_mice(pool(r["estimates"], r["covariances"], 36), r)
    assert_matches_mice(pool(r["estimates"], np.diagonal(r["covariances"], 0, 1, 2), 36), r)


def test_barnard_rubin_with_little_missing():
    between, total = 0.00667909, 2.990369876
    estimates = np.arange(5) * np.sqrt(between / 2.5)
    assert pool(estimates, [total - 1.2 * between] * 5, 197).df == pytest.approx(194.4394, abs=5e-5)


def test_tidy_tables_in_any_order_and_spelling(r):
    frame = tidy(r)
    shuffled = pd.concat([frame[:4], frame[4:].sample(frac=1, random_state=0)])
    broom = frame.rename(columns={"imputation": ".imp", "se": "std.error"})
    by_term = [part.set_index("term") for _, part in frame.groupby("imputation")]
    for given_as in (
        shuffled,
        broom,
        frame.assign(Variance=frame.se**2).drop(columns="se"),
        frame.set_index(["imputation", "term"]),
        frame.drop(columns="imputation"),
        frame.convert_dtypes(),
        [part.drop(columns="imputation") for part in by_term],
    ):
        result = pool(given_as, df_complete=36)
        assert list(result.terms) == r["terms"]
        assert_matches_mice(result, r)
    assert_matches_mice(pool(broom.assign(**{"df.residual": 36})), r)


def test_fitted_models_bring_their_df_and_are_matched_by_name(r, smf, completed, full):
    assert_matches_mice(pool(full), r)
    reordered = [full[0], *(smf.ols("y ~ c + a + b", data).fit() for data in completed[1:])]
    assert_matches_mice(pool(reordered), r)
    assert_allclose(pool(reordered).covariance, pool(full).covariance)
    assert_matches_mice(pool(completed, analysis=lambda d: smf.ols("y ~ a + b + c", d).fit()), r)


def test_the_total_covariance(r):
    total = np.mean(r["covariances"], axis=0) + 1.2 * np.cov(r["estimates"], rowvar=False)
    assert_allclose(pool(r["estimates"], r["covariances"]).covariance, total)


def test_the_fewest_degrees_of_freedom_count(smf, completed):
    fits = [smf.ols("y ~ a", completed[0][:n]).fit() for n in (30, 20)]
    with pytest.warns(UserWarning, match="fit 2 has 20 rows"):
        assert pool(fits).df_complete.tolist() == [18, 18]
    assert pool(pd.DataFrame({"estimate": [1, 2], "se": 1, "dfcom": [9, 7]})).df_complete == 7
    same = [[1, 2]] * 2, [np.eye(2)] * 2
    assert d1(*same, [9, 7]).dfd == 7


def test_labelled_pairs_are_matched_by_name(r, full):
    estimates = [fit.params for fit in full]
    backwards = [fit.cov_params().iloc[::-1, ::-1] for fit in full]
    variances = pd.DataFrame([fit.bse**2 for fit in full])
    assert_matches_mice(pool(estimates, backwards, 36), r)
    assert_matches_mice(pool(pd.DataFrame(estimates), variances.iloc[::-1, ::-1], 36), r)
    assert_matches_mice(pool(list(zip(estimates, backwards, strict=True)), df_complete=36), r)
    assert_matches_mice(pool([dict(e) for e in estimates], variances.to_dict("records"), 36), r)


def test_an_analysis_may_return_a_pair(completed):
    result = pool(completed, analysis=lambda d: (d.y.mean(), d.y.sem() ** 2))
    means = [d.y.mean() for d in completed]
    assert result.estimate == pytest.approx(np.mean(means))
    assert result.between == pytest.approx(np.var(means, ddof=1))


@pytest.mark.parametrize("model", ["ols", "logit", "mnlogit", "clustered"])
def test_identical_imputations_give_the_complete_data_result(smf, completed, model):
    data = completed[0].assign(high=lambda d: 1 * (d.y > 0.7), third=np.arange(40) % 3)
    fit = {
        "ols": lambda: smf.ols("y ~ a + b", data).fit(),
        "logit": lambda: smf.logit("high ~ a + b", data).fit(disp=0),
        "mnlogit": lambda: smf.mnlogit("third ~ a + b", data).fit(disp=0),
        "clustered": lambda: smf.ols("y ~ a", data).fit(
            cov_type="cluster", cov_kwds={"groups": np.arange(40) % 8}, use_t=True
        ),
    }[model]()
    with pytest.warns(UserWarning, match="identical"):
        result = pool([fit] * 3)
    assert_allclose(result.pvalue, np.ravel(fit.pvalues, "F"), rtol=1e-9)
    assert_allclose(np.c_[result.low, result.high], fit.conf_int(), rtol=1e-9)
    assert not result.fmi.any()


def test_a_contrast_is_the_reparametrised_model(smf, completed, full):
    direct = pool([smf.ols("y ~ a + b + I(b + c)", d).fit() for d in completed], terms="b")
    for contrasts in ({"b": 1, "c": -1}, [0, 0, 1, -1], [[0, 0, 1, -1]]):
        result = pool(full, contrasts=contrasts)
        assert result.terms == ("b - c",)
        assert_allclose(result.summary(), direct.summary())
    assert pool(full, contrasts={"gap": {"b": 1, "c": -1}}).terms == ("gap",)


@pytest.mark.parametrize("alternative", ["two-sided", "less", "greater"])
def test_the_interval_inverts_the_test(alternative):
    options = {"df_complete": 12, "alternative": alternative}
    result = pool(ESTIMATES, VARIANCES, level=0.9, **options)
    ends = [end for end in (result.low, result.high) if np.isfinite(end)]
    assert len(ends) == (2 if alternative == "two-sided" else 1)
    for end in ends:
        assert pool(ESTIMATES, VARIANCES, null=end, **options).pvalue == pytest.approx(0.1)


def test_an_interval_too_wide_for_floating_point_is_infinite():
    result = pool([0, 1000, 2000], [0.1] * 3, df_complete=36)
    assert (result.low, result.high) == (-np.inf, np.inf)
    assert "df is below 1" in repr(result)


def test_coverage_of_a_properly_imputed_mean():
    rng = np.random.default_rng(0)
    m, n, seen, runs = 5, 30, 20, 20_000
    observed = rng.normal(size=(runs, seen))
    sd = np.sqrt(observed.var(1) * seen / rng.chisquare(seen - 1, (m, runs)))
    mean = rng.normal(observed.mean(1), sd / np.sqrt(seen))
    gaps = rng.normal(mean[..., None], sd[..., None], (m, runs, n - seen))
    data = np.concatenate([np.broadcast_to(observed, (m, runs, seen)), gaps], axis=2)
    result = pool(data.mean(2), data.var(2, ddof=1) / n, n - 1)
    assert np.mean((result.low < 0) & (result.high > 0)) == pytest.approx(0.95, abs=0.01)


def test_many_imputations_of_many_terms():
    rng = np.random.default_rng(0)
    estimates, variances = rng.normal(size=(1000, 200)), rng.uniform(1, 2, (1000, 200))
    total = variances.mean(0) + 1.001 * estimates.var(0, ddof=1)
    assert_allclose(pool(estimates, variances).total, total)


@pytest.mark.parametrize("form", ["arrays", "tidy"])
def test_no_call_is_made_for_each_term(form):
    def calls(k):
        data = [np.random.default_rng(0).uniform(1, 2, (50, k))] * 2
        if form == "tidy":
            index = pd.MultiIndex.from_product([range(50), [f"x{j}" for j in range(k)]])
            data = [pd.DataFrame({"estimate": data[0].ravel(), "se": 1.0}, index)]
        with cProfile.Profile() as profile:
            pool(*data)
        return pstats.Stats(profile).total_calls

    assert calls(20) + 100 > calls(400)


def test_the_predictive_columns(r):
    result = pool(
        r["estimates"], r["covariances"], predictive=True, alternative="greater", null=0.2
    )
    for function in (meng, rubin):
        alone = function(r["estimates"], r["covariances"], 0.2, terms=3, alternative="greater")
        assert result.summary().loc[3, function.__name__] == pytest.approx(alone.pvalue)


def test_names_stay_text():
    estimates = pd.DataFrame({"[red]<b>": ESTIMATES})
    result = pool(estimates, np.c_[VARIANCES])
    assert "[red]<b>" in repr(result)
    assert "[red]&lt;b&gt;" in result._repr_html_()


def test_the_incomplete_data_of_mice_is_noticed(r):
    frame = tidy(r).assign(imputation=lambda d: d.imputation - 1)
    assert pool(frame).m == 5
    with pytest.warns(UserWarning, match="incomplete data"):
        pool(frame.rename(columns={"imputation": ".imp"}))


@given(
    st.lists(st.integers(-1000, 1000), min_size=2, max_size=8),
    st.floats(-12, 12),
    st.sampled_from([1e-60, 1e-3, 1e60]),
    st.sampled_from([None, 1, 30]),
)
def test_units_and_order_do_not_matter(estimates, log_variance, unit, df):
    estimates, variances = np.array(estimates), np.full(len(estimates), 10**log_variance)
    result = pool(estimates, variances, df, predictive=True)
    scaled = pool(-unit * estimates[::-1], unit**2 * variances, df, predictive=True)
    assert not result.summary().isna().any(axis=None)
    assert result.low <= result.estimate <= result.high
    assert 0 <= result.fmi <= 1
    assert result.df <= (df or np.inf)
    assert result.pvalue >= 2 * stats.norm.sf(abs(result.statistic)) * (1 - 1e-9)
    for name in ("pvalue", "meng", "rubin", "df"):
        assert getattr(scaled, name) == pytest.approx(getattr(result, name), rel=1e-6)


@pytest.mark.parametrize("function", [pool, meng, rubin, d1])
@pytest.mark.parametrize(
    ("estimates", "variances", "message"),
    [
        ([1.0], [1.0], "at least 2 imputations"),
        (1.0, 1.0, "at least 2 imputations"),
        ([], [], "at least 2 imputations"),
        ([1, 2], [1, -1], "must not be negative, but imputation 2 has -1"),
        ([1, 2], [0, 0], "zero in every imputation"),
        ([1, np.nan], [1, 1], "estimates contains NaN"),
        ([1, 2], [1, np.inf], "variances must be finite"),
        ([1, 2, 3], [1, 1], r"must have shape \(3,\)"),
        ([[1, 2], [3, 4]], [[[1, 0.5], [0, 1]]] * 2, "symmetric"),
        ([[1, 2], [3, 4]], [[[1, 2], [2, 1]]] * 2, "not positive definite"),
        ([{"a": 1}, {"b": 1}], [{"a": 1}, {"b": 1}], "imputation 2 lacks 'a' and adds 'b'"),
        ([1e200, 1], [1, 1], "rescale"),
    ],
)
def test_bad_numbers(function, estimates, variances, message):
    with pytest.raises(ValueError, match=message):
        function(estimates, variances)


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda d: d.drop(index=6), "'b' is missing from imputation 2"),
        (lambda d: pd.concat([d, d[:1]]), "imputation 1 has the term .* more than once"),
        (lambda d: d.drop(columns="term"), "add a column 'term'"),
        (lambda d: d.drop(columns="se"), "must have the columns"),
        (lambda d: d.assign(se=-d.se), "'se' must not be negative"),
        (lambda d: d.assign(variance=d.se), "not the square"),
        (lambda d: d.assign(estimate=d.estimate.mask(d.index == 3)), "contains NaN"),
        (lambda d: d.assign(imputation=d.imputation.astype(str).replace("5", "Pooled")), "remove"),
        (lambda d: d.drop(columns="imputation").rename(columns={"term": "x"}), "'x' vary"),
        (lambda d: d[:4], "at least 2 imputations"),
    ],
)
def test_bad_tables(r, spoil, message):
    with pytest.raises(ValueError, match=message):
        pool(spoil(tidy(r)))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"terms": "z"}, "names 'z', but the terms are"),
        ({"terms": ["a", "a"]}, "more than once"),
        ({"terms": "a", "contrasts": {"a": 1}}, "not both"),
        ({"contrasts": [1, -1]}, "each of the 4 terms"),
        ({"contrasts": [0, 0, 0, 0]}, "has no variance"),
        ({"df_complete": 0}, "df_complete must be positive"),
        ({"level": 95}, "level"),
        ({"null": [0, 1]}, "one for each of the 4 terms"),
        ({"null": 1e300}, "too many standard errors"),
    ],
)
def test_bad_options(full, options, message):
    with pytest.raises(ValueError, match=message):
        pool(full, **options)


def test_bad_models(smf, completed, full, reduced):
    with pytest.raises(ValueError, match="imputation 2 lacks 'b', 'c'"):
        pool([full[0], reduced[1]])
    with warnings.catch_warnings(action="ignore"):
        collinear = [smf.ols("y ~ a + I(2 * a)", data).fit() for data in completed]
    with pytest.raises(ValueError, match="collinear"):
        pool(collinear)
    with pytest.raises(TypeError, match="one item for each imputation"):
        pool(full[0])
    with pytest.raises(TypeError, match="without variances"):
        pool(ESTIMATES)

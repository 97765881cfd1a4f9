"""Checking imputations, shifting them, and reporting on the fits."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
import xarray as xr
from numpy.testing import assert_allclose
from scipy import optimize, special, stats

from ppcheck import PPCheckWarning
from ppcheck.imputation import anova, d1, draw_completed, impute, pool, tipping_point
from tests.imputation.test_impute import simple, with_gaps

pytestmark = pytest.mark.filterwarnings("ignore:m = . is too small")


@pytest.mark.parametrize("method", ["pmm", "normal"])
def test_right_models_are_seldom_flagged(method):
    imputed = (impute(simple(120, s), 2, methods={"x": method}, random_seed=s) for s in range(50))
    flagged = sum(bool(each.check(replicates=59).flagged) for each in imputed)
    assert flagged <= stats.binom.isf(0.01, 50, 0.05)


def test_the_cause_is_named_and_the_formula_mends_it():
    rng = np.random.default_rng(0)
    x, z, noise = rng.normal(size=(3, 400))
    data = with_gaps(pd.DataFrame({"x": x, "z": z, "y": x + x**2 + z + noise}), rng)
    check = impute(data, 5, random_seed=1).check()
    assert check.flagged == ("x",)
    assert "y is nonlinear in x" in str(check)
    assert not impute(data, 5, formula="y ~ x + I(x**2) + z", random_seed=1).check().flagged


def test_impossible_values_are_counted():
    data = pd.DataFrame({"y": np.r_[np.random.default_rng(0).lognormal(size=80), [np.nan] * 20]})
    imputed = impute(data, methods={"y": "normal"}, random_seed=1)
    values, check = np.array(imputed)[:, 80:], imputed.check()
    row = check.summary().loc["y"]
    assert (row.below, row.negative) == ((values < data.y.min()).sum(), (values < 0).sum())
    assert check.flagged
    assert "are negative" in str(check)

    dims, draws = ("chain", "draw"), np.array(imputed)[None, :, :, 0]
    posterior = {"y": ((*dims, "row"), draws), "y_unobserved": ((*dims, "gap"), draws[..., 80:])}
    idata = xr.DataTree.from_dict({"posterior": xr.Dataset(posterior)})
    for table in data, None:
        with pytest.warns(PPCheckWarning, match="values of y are negative"):
            counts = draw_completed(idata, 20, table).check().summary().loc["y"]
        assert counts.equals(row[counts.index].astype(int))


def test_delta_shifts_only_the_imputed_values():
    data = simple().assign(k=lambda d: d["x"].round().astype("Int64"))
    shift = np.where(data["z"] > 0, 2.0, 0)
    plain = impute(data, 5, random_seed=1)[3]
    shifted = impute(data, 5, delta={"x": shift, "k": 0.5}, random_seed=1)[3]
    assert_allclose(shifted["x"] - plain["x"], shift * data["x"].isna(), atol=1e-12)
    assert_allclose(shifted["k"] - plain["k"], 0.5 * data["x"].isna())


def test_delta_is_in_the_log_odds_of_a_level():
    data = pd.DataFrame({"cured": ["no"] * 700 + ["yes"] * 300 + [None] * 1000})
    imputed = impute(data, delta={"cured": 1.5}, random_seed=1)
    share = np.mean([frame["cured"][1000:] == "yes" for frame in imputed])
    assert share == pytest.approx(special.expit(special.logit(0.3) + 1.5), abs=0.015)


def test_the_tipping_point_is_where_the_pooled_p_value_is_alpha():
    rng = np.random.default_rng(0)
    arm = np.arange(120) % 2 == 1
    data = pd.DataFrame({"arm": arm, "y": arm + rng.normal(size=120)})
    data["y"] = data["y"].mask(rng.random(120) < 0.25)
    imputed = impute(data, 5, random_seed=1)

    def difference(frame, delta=0):
        y = frame["y"].to_numpy() + delta * (arm & data["y"].isna().to_numpy())
        return y[arm].mean() - y[~arm].mean(), (y[arm].var(ddof=1) + y[~arm].var(ddof=1)) / 60

    def excess(delta):
        return pool([difference(frame, delta) for frame in imputed]).pvalue - 0.05

    found = tipping_point(imputed, difference, "y", where=data["arm"])
    assert found.is_significant
    assert found.above is None
    assert found.delta == pytest.approx(optimize.brentq(excess, -4, 0), abs=0.01)
    assert "lower than imputed" in str(found)


def test_the_search_stops_where_a_logarithm_loses_rows():
    data = simple().assign(x=lambda d: np.exp(d["x"]))
    imputed = impute(data, 2, random_seed=1)

    def analysis(frame):
        with np.errstate(invalid="ignore"):
            return smf.ols("y ~ np.log(x)", frame).fit()

    with pytest.warns(PPCheckWarning, match="lost rows"):
        found = tipping_point(imputed, analysis, "x", "np.log(x)", deltas=[-5, 0.1])
    assert found.summary().index.tolist() == [0, 0.1]
    with pytest.raises(ValueError, match="term must name"):
        tipping_point(imputed, analysis, "x")


@pytest.fixture(scope="module")
def full():
    rng = np.random.default_rng(0)
    x, z, noise = rng.normal(size=(3, 150))
    g = pd.cut(x + rng.normal(size=150), [-9, -1, 0, 9], right=False)
    return pd.DataFrame({"x": x, "z": z, "g": g, "y": x + z + noise, "k": rng.integers(0, 3, 150)})


@pytest.mark.filterwarnings("ignore:the data of all")
@pytest.mark.parametrize("type", [2, 3])
def test_anova_of_complete_data_is_that_of_statsmodels(full, type):
    fit = smf.ols("y ~ g * x + bs(z, df=4)", full).fit()
    table = anova([fit, fit], type=type).summary()
    expected = sm.stats.anova_lm(fit, typ=type).drop(["Intercept", "Residual"], errors="ignore")
    assert list(table.index) == list(expected.index)
    assert_allclose(table[["statistic", "dfn", "pvalue"]], expected[["F", "df", "PR(>F)"]])


def test_anova_is_d1_for_each_term_and_joins_a_multinomials_levels(full):
    imputed = impute(full.assign(g=full["g"][30:]), 5, random_seed=1)
    larger, smaller = ([smf.ols(f, d).fit() for d in imputed] for f in ("y ~ g + z", "y ~ z"))
    assert anova(larger).summary().loc["g", "pvalue"] == pytest.approx(d1(larger, smaller).pvalue)
    table = anova(imputed, analysis=lambda d: smf.mnlogit("k ~ g + z", d).fit(disp=0)).summary()
    assert table["dfn"].to_dict() == {"g": 4, "z": 2}


@pytest.mark.filterwarnings("ignore:the data of all")
def test_ratios(full):
    fit = smf.poisson("k ~ x", full).fit(disp=0)
    table = pool([fit, fit]).summary(exponentiate=True)
    expected = np.c_[np.exp(fit.params), np.exp(fit.conf_int()), fit.pvalues]
    assert_allclose(table[["estimate", "low", "high", "pvalue"]], expected)
    assert "se" not in table

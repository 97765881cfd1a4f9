"""Inputs that would be pooled wrongly without a word, or refused without need."""

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
import xarray as xr
from scipy import stats

from ppcheck import PPCheckWarning
from ppcheck.imputation import d1, d2, d3, d4, draw_completed, meng, pool, rubin

pytestmark = pytest.mark.filterwarnings("error::ppcheck.PPCheckWarning")
LOGS = np.array([0.10, 0.15, 0.05, 0.12, 0.08])


def larger(frame):
    return smf.ols("y ~ a + b + c", frame).fit()


def smaller(frame):
    return smf.ols("y ~ a", frame).fit()


def refilled(frames):
    shared = frames[0].copy()
    for frame in frames:
        shared.loc[:, :] = frame
        yield shared


@pytest.mark.parametrize(
    "test",
    [
        lambda data: pool(data, analysis=larger),
        lambda data: pool(sm.OLS(frame["y"], frame[["b"]]).fit() for frame in data),
        lambda data: meng(data, analysis=larger, terms="b"),
        lambda data: rubin(data, analysis=larger, terms="b"),
        lambda data: d1(data, analysis=larger, reduced=smaller),
        lambda data: d2(data, analysis=larger, terms="b"),
        lambda data: d2(data, analysis=larger, reduced=smaller),
        lambda data: d3(larger, smaller, data=data),
        lambda data: d4(larger, data=data, terms="b"),
    ],
)
def test_an_iterator_may_refill_one_frame(test, completed):
    assert test(refilled(completed)).pvalue == pytest.approx(test(completed).pvalue)


@pytest.mark.parametrize(
    "test",
    [
        lambda data: pool(data, analysis=larger),
        lambda data: pool(map(larger, data)),
        lambda data: d4(larger, smaller, data=data),
        lambda data: d3(map(larger, data), map(smaller, data)),
    ],
)
def test_what_cannot_be_imputations_is_pointed_out(test, completed):
    with pytest.warns(PPCheckWarning, match="all 3 imputations are identical"):
        test([completed[0].copy() for _ in range(3)])
    with pytest.warns(PPCheckWarning, match="1 has 35 rows"):
        test([completed[0][5:], *completed[1:]])
    noisy = [frame.assign(a=frame.a + i / 9) for i, frame in enumerate(completed)]
    with pytest.warns(PPCheckWarning, match="2 and 6 are identical"):
        test([*noisy, noisy[1].copy()])


def test_the_incomplete_data_are_pointed_out_or_left_out_of_a_long_table(completed):
    def mean(frame):
        return frame.b.mean(), frame.b.sem() ** 2

    frames = [completed[0].assign(b=completed[0].b[4:]), *completed]
    with pytest.warns(PPCheckWarning, match="data set 1 has 4 missing values"):
        pool(frames, analysis=mean)
    long = pd.concat(frame.assign(**{".imp": i}) for i, frame in enumerate(frames))
    assert pool(long, analysis=mean).se == pool(completed, analysis=mean).se


def evidence(centre, se, back=lambda x: x):
    z = centre / se
    return {
        "p": {"p.value": 2 * stats.norm.sf(abs(z))},
        "rounded": {"Pr(>|z|)": (2 * stats.norm.sf(abs(z))).round(3)},
        "z": {"z": z},
        "Wald": {"Wald": z**2},
        "limits": {"conf.low": back(centre - 1.96 * se), "conf.high": back(centre + 1.96 * se)},
        "profile": {"lower": back(centre - 1.93 * se), "upper": back(centre + 2.0 * se)},
        "log limits": {"[0.025": centre - 1.96 * se, "0.975]": centre + 1.96 * se},
    }


@pytest.mark.parametrize("kind", evidence(LOGS, 1))
@pytest.mark.parametrize(("shift", "se"), [(0, 0.3), (-1, 0.5), (0.6, 0.2)])
def test_ratios_are_told_from_coefficients_of_the_same_size(kind, shift, se):
    logs = LOGS + shift
    table = pd.DataFrame({"imputation": range(5), "estimate": np.exp(logs), "se": se})
    # To three places, most of these p-values are 0, which is no proof.
    objection = PPCheckWarning if (kind, shift) == ("rounded", 0.6) else ValueError
    with pytest.raises(objection, match="holds ratios"):
        pool(table.assign(**evidence(logs, se, np.exp)[kind]))
    honest = table.assign(**evidence(np.exp(logs), se)[kind])
    assert pool(honest).estimate == pytest.approx(np.exp(logs).mean())


@pytest.mark.parametrize("df", [3, 4, 5, 8])
def test_coefficients_tested_on_few_degrees_of_freedom_are_no_ratios(df):
    table = pd.DataFrame({"estimate": np.exp(LOGS + 0.6), "se": 0.2})
    table["p"] = 2 * stats.t.sf(table.estimate / table.se, df)
    assert pool(table).estimate == pytest.approx(table.estimate.mean())


def test_statas_ratios_with_errors_by_the_delta_method_are_refused():
    table = pd.DataFrame({"estimate": np.exp(LOGS), "se": 0.3 * np.exp(LOGS), "z": LOGS / 0.3})
    with pytest.raises(ValueError, match="holds ratios"):
        pool(table)


@pytest.fixture(scope="module")
def exposed(completed):
    rng = np.random.default_rng(1)
    years, events = rng.uniform(0.5, 8, 40), rng.poisson(4, 40)
    return [frame.assign(t=np.exp(frame.y / 2), years=years, k=events) for frame in completed]


@pytest.mark.parametrize(
    "fit",
    [
        lambda f, d: smf.glm(f, d, family=sm.families.Gamma(sm.families.links.Log())).fit(
            scale=2.0
        ),
        lambda f, d: smf.glm(f, d).fit(scale=2.0),
        lambda f, d: smf.ols(f, d).fit(cov_type="fixed scale", cov_kwds={"scale": 2.0}),
    ],
)
def test_a_fixed_scale_stays_fixed(fit, exposed):
    def ratio(data):
        full, reduced = (fit(formula, data) for formula in ("t ~ a + b", "t ~ a"))
        return np.diff([getattr(f, "deviance", None) or f.ssr for f in (full, reduced)])[0] / 2

    full, reduced = ([fit(f, data) for data in exposed] for f in ("t ~ a + b", "t ~ a"))
    stacked = ratio(pd.concat(exposed, ignore_index=True)) / 5
    riv = max(6 / 4 * (np.mean([ratio(data) for data in exposed]) - stacked), 0)
    for result in d4(full, reduced), d4(full, terms="b"):
        assert result.statistic == pytest.approx(stacked / (1 + riv), rel=1e-5)


@pytest.mark.parametrize("test", [d1, d3, d4])
def test_models_that_differ_in_more_than_their_terms_are_refused(test, exposed):
    def fits(formula, family=None, **options):
        family = family or sm.families.Poisson()
        return [smf.glm(formula, data, family=family, **options).fit() for data in exposed]

    years, reduced = exposed[0].years, fits("k ~ a")
    for name in ("exposure", "offset", "var_weights", "freq_weights"):
        with pytest.raises(ValueError, match=r"exposure|weights"):
            test(fits("k ~ a + b", **{name: years}), reduced)
    one, other = (sm.families.NegativeBinomial(alpha=alpha) for alpha in (0.1, 1.0))
    with pytest.raises(ValueError, match="alpha"):
        test(fits("k ~ a + b", one), fits("k ~ a", other))
    full = fits("k ~ a + b", exposure=years)
    either = test(full, fits("k ~ a", offset=np.log(years))), test(full, terms="b")
    assert either[0].pvalue == pytest.approx(either[1].pvalue, rel=1e-5)


def as_idata(**variables):
    dims = ("chain", "draw")
    group = {k: ((*dims, *(f"{k}{i}" for i in range(v.ndim - 2))), v) for k, v in variables.items()}
    return xr.DataTree.from_dict({"posterior": xr.Dataset(group)})


def test_constants_are_left_out_and_named():
    rng = np.random.default_rng(0)
    draws = rng.normal(size=(3, 2, 50))
    wobbly = [as_idata(b=b, one=np.sqrt(b**2 + 1) ** 2 / (b**2 + 1)) for b in draws]
    result = pool(wobbly, null=[0.5, 9])
    assert (result.terms, result.null.tolist()) == (("b",), [0.5])
    assert result.estimate == pytest.approx(draws.mean())
    assert "constant: 'one'" in str(result)
    with pytest.warns(PPCheckWarning, match="constant"):
        assert d1(wobbly).dfn == 1
    table = pd.DataFrame({"term": ["ref", "x"] * 2, "estimate": [0, 1, 0, 2], "se": [0, 1] * 2})
    assert pool(table).summary().estimate.to_dict() == {"x": 1.5}


@pytest.mark.parametrize(
    ("column", "codes", "expected"),
    [
        (pd.Categorical(["hi", None, "lo"], ["lo", "mid", "hi"]), [2, 1, 0], "mid"),
        (pd.Categorical(["hi", None, "lo"], ["lo", "mid", "hi"]), [3, 2, 1], "mid"),
        (pd.Categorical([30, None, 10], [10, 20, 30]), [2, 1, 0], 20),
        (pd.Categorical([30, None, 10], [10, 20, 30]), [30, 20, 10], 20),
        (["yes", None, "no"], [0, 1, 1], "no"),
        (pd.array([True, None, False]), [1, 1, 0], True),
    ],
)
def test_codes_become_labels(column, codes, expected):
    values, data = np.tile(codes, (2, 5, 1)), pd.DataFrame({"g": column}, [7, 7, 5])
    frame = draw_completed(as_idata(g=values, g_unobserved=values[..., 1:2]), 2, data)[0]
    assert frame.g.dtype == data.g.dtype
    assert frame.g.tolist() == [column[0], expected, column[2]]


@pytest.mark.parametrize("convert", [pl.DataFrame, pa.table])
def test_polars_and_arrow_tables(convert):
    tidy = {"estimate": [1.0, 2.0, 4.0], "se": [1.0, 1.0, 2.0]}
    expected = pool(tidy["estimate"], [1, 1, 4]).pvalue
    rows = [convert({"estimate": [q], "se": [se]}) for q, se in zip(*tidy.values(), strict=True)]
    wide = convert({"x": tidy["estimate"]}), convert({"x": [1, 1, 4]})
    for result in pool(convert(tidy)), pool(rows), pool(rows, analysis=lambda x: x), pool(*wide):
        assert result.pvalue == pytest.approx(expected)
    values = np.tile([1.0, 2.0], (2, 5, 1))
    idata = as_idata(y=values, y_unobserved=values[..., 1:])
    assert draw_completed(idata, 2, convert({"y": [1.0, None]}))[0].y.tolist() == [1, 2]


def test_limits_are_told_apart_and_no_pvalue_is_zero():
    cells = str(pool([-50_999.01, -50_999.0101], [1e-4] * 2)).splitlines()[4].split()
    assert cells[3:5] == ["-50,999.03", "-50,998.99"]
    assert cells[6] == "<1e-300"
    assert "<1e-300" in str(d2([9000.0, 9000.0], df=1))
    assert "<1e-300" in str(rubin([9000.0] * 3, [1] * 3))

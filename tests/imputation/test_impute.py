import datetime

import numpy as np
import pandas as pd
import polars as pl
import pytest
import statsmodels.formula.api as smf
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st
from pandas.testing import assert_frame_equal
from scipy import special, stats

import ppcheck
from ppcheck import PPCheckWarning
from ppcheck.imputation import impute, pool

pytestmark = pytest.mark.filterwarnings(
    "error::ppcheck.PPCheckWarning", "ignore:m = . is too small", "error::RuntimeWarning"
)


def with_gaps(data, rng, column="x"):
    chance = special.expit(-0.5 + stats.zscore(data["y"]))
    return data.assign(**{column: data[column].mask(rng.random(len(data)) < chance)})


def simple(n=100, seed=0):
    rng = np.random.default_rng(seed)
    x, z, noise = rng.normal(size=(3, n))
    return with_gaps(pd.DataFrame({"x": x, "z": z, "y": x + z + noise}), rng)


def every_type(n=80, seed=0):
    rng = np.random.default_rng(seed)
    x, days = rng.normal(size=n), pd.to_timedelta(rng.integers(0, 900, n), "D")
    columns = {
        "single": x.astype("float32"),
        "count": pd.array(rng.poisson(2, n), "Int8"),
        "flag": pd.array(x + rng.normal(size=n) > 0, "boolean"),
        "grade": pd.cut(x + rng.normal(size=n), 3),
        "site": pd.Categorical(rng.choice(list("abc"), n), list("cbaz")),
        "text": pd.array(rng.choice(["u", "v"], n), "string"),
        "object": pd.Series(rng.choice(["u", "v", "w"], n), dtype=object),
        "time": pd.Timestamp("2020", tz="Europe/Paris") + days,
        "day": [datetime.date(2020, 1, day) for day in rng.integers(1, 29, n)],
        7: pd.array(rng.normal(size=n), "float64[pyarrow]"),
    }
    data = pd.DataFrame(columns).set_axis([f"row {i // 2}" for i in range(n)])
    for name in data:
        data[name] = data[name].mask(rng.random(n) < 0.15)
    return data


@settings(max_examples=4, deadline=None, derandomize=True)
@given(st.integers(25, 80), st.integers(0, 1000))
def test_types_index_and_observed_cells_are_kept_and_values_are_plausible(n, seed):
    data = every_type(n, seed)
    frames = list(impute(data, 5, random_seed=seed))
    assert_frame_equal(data, every_type(n, seed))
    for frame in frames:
        assert frame.dtypes.equals(data.dtypes)
        assert frame.index.equals(data.index)
        for name, cells in data.items():
            assert frame[name][cells.notna().to_numpy()].equals(cells.dropna())
            assert set(frame[name]) == set(cells.dropna())


def test_the_default_methods_and_the_seed():
    first, again, other = (impute(every_type(), 5, random_seed=seed) for seed in (1, 1, 2))
    methods = first.summary()["method"][:5].tolist()
    assert methods == ["pmm", "pmm", "logistic", "ordinal", "multinomial"]
    assert first[-1].equals(again[4])
    assert not first[0].equals(other[0])
    assert len(first[1:3]) == 2


def test_a_stored_result_keeps_its_types_and_can_be_checked(tmp_path):
    imputed, idata = impute(every_type(), 5, delta={"flag": 1}, random_seed=1), xr.DataTree()
    ppcheck.store(idata, imputed, "imputed")
    idata.to_netcdf(tmp_path / "file.nc")
    with xr.open_datatree(tmp_path / "file.nc") as opened:
        loaded = ppcheck.load(opened, "imputed")
    assert_frame_equal(loaded[2], imputed[2])
    assert_frame_equal(*(each.check(replicates=19).summary() for each in (loaded, imputed)))


def test_polars_and_the_long_layout():
    imputed = impute(pl.from_pandas(simple()), 5, random_seed=1)
    long = imputed.to_long("stata")
    assert_frame_equal(long[long["_mi_m"] == 0].iloc[:, 2:], simple())
    assert long["_mi_id"][100:200].tolist() == list(range(1, 101))
    first, second = (pool(x, analysis=lambda d: smf.ols("y ~ x", d).fit()) for x in (long, imputed))
    assert_frame_equal(first.summary(), second.summary())


@pytest.mark.parametrize("method", ["pmm", "normal"])
def test_imputations_are_proper(method):
    """With nothing to predict from, the gaps add nothing: the error is the observed mean's."""
    y = np.random.default_rng(0).normal(size=100)
    data = pd.DataFrame({"y": np.r_[y, [np.nan] * 100]})
    imputed = impute(data, 400, methods={"y": method}, random_seed=1)
    pooled = pool(imputed, analysis=lambda d: (d["y"].mean(), d["y"].sem() ** 2))
    assert pooled.se == pytest.approx(stats.sem(y), rel=0.06)
    assert imputed.summary().loc["y", "fmi"] == pytest.approx(0.5, abs=0.03)


@pytest.mark.parametrize(
    ("formula", "family", "draw", "eta"),
    [
        ("y ~ x * z", "gaussian", "normal", lambda x, z: x + z + x * z),
        ("y ~ z + x + I(x**2)", "gaussian", "normal", lambda x, z: x + z + x**2),
        ("y ~ z + np.log(x)", "gaussian", "lognormal", lambda x, z: z + np.log(x)),
        ("y ~ C(x) * z", "gaussian", "levels", lambda x, z: x + z * x),
        ("y ~ x * z", "gaussian", "counts", lambda x, z: x + z * x),
        ("y ~ x * z", "bernoulli", "normal", lambda x, z: x + z + x * z),
        ("y ~ x * z", "poisson", "normal", lambda x, z: 0.3 * (x + z + x * z)),
    ],
)
def test_with_the_formula_the_estimates_are_those_of_the_full_data(formula, family, draw, eta):
    rng, n = np.random.default_rng(0), 2500
    z, normal = rng.normal(size=(2, n))
    x = {
        "normal": normal + z / 2,
        "lognormal": np.exp(normal + z / 2),
        "levels": np.digitize(z + rng.logistic(size=n), [-1, 1]),
        "counts": rng.poisson(2, n),
    }[draw]
    y, model = {
        "gaussian": lambda mean: (mean + rng.normal(size=n), smf.ols),
        "bernoulli": lambda mean: (1 * (rng.logistic(size=n) < mean), smf.logit),
        "poisson": lambda mean: (rng.poisson(np.exp(mean)), smf.poisson),
    }[family](eta(x, z))
    full = pd.DataFrame({"x": 1.0 * x, "z": z, "y": y})
    imputed = impute(with_gaps(full, rng), 6, formula=formula, family=family, random_seed=1)
    pooled = pool(imputed, analysis=lambda d: model(formula, d).fit(disp=0))
    truth = model(formula, full).fit(disp=0).params
    assert np.abs((pooled.estimate - truth) / pooled.se).max() < 3
    if draw != "normal":
        assert imputed.check(replicates=19).summary().loc["x", "negative"] == 0


def test_a_missing_outcome_and_an_auxiliary_column_that_decides_what_is_missing():
    rng, n = np.random.default_rng(0), 2500
    x, a, noise = rng.normal(size=(3, n))
    full = pd.DataFrame({"x": x, "a": a, "y": np.exp(x + x**2 / 2 + a + noise / 2)})
    data, formula = full.copy(), "np.log(y) ~ x + I(x**2)"
    for name in "xy":
        data[name] = data[name].mask(rng.logistic(size=n) + 1 < a)
    imputed = impute(data, 6, formula=formula, random_seed=1)
    pooled = pool(imputed, analysis=lambda d: smf.ols(formula, d).fit())
    assert np.abs((pooled.estimate - smf.ols(formula, full).fit().params) / pooled.se).max() < 3


@pytest.mark.parametrize("formula", [None, "y ~ bs(x, df=4) + z"])
@pytest.mark.parametrize(("method", "low"), [("pmm", 0), ("normal", 0), (None, 5)])
def test_bounds_hold(method, low, formula):
    data, methods = simple(), method and {"x": method}
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("ppcheck.imputation._impute.WORST_RHAT", np.inf)
        patch.setattr("ppcheck.imputation._chained._convergence._CHECKPOINTS", (12,))
        options = {"formula": formula, "methods": methods, "bounds": {"x": (low, low + 1)}}
        imputed = impute(data, 5, random_seed=1, **options)
    assert imputed[0]["x"][data["x"].isna()].between(low, low + 1).all()


def test_awkward_columns_are_handled_and_named():
    data = simple(120)
    data = data.assign(
        patient_id=range(120),
        name=[f"p{i}" for i in range(120)],
        one=1.0,
        double=2 * data["x"] + 1,
        high=np.where(data["y"] > 0, "yes", "no"),
        total=data["y"] + data["z"],
    )
    data.loc[:9, "high"], data.loc[10:19, "z"] = None, np.nan
    imputed = impute(data, random_seed=1)
    notes = " ".join(imputed.notes)
    for words in ("patient_id and name", "constant: one", "double is collinear", "of high, by y"):
        assert words in notes
    for frame in imputed:
        assert np.allclose(frame["double"], 2 * frame["x"] + 1)
        assert np.allclose(frame["z"], simple(120)["z"])
    assert np.mean([(f["high"][:10] == "yes") == (f["y"][:10] > 0) for f in imputed]) > 0.8
    assert imputed.summary()["rhat"].max() < 1.2


@pytest.mark.parametrize("formula", [None, "y ~ x + z"])
def test_a_column_and_its_rounded_copy_that_are_missing_together(formula):
    data = simple(1000).assign(rounded=lambda d: d["x"].round())
    imputed = impute(data, 10, formula=formula, random_seed=1)
    row = pool(imputed, analysis=lambda d: smf.ols("y ~ x + z", d).fit()).summary().loc["x"]
    assert abs(row.estimate - 1) < 3 * row.se
    assert imputed[0].corr().loc["x", "rounded"] > 0.9
    assert "x" not in imputed.check(replicates=99).flagged


def test_more_columns_than_rows():
    rng = np.random.default_rng(0)
    full = pd.DataFrame(rng.normal(size=(25, 40)) + 2 * rng.normal(size=(25, 1)))
    gaps = (rng.random(full.shape) < 0.2) & (np.arange(40) < 8)
    imputed = impute(full.mask(gaps), 10, random_seed=1)
    assert "ridge" in " ".join(imputed.notes)
    assert np.corrcoef(np.mean(imputed, axis=0)[gaps], full.to_numpy()[gaps])[0, 1] > 0.7


def test_a_factor_with_many_levels_is_matched():
    rng = np.random.default_rng(0)
    codes = rng.integers(0, 60, 900)
    data = pd.DataFrame({"g": [f"g{code}" for code in codes], "x": codes + rng.normal(size=900)})
    data.loc[:99, "g"] = None
    drawn = impute(data, 5, random_seed=1)[0]["g"][:100].str[1:].astype(int)
    assert np.abs(drawn - codes[:100]).mean() < 4


def test_what_is_doubtful_is_warned_of():
    data = simple()
    with pytest.warns(PPCheckWarning, match="m = 3 is too small"):
        impute(data, 3, random_seed=1)
    with pytest.warns(PPCheckWarning, match="nothing to impute"):
        impute(data.dropna())
    with pytest.warns(PPCheckWarning, match="holds text such as 'n/a'"):
        impute(data.assign(z=["n/a", *data["z"][1:]]), random_seed=1)
    with pytest.warns(PPCheckWarning, match="'name' keeps its 1 gaps"):
        impute(data.assign(name=[None, *map("p{}".format, range(99))]), random_seed=1)
    copy = data["x"] + np.random.default_rng(0).normal(0, 0.01, 100)
    impute(data.assign(copy=copy), random_seed=1)
    copy[data["x"].isna().idxmax()], copy[data["x"].notna().idxmax()] = 0, np.nan
    data.loc[data["x"].dropna().index[1], "x"] = np.nan
    with pytest.warns(PPCheckWarning, match="not converged"):
        impute(data.assign(copy=copy), 5, methods={"x": "normal", "copy": "normal"}, random_seed=1)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"data": simple().assign(w=np.nan)}, "'w' has nothing observed"),
        ({"data": simple().assign(w=np.inf)}, "'w' is infinite in row 0"),
        ({"data": simple().set_axis(list("xxy"), axis=1)}, "several columns named 'x'"),
        ({"data": [1, 2]}, "must be a DataFrame"),
        ({"m": 1}, "at least 2"),
        ({"m": 10**7}, "the limit is"),
        ({"methods": {"xx": "pmm"}}, "did you mean 'x'"),
        ({"methods": {"x": "forest"}}, "must be one of"),
        ({"methods": {"x": "logistic"}}, "is continuous"),
        ({"methods": {"x": "boxcox"}}, "negative"),
        ({"bounds": {"x": (1, 0)}}, "low below its high"),
        ({"bounds": {"x": (9, None)}, "methods": {"x": "pmm"}}, "no donor"),
        ({"delta": {"z": 1}}, "no gaps"),
        ({"delta": {"x": [1, 2]}}, "one for each"),
        ({"family": "poisson"}, "needs its formula"),
        ({"formula": "y ~ x", "family": "bernoulli"}, "is continuous"),
        ({"formula": "y ~ x + (1 | z)"}, "PyMC"),
        ({"formula": "y ~ (1 + np.log(x) || z)"}, "PyMC"),
        ({"formula": "y ~ w"}, "names 'w'"),
        ({"formula": "x + z"}, "not of the form"),
        ({"formula": "y ~ I(x^2)"}, r"\*\*"),
        ({"formula": "y ~ I(x - x.mean())"}, "may hold only"),
        ({"formula": "y ~ print(x)"}, "may hold only"),
        ({"formula": "y ~ np.log(x)"}, r"np.log\(x\) is not finite"),
        ({"formula": "y ~ x + y"}, "not on the right"),
    ],
)
def test_bad_input(options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        impute(**{"data": simple(), **options})


@pytest.mark.parametrize(
    "formula", ["y ~ .", "y ~ I(`print(1)`**2) + `print(1)` + Solar.R + Q('Solar.R')"]
)
def test_a_name_is_never_run(formula, capsys):
    data = simple().rename(columns={"x": "print(1)", "z": "Solar.R"})
    assert impute(data, 5, formula=formula, random_seed=1)[0].notna().all(axis=None)
    assert not capsys.readouterr().out

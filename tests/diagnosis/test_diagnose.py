"""What `diagnose` promises, whatever the cause."""

import pickle

import arviz as az
import numpy as np
import pandas as pd
import pymc as pm
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import ppcheck
from ppcheck import storage
from tests.diagnosis.planted import (
    AGE,
    DATA,
    DOSE,
    KNOWN,
    MEAN,
    ROWS,
    build,
    diagnose,
    diagnosis,
    outcome,
)
from tests.diagnosis.posteriors import approximate, regression
from tests.edits.comparing import applied, logp
from tests.fits import newcomb, normal_fit, posterior


def test_the_pvalue_is_uniform_under_a_true_model():
    rng, data, pvalues = np.random.default_rng(1), DATA[:60], []
    for seed in range(80):
        model, idata = regression(MEAN[:60] + rng.normal(size=60), data[["age", "dose"]])
        result = diagnose(model, idata, data=data, replicates=39, random_seed=seed)
        assert bool(result.findings) == (result.pvalue <= 0.05)
        pvalues.append(result.pvalue - rng.random() / 40)
    assert stats.kstest(pvalues, "uniform").pvalue > 0.01


def test_a_true_model_is_told_what_was_searched():
    result = diagnosis("poisson")
    assert "No misfit found" in repr(result)
    assert {"zeros", "overdispersion", "spatial_correlation"} <= set(result.searched)
    assert "continuous" in result.not_searched["skew"]
    assert result.summary().empty


@settings(max_examples=4)
@given(st.floats(-6, 6), st.floats(-1e3, 1e3))
def test_units_do_not_matter(log_unit, origin):
    unit, y = 10**log_unit, outcome("normal", "curvature")
    plain, other = (
        diagnose(*regression(a * (y + b), AGE / a + b / a)).findings[0]
        for a, b in ((1, 0), (unit**0.5, origin))
    )
    assert (other.cause, other.pvalue) == (plain.cause, plain.pvalue)
    assert other.gain == pytest.approx(plain.gain, abs=0.5)
    assert other.size == pytest.approx(plain.size * unit**0.5, rel=0.02)


def test_the_findings_hardly_depend_on_the_seed():
    model = build("poisson", outcome("poisson", "zeros"))
    idata = approximate(model)
    a, again, b = (diagnose(model, idata, random_seed=seed) for seed in (1, 1, 2))
    assert repr(a) == repr(again)
    assert a.summary()[["cause", "gain", "size"]].equals(b.summary()[["cause", "gain", "size"]])


def test_a_pvalue_near_alpha_says_so():
    model = build("normal", outcome("normal"))
    idata = approximate(model)
    pvalue = diagnose(model, idata).pvalue
    for alpha in (pvalue, pvalue - 0.001):
        result = diagnose(model, idata, alpha=alpha)
        assert bool(result.findings) == (alpha == pvalue)
        assert "within its Monte Carlo error" in " ".join(repr(result).split())


def test_a_slight_curve_in_many_rows_is_called_tiny():
    x, errors = np.random.default_rng(1).normal(size=(2, 12_000))
    (found,) = (
        result := diagnose(*regression(x + 0.045 * x**2 + errors, x), replicates=99)
    ).findings
    assert (found.cause, found.is_tiny) == ("curvature", True)
    assert "real but tiny" in repr(result)
    assert not diagnosis("normal", "curvature").findings[0].is_tiny


def test_an_unconverged_fit_is_named_first():
    idata, model = newcomb()
    idata.posterior["mu"].values[0] += 5
    with pytest.warns(ppcheck.PPCheckWarning, match="not converged"):
        assert "not converged" in repr(diagnose(model, idata)).splitlines()[2]


def test_with_no_gradient_it_says_that_it_is_conservative():
    with pm.Model() as model:
        pm.Poisson(
            "y", pm.DiscreteUniform("rate", 1, 20), observed=outcome("poisson", "overdispersion")
        )
    result = diagnose(model, posterior(rate=np.full(200, 5)))
    assert result.findings[0].cause == "overdispersion"
    assert "conservative" in result.guarantee


def test_row_order_is_named_as_weak_and_a_clock_is_not():
    y = outcome("normal", "serial_correlation")[np.argsort(DATA["visit"].to_numpy())]
    idata, model = normal_fit(y)
    weak, strong = (
        diagnose(model, idata, time=time).findings[0]
        for time in (None, pd.date_range("2020", periods=ROWS))
    )
    assert (weak.terms, strong.terms) == (("row order",), ("time",))
    assert "weak evidence" in weak.advice
    assert weak.gain < strong.gain / 2


def test_series_in_a_table_are_found_from_its_coords():
    y = np.random.default_rng(1).normal(size=(5, 40)).cumsum(axis=1)
    with pm.Model(
        coords={"unit": list("abcde"), "date": pd.date_range("2020", periods=40)}
    ) as model:
        pm.Normal(
            "y",
            pm.Normal("a", 0, 9, dims="unit")[:, None],
            pm.HalfNormal("s", 5),
            observed=y,
            dims=("unit", "date"),
        )
    assert diagnose(model).findings[0].headline.endswith("correlated along date, within each unit")


def test_a_gaussian_process_is_judged_by_its_whitened_residuals():
    rng, t = np.random.default_rng(1), np.linspace(0, 10, 60)
    y = np.sin(t) + 0.3 * rng.normal(size=60) + 3 * (np.arange(60) == 30)
    with pm.Model() as model:
        process = pm.gp.Marginal(cov_func=pm.gp.cov.ExpQuad(1, 1.7))
        process.marginal_likelihood("y", t[:, None], y, sigma=pm.HalfNormal("s"))
    findings = diagnose(model, posterior(s=rng.lognormal(np.log(0.5), 0.1, 200))).findings
    # The next residuals carry part of it, since they are taken given this one.
    assert [(x.cause, x.where[0]) for x in findings] == [("outliers", 30)]


def test_arrays_go_by_their_data_their_coefficient_or_the_table():
    y = outcome("normal", "curvature")
    y[::10] = np.nan

    def name(x, dims=None, data=None):
        with (
            pm.Model(coords={"term": ["years", "mg"]}) as model,
            pytest.warns(Warning, match="missing"),
        ):
            pm.Normal(
                "y",
                pm.Normal("a") + x() @ pm.Normal("b", shape=2, dims=dims),
                pm.HalfNormal("s"),
                observed=y,
            )
        return diagnose(model, data=data, causes="curvature").findings[0].terms[0]

    design = np.column_stack([AGE, DOSE])
    assert name(lambda: design) == "b[0]"
    assert name(lambda: design, "term") == "years"
    assert name(lambda: pm.Data("X", design)) == "X[:, 0]"
    assert name(lambda: design, data={"in months": 12 * AGE + 400}) == "in months"


def test_in_sorted_data_the_predictor_is_not_taken_for_the_row_number():
    year = np.arange(1900.0, 1900 + ROWS)
    x = (year - year.mean()) / 50
    data = {"rownames": np.arange(ROWS) + 1, "population": np.exp(x), "year": year}
    found = diagnose(*regression(x**2 + outcome("normal"), x), data=data).findings[0]
    assert (found.cause, found.terms) == ("curvature", ("year",))


def test_ordinary_clutter_in_the_table_is_passed_over():
    y = outcome("poisson", "omitted_predictor")
    data = DATA.assign(
        unused=DATA["unused"].mask(np.arange(ROWS) % 15 == 0).astype("Float64"),
        count=y,
        logged=np.log1p(y),
        constant=3,
        empty=np.nan,
        id=np.arange(ROWS),
        name=[f"p{k}" for k in range(ROWS)],
        mixed=[None, "a", 1] * 60,
        lists=[[k] for k in range(ROWS)],
        seen=pd.date_range("2020", periods=ROWS, tz="UTC"),
    )
    result = diagnose(build("poisson", y), data=data)
    assert [(x.cause, x.terms) for x in result.findings] == [("omitted_predictor", ("unused",))]
    assert "restate an outcome: 'count', 'logged'" in " ".join(result.notes)


def test_each_variable_has_its_own_findings():
    with pm.Model() as model:
        pm.Normal("height", pm.Normal("m"), pm.HalfNormal("s"), observed=DOSE)
        pm.Poisson("visits", pm.HalfNormal("rate", 9), observed=outcome("poisson", "zeros")[:100])
    idata = approximate(model)
    assert (
        diagnose(model, idata).findings[0].variable,
        diagnose(model, idata, var_names="height").findings,
    ) == ("visits", ())


def test_a_table_serves_the_variables_whose_rows_it_has():
    with pm.Model() as model:
        pm.Normal("height", pm.Normal("m"), pm.HalfNormal("s"), observed=outcome("normal") + AGE)
        pm.Normal("other", pm.Normal("k"), 1, observed=DOSE[:50])
    result = diagnose(model, data=DATA[["age"]])
    assert result.findings[0].terms == ("age",)
    assert "other rows than other" in " ".join(result.notes)


def test_many_predictors_are_screened_and_it_says_so():
    x = np.random.default_rng(1).normal(size=(400, 61))
    result = diagnose(
        *regression(x[:, 58] * (2 + x[:, 59]) + 2 * x[:, 59] + x[:, 60], x[:, :60]), replicates=39
    )
    assert set(result.findings[0].terms) == {"b[59]", "b[60]"}
    assert "screened" in " ".join(result.notes)


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"data": DATA[:50]}, ValueError, "data has 50 rows, and y has 66"),
        ({"data": [1, 2]}, TypeError, "DataFrame or a dict"),
        ({"data": {"x": 1}}, ValueError, "is one value"),
        ({"causes": ["bend"]}, ValueError, "'bend', which is unknown: choose from curvature"),
        ({"causes": "zeros"}, ValueError, "zeros needs counts"),
        ({"time": "when"}, ValueError, "time names 'when'"),
        ({"time": np.r_[np.nan, :65]}, ValueError, "time has missing values"),
        ({"time": ["May 1", "Jun 1"] * 33}, ValueError, "not numbers or dates"),
        ({"locations": np.zeros((66, 3))}, ValueError, "two names, or an array"),
        ({"var_names": "z"}, ValueError, "'z', which is not observed"),
        ({"replicates": 5}, ValueError, "replicates"),
        ({"replicates": 10**6}, ValueError, "at most 100,000"),
        ({"alpha": 2}, ValueError, "alpha"),
    ],
)
def test_bad_input_is_named(options, error, message):
    idata, model = newcomb()
    with pytest.raises(error, match=message):
        diagnose(model, idata, **options)


def test_names_cannot_become_code_or_markup():
    name = "x'] + 1/0 #\n<b>[red]$"
    result = diagnose(build("normal", outcome("normal", "curvature")), data={name: AGE})
    assert result.findings[0].terms == (name,)
    applied(result.findings[0], build("normal", outcome("normal", "curvature")), {name: AGE})
    assert "[red]" in repr(result)
    assert "&lt;b&gt;[red]" in result._repr_html_()


@pytest.mark.parametrize("suffix", [".nc", ".zarr"])
def test_it_is_stored_only_when_asked_and_arviz_draws_its_residuals(tmp_path, suffix):
    model = build("normal", outcome("normal", "outliers"))
    idata = approximate(model)
    diagnose(model, idata, causes="skew")
    assert ppcheck.stored(idata) == {}
    result = diagnose(model, idata, **KNOWN, extend_inferencedata=True)
    storage.write_idata(idata, tmp_path / f"fit{suffix}")
    idata = storage.read_idata(tmp_path / f"fit{suffix}")
    for copy in (ppcheck.load(idata, "diagnosis"), pickle.loads(pickle.dumps(result))):
        assert repr(copy) == repr(result)
        assert copy.summary().equals(result.summary())
        assert logp(copy.findings[0].apply(model)) == logp(result.findings[0].apply(model))
        assert copy.findings[0].plot().get_title() == result.findings[0].plot().get_title()
    residuals = storage.get_group(idata, "ppcheck_diagnosis_residuals")
    assert residuals["y"].mean(("chain", "draw")).argmax("y_dim_0") in (17, 90)
    assert az.plot_forest(residuals.isel(y_dim_0=slice(3))) is not None

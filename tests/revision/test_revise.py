"""`revise`. Most tests put a normal approximation in the sampler's place, to spare the compiler."""

import pickle

import arviz as az
import bambi as bmb
import numpy as np
import pymc as pm
import pytest
import statsmodels.api as sm
from matplotlib.figure import Figure
from scipy import signal, stats

import ppcheck
from ppcheck import storage
from ppcheck.revision import _revise
from ppcheck.revision._changes import _change
from ppcheck.revision._sampling import NotSampled
from tests.diagnosis.planted import (
    AGE,
    CLINIC,
    DATA,
    DOSE,
    MEAN,
    ROWS,
    VISIT,
    build,
    laplace,
    outcome,
)
from tests.edits.comparing import logp, run
from tests.fits import newcomb

NOISE, TREATED = np.random.default_rng(3).normal(size=ROWS), 1.0 * (DOSE > 0)
SHORT = {"draws": 400, "tune": 400, "chains": 2, "cores": 1, "progressbar": False}


@pytest.fixture
def quick(monkeypatch):
    calls = []
    monkeypatch.setattr(_revise, "sampled", lambda *x: calls.append(x) or laplace(*x))
    return calls


def revise(model, idata=None, **options):
    idata = laplace(model) if idata is None else idata
    return ppcheck.revise(idata, model, **{"random_seed": 1, "progressbar": False} | options)


def straight(y, **columns):
    with pm.Model() as model:
        terms = [pm.Normal(f"b_{name}", 0, 10) * pm.Data(name, x) for name, x in columns.items()]
        mu = pm.Normal("a", 0, 10) + sum(terms)
        pm.Normal("y", mu, pm.HalfNormal("sigma", 10), observed=pm.Data("seen", y), shape=mu.shape)
    return model


def two_misfits():
    y = np.exp(1.5 + 0.4 * TREATED + 0.3 * AGE - 0.15 * AGE**2 + NOISE / 4)
    return straight(y, treated=TREATED, age=AGE), y


def test_the_revised_model_is_sampled_compares_by_loo_and_predicts_new_rows():
    model, y = two_misfits()
    idata, before = laplace(model), logp(model)
    revision = revise(model, idata, sample_kwargs=SHORT)
    assert [x.cause for x in revision.steps] == ["outcome_scale", "curvature"]
    assert not revision.diagnosis.findings
    assert (logp(model), storage.group_names(idata)) == (before, ["posterior", "observed_data"])
    assert logp(run(revision.code, model)) == logp(revision.model)

    # The true model's own least squares give the gain and the effect.
    first, final = (
        sm.OLS(y, sm.add_constant(np.c_[TREATED, AGE])),
        sm.OLS(np.log(y), sm.add_constant(np.c_[TREATED, AGE, AGE**2])),
    )
    first, final = first.fit(), final.fit()
    elpd = final.llf - np.log(y).sum() - 5
    loo = az.loo(revision.idata)
    assert (loo.elpd if hasattr(loo, "elpd") else loo.elpd_loo) == pytest.approx(elpd, abs=2)
    assert revision.elpd_gain == pytest.approx(elpd - first.llf + 4, abs=3)
    # These errors are as like a gamma's as a lognormal's, and the gamma is chosen.
    assert "'Gamma'" in revision.code
    gamma = sm.GLM(y, final.model.exog, sm.families.Gamma(sm.families.links.Log())).fit()
    untreated = gamma.fittedvalues * np.exp(-gamma.params[1] * TREATED)
    row = revision.changes().loc["treated"]
    assert row["before"] == pytest.approx(first.params[1], abs=0.02)
    assert row["after"] == pytest.approx(untreated.mean() * np.expm1(gamma.params[1]), abs=0.03)

    pm.set_data({"treated": [0.0, 1.0], "age": [0.0, 0.0]}, revision.model)
    new = pm.sample_posterior_predictive(
        revision.idata, revision.model, random_seed=1, progressbar=False
    )
    logs = np.log(new.posterior_predictive["y"]).mean(("chain", "draw"))
    assert logs.to_numpy() == pytest.approx(final.params[:2].cumsum(), abs=0.04)


def test_a_bambi_model_comes_back_as_one_and_its_effects_are_bambis():
    frame = DATA[["age"]].assign(arm=np.array(["low", "high", "none"])[CLINIC % 3])
    frame["y"] = np.random.default_rng(1).poisson(np.exp(1 + 0.3 * AGE**2 + 0.3 * (CLINIC % 3)))
    model = bmb.Model("y ~ age + arm", frame, family="poisson")
    model.build()
    revision = revise(model, sample_kwargs=SHORT)
    assert [(x.cause, x.terms) for x in revision.steps] == [("curvature", ("age",))]
    assert revision.changes().index.tolist() == ["arm[low]", "arm[none]", "age"]
    high, none = (
        revision.model.predict(revision.idata, data=frame.assign(arm=arm), inplace=False)
        .posterior["mu"]
        .mean()
        for arm in ("high", "none")
    )
    assert revision.changes().loc["arm[none]", "after"] == pytest.approx(float(none - high))


def test_a_true_model_comes_back_unchanged_with_no_sampling(quick):
    model = straight(MEAN + NOISE, age=AGE, dose=DOSE)
    revision = revise(model, idata := laplace(model))
    assert (revision.model is model, revision.idata is idata, revision.code, quick) == (
        True,
        True,
        "",
        [],
    )
    assert set(revision.changes()["verdict"]) == {"negligible"}
    assert revision.changes().loc["age", "after"] == pytest.approx(
        float(idata.posterior["b_age"].mean())
    )


def test_outliers_are_reported_and_acted_on_only_when_asked(quick):
    model = build("normal", outcome("normal", "outliers"))
    revision = revise(model)
    assert (revision.steps, sorted(revision.diagnosis.findings[0].where)) == ((), [17, 90])
    assert [x.cause for x in revise(model, causes="outliers").steps] == ["outliers"]


def test_row_order_is_not_acted_on_and_time_is_with_the_trend_judged_by_its_true_error(quick):
    day = np.arange(ROWS) / ROWS
    y = 2 * day + signal.lfilter([1], [1, -0.7], NOISE)
    model, shuffled = straight(y, x=AGE + 9 * day), straight(y[VISIT], day=day[VISIT])
    assert revise(model, causes="serial_correlation").steps == ()
    revision = revise(shuffled, causes="serial_correlation")
    theirs = sm.tsa.ARIMA(y, day, (1, 0, 0)).fit(cov_type="oim")
    row = revision.changes().loc["day"]
    assert row["after"] == pytest.approx(theirs.params[1], abs=0.2)
    # PyMC's rewritten density, in which rounding could make a row its own predecessor.
    level, slope, rho, variance = theirs.params
    at = {"a": level, "b_day": slope, "rho": [rho], "sigma_log__": np.log(variance) / 2}
    density = revision.model.compile_logp(revision.model.observed_RVs, mode="FAST_COMPILE")
    assert density(at) == pytest.approx(theirs.llf, abs=0.2)
    assert row["after_upper"] - row["after_lower"] == pytest.approx(3.92 * theirs.bse[1], rel=0.15)
    assert row["verdict"] == "material"


def test_an_added_column_brings_a_warning_and_can_be_forbidden(quick):
    model = straight(outcome("normal", "omitted_predictor"), age=AGE, dose=DOSE)
    with pytest.warns(ppcheck.PPCheckWarning, match="uses unused.*measured after the outcome"):
        revision = revise(
            model, data=DATA[["unused"]], quantities=["unused", "sigma"], tolerance={"sigma": 1}
        )
    changes = revision.changes()
    assert changes.loc["unused", ["before", "after"]].tolist() == pytest.approx([0, 0.8], abs=0.2)
    assert changes["verdict"].tolist() == ["material", "negligible"]
    assert revise(model, data=DATA[["unused"]], causes="curvature").steps == ()


def test_an_effect_moves_all_the_columns_that_were_computed_from_its_predictor(quick):
    design = np.column_stack([AGE, TREATED, AGE**2, AGE * TREATED])
    with pm.Model() as model:
        mu = design @ pm.Normal("b", 0, 9, shape=4)
        pm.Normal("y", mu, 1, observed=design @ [1, 2, 0.5, 1] + NOISE)
    idata = laplace(model)
    changes = revise(model, idata, data={"age": AGE, "treated": TREATED}, causes="skew").changes()
    b = idata.posterior["b"].mean(("chain", "draw")).to_numpy()
    expected = {
        "age": b[0] + 2 * b[2] * AGE.mean() + b[3] * TREATED.mean(),
        "treated": b[1] + b[3] * AGE.mean(),
    }
    assert changes["before"].to_dict() == pytest.approx(expected, rel=1e-3)


def test_a_step_is_taken_back_if_its_fit_fails_or_loo_does_not_confirm_it(monkeypatch):
    model, tried = two_misfits()[0], []

    def sampled(new, *options):
        tried.append(idata := laplace(new))
        if len(tried) == 1:
            raise NotSampled("its chains did not converge")
        posterior = storage.get_group(idata, "posterior")
        storage.set_groups(idata, {"posterior": posterior.assign(a=posterior["a"] + 50)})
        return idata

    monkeypatch.setattr(_revise, "sampled", sampled)
    revision = revise(model)
    assert (revision.model is model, revision.steps, len(tried)) == (True, (), 2)
    assert "did not converge" in revision.notes[0]
    assert "PSIS-LOO gave it a gain of -" in revision.notes[1]
    assert revision.diagnosis.findings


def test_an_interruption_keeps_the_steps(monkeypatch):
    def interrupted(*arguments):
        raise KeyboardInterrupt

    monkeypatch.setattr(_revise, "sampled", interrupted)
    with pytest.warns(ppcheck.PPCheckWarning, match="interrupted"):
        revision = revise(model := two_misfits()[0], max_steps=1)
    assert (len(revision.steps), revision.idata) == (1, None)
    assert logp(revision.model) == logp(run(revision.code, model))
    assert repr(revision).splitlines()[2].startswith("Interrupted, with 1 change")


def test_it_is_stored_drawn_and_reported(quick, tmp_path):
    model = two_misfits()[0]
    revision = revise(model, idata := laplace(model), extend_inferencedata=True)
    storage.write_idata(idata, tmp_path / "fit.nc")
    loaded = ppcheck.load(storage.read_idata(tmp_path / "fit.nc"), "revision")
    for copy in (loaded, pickle.loads(pickle.dumps(loaded))):
        assert (repr(copy), copy.model) == (repr(revision), None)
        assert copy.changes().equals(revision.changes())
        assert logp(copy.apply(model)) == logp(revision.model)
    titles = [ax.get_title() for ax in loaded.plot(figure=Figure(figsize=(10, 14))).axes]
    assert titles[:2] == ["The gain of each step", "The quantities before and after"]
    assert titles.count("After") == 2
    loaded.to_html(tmp_path / "report.html")
    assert (tmp_path / "report.html").read_text().count("<img") == 4


@pytest.mark.parametrize(
    ("shift", "stretch", "verdict"),
    [(0.1, 1, "negligible"), (0.9, 1, "material"), (0, 1.5, "material"), (0.5, 1, "undecided")],
)
def test_the_verdict_weighs_the_estimate_and_both_ends(shift, stretch, verdict):
    draws = np.random.default_rng(0).permutation(stats.norm.ppf((np.arange(4000) + 0.5) / 4000))
    assert _change("x", True, draws, shift + stretch * draws, 0.5).verdict == verdict


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"max_steps": 0}, ValueError, "max_steps"),
        ({"quantities": ["height"]}, ValueError, "quantities has 'height', which is unknown"),
        ({"tolerance": -1}, ValueError, "tolerance"),
        ({"tolerance": {"mu": 1}}, ValueError, "tolerance has 'mu', which is not among"),
        ({"tolerance": "1"}, TypeError, "a number or a dict"),
        ({"sample_kwargs": {"drows": 5}}, ValueError, "'drows', which the sampler cannot"),
        ({"sample_kwargs": {"draws": 10**7}}, ValueError, "the limit is 300,000,000"),
        ({"sample_kwargs": [1]}, TypeError, "must be a dict"),
        ({"causes": "bend"}, ValueError, "'bend', which is unknown"),
    ],
)
def test_bad_input_is_named_before_any_sampling(quick, options, error, message):
    with pytest.raises(error, match=message):
        revise(*newcomb()[::-1], **options)
    assert not quick


def test_a_clearly_unconverged_fit_is_refused():
    idata, model = newcomb()
    idata.posterior["mu"].values[0] += 9
    with pytest.raises(ValueError, match=r"has not converged \(R-hat is .* for mu\)"):
        revise(model, idata)

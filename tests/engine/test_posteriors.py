"""Posteriors as real samplers write them."""

import warnings

import numpy as np
import pandas as pd
import pymc as pm
import pytest

import ppcheck
from ppcheck import storage
from tests.fits import check, gallery, per_draw

pytestmark = pytest.mark.filterwarnings("error:The posterior seems to come from another model")
QUICK = {"chains": 2, "cores": 1, "random_seed": 1, "progressbar": False}


@pytest.fixture(scope="module")
def schools():
    import nutpie

    model = gallery("eight_schools")["model"]
    compiled = nutpie.compile_pymc_model(model)
    return nutpie.sample(compiled, chains=2, seed=1, target_accept=0.9, progress_bar=False), model


def test_nothing_is_flagged_for_eight_schools_from_nutpie(schools):
    assert not check(*schools).findings
    names, effect = gallery("eight_schools"), schools[0].posterior["effect"].to_numpy()
    pearson = (((names["estimates"] - effect) / names["errors"]) ** 2).sum(axis=-1)
    checks = check(*schools, discrepancies=["pearson"])
    np.testing.assert_allclose(checks.draws["observed"][..., 0], pearson)


def test_a_thinned_posterior_keeps_its_labels(schools):
    idata, model = schools
    whole = check(idata, model, discrepancies=["pearson"]).draws["observed"]
    thinned = check(idata.isel(draw=slice(None, None, 5)), model, discrepancies=["pearson"])
    assert thinned.draws["draw"].to_numpy().tolist() == list(range(0, 1000, 5))
    np.testing.assert_allclose(thinned.draws["observed"], whole[:, ::5])


def test_a_posterior_read_back_from_netcdf(schools, tmp_path):
    import arviz as az

    idata, model = schools
    storage.write_idata(idata, tmp_path / "fit.nc")
    pd.testing.assert_frame_equal(
        check(az.from_netcdf(tmp_path / "fit.nc"), model).summary(), check(idata, model).summary()
    )


@pytest.fixture(scope="module")
def predicted():
    rng = np.random.default_rng(2)
    x = rng.normal(size=40)
    with pm.Model() as model:
        rate = pm.math.exp(pm.Normal("slope") * pm.Data("x", x))
        pm.Poisson("y", rate, observed=rng.poisson(np.exp(0.7 * x)))
        idata = pm.sample(1000, tune=300, **QUICK)
        pm.sample_posterior_predictive(
            idata, extend_inferencedata=True, random_seed=1, progressbar=False
        )
    return idata, model


def test_agreement_with_sample_posterior_predictive_after_it_has_run(predicted):
    idata, model = predicted
    names = ["max", "zeros", "sd"]
    ours, theirs = (check(idata, m, discrepancies=names).summary() for m in (model, None))
    assert (abs(ours["ppp"] - theirs["ppp"]) < 4 * np.hypot(ours["mcse"], theirs["mcse"])).all()
    y, replicates = idata.observed_data["y"], idata.posterior_predictive["y"]
    assert theirs["ppp"].iloc[0] == (replicates.to_numpy().max(axis=-1) >= float(y.max())).mean()


def test_the_model_and_the_idata_are_the_same_afterwards(predicted):
    from pytensor.printing import debugprint

    idata, model = predicted

    def state():
        return (
            {k: x.copy() for k, x in vars(model).items() if type(x) in (list, dict)},
            list(model.observed_RVs),
            debugprint(model.basic_RVs, file="str"),
            model["y"].owner.inputs[0].get_value().bit_generator.state,
            model["x"].get_value().tolist(),
            storage.group_names(idata),
            np.random.get_state()[1].tolist(),  # noqa: NPY002
        )

    before = state()
    with model:
        checks = ppcheck.check(idata, calibrate=20, calibration_draws=50, progressbar=False)
    assert checks.refits.finished == 20
    assert state() == before


def test_data_changed_since_sampling_are_refused(predicted):
    idata, model = predicted
    x = model["x"].get_value()
    try:
        pm.set_data({"x": x + 1}, model=model)
        with pytest.raises(ValueError, match=r"'x' differ.*set_data"):
            check(idata, model)
    finally:
        pm.set_data({"x": x}, model=model)


def test_a_posterior_from_another_model_with_the_same_names_is_noticed(predicted):
    idata, model = predicted
    with pm.Model() as other:
        rate = pm.math.exp(1 + pm.Normal("slope") * pm.Data("x", model["x"].get_value()))
        pm.Poisson("y", rate, observed=idata.observed_data["y"].to_numpy())
    with pytest.warns(UserWarning, match="seems to come from another model"):
        check(idata, other)


def test_bambi_with_centred_predictors_and_group_effects():
    import bambi

    rng = np.random.default_rng(3)
    table = pd.DataFrame({"x": rng.normal(10, 1, 60), "site": np.repeat(list("abcdef"), 10)})
    table["y"] = 2 * table["x"] + np.repeat(rng.normal(size=6), 10) + rng.normal(size=60)
    model = bambi.Model("y ~ x + (1|site)", table)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        idata = model.fit(200, tune=200, **QUICK)
    draws = model.predict(idata, inplace=False).posterior
    residuals = (table["y"].to_numpy() - draws["mu"]) / draws["sigma"]
    pearson = (residuals**2).sum("__obs__").to_numpy().ravel()
    intercept = {"pearson": "pearson", "intercept": lambda y, Intercept: Intercept}
    for given in (model, model.backend.model):
        observed = per_draw(check(idata, given, discrepancies=intercept))
        np.testing.assert_allclose(observed[0], pearson)
        np.testing.assert_allclose(observed[1], draws["Intercept"].to_numpy().ravel())
    calibrated = check(idata, model, calibrate=20, calibration_draws=50)
    assert calibrated.refits.finished == 20
    assert not calibrated.findings

    chosen = {"slope": lambda y, x: x, "skew": "skew"}
    refitted = check(idata, model, reference="refitted", latent=True, discrepancies=chosen)
    # The design is balanced but for x, so the slope is close to that within the sites.
    within = table[["x", "y"]] - table.groupby("site")[["x", "y"]].transform("mean")
    slope = within["x"] @ within["y"] / (within["x"] @ within["x"])
    assert refitted.summary().observed["y", "slope"] == pytest.approx(slope, abs=0.05)
    assert ("1|site", "extreme") in refitted.summary().index
    assert not refitted.findings

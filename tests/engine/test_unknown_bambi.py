"""Of a release of Bambi that we do not know, the graph is read, and what is lost is said."""

import bambi as bmb
import numpy as np
import pandas as pd
import pymc as pm
import pytest

import ppcheck
from ppcheck.storage import get_group, new_idata
from tests.fits import check, per_draw, posterior

RNG = np.random.default_rng(0)
DATA = pd.DataFrame({"x": RNG.normal(10, 1, 80), "site": np.arange(80) % 4, "w": 2})
DATA["y"] = 2 * DATA.x + RNG.normal(size=80)
DRAWS = {"x": RNG.normal(2, 0.01, 200), "sigma": np.ones(200), "Intercept": np.zeros(200)}


def from_bambi(**draws):
    group = get_group(posterior(**draws), "posterior")
    return new_idata({"posterior": group.assign_attrs(modeling_interface="bambi")})


def unknown(formula, monkeypatch, **options):
    model = bmb.Model(formula, DATA, **options)
    model.build()
    for name in ("conditional_parameters", "distributional_components"):
        monkeypatch.delattr(bmb.Model, name, raising=False)
    monkeypatch.delattr(type(model.backend), "distributional_components")
    return model


def pearson(mean):
    return ((DATA.y.to_numpy() - mean) ** 2).sum(axis=1)


def test_a_graph_laid_out_as_on_bambis_main_branch(monkeypatch):
    """There the data are pm.Data and the intercept is a Deterministic. Offsets are dropped."""
    model = unknown("y ~ x + (1|site)", monkeypatch)
    with pm.Model(coords={"__obs__": range(80)}) as model.backend.model:
        x, slope = pm.Data("x_data", DATA.x, dims="__obs__"), pm.Normal("x", 0, 5)
        centred = pm.Normal("Intercept_centered", 20, 5)
        pm.Deterministic("Intercept", centred - DATA.x.mean() * slope)
        offsets = pm.Normal("1|site_offset", shape=4)
        sites = pm.Deterministic("1|site", offsets * pm.HalfNormal("1|site_sigma"))
        mu = centred + (x - DATA.x.mean()) * slope + sites[DATA.site.to_numpy()]
        pm.Normal("y", mu, pm.HalfNormal("sigma"), observed=DATA.y, dims="__obs__")
    effects = np.random.default_rng(1).normal(0, 0.1, (200, 4))
    more = {"1|site": effects, "1|site_sigma": np.full(200, 0.1)}
    idata = from_bambi(**DRAWS, **more, Intercept_centered=DRAWS["x"] * DATA.x.mean())
    checks = check(idata, model, discrepancies=["pearson"])
    mean = np.outer(DRAWS["x"], DATA.x) + effects[:, DATA.site]
    np.testing.assert_allclose(per_draw(checks)[0], pearson(mean))
    assert "only the PyMC graph was read" in " ".join(checks.notes)
    diagnosis = ppcheck.diagnose(idata, model, causes="curvature", replicates=39, random_seed=1)
    assert "does not know this release of Bambi" in " ".join(diagnosis.notes)


def test_uncentred_predictors_need_only_the_graph(monkeypatch):
    model = unknown("y ~ x", monkeypatch, center_predictors=False)
    checks = check(from_bambi(**DRAWS), model, discrepancies=["pearson"])
    np.testing.assert_allclose(per_draw(checks)[0], pearson(np.outer(DRAWS["x"], DATA.x)))


@pytest.mark.parametrize(
    ("formula", "message"),
    [("y ~ x", "center_predictors=False"), ("weighted(y, w) ~ 1", "has weights")],
)
def test_what_the_graph_would_misread_is_refused(formula, message, monkeypatch):
    with pytest.raises(ValueError, match=message):
        check(from_bambi(**DRAWS), unknown(formula, monkeypatch))

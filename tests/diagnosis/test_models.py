"""Models beyond the regression with its usual link, and diagnosis with no model or with several."""

import bambi as bmb
import numpy as np
import pandas as pd
import pymc as pm
import pytest
import xarray as xr
from scipy import signal, sparse, special

import ppcheck
from ppcheck.storage import new_idata
from tests.diagnosis.planted import AGE, CLINIC, DATA, DOSE, MEAN, ROWS, build, diagnose, outcome
from tests.diagnosis.posteriors import approximate, regression
from tests.edits.comparing import applied
from tests.fits import normal_fit

UNUSED, NOISE = DATA["unused"].to_numpy(), np.random.default_rng(7).normal(size=ROWS)
COLUMNS = DATA[["age", "dose", "unused", "clinic"]]


def line():
    return pm.Normal("a", 0, 3) + pm.Normal("b", 0, 3) * pm.Data("age", AGE)


def found(result):
    return [(x.cause, x.terms) for x in result.findings]


@pytest.mark.parametrize(
    ("likelihood", "draw"),
    [
        (
            lambda eta, y: pm.Binomial("y", 40, 1 - pm.math.exp(-pm.math.exp(eta)), observed=y),
            lambda rng, eta: rng.binomial(40, -np.expm1(-np.exp(eta - 0.5))),
        ),
        (
            lambda eta, y: pm.Gamma("y", 40, 40 * (eta + 4), observed=y),
            lambda rng, eta: rng.gamma(40, 1 / (4 + eta) / 40),
        ),
        (
            lambda eta, y: pm.VonMises("y", eta + 3, pm.Gamma("kappa", 2, 0.2), observed=y),
            lambda rng, eta: rng.vonmises(3 + eta, 6),
        ),
    ],
    ids=["cloglog", "inverse", "circular"],
)
def test_under_another_link_a_column_is_the_only_finding_and_a_refit_recovers_it(likelihood, draw):
    with pm.Model() as model:
        likelihood(line(), draw(np.random.default_rng(1), 0.3 * AGE + 0.5 * UNUSED))
    result = diagnose(model, data=COLUMNS, alpha=0.01)
    assert found(result) == [("omitted_predictor", ("unused",))]
    slope = approximate(applied(result.findings[0], model, COLUMNS)).posterior["unused_slope"]
    assert slope.mean() == pytest.approx(0.5 * UNUSED.std(), abs=3 * float(slope.std()))


def test_a_nominal_outcomes_finding_does_not_depend_on_the_order_of_its_levels():
    odds = np.column_stack([0.3 * AGE, 1.5 * UNUSED, -0.3 * AGE])
    level, gains = np.random.default_rng(1).multinomial(1, special.softmax(odds, 1)).argmax(1), []
    for codes in ([0, 1, 2], [0, 2, 1]):
        with pm.Model() as model:
            a, b = (pm.ZeroSumNormal(name, 2, shape=3) for name in "ab")
            pm.Categorical("y", logit_p=a + b * AGE[:, None], observed=np.array(codes)[level])
        (first,) = diagnose(model, data=COLUMNS).findings
        assert (first.cause, first.terms) == ("omitted_predictor", ("unused",))
        gains.append(first.gain)
    assert gains[0] == pytest.approx(gains[1], abs=0.1)
    applied(first, model, COLUMNS)


def test_a_curves_parameter_differs_by_group_and_a_refit_recovers_each_groups():
    dose, tops = np.exp(1.3 * DOSE), np.linspace(1.5, 2.5, 12)
    with pm.Model() as model:
        mu = pm.HalfNormal("top", 5) * dose / (pm.HalfNormal("half", 5) + dose)
        y = tops[CLINIC] * dose / (1.5 + dose) + 0.03 * NOISE
        pm.Normal("y", pm.Deterministic("mu", mu), pm.HalfNormal("sigma"), observed=y)
    (first,) = diagnose(model, data=DATA[["clinic"]], alpha=0.01).findings
    assert (first.cause, first.parameter, first.terms) == ("varying_parameter", "top", ("clinic",))
    assert first.size == pytest.approx(tops.std(), rel=0.15)
    new = applied(first, model, DATA)
    refit = approximate(new, top_clinic_sd=0.16).posterior
    each = (refit["top"] * np.exp(refit["top_clinic_effect"])).mean(("chain", "draw")).to_numpy()
    assert each == pytest.approx(tops[np.argsort(DATA["clinic"].unique())], abs=0.08)


def test_two_outcomes_that_wrongly_share_a_level_have_one_finding():
    rng = np.random.default_rng(1)
    with pm.Model() as model:
        level = pm.Normal("level")
        for name, rate in (("home", 1.8), ("away", 1.0)):
            pm.Poisson(name, pm.math.exp(level), observed=rng.poisson(rate, 200))
    (first,) = diagnose(model).findings
    assert (first.cause, first.parameter) == ("varying_parameter", "level")
    assert abs(first.size) == pytest.approx(np.log(1.8), abs=0.25)
    assert not diagnose(applied(first, model), alpha=0.01).findings


def test_a_mixtures_shared_sd_is_freed():
    y = np.where(AGE > 0.3, 2 + 0.2 * NOISE, 5 + 0.6 * NOISE)
    with pm.Model() as model:
        means = pm.Normal("means", [2, 5], 0.5)
        pm.NormalMixture("y", pm.Dirichlet("w", [2, 2]), means, pm.HalfNormal("sd"), observed=y)
    first = diagnose(model).findings[0]
    assert (first.cause, first.parameter, first.terms) == (
        "varying_parameter",
        "sd",
        ("component",),
    )
    refit = approximate(applied(first, model)).posterior
    sds = (refit["sd"] * np.exp(refit["sigma_by_component"])).mean(("chain", "draw"))
    assert sds.to_numpy() == pytest.approx([0.2, 0.6], rel=0.2)


def test_the_chance_of_a_zero_depends_on_a_predictor():
    buys = np.random.default_rng(1).random(ROWS) < special.expit(0.5 + 1.5 * AGE)
    with pm.Model() as model:
        y = buys * np.exp(2 + 0.4 * AGE + NOISE / 2)
        pm.HurdleLogNormal("y", pm.Beta("psi", 1, 1), line(), pm.HalfNormal("s"), observed=y)
    (first,) = diagnose(model).findings
    assert (first.cause, first.terms, first.parameter) == ("zeros", ("age",), "psi")
    assert approximate(applied(first, model)).posterior["psi_age_slope"].mean() == pytest.approx(
        1.5, abs=0.6
    )


def test_an_exposure_is_called_one():
    with pm.Model() as model:
        y = np.random.default_rng(1).poisson(np.exp(1 + 0.3 * AGE + UNUSED))
        pm.Poisson("y", pm.math.exp(line()), observed=y)
    (first,) = diagnose(model, data={"years": np.exp(UNUSED)}).findings
    assert first.headline == "y is proportional to years, an exposure, which the model leaves out"


def test_dependent_errors_get_later_findings_and_edits():
    y = signal.lfilter([1], [1, -0.6], NOISE * np.exp(0.4 * DOSE) + UNUSED)
    with pm.Model() as model:
        start = pm.Normal.dist(0, 2)
        pm.AR("y", pm.Normal("rho", shape=1), pm.HalfNormal("s"), init_dist=start, observed=y)
    result = diagnose(model, data=COLUMNS)
    assert found(result)[:2] == [("omitted_predictor", ("unused",)), ("unequal_spread", ("dose",))]
    refit = approximate(applied(result.findings[0], model, COLUMNS)).posterior
    assert (refit["rho"].mean(), refit["unused_slope"].mean()) == pytest.approx((0.6, 1), abs=0.2)


def test_a_marginal_gaussian_process_gets_a_term_in_its_mean():
    t = np.linspace(0, 10, 60)
    with pm.Model() as model:
        process = pm.gp.Marginal(cov_func=pm.gp.cov.ExpQuad(1, 1.7))
        y = np.sin(t) + 0.3 * NOISE[:60] + 0.5 * UNUSED[:60]
        process.marginal_likelihood("y", t[:, None], y, sigma=pm.HalfNormal("s"))
    (first,) = diagnose(model, data={"w": UNUSED[:60]}).findings
    slope = approximate(applied(first, model, {"w": UNUSED[:60]})).posterior["w_slope"]
    assert slope.mean() == pytest.approx(0.5 * UNUSED[:60].std(), abs=0.12)


BORDERS = sparse.eye_array(ROWS, k=1) + sparse.eye_array(ROWS, k=15)
FIELD = np.sin(np.arange(ROWS) % 15 / 2.5) + np.cos(np.arange(ROWS) // 15 / 2)


@pytest.mark.parametrize("form", [sparse.csr_array, lambda x: x.toarray()], ids=["sparse", "dense"])
def test_neighbouring_areas_are_found_from_an_adjacency_matrix(form):
    shuffled = np.random.default_rng(1).permutation(ROWS)
    borders = form(BORDERS.tocsr()[shuffled][:, shuffled])
    model = build("normal", MEAN + FIELD[shuffled] + NOISE)
    (first,) = diagnose(model, adjacency=borders).findings
    assert first.cause == "spatial_correlation"
    assert approximate(applied(first, model, adjacency=borders)).posterior["sigma"].mean() < 1.1
    with pytest.raises(ValueError, match="adjacency has 7 rows"):
        diagnose(model, adjacency=np.ones((7, 7)))


def test_a_car_term_supplies_the_adjacency():
    borders = (BORDERS + BORDERS.T).toarray()[:45, :45]
    with pm.Model() as model:
        field = pm.CAR("field", np.zeros(45), borders, 0.9, 1e4)
        pm.Normal("y", pm.Normal("a") + field, pm.HalfNormal("s"), observed=FIELD[:45])
    first = diagnose(model, causes="spatial_correlation").findings[0]
    with pytest.raises(ValueError, match="already has a field"):
        first.apply(model)


def test_an_unread_likelihood_gets_advice_and_says_why():
    with pm.Model() as model:
        pm.Moyal("y", line(), pm.HalfNormal("s"), observed=AGE + 2 * UNUSED + NOISE**2)
    result = diagnose(model, data=COLUMNS)
    assert (found(result)[0], result.findings[0].code) == (("omitted_predictor", ("unused",)), "")
    assert "could not be read" in " ".join(result.notes)
    with pytest.raises(ValueError, match="Moyal is not among the families"):
        result.findings[0].apply(model)


def test_a_frequency_table_has_no_row_order():
    rng = np.random.default_rng(5)
    x = rng.integers(0, 5, 500)
    table = pd.DataFrame({"x": x, "y": rng.poisson(np.exp(0.2 + 0.3 * x))}).value_counts()
    model = bmb.Model("weighted(y, w) ~ x", table.reset_index(name="w"), family="poisson")
    model.build()
    result = diagnose(model, approximate(model), alpha=0.01)
    assert (result.findings, "serial_correlation" in result.searched) == ((), False)


def predictive(y, columns):
    """A straight regression's exact predictive draws, as another sampler would leave them."""
    draws, design = (
        regression(y, columns, 400)[1].posterior,
        np.column_stack([np.ones(ROWS), columns]),
    )
    sigma = np.exp(draws["log_sigma"].to_numpy())[..., None]
    values = np.random.default_rng(1).normal(draws["b"].to_numpy() @ design.T, sigma)
    groups = {
        "observed_data": ("row", y),
        "posterior_predictive": (("chain", "draw", "row"), values),
    }
    return new_idata({name: xr.Dataset({"y": x}) for name, x in groups.items()})


@pytest.mark.parametrize(
    "cause", ["curvature", "omitted_predictor", "group_differences", "skew", None]
)
def test_without_a_model_the_predictive_draws_are_searched(cause):
    idata = predictive(outcome("normal", cause), DATA[["age", "dose"]])
    result = ppcheck.diagnose(idata, data=COLUMNS, random_seed=1, progressbar=False)
    assert [x.cause for x in result.findings] == ([cause] if cause else [])
    assert (result.replicates, "conservative" in result.guarantee) == (400, True)
    assert "taken to use 'dose', 'age'" in " ".join(result.notes).replace(
        "'age', 'dose'", "'dose', 'age'"
    )


def test_imputed_data_sets_get_one_list_of_findings():
    rng, y = np.random.default_rng(1), outcome("normal", "curvature")
    frames = [
        COLUMNS.assign(dose=np.where(CLINIC < 3, rng.normal(size=ROWS), DOSE)) for _ in range(3)
    ]
    models, idatas = zip(*(regression(y, x[["age", "dose"]]) for x in frames), strict=True)
    result = diagnose(list(models), list(idatas), data=frames)
    assert (found(result), result.problems, result.replicates) == (
        [("curvature", ("age",))],
        (),
        201,
    )
    gains = [
        diagnose(*x[:2], data=x[2]).findings[0].gain
        for x in zip(models, idatas, frames, strict=True)
    ]
    assert result.findings[0].gain == pytest.approx(np.mean(gains))
    with pytest.raises(ValueError, match="idata has 3 fits, and data has 2"):
        diagnose(list(models), list(idatas), data=frames[:2])


def test_a_clean_result_says_what_it_could_not_show():
    def verdict(y):
        return " ".join(repr(diagnose(*normal_fit(y)[::-1])).split())

    assert "Little could be searched: no predictor, grouping or time" in verdict(NOISE)
    assert (
        "seasonality, volatility_clustering, as they need an order in time: pass time="
        in verdict(NOISE)
    )
    assert "could show only a large misfit" in verdict(NOISE[:15])

"""An edit keeps all that the user wrote, and its terms follow new data."""

import bambi as bmb
import numpy as np
import pandas as pd
import pymc as pm
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import interpolate, signal, stats

from ppcheck import editing
from ppcheck._edits import (
    AddTerm,
    Basis,
    Carried,
    Column,
    GroupEffect,
    NewParameter,
    PastResiduals,
    SetFamily,
    SetPrior,
    Wrap,
    apply_edits,
    write_edits,
)
from ppcheck._engine import evaluate
from tests.edits.comparing import log_likelihood, logp, point, run

RNG = np.random.default_rng(0)
X, W = RNG.uniform(1, 5, (2, 30))
Y, GROUP = RNG.gamma(5, size=30), np.arange(30) % 3
ORDERED = pm.distributions.transforms.ordered


def value(model, name, **values):
    values = point(model) | values
    return evaluate([model[name]], {model[k]: np.array(x)[None] for k, x in values.items()})[0][0]


def add(shape, *columns, parameter="mu", **options):
    return AddTerm("y", parameter, Basis(shape, columns, 1.0, options), 0, parameter == "mu")


def regression():
    with pm.Model(coords={"row": range(30), "site": list("cab")}, check_bounds=False) as model:
        x, site = pm.Data("x_std", (X - 3) / 2, dims="row"), pm.Data("index", GROUP, dims="row")
        levels = pm.Normal("levels", 0, 3, dims="site", transform=ORDERED, initval=[-1, 0, 1])
        mu = pm.Deterministic("mu", levels[site] + pm.Normal("b") * x, dims="row")
        pm.Deterministic("doubled", 2 * mu[:, None] * np.ones(2), dims=("row", None))
        pm.Potential("soft", -(levels.sum() ** 2))
        pm.Normal(
            "y", mu, pm.HalfNormal("sigma", 2), observed=pm.Data("seen", Y, dims="row"), dims="row"
        )
    return model


def test_all_that_the_user_wrote_is_kept_and_the_original_is_untouched():
    model = regression()
    before = logp(model)
    new = apply_edits(model, [add("square", Column("x", X))], {"x": X})
    assert set(new.named_vars) == {*model.named_vars, "x_square"}
    assert new.named_vars_to_dims == {
        k: type(new.named_vars_to_dims[k])(x) for k, x in model.named_vars_to_dims.items()
    }
    assert (new.coords, new.check_bounds) == (model.coords, False)
    assert list(new.rvs_to_initial_values[new["levels"]]) == [-1, 0, 1]
    assert new.rvs_to_transforms[new["levels"]] is ORDERED
    square = ((X - X.mean()) / X.std()) ** 2 - 1
    assert value(new, "mu", x_square=2.0) - value(model, "mu") == pytest.approx(
        2 * square, abs=0.05
    )
    assert value(new, "doubled")[:, 0] == pytest.approx(2 * value(new, "mu"))
    pm.set_data({"x_std": 0 * X}, new)
    assert logp(model) == before


def test_terms_follow_new_rows_with_the_stored_knots_and_stay_sane_outside_the_data():
    x, sites = Column("x", X), Column("site", GROUP, levels=np.array(list("cab"), object))
    edits = [
        add("spline", x, knots=[1.0, 2.0, 3.5, 5.0]),
        add("square", x),
        AddTerm("y", "mu", GroupEffect(sites, 1.0, x)),
    ]
    new = apply_edits(regression(), edits, {"x": X, "site": sites.levels[GROUP]})
    assert [item.name for item in new.data_vars] == [item.name for item in regression().data_vars]
    fitted, rows = value(new, "mu"), [4, 9, 0, 0, 0]
    far = np.append(X[[4, 9]], [6, 7, 8])
    pm.set_data(
        {"x_std": (far - 3) / 2, "index": GROUP[rows], "seen": Y[rows]},
        new,
        coords={"row": range(5)},
    )
    predicted = value(new, "mu")
    assert predicted[:2] == pytest.approx(fitted[[4, 9]])
    assert np.diff(predicted[2:], 2) == pytest.approx(0, abs=1e-9)
    sigma = point(new)["sigma"]
    assert log_likelihood(new, point(new)) == pytest.approx(
        stats.norm.logpdf(Y[rows], predicted, sigma).sum()
    )


def test_a_shared_mean_changes_for_one_outcome_and_a_later_outcome_follows_it():
    with pm.Model() as model:
        mu = pm.Deterministic("mu", pm.Normal("b") * X)
        y = pm.Normal("y", mu, 1, observed=Y)
        pm.Normal("z", mu + y, 1, observed=W)
    new = apply_edits(model, [add("slope", Column("w", W))], None)
    z = (W - Column("w", W).centre) / Column("w", W).scale
    expected = stats.norm.logpdf(Y, 0.5 * X + 2 * z).sum() + stats.norm.logpdf(W, 0.5 * X + Y).sum()
    assert log_likelihood(new, {"b": 0.5, "w_slope": 2.0}) == pytest.approx(expected)
    assert value(new, "mu", b=0.5) == pytest.approx(0.5 * X)


def test_edits_compose_and_no_name_is_taken_twice():
    with pm.Model() as model:
        pm.Censored(
            "y",
            pm.Normal.dist(pm.Normal("nu") * X, pm.HalfNormal("psi")),
            None,
            6,
            observed=Y.clip(0, 6),
        )
    carried = {
        "mu": Carried("mu", "identity", 0.25, 0.4),
        "sigma": Carried("sigma", "log", 1, -1.0),
    }
    tails = SetFamily("y", "LogStudentT", new={"nu": NewParameter("log")})
    new = model
    for edit in (
        SetFamily("y", "LogNormal", carried),
        tails,
        SetPrior("y", "nu", "Normal", {"sigma": 7}),
    ):
        new = apply_edits(new, [edit], None)
    assert [rv.name for rv in new.free_RVs] == ["nu", "psi", "nu_2"]
    errors = stats.t(4, 0.4 + 0.25 * X, 2 / np.e)
    expected = np.where(Y < 6, errors.logpdf(np.log(Y)) - np.log(Y), errors.logsf(np.log(6))).sum()
    assert log_likelihood(new, {"nu": 1.0, "psi": 2.0, "nu_2": 4.0}) == pytest.approx(expected)
    assert evaluate(new["nu"].owner.inputs[-1:])[0] == 7


def test_autoregressive_errors_give_the_conditional_likelihood_and_forecast_one_step():
    time = RNG.permutation(30) * 1.0
    with pm.Model() as model:
        mu = pm.Deterministic("mu", pm.Normal("b") * pm.Data("t", time))
        pm.Normal("y", mu, 1, observed=pm.Data("seen", Y), shape=mu.shape)
    new = apply_edits(
        model, [AddTerm("y", "mu", PastResiduals(Column("t", time, "model"), None))], None
    )
    values, errors = {"b": 0.2, "rho": [0.6]}, (Y - 0.2 * time)[np.argsort(time)]
    innovations = signal.lfilter([1, -0.6], [1], errors)
    assert log_likelihood(new, values) == pytest.approx(stats.norm.logpdf(innovations).sum())
    pm.set_data({"t": [30.0, 35.0], "seen": [0.0, 0.0]}, new)
    assert value(new, "mu", **values) == pytest.approx([6 + 0.6 * errors[-1], 7])


@settings(max_examples=25, deadline=None, derandomize=True)
@given(
    st.text(min_size=1, max_size=8) | st.sampled_from(["a'); 1/0; ('", "model", "x\n1/0", "a/b"])
)
def test_any_name_of_a_column_stays_text(name):
    with pm.Model() as model:
        pm.Normal("y", pm.Normal("a"), 1, observed=Y)
    edits = [add("slope", Column(name, W))]
    new = run(write_edits(edits, ["y", "a"], None), model, data={name: W})
    assert any(np.array_equal(x.get_value(), W) for x in new.data_vars)


def test_the_spline_is_the_natural_cubic_one_without_its_line():
    x, knots = np.linspace(0, 9, 200), [0, 1, 3, 4, 9]
    basis = np.column_stack([np.ones(200), x, editing.spline(x, knots)])
    peer = interpolate.CubicSpline(knots, np.eye(5), bc_type="natural")(x)
    assert basis @ np.linalg.lstsq(basis, peer)[0] == pytest.approx(peer, abs=1e-9)


def test_the_smooth_basis_has_the_matern_correlation_and_the_areal_one_the_icar_covariance():
    x = np.array([0.0, 0.1, 0.3])
    basis, scaled = editing.smooth(x, length=0.25, size=200), np.sqrt(3) * x / 0.25
    assert basis @ basis[0] / (basis[0] @ basis[0]) == pytest.approx(
        (1 + scaled) * np.exp(-scaled), abs=0.01
    )
    links = np.eye(6, k=1) + np.eye(6, k=-1)
    expected = np.linalg.pinv(np.diag(links.sum(axis=1)) - links)
    field = editing.areal(np.arange(6), links)
    assert field @ field.T == pytest.approx(expected / expected.diagonal().mean())


FRAME = pd.DataFrame({"y": Y, "x": X, "g": GROUP, "site": np.repeat(list("abcde"), 6)})


def test_bambi_keeps_its_priors_aliases_options_and_the_users_functions():
    def data(x):
        return np.log(x)

    priors = {
        "data(x)": bmb.Prior("Laplace", mu=1, b=0.1),
        "sigma": bmb.Prior("Exponential", lam=2),
    }
    options = {"categorical": "g", "noncentered": False, "center_predictors": False}
    model = bmb.Model("y ~ data(x) + g + (1|site)", FRAME, priors=priors, link="log", **options)
    model.set_alias({"data(x)": "slope", "sigma": "noise", "1|site": "sites"})
    model.build()
    new = apply_edits(model, [add("square", Column("w", W))], {"w": W})
    (added,) = set(point(new)) - set(point(model))
    coefficient = point(new)[added]
    at_zero = point(new) | {added: 0.0}
    assert log_likelihood(new, at_zero) == pytest.approx(log_likelihood(model, point(model)))
    priors_only = [logp(x) - log_likelihood(x, point(x)) for x in (new, model)]
    assert priors_only[0] - priors_only[1] == pytest.approx(stats.norm.logpdf(coefficient))
    assert "w" not in model.data


def test_bambis_priors_are_carried_to_a_new_scale():
    priors = {
        "Intercept": bmb.Prior("Normal", mu=5, sigma=2),
        "x": bmb.Prior("Normal", mu=1, sigma=4),
        "sigma": bmb.Prior("Exponential", lam=2),
    }
    carried = {
        "mu": Carried("mu", "identity", 0.25, 0.4),
        "sigma": Carried("sigma", "log", 1, np.log(0.25)),
    }
    new = apply_edits(
        bmb.Model("y ~ x", FRAME, priors=priors), [SetFamily("y", "LogNormal", carried)], None
    )
    at = point(new)
    expected = stats.norm.logpdf(at["Intercept"], 1.65, 0.5) + stats.norm.logpdf(at["x"], 0.25, 1)
    expected += stats.expon.logpdf(at["sigma"], scale=1 / 8) + np.log(at["sigma"])
    median = np.exp(at["Intercept"] + at["x"] * (X - X.mean()))
    assert logp(new) == pytest.approx(
        expected + stats.lognorm.logpdf(Y, at["sigma"], 0, median).sum()
    )


def test_bambi_takes_a_wrapper_that_it_lacks_and_then_another_family():
    model = bmb.Model("y ~ x", FRAME.assign(y=Y.clip(0, 6)))
    new = apply_edits(model, [Wrap("y", "Censored", (-np.inf, 6.0))], None)
    new = apply_edits(new, [SetFamily("y", "StudentT", new={"nu": NewParameter("log")})], None)
    errors = stats.t(5, 4 + X - X.mean(), 2)
    values = {"Intercept": 4.0, "x": 1.0, "sigma": 2.0, "nu": 5.0}
    assert log_likelihood(new, values) == pytest.approx(
        np.where(Y < 6, errors.logpdf(Y), errors.logsf(6)).sum()
    )


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda edit: edit.add("nu", 1.0), "has no parameter 'nu': it has 'mu', 'sigma'"),
        (lambda edit: edit.column("w"), "'w' is not in data"),
        (lambda edit: edit.column("w", W[:7]), "has 7 rows, and y has 30"),
        (lambda edit: edit.set_family("StudentT"), "needs a value of 'nu'"),
        (lambda edit: edit.set_family("Nromal"), "'Nromal' is unknown"),
        (lambda edit: edit.wrap("Hurdle"), "with psi"),
        (lambda edit: edit.set_prior("mu", "Normal"), "no free variable 'mu'"),
    ],
)
def test_a_bad_edit_names_its_cause(change, message):
    with pytest.raises(ValueError, match=message), editing.Editor(regression()) as edit:
        change(edit)
    assert pm.Model.get_context(error_if_none=False) is None

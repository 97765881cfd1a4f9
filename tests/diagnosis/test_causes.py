"""Each planted cause comes first, with its terms, and its remedy removes it."""

import numpy as np
import pymc as pm
import pytest
import statsmodels.api as sm
from scipy import stats

from ppcheck.diagnosis.causes import CAUSES
from tests.diagnosis.planted import (
    AGE,
    CLINIC,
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
from tests.edits.comparing import applied, log_likelihood
from tests.fits import gallery, newcomb, posterior

PLANTED = {
    ("normal", "curvature"): {"age"},
    ("normal", "interaction"): {"age", "dose"},
    ("normal", "omitted_predictor"): {"unused"},
    ("normal", "link"): set(),
    ("normal", "unequal_spread"): {"dose"},
    ("normal", "heavy_tails"): set(),
    ("normal", "skew"): set(),
    ("normal", "outliers"): set(),
    ("normal", "mixture"): set(),
    ("normal", "group_differences"): {"clinic"},
    ("normal", "varying_slopes"): {"clinic", "dose"},
    ("normal", "serial_correlation"): {"visit"},
    ("normal", "spatial_correlation"): {"east", "north"},
    ("normal", "change_point"): {"visit"},
    ("normal", "seasonality"): {"visit"},
    ("normal", "delayed_effect"): {"dose"},
    ("normal", "volatility_clustering"): {"visit"},
    ("normal", "light_tails"): set(),
    ("normal", "outcome_scale"): set(),
    ("normal", "bounded_outcome"): set(),
    ("normal", "zeros"): set(),
    ("ordinal", "nonproportional_odds"): {"dose"},
    ("weibull", "nonproportional_hazards"): {"dose"},
    ("censored", "heavy_tails"): set(),
    ("poisson", "serial_correlation"): {"visit"},
    ("poisson", "overdispersion"): set(),
    ("poisson", "underdispersion"): set(),
    ("poisson", "zeros"): set(),
    ("poisson", "curvature"): {"age"},
    ("binomial", "overdispersion"): set(),
    ("binary", "interaction"): {"age", "dose"},
    ("ordinal", "omitted_predictor"): {"unused"},
    ("censored", "interaction"): {"age", "dose"},
    ("gamma", "curvature"): {"age"},
    ("gumbel", "interaction"): {"age", "dose"},
}


def test_every_cause_is_tried():
    elsewhere = {"odd_groups", "prior_conflict", "varying_parameter"}
    assert {cause for _, cause in PLANTED} | elsewhere == set(CAUSES)


@pytest.mark.parametrize(("family", "cause"), PLANTED)
def test_the_cause_comes_first_and_its_remedy_removes_it(family, cause):
    result = diagnosis(family, cause)
    first = result.findings[0]
    assert (first.cause, set(first.terms), first.variable) == (cause, PLANTED[family, cause], "y")
    assert result.pvalue <= first.pvalue <= 0.05
    assert first.remedy == f"{first.advice}\n{first.code}"
    mended = applied(first, build(family, outcome(family, cause)), DATA)
    held = {rv.name: first.size for rv in mended.free_RVs if rv.name.endswith("_sd")}
    left = diagnose(mended, approximate(mended, **held), **KNOWN).findings
    # No sinh-arcsinh has tails as light as a uniform's, but it must not be offered twice.
    assert cause not in [x.cause for x in left if x.code or cause != "light_tails"]


def test_symptoms_are_not_reported_as_further_causes():
    assert sum(len(diagnosis(*key).findings) > 1 for key in PLANTED) <= 0.15 * len(PLANTED)


def test_two_causes_are_both_found_the_larger_first():
    errors = np.random.default_rng(2).normal(size=ROWS) * np.exp(0.5 * DOSE)
    result = diagnose(build("normal", MEAN + 2 * AGE**2 + errors), data=DATA)
    assert [(x.cause, x.terms) for x in result.findings] == [
        ("curvature", ("age",)),
        ("unequal_spread", ("dose",)),
    ]
    assert "2. Once that is allowed for: the spread of y grows with dose" in repr(result)


def test_one_far_row_is_an_outlier_and_not_a_bend():
    x, y = AGE.copy(), outcome("normal") + AGE
    x[11], y[11] = -12, 12
    assert [(f.cause, f.where) for f in diagnose(*regression(y, x)).findings] == [
        ("outliers", (11,))
    ]


def test_the_gain_is_the_likelihood_ratio_less_its_charges():
    y, design = outcome("poisson", "interaction"), np.column_stack([np.ones(ROWS), AGE, DOSE])
    fits = [sm.Poisson(y, x).fit(disp=0) for x in (design, np.column_stack([design, AGE * DOSE]))]
    (found,) = diagnose(build("poisson", y), causes="interaction").findings
    assert found.gain == pytest.approx(fits[1].llf - fits[0].llf - 1, abs=0.1)
    assert found.size == pytest.approx(
        np.sqrt(np.mean((fits[1].predict() - fits[0].predict()) ** 2)), rel=0.02
    )


def test_sizes_are_what_was_planted():
    first = {
        cause: diagnosis(family, cause).findings[0]
        for family, cause in PLANTED
        if family == "normal"
    }
    assert set(first["outliers"].where) == {17, 90}
    assert first["outliers"].size == pytest.approx(8, abs=0.4)
    assert first["mixture"].size == pytest.approx(2.5, abs=0.25)
    assert first["serial_correlation"].size == pytest.approx(0.85, abs=0.12)
    assert first["group_differences"].size == pytest.approx(0.98, abs=0.2)
    assert first["varying_slopes"].size == pytest.approx(0.98, abs=0.2)
    assert first["unequal_spread"].size == pytest.approx(
        np.exp(0.5 * np.ptp(np.quantile(DOSE, [0.025, 0.975]))), rel=0.4
    )


def hierarchy(y):
    with pm.Model(coords={"clinic": DATA["clinic"].unique()}) as model:
        effects = pm.HalfNormal("tau", 2) * pm.Normal("offset", dims="clinic")
        pm.Normal("y", pm.Normal("a", 0, 5) + effects[CLINIC], 1, observed=y)
    return model


def test_an_odd_group_is_named_and_heavier_tails_take_it_in():
    rng = np.random.default_rng(3)
    effects = rng.normal(0, 0.5, 12) + 6 * (np.arange(12) == 4)
    y = effects[CLINIC] + rng.normal(size=ROWS)
    a = rng.normal(np.median(effects), 0.15, 400)
    means = (np.bincount(CLINIC, y) / 15 + rng.normal(0, 15**-0.5, (400, 12))) - a[:, None]

    def fit(tau):
        return posterior(a=a, tau=tau, offset=means / tau[:, None])

    (found,) = diagnose(hierarchy(y), fit(rng.normal(1.8, 0.2, 400)), causes="odd_groups").findings
    assert (found.terms, found.where) == (("clinic",), (DATA["clinic"].unique()[4],))
    assert not diagnose(
        applied(found, hierarchy(y)), fit(rng.normal(0.7, 0.1, 400)), causes="odd_groups"
    ).findings


def test_a_tight_prior_is_named_and_the_wider_one_is_not():
    with pm.Model() as model:
        y = outcome("normal") + 2 * AGE
        pm.Normal("y", pm.Normal("slope", 0, 0.05) * AGE, pm.HalfNormal("sigma", 3), observed=y)
    (found,) = diagnose(model).findings
    assert (found.cause, found.parameter, found.is_tiny) == ("prior_conflict", "slope", False)
    refit = approximate(applied(found, model))
    assert refit.posterior["slope"].mean() == pytest.approx(AGE @ y / (AGE @ AGE), abs=0.03)


def test_another_likelihood_keeps_the_censoring():
    y = outcome("censored", "heavy_tails")
    mended = diagnosis("censored", "heavy_tails").findings[0].apply(build("censored", y))
    errors = stats.t(3, MEAN, 1.1)
    expected = np.where(y < 1, errors.logpdf(y), errors.logsf(1)).sum()
    values = {"a": 0.0, "b": [0.4, 0.4], "sigma": 1.1, "nu": 3.0}
    assert log_likelihood(mended, values) == pytest.approx(expected)


def test_the_new_causes_have_the_planted_sizes():
    shift, cycle, lag = (
        diagnosis("normal", x).findings[0]
        for x in ("change_point", "seasonality", "delayed_effect")
    )
    assert shift.where[0] in range(106, 115)
    assert shift.size == pytest.approx(2, abs=3 * np.sqrt(1 / 110 + 1 / 70))
    assert cycle.size == 12
    assert lag.size == pytest.approx(0.6, abs=0.15)


@pytest.mark.parametrize(
    ("errors", "rows"), [([12, -13, 14, 13, -12], [7, 22, 41, 58, 73]), ([99] * 4, [5, 31, 48, 66])]
)
def test_gross_outliers_are_all_named_and_no_others(errors, rows):
    y = outcome("normal")[:80]
    y[rows] += errors
    found = diagnose(*regression(y, MEAN[:80])).findings[0]
    assert (found.cause, sorted(found.where)) == ("outliers", rows)


@pytest.mark.parametrize(
    ("name", "cause", "named"),
    [
        ("auto", "outcome_scale", set()),
        ("lake_huron", "serial_correlation", {"year"}),
        ("nile", "change_point", {"year", 1899}),
        ("sp500", "volatility_clustering", {"day"}),
        ("driver_deaths", "seasonality", {"date"}),
        ("dnase", "varying_parameter", {"run"}),
        ("quine", "overdispersion", set()),
        ("hills", "outliers", {"Knock Hill", "Bens of Jura", "Two Breweries"}),
    ],
)
def test_textbook_misfits(name, cause, named):
    """Atkinson (1986) names these three races, and Cobb (1978) dates the Nile's fall."""
    study = gallery(name)
    first = diagnose(study["model"], data=study["data"]).findings[0]
    where = () if cause == "varying_parameter" else first.where
    assert (first.cause, {*first.terms, *where}) == (cause, named)


def test_newcombs_two_outliers():
    idata, model = newcomb()
    assert [(x.cause, x.where) for x in diagnose(model, idata).findings] == [("outliers", (5, 9))]

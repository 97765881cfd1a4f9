"""Each planted cause comes first, with its terms, and its remedy removes it."""

import numpy as np
import pymc as pm
import pytest
import statsmodels.api as sm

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
from tests.edits.comparing import applied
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
    assert cause not in [
        x.cause for x in diagnose(mended, approximate(mended, **held), **KNOWN).findings
    ]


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


def hierarchy(y, remedy=None):
    with pm.Model(coords={"clinic": DATA["clinic"].unique()}) as model:
        names = {"pm": pm}
        exec(remedy or "effects = pm.Normal('offset', dims='clinic')", names)
        pm.Normal(
            "y",
            pm.Normal("a", 0, 5) + pm.HalfNormal("tau", 2) * names["effects"][CLINIC],
            1,
            observed=y,
        )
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
        hierarchy(y, found.code), fit(rng.normal(0.7, 0.1, 400)), causes="odd_groups"
    ).findings


def test_a_tight_prior_is_named_and_the_wider_one_is_not():
    def model(prior):
        with pm.Model() as model:
            slope = eval(prior, {"pm": pm})
            pm.Normal(
                "y", slope * AGE, pm.HalfNormal("sigma", 3), observed=outcome("normal") + 2 * AGE
            )
        return model

    (found,) = diagnose(model("pm.Normal('slope', 0, 0.05)")).findings
    assert (found.cause, found.terms, found.is_tiny) == ("prior_conflict", ("slope",), False)
    assert not diagnose(model(found.code)).findings


def test_another_likelihood_keeps_the_censoring():
    first = diagnosis("censored", "heavy_tails").findings[0]
    assert (first.cause, first.code[:35]) == ("heavy_tails", "pm.Censored('y', pm.StudentT.dist(n")
    assert "lower=None, upper=1," in first.code
    assert "nu" in build("censored", outcome("censored", "heavy_tails"), first.code).named_vars


def test_a_drift_behind_counts_gets_a_remedy_that_runs():
    y = outcome("poisson", "serial_correlation")
    first = diagnosis("poisson", "serial_correlation").findings[0]
    assert first.cause == "serial_correlation"
    assert "drift" in build("poisson", y, first.code).named_vars


@pytest.mark.parametrize(
    ("name", "cause", "named"),
    [
        ("auto", "curvature", {"horsepower"}),
        ("lake_huron", "serial_correlation", {"year"}),
        ("quine", "overdispersion", set()),
        ("hills", "outliers", {"Knock Hill", "Bens of Jura", "Two Breweries"}),
    ],
)
def test_textbook_misfits(name, cause, named):
    """Atkinson (1986) names these three races."""
    study = gallery(name)
    first = diagnose(study["model"], data=study["data"]).findings[0]
    assert (first.cause, {*first.terms, *first.where}) == (cause, named)


def test_newcombs_two_outliers():
    idata, model = newcomb()
    assert [(x.cause, x.where) for x in diagnose(model, idata).findings] == [("outliers", (5, 9))]

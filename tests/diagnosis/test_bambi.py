"""Bambi's frame names everything, and each remedy is a Bambi model."""

import bambi as bmb
import numpy as np
import pytest

from tests.diagnosis.planted import DATA, diagnose, outcome
from tests.diagnosis.posteriors import approximate
from tests.edits.comparing import applied


def diagnosed(model, held=(), **options):
    model.build()
    return diagnose(model, approximate(model.backend.model, **dict(held)), **options)


@pytest.mark.parametrize(
    ("family", "cause", "change"),
    [
        ("normal", "curvature", "age_years_square(`age (years)`)"),
        ("normal", "interaction", "(`age (years)`, dose)"),
        ("normal", "unequal_spread", "sigma ~ 1 + dose_slope(dose)"),
        ("normal", "heavy_tails", "family t"),
        ("normal", "group_differences", "(1|clinic)"),
        ("normal", "varying_slopes", "(0 + scale(dose)|clinic)"),
        ("poisson", "overdispersion", "family negativebinomial"),
        ("poisson", "zeros", "family zero_inflated_poisson"),
        ("normal", "outcome_scale", "family LogNormal"),
        ("normal", "skew", "family SinhArcsinh"),
        ("normal", "zeros", "family hurdle_"),
    ],
)
def test_the_remedy_is_a_formula_that_removes_the_finding(family, cause, change):
    data = DATA.rename(columns={"age": "age (years)"}).assign(y=outcome(family, cause))
    model = bmb.Model("y ~ `age (years)` + dose", data, family=family.replace("normal", "gaussian"))
    first = diagnosed(model).findings[0]
    assert first.cause == cause
    new = applied(first, model)
    assert change in f"{new.formula.get_all_formulas()} family {new.family.name}"
    held = {
        name: first.size for name in new.backend.model.named_vars if name.endswith("clinic_sigma")
    }
    assert cause not in [finding.cause for finding in diagnosed(new, held).findings]


def test_unused_numbers_wait_for_data_and_dropped_rows_keep_their_labels():
    data = DATA.assign(y=outcome("normal", "omitted_predictor")).set_axis(DATA.index + 1000)
    data.loc[1003, "age"], data.loc[1050, "y"] = np.nan, 30
    model = bmb.Model("y ~ age + dose", data, dropna=True)
    assert [x.where for x in diagnosed(model).findings] == [(1050,)]
    assert [x.terms for x in diagnosed(model, data=data).findings] == [(), ("unused",)]

"""Bambi's frame names everything, and each remedy is a Bambi model."""

import bambi as bmb
import numpy as np
import pytest

from tests.diagnosis.planted import DATA, diagnose, outcome
from tests.diagnosis.posteriors import approximate


def diagnosed(model, **options):
    model.build()
    return diagnose(model, approximate(model.backend.model), **options)


@pytest.mark.parametrize(
    ("family", "cause", "change"),
    [
        ("normal", "curvature", "I(center(`age (years)`) ** 2)"),
        ("normal", "interaction", "`age (years)`:dose"),
        ("normal", "unequal_spread", "sigma ~ dose"),
        ("normal", "heavy_tails", "family='t'"),
        ("normal", "group_differences", "(1|clinic)"),
        ("normal", "varying_slopes", "(0 + dose|clinic)"),
        ("poisson", "overdispersion", "family='negativebinomial'"),
        ("poisson", "zeros", "family='zero_inflated_poisson'"),
    ],
)
def test_the_remedy_is_a_formula_that_removes_the_finding(family, cause, change):
    data = DATA.rename(columns={"age": "age (years)"}).assign(y=outcome(family, cause))
    model = bmb.Model("y ~ `age (years)` + dose", data, family=family.replace("normal", "gaussian"))
    first = diagnosed(model).findings[0]
    assert first.cause == cause
    assert change in first.code
    names = {"bmb": bmb, "np": np, "data": data}
    exec(first.code, names)
    assert cause not in [finding.cause for finding in diagnosed(names["model"]).findings]


def test_unused_numbers_wait_for_data_and_dropped_rows_keep_their_labels():
    data = DATA.assign(y=outcome("normal", "omitted_predictor")).set_axis(DATA.index + 1000)
    data.loc[1003, "age"], data.loc[1050, "y"] = np.nan, 30
    model = bmb.Model("y ~ age + dose", data, dropna=True)
    assert [x.where for x in diagnosed(model).findings] == [(1050,)]
    assert [x.terms for x in diagnosed(model, data=data).findings] == [(), ("unused",)]

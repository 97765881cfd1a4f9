"""Tables of estimates as other programs write them."""

import numpy as np
import pandas as pd
import pytest

from ppcheck.imputation import pool

pytestmark = pytest.mark.filterwarnings("error")

TWO = pd.DataFrame({"term": "x", "estimate": [-1.02, 0.98, -0.97, 1.03, -1.01, 0.99], "se": 0.2})
ONE = pd.DataFrame({"term": "x", "estimate": [1.2, 1.4, 1.1], "std.error": 1.0})


@pytest.mark.parametrize("numbered", [False, True])
@pytest.mark.parametrize("levels", [(2, 3), (0.25, 0.5), ("cond", "zi")])
@pytest.mark.parametrize(
    "key", ["y.level", "response", "component", "group", "Effect", "contrast", "tau"]
)
def test_a_key_beside_the_term_tells_quantities_apart(key, levels, numbered):
    table = pd.concat([pd.DataFrame({key: levels * 3}), TWO], axis=1)
    result = pool(table.assign(imp=np.arange(6) // 2 + 1) if numbered else table)
    assert result.terms == tuple(f"{level}:x" for level in levels)
    assert result.estimate == pytest.approx([-1, 1])
    assert f"term = {key!r} and 'term'" in result.notes[0]


def test_a_class_level_follows_its_variable_and_the_columns_order_does_not_matter():
    table = TWO.assign(ClassVal0=["a", "b"] * 3, Response=[1, 1, 1, 1, 1, 1])
    table = pd.concat([table, table.assign(Response=2)], ignore_index=True)
    for columns in (table.columns, table.columns[::-1]):
        assert pool(table[columns]).terms == ("1:x:a", "1:x:b", "2:x:a", "2:x:b")


def test_what_splits_no_term_is_no_key():
    table = ONE.assign(effect="fixed", nobs=[40, 41, 40], z=[1, 1, 2], other=[0.1, 0.25, 0.3])
    with pytest.warns(UserWarning, match="40 as its 'nobs'"):
        assert pool(table).terms == ("x",)
    assert pool(ONE.assign(imputation=[1, 2, 3], group=list("abc"))).terms == ("x",)


@pytest.mark.parametrize(
    ("columns", "df"),
    [
        ({"residual.df": 8}, 8),
        ({"df": 8}, 8),
        ({"DF": 1}, np.inf),
        ({"df": 2, "df.residual": 8}, 8),
        ({"dfcom": 8, "df.residual": 9}, 8),
    ],
)
def test_degrees_of_freedom(columns, df):
    assert pool(ONE.assign(**columns)).df_complete == [df]


def test_the_robust_standard_error_of_a_cox_model():
    assert pool(ONE.assign(**{"robust.se": 2.0})).within == [4]


@pytest.mark.parametrize(
    ("table", "message"),
    [
        (TWO.assign(wave=[1, 2] * 3), "'wave' might tell its rows apart"),
        (TWO.assign(dose=[0.5, 1.5] * 3), "'dose' might tell its rows apart"),
        (TWO.assign(imp=[1, 1, 2, 2, 3, 3], model=["a", "b"] * 3), "if 'model' tells them apart"),
        (ONE.assign(ubar=1, b=0.1, t=1.2, fmi=0.2), "pooled already"),
        (ONE.assign(term=list("abc")), "pooled already"),
        (ONE.assign(imputation=["1", "2", "Average"]), "'Average' is not an imputation"),
        (ONE.assign(statistic=np.log(ONE.estimate)), "pool the logarithms"),
    ],
)
def test_a_guess_that_is_not_safe(table, message):
    with pytest.raises(ValueError, match=message):
        pool(table)

"""Numbers have the digits that a reader needs, and names cannot command the terminal."""

import re
import warnings

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import ppcheck
from ppcheck import berger_boos, cli, hodges_lehmann
from ppcheck._text import printable
from tests.fits import check, newcomb

NAME = "a\x1b[2J\x9b\r\u202eb"


@settings(derandomize=True, deadline=None)
@given(st.text(st.characters(max_codepoint=0x17F)))
def test_printable_keeps_all_but_control_characters(text):
    assert not re.search(r"[\x00-\x1f\x7f-\x9f]", printable(text))
    assert printable(text) == text or not text.isprintable()


def test_a_name_in_a_table_a_plot_and_a_report(tmp_path):
    checks = check(*newcomb(), discrepancies={NAME: "min"})
    assert r"a\x1b[2J\x9b\r\u202eb" in repr(checks)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        checks.plot().figure.savefig(tmp_path / "a.png")
        checks.to_html(tmp_path / "a.html")
    shown = [repr(checks), (tmp_path / "a.html").read_text("utf-8"), *map(str, caught)]
    assert not any("\x1b" in text or "Glyph" in text for text in shown)


def test_a_name_in_an_error_of_the_command(capsys):
    assert cli.main(["pool", f"{NAME}.csv"]) == 2
    assert "\x1b" not in capsys.readouterr().err


def test_limits_far_from_zero_differ():
    assert "[1000000, 1000000.2]" in repr(
        hodges_lehmann.student(1e6 + 0.1, 0.01, 9, (1e6, 1e6 + 0.2))
    )
    result = berger_boos.maximize(lambda t: 0 * t + 0.1, (-51_000.02, -51_000.01), points=9)
    assert re.search(r"-51,000\.02\d* +-51,000\.01", repr(result))


def test_a_pvalue_that_underflows_is_a_bound():
    assert "p < 1e-300" in repr(ppcheck.linear_inequalities([90.0, 80.0], np.eye(2), "signs"))
    assert "p-value <1e-300" in repr(hodges_lehmann.student(900, 1, 5000, (-1, 1)))


@pytest.mark.parametrize("table", [pl.DataFrame, pa.table])
def test_polars_and_arrow_tables_of_numbers(table):
    estimates, counts = pd.Series({"a": 2.0, "b": 3.0}), {"a": [620, 380], "b": [410, 490]}
    found = ppcheck.linear_inequalities(estimates, table({"a": [1, 0], "b": [0, 4]}), "signs")
    np.testing.assert_allclose(found.z, [2, 1.5])
    with pytest.raises(ValueError, match="another order"):
        ppcheck.linear_inequalities(estimates, table({"b": [4, 0], "a": [0, 1]}), "signs")
    tests = (
        hodges_lehmann.goodness_of_fit(x(counts), "independence", 0.01)
        for x in (table, pd.DataFrame)
    )
    assert len({test.pvalue for test in tests}) == 1
    labels = {"half": ["first", "second"] * 33}
    by = (
        check(*newcomb(200), discrepancies=["min"], by=x(labels)["half"])
        for x in (table, pd.DataFrame)
    )
    pd.testing.assert_frame_equal(*(x.summary() for x in by))

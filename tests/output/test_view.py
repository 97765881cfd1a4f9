import io

import pytest
from hypothesis import given
from hypothesis import strategies as st
from rich.console import Console

from ppcheck._output import View

NAME = "<b>[red]$a_1$:smile:[/]"
TABLE = View(
    "Title",
    ["method", "first", "second", "third", "basis"],
    [
        [
            "posterior_predictive",
            "0.123±.001",
            "-1,234 to 5,678",
            "0.25",
            "over the confidence set",
        ],
        ["plug_in", "0.456±.002", "-0.5 to 0.7", "1e-300", "at the estimate"],
    ],
    text_columns=["method", "basis"],
)


def printed(view, width):
    page = io.StringIO()
    Console(file=page, width=width, color_system=None).print(view.rich())
    return page.getvalue()


def test_names_stay_text_in_a_terminal_and_a_notebook():
    view = View(NAME, [NAME], [[NAME]], text_columns=[NAME], verdict=[NAME], notes=[NAME])
    assert printed(view, 80).count(NAME) == view.text().count(NAME) == 5
    assert view.html().count(NAME.replace("<b>", "&lt;b&gt;")) == 5


def test_wrapped_lines_hang():
    view = View("", ["a"], [["1"]], verdict=["- one two three four five six", "Seven."])
    assert printed(view, 20).splitlines()[-3:] == ["- one two three four", "  five six", "Seven."]


@given(st.integers(30, 120))
def test_no_width_cuts_a_number_or_loses_a_name(width):
    text = printed(TABLE, width)
    assert max(map(len, text.splitlines())) <= width
    assert all(cell in text for row in TABLE.rows for cell in row[1:4])
    assert text.count("plug_in") == text.count("method") >= 1


@pytest.mark.parametrize("width", [70, 75])
def test_phrases_wrap_before_a_name_is_broken(width):
    text = printed(TABLE, width)
    assert text.count("posterior_predictive") == 1
    assert "over the confidence set" not in text

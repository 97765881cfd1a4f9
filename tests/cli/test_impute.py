import json

import numpy as np
import pandas as pd
import pytest

from ppcheck.cli import main

ROWS = [
    f"{i:03},{'' if i % 5 == 0 else i * 7 % 23 + 0.5},{i * 3 % 11},"
    + ("None", "mild", "severe", "NA", "mild")[i * i % 7 % 5]
    + f",2024-01-{i % 28 + 1:02}"
    for i in range(1, 41)
]
TEXT = "\n".join(["code,dose,visits,pain,seen", *ROWS]).replace("severe,2024-01-04", "NA,")


@pytest.fixture
def run(tmp_path):
    def run(text, *options, output="out.csv"):
        (source := tmp_path / "in.csv").write_text(text)
        command = ["impute", str(source), "--seed", "1", "--output", str(tmp_path / output)]
        if main([*command, *options]):
            assert not (tmp_path / output).exists()
            return None
        read = pd.read_excel if output.endswith("xlsx") else pd.read_csv
        return read(tmp_path / output, dtype=str, keep_default_na=False)

    return run


def test_the_long_layout_keeps_every_observed_cell(run, capsys):
    long = run(TEXT, "--ordered", "pain=None,mild,severe", "--json")
    assert list(long) == [".imp", ".id", "code", "dose", "visits", "pain", "seen"]
    cells = long.to_numpy().reshape(21, 40, 7)
    given = np.array([line.split(",") for line in TEXT.splitlines()[1:]])
    gaps = np.isin(given, ["", "NA"])
    assert (cells[:, :, 0].astype(int) == np.arange(21)[:, None]).all()
    assert (cells[..., 2:][:, ~gaps] == given[~gaps]).all()
    assert (cells[0, :, 2:][gaps] == "NA").all()
    assert "NA" not in cells[1:]
    rows = json.loads(capsys.readouterr().out)["rows"]
    assert [row["kind"] for row in rows] == ["continuous", "ordered", "date"]


def test_other_spellings_give_the_same_imputations(run):
    expected = run(TEXT)
    assert run(TEXT.replace(",", ";").replace(".5", ",5")).equals(expected)
    assert run(TEXT.replace(",,", ",-99.0,"), "--missing", "-99").equals(expected)


def test_a_first_row_of_gaps_and_labels_is_no_header(run):
    long = run(
        "x,y,sex\nNA,NA,male\n" + "\n".join(f"{i},{i * i % 7},{'fm'[i % 2]}" for i in range(9))
    )
    assert list(long)[2:] == ["x", "y", "sex"]
    assert len(long) == 21 * 10


def test_options_reach_the_imputations(run):
    options = ["--formula", "visits ~ dose", "--family", "poisson", "--bounds", "Dose=:3"]
    long = run(TEXT, *options, "-m", "5", "--layout", "spss", output="out.xlsx")
    last = long[long["Imputation_"] == "5"]
    assert last["dose"][4::5].astype(float).max() <= 3


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        (TEXT.replace("14.5", "14.5 mg"), [], "line 3: dose is '14.5 mg'"),
        (TEXT, ["--ordered", "pain=mild,severe"], "pain is 'None'"),
        (TEXT, ["--ordered", "pain=None,mild"], "pain is 'severe'"),
        (TEXT, ["--method", "weight=pmm"], "no column 'weight'"),
        (TEXT, ["--bounds", "dose=3"], "--bounds"),
        (TEXT.replace("visits", "dose"), [], "either could be meant"),
    ],
)
def test_mistakes_are_one_line(run, capsys, text, options, message):
    assert run(text, *options) is None
    assert message in capsys.readouterr().err


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (TEXT.replace("mild", "Mild.", 1), "taken for different labels"),
        (TEXT.replace("2024-01-", "2024.01."), "seen is read as labels"),
        (TEXT.replace("seen\n", "seen\n-,-,-,-,-\n"), "line 2 has only gaps"),
    ],
)
def test_what_may_be_misread_is_pointed_out(run, capsys, text, message):
    assert run(text, "-m", "2") is not None
    assert message in capsys.readouterr().err

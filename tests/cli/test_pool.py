import json
import os
import subprocess
import sys
from pathlib import Path

import openpyxl
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from ppcheck.cli import main

R = json.loads((Path(__file__).parents[1] / "imputation" / "mice_mitml.json").read_text())
TIDY = pd.DataFrame(
    [
        (i + 1, term, R["estimates"][i][j], R["covariances"][i][j][j] ** 0.5)
        for i in range(5)
        for j, term in enumerate(R["terms"])
    ],
    columns=["imputation", "term", "estimate", "se"],
)
SCALAR = "estimate,variance\n1.9,0.6\n2.6,0.7\n1.4,0.65\n2.3,0.62\n2.1,0.68\n"


@pytest.fixture
def path(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    TIDY.to_csv("estimates.csv", index=False)
    return Path("estimates.csv")


@pytest.fixture
def run(path, capsys):
    def run(*options):
        assert main(["pool", str(path), *options]) == 0
        printed = capsys.readouterr()
        assert not printed.err
        return json.loads(printed.out) if "--json" in options else printed.out

    return run


def assert_matches_mice(rows):
    table = pd.DataFrame(rows)
    assert list(table["term"]) == R["terms"]
    for name in ("estimate", "df", "riv", "fmi", "pvalue"):
        assert_allclose(table[name], R["pooled"][name], rtol=1e-8)


SAVED = {
    "plain": lambda path: None,
    "variances": lambda path: TIDY.eval("variance = se**2").drop(columns="se").to_csv(path),
    "German Excel": lambda path: TIDY.rename(columns=str.upper).to_csv(
        path, sep=";", decimal=",", encoding="utf-8-sig", lineterminator="\r\n", index=False
    ),
    "Unicode text": lambda path: TIDY.to_csv(path, sep="\t", encoding="utf-16", index=False),
    "SAS": lambda path: TIDY.set_axis(
        ["_Imputation_", "Parameter", "Estimate", "StdErr"], axis=1
    ).to_csv(path, index=False),
    "broom": lambda path: (
        TIDY.drop(columns="imputation").rename(columns={"se": "std.error"}).assign(nobs=40)
    ).to_csv(path),
    "row names": lambda path: (
        TIDY.set_index("term").rename_axis(None).rename(columns={"se": "Std. Error"})
    ).to_csv(path),
    "xlsx": lambda path: TIDY.to_excel("book.xlsx", startrow=2) or Path("book.xlsx").replace(path),
}


@pytest.mark.parametrize("form", SAVED)
def test_every_form_matches_mice(run, path, form):
    SAVED[form](path)
    assert_matches_mice(run("--df-complete", "36", "--json")["rows"])


def test_the_df_come_from_the_file_unless_given(run, path):
    TIDY.assign(**{"df.residual": 36}).to_csv(path)
    assert_matches_mice(run("--json")["rows"])
    assert run("--json", "--df-complete", "inf")["rows"][0]["df"] > 1000


def test_columns_with_other_names(run, path):
    TIDY.set_axis(["Lauf", "Größe", "Wert", "Fehler"], axis=1).to_csv(path, index=False)
    names = "--imputation-column lauf --term-column größe --estimate-column wert --se-column fehler"
    assert_matches_mice(run(*names.split(), "--df-complete", "36", "--json")["rows"])


def test_the_table_and_its_verdict(run):
    printed = run("--df-complete", "36")
    assert "Rubin's rules over 5 imputations" in printed
    assert "each term by itself: (Intercept), a." in printed


def test_the_predictive_pvalues_of_one_quantity(run, path):
    path.write_text(SCALAR)
    (row,) = run("--predictive", "--json")["rows"]
    assert (row["meng"], row["rubin"]) == pytest.approx((0.07174761636977431, 0.05160756951453414))


def test_a_one_sided_test_at_its_own_limit(run):
    options = ["--terms", "b", "--alternative", "greater", "--level", "0.9", "--json"]
    (row,) = run(*options)["rows"]
    assert row["high"] == "inf"
    assert run(*options, f"--null={row['low']}")["rows"][0]["pvalue"] == pytest.approx(0.1)


@pytest.mark.parametrize("name", ["out.csv", "out.tsv", "out.xlsx"])
def test_the_output_holds_the_full_table(run, name):
    run("--df-complete", "36", "--output", name)
    separator = "\t" if name == "out.tsv" else ","
    assert_matches_mice(pd.read_excel(name) if "xlsx" in name else pd.read_csv(name, sep=separator))


def test_names_stay_text(run, path):
    TIDY.replace({"a": "=1+1", "b": "[red]<b>$x_"}).to_csv(path)
    assert "[red]<b>$x_" in run("--output", "out.xlsx", "--report", "out.html")
    assert openpyxl.load_workbook("out.xlsx").active["A3"].data_type == "s"
    assert "[red]&lt;b&gt;$x_" in Path("out.html").read_text(encoding="utf-8")


@pytest.mark.parametrize(("name", "separator"), [("out.csv", ","), ("out.tsv", "\t")])
def test_a_formula_stays_text(run, path, name, separator):
    TIDY.replace({"(Intercept)": "-1", "a": "=1+1", "b": "@b", "c": "-c"}).to_csv(path)
    run("--output", name)
    assert list(pd.read_csv(name, sep=separator)["term"]) == ["-1", "'=1+1", "'@b", "'-c"]


def test_the_columns_used_are_printed(run, path):
    TIDY.assign(**{"residual.df": 36}).to_csv(path)
    assert "se = 'se'" in run()
    assert run("--json")["columns"]["df_complete"] == ["residual.df"]


def test_rows_of_a_mixed_model_without_standard_errors(path, capsys):
    rows = "fixed,NA,x,1,0.5,Inf\nran_pars,g,sd__x,2,NA,NA\nran_pars,h,sd__x,3,NA,NA\n"
    path.write_text("effect,group,term,estimate,std.error,df\n" + rows * 2)
    assert main(["pool", str(path), "--json"]) == 0
    printed = capsys.readouterr()
    assert [row["term"] for row in json.loads(printed.out)["rows"]] == ["x"]
    assert "'g:sd__x', 'h:sd__x'" in printed.err


def test_a_reference_level_of_sas_is_left_out_aloud(path, capsys):
    rows = "".join(f"{i},race,b,1,{i},0.3\n{i},race,w,0,0,.\n" for i in (1, 2))
    path.write_text("_Imputation_,Variable,ClassVal0,DF,Estimate,StdErr\n" + rows)
    assert main(["pool", str(path), "--json"]) == 0
    printed = capsys.readouterr()
    assert [(r["term"], r["estimate"]) for r in json.loads(printed.out)["rows"]] == [
        ("race:b", 1.5)
    ]
    assert "'race:w'" in printed.err


def test_an_unlabelled_mean_is_pointed_out(path, capsys):
    path.write_text(SCALAR + "2.06,0.65\n")
    assert main(["pool", str(path)]) == 0
    assert "is the mean of the others" in capsys.readouterr().err


def test_a_key_column_by_another_name(run, path):
    path.write_text("wave,term,estimate,se\n" + "1,x,-2,1\n2,x,1,1\n1,x,0,1\n2,x,1,1\n")
    rows = run("--key-column", "wave", "--json")["rows"]
    assert {row["term"]: row["estimate"] for row in rows} == {"1:x": -1, "2:x": 1}


@pytest.mark.parametrize(
    "command",
    ["--help", "pool {}", "pool {} --json --output out.csv", "pool absent.csv"],
)
def test_a_closed_pipe_ends_quietly(path, command):
    reader, writer = os.pipe()
    os.close(reader)
    failing = "absent" in command
    done = subprocess.run(
        [sys.executable, "-m", "ppcheck", *command.format(path).split()],
        stdout=writer,
        stderr=writer if failing else subprocess.PIPE,
        env=os.environ | {"PYTHONPATH": str(Path(__file__).parents[2])},
    )
    os.close(writer)
    assert (done.returncode, done.stderr) == ((2, None) if failing else (0, b""))
    assert Path("out.csv").exists() == ("--output" in command)


def test_the_input_is_replaced_only_when_asked(run, path):
    before = path.read_bytes()
    assert main(["pool", str(path), "--output", f"./{path}"]) == 2
    assert path.read_bytes() == before
    assert main(["pool", str(path), "--output", str(path), "--force"]) == 0
    assert len(pd.read_csv(path)) == 4


def test_a_failed_write_leaves_the_old_output(path, monkeypatch):
    def fail(self, target, **options):
        target.write_text("term,est")
        raise OSError("No space left on device")

    Path("out.csv").write_text("old")
    monkeypatch.setattr(pd.DataFrame, "to_csv", fail)
    assert main(["pool", str(path), "--output", "out.csv"]) == 2
    assert Path("out.csv").read_text() == "old"
    assert len(list(Path().iterdir())) == 2


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        ("estimate,se\n1,1\n", "", "at least 2 imputations"),
        ("estimate,variance\n1,1\n2,-1\n", "", "line 3: variance is -1"),
        ("estimate,se\n1,1\nNaN,1\n", "", "line 3: estimate is missing"),
        ("estimate,sd\n1,1\n2,1\n", "", "--se-column or --variance-column"),
        ("estimate,se,variance\n1,2,2\n2,2,2\n", "", "not the square"),
        ("model,estimate,se\n1,1,1\n2,2,1\n", "", "'model' might tell its rows apart"),
        (TIDY[:-1].to_csv(), "", "'c' is missing from imputation 5"),
        (TIDY.to_csv(), "--terms z", "but the terms are"),
        (SCALAR, "--level 95", "level must be in"),
        (SCALAR, "--df-complete 0", "must be positive"),
        (SCALAR, "--null x", "invalid float"),
        (SCALAR, "--encoding klingon", "unknown"),
        (SCALAR, "--output out.json", "must end in .csv"),
        (SCALAR, "--output nowhere/out.csv", "does not exist"),
        (None, "", "estimates.csv does not exist"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_a_mistake_prints_one_line(path, capsys, content, options, message):
    path.unlink() if content is None else path.write_text(content)
    assert main(["pool", str(path), *options.split()]) == 2
    printed = capsys.readouterr()
    (line,) = printed.err.splitlines()
    assert message in line
    assert not printed.out


def test_neither_help_nor_pooling_imports_pymc(path):
    code = (
        "import sys; from ppcheck.cli import main;"
        "assert main(['pool', '--help']) == 0 and 'pandas' not in sys.modules;"
        f"assert main(['pool', {str(path.resolve())!r}, '--predictive']) == 0;"
        "assert not {'pymc', 'pytensor', 'arviz', 'matplotlib'} & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", code], check=True, cwd=Path(__file__).parents[2])

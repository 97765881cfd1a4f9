"""`ppcheck diagnose`, on files as a user writes them."""

import json
import runpy

import pytest

import ppcheck
from ppcheck import storage
from ppcheck.cli import main
from ppcheck.revision import _revise
from tests.diagnosis.planted import DATA, laplace, outcome
from tests.diagnosis.posteriors import approximate
from tests.diagnosis.test_models import predictive
from tests.edits.comparing import logp
from tests.fits import MODELS, gallery


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    storage.write_idata(approximate(gallery("lake_huron")["model"]), "fit.nc")
    command = ["diagnose", str(MODELS / "lake_huron.py"), "--idata", "fit.nc", "--seed", "1"]
    return lambda *options: (main([*command, "--replicates", "99", *options]), *capsys.readouterr())


def test_it_prints_stores_and_reports(run, tmp_path):
    status, out, _ = run("--output", "out.nc", "--report", "out.html", "--fail-on-misfit")
    assert status == 1
    assert "1. The residuals of level are correlated along year" in out
    assert out.strip() == repr(ppcheck.load(storage.read_idata("out.nc"), "diagnosis"))
    assert "correlated along year" in (tmp_path / "out.html").read_text("utf-8")


def test_json_has_the_findings_and_options_reach_the_search(run):
    status, out, _ = run(
        "--json", "--time", "decades", "--data", "none", "--causes", "serial_correlation"
    )
    printed = json.loads(out)
    assert (status, printed["searched"], printed["pvalue"]) == (0, ["serial_correlation"], 0.01)
    assert [row["terms"] for row in printed["rows"]] == [["time"]]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--data", "frame"], "--data names 'frame'"),
        (["--causes", "bend"], "choose from curvature"),
        (["--time", "when"], "choose from 'year', 'level'"),
        (["--locations", "year"], "two names"),
    ],
)
def test_mistakes_get_one_line(run, options, message):
    status, out, error = run(*options)
    assert (status, out, error.count("\n")) == (2, "", 1)
    assert message in error


def test_a_table_of_other_rows_is_an_error_only_if_it_was_named(run, tmp_path, capsys):
    source = (MODELS / "lake_huron.py").read_text().replace("__file__", repr(str(MODELS / "x")))
    (tmp_path / "model.py").write_text(f"{source}\ndata = data[:5]")
    command = ["diagnose", "model.py", "--idata", "fit.nc", "--replicates", "39"]
    assert main([*command, "--data", "data"]) == 2
    assert main(command) == 0
    assert "warning: The file's `data` is not used, as data has 5 rows" in capsys.readouterr().err


def test_a_fit_from_another_sampler_is_diagnosed_with_a_table(tmp_path, capsys):
    fit, table = tmp_path / "stan.nc", tmp_path / "table.csv"
    storage.write_idata(predictive(outcome("normal", "curvature"), DATA[["age", "dose"]]), fit)
    DATA[["age", "dose", "clinic"]].to_csv(table, sep=";", decimal=",", index=False)
    assert main(["diagnose", str(fit), "--data", str(table), "--seed", "1"]) == 0
    assert "1. y is nonlinear in age" in capsys.readouterr().out


def test_revise_writes_a_file_that_builds_the_revised_model(tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(_revise, "sampled", laplace)
    monkeypatch.chdir(tmp_path)
    source = (
        (MODELS / "nile.py").read_text().replace("Path(__file__).parent", f"Path({str(MODELS)!r})")
    )
    (tmp_path / "nile.py").write_text(source.replace("as model", "as first"))
    storage.write_idata(laplace(gallery("nile")["model"]), "fit.nc")
    command = ["revise", "nile.py", "--idata", "fit.nc", "--seed", "1", "--max-steps", "1"]
    assert main([*command, "--code", "new.py", "--output", "new.nc", "--json"]) == 0
    printed = json.loads(capsys.readouterr().out)
    assert [row["cause"] for row in printed["rows"]] == ["change_point"]
    stored = ppcheck.load(storage.read_idata("new.nc"), "revision")
    assert logp(runpy.run_path("new.py")["model"]) == logp(stored.apply(gallery("nile")["model"]))
    assert main([*command, "--code", "nile.py"]) == 2
    assert "--code nile.py is an input" in capsys.readouterr().err

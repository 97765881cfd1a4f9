"""`ppcheck check`, on files as a user writes them."""

import json

import numpy as np
import pytest

import ppcheck
from ppcheck import storage
from ppcheck.cli import main
from tests.fits import MODELS, newcomb, posterior

SOURCE = (MODELS / "newcomb.py").read_text()


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    (tmp_path / "model.py").write_text(SOURCE)
    storage.write_idata(newcomb()[0], "fit.nc")
    return tmp_path


def run(capsys, *arguments):
    status = main(["check", *arguments])
    return status, *capsys.readouterr()


def rows(capsys, *options):
    status, out, _ = run(capsys, "model.py", "--idata", "fit.nc", "--seed", "1", "--json", *options)
    assert status == 0
    return json.loads(out)["rows"]


def test_it_samples_calibrates_and_writes(folder, capsys):
    options = ["--draws", "200", "--calibrate", "40", "--output", "out.nc", "--report", "out.html"]
    status, out, _ = run(capsys, "model.py", "--seed", "1", *options)
    assert status == 0
    assert "a lower minimum than the model produces: -44" in out
    stored = storage.read_idata("out.nc")
    assert stored.posterior["mu"].shape == (4, 200)
    assert out.strip() == repr(ppcheck.Checks.from_idata(stored))
    assert "Calibrated on 40 refits" in (folder / "out.html").read_text()


@pytest.mark.parametrize(("name", "status"), [("min", 1), ("asymmetry", 0)])
def test_the_exit_status_can_gate_a_pipeline(folder, capsys, name, status):
    options = ["--idata", "fit.nc", "--fail-on-misfit", "--discrepancies", name, "--seed", "1"]
    assert run(capsys, "model.py", *options)[0] == status


def test_the_files_own_discrepancies_groups_and_printing(folder, capsys):
    extra = "print('hello')\ndiscrepancies = {'low': 'min'}\nday = [1] * 33 + [2] * 33\n"
    (folder / "model.py").write_text(SOURCE + extra)
    found = [
        (row["discrepancy"], row["group"], row["flagged"]) for row in rows(capsys, "--by", "day")
    ]
    assert found[0] == ("low", 1, True)
    assert len(found) == 2
    assert not rows(capsys, "--tolerance", "low=60")[0]["flagged"]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_file_saved_on_windows(folder, capsys, encoding):
    expected = rows(capsys)
    (folder / "model.py").write_text(f"# é\n{SOURCE}", encoding, newline="\r\n")
    assert rows(capsys) == expected


@pytest.mark.parametrize(
    ("source", "options", "message"),
    [
        ("x = (", [], "line 1: SyntaxError"),
        ("x = 1\n1 / 0", [], "line 2: ZeroDivisionError"),
        ("x = 1", [], "defines no PyMC model"),
        (SOURCE, ["--idata", "model.py"], "not a netCDF file"),
        (SOURCE, ["--idata", "none.nc"], "does not exist"),
        (SOURCE, ["--idata", "fit.nc", "--output", "fit.nc"], "is an input"),
        (SOURCE, ["--idata", "fit.nc", "--discrepancies", "skwe"], "did you mean 'skew'"),
        (SOURCE, ["--tolerance", "sd"], "should look like"),
        (SOURCE, ["--alpha", "2"], "--alpha must be in"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_a_mistake_prints_one_line(folder, capsys, source, options, message):
    (folder / "model.py").write_text(source)
    status, out, err = run(capsys, "model.py", *options)
    assert (status, out, err.count("\n")) == (2, "", 1)
    assert message in err


def test_the_refitted_reference(folder, capsys):
    options = ["--reference", "refitted", "--replicates", "4000", "--discrepancies", "asymmetry"]
    (row,) = rows(capsys, *options)
    # Refits by the exact posterior calibrate its ppp of 0.21 to 0.055 ± 0.002.
    assert row["ppp"] == pytest.approx(0.055, abs=3 * (row["mcse"] ** 2 + 0.002**2) ** 0.5)
    assert row["from_draw"] < 0.05


def test_latent_names_a_group(folder, capsys):
    rng = np.random.default_rng(1)
    y = np.r_[rng.normal(size=29), 12].round(2)
    source = f"""import pymc as pm
with pm.Model(coords={{"site": [f"s{{i}}" for i in range(30)]}}) as model:
    effect = pm.Normal("effect", 0, pm.HalfNormal("tau", 5), dims="site")
    pm.Normal("y", effect, 0.1, observed={y.tolist()})
"""
    (folder / "model.py").write_text(source)
    tau = np.sqrt(y @ y / rng.chisquare(29, 400))
    storage.write_idata(posterior(tau=tau, effect=rng.normal(y, 0.1, (400, 30))), "fit.nc")
    options = ["--idata", "fit.nc", "--seed", "1", "--reference", "refitted", "--fail-on-misfit"]
    status, out, _ = run(capsys, "model.py", *options, "--latent")
    assert status == 1
    assert "group s29" in out

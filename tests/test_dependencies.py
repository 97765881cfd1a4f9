"""One short path through each dependency. `.ci/try_lowest.py` runs these on the lowest versions."""

import ast
import sys
import tomllib
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from packaging.requirements import Requirement
from scipy import stats

import ppcheck
from ppcheck import cli, storage
from tests.fits import check, normal_fit

ROOT = Path(__file__).parents[1]
DOSE, NOISE = np.random.default_rng(1).normal(size=(2, 60))


def test_what_is_imported_is_declared_and_the_reverse():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]
    declared = {Requirement(line).name for line in project["dependencies"]}
    imported = set()
    for path in (ROOT / "ppcheck").rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            if isinstance(node, ast.Import | ast.ImportFrom):
                names = [node.module] if hasattr(node, "module") else [x.name for x in node.names]
                imported |= {name.partition(".")[0] for name in names}
    optional = {"bambi", "dask", "distributed", "statsmodels", "lifelines", "sklearn"}
    assert imported - set(sys.stdlib_module_names) - optional - {"ppcheck"} <= declared
    # xarray writes netCDF with these.
    assert declared - imported <= {"h5netcdf", "h5py"}


def test_a_check_is_refitted_stored_and_reported(tmp_path):
    idata, model = normal_fit(np.exp(DOSE), 400)
    checks = check(idata, model, discrepancies=["skew"], calibrate=20, calibration_draws=50)
    assert checks.refits.finished == 20
    assert checks.summary()["ppp"].item() < 0.01
    storage.write_idata(checks.to_idata(idata), tmp_path / "fit.nc")
    assert repr(ppcheck.load(storage.read_idata(tmp_path / "fit.nc"), "checks")) == repr(checks)
    checks.to_html(tmp_path / "fit.html")
    assert "data:image/png" in (tmp_path / "fit.html").read_text("utf-8")


def test_an_arrow_table_is_diagnosed():
    y = 2 * DOSE + NOISE
    table = pa.table({"y": y[::-1], "dose": DOSE[::-1]})
    found = ppcheck.diagnose(*normal_fit(y), data=table, replicates=39, random_seed=1)
    assert found.findings[0].terms == ("dose",)


def test_a_comparison_holds_the_t_test():
    table = ppcheck.compare(ppcheck.nulls.NormalMean(NOISE), random_seed=1).summary()
    assert table.pvalue["classical"] == pytest.approx(stats.ttest_1samp(NOISE, 0).pvalue)


def test_a_workbook_is_pooled(tmp_path):
    source, output = tmp_path / "in.xlsx", tmp_path / "out.csv"
    pd.DataFrame({"estimate": [1.9, 2.6, 1.5], "se": [0.6, 0.7, 0.65]}).to_excel(
        source, index=False
    )
    assert cli.main(["pool", str(source), "--output", str(output)]) == 0
    assert pd.read_csv(output)["estimate"].item() == pytest.approx(2.0)

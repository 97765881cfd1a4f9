"""What is written holds all of the input, and a failed write is one line that names the file."""

import subprocess
import sys

import numpy as np
import pytest
import xarray as xr

import ppcheck
from ppcheck import cli, storage

MODEL = """
import numpy as np, pymc as pm
with pm.Model() as model:
    pm.Normal("y", pm.Normal("mu"), 1, observed=np.linspace(-2, 2, 20))
"""
# A limit on a file's size stands for a full disk.
FULL_DISK = """
import resource, sys, numpy as np, xarray as xr
from ppcheck import _output, cli, storage
resource.setrlimit(resource.RLIMIT_FSIZE, (1000, 1000))
tree = xr.DataTree.from_dict({"a": xr.Dataset({"x": ("n", np.random.rand(10**5))})})
for name in ("out.nc", "out.zarr"):
    try:
        storage.write_idata(tree, name)
    except OSError as error:
        print(error)
sys.exit(cli.main(["pool", "in.csv", "--report", "out.html"]))
"""


@pytest.mark.parametrize("name", ["out.nc", "out.zarr"])
def test_nested_groups_and_the_root_are_kept(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    draws = np.random.default_rng(1).normal(0, 0.2, (2, 200))
    tree = xr.DataTree.from_dict(
        {
            "/": xr.Dataset({"site": 7}, attrs={"study": "a"}),
            "posterior": xr.Dataset({"mu": (("chain", "draw"), draws)}),
            "posterior/thinned": xr.Dataset({"w": ("chain", [1, 2])}),
            "extra/inner": xr.Dataset({"v": 1}),
        }
    )
    tree.to_netcdf("fit.nc", engine="h5netcdf")
    (tmp_path / "model.py").write_text(MODEL)
    assert cli.main(["check", "model.py", "--idata", "fit.nc", "--output", name]) == 0
    written = storage.read_idata(name)
    assert "checks" in ppcheck.stored(written)
    for node in tree.subtree:
        xr.testing.assert_identical(written[node.path].to_dataset(), node.to_dataset())


@pytest.mark.skipif(sys.platform == "win32", reason="needs a limit on file size")
def test_a_full_disk(tmp_path):
    (tmp_path / "in.csv").write_text("estimate,se\n1.9,0.6\n2.6,0.7\n1.5,0.65\n")
    (tmp_path / "out.nc").write_text("old")
    done = subprocess.run(
        [sys.executable, "-c", FULL_DISK], cwd=tmp_path, capture_output=True, text=True
    )
    assert done.stdout.startswith("cannot write out.nc: File too large\ncannot write out.zarr: ")
    assert done.stderr.endswith("ppcheck: error: cannot write out.html: File too large\n")
    assert (done.returncode, "Traceback" in done.stderr) == (2, False)
    assert sorted(x.name for x in tmp_path.iterdir()) == ["in.csv", "out.nc"]
    assert (tmp_path / "out.nc").read_text() == "old"

"""Results in a user's idata, on disk and on a screen."""

import pickle

import arviz as az
import numpy as np
import pandas as pd
import pytest

import ppcheck
from ppcheck import storage
from tests.fits import check, newcomb, through_zarr


def assert_same(first, second):
    pd.testing.assert_frame_equal(first.summary(), second.summary())
    np.testing.assert_array_equal(first.draws.to_array(), second.draws.to_array())
    assert repr(first) == repr(second)
    assert (first.pvalue, first.random_seed) == (second.pvalue, second.random_seed)


@pytest.mark.parametrize("suffix", ["nc", "zarr"])
def test_a_result_comes_back_whole(suffix, tmp_path):
    idata, model = newcomb()
    options = {"by": np.repeat(["é/1", "b"], 33), "tolerance": {"max": 2}}
    checks = check(idata, model, extend_inferencedata=True, **options)
    path = tmp_path / f"fit.{suffix}"
    if suffix == "nc":
        idata.to_netcdf(str(path))
        assert_same(ppcheck.Checks.from_idata(az.from_netcdf(path)), checks)
    else:
        assert_same(ppcheck.Checks.from_idata(through_zarr(idata, str(path))), checks)
    # What was read can be written again, over itself.
    storage.write_idata(storage.read_idata(path), tmp_path / f"again.{suffix}")
    storage.write_idata(storage.read_idata(path), tmp_path / f"again.{suffix}")
    assert_same(ppcheck.Checks.from_idata(storage.read_idata(tmp_path / f"again.{suffix}")), checks)
    assert len(list(tmp_path.iterdir())) == 2


def test_the_idata_changes_only_on_request_and_a_new_result_replaces_the_old():
    idata, model = newcomb()
    check(idata, model)
    with pytest.raises(ValueError, match="extend_inferencedata=True"):
        ppcheck.Checks.from_idata(idata)
    check(idata, model, extend_inferencedata=True)
    second = check(idata, model, discrepancies=["sd"], extend_inferencedata=True)
    assert storage.group_names(idata) == ["posterior", "ppcheck_checks", "ppcheck_checks_draws"]
    assert_same(ppcheck.Checks.from_idata(idata), second)
    assert_same(pickle.loads(pickle.dumps(second)), second)


def test_a_later_format_is_refused():
    idata = check(*newcomb()).to_idata()
    idata["ppcheck_checks"].attrs["ppcheck_format"] = storage.FORMAT_VERSION + 1
    with pytest.raises(ValueError, match="upgrade ppcheck"):
        ppcheck.Checks.from_idata(idata)


def test_a_failed_write_leaves_the_old_file(tmp_path):
    idata, path = newcomb()[0], tmp_path / "fit.nc"
    storage.write_idata(idata, path)
    before = path.read_bytes()
    idata["posterior"].attrs["unwritable"] = object()
    with pytest.raises(TypeError):
        storage.write_idata(idata, path)
    assert path.read_bytes() == before
    assert list(tmp_path.iterdir()) == [path]


def test_names_stay_text():
    checks = check(*newcomb(), discrepancies={"<b>[red]low": "min"})
    assert "<b>[red]low" in repr(checks)
    assert "&lt;b&gt;[red]low" in checks._repr_html_()

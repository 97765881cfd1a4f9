"""A stored result with any one part lost or garbled is refused by name, or is still whole."""

import json

import pytest
import xarray as xr

import ppcheck
from ppcheck import storage
from tests.storage.results import MAKERS


def damaged(group):
    for name in group.variables:
        yield group.drop_vars(name)
    for name in group.attrs:
        rest = {key: value for key, value in group.attrs.items() if key != name}
        yield xr.Dataset(group.data_vars, group.coords, rest)
        yield group.assign_attrs({name: "?"})
    text = group.attrs["ppcheck_details"]
    for details in (text[: len(text) // 2], "null", "[]", "{}", "3"):
        yield group.assign_attrs(ppcheck_details=details)
    details = json.loads(text)
    for key in details:
        yield group.assign_attrs(ppcheck_details=json.dumps(details | {key: None}))


@pytest.mark.parametrize("name", ["checks", "comparison", "order", "two binomials", "pooled"])
def test_a_damaged_result(name):
    whole, refusals = xr.DataTree(), []
    ppcheck.store(whole, MAKERS[name](), name)
    ppcheck.store(whole, MAKERS["extent"](), "other")
    main = "ppcheck_" + name.replace(" ", "_")
    for group in damaged(whole[main].to_dataset()):
        idata = whole.copy()
        idata[main] = xr.DataTree(group)
        try:
            result = ppcheck.load(idata, name)
        except ValueError as error:
            refusals.append(str(error))
        else:
            assert len(result.summary())
            assert result._repr_html_()
        assert "other" in ppcheck.stored(idata)
    assert len(refusals) > 10
    assert all(name in text or main in text for text in refusals)


@pytest.mark.parametrize("share", [0, 0.5, 0.99])
def test_a_file_that_was_cut_short(share, tmp_path):
    idata, path = xr.DataTree(), tmp_path / "fit.nc"
    ppcheck.store(idata, MAKERS["extent"](), "extent")
    storage.write_idata(idata, path)
    path.write_bytes(path.read_bytes()[: int(share * path.stat().st_size)])
    with pytest.raises(ValueError, match=r"fit\.nc is damaged"):
        storage.read_idata(path)

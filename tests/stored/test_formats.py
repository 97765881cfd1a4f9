"""Results that each format's first release wrote, against the tables that they held then."""

import json
from pathlib import Path

import pytest

import ppcheck
from ppcheck import storage


@pytest.mark.parametrize("kind", ["Checks", "Comparison", "Inequalities"])
@pytest.mark.parametrize("version", range(1, storage.FORMAT_VERSION + 1))
def test_a_stored_result_opens_whole(version, kind):
    path = Path(__file__).with_name(f"format-{version}.nc")
    then = json.loads(path.with_suffix(".json").read_text())[kind]
    idata = storage.read_idata(path)
    result = getattr(ppcheck, kind).from_idata(idata)
    assert ppcheck.stored(idata)[kind.lower()] == kind
    assert str(ppcheck.load(idata, kind.lower())) == str(result)
    table = result.summary().reset_index().to_dict("list")
    assert {name: table[name] for name in then["summary"]} == then["summary"]
    assert then["pvalue"] is None or result.pvalue == then["pvalue"]
    assert "<table>" in result._repr_html_()

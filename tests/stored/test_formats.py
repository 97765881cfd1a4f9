"""Results that each format's first release wrote, against the tables that they held then."""

import json
from pathlib import Path

import pytest

import ppcheck
from ppcheck import storage
from tests.diagnosis import planted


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


@pytest.mark.parametrize(
    ("file", "kind"),
    [("format-2-diagnosis", "Diagnosis"), ("format-3", "Diagnosis"), ("format-3", "Revision")],
)
def test_a_stored_search_opens_whole(file, kind):
    path = Path(__file__).with_name(f"{file}.nc")
    then = json.loads(path.with_suffix(".json").read_text())[kind]
    result = ppcheck.load(storage.read_idata(path), kind.lower())
    table = result.summary().reset_index().to_dict("list")
    assert {name: table[name] for name in then["summary"]} == then["summary"]
    first = (result.findings if kind == "Diagnosis" else result.steps)[0]
    assert first.remedy == then["remedy"]
    assert first.plot().get_title()


def test_an_edit_stored_in_format_3_applies_and_an_older_finding_says_why_not():
    old, new = (
        ppcheck.load(storage.read_idata(Path(__file__).with_name(name)), "diagnosis").findings[0]
        for name in ("format-2-diagnosis.nc", "format-3.nc")
    )
    model = planted.build("normal", planted.outcome("normal", "curvature"))
    assert "age_square" in new.apply(model, planted.DATA).named_vars
    with pytest.raises(ValueError, match=r"diagnose.* again"):
        old.apply(model, planted.DATA)

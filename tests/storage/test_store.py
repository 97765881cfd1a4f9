"""Every kind of result goes into an idata, through a file, and comes back whole."""

import dataclasses
import datetime
import json
import pickle
import sys
from functools import cache

import arviz as az
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st

import ppcheck
from ppcheck import berger_boos, hodges_lehmann, storage
from ppcheck._storable import storable
from ppcheck.storage import _fields, _results
from tests.fits import through_zarr
from tests.storage.results import MAKERS, X, Y


@cache
def made(name):
    return MAKERS[name]()


def empty():
    return storage.new_idata(
        {"posterior": xr.Dataset({"mu": (("chain", "draw"), np.ones((1, 2)))})}
    )


def assert_same(first, second):
    assert type(first) is type(second)
    if dataclasses.is_dataclass(first):
        for field in dataclasses.fields(first):
            # A revision's model and fit are no arguments of it, and are not stored.
            if field.init and not callable(value := getattr(first, field.name)):
                assert_same(value, getattr(second, field.name))
    elif isinstance(first, pd.DataFrame):
        pd.testing.assert_frame_equal(first, second, check_exact=True)
    elif isinstance(first, pd.Series):
        pd.testing.assert_series_equal(first, second, check_exact=True)
    elif isinstance(first, np.ndarray):
        np.testing.assert_array_equal(first, second, strict=True)
    elif isinstance(first, tuple | list):
        for pair in zip(first, second, strict=True):
            assert_same(*pair)
    elif hasattr(first, "summary"):
        assert_same(first.summary(), second.summary())
    else:
        np.testing.assert_equal(first, second)


@pytest.fixture(scope="module", params=["nc", "zarr"])
def reopened(request, tmp_path_factory):
    idata, path = empty(), str(tmp_path_factory.mktemp("stored") / f"all.{request.param}")
    for name in MAKERS:
        ppcheck.store(idata, made(name), name)
    if request.param == "nc":
        idata.to_netcdf(path)
        return az.from_netcdf(path)
    return through_zarr(idata, path)


def test_every_kind_is_listed(reopened):
    kinds = {name: type(made(name)).__name__ for name in MAKERS}
    assert ppcheck.stored(reopened) == kinds
    exported = {
        kind for kind, home in _results._PACKAGES.items() if f"ppcheck.{home}" in sys.modules
    }
    assert set(kinds.values()) >= exported


@pytest.mark.parametrize("name", MAKERS)
def test_a_result_comes_back_whole_and_can_be_stored_again(name, reopened):
    loaded, other = ppcheck.load(reopened, name), empty()
    ppcheck.store(other, pickle.loads(pickle.dumps(loaded)), "again")
    for result in (loaded, ppcheck.load(other, "again")):
        assert_same(made(name), result)
        assert str(result) == str(made(name))


@pytest.mark.parametrize("name", MAKERS)
def test_every_result_has_a_table_and_says_what_it_guarantees(name):
    result = made(name)
    table = result.summary()
    if isinstance(result, ppcheck.Diagnosis):
        assert len(table) == len(result.findings)
        assert "misfit found" in result._repr_html_()
    elif isinstance(result, ppcheck.Revision):
        assert len(table) == len(result.steps)
        assert "log predictive density" in result._repr_html_()
    else:
        assert len(table)
        assert "<table>" in result._repr_html_()
    assert all(table["guarantee"]) if "guarantee" in table else result.guarantee


@pytest.mark.parametrize(
    ("name", "use"),
    [
        ("two binomials", lambda r: r.confidence_interval(0.9)),
        ("tables", lambda r: r.pvalue_at(0.3)),
        ("paired", lambda r: r.pvalue_at([0.2, 0.4])),
        ("normal mean", lambda r: (r.pvalue_at(2), r.size(0.1))),
        ("Behrens-Fisher", lambda r: r.pvalue_at([1, 50])),
        ("scales", lambda r: r.pvalue_at(np.linspace(-5, 5, 30))),
        ("student", lambda r: r.least_departure(0.6)),
        ("odds", lambda r: r.least_departure(0.8)),
        ("fit", lambda r: r.least_departure(0.8)),
        ("own distance", lambda r: (r.least_departure(), r.verdict(0.1))),
        ("p-tilde", lambda r: r.conditional.ppf(0.3)),
        ("repeats", lambda r: r.cdf(0.05)),
        ("order", lambda r: r.power([1, 1])),
        ("calibrated", lambda r: r.null_distribution),
        ("comparison_2", lambda r: r.idata["posterior"]["p"].to_numpy()),
    ],
)
def test_a_loaded_result_computes_as_the_original(name, use, reopened):
    assert_same(use(made(name)), use(ppcheck.load(reopened, name)))


def test_a_users_function_is_not_stored(reopened, tmp_path):
    with pytest.raises(ValueError, match="function of yours"):
        ppcheck.load(reopened, "own curve").pvalue_at(0.5)
    with pytest.raises(ValueError, match="function of yours"):
        ppcheck.load(reopened, "own distance").least_departure(0.8)
    ppcheck.load(reopened, "own curve").to_html(tmp_path / "report.html")
    assert "0.1121" in (tmp_path / "report.html").read_text("utf-8")


def test_changing_the_data_afterwards_changes_nothing():
    x, idata = np.array(X), empty()
    result = berger_boos.normal_mean(x, 9.5)
    x += 100
    ppcheck.store(idata, result, "mean")
    assert ppcheck.load(idata, "mean").pvalue_at(1.0) == result.pvalue_at(1.0)


AWKWARD = ["a", "A", "a_draws", "a/b", "a b", "é", "checks_draws", "Checks", "a_2", "checks"]


@given(st.lists(st.tuples(st.sampled_from(AWKWARD), st.sampled_from([2, 3])), max_size=5))
def test_no_name_disturbs_another(steps):
    idata, expected = empty(), {}
    for name, groups in steps:
        expected[name] = grouped(groups)
        ppcheck.store(idata, expected[name], name, overwrite=True)
    assert set(ppcheck.stored(idata)) == set(expected)
    assert len({name.lower() for name in storage.group_names(idata)}) == 1 + 2 * len(expected)
    for name, checks in expected.items():
        assert_same(checks, ppcheck.load(idata, name))


def grouped(groups):
    return made("by group") if groups == 3 else made("checks")


def test_bad_input_is_refused_and_changes_nothing():
    idata, result = empty(), hodges_lehmann.mean(X, Y)
    ppcheck.store(idata, result, "first")
    for call, error, match in [
        (lambda: ppcheck.store(idata, made("pooled"), "first"), ValueError, "overwrite=True"),
        (lambda: ppcheck.store(idata, result, "checks"), ValueError, "kept for a Checks"),
        (lambda: ppcheck.store(idata, result, " "), ValueError, "blank"),
        (lambda: ppcheck.store(idata, result, 1), TypeError, "string"),
        (lambda: ppcheck.store(idata, result.pvalue, "p"), TypeError, "not a float"),
        (lambda: ppcheck.store({}, result, "p"), TypeError, "InferenceData or DataTree"),
        (lambda: ppcheck.load(idata, "second"), ValueError, "It holds: 'first'"),
    ]:
        with pytest.raises(error, match=match):
            call()
    assert ppcheck.stored(idata) == {"first": "HodgesLehmannResult"}


@pytest.mark.parametrize(
    ("attribute", "value", "match"),
    [
        ("ppcheck_kind", "antigravity", "does not know"),
        ("ppcheck_details", json.dumps({"antigravity": {}}), "does not know"),
        ("ppcheck_details", json.dumps({"JointResult": {}}), "incomplete"),
        ("ppcheck_format", storage.FORMAT_VERSION + 1, "upgrade ppcheck"),
    ],
)
def test_a_file_cannot_name_what_ppcheck_does_not_list(attribute, value, match):
    idata = empty()
    ppcheck.store(idata, made("joint"), "joint")
    idata["ppcheck_joint"].attrs[attribute] = value
    with pytest.raises(ValueError, match=match):
        ppcheck.load(idata, "joint")
    assert "antigravity" not in sys.modules


@storable
@dataclasses.dataclass
class Box:
    content: object


@pytest.mark.parametrize(
    "content",
    [
        (Box([1, 2.5, None, True, float("nan"), -np.inf]), {("a", 1): "b", 2: 2**70}),
        (np.array(["a", "é"]), np.array([("a", 1), None], object), np.empty((0, 3))),
        (np.array([True, False]), np.arange(3, dtype=np.int8), np.array(2.0)),
        (np.array(["2020-01-01", "NaT"], "M8[D]"), np.datetime64("2020-03-01T10", "ns")),
        (pd.Timestamp("2020-01-01", tz="Europe/Oslo"), datetime.date(1999, 1, 2)),
        (pd.Period("2020Q1"), pd.Interval(0, 1.5), pd.Timedelta(np.timedelta64(1, "h"))),
        pd.Series([1.0, 2.0], pd.to_datetime(["2020-01-01", "2021-01-01"]), name="y"),
    ],
)
def test_labels_of_any_usual_type_survive(content, tmp_path):
    storage.write_idata(
        storage.new_idata({"box": _fields.to_group(Box(content))}), tmp_path / "a.nc"
    )
    group = storage.get_group(storage.read_idata(tmp_path / "a.nc"), "box")
    assert_same(Box(content), _fields.from_group(group))


def test_compare_extends_the_idata_that_it_was_given():
    first = made("comparison")
    idata = storage.new_idata({"posterior": storage.get_group(first.idata, "posterior")})
    null = ppcheck.nulls.TwoBinomials(14, 47, 48, 283)
    second = ppcheck.compare(null, idata=idata, extend_inferencedata=True)
    assert_same(second, ppcheck.load(idata, "comparison"))
    assert_same(second, ppcheck.Comparison.from_idata(idata))

"""Every name, argument and flag of an earlier release is still there."""

import dataclasses
import json
from operator import attrgetter
from pathlib import Path

import numpy as np
import pytest

import ppcheck
from tests.releases.signatures import flags, signatures

RELEASES = sorted(Path(__file__).parent.glob("*.json"))
# Its constructor took an object of a private class, so only ppcheck could call it.
UNCALLABLE = {("acbe354", "ppcheck.pvalue_interval.PValueDistribution")}


def spellings(name):
    """The earlier keywords that `accepts` or `accepts_fields` maps to the present ones."""
    item = attrgetter(name.removeprefix("ppcheck."))(ppcheck)
    forms = (item, item.__init__, item.__call__)
    return {old: new for x in forms for old, new in getattr(x, "spellings", {}).items()}


def breaks(then, now):
    """The ways in which a call written for the parameters `then` fails on those of `now`."""
    names = {x.strip("*=") for x in now}
    yield from (f"lost {x}" for x in then if x.strip("*=") not in names)
    required = [{x.strip("*") for x in side if x[-1] != "="} for side in (then, now)]
    yield from (f"requires {x}" for x in required[1] - required[0])
    by_position = [[x.strip("=") for x in side if x[0] != "*"] for side in (then, now)]
    if by_position[0] != by_position[1][: len(by_position[0])]:
        yield f"takes {by_position[1]} by position, and took {by_position[0]}"


@pytest.mark.parametrize("release", RELEASES, ids=lambda path: path.stem)
def test_names(release):
    now, problems = dict(signatures()), []
    for name, then in json.loads(release.read_text("utf-8"))["names"].items():
        if name not in now:
            problems.append(f"{name} is gone")
        elif then is not None and (release.stem, name) not in UNCALLABLE:
            new = spellings(name)
            then = [x.replace(old := x.strip("*="), new.get(old, old)) for x in then]
            problems += [f"{name}: {x}" for x in breaks(then, now[name] or [])]
    assert not problems, "\n".join(problems)


@pytest.mark.parametrize("release", RELEASES, ids=lambda path: path.stem)
def test_flags(release):
    now = dict(flags())
    for command, then in json.loads(release.read_text("utf-8"))["flags"].items():
        assert set(then) <= set(now[command]), command


def test_replace_takes_the_first_releases_fields():
    order = ppcheck.linear_inequalities([2.0, 3.0], np.eye(2), "signs")
    for result, old, new in [
        (ppcheck.inequalities.power([0, 0], np.eye(2), "signs"), "error", "mcse"),
        (ppcheck.imputation.pool([1.9, 2.6, 1.4], [0.6, 0.7, 0.65]), "level", "confidence_level"),
        (ppcheck.pvalue_interval(0.01), "level", "confidence_level"),
        (order, "errors", "se"),
        (order, "problems", "notes"),
    ]:
        assert getattr(dataclasses.replace(result, **{old: 0.5}), new) == 0.5


def test_a_null_model_of_the_first_release_needs_no_model():
    class Mine(ppcheck.nulls.NullModel):
        def __init__(self):
            super().__init__()

    assert repr(Mine()) == "<Mine: Mine>"

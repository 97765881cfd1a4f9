"""`store`, `load` and `stored`: any number of results in one idata, each under a name."""

import re
from collections.abc import Iterator, Mapping
from importlib import import_module
from typing import Any

import xarray as xr

from ppcheck.storage._fields import from_group, to_group
from ppcheck.storage._groups import (
    IData,
    details_of,
    get_group,
    group_names,
    load_result,
    set_groups,
    stamped,
    undamaged,
)

# Each kind of result, by the package that exports its class. No other is imported for a file.
_KINDS = {
    "diagnosis": ["Diagnosis"],
    "predictive": ["Checks"],
    "nulls": ["Comparison"],
    "frequency": ["FrequencyEvaluation"],
    "berger_boos": ["BergerBoosResult", "NormalMeanResult", "TwoBinomialsResult"],
    "hodges_lehmann": ["HodgesLehmannResult"],
    "imputation": ["JointResult", "Pooled", "PredictiveResult"],
    "inequalities": ["Extent", "Inequalities", "Power", "Size"],
    "pvalue_interval": ["PValueDistribution", "PValueInterval", "TaylorCoefficients"],
}
_PACKAGES = {kind: package for package, kinds in _KINDS.items() for kind in kinds}
# The names that extend_inferencedata=True uses, each for the kind of that name.
_OWN_NAMES = ("checks", "comparison", "diagnosis", "inequalities")
_DAMAGED = "damaged"
_OWN_GROUP = re.compile(rf"ppcheck_({'|'.join(_OWN_NAMES)})(?:_(\w+))?", re.IGNORECASE)


def store(idata: IData, result: object, name: str, *, overwrite: bool = False) -> None:
    """Add a result to an idata, so that it is saved and shared with the posterior.

    It becomes one or more ordinary groups whose names start with "ppcheck".

    Parameters
    ----------
    idata : InferenceData or DataTree
        It is changed in place.
    result
        What any of ppcheck's tests, checks or intervals returned.
    name : str
        Any text. "checks", "comparison", "diagnosis" and "inequalities" are the names that
        ``extend_inferencedata=True`` uses, and each is kept for that kind of result.
    overwrite : bool, default False
        Whether to replace a result of the same name.

    Returns
    -------
    None

    Examples
    --------
    >>> import ppcheck, xarray as xr
    >>> idata = xr.DataTree()
    >>> ppcheck.store(idata, ppcheck.berger_boos.two_binomials(14, 47, 48, 283), "relapse")
    >>> round(ppcheck.load(idata, "relapse").pvalue, 4)
    0.0378
    """
    kind = type(result).__name__
    if kind not in _PACKAGES or not type(result).__module__.startswith("ppcheck."):
        raise TypeError(f"result must be one of ppcheck's results, not a {kind}")
    if not isinstance(name, str):
        raise TypeError(f"name must be a string, not {type(name).__name__}")
    if not name.strip() or not name.isprintable():
        raise ValueError(f"name must be printable and not blank, but is {name!r}")
    if name in _OWN_NAMES and name != kind.lower():
        raise ValueError(f"name {name!r} is kept for a {name.title()}: give this {kind} another")
    if not overwrite and name in stored(idata):
        raise ValueError(
            f"idata already holds a result named {name!r}: choose another name, or give "
            "overwrite=True"
        )
    _write(idata, name, kind, _parts(result))


def extend(idata: IData, result: object, **more: xr.Dataset) -> None:
    """What ``extend_inferencedata=True`` does: store, with `more` parts, under the kind's name."""
    kind = type(result).__name__
    _write(idata, kind.lower(), kind, {**_parts(result), **more})


def load(idata: IData, name: str) -> Any:
    """Read a result back from an idata.

    Nothing in the idata is unpickled or run as code.

    Parameters
    ----------
    idata : InferenceData or DataTree
    name : str
        One of the names that `stored` lists.

    Returns
    -------
    The result, of the class that was stored.

    Examples
    --------
    >>> import ppcheck, xarray as xr
    >>> idata = xr.DataTree()
    >>> ppcheck.store(idata, ppcheck.hodges_lehmann.student(5, 0.632, 9, (-3, 3)), "dose")
    >>> ppcheck.load(idata, "dose").verdict()
    'material'
    """
    kinds = stored(idata)
    if not isinstance(name, str) or name not in kinds:
        held = ", ".join(map(repr, kinds)) or "none"
        raise ValueError(f"idata holds no result named {name!r}. It holds: {held}")
    parts = {
        part: load_result(idata, group, "")[0].copy(deep=True)
        for group, owner, _, part in _contents(idata)
        if owner == name
    }
    if (kind := kinds[name]) == _DAMAGED:
        raise ValueError(f"the result {name!r} is damaged: its groups do not say what kind it is")
    if kind not in _PACKAGES:
        raise ValueError(f"{name!r} is a {kind}, which this ppcheck does not know: upgrade ppcheck")
    cls = getattr(import_module(f"ppcheck.{_PACKAGES[kind]}"), kind)
    with undamaged(f"the result {name!r}"):
        is_own_layout = hasattr(cls, "_groups_to_store")
        result = cls._from_groups(parts, idata) if is_own_layout else from_group(parts[""])
        if not isinstance(result, cls):
            raise TypeError(f"it should be a {kind}")
        # Many results read their parts only when they are shown.
        repr(result), result.summary()
    return result


def stored(idata: IData) -> dict[str, str]:
    """List the results that an idata holds.

    Parameters
    ----------
    idata : InferenceData or DataTree

    Returns
    -------
    dict
        From each name to the name of the result's class.

    Examples
    --------
    >>> import ppcheck, xarray as xr
    >>> idata = xr.DataTree()
    >>> ppcheck.store(idata, ppcheck.pvalue_interval(0.01), "replication")
    >>> ppcheck.stored(idata)
    {'replication': 'PValueInterval'}
    """
    return {name: kind for _, name, kind, part in _contents(idata) if not part}


def _parts(result: Any) -> dict[str, xr.Dataset]:
    """Its groups by part, of which the main one is "". A class may lay these out itself."""
    if not hasattr(result, "_groups_to_store"):
        return {"": to_group(result)}
    return {part: group.copy(deep=True) for part, group in result._groups_to_store().items()}


def _contents(idata: IData) -> Iterator[tuple[str, str, str, str]]:
    """Each group that belongs to a result, with the result's name and kind, and its part."""
    for group in group_names(idata):
        attrs = getattr(get_group(idata, group), "attrs", {}) if group.startswith("ppcheck") else {}
        if "ppcheck_name" in attrs:
            # A damaged result is still listed, and does not stand in the way of the others.
            name, kind = str(attrs["ppcheck_name"]), str(attrs.get("ppcheck_kind", _DAMAGED))
            part = str(attrs.get("ppcheck_part", "main"))
            yield group, name, kind, "" if part == "main" else part
        elif "ppcheck_format" in attrs and (own := _OWN_GROUP.fullmatch(group)):
            # Format 1 held one result of each kind, known by the names of its groups.
            yield group, own[1], own[1].title(), own[2] or ""


def _write(idata: IData, name: str, kind: str, parts: Mapping[str, xr.Dataset]) -> None:
    earlier = [group for group, owner, *_ in _contents(idata) if owner == name]
    # A Zarr group is a folder, and some file systems ignore case.
    taken = {group.lower() for group in group_names(idata) if group not in earlier}
    stem = base = "ppcheck_" + re.sub(r"[^A-Za-z0-9_]", "_", name)[:100]
    if name not in _OWN_NAMES:
        if _OWN_GROUP.match(stem):
            stem = base = stem.replace("_", "__", 1)
        number = 1
        while any(_group_name(stem, part).lower() in taken for part in parts):
            stem = f"{base}_{(number := number + 1)}"
    groups = {
        _group_name(stem, part): stamped(
            group, details_of(group) if "ppcheck_details" in group.attrs else None
        ).assign_attrs(ppcheck_name=name, ppcheck_kind=kind, ppcheck_part=part or "main")
        for part, group in parts.items()
    }
    set_groups(idata, groups, dropping=earlier)


def _group_name(stem: str, part: str) -> str:
    return f"{stem}_{part}" if part else stem

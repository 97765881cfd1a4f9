"""The ArviZ groups of a comparison: those of a user's fit, and those of the results."""

from collections.abc import Iterable, Mapping

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from ppcheck import _validate, storage
from ppcheck.nulls._analysis import Analysis, Curve, Row
from ppcheck.nulls._null_model import NullModel

_BY_DRAW = ("chain", "draw")


def given_groups(null: NullModel, idata: storage.IData) -> dict[str, xr.Dataset]:
    posterior = storage.get_group(idata, "posterior")
    if posterior is None:
        raise ValueError("idata has no posterior: pass the result of pm.sample(model=null.model)")
    for name in null._needed():
        if name not in posterior or not set(_BY_DRAW) <= set(posterior[name].dims):
            raise ValueError(f"idata has no draws of {name!r} by chain: it must sample null.model")
        _validate.numbers(posterior[name], f"idata's {name!r}")
    observed = labelled(null._observed(), (), null)
    theirs = storage.get_group(idata, "observed_data") or xr.Dataset()
    for name, ours in null._observed().items():
        if name in theirs and not np.array_equal(np.ravel(theirs[name]), np.ravel(ours)):
            raise ValueError(f"idata was fitted to other values of {name!r} than null.model has")
    groups = {"posterior": posterior.transpose(*_BY_DRAW, ...).copy(), "observed_data": observed}
    if (statistics := storage.get_group(idata, "sample_stats")) is not None:
        groups["sample_stats"] = statistics.copy()
    return groups


def labelled(
    values: Mapping[str, NDArray], leading: tuple[str, ...], null: NullModel
) -> xr.Dataset:
    """Name each axis as the model does, or else as ArviZ would."""
    variables, model = {}, null._labelling()
    for name, value in values.items():
        named = model.named_vars_to_dims.get(name, [None] * (value.ndim - len(leading)))
        dims = [dim or f"{name}_dim_{axis}" for axis, dim in enumerate(named)]
        variables[name] = ([*leading, *dims], value)
    group = xr.Dataset(variables)
    labels = {dim: model.coords.get(dim) or range(size) for dim, size in group.sizes.items()}
    return group.assign_coords({dim: np.asarray(items) for dim, items in labels.items()})


def by_draw(values: Mapping[str, NDArray], null: NullModel) -> xr.Dataset:
    return labelled(values, _BY_DRAW, null)


def _texts(items: Iterable[str]) -> NDArray[np.object_]:
    """Strings as objects, the form that both netCDF and Zarr keep."""
    return np.array(list(items), dtype=object)


def table_group(rows: dict[str, Row]) -> xr.Dataset:
    pvalues, errors, guarantees, bases = zip(*rows.values(), strict=True)
    columns = {
        "pvalue": np.array(pvalues, dtype=float),
        "error": np.array(errors, dtype=float),
        "guarantee": _texts(guarantees),
        "basis": _texts(bases),
    }
    variables = {name: ("method", column) for name, column in columns.items()}
    return xr.Dataset(variables, {"method": _texts(rows)})


def draws_group(analysis: Analysis, curve: Curve, posterior: xr.Dataset) -> xr.Dataset:
    variables = {
        "conditional_pvalue": (_BY_DRAW, analysis.conditional),
        "theta": ((*_BY_DRAW, "parameter"), curve.draws),
    }
    coords = {dim: posterior[dim].to_numpy() for dim in _BY_DRAW}
    return xr.Dataset(variables, {**coords, "parameter": _texts(curve.parameters)})


def curve_group(curve: Curve) -> xr.Dataset:
    variables = {
        "theta": (("point", "parameter"), curve.theta),
        "pvalue": ("point", curve.pvalue),
        "inside": ("point", curve.inside),
        "estimate": ("parameter", curve.estimate),
        "confidence_set": (("parameter", "end"), curve.confidence_set),
        "log_scale": ("parameter", np.array(curve.log_scale, dtype=bool)),
    }
    coords = {"parameter": _texts(curve.parameters), "end": _texts(["low", "high"])}
    return xr.Dataset(variables, coords)

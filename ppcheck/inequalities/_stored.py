"""A result as ArviZ groups, and back."""

from collections.abc import Mapping
from dataclasses import fields
from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike, NDArray

from ppcheck import storage
from ppcheck._validate import Floats

if TYPE_CHECKING:
    from ppcheck.inequalities._result import Inequalities

_GROUP = "ppcheck_inequalities"
# A result's field, then its name and dimensions in the group. Other fields go into the details.
_ARRAYS = {
    "estimates": ("estimates", ("parameter",)),
    "covariance": ("covariance", ("parameter", "parameter_bis")),
    "contrasts": ("contrasts", ("contrast", "parameter")),
    "values": ("estimate", ("contrast",)),
    "errors": ("se", ("contrast",)),
    "z": ("z", ("contrast",)),
    "posterior_by_contrast": ("posterior_probability", ("contrast",)),
    "correlation": ("correlation", ("contrast", "contrast_bis")),
    "cells": ("cells", ("cell", "end")),
}


def store(
    idata: storage.IData,
    result: "Inequalities",
    values: Floats,
    holds: NDArray[np.bool_],
    sample_coords: Mapping[str, ArrayLike],
) -> None:
    """Add the result and its per-draw values to idata, in place of any earlier one."""
    # Zarr 3 has no stable format for fixed-width strings.
    labels = np.array(result.labels, dtype=object)
    summary = xr.Dataset(
        {name: (dims, getattr(result, field).copy()) for field, (name, dims) in _ARRAYS.items()},
        coords={"contrast": labels, "parameter": np.array(result.names, dtype=object)},
    )
    details = {f.name: getattr(result, f.name) for f in fields(result) if f.name not in _ARRAYS}
    draws = xr.Dataset(
        {
            "value": (("chain", "draw", "contrast"), values),
            "holds": (("chain", "draw"), holds.astype(np.int8)),
        },
        coords={**sample_coords, "contrast": labels},
    )
    groups = {_GROUP: storage.stamped(summary, details), f"{_GROUP}_draws": storage.stamped(draws)}
    storage.set_groups(idata, groups, replacing=_GROUP)


def load_fields(idata: storage.IData) -> dict[str, Any]:
    """Read the fields of the stored result."""
    advice = "run ppcheck.linear_inequalities(idata, ..., extend_inferencedata=True)"
    group, details = storage.load_result(idata, _GROUP, advice)
    arrays = {field: group[name].values.copy() for field, (name, _) in _ARRAYS.items()}
    return arrays | {key: tuple(v) if isinstance(v, list) else v for key, v in details.items()}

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

# A result's field, then its name and dimensions in the group. Other fields go into the details.
_ARRAYS = {
    "estimates": ("estimates", ("parameter",)),
    "covariance": ("covariance", ("parameter", "parameter_bis")),
    "contrasts": ("contrasts", ("contrast", "parameter")),
    "values": ("estimate", ("contrast",)),
    "se": ("se", ("contrast",)),
    "z": ("z", ("contrast",)),
    "posterior_by_contrast": ("posterior_probability", ("contrast",)),
    "correlation": ("correlation", ("contrast", "contrast_bis")),
    "cells": ("cells", ("cell", "end")),
}


def summary_group(result: "Inequalities") -> xr.Dataset:
    # Zarr 3 has no stable format for fixed-width strings.
    labels = np.array(result.labels, dtype=object)
    arrays = {key: place for key, place in _ARRAYS.items() if getattr(result, key) is not None}
    summary = xr.Dataset(
        {name: (dims, getattr(result, field).copy()) for field, (name, dims) in arrays.items()},
        coords={"contrast": labels, "parameter": np.array(result.names, dtype=object)},
    )
    details = {f.name: getattr(result, f.name) for f in fields(result) if f.name not in _ARRAYS}
    return storage.stamped(summary, details)


def draws_group(
    result: "Inequalities",
    values: Floats,
    holds: NDArray[np.bool_],
    sample_coords: Mapping[str, ArrayLike],
) -> xr.Dataset:
    """Each contrast's value in each draw, and whether the alternative holds there."""
    return xr.Dataset(
        {
            "value": (("chain", "draw", "contrast"), values),
            "holds": (("chain", "draw"), holds.astype(np.int8)),
        },
        coords={**sample_coords, "contrast": np.array(result.labels, dtype=object)},
    )


def read_fields(group: xr.Dataset) -> dict[str, Any]:
    """The fields of the result, from its `summary_group`."""
    details = storage.details_of(group)
    if "problems" in details:  # Format 1
        details["notes"] = details.pop("problems")
    arrays = {
        field: group[name].values.copy() for field, (name, _) in _ARRAYS.items() if name in group
    }
    return arrays | {key: tuple(v) if isinstance(v, list) else v for key, v in details.items()}

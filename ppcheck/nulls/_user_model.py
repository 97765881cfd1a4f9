"""Read a user's model, and other data for it, and refuse what a null model cannot be."""

from collections.abc import Mapping

import pymc as pm
from numpy.typing import NDArray

from ppcheck import _validate
from ppcheck._engine import (
    AnyModel,
    built_copy,
    is_bambi,
    potentials_with_data,
    read_model,
    with_bambi,
)
from ppcheck.nulls._density import Data, Density
from ppcheck.nulls._marginal_density import MarginalDensity

_MAX_PARAMETERS, _MAX_OBSERVATIONS, _MAX_MULTILEVEL_OBSERVATIONS = 300, 10_000, 50_000


def built(model: AnyModel) -> AnyModel:
    if not (is_bambi(model) or isinstance(model, pm.Model)):
        raise TypeError(f"model must be a pm.Model or a Bambi model, not {type(model).__name__}")
    return with_bambi(built_copy(model) if is_bambi(model) else model)


def read_density(model: AnyModel, *, multilevel: bool = False) -> Density:
    """With `multilevel`, the caller checks the size once it has integrated group effects out."""
    source = read_model(model)
    if potentials := potentials_with_data(source.model):
        raise ValueError(
            f"model's Potential {potentials[0]!r} depends on data, and cannot be simulated: "
            "write it as an observed variable"
        )
    most = _MAX_MULTILEVEL_OBSERVATIONS if multilevel else _MAX_OBSERVATIONS
    _check_size("observations", sum(x.data.size for x in source.observed), most)
    _check_size("parameters", len(source.model.free_RVs), _MAX_PARAMETERS)
    density = Density(source)
    if discrete := [x.name for x in density.model.free_RVs if not x.dtype.startswith("float")]:
        raise ValueError(
            f"model has the discrete parameter {discrete[0]!r}, which no gradient or "
            "confidence set can follow: marginalise it out, as pm.Mixture does"
        )
    return density if multilevel else within_limits(density)


def within_limits(density: Density) -> Density:
    if not isinstance(density, MarginalDensity):
        observations = sum(x.size for x in density.observed.values())
        _check_size("observations", observations, _MAX_OBSERVATIONS)
    _check_size("parameters", density.size, _MAX_PARAMETERS)
    return density


def checked_data(own: Data, data: object) -> dict[str, NDArray]:
    """Other data: a dict by observed variable, or their values in the model's order."""
    items = data if isinstance(data, tuple) else (data,)
    given = items[0] if isinstance(items[0], Mapping) else dict(zip(own, items, strict=False))
    # PyMC's own name for what is left of a variable with missing values serves too.
    given = {
        name if name in own else name.removesuffix("_observed"): x for name, x in given.items()
    }
    if set(given) != set(own) or len(items) > len(own):
        raise ValueError(f"the data must be a dict with the values of {', '.join(own)}")
    checked = {}
    for name, example in own.items():
        values = _validate.numbers(given[name], name)
        if values.shape != example.shape:
            raise ValueError(f"{name} must have the shape {example.shape}, not {values.shape}")
        checked[name] = values.astype(example.dtype)
        if example.dtype.kind != "f" and (checked[name] != values).any():
            raise ValueError(f"{name} must hold whole numbers")
    return checked


def _check_size(things: str, count: int, limit: int) -> None:
    if not 1 <= count <= limit:
        raise ValueError(
            f"model has {count:,} {things}, and a null model takes at least 1 and at most "
            f"{limit:,}: use ppcheck.check"
        )

"""Read a posterior for a model, and make sure that the two belong together."""

from collections.abc import Hashable, Iterable, Iterator

import numpy as np
import pymc as pm
import xarray as xr
from pytensor.graph.basic import Constant, Variable
from pytensor.tensor.random.op import RandomVariable

from ppcheck._engine.draws import Draws
from ppcheck._engine.graph import evaluate, is_random, sources
from ppcheck.storage import IData, get_group


def by_chain_and_draw(group: xr.Dataset, name: str) -> xr.Dataset:
    if "draw" not in group.dims or not group.sizes["draw"] or not group.sizes.get("chain", 1):
        raise ValueError(f"the {name} group has no draws: it needs dimensions chain and draw")
    group = group[[key for key, values in group.items() if "draw" in values.dims]]
    if "chain" not in group.dims:
        group = group.expand_dims("chain")
    return group.transpose("chain", "draw", ...)


def matching_draws(group: xr.Dataset, reference: xr.Dataset) -> xr.Dataset:
    """Select the draws that `reference` has, which may have been thinned."""
    group = by_chain_and_draw(group, "posterior")
    try:
        return group.sel(chain=reference["chain"].to_numpy(), draw=reference["draw"].to_numpy())
    except (KeyError, IndexError, ValueError):
        raise ValueError(
            "posterior and posterior_predictive have different chain and draw labels, so a "
            "replicate cannot be paired with the draw that made it"
        ) from None


class _LazyArrays(dict):
    """Loads a variable on first use: a posterior can hold large ones that no check needs."""

    def __getitem__(self, name: str) -> np.ndarray:
        values = super().__getitem__(name)
        if isinstance(values, xr.DataArray):
            self[name] = values = values.to_numpy()
        return values


def read_draws(posterior: xr.Dataset, model: pm.Model) -> Draws:
    """The draws, with each variable's axes and labels in the model's order."""
    arrays = _LazyArrays()
    for name, values in posterior.items():
        dims = model.named_vars_to_dims.get(name, ())
        if dims and set(dims) == set(values.dims[2:]) and len(set(dims)) == len(dims):
            values = _in_model_order(values.transpose("chain", "draw", *dims), model)
        arrays[str(name)] = values
    for rv in model.free_RVs:
        if rv.name in arrays:
            _require_shape(rv, arrays[rv.name], model)
        else:
            _untransform(rv, arrays, model)
    if model.free_RVs and not any(name in arrays for name in model.named_vars):
        raise ValueError(
            f"the posterior comes from another model: it has {_listed(arrays)}, and this model "
            f"has {_listed(rv.name for rv in model.free_RVs)}"
        )
    return Draws(arrays, posterior.sizes["chain"], posterior.sizes["draw"])


def _listed(names: Iterable[Hashable]) -> str:
    return ", ".join(map(repr, names)) or "no variables"


def _in_model_order(values: xr.DataArray, model: pm.Model) -> xr.DataArray:
    for dim in values.dims[2:]:
        wanted, found = model.coords.get(dim), values.indexes.get(dim)
        if wanted is None or found is None or len(wanted) != len(found):
            continue
        wanted, found = [str(x) for x in wanted], [str(x) for x in found]
        if wanted != found and sorted(wanted) == sorted(found) and len(set(found)) == len(found):
            place = {label: i for i, label in enumerate(found)}
            values = values.isel({dim: [place[label] for label in wanted]})
    return values


def _require_shape(rv: Variable, values: np.ndarray, model: pm.Model) -> None:
    expected = list(rv.type.shape)
    if isinstance(rv.owner.op, RandomVariable) and None in expected:
        size = rv.owner.inputs[1]
        if not isinstance(size, Constant) and not is_random(size):
            lengths = evaluate([size])[0][0]
            expected[: len(lengths)] = lengths.tolist()
    found = values.shape[2:]
    if len(found) != len(expected) or any(
        e not in (None, f) for e, f in zip(expected, found, strict=True)
    ):
        raise ValueError(
            f"the posterior comes from another model, or the data have changed size: {rv.name!r} "
            f"has shape {found} there and {tuple(expected)} in this model"
        )
    if values.size and not np.isfinite([values.min(), values.max()]).all():
        raise ValueError(f"the posterior draws of {rv.name!r} contain NaN or infinity")


def _untransform(rv: Variable, arrays: dict[str, np.ndarray], model: pm.Model) -> None:
    """Recover a variable of which only the sampler's form, such as sigma_log__, was kept."""
    value, transform = model.rvs_to_values[rv], model.rvs_to_transforms.get(rv)
    if transform is not None and value.name in arrays:
        original, stored = transform.backward(value, *rv.owner.inputs), arrays[value.name]
        if not is_random(original):
            (values,) = evaluate([original], {value: stored.reshape(-1, *stored.shape[2:])})
            arrays[rv.name] = values.reshape(*stored.shape[:2], *values.shape[1:])


def require_same_data(idata: IData, model: pm.Model) -> None:
    """Refuse a model whose data are not those that the posterior was sampled with."""
    observed = get_group(idata, "observed_data")
    names = [rv.name for rv in model.observed_RVs]
    if observed and names and not any(name in observed for name in names):
        raise ValueError(
            f"the posterior comes from another model: it was fitted to {_listed(observed)}, and "
            f"this model observes {_listed(names)}"
        )
    for name, now, then in _stored_data(idata, model):
        if not _same(now, then):
            raise ValueError(
                f"the data of {name!r} differ from those that the posterior was sampled with: "
                "restore them if pm.set_data changed them, or sample again if idata belongs to "
                "another model"
            )


def _stored_data(idata: IData, model: pm.Model) -> Iterator[tuple[str, np.ndarray, xr.DataArray]]:
    current = {
        "observed_data": {rv.name: model.rvs_to_values[rv] for rv in model.observed_RVs},
        "constant_data": {variable.name: variable for variable in model.data_vars},
    }
    for group_name, variables in current.items():
        group = get_group(idata, group_name) or xr.Dataset()
        for name, variable in variables.items():
            if name in group and not is_random(variable):
                stored, dims = group[name], model.named_vars_to_dims.get(name, ())
                if set(dims) == set(stored.dims) and len(dims) == stored.ndim:
                    stored = stored.transpose(*dims).expand_dims(["chain", "draw"])
                    stored = _in_model_order(stored, model)
                yield name, evaluate([variable])[0][0], stored


def _same(now: np.ndarray, then: xr.DataArray) -> bool:
    stored = then.to_numpy()
    if not isinstance(now, np.ndarray | np.generic) or stored.dtype.kind not in "biuf":
        return True
    if np.size(now) != stored.size:
        return False
    single = np.float32 in (now.dtype, stored.dtype)
    return np.allclose(np.ravel(now), stored.ravel(), 1e-6 if single else 0, 0, equal_nan=True)


def potentials_with_data(model: pm.Model) -> list[str]:
    """Potentials that may be part of the likelihood, which simulation leaves out."""
    data = {*model.observed_RVs, *model.data_vars}

    def is_data(item: np.ndarray) -> bool:
        return item in data or (isinstance(item, Constant) and np.size(item.data) > 2)

    return [
        potential.name
        for potential in model.potentials
        if any(map(is_data, sources(potential, model.basic_RVs)))
    ]

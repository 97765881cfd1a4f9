"""The arrays that have a value for each observation: in the model's graph, or in Bambi's frame."""

from collections.abc import Hashable, Iterator
from typing import NamedTuple

import numpy as np
import pymc as pm
from pytensor.graph.basic import Variable
from pytensor.graph.traversal import ancestors

from ppcheck._engine.graph import evaluate, sources
from ppcheck._engine.reading._model_source import ModelSource
from ppcheck._engine.reading._observed import Observed

_MOST_COLUMNS, _FEWEST_GROUPS = 2000, 5


class ModelArray(NamedTuple):
    """One column. `code` is an expression that gives it, where the model has a name for it."""

    values: np.ndarray
    name: str | None = None
    code: str | None = None
    is_used: bool = True
    # For an index: the label of each of its values.
    levels: np.ndarray | None = None


def by_observation(values: np.ndarray, variable: Observed) -> np.ndarray | None:
    """An array of the variable's shape, or one that broadcasts to it, as one value an entry."""
    values, shape = variable.aligned(values), variable.full_shape
    if len(shape) > 1 and values.shape == shape[:1] and shape[0] != shape[-1]:
        values = values.reshape(-1, *[1] * (len(shape) - 1))
    elif values.size == np.prod(shape) and (values.ndim == 1 or len(shape) == 1):
        values = values.reshape(shape) if values.size in values.shape else values
    try:
        full = np.broadcast_to(values, shape) if values.size > 1 else None
    except ValueError:
        full = None
    if full is None:
        return values if values.shape == (variable.data.size,) else None
    return full.ravel() if variable.keep is None else full[variable.keep]


def model_arrays(source: ModelSource, variable: Observed) -> list[ModelArray]:
    model = source.model
    rv = model.observed_RVs[[x.name for x in source.observed].index(variable.name)]
    # Another observed variable is a predictor, and what predicts it in turn is not.
    others = {model[x.name]: x for x in source.observed if x.name != variable.name}
    reached = list(dict.fromkeys(x for item in _parameters(rv) for x in sources(item, others)))
    leaves = [x for x in reached if x.owner is None and getattr(x, "ndim", 0) in (1, 2, 3)]
    places = {x: k for k, x in enumerate(model.data_vars)}
    leaves.sort(key=lambda x: places.get(x, len(places)))
    unused = [x for x in model.data_vars if x.ndim and x not in leaves]
    # The data of other observed variables are outcomes, unless this one is conditioned on them.
    outcomes = set(ancestors([model.rvs_to_values[item] for item in model.observed_RVs]))
    indexed = dict(_indices(model, reached))
    found = list(_axes(variable))
    values = {x: np.asarray(evaluate([x])[0][0]) for x in leaves + unused if hasattr(x, "dtype")}
    for leaf, array in values.items():
        if leaf in unused and leaf in outcomes:
            continue
        name = leaf.name if leaf in model.data_vars else None
        code = name and f"model[{name!r}].eval()"
        column = by_observation(array, variable)
        if column is not None and np.array_equal(column, variable.data.ravel()):
            continue
        if column is None:
            found += _columns(model, array, name, variable, is_used=leaf not in unused)
        elif leaf in indexed and column.min() >= 0:
            dim, labels = indexed[leaf]
            levels = labels if column.max() < len(labels) else np.arange(column.max() + 1)
            found.append(ModelArray(column, dim or name, code, levels=levels))
        else:
            found.append(ModelArray(column, name, code, leaf not in unused))
    for index in [item for item in found if item.levels is not None]:
        for leaf, array in values.items():
            assert index.levels is not None
            fits = array.shape == index.levels.shape and len(array) >= _FEWEST_GROUPS
            if fits and array.dtype.kind == "f" and by_observation(array, variable) is None:
                name = leaf.name if leaf in model.data_vars else None
                code = name and index.code and f"model[{name!r}].eval()[{index.code}]"
                found.append(ModelArray(array[index.values], name, code, leaf not in unused))
    for other, item in others.items():
        if other in reached and (column := by_observation(item.with_gaps(), variable)) is not None:
            found.append(ModelArray(column, item.name))
    return found


def _parameters(rv: Variable) -> list[Variable]:
    """Without limits of censoring, which can be the outcome itself, and without trials."""
    name, inputs = type(rv.owner.op).__name__, rv.owner.inputs
    if name in ("CensoredRV", "PartialObservedRV", "XTensorFromTensor"):
        return _parameters(inputs[0])
    if getattr(rv.owner.op, "name", None) in ("binomial", "beta_binomial"):
        return list(rv.owner.op.dist_params(rv.owner)[1:])
    return list(inputs[:-2] if name.startswith("Truncated") else inputs)


def _indices(
    model: pm.Model, reached: list[Variable]
) -> Iterator[tuple[Variable, tuple[str | None, np.ndarray]]]:
    """Each array that picks from parameters, with the dimension that it runs over."""
    for item in reached:
        op = type(item.owner.op).__name__ if item.owner else ""
        if not (op.startswith("AdvancedSubtensor") or op == "Index"):
            continue
        table, *indices = item.owner.inputs
        named = [x for x in ancestors([table]) if model.named_vars_to_dims.get(x.name)]
        if not set(sources(table, model.free_RVs)) & set(model.free_RVs):
            continue
        dims = [dim for x in named for dim in model.named_vars_to_dims[x.name] if dim]
        for leaf in (x for index in indices for x in sources(index)):
            if getattr(leaf, "ndim", 0) and getattr(leaf, "dtype", "").startswith(("int", "uint")):
                count = evaluate([leaf])[0].max(initial=0) + 1
                sizes = {dim: int(evaluate([model.dim_lengths[dim]])[0][0]) for dim in dims}
                dim = min((x for x in dims if sizes[x] >= count), key=sizes.__getitem__, default="")
                labels = model.coords.get(dim) or range(sizes.get(dim, count))
                yield leaf, (dim or None, np.fromiter(labels, dtype=object))


def _columns(
    model: pm.Model, matrix: np.ndarray, name: str | None, variable: Observed, *, is_used: bool
) -> Iterator[ModelArray]:
    """The columns of a design matrix, which may lie on its side."""
    rows = variable.full_shape[:1]
    axis = -1 if matrix.shape[:1] == rows or len(matrix) in variable.origins else 0
    if matrix.ndim < 2 or matrix.shape[axis] > _MOST_COLUMNS or matrix.shape == rows * 2:
        return
    if axis == 0 and matrix.shape[1:] != variable.full_shape:
        return
    dims = model.named_vars_to_dims.get(name, ())
    labels: tuple[Hashable, ...] | None = model.coords.get(dims[axis]) if dims else None
    for k, values in enumerate(np.moveaxis(matrix, axis, 0)):
        if (column := by_observation(values, variable)) is not None:
            place = f"[:, {k}]" if axis else f"[{k}]"
            label = str(labels[k]) if labels else name and name + place
            yield ModelArray(column, label, name and f"model[{name!r}].eval(){place}", is_used)


def _axes(variable: Observed) -> Iterator[ModelArray]:
    """Each axis of a table of observations is a grouping."""
    shape = variable.full_shape
    for axis, positions in enumerate(np.indices(shape, sparse=True) if len(shape) > 1 else ()):
        column = by_observation(np.broadcast_to(positions, shape), variable)
        levels = np.fromiter((variable.label(axis, k) for k in range(shape[axis])), dtype=object)
        dim = variable.dims[axis] if variable.dims else None
        code = f"np.indices(y.shape)[{axis}]"
        if column is not None:
            yield ModelArray(column, str(dim or f"axis {axis}"), code, False, levels)

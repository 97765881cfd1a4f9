"""Which areas border on each other: from `adjacency=`, or from the model's own CAR term."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import sparse

from ppcheck._edits import Column, as_text
from ppcheck._engine import ModelArray, ModelSource, Observed, Source, evaluate
from ppcheck.diagnosis._rows import aligned
from ppcheck.diagnosis._structure import Structure

Adjacency: TypeAlias = ArrayLike | sparse.sparray | sparse.spmatrix


@dataclass(eq=False)
class Areas:
    """`links` is symmetric, over the levels of `grouping`."""

    grouping: Column
    links: sparse.csr_array
    # Whether the model already has a field over them.
    is_modelled: bool


def read_areas(
    adjacency: Adjacency | None,
    source: Source,
    variable: Observed,
    arrays: Sequence[ModelArray],
    structure: Structure,
) -> Areas | None:
    own = _of_model(source)
    if adjacency is None and own is None:
        return None
    links = _links(own if adjacency is None else adjacency)
    labels = list(map(as_text, adjacency.index)) if isinstance(adjacency, pd.DataFrame) else None
    grouping = _grouping(links.shape[0], labels, variable, arrays, structure)
    if grouping is None and adjacency is not None:
        raise ValueError(
            f"adjacency has {links.shape[0]:,} rows, and neither {variable.name} "
            f"({variable.data.size:,} observations) nor any grouping has as many"
        )
    return None if grouping is None else Areas(grouping, links, own is not None)


def _of_model(source: Source) -> np.ndarray | None:
    for rv in source.model.free_RVs if isinstance(source, ModelSource) else ():
        if (name := getattr(rv.owner.op, "name", None)) in ("car", "icar"):
            matrix = rv.owner.op.dist_params(rv.owner)[1 if name == "car" else 0]
            return evaluate([matrix])[0][0]
    return None


def _links(adjacency: Adjacency | None) -> sparse.csr_array:
    try:
        matrix = sparse.csr_array(
            adjacency if sparse.issparse(adjacency) else np.array(adjacency, float)
        )
    except (TypeError, ValueError) as error:
        raise ValueError("adjacency must be a square matrix of numbers") from error
    if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1]:
        raise ValueError(f"adjacency must be a square matrix, not one of shape {matrix.shape}")
    if not (matrix.data >= 0).all():
        raise ValueError("adjacency has negative or missing entries: give 1 for each border")
    upper = sparse.triu(matrix + matrix.T, 1) != 0
    if not upper.nnz:
        raise ValueError("adjacency joins no two areas")
    return sparse.csr_array(upper + upper.T, dtype=float)


def _grouping(
    size: int,
    labels: list[str] | None,
    variable: Observed,
    arrays: Sequence[ModelArray],
    structure: Structure,
) -> Column | None:
    """Labels decide if the matrix has them. Then come the model's own order, and the rows."""
    groupings = [x for x in structure.groupings + structure.predictors if x.levels is not None]
    for column in groupings if labels and labels != list(map(str, range(size))) else ():
        assert column.levels is not None
        if labels and set(names := list(map(as_text, column.levels))) <= set(labels):
            positions = np.array([labels.index(name) for name in names])[column.values]
            return Column(
                column.name, positions, column.origin, column.key, np.array(labels, object)
            )
    for array in arrays:
        if array.levels is not None and len(array.levels) == size:
            return Column(array.name or "area", array.values, "model", array.key, array.levels)
    if size in (np.prod(variable.full_shape), *variable.origins):
        positions = aligned(np.arange(size), variable, "adjacency")
        return Column("area", positions, "rows", levels=np.arange(size))
    fitting = [x for x in groupings if len(x.levels) == size]  # type: ignore[arg-type]
    return max(fitting, key=lambda x: x.is_modelled, default=None)

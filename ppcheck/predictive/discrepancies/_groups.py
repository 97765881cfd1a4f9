"""Split an observed variable into the groups that `by=` asks for."""

from collections.abc import Hashable, Mapping, Sequence
from typing import TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ppcheck._engine import Observed, Source, Subset

Grouping: TypeAlias = str | ArrayLike | Mapping[str, str | ArrayLike]


def split(
    variables: Sequence[Observed], by: Grouping | None, source: Source
) -> dict[Observed, list[Subset]]:
    """The parts of each variable that the grouping applies to."""
    if by is None:
        return {variable: [Subset(variable)] for variable in variables}
    if isinstance(by, Mapping):
        known = {name: item for item in variables for name in (item.name, *item.aliases)}
        if unknown := [name for name in by if name not in known]:
            raise ValueError(f"by names {unknown[0]!r}, which is not among the variables checked")
        chosen = {known[name]: labels for name, labels in by.items()}
    else:
        chosen = dict.fromkeys(variables, by)
    parts, problems = {}, []
    for variable, labels in chosen.items():
        try:
            parts[variable] = _parts(variable, *_labels(labels, source))
        except _DoesNotApply as problem:
            problems.append(str(problem))
    if problems and (not parts or isinstance(by, Mapping)):
        raise ValueError("; ".join(problems))
    return {variable: parts.get(variable, [Subset(variable, "all")]) for variable in variables}


def columns(variable: Observed) -> list[Subset]:
    """The columns of a table, each judged by its own law."""
    numbers = np.arange(variable.full_shape[1])
    entries = np.broadcast_to(numbers, variable.full_shape)
    entries = entries.ravel() if variable.keep is None else entries[variable.keep]
    members = [np.flatnonzero(entries == number) for number in numbers]
    return [
        Subset(variable, _plain(variable.label(1, number)), index, marginal=True)
        for number, index in enumerate(members)
        if len(index) > 3
    ]


class _DoesNotApply(Exception):
    pass


def _labels(by: str | ArrayLike, source: Source) -> tuple[np.ndarray, tuple[Hashable, ...]]:
    if isinstance(by, str):
        found = source.fixed(by)
        if found is None:
            raise ValueError(
                f"by={by!r} is neither a coordinate nor a data variable or column: for a "
                "grouping that the model does not have, pass the labels themselves"
            )
        return found
    if np.ndim(by) == 0:
        raise TypeError(f"by must be a name, or one label for each observation, not {by!r}")
    return np.asarray(by), tuple(getattr(by, "dims", ()))


def _parts(variable: Observed, labels: np.ndarray, dims: tuple[Hashable, ...]) -> list[Subset]:
    labels = variable.aligned(labels)
    codes, groups = pd.factorize(pd.Series(labels.ravel()), sort=False)
    if (codes < 0).any():
        raise ValueError("by has missing labels: give those observations a label of their own")
    spread, by_row = _per_entry(variable, codes.reshape(labels.shape), dims)
    order = np.argsort(spread, kind="stable")
    members = np.split(order, np.cumsum(np.bincount(spread, minlength=len(groups)))[:-1])
    parts = [
        Subset(variable, _plain(group), index, np.flatnonzero(codes == code) if by_row else None)
        for code, (group, index) in enumerate(zip(groups, members, strict=True))
        if index.size
    ]
    if all(isinstance(part.group, int | float) for part in parts):
        parts.sort(key=lambda part: float(part.group))  # type: ignore[arg-type]
    return parts


def _per_entry(
    variable: Observed, codes: np.ndarray, dims: tuple[Hashable, ...]
) -> tuple[np.ndarray, bool]:
    """One code for each observed entry, and whether the groups are whole rows."""
    shape, keep = variable.full_shape, variable.keep
    named = codes.ndim == len(dims) and set(dims) <= set(variable.dims)
    axes = [variable.dims.index(dim) for dim in dims] if named else list(range(codes.ndim))
    if codes.ndim and codes.ndim <= len(shape) and codes.shape == tuple(shape[i] for i in axes):
        others = tuple(i for i in range(len(shape)) if i not in axes)
        full = np.broadcast_to(np.expand_dims(codes.transpose(np.argsort(axes)), others), shape)
        return (full.ravel(), axes == [0]) if keep is None else (full[keep], False)
    if codes.shape == variable.data.shape:
        return codes.ravel(), False
    raise _DoesNotApply(
        f"by has labels of shape {codes.shape}, and {variable.name!r} has shape {shape}: give one "
        "label for each observation, or for each row"
    )


def _plain(label: object) -> str | int | float:
    """A label that survives storage."""
    label = label.item() if isinstance(label, np.generic) else label
    return label if isinstance(label, str | int | float) else str(label)

"""An observed variable, and the parts into which groups divide it."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
from pytensor.graph.basic import Variable


class ModelError(ValueError):
    """The fault lies with the model or its draws, not with the discrepancy that met it."""


@dataclass(eq=False)
class Observed:
    """An observed variable, and the traits that decide its battery."""

    name: str
    data: np.ndarray
    dims: tuple[Hashable, ...] = ()
    aliases: tuple[str, ...] = ()
    # With missing values, `data` is flat and this marks its places in the full array.
    keep: np.ndarray | None = None
    kind: str = "continuous"
    from_model: bool = True
    closed_cdf: bool = False
    multivariate: bool = False
    free_scale: bool = False
    mean_varies: bool = False
    point_mass: bool = False
    time_axis: int | None = None
    # Rows with an event had no censoring time, and were given one by estimation.
    estimated_censoring: bool = False
    # For group effects, which are checked as data are: the free variable that holds them.
    latent: str | None = None
    # The labels along each axis, where the model has them.
    labels: tuple[np.ndarray | None, ...] = ()
    # Where rows were dropped or repeated: by a table's length, its row for each of ours.
    origins: dict[int, np.ndarray] = field(default_factory=dict)

    def aligned(self, values: np.ndarray) -> np.ndarray:
        """Values given for each row of the user's table, as values for each row of ours."""
        rows = self.origins.get(len(values)) if values.ndim else None
        return values if rows is None else values[rows]

    def with_gaps(self) -> np.ndarray:
        """The data in their full shape, with NaN where they are missing."""
        if self.keep is None:
            return self.data
        full = np.full(self.keep.shape, np.nan)
        full[self.keep] = self.data.ravel()
        return full

    def label(self, axis: int, position: int) -> Hashable:
        labels = self.labels[axis] if axis < len(self.labels) else None
        return int(position) if labels is None else labels[position]

    def entry_label(self, entry: int) -> Hashable:
        """The label of one of the flattened observed entries: a tuple if it has several axes."""
        place = entry if self.keep is None else np.flatnonzero(self.keep)[entry]
        positions = np.unravel_index(place, self.full_shape or (1,))
        labels = [self.label(axis, int(position)) for axis, position in enumerate(positions)]
        return labels[0] if len(labels) == 1 else tuple(labels)

    @property
    def full_shape(self) -> tuple[int, ...]:
        return self.data.shape if self.keep is None else self.keep.shape


@dataclass(eq=False)
class Subset:
    """The entries of an observed variable that one row of the result is about."""

    variable: Observed
    group: Hashable = None
    # Among the observed entries, flattened. None for all.
    index: np.ndarray | None = None
    # Set when the group is made of whole rows, which then keep their shape.
    rows: np.ndarray | None = None
    # Judge each entry by its own law, and not by its law given the entries before it.
    marginal: bool = False

    @cached_property
    def shape(self) -> tuple[int, ...]:
        shape = self.variable.data.shape
        if self.index is None:
            return shape
        return (len(self.index),) if self.rows is None else (len(self.rows), *shape[1:])

    @cached_property
    def positions(self) -> np.ndarray | None:
        """Where the entries lie in the flattened full array, or None if they are all of it."""
        if self.variable.keep is None:
            return self.index
        kept = np.flatnonzero(self.variable.keep)
        return kept if self.index is None else kept[self.index]

    def cut(self, values: np.ndarray, dims: Sequence[Hashable] = ()) -> np.ndarray:
        """Cut a variable that has a value for each observation, or each row, to this part."""
        full, own = self.variable.full_shape, self.variable.dims
        other_axis = bool(dims and own and dims[0] and own[0] and dims[0] != own[0])
        if self.positions is None or other_axis:
            return values
        if values.shape[1 : 1 + len(full)] == full:
            rest = values.shape[1 + len(full) :]
            picked = values.reshape(len(values), -1, *rest)[:, self.positions]
            return picked.reshape(len(values), *self.shape, *rest)
        if self.rows is not None and values.shape[1:2] == full[:1]:
            return values[:, self.rows]
        return values


def kind_of_values(*arrays: np.ndarray) -> str:
    """Tell continuous, count and binary data apart when the family is not known."""
    if not all((x >= 0).all() and (x == np.floor(1.0 * x)).all() for x in arrays):
        return "continuous"
    return "binary" if all((x <= 1).all() for x in arrays) else "count"


def varies(means: np.ndarray, noise: np.ndarray) -> bool:
    """Whether estimated means differ by more than their Monte Carlo variance explains."""
    return bool(np.var(means) > (1.2 + 6 / np.sqrt(np.size(means))) * np.mean(noise))


def by_rows(variable: Observed, rv: Variable) -> Observed:
    """A table of counts in categories as one observation a row. Any other variable is unchanged."""
    if getattr(rv.owner.op, "name", None) not in ("multinomial", "dirichlet_multinomial"):
        return variable
    if variable.keep is not None or variable.data.ndim < 2:
        return variable
    dims, labels = variable.dims[:-1], variable.labels[: variable.data.ndim - 1]
    return replace(variable, data=variable.data[..., 0], dims=dims, labels=labels)

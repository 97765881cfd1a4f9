"""Columns that others determine. Imputed from each other, they would never leave their start."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ppcheck._validate import Floats
from ppcheck.imputation._chained._columns import CATEGORICAL, MOST_INDICATORS, Column

# A residual's largest size in standard deviations: single precision, with room to spare.
_EXACT = 1e-5
_NEAR_CORRELATION = 0.9
# The rows, beyond its coefficients, that a relation must hold in to be no coincidence.
_SPARE_ROWS, _FEWEST_OF_A_LEVEL = 8, 5


class Relation(NamedTuple):
    """The child's design is `weights` times a row of ones and the parents' designs."""

    child: int
    parents: list[int]
    weights: Floats

    def values(self, columns: Sequence[Column], parents: Mapping[int, Floats]) -> Floats:
        """The child's values, from its parents' in the same rows."""
        design = np.concatenate([columns[j].design(parents[j]) for j in self.parents], axis=-2)
        return columns[self.child].from_design(self.weights[:, :1] + self.weights[:, 1:] @ design)


def find_relations(
    columns: Sequence[Column], first: Collection[int]
) -> tuple[list[Relation], list[tuple[int, int]]]:
    """The exact linear relations, and the pairs of columns that are nearly the same.

    The child of a relation is the one with the most gaps, and one of `first` only as a last resort.
    """
    # A date is only ever matched, and never computed.
    order = [j for j, c in enumerate(columns) if c.width and (c.kind != "date" or not len(c.gaps))]
    order.sort(key=lambda j: (j not in first, len(columns[j].gaps)))
    if len(order) < 2:
        return [], []
    design = np.concatenate([columns[j].design(columns[j].values) for j in order])
    owners = np.repeat(order, [columns[j].width for j in order])
    pairs = [(int(owners[a]), int(owners[b])) for a, b in _correlated(design)]
    pairs = [(a, b) for a, b in dict.fromkeys(pairs) if a != b]
    relations: dict[int, Relation] = {}
    for child, parents in [*((b, [a]) for a, b in pairs), *_dependent(design, owners)]:
        taken = relations.keys() & {child, *parents}
        is_parent = any(child in relation.parents for relation in relations.values())
        if not (taken or is_parent) and (relation := _verified(columns, child, parents)):
            relations[child] = relation
    return list(relations.values()), [pair for pair in pairs if not relations.keys() & set(pair)]


def _correlated(design: Floats) -> np.ndarray:
    """Pairs of rows, by their correlation where both are observed."""
    seen, x = (~np.isnan(design)).astype(float), np.nan_to_num(design)
    n, sums = seen @ seen.T, x @ seen.T
    squares = n * (x**2 @ seen.T) - sums**2
    products = n * (x @ x.T) - sums * sums.T
    is_near = products**2 > _NEAR_CORRELATION**2 * squares * squares.T
    varies = squares > _EXACT * n**2
    return np.argwhere(np.triu(is_near & varies & varies.T & (n >= _SPARE_ROWS), 1))


def _dependent(design: Floats, owners: np.ndarray) -> list[tuple[int, list[int]]]:
    """Each column that those before it span in the complete rows, with those that it needs."""
    complete = design[:, ~np.isnan(design).any(axis=0)].T
    if len(complete) <= len(design) + _SPARE_ROWS:
        return []
    triangle = np.asarray(np.linalg.qr(complete - complete.mean(axis=0), mode="r"))
    is_spanned = np.abs(triangle.diagonal()) < _EXACT * np.sqrt(len(complete))
    found = []
    for child in dict.fromkeys(owners[is_spanned].tolist()):
        own = owners == child
        basis = np.flatnonzero(~is_spanned[: own.argmax()])
        if is_spanned[own].all() and len(basis):
            weights = np.linalg.lstsq(triangle[:, basis], triangle[:, own])[0]
            needed = basis[np.abs(weights).max(axis=1) > _EXACT]
            found.append((child, sorted(set(owners[needed].tolist()))))
    return [(child, parents) for child, parents in found if parents]


def _verified(columns: Sequence[Column], child: int, parents: list[int]) -> Relation | None:
    """The relation, if it holds in every row that shows it, and those rows settle it."""
    column = columns[child]
    x = np.concatenate([columns[j].design(columns[j].values) for j in parents])
    x = np.vstack([np.ones(x.shape[1]), x])
    known = ~np.isnan(x).any(axis=0)
    rows = known & ~np.isnan(column.values)
    if rows.sum() < len(x) + _SPARE_ROWS or column.width >= MOST_INDICATORS:
        return None
    y = column.design(column.values[rows])
    if column.kind in CATEGORICAL and y.sum(axis=1).max() < _FEWEST_OF_A_LEVEL:
        return None
    weights, _, rank, _ = np.linalg.lstsq(x[:, rows].T, y.T)
    holds = np.abs(y - weights.T @ x[:, rows]).max() < _EXACT
    if not holds or rank < np.linalg.matrix_rank(x[:, known]):
        return None
    return Relation(child, parents, weights.T)


def deduce(columns: list[Column], relation: Relation) -> None:
    """Fill in each parent's gaps where the relation leaves it a single value."""
    members = [*relation.parents, relation.child]
    if any(columns[j].width > 1 for j in members):
        return
    design = np.concatenate([columns[j].design(columns[j].values) for j in members])
    weights = np.append(relation.weights[0, 1:], -1)
    rest = relation.weights[0, 0] + weights @ np.nan_to_num(design)
    alone = np.isnan(design) & (np.isnan(design).sum(axis=0) == 1)
    for j, weight, rows in zip(relation.parents, weights, alone, strict=False):
        if rows.any():
            old = columns[j]
            values = old.values.copy()
            values[rows] = old.from_design(-rest[None, rows] / weight)
            columns[j] = replace(old, values=values)
            # The relations' weights are for the standardisation that they were found with.
            vars(columns[j])["moments"] = old.moments

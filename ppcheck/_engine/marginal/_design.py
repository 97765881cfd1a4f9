"""The sparse design A = Z Lambda of the effects, and the factors of I + A'WA, for a batch at once.

Columns that share no row get one colour, so A is held by colour and row. The columns of the first
colour give a diagonal block, and the others a dense Schur complement in each connected component:
a small one for slopes and nested effects, and one large one for crossed effects. The batch is the
last axis of every array.
"""

import contextlib

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from ppcheck._engine.marginal._effects import NotIntegrable
from ppcheck._validate import Floats

_MOST_COLOURS, _MOST_CROSSED, _MOST_ENTRIES = 30, 300, 2_000_000
# Up to this order, NumPy's arithmetic over the batch is quicker than LAPACK's for each matrix.
_SMALL = 8


class Design:
    """`pattern` marks the effects of each row. u is held padded, with `places` for its elements."""

    def __init__(self, pattern: sparse.csc_array, constraints: Floats) -> None:
        count = pattern.shape[0]
        if (widest := np.bincount(pattern.indices, minlength=count).max()) > _MOST_COLOURS:
            raise NotIntegrable(f"a row has {widest} effects, and the limit is {_MOST_COLOURS}")
        shared = (pattern.T @ pattern).tocsr()
        colours = _colours(shared)
        self.seeds = (colours == np.arange(colours.max() + 1)[:, None]).astype(float)
        component, rank, self.shape = _arranged(shared, colours == 0)
        blocks, diagonal, dense = self.shape
        if dense > _MOST_CROSSED or blocks * diagonal * dense > _MOST_ENTRIES:
            raise NotIntegrable(
                f"{dense:,} effects are crossed with {diagonal:,} others, and the limit is "
                f"{_MOST_CROSSED}, or {_MOST_ENTRIES:,} pairs"
            )
        self.size = blocks * (diagonal + dense)
        self.places = rank + np.where(
            colours == 0, component * diagonal, blocks * diagonal + component * dense
        )
        self.constraints = np.zeros((len(constraints), self.size, 1))
        self.constraints[:, self.places, 0] = constraints

        rows, columns = pattern.nonzero()
        column = np.zeros((len(self.seeds), count), int)
        column[colours[columns], rows] = columns
        self.used: NDArray[np.bool_] = np.zeros(column.shape, bool)
        self.used[colours[columns], rows] = True
        self._index = self.places[column]
        self._sums = _summation(self._index, self.used, self.size)

        # The entry of I + A'WA, in the order of `Factor`, to which two colours of a row add.
        c, r = component[column], rank[column]
        beside, below = blocks * diagonal, blocks * diagonal * (1 + dense)
        entries = below + (c[:, None] * dense + r[:, None]) * dense + r
        entries[0] = entries[:, 0] = beside + (c[0] * diagonal + r[0]) * dense + r
        entries[0, 0] = self._index[0]
        both = self.used[:, None] & self.used
        self.entries = np.where(both, entries, 0)
        self.pairs = first, second = np.triu_indices(len(column))
        self.cells = below + blocks * dense**2
        self.products = _summation(self.entries[first, second], both[first, second], self.cells)
        mirrored = both[first, second] & ((first > 0) & (first < second))[:, None]
        self.products += _summation(self.entries[second, first], mirrored, self.cells)

    def by_row(self, u: Floats) -> Floats:
        """Each row's effects: (colour, row, batch)."""
        return np.take(u, self._index, axis=0)

    def times(self, a: Floats, u: Floats) -> Floats:
        return dot(a, self.by_row(u))

    def sums(self, x: Floats) -> Floats:
        """From values by colour and row to their sums by effect."""
        return self._sums @ x.reshape(-1, x.shape[-1])

    def draw(self, count: int, rng: np.random.Generator) -> Floats:
        u = rng.standard_normal((count, self.size)).T
        return u - sum(c * dot(c, u) for c in self.constraints)


class Factor:
    """H = I + A'WA, within the constraints. `logdet` is NaN where H is not positive definite."""

    def __init__(self, design: Design, a: Floats, weights: Floats) -> None:
        (blocks, diagonal, dense), batch = design.shape, a.shape[-1]
        self._design, self._a = design, a
        products, weighted = np.empty((len(design.pairs[0]), *a.shape[1:])), weights * a
        for product, i, j in zip(products, *design.pairs, strict=True):
            np.multiply(weighted[i], a[j], out=product)
        cells = design.products @ products.reshape(-1, batch)
        d, e, f = np.split(cells, [blocks * diagonal, blocks * diagonal * (1 + dense)])
        self._d = 1 + d
        self.logdet = np.log(self._d).sum(axis=0)
        if dense:
            e = e.reshape(blocks, diagonal, dense, batch)
            self._t = e / self._d.reshape(blocks, diagonal, 1, batch)
            f = f.reshape(blocks, dense, dense, batch) + np.eye(dense)[..., None]
            self._inverse, logdet = _inverted(f - _product(e.swapaxes(1, 2), self._t))
            self.logdet += logdet.sum(axis=0)
        # Conditioning by kriging: Rue and Held (2005), Gaussian Markov Random Fields, 2.3.3.
        self._corrections: list[Floats] = []
        for c in design.constraints:
            variance = dot(c, z := self.solve(np.broadcast_to(c, (len(c), batch))))
            self._corrections.append(z / np.sqrt(variance))
            self.logdet += np.log(variance)

    def solve(self, b: Floats) -> Floats:
        (blocks, _, dense), first = self._design.shape, b[: len(self._d)]
        x = first / self._d
        if dense:
            first, second = (y.reshape(blocks, -1, 1, b.shape[-1]) for y in (first, b[len(x) :]))
            second = _product(self._inverse, second - _product(self._t.swapaxes(1, 2), first))
            x -= _product(self._t, second).reshape(x.shape)
            x = np.concatenate([x, second.reshape(-1, b.shape[-1])])
        return x - sum(z * dot(z, b) for z in self._corrections) if self._corrections else x

    @property
    def sds(self) -> Floats:
        """Those of the effects given the data, if H is diagonal."""
        return self._d**-0.5

    def covariances(self) -> Floats:
        """A H^-1 where A is not 0: of each row's predictor with its effects."""
        design, a, cells = self._design, self._a, 1 / self._d
        if design.shape[2]:
            beside = -_product(self._t, self._inverse)
            cells -= (beside * self._t).sum(axis=2).reshape(cells.shape)
            cells = np.concatenate(
                [x.reshape(-1, a.shape[-1]) for x in (cells, beside, self._inverse)]
            )
        found = np.stack([dot(np.take(cells, own, axis=0), a) for own in design.entries])
        for z in map(design.by_row, self._corrections):
            found -= z * dot(z, a)
        return found


def dot(a: Floats, b: Floats) -> Floats:
    """The sum of products over the first axis."""
    return a[0] * b[0] if len(a) == 1 else np.einsum("i...,i...->...", a, b)


def _product(a: Floats, b: Floats) -> Floats:
    """Of matrices in the middle two of four axes."""
    if min(*a.shape[1:3], b.shape[2]) <= _SMALL:
        return np.einsum("cijb,cjkb->cikb", a, b)
    a, b = (np.ascontiguousarray(np.moveaxis(x, -1, 0)) for x in (a, b))
    return np.moveaxis(a @ b, 0, -1)


def _inverted(s: Floats) -> tuple[Floats, Floats]:
    """The inverses and log determinants of symmetric matrices, if small by the sweep operator."""
    if s.shape[1] > _SMALL:
        with contextlib.suppress(np.linalg.LinAlgError):
            stack = np.moveaxis(s, -1, 1)
            sign, logdet = np.linalg.slogdet(stack)
            inverse = np.asarray(np.linalg.inv(stack), np.float64)
            return np.moveaxis(inverse, 1, -1), np.where(sign > 0, logdet, np.nan)
    logdet = np.zeros_like(s[:, 0, 0])
    for k in range(s.shape[1]):
        pivot = s[:, k, k]
        logdet, column = logdet + np.log(pivot), s[:, k] / pivot[:, None]
        s = s - column[:, :, None] * s[:, None, k]
        s[:, k] = s[:, :, k] = column
        s[:, k, k] = -1 / pivot
    return -s, logdet


def _summation(targets: NDArray[np.intp], used: NDArray[np.bool_], size: int) -> sparse.csr_array:
    """The matrix that adds each used entry of a flattened array to its target."""
    where = targets[used], np.flatnonzero(used)
    return sparse.csr_array((np.ones(used.sum()), where), shape=(size, used.size))


def _colours(shared: sparse.csr_array) -> NDArray[np.intp]:
    """A greedy colouring of the columns, numbered from the commonest colour."""
    colours = np.full(shared.shape[0], -1)
    for j, neighbours in enumerate(np.split(shared.indices, shared.indptr[1:-1])):
        taken = set(colours[neighbours].tolist())
        colours[j] = next(c for c in range(len(taken) + 1) if c not in taken)
    return np.argsort(np.argsort(-np.bincount(colours), kind="stable"))[colours]


def _arranged(
    shared: sparse.csr_array, first: NDArray[np.bool_]
) -> tuple[NDArray[np.intp], NDArray[np.intp], tuple[int, int, int]]:
    """Each column's block and rank in it, and the number and padded sizes of the blocks."""
    options = []
    for component in (connected_components(shared)[1].astype(np.intp), np.zeros(len(first), int)):
        keys = 2 * component + first
        order, rank = np.argsort(keys, kind="stable"), np.empty_like(keys)
        rank[order] = np.arange(len(keys)) - np.searchsorted(keys[order], keys[order])
        sizes = (int(x.max(initial=-1)) + 1 for x in (component, rank[first], rank[~first]))
        blocks, diagonal, dense = sizes
        cost = blocks * (diagonal + dense) * (1 + dense) ** 2
        options.append((cost, (component, rank, (blocks, diagonal, dense))))
    # Padding very unequal components to one size can cost more than keeping them together.
    return min(options, key=lambda option: option[0])[1]

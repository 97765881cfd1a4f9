"""A model's likelihood with one predictor moved, and all that is computed from it."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

import numpy as np
import pytensor.tensor as pt
from pytensor.graph.basic import Constant, Variable
from pytensor.graph.traversal import ancestors
from pytensor.tensor.extra_ops import SearchsortedOp
from scipy import interpolate

from ppcheck._edits import Column, affine_map
from ppcheck._engine import PAST, LikelihoodGraph, Observed, by_observation, replaced, sources
from ppcheck._validate import Floats

# A column as a function of a predictor's values.
Function = Callable[[Floats], Floats]
# The shares of a column's variance that a formula, and interpolation, may leave.
_EXACT, _SMOOTH = 1e-9, 1e-3
_FEWEST_TO_INTERPOLATE, _MOST_PARTNERS = 30, 30


def _features(x: Column, others: Sequence[Column]) -> Iterator[Function]:
    """The ways in which people compute a design's columns from a predictor."""
    if x.levels is None:
        centre, scale = x.values.mean(), x.values.std()

        def own(values: Floats, degree: int = 1) -> Floats:
            return ((values - centre) / scale)[:, None] ** np.arange(degree + 1)

        yield own
        if len(np.unique(x.values)) > 4:
            yield lambda values: own(values, 3)
        if len(np.unique(x.values)) > 3 and x.values.min() >= 0:
            for curve in (
                np.sqrt,
                np.log1p,
                *((np.log, np.reciprocal) if x.values.min() > 0 else ()),
            ):
                yield lambda values, f=curve: np.column_stack([np.ones(len(values)), f(values)])  # type: ignore[misc]
    else:

        def own(values: Floats, degree: int = 1) -> Floats:
            return 1.0 * (values[:, None] == np.arange(len(x.levels)))  # type: ignore[arg-type]

        yield own
    for other in [w.standardised() for w in others if w is not x][:_MOST_PARTNERS]:
        yield lambda values, w=other: np.hstack(  # type: ignore[misc]
            [own(values), (own(values)[:, :, None] * w[:, None]).reshape(len(w), -1)]
        )


def functions_of(x: Column, others: Sequence[Column], columns: Floats) -> dict[int, Function]:
    """By position, the columns that are computed from a predictor, alone or with another."""
    found: dict[int, Function] = {}
    variances = columns.var(axis=0)
    left = np.flatnonzero(variances > 0)
    for features in _features(x, others):
        design = features(1.0 * x.values)
        if not len(left) or design.shape[1] > len(design) / 2:
            continue
        fit = np.linalg.lstsq(design, columns[:, left])[0]
        is_exact = (columns[:, left] - design @ fit).var(axis=0) < _EXACT * variances[left]
        for k, b in zip(left[is_exact], fit.T[is_exact], strict=True):
            found[k] = lambda values, f=features, b=b: f(values) @ b  # type: ignore[misc]
        left = left[~is_exact]
    knots, first, places = np.unique(x.values, return_index=True, return_inverse=True)
    # What is left may still be a smooth function of it, as a spline's basis is.
    for k in left if x.levels is None and len(knots) >= _FEWEST_TO_INTERPOLATE else ():
        column = columns[first, k]
        between = interpolate.PchipInterpolator(knots[::2], column[::2])(knots[1:-1:2])
        is_smooth = np.mean((between - column[1:-1:2]) ** 2) < _SMOOTH * variances[k]
        if is_smooth and np.allclose(column[places], columns[:, k]):
            found[int(k)] = interpolate.PchipInterpolator(knots, column)
    return found


class MovedGraph:
    """Finds the constants of a likelihood's graph that hold columns, and replaces them."""

    def __init__(self, graph: LikelihoodGraph, variable: Observed) -> None:
        self._graph, values = graph, [x.value for x in graph.parameters.values()]
        # Terms in past residuals stay as they were fitted.
        self._held = {x: x for x in ancestors(values) if _is_past(x)}
        leaves = {x: None for value in values for x in sources(value, self._held)}
        arrays = [x for x in leaves if isinstance(x, Constant) and x not in self._held]
        # Each column as its constant and, for each row, its place there.
        self._places: list[tuple[Constant, np.ndarray]] = []
        self._by_group: list[Constant] = []
        for leaf in (x for x in arrays if isinstance(x.data, np.ndarray) and x.data.size > 1):
            places = np.arange(leaf.data.size).reshape(leaf.data.shape)
            is_tall = len(places) == variable.full_shape[0]
            parts = [places] if by_observation(places, variable) is not None else []
            if not parts and places.ndim > 1:
                parts = list(np.moveaxis(places, -1 if is_tall else 0, 0))
            rows = [x for part in parts if (x := by_observation(part, variable)) is not None]
            self._places += [(leaf, x) for x in rows]
            self._by_group += [leaf] if not rows and places.ndim == 1 else []
        columns = [1.0 * leaf.data.ravel()[places] for leaf, places in self._places]
        self._columns = np.column_stack([np.empty((variable.data.size, 0)), *columns])

    def moved(
        self, x: Column, others: Sequence[Column], moves: Sequence[Function]
    ) -> Iterator[LikelihoodGraph]:
        """For each move, which gives a predictor's new values from its old ones."""
        functions, distinct = functions_of(x, others, self._columns), np.unique(x.values)
        for move in moves:
            new: dict[Variable, np.ndarray] = {}
            for k, function in functions.items():
                leaf, places = self._places[k]
                change = function(move(1.0 * x.values)) - function(1.0 * x.values)
                new.setdefault(leaf, 1.0 * leaf.data).flat[places] = self._columns[:, k] + change
            for leaf in self._by_group if x.levels is None else ():
                own = np.unique(leaf.data)
                if len(own) == len(distinct) > 4 and (line := affine_map(distinct, own)):
                    new[leaf] = line[0] + line[1] * move((leaf.data - line[0]) / line[1])
            leaves = {leaf: _like(leaf, values) for leaf, values in new.items()} | self._held
            parameters = {name: replaced(p, leaves) for name, p in self._graph.parameters.items()}
            yield replace(self._graph, parameters=parameters)


def _is_past(x: Variable) -> bool:
    """Whether it is a matrix of residuals that were looked up by time."""
    if getattr(x, "ndim", 0) != 2:
        return False
    inside = list(ancestors([x]))
    is_looked_up = any(isinstance(item.owner and item.owner.op, SearchsortedOp) for item in inside)
    return is_looked_up and any(item.name == PAST for item in inside)


def _like(leaf: Variable, values: Floats) -> Variable:
    """An index must stay whole."""
    is_whole = np.allclose(values, values.round(), rtol=0, atol=1e-7) and leaf.dtype[0] in "iub"
    return pt.constant(values.round().astype(leaf.dtype) if is_whole else values)

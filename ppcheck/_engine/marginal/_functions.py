"""Graphs as differentiable functions of a batch of vectors."""

import math
from collections.abc import Callable, Mapping, Sequence
from functools import cached_property
from typing import TypeAlias

import numpy as np
import pytensor.tensor as pt
from pytensor.gradient import NullTypeGradError
from pytensor.graph.basic import Apply, Variable
from pytensor.graph.traversal import toposort

from ppcheck._engine.graph import COMPILING, Program
from ppcheck._engine.refits import NoGradient
from ppcheck._validate import Floats

# The variables that lie end to end in a vector, with their shapes.
Layout: TypeAlias = Mapping[Variable, tuple[int, ...]]


class VectorFunction:
    """A graph's output, flattened, as a function of points of shape (batch, size of `layout`).

    `others` are further inputs, with a first axis of the batch, that are not differentiated.
    """

    def __init__(self, layout: Layout, output: Variable, others: Sequence[Variable] = ()) -> None:
        self._layout, self._inputs = layout, [*layout, *others]
        self._output = (output if output.ndim == 1 else output.ravel()).astype("float64")
        self._forward = Program(self._inputs, [self._output])

    def __call__(self, points: Floats, *others: Floats) -> Floats:
        (values,) = self._forward([*split(self._layout, points), *others])
        return np.broadcast_to(values, (len(points), values.shape[1]))

    def pullback(self, points: Floats, weights: Floats, *others: Floats) -> Floats:
        """The gradient of the outputs' weighted sum."""
        return joined(self._backward([*split(self._layout, points), *others, weights]), len(points))

    @cached_property
    def _backward(self) -> Program:
        weights = self._output.type()
        total = (weights * self._output).sum()
        return Program([*self._inputs, weights], gradients(total, list(self._layout)))


def gradients(total: Variable, inputs: Sequence[Variable]) -> list[Variable]:
    try:
        with COMPILING:
            return pt.grad(total, list(inputs), disconnected_inputs="ignore")
    except (NotImplementedError, NullTypeGradError) as error:
        raise NoGradient("the model's density has no gradient") from error


def split(layout: Layout, points: Floats) -> list[Floats]:
    """Each variable's values, with a first axis of points."""
    pieces, start = [], 0
    for variable, shape in layout.items():
        piece = points[:, start : (start := start + math.prod(shape))]
        pieces.append(piece.reshape(len(points), *shape).astype(variable.dtype, copy=False))
    return pieces


def joined(pieces: Sequence[Floats], count: int) -> Floats:
    """The inverse of `split`, for pieces whose first axis has the length `count` or 1."""
    rows = [np.broadcast_to(x.reshape(len(x), -1), (count, x[0].size)) for x in pieces]
    return np.concatenate(rows, axis=1, dtype=float)


def rewritten(
    outputs: Sequence[Variable], rule: Callable[[Apply, list[Variable]], Variable | None]
) -> list[Variable]:
    """Copy a graph from its inputs up. `rule` may replace a node, given its copied inputs."""
    copies: dict[Variable, Variable] = {}
    for node in toposort(outputs):
        inputs = [copies.get(item, item) for item in node.inputs]
        if (replacement := rule(node, inputs)) is not None:
            copies[node.outputs[-1]] = replacement
        elif any(item in copies for item in node.inputs):
            copy = node.clone_with_new_inputs(inputs, strict=False)
            copies.update(zip(node.outputs, copy.outputs, strict=True))
    return [copies.get(item, item) for item in outputs]

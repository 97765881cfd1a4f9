"""Graphs as differentiable functions of a batch of vectors."""

import math
from collections.abc import Callable, Mapping, Sequence
from functools import cached_property
from typing import TypeAlias

import numpy as np
import pytensor.tensor as pt
from pytensor.gradient import NullTypeGradError
from pytensor.graph.basic import Apply, Constant, Variable
from pytensor.graph.traversal import toposort
from pytensor.tensor.elemwise import Elemwise
from pytensor.tensor.shape import Shape, Shape_i
from pytensor.tensor.type import DenseTensorType

from ppcheck._engine.graph import COMPILING, Frame, Graph, Program
from ppcheck._engine.refits import NoGradient
from ppcheck._validate import Floats

# The variables that lie end to end in a vector, with their shapes.
Layout: TypeAlias = Mapping[Variable, tuple[int, ...]]

_LARGEST_MATRIX = 2**20
# Operations that are linear in all their inputs together, and those that are linear in any one.
_SUMS = {"Add", "Sub", "Neg", "Sum", "Join", "MakeVector", "DimShuffle", "Reshape", "Alloc"}
_SUMS |= {"Identity", "ViewOp", "SpecifyShape", "Subtensor", "IncSubtensor", "AdvancedSubtensor"}
_PRODUCTS = ("Mul", "Dot")


class VectorFunction:
    """A graph's output, flattened, as a function of points of shape (batch, size of `layout`).

    `others` are further inputs, with a first axis of the batch, that are not differentiated.
    """

    def __init__(self, layout: Layout, output: Variable, others: Layout | None = None) -> None:
        self._layout, shapes = layout, {**layout, **(others or {})}
        self._examples = {x: np.ones((1, *shape), x.dtype) for x, shape in shapes.items()}
        flat = (output if output.ndim == 1 else output.ravel()).astype("float64")
        (self._output,) = with_constant_shapes([flat], self._examples)
        self._forward = Program(list(shapes), [self._output])
        self.size: int = self._forward(list(self._examples.values()))[0].shape[1]
        self._matrix: Floats | None = None
        size = sum(map(math.prod, layout.values()))
        if not others and size * self.size <= _LARGEST_MATRIX and _is_linear(self._output):
            table = self(np.eye(size + 1, size, -1))
            if np.isfinite(table).all():
                self._matrix, self._offset = table[1:] - table[0], table[0]

    def __call__(self, points: Floats, *others: Floats) -> Floats:
        if self._matrix is not None and np.isfinite(points).all():
            return points @ self._matrix + self._offset
        (values,) = self._forward([*split(self._layout, points), *others])
        return values if len(values) == len(points) else np.repeat(values, len(points), axis=0)

    def pullback(self, points: Floats, weights: Floats, *others: Floats) -> Floats:
        """The gradient of the outputs' weighted sum."""
        if self._matrix is not None:
            return np.broadcast_to(weights @ self._matrix.T, points.shape)
        return joined(self._backward([*split(self._layout, points), *others, weights]), len(points))

    @cached_property
    def _backward(self) -> Program:
        examples = self._examples | {(weights := self._output.type()): np.ones((1, self.size))}
        found = gradients(None, list(self._layout), {self._output: weights})
        return Program(list(examples), with_constant_shapes(found, examples))


def operation(x: Variable) -> str:
    """The name of what makes a variable."""
    op = x.owner and x.owner.op
    return type(
        getattr(op, "core_op", None) or (op.scalar_op if isinstance(op, Elemwise) else op)
    ).__name__


def _is_linear(output: Variable) -> bool:
    """Of a graph whose constant parts have been folded."""
    for node in toposort([output]):
        varying = [x for x in node.inputs if not isinstance(x, Constant)]
        name = operation(node.outputs[0])
        if not (name in _SUMS or (name in _PRODUCTS and len(varying) == 1)):
            return False
    return True


def gradients(
    total: Variable | None,
    inputs: Sequence[Variable],
    known: dict[Variable, Variable] | None = None,
) -> list[Variable]:
    try:
        with COMPILING:
            return pt.grad(total, list(inputs), known_grads=known, disconnected_inputs="ignore")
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
    whole, start = np.empty((count, sum(x[0].size for x in pieces))), 0
    for piece in pieces:
        whole[:, start : (start := start + piece[0].size)] = piece.reshape(len(piece), -1)
    return whole


def with_constant_shapes(
    outputs: Sequence[Variable], examples: Mapping[Variable, Floats]
) -> list[Variable]:
    """A copy in which shapes, and all else that the inputs' values do not change, are constants."""
    frame = Frame(Graph(examples), 1, dict(examples))

    def rule(node: Apply, inputs: list[Variable]) -> Variable | None:
        output = node.outputs[0]
        is_constant = all(isinstance(x, Constant) for x in inputs) and len(node.outputs) == 1
        if not isinstance(node.op, Shape | Shape_i) and not is_constant:
            return None
        if not isinstance(output.type, DenseTensorType) or hasattr(node.op, "ndim_supp"):
            return None
        return output.type.make_constant(np.array(frame(output, np.random.default_rng(0))[0]))

    return rewritten(outputs, rule)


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

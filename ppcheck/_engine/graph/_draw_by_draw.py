"""PyTensor's own result for a node, one draw at a time: the yardstick, and the last resort."""

import copy
import threading
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, TypeAlias, cast

import numpy as np
import pytensor
from pytensor.graph.basic import Apply, Constant, Variable
from pytensor.scan.op import Scan
from pytensor.tensor.elemwise import Elemwise
from pytensor.tensor.random.op import RandomVariable
from pytensor.tensor.random.type import RandomType
from pytensor.tensor.type import DenseTensorType

# An array whose first axis is the draw, or a list where the draws do not fit in an array.
Batch: TypeAlias = Any

# PyTensor's compiler keeps global state, and a compiled function its own storage.
COMPILING = threading.RLock()


class Context(NamedTuple):
    """How many draws a random node makes, and with what."""

    size: int = 1
    rng: np.random.Generator = cast(np.random.Generator, None)


Function: TypeAlias = Callable[[Sequence[Batch], Context], list[Batch]]


def one_draw(value: object) -> Batch:
    if isinstance(value, np.ndarray | np.generic | int | float):
        return np.asarray(value)[None]
    return [value]


def pick(variables: Sequence[Variable], inputs: Sequence[Batch], draw: int) -> list:
    picked = [x[draw if len(x) > 1 else 0] for x in inputs]
    return [
        np.asarray(x) if isinstance(item.type, DenseTensorType) else x
        for item, x in zip(variables, picked, strict=True)
    ]


def perform(node: Apply, arguments: Sequence) -> list:
    """Run an operation's Python form, which needs no compiling."""
    if isinstance(node.op, Elemwise) and not hasattr(node.op.scalar_op, "fgraph"):
        dtype = np.dtype(node.outputs[0].dtype)
        if dtype.kind == "f":
            # Compiled code converts first. The Python form would take the reciprocal of 2 in
            # integers, which is 0, and the logarithm of an int8 in half precision.
            arguments = [x.astype(np.promote_types(x.dtype, dtype), copy=False) for x in arguments]
    storage: list[list] = [[None] for _ in node.outputs]
    node.op.perform(node, list(arguments), storage)
    return [cell[0] for cell in storage]


class DrawByDraw:
    def __init__(self, node: Apply) -> None:
        self.node = node
        self._compiled: Callable[..., list] | None = None

    def __reduce__(self) -> tuple[type, tuple[Apply]]:
        return type(self), (self.node,)

    def __call__(self, inputs: Sequence[Batch], context: Context) -> list[Batch]:
        node, results = self.node, []
        streams = [i for i, item in enumerate(node.inputs) if isinstance(item.type, RandomType)]
        for draw in range(context.size if streams else max(map(len, inputs), default=1)):
            arguments = pick(node.inputs, inputs, draw)
            for position in streams:
                arguments[position] = context.rng
            results.append(self._once(arguments, streams))
        return [_stacked(column) for column in zip(*results, strict=True)]

    def _once(self, arguments: list, streams: Sequence[int]) -> list:
        node = self.node
        if self._compiled is None and isinstance(node.op, RandomVariable):
            rng, size, *parameters = arguments
            size = None if size is None else tuple(int(length) for length in size)
            value = node.op.rng_fn(rng, *map(copy.copy, parameters), size)
            return [None, np.asarray(value, dtype=node.outputs[1].dtype)]
        for position in streams:
            arguments[position] = np.random.default_rng(arguments[position].integers(2**63))
        if self._compiled is None and not isinstance(node.op, Scan):
            try:
                return perform(node, arguments)
            except NotImplementedError:
                pass
        free = [i for i, item in enumerate(node.inputs) if not isinstance(item, Constant)]
        with COMPILING:
            if self._compiled is None:
                inputs = [item.type() if i in free else item for i, item in enumerate(node.inputs)]
                outputs = Apply(node.op, inputs, [item.type() for item in node.outputs]).outputs
                self._compiled = pytensor.function(
                    [inputs[i] for i in free], outputs, on_unused_input="ignore"
                )
            return self._compiled(*(arguments[i] for i in free))


def _stacked(values: Sequence) -> Batch:
    if isinstance(values[0], np.random.Generator) or values[0] is None:
        return [None]
    if len(values) == 1:
        return one_draw(values[0])
    if isinstance(values[0], np.ndarray | np.generic) and len({x.shape for x in values}) == 1:
        return np.array(values)
    return list(values)

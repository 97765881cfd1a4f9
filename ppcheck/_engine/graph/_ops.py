"""Apply one PyTensor operation to a block of draws.

Common operations take the whole block in one NumPy call. Any other runs draw by draw.
"""

import copy
import threading
from collections.abc import Callable, Sequence
from functools import cache, partial, reduce
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import pytensor
import scipy.special
from pymc.logprob.utils import CheckParameterValue
from pytensor.compile.builders import OpFromGraph
from pytensor.graph.basic import Apply, Constant, Variable
from pytensor.graph.op import Op
from pytensor.scan.op import Scan
from pytensor.tensor.blockwise import Blockwise
from pytensor.tensor.elemwise import CAReduce, DimShuffle, Elemwise
from pytensor.tensor.random.op import RandomVariable
from pytensor.tensor.random.type import RandomType
from pytensor.tensor.type import DenseTensorType, TensorType

from ppcheck._engine.graph._variates import (
    QUICK_SAMPLERS,
    is_truncated_by_rejection,
    reject,
    takes_batches,
)

# An array whose first axis is the draw, or a list where the draws do not fit in an array.
Batch: TypeAlias = Any
# Computes a node for a whole block, or returns None to leave it to PyTensor.
Rule: TypeAlias = Callable[..., np.ndarray | None]


class Context(NamedTuple):
    size: int
    rng: np.random.Generator
    evaluate_inner: Callable[..., list[Batch]]


def one_draw(value: object) -> Batch:
    if isinstance(value, np.ndarray | np.generic | int | float):
        return np.asarray(value)[None]
    return [value]


def apply(node: Apply, inputs: Sequence[Batch], context: Context) -> list[Batch]:
    """Return the outputs of a node."""
    op = node.op
    if is_truncated_by_rejection(op):
        return [
            reject(node, inputs, context.size, context.rng),
            *([None] for _ in node.outputs[1:]),
        ]
    if isinstance(op, OpFromGraph):
        return context.evaluate_inner(op, inputs, context)
    if isinstance(op, RandomVariable):
        return [[None], _draw(node, inputs, context)]
    if isinstance(op, CheckParameterValue):
        return [inputs[0]]
    if isinstance(op, Blockwise):
        return _blockwise(node, inputs, context)
    rule = _rule(op.__class__)
    if rule and not any(map(_is_ragged, inputs)):
        result = rule(node, *inputs)
        if result is not None:
            return [result]
    return _draw_by_draw(node, inputs, context)


def _is_ragged(value: Batch) -> bool:
    return isinstance(value, list) and len(value) > 1


_SCALAR_FUNCTIONS: dict[str, Callable[..., np.ndarray]] = {
    "Cast": lambda x: x,
    "Identity": lambda x: x,
    "Second": lambda x, y: np.broadcast_arrays(x, y)[1],
    "Clip": np.clip,
    "Softplus": lambda x: np.logaddexp(0, x),
    "Log1mexp": lambda x: np.where(x < -np.log(2), np.log1p(-np.exp(x)), np.log(-np.expm1(x))),
}


def _numpy_function(scalar_op: Op) -> Callable[..., np.ndarray] | None:
    if type(scalar_op).__name__ in _SCALAR_FUNCTIONS:
        return _SCALAR_FUNCTIONS[type(scalar_op).__name__]
    name = (getattr(scalar_op, "nfunc_spec", None) or [""])[0]
    return getattr(scipy.special if "special" in name else np, name.split(".")[-1], None)


def _elemwise(node: Apply, *inputs: np.ndarray) -> np.ndarray | None:
    function = _numpy_function(node.op.scalar_op)
    if function is None or len(node.outputs) > 1:
        return None
    dtype = np.dtype(node.outputs[0].dtype)
    if dtype.kind != "b" and function is not np.where:
        # NumPy would take the logarithm of an int8 in half precision, and add booleans with "or".
        inputs = tuple(x.astype(np.promote_types(x.dtype, dtype), copy=False) for x in inputs)
    binary = getattr(function, "nin", None) == 2
    return (reduce(function, inputs) if binary else function(*inputs)).astype(dtype, copy=False)


def _dimshuffle(node: Apply, x: np.ndarray) -> np.ndarray:
    order = node.op.new_order
    kept = [axis + 1 for axis in order if axis != "x"]
    dropped = [axis for axis in range(1, x.ndim) if axis not in kept]
    shape = [1 if axis == "x" else x.shape[axis + 1] for axis in order]
    return x.transpose(0, *kept, *dropped).reshape(len(x), *shape)


def _reduction(node: Apply, x: np.ndarray) -> np.ndarray | None:
    function = _numpy_function(node.op.scalar_op)
    if not isinstance(function, np.ufunc):
        return None
    axes = range(x.ndim - 1) if node.op.axis is None else node.op.axis
    return function.reduce(x, tuple(axis + 1 for axis in axes), dtype=node.outputs[0].dtype)


def _selection(node: Apply, x: np.ndarray, *where: Batch) -> np.ndarray | None:
    """Find once which entries the operation picks, then pick them from every draw."""
    if len(x) == 1 or any(len(item) > 1 for item in where):
        return None
    positions = np.arange(x[0].size).reshape(x.shape[1:])
    (picked,) = _perform(node, [positions, *_pick(node.inputs[1:], where, 0)])
    return np.take(x.reshape(len(x), -1), picked, axis=1)


def _alloc(node: Apply, x: np.ndarray, *lengths: np.ndarray) -> np.ndarray | None:
    if any(len(length) > 1 for length in lengths):
        return None
    padded = np.expand_dims(x, tuple(range(1, len(lengths) - x.ndim + 2)))
    return np.broadcast_to(padded, (len(x), *(int(length[0]) for length in lengths)))


def _dot(node: Apply, a: np.ndarray, b: np.ndarray) -> np.ndarray | None:
    return a @ b if a.ndim == b.ndim == 3 else None


def _shape(node: Apply, x: Batch) -> np.ndarray | None:
    return None if isinstance(x, list) else np.array([x.shape[1:]], "int64")


def _length(node: Apply, x: Batch) -> np.ndarray | None:
    return None if isinstance(x, list) else np.array([x[0].shape[node.op.i]])


def _together(arrays: Sequence[np.ndarray]) -> list[np.ndarray]:
    size = max(map(len, arrays))
    return [np.broadcast_to(x, (size, *x.shape[1:])) for x in arrays]


def _join(node: Apply, *inputs: np.ndarray) -> np.ndarray | None:
    # PyTensor 2 takes the axis as the first input.
    axis, arrays = (node.op.axis, inputs) if hasattr(node.op, "axis") else (inputs[0], inputs[1:])
    if np.size(axis) > 1:
        return None
    position = int(np.ravel(axis)[0]) % node.outputs[0].ndim + 1
    return np.concatenate(_together(arrays), position, dtype=node.outputs[0].dtype)


def _make_vector(node: Apply, *entries: np.ndarray) -> np.ndarray | None:
    return np.stack(_together(entries), 1, dtype=node.op.dtype) if entries else None


def _along_axis(function: Rule) -> Rule:
    def rule(node: Apply, x: np.ndarray) -> np.ndarray | None:
        axis = node.op.axis
        return function(x, axis % (x.ndim - 1) + 1) if isinstance(axis, int) else None

    return rule


def _cumulate(node: Apply, x: np.ndarray) -> np.ndarray | None:
    function = partial(np.cumsum if node.op.mode == "add" else np.cumprod, dtype=x.dtype)
    return _along_axis(function)(node, x)


_RELABELLING = (
    "ViewOp",
    *("TensorFromXTensor", "XTensorFromTensor"),
    *("TensorFromScalar", "ScalarFromTensor"),
)
_RULES: dict[str, Rule] = {
    "Join": _join,
    "MakeVector": _make_vector,
    "CumOp": _cumulate,
    "Softmax": _along_axis(scipy.special.softmax),
    "LogSoftmax": _along_axis(scipy.special.log_softmax),
    "Alloc": _alloc,
    "Dot": _dot,
    "Shape": _shape,
    "Shape_i": _length,
    "Subtensor": _selection,
    "AdvancedSubtensor": _selection,
    "AdvancedSubtensor1": _selection,
    "Reshape": _selection,
    "SpecifyShape": _selection,
}


@cache
def _rule(kind: type) -> Rule | None:
    for base, rule in ((Elemwise, _elemwise), (DimShuffle, _dimshuffle), (CAReduce, _reduction)):
        if issubclass(kind, base):
            return rule
    if kind.__name__ in _RELABELLING:
        return lambda node, x: x
    return _RULES.get(kind.__name__) if kind.__module__.startswith("pytensor.tensor") else None


def _blockwise(node: Apply, inputs: Sequence[Batch], context: Context) -> list[Batch]:
    """Treat the operation's own batch axes as more draws."""
    depth = node.op.batch_ndim(node) + 1
    core = node.op.core_op.make_node(
        *(TensorType(item.dtype, item.type.shape[depth - 1 :])() for item in node.inputs)
    )
    leading = np.broadcast_shapes(*(x.shape[:depth] for x in inputs))
    flat = [
        x.reshape(1, *x.shape[depth:])
        if set(x.shape[:depth]) == {1}
        else np.broadcast_to(x, leading + x.shape[depth:]).reshape(-1, *x.shape[depth:])
        for x in inputs
    ]
    count = int(np.prod(leading))
    return [
        np.broadcast_to(x, (count, *x.shape[1:])).reshape(leading + x.shape[1:])
        for x in apply(core, flat, context._replace(size=count))
    ]


def _draw(node: Apply, inputs: Sequence[Batch], context: Context) -> Batch:
    op, (_, sizes, *parameters) = node.op, inputs
    if not takes_batches(op) or len(sizes) > 1 or any(isinstance(x, list) for x in parameters):
        return _draw_by_draw(node, inputs, context)[1]
    if sizes[0] is None:
        cores = zip(parameters, op.ndims_params, strict=True)
        shape = np.broadcast_shapes(*(x.shape[1 : x.ndim - core] for x, core in cores))
    else:
        shape = tuple(int(length) for length in sizes[0])
    sampler = QUICK_SAMPLERS.get(type(op).__name__, op.rng_fn)
    values = sampler(context.rng, *parameters, (context.size, *shape))
    return np.asarray(values).astype(node.outputs[1].dtype, copy=False)


def _pick(variables: Sequence[Variable], inputs: Sequence[Batch], draw: int) -> list:
    picked = [x[draw if len(x) > 1 else 0] for x in inputs]
    return [
        np.asarray(x) if isinstance(item.type, DenseTensorType) else x
        for item, x in zip(variables, picked, strict=True)
    ]


def _draw_by_draw(node: Apply, inputs: Sequence[Batch], context: Context) -> list[Batch]:
    streams = [i for i, item in enumerate(node.inputs) if isinstance(item.type, RandomType)]
    results = []
    for draw in range(context.size if streams else max(map(len, inputs), default=1)):
        arguments = _pick(node.inputs, inputs, draw)
        if isinstance(node.op, RandomVariable):
            _, size, *parameters = arguments
            size = None if size is None else tuple(int(length) for length in size)
            value = node.op.rng_fn(context.rng, *map(copy.copy, parameters), size)
            results.append([None, np.asarray(value, dtype=node.outputs[1].dtype)])
            continue
        for position in streams:
            arguments[position] = np.random.default_rng(context.rng.integers(2**63))
        results.append(_perform(node, arguments))
    return [_stack(column) for column in zip(*results, strict=True)]


def _stack(values: Sequence) -> Batch:
    if isinstance(values[0], np.random.Generator) or values[0] is None:
        return [None]
    if len(values) == 1:
        return one_draw(values[0])
    if isinstance(values[0], np.ndarray | np.generic) and len({x.shape for x in values}) == 1:
        return np.array(values)
    return list(values)


def _perform(node: Apply, arguments: list) -> list:
    if not isinstance(node.op, Scan):
        storage: list[list] = [[None] for _ in node.outputs]
        try:
            node.op.perform(node, arguments, storage)
        except NotImplementedError:
            pass
        else:
            return [cell[0] for cell in storage]
    return _run_compiled(node, arguments)


_COMPILED_LOCK = threading.Lock()


def _run_compiled(node: Apply, arguments: list) -> list:
    """Loops, and operations with no Python form, are compiled once and run one at a time."""
    free = [i for i, item in enumerate(node.inputs) if not isinstance(item, Constant)]
    with _COMPILED_LOCK:
        if not hasattr(node.tag, "ppcheck_function"):
            inputs = [item.type() if i in free else item for i, item in enumerate(node.inputs)]
            outputs = Apply(node.op, inputs, [item.type() for item in node.outputs]).outputs
            node.tag.ppcheck_function = pytensor.function(
                [inputs[i] for i in free], outputs, on_unused_input="ignore"
            )
        return node.tag.ppcheck_function(*(arguments[i] for i in free))

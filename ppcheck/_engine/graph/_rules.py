"""Operations that take a whole block of draws in one NumPy call.

A rule returns None where it does not apply, and PyTensor then computes the node draw by draw.
"""

from collections.abc import Callable, Sequence
from functools import lru_cache
from typing import TypeAlias, cast

import numpy as np
import scipy.special
from pytensor.graph.basic import Apply
from pytensor.tensor import subtensor

from ppcheck._engine.graph._draw_by_draw import Batch, perform, pick
from ppcheck._engine.graph._elementwise import ArraysFunction, numpy_function

Rule: TypeAlias = Callable[..., np.ndarray | None]
_LARGEST_SUBSTITUTION = 30


def _dimshuffle(node: Apply, x: np.ndarray) -> np.ndarray:
    order = node.op.new_order
    kept = [axis + 1 for axis in order if axis != "x"]
    dropped = [axis for axis in range(1, x.ndim) if axis not in kept]
    shape = [1 if axis == "x" else x.shape[axis + 1] for axis in order]
    return x.transpose(0, *kept, *dropped).reshape(len(x), *shape)


def _reduction(node: Apply, x: np.ndarray) -> np.ndarray | None:
    function = numpy_function(node.op.scalar_op)
    if not isinstance(function, np.ufunc):
        return None
    axes = range(x.ndim - 1) if node.op.axis is None else node.op.axis
    dtype = node.outputs[0].dtype
    inner = getattr(node.op, "acc_dtype", None) or dtype
    return function.reduce(x, tuple(axis + 1 for axis in axes), dtype=inner).astype(
        dtype, copy=False
    )


def _positions(node: Apply, shape: tuple[int, ...], where: Sequence[Batch]) -> np.ndarray:
    """Which entries of a flattened array an index picks."""
    entries = np.arange(np.prod(shape, dtype=int)).reshape(shape)
    return np.asarray(perform(node, [entries, *pick(node.inputs[1:], where, 0)])[0])


def _selection(node: Apply, x: np.ndarray, *where: Batch) -> np.ndarray | None:
    if len(x) == 1 or any(len(item) > 1 for item in where):
        return None
    return np.take(x.reshape(len(x), -1), _positions(node, x.shape[1:], where), axis=1)


@lru_cache(maxsize=256)
def _matching_selection(node: Apply) -> Apply:
    kind = getattr(subtensor, type(node.op).__name__.replace("Inc", ""))
    selection = kind(node.op.idx_list) if "idx_list" in kind.__props__ else kind()
    return selection.make_node(node.inputs[0], *node.inputs[2:])


def _update(node: Apply, x: np.ndarray, y: np.ndarray, *where: Batch) -> np.ndarray | None:
    """Set or add to the entries that the matching selection picks."""
    size, op = max(len(x), len(y)), node.op
    if size == 1 or any(len(item) > 1 for item in where):
        return None
    picked = _positions(_matching_selection(node), x.shape[1:], where)
    y = np.broadcast_to(_padded(y, picked.ndim), (size, *picked.shape)).reshape(size, -1)
    result = np.broadcast_to(x, (size, *x.shape[1:])).reshape(size, -1).copy()
    if op.set_instead_of_inc:
        result[:, picked.ravel()] = y
    elif getattr(op, "ignore_duplicates", False) or result.dtype.kind != "f":
        return None
    else:
        places = picked.ravel() + result.shape[1] * np.arange(size)[:, None]
        result += np.bincount(places.ravel(), y.ravel(), result.size).reshape(size, -1)
    return result.reshape(size, *x.shape[1:])


def _padded(x: np.ndarray, ndim: int) -> np.ndarray:
    return np.expand_dims(x, tuple(range(1, ndim - x.ndim + 2)))


def _reshape(node: Apply, x: np.ndarray, shape: np.ndarray) -> np.ndarray | None:
    return x.reshape(len(x), *shape[0]) if len(shape) == 1 else None


def _alloc(node: Apply, x: np.ndarray, *lengths: np.ndarray) -> np.ndarray | None:
    if any(len(length) > 1 for length in lengths):
        return None
    return np.broadcast_to(
        _padded(x, len(lengths)), (len(x), *(int(length[0]) for length in lengths))
    )


def _dot(node: Apply, a: np.ndarray, b: np.ndarray) -> np.ndarray | None:
    if not a.ndim == b.ndim == 3:
        return None
    # One large product is several times as fast as one for each draw.
    if len(b) == 1:
        return np.tensordot(a, b[0], 1)
    return np.tensordot(b, a[0], (1, 1)).swapaxes(1, 2) if len(a) == 1 else a @ b


def _solve_triangular(node: Apply, a: np.ndarray, b: np.ndarray) -> np.ndarray | None:
    """By substitution. A multivariate density has a small system for each row of each draw."""
    op, size = node.op, a.shape[-1]
    if size > _LARGEST_SUBSTITUTION or getattr(op, "trans", 0):
        return None
    right = b[..., None] if op.b_ndim == 1 else b
    x = np.zeros((max(len(a), len(b)), *right.shape[1:]), node.outputs[0].dtype)
    for i in range(size) if op.lower else reversed(range(size)):
        known = slice(i) if op.lower else slice(i + 1, size)
        x[:, i] = right[:, i] - np.einsum("...k,...kj->...j", a[:, i, known], x[:, known])
        x[:, i] /= 1 if op.unit_diagonal else a[:, i, i, None]
    return x[..., 0] if op.b_ndim == 1 else x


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


def _split(node: Apply, x: np.ndarray, *rest: np.ndarray) -> list[np.ndarray] | None:
    """The gradient of a join."""
    axis, lengths = node.op.axis if hasattr(node.op, "axis") else rest[0], rest[-1]
    if np.size(axis) > 1 or len(lengths) > 1:
        return None
    return np.split(x, np.cumsum(lengths[0])[:-1], int(np.ravel(axis)[0]) % (x.ndim - 1) + 1)


def _make_vector(node: Apply, *entries: np.ndarray) -> np.ndarray | None:
    return np.stack(_together(entries), 1, dtype=node.op.dtype) if entries else None


def _along_axis(function: Rule) -> Rule:
    def rule(node: Apply, x: np.ndarray) -> np.ndarray | None:
        axes = np.ravel(node.op.axis)
        return (
            function(x, axes[0] % (x.ndim - 1) + 1)
            if len(axes) == 1 and axes[0] is not None
            else None
        )

    return rule


def _cumulate(node: Apply, x: np.ndarray) -> np.ndarray | None:
    return _along_axis(np.cumsum if node.op.mode == "add" else np.cumprod)(node, x)


_RELABELLING = (
    *("ViewOp", "SpecifyShape"),
    *("TensorFromXTensor", "XTensorFromTensor"),
    *("TensorFromScalar", "ScalarFromTensor"),
)
# By the name of the operation, or of a class that it derives from.
RULES: dict[str, Callable[..., np.ndarray | list[np.ndarray] | None]] = {
    "Join": _join,
    "Split": _split,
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
    "Reshape": _reshape,
    "ExtractDiag": _selection,
    "IncSubtensor": _update,
    "AdvancedIncSubtensor": _update,
    "AdvancedIncSubtensor1": _update,
    "SolveTriangular": _solve_triangular,
    "DimShuffle": _dimshuffle,
    "CAReduce": _reduction,
    **dict.fromkeys(_RELABELLING, lambda node, x, *_: x),
}


def rule_for(node: Apply) -> ArraysFunction | None:
    kinds = [kind for kind in type(node.op).__mro__ if kind.__module__.startswith("pytensor.")]
    rule = next((RULES[kind.__name__] for kind in kinds if kind.__name__ in RULES), None)

    def apply(*inputs: Batch) -> list[np.ndarray] | None:
        result = rule and rule(node, *inputs)
        return result if result is None or isinstance(result, list) else [result]

    return cast(ArraysFunction, rule and apply)

"""PyTensor's scalar operations as NumPy functions of whole arrays."""

from collections.abc import Callable, Sequence
from functools import partial, reduce
from typing import TypeAlias

import numpy as np
import scipy.special
from pytensor.graph.basic import Constant
from pytensor.graph.op import Op
from pytensor.graph.traversal import toposort

ArraysFunction: TypeAlias = Callable[..., list[np.ndarray]]


def _switch(condition: np.ndarray, a: np.ndarray, b: np.ndarray) -> np.ndarray:
    # Most switches in a density guard against a case that does not arise.
    chosen = a if condition.all() else b if not condition.any() else None
    if chosen is None:
        return np.where(condition, a, b)
    return np.broadcast_to(chosen, np.broadcast(condition, a, b).shape)


def _power(x: np.ndarray, exponent: np.ndarray) -> np.ndarray:
    # NumPy has quick forms for a square and a root only if the exponent is a scalar.
    return x ** exponent.item() if exponent.size == 1 and x.dtype.kind == "f" else x**exponent


SCALAR_FUNCTIONS: dict[str, Callable[..., np.ndarray]] = {
    "Cast": lambda x: x,
    "Identity": lambda x: x,
    "Second": lambda x, y: np.broadcast_to(y, np.broadcast(x, y).shape),
    "Switch": _switch,
    "Pow": _power,
    # Not np.clip, which differs when the bounds cross, as PyMC makes them do for an open side.
    "Clip": lambda x, low, high: np.where(x < low, low, np.where(x > high, high, x)),
    "Softplus": lambda x: np.maximum(x, 0) + np.log1p(np.exp(-np.abs(x))),
    "Sigmoid": lambda x: 1 / (1 + np.exp(-x)),
    "Log1mexp": lambda x: np.where(x < -np.log(2), np.log1p(-np.exp(x)), np.log(-np.expm1(x))),
    "TriGamma": partial(scipy.special.polygamma, 1),
}


def numpy_function(scalar_op: Op) -> Callable[..., np.ndarray] | None:
    if type(scalar_op).__name__ in SCALAR_FUNCTIONS:
        return SCALAR_FUNCTIONS[type(scalar_op).__name__]
    name = (getattr(scalar_op, "nfunc_spec", None) or [""])[0]
    return getattr(scipy.special if "special" in name else np, name.split(".")[-1], None)


def elementwise(scalar_op: Op, dtypes: Sequence[str]) -> ArraysFunction | None:
    """The operation for arrays that broadcast, given the types of its outputs."""
    if hasattr(scalar_op, "fgraph"):
        body = _scalar_graph(scalar_op)
        is_loop = type(scalar_op).__name__ == "ScalarLoop"
        return partial(_loop, body, scalar_op.is_while, dtypes) if body and is_loop else body
    function = numpy_function(scalar_op)
    if function is None or len(dtypes) > 1:
        return None
    dtype, binary = np.dtype(dtypes[0]), getattr(function, "nin", None) == 2
    promotes = dtype.kind != "b" and function is not _switch

    def apply(*inputs: np.ndarray) -> list[np.ndarray]:
        if promotes:
            # NumPy would take the logarithm of an int8 in half precision.
            inputs = tuple(
                x if x.dtype == dtype else x.astype(np.promote_types(x.dtype, dtype), copy=False)
                for x in inputs
            )
        result = reduce(function, inputs) if binary else function(*inputs)
        return [np.asarray(result, dtype)]

    return apply


def _scalar_graph(op: Op) -> ArraysFunction | None:
    inputs, outputs = op.fgraph.inputs, op.fgraph.outputs
    steps = []
    for node in toposort(outputs):
        function = elementwise(node.op, [item.dtype for item in node.outputs])
        if function is None:
            return None
        steps.append((node, function))

    def apply(*arrays: np.ndarray) -> list[np.ndarray]:
        values = dict(zip(inputs, arrays, strict=True))

        def read(item: object) -> np.ndarray:
            return np.asarray(item.data) if isinstance(item, Constant) else values[item]

        for node, function in steps:
            values.update(zip(node.outputs, function(*map(read, node.inputs)), strict=True))
        shape = np.broadcast_shapes(*(x.shape for x in arrays))
        return [np.broadcast_to(read(item), shape) for item in outputs]

    return apply


def _loop(
    body: ArraysFunction, is_while: bool, dtypes: Sequence[str], *inputs: np.ndarray
) -> list[np.ndarray]:
    """The series behind the gradients of incomplete gamma and beta functions, say."""
    shape, carried = np.broadcast_shapes(*(x.shape for x in inputs)), len(dtypes) - is_while
    turns, *state = (np.broadcast_to(x, shape).ravel() for x in inputs)
    results = [x.astype(dtype) for x, dtype in zip(state[:carried], dtypes, strict=False)]
    results += [np.zeros(len(turns), bool)] * is_while
    running, turn = np.flatnonzero(turns > 0), 0
    while running.size:
        arguments = [x[running] for x in (*results[:carried], *state[carried:])]
        for result, values in zip(results, body(*arguments), strict=True):
            result[running] = values
        turn += 1
        going_on = turns[running] > turn
        running = running[going_on & ~results[-1][running] if is_while else going_on]
    return [x.reshape(shape) for x in results]

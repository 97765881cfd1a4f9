"""Arithmetic on booleans and small integers, as the compiled model did it.

On paper True + True is True, and 100 + 100 in eight bits is -56. But compiling merges
operations and drops the narrow types between them, in ways that depend on the backend. Where the
two readings differ, a probe is compiled to learn which of them the sampler saw.
"""

from collections.abc import Sequence

import numpy as np
import pytensor
from pytensor.compile.sharedvalue import SharedVariable
from pytensor.graph.basic import Apply, Constant, Variable
from pytensor.graph.replace import graph_replace
from pytensor.graph.traversal import ancestors, toposort
from pytensor.tensor.elemwise import Elemwise

from ppcheck._engine.graph._draw_by_draw import COMPILING
from ppcheck._engine.graph._steps import Program

_NARROW = {"bool", "int8", "int16", "int32", "uint8", "uint16", "uint32"}
_ARITHMETIC = {"Add", "Sub", "Mul", "Pow", "Neg", "Sqr"}
_probed: dict[str, bool] = {}


def as_compiled(outputs: Sequence[Variable], inputs: Sequence[Variable]) -> list[Variable]:
    """The graph, with 64-bit arithmetic wherever compiling it would have the same effect."""
    outputs = list(outputs)
    for node in toposort(outputs, blockers=inputs):
        if isinstance(node.op, Elemwise) and not _is_narrow(node.outputs[0]):
            for item in node.inputs:
                if _is_narrow(item) and _can_overflow(item, inputs) and _compiles_wide(node, item):
                    wide = node.op(*(_widened(x) if x is item else x for x in node.inputs))
                    if wide.dtype != "int64":
                        wide = wide.astype(node.outputs[0].dtype)
                    if wide.dtype == node.outputs[0].dtype:
                        return as_compiled(graph_replace(outputs, {node.outputs[0]: wide}), inputs)
    return outputs


def _is_narrow(variable: Variable) -> bool:
    op = getattr(variable.owner and variable.owner.op, "scalar_op", None)
    is_elementwise = op is not None and isinstance(variable.owner.op, Elemwise)
    return is_elementwise and type(op).__name__ in _ARITHMETIC and variable.dtype in _NARROW


def _operands(variable: Variable) -> list[Variable]:
    if not _is_narrow(variable):
        return [variable]
    return [leaf for item in variable.owner.inputs for leaf in _operands(item)]


def _widened(variable: Variable) -> Variable:
    if _is_narrow(variable):
        return variable.owner.op(*map(_widened, variable.owner.inputs))
    return variable.astype("int64")


def _is_constant(variable: Variable) -> bool:
    return all(item.owner or isinstance(item, Constant) for item in ancestors([variable]))


def _can_overflow(variable: Variable, inputs: Sequence[Variable]) -> bool:
    behind = set(ancestors([variable], blockers=inputs))
    if behind.isdisjoint(inputs):
        if not any(isinstance(item, SharedVariable) for item in behind):
            # Constants are folded first, in their own types.
            return False
        narrow, wide = Program([], [variable, _widened(variable)])([])
        return not np.array_equal(narrow, wide)
    return variable.dtype == "bool" and type(variable.owner.op.scalar_op).__name__ == "Add"


def _compiles_wide(consumer: Apply, variable: Variable) -> bool:
    """Feed the largest operands to a copy of the arithmetic and of the node that takes it."""
    operands = [item for item in dict.fromkeys(_operands(variable)) if not _is_constant(item)]
    others = [item for item in consumer.inputs if item is not variable and not _is_constant(item)]
    fresh = {item: item.type() for item in (*operands, *others)}
    readings = [consumer.op(*(x if item is variable else item for item in consumer.inputs))
                for x in (variable, _widened(variable))]  # fmt: skip
    narrow, wide = graph_replace(readings, fresh, strict=False)
    key = pytensor.dprint(narrow, file="str", print_type=True)
    if key not in _probed:
        values = [
            np.full(
                [n or 1 for n in item.type.shape], _large(item) if item in operands else 1
            ).astype(item.dtype)
            for item in fresh
        ]
        placeholders = list(fresh.values())
        on_paper, widely = Program(placeholders, [narrow, wide])([x[None] for x in values])
        with COMPILING:
            compiled = pytensor.function(placeholders, narrow)(*values)
        _probed[key] = np.allclose(compiled, widely) and not np.allclose(compiled, on_paper)
    return _probed[key]


def _large(variable: Variable) -> int:
    return 1 if variable.dtype == "bool" else int(np.iinfo(variable.dtype).max)

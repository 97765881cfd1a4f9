"""Choose how each node is computed for a block of draws, and check that against PyTensor.

The first time that one of our own rules runs on a node, PyTensor computes a draw or two of it as
well. Where the two differ, or the rule fails, PyTensor does that node's work from then on. So a
release or a user's operation that we have never seen costs time, and not a wrong number.
"""

from collections.abc import Sequence
from functools import partial

import numpy as np
from pymc.distributions.truncated import TruncatedRV
from pymc.logprob.utils import CheckParameterValue
from pytensor.compile.builders import OpFromGraph
from pytensor.compile.sharedvalue import SharedVariable
from pytensor.graph.basic import Apply, Constant, Variable
from pytensor.graph.traversal import toposort
from pytensor.raise_op import Assert
from pytensor.scan.op import Scan
from pytensor.tensor.blockwise import Blockwise
from pytensor.tensor.elemwise import Elemwise
from pytensor.tensor.random.op import RandomVariable
from pytensor.tensor.random.type import RandomType
from pytensor.tensor.type import TensorType

from ppcheck._engine.graph._draw_by_draw import (
    Batch,
    Context,
    DrawByDraw,
    Function,
    one_draw,
    perform,
    pick,
)
from ppcheck._engine.graph._elementwise import elementwise
from ppcheck._engine.graph._rules import rule_for
from ppcheck._engine.graph._scan import scan
from ppcheck._engine.graph._truncation import Truncation
from ppcheck._engine.graph._variates import autoregression, block_sampler

_ENTRIES_COMPARED = 64


class Step:
    """One node as a function of a block of draws."""

    def __init__(self, node: Apply) -> None:
        self.node = node
        self._function: Function | None = None

    def __reduce__(self) -> tuple[type, tuple[Apply]]:
        return type(self), (self.node,)

    def __call__(self, inputs: Sequence[Batch], context: Context) -> list[Batch]:
        if self._function is None:
            self._function = _function_for(self.node)
        return self._function(inputs, context)


class Program:
    """Computes outputs from inputs, and lets go of each value once it has been used."""

    def __init__(self, inputs: Sequence[Variable], outputs: Sequence[Variable]) -> None:
        self.inputs, self.outputs = list(inputs), list(outputs)
        nodes = list(toposort(self.outputs, blockers=self.inputs))
        last_use = {item: node for node in nodes for item in node.inputs}
        self._leaves = {
            item: leaf_value(item)
            for item in (*last_use, *self.outputs)
            if item.owner is None and item not in self.inputs
        }
        self._steps = [
            (Step(node), {x for x in node.inputs if last_use[x] is node} - set(self.outputs))
            for node in nodes
        ]

    def __call__(self, inputs: Sequence[Batch], context: Context = Context()) -> list[Batch]:  # noqa: B008
        values = self._leaves | dict(zip(self.inputs, inputs, strict=True))
        with np.errstate(all="ignore"):
            for step, used_up in self._steps:
                results = step([values[item] for item in step.node.inputs], context)
                values.update(zip(step.node.outputs, results, strict=True))
                for item in used_up:
                    del values[item]
        return [values[item] for item in self.outputs]


def leaf_value(leaf: Variable) -> Batch:
    if isinstance(leaf.type, RandomType):
        return [None]
    if isinstance(leaf, Constant | SharedVariable):
        return one_draw(leaf.data if isinstance(leaf, Constant) else leaf.get_value())
    raise ValueError(f"the model depends on {leaf}, which has no value")


def _function_for(node: Apply) -> Function:
    op = node.op
    if isinstance(op, TruncatedRV):
        return Truncation(node, Program)
    if isinstance(op, OpFromGraph):
        return autoregression(node) or Program(op.inner_inputs, op.inner_outputs)
    if isinstance(op, Scan):
        return partial(scan, node, Program(op.inner_inputs, op.inner_outputs), DrawByDraw(node))
    if isinstance(op, RandomVariable):
        return block_sampler(node)
    if isinstance(op, Blockwise):
        depth = op.batch_ndim(node)
        cores = (TensorType(item.dtype, item.type.shape[depth:])() for item in node.inputs)
        return partial(_blockwise, Step(op.core_op.make_node(*cores)), depth + 1)
    if isinstance(op, CheckParameterValue) and op.can_be_replaced_by_ninf:
        return _within_range
    if isinstance(op, Assert) and op.msg.startswith("support_shape does not match"):
        # For a multivariate random walk PyMC also asserts that a vector has one entry fewer than
        # it has. Nothing reads that length, so compiling drops the assertion.
        return lambda inputs, context: [inputs[0]]
    return _Guarded(node)


def _within_range(inputs: Sequence[Batch], context: Context) -> list[Batch]:
    """As in PyMC's compiled functions, parameters out of their range have no density."""
    values, *conditions = inputs
    for condition in conditions:
        if not condition.all():
            values = np.where(condition.reshape(-1, *[1] * (values.ndim - 1)), values, -np.inf)
    return [values]


def _blockwise(core: Step, depth: int, inputs: Sequence[Batch], context: Context) -> list[Batch]:
    """Treat the operation's own batch axes as more draws."""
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
        for x in core(flat, context._replace(size=count))
    ]


class _Guarded:
    def __init__(self, node: Apply) -> None:
        self.node, self._pytensor = node, DrawByDraw(node)
        self._is_elementwise = isinstance(node.op, Elemwise)
        if self._is_elementwise:
            self._rule = elementwise(node.op.scalar_op, [item.dtype for item in node.outputs])
        else:
            self._rule = rule_for(node)
        # Whether it has been compared with one draw in the block, and with several.
        self._compared = [False, False]

    def __call__(self, inputs: Sequence[Batch], context: Context) -> list[Batch]:
        rule = self._rule
        if rule is None or any(isinstance(x, list) and len(x) > 1 for x in inputs):
            return self._pytensor(inputs, context)
        try:
            results = rule(*inputs)
        except Exception:
            # If the fault is the model's, PyTensor's message names it best.
            results = None
        if results is not None and not self._compared[several := len(results[0]) > 1]:
            if not all(self._agrees(inputs, results, draw) for draw in (0, -1)[: 1 + several]):
                self._rule = results = None
            self._compared[several] = True
        return self._pytensor(inputs, context) if results is None else results

    def _agrees(self, inputs: Sequence[Batch], results: Sequence[Batch], draw: int) -> bool:
        arguments, ours = pick(self.node.inputs, inputs, draw), [x[draw] for x in results]
        if self._is_elementwise and ours[0].size > _ENTRIES_COMPARED:
            # PyTensor's Python form may loop over the entries.
            shape = np.broadcast_shapes(*(x.shape for x in arguments))
            some = np.linspace(0, ours[0].size - 1, _ENTRIES_COMPARED).astype(int)
            some = some.reshape(*[1] * (len(shape) - 1), -1)
            arguments, ours = (
                [np.broadcast_to(x, shape).flat[some] for x in arrays]
                for arrays in (arguments, ours)
            )
        try:
            theirs = perform(self.node, arguments)
        except Exception:
            # No Python form, or one that raises where compiled code returns NaN.
            return True
        return all(map(_is_close, ours, theirs))


def _is_close(ours: np.ndarray, theirs: np.ndarray) -> bool:
    if np.shape(ours) != np.shape(theirs):
        return False
    if (ours == theirs).all():
        return True
    if ours.dtype.kind != "f":
        return False
    rounding = np.sqrt(np.finfo(ours.dtype).eps)
    scale = np.abs(ours[np.isfinite(ours)]).max(initial=0)
    return np.allclose(ours, theirs, rounding, rounding**1.5 * scale, equal_nan=True)

"""Evaluate PyTensor graphs with NumPy, many draws at a time.

Compiling a graph takes seconds, often longer than the whole check, and a compiled function
cannot be shared between threads. Every value here has a leading axis of draws, of length 1 where
all draws agree.
"""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np
from pytensor.compile.sharedvalue import SharedVariable
from pytensor.graph.basic import Constant, Variable
from pytensor.graph.replace import clone_replace
from pytensor.graph.rewriting.utils import rewrite_graph
from pytensor.graph.traversal import ancestors, toposort
from pytensor.tensor.random.type import RandomType
from pytensor.tensor.shape import Shape, Shape_i

from ppcheck.predictive._ops import Batch, Context, apply, one_draw

# What a value depends on, and so how long it can be kept.
FIXED, PARAMETERS, DATA, RANDOM = range(4)


class Graph:
    """Knows which variables stand for parameters and data, and keeps what never changes."""

    def __init__(self, parameters: Iterable[Variable] = (), data: Iterable[Variable] = ()) -> None:
        self.inputs = dict.fromkeys(parameters, PARAMETERS) | dict.fromkeys(data, DATA)
        self.levels = dict(self.inputs)
        self.fixed: dict[Variable, Batch] = {}
        self._plans: dict[Variable, list[Any]] = {}

    def plan(self, variable: Variable) -> list[Any]:
        """The nodes that compute a variable, in order."""
        if variable not in self._plans:
            nodes = list(toposort([variable], blockers=list(self.inputs)))
            for leaf in (variable, *(item for node in nodes for item in node.inputs)):
                if leaf.owner is None and leaf not in self.levels:
                    self._add_leaf(leaf)
            for node in nodes:
                level = max((self.levels[item] for item in node.inputs), default=FIXED)
                for output in node.outputs:
                    self.levels.setdefault(output, level)
            self._plans[variable] = nodes
        return self._plans[variable]

    def level(self, variable: Variable) -> int:
        self.plan(variable)
        return self.levels[variable]

    def uses(self, variable: Variable, level: int) -> bool:
        """Whether an input of this level reaches a variable."""
        inputs = (item for node in self.plan(variable) for item in node.inputs)
        return any(self.inputs.get(item) == level for item in inputs)

    def _add_leaf(self, leaf: Variable) -> None:
        if isinstance(leaf.type, RandomType):
            self.fixed[leaf], self.levels[leaf] = [None], RANDOM
        elif isinstance(leaf, Constant | SharedVariable):
            value = leaf.data if isinstance(leaf, Constant) else leaf.get_value()
            self.fixed[leaf], self.levels[leaf] = one_draw(value), FIXED
        else:
            raise ValueError(f"the model depends on {leaf}, which has no value")


class Frame:
    """The values of a graph for one block of draws and one set of data."""

    def __init__(self, graph: Graph, size: int, parameters: dict[Variable, Batch]) -> None:
        self.graph, self.size = graph, size
        # Frames that share `parameters` share all that is computed from them alone.
        self.kept: tuple[dict[Variable, Batch], ...] = (graph.fixed, parameters, {})

    def __call__(
        self,
        variable: Variable,
        rng: np.random.Generator | None = None,
        fetch: Callable[[Variable], Batch] | None = None,
    ) -> Any:
        """Evaluate a variable. `fetch` supplies the inputs that the frame does not hold yet."""
        plan, levels = self.graph.plan(variable), self.graph.levels
        stores = (*self.kept, {})
        context = Context(self.size, rng, _evaluate_inner)

        def read(item: Variable) -> Batch:
            store = stores[levels[item]]
            if item not in store:
                if item in self.graph.fixed:
                    return self.graph.fixed[item]
                assert fetch is not None
                store[item] = fetch(item)
            return store[item]

        with np.errstate(all="ignore"):
            for node in plan:
                outputs = [item for item in node.outputs if item not in self.graph.inputs]
                store = stores[levels[outputs[0]]]
                if outputs[-1] not in store:
                    results = apply(node, [read(item) for item in node.inputs], context)
                    store.update(zip(node.outputs, results, strict=True))
        return read(variable)


def _evaluate_inner(op: Any, inputs: Sequence[Batch], context: Context) -> list[Batch]:
    values = dict(zip(op.inner_inputs, inputs, strict=True))

    def read(item: Variable) -> Batch:
        return values[item] if item in values else one_draw(item.data)

    for node in op.fgraph.toposort():
        results = apply(node, [read(item) for item in node.inputs], context)
        values.update(zip(node.outputs, results, strict=True))
    return [read(output) for output in op.inner_outputs]


def evaluate(outputs: Sequence[Variable], given: Mapping[Variable, Any] | None = None) -> list[Any]:
    """Evaluate variables that are not random, at values that have a leading axis of draws."""
    given = dict(given or {})
    frame = Frame(Graph(given), max(map(len, given.values()), default=1), given)
    return [frame(output) for output in outputs]


def sources(variable: Variable, stop: Iterable[Variable] = ()) -> Iterator[Variable]:
    """The ancestors whose values, and not just their shapes, reach a variable."""
    stop = list(stop)
    shapes = [
        item
        for item in ancestors([variable], blockers=stop)
        if item.owner is not None and isinstance(item.owner.op, Shape | Shape_i)
    ]
    return ancestors([variable], blockers=stop + shapes)


def is_random(variable: Variable) -> bool:
    return any(isinstance(item.type, RandomType) for item in sources(variable))


def detached(outputs: Sequence[Variable], replace: Mapping[Variable, Variable]) -> list[Variable]:
    """Copy a graph with replacements, and with today's value in place of each `pm.Data`."""
    everything = list(ancestors(outputs, blockers=list(replace)))
    frozen = {
        item: item.type.make_constant(item.get_value(), name=item.name)
        for item in everything
        if isinstance(item, SharedVariable) and not isinstance(item.type, RandomType)
    }
    reached = {item: replace[item] for item in everything if item in replace}
    return clone_replace(list(outputs), frozen | reached)


def stabilised(outputs: Sequence[Variable]) -> list[Variable]:
    """Rewrite forms that overflow, such as log(sum(exp(x))), as compilation would."""
    ops = [item.owner.op for item in ancestors(outputs) if item.owner is not None]
    if any("xtensor" in type(op).__module__ for op in ops):
        return list(rewrite_graph(outputs, include=("lower_xtensor", "canonicalize", "stabilize")))
    names = {type(getattr(op, "scalar_op", op)).__name__ for op in ops}
    if names & {"Log", "Log1p"} or {"Exp", "TrueDiv"} <= names:
        return list(rewrite_graph(outputs, include=("canonicalize", "stabilize")))
    return list(outputs)

"""Evaluate PyTensor graphs with NumPy, many draws at a time.

Compiling a graph takes seconds, often longer than the whole check, and a compiled function
cannot be shared between threads. Every value here has a leading axis of draws, of length 1 where
all draws agree.
"""

from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import cast

import numpy as np
from pytensor.compile.sharedvalue import SharedVariable
from pytensor.graph.basic import Apply, Constant, Variable
from pytensor.graph.op import Op
from pytensor.graph.traversal import toposort
from pytensor.tensor.random.type import RandomType

from ppcheck._engine.graph._ops import Batch, Context, apply, one_draw

# What a value depends on, and so how long it can be kept.
FIXED, PARAMETERS, DATA, RANDOM = range(4)
_UNUSED = cast(np.random.Generator, None)


class Graph:
    """Knows which variables stand for parameters and data, and keeps what never changes."""

    def __init__(self, parameters: Iterable[Variable] = (), data: Iterable[Variable] = ()) -> None:
        self.inputs = dict.fromkeys(parameters, PARAMETERS) | dict.fromkeys(data, DATA)
        self.levels = dict(self.inputs)
        self.fixed: dict[Variable, Batch] = {}
        self._plans: dict[Variable, list[Apply]] = {}

    def plan(self, variable: Variable) -> list[Apply]:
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
    ) -> np.ndarray:
        """Evaluate a variable. `fetch` supplies the inputs that the frame does not hold yet."""
        plan, levels = self.graph.plan(variable), self.graph.levels
        stores = (*self.kept, {})
        context = Context(self.size, rng or _UNUSED, _evaluate_inner)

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


def _evaluate_inner(op: Op, inputs: Sequence[Batch], context: Context) -> list[Batch]:
    values = dict(zip(op.inner_inputs, inputs, strict=True))

    def read(item: Variable) -> Batch:
        return values[item] if item in values else one_draw(item.data)

    for node in op.fgraph.toposort():
        results = apply(node, [read(item) for item in node.inputs], context)
        values.update(zip(node.outputs, results, strict=True))
    return [read(output) for output in op.inner_outputs]


def evaluate(
    outputs: Sequence[Variable], given: Mapping[Variable, np.ndarray] | None = None
) -> list[np.ndarray]:
    """Evaluate variables that are not random, at values that have a leading axis of draws."""
    given = dict(given or {})
    frame = Frame(Graph(given), max(map(len, given.values()), default=1), given)
    return [frame(output) for output in outputs]

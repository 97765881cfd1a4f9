"""Evaluate PyTensor graphs with NumPy, many draws at a time.

Compiling a graph takes seconds, often longer than the whole check, and a compiled function
cannot be shared between threads. Every value here has a leading axis of draws, of length 1 where
all draws agree.
"""

from collections.abc import Callable, Iterable, Mapping, Sequence

import numpy as np
from pytensor.graph.basic import Apply, Variable
from pytensor.graph.traversal import toposort
from pytensor.tensor.random.type import RandomType

from ppcheck._engine.graph._draw_by_draw import Batch, Context
from ppcheck._engine.graph._steps import Step, leaf_value

# What a value depends on, and so how long it can be kept.
FIXED, PARAMETERS, DATA, RANDOM = range(4)


class Graph:
    """Knows which variables stand for parameters and data, and keeps what never changes."""

    def __init__(self, parameters: Iterable[Variable] = (), data: Iterable[Variable] = ()) -> None:
        self.inputs = dict.fromkeys(parameters, PARAMETERS) | dict.fromkeys(data, DATA)
        self.levels = dict(self.inputs)
        self.fixed: dict[Variable, Batch] = {}
        self.steps: dict[Apply, Step] = {}
        self._plans: dict[Variable, list[Apply]] = {}

    def plan(self, variable: Variable) -> list[Apply]:
        """The nodes that compute a variable, in order."""
        if variable not in self._plans:
            nodes = list(toposort([variable], blockers=list(self.inputs)))
            for leaf in (variable, *(item for node in nodes for item in node.inputs)):
                if leaf.owner is None and leaf not in self.levels:
                    self.fixed[leaf] = leaf_value(leaf)
                    self.levels[leaf] = RANDOM if isinstance(leaf.type, RandomType) else FIXED
            for node in nodes:
                self.steps.setdefault(node, Step(node))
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
        context = Context(self.size) if rng is None else Context(self.size, rng)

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
                    results = self.graph.steps[node]([read(item) for item in node.inputs], context)
                    store.update(zip(node.outputs, results, strict=True))
        return read(variable)


def evaluate(
    outputs: Sequence[Variable], given: Mapping[Variable, np.ndarray] | None = None
) -> list[np.ndarray]:
    """Evaluate variables that are not random, at values that have a leading axis of draws."""
    given = dict(given or {})
    frame = Frame(Graph(given), max(map(len, given.values()), default=1), given)
    return [frame(output) for output in outputs]

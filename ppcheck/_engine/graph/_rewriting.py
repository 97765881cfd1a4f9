"""Inspect and copy graphs, leaving the originals as they are."""

from collections.abc import Iterable, Iterator, Mapping, Sequence

from pytensor.compile.sharedvalue import SharedVariable
from pytensor.graph.basic import Variable
from pytensor.graph.replace import clone_replace
from pytensor.graph.rewriting.utils import rewrite_graph
from pytensor.graph.traversal import ancestors, graph_inputs
from pytensor.tensor.random.type import RandomType
from pytensor.tensor.shape import Shape, Shape_i

from ppcheck._engine.graph._draw_by_draw import COMPILING
from ppcheck._engine.graph._small_integers import as_compiled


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
    reached = set(ancestors(outputs, blockers=list(replace)))
    replace = {item: new for item, new in replace.items() if item in reached}
    inputs = list(graph_inputs(list(replace.values())))
    outputs = as_compiled(clone_replace(list(outputs), replace), inputs)
    frozen = {
        item: item.type.make_constant(item.get_value(), name=item.name)
        for item in graph_inputs(outputs)
        if isinstance(item, SharedVariable) and not isinstance(item.type, RandomType)
    }
    return clone_replace(outputs, {k: x for k, x in frozen.items() if k not in inputs})


def stabilised(outputs: Sequence[Variable]) -> list[Variable]:
    """A copy with forms that overflow, such as log(sum(exp(x))), rewritten as in compiling."""
    ops = [item.owner.op for item in ancestors(outputs) if item.owner is not None]
    names = {type(getattr(op, "scalar_op", op)).__name__ for op in ops}
    labelled = is_labelled(outputs)
    if not (labelled or names & {"Log", "Log1p"} or {"Exp", "TrueDiv"} <= names):
        return list(outputs)
    with COMPILING:
        wanted = ("lower_xtensor", "canonicalize", "stabilize")[not labelled :]
        # Rewrites work in place, and PyTensor 2's own `clone` would replace the inputs too.
        return list(rewrite_graph(clone_replace(list(outputs)), include=wanted, clone=False))


def is_labelled(outputs: Sequence[Variable]) -> bool:
    """Whether a graph has operations of `pymc.dims`, which only a rewrite can evaluate."""
    return any("xtensor" in type(x.owner.op).__module__ for x in ancestors(outputs) if x.owner)


def with_labels(tensor: Variable, like: Variable) -> Variable:
    """A plain tensor, to stand in for a variable that may be of `pymc.dims`."""
    if not hasattr(like.type, "dims"):
        return tensor
    from pytensor.xtensor import as_xtensor

    return as_xtensor(tensor, dims=like.type.dims)


def without_labels(variable: Variable) -> Variable:
    return variable.values if hasattr(variable.type, "dims") else variable

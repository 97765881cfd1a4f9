"""Inspect and copy graphs, leaving the originals as they are."""

from collections.abc import Iterable, Iterator, Mapping, Sequence

from pytensor.compile.sharedvalue import SharedVariable
from pytensor.graph.basic import Variable
from pytensor.graph.replace import clone_replace
from pytensor.graph.rewriting.utils import rewrite_graph
from pytensor.graph.traversal import ancestors
from pytensor.tensor.random.type import RandomType
from pytensor.tensor.shape import Shape, Shape_i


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

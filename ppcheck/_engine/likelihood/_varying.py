"""Let one of the user's parameters take another value in each row."""

from collections.abc import Callable
from dataclasses import replace

import pytensor.tensor as pt
from pytensor.graph.basic import Variable
from pytensor.graph.traversal import toposort
from pytensor.tensor.elemwise import DimShuffle, Elemwise

from ppcheck._engine.likelihood._graph import LikelihoodGraph
from ppcheck._engine.likelihood._parameters import is_view, operation
from ppcheck._engine.likelihood._reading import Unread

Change = Callable[[Variable], Variable]


def by_row(likelihood: LikelihoodGraph, variable: Variable, change: Change) -> LikelihoodGraph:
    """Apply `change` to a variable once it has been broadcast or indexed to the outcome's rows.

    Indexing is moved below the elementwise operations between the two. Any other operation, such
    as a sum or a matrix product, mixes the rows, and raises `Unread`.
    """
    outputs = [x.value for x in likelihood.parameters.values()]
    reached = {variable}
    for node in toposort(outputs, blockers=[variable]):
        is_random = hasattr(node.op, "ndim_supp")
        if (
            reached.intersection(node.inputs)
            and not is_random
            and operation(node.outputs[0]) != "Shape"
        ):
            reached.update(node.outputs)
    if reached.isdisjoint(outputs):
        raise Unread(f"{variable.name} does not reach the likelihood directly")

    def lifted(x: Variable, place: Change) -> Variable:
        # What is the same in every row needs no indexing.
        own = pt.squeeze(x) if all(x.type.broadcastable) else None
        if x is variable or x not in reached:
            value = place(x) if own is None else own
            return change(value) if x is variable else value
        op, (first, *others) = x.owner.op, x.owner.inputs
        if isinstance(op, Elemwise):
            return op(*(lifted(item, place) for item in x.owner.inputs))
        if isinstance(op, DimShuffle) or "Subtensor" in operation(x):
            if "IncSubtensor" not in operation(x) and reached.isdisjoint(others):
                return lifted(first, lambda item: place(op.make_node(item, *others).outputs[0]))
        elif is_view(x):
            return lifted(first, place)
        raise Unread(f"{variable.name} reaches the likelihood through {operation(x)}")

    parameters = {
        name: x
        if x.value not in reached
        else replace(
            x,
            value=lifted(x.value, lambda item: item),
            node=None if x.node is None else lifted(x.node, lambda item: item),
        )
        for name, x in likelihood.parameters.items()
    }
    changed = {name for name, x in likelihood.parameters.items() if x.value in reached}
    if changed & {*likelihood.family.vectors, "cutpoints"}:
        raise Unread(f"{variable.name} has a value for each category")
    return replace(likelihood, parameters=parameters)

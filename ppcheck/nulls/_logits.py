"""Rewrite the density of a logistic model, whose fits are mostly exponentials, to need fewer.

PyMC computes the logarithms of both outcomes' chances, and checks that a sigmoid is a chance.
"""

import numpy as np
import pytensor.tensor as pt
from pytensor.graph.basic import Apply, Constant, Variable

from ppcheck._engine import operation, rewritten


def with_fewer_exponentials(density: Variable) -> Variable:
    def rule(node: Apply, inputs: list[Variable]) -> Variable | None:
        shorter = _shortened(operation(node.outputs[0]), inputs)
        return None if shorter is None else shorter.astype(node.outputs[0].dtype)

    return rewritten([density], rule)[0]


def _shortened(name: str, inputs: list[Variable]) -> Variable | None:
    if name in ("LE", "GE") and _is(inputs[1], name == "LE"):
        logit = _inside(inputs[0], "Sigmoid")
        # All but NaN pass.
        return None if logit is None else pt.eq(logit, logit)
    if name == "Log1p" and (logit := _inside(inputs[0], "Neg", "Sigmoid")) is not None:
        # PyTensor 2 leaves this form, which is infinite beyond a logit of 37.
        return -pt.softplus(logit)
    if name == "Switch" and (logit := _inside(inputs[2], "Neg", "Softplus")) is not None:
        sign = pt.where(inputs[0], -1.0, 1.0).astype(logit.dtype)
        if _inside(inputs[1], "Neg", "Softplus", "Neg") is logit:
            return -pt.softplus(sign * logit)
    return None


def _inside(variable: Variable, *names: str) -> Variable | None:
    """The argument of some nested functions, the outermost first."""
    for name in names:
        found, inputs = operation(variable), variable.owner.inputs if variable.owner else []
        if found == "Mul" and len(inputs) == 2 and _is(inputs[0], -1):
            found = "Neg"
        if found != name:
            return None
        variable = inputs[-1]
    return variable


def _is(variable: Variable, number: float) -> bool:
    return (
        isinstance(variable, Constant) and np.size(variable.data) == 1 and variable.data == number
    )

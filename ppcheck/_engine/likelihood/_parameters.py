"""Find a parameter's link and linear predictor in its graph."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from functools import reduce

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pytensor.graph.basic import Constant, Variable
from pytensor.graph.traversal import ancestors, toposort
from pytensor.tensor.elemwise import DimShuffle, Elemwise

from ppcheck._engine.graph import evaluate
from ppcheck._engine.likelihood._links import LINKS, Link

_PROBES = np.array([0.3, 0.7, 1.1, 1.9])
_POWERS = {"Reciprocal": -1.0, "Sqrt": 0.5, "Sqr": 2.0}
_NONLINEAR = {"Exp", "Sigmoid", "Softplus", "Erf", "Erfc", "Tanh", "Expm1"}
_LONGEST_LINK = 60


@dataclass(frozen=True)
class Parameter:
    """`node` is the user's own linear predictor, times `sign`, where the graph has one."""

    value: Variable
    link: Link
    node: Variable | None = None
    sign: int = 1

    @property
    def predictor(self) -> Variable:
        if self.node is None:
            return self.link.forward_graph(self.value)
        return self.node if self.sign > 0 else -self.node

    def with_predictor(self, predictor: Variable) -> "Parameter":
        return Parameter(self.link.inverse_graph(pm.math, predictor), self.link, predictor)


def operation(x: Variable) -> str:
    op = x.owner and x.owner.op
    return type(getattr(op, "scalar_op", op)).__name__


def is_view(x: Variable) -> bool:
    """Whether it has its input's values, with at most new axes on the left."""
    if x.owner is None:
        return False
    if isinstance(op := x.owner.op, DimShuffle):
        return bool(op.is_left_expand_dims)
    return operation(x) in ("ViewOp", "Identity", "SpecifyShape") or (
        operation(x) == "Cast" and x.dtype.startswith("float")
    )


def bare(x: Variable) -> Variable:
    return bare(x.owner.inputs[0]) if is_view(x) else x


def scalar_constant(x: Variable) -> float | None:
    leaves = [item for item in ancestors([x]) if item.owner is None]
    if not all(isinstance(item, Constant) and np.size(item.data) == 1 for item in leaves):
        return None
    if any(
        item.owner and not isinstance(item.owner.op, Elemwise | DimShuffle)
        for item in ancestors([x])
    ):
        return None
    return float(evaluate([x])[0].item())


def factors(x: Variable, power: float = 1.0) -> Counter[Variable]:
    """A positive product, as the exponent of each factor."""
    x = bare(x)
    name, inputs = operation(x), x.owner.inputs if x.owner else []
    if name == "Sign":
        return Counter()
    exponents: list[float] = []
    if name in ("Mul", "TrueDiv"):
        exponents = [1.0] * len(inputs) if name == "Mul" else [1.0, -1.0]
    elif name in _POWERS or (name == "Pow" and scalar_constant(inputs[1]) is not None):
        exponents = [_POWERS.get(name) or scalar_constant(inputs[1]) or 0.0]
    # A product of signed terms, such as b * x, stays whole under any power but 1.
    if not exponents or (name == "Mul" and power != int(power)):
        return Counter({x: power})  # type: ignore[dict-item]
    total: Counter[Variable] = Counter()
    for item, exponent in zip(inputs, exponents, strict=False):
        total.update(factors(item, power * exponent))
    return total


def product(exponents: Counter[Variable]) -> Variable:
    terms = [x if k == 1 else x ** float(k) for x, k in exponents.items() if k]
    return reduce(pt.mul, terms) if terms else pt.constant(1.0)


def cancelled(x: Variable) -> Variable:
    """A product without the factors that PyMC's own parametrisation put above and below."""
    return product(factors(x))


def dominators(x: Variable) -> Iterator[Variable]:
    """The variables of which `x` is an elementwise function, with no other argument."""
    order = {out: k for k, node in enumerate(toposort([x])) for out in node.outputs}
    frontier = {x}
    for _ in range(_LONGEST_LINK):
        latest = max(frontier, key=lambda item: order.get(item, -1))
        if len(frontier) == 1:
            yield latest
        if not (is_view(latest) or isinstance(getattr(latest.owner, "op", None), Elemwise)):
            return
        inputs = latest.owner.inputs[:1] if is_view(latest) else latest.owner.inputs
        frontier = frontier - {latest} | {x for x in inputs if scalar_constant(x) is None}
        if not frontier:
            return


def read_parameter(value: Variable, usual: str, *, is_location: bool) -> Parameter:
    """Match each known inverse link to the top of the graph, by its values.

    So any way of writing it is found, with Bambi's guards against 0 and 1 too. Another parameter
    than the location keeps its usual link, under which no added term can take it out of range.
    """
    value = bare(pt.as_tensor(value))
    if usual == "softmax":
        node = value.owner.inputs[0] if operation(value) == "Softmax" else None
        return Parameter(value, LINKS[usual], node)
    names = [x for x in LINKS if x not in ("identity", "softmax") and (is_location or x == usual)]
    if usual == "identity":
        names = [x for x in names if not x.startswith("inverse")]
    found = None
    for node in dominators(value) if names else ():
        seen = evaluate([value], {node: _PROBES.reshape(-1, *[1] * node.ndim)})[0].ravel()
        for name, sign in ((name, sign) for name in names for sign in (1, -1)):
            with np.errstate(all="ignore"):
                expected = LINKS[name].inverse(sign * _PROBES)
            is_new = found is None or found.link.name != name
            if is_new and seen.shape == expected.shape and np.allclose(seen, expected, 1e-7, 0):
                found = Parameter(value, LINKS[name], bare(node), sign)
    if found:
        return found
    if is_location and usual == "identity" and operation(value) in ("Mul", "TrueDiv"):
        # As in exposure * exp(eta). Every other factor must be positive data.
        others = [x for x in factors(value) if operation(x) != "Exp"]
        if len(others) < len(factors(value)) and all(map(_is_positive_data, others)):
            return Parameter(value, LINKS["log"])
    if usual == "identity" or (is_location and _is_linear(value)):
        return Parameter(value, LINKS["identity"], value)
    return Parameter(value, LINKS[usual])


def _is_positive_data(x: Variable) -> bool:
    has_values = isinstance(x, Constant) or hasattr(x, "get_value")
    return has_values and bool((evaluate([x])[0] > 0).all())


def _is_linear(x: Variable) -> bool:
    """Whether it is a sum of terms, with no inverse link anywhere inside."""
    inside = {operation(item) for item in ancestors([x], blockers=_random(x))}
    return operation(x) in ("Add", "Sub", "Dot") and not inside & _NONLINEAR


def _random(x: Variable) -> list[Variable]:
    return [item for item in ancestors([x]) if hasattr(getattr(item.owner, "op", 0), "ndim_supp")]

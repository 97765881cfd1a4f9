"""Recognise the law of an observed variable in its graph."""

from collections.abc import Callable
from typing import NamedTuple, TypeAlias

import numpy as np
from pymc.distributions.censored import CensoredRV
from pymc.distributions.custom import CustomSymbolicDistRV
from pymc.distributions.distribution import PartialObservedRV
from pymc.distributions.truncated import TruncatedRV
from pytensor.graph.basic import Variable
from pytensor.graph.op import Op
from pytensor.tensor.random.type import RandomType

from ppcheck._engine.families._compound import Bounded, Censored, Kept, Mixture, Truncated
from ppcheck._engine.families._continuous import CONTINUOUS, Normal
from ppcheck._engine.families._discrete import DISCRETE
from ppcheck._engine.families._law import Law, NoClosedForm
from ppcheck._engine.graph import evaluate, is_random
from ppcheck._engine.pymc_versions import unfolded

FAMILIES = CONTINUOUS | DISCRETE


# Reads a parameter, given how many of its last axes belong to a single observation.
Read: TypeAlias = Callable[[Variable, int], np.ndarray]

_CORE_AXES = {
    "categorical": (1,),
    "dirichlet": (1,),
    "multinomial": (0, 1),
    "multivariate_normal": (1, 2),
    "multivariate_studentt": (0, 1, 2),
}


class Recipe(NamedTuple):
    """How to build a law from the values of its parameters, and which of those set its spread."""

    build: Callable[[Read], Law]
    scales: tuple[Variable, ...] = ()


def recognise(variable: Variable) -> Recipe:
    """Find the closed form of a random variable, or raise NoClosedForm."""
    if variable.owner is None:
        raise NoClosedForm
    op, inputs = variable.owner.op, variable.owner.inputs
    if isinstance(op, CustomSymbolicDistRV):
        return recognise(unfolded(variable.owner)[variable.index])
    if isinstance(op, PartialObservedRV):
        base, keep = recognise(inputs[0]), ~evaluate([inputs[1]])[0][0]
        if keep.ndim != inputs[0].ndim:
            raise NoClosedForm
        return Recipe(lambda read: Kept(base.build(read), keep), base.scales)
    if type(op).__name__ in ("MixtureRV", "_HurdleRV"):
        return _mixture(inputs[1], inputs[2:], op.ndim_supp)
    if isinstance(op, CensoredRV):
        return _bounded(Censored, recognise(inputs[0]), *inputs[1:])
    if isinstance(op, TruncatedRV):
        _, *parameters, lower, upper = (x for x in inputs if not isinstance(x.type, RandomType))
        return _bounded(Truncated, _family(op.base_rv_op, parameters), lower, upper)
    if not hasattr(op, "dist_params"):
        raise NoClosedForm
    parameters = list(op.dist_params(variable.owner) or ())
    if op.name == "truncated_normal":
        mu, sigma, lower, upper = parameters
        _require_fixed(mu, sigma)
        normal = Recipe(lambda read: Normal(read(mu, 0), read(sigma, 0)), (sigma,))
        return _bounded(Truncated, normal, lower, upper)
    return _family(op, parameters)


def _require_fixed(*parameters: Variable) -> None:
    if any(map(is_random, parameters)):
        raise NoClosedForm


def _family(op: Op, parameters: list[Variable]) -> Recipe:
    # A user's own operation may bear a built-in's name.
    if op.name not in FAMILIES or not type(op).__module__.startswith(("pymc.", "pytensor.")):
        raise NoClosedForm
    _require_fixed(*parameters)
    make, scale = FAMILIES[op.name]
    axes = list(zip(parameters, _CORE_AXES.get(op.name, [0] * len(parameters)), strict=True))
    return Recipe(
        lambda read: make(*(read(parameter, core) for parameter, core in axes)),
        () if scale is None else (parameters[scale],),
    )


def _bounded(kind: type[Bounded], base: Recipe, lower: Variable, upper: Variable) -> Recipe:
    _require_fixed(lower, upper)
    return Recipe(lambda read: kind(base.build(read), read(lower, 0), read(upper, 0)), base.scales)


def _mixture(weights: Variable, components: list[Variable], support_axes: int) -> Recipe:
    _require_fixed(weights)
    recipes = [recognise(component) for component in components]

    def build(read: Read) -> Law:
        table = read(weights, 1)
        shares = [table[(..., k, *[None] * support_axes)] for k in range(table.shape[-1])]
        if len(recipes) > 1:
            return Mixture(shares, [recipe.build(read) for recipe in recipes])
        return Mixture(shares, [recipes[0].build(_component(read, k)) for k in range(len(shares))])

    return Recipe(build, tuple(scale for recipe in recipes for scale in recipe.scales))


def _component(read: Read, k: int) -> Read:
    """Read component k of a distribution whose last batch axis lists the components."""

    def read_component(parameter: Variable, core: int) -> np.ndarray:
        values = read(parameter, core + 1)
        return values.take(k if values.shape[-core - 1] > 1 else 0, axis=-core - 1)

    return read_component


def reader(variable: Variable, value_of: Callable[[Variable], np.ndarray]) -> Read:
    """Read parameters as floats whose axes line up with those of a random variable."""
    if isinstance(variable.owner.op, PartialObservedRV):
        variable = variable.owner.inputs[0]
    batch_axes = variable.ndim - (getattr(variable.owner.op, "ndim_supp", 0) or 0)

    def read(parameter: Variable, core: int) -> np.ndarray:
        values = value_of(parameter).astype(float, copy=False)
        padding = [1] * (1 + batch_axes + core - values.ndim)
        return values.reshape(len(values), *padding, *values.shape[1:])

    return read

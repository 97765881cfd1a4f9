"""Recognise the law of an observed variable in its graph."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pymc.distributions.distribution import support_point
from pytensor.compile.builders import OpFromGraph
from pytensor.graph.basic import Constant, Variable
from pytensor.tensor.random.type import RandomType
from pytensor.tensor.type import TensorType

from ppcheck._engine.families import _time_series
from ppcheck._engine.families._compound import (
    Bounded,
    Censored,
    Kept,
    Mixture,
    Transposed,
    Truncated,
)
from ppcheck._engine.families._continuous import CONTINUOUS, FromFunctions, Normal
from ppcheck._engine.families._discrete import DISCRETE
from ppcheck._engine.families._law import Distribution, NoClosedForm
from ppcheck._engine.families._multivariate import MULTIVARIATE
from ppcheck._engine.graph import Context, Program, evaluate, is_random
from ppcheck._engine.pymc_versions import unfolded

FAMILIES = CONTINUOUS | DISCRETE | MULTIVARIATE


@dataclass(frozen=True)
class Reader:
    """Reads parameters as floats whose axes line up with those of a random variable."""

    value_of: Callable[[Variable], np.ndarray]
    # Set where the last batch axis lists the components of a mixture.
    component: int | None = None

    def __call__(self, parameter: Variable, batch_axes: int, core_axes: int = 0) -> np.ndarray:
        values = self.value_of(parameter)
        if isinstance(values, list):
            return values
        padding = [1] * (1 + batch_axes + core_axes - values.ndim)
        values = values.astype(float, copy=False).reshape(len(values), *padding, *values.shape[1:])
        if self.component is None:
            return values
        return values.take(self.component % values.shape[batch_axes], axis=batch_axes)


class Recipe(NamedTuple):
    """How to build a law from the values of its parameters, and which of those set its spread."""

    build: Callable[[Reader], Distribution]
    scales: tuple[Variable, ...] = ()


def recognise(variable: Variable) -> Recipe:
    """Find the closed form of a random variable, or raise NoClosedForm."""
    if variable.owner is None:
        raise NoClosedForm
    op = variable.owner.op
    # A user's own operation may bear a built-in's name.
    if type(op).__module__.startswith(("pymc.", "pytensor.")):
        for kind in type(op).__mro__:
            if kind.__name__ in _COMPOUNDS:
                return _COMPOUNDS[kind.__name__](variable)
        if getattr(op, "name", None) in FAMILIES and hasattr(op, "dist_params"):
            return _family(variable)
    if isinstance(op, OpFromGraph):
        try:
            return recognise(unfolded(variable.owner)[variable.index])
        except NoClosedForm:
            pass
    return _from_logcdf(variable)


def _arguments(variable: Variable) -> list[Variable]:
    return [item for item in variable.owner.inputs if not isinstance(item.type, RandomType)]


def _batch_axes(variable: Variable) -> int:
    return variable.ndim - (getattr(variable.owner.op, "ndim_supp", 0) or 0)


def _require_fixed(*parameters: Variable) -> None:
    if any(map(is_random, parameters)):
        raise NoClosedForm


def _family(variable: Variable) -> Recipe:
    op, axes = variable.owner.op, _batch_axes(variable)
    parameters = list(op.dist_params(variable.owner))
    _require_fixed(*parameters)
    (make, scale), cores = FAMILIES[op.name], list(zip(parameters, op.ndims_params, strict=True))
    return Recipe(
        lambda read: make(*(read(parameter, axes, core) for parameter, core in cores)),
        () if scale is None else (parameters[scale],),
    )


def _from_logcdf(variable: Variable) -> Recipe:
    """Any other continuous law for which PyMC has, or can derive, a distribution function."""
    arguments, op = _arguments(variable), variable.owner.op
    if not variable.dtype.startswith("float") or getattr(op, "ndim_supp", None) != 0:
        raise NoClosedForm
    _require_fixed(*arguments)
    # Deriving copies and rewrites whatever lies behind the arguments, so they are cut off.
    roots = {x: x if isinstance(x, Constant) else x.type() for x in arguments}
    alone = variable.owner.clone_with_new_inputs([roots.get(x, x) for x in variable.owner.inputs])
    alone, y = alone.outputs[variable.index], TensorType(variable.dtype, [None] * variable.ndim)()
    try:
        logcdf, centre = pm.logcdf(alone, y, warn_rvs=False), support_point(alone)
    except Exception as error:
        raise NoClosedForm from error
    _require_fixed(logcdf, centre)
    inputs = list(roots.values())
    programs = Program([*inputs, y], [pt.exp(logcdf)]), Program(inputs, [1.0 * centre])

    def build(read: Reader) -> Distribution:
        if read.component is not None:
            return Distribution()
        # A graph can take a shape from a draw, though never a value.
        values, context = list(map(read.value_of, roots)), Context(1, np.random.default_rng(0))
        return FromFunctions(
            lambda y: programs[0]([*values, y], context)[0], lambda: programs[1](values, context)[0]
        )

    return Recipe(build)


def _bounded(kind: type[Bounded], base: Recipe, variable: Variable) -> Recipe:
    bounds = variable.owner.inputs[-2:]
    _require_fixed(*bounds)
    return Recipe(
        lambda read: kind(base.build(read), *(read(x, variable.ndim) for x in bounds)), base.scales
    )


def _truncated(variable: Variable) -> Recipe:
    base = variable.owner.op.base_rv_op.make_node(*variable.owner.inputs[:-2]).default_output()
    return _bounded(Truncated, recognise(base), variable)


def _truncated_normal(variable: Variable) -> Recipe:
    mu, sigma = variable.owner.inputs[2:4]
    _require_fixed(mu, sigma)
    normal = Recipe(lambda read: Normal(*(read(x, variable.ndim) for x in (mu, sigma))), (sigma,))
    return _bounded(Truncated, normal, variable)


def _partly_observed(variable: Variable) -> Recipe:
    whole, missing = variable.owner.inputs
    base, keep = recognise(whole), ~evaluate([missing])[0][0]
    if keep.ndim != whole.ndim:
        raise NoClosedForm
    return Recipe(lambda read: Kept(base.build(read), keep), base.scales)


def _transposed(variable: Variable) -> Recipe:
    op = variable.owner.op
    if not op.is_transpose:
        raise NoClosedForm
    base, order = recognise(variable.owner.inputs[0]), (0, *(1 + axis for axis in op.new_order))

    def build(read: Reader) -> Distribution:
        law = base.build(read) if read.component is None else Distribution()
        return Transposed(law, order) if law.time_axis is None else Distribution()

    return Recipe(build, base.scales)


def _mixture(variable: Variable) -> Recipe:
    weights, *components = _arguments(variable)
    _require_fixed(weights)
    recipes, axes = [recognise(component) for component in components], _batch_axes(variable)

    def build(read: Reader) -> Distribution:
        table = read(weights, axes, 1)
        shares = [table[(..., k, *[None] * (variable.ndim - axes))] for k in range(table.shape[-1])]
        if len(recipes) > 1:
            return Mixture(shares, [recipe.build(read) for recipe in recipes])
        if read.component is not None:
            return Distribution()
        each = (replace(read, component=k) for k in range(len(shares)))
        return Mixture(shares, list(map(recipes[0].build, each)))

    return Recipe(build, tuple(scale for recipe in recipes for scale in recipe.scales))


def _series(build: Callable[[Reader], Distribution], scales: Sequence[Variable]) -> Recipe:
    return Recipe(
        lambda read: build(read) if read.component is None else Distribution(), tuple(scales)
    )


def _random_walk(variable: Variable) -> Recipe:
    first, steps = map(recognise, variable.owner.inputs[:2])
    axis = -variable.owner.op.ndim_supp
    return _series(
        lambda read: _time_series.random_walk(first.build(read), steps.build(read), axis),
        steps.scales,
    )


def _autoregression(variable: Variable) -> Recipe:
    rho, sigma, start, _ = _arguments(variable)
    _require_fixed(rho, sigma)
    first, axes, order = recognise(start), variable.ndim - 1, variable.owner.op.ar_order
    return _series(
        lambda read: _time_series.autoregression(
            first.build(read), read(rho, axes, 1), read(sigma, axes), order
        ),
        [sigma],
    )


def _garch(variable: Variable) -> Recipe:
    parameters = _arguments(variable)[:4]
    _require_fixed(*parameters)
    return _series(
        lambda read: _time_series.garch(*(read(x, variable.ndim - 1) for x in parameters)),
        parameters[:1],
    )


def _diffusion(variable: Variable) -> Recipe:
    (start, _, *parameters), op = _arguments(variable), variable.owner.op
    _require_fixed(*parameters)
    before = TensorType("float64", [None] * variable.ndim)()
    drift, spread = op.sde_fn(before, *(x[..., None] for x in parameters))
    moments = [before + op.dt * drift, pt.sqrt(op.dt) * spread + pt.zeros_like(before)]
    program = Program([before, *parameters], moments)
    first = recognise(start)

    def build(read: Reader) -> Distribution:
        values = list(map(read.value_of, parameters))
        # The start has no axis of time until it is given one.
        timed = Reader(lambda item: read(item, start.ndim)[..., None])
        return _time_series.diffusion(first.build(timed), lambda y: program([y, *values]))

    return _series(build, ())


# By the name of the operation's class, or of one that it derives from.
_COMPOUNDS: dict[str, Callable[[Variable], Recipe]] = {
    "CensoredRV": lambda rv: _bounded(Censored, recognise(rv.owner.inputs[0]), rv),
    "TruncatedRV": _truncated,
    "TruncatedNormalRV": _truncated_normal,
    "PartialObservedRV": _partly_observed,
    "DimShuffle": _transposed,
    "MixtureRV": _mixture,
    "_HurdleRV": _mixture,
    "RandomWalkRV": _random_walk,
    "AutoRegressiveRV": _autoregression,
    "GARCH11RV": _garch,
    "EulerMaruyamaRV": _diffusion,
}

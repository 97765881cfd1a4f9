"""Recognise the law of an observed variable, and simulate what has no closed form."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from pymc.distributions.censored import CensoredRV
from pymc.distributions.custom import CustomSymbolicDistRV
from pymc.distributions.distribution import PartialObservedRV
from pymc.distributions.truncated import TruncatedRV
from pytensor.graph.basic import Variable
from pytensor.tensor.random.type import RandomType

from ppcheck.predictive._families import FAMILIES, Law, NoClosedForm, Normal, PointMass
from ppcheck.predictive._graph import evaluate, is_random
from ppcheck.predictive._stack import unfolded

# Reads a parameter, given how many of its last axes belong to a single observation.
Read: TypeAlias = Callable[[Variable, int], Any]

_CORE_AXES = {
    "categorical": (1,),
    "dirichlet": (1,),
    "multinomial": (0, 1),
    "multivariate_normal": (1, 2),
    "multivariate_studentt": (0, 1, 2),
}


@dataclass
class Mixture(Law):
    weights: list[Any]
    components: list[Law]

    def __post_init__(self) -> None:
        kinds = {component.kind for component in self.components} - {"constant"}
        discrete = "binary" if kinds == {"binary"} else "count"
        self.kind = "continuous" if "continuous" in kinds else discrete

    def _average(self, part: Callable[[Law], Any]) -> Any:
        return sum(w * part(law) for w, law in zip(self.weights, self.components, strict=True))

    def has_point_mass(self) -> bool:
        return any(isinstance(law, PointMass) for law in self.components)

    def centre(self) -> Any:
        return self._average(lambda law: law.centre())

    def mean(self) -> Any:
        return self._average(lambda law: law.mean())

    def variance(self) -> Any:
        mean = self.mean()
        return self._average(lambda law: law.variance() + (law.mean() - mean) ** 2)

    def cdf(self, y: Any) -> Any:
        return self._average(lambda law: law.cdf(y))

    def sf(self, y: Any) -> Any:
        return self._average(lambda law: law.sf(y))

    def below(self, y: Any) -> Any:
        parts = [law.below(y) for law in self.components]
        if all(part is None for part in parts):
            return None
        return sum(
            w * (law.cdf(y) if part is None else part)
            for w, law, part in zip(self.weights, self.components, parts, strict=True)
        )


@dataclass
class _Bounded(Law):
    base: Law
    lower: Any
    upper: Any

    def __post_init__(self) -> None:
        self.kind = self.base.kind
        self.lower, self.upper = 1.0 * self.lower, 1.0 * self.upper

    def _moment(self, order: int) -> Any:
        raise NotImplementedError

    def centre(self) -> Any:
        return self.base.centre()

    def mean(self) -> Any:
        return self.base.origin() + self._moment(1)

    def variance(self) -> Any:
        return np.maximum(self._moment(2) - self._moment(1) ** 2, 0)


class Truncated(_Bounded):
    _total = None

    def _start(self) -> Any:
        return self.lower if self.kind == "continuous" else np.ceil(self.lower) - 1

    def _share(self, part: Any) -> Any:
        if self._total is None:
            self._total = self.base.mass(self._start(), self.upper)
        return part / self._total

    def _moment(self, order: int) -> Any:
        return self._share(self.base.partial(order, self._start(), self.upper))

    def cdf(self, y: Any) -> Any:
        return self._share(self.base.mass(self._start(), np.clip(y, self._start(), self.upper)))


class Censored(_Bounded):
    def _moment(self, order: int) -> Any:
        total = self.base.partial(order, self.lower, self.upper)
        for end, tail in ((self.lower, self.base.cdf), (self.upper, self.base.sf)):
            distance = np.where(np.isfinite(end), end - self.base.origin(), 0)
            total = total + distance**order * tail(end)
        return total

    def cdf(self, y: Any) -> Any:
        return np.where(y >= self.upper, 1.0, np.where(y < self.lower, 0.0, self.base.cdf(y)))

    def below(self, y: Any) -> Any:
        inside = self.base.below(y)
        inside = self.base.cdf(y) if inside is None else inside
        return np.where(y > self.upper, 1.0, np.where(y <= self.lower, 0.0, inside))


@dataclass
class Kept(Law):
    """The entries of a law that were observed."""

    base: Law
    keep: Any

    def __post_init__(self) -> None:
        self.kind = self.base.kind

    def _pick(self, x: Any) -> Any:
        return None if x is None else np.broadcast_to(x, (len(x), *self.keep.shape))[:, self.keep]

    def _spread(self, y: Any) -> Any:
        full = np.zeros((len(y), *self.keep.shape))
        full[:, self.keep] = y
        return full

    def has_point_mass(self) -> bool:
        return self.base.has_point_mass()

    def centre(self) -> Any:
        return self._pick(self.base.centre())

    def mean(self) -> Any:
        return self._pick(self.base.mean())

    def variance(self) -> Any:
        return self._pick(self.base.variance())

    def cdf(self, y: Any) -> Any:
        return self._pick(self.base.cdf(self._spread(y)))

    def below(self, y: Any) -> Any:
        return self._pick(self.base.below(self._spread(y)))

    def probabilities(self) -> list[Any]:
        return [self._pick(p) for p in self.base.probabilities()]


class Simulated(Law):
    """Estimates from further replicates. They serve both sides alike, so the check stays valid."""

    kind = "unknown"

    def __init__(self, simulate: Callable[[], Any]) -> None:
        self._simulate, self._kept = simulate, None

    @property
    def _values(self) -> Any:
        if self._kept is None:
            self._kept = self._simulate()
        return self._kept

    def mean(self) -> Any:
        return self._values.mean(axis=0)

    def variance(self) -> Any:
        variance = self._values.var(axis=0, ddof=1)
        # A rare outcome that no replicate happened to take is not impossible.
        rows = variance.reshape(len(variance), -1)
        least = np.where(rows > 0, rows, np.inf).min(axis=1, keepdims=True)
        return np.maximum(rows, np.where(least < np.inf, least, 1)).reshape(variance.shape)

    def cdf(self, y: Any) -> Any:
        return ((self._values <= y).sum(axis=0) + 1) / (len(self._values) + 1)

    def below(self, y: Any) -> Any:
        return (self._values < y).sum(axis=0) / (len(self._values) + 1)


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


def _family(op: Any, parameters: list[Variable]) -> Recipe:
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


def _bounded(kind: type[_Bounded], base: Recipe, lower: Variable, upper: Variable) -> Recipe:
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

    def read_component(parameter: Variable, core: int) -> Any:
        values = read(parameter, core + 1)
        return values.take(k if values.shape[-core - 1] > 1 else 0, axis=-core - 1)

    return read_component


def reader(variable: Variable, value_of: Callable[[Variable], Any]) -> Read:
    """Read parameters as floats whose axes line up with those of a random variable."""
    if isinstance(variable.owner.op, PartialObservedRV):
        variable = variable.owner.inputs[0]
    batch_axes = variable.ndim - (getattr(variable.owner.op, "ndim_supp", 0) or 0)

    def read(parameter: Variable, core: int) -> Any:
        values = value_of(parameter).astype(float, copy=False)
        padding = [1] * (1 + batch_axes + core - values.ndim)
        return values.reshape(len(values), *padding, *values.shape[1:])

    return read

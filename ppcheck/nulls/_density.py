"""A model's prior and likelihood as NumPy functions of many points, with some coordinates held."""

import copy
import math
from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property, partial
from typing import Literal, TypeAlias

import numpy as np
import pytensor.tensor as pt
from numpy.typing import NDArray
from pymc.distributions.distribution import PartialObservedRV
from pymc.initial_point import make_initial_point_expression
from pytensor.graph.basic import Variable
from pytensor.graph.traversal import ancestors
from scipy import special

from ppcheck._engine import (
    Block,
    Draws,
    Frame,
    Gradient,
    Graph,
    ModelSource,
    NoGradient,
    Refitter,
    UnconstrainedModel,
    stabilised,
)
from ppcheck._validate import Floats
from ppcheck.nulls._logits import with_fewer_exponentials
from ppcheck.nulls._modes import Hill, Places

# The observed values, by name.
Data: TypeAlias = Mapping[str, NDArray]
Part: TypeAlias = Literal["likelihood", "posterior"]

_BLOCK_VALUES, _BLOCK_ROWS = 2**16, 4096
# Up to this many parameters, differences of a density cost less than deriving its gradient.
_DIFFERENCED = 15


class Density(UnconstrainedModel):
    """A point holds the `moving` coordinates, and a whole point all that the model has.

    Missing observations on which nothing depends are no coordinates at all.
    """

    def __init__(self, source: ModelSource, *, stabilise: bool = True) -> None:
        _drop_missing(source)
        super().__init__(source)
        model, self._stabilise = self.model, stabilise
        self.names = [rv.name for rv in model.free_RVs]
        self.observed: Data = {item.name: item.data for item in source.observed}
        # An initial value may be a draw from the prior, which must not vary from run to run.
        frame, rng = Frame(Graph(), 1, {}), np.random.default_rng(0)
        initial = make_initial_point_expression(
            free_rvs=model.free_RVs,
            rvs_to_transforms=model.rvs_to_transforms,
            initval_strategies=model.rvs_to_initial_values,
            return_transformed=True,
        )
        starts = [np.asarray(frame(item, rng)[0]) for item in self.over_values(initial)]
        self.shapes = [start.shape for start in starts]
        self.anchor: Floats = np.concatenate([x.ravel() for x in starts], dtype=float)
        self.coordinates = {
            name: np.arange(place.start, place.stop)
            for name, place in zip(self.names, self.places.values(), strict=True)
        }
        self.moving = np.arange(self.anchor.size)
        self.unheld, self._held, self._within = self, self.moving[:0], (0.0, 0.0)
        observations = sum(x.size for x in self.observed.values())
        self.block = int(np.clip(_BLOCK_VALUES // observations, 16, _BLOCK_ROWS))
        self._graph = Graph([*self.values, *self.data.values()])
        self._totals: dict[Part, Variable] = {}
        self._gradients: dict[Part, Gradient | None] = {}

    def holding(self, held: Places, low: Floats, high: Floats | None = None) -> "Density":
        """With some coordinates at `low`, or one of them uniform between `low` and `high`.

        They lose their own prior, unless it is a joint one: that is conditioned on them.
        """
        other = copy.copy(self)
        other.anchor, other._held = self.anchor.copy(), held
        other.anchor[held] = low
        other.moving = np.setdiff1d(self.moving, held)
        if high is not None and high[0] > low[0]:
            other.moving, other._within = self.moving, (float(low[0]), float(high[0]))
            other.anchor[held] = 0
        other._totals, other._gradients = {}, {}
        return other

    def __getstate__(self) -> dict[str, object]:
        # A compiled sampler can be neither pickled nor shared with a copy.
        return {key: x for key, x in self.__dict__.items() if key != "refitter"}

    @cached_property
    def refitter(self) -> Refitter:
        return Refitter(self)

    @property
    def size(self) -> int:
        return self.moving.size

    @property
    def initial(self) -> Floats:
        return self.anchor[self.moving]

    @property
    def bounded(self) -> NDArray[np.bool_]:
        """Which coordinates of a whole point belong to a variable with a transform."""
        marks = [self.model.rvs_to_transforms[self.model[name]] is not None for name in self.names]
        return np.repeat(marks, [places.size for places in self.coordinates.values()])

    def whole(self, points: Floats) -> Floats:
        (low, high), held = self._within, self._held
        if isinstance(points, Variable):
            whole = pt.as_tensor(self.anchor)[self.moving].set(points) if held.size else points
            return (
                whole[held].set(low + (high - low) * pt.sigmoid(whole[held]))
                if high > low
                else whole
            )
        whole = np.empty((*points.shape[:-1], self.anchor.size))
        whole[...], whole[..., self.moving] = self.anchor, points
        if high > low:
            whole[..., held] = low + (high - low) * special.expit(whole[..., held])
        return whole

    def split(self, points: np.ndarray) -> dict[Variable, np.ndarray]:
        return super().split(points if self is self.unheld else self.whole(points))

    @cached_property
    def _terms(self) -> list[Variable]:
        model = self.model
        order = [*model.free_RVs, *model.potentials, *model.observed_RVs]
        return self.over_values(model.logp(order, sum=False))

    def _total(self, part: Part) -> Variable:
        if part not in self._totals:
            terms, (low, high) = list(self.unheld._terms), self._within
            for index, (_name, places) in enumerate(self.coordinates.items()):
                held, value = np.isin(places, self._held), self.values[index]
                if held.all():
                    terms[index] = pt.zeros(())
                elif held.any() and terms[index].ndim == value.ndim:
                    terms[index] = terms[index].ravel()[np.flatnonzero(~held)]
                if held.any() and high > low:
                    departure = value.ravel()[int(held.argmax())]
                    terms.insert(len(self.names), pt.log((departure - low) * (high - departure)))
            terms = terms[-len(self.data) :] if part == "likelihood" else terms
            total = sum((term.sum() for term in terms[1:]), terms[0].sum())
            if self._stabilise:
                total = with_fewer_exponentials(stabilised([total])[0])
            self._totals[part] = total
        return self._totals[part]

    @property
    def log_density(self) -> Variable:
        return self._total("posterior")

    def gradient(self, part: Part) -> Gradient | None:
        """At whole points."""
        if part not in self._gradients:
            try:
                self._gradients[part] = Gradient(self.unheld, self._total(part))
            except NoGradient:
                self._gradients[part] = None
        return self._gradients[part]

    def hill(self, part: Part, data: Data) -> Hill:
        batch = {name: values[None] for name, values in data.items()}
        heights = partial(self._heights, self._total(part), batch)
        if self.size <= _DIFFERENCED or (gradient := self.gradient(part)) is None:
            return Hill(heights)
        objective, (low, high) = gradient.given(batch), self._within

        def slopes(points: Floats) -> Floats:
            whole = self.whole(points)
            values = objective(whole, np.arange(len(whole)))[1]
            if high > low:
                departure = whole[:, self._held]
                values[:, self._held] *= (departure - low) * (high - departure) / (high - low)
            return values[:, self.moving]

        return Hill(heights, slopes)

    def _heights(self, total: Variable, data: Data, points: Floats) -> Floats:
        values, given = np.empty(len(points)), {x: data[name] for name, x in self.data.items()}
        for start in range(0, len(points), self.block):
            block = points[start : start + self.block]
            frame = Frame(self._graph, len(block), self.split(block) | given)
            values[start : start + self.block] = frame(total)
        return np.where(np.isfinite(values), values, -np.inf)

    def parameters(self, points: Floats, data: Data | None = None) -> dict[str, Floats]:
        """The free variables, led by the points' own leading axes."""
        leading, batch = points.shape[:-1], {k: x[None] for k, x in (data or self.observed).items()}
        draws = self.constrained(points.reshape(math.prod(leading), points.shape[-1]), batch)
        return {k: np.array(x).reshape(leading + x.shape[2:]) for k, x in draws.arrays.items()}

    def variables(
        self, points: Floats, names: Sequence[str], data: Data | None = None
    ) -> dict[str, Floats]:
        """Free variables and deterministics, at points by chain and draw."""
        draws = Draws(self.parameters(points, data), *points.shape[:2])
        side = self.source.sides(Block(draws, 0, len(draws), 0), data)[0]
        values = {name: side.named(name) for name in names}
        return {
            name: np.array(np.broadcast_to(x, (len(draws), *x.shape[1:]))).reshape(
                points.shape[:2] + x.shape[1:]
            )
            for name, x in values.items()
        }

    def located(self, values: Mapping[str, Floats], count: int) -> Floats:
        """Whole points from `count` values of some free variables. The others stay as they are."""
        known = self.parameters(np.tile(self.initial, (count, 1)))
        arrays = {name: np.reshape(values.get(name, x), x.shape)[None] for name, x in known.items()}
        return self.points(Draws(arrays, 1, count))

    def replicates(self, points: Floats, seed: int, size: int) -> Iterator[tuple[slice, Data]]:
        """A data set from each point, in blocks of `size`."""
        draws = Draws(self.parameters(points[None]), 1, len(points))
        for start in range(0, len(points), size):
            block = Block(draws, start, min(start + size, len(points)), seed)
            side = self.source.sides(block)[1]
            data = {x.name: side.values(x).astype(x.data.dtype) for x in self.source.observed}
            yield slice(block.start, block.stop), data

    def labels(self, name: str, shape: tuple[int, ...]) -> list[str]:
        """A variable's elements, as ArviZ names them."""
        dims = self.model.named_vars_to_dims.get(name) or [None] * len(shape)
        axes = [self.model.coords.get(dim) or range(n) for dim, n in zip(dims, shape, strict=True)]
        return [
            f"{name}[{', '.join(str(axis[i]) for axis, i in zip(axes, index, strict=True))}]"
            if index
            else name
            for index in np.ndindex(shape)
        ]

    def owners(self, places: Places) -> str:
        """The names of the variables to which some coordinates belong."""
        found = [name for name, own in self.coordinates.items() if np.isin(own, places).any()]
        return ", ".join(map(repr, found))


def _drop_missing(source: ModelSource) -> None:
    """Integrating out what nothing depends on is leaving it out."""
    model = source.model
    users = [*model.basic_RVs, *model.potentials]
    used = set(ancestors([x for user in users for x in user.owner.inputs]))
    missing = {
        rv
        for rv in model.free_RVs
        if rv.name.endswith("_unobserved")
        and f"{rv.name.removesuffix('_unobserved')}_observed" in model.named_vars
        and rv not in used
        and not isinstance(rv.owner.op, PartialObservedRV)
    }
    model.free_RVs = [rv for rv in model.free_RVs if rv not in missing]
    model.deterministics = [x for x in model.deterministics if missing.isdisjoint(ancestors([x]))]
    source.parameter_names = [rv.name for rv in model.free_RVs]

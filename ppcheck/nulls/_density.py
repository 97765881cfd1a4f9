"""A model's prior and likelihood as NumPy functions of many points, with some coordinates held."""

import copy
import math
from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property
from typing import Literal, Protocol, Self, TypeAlias

import numpy as np
import pymc as pm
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
    Objective,
    Refitter,
    UnconstrainedModel,
    VectorFunction,
    stabilised,
)
from ppcheck._validate import Floats
from ppcheck.nulls._closed_forms import closed_form
from ppcheck.nulls._constraints import NO_CONSTRAINT, Constraint
from ppcheck.nulls._logits import with_fewer_exponentials
from ppcheck.nulls._modes import LogDensity, Marks, Places

# The observed values, by name.
Data: TypeAlias = Mapping[str, NDArray]
Subset: TypeAlias = Literal["prior", "likelihood", "posterior"]

_BLOCK_VALUES, _BLOCK_ROWS = 2**16, 4096
# Up to this many parameters, differences of a density cost less than deriving its gradient.
_DIFFERENCED = 15


class Likelihood(Protocol):
    def given(self, data: Data, *, gradient: bool = True) -> Objective:
        """Of whole points. Each array of `data` has a first axis of problems."""


class Density(UnconstrainedModel):
    """A point holds the `moving` coordinates, and a whole point all that the model has.

    Missing observations on which nothing depends are no coordinates at all. `group_sds` are the
    coordinates that may be 0, if group effects are integrated out.
    """

    is_exact = True  # Whether the likelihood is free of a numerical integral.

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
            initval_strategies=_initial_values(model),
            return_transformed=True,
        )
        starts = [np.asarray(frame(item, rng)[0]) for item in self.over_values(initial)]
        self.shapes = [start.shape for start in starts]
        self.reference: Floats = np.concatenate([x.ravel() for x in starts], dtype=float)
        self.coordinates = {
            name: np.arange(place.start, place.stop)
            for name, place in zip(self.names, self.places.values(), strict=True)
        }
        self.moving = np.arange(self.reference.size)
        self.unheld, self.constraint, self.group_sds = self, NO_CONSTRAINT, self.moving[:0]
        self.linear_in_effects = self.group_sds  # Those, and the rest of their Cholesky factors.
        self._at, self._within = self.reference[:0], (0.0, 0.0)
        # Which coordinates may run to where the likelihood is flat.
        self.may_level_off: Marks = np.ones(self.reference.size, bool)
        observations = sum(x.size for x in self.observed.values())
        self.cost = observations  # Of a likelihood, in densities of one observation.
        self.block = int(np.clip(_BLOCK_VALUES // observations, 16, _BLOCK_ROWS))
        self._graph = Graph([*self.values, *self.data.values()])
        self._term_lists: dict[Subset, list[Variable]] = {}
        self._totals: dict[Subset, Variable] = {}
        self._gradients: dict[Subset, Gradient | None] = {}

    def holding(self, constraint: Constraint, low: Floats, high: Floats | None = None) -> Self:
        """With a constraint's values at `low`, or its one value between `low` and `high`.

        Held coordinates lose their own prior, and are uniform. A joint prior is conditioned on
        them, as the whole prior is on a function of coordinates.
        """
        other = copy.copy(self)
        other.constraint, other._at = constraint, low
        start = self.generic if constraint.is_implicit else self.reference
        for scales in (None, np.ones(self.size)):
            other.reference = constraint.imposed(start[None], low[None], scales)[0]
            if np.isfinite(other.reference).all():
                break
        other.moving = np.setdiff1d(self.moving, constraint.held)
        if high is not None and high[0] > low[0]:
            other.moving, other._within = self.moving, (float(low[0]), float(high[0]))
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
        initial = self.reference.copy()
        initial[self.constraint.held] = 0  # The middle of an interval.
        return initial[self.moving]

    @property
    def generic(self) -> Floats:
        """A whole point near the initial one, at which nothing is 0 by accident."""
        return self.reference + 1e-3 * np.random.default_rng(0).uniform(1, 2, self.reference.size)

    @property
    def has_graph(self) -> bool:
        """Whether `log_density` is the whole posterior, which a compiled sampler needs."""
        return not self.constraint.is_implicit

    @property
    def _held(self) -> Places:
        return self.moving[:0] if self.constraint.is_implicit else self.constraint.held

    def function_of(self, variables: Sequence[Variable]) -> VectorFunction:
        """Free variables or deterministics, end to end, as a function of whole points."""
        flat = [x if x.ndim == 1 else x.ravel() for x in self._over_coordinates(variables)]
        return VectorFunction(self._layout, flat[0] if len(flat) == 1 else pt.concatenate(flat))

    def _over_coordinates(self, variables: Sequence[Variable]) -> list[Variable]:
        return self.over_values(self.model.replace_rvs_by_values(variables))

    @property
    def _layout(self) -> dict[Variable, tuple[int, ...]]:
        return dict(zip(self.values, self.shapes, strict=True))

    @cached_property
    def own_likelihood(self) -> Likelihood | None:
        """What takes the place of PyMC's graph of the likelihood, if anything."""
        rv, *others = self.model.observed_RVs
        if others:
            return None
        return closed_form(rv, self.source.observed[0], self._over_coordinates, self._layout)

    def _for_prior(self, whole: Floats) -> Floats:
        return whole

    def folded(self, points: Floats) -> Floats:
        """Whole points of the same likelihood, whose group sds are not negative."""
        return points

    def resolutions(self, point: Floats) -> Floats:
        """For each group sd, the value whose square is one standard error from 0."""
        return np.empty(0)

    @property
    def bounded(self) -> Marks:
        """Which coordinates of a whole point belong to a variable with a transform."""
        marks = [self.model.rvs_to_transforms[self.model[name]] is not None for name in self.names]
        return np.repeat(marks, [places.size for places in self.coordinates.values()])

    def whole(self, points: Floats) -> Floats:
        (low, high), held = self._within, self.constraint.held
        if isinstance(points, Variable):
            whole = pt.as_tensor(self.reference)[self.moving].set(points) if held.size else points
            return (
                whole[held].set(low + (high - low) * pt.sigmoid(whole[held]))
                if high > low
                else whole
            )
        whole = np.empty((math.prod(points.shape[:-1]), self.reference.size))
        whole[:], whole[:, self.moving] = self.reference, points.reshape(len(whole), self.size)
        at = low + (high - low) * special.expit(whole[:, held]) if high > low else self._at
        whole[:, held] = self.reference[held]
        return self.constraint.imposed(whole, at).reshape(*points.shape[:-1], self.reference.size)

    def split(self, points: np.ndarray) -> dict[Variable, np.ndarray]:
        return super().split(points if self is self.unheld else self.whole(points))

    def _terms(self, part: Subset) -> list[Variable]:
        if part not in self._term_lists:
            model = self.model
            order = [*model.free_RVs, *model.potentials] if part == "prior" else model.observed_RVs
            self._term_lists[part] = self.over_values(model.logp(order, sum=False))
        return self._term_lists[part]

    def _prior_terms(self) -> list[Variable]:
        terms, (low, high) = list(self._terms("prior")), self._within
        for index, places in enumerate(self.coordinates.values()):
            held, value = np.isin(places, self._held), self.values[index]
            if held.all():
                terms[index] = pt.zeros(())
            elif held.any() and terms[index].ndim == value.ndim:
                terms[index] = terms[index].ravel()[np.flatnonzero(~held)]
            if held.any() and high > low:
                departure = value.ravel()[int(held.argmax())]
                terms.insert(len(self.names), pt.log((departure - low) * (high - departure)))
        return terms

    def _total(self, part: Subset) -> Variable:
        if part == "likelihood" and self is not self.unheld:
            return self.unheld._total(part)
        if part not in self._totals:
            terms = [] if part == "likelihood" else self._prior_terms()
            terms += [] if part == "prior" else self._terms("likelihood")
            total = sum((term.sum() for term in terms[1:]), terms[0].sum())
            if self._stabilise:
                total = with_fewer_exponentials(stabilised([total])[0])
            self._totals[part] = total
        return self._totals[part]

    @property
    def log_density(self) -> Variable:
        return self._total("posterior")

    def has_gradient(self, part: Subset) -> bool:
        if part != "prior" and self.unheld.own_likelihood:
            return part == "likelihood" or self.has_gradient("prior")
        if part not in self._gradients:
            try:
                self._gradients[part] = Gradient(self.unheld, self._total(part))
            except NoGradient:
                self._gradients[part] = None
        return self._gradients[part] is not None

    def objective(self, part: Subset, data: Data) -> Objective:
        """Of whole points. Each array of `data` has a first axis of problems."""
        if part == "prior" or not (own := self.unheld.own_likelihood):
            gradient = self._gradients[part] if self.has_gradient(part) else None
            assert gradient
            return gradient.given(data)
        likelihood = own.given(data)
        if part == "likelihood":
            return likelihood
        prior = self.objective("prior", data)

        def posterior(points: Floats, rows: Places) -> tuple[Floats, Floats]:
            first, second = prior(self._for_prior(points), rows), likelihood(points, rows)
            return first[0] + second[0], first[1] + second[1]

        return posterior

    def _is_differenced(self, part: Subset) -> bool:
        if part == "likelihood" and self.unheld.own_likelihood:
            return False
        return self.size <= _DIFFERENCED or not self.has_gradient(part)

    def given(self, part: Subset, data: Data) -> LogDensity:
        """Of points, for one data set."""
        batch, (low, high) = {name: values[None] for name, values in data.items()}, self._within
        constraint, held = self.constraint, self.constraint.held
        is_conditioned = constraint.is_implicit and part == "posterior"

        @np.errstate(all="ignore")
        def finished(logp: Floats, points: Floats, whole: Floats) -> Floats:
            if is_conditioned:  # From the held coordinates to the function's values.
                logp = logp - np.linalg.slogdet(constraint.jacobian(whole)[:, :, held])[1]
                if high > low:
                    logp -= np.logaddexp(0, points[:, held[0]]) * 2 - points[:, held[0]]
            return np.where(np.isfinite(logp), logp, -np.inf)

        def logp(points: Floats) -> Floats:
            return finished(self._logp(part, batch, whole := self.whole(points)), points, whole)

        if self._is_differenced(part):
            return LogDensity(logp)
        objective = self.objective(part, batch)

        def logp_and_grad(points: Floats) -> tuple[Floats, Floats]:
            """The gradient leaves out a nonlinear Jacobian, for which a sampler corrects."""
            values, grad = objective(whole := self.whole(points), np.arange(len(points)))
            grad = constraint.reduced(whole, grad)
            if high > low:
                share = special.expit(points[:, held])
                grad[:, held] *= (high - low) * share * (1 - share)
                grad[:, held] += 1 - 2 * share if is_conditioned else 0
            return finished(values, points, whole), grad[:, self.moving]

        return LogDensity(logp, logp_and_grad)

    def _logp(self, part: Subset, data: Data, whole: Floats) -> Floats:
        if part != "prior" and (own := self.unheld.own_likelihood):
            logp = np.zeros(len(whole))
            if part == "posterior":
                logp = self._logp("prior", data, self._for_prior(whole))
            if (rows := np.flatnonzero(np.isfinite(logp))).size:
                logp[rows] += own.given(data, gradient=False)(whole[rows], rows)[0]
            return logp
        values, given = np.empty(len(whole)), {x: data[name] for name, x in self.data.items()}
        size = _BLOCK_ROWS if part == "prior" else self.block
        for start in range(0, len(whole), size):
            block = whole[start : start + size]
            frame = Frame(self._graph, len(block), self.unheld.split(block) | given)
            values[start : start + size] = frame(self._total(part))
        return values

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

    def replicate(self, draw: Draws, seed: int) -> Data:
        """One data set from one draw of the free variables."""
        return self.source.replicate(draw, seed, ())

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


def is_cholesky_factor(rv: Variable) -> bool:
    return "LKJCholeskyCov" in type(rv.owner.op).__name__


def _initial_values(model: pm.Model) -> dict[Variable, object]:
    """PyMC's own for a Cholesky factor is the identity too, but evaluating it compiles a loop."""
    values = dict(model.rvs_to_initial_values)
    for rv in filter(is_cholesky_factor, model.free_RVs):
        if values.get(rv) is None and rv.ndim == 1:
            size = int(Frame(Graph(), 1, {})(rv.owner.op.dist_params(rv.owner)[0]).item())
            values[rv] = np.eye(size)[np.tril_indices(size)]
    return values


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

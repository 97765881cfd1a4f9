"""A model as a sampler sees it: a density of points in open space, given replaceable data."""

from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pymc as pm
import pytensor
from pymc.distributions.simulator import SimulatorRV
from pymc.step_methods.compound import Competence
from pytensor.graph.basic import Variable

from ppcheck._engine.draws import Block, Draws, Stream, generator
from ppcheck._engine.graph import (
    COMPILING,
    Program,
    detached,
    is_labelled,
    stabilised,
    with_labels,
    without_labels,
)
from ppcheck._engine.pymc_versions import private_view
from ppcheck._engine.reading import ModelSource, Unconstrainer
from ppcheck._validate import Floats


class Start(NamedTuple):
    """The draw that makes one data set, and the point from which its chain starts."""

    number: int
    parameters: Draws
    point: Floats


class UnconstrainedModel:
    """A point is a row that holds each free variable in turn, on the sampler's scale."""

    def __init__(self, source: ModelSource) -> None:
        self.source = source
        self.model = model = private_view(source.model)
        if not model.free_RVs:
            raise ValueError("the model has no free parameter, so there is nothing to refit")
        if unsupported_reason := foreign_sampler(model):
            raise ValueError(
                f"{unsupported_reason}, which ppcheck cannot reproduce, so the model cannot be "
                "refitted: check it without refits"
            )
        self.data = {}
        for number, (rv, item) in enumerate(zip(model.observed_RVs, source.observed, strict=True)):
            self.data[item.name] = pytensor.shared(
                item.data, f"observed_{number}", shape=item.data.shape
            )
            value = with_labels(self.data[item.name], rv)
            model.rvs_to_values[rv], model.values_to_rvs[value] = value, rv
        self._originals = [model.rvs_to_values[rv] for rv in model.free_RVs]
        self.values = [without_labels(item).type(name=item.name) for item in self._originals]
        self.shapes: list[tuple[int, ...]] = []

    @property
    def size(self) -> int:
        return sum(int(np.prod(shape)) for shape in self.shapes)

    @cached_property
    def places(self) -> dict[Variable, slice]:
        """Where each value variable lies in a point."""
        ends = np.cumsum([0, *(np.prod(shape, dtype=int) for shape in self.shapes)]).tolist()
        return dict(zip(self.values, map(slice, ends, ends[1:]), strict=True))

    def over_values(self, outputs: Sequence[Variable]) -> list[Variable]:
        """Copy graphs of the model's value variables, as plain graphs of `values` and `data`."""
        pairs = zip(self._originals, self.values, strict=True)
        inputs = {original: with_labels(value, original) for original, value in pairs}
        inputs |= {shared: shared for shared in self.data.values()}
        copies = detached(list(map(without_labels, outputs)), inputs)
        return stabilised(copies) if is_labelled(copies) else copies

    @cached_property
    def log_density(self) -> Variable:
        return self.over_values([self.model.logp()])[0]

    @cached_property
    def _unconstrain(self) -> Unconstrainer:
        return Unconstrainer(self.model)

    @cached_property
    def _parameters(self) -> Program:
        variables = [self.model[name] for name in self.source.parameter_names]
        outputs = self.over_values(self.model.replace_rvs_by_values(variables))
        return Program([*self.values, *self.data.values()], outputs)

    def points(self, draws: Draws) -> Floats:
        """A point for each draw, or one for all if the draws lack a free variable."""
        if not all(rv.name in draws.arrays for rv in self.model.free_RVs):
            return self.initial_point()[None]
        return self.points_of(Block(draws, 0, len(draws), 0))

    def points_of(self, block: Block) -> Floats:
        arrays = self._unconstrain({rv.name: block.take(rv.name) for rv in self.model.free_RVs})
        self.shapes = [x.shape[1:] for x in arrays]
        return np.concatenate([x.reshape(len(x), -1) for x in arrays], axis=1, dtype=float)

    def initial_point(self) -> Floats:
        """Where PyMC would start, for when no draw is at hand."""
        with COMPILING:
            point = self.model.initial_point(random_seed=0)
        self.shapes = [point[value.name].shape for value in self.values]
        return np.concatenate([point[value.name].ravel() for value in self.values], dtype=float)

    def starts(
        self, draws: Draws, points: Floats, numbers: Iterable[int], seed: int, *key: int
    ) -> list[Start]:
        """Draws in a random order. `points` has a row for each, or one row for all."""
        order = generator(seed, *key, Stream.CALIBRATION).permutation(len(draws))
        names = [name for name in self.source.parameter_names if name in draws.arrays]
        return [
            Start(number, draws.subset(np.array([place]), names), points[place % len(points)])
            for number in numbers
            for place in [order[number % len(order)]]
        ]

    def split(self, points: np.ndarray) -> dict[Variable, np.ndarray]:
        """Cut the last axis into the value variables. It works on arrays and on tensors."""
        pieces, leading = {}, () if points.ndim == 1 else points.shape[:1]
        for (value, place), shape in zip(self.places.items(), self.shapes, strict=True):
            # A plain index compiles faster than a slice and a reshape.
            piece = (
                points[..., place].reshape((*leading, *shape))
                if shape
                else points[..., place.start]
            )
            pieces[value] = piece.astype(value.dtype)
        return pieces

    def constrained(self, points: Floats, data: Mapping[str, np.ndarray]) -> Draws:
        """The points as draws. Each array of `data` has a first axis of draws."""
        results = self._parameters([*self.split(points).values(), *map(data.get, self.data)])
        arrays = {
            name: np.broadcast_to(x, (len(points), *x.shape[1:]))[None]
            for name, x in zip(self.source.parameter_names, results, strict=True)
        }
        return Draws(arrays, 1, len(points))


def foreign_sampler(model: pm.Model) -> str | None:
    """What makes a model need a sampler other than PyMC's own step methods, if anything."""
    others = [
        step for step in pm.step_methods.STEP_METHODS if not step.__module__.startswith("pymc.")
    ]
    for rv in model.basic_RVs:
        if getattr(rv.owner.op, "name", None) == "BART":
            return f"{rv.name!r} is a BART variable with a sampler of its own"
        if isinstance(rv.owner.op, SimulatorRV):
            return f"{rv.name!r} is a Simulator, fitted by sequential Monte Carlo"
        for step in others if rv in model.free_RVs else ():
            if step.competence(rv, True) >= Competence.IDEAL:
                return f"{rv.name!r} is sampled by {step.__name__}"
    return None

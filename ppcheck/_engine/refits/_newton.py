"""Refit a model to each data set of a block, by a few steps from the draw towards the mode."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from pytensor.graph.basic import Variable
from pytensor.graph.traversal import ancestors

from ppcheck._engine.draws import Block, Draws, Stream, Streaming, generator
from ppcheck._engine.reading import ModelSide, ModelSource, Observed, hierarchy, informed
from ppcheck._engine.refits._ascent import Metric, ascend
from ppcheck._engine.refits._gradient import Gradient, NoGradient
from ppcheck._engine.refits._metric import LowRankMetric
from ppcheck._engine.refits._unconstrained_model import UnconstrainedModel, foreign_sampler
from ppcheck._validate import Floats

# A refit stops once its squared distance from the mode, in posterior sds, is this a coordinate.
_CLOSE_ENOUGH, _MOST_STEPS = 0.004, 40
_METRIC_POINTS, _METRIC_ELEMENTS = (24, 128), 2 * 10**6


class _RefittedSide(ModelSide):
    def uniforms(self, variable: Observed) -> np.ndarray:
        """The middle of each jump: noise would only blur what the reference allows for anyway."""
        return super().uniforms(variable) if variable.estimated_censoring else np.array(0.5)


class Refit(NamedTuple):
    side: ModelSide
    points: Floats
    converged: np.ndarray


class MAPRefitter:
    """Steps all parameters but the discrete ones and the spreads of effects.

    Those stay at their draw: with them, the joint mode of a hierarchy is degenerate.
    """

    def __init__(self, source: ModelSource) -> None:
        if unsupported_reason := foreign_sampler(source.model):
            raise NoGradient(unsupported_reason)
        if not source.model.free_RVs:
            raise NoGradient("the model has no free parameter")
        if absent := [rv.name for rv in source.model.free_RVs if rv.name not in source.stored]:
            raise NoGradient(f"the posterior has no draws of {absent[0]!r}")
        self.source, self.space = source, UnconstrainedModel(source)
        model = self.space.model
        self.informed = informed(model)
        try:
            density = model.logp([*self.informed, *model.observed_RVs, *model.potentials])
        except Exception as error:
            raise NoGradient("the model has no density") from error
        self._density = self.space.over_values([density])[0]
        self._gradient: Gradient | None = None
        self.held: set[Variable] = set()

    def _prepared(self) -> Gradient:
        """What is held depends on the sizes, which only the first draws tell."""
        if self._gradient is None:
            model, space = self.space.model, self.space
            sizes = dict(zip(model.free_RVs, map(np.prod, space.shapes), strict=True))
            self.held = {rv for rv in self.informed if not rv.dtype.startswith("float")}
            self.held.update(*hierarchy(model).values())
            free = sum(sizes[rv] for rv in self.informed if rv not in self.held)
            if 2 * free > sum(item.data.size for item in self.source.observed) and free > 5:
                self.held |= self._scales_of_data()
            moving = [rv in self.informed and rv not in self.held for rv in model.free_RVs]
            self.moving = np.repeat(moving, np.array(list(sizes.values()), int))
            still = frozenset(x for x, moves in zip(space.values, moving, strict=True) if not moves)
            self._gradient = Gradient(space, self._density, still)
        return self._gradient

    def _scales_of_data(self) -> set[Variable]:
        """With nearly a parameter for each observation, these would shrink to nothing."""
        recipes = filter(None, map(self.source.recipes.get, self.source.observed))
        reached = ancestors([scale for recipe in recipes for scale in recipe.scales])
        names = {self.source.parameters.get(item) for item in reached}
        return {rv for rv in self.informed if rv.name in names}

    def metric(self, draws: Draws, data: Mapping[str, np.ndarray] | None = None) -> Metric:
        """The posterior's covariance given what is held. Ask for it before any refit."""
        names = self.source.parameter_names
        size = self.space.points(draws.spaced(1, names)).size
        count = min(np.clip(2 * size, *_METRIC_POINTS), max(_METRIC_ELEMENTS // size, 4))
        some, objective = draws.spaced(count, names), self._prepared().given(self._batch(data))
        points = self.space.points(some)
        # Draws that do not vary say nothing of the curvature.
        jitter = generator(0, Stream.TIES).normal(0, 1e-3, points.shape) * ~(np.ptp(points, 0) > 0)
        typical = np.sort(points, axis=0)[count // 2]
        points = np.where(self.moving, points + jitter, typical)

        def slopes(block: Block) -> Floats:
            return objective(points[block.start : block.stop], np.arange(block.size))[1]

        gradients = np.vstack(Streaming(0).map(slopes, some, self.draw_size))
        usable = np.isfinite(points + gradients).all(axis=1)
        if not (self.moving.any() and gradients[usable].any()):
            raise NoGradient("the model's density has no gradient")
        return LowRankMetric.fitted(points[usable], gradients[usable])

    @property
    def draw_size(self) -> int:
        # The steps remember a dozen pairs of vectors.
        return max(self.source.draw_size, 2 * self.space.size)

    def _batch(self, data: Mapping[str, np.ndarray] | None) -> dict[str, np.ndarray]:
        given = {item.name: item.data for item in self.source.observed} | dict(data or {})
        return {name: values[None] for name, values in given.items()}

    def to_data(
        self,
        block: Block,
        metric: Metric,
        data: Mapping[str, np.ndarray] | None = None,
        tightening: float = 1,
    ) -> Refit:
        """`tightening` divides the distance from the mode at which the steps stop."""
        return self._refit(block, metric, self._batch(data), tightening)

    def to_replicates(self, block: Block, metric: Metric) -> Refit:
        block, data = self._replicates(block)
        return self._refit(block, metric, data, 1)

    def before_steps(self, block: Block) -> ModelSide:
        """The replicates, each at the draw that made it."""
        block, data = self._replicates(block)
        return _RefittedSide(self.source, block, {}, data)

    def _replicates(self, block: Block) -> tuple[Block, dict[str, np.ndarray]]:
        side = self.source.sides(block)[1]
        data = {item.name: side.values(item) for item in self.source.observed}
        block = side.block
        side.close()
        return block, data

    def _refit(
        self, block: Block, metric: Metric, data: Mapping[str, np.ndarray], tightening: float
    ) -> Refit:
        tolerance = _CLOSE_ENOUGH * self.moving.sum() / tightening**2
        objective, start = self._prepared().given(data), self.space.points_of(block)
        steps = _MOST_STEPS * (1 if tightening == 1 else 5)
        end = ascend(objective, start, metric, steps=steps, tolerance=tolerance)
        return Refit(self.side_at(end.points, block, data), end.points, end.remaining <= tolerance)

    def side_at(
        self, points: Floats, block: Block, data: Mapping[str, np.ndarray] | None = None
    ) -> ModelSide:
        """`data` has a first axis of draws."""
        data = data or self._batch(None)
        values = {name: x[0] for name, x in self.space.constrained(points, data).arrays.items()}
        return _RefittedSide(self.source, block.with_values(values), {}, data)

"""A model near its fit: how each parameter moves the law of each observation, and its prior."""

from collections.abc import Callable, Sequence
from functools import cached_property

import numpy as np
from pytensor.graph.basic import Variable
from scipy import sparse

from ppcheck._engine.draws import Block, Draws, Stream, Streaming, generator
from ppcheck._engine.graph import Frame, Graph, sources, stabilised, without_labels
from ppcheck._engine.reading import ModelSide, hierarchy
from ppcheck._engine.refits._ascent import Metric, Objective
from ppcheck._engine.refits._gradient import Gradient
from ppcheck._engine.refits._newton import MAPRefitter
from ppcheck._validate import Floats

# In posterior standard deviations, which are also the units of every derivative here.
_STEP = 1e-3
_DRAWS, _MOST_ELEMENTS = 400, 4 * 10**6


class Linearised:
    """At the mode, given the typical draw of whatever the refitter holds."""

    def __init__(self, refitter: MAPRefitter, draws: Draws, metric: Metric) -> None:
        self.refitter, self.space = refitter, refitter.space
        count = int(np.clip(_MOST_ELEMENTS // self.space.size, 20, _DRAWS))
        self._draws = draws.spaced(min(count, len(draws)), refitter.source.parameter_names)
        self._points = self.space.points(self._draws)
        spread = self._points.std(axis=0)
        self.spread = np.where(spread > 0, spread, _STEP)
        distance = np.abs(self._points - np.median(self._points, axis=0)) / self.spread
        held = ~refitter.moving if refitter.held else slice(None)
        self._typical = int((distance[:, held] ** 2).sum(axis=1).argmin())
        fit = refitter.to_data(
            Block(self._draws.repeated(self._typical, 1), 0, 1, 0), metric, tightening=30
        )
        self.side, self.point = fit.side, fit.points[0]

        model = self.space.model
        self.places = dict(zip(model.free_RVs, self.space.places.values(), strict=True))
        effects = hierarchy(model)
        self.lower = [
            rv
            for rv in refitter.informed
            if rv in effects
            or any(set(sources(x, model.basic_RVs)) & set(model.free_RVs) for x in rv.owner.inputs)
        ]
        self.roots = [rv for rv in refitter.informed if rv not in self.lower]
        self.is_effect = np.zeros(self.space.size, bool)
        for rv in self.lower:
            self.is_effect[self.places[rv]] = refitter.moving[self.places[rv]]

    def _differences(
        self, read: Callable[[Floats, Block], Sequence[Floats]], draw_size: int
    ) -> list[sparse.csc_array]:
        """For each array that `read` gives, a column of derivatives for each coordinate."""
        moving = np.flatnonzero(self.refitter.moving)
        repeated = self._draws.repeated(self._typical, len(moving))
        base = read(self.point[None], Block(repeated, 0, 1, 0))

        def columns(block: Block) -> list[sparse.csr_array]:
            points, which = np.tile(self.point, (block.size, 1)), moving[block.start : block.stop]
            points[np.arange(block.size), which] += _STEP * self.spread[which]
            changes = (
                np.broadcast_to(
                    np.nan_to_num(new - old, posinf=0, neginf=0), (block.size, old.shape[1])
                )
                for new, old in zip(read(points, block), base, strict=True)
            )
            return [sparse.csr_array(np.where(np.abs(x) > 1e-12, x / _STEP, 0)) for x in changes]

        placed = sparse.eye_array(self.space.size, format="csr")[moving]
        blocks = Streaming(0).map(columns, repeated, draw_size)
        return [(sparse.vstack(x).T @ placed).tocsc() for x in zip(*blocks, strict=True)]

    def jacobians(self, read: Callable[[ModelSide], Sequence[Floats]]) -> list[sparse.csc_array]:
        """`read` gives arrays of shape (draws, observations)."""

        def at(points: Floats, block: Block) -> Sequence[Floats]:
            side = self.refitter.side_at(points, block)
            arrays = read(side)
            side.close()
            return arrays

        return self._differences(at, self.refitter.draw_size)

    def _prior(self, variables: list[Variable]) -> Objective:
        density = self.space.over_values([self.space.model.logp(variables)])[0]
        data = {item.name: item.data[None] for item in self.refitter.source.observed}
        return Gradient(self.space, density).given(data)

    @cached_property
    def effect_precision(self) -> sparse.csc_array:
        """The curvature of the effects' priors, which also ties them to their means."""
        if not self.is_effect.any():
            return sparse.csc_array((self.space.size,) * 2)
        prior, scale = self._prior(self.lower), self.spread * self.refitter.moving
        (second,) = self._differences(
            lambda points, block: [-prior(points, np.arange(block.size))[1] * scale],
            self.space.size,
        )
        # In the tail of a heavy-tailed prior the curvature is negative, and as good as none.
        concave = sparse.diags_array(1.0 * (second.diagonal() > 0))
        return (concave @ (second + second.T) @ concave / 2).tocsc()

    @cached_property
    def root_prior(self) -> tuple[Floats, Floats]:
        """For top-level parameters: the prior's mean slope, and its share of the precision.

        By Stein's identity they are 0 and 1 where the posterior is the prior, whatever its shape.
        """
        roots = [rv for rv in self.roots if rv.dtype.startswith("float")]
        if not roots:
            return np.zeros(self.space.size), np.zeros(self.space.size)
        slopes = self._prior(roots)(self._points, np.arange(len(self._points)))[1] * self.spread
        slopes = np.nan_to_num(slopes, posinf=0, neginf=0)
        centred = (self._points - self._points.mean(axis=0)) / self.spread
        return slopes.mean(axis=0), np.clip(-(slopes * centred).mean(axis=0), 0, 1)

    def prior_draws(self, rv: Variable, count: int) -> Floats | None:
        """Of a top-level parameter, unless its prior cannot be sampled."""
        try:
            sampler = without_labels(rv.owner.clone().outputs[rv.index])
            return Frame(Graph(), count, {})(
                stabilised([sampler])[0], generator(0, Stream.REFERENCE)
            )
        except NotImplementedError:
            return None

    def label(self, coordinate: int) -> tuple[Variable, tuple[int, ...], str]:
        """A coordinate's variable, its place there, and its name as ArviZ would print it.

        Where a transform changes the shape, it has no place.
        """
        rv = next(rv for rv, place in self.places.items() if coordinate < place.stop)
        shape, place = self._draws.arrays[rv.name].shape[2:], self.places[rv]
        if not shape or np.prod(shape) != place.stop - place.start:
            return rv, (), rv.name
        index = tuple(map(int, np.unravel_index(coordinate - place.start, shape)))
        model = self.space.model
        dims = model.named_vars_to_dims.get(rv.name) or [None] * len(shape)
        labels = (
            model.coords[d][k] if model.coords.get(d) else k
            for d, k in zip(dims, index, strict=True)
        )
        return rv, index, f"{rv.name}[{', '.join(map(str, labels))}]"

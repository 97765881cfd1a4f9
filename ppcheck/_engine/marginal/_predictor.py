"""The linear predictor m(theta) + A(theta) u, for a batch of parameters."""

import math

import numpy as np
import pytensor.tensor as pt
from scipy import sparse

from ppcheck._engine.marginal._design import Design
from ppcheck._engine.marginal._effects import MixedGraph
from ppcheck._engine.marginal._functions import VectorFunction, split
from ppcheck._validate import Floats

_PROBED_VALUES = 2**20


class Predictor:
    """m and the colours of A are stacked: (1 + colour, row, batch). Points are (batch, parameter).

    Most predictors are linear in the parameters too, and then one matrix replaces the graph.
    """

    def __init__(self, mixed: MixedGraph, point: Floats) -> None:
        self._effects = mixed.effects
        output = pt.as_tensor(mixed.predictor)
        self._function = VectorFunction(mixed.parameters, output, mixed.effects)
        self.design = Design(self._pattern(point), mixed.constraints)
        self._seeds = np.vstack([0 * self.design.seeds[0], self.design.seeds])
        self._matrix: Floats | None = None
        steps = np.vstack([0 * point, np.eye(point.size)])
        trials = point * np.random.default_rng(0).uniform(0.2, 3, (3, point.size))
        with np.errstate(all="ignore"):
            table, wanted = self(steps), self(trials)
            table[..., 1:] -= table[..., :1]
            self._shape, self._matrix = table.shape[:2], table.reshape(-1, len(steps))
            rounding = 1e4 * np.finfo(output.dtype).eps * np.abs(wanted).max()
            if not np.abs(self(trials) - wanted).max() <= rounding:
                self._matrix = None

    def __call__(self, points: Floats) -> Floats:
        if self._matrix is not None:
            padded = np.vstack([np.ones(len(points)), points.T])
            return (self._matrix @ padded).reshape(*self._shape, -1)
        stack = np.stack([self._function(points, *self._at(seed)).T for seed in self._seeds])
        stack[1:] = (stack[1:] - stack[0]) * self.design.used[..., None]
        return np.ascontiguousarray(stack)

    def pullback(self, points: Floats, by_m: Floats, by_a: Floats) -> Floats:
        """From a function's gradients by m and A to its gradient by the parameters."""
        if self._matrix is not None:
            of_m, of_a = np.split(self._matrix[:, 1:], [len(by_m)])
            return by_m.T @ of_m + by_a.reshape(len(of_a), -1).T @ of_a
        by_a = by_a * self.design.used[..., None]
        pairs = zip([by_m - by_a.sum(axis=0), *by_a], self._seeds, strict=True)
        return np.sum([self._function.pullback(points, x.T, *self._at(u)) for x, u in pairs], 0)

    def _at(self, u: Floats) -> list[Floats]:
        return split(self._effects, np.atleast_2d(u))

    def _pattern(self, point: Floats) -> sparse.csc_array:
        """Which effects move each row."""
        size = sum(map(math.prod, self._effects.values()))
        base = self._function(point[None], *self._at(np.zeros(size)))
        batch, parts = max(2, _PROBED_VALUES // max(base.size, size)), []
        for start in range(0, size, batch):
            u = np.eye(min(batch, size - start), size, start)
            moved = self._function(np.tile(point, (len(u), 1)), *self._at(u))
            parts.append(sparse.csr_array(np.abs(moved - base) > 1e-13 * np.abs(base)))
        return sparse.csc_array(sparse.vstack(parts).T, dtype=float)

"""The marginal log-likelihood and its gradient, for a batch of points that each have their data.

It is exact for normal outcomes. Otherwise it is Laplace's approximation at the mode of u or, where
each row has one effect, adaptive Gauss-Hermite quadrature (Liu and Pierce, 1994, Biometrika 81).
The gradient is that of the approximation, through the mode and the curvature too.
"""

from collections.abc import Mapping, Sequence
from functools import cache
from typing import NamedTuple

import numpy as np
import pytensor.tensor as pt
from numpy.polynomial.hermite_e import hermegauss
from pytensor.graph.traversal import ancestors

from ppcheck._engine.graph import Frame, Graph
from ppcheck._engine.marginal._design import Factor, dot
from ppcheck._engine.marginal._effects import MixedGraph, NotIntegrable, mixed_graph
from ppcheck._engine.marginal._families import (
    AnyFamily,
    Derivatives,
    GraphRows,
    NegativeBinomial,
    Rows,
)
from ppcheck._engine.marginal._functions import VectorFunction, joined, split
from ppcheck._engine.marginal._predictor import Predictor
from ppcheck._engine.reading import ModelSource
from ppcheck._engine.refits import Objective
from ppcheck._validate import Floats

# Arrays of about this many values stay in the processor's cache.
_CHUNK_VALUES, _FEWEST_IN_CHUNK = 2**15, 8
_NEWTON_STEPS, _DIFFERENCE = 40, 1e-4
# Newton's decrements at which a mode is found. Quadrature hardly depends on its centre.
_LAPLACE_TOLERANCE, _QUADRATURE_TOLERANCE = 1e-14, 1e-7
# Outcomes with so few values leave a group's posterior far from normal, and need more nodes.
_FEW_VALUES, _MANY_NODES, _NODES = 5, 15, 7
_GRAPH_COST = 10  # Of PyMC's density and its differences, beside a closed form.
_gauss_hermite = cache(hermegauss)


class _Integral(NamedTuple):
    """A rule's value but for the determinant, with its derivatives while the nodes stay put.

    `by_mode` and `by_log_sd` are those by the centre and scale of the nodes: 0 for an exact rule.
    """

    logp: Floats
    by_m: Floats
    by_a: Floats
    by_mode: Floats | float
    by_log_sd: Floats | float
    nodes: list[tuple[Floats, Floats]]  # The predictor at each, and its share of each row.


class MarginalLikelihood:
    """A point holds the free variables other than `effects`, on their own scales.

    `point` has a value of every free variable, at which no factor of the predictor vanishes.
    The log-likelihood may lack a constant of the data.
    """

    def __init__(
        self, source: ModelSource, effects: Sequence[str], point: Mapping[str, Floats]
    ) -> None:
        self._mixed = mixed = mixed_graph(source, effects, point)
        self._observed, data = source.observed, [item.data for item in source.observed]
        start = joined([point[x.name][None] for x in mixed.parameters], 1)[0]
        self.predictor = Predictor(mixed, start)
        self._design = design = self.predictor.design
        self._graph = Graph([*mixed.parameters, mixed.eta])
        width = max(design.used.shape[1], design.cells // 4)
        self._chunk = max(_CHUNK_VALUES // width, min(_FEWEST_IN_CHUNK, 2**20 // width), 1)
        reached = set(ancestors(mixed.samplers))
        self.outcome_parameters = [x.name for x in mixed.parameters if x in reached]
        self.residual_sd, self.nodes = _normal_sd(mixed, data), 1
        if self.residual_sd is None:
            self._family = AnyFamily(mixed, data, design.used.shape[1])
            if not self._family.is_rowwise(start, self.predictor(start[None])[0]):
                raise NotIntegrable("they do not reach each row through one linear predictor")
            self._closed_form = self._family.closed_form(start, design.used.shape[1])
            if len(design.used) == 1 and not len(design.constraints):
                few = min(np.unique(x).size for x in data) <= _FEW_VALUES
                self.nodes = _MANY_NODES if few else _NODES

    @property
    def cost(self) -> int:
        """Roughly, in densities of one observation."""
        passes = 1 if self.residual_sd else 4 * len(self._design.used) + self.nodes
        passes *= 1 if self.residual_sd or self._closed_form else _GRAPH_COST
        return passes * max(self._design.used.size, self._design.cells) // 2

    @property
    def method(self) -> str:
        if self.residual_sd:
            return "exactly"
        if self.nodes == 1:
            return "by Laplace's approximation"
        return f"by adaptive Gauss-Hermite quadrature with {self.nodes} nodes"

    def given(self, data: Mapping[str, np.ndarray], *, gradient: bool = True) -> Objective:
        """Each array of `data` has a first axis of problems, of length 1 where they agree."""
        arrays = [data[item.name] for item in self._observed]
        count = max(map(len, arrays))
        y = np.ascontiguousarray(joined(arrays, count).T)
        # Each problem's search for its mode starts where the last one ended.
        modes = np.zeros((self._design.size, 0 if self.residual_sd else count))

        @np.errstate(all="ignore")
        def objective(points: Floats, rows: np.ndarray) -> tuple[Floats, Floats]:
            logp, grad = np.empty(len(points)), np.zeros_like(points)
            for start in range(0, len(points), self._chunk):
                part = slice(start, start + self._chunk)
                own = rows[part] if count > 1 else np.zeros(1, int)
                if self.residual_sd:
                    logp[part], grad[part] = self._exact(points[part], y.take(own, 1), gradient)
                    continue
                some = [x[own] if len(x) > 1 else x for x in arrays]
                logp[part], grad[part], u = self._approximate(
                    points[part], y.take(own, 1), some, modes.take(own, 1), gradient
                )
                if count > 1:
                    modes[:, own] = np.where(np.isfinite(logp[part]), u, 0)
            return np.where(np.isfinite(logp), logp, -np.inf), grad

        return objective

    def simulate(self, points: Floats, rng: np.random.Generator) -> dict[str, np.ndarray]:
        """A data set from each point, with new effects."""
        mixed, stack = self._mixed, self.predictor(points)
        eta = stack[0] + self._design.times(stack[1:], self._design.draw(len(points), rng))
        values = dict(zip(mixed.parameters, split(mixed.parameters, points), strict=True))
        frame = Frame(self._graph, len(points), values | {mixed.eta: eta.T})
        return {
            item.name: frame(sampler, rng).astype(item.data.dtype)
            for item, sampler in zip(self._observed, mixed.samplers, strict=True)
        }

    @np.errstate(all="ignore")
    def resolution(self, point: Floats, other: Floats) -> float:
        """The sd whose square is one standard error from 0, in units of the points' gap."""
        stack, moved = np.moveaxis(self.predictor(np.stack([point, other])), -1, 0)
        if self.residual_sd:
            weight = self.residual_sd(point[None]).T ** -2
        else:
            data = [item.data[None] for item in self._observed]
            rows = self._rows(point[None], joined(data, 1).T, data, stack[..., None])
            weight = np.abs(np.nan_to_num(rows.derivatives(stack[0, :, None]).weight))
        precisions = self._design.sums(weight * (moved - stack)[1:, :, None] ** 2)
        return float((precisions**2).sum() / 2 or 1) ** -0.25

    def _exact(self, points: Floats, y: Floats, gradient: bool) -> tuple[Floats, Floats | float]:
        assert self.residual_sd
        design, stack, sd = self._design, self.predictor(points), self.residual_sd(points).T
        a, weight, residual = stack[1:], sd**-2, y - stack[0]
        factor = Factor(design, a, weight)
        u = factor.solve(design.sums(a * (weight * residual)))
        residual -= dot(a, by_row := design.by_row(u))
        score = weight * residual
        squares = dot(score, residual) + dot(u, u)
        logp = -(squares + factor.logdet) / 2 - len(y) * np.log(sd).mean(axis=0)
        if not gradient:
            return logp, 0.0
        covariances = factor.covariances()
        by_sd = (score * residual + weight * dot(covariances, a) - 1) / sd
        by_sd = by_sd.sum(axis=0, keepdims=True) if len(sd) == 1 else by_sd
        grad = self.predictor.pullback(points, score, score * by_row - weight * covariances)
        return logp, grad + self.residual_sd.pullback(points, by_sd.T)

    def _rows(self, points: Floats, y: Floats, data: Sequence[np.ndarray], stack: Floats) -> Rows:
        if self._closed_form:
            return self._closed_form(y, points)
        step = _DIFFERENCE * np.sqrt(dot(stack[1:], stack[1:]))
        return GraphRows(self._family, points, data, step + 1e-7 * np.abs(stack[0]) + 1e-9)

    def _mode(
        self, rows: Rows, m: Floats, a: Floats, u: Floats
    ) -> tuple[Floats, Floats, Derivatives, Factor]:
        """By Newton's method: u, the predictor, the derivatives and the curvature there."""
        design, length = self._design, np.ones(a.shape[-1])
        tolerance = _LAPLACE_TOLERANCE if self.nodes == 1 else _QUADRATURE_TOLERANCE

        def at(u: Floats) -> tuple[Floats, ...]:
            found = rows.derivatives(eta := m + design.times(a, u))
            return found.logp.sum(axis=0) - dot(u, u) / 2, u, eta, *found

        state = at(np.broadcast_to(u, (len(u), len(length))))
        for remaining in reversed(range(_NEWTON_STEPS)):
            logp, u, eta, found = *state[:3], Derivatives(*state[3:])
            factor = Factor(design, a, found.weight)
            if not self._closed_form and (convex := np.isnan(factor.logdet)).any():
                found = found._replace(weight=np.where(convex, np.abs(found.weight), found.weight))
                factor = Factor(design, a, found.weight)
            step = factor.solve(grad := design.sums(a * found.score) - u)
            going = (dot(grad, step) > tolerance) & (length > 1e-9) & np.isfinite(logp)
            if not (remaining and going.any()):
                break
            trial = at(u + length * step)
            if not (rose := trial[0] >= logp - 1e-12 * np.abs(logp)).all():
                trial = tuple(np.where(rose, *pair) for pair in zip(trial, state, strict=True))
            state, length = trial, np.where(rose, np.minimum(4 * length, 1), length / 4)
        return u, eta, found, factor

    def _approximate(
        self, points: Floats, y: Floats, data: Sequence[np.ndarray], start: Floats, gradient: bool
    ) -> tuple[Floats, Floats | float, Floats]:
        design, stack = self._design, self.predictor(points)
        rows, a = self._rows(points, y, data, stack), stack[1:]
        u, eta, found, factor = self._mode(rows, stack[0], a, start)
        by_row = design.by_row(u)
        if self.nodes == 1:
            logp = found.logp.sum(axis=0) - dot(u, u) / 2
            rule = _Integral(logp, found.score, found.score * by_row, 0, 1, [(eta, 0 * eta + 1)])
        else:
            rule = self._quadrature(rows, a, u, eta, factor.sds)
            # A row with no effect is in no group's sum.
            logp = rule.logp + found.logp[~design.used[0]].sum(axis=0)
        logp -= factor.logdet / 2
        if not gradient:
            return logp, 0.0, u
        covariances = rule.by_log_sd * factor.covariances()
        variance = dot(covariances, a)
        by_curvature = variance * found.third / 2
        # The mode moves with theta, by the implicit function theorem.
        adjoint = design.by_row(factor.solve(design.sums(a * by_curvature) + rule.by_mode))
        shift = dot(a, adjoint)
        by_eta = by_curvature - shift * found.weight
        by_a = rule.by_a + by_eta * by_row + found.score * adjoint - found.weight * covariances
        grad = self.predictor.pullback(points, rule.by_m + by_eta, by_a)
        if isinstance(rows, GraphRows | NegativeBinomial) and self._family.has_parameters:
            second, first = variance / (2 * rows.step**2), shift / (2 * rows.step)
            sides = [(eta + rows.step, second + first), (eta - rows.step, second - first)]
            grad += rows.by_parameter([*rule.nodes, *sides, (eta, -2 * second)])
        return logp, grad, u

    def _quadrature(self, rows: Rows, a: Floats, u: Floats, eta: Floats, sds: Floats) -> _Integral:
        design, (nodes, weights) = self._design, _gauss_hermite(self.nodes)
        z, spread = nodes[:, None, None], design.times(a, sds)
        at, etas = u + sds * z, [eta + node * spread for node in nodes]
        logs = np.log(weights / weights.sum())[:, None, None] + (z**2 - at**2) / 2
        scores = np.empty((self.nodes, *eta.shape))
        pairs = rows.scores(etas) if isinstance(rows, GraphRows) else map(rows.score, etas)
        for k, (terms, scores[k]) in enumerate(pairs):
            logs[k] += design.sums(terms)
        shares = np.exp(logs - (top := logs.max(axis=0)))
        shares /= (total := shares.sum(axis=0))
        of_rows = [design.by_row(share)[0] for share in shares]
        for score, share in zip(scores, of_rows, strict=True):
            score *= share
        by_m, tilted = scores.sum(axis=0), np.tensordot(nodes, scores, 1)
        by_sd = design.sums(a * tilted) - dot(shares * z, at)
        return _Integral(
            (top + np.log(total)).sum(axis=0),
            by_m,
            by_m * design.by_row(u) + tilted * design.by_row(sds),
            design.sums(a * by_m) - dot(shares, at),
            design.by_row(1 + sds * by_sd),
            list(zip(etas, of_rows, strict=True)),
        )


def _normal_sd(mixed: MixedGraph, data: Sequence[np.ndarray]) -> VectorFunction | None:
    """One sd or each row's, if every outcome is normal and its mean is the predictor."""
    sds = []
    for sampler, link, values in zip(mixed.samplers, mixed.links, data, strict=True):
        if getattr(sampler.owner.op, "name", "") != "normal":
            return None
        mean, sd = sampler.owner.op.dist_params(sampler.owner)
        if mean is not link or mixed.eta in set(ancestors([sd])):
            return None
        single = len(data) == 1 and all(sd.type.broadcastable)
        sds.append((sd if single else pt.broadcast_to(sd, values.shape)).ravel())
    return VectorFunction(mixed.parameters, sds[0] if len(sds) == 1 else pt.concatenate(sds))

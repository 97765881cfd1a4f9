"""The log-likelihood of each row given its linear predictor eta. Arrays are (row, batch)."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from itertools import compress
from typing import NamedTuple, Protocol

import numpy as np
import pytensor.tensor as pt
from pymc.logprob.basic import conditional_logp
from pytensor.graph.basic import Variable
from pytensor.graph.traversal import ancestors
from scipy import special

from ppcheck._engine.graph import Frame, Graph, stabilised
from ppcheck._engine.marginal._effects import MixedGraph
from ppcheck._engine.marginal._functions import (
    VectorFunction,
    gradients,
    joined,
    split,
    with_constant_shapes,
)
from ppcheck._validate import Floats

_SHARED_VALUES = 2**15


class Derivatives(NamedTuple):
    """By eta. `weight` is minus the second derivative."""

    logp: Floats
    score: Floats
    weight: Floats
    third: Floats


class Rows(Protocol):
    """The likelihood of a batch of data sets, each at its own parameters."""

    def score(self, eta: Floats) -> tuple[Floats, Floats]:
        """The log-likelihood and its first derivative."""

    def derivatives(self, eta: Floats) -> Derivatives: ...


class Binomial(NamedTuple):
    """With the logit link, and but for a constant of the data."""

    y: Floats
    trials: Floats

    def _terms(self, eta: Floats) -> tuple[Floats, Floats]:
        positive = np.maximum(eta, 0)
        softplus = positive + np.log(1 + np.exp(eta - 2 * positive))
        return self.y * eta - self.trials * softplus, np.exp(eta - softplus)

    def score(self, eta: Floats) -> tuple[Floats, Floats]:
        logp, p = self._terms(eta)
        return logp, self.y - self.trials * p

    def derivatives(self, eta: Floats) -> Derivatives:
        logp, p = self._terms(eta)
        weight = (mean := self.trials * p) * (1 - p)
        return Derivatives(logp, self.y - mean, weight, weight * (2 * p - 1))


class Poisson(NamedTuple):
    """With the log link, and but for a constant of the data."""

    y: Floats
    exposure: Floats

    def score(self, eta: Floats) -> tuple[Floats, Floats]:
        return self.derivatives(eta)[:2]

    def derivatives(self, eta: Floats) -> Derivatives:
        mean = self.exposure * np.exp(eta)
        return Derivatives(self.y * eta - mean, self.y - mean, mean, -mean)


class NegativeBinomial:
    """With the log link. `alpha` is its function of the points, and `step` that of differences."""

    step = np.array(1e-4)

    def __init__(self, y: Floats, points: Floats, exposure: Floats, alpha: VectorFunction) -> None:
        self._y, self._points, self._exposure, self._function = y, points, exposure, alpha
        self._alpha = a = alpha(points).T
        self._constant = special.gammaln(y + a) - special.gammaln(a) - y * np.log(a)

    def _terms(self, eta: Floats) -> tuple[Floats, Floats, Floats]:
        """The log-likelihood, mu / (mu + alpha), and the logarithm of its complement."""
        ratio = self._exposure * np.exp(eta) / self._alpha
        log_rest = -np.log1p(ratio)
        logp = self._constant + self._y * eta + (self._y + self._alpha) * log_rest
        return logp, ratio / (1 + ratio), log_rest

    def score(self, eta: Floats) -> tuple[Floats, Floats]:
        logp, share, _ = self._terms(eta)
        return logp, self._y - (self._y + self._alpha) * share

    def derivatives(self, eta: Floats) -> Derivatives:
        logp, share, _ = self._terms(eta)
        weight = (mean := (self._y + self._alpha) * share) * (1 - share)
        return Derivatives(logp, self._y - mean, weight, weight * (2 * share - 1))

    def by_parameter(self, terms: Sequence[tuple[Floats, Floats]]) -> Floats:
        y, a = self._y, self._alpha
        total = (special.digamma(y + a) - special.digamma(a) - y / a) * sum(w for _, w in terms)
        for eta, weights in terms:
            _, share, log_rest = self._terms(eta)
            total += weights * (log_rest + (y + a) * share / a)
        by_alpha = total.sum(axis=0, keepdims=True) if len(a) == 1 else total
        return self._function.pullback(self._points, by_alpha.T)


class AnyFamily:
    """PyMC's own density, with its first derivatives. The higher ones are central differences."""

    def __init__(self, mixed: MixedGraph, data: Sequence[np.ndarray], count: int) -> None:
        self.layout, self.eta = mixed.parameters, mixed.eta
        self.outcomes = [sampler.type() for sampler in mixed.samplers]
        terms = conditional_logp(dict(zip(mixed.samplers, self.outcomes, strict=True)))
        rows = [terms[outcome].ravel() for outcome in self.outcomes]
        (logp,) = stabilised([rows[0] if len(rows) == 1 else pt.concatenate(rows)])
        self.weights, self._data = logp.type(), data
        self.has_parameters = not self.layout.keys().isdisjoint(ancestors([logp]))
        found = [logp, *gradients(logp.sum(), [self.eta])]
        if self.has_parameters:
            found += gradients(None, list(self.layout), {logp: self.weights})
        examples = {x: np.ones((1, *shape), x.dtype) for x, shape in self.layout.items()}
        examples |= {x: values[None] for x, values in zip(self.outcomes, data, strict=True)}
        examples |= dict.fromkeys([self.eta, self.weights], np.zeros((1, count)))
        self.logp, self.score, *self.by_parameter = with_constant_shapes(found, examples)
        self.graph = Graph([*self.layout, *self.outcomes], [self.eta, self.weights])
        self._sampler = mixed.samplers[0]
        self._name = getattr(self._sampler.owner.op, "name", "") if len(data) == 1 else ""

    def is_rowwise(self, point: Floats, eta: Floats) -> bool:
        """Whether each row's density depends on its own predictor alone, near a point."""
        rows = GraphRows(self, point[None], [x[None] for x in self._data], np.ones(1))
        moved = np.random.default_rng(0).random((8, *eta.shape)) < 0.5
        found = rows.evaluated([self.logp], [eta, *(eta + 0.01 * moved * (1 + np.abs(eta)))])
        first, *others = (logp for (logp,) in found)
        return bool((np.isclose(others, first, 1e-12, 1e-12, equal_nan=True) | moved).all())

    def closed_form(self, point: Floats, count: int) -> Callable[[Floats, Floats], Rows] | None:
        """A quicker form, of outcomes and points, for a logit or log link and a common family."""
        if not self._name:
            return None
        y, eta = self._data[0].reshape(-1, 1), np.random.default_rng(0).normal(size=(count, 1))
        points = point + np.array([[0], [0.5]]) * np.abs(point)
        rows = GraphRows(self, points, [self._data[0][None]], np.ones(1))
        forms: list[Callable[[Floats, Floats], Rows]] = []
        if self._name in ("bernoulli", "binomial", "poisson") and not self.has_parameters:
            mean = y - rows.score(0 * eta)[1][:, :1]
            forms = [lambda y, _: Binomial(y, 2 * mean), lambda y, _: Poisson(y, mean)]
        elif self._name == "negative_binomial":
            n, p = self._sampler.owner.op.dist_params(self._sampler.owner)
            if self.eta not in set(ancestors([n])):
                shape = self._data[0].shape
                alpha = n if all(n.type.broadcastable) else pt.broadcast_to(n, shape)
                ((mean,),) = rows.evaluated(
                    [pt.broadcast_to(n * (1 - p) / p, shape).ravel()], [0 * eta]
                )
                function = VectorFunction(self.layout, alpha)
                forms = [partial(NegativeBinomial, exposure=mean[:, :1], alpha=function)]
        eta = np.hstack([eta, -eta])
        matches = (
            np.allclose(x(y, points).score(eta)[1], rows.score(eta)[1], 1e-9, 1e-9) for x in forms
        )
        return next(compress(forms, matches), None)


class GraphRows:
    """`step` is that of the differences. What does not depend on eta is computed once."""

    def __init__(
        self, family: AnyFamily, points: Floats, data: Sequence[np.ndarray], step: Floats
    ) -> None:
        self._family, self._count, self.step = family, len(points), step
        values = [*split(family.layout, points), *data]
        self._given = dict(zip([*family.layout, *family.outcomes], values, strict=True))
        self._known: dict[int, dict[Variable, np.ndarray]] = {}

    def _frames(self, *inputs: Sequence[Floats]) -> Iterator[tuple[Frame, int]]:
        """For values of eta, and perhaps of weights. Small batches share a frame, end to end."""
        family, count, rows = self._family, self._count, len(inputs[0][0])
        copies = len(inputs[0]) if len(inputs[0]) * count * rows <= _SHARED_VALUES else 1
        if copies not in self._known:
            self._known[copies] = {
                key: np.concatenate([x] * copies) if len(x) > 1 else x
                for key, x in self._given.items()
            }
        for start in range(0, len(inputs[0]), copies):
            frame = Frame(family.graph, copies * count, self._known[copies])
            for key, arrays in zip((family.eta, family.weights), inputs, strict=False):
                parts = [
                    np.broadcast_to(x, (rows, count)).T for x in arrays[start : start + copies]
                ]
                frame.kept[2][key] = np.concatenate(parts)
            yield frame, copies

    def evaluated(
        self, variables: Sequence[Variable], etas: Sequence[Floats]
    ) -> list[list[Floats]]:
        """Variables with a value for each row, at each eta."""
        found: list[list[Floats]] = []
        for frame, copies in self._frames(etas):
            shape = frame.size, len(etas[0])
            tables = (np.broadcast_to(frame(x), shape).T for x in variables)
            found += map(list, zip(*(np.split(x, copies, axis=1) for x in tables), strict=True))
        return found

    def scores(self, etas: Sequence[Floats]) -> list[tuple[Floats, Floats]]:
        pairs = self.evaluated([self._family.logp, self._family.score], etas)
        return [(logp, np.where(np.isfinite(score), score, 0)) for logp, score in pairs]

    def score(self, eta: Floats) -> tuple[Floats, Floats]:
        return self.scores([eta])[0]

    def derivatives(self, eta: Floats) -> Derivatives:
        step = self.step
        (logp, score), (_, below), (_, above) = self.scores([eta, eta - step, eta + step])
        third = (above - 2 * score + below) / step**2
        return Derivatives(logp, score, (below - above) / (2 * step), third)

    def by_parameter(self, terms: Sequence[tuple[Floats, Floats]]) -> Floats:
        """The gradient of the rows' weighted sums, at pairs of eta and weights that are held."""
        found = [
            joined([frame(x) for x in self._family.by_parameter], frame.size)
            for frame, _ in self._frames(*zip(*terms, strict=True))
        ]
        return np.reshape(found, (len(terms), self._count, -1)).sum(axis=0)

"""The log-likelihood of each row given its linear predictor eta. Arrays are (row, batch)."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple, Protocol

import numpy as np
import pytensor.tensor as pt
from pymc.logprob.basic import conditional_logp
from pytensor.graph.traversal import ancestors

from ppcheck._engine.graph import Frame, Graph, stabilised
from ppcheck._engine.marginal._effects import MixedGraph
from ppcheck._engine.marginal._functions import gradients, joined, split
from ppcheck._validate import Floats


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


class AnyFamily:
    """PyMC's own density, with its first derivatives. The higher ones are central differences."""

    def __init__(self, mixed: MixedGraph, data: Sequence[np.ndarray]) -> None:
        self.layout, self.eta = mixed.parameters, mixed.eta
        self.outcomes = [sampler.type() for sampler in mixed.samplers]
        terms = conditional_logp(dict(zip(mixed.samplers, self.outcomes, strict=True)))
        rows = [terms[outcome].ravel() for outcome in self.outcomes]
        (self.logp,) = stabilised([rows[0] if len(rows) == 1 else pt.concatenate(rows)])
        (self.score,) = gradients(self.logp.sum(), [self.eta])
        self.weights, self._data = self.logp.type(), data
        self.has_parameters = not self.layout.keys().isdisjoint(ancestors([self.logp]))
        self.by_parameter = gradients((self.weights * self.logp).sum(), list(self.layout))
        self.graph = Graph([*self.layout, *self.outcomes], [self.eta, self.weights])
        self._name = getattr(mixed.samplers[0].owner.op, "name", "") if len(data) == 1 else ""

    def canonical(self, point: Floats, count: int) -> Callable[[Floats], Rows] | None:
        """A quicker form, as a function of the outcomes, if the link is the canonical one."""
        if self.has_parameters or self._name not in ("bernoulli", "binomial", "poisson"):
            return None
        y, eta = self._data[0].reshape(-1, 1), np.random.default_rng(0).normal(size=(count, 1))
        rows = GraphRows(self, point[None], [self._data[0][None]], np.ones(1))
        mean = y - rows.score(0 * eta)[1]
        for form in (partial(Binomial, trials=2 * mean), partial(Poisson, exposure=mean)):
            if np.allclose(form(y).score(eta)[1], rows.score(eta)[1], 1e-9, 1e-9):
                return form
        return None


class GraphRows:
    """`step` is that of the differences. What does not depend on eta is computed once."""

    def __init__(
        self, family: AnyFamily, points: Floats, data: Sequence[np.ndarray], step: Floats
    ) -> None:
        self._family, self._count, self.step = family, len(points), step
        values = [*split(family.layout, points), *data]
        self._known = dict(zip([*family.layout, *family.outcomes], values, strict=True))

    def _frame(self, eta: Floats) -> Frame:
        frame = Frame(self._family.graph, self._count, self._known)
        frame.kept[2][self._family.eta] = eta.T
        return frame

    def score(self, eta: Floats) -> tuple[Floats, Floats]:
        frame = self._frame(eta)
        logp, score = (frame(x).T for x in (self._family.logp, self._family.score))
        return logp, np.broadcast_to(np.where(np.isfinite(score), score, 0), eta.shape)

    def derivatives(self, eta: Floats) -> Derivatives:
        (logp, score), step = self.score(eta), self.step
        below, above = (self._frame(eta + x)(self._family.score).T for x in (-step, step))
        third = (above - 2 * score + below) / step**2
        return Derivatives(logp, score, (below - above) / (2 * step), third)

    def by_parameter(self, eta: Floats, weights: Floats) -> Floats:
        """The gradient of a weighted sum of the rows, with eta held: (batch, parameter)."""
        frame = self._frame(eta)
        frame.kept[2][self._family.weights] = weights.T
        return joined([frame(x) for x in self._family.by_parameter], self._count)

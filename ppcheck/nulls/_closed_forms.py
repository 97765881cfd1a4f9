"""Categorical, negative binomial and zero-inflated log-likelihoods with their scores, in NumPy.

PyMC's graphs for these stack the categories or components on a short last axis, and their gradients
take ten times as long as the formulas. Arrays here are (batch, row), or (batch, 1) if rows agree.
"""

from collections.abc import Callable, Mapping, Sequence
from functools import partial, reduce
from itertools import repeat
from typing import TypeAlias

import numpy as np
import pytensor.tensor as pt
from numpy.typing import NDArray
from pytensor.graph.basic import Apply, Constant, Variable, equal_computations
from pytensor.graph.traversal import graph_inputs
from scipy import special

from ppcheck._engine import Frame, Graph, Objective, Observed, VectorFunction, operation, rewritten
from ppcheck._validate import Floats
from ppcheck.nulls._modes import Places

Counts: TypeAlias = NDArray[np.integer]
# From the outcomes and the parameters to each row's log-likelihood, and its scores.
Family: TypeAlias = Callable[..., tuple[Floats, list[Floats]]]

_CHUNK_VALUES, _LARGEST_TABLE, _LARGEST_EXPONENT = 2**14, 1000, 700
_RELABELLING = ("Identity", "ViewOp", "SpecifyShape")


class ClosedForm:
    """The likelihood of one observed variable, as a function of whole points.

    Each of `parameters` gives an argument of the family, or `categories` of them end to end.
    """

    def __init__(
        self, name: str, family: Family, parameters: Sequence[VectorFunction], categories: int = 1
    ) -> None:
        self._name, self._family = name, family
        self._parameters, self._categories = parameters, categories

    def given(self, data: Mapping[str, np.ndarray], *, gradient: bool = True) -> Objective:
        outcomes = data[self._name].reshape(len(data[self._name]), -1).astype(np.intp)
        chunk = max(8, _CHUNK_VALUES // outcomes.shape[1])

        @np.errstate(all="ignore")
        def objective(points: Floats, rows: Places) -> tuple[Floats, Floats]:
            logp, grad = np.empty(len(points)), np.zeros_like(points)
            for start in range(0, len(points), chunk):
                part = slice(start, start + chunk)
                y = outcomes[rows[part]] if len(outcomes) > 1 else outcomes
                logp[part], grad[part] = self._at(points[part], y, gradient)
            return np.where(np.isfinite(logp), logp, -np.inf), grad

        return objective

    def _at(self, points: Floats, y: Counts, gradient: bool) -> tuple[Floats, Floats | float]:
        count, functions = self._categories, self._parameters
        values = [x for function in functions for x in np.split(function(points), count, axis=1)]
        logp, scores = self._family(y, *values)
        if not gradient:
            return logp.sum(axis=1), 0.0
        scores = [
            score.sum(axis=1, keepdims=True) if x.shape[1] == 1 else score
            for score, x in zip(scores, values, strict=True)
        ]
        weights = [np.hstack(scores)] if count > 1 else scores
        return logp.sum(axis=1), sum(
            map(VectorFunction.pullback, functions, repeat(points), weights)
        )


def closed_form(
    rv: Variable,
    observed: Observed,
    over_coordinates: Callable[[Sequence[Variable]], list[Variable]],
    layout: Mapping[Variable, tuple[int, ...]],
) -> ClosedForm | None:
    """None unless an observed variable is of one of these families."""
    op, shape, count, weights = rv.owner.op, observed.data.shape, rv, []
    if getattr(op, "name", "") == "categorical":
        (p,) = over_coordinates(op.dist_params(rv.owner))
        logits = _logits(p)
        p, family = (p, _categorical) if logits is None else (logits, _softmax)
        table = pt.moveaxis(pt.broadcast_to(p, (*shape, p.shape[-1])), -1, 0)
        function = VectorFunction(layout, table)
        return ClosedForm(observed.name, family, [function], function.size // observed.data.size)
    if operation(rv) in ("MixtureRV", "MarginalMixtureRV") and len(rv.owner.inputs) == 4:
        *weights, zero, count = rv.owner.inputs[1:]
        if operation(zero) != "DiracDeltaRV" or not _is_zero(zero.owner.inputs[-1]):
            return None
    kind = getattr(count.owner.op, "name", "")
    if kind not in _COUNTS or not (weights or kind == "negative_binomial"):
        return None
    family, links = _COUNTS[kind]
    graphs = over_coordinates([*count.owner.op.dist_params(count.owner), *weights])
    parameters = [_linked(x, link) for x, link in zip(graphs, links, strict=False)]
    if weights:
        family = partial(_zero_inflated, family)
        parameters.insert(0, _linked(graphs[-1], "logit")[..., 1])
    parameters = rewritten(parameters, _without_log_of_exp)
    by_row = (x if all(x.type.broadcastable) else pt.broadcast_to(x, shape) for x in parameters)
    return ClosedForm(observed.name, family, [VectorFunction(layout, x) for x in by_row])


def _logits(p: Variable) -> Variable | None:
    """What a softmax over the last axis was taken of."""
    if operation(p) in _RELABELLING:
        return _logits(p.owner.inputs[0])
    axes = np.ravel(p.owner.op.axis).tolist() if operation(p) == "Softmax" else None
    return p.owner.inputs[0] if axes in ([-1], [p.ndim - 1]) else None


def _linked(x: Variable, link: str) -> Variable:
    """A parameter's logarithm or logit, with an inverse link undone, as that is often linear."""
    name, inputs = operation(x), x.owner.inputs if x.owner else []
    if link == "identity":
        return x
    if name in _RELABELLING:
        return _linked(inputs[0], link)
    if name == "DimShuffle":
        return _linked(inputs[0], link).dimshuffle(x.owner.op.new_order)
    if name == "MakeVector":
        return pt.stack([_linked(item, link) for item in inputs])
    if name == "Join":
        axis = x.owner.op.axis if hasattr(x.owner.op, "axis") else inputs[0]
        return pt.join(axis, *(_linked(item, link) for item in inputs if item is not axis))
    if (name, link) in (("Exp", "log"), ("Sigmoid", "logit")):
        return inputs[0]
    if link == "log":
        return pt.log(x.astype("float64"))
    if name == "Sub" and _is_zero(inputs[0] - 1):
        return -_linked(inputs[1], link)
    if name == "TrueDiv" and operation(inputs[1]) == "Add" and len(inputs[1].owner.inputs) == 2:
        # A negative binomial's p is alpha / (mu + alpha).
        mu, alpha = inputs[1].owner.inputs
        if equal_computations([alpha], inputs[:1]):
            return _linked(alpha, "log") - _linked(mu, "log")
    return pt.log(x.astype("float64")) - pt.log1p(-x.astype("float64"))


def _without_log_of_exp(node: Apply, inputs: list[Variable]) -> Variable | None:
    return _linked(inputs[0], "log") if operation(node.outputs[0]) == "Log" else None


def _is_zero(x: Variable) -> bool:
    is_constant = all(isinstance(item, Constant) for item in graph_inputs([x]))
    return is_constant and not Frame(Graph(), 1, {})(x).any()


def _by_count(function: Callable[[Counts, Floats], Floats], y: Counts, shared: Floats) -> Floats:
    """A costly function, from a table of the counts where the rows share its other argument."""
    if shared.shape[1] > 1 or (largest := y.max()) > min(_LARGEST_TABLE, y.shape[1]):
        return function(y, shared)
    table = function(np.arange(largest + 1)[None], shared)
    return table.take(y + table.shape[1] * np.arange(len(table))[:, None] if len(table) > 1 else y)


def _log_factorial(y: Counts) -> Floats:
    return _by_count(lambda y, one: special.gammaln(y + one), y, np.ones((1, 1)))


def _chance(logit: Floats) -> tuple[Floats, Floats, Floats]:
    """The logarithms of a chance and of its complement, and the chance."""
    logit = logit.clip(-_LARGEST_EXPONENT, _LARGEST_EXPONENT)
    log_p = -np.log1p(odds_against := np.exp(-logit))
    return log_p, log_p - logit, 1 / (1 + odds_against)


def _poisson(y: Counts, log_mu: Floats) -> tuple[Floats, list[Floats]]:
    mu = np.exp(log_mu := np.maximum(log_mu, -_LARGEST_EXPONENT))
    return y * log_mu - mu - _log_factorial(y), [-mu + y]


def _binomial(y: Counts, n: Floats, logit: Floats) -> tuple[Floats, list[Floats]]:
    log_p, log_q, p = _chance(logit)
    logp = special.gammaln(n + 1) - special.gammaln(n - y + 1) - _log_factorial(y)
    return logp + y * log_p + (n - y) * log_q, [0 * p * n, y - n * p]


def _negative_binomial(y: Counts, log_n: Floats, logit: Floats) -> tuple[Floats, list[Floats]]:
    n, (log_p, log_q, p) = np.exp(log_n), _chance(logit)
    logp = _by_count(
        lambda y, n: special.gammaln(y + n) - special.gammaln(n) - special.gammaln(y + 1), y, n
    )
    by_n = _by_count(lambda y, n: special.digamma(y + n) - special.digamma(n), y, n) + log_p
    return logp + n * log_p + y * log_q, [n * by_n, n - (n + y) * p]


def _zero_inflated(
    family: Family, y: Counts, logit: Floats, *parameters: Floats
) -> tuple[Floats, list[Floats]]:
    """The logit is of psi, the chance of the count distribution."""
    (logp, scores), (log_psi, log_rest, psi) = family(y, *parameters), _chance(logit)
    # The odds that a zero came from the inflation, and not from the count distribution.
    odds = np.exp(np.minimum(-logit - logp, _LARGEST_EXPONENT)) * (y == 0)
    logp = np.where(odds > 1e300, log_rest, log_psi + logp + np.log1p(odds))
    share = 1 / (1 + odds)
    return logp, [share - psi, *(share * x for x in scores)]


def _softmax(y: Counts, *logits: Floats) -> tuple[Floats, list[Floats]]:
    top = reduce(np.maximum, logits)
    odds, chosen = [np.exp(x - top) for x in logits], [y == k for k in range(len(logits))]
    total = reduce(np.add, odds)
    logp = reduce(np.add, map(np.multiply, chosen, logits)) - top - np.log(total)
    return logp, [marks - x / total for marks, x in zip(chosen, odds, strict=True)]


def _categorical(y: Counts, *chances: Floats) -> tuple[Floats, list[Floats]]:
    chosen = [y == k for k in range(len(chances))]
    own = reduce(np.add, map(np.multiply, chosen, chances))
    is_valid = reduce(np.minimum, chances) >= 0
    return np.log(np.where(is_valid, own, 0)), [marks / own for marks in chosen]


# Each family, and the scales on which it takes PyMC's parameters.
_COUNTS: dict[str, tuple[Family, tuple[str, ...]]] = {
    "poisson": (_poisson, ("log",)),
    "binomial": (_binomial, ("identity", "logit")),
    "negative_binomial": (_negative_binomial, ("log", "logit")),
}

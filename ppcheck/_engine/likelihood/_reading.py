"""Read an observed variable's likelihood from its graph, undoing PyMC's reparametrisations."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np
import pytensor.tensor as pt
from pytensor.graph.basic import Variable
from pytensor.graph.traversal import ancestors
from pytensor.tensor.elemwise import DimShuffle
from pytensor.tensor.random.type import RandomType

from ppcheck._engine.families import NoClosedForm
from ppcheck._engine.graph import evaluate
from ppcheck._engine.likelihood._families import FAMILIES, family_named
from ppcheck._engine.likelihood._graph import Evaluator, LikelihoodGraph
from ppcheck._engine.likelihood._likelihood import WRAPPERS
from ppcheck._engine.likelihood._links import LINKS
from ppcheck._engine.likelihood._parameters import (
    Parameter,
    bare,
    cancelled,
    factors,
    operation,
    product,
    read_parameter,
    scalar_constant,
)
from ppcheck._engine.pymc_versions import unfolded


class Unread(ValueError):
    """A likelihood has no `Likelihood` form. The message completes "as ..."."""


def _shares(alpha: Variable, beta: Variable) -> tuple[Variable, Variable]:
    """A beta distribution's mean and concentration."""
    a, b = factors(alpha), factors(beta)
    for item in a:
        for other in (x for x in b if operation(x) == "Sub" and a[item] == b[x] == 1):
            one, subtracted = other.owner.inputs
            if scalar_constant(one) == 1 and bare(subtracted) is item:
                a.pop(item)
                return item, product(a)
    return alpha / (alpha + beta), alpha + beta


def _negative_binomial(n: Variable, p: Variable) -> tuple[Variable, Variable]:
    """PyMC 5 writes p as n / (mu + n), and PyMC 6 as sigmoid(log(n) - log(mu))."""
    n, p = bare(n), bare(p)
    inner = bare(p.owner.inputs[-1]) if operation(p) in ("TrueDiv", "Sigmoid") else p
    if operation(inner) in ("Add", "Sub") and len(inner.owner.inputs) == 2:
        terms = [bare(x) for x in inner.owner.inputs]
        if operation(p) == "Sigmoid" and all(operation(x) == "Log" for x in terms):
            terms = [bare(x.owner.inputs[0]) for x in reversed(terms)]
        if terms[1] is n or scalar_constant(terms[1]) == (scalar_constant(n) or np.nan):
            return terms[0], n
    return n * (1 - p) / p, n


def _same(*values: Variable) -> Sequence[Variable]:
    return values


# By the name of the operation: the family, and its arguments from those of the operation.
_READERS: dict[str, tuple[str, Callable[..., Sequence[Variable]]]] = {
    "normal": ("Normal", _same),
    "t": ("StudentT", lambda nu, mu, sigma: (mu, sigma, nu)),
    "cauchy": ("StudentT", lambda mu, sigma: (mu, sigma, pt.constant(1.0))),
    "lognormal": ("LogNormal", _same),
    "laplace": ("Laplace", _same),
    "logistic": ("Logistic", _same),
    "gumbel": ("Gumbel", _same),
    "skewnormal": ("SkewNormal", _same),
    "skewstudentt": ("SkewStudentT", lambda a, b, mu, sigma: (mu, sigma, a, b)),
    "exgaussian": ("ExGaussian", _same),
    "asymmetriclaplace": ("AsymmetricLaplace", lambda b, kappa, mu: (mu, b, kappa)),
    "gamma": ("Gamma", lambda alpha, scale: (cancelled(alpha * scale), alpha)),
    "exponential": ("Exponential", lambda scale: [cancelled(scale)]),
    "weibull": ("Weibull", lambda alpha, beta: (beta, alpha)),
    "wald": ("Wald", lambda mu, lam, shift: (mu, lam)),
    "beta": ("Beta", _shares),
    "vonmises": ("VonMises", _same),
    "poisson": ("Poisson", _same),
    "negative_binomial": ("NegativeBinomial", _negative_binomial),
    "geometric": ("Geometric", _same),
    "bernoulli": ("Bernoulli", _same),
    "binomial": ("Binomial", lambda n, p: (p, n)),
    "beta_binomial": ("BetaBinomial", lambda n, alpha, beta: (*_shares(alpha, beta), n)),
    "categorical": ("Categorical", _same),
    "multinomial": ("Multinomial", lambda n, p: (p, n)),
    "dirichlet_multinomial": ("DirichletMultinomial", lambda n, a: (a, n)),
}


def read_likelihood(
    rv: Variable, y: Variable, keep: np.ndarray | None, value_of: Evaluator, logp: np.ndarray
) -> LikelihoodGraph:
    """Read a variable's likelihood, and check that it gives the model's own `logp` at `y`.

    For an outcome with gaps, `keep` marks the observed entries, and the result is of them all.
    """
    is_partial = type(rv.owner.op).__name__ == "PartialObservedRV"
    reader = _Reader(y, value_of, keep is not None and not is_partial)
    try:
        with np.errstate(all="ignore"):
            graph = reader.read(rv.owner.inputs[0] if is_partial else rv)
            likelihood, values = graph.evaluate(value_of, value_of(y), keep)
            ours = likelihood.logp(values)
    except Unread:
        raise
    except (AssertionError, IndexError, KeyError, NoClosedForm, TypeError, ValueError) as error:
        raise Unread("its parameters are not in a form that can be read") from error
    theirs = logp.reshape(len(logp), -1)
    if theirs.shape[1] != ours.shape[1]:
        ours, theirs = ours.sum(axis=1), theirs.sum(axis=1)
    # Ours stops at the smallest positive float, and PyMC's rounds in the far tails.
    ours, theirs = np.broadcast_arrays(ours, theirs)
    compared = (theirs > -25) | (theirs.ndim == 1) & np.isfinite(theirs)
    if not np.allclose(ours[compared], theirs[compared], rtol=1e-4, atol=1e-4):
        raise Unread("the reading of it does not give the model's own density")
    return graph


def of_family(name: str, values: Sequence[Variable], size: Variable | None) -> LikelihoodGraph:
    family = family_named(name)
    parameters = {
        key: read_parameter(value, link, is_location=key == family.location)
        for (key, link), value in zip(family.links.items(), values, strict=False)
    }
    return LikelihoodGraph(family, parameters, {}, values[-1] if family.has_trials else None, size)


def wrapped(base: LikelihoodGraph, name: str, *arguments: Variable) -> LikelihoodGraph:
    """`arguments` are the limits, or else psi."""
    is_zeros = name in ("ZeroInflated", "Hurdle")
    if name in base.wrappers or (is_zeros and "psi" in base.parameters):
        raise Unread(f"it is {name} twice")
    if is_zeros:
        base = base.with_parameters(psi=read_parameter(arguments[0], "logit", is_location=False))
    wrappers = {**base.wrappers, name: () if is_zeros else tuple(map(bare, arguments))}
    return replace(base, wrappers={x: wrappers[x] for x in WRAPPERS if x in wrappers})


def _arguments(rv: Variable) -> list[Variable]:
    return [x for x in rv.owner.inputs if not isinstance(x.type, RandomType)]


def _size(size: Variable | None) -> Variable | None:
    return size if getattr(size, "ndim", None) == 1 else None


class _Reader:
    def __init__(self, y: Variable, value_of: Evaluator, has_gaps: bool) -> None:
        self.y, self.value_of, self.has_gaps = y, value_of, has_gaps

    def read(self, rv: Variable) -> LikelihoodGraph:
        op, inputs = rv.owner.op, rv.owner.inputs
        kind, name = type(op).__name__, getattr(op, "name", None)
        if kind == "CensoredRV":
            return wrapped(self.read(inputs[0]), "Censored", *inputs[1:])
        if kind == "TruncatedRV":
            base = op.base_rv_op.make_node(*inputs[:-2]).default_output()
            return wrapped(self.read(base), "Truncated", *inputs[-2:])
        if kind in ("MixtureRV", "_HurdleRV"):
            return self._mixture(rv)
        if kind in ("AutoRegressiveRV", "RandomWalkRV") and rv.ndim == 1 and not self.has_gaps:
            return self._autoregression(rv)
        if kind in FAMILIES and hasattr(op, "fgraph"):
            size, *values = _arguments(rv)
            return of_family(kind, values, _size(size))
        is_builtin = type(op).__module__.startswith(("pymc.", "pytensor."))
        if is_builtin and name in (*_READERS, "truncated_normal", "multivariate_normal"):
            return self._builtin(rv)
        if is_builtin and kind.startswith("CustomDist") and hasattr(op, "fgraph"):
            return self.read(unfolded(rv.owner)[rv.index])
        shown = getattr(op, "_print_name", [kind])[0]
        raise Unread(f"{shown} is not among the families that can be read")

    def _builtin(self, rv: Variable) -> LikelihoodGraph:
        op = rv.owner.op
        values, size = list(op.dist_params(rv.owner)), _size(op.size_param(rv.owner))
        if self.has_gaps:
            values, size = list(map(_before_masking, values)), None
        if op.name == "truncated_normal":
            return wrapped(of_family("Normal", values[:2], size), "Truncated", *values[2:])
        if op.name == "multivariate_normal":
            if rv.ndim > 1:
                raise Unread("it has several multivariate observations")
            normal = of_family("Normal", [_unbroadcast(values[0]), pt.constant(1.0)], None)
            mu = Parameter(
                normal.parameters["mu"].value, LINKS["identity"], normal.parameters["mu"].value
            )
            return replace(normal.with_parameters(mu=mu), dependence=(values[1], self.y))
        if op.name == "categorical" and (ordinal := self._ordinal(values[0], size)):
            return ordinal
        name, convert = _READERS[op.name]
        if name == "Binomial" and scalar_constant(values[0]) == 1:
            return of_family("Bernoulli", values[1:], size)
        return of_family(name, convert(*values), size)

    def _ordinal(self, p: Variable, size: Variable | None) -> LikelihoodGraph | None:
        """Look for the cut points less a linear predictor, and try each family and link on it."""
        probe = np.linspace(-0.8, 0.9, self.value_of(p).shape[-1] - 1)
        for node in (x for x in ancestors([p]) if operation(x) == "Sub" and x.ndim):
            for sign, (cuts, eta) in ((1, node.owner.inputs), (-1, node.owner.inputs[::-1])):
                if not eta.type.broadcastable[-1] or self.value_of(cuts).shape[-1] != len(probe):
                    continue
                try:
                    (seen,) = evaluate([p], {node: sign * probe.reshape(*[1] * node.ndim, -1)})
                except (AssertionError, KeyError, ValueError, IndexError):
                    # Other parameters reach p, and not through this difference.
                    continue
                for name in ("Cumulative", "StoppingRatio"):
                    for link in map(LINKS.__getitem__, ("logit", "probit", "cloglog")):
                        expected = FAMILIES[name].distribution(link.inverse(probe)).p  # type: ignore[attr-defined]
                        if seen.size == expected.size and np.allclose(seen.ravel(), expected):
                            eta = _without_last_axis(eta)
                            parameters = {
                                "eta": Parameter(eta, link, eta),
                                "cutpoints": Parameter(
                                    bare(cuts), LINKS[FAMILIES[name].links["cutpoints"]]
                                ),
                            }
                            return LikelihoodGraph(FAMILIES[name], parameters, {}, None, size)
        return None

    def _mixture(self, rv: Variable) -> LikelihoodGraph:
        weights, *components = _arguments(rv)
        if getattr(components[0].owner.op, "name", None) == "diracdelta":
            if len(components) != 2 or scalar_constant(components[0].owner.inputs[-1]) != 0:
                raise Unread("it has a point mass away from 0")
            base, psi = self.read(components[1]), _second(weights)
            if type(rv.owner.op).__name__ == "MixtureRV" and not base.family.is_continuous:
                return wrapped(base, "ZeroInflated", psi)
            lower, upper = (
                map(scalar_constant, base.wrappers.get("Truncated", ()))
                if "Truncated" in base.wrappers
                else (0, 0)
            )
            if upper == np.inf and lower == 1 and not base.family.is_continuous:
                base = replace(base, wrappers={})
            return wrapped(base, "Hurdle", psi)
        parts = [self.read(x) for x in components]
        family = parts[0].family
        if any(x.wrappers or x.family is not family or x.dependence for x in parts):
            raise Unread("it is a mixture of different families")
        if family.vectors or family.has_trials or family.support == "ordinal":
            raise Unread(f"it is a mixture of {family.name} distributions")
        values = [[x.parameters[name].value for x in parts] for name in family.links]
        size = parts[0].size
        if len(parts) > 1:
            stacked = [pt.stack(pt.broadcast_arrays(*x), axis=-1) for x in values]
        else:
            stacked, size = [x[0] for x in values], None if size is None else size[:-1]
        return of_family(f"{family.name}Mixture", [*stacked, weights], size)

    def _autoregression(self, rv: Variable) -> LikelihoodGraph:
        """As a normal regression on the outcome's own lags."""
        if type(rv.owner.op).__name__ == "RandomWalkRV":
            start, steps = (self.read(x) for x in rv.owner.inputs[:2])
            order, drift, sigma = 1, *(x.value for x in list(steps.parameters.values())[:2])
            mean, families = self.y[:-1] + drift, {start.family.name, steps.family.name}
        else:
            rho, sigma, first, _ = _arguments(rv)
            start, order = self.read(first), rv.owner.op.ar_order
            lags = [
                self.y[order - k : -k] * rho[k - 1 + rv.owner.op.constant_term]
                for k in range(1, order + 1)
            ]
            mean = pt.add(rho[0] if rv.owner.op.constant_term else 0.0, *lags)
            families = {start.family.name}
        if families != {"Normal"}:
            raise Unread("its first values or its steps are not normal")
        values = [
            pt.concatenate([pt.zeros(order) + x.value.ravel(), later + pt.zeros_like(mean)])
            for x, later in zip(start.parameters.values(), (mean, sigma), strict=True)
        ]
        return of_family("Normal", values, None)


def _unbroadcast(x: Variable) -> Variable:
    x = bare(x)
    if operation(x) in ("Alloc", "BroadcastTo", "Second"):
        return _unbroadcast(x.owner.inputs[1 if operation(x) == "Second" else 0])
    return x


def _before_masking(x: Variable) -> Variable:
    """PyMC broadcasts each parameter of an outcome with gaps, and picks the observed entries."""
    x = bare(x)
    return _unbroadcast(x.owner.inputs[0]) if operation(x).startswith("AdvancedSubtensor") else x


def _without_last_axis(x: Variable) -> Variable:
    if isinstance(getattr(x.owner, "op", None), DimShuffle) and x.owner.op.new_order[-1] == "x":
        inner = x.owner.inputs[0]
        if x.owner.op.new_order[-1 - inner.ndim : -1] == tuple(range(inner.ndim)):
            return bare(inner)
    return x[..., 0]


def _second(weights: Variable) -> Variable:
    """psi, from the stack of 1 - psi and psi."""
    weights = bare(weights)
    if operation(weights) == "MakeVector":
        return weights.owner.inputs[1]
    if operation(weights) == "Join":
        return _without_last_axis(weights.owner.inputs[-1])
    return weights[..., 1]

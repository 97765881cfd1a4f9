"""A likelihood whose parameters are graphs. It gives a `Likelihood`, or a PyMC variable."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pymc.distributions.shape_utils import change_dist_size
from pytensor.graph.basic import Variable
from pytensor.graph.traversal import toposort

from ppcheck._engine.likelihood._families import Family
from ppcheck._engine.likelihood._likelihood import Likelihood
from ppcheck._engine.likelihood._links import LINKS
from ppcheck._engine.likelihood._parameters import Parameter
from ppcheck._validate import Floats

# A graph's values, with a first axis of draws.
Evaluator = Callable[[Variable], np.ndarray]


@dataclass(frozen=True)
class LikelihoodGraph:
    """An observed variable's likelihood, in the terms of `Likelihood`."""

    family: Family
    parameters: Mapping[str, Parameter]
    wrappers: Mapping[str, tuple[Variable, ...]]
    trials: Variable | None = None
    # The shape that the user gave it, without any axis of categories.
    size: Variable | None = None
    # For a multivariate normal: its covariance, and the outcome.
    dependence: tuple[Variable, Variable] | None = None

    def with_parameters(self, **parameters: Parameter) -> "LikelihoodGraph":
        return replace(self, parameters={**self.parameters, **parameters})

    def with_term(self, name: str, term: Variable) -> "LikelihoodGraph":
        """Add to a linear predictor. The other parameters that are computed from it follow."""
        old = self.parameters[name]
        if name == "cutpoints":
            gaps = pt.diff(old.value, axis=-1)
            gaps = gaps * pt.exp(term) if old.link is LINKS["log"] else gaps + term
            cuts = pt.concatenate([pt.zeros_like(gaps[..., :1]), gaps.cumsum(axis=-1)], axis=-1)
            cuts += old.value.mean(axis=-1, keepdims=True) - cuts.mean(axis=-1, keepdims=True)
            return self.with_parameters(cutpoints=replace(old, value=cuts))
        if old.node is None or name != self.family.location or self.family.support == "ordinal":
            predictor = old.value if name == "eta" else old.predictor
            new = old.with_predictor(predictor + term)
            return self.with_parameters(
                **{name: replace(new, value=new.node) if name == "eta" else new}
            )
        new = old.with_predictor(old.predictor + term)
        change = {old.node: new.predictor if old.sign > 0 else -new.predictor}
        others = {
            key: x if old.node.ndim != new.predictor.ndim else replaced(x, change)
            for key, x in self.parameters.items()
        }
        return replace(self, parameters={**others, name: new})

    @cached_property
    def cholesky(self) -> Variable:
        assert self.dependence is not None
        return pt.linalg.cholesky(self.dependence[0])

    @cached_property
    def _predictors(self) -> dict[str, Variable]:
        """Graphs that a block of draws can evaluate. For dependent data, given those before."""
        graphs = {
            name: x.value if x.node is None or name in ("eta", "cutpoints") else x.predictor
            for name, x in self.parameters.items()
        }
        if self.dependence is not None:
            y, sd = self.dependence[1], pt.diagonal(self.cholesky)
            whitened = pt.linalg.solve_triangular(self.cholesky, y - graphs["mu"], lower=True)
            graphs = {"mu": y - sd * whitened, "sigma": sd}
        return graphs

    def evaluate(
        self, value_of: Evaluator, y: np.ndarray, keep: np.ndarray | None
    ) -> tuple[Likelihood, Floats]:
        """At a block of draws, and `y` with one axis of observations, as the result has.

        For an outcome with gaps, `keep` marks the observed entries.
        """
        categories = y.shape[-1:] if self.family.vectors and self.family.has_trials else ()
        shape = y.shape[1 : y.ndim - len(categories)] if keep is None else keep.shape

        def flat(x: np.ndarray, is_vector: bool = False) -> Floats:
            x, last = np.asarray(x, float), np.shape(x)[1:][-1:] or (1,) if is_vector else ()
            if x.size == len(x) * np.prod(last):
                return x.reshape(len(x), 1, *last)
            x = x.reshape(len(x), *[1] * (1 + len(shape) + is_vector - x.ndim), *x.shape[1:])
            x = np.broadcast_to(x, (len(x), *shape, *last))
            return x.reshape(len(x), -1, *last) if keep is None else x[:, keep]

        predictors: dict[str, Floats] = {}
        links = {name: x.link for name, x in self.parameters.items()}
        for name, graph in self._predictors.items():
            parameter, is_vector = self.parameters[name], name in self.family.vectors
            values = flat(value_of(graph), is_vector or name == "cutpoints")
            if name == "cutpoints":
                predictors["eta"] = predictors["eta"] - values.mean(axis=-1)
                values = parameter.link.forward(np.diff(values, axis=-1))
            elif name != "eta" and parameter.node is None:
                values = parameter.link.forward(values)
            elif parameter.link is LINKS["softmax"]:
                values = values - values.mean(axis=-1, keepdims=True)
            predictors[name] = values
        for name in [x for x in predictors if x in self.family.vectors or x == "cutpoints"]:
            values = predictors.pop(name)
            count = values.shape[-1]
            if self.family.component and name != "w":
                count = value_of(self._predictors["w"]).shape[-1]
            predictors |= {f"{name}[{k}]": values[..., k % values.shape[-1]] for k in range(count)}
        wrappers = {
            name: tuple(flat(value_of(x)) for x in limits) for name, limits in self.wrappers.items()
        }
        trials = None if self.trials is None else flat(value_of(self.trials))
        likelihood = Likelihood(self.family, predictors, links, wrappers, trials)
        return likelihood, y.reshape(len(y), -1, *categories).astype(float, copy=False)

    def working_residuals(self, y: Variable) -> Variable | None:
        x = self.parameters[self.family.location]
        return self.family.working_residuals(pt, x.link.name, y, x.value, self.trials)  # type: ignore[arg-type]

    def variable(self) -> Variable:
        """An unnamed PyMC variable with this likelihood."""
        values = [self.parameters[name].value for name in self.family.links]
        if self.dependence is not None:
            return pm.MvNormal.dist(values[0], self.dependence[0])
        if self.family.support == "ordinal":
            distances = values[1] - pt.shape_padright(values[0])
            values = [self.parameters["eta"].link.inverse_graph(pm.math, distances)]
        rv = self.family.pymc(*values, *([] if self.trials is None else [self.trials]))
        if self.size is not None:
            rv = change_dist_size(rv, self.size)
        limits = self.wrappers.get("Truncated")
        if "Hurdle" in self.wrappers and not self.family.is_continuous:
            limits = (pt.maximum(limits[0], 1), limits[1]) if limits else (1, None)
        if limits:
            rv = pm.Truncated.dist(rv, *map(_limit, limits))
        if "psi" in self.parameters:
            psi, zero = self.parameters["psi"].value, pm.DiracDelta.dist(np.zeros((), rv.dtype))
            # PyMC's hurdles share one operation, which takes any distribution.
            hurdle = type(pm.HurdleGamma.dist(0.5, 1.0, 1.0).owner.op)
            kind = hurdle if "Hurdle" in self.wrappers else pm.Mixture
            rv = kind.rv_op(pt.stack([1 - psi, psi], axis=-1), zero, rv, size=self.size)
        if limits := self.wrappers.get("Censored"):
            rv = pm.Censored.dist(rv, *map(_limit, limits))
        return rv


def _limit(limit: Variable | int | None) -> Variable | int | None:
    """PyMC leaves out the terms of a limit that is None."""
    data = getattr(limit, "data", None)
    return None if isinstance(data, np.ndarray) and np.isinf(data).all() else limit


def substituted(x: Variable, change: Mapping[Variable, Variable]) -> Variable:
    """A copy of what lies between the replaced variables and `x`. The rest is shared."""
    new = dict(change)
    for node in toposort([x], blockers=list(change)):
        if any(item in new for item in node.inputs):
            inputs = [new.get(item, item) for item in node.inputs]
            outputs = node.op.make_node(*inputs).outputs
            new.update(
                (a, b) for a, b in zip(node.outputs, outputs, strict=True) if a not in change
            )
    return new.get(x, x)


def replaced(parameter: Parameter, change: Mapping[Variable, Variable]) -> Parameter:
    node = None if parameter.node is None else substituted(parameter.node, change)
    return replace(parameter, value=substituted(parameter.value, change), node=node)

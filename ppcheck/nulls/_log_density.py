"""A PyMC model's log density as a NumPy function of many points, with nothing compiled."""

import math
from collections.abc import Mapping, Sequence
from functools import reduce
from typing import TypeAlias

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
from numpy.typing import NDArray
from pymc.initial_point import make_initial_point_expression
from pymc.logprob.utils import local_check_parameter_to_ninf_switch
from pytensor.graph.basic import Apply
from pytensor.graph.fg import FunctionGraph
from pytensor.graph.replace import clone_replace
from pytensor.graph.rewriting.basic import in2out, node_rewriter
from pytensor.tensor import TensorVariable
from pytensor.tensor.basic import MakeVector
from pytensor.tensor.math import All
from pytensor.tensor.rewriting.basic import local_tensor_scalar_tensor

from ppcheck._engine import Frame, Graph, private_view, stabilised
from ppcheck._validate import Floats

# Values in place of the model's own data, by name.
Data: TypeAlias = Mapping[str, NDArray] | None

_BLOCK_VALUES = 2**17


class Density:
    """A point is a row of the model's unconstrained parameters, as its samplers see them.

    `data` names the `pm.Data` and the observed variables whose values a caller may replace.
    """

    def __init__(
        self, model: pm.Model, data: Sequence[str] = (), *, stabilise: bool = False
    ) -> None:
        self.model = model
        self._view = model = private_view(model)
        self.free, self.observed = list(model.free_RVs), model.observed_RVs
        self.observed_values = {rv.name: _constant(model.rvs_to_values[rv]) for rv in self.observed}
        self._values = [model.rvs_to_values[variable] for variable in self.free]
        self._data = {name: self._replaceable(model[name]) for name in dict.fromkeys(data)}
        self._stabilise = stabilise
        self._graph = Graph([*self._values, *self._data.values()])
        self._totals: dict[bool, TensorVariable] = {}
        initial = make_initial_point_expression(
            free_rvs=self.free,
            rvs_to_transforms=model.rvs_to_transforms,
            initval_strategies=model.rvs_to_initial_values,
            return_transformed=True,
        )
        starts = [_constant(item) for item in initial]
        self._shapes = [start.shape for start in starts]
        self._edges = np.cumsum([0, *(start.size for start in starts)])
        self.initial: Floats = np.concatenate([np.empty(0), *map(np.ravel, starts)])
        self._block = max(1, _BLOCK_VALUES // sum(x.size for x in self.observed_values.values()))
        named = [*self.free, *model.deterministics]
        self._named = dict(
            zip((item.name for item in named), model.replace_rvs_by_values(named), strict=True)
        )

    def _replaceable(self, variable: TensorVariable) -> TensorVariable:
        if variable not in self.observed:
            return variable
        values = self.observed_values[variable.name]
        shared = pytensor.shared(values, shape=values.shape)
        self._view.rvs_to_values[variable], self._view.values_to_rvs[shared] = shared, variable
        return shared

    def log_posterior(self, points: Floats, data: Data = None) -> Floats:
        return self._evaluate(self._total(prior=True), points, data)

    def log_likelihood(self, points: Floats, data: Data = None) -> Floats:
        return self._evaluate(self._total(prior=False), points, data)

    def variables(self, points: Floats, names: Sequence[str] | None = None) -> dict[str, Floats]:
        """The model's parameters and deterministics, led by the points' own leading axes."""
        leading = points.shape[:-1]
        frame = self._frame(points.reshape(math.prod(leading), points.shape[-1]), None)
        found = {}
        for name in self._named if names is None else names:
            value = frame(self._named[name])
            value = np.array(np.broadcast_to(value, (frame.size, *value.shape[1:])))
            found[name] = value.reshape(leading + value.shape[1:])
        return found

    def point(self, values: Mapping[str, float]) -> Floats:
        """The initial point, with free scalars moved to `values` where their priors allow."""
        point = self.initial.copy()
        for variable, position in zip(self.free, self._edges, strict=False):
            if variable.name in values:
                value = pt.constant(values[variable.name], dtype="float64")
                if transform := self.model.rvs_to_transforms[variable]:
                    value = transform.forward(value, *variable.owner.inputs)
                if np.isfinite(coordinate := _constant(value)):
                    point[position] = coordinate
        return point

    def _total(self, *, prior: bool) -> TensorVariable:
        if prior not in self._totals:
            terms = [*self.observed, *([*self.free, *self.model.potentials] if prior else [])]
            graph = FunctionGraph(outputs=clone_replace([self._view.logp(terms)]), clone=False)
            # Compilation would do this: parameters out of their range have no density.
            in2out(local_check_parameter_to_ninf_switch).rewrite(graph)
            in2out(local_tensor_scalar_tensor, _conjunction).rewrite(graph)
            outputs = clone_replace(graph.outputs)
            (self._totals[prior],) = stabilised(outputs) if self._stabilise else outputs
        return self._totals[prior]

    def _frame(self, points: Floats, data: Data) -> Frame:
        given = {
            value: points[:, start:stop].reshape(len(points), *shape)
            for value, shape, start, stop in zip(
                self._values, self._shapes, self._edges, self._edges[1:], strict=False
            )
        }
        for name, shared in self._data.items():
            given[shared] = np.asarray(data[name] if data else shared.get_value())[None]
        return Frame(self._graph, len(points), given)

    def _evaluate(self, total: TensorVariable, points: Floats, data: Data) -> Floats:
        values = np.empty(len(points))
        for start in range(0, len(points), self._block):
            block = slice(start, start + self._block)
            values[block] = self._frame(points[block], data)(total)
        return np.where(np.isfinite(values), values, -np.inf)


@node_rewriter([All])
def _conjunction(graph: FunctionGraph, node: Apply) -> list[TensorVariable] | None:
    """PyMC stacks its checks of parameters in a vector, which would be built point by point."""
    stack = node.inputs[0].owner
    if stack and isinstance(stack.op, MakeVector) and stack.op.dtype == "bool" and stack.inputs:
        return [reduce(pt.and_, stack.inputs)] if node.outputs[0].ndim == 0 else None
    return None


def _constant(variable: TensorVariable) -> NDArray:
    # An initial value may be a draw from the prior, which must not vary from run to run.
    return np.asarray(Frame(Graph(), 1, {})(variable, np.random.default_rng(0))[0])

"""Change the likelihood or a prior in a copy of a PyMC model."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from types import TracebackType
from typing import NamedTuple, Self

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from numpy.typing import ArrayLike
from pymc.distributions.shape_utils import change_dist_size
from pytensor.compile.sharedvalue import SharedVariable
from pytensor.graph.basic import Constant, Variable
from pytensor.graph.traversal import ancestors

from ppcheck._columns import listed
from ppcheck._edits import _bases
from ppcheck._edits._cloning import cloned, rewire, starting_values, unregister
from ppcheck._edits._column import affine_map, as_labels, as_text, partition
from ppcheck._edits._script import NoEdit, identifier
from ppcheck._edits._table import AlignedTable
from ppcheck._engine import (
    LINKS,
    PAST,
    Block,
    Draws,
    Frame,
    Graph,
    LikelihoodGraph,
    ModelArray,
    ModelSource,
    Unread,
    by_observation,
    by_row,
    by_rows,
    evaluate,
    family_named,
    is_labelled,
    model_arrays,
    of_family,
    read_likelihood,
    sources,
    substituted,
    wrapped,
)
from ppcheck._tables import Table
from ppcheck._warnings import silenced


class Groups(NamedTuple):
    """Each row's group, the model's dimension of the groups, and their number."""

    index: Variable
    dim: str
    size: int


def model_names(model: pm.Model) -> set[str]:
    """What a new variable must not be called."""
    return {*map(model.name_of, model.named_vars), *model.coords}


class Editor:
    """Change one observed variable in a copy of a PyMC model.

    Inside the `with` block the copy is the model in context, so new priors are declared as usual.
    Each parameter of the likelihood has a link and a linear predictor. Deterministics with a value
    for each row follow a changed predictor. Other observed variables stay as they are.

    Parameters
    ----------
    model : pymc.Model
        It is left untouched.
    var_name : str, optional
        The observed variable, where there are several.
    data : DataFrame or dict, optional
        The columns to which `column` and `groups` refer.

    Attributes
    ----------
    model : pymc.Model
        The copy, which is complete when the block ends.

    Examples
    --------
    >>> import pymc as pm
    >>> from ppcheck import editing
    >>> with pm.Model() as model:
    ...     y = pm.Poisson("y", pm.math.exp(pm.Normal("a")), observed=[1, 0, 4, 9])
    >>> with editing.Editor(model, "y", {"dose": [0.5, 1, 2, 4]}) as edit:
    ...     edit.add("mu", pm.Normal("b") * edit.column("dose"))
    ...     edit.set_family("NegativeBinomial", alpha=pm.LogNormal("alpha", 1, 2))
    >>> [rv.name for rv in edit.model.free_RVs]
    ['a', 'b', 'alpha']
    """

    def __init__(
        self, model: pm.Model, var_name: str | None = None, data: Table | None = None
    ) -> None:
        if not isinstance(model, pm.Model):
            raise TypeError(f"model must be a PyMC model, not {type(model).__name__}")
        if is_labelled(model.observed_RVs):
            raise NoEdit("a model written with pymc.dims cannot be edited")
        self.model = cloned(model)
        self._source = ModelSource(self.model, [rv.name for rv in self.model.free_RVs])
        names = [x.name for x in self._source.observed]
        if var_name not in names and (var_name is not None or len(names) > 1):
            raise ValueError(f"var_name must be one of {listed(names)}, not {var_name!r}")
        position = names.index(var_name) if var_name else 0
        self._rv, self._whole = self.model.observed_RVs[position], self._source.observed[position]
        self._variable = by_rows(self._whole, self._rv)
        self._table = AlignedTable(data, self._source, self._variable)
        self._likelihood: LikelihoodGraph | None = None
        self._arrays = model_arrays(self._source, self._variable)

    def names(self) -> set[str]:
        """Return the names that the copy has taken."""
        return model_names(self.model)

    def __enter__(self) -> Self:
        self.model.__enter__()
        return self

    def __exit__(
        self,
        kind: type[BaseException] | None,
        error: BaseException | None,
        traceback: TracebackType | None,
    ) -> None:
        try:
            if error is None and self._likelihood is not None:
                self._observe(self._likelihood)
        finally:
            self.model.__exit__(kind, error, traceback)

    @cached_property
    def _y(self) -> Variable:
        return self.model.rvs_to_values[self._rv]

    @property
    def _graph(self) -> LikelihoodGraph:
        if self._likelihood is None:
            known, rng = starting_values(self.model), np.random.default_rng(0)
            draws = Draws({rv.name: known[rv][None] for rv in self.model.free_RVs}, 1, 1)
            side, frame = (
                self._source.sides(Block(draws, 0, 1, 0))[0],
                Frame(Graph(known), 1, dict(known)),
            )
            try:
                with np.errstate(all="ignore"):
                    logp = side.log_density(self._whole)
                self._likelihood = read_likelihood(
                    self._rv, self._y, self._whole.keep, lambda x: frame(x, rng), logp
                )
            except Unread as error:
                raise NoEdit(f"{self._whole.name} cannot be edited, as {error}") from error
        return self._likelihood

    def _observe(self, graph: LikelihoodGraph) -> None:
        model, name, shape = self.model, self._whole.name, self._variable.full_shape
        is_sized = graph.size is not None or graph.dependence is not None
        size = self._y.shape[: len(shape)] if self._whole.keep is None else pt.constant(shape)
        rv = (graph if is_sized else replace(graph, size=pt.as_tensor(size))).variable()
        dims, position = model.named_vars_to_dims.get(name), model.observed_RVs.index(self._rv)
        parts = [name] if name == self._rv.name else [name, self._rv.name, f"{name}_unobserved"]
        old, observed = {x: model[x] for x in parts}, self._y
        if len(parts) > 1:
            observed = np.ma.masked_invalid(self._whole.with_gaps())
        elif isinstance(observed, Constant):
            observed = observed.data
        for variable in old.values():
            unregister(model, variable)
        with silenced("Data in .* contains missing values"):
            model.register_rv(rv, name, observed=observed, dims=dims)
        model.observed_RVs.insert(position, model.observed_RVs.pop())
        rewire(model, {x: model[key] for key, x in old.items()})

    def _in_full(self, name: str, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """A column at the observed entries, and in the outcome's shape, with its gaps."""
        variable = self._variable
        seen = by_observation(values, variable)
        if seen is None:
            raise ValueError(
                f"{name!r} has {np.size(values):,} rows, and {variable.name} has "
                f"{np.prod(variable.full_shape):,}: give a row for each observation"
            )
        whole = replace(variable, keep=None, data=np.empty(variable.full_shape))
        full = by_observation(values, whole)
        if full is None:
            full = np.full(variable.full_shape, seen[0], seen.dtype)
            full[variable.keep] = seen
        return seen, full.reshape(variable.full_shape)

    def _unused(self, name: str) -> str:
        name = name if name.isprintable() and not set(name) & set("/:") else identifier(name)
        while name in self.names():
            name += "_"
        return name

    def _store(self, name: str, values: np.ndarray) -> Variable:
        dims = self._variable.dims
        return pm.Data(self._unused(name), values, dims=dims if dims and all(dims) else None)

    def array(self, name: str) -> Variable:
        """Return a column that the model holds: data, a column of a matrix, or a coordinate.

        A plain array, which has no name, is "unnamed 1" and so on.
        """
        found = next((x for x in self._arrays if x.key == name and x.levels is None), None)
        if found is not None:
            return self.column(name, found.values) if found.graph is None else found.graph
        if name in self.model.named_vars:
            return self.column(name, evaluate([self.model[name]])[0][0])
        if name not in self._variable.dims:
            known = listed([x.key for x in self._arrays]) or "none"
            raise ValueError(f"the model holds no column {name!r}: it has {known}")
        axis, shape = self._variable.dims.index(name), self._variable.full_shape
        labels = np.fromiter(self.model.coords[name], object)
        return self.column(name, labels[np.indices(shape)[axis]].ravel())

    def column(
        self,
        name: str,
        values: ArrayLike | None = None,
        *,
        fill: float | None = None,
        level: str | None = None,
    ) -> Variable:
        """Return a column of the table, or `values`, as `numbers` reads it.

        It is computed from the model's own data where they hold it, on any linear scale. Otherwise
        it becomes a new `pm.Data` of its name.
        """
        cells = self._table.column(name, values)
        read = _bases.numbers(cells.ravel(), fill=np.nan if fill is None else fill, level=level)
        seen, full = self._in_full(name, read.reshape(cells.shape))
        if np.isnan(seen).any():
            raise ValueError(f"{name!r} has values that are missing or not numbers: give fill=")
        for array in (x for x in self._arrays if x.levels is None and self._is_settable(x)):
            if array.graph is not None and (line := affine_map(array.values, seen)):
                return array.graph if line == (0, 1) else line[0] + line[1] * array.graph
        graph = self._store(name, np.nan_to_num(full, nan=seen.mean()))
        self._arrays.append(ModelArray(seen, graph.name, graph, key=graph.name))
        return graph

    def _is_settable(self, array: ModelArray) -> bool:
        leaves = () if array.graph is None else sources(array.graph, self.model.observed_RVs)
        return any(x in self.model.data_vars or x in self.model.observed_RVs for x in leaves)

    def groups(
        self, name: str, values: ArrayLike | None = None, *, levels: Sequence[str] | None = None
    ) -> Groups:
        """Return a grouping, from the table, the model or `values`.

        The model's own index is used where it has one. Otherwise the groups become a dimension, and
        their positions a `pm.Data` named "<name>_index". `levels` fixes their order.
        """
        own = next((x for x in self._arrays if x.key == name), None)
        if own is not None and values is None and name not in self._table.columns:
            cells = own.values if own.levels is None else own.levels[own.values]
        else:
            cells = self._table.column(name, values)
        seen, full = self._in_full(name, cells)
        positions, labels = as_labels(full.ravel())
        if levels is not None:
            positions, labels = _bases.codes(full.ravel(), levels), np.array(levels)
        positions = positions.reshape(full.shape)
        seen = self._in_full(name, positions)[0]
        for array in (x for x in self._arrays if x.levels is not None and x.graph is not None):
            assert array.levels is not None
            if partition(array.values) != partition(seen):
                continue
            if levels is None and array.name in self.model.coords:
                return Groups(array.graph, str(array.name), len(array.levels))
            lookup = np.zeros(len(array.levels), int)
            lookup[array.values] = seen
            is_same = (lookup == np.arange(len(lookup))).all()
            index = array.graph if is_same else pt.constant(lookup)[array.graph]
            return Groups(index, self._dim(name, labels), len(labels))
        index, dim = self._store(f"{name}_index", positions), self._dim(name, labels)
        self._arrays.append(ModelArray(seen, dim, index, True, labels, dim))
        return Groups(index, dim, len(labels))

    def _dim(self, name: str, labels: np.ndarray) -> str:
        text = tuple(map(as_text, labels))
        if tuple(map(as_text, self.model.coords.get(name) or ())) != text:
            is_mixed = len(set(map(type, labels))) > 1
            self.model.add_coord(name := self._unused(name), text if is_mixed else labels.tolist())
        return name

    def _known(self, parameter: str | None) -> str:
        parameter = parameter or self._graph.family.location
        if parameter not in self._graph.parameters:
            raise ValueError(
                f"the {self._graph.family.name} likelihood of {self._whole.name} has no parameter "
                f"{parameter!r}: it has {listed(list(self._graph.parameters))}"
            )
        return parameter

    def predictor(self, parameter: str | None = None) -> Variable:
        """Return a parameter on the scale of its link: by default, the location."""
        name = self._known(parameter)
        found = self._graph.parameters[name]
        return found.value if name == "eta" else found.predictor

    def add(self, parameter: str, term: Variable, *, each: bool = False) -> None:
        """Add to a parameter's linear predictor.

        With `each`, the term has a last axis of categories, components or gaps between cut points.
        """
        before = self._graph
        if self._known(parameter) in before.family.vectors and not each:
            term = pt.shape_padright(term)
        self._likelihood = before.with_term(parameter, term)
        old, new = before.parameters[parameter], self._likelihood.parameters[parameter]
        change = {old.value: new.value}
        if old.node is not None and new.node is not None:
            change[old.node] = new.node if old.sign > 0 else -new.node
        self._follow(change)

    def _follow(self, change: dict[Variable, Variable]) -> None:
        """Deterministics of the old predictor are of the new, unless another variable uses them."""
        model = self.model
        change = {
            old: new
            for old, new in change.items()
            if old.type.broadcastable == new.type.broadcastable and old not in model.basic_RVs
        }
        others = [x for x in model.basic_RVs + model.potentials if x is not self._rv]
        others = [x for x in others if x.name != f"{self._whole.name}_unobserved"]
        needed = set(ancestors(others, blockers=[self._rv]))
        random = {x: x for x in model.basic_RVs}
        for position, old in enumerate(list(model.deterministics)):
            new = substituted(old, change | random)
            if new is not old and old not in needed:
                new, old.name = new.copy(name=old.name), None
                model.deterministics.remove(old)
                model.deterministics.insert(position, new)
                model.named_vars[new.name] = new

    def vary(self, name: str, term: Variable, *, link: str = "identity") -> None:
        """Let a parameter of the model differ between rows: add `term` to it, on a link's scale."""
        if name not in self.model.named_vars:
            raise ValueError(f"the model has no variable {name!r}")
        scale, before = LINKS[link], self._graph

        def change(x: Variable) -> Variable:
            if link == "log":
                return x * pt.exp(term)
            return scale.inverse_graph(pm.math, scale.forward_graph(x) + term)

        self._likelihood = after = by_row(before, self.model[name], change)
        pairs = zip(before.parameters.values(), after.parameters.values(), strict=True)
        self._follow({old.value: new.value for old, new in pairs if old.value is not new.value})

    def set_family(self, family: str, **parameters: Variable | float) -> None:
        """Change the family. A parameter that is not given keeps the value of its name."""
        before, links = self._graph, family_named(family).links
        if before.dependence is not None:
            raise NoEdit("a multivariate normal cannot be given another family")
        if unknown := [x for x in parameters if x not in links]:
            raise ValueError(f"{family} has no parameter {unknown[0]!r}: it has {listed([*links])}")
        if absent := [x for x in links if x not in parameters and x not in before.parameters]:
            raise ValueError(f"{family} needs a value of {absent[0]!r}")
        values = [parameters[x] if x in parameters else before.parameters[x].value for x in links]
        after = of_family(family, [*values, before.trials], before.size)
        kept = {k: x for k, x in before.parameters.items() if k in (*links, "psi")}
        kept = {name: x for name, x in kept.items() if name not in parameters}
        self._likelihood = replace(after.with_parameters(**kept), wrappers=before.wrappers)

    def wrap(
        self,
        wrapper: str,
        *,
        psi: Variable | float | None = None,
        lower: float = -np.inf,
        upper: float = np.inf,
    ) -> None:
        """Add "ZeroInflated" or "Hurdle" with `psi`, or "Censored" or "Truncated" with limits."""
        if wrapper not in (
            ("Censored", "Truncated") if psi is None else ("ZeroInflated", "Hurdle")
        ):
            raise ValueError(
                f"wrapper is {wrapper!r}: give 'ZeroInflated' or 'Hurdle' with psi, or 'Censored' "
                "or 'Truncated' with limits"
            )
        arguments = [np.float64(lower), np.float64(upper)] if psi is None else [psi]
        self._likelihood = wrapped(self._graph, wrapper, *map(pt.as_tensor, arguments))

    def set_prior(self, name: str, family: str, **arguments: Variable | float) -> None:
        """Give a free variable another of PyMC's distributions.

        Where a normal prior becomes Student's t, its `mu` and `sigma` stay unless they are given.
        """
        model, old = self.model, self.model.named_vars.get(name)
        if old not in model.free_RVs:
            raise ValueError(f"the model has no free variable {name!r}")
        if self._likelihood is not None:
            self._observe(self._likelihood)
            self._rv, self._likelihood = model[self._rv.name], None
        if family == "StudentT" and getattr(old.owner.op, "name", None) == "normal":
            mu, sigma = old.owner.op.dist_params(old.owner)
            arguments = {"mu": mu, "sigma": sigma, **arguments}
        shape = starting_values(model)[old].shape[1:]
        rv = change_dist_size(getattr(pm, family).dist(**arguments), shape)
        position, dims = model.free_RVs.index(old), model.named_vars_to_dims.get(name)
        transform, start = model.rvs_to_transforms[old], model.rvs_to_initial_values[old]
        unregister(model, old)
        model.register_rv(rv, name, dims=dims, default_transform=transform, initval=start)
        model.free_RVs.insert(position, model.free_RVs.pop())
        rewire(model, {old: rv})

    def _fitted_rows(self, x: Variable) -> Variable:
        """The graph at today's data, whatever `pm.set_data` later brings."""
        leaves = sources(x, self.model.basic_RVs)
        arrays = [
            v for v in leaves if isinstance(v, SharedVariable | Constant) and hasattr(v, "ndim")
        ]
        copies = {v: pt.constant(evaluate([v])[0][0], PAST) for v in arrays}
        return substituted(x, copies | {rv: rv for rv in self.model.basic_RVs})

    def residuals(self) -> Variable:
        """Return the fitted rows' residuals, about on the scale of the link."""
        residuals = self._graph.working_residuals(self._y)
        if residuals is None or self._whole.keep is not None or self._y.ndim != 1:
            raise NoEdit("residuals need an outcome with one axis, no gaps and a usual link")
        return self._fitted_rows(residuals)

    def past(
        self, values: Variable, time: Variable, by: Variable | None = None, *, lags: int
    ) -> Variable:
        """Return for each row the `values` of the fitted rows before it, as `lagged` does."""
        series = None if by is None else self._fitted_rows(by)
        return _bases.lagged(
            pt.as_tensor(values), self._fitted_rows(time), series, lags=lags, at=(time, by)
        )

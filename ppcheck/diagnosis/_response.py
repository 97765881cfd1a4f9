"""One observed variable, with all that is known of its rows."""

import re
from collections.abc import Hashable, Iterable, Mapping
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from pytensor.graph.basic import Variable

from ppcheck._edits import Origin
from ppcheck._engine import (
    Formula,
    LikelihoodGraph,
    ModelArray,
    ModelSource,
    Observed,
    ObservedOrReplicated,
    Subset,
    Unread,
    by_row,
    by_rows,
    model_arrays,
)
from ppcheck._validate import Floats
from ppcheck.diagnosis._areas import Adjacency, read_areas
from ppcheck.diagnosis._neighbours import Locations, Lookup, Time
from ppcheck.diagnosis._refits import Refits
from ppcheck.diagnosis._residuals import Residuals
from ppcheck.diagnosis._rows import aligned, in_model_rows
from ppcheck.diagnosis._structure import read_structure
from ppcheck.diagnosis._working_model import Design, WorkingModel

_MOST_VARYING, _FEWEST_EFFECTS = 12, 6
# For a parameter with each of PyMC's transforms, the scale on which it can vary.
_LINKS = {None: "identity", "zerosum": "identity", "log": "log", "logodds": "logit"}


class Layout(NamedTuple):
    """The arguments that say where the observations lie."""

    time: Time | None = None
    locations: Locations | None = None
    adjacency: Adjacency | None = None


class Varying(NamedTuple):
    """A parameter that could differ between rows, on the scale of `link`.

    Its role is "curve" in a nonlinear mean, "effects" for group effects, or "linear" for an
    intercept or slope, whose variation has other names unless it is by the outcome.
    """

    link: str
    role: str
    is_shared: bool


class Response:
    """Reading it checks the user's arguments, and fits nothing.

    `whole` is the variable as the model has it, and `variable` has one entry for each of its rows.
    """

    def __init__(
        self,
        refits: Refits,
        whole: Observed,
        table: Mapping[str, pd.Series],
        formula: Formula | None,
        layout: Layout,
    ) -> None:
        self.refits, self.whole, self.formula, source = refits, whole, formula, refits.source
        self.graph, variable, arrays = refits.graph(whole), whole, list[ModelArray]()
        frame = source.table.frame if isinstance(source, ModelSource) and source.table else None
        if isinstance(source, ModelSource):
            rv = source.model.observed_RVs[source.observed.index(whole)]
            variable = by_rows(whole, rv) if self.graph else whole
            arrays = model_arrays(source, variable) if frame is None else []
        self.variable, self.name, self.size = variable, variable.name, variable.data.size
        self.y, self.kind = 1.0 * variable.data.ravel(), variable.kind
        if self.graph is not None:
            family = self.graph.family
            self.kind = "continuous" if family.is_continuous else family.support
        self.is_dependent = whole.time_axis is not None or (
            whole.multivariate and variable is whole
        )
        table, given, notes = in_model_rows(
            table, {"time": layout.time, "locations": layout.locations}, source, variable
        )
        columns = table
        # For a Bambi model, the columns that are read from its own frame.
        self.own_columns: list[str] | None = None
        if frame is not None and formula is not None:
            own = {str(k): x for k, x in frame.items()}
            columns = _bambi_columns(own, table, formula)
            table = {**own, **table, **columns}
            self.own_columns = [name for name, x in own.items() if x.equals(table[name])]
        elif not isinstance(source, ModelSource):
            arrays = list(self._constants())
        self.structure = read_structure(
            variable, arrays, columns, formula, self._outcomes(), source.observed
        )
        if not whole.from_model:
            self.structure.infer_use(refits.side.sample(Subset(whole)).fitted[0])
        self.structure.remarks += notes
        self.lookup = Lookup(variable, self._named(table), self.structure)
        # The rows that weights stand for lie in no order.
        has_order = layout.time is not None or not (formula and formula.is_weighted)
        self.orders = self.lookup.orders(given["time"]) if has_order else []
        self.structure.drop_row_numbers(keep=[order.time.name for order in self.orders])
        self.places = self.lookup.places(given["locations"])
        self.areas = read_areas(layout.adjacency, source, variable, arrays, self.structure)
        index = next(iter(table.values())).index if table else pd.Index([0])
        self._index = None
        if index.dtype.kind not in "iuf" and all(x is None for x in variable.labels):
            self._index = aligned(index.to_numpy(), variable, "data")

    def _constants(self) -> Iterable[ModelArray]:
        """Without a model, the idata's constant data may or may not have been used."""
        for name in sorted(self.refits.source.data_names):
            values = (self.refits.source.fixed(name) or [np.empty(0)])[0]
            if values.shape == self.variable.full_shape:
                yield ModelArray(aligned(values, self.variable, name), name, is_used=False)

    def _outcomes(self) -> list[Floats]:
        """The outcome in each form that a table may hold it in."""
        observed = self.refits.source.observed
        forms = [1.0 * x.data.ravel() for x in observed if x.data.size == self.size]
        likelihood, y = self.refits.likelihood(self.refits.side, self.whole)
        if y.ndim == 3:
            return [*forms, *y[0].T]
        if likelihood.trials is not None:
            forms += [self.y / np.maximum(likelihood.trials[0], 1), likelihood.trials[0] - self.y]
        if limits := likelihood.wrappers.get("Censored"):
            forms.append(1.0 * ((self.y <= limits[0][0]) | (self.y >= limits[1][0])))
        return [*forms, 1.0 * (self.y > 0)]

    def _named(self, table: Mapping[str, pd.Series]) -> dict[str, tuple[ArrayLike, Origin]]:
        source, variable = self.refits.source, self.variable
        named: dict[str, tuple[ArrayLike, Origin]] = {}
        for axis, (dim, labels) in enumerate(zip(variable.dims, variable.labels, strict=False)):
            if labels is not None and self.formula is None:
                across = labels.reshape(-1, *[1] * (len(variable.dims) - axis - 1))
                named[str(dim)] = np.broadcast_to(across, variable.full_shape), "model"
        for name in sorted(source.data_names):
            named[name] = (source.fixed(name) or [np.empty(0)])[0], "model"
        return named | {name: (x.to_numpy(), "data") for name, x in table.items()}

    def completed(self, model: WorkingModel) -> WorkingModel:
        """With linear terms where the model gave no derivatives, and the parameters' own."""
        outcome, ones = model.outcomes[self.name], np.ones((self.size, 1))
        key, scale = outcome.location_keys[0], outcome.base.family.scale
        self._name_arrays(outcome.design(key))
        if self.refits.linearised is None or not (outcome.is_read or outcome.designs):
            known = [*self.structure.predictors, *self.structure.groupings]
            used = [x.standardised() for x in known if x.is_modelled and x.values.size]
            columns = np.hstack([ones, *(x for x in used if x.shape[1] < self.size / 4)])
            for key in outcome.location_keys:
                model = model.with_columns(self.name, [key], outcome.whitened(columns))
        is_free = self.whole.free_scale or (not self.whole.from_model and self.kind == "continuous")
        if is_free and scale and not (outcome.is_read and self.refits.linearised):
            model = model.with_columns(self.name, outcome.base.keys(scale[0]), ones)
        at_fit = self.residuals(self.refits.side, {}).sensitivities
        return model.with_outcome(self.name, sensitivities=at_fit)

    def residuals(self, side: ObservedOrReplicated, effects: Mapping[str, Floats]) -> Residuals:
        likelihood, y = self.refits.likelihood(side, self.whole)
        links = {name: x.link for name, x in self.varying.items()}
        slopes = self.refits.sensitivities(side, self.whole, links, likelihood.location)
        return Residuals(likelihood, y, None, effects, slopes)

    @cached_property
    def varying(self) -> dict[str, Varying]:
        """The user's parameters that reach the location by row, unless other causes cover them."""
        refits, source, found = self.refits, self.refits.source, dict[str, Varying]()
        if self.graph is None or self.formula or refits.linearised is None:
            return found
        assert isinstance(source, ModelSource)
        inputs = {name: x for x, name in source.parameters.items()}
        others = [g for x in source.observed if x is not self.whole and (g := refits.graph(x))]
        location = refits.likelihood(refits.side, self.whole)[0].location
        for rv in (x for x in source.model.free_RVs if x not in refits.refitter.held):
            link = _LINKS.get(getattr(source.model.rvs_to_transforms[rv], "name", None))
            if (
                link is None
                or len(found) == _MOST_VARYING
                or not _is_by_row(self.graph, inputs[rv.name])
            ):
                continue
            slopes = refits.sensitivities(refits.side, self.whole, {rv.name: link}, location)
            slope, size = slopes[rv.name][0], refits.side.block.take(rv.name).size
            is_constant = np.ptp(slope) <= 1e-4 * np.abs(slope).max()
            is_shared = size == 1 and any(_is_by_row(g, inputs[rv.name]) for g in others)
            if not slope.any():
                continue
            if is_constant and link == "identity" and size >= _FEWEST_EFFECTS:
                found[rv.name] = Varying("log", "effects", False)
            elif not (is_constant or self._is_linear(slope)):
                found[rv.name] = Varying(link, "curve", is_shared)
            elif is_shared:
                found[rv.name] = Varying(link, "linear", True)
        return found

    def _is_linear(self, slope: Floats) -> bool:
        numeric = (x for x in self.structure.predictors if x.levels is None)
        return any(abs(np.corrcoef(x.values, slope)[0, 1]) > 1 - 1e-6 for x in numeric)

    def _name_arrays(self, design: Design) -> None:
        """An array with no name goes by the parameter that multiplies it."""
        for number, column in enumerate((x for x in self.structure.numeric if not x.name), 1):
            coefficient = None
            if self.refits.linearised is not None and len(design):
                squares, sums = (design.matrix**2).sum(axis=0), design.matrix.sum(axis=0)
                spread = np.sqrt(np.maximum(squares - sums**2 / self.size, 1e-6 * squares + 1e-300))
                products = np.abs(design.matrix.T @ column.standardised()[:, 0])
                correlations = products / spread / np.sqrt(self.size)
                if correlations.max() > 0.9:
                    coordinate = int(design.index[correlations.argmax()])
                    coefficient = self.refits.linearised.label(coordinate)[2]
            label = re.fullmatch(r"[^\[]*\[(?![\d, ]+\])(.+)\]", coefficient or "")
            column.name = label[1] if label else coefficient or f"unnamed array {number}"
            column.is_nameless = bool(coefficient and not label)

    def labels(self, rows: Iterable[int]) -> tuple[Hashable, ...]:
        if self._index is not None:
            return tuple(self._index[row] for row in rows)
        return tuple(plain(self.variable.entry_label(row)) for row in rows)

    def row_names(self, rows: Iterable[int]) -> list[str]:
        """Labels for a reader, who is better served by a column of names than by positions."""
        rows, identifier = list(rows), self.structure.identifier
        return [
            (f"row {label}" if identifier is None else str(identifier[row]))
            if isinstance(label, int)
            else str(label)
            for row, label in zip(rows, self.labels(rows), strict=True)
        ]


def _is_by_row(graph: LikelihoodGraph, variable: Variable) -> bool:
    try:
        by_row(graph, variable, lambda x: x)
    except Unread:
        return False
    return True


def plain(label: Hashable) -> Hashable:
    if isinstance(label, tuple):
        return tuple(map(plain, label))
    return label.item() if isinstance(label, np.generic) and label.dtype.kind not in "mM" else label


def _bambi_columns(
    frame: Mapping[str, pd.Series], table: Mapping[str, pd.Series], formula: Formula | None
) -> dict[str, pd.Series]:
    """The formula's own columns and the frame's labels. Its other numbers wait for `data=`."""
    assert formula is not None
    used = {k: x for k, x in frame.items() if k in formula.predictors}
    labels = {k: x for k, x in frame.items() if x.dtype.kind == "O" and x.nunique() > 2}
    return used | {k: x for k, x in {**labels, **table}.items() if k not in used}

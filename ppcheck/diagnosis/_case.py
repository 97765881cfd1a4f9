"""One observed variable with all that is known of it, and the search's state for it."""

import re
from collections.abc import Hashable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ppcheck._engine import Formula, Linked, Observed, model_arrays
from ppcheck._output import format_number
from ppcheck._validate import Floats
from ppcheck.diagnosis._columns import Column, aligned, in_model_rows
from ppcheck.diagnosis._layers import OnScores
from ppcheck.diagnosis._neighbours import Locations, Lookup, Time
from ppcheck.diagnosis._refits import Refits
from ppcheck.diagnosis._residuals import Residuals
from ppcheck.diagnosis._scans import Span
from ppcheck.diagnosis._structure import read_structure
from ppcheck.diagnosis._working_model import WorkingModel


class Case:
    """Reading it checks the user's arguments, and fits nothing."""

    def __init__(
        self,
        refits: Refits,
        variable: Observed,
        table: Mapping[str, pd.Series],
        formula: Formula | None,
        time: Time | None,
        locations: Locations | None,
    ) -> None:
        self.refits, self.variable, self.formula = refits, variable, formula
        self.name, self.size, self.kind = variable.name, variable.data.size, variable.kind
        self.y, source = 1.0 * variable.data.ravel(), refits.source
        law = refits.law(variable)
        self.family = law.family
        self.is_dependent = self.family == "other" and (
            variable.multivariate or variable.time_axis is not None
        )
        # What concerns the whole model is searched with its first variable.
        self.is_first = True
        if self.family == "bernoulli":
            self.kind = "binary"
        table, given, notes = in_model_rows(
            table, {"time": time, "locations": locations}, source, variable
        )
        if source.table is not None:
            frame = {str(k): x for k, x in source.table.frame.items()}
            arrays, columns = [], _bambi_columns(frame, table, formula)
            table = {**frame, **table}
        else:
            arrays, columns = model_arrays(source, variable), table
        self.structure = read_structure(
            variable, arrays, columns, formula, self._outcomes(law), source.observed
        )
        self.structure.remarks += notes
        self.lookup = Lookup(variable, self._named(table))
        self.orders = self.lookup.orders(given["time"], self.structure)
        self.structure.drop_row_numbers(keep=[order.time.name for order in self.orders])
        self.places = self.lookup.places(given["locations"])
        index = next(iter(table.values())).index if table else pd.Index([0])
        self._index = None
        if index.dtype.kind not in "iuf" and all(x is None for x in variable.labels):
            self._index = aligned(index.to_numpy(), variable, "data")
        # For some of the replicates, which give the pictures their bands.
        self.null_residuals = self.null_counts = np.empty((0, self.size))
        self.null_effects: dict[str, Floats] = {}

    def _outcomes(self, law: Linked | OnScores) -> list[Floats]:
        """The outcome in each form that a table may hold it in."""
        others = [
            1.0 * x.data.ravel() for x in self.refits.source.observed if x.data.size == self.size
        ]
        if isinstance(law, Linked) and "binomial" in law.family:
            others += [self.y / np.maximum(law.extra[0], 1), law.extra[0] - self.y]
        if isinstance(law, Linked) and law.censored is not None:
            others.append(1.0 * ((self.y <= law.censored[0][0]) | (self.y >= law.censored[1][0])))
        return [*others, 1.0 * (self.y > 0)]

    def _named(self, table: Mapping[str, pd.Series]) -> dict[str, tuple[ArrayLike, str]]:
        source, variable = self.refits.source, self.variable
        named: dict[str, tuple[ArrayLike, str]] = {}
        for axis, (dim, labels) in enumerate(zip(variable.dims, variable.labels, strict=False)):
            if labels is not None and source.table is None:
                across = labels.reshape(-1, *[1] * (len(variable.dims) - axis - 1))
                code = f"np.array(model.coords[{dim!r}])"
                named[str(dim)] = np.broadcast_to(across, variable.full_shape), code
        for name in sorted(source.data_names):
            named[name] = source.model[name].get_value(), f"model[{name!r}].eval()"
        return named | {name: (x.to_numpy(), f"data[{x.name!r}]") for name, x in table.items()}

    @cached_property
    def fit(self) -> WorkingModel:
        model = self.refits.working_model(self.variable, self.structure.predictors)
        nameless = [x for x in self.structure.numeric if not x.name]
        for number, column in enumerate(nameless, 1):
            coefficient = self._coefficient(model, column)
            label = re.fullmatch(r"[^\[]*\[(?![\d, ]+\])(.+)\]", coefficient or "")
            column.name = label[1] if label else coefficient or f"unnamed array {number}"
            column.is_nameless = bool(coefficient and not label)
        return model

    def _coefficient(self, model: WorkingModel, column: Column) -> str | None:
        """The name of the parameter that multiplies an array."""
        linearised, matrix = self.refits.linearised, model.location.matrix
        if linearised is None or matrix.shape[1] != len(linearised.point):
            return None
        squares = matrix.power(2).sum(axis=0)
        spread = np.sqrt(
            np.maximum(squares - matrix.sum(axis=0) ** 2 / self.size, 1e-6 * squares + 1e-300)
        )
        likeness = np.abs(matrix.T @ column.standardised()[:, 0]) / spread / np.sqrt(self.size)
        return linearised.label(int(likeness.argmax()))[2] if likeness.max() > 0.9 else None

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


@dataclass
class Stage:
    """A case once the findings in `earlier` have been allowed for, by extending `model`."""

    case: Case
    model: WorkingModel
    earlier: tuple[str, ...] = ()
    # The terms of those findings.
    terms: tuple[str, ...] = ()
    notes: list[str] = field(default_factory=list)

    @cached_property
    def span(self) -> Span:
        return Span(self.model.location, self.model.information)

    @cached_property
    def residuals(self) -> Residuals:
        case, model = self.case, self.model
        effects = case.refits.effect_scores(case.refits.side)
        return Residuals(case.variable, model.law, model.y, model.kept, effects)

    @cached_property
    def fitted(self) -> Column:
        """The fitted location, on the scale of the link.

        It leaves out group effects, which are shrunk and so go with the residuals in any model.
        """
        values = self.model.moved.location[0]
        if isinstance(self.model.base, OnScores):
            centre = self.case.refits.centre(self.case.variable)
            values = values if centre is None else centre
        link = {"log": " (log scale)", "logit": " (logit scale)"}.get(self.model.base.link, "")
        if self.span.has_effects:
            values, link = self.span.without_effects(values), f" without group effects{link}"
        return Column(f"fitted {self.case.name}{link}", values)

    @property
    def mean_varies(self) -> bool:
        values = self.fitted.values
        return bool(
            np.ptp(values)
            > 1e-6 * np.abs(values).max() + 1e-3 * self.model.information.mean() ** -0.5
        )

    def gain(self, extended: WorkingModel) -> float:
        return extended.height - self.model.height

    def gain_from_terms(self, extended: WorkingModel) -> float:
        """Halved where the terms mostly serve to fit one far row, which is then an outlier."""
        gain, moved = self.gain(extended), extended.moved.location - self.model.moved.location
        change = self.model.information * moved[0] ** 2
        if not change.max() > 0.1 * change.sum():
            return gain
        kept = self.model.kept & (change < change.max())
        before, after = (replace(x, kept=kept).fitted().height for x in (self.model, extended))
        return gain / 2 if after - before < 0.25 * gain else gain

    def shift(self, extended: WorkingModel) -> tuple[float, str]:
        """How far an extension moves the fitted means, and a sentence that says so."""
        change = np.abs(extended.law.mean() - self.model.law.mean())[0, extended.kept]
        typical, name = float(np.sqrt(np.mean(change**2))), self.case.name
        what = {"bernoulli": "probability", "ordinal": f"mean category of {name}"}.get(
            self.case.family, name
        )
        unit = " standard deviations" * (self.case.family == "other")
        return typical, (
            f"The fitted {what} is off by {format_number(typical, 2)}{unit} in a typical row, and "
            f"by up to {format_number(change.max(), 2)}."
        )

"""Sort the model's arrays and the user's columns into predictors, groupings and the rest."""

from collections.abc import Hashable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from ppcheck._engine import Formula, ModelArray, Observed
from ppcheck._validate import Floats
from ppcheck.diagnosis._columns import Column, aligned, as_labels, as_numbers, ordering, partition

# A factor with more levels is a grouping, even where the model has it as a predictor.
_MOST_LEVELS = 8


@dataclass
class Structure:
    predictors: list[Column] = field(default_factory=list)
    left_out: list[Column] = field(default_factory=list)
    groupings: list[Column] = field(default_factory=list)
    # Text that is different in each row, and so can name it.
    identifier: np.ndarray | None = None
    # Columns that only restate the outcome.
    outcomes: list[str] = field(default_factory=list)
    # The ways in which the outcome orders and divides the rows.
    restated: set[Hashable] = field(default_factory=set)

    @property
    def numeric(self) -> list[Column]:
        return [x for x in self.predictors + self.left_out if x.levels is None]


def read_structure(
    variable: Observed,
    arrays: Sequence[ModelArray],
    table: Mapping[str, pd.Series],
    formula: Formula | None,
    outcomes: Sequence[Floats],
) -> Structure:
    """The user's columns come first, so that an array of the model takes its name from them."""
    found, size = Structure(), variable.data.size
    restated = found.restated = {
        key(x) for x in outcomes if np.ptp(x) > 0 for key in (ordering, partition)
    }
    numbers: dict[Hashable, Column] = {}
    groupings: dict[Hashable, Column] = {}
    again: set[str] = set()
    # In sorted data, many columns rise and fall together.
    alike: dict[Hashable, list[Column]] = {}

    def add(column: Column) -> None:
        key = ordering(column.values) if column.levels is None else partition(column.values)
        if column.levels is None:
            alike.setdefault(key, []).append(column)
            if column.is_modelled and key in numbers and not numbers[key].is_modelled:
                numbers[key] = max(
                    alike[key][:-1], key=lambda x: _likeness(x.values, column.values)
                )
        known = (numbers if column.levels is None else groupings).setdefault(key, column)
        known.is_modelled |= column.is_modelled
        if key in restated:
            again.add(column.name)

    for name, series in table.items():
        values = aligned(series.to_numpy(), variable, "data")
        if formula and name in formula.outcomes:
            continue
        is_label = isinstance(series.dtype, pd.CategoricalDtype)
        term = (name if name.isidentifier() else f"`{name}`") if formula else None
        for column in _readings(name, values, f"data[{series.name!r}]", is_label):
            column.term = term
            if formula and name in formula.predictors:
                if column.levels is None and name in formula.groupings:
                    continue
                column.is_modelled = True
            add(column)
        if found.identifier is None and pd.api.types.infer_dtype(values) == "string":
            found.identifier = values if len(set(values)) == size else None

    indices = set(formula.groupings if formula else ())
    for array in arrays:
        if array.levels is None:
            for column in _readings(array.name or "", array.values, array.code, False):
                column.is_modelled = array.is_used
                if column.levels is None or not array.is_used:
                    add(column)
        elif 1 < len(used := np.unique(array.values)) < size:
            codes = np.searchsorted(used, array.values)
            name = array.name or "group"
            add(Column(name, codes, array.code, None, array.levels[used], array.is_used))
            indices.add(groupings[partition(codes)].name)

    again -= {x.name for x in (numbers | groupings).values() if x.is_modelled}
    found.outcomes = [name for name in table if name in again and name != variable.name]
    numbers, groupings = (
        {key: x for key, x in each.items() if x.is_modelled or x.name not in again}
        for each in (numbers, groupings)
    )
    named = {column.name: column for column in numbers.values()}
    for grouping in groupings.values():
        assert grouping.levels is not None
        twin = named.get(grouping.name)
        if grouping.name in indices:
            found.groupings.append(grouping)
            if twin and len(grouping.levels) == 2:
                twin.is_modelled = True
            continue
        # Whole numbers that the model takes as numbers do not group.
        if (twin and twin.is_modelled) or len(grouping.levels) == 2:
            continue
        grouping.is_modelled |= _replace_dummies(grouping, numbers)
        is_factor = grouping.is_modelled and len(grouping.levels) <= _MOST_LEVELS
        (found.predictors if is_factor else found.groupings).append(grouping)
    for column in numbers.values():
        (found.predictors if column.is_modelled else found.left_out).append(column)
    return found


def _likeness(values: Floats, array: Floats) -> tuple[bool, float, bool]:
    """How well a column would name an array. A row number is the last choice."""
    is_row_number = values.min() in (0, 1) and np.ptp(values) == len(values) - 1
    return (
        np.allclose(values, array) and not is_row_number,
        round(abs(np.corrcoef(values, array)[0, 1]), 9),
        not is_row_number,
    )


def _readings(name: str, values: np.ndarray, code: str | None, is_label: bool) -> Iterator[Column]:
    """A column as numbers, as a grouping, as both, or as neither if it is constant or an id."""
    numbers = None if is_label else as_numbers(values)
    if numbers is not None:
        present = numbers[~np.isnan(numbers)]
        if len(present) < 3 or not np.ptp(present) > 1e-12 * np.abs(present).max():
            return
        filled = np.where(np.isnan(numbers), present.mean(), numbers)
        yield Column(name, filled, code, has_gaps=len(present) < len(numbers))
        if values.dtype.kind not in "Mm" and (present != np.round(present)).any():
            return
    codes, levels = as_labels(values)
    if len(levels) == 2 and numbers is None:
        yield Column(name, 1.0 * codes, code and f"({code} == {levels[1]!r})")
    if 1 < len(levels) <= len(values) / (1.5 if numbers is None else 2):
        yield Column(name, codes, code, levels=levels)


def _replace_dummies(grouping: Column, numbers: dict[Hashable, Column]) -> bool:
    """Whether the model has the grouping as dummy columns, which then give way to it."""
    assert grouping.levels is not None
    dummies = [key for key, x in numbers.items() if x.is_modelled and len(np.unique(x.values)) == 2]
    if len(dummies) < len(grouping.levels) - 1:
        return False
    keys = {ordering(1.0 * (grouping.values == k)) for k in range(len(grouping.levels))}
    keys &= set(dummies)
    if len(keys) < len(grouping.levels) - 1:
        return False
    for key in keys:
        del numbers[key]
    return True

"""Sort the model's arrays and the user's columns into predictors, groupings and the rest."""

from collections.abc import Collection, Hashable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from ppcheck._columns import listed
from ppcheck._engine import Formula, ModelArray, Observed
from ppcheck._validate import Floats
from ppcheck.diagnosis._columns import (
    Column,
    aligned,
    as_labels,
    as_numbers,
    numbers_in_text,
    ordering,
    partition,
)

# A factor with more levels is a grouping, even where the model has it as a predictor.
_MOST_LEVELS = 8


@dataclass
class Structure:
    predictors: list[Column] = field(default_factory=list)
    left_out: list[Column] = field(default_factory=list)
    groupings: list[Column] = field(default_factory=list)
    # Text that is different in each row, and so can name it.
    identifier: np.ndarray | None = None
    # The user's columns that are not searched, each with the end of "as they ...".
    skipped: dict[str, str] = field(default_factory=dict)
    # Sentences on how the columns were read.
    remarks: list[str] = field(default_factory=list)
    # The ways in which the outcome orders and divides the rows.
    restated: set[Hashable] = field(default_factory=set)

    @property
    def numeric(self) -> list[Column]:
        return [x for x in self.predictors + self.left_out if x.levels is None]

    def drop_row_numbers(self, keep: Collection[str]) -> None:
        for column in [x for x in self.left_out if x.name not in keep]:
            if (np.diff(np.sort(column.values)) == 1).all():
                self.left_out.remove(column)
                self.skipped |= {column.name: "only number the rows"} if column.name else {}

    def given(self, columns: Collection[Column]) -> "Structure":
        """Once a finding has read whole numbers as numbers, or as labels, they stay so."""
        is_label = {x.name: x.levels is not None for x in columns}
        return replace(
            self,
            left_out=[x for x in self.left_out if not is_label.get(x.name, False)],
            groupings=[x for x in self.groupings if x.is_modelled or is_label.get(x.name, True)],
        )

    def notes(self) -> Iterator[str]:
        yield from self.remarks
        for reason in dict.fromkeys(self.skipped.values()):
            names = [name for name, x in self.skipped.items() if x == reason]
            yield f"Not searched, as they {reason}: {listed(names, len(names))}."


def read_structure(
    variable: Observed,
    arrays: Sequence[ModelArray],
    table: Mapping[str, pd.Series],
    formula: Formula | None,
    outcomes: Sequence[Floats],
    observed: Sequence[Observed],
) -> Structure:
    """The user's columns come first, so that an array of the model takes its name from them.

    No observed variable is a candidate unless the model already conditions on it. Its other
    relations are the model's to state, and a descendant as a predictor would make a cycle.
    """
    found, size = Structure(), variable.data.size
    restated = found.restated = {
        key(x) for x in outcomes if np.ptp(x) > 0 for key in (ordering, partition)
    }
    numbers: dict[Hashable, Column] = {}
    groupings: dict[Hashable, Column] = {}
    again: set[str] = set()
    # For each column, the key of its last reading.
    keys: dict[str, Hashable] = {}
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
        keys[column.name] = key
        if column.name in again:
            restated.add(key)
        elif key in restated:
            again.add(column.name)

    for name, series in table.items():
        values = aligned(series.to_numpy(), variable, "data")
        if formula and name in formula.outcomes:
            continue
        is_label = isinstance(series.dtype, pd.CategoricalDtype)
        term = (name if name.isidentifier() else f"`{name}`") if formula else None
        if formula and name in formula.labels and not is_label:
            is_label = True
            term = term if name in formula.groupings or as_numbers(values) is None else f"C({term})"
        code = f"data[{series.name!r}]"
        if not is_label and as_numbers(values) is None:
            parsed = numbers_in_text(values)
            if parsed is not None:
                found.remarks += _text_remark(name, values[np.isnan(parsed) & ~pd.isna(values)])
                values, code, term = parsed, f"pd.to_numeric({code}, errors='coerce')", None
        if _is_outcome(series, observed):
            again.add(name)
        for column in _readings(name, values, code, is_label):
            column.term = term
            if formula and name in formula.predictors:
                if column.levels is None and name in formula.groupings:
                    continue
                column.is_modelled = True
            add(column)
        if name not in keys:
            found.skipped[name] = _why_unread(values)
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
    found.skipped |= {name: "restate an outcome" for name in table if name in again}
    firsts = {key: x.name for key, x in (groupings | numbers).items()}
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
            _drop_codes(grouping, numbers)
            continue
        # Whole numbers that the model takes as numbers do not group.
        if (twin and twin.is_modelled) or len(grouping.levels) == 2:
            continue
        grouping.is_modelled |= _replace_dummies(grouping, numbers)
        _drop_codes(grouping, numbers)
        is_factor = grouping.is_modelled and len(grouping.levels) <= _MOST_LEVELS
        (found.predictors if is_factor else found.groupings).append(grouping)
    for column in numbers.values():
        (found.predictors if column.is_modelled else found.left_out).append(column)
    read = {x.name for x in found.predictors + found.left_out + found.groupings}
    for name in (x for x in table if x in keys and x not in read and x not in found.skipped):
        first = firsts.get(keys[name])
        found.skipped[name] = f"repeat {repr(first) if first in read else 'what the model holds'}"
    for name in (*read, variable.name):
        found.skipped.pop(name, None)
    return found


def _is_outcome(series: pd.Series, observed: Sequence[Observed]) -> bool:
    """Whether it holds an observed variable that has gaps, or several values in a row."""
    values, numbers = series.to_numpy(), as_numbers(series.to_numpy())
    present = ~pd.isna(values)
    for item in observed:
        full = item.with_gaps()
        is_wide = full.ndim == 2 and len(full) == len(values)
        for outcome in full.T if is_wide else [full.ravel()]:
            kept = ~np.isnan(outcome)
            own = kept if len(kept) == len(values) else present
            if own.sum() != kept.sum() or not present[own].all() or not np.ptp(outcome[kept]):
                continue
            if numbers is None:
                codes = as_labels(values[own])[0]
                if codes.max() < own.sum() / 2 and partition(codes) == partition(outcome[kept]):
                    return True
            elif ordering(numbers[own]) == ordering(outcome[kept]):
                return True
    return False


def _text_remark(name: str, cells: np.ndarray) -> list[str]:
    if not len(cells):
        return []
    return [
        f"{name!r} was read as numbers, with its text taken for missing values in {len(cells):,} "
        f"of the rows: {listed(list(dict.fromkeys(map(str, cells))), 3)}."
    ]


def _why_unread(values: np.ndarray) -> str:
    present = values[~pd.isna(values)]
    if len(present) < 3:
        return "have fewer than 3 values"
    is_constant = len(as_labels(present)[1]) == 1 or as_numbers(values) is not None
    return "are constant" if is_constant else "are labels that differ in nearly every row"


def _drop_codes(grouping: Column, numbers: dict[Hashable, Column]) -> None:
    """Whole numbers that the model takes as labels are not searched as numbers too."""
    assert grouping.levels is not None
    for key, column in list(numbers.items()) if grouping.is_modelled else ():
        is_code = column.name == grouping.name or np.ptp(column.values) == len(grouping.levels) - 1
        is_free = is_code and not column.is_modelled
        if is_free and partition(column.values) == partition(grouping.values):
            del numbers[key]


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

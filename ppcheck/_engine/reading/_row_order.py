"""Put the user's table in the order of the model's rows.

Rows are matched on what both hold: the outcome, the model's arrays, and its coords.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from ppcheck._columns import column_key, listed
from ppcheck._engine.reading._covariates import by_observation, model_arrays
from ppcheck._engine.reading._model_source import ModelSource
from ppcheck._engine.reading._observed import Observed
from ppcheck._engine.reading._shared_columns import Evidence, Shared, Values, same_name, shared

# So many of the model's columns are sought in the table, the outcomes first.
_MOST_SOUGHT = 50
_INDEX = "its index"


class RowMismatch(ValueError):
    """A table or column does not have a row for each observation, or has them in another order.

    `argument` names the argument that it was given as.
    """

    argument = "data"


class RowOrder(NamedTuple):
    """The table's row for each of the model's, or None to go by position; and what to say of it."""

    rows: np.ndarray | None = None
    note: str | None = None


def in_model_order(table: pd.DataFrame, source: ModelSource, variable: Observed) -> pd.DataFrame:
    """The table with its rows where the model has them. `by_observation` then reads a column."""
    rows = row_order(table, source, variable).rows
    return table if rows is None else table.iloc[rows]


def row_order(
    table: pd.DataFrame, source: ModelSource, variable: Observed, argument: str = "data"
) -> RowOrder:
    """Raises `RowMismatch` if the orders can be seen to differ, and the rows cannot be matched.

    A table of another length than the model's is left as it is.
    """
    held, given = list(_held(source, variable, len(table))), list(_given(table))
    if not held:
        return RowOrder()
    cells, used, conflicts = _Cells.whole(len(table)), list[Shared](), list[Shared]()
    pairs = list(_pairs(held, given))
    for candidates in pairs:
        evidence = candidates[0].evidence
        is_settled = cells.are_single or (not evidence and all(x.agrees for x in used))
        if is_settled and evidence is not Evidence.STRONG:
            break
        for pair in candidates:
            if finer := cells.divided(pair):
                cells, used = finer, [*used, pair] if finer.size > cells.size else used
                break
        else:
            conflicts += [x for x in candidates[:1] if x.evidence is Evidence.STRONG]
    moved = [x.name for x in used if not x.agrees]
    # Under another name, a column in another order can be a lag or a placebo.
    names = {column_key(x.name) for x in held if not x.is_index}
    if not moved and not any(column_key(x.name) in names for x in conflicts):
        is_confirmed = any(x[0].agrees and x[0].name != _INDEX for x in pairs)
        return RowOrder(note=_doubt(table, held, given, argument, is_confirmed))
    for pair in _relabelled(cells, held, given):
        cells = cells.divided(pair) or cells
    if conflicts or not (cells.tell_apart(held) or cells.swapped.tell_apart(given)):
        error = RowMismatch(
            f"{argument} has its rows in another order than {variable.name}, to judge by "
            f"{_named(moved or [x.name for x in conflicts])}, and they cannot be matched: put "
            "them in the model's order, or add the columns of the outcome and the predictors"
        )
        error.argument = argument
        raise error
    return RowOrder(
        cells.rows(),
        f"The rows of {argument} are in another order than the model's, and were matched by "
        f"{_named([x.name for x in used])}. Printed code expects them in the model's order.",
    )


class _Cells(NamedTuple):
    """The rows of the model and of the table, in numbered cells of equal size on both sides."""

    model: np.ndarray
    table: np.ndarray
    size: int

    @classmethod
    def whole(cls, length: int) -> "_Cells":
        return cls(np.zeros(length, int), np.zeros(length, int), 1)

    @property
    def are_single(self) -> bool:
        return self.size == len(self.model)

    @property
    def swapped(self) -> "_Cells":
        return _Cells(self.table, self.model, self.size)

    def divided(self, pair: Shared) -> "_Cells | None":
        """None if no order of the rows agrees with both the cells and the column."""
        values = np.r_[pair.in_model, pair.in_table]
        codes, cells = pd.factorize(np.r_[self.model, self.table] * (values.max() + 1) + values)
        model, table = np.split(codes, 2)
        is_possible = np.array_equal(np.bincount(model), np.bincount(table))
        return _Cells(model, table, len(cells)) if is_possible else None

    def tell_apart(self, columns: Sequence[Values]) -> bool:
        """Whether the rows within each cell are the same, so that any matching of them serves."""
        first = np.unique(self.model, return_index=True)[1][self.model]
        codes = (x.ranked[0] for x in columns if not x.is_index)
        return self.are_single or all(np.array_equal(x, x[first]) for x in codes)

    def rows(self) -> np.ndarray:
        rows = np.empty_like(self.model)
        rows[np.argsort(self.model, kind="stable")] = np.argsort(self.table, kind="stable")
        return rows


def _pairs(held: Sequence[Values], given: Sequence[Values]) -> Iterator[list[Shared]]:
    """For each of the model's columns, those of the table that it may be. The surest come first."""
    sought = [*held[:_MOST_SOUGHT], *(x for x in held[_MOST_SOUGHT:] if x.is_index)]
    found = [{x: pair for x in given if (pair := shared(column, x))} for column in sought]
    taken = {x for each in found for x, pair in each.items() if pair.agrees and pair.evidence}
    lists = []
    for column, each in zip(sought, found, strict=True):
        free = [x for x, pair in each.items() if pair.agrees or x not in taken]
        free.sort(key=lambda x: (-each[x].evidence, not each[x].agrees, not same_name(column, x)))
        lists += [[each[x] for x in free]] if free else []
    # A table that was sorted or shuffled still has the index that puts it back.
    for index in (x for x in given if x.is_index and len(x.counts) == len(x.values)):
        pair = Shared(_INDEX, np.arange(len(index.values)), index.ranked[0], Evidence.WEAK)
        lists.insert(0, [pair])
    yield from sorted(
        lists, key=lambda x: (-x[0].evidence, x[0].name != _INDEX and not x[0].agrees)
    )


def _relabelled(cells: _Cells, held: Sequence[Values], given: Sequence[Values]) -> Iterator[Shared]:
    """Groups that the model numbers and the table names, paired by the rows already matched."""
    matched, rows = np.bincount(cells.model)[cells.model] == 1, cells.rows()
    for column in () if cells.are_single else held[:_MOST_SOUGHT]:
        codes, levels = column.ranked
        for other in (x for x in given if 2 * len(x.counts) == 2 * len(levels) <= matched.sum()):
            recoded, own = np.full(len(levels), -1), other.ranked[0][rows[matched]]
            recoded[own] = codes[matched]
            if recoded.min() >= 0 and np.array_equal(recoded[own], codes[matched]):
                yield Shared(other.name, codes, recoded[other.ranked[0]], Evidence.STRONG)


def _given(table: pd.DataFrame) -> Iterator[Values]:
    for level, name in enumerate(table.index.names):
        values = table.index.get_level_values(level).to_numpy()
        yield Values(_INDEX if name is None else str(name), values, is_index=name is None)
    for name, column in table.items():
        yield Values(str(name), column.to_numpy())


def _held(source: ModelSource, variable: Observed, length: int) -> Iterator[Values]:
    """What the model knows of each row of a table of that length, in the model's order."""
    if source.table is not None:
        frame, rows = source.table.frame, source.table.rows
        for part in (frame, frame.iloc[np.unique(rows)], frame.iloc[rows]):
            if len(part) == length:
                yield from sorted(_given(part), key=lambda x: x.name != variable.name)
                return
        return
    whole = replace(variable, data=variable.with_gaps(), keep=None)
    fitting = ((x, by_observation(np.arange(length), x)) for x in (whole, variable))
    variable, places = next((x for x in fitting if x[1] is not None), (variable, None))
    if places is None or len(places) % length or np.ptp(np.bincount(places, minlength=length)):
        return
    entries = np.argsort(places, kind="stable").reshape(length, -1)
    for name, values, is_index in _by_entry(source, variable):
        block = values[entries]
        is_constant = block.shape[1] == 1 or (block == block[:, :1]).all()
        for column in block.T[: 1 if is_constant else 0 if is_index else _MOST_SOUGHT]:
            yield Values(name if is_constant else "", column, is_index)


def _by_entry(source: ModelSource, variable: Observed) -> Iterator[tuple[str, np.ndarray, bool]]:
    yield variable.name, variable.data.ravel(), False
    for other in source.observed:
        if other.name != variable.name and other.full_shape == variable.full_shape:
            yield other.name, _entries(other.with_gaps(), variable), False
    shape = variable.full_shape
    for axis, (dim, labels) in enumerate(zip(variable.dims, variable.labels, strict=False)):
        if labels is not None:
            places = _entries(np.indices(shape, sparse=True)[axis], variable)
            is_nested = all(isinstance(x, tuple) for x in labels)
            levels = pd.MultiIndex.from_tuples(labels).to_frame().T if is_nested else [labels]
            for level in np.asarray(levels):
                yield str(dim), level[places], len(shape) == 1 and not is_nested
    for array in model_arrays(source, variable):
        labelled = array.values if array.levels is None else array.levels[array.values]
        yield array.name or "", labelled, False


def _entries(values: np.ndarray, variable: Observed) -> np.ndarray:
    full = np.broadcast_to(values, variable.full_shape)
    return full.ravel() if variable.keep is None else full[variable.keep]


def _doubt(
    table: pd.DataFrame,
    held: Sequence[Values],
    given: Sequence[Values],
    argument: str,
    is_confirmed: bool,
) -> str | None:
    """A sign of another order that proves nothing, where no column confirms the order."""
    if is_confirmed:
        return None
    signs = [
        f"its column {x.name!r} differs from the model's"
        for column in held[:_MOST_SOUGHT]
        for x in given
        if same_name(column, x) and not x.is_index and _are_unrelated(column, x)
    ]
    is_labelled = any(x.is_index and np.array_equal(x.values, table.index) for x in held)
    if table.index.dtype.kind in "iu" and not (table.index.is_monotonic_increasing or is_labelled):
        signs.append("its index is out of order")
    if not signs:
        return None
    return (
        f"The rows of {argument} were taken to be in the model's order, though {signs[0]}. With "
        "the outcome among its columns, they can be matched."
    )


def _are_unrelated(held: Values, given: Values) -> bool:
    if held.numbers[0] is None or given.numbers[0] is None:
        return False
    ranks = held.ranked[0], given.ranked[0]
    return all(x.any() for x in ranks) and abs(np.corrcoef(*ranks)[0, 1]) < 0.5


def _named(names: Sequence[str]) -> str:
    return ", ".join(x if x == _INDEX else listed([x]) for x in list(dict.fromkeys(names))[:6])

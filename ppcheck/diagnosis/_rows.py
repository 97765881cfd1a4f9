"""Put the user's columns in the order of the model's rows."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ppcheck._engine import ModelSource, Observed, Source, by_observation, row_order
from ppcheck._engine import RowMismatch as RowMismatch
from ppcheck._tables import as_pandas


def in_model_rows(
    table: Mapping[str, pd.Series],
    others: Mapping[str, Any],
    source: Source,
    variable: Observed,
) -> tuple[dict[str, pd.Series], dict[str, Any], list[str]]:
    """The table, and the `others` arguments that go by row, in the model's order; and notes."""
    columns, notes = dict(table), list[str]()
    given = {name: as_pandas(x) for name, x in others.items()}
    if not isinstance(source, ModelSource):
        return columns, given, notes
    pending = {name: x for name, x in given.items() if np.ndim(x)}
    # The columns of a dict need not have one length.
    for length in dict.fromkeys(map(len, table.values())):
        part = {name: x for name, x in table.items() if len(x) == length}
        index = min((x.index for x in part.values()), key=lambda x: isinstance(x, pd.RangeIndex))
        frame = pd.DataFrame({name: x.array for name, x in part.items()}).set_axis(index)
        rows, note = row_order(frame, source, variable)
        notes += [note] if note else []
        for name in [name for name, x in pending.items() if _comes_from(x, frame)]:
            given[name] = _rows(pending.pop(name), rows)
        columns |= {name: _rows(x, rows) for name, x in part.items()}
    for name, values in pending.items():
        if isinstance(values, pd.Series | pd.DataFrame):
            rows, note = row_order(pd.DataFrame(values), source, variable, name)
            notes += [note] if note else []
            given[name] = _rows(values, rows)
    return columns, given, notes


def _comes_from(values: ArrayLike, frame: pd.DataFrame) -> bool:
    """Whether it is a column or two of the frame, or was computed from it."""
    if isinstance(values, pd.Series | pd.DataFrame) and not isinstance(values.index, pd.RangeIndex):
        return values.index.equals(frame.index)
    first = np.asarray(values)[:, 0] if np.ndim(values) == 2 else np.asarray(values)
    return any(np.array_equal(first, x) for _, x in frame.items())


def _rows(values: Any, rows: np.ndarray | None) -> Any:
    if rows is None:
        return values
    return values.iloc[rows] if hasattr(values, "iloc") else np.asarray(values)[rows]


def aligned(values: ArrayLike, variable: Observed, what: str) -> np.ndarray:
    column = by_observation(np.asarray(values), variable)
    if column is None:
        error = RowMismatch(
            f"{what} has {np.size(values):,} rows, and {variable.name} has "
            f"{np.prod(variable.full_shape, dtype=int):,} observations: give a row for each"
        )
        error.argument = what
        raise error
    return column

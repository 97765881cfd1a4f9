"""One column's imputations, kept compactly, and put back in the column's own type."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from pandas.api import types

from ppcheck import _validate
from ppcheck._storable import storable
from ppcheck._validate import Floats
from ppcheck.imputation._chained import NUMERIC, UNBOUNDED, Column, read_column


@storable
@dataclass(frozen=True, eq=False)
class Filled:
    """`draws` is (m, gaps): whole numbers name the rows to copy, and floats are the values.

    `margins` are the log odds by which each draw is above each step between levels, and `trace`
    is the (2, m, iterations) means and standard deviations.
    """

    position: int
    kind: str
    method: str
    draws: np.ndarray
    fmi: float
    rhat: float = 1.0
    trace: Floats | None = None
    margins: np.ndarray | None = None
    bounds: tuple[float, float] = UNBOUNDED
    delta: Floats | None = None

    def column(self, cells: pd.Series) -> Column:
        return read_column(cells, is_wanted=True, is_factor=self.kind == "nominal")

    def values(self, column: Column) -> Floats:
        """As the chains left them, with no shift."""
        return self.draws.copy() if self.draws.dtype.kind == "f" else column.values[self.draws]

    def shifted(self, column: Column, index: int | slice = slice(None)) -> Floats:
        draws = self.draws[index]
        values = draws if draws.dtype.kind == "f" else column.values[draws]
        if self.delta is None:
            return values
        if self.margins is not None:
            return (self.margins[index] + self.delta[:, None] > 0).sum(axis=-1).astype(float)
        return np.clip(values + self.delta, *self.bounds)

    def completed(self, cells: pd.Series, index: int) -> pd.Series:
        draws, gaps = self.draws[index], cells.isna().to_numpy()
        if self.delta is not None:
            column = self.column(cells)
            draws = self.shifted(column, index)
            if self.margins is not None:
                draws = column.rows_holding(draws)
        if draws.dtype.kind != "f":
            rows = np.arange(len(cells))
            rows[gaps] = draws
            return cells.iloc[rows].set_axis(cells.index)
        is_whole = types.is_integer_dtype(cells.dtype)
        if is_whole:
            limits = np.iinfo(getattr(cells.dtype, "numpy_dtype", np.int64))
            if self.delta is None or not ((self.delta % 1).any() or (draws % 1).any()):
                draws = draws.clip(limits.min, limits.max)
            else:
                cells = cells.astype("Float64")
        completed = cells.copy()
        completed[gaps] = pd.array(draws, dtype="float64").astype(cells.dtype)
        return completed

    def checked_delta(self, delta: object, cells: pd.Series, name: str) -> Floats:
        """One shift for each gap, from one number or from one for each row."""
        if self.margins is None and self.kind not in NUMERIC:
            raise ValueError(
                f"{name} shifts numbers, or the log odds of a logistic or ordinal model, but "
                f"{cells.name!r} is {self.kind}, with the method {self.method!r}"
            )
        if isinstance(delta, pd.Series) and not delta.index.equals(cells.index):
            raise ValueError(f"{name} must have the index of data")
        shifts = _validate.numbers(delta, name)
        if shifts.shape not in ((), cells.shape):
            raise ValueError(f"{name} must be one number, or one for each of {len(cells):,} rows")
        return np.broadcast_to(shifts, cells.shape)[cells.isna().to_numpy()]

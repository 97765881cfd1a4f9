"""The user's table, with its rows where a model has them."""

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ppcheck._columns import listed
from ppcheck._engine import ModelSource, Observed, row_order
from ppcheck._tables import Table, read_table


class AlignedTable:
    def __init__(self, data: Table | None, source: ModelSource, variable: Observed) -> None:
        self.columns, self._source, self._variable = read_table(data), source, variable
        self._orders: dict[int, np.ndarray | None] = {}

    def column(self, name: str, values: ArrayLike | None = None) -> np.ndarray:
        if isinstance(values, pd.Series):
            rows = row_order(values.to_frame(), self._source, self._variable, name).rows
            return values.to_numpy() if rows is None else values.to_numpy()[rows]
        if values is not None:
            return np.asarray(values)
        if name not in self.columns:
            known = f"which has {listed(list(self.columns))}" if self.columns else "so pass it"
            raise ValueError(f"the column {name!r} is not in data, {known}")
        series = self.columns[name]
        if (length := len(series)) not in self._orders:
            part = {key: x for key, x in self.columns.items() if len(x) == length}
            frame = pd.DataFrame({key: x.array for key, x in part.items()}).set_axis(series.index)
            self._orders[length] = row_order(frame, self._source, self._variable).rows
        rows = self._orders[length]
        return series.to_numpy() if rows is None else series.to_numpy()[rows]

"""The base class of results that are a few named numbers, or arrays of them."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, ClassVar

import numpy as np
from numpy.typing import ArrayLike

from ppcheck._output._displayed import Displayed
from ppcheck._output._numbers import format_interval, format_number, format_pvalue
from ppcheck._output._view import View

if TYPE_CHECKING:
    import pandas as pd

_ROWS_SHOWN = 20


class Tabulated(Displayed):
    """Gives a result its `summary` and printed table, from the names of its attributes."""

    _COLUMNS: ClassVar[tuple[str, ...]]
    guarantee: str

    def _title(self) -> str:
        raise NotImplementedError

    def _verdict(self) -> Sequence[str]:
        return ()

    def _notes(self) -> Sequence[str]:
        return [f"Guarantee: {self.guarantee}."]

    def _values(self) -> Mapping[str, ArrayLike]:
        return {name: getattr(self, name) for name in self._COLUMNS}

    def _columns(self) -> dict[str, np.ndarray]:
        values = self._values()
        return dict(zip(values, map(np.ravel, np.broadcast_arrays(*values.values())), strict=True))

    def summary(self) -> "pd.DataFrame":
        """Return the numbers and their guarantee: one row, or one for each element of an array."""
        import pandas as pd

        return pd.DataFrame(self._columns(), copy=True).assign(guarantee=self.guarantee)

    def _view(self) -> View:
        columns = self._columns()
        count = len(next(iter(columns.values())))
        rows = [
            _cells({name: values[index] for name, values in columns.items()})
            for index in range(min(count, _ROWS_SHOWN))
        ]
        cut = [f"The first {_ROWS_SHOWN} of {count:,} rows."] * (count > _ROWS_SHOWN)
        return View(
            self._title(),
            list(columns),
            rows,
            verdict=self._verdict(),
            notes=[*cut, *self._notes()],
        )


def _cells(row: Mapping[str, np.generic]) -> list[str]:
    cells = {name: _cell(name, value) for name, value in row.items()}
    for low in row:
        if "low" in low and (high := low.replace("low", "high")) in row:
            ends = row[low].item(), row[high].item()
            cells[low], cells[high] = format_interval(*ends)
    return list(cells.values())


def _cell(name: str, value: np.generic) -> str:
    if isinstance(value, np.bool_):
        return "yes" if value else "no"
    if name.endswith("pvalue"):
        return format_pvalue(value.item())
    return format_number(value.item(), 2 if name.endswith(("mcse", "error")) else 4)

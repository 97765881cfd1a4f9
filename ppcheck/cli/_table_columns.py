"""Read columns from CSV and xlsx files as people save them. What is ambiguous is never guessed."""

import argparse
import math
import os
import warnings
from collections.abc import Collection, Sequence
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING

from ppcheck._columns import find_column
from ppcheck.cli._table_layout import Layout, as_text, find_layout
from ppcheck.cli._table_numbers import (
    OTHER_MARK,
    Cell,
    groups_thousands,
    is_missing,
    is_number,
    proven_marks,
    readings,
)
from ppcheck.cli._table_sources import read_grids

if TYPE_CHECKING:
    from ppcheck._validate import Floats

_DELIMITER_NAMES = {"tab": "\t", "\\t": "\t", "space": " ", "comma": ",", "semicolon": ";"}
_MARK_NAMES = {".": "point", ",": "comma"}


def add_table_options(parser: argparse.ArgumentParser) -> None:
    """Add --encoding, --delimiter, --decimal and --sheet."""
    group = parser.add_argument_group("reading the file (each is detected when left out)")
    group.add_argument("--encoding", metavar="NAME", help="a code page, such as cp1250")
    group.add_argument(
        "--delimiter", type=_delimiter, metavar="SIGN", help="one character, 'tab' or 'space'"
    )
    group.add_argument("--decimal", type=_decimal, metavar="MARK", help="'point' or 'comma'")
    group.add_argument("--sheet", metavar="NAME", help="the sheet of an xlsx workbook")


def _delimiter(text: str) -> str:
    sign = _DELIMITER_NAMES.get(text.lower(), text)
    if len(sign) != 1 or sign in '"\r\n':
        raise argparse.ArgumentTypeError(f"give one character, 'tab' or 'space', not {text!r}")
    return sign


def _decimal(text: str) -> str:
    for mark, name in _MARK_NAMES.items():
        if text.lower() in (mark, name):
            return mark
    raise argparse.ArgumentTypeError(f"give 'point' or 'comma', not {text!r}")


def read_table(
    path: str | os.PathLike[str],
    arguments: argparse.Namespace | None = None,
    expected: Collection[str] = (),
) -> "Table":
    """Read a table. `expected` holds names that its header may have, which help to find it."""
    encoding, delimiter, decimal, sheet = (
        getattr(arguments, option, None) for option in ("encoding", "delimiter", "decimal", "sheet")
    )
    grids = read_grids(Path(path), encoding, delimiter, sheet)
    return Table(find_layout(str(Path(path)), grids, expected), decimal)


class Table:
    """Named columns. Each is read when asked for, so that an unused one can do no harm."""

    def __init__(self, layout: Layout, decimal: str | None) -> None:
        self._grid, self._header, self._rows = layout.grid, layout.header, layout.body
        self._decimal = decimal
        self.source = layout.grid.source
        self.columns = [name for name in layout.header if name]

    def __len__(self) -> int:
        return len(self._rows)

    def place(self, index: int) -> str:
        """The file and line of a row, for a message."""
        return self._grid.place(self._rows[index])

    def find(self, *names: str) -> str | None:
        """The column with any of these names, ignoring case, spaces and punctuation, or None."""
        if len(names) == 1 and self.columns.count(names[0]) == 1:
            return names[0]
        return find_column(self.columns, names, self.source)

    def column(self, *names: str) -> str:
        """As `find`, for a column that must be there."""
        found = self.find(*names)
        if found is None:
            raise ValueError(
                f"{self.source} has no column {names[0]!r}: "
                f"its columns are {', '.join(map(repr, self.columns))}"
            )
        return found

    def numeric_columns(self) -> list[str]:
        """The named columns that hold numbers, with or without gaps, and nothing else."""
        columns = ((name, self._cells(index)) for index, name in enumerate(self._header) if name)
        return [
            name
            for name, cells in columns
            if any(map(is_number, cells)) and all(is_number(c) or is_missing(c) for c in cells)
        ]

    def row_names(self) -> list[str] | None:
        """The unnamed first column that R and pandas write, unless it only numbers the rows."""
        cells = self._cells(0)
        if self._header[0] or all(cell == "" or is_number(cell) for cell in cells):
            return None
        return self._labels(0)

    def labels(self, name: str) -> list[str]:
        """A column as text."""
        return self._labels(self._header.index(self.column(name)))

    def numbers(self, name: str, *, skip_missing: bool = False) -> "Floats":
        """A column as finite numbers. A gap is an error, unless `skip_missing` drops it."""
        import numpy as np

        name = self.column(name)
        cells = self._cells(self._header.index(name))
        kept = [index for index, cell in enumerate(cells) if not is_missing(cell)]
        gaps = sorted(set(range(len(cells))) - set(kept))
        if gaps and not (skip_missing and kept):
            held = f" ({cells[gaps[0]]!r})" if cells[gaps[0]] else ""
            raise ValueError(
                f"{self.place(gaps[0])}: {name} is missing{held}: fill it in or remove the row"
            )
        if lost := [index for index in gaps if index < kept[-1] or cells[index] != ""]:
            warnings.warn(
                f"{self.place(lost[0])}: {name} is missing; {len(lost)} such left out", stacklevel=2
            )
        found = {index: readings(cells[index]) for index in kept}
        mark = self._decimal_mark(name, cells, found)
        for index, values in found.items():
            if mark not in values:
                raise self._bad(index, name, f"not a number with a decimal {_MARK_NAMES[mark]}")
            if not math.isfinite(values[mark]):
                raise self._bad(index, name, "too large for a floating-point number")
        return np.array([values[mark] for values in found.values()])

    def _cells(self, position: int) -> list[Cell]:
        return [row.cells[position] for row in self._rows]

    def _labels(self, position: int) -> list[str]:
        labels = [as_text(cell) for cell in self._cells(position)]
        if "" in labels:
            raise ValueError(
                f"{self.place(labels.index(''))}: {self._header[position] or 'the row name'} "
                "is blank: fill it in or remove the row"
            )
        return labels

    def _bad(self, index: int, name: str, cause: str) -> ValueError:
        cell = self._rows[index].cells[self._header.index(name)]
        return ValueError(f"{self.place(index)}: {name} is {cell!r}, which is {cause}")

    @cached_property
    def _marks_in_file(self) -> set[str]:
        return proven_marks(cell for row in self._rows for cell in row.cells)

    def _decimal_mark(
        self, name: str, cells: Sequence[Cell], found: dict[int, dict[str, float]]
    ) -> str:
        for index, values in found.items():
            if not values:
                raise self._bad(index, name, "not a plain number such as 1234.5 or 1.2e-3")
        if self._decimal:
            return self._decimal
        proofs = [next(iter(values)) for values in found.values() if len(values) == 1]
        mark = max(".,", key=proofs.count) if proofs else None
        # 1.234 is a number under both marks, and a thousand times larger under one.
        doubtful = {
            min(values, key=lambda sign: abs(values[sign])): index
            for index, values in reversed(found.items())
            if len(set(values.values())) > 1
        }
        if not doubtful:
            return mark or "."
        if mark is None:
            mark = self._mark_from_context(name, doubtful)
        if mark and (OTHER_MARK[mark] not in doubtful or groups_thousands(cells, mark)):
            return mark
        index = doubtful[OTHER_MARK[mark]] if mark else min(doubtful.values())
        point, comma = (as_text(found[index][sign]) for sign in ".,")
        raise self._bad(
            index, name, f"{point} with --decimal point and {comma} with --decimal comma"
        )

    def _mark_from_context(self, name: str, doubtful: dict[str, int]) -> str | None:
        if self._marks_in_file:
            return next(iter(self._marks_in_file)) if len(self._marks_in_file) == 1 else None
        mark = "," if self._grid.delimiter == ";" else "."
        if OTHER_MARK[mark] in doubtful:
            return None
        if self._grid.delimiter != ",":
            ours, other = _MARK_NAMES[mark], _MARK_NAMES[OTHER_MARK[mark]]
            cause = f"read with a decimal {ours}: if that groups thousands, add --decimal {other}"
            warnings.warn(str(self._bad(doubtful[mark], name, cause)), stacklevel=2)
        return mark

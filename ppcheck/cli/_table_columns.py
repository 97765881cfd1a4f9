"""Read columns from CSV and xlsx files as people save them. What is ambiguous is never guessed."""

import argparse
import math
import os
import re
from collections.abc import Collection, Sequence
from dataclasses import replace
from functools import cached_property
from itertools import pairwise
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ppcheck._columns import column_key, find_column, listed
from ppcheck._warnings import warn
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
from ppcheck.cli._table_sources import Grid, Row, read_grids
from ppcheck.cli._table_summaries import summary_rows

if TYPE_CHECKING:
    from ppcheck._validate import Floats

_DELIMITER_NAMES = {"tab": "\t", "\\t": "\t", "space": " ", "comma": ",", "semicolon": ";"}
_MARK_NAMES = {".": "point", ",": "comma"}
_IDENTIFIERS = re.compile(
    r"(subject|subj|patient|participant|person|case|record|row|obs|observation|sample|animal|unit)"
    r"(id|no|nr|num|number)|(subject|patient|participant|case|row|index|id|pid|uid|no|nr|#|unnamed:0)"
)
_DATE = re.compile(r"\d{1,4}([-/.])\d{1,2}\1\d{1,4}\b.*")


def add_table_options(parser: argparse.ArgumentParser) -> None:
    """Add --encoding, --delimiter, --decimal, --sheet and --summary-rows."""
    group = parser.add_argument_group("reading the file (each is detected when left out)")
    group.add_argument("--encoding", metavar="NAME", help="a code page, such as cp1250")
    group.add_argument(
        "--delimiter", type=_delimiter, metavar="SIGN", help="one character, 'tab' or 'space'"
    )
    group.add_argument("--decimal", type=_decimal, metavar="MARK", help="'point' or 'comma'")
    group.add_argument("--sheet", metavar="NAME", help="the sheet of an xlsx workbook")
    group.add_argument(
        "--summary-rows",
        choices=("drop", "keep"),
        help="what to do with rows that look like a mean or a total (default: stop)",
    )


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
    if codes := getattr(arguments, "missing", None):
        grids = [_with_gaps(grid, codes) for grid in grids]
    layout = find_layout(str(Path(path)), grids, expected)
    return Table(_without_summaries(layout, getattr(arguments, "summary_rows", None)), decimal)


def _with_gaps(grid: Grid, codes: Collection[str]) -> Grid:
    """The code -99 also stands for -99.0 and -99,00."""
    numbers = [readings(code)["."] for code in codes if "." in readings(code)]

    def is_code(cell: Cell) -> bool:
        values = set(readings(cell).values())
        return cell in codes or (len(values) == 1 and values.pop() in numbers)

    rows = [Row(row.line, ["NA" if is_code(x) else x for x in row.cells]) for row in grid.rows]
    return replace(grid, rows=rows)


def _without_summaries(layout: Layout, choice: str | None) -> Layout:
    found = {} if choice == "keep" else summary_rows(layout.header, layout.body)
    if not found:
        return layout
    index, sign = next(iter(found.items()))
    first = f"{layout.grid.place(layout.body[index])} {sign}"
    lines = listed([layout.body[index].line for index in found])
    if choice is None:
        raise ValueError(
            f"{first}, so it looks like a summary and not data (all such: {lines}): "
            "add --summary-rows drop, or --summary-rows keep if they are data"
        )
    warn(f"{first}, and was left out as a summary (all such: {lines})")
    return replace(layout, body=[row for i, row in enumerate(layout.body) if i not in found])


def _may_be_numbers(cells: Sequence[Cell]) -> bool:
    """Also with typing errors, units or limits: 7o.5, 70 kg, $5 and <0.1."""
    texts = [as_text(cell) for cell in cells if not is_missing(cell)]
    return any(re.match(r"\W*\d", text) and not _DATE.fullmatch(text) for text in texts)


def _counts_rows(cells: Sequence[Cell]) -> bool:
    texts = list(map(as_text, cells))
    return all(map(str.isdecimal, texts)) and all(int(b) - int(a) == 1 for a, b in pairwise(texts))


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

    def column(self, name: str) -> str:
        """The column with this name, ignoring case, spaces and punctuation."""
        if self.columns.count(name) == 1:
            return name
        if (found := find_column(self.columns, [name], self.source)) is None:
            raise ValueError(
                f"{self.source} has no column {name!r}: "
                f"its columns are {', '.join(map(repr, self.columns))}"
            )
        return found

    def sample_column(self, besides: str | None = None) -> str:
        """The one column that can be meant as the data. A mistyped column is still a rival."""
        names = [name for name in self.columns if name != besides]
        if len(self.columns) == 1 and names:
            return names[0]
        cells = {name: self._cells(self._header.index(name)) for name in names}
        rivals = [n for n in names if not _IDENTIFIERS.fullmatch(column_key(n))]
        # Reading the only one gives the better error: the line that is not a number.
        if len(rivals) > 1:
            rivals = [name for name in rivals if _may_be_numbers(cells[name])]
        if len(rivals) == 1 and (len(names) == 1 or not _counts_rows(cells[rivals[0]])):
            return rivals[0]
        faults = [
            f" ({name} is {cell!r} in {self.place(index)})"
            for name in rivals
            for index, cell in enumerate(cells[name])
            if not is_number(cell) and not is_missing(cell)
        ]
        raise ValueError(
            f"{self.source} has the columns {listed(self.columns)}: choose with --column"
            + "".join(faults[:1])
        )

    def gaps(self, name: str) -> list[bool]:
        """Whether each cell of a column is missing."""
        return list(map(is_missing, self._cells(self._header.index(name))))

    def texts(self, name: str) -> list[str]:
        """A column as text, blanks and all."""
        return list(map(as_text, self._cells(self._header.index(name))))

    def has_unnamed_data(self) -> bool:
        """Whether a column beside the row names has no name, and is mostly filled."""
        unnamed = (self._cells(i) for i, name in enumerate(self._header) if i and not name)
        return any(2 * cells.count("") < len(cells) for cells in unnamed)

    def as_found(self, name: str) -> Any:
        """A column that no result is computed from: numbers if it has only those, or else text."""
        cells = self._cells(self._header.index(name))
        values = [
            {".": math.nan} if is_missing(c) else readings(as_text(c).lstrip("<")) for c in cells
        ]
        if not all(values):
            return list(map(as_text, cells))
        mark = "," if self._marks_in_file == {","} else "."
        return [found.get(mark, next(iter(found.values()))) for found in values]

    def row_names(self) -> list[str] | None:
        """The unnamed first column that R and pandas write, unless it only numbers the rows."""
        cells = self._cells(0)
        if self._header[0] or all(cell == "" or is_number(cell) for cell in cells):
            return None
        return self._labels(0)

    def labels(self, name: str) -> list[str]:
        """A column as text."""
        return self._labels(self._header.index(self.column(name)))

    def numbers(
        self,
        name: str,
        *,
        skip_missing: bool = False,
        may_lack: Sequence[bool] = (),
        infinite: bool = False,
    ) -> "Floats":
        """A column as numbers. `skip_missing` drops a gap, and `may_lack` makes it NaN."""
        import numpy as np

        name = self.column(name)
        cells = self._cells(self._header.index(name))
        special = {i: math.nan for i, may in enumerate(may_lack) if may and is_missing(cells[i])}
        if infinite:
            special |= {i: math.inf for i, c in enumerate(cells) if as_text(c).lower() == "inf"}
        kept = [i for i, cell in enumerate(cells) if not is_missing(cell) and i not in special]
        gaps = sorted(set(range(len(cells))) - set(kept) - set(special))
        if gaps and not (skip_missing and kept):
            held = f" ({cells[gaps[0]]!r})" if cells[gaps[0]] else ""
            raise ValueError(
                f"{self.place(gaps[0])}: {name} is missing{held}: fill it in or remove the row"
            )
        if lost := [index for index in gaps if index < kept[-1] or cells[index] != ""]:
            warn(f"{self.place(lost[0])}: {name} is missing; {len(lost)} such left out")
        found = {index: readings(cells[index]) for index in kept}
        mark = self._decimal_mark(name, cells, found)
        for index, values in found.items():
            if mark not in values:
                raise self._bad(index, name, f"not a number with a decimal {_MARK_NAMES[mark]}")
            if not math.isfinite(values[mark]):
                raise self._bad(index, name, "too large for a floating-point number")
        numbers = special | {index: values[mark] for index, values in found.items()}
        return np.array([numbers[index] for index in sorted(numbers)])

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
            warn(str(self._bad(doubtful[mark], name, cause)))
        return mark

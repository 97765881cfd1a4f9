"""Find the table in a grid of cells: its delimiter or sheet, its header and its body."""

import re
from collections import Counter
from collections.abc import Collection, Sequence
from dataclasses import dataclass

from ppcheck._columns import column_key
from ppcheck._warnings import warn
from ppcheck.cli._table_numbers import Cell, is_missing, is_number
from ppcheck.cli._table_sources import Grid, Row

_TITLE_ROWS = 100


@dataclass(frozen=True)
class Layout:
    """A header, in which a column of row names is "", and rows that are as wide as it."""

    grid: Grid
    header: list[str]
    body: list[Row]


def as_text(cell: Cell) -> str:
    return cell if isinstance(cell, str) else repr(cell).removesuffix(".0")


def find_layout(source: str, grids: Sequence[Grid], expected: Collection[str]) -> Layout:
    """Pick the grid that holds the table, and cut the table out of it."""
    keys = set(map(column_key, expected))
    found = [(grid, _header_index(grid.rows, keys)) for grid in grids if grid.rows]
    if not found:
        raise ValueError(next((g.fault for g in grids if g.fault), f"{source} is empty"))
    if found[0][0].lines:
        grid, start = max(found, key=lambda pair: _merit(pair[0], pair[1], keys))
    else:
        grid, start = _only_sheet(source, found, keys)
    if grid.fault:
        raise ValueError(grid.fault)
    top = grid.rows[start]
    if not _matches(top, keys) and not _could_be_header(top):
        raise ValueError(
            f"{grid.place(top)} holds numbers, and no header comes before it: "
            "add a row that names the columns"
        )
    header = [as_text(cell) for cell in top.cells[: _width(top)]]
    body = _without_notes(grid, [row for row in grid.rows[start + 1 :] if row.cells != top.cells])
    if not body:
        raise ValueError(f"{grid.place(top)} is a header with no rows under it")
    if _has_row_names(grid, top, body):
        header.insert(0, "")
    elif not grid.lines:
        # A sheet's cells cannot slip, so remarks beside the table do no harm.
        header += [""] * (len(top.cells) - len(header))
    for row in body:
        _check_width(grid, row, header)
    padding: list[Cell] = [""] * len(header)
    return Layout(grid, header, [Row(r.line, (r.cells + padding)[: len(header)]) for r in body])


def _width(row: Row) -> int:
    return max(index for index, cell in enumerate(row.cells, 1) if cell != "")


def _filled(row: Row) -> int:
    return sum(cell != "" for cell in row.cells)


def _matches(row: Row, keys: set[str]) -> int:
    return len(keys & {column_key(as_text(cell)) for cell in row.cells if cell != ""})


def _could_be_header(row: Row) -> bool:
    return not any(map(is_number, row.cells))


def _header_index(rows: Sequence[Row], keys: set[str]) -> int:
    top = rows[:_TITLE_ROWS]
    best = max(range(len(top)), key=lambda i: (_matches(top[i], keys), _filled(top[i])))
    if _matches(top[best], keys):
        return best
    # With no names to go by, the header is the last full row of words before the numbers start.
    numeric = [row for row in top if not _could_be_header(row)]
    if not numeric:
        return best
    usual = Counter(map(_filled, numeric)).most_common(1)[0][0]
    least = max(usual - 1, min(usual, 2))
    first = top.index(next(row for row in numeric if _filled(row) >= least))
    words = [
        index
        for index, row in enumerate(top[:first])
        if _filled(row) >= usual - 1 and not is_missing(row.cells[_width(row) - 1])
    ]
    # A row of labels and signs for gaps, such as NA,NA,male, is data.
    names = {index: sum(not is_missing(cell) for cell in top[index].cells) for index in words}
    return max(words, key=lambda index: (names[index], index)) if words else first


def _merit(grid: Grid, start: int, keys: set[str]) -> tuple[int, bool, bool, bool, float]:
    """How well a delimiter explains the file. Ties go to the earlier delimiter."""
    top, body = grid.rows[start], grid.rows[start + 1 : start + 1 + _TITLE_ROWS]
    width = len(top.cells)
    regular = sum(len(row.cells) - width in (0, 1) for row in body) / max(len(body), 1)
    numeric = any(is_number(cell) for row in body for cell in row.cells)
    splits = width > 1 and regular > 0.5
    # One column with decimal commas must not be taken for two, nor a space in a name.
    whole = grid.delimiter is None or _has_row_names(grid, top, body)
    headed = _could_be_header(top)
    return _matches(top, keys), headed and numeric, splits, whole and not splits, round(regular)


def _only_sheet(source: str, found: list[tuple[Grid, int]], keys: set[str]) -> tuple[Grid, int]:
    def merit(grid: Grid, start: int) -> tuple[int, bool]:
        body = grid.rows[start + 1 :]
        # Two names are enough to make a rival: a sheet must not win by an optional column.
        return min(_matches(grid.rows[start], keys), 2), not all(map(_could_be_header, body))

    best = max(merit(*pair) for pair in found)
    rivals = [pair for pair in found if merit(*pair) == best]
    if len(rivals) > 1:
        names = ", ".join(grid.source.removeprefix(f"{source}, ") for grid, _ in rivals)
        raise ValueError(f"{source} has several tables ({names}): pick one with --sheet")
    return rivals[0]


def _without_notes(grid: Grid, body: list[Row]) -> list[Row]:
    """Drop comment lines, and with a warning the lone remarks that stand apart below the table."""
    body = [
        row
        for row in body
        if not (re.match(r"#+( |$)", as_text(row.cells[0])) and _could_be_header(row))
    ]
    end = len(body)
    while end and _filled(body[end - 1]) == 1 and _is_remark(body[end - 1]):
        end -= 1
    if 0 < end < len(body) and body[end].line > body[end - 1].line + 1:
        remark = body[end].cells[_width(body[end]) - 1]
        warn(f"{grid.place(body[end])}: the table was taken to end above {remark!r}")
        return body[:end]
    return body


def _is_remark(row: Row) -> bool:
    return _could_be_header(row) and not all(map(is_missing, row.cells))


def _has_row_names(grid: Grid, top: Row, body: Sequence[Row]) -> bool:
    """R's write.table leaves the row names' cell out of the header."""
    if not body or not grid.lines or any(len(row.cells) != len(top.cells) + 1 for row in body):
        return False
    if all(row.cells[-1] == "" for row in body):
        return False
    if all(grid.lines[row.line - 1].startswith('"') for row in body):
        return True
    # An unquoted decimal comma also adds a cell to every row, and so does a grouping space.
    if grid.delimiter in (",", " ") and len(top.cells) == 1:
        return False
    return grid.delimiter != "," or any("." in as_text(c) for row in body for c in row.cells[1:])


def _check_width(grid: Grid, row: Row, header: Sequence[str]) -> None:
    if _width(row) > len(header):
        cause = (
            "quote a cell that holds a comma, or separate the cells with semicolons"
            if grid.delimiter == ","
            else "name every column, or give --delimiter"
        )
        raise ValueError(
            f"{grid.place(row)} has {_width(row)} cells and the header has {len(header)}: {cause}"
        )

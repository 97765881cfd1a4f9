"""From the bytes of a text file or a workbook to grids of cells."""

import codecs
import csv
import io
import re
import unicodedata
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

from ppcheck._warnings import silenced, warn
from ppcheck.cli._table_numbers import Cell

# In order of preference: a comma may be a decimal mark, and a space part of a name.
DELIMITERS = ("\t", ";", ",", "|", " ")

_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_OTHER_FORMATS = {
    b"\xd0\xcf\x11\xe0": "an old .xls workbook, or one with a password",
    b"\x1f\x8b": "compressed with gzip",
    b"\x89HDF": "an HDF5 or netCDF file",
    b"%PDF": "a PDF",
}
_ZIP = b"PK\x03\x04"
_INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b\u200e\u200f\u2060"))


class Row(NamedTuple):
    line: int
    cells: list[Cell]


@dataclass(frozen=True)
class Grid:
    """The rows that are not blank, from one sheet or from text split at one delimiter."""

    source: str
    rows: list[Row]
    delimiter: str | None = None
    lines: tuple[str, ...] = ()
    fault: str = ""

    def place(self, row: Row) -> str:
        return f"{self.source}, {'line' if self.lines else 'row'} {row.line}"


def read_grids(
    path: Path, encoding: str | None, delimiter: str | None, sheet: str | None
) -> list[Grid]:
    """Each way to see the file as a grid: one for each sheet, or for each possible delimiter."""
    if path.is_dir():
        raise ValueError(f"{path} is a folder: name a CSV or xlsx file")
    try:
        content = path.read_bytes()
    except FileNotFoundError:
        raise FileNotFoundError(f"{path} does not exist") from None
    if content.startswith(_ZIP):
        return _sheets(path, content, sheet)
    for signature, kind in _OTHER_FORMATS.items():
        if content.startswith(signature):
            raise ValueError(f"{path} is {kind}: save it as plain CSV or xlsx")
    if sheet is not None:
        raise ValueError(f"{path} is text, and has no sheets: leave out --sheet")
    text = _decode(path, content, encoding).translate(_INVISIBLE).rstrip("\x1a\0")
    if "\0" in text:
        raise ValueError(f"{path} is not text: save it as CSV or xlsx, or give its --encoding")
    lines = re.split(r"\r*\n|\r", text)
    if declared := re.fullmatch(r'"?sep=(.)"?[,;\t ]*', lines[0], re.IGNORECASE):
        delimiter, lines[0] = delimiter or declared[1], ""
    candidates = [delimiter] if delimiter else [sign for sign in DELIMITERS if sign in text]
    grids = [_split(path, tuple(lines), sign) for sign in candidates]
    return grids if delimiter else [*grids, _split(path, tuple(lines), None)]


def _decode(path: Path, content: bytes, encoding: str | None) -> str:
    marked = next((name for mark, name in _BYTE_ORDER_MARKS if content.startswith(mark)), None)
    known = marked or encoding or _unmarked_utf16(content)
    try:
        return content.decode(known or "utf-8")
    except LookupError:
        raise ValueError(f"--encoding {encoding} is unknown: try utf-8 or cp1252") from None
    except UnicodeDecodeError as error:
        line = len(content[: error.start + 1].splitlines())
    if known or _is_mostly_utf8(content):
        raise ValueError(
            f"{path}, line {line} is not valid {known or 'UTF-8'}: "
            "retype it, or save the file as UTF-8"
        )
    advice = "give its code page, such as --encoding cp1250 or --encoding cp932"
    try:
        text = content.decode("cp1252")
    except UnicodeDecodeError:
        raise ValueError(f"{path}, line {line} is neither UTF-8 nor cp1252: {advice}") from None
    # Code pages agree on digits and delimiters, so a wrong guess can only misspell a name.
    word = re.findall(r'[^\s,;"]*[^\x00-\x7f][^\s,;"]*', text)[0]
    warn(
        f"{path} is not UTF-8, so it was read as Windows cp1252, where line {line} has {word!r}. "
        f"If that is misspelt, {advice}"
    )
    return text


def _is_mostly_utf8(content: bytes) -> bool:
    """A stray byte must not turn every other accent of a UTF-8 file into two cp1252 signs."""
    accents = re.findall(r"[^\x00-\x7f]", content.decode(errors="replace"))
    return accents.count("\ufffd") < len(accents) / 2


def _unmarked_utf16(content: bytes) -> str | None:
    """Digits and delimiters have a zero byte in UTF-16, always on the same side."""
    even, odd = content[0::2].count(0), content[1::2].count(0)
    if max(even, odd) > len(content) / 8 and min(even, odd) < max(even, odd) / 4:
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def _clean(text: str) -> str:
    text = unicodedata.normalize("NFC", " ".join(text.translate(_INVISIBLE).split()))
    # ="007" is how exports keep Excel from reading a cell.
    return text[2:-1] if text.startswith('="') and text.endswith('"') else text


def _split(path: Path, lines: tuple[str, ...], delimiter: str | None) -> Grid:
    """Split at `delimiter`. None makes one column of whole lines."""
    trimmed = (line.strip() if delimiter == " " else line for line in lines)
    reader = csv.reader(
        (f"{line}\n" for line in trimmed), delimiter=delimiter or "\x1f", skipinitialspace=True
    )
    rows: list[Row] = []
    line, fault = 1, ""
    try:
        for cells in reader:
            # A line break in a cell is legal, but a stray quotation mark also swallows lines.
            spanned = lines[line - 1 : reader.line_num]
            if len(spanned) > 1 and _swallowed(spanned, len(cells), delimiter):
                fault = fault or f"{path}, line {line} opens a quotation mark and does not close it"
            if any(cleaned := [_clean(cell) for cell in cells]):
                rows.append(Row(line, list(cleaned)))
            line = reader.line_num + 1
    except csv.Error:
        fault = f"{path}, line {line} starts a cell that never ends: check its quotation marks"
    return Grid(str(path), rows, delimiter, lines, fault)


def _swallowed(lines: tuple[str, ...], width: int, delimiter: str | None) -> bool:
    if sum(line.count('"') for line in lines) % 2:
        return True
    return (
        delimiter is not None
        and width > 1
        and all(line.count(delimiter) >= width - 1 for line in lines)
    )


def _sheets(path: Path, content: bytes, wanted: str | None) -> list[Grid]:
    import openpyxl

    try:
        # openpyxl warns of styles and extensions that it drops, and we read only values.
        with silenced():
            values = openpyxl.load_workbook(io.BytesIO(content), data_only=True)
            formulas = openpyxl.load_workbook(io.BytesIO(content))
    except Exception as error:  # A damaged archive fails in zipfile, the XML parser or openpyxl.
        raise ValueError(
            f"{path} is a zip archive but not a readable xlsx workbook: save it as CSV or xlsx"
        ) from error
    sheets = [sheet for sheet in values.worksheets if sheet.sheet_state == "visible"]
    if wanted is not None:
        sheets = [s for s in values.worksheets if s.title.strip().lower() == wanted.strip().lower()]
        if not sheets:
            names = ", ".join(map(repr, values.sheetnames))
            raise ValueError(f"{path} has no sheet {wanted!r}: its sheets are {names}")
    return [_sheet_grid(path, sheet, formulas[sheet.title]) for sheet in sheets]


def _sheet_grid(path: Path, sheet: Any, formulas: Any) -> Grid:
    cells = [[_sheet_cell(cell, formulas) for cell in row] for row in sheet.iter_rows()]
    for merged in sheet.merged_cells.ranges:
        # A label merged down a column belongs to each of its rows.
        for row in cells[merged.min_row : merged.max_row]:
            row[merged.min_col - 1] = cells[merged.min_row - 1][merged.min_col - 1]
    rows = [Row(line, row) for line, row in enumerate(cells, 1) if any(c != "" for c in row)]
    return Grid(f"{path}, sheet {sheet.title!r}", rows)


def _sheet_cell(cell: Any, formulas: Any) -> Cell:
    value = cell.value
    if value is None:
        formula = formulas.cell(cell.row, cell.column)
        never_computed = formula.data_type == "f" and cell.data_type == "n"
        return f"{formula.value} (a formula with no saved value)" if never_computed else ""
    if isinstance(value, int | float) and not isinstance(value, bool):
        return float(value)
    return _clean(str(value).removesuffix(" 00:00:00"))

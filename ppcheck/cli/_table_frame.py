"""A whole table as a DataFrame with gaps, and a DataFrame as a file."""

import io
import re
import unicodedata
from collections.abc import Collection, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ppcheck._columns import listed
from ppcheck._output import atomic_path
from ppcheck._warnings import warn
from ppcheck.cli._table_columns import Table
from ppcheck.cli._table_numbers import is_missing, is_number

if TYPE_CHECKING:
    import pandas as pd

OUTPUT_SUFFIXES = (".csv", ".tsv", ".xlsx", ".txt", "")
SHEET_ROWS = 2**20 - 1

# A code such as 007, or one too long for a float, must come out as it went in.
_CODE = re.compile(r"0\d+|\d{16,}")
_ISO_DATE = re.compile(r"\d{4}-\d\d-\d\d([ T]\d\d:\d\d(:\d\d)?)?")
_OTHER_DATE = re.compile(r"\d{1,4}([-/. ])(\d{1,2}|[^\W\d]{3,9})\1\d{1,4}\b.*")
_QUANTITY = re.compile(r"[<>~$€£(]? ?[-+]?\d*[.,]?\d+ ?[%$€£)]?")


def read_frame(
    table: Table, nominal: Collection[str], ordered: Mapping[str, Sequence[str]]
) -> "pd.DataFrame":
    """Each column as numbers, dates or labels. One that is mostly numbers must be wholly so."""
    import pandas as pd

    columns: dict[str, Any] = {}
    if names := table.row_names():
        columns["row names"] = names
    for name in map(table.column, table.columns):
        texts = table.texts(name)
        present = [text for text in texts if not is_missing(text)]
        if name in ordered:
            columns[name] = _ordered(table, name, ordered[name])
        elif name in nominal or any(map(_CODE.fullmatch, present)):
            columns[name] = _labels(name, texts)
        elif 2 * sum(is_number(x) or bool(_QUANTITY.fullmatch(x)) for x in present) > len(present):
            try:
                columns[name] = table.numbers(name, may_lack=table.gaps(name))
            except ValueError as error:
                advice = "" if "--decimal" in str(error) else " (see --missing and --nominal)"
                raise ValueError(f"{error}{advice}") from None
        elif present and all(map(_ISO_DATE.fullmatch, present)):
            cells = [None if is_missing(text) else text for text in texts]
            try:
                columns[name] = pd.to_datetime(cells, format="ISO8601")
            except ValueError:
                raise ValueError(f"{table.source}: {name} has an impossible date") from None
        else:
            if present and all(map(_OTHER_DATE.fullmatch, present)):
                warn(f"{name} is read as labels: to use it as dates, write them like 2024-12-31")
            columns[name] = _labels(name, texts)
    if table.has_unnamed_data():
        warn(f"{table.source} has a column with no name, which was left out")
    frame = pd.DataFrame(columns)
    if (empty := frame.isna().all(axis=1)).any():
        warn(f"{table.place(int(empty.argmax()))} has only gaps: remove it if it is no unit")
    return frame


def _labels(name: str, texts: list[str]) -> list[str | None]:
    """Among labels, "None" is a level, and so is a minus beside a plus."""
    kept = {"none", "-"} if "+" in texts else {"none"}
    labels = [text if text.lower() in kept or not is_missing(text) else None for text in texts]
    spellings: dict[str, str] = {}
    for label in filter(None, dict.fromkeys(labels)):
        if (other := spellings.setdefault(_spelling(label), label)) != label:
            warn(f"{name} has both {other!r} and {label!r}, which are taken for different labels")
            break
    return labels


def _spelling(label: str) -> str:
    return unicodedata.normalize("NFKC", label).casefold().rstrip(".")


def _ordered(table: Table, name: str, levels: Sequence[str]) -> "pd.Categorical":
    import pandas as pd

    texts = table.texts(name)
    labels = [
        x if x in levels else label for x, label in zip(texts, _labels(name, texts), strict=True)
    ]
    for index, label in enumerate(labels):
        if label is not None and label not in levels:
            raise ValueError(
                f"{table.place(index)}: {name} is {label!r}, and --ordered has {listed(levels)}"
            )
    return pd.Categorical(labels, levels, ordered=True)


def check_suffix(path: Path | None) -> None:
    if path and path.suffix.lower() not in OUTPUT_SUFFIXES:
        raise ValueError(f"--output {path} must end in .csv, .tsv or .xlsx")


def write_frame(
    frame: "pd.DataFrame", path: Path, formula: re.Pattern[str], **options: Any
) -> None:
    """Text that matches `formula` gets an apostrophe, or a spreadsheet would run it from a CSV."""
    import pandas as pd

    def as_text(cell: object) -> object:
        is_risky = isinstance(cell, str) and formula.match(cell) and not is_number(cell)
        return f"'{cell}" if is_risky else cell

    with atomic_path(path) as scratch:
        if path.suffix.lower() == ".xlsx":
            # In memory first: after a failed write, openpyxl prints a traceback as it is closed.
            with pd.ExcelWriter(image := io.BytesIO(), engine="openpyxl") as writer:
                frame.to_excel(writer, index=False)
                for row in writer.book.active.iter_rows():
                    for cell in (cell for cell in row if cell.data_type == "f"):
                        cell.data_type = "s"
            scratch.write_bytes(image.getvalue())
            return
        frame = frame.copy()
        for name in [name for name, dtype in frame.dtypes.items() if dtype.kind == "O"]:
            frame[name] = frame[name].map(as_text)
        separator = "\t" if path.suffix.lower() == ".tsv" else ","
        frame.rename(columns=as_text).to_csv(scratch, sep=separator, index=False, **options)

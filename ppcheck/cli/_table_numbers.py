"""Numbers as people write them: either decimal mark, grouped thousands, typographic signs."""

import re
import unicodedata
from collections.abc import Iterable
from typing import TypeAlias

# A spreadsheet's numbers arrive as floats, and need no reading.
Cell: TypeAlias = str | float

_MISSING = frozenset({"", ".", "-", "na", "n/a", "nan", "#n/a", "<na>", "null", "none"})
_TYPOGRAPHY = str.maketrans({"\u2212": "-", "\u2013": "-", "\u2014": "-", "\u2019": "'"})


def _grammar(mark: str, grouping: str) -> re.Pattern[str]:
    grouped = "|".join(rf"[1-9]\d{{0,2}}(?:[{sign}]\d{{3}})+" for sign in (grouping, " ", "'"))
    plain = rf"(?:\d+(?:[{mark}]\d*)?|[{mark}]\d+)(?:[eE][+-]?\d+)?"
    return re.compile(rf"[+-]?(?:{plain}|(?:{grouped})(?:[{mark}]\d*)?)")


_GRAMMARS = {".": _grammar(".", ","), ",": _grammar(",", ".")}
OTHER_MARK = {".": ",", ",": "."}


def _tidy(text: str) -> str:
    if not text.isascii():
        # Full-width signs and every kind of space become plain. A superscript must not.
        text = "".join(
            sign if unicodedata.category(sign) == "No" else unicodedata.normalize("NFKC", sign)
            for sign in text.translate(_TYPOGRAPHY)
        )
    # Excel marks a number that is stored as text with a leading apostrophe.
    return text.removeprefix("'")


def is_missing(cell: Cell) -> bool:
    """Whether a cell is blank, or holds one of the usual signs for a missing number."""
    return isinstance(cell, str) and _tidy(cell).lower() in _MISSING


def readings(cell: Cell) -> dict[str, float]:
    """Map each decimal mark under which the cell is a number to the number that it then is."""
    if not isinstance(cell, str):
        return dict.fromkeys(_GRAMMARS, cell)
    text = _tidy(cell)
    digits = text.replace(" ", "").replace("'", "")
    return {
        mark: float(digits.replace(OTHER_MARK[mark], "").replace(mark, "."))
        for mark, grammar in _GRAMMARS.items()
        if grammar.fullmatch(text)
    }


def is_number(cell: Cell) -> bool:
    """Whether a cell is a number under either decimal mark."""
    return bool(readings(cell))


def proven_marks(cells: Iterable[Cell]) -> set[str]:
    """The decimal marks that some cell cannot be read without: 0.5 proves one, 1.234 does not."""
    return {next(iter(found)) for found in map(readings, cells) if len(found) == 1}


def groups_thousands(cells: Iterable[Cell], mark: str) -> bool:
    """Whether a cell such as 1,234.5 shows that the mark that is not decimal groups thousands."""
    return any(
        OTHER_MARK[mark] in _tidy(cell) and list(readings(cell)) == [mark]
        for cell in cells
        if isinstance(cell, str)
    )

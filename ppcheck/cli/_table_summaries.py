"""Find the rows that summarise a table's data, such as a mean or a total, and are not data."""

import math
import statistics
from collections import Counter
from collections.abc import Sequence
from itertools import pairwise
from typing import TYPE_CHECKING

from ppcheck._columns import names_a_summary
from ppcheck._warnings import warn
from ppcheck.cli._table_layout import as_text
from ppcheck.cli._table_numbers import Cell, is_number, readings
from ppcheck.cli._table_sources import Row

if TYPE_CHECKING:
    from ppcheck._validate import Floats

_LONGEST_FOOTER = 10


def summary_rows(header: Sequence[str], rows: Sequence[Row]) -> dict[int, str]:
    """The position of each such row, and what gives it away."""
    found: dict[int, str] = {}
    for position, name in enumerate(header):
        # Remarks beside a table share their rows with its data.
        if name or position == 0:
            labels = [as_text(row.cells[position]) for row in rows]
            found |= {i: f"is labelled {labels[i]!r}" for i in _labelled(labels, position == 0)}
    found = {i: sign for i, sign in found.items() if any(map(is_number, rows[i].cells))}
    return dict(sorted((_unlabelled_footer(header, rows) | found).items()))


def warn_of_summary(name: str, values: "Floats") -> None:
    """A total or a mean with no label, and nothing to set it apart, may also be a coincidence."""
    for end in range(max(len(values) - 3, 3), len(values)):
        above, value = values[:end], values[end]
        is_mean = value % 1 and abs(value - above.mean()) < above.std() / 500
        if is_mean or (value and math.isclose(value, above.sum())):
            warn(
                f"{value:g}, at the foot of {name!r}, is the {'mean' if is_mean else 'sum'} of the "
                "others above it: remove it if it is a summary"
            )


def _labelled(labels: Sequence[str], leftmost: bool) -> set[int]:
    counts = Counter(labels)
    words = {label for label in counts if names_a_summary(label, or_might=True)}
    usual = {label: count for label, count in counts.items() if label not in words}
    if not words or not usual:
        return set()
    if not all(label == "" or is_number(label) for label in usual):
        # A term called "mean", or a rating "average", is about as common as its fellows.
        typical = statistics.median(usual.values())
        words = {w for w in words if typical == 1 or counts[w] < min(typical, len(usual) + 1)}
    remarks = set(usual) == {""} and not leftmost
    found = {i for i, x in enumerate(labels) if x in words and names_a_summary(x) and not remarks}
    # "SD" may be a state and "Max" a name, but hardly at the foot, or next to a mean.
    for i in reversed(range(len(labels))):
        if labels[i] in words and (i + 1 in found or i + 1 == len(labels)):
            found.add(i)
    for i, label in enumerate(labels):
        if label in words and i - 1 in found:
            found.add(i)
    # "M" alone is a sex sooner than a mean.
    return found if any(labels[i].lower() != "m" for i in found) else set()


def _unlabelled_footer(header: Sequence[str], rows: Sequence[Row]) -> dict[int, str]:
    """Last rows that stand apart, and hold a statistic of the rows above them."""
    gaps = [i for i, (a, b) in enumerate(pairwise(rows), 1) if b.line > a.line + 1]
    nameless = [i for i, row in enumerate(rows) if row.cells[0] == ""]
    starts = gaps if len(gaps) == 1 else []
    if nameless and nameless[0] + len(nameless) == len(rows):
        starts.append(nameless[0])
    for start in starts:
        if start < 3 or len(rows) - start > min(_LONGEST_FOOTER, start):
            continue
        for position, name in enumerate(header):
            cells = [row.cells[position] for row in rows]
            if name and (statistic := _statistic_among(cells[:start], cells[start:])):
                sign = f"stands apart, where {name} has the {statistic} of the rows above"
                return dict.fromkeys(range(start, len(rows)), sign)
    return {}


def _statistic_among(above: Sequence[Cell], below: Sequence[Cell]) -> str | None:
    for mark in ".,":
        values, candidates = (
            [found[mark] for found in map(readings, cells) if mark in found]
            for cells in (above, below)
        )
        if len(set(values)) < 3 or not all(abs(value) < 1e150 for value in values):
            continue
        sd = statistics.stdev(values)
        for name, exact in (("mean", statistics.fmean(values)), ("sum", sum(values)), ("sd", sd)):
            for value in candidates:
                rounding = 0.51 * 10.0 ** -len(as_text(value).partition(".")[2])
                # A coarse number would match by chance.
                if math.isclose(value, exact, abs_tol=min(rounding, sd / 100)):
                    return name
    return None

"""One description of a result, shown alike in a terminal, a notebook and a report.

Every string is treated as text: a user's names never become Rich markup, HTML, or a terminal's
commands.
"""

import io
import textwrap
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from html import escape
from itertools import takewhile
from typing import NamedTuple

from rich import box
from rich.cells import cell_len
from rich.console import Console, ConsoleOptions, Group, RenderableType, RenderResult
from rich.padding import Padding
from rich.segment import Segment
from rich.style import Style
from rich.table import Table
from rich.text import Text

from ppcheck._text import printable

_PLAIN_WIDTH = 100
# How narrow a column of text may be folded, and the space between columns.
_FOLDED_WIDTH, _GAP = 10, 2


class Plot(NamedTuple):
    """A figure of a report. `draw` takes the keyword `figure`."""

    heading: str
    caption: str
    draw: Callable[..., object]


class Item(NamedTuple):
    """One point of a verdict: a heading, its account, lines of code, and a plot for the report."""

    heading: str
    text: str
    code: str
    plot: Plot


@dataclass(frozen=True)
class _Hanging:
    """A line whose continuations are indented, so that each sentence's start stands out."""

    line: str
    style: str
    indent: str = "  "

    def __rich_console__(self, console: Console, options: ConsoleOptions) -> RenderResult:
        width = max(options.max_width, 10)
        for part in textwrap.wrap(
            self.line, width, subsequent_indent=self.indent, break_on_hyphens=False
        ):
            yield Text(part, style=self.style)


@dataclass(frozen=True)
class _Verbatim:
    """A line of code, which is neither wrapped nor cut, so that it can be copied."""

    line: str

    def __rich_console__(self, console: Console, options: ConsoleOptions) -> RenderResult:
        yield from (Segment(self.line, Style(color="cyan")), Segment.line())


@dataclass(frozen=True)
class View:
    """A titled table, then its verdict in plain words, then notes on what the numbers mean."""

    title: str
    columns: Sequence[str]
    rows: Sequence[Sequence[str]]
    text_columns: Sequence[str] = ()
    emphasised_rows: Sequence[int] = ()
    verdict: Sequence[str] = ()
    notes: Sequence[str] = ()
    items: Sequence[Item] = ()
    # With a heading, the table is a detail: only the report has it, after the items.
    table_heading: str = ""
    table_caption: str = ""
    answer: Sequence[str] = ()  # Sentences that come before the table.

    def __post_init__(self) -> None:
        def lines(texts: Iterable[str]) -> list[str]:
            return [printable(text) for text in texts]

        safe = {
            "title": printable(self.title),
            "rows": [lines(row) for row in self.rows],
            **{x: lines(getattr(self, x)) for x in ("columns", "text_columns", "verdict", "notes")},
            "answer": lines(self.answer),
            "items": [
                Item(
                    printable(x.heading),
                    printable(x.text),
                    printable(x.code, newlines=True),
                    x.plot,
                )
                for x in self.items
            ],
        }
        for name, value in safe.items():
            object.__setattr__(self, name, value)

    def rich(self) -> Group:
        parts: list[RenderableType] = [Text(self.title, style="bold")]
        if self.answer:
            parts += [Text(), *(_Hanging(line, "") for line in self.answer)]
        if not self.table_heading:
            parts += [Text(), _Fitted(self)]
        if self.verdict:
            parts += [Text(), *(_Hanging(line, "") for line in self.verdict)]
        for item in self.items:
            parts += [
                Text(),
                _Hanging(item.heading, "bold", "   "),
                Padding(Text(item.text), (0, 0, 1, 3)),
            ]
            parts += [_Verbatim(f"     {line}") for line in item.code.split("\n")]
        if self.notes:
            parts += [Text(), *(_Hanging(line, "dim") for line in self.notes)]
        return Group(*parts)

    def text(self) -> str:
        page = io.StringIO()
        Console(file=page, width=_PLAIN_WIDTH, color_system=None, force_jupyter=False).print(
            self.rich(), crop=False
        )
        return "\n".join(line.rstrip() for line in page.getvalue().splitlines())

    def html_table(self) -> str:
        def cells(tag: str, row: Sequence[str]) -> str:
            sides = ("left" if column in self.text_columns else "right" for column in self.columns)
            return "".join(
                f'<{tag} style="text-align:{side}">{escape(cell)}</{tag}>'
                for side, cell in zip(sides, row, strict=True)
            )

        emphasis = ' style="font-weight:bold;background:rgba(220,50,47,.14)"'
        body = "".join(
            f"<tr{emphasis if index in self.emphasised_rows else ''}>{cells('td', row)}</tr>"
            for index, row in enumerate(self.rows)
        )
        head = cells("th", self.columns)
        return f"<table><thead><tr>{head}</tr></thead><tbody>{body}</tbody></table>"

    def html(self) -> str:
        verdict = "".join(f"<p>{escape(line)}</p>" for line in self.verdict)
        notes = "".join(f"<p><small>{escape(line)}</small></p>" for line in self.notes)
        items = "".join(
            f"<p><b>{escape(x.heading)}</b><br>{escape(x.text)}</p><pre>{escape(x.code)}</pre>"
            for x in self.items
        )
        table = "".join(f"<p>{escape(line)}</p>" for line in self.answer)
        table += "" if self.table_heading else self.html_table()
        # The classes keep a notebook's MathJax away from names that contain "$".
        return (
            '<div class="tex2jax_ignore mathjax_ignore">'
            f"<p><b>{escape(self.title)}</b></p>{table}{verdict}{items}{notes}</div>"
        )


class _Column:
    def __init__(self, cells: Sequence[str], is_text: bool) -> None:
        self.cells, self.is_text = cells, is_text
        self.widest = max(map(cell_len, cells))
        self.longest_word = max(map(cell_len, " ".join(cells).split()), default=0)
        self.narrowest = min(self.widest, _FOLDED_WIDTH) if is_text else self.widest


@dataclass(frozen=True)
class _Fitted:
    """A view's table. One too wide for the terminal continues below, with its row names again."""

    view: View

    def __rich_console__(self, console: Console, options: ConsoleOptions) -> RenderResult:
        view, room = self.view, options.max_width
        columns = [
            _Column(cells, cells[0] in view.text_columns)
            for cells in zip(view.columns, *view.rows, strict=True)
        ]
        names = list(takewhile(lambda column: column.is_text, columns))
        part = list(names)
        for column in columns[len(names) :]:
            if len(part) > len(names) and _span(c.narrowest for c in (*part, column)) > room:
                yield from (self._table(part, room), Text())
                part = list(names)
            part.append(column)
        yield self._table(part, room)

    def _table(self, columns: Sequence[_Column], room: int) -> Table:
        widths = [
            min(column.widest, room) if column.is_text else column.widest for column in columns
        ]
        while _span(widths) > room:
            # Wrap phrases before breaking a word, and never shorten a number.
            wide = [i for i, column in enumerate(columns) if widths[i] > column.narrowest]
            if not wide:
                break
            widths[max(wide, key=lambda i: (widths[i] > columns[i].longest_word, widths[i]))] -= 1
        table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
        for column, width in zip(columns, widths, strict=True):
            if column.is_text:
                table.add_column(Text(column.cells[0]), overflow="fold", max_width=max(width, 1))
            else:
                table.add_column(Text(column.cells[0]), justify="right", no_wrap=True)
        for index, row in enumerate(zip(*(column.cells[1:] for column in columns), strict=True)):
            style = "bold red" if index in self.view.emphasised_rows else None
            table.add_row(*map(Text, row), style=style)
        return table


def _span(widths: Iterable[int]) -> int:
    return sum(width + _GAP for width in widths) - _GAP

"""One description of a result, shown alike in a terminal, a notebook and a report.

Every string is treated as text: a user's names never become Rich markup or HTML.
"""

import io
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from html import escape

from rich import box
from rich.console import Console, Group
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn, TimeRemainingColumn
from rich.table import Table
from rich.text import Text

_PLAIN_WIDTH = 100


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

    def rich(self) -> Group:
        table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
        for column in self.columns:
            if column in self.text_columns:
                table.add_column(Text(column), overflow="fold")
            else:
                table.add_column(Text(column), justify="right", no_wrap=True)
        for index, row in enumerate(self.rows):
            style = "bold red" if index in self.emphasised_rows else None
            table.add_row(*map(Text, row), style=style)
        parts: list[Text | Table] = [Text(self.title, style="bold"), Text(), table]
        for lines, style in ((self.verdict, ""), (self.notes, "dim")):
            if lines:
                parts += [Text(), *(Text(line, style=style) for line in lines)]
        return Group(*parts)

    def text(self) -> str:
        page = io.StringIO()
        Console(file=page, width=_PLAIN_WIDTH, color_system=None, force_jupyter=False).print(
            self.rich()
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
        # The classes keep a notebook's MathJax away from names that contain "$".
        return (
            '<div class="tex2jax_ignore mathjax_ignore">'
            f"<p><b>{escape(self.title)}</b></p>{self.html_table()}{verdict}{notes}</div>"
        )


class Displayed:
    """Gives a result its terminal and notebook forms from `_view`."""

    def _view(self) -> View:
        raise NotImplementedError

    def __repr__(self) -> str:
        return self._view().text()

    def __rich__(self) -> Group:
        return self._view().rich()

    def _repr_html_(self) -> str:
        return self._view().html()


def format_number(value: float, digits: int = 4) -> str:
    """Significant digits, with thousands separated rather than an early exponent."""
    if 10 ** (digits - 1) <= abs(value) < 1e9:
        return f"{value:,.0f}"
    return f"{value + 0.0:,.{digits}g}"


@contextmanager
def progress(label: str, total: int, enabled: bool) -> Iterator[Callable[[int], None]]:
    """Show a bar on standard error, and yield the function that advances it."""
    console = Console(stderr=True)
    bar = Progress(
        TextColumn("{task.description}", markup=False),
        BarColumn(),
        MofNCompleteColumn(),
        TimeRemainingColumn(),
        console=console,
        transient=True,
        redirect_stdout=False,
        disable=not (enabled and (console.is_terminal or console.is_jupyter)),
    )
    if bar.disable:
        yield lambda steps: None
        return
    with bar:
        task = bar.add_task(label, total=total)
        yield lambda steps: bar.advance(task, steps)

"""One description of a result, shown alike in a terminal, a notebook and a report.

Every string is treated as text: a user's names never become Rich markup or HTML.
"""

import io
import os
import textwrap
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from html import escape
from itertools import takewhile

from rich import box
from rich.cells import cell_len
from rich.console import Console, ConsoleOptions, Group, RenderableType, RenderResult
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn, TimeRemainingColumn
from rich.table import Table
from rich.text import Text

_PLAIN_WIDTH = 100
# How narrow a column of text may be folded, and the space between columns.
_FOLDED_WIDTH, _GAP = 10, 2


@dataclass(frozen=True)
class _Hanging:
    """A line whose continuations are indented, so that each sentence's start stands out."""

    line: str
    style: str

    def __rich_console__(self, console: Console, options: ConsoleOptions) -> RenderResult:
        width = max(options.max_width, 10)
        for part in textwrap.wrap(self.line, width, subsequent_indent="  ", break_on_hyphens=False):
            yield Text(part, style=self.style)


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
        parts: list[RenderableType] = [Text(self.title, style="bold"), Text(), _Fitted(self)]
        for lines, style in ((self.verdict, ""), (self.notes, "dim")):
            if lines:
                parts += [Text(), *(_Hanging(line, style) for line in lines)]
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


@dataclass(frozen=True)
class _Fitted:
    """A view's table. One too wide for the terminal continues below, with its row names again."""

    view: View

    def __rich_console__(self, console: Console, options: ConsoleOptions) -> RenderResult:
        for index, columns in enumerate(self._parts(options.max_width)):
            if index:
                yield Text()
            yield self._table(columns)

    def _parts(self, width: int) -> list[list[int]]:
        view = self.view
        is_text = [column in view.text_columns for column in view.columns]
        needs = []
        for i, cells in enumerate(zip(view.columns, *view.rows, strict=True)):
            longest = max(map(cell_len, cells))
            needs.append((min(longest, _FOLDED_WIDTH) if is_text[i] else longest) + _GAP)
        names = list(takewhile(is_text.__getitem__, range(len(needs))))
        parts = [list(names)]
        for i in range(len(names), len(needs)):
            if parts[-1] != names and sum(needs[j] for j in (*parts[-1], i)) - _GAP > width:
                parts.append(list(names))
            parts[-1].append(i)
        return parts

    def _table(self, columns: Sequence[int]) -> Table:
        view = self.view
        table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
        for name in (view.columns[i] for i in columns):
            if name in view.text_columns:
                table.add_column(Text(name), overflow="fold")
            else:
                table.add_column(Text(name), justify="right", no_wrap=True)
        for index, row in enumerate(view.rows):
            style = "bold red" if index in view.emphasised_rows else None
            table.add_row(*(Text(row[i]) for i in columns), style=style)
        return table


class Displayed:
    """Gives a result its terminal, notebook and report forms from `_view`."""

    def _view(self) -> View:
        raise NotImplementedError

    def __repr__(self) -> str:
        return self._view().text()

    def __rich__(self) -> Group:
        return self._view().rich()

    def _repr_html_(self) -> str:
        return self._view().html()

    def to_html(self, path: str | os.PathLike[str]) -> None:
        """Write one self-contained page: the verdict, table, plots, seed and versions.

        Parameters
        ----------
        path : str or path
            The file, which is replaced only once the whole page is ready.

        Examples
        --------
        >>> import pathlib, tempfile
        >>> from ppcheck import imputation
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     path = pathlib.Path(folder, "pooled.html")
        ...     imputation.pool([1.9, 2.6, 1.4], [0.6, 0.7, 0.65]).to_html(path)
        ...     "3 imputations" in path.read_text("utf-8")
        True
        """
        from ppcheck.report import write_report

        write_report(self, path)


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

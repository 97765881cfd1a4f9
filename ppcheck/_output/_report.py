"""One self-contained page. It has no script and loads nothing, and every string is escaped."""

import base64
import os
from collections.abc import Iterable, Mapping, Sequence
from html import escape
from importlib import metadata, resources
from itertools import groupby
from pathlib import Path
from typing import NamedTuple

from ppcheck._output._files import atomic_path
from ppcheck._output._view import Item, Plot, View
from ppcheck._version import __version__

REPORT_PANELS = 12

_FONT_NOTE = " The plot's font lacks some characters of the names, which the table has in full."
_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"


class Provenance(NamedTuple):
    """What it takes to repeat a result. `has_command` says that --seed repeats it too."""

    random_seed: int | None = None
    versions: Mapping[str, str] | None = None
    has_command: bool = False


def versions() -> dict[str, str]:
    """Versions of the packages that a result depends on."""
    packages = ("pymc", "pytensor", "arviz", "nutpie", "numpy", "scipy")
    return {"ppcheck": __version__} | {name: metadata.version(name) for name in packages}


def write_report(
    path: str | os.PathLike[str], view: View, plots: Iterable[Plot], provenance: Provenance
) -> None:
    if not isinstance(path, str | os.PathLike):
        raise TypeError(f"path must be a file's name, not {type(path).__name__}")
    if Path(path).is_dir():
        raise ValueError(f"path {path} is a folder: name a file, such as report.html")
    with atomic_path(path) as scratch:
        page = _page(view, plots, provenance)
        scratch.write_text(page, encoding="utf-8", errors="xmlcharrefreplace")


def _page(view: View, plots: Iterable[Plot], provenance: Provenance) -> str:
    css = resources.files("ppcheck._output").joinpath("report.css").read_text("utf-8")
    lines = [*view.answer, *view.verdict]
    verdict = f'<section id="verdict">{_paragraphs(lines)}</section>' if lines else ""
    table = f'<section id="table">{view.html_table()}</section>'
    parts = [table, f'<section id="notes">{_paragraphs(view.notes)}</section>']
    figures = [f"<h2>{escape(plot.heading)}</h2>{_figure(plot)}" for plot in plots]
    if view.table_heading:
        parts = [
            *map(_item, view.items),
            *figures,
            f"<h2>{escape(view.table_heading)}</h2><p>{escape(view.table_caption)}</p>",
            *parts,
        ]
    else:
        parts += figures
    body = "\n".join(parts)
    return f"""<!DOCTYPE html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="{_POLICY}">
<link rel="icon" href="data:,">
<title>{escape(view.title)}</title>
<style>
{css}</style>
</head>
<body>
<h1>{escape(view.title)}</h1>
{verdict}
{body}
<section id="repeat"><h2>To repeat it</h2>{_repeat(provenance)}</section>
</body>
</html>
"""


def _paragraphs(lines: Sequence[str]) -> str:
    """Lines that start with a dash, as they do in a terminal, become a list."""
    parts = []
    for listed, run in groupby(lines, lambda line: line.startswith("- ")):
        if listed:
            parts += ["<ul>", *(f"<li>{escape(line[2:])}</li>" for line in run), "</ul>"]
        else:
            parts += [f"<p>{escape(line)}</p>" for line in run]
    return "\n".join(parts)


def _item(item: Item) -> str:
    return (
        f'<section class="finding"><h2>{escape(item.heading)}</h2><p>{escape(item.text)}</p>'
        f"<pre><code>{escape(item.code)}</code></pre>{_figure(item.plot)}</section>"
    )


def _figure(plot: Plot) -> str:
    from ppcheck._output.figures import render

    png, width, lacks_glyphs = render(plot.draw)
    caption = plot.caption + _FONT_NOTE * lacks_glyphs
    alt = f"Plot: {plot.heading}. {plot.caption}"
    source = f"data:image/png;base64,{base64.b64encode(png).decode()}"
    return (
        f"<figure><figcaption>{escape(caption)}</figcaption>"
        f'<img alt="{escape(alt)}" width="{width}" src="{source}"></figure>'
    )


def _repeat(provenance: Provenance) -> str:
    seed, stored, has_command = provenance
    packages = ", ".join(f"{name} {version}" for name, version in (stored or versions()).items())
    lines = [f"{'Computed' if stored else 'Reported'} with {packages}."]
    if seed is not None:
        how = f"With the same inputs and options, pass random_seed={seed}"
        if has_command:
            how += f", or --seed {seed} on the command line"
        lines.insert(0, f"The seed is {seed}. {how}.")
    return _paragraphs(lines)

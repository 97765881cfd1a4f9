"""The page itself. It has no script and loads nothing, and every string in it is escaped."""

import base64
import io
import os
import re
import warnings
from collections.abc import Sequence
from html import escape
from importlib import resources
from itertools import groupby
from pathlib import Path
from typing import Any

from matplotlib import rc_context

from ppcheck._display import Displayed
from ppcheck._files import atomic_path
from ppcheck.plots._canvas import ReportFigure, kind_of
from ppcheck.plots._style import font_size
from ppcheck.report._figures import Plot, plots_of
from ppcheck.storage import versions

# At a 10-point font. An image has half as many pixels again as it is shown with, to stay sharp.
_SHOWN_DPI, _DPI = 100, 150
_MISSING_GLYPH = "Glyph .* missing from|Matplotlib currently does not support"
_FONT_NOTE = " The plot's font lacks some characters of the names, which the table has in full."
_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"


def write_report(result: Displayed, path: str | os.PathLike[str]) -> None:
    if not isinstance(path, str | os.PathLike):
        raise TypeError(f"path must be a file's name, not {type(path).__name__}")
    if Path(path).is_dir():
        raise ValueError(f"path {path} is a folder: name a file, such as report.html")
    with atomic_path(path) as scratch:
        scratch.write_text(_page(result), encoding="utf-8", errors="xmlcharrefreplace")


def _page(result: Displayed) -> str:
    view = result._view()
    css = resources.files("ppcheck.report").joinpath("page.css").read_text("utf-8")
    verdict = f'<section id="verdict">{_paragraphs(view.verdict)}</section>' if view.verdict else ""
    figures = "\n".join(map(_figure, plots_of(result)))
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
<section id="table">{view.html_table()}</section>
<section id="notes">{_paragraphs(view.notes)}</section>
{figures}
<section id="repeat"><h2>To repeat it</h2>{_repeat(result)}</section>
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


def _figure(plot: Plot) -> str:
    png, scale = io.BytesIO(), 10 / font_size()
    figure = ReportFigure()
    # A dark style's text needs its own background, whatever the user saves figures with.
    saving = rc_context({"savefig.bbox": "standard", "savefig.transparent": False})
    with saving, warnings.catch_warnings(record=True) as caught:
        warnings.filterwarnings("always", _MISSING_GLYPH)
        plot.draw(figure=figure)
        figure.savefig(png, format="png", dpi=_DPI * scale, facecolor=figure.get_facecolor())
    # Matplotlib warns for each character, and the page's reader is the one who needs to know.
    others = [item for item in caught if not re.match(_MISSING_GLYPH, str(item.message))]
    for item in others:
        warnings.warn(item.message, stacklevel=2)
    caption = plot.caption + _FONT_NOTE * (len(others) < len(caught))
    width = round(figure.get_figwidth() * _SHOWN_DPI * scale)
    source = f"data:image/png;base64,{base64.b64encode(png.getvalue()).decode()}"
    return (
        f"<figure><h2>{escape(plot.heading)}</h2><figcaption>{escape(caption)}</figcaption>"
        f'<img alt="Plot: {escape(plot.heading)}" width="{width}" src="{source}"></figure>'
    )


def _repeat(result: Any) -> str:
    stored = getattr(result, "_details", {}).get("versions")
    packages = ", ".join(f"{name} {version}" for name, version in (stored or versions()).items())
    lines = [f"{'Computed' if stored else 'Reported'} with {packages}."]
    if (seed := getattr(result, "random_seed", None)) is not None:
        how = f"With the same inputs and options, pass random_seed={seed}"
        if kind_of(result) & {"Checks", "Comparison"}:
            how += f", or --seed {seed} on the command line"
        lines.insert(0, f"The seed is {seed}. {how}.")
    return _paragraphs(lines)

"""What every plot shares. Importing it loads Matplotlib."""

from ppcheck._output.figures import style
from ppcheck._output.figures._arguments import MOST_PANELS, MOST_ROWS, Names, matching, require
from ppcheck._output.figures._canvas import (
    AnyFigure,
    Drawn,
    Panels,
    figure_for,
    panels,
    rows_size,
    single,
)
from ppcheck._output.figures._fonts import any_script
from ppcheck._output.figures._render import render

__all__ = [
    "MOST_PANELS",
    "MOST_ROWS",
    "AnyFigure",
    "Drawn",
    "Names",
    "Panels",
    "any_script",
    "figure_for",
    "matching",
    "panels",
    "render",
    "require",
    "rows_size",
    "single",
    "style",
]

"""Where a plot goes: the user's axes or figure, or a new figure sized for the active style."""

import math
from collections.abc import Sequence
from typing import TypeAlias

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure, FigureBase, SubFigure
from numpy.typing import NDArray

from ppcheck._output.figures.style import font_size

Size: TypeAlias = tuple[float, float]
AnyFigure: TypeAlias = Figure | SubFigure
Panels: TypeAlias = Axes | Sequence[Axes] | NDArray[np.object_]
# A plot returns whichever of these the caller gave.
Drawn: TypeAlias = Axes | AnyFigure

_SINGLE = (6.4, 4.2)
_PANEL = (3.0, 2.4)


class ReportFigure(Figure):
    """A figure outside pyplot, which the plot sizes as it would a new one."""


def figure_for(ax: Panels | None, figure: AnyFigure | None, size: Size) -> AnyFigure:
    """The figure to fill. `size` is in inches at a 10-point font, and grows with the style's."""
    if ax is not None:
        raise ValueError("give ax or figure, not both")
    if figure is not None and not isinstance(figure, FigureBase):
        raise TypeError(
            f"figure must be a Matplotlib Figure or SubFigure, not {type(figure).__name__}"
        )
    if figure is None:
        from matplotlib import pyplot

        figure = pyplot.figure()
    elif not isinstance(figure, ReportFigure):
        if figure.axes:
            raise ValueError("figure already has axes: pass one of them as ax, or an empty figure")
        if isinstance(figure, Figure) and figure.get_layout_engine() is None:
            figure.set_layout_engine("constrained")
        return figure
    figure.set_size_inches(*np.multiply(size, font_size() / 10))
    figure.set_layout_engine("constrained")
    return figure


def single(ax: Axes | None, figure: AnyFigure | None, size: Size = _SINGLE) -> tuple[Axes, Drawn]:
    """One Axes, and what to return."""
    if ax is not None and figure is None:
        return _given(ax, 1)[0], ax
    axes = figure_for(ax, figure, size).add_subplot()
    return axes, axes if figure is None else figure


def panels(
    ax: Panels | None, figure: AnyFigure | None, count: int
) -> tuple[list[Axes], AnyFigure | None, Drawn | Panels]:
    """`count` Axes, the figure if they are a grid of our making, and what to return."""
    if ax is not None and figure is None:
        return _given(ax, count), None, ax
    if count == 1 and ax is None:
        axes, drawn = single(None, figure)
        return [axes], None, drawn
    columns = 2 if count in (2, 4) else 3 if count <= 12 else 4 if count <= 24 else 5
    rows = math.ceil(count / columns)
    figure = figure_for(ax, figure, (max(columns, 2.4) * _PANEL[0], rows * _PANEL[1] + 0.6))
    grid = figure.add_gridspec(rows, columns)
    return [figure.add_subplot(grid[i]) for i in range(count)], figure, figure


def rows_size(count: int, width: float = 7.5) -> Size:
    """The size of a plot with a labelled row for each of `count` things."""
    return width, 1.5 + 0.25 * max(count, 2)


def _given(ax: Panels, count: int) -> list[Axes]:
    axes = list(np.ravel(np.asarray(ax, dtype=object)))
    if not all(isinstance(item, Axes) for item in axes):
        advice = ": pass it as figure=" if isinstance(ax, FigureBase) else ""
        raise TypeError(f"ax must be Matplotlib Axes, not {type(ax).__name__}{advice}")
    if len(axes) < count:
        raise ValueError(
            f"this plot has {count} panels, and ax holds {len(axes)}: choose fewer, give an array "
            "of Axes, or pass figure="
        )
    return axes[:count]

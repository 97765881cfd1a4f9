"""Where a plot goes: the user's axes or figure, or a new figure sized for the active style."""

import math
from typing import Any, TypeAlias

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure, FigureBase

from ppcheck.plots._style import font_size

Size: TypeAlias = tuple[float, float]
# An Axes, a sequence of them, a Figure or a SubFigure: whichever the caller gave.
Drawn: TypeAlias = Any

_SINGLE = (6.4, 4.2)
_PANEL = (3.0, 2.4)


class ReportFigure(Figure):
    """A figure outside pyplot, which the plot sizes as it would a new one."""


def kind_of(result: object) -> set[str]:
    """The names of a result's classes. Importing the classes themselves would import PyMC."""
    return {cls.__name__ for cls in type(result).__mro__}


def require(result: object, name: str, *kinds: str) -> None:
    if not kind_of(result) & set(kinds):
        wanted = " or ".join(kinds)
        stored = type(result).__name__ in ("InferenceData", "DataTree")
        advice = f": read it with {kinds[0]}.from_idata" if stored else ""
        raise TypeError(f"{name} must be ppcheck's {wanted}, not {type(result).__name__}{advice}")


def figure_for(ax: Any, figure: Any, size: Size) -> Any:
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
    figure.set_size_inches(np.multiply(size, font_size() / 10))
    figure.set_layout_engine("constrained")
    return figure


def single(ax: Any, figure: Any, size: Size = _SINGLE) -> tuple[Axes, Drawn]:
    """One Axes, and what to return."""
    if ax is not None and figure is None:
        return _given(ax, 1)[0], ax
    axes = figure_for(ax, figure, size).add_subplot()
    return axes, axes if figure is None else figure


def panels(ax: Any, figure: Any, count: int) -> tuple[list[Axes], Any, Drawn]:
    """`count` Axes, the figure if they are a grid of our making, and what to return."""
    if ax is not None and figure is None:
        return _given(ax, count), None, ax
    if count == 1:
        axes, drawn = single(ax, figure)
        return [axes], None, drawn
    columns = 2 if count in (2, 4) else 3 if count <= 12 else 4 if count <= 24 else 5
    rows = math.ceil(count / columns)
    figure = figure_for(ax, figure, (max(columns, 2.4) * _PANEL[0], rows * _PANEL[1] + 0.6))
    grid = figure.add_gridspec(rows, columns)
    return [figure.add_subplot(grid[i]) for i in range(count)], figure, figure


def rows_size(count: int, width: float = 7.5) -> Size:
    """The size of a plot with a labelled row for each of `count` things."""
    return width, 1.5 + 0.25 * max(count, 2)


def _given(ax: Any, count: int) -> list[Axes]:
    axes = list(np.ravel(ax))
    if not all(isinstance(item, Axes) for item in axes):
        advice = ": pass it as figure=" if isinstance(ax, FigureBase) else ""
        raise TypeError(f"ax must be Matplotlib Axes, not {type(ax).__name__}{advice}")
    if len(axes) < count:
        raise ValueError(
            f"this plot has {count} panels, and ax holds {len(axes)}: choose fewer, give an array "
            "of Axes, or pass figure="
        )
    return axes[:count]

"""The gaps of a table, its imputed values, and the chains that drew them."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator

from ppcheck._output.figures import (
    AnyFigure,
    Drawn,
    Names,
    Panels,
    any_script,
    figure_for,
    matching,
    panels,
    require,
    style,
)
from ppcheck.imputation._chained import NUMERIC
from ppcheck.imputation._filled import Filled

if TYPE_CHECKING:
    from ppcheck.imputation._imputations import Imputations

_COLUMNS, _PATTERN_COLUMNS, _PATTERNS, _CHAINS, _LEVELS = 8, 25, 10, 20, 12


@any_script
def imputations(
    result: "Imputations",
    columns: Names = None,
    *,
    ax: Panels | None = None,
    figure: AnyFigure | None = None,
) -> Drawn | Panels:
    """Draw the pattern of gaps, then each column's observed and imputed values, and its chains.

    Imputed values may rightly differ from observed ones, since their rows differ. The chains
    should intermingle, with no trend in their later half.

    Parameters
    ----------
    result : Imputations
        From `ppcheck.imputation.impute`.
    columns : name or list of names, optional
        By default the 8 with the most gaps.
    ax : Axes or array of Axes, optional
        One for the pattern, and three for each column. A single Axes gets the pattern alone.
    figure : Figure or SubFigure, optional
        An empty figure, in place of `ax`.

    Returns
    -------
    Figure, or the `ax` or `figure` given

    Examples
    --------
    >>> from ppcheck import imputation, plots
    >>> data = pd.DataFrame({"x": [1, 2, 3, 4, 5, 6], "y": [1.5, 2.5, None, 4, 4.5, 7]})
    >>> len(plots.imputations(imputation.impute(data, random_seed=1)).axes)
    4
    """
    require(result, "result", "Imputations")
    if not result._filled:
        raise ValueError("nothing was imputed, so there is nothing to draw")
    wanted = matching(result._names(), columns, "columns")
    chosen = [each for each, is_wanted in zip(result._filled, wanted, strict=True) if is_wanted]
    if columns is None:
        chosen = sorted(chosen, key=lambda each: -each.draws.shape[1])[:_COLUMNS]
    drawn: Drawn | Panels
    if ax is not None and figure is None:
        chosen = [] if isinstance(ax, Axes) else chosen
        axes, grid, drawn = panels(ax, None, 1 + 3 * len(chosen))
    else:
        drawn = grid = figure_for(ax, figure, (9, 2.8 + 2 * len(chosen)))
        cells = grid.add_gridspec(1 + len(chosen), 3, height_ratios=[1.2, *[1] * len(chosen)])
        places = [cells[0, :], *(cells[3 + i] for i in range(3 * len(chosen)))]
        axes = [grid.add_subplot(place) for place in places]
    _pattern(axes[0], result.data)
    for i, each in enumerate(chosen):
        given = result.data.iloc[:, each.position]
        _values(axes[1 + 3 * i], each, given)
        _traces(axes[2 + 3 * i : 4 + 3 * i], each)
    if chosen:
        observed, imputed = Patch(color=style.tint("C0", 0.45)), Line2D([], [], color="C1")
        style.grid_legend(axes[1:], grid, [(observed, "observed"), (imputed, "imputed")])
    return drawn


def _pattern(ax: Axes, data: pd.DataFrame) -> None:
    gaps = data.isna().to_numpy()
    packed, counts = np.unique(np.packbits(gaps, axis=1), axis=0, return_counts=True)
    rows = np.argsort(-counts, kind="stable")[:_PATTERNS]
    shown = np.argsort(-gaps.sum(axis=0), kind="stable")[:_PATTERN_COLUMNS]
    patterns = np.unpackbits(packed[rows], axis=1)[:, shown]
    colours = ListedColormap([style.tint("C0", 0.3), "C1"])
    ax.pcolormesh(patterns, cmap=colours, vmin=0, vmax=1, edgecolors=style.paper(), linewidth=1)
    y, x = np.nonzero(patterns)
    ax.plot(x + 0.5, y + 0.5, "x", color=style.paper(), markersize=4)
    names = [style.shortened(name, 16) for name in data.columns[shown]]
    slant: style.Look = {"rotation": 40, "ha": "right"} if len(names) > 7 else {}
    ax.set_xticks(np.arange(len(names)) + 0.5, names, **slant, **style.LITERAL)
    ax.set_yticks(np.arange(len(rows)) + 0.5, [f"{count:,}" for count in counts[rows]])
    ax.set_ylim(len(rows), 0)
    ax.tick_params(length=0)
    ax.grid(False)
    style.label_axes(ax, "", "rows")
    cut = f": the {len(rows)} commonest of {len(counts):,}" if len(rows) < len(counts) else ""
    style.title(ax, f"Patterns of gaps (crossed){cut}")


def _values(ax: Axes, filled: Filled, cells: pd.Series) -> None:
    column = filled.column(cells)
    observed, imputed = column.observed, filled.shifted(column).ravel()
    both = np.concatenate([observed, imputed])
    if column.levels is not None:
        edges = np.arange(len(column.levels) + 1) - 0.5
        if len(column.levels) <= _LEVELS:
            names = [style.shortened(level, 12) for level in column.levels]
            slant: style.Look = {"rotation": 40, "ha": "right"} if len("".join(names)) > 24 else {}
            ax.set_xticks(range(len(names)), names, **slant, **style.LITERAL)
    elif column.kind in NUMERIC and not (both % 1).any() and np.ptp(both) < 30:
        edges = np.arange(both.min(), both.max() + 2) - 0.5
    else:
        edges = np.histogram_bin_edges(both, min(int(2 * len(observed) ** 0.4), 40))
    if column.levels is None:
        ax.xaxis.set_major_locator(MaxNLocator(4))
    shares = [np.histogram(each, edges)[0] / len(each) for each in (observed, imputed)]
    ax.stairs(shares[0], edges, fill=True, color=style.tint("C0", 0.45))
    ax.stairs(shares[1], edges, color="C1", linewidth=1.6)
    style.label_axes(ax, "days" if column.kind == "date" else "", "share")
    style.title(ax, style.shortened(cells.name, 28))


def _traces(axes: Sequence[Axes], filled: Filled) -> None:
    if filled.trace is None:
        for ax in axes:
            ax.set_axis_off()
        axes[0].text(0, 0.5, f"No chains: it is {filled.method}.", **style.small())
        return
    of = "commonest level" if filled.kind == "nominal" else "mean"
    for ax, trace, label in zip(axes, filled.trace, (of, "sd"), strict=True):
        iterations = np.arange(1, trace.shape[1] + 1)
        ax.plot(iterations, trace[:_CHAINS].T, color="C1", alpha=0.45, linewidth=0.7)
        ax.xaxis.set_major_locator(MaxNLocator(5, integer=True))
        style.label_axes(ax, "iteration")
        style.title(ax, f"{label}, by chain")

"""The p-values of one null hypothesis, side by side."""

import textwrap
from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from ppcheck._display import format_number
from ppcheck.plots import _style as style
from ppcheck.plots._canvas import Drawn, figure_for, require, rows_size, single
from ppcheck.plots._nuisance import INTERVAL_METHODS, SIZE, draw_profile, nuisance, profiles

if TYPE_CHECKING:
    from ppcheck.nulls import Comparison


def comparison(result: "Comparison", *, ax: Any = None, figure: Any = None) -> Drawn:
    """Draw `nuisance` for each nuisance parameter, above `methods`.

    Parameters
    ----------
    result : Comparison
    ax : Axes, optional
        One Axes has room only for `nuisance`, against the first parameter.
    figure : Figure or SubFigure, optional
        An empty figure.

    Returns
    -------
    Figure, or the `ax` or `figure` given

    Examples
    --------
    >>> import ppcheck
    >>> result = ppcheck.compare(ppcheck.nulls.TwoBinomials(7, 15, 12, 15), draws=1000)
    >>> len(ppcheck.plots.comparison(result).axes)
    2
    """
    require(result, "result", "Comparison")
    if ax is not None:
        return nuisance(result, ax=ax, figure=figure)
    found = profiles(result)
    heights = [SIZE[1] * (0.85 if len(found) == 1 else 0.6)] * len(found)
    heights[-1] += 0.5
    heights.append(rows_size(len(result.summary()))[1])
    figure = figure_for(None, figure, (SIZE[0], sum(heights)))
    # Each part has its own margins: the method names would otherwise squeeze the curve.
    parts = figure.subfigures(2, 1, height_ratios=[sum(heights[:-1]), heights[-1]])
    heading = textwrap.fill(found[0].title, 70)
    parts[0].suptitle(heading, fontsize=1.1 * style.font_size(), **style.LITERAL)
    for i, panel in enumerate(parts[0].subplots(len(found), squeeze=False).flat):
        draw_profile(panel, found[i], keyed=i == len(found) - 1)
    _draw_methods(parts[1].add_subplot(), result)
    return figure


def methods(result: "Comparison", *, ax: Any = None, figure: Any = None) -> Drawn:
    """Draw each method's p-value on a row of its own, with its guarantee.

    A filled marker is at most alpha, a square tests the tolerance rather than the point null, and
    whiskers are two errors. The axis is logarithmic when the p-values lie far apart.

    Parameters
    ----------
    result : Comparison
    ax : Axes, optional
    figure : Figure or SubFigure, optional
        An empty figure, in place of `ax`.

    Returns
    -------
    Axes, or the `figure` given

    Examples
    --------
    >>> import ppcheck
    >>> result = ppcheck.compare(ppcheck.nulls.TwoBinomials(7, 15, 12, 15), draws=1000)
    >>> ppcheck.plots.methods(result).get_yticklabels()[0].get_text()
    'posterior_predictive'
    """
    require(result, "result", "Comparison")
    ax, drawn = single(ax, figure, rows_size(len(result.summary()), SIZE[0]))
    style.title(ax, textwrap.fill(result._details["title"], 70))
    _draw_methods(ax, result)
    return drawn


def _draw_methods(ax: Axes, result: "Comparison") -> None:
    table, alpha = result.summary(), result.alpha
    pvalues, errors = table["pvalue"].to_numpy(), table["error"].to_numpy()
    top = min(max((pvalues + 2 * errors).max(), alpha), 1)
    least = pvalues[pvalues > 0].min(initial=alpha)
    if top > 30 * least:
        room = np.exp(0.05 * (np.log(top) - np.log(least)))
        ax.set_xscale("log")
        ax.set_xlim(max(least / room, 1e-308), top * room)
    else:
        ax.set_xlim(0, 1.08 * top)
    left = ax.get_xlim()[0]
    for y, (method, p, error) in enumerate(zip(table.index, pvalues, errors, strict=True)):
        ax.axhline(y, color=style.tint(style.ink(), 0.15), linewidth=0.6, zorder=0.6)
        ax.plot(np.clip([p - 2 * error, p + 2 * error], left, 1), [y, y], color="C0", linewidth=1.3)
        look = style.dot("C0", p <= alpha, "s" if method in INTERVAL_METHODS else "o")
        ax.plot(max(p, left), y, clip_on=False, gid=method, **look)
    notes = [f"{format_number(p, 3)}  {g}" for p, g in zip(pvalues, table.guarantee, strict=True)]
    style.label_rows(ax, list(table.index), notes)
    style.label_axes(ax, "p-value")
    entries = [
        (ax.axvline(alpha, **style.guide("--")), f"level {alpha:g}"),
        (Line2D([], [], **style.dot("C0")), "rejects"),
        (Line2D([], [], **style.dot("C0", False)), "does not"),
    ]
    if table.index.isin(INTERVAL_METHODS).any():
        entries.append((Line2D([], [], **style.dot("C0", False, "s")), "tests the tolerance"))
    style.legend_below(ax, entries)

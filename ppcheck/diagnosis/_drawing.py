"""Draw panels. The data differ from the band in shape as well as in colour."""

import math
import textwrap
from collections.abc import Callable, Sequence
from typing import TypeAlias

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.colors import CenteredNorm
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator
from matplotlib.typing import ColorType

from ppcheck._output.figures import (
    AnyFigure,
    Drawn,
    Panels,
    any_script,
    figure_for,
    panels,
    single,
    style,
)
from ppcheck._validate import Floats
from ppcheck.diagnosis._panels import Panel, sentence

_BAND = "true model (95%, simultaneous)"
_SIZE = 5.2, 3.9
_Entries: TypeAlias = list[style.Entry]


@any_script
def draw_one(panel: Panel, ax: Axes | None = None, figure: AnyFigure | None = None) -> Drawn:
    axes, drawn = single(ax, figure)
    _draw(panel, axes)
    return drawn


@any_script
def draw_all(
    shown: Sequence[Panel], ax: Panels | None = None, figure: AnyFigure | None = None
) -> Drawn | Panels:
    if not shown:
        raise ValueError(
            "there is no finding, and no standard picture for this outcome: use "
            "plots.residuals(against=...)"
        )
    if ax is not None:
        axes, _, drawn = panels(ax, figure, len(shown))
    else:
        columns = min(len(shown), 2 if len(shown) == 4 else 3)
        rows = math.ceil(len(shown) / columns)
        drawn = figure_for(None, figure, (max(columns, 1.2) * _SIZE[0], rows * _SIZE[1]))
        axes = [drawn.add_subplot(rows, columns, k + 1) for k in range(len(shown))]
    for panel, each in zip(shown, axes, strict=True):
        _draw(panel, each)
    return drawn


def _draw(panel: Panel, ax: Axes) -> None:
    entries = _KINDS[panel.kind](panel, ax)
    letters = max(int(ax.bbox.width * 72 / ax.figure.dpi / (0.58 * style.font_size())), 24)
    style.title(
        ax, "\n".join(textwrap.wrap(sentence(panel.title), letters, max_lines=3, placeholder=" …"))
    )
    y_label = textwrap.fill(style.shortened(panel.y_label, 70), 36)
    style.label_axes(ax, style.shortened(panel.x_label, letters), y_label)
    entries = [(handle, style.shortened(label, 48)) for handle, label in entries]
    longest = max(len(label) for _, label in entries)
    style.legend_below(ax, entries, columns=2 if 2 * longest < 1.25 * letters else 1)


def _dots(colour: ColorType, size: float, shape: str = "o") -> style.Look:
    return {**style.dot(colour, shape=shape), "markersize": size, "markeredgewidth": 0}


def _band_colour() -> ColorType:
    return style.tint(style.ink(), 0.2)


def _band_entry() -> style.Entry:
    return Patch(color=_band_colour()), _BAND


def _background(panel: Panel, ax: Axes) -> _Entries:
    if not len(panel.points):
        return []
    crowding = np.clip(np.log10(len(panel.points)) - 1.5, 0, 2)
    look = _dots(style.ink(), 4.5 - 1.4 * crowding)
    look.update(zorder=2)
    ax.plot(*panel.points.T, **look, alpha=0.55 - 0.15 * crowding, rasterized=True, gid="rows")
    return [(Line2D([], [], **_dots(style.ink(), 4), alpha=0.5), "rows")]


def _bars(ax: Axes, x: Floats, low: Floats, high: Floats, width: float) -> None:
    """The band, where each place has its own."""
    left, right = x - width / 2, x + width / 2
    corners = np.array([[left, low], [right, low], [right, high], [left, high]]).transpose(2, 0, 1)
    ax.add_collection(
        PolyCollection(
            list(corners[np.isfinite(low)]), color=_band_colour(), linewidth=0, gid="band", zorder=1
        )
    )


def _mark(panel: Panel, ax: Axes) -> None:
    """Labels go on the side that has room, and are moved apart where they would meet."""
    if not panel.marks:
        return
    ax.margins(y=0.1)
    ax.autoscale_view()
    marked = panel.marked[: len(panel.marks)]
    places = (ax.transData + ax.transAxes.inverted()).transform(marked)
    gap, last = 1.5 * style.font_size() / style.height_in_points(ax), {True: -1.0, False: -1.0}
    heights = {}
    for k in np.argsort(places[:, 1]):
        side = bool(places[k, 0] > 0.5)
        heights[k] = last[side] = max(places[k, 1], last[side] + gap)
    for k, height in heights.items():
        side = bool(places[k, 0] > 0.5)
        ax.annotate(
            style.shortened(panel.marks[k], 26),
            marked[k],
            (places[k, 0] + (-0.05 if side else 0.05), height - max(last[side] - 0.96, 0)),
            textcoords="axes fraction",
            ha="right" if side else "left",
            va="center",
            arrowprops={"arrowstyle": "-", "linewidth": 0.5, "color": style.ink(), "shrinkB": 4},
            bbox={"facecolor": style.paper(), "alpha": 0.7, "linewidth": 0, "pad": 0.5},
            zorder=5,
            **style.small(),
        ).set_in_layout(False)


def _curves(panel: Panel, ax: Axes) -> _Entries:
    entries = _background(panel, ax)
    names = panel.curve_names or [panel.curve_label]
    for k, (curve, low, high) in enumerate(zip(panel.curves, panel.low, panel.high, strict=True)):
        there = np.isfinite(curve)
        x, look = panel.x[there], style.line(k)
        if panel.kind == "curve":
            look.update(marker=style.marker(k), markersize=4.5 if len(x) <= 25 else 2.5)
        ax.fill_between(
            x, low[there], high[there], color=_band_colour(), linewidth=0, gid="band", zorder=1
        )
        entries.append((ax.plot(x, curve[there], **look, gid="data", zorder=3)[0], names[k]))
    if len(panel.fitted):
        line = ax.plot(panel.x, panel.fitted, **style.guide("--", 1.2), gid="fitted", zorder=4)
        entries.append((line[0], "the model's mean"))
    if len(panel.points) > 300:
        # A few far rows would flatten the curve, which is what there is to see.
        values = np.concatenate(
            [
                np.quantile(panel.points[:, 1], [0.005, 0.995]),
                *panel.curves,
                *panel.low,
                *panel.high,
            ]
        )
        margin = 0.05 * (np.nanmax(values) - np.nanmin(values))
        ax.set_ylim(np.nanmin(values) - margin, np.nanmax(values) + margin)
    return [*entries, _band_entry()]


def _groups(panel: Panel, ax: Axes) -> _Entries:
    entries: _Entries = []
    count, curves = len(panel.x), len(panel.curves)
    names, width = panel.curve_names or [panel.curve_label], (0.8 if count <= 60 else 1) / curves
    for k, (curve, low, high) in enumerate(zip(panel.curves, panel.low, panel.high, strict=True)):
        x = panel.x + (k - (curves - 1) / 2) * width
        _bars(ax, x, low, high, width)
        look = _dots(f"C{k}", np.clip(30 / count**0.5, 2, 6), style.marker(k))
        entries.append((ax.plot(x, curve, **look, gid="data")[0], names[k]))
    if panel.ticks:
        ticks = [style.shortened(name, 14) for name in panel.ticks]
        is_crowded = max(map(len, ticks)) * count > 45
        slant: style.Look = {"rotation": 90} if is_crowded else {}
        ax.set_xticks(panel.x, ticks, **style.small(), **slant)
    else:
        ax.set_xticks([])
    _mark(panel, ax)
    return [*entries, _band_entry()]


def _stems(panel: Panel, ax: Axes) -> _Entries:
    _bars(
        ax,
        panel.x,
        panel.low[0],
        panel.high[0],
        0.85 * np.ptp(panel.x) / max(len(panel.x) - 1, 1) or 0.85,
    )
    ax.vlines(panel.x, 0, panel.curves[0], color="C0", linewidth=1, zorder=2)
    (dots,) = ax.plot(panel.x, panel.curves[0], **_dots("C0", 5.5), gid="data", clip_on=False)
    ax.xaxis.set_major_locator(MaxNLocator("auto", integer=True, steps=[1, 2, 5, 10]))
    if panel.kind == "counts":
        ax.set_yscale("function", functions=(style.signed_root, style.signed_square))
        ax.set_ylim(0)
        ticks = np.square(
            MaxNLocator(5, integer=True).tick_values(0, np.sqrt(top := ax.get_ylim()[1]))
        )
        ax.set_yticks([tick for tick in map(float, (f"{x:.2g}" for x in ticks)) if tick <= top])
    else:
        ax.axhline(0, **style.guide("-", 0.6))
    return [(dots, panel.curve_label), _band_entry()]


def _quantiles(panel: Panel, ax: Axes) -> _Entries:
    ax.fill_between(
        panel.x, panel.low[0], panel.high[0], color=_band_colour(), linewidth=0, gid="band"
    )
    ax.plot(panel.x, panel.x, **style.guide())
    (dots,) = ax.plot(
        panel.x,
        panel.curves[0],
        **_dots("C0", 4),
        gid="data",
    )
    return [(dots, panel.curve_label), _band_entry()]


def _points(panel: Panel, ax: Axes) -> _Entries:
    ax.axhspan(
        panel.low[0, 0], panel.high[0, 0], color=_band_colour(), linewidth=0, gid="band", zorder=1
    )
    entries = _background(panel, ax)
    (dots,) = ax.plot(
        *panel.marked.T, **_dots("C1", 7 if len(panel.marked) < 10 else 3.5, "D"), gid="data"
    )
    _mark(panel, ax)
    return [*entries, (dots, panel.curve_label), _band_entry()]


def _map(panel: Panel, ax: Axes) -> _Entries:
    values, size = panel.curves[0], np.clip(9000 / len(panel.points), 6, 70)
    scale = CenteredNorm(halfrange=np.quantile(np.abs(values), 0.98))
    entries: _Entries = []
    for marker, side, rows, shade in (
        ("^", "above", values >= 0, "#b2182b"),
        ("v", "below", values < 0, "#2166ac"),
    ):
        dots = ax.scatter(
            panel.points[rows, 0],
            panel.points[rows, 1],
            size,
            values[rows],
            marker=marker,
            cmap="RdBu_r",
            norm=scale,
            edgecolors=style.tint(style.ink(), 0.4),
            linewidths=0.3,
            gid="data",
        )
        entries.append((Line2D([], [], **style.dot(shade, shape=marker)), f"{side} the fit"))
    bar = ax.figure.colorbar(dots, cax=ax.inset_axes((1.02, 0, 0.035, 1)))
    bar.set_label(textwrap.fill(style.shortened(panel.curve_label, 70), 36), **style.small())
    odd = panel.points[panel.outside[0]]
    rings = ax.scatter(
        odd[:, 0],
        odd[:, 1],
        3 * size,
        facecolors="none",
        edgecolors=style.ink(),
        linewidths=0.7,
        gid="band",
    )
    return [*entries, (rings, f"beyond a {_BAND}")]


def _intervals(panel: Panel, ax: Axes) -> _Entries:
    middle, low, high = panel.curves[0], panel.low[0], panel.high[0]
    ax.hlines(panel.x, low, high, color="C0", linewidth=3)
    (dots,) = ax.plot(middle, panel.x, **style.dot("C0", filled=False), gid="data")
    style.label_rows(ax, panel.ticks, [])
    return [(dots, panel.curve_label)]


_KINDS: dict[str, Callable[[Panel, Axes], _Entries]] = {
    "curve": _curves,
    "steps": _curves,
    "groups": _groups,
    "bars": _stems,
    "counts": _stems,
    "quantiles": _quantiles,
    "points": _points,
    "map": _map,
    "intervals": _intervals,
}

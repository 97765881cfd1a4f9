"""Colours, lines and text. Colours come from the active style, and never carry meaning alone."""

from collections.abc import Sequence
from typing import Any, TypeAlias

import numpy as np
from matplotlib import rcParams
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.colors import to_rgb
from matplotlib.figure import Figure, SubFigure
from matplotlib.font_manager import FontProperties
from matplotlib.text import Text
from matplotlib.ticker import NullLocator
from matplotlib.transforms import Bbox
from matplotlib.typing import ColorType

from ppcheck._validate import Floats

# The keywords of a Matplotlib call, and a legend's handle with its label.
Look: TypeAlias = dict[str, Any]
Entry: TypeAlias = tuple[Artist | tuple[Artist, ...], str]

# A user's name is neither mathtext nor TeX, whatever dollars and underscores it has.
LITERAL: Look = {"parse_math": False, "usetex": False}

_PATTERNS = (
    (5, 1, 1, 1, 1, 1),
    (8, 2),
    (1, 3),
    (3, 4),
    (8, 1, 3, 1),
    (1, 1, 1, 4),
    (3, 1, 3, 4),
    (9, 3, 1, 3),
)
_DASHES = ("-", "--", "-.", ":", *((0, pattern) for pattern in _PATTERNS))
_MARKERS = "osD^vPX*<>ph"


def font_size() -> float:
    return FontProperties(size=rcParams["ytick.labelsize"]).get_size_in_points()


def height_in_points(ax: Axes) -> float:
    return ax.bbox.height * 72 / ax.figure.dpi


def small() -> Look:
    """The properties of an annotation."""
    return {"fontsize": 0.9 * font_size(), **LITERAL}


def ink() -> ColorType:
    return rcParams["text.color"]


def paper() -> ColorType:
    colour = rcParams["axes.facecolor"]
    return "white" if str(colour).lower() == "none" else colour


def tint(colour: ColorType, strength: float) -> ColorType:
    """An opaque colour between the background and `colour`."""
    return tuple(strength * np.array(to_rgb(colour)) + (1 - strength) * np.array(to_rgb(paper())))


def line(index: int) -> Look:
    return {"color": f"C{index}", "linestyle": _DASHES[index % len(_DASHES)]}


def marker(index: int) -> str:
    return _MARKERS[index % len(_MARKERS)]


def guide(linestyle: str = ":", linewidth: float = 0.9) -> Look:
    return {"color": ink(), "linewidth": linewidth, "linestyle": linestyle}


def dot(colour: ColorType, filled: bool = True, shape: str = "o") -> Look:
    return {
        "linestyle": "none",
        "marker": shape,
        "color": colour,
        "markersize": 0.7 * font_size(),
        "markerfacecolor": colour if filled else paper(),
        "markeredgecolor": colour,
        "markeredgewidth": 1.3,
        "zorder": 4,
    }


def shortened(name: object, limit: int = 44) -> str:
    """One line, cut in the middle, since names tend to differ at their ends."""
    text = " ".join(str(name).splitlines())
    return text if len(text) <= limit else f"{text[: limit // 2 - 1]}…{text[-(limit // 2) :]}"


def title(ax: Axes, text: str, pad: float | None = None) -> None:
    ax.set_title(text, fontsize=1.1 * font_size(), pad=pad, **LITERAL)


def label_axes(ax: Axes, x: str, y: str = "") -> None:
    ax.set_xlabel(x, **LITERAL)
    ax.set_ylabel(y, **LITERAL)


def label_rows(ax: Axes, names: Sequence[object], notes: Sequence[str]) -> list[Text]:
    """Name rows 0, 1, ... from the top, with a note right of each. Return the notes."""
    ax.set_yticks(range(len(names)), [shortened(name) for name in names], **LITERAL)
    ax.set_ylim(len(names) - 0.4, -0.6)
    # The user's Axes may be too short for the style's font.
    size = min(font_size(), 0.8 * height_in_points(ax) / len(names))
    ax.tick_params(axis="y", length=0, labelsize=size)
    ax.grid(False, axis="y")
    look = small()
    look.update(fontsize=0.9 * size, va="center", textcoords="offset points")
    margin = ax.get_yaxis_transform()
    return [ax.annotate(note, (1, i), (6, 0), margin, **look) for i, note in enumerate(notes)]


def legend(owner: Axes | Figure | SubFigure, entries: Sequence[Entry], **options: Any) -> Artist:
    """Matplotlib drops a label that starts with an underscore, so the text is set afterwards."""
    handles: list[Any] = [handle for handle, _ in entries]
    made = owner.legend(handles, ["-"] * len(handles), fontsize=0.9 * font_size(), **options)
    for text, (_, label) in zip(made.get_texts(), entries, strict=True):
        text.set(text=label, **LITERAL)
    return made


def legend_below(
    ax: Axes, entries: Sequence[Entry], columns: int = 4, handle_length: float = 2
) -> None:
    """A legend under the x label, where it can hide no data. It must be the plot's last step."""
    slanted = [len(x.get_text()) for x in ax.get_xticklabels() if x.get_rotation()]
    legend(
        ax,
        entries,
        loc="upper center",
        bbox_to_anchor=(0.5, 0),
        borderaxespad=4.2 + 0.62 * max(max(slanted, default=0) - 2, 0),
        ncols=columns,
        frameon=False,
        columnspacing=1.2,
        handletextpad=0.5,
        handlelength=handle_length,
    )
    _make_room(ax)


def _make_room(ax: Axes) -> None:
    """With no layout engine to do it, shrink a subplot until its margins fit its grid cell."""
    figure: Any = ax.figure
    cell = ax.get_subplotspec()
    if figure.figure.get_layout_engine() or cell is None or cell != cell.get_topmost_subplotspec():
        return
    rows, columns = cell.get_gridspec().get_geometry()
    low = [cell.colspan.start / columns + 0.02, 1 - cell.rowspan.stop / rows + 0.01]
    high = [cell.colspan.stop / columns - 0.02, 1 - cell.rowspan.start / rows - 0.01]
    least = np.multiply(0.3, ax.get_position().size)
    # The legend and labels are centred, so they move as the Axes shrinks.
    for _ in range(4):
        extent: Any = ax.get_tightbbox(for_layout_only=True)
        needed = figure.transSubfigure.inverted().transform(extent.get_points())
        change = np.array([np.maximum(low - needed[0], 0), np.minimum(high - needed[1], 0)])
        shrunk = Bbox(ax.get_position().get_points() + change)
        if np.abs(change).max() < 0.005 or (least > shrunk.size).any():
            return
        ax.set_position(shrunk)
        ax.set_in_layout(True)


def grid_legend(
    axes: Sequence[Axes], grid: Figure | SubFigure | None, entries: Sequence[Entry]
) -> None:
    """One legend for all the panels: under a grid of our making, or else in the first."""
    if grid is None:
        legend(axes[0], entries, loc="best")
    else:
        legend(grid, entries, loc="outside lower center", ncols=4, frameon=False, handlelength=3)


def signed_root(x: Floats) -> Floats:
    return np.sign(x) * np.sqrt(np.abs(x))


def signed_square(x: Floats) -> Floats:
    return x * np.abs(x)


def _angle(p: Floats) -> Floats:
    """The arcsine of the root, continued past 0 and 1 to leave room for a marker there."""
    inside = np.clip(p, 0, 1)
    return np.arcsin(np.sqrt(inside)) + signed_root(p - inside)


def _from_angle(angle: Floats) -> Floats:
    inside = np.clip(angle, 0, np.pi / 2)
    return np.sin(inside) ** 2 + signed_square(angle - inside)


def stretch_both_tails(ax: Axes) -> None:
    """A probability on the x axis, with room near 0 and 1, both of which it shows."""
    ax.set_xscale("function", functions=(_angle, _from_angle))
    ax.set_xlim(-0.002, 1.002)
    _fixed_ticks(ax.xaxis, [0, 0.05, 0.25, 0.5, 0.75, 0.95, 1])


def stretch_small(ax: Axes) -> None:
    """Probabilities on both axes, with room near the usual levels."""
    for set_scale, axis in ((ax.set_xscale, ax.xaxis), (ax.set_yscale, ax.yaxis)):
        set_scale("function", functions=(signed_root, signed_square))
        _fixed_ticks(axis, [0, 0.05, 0.2, 0.5, 1])
    ax.set(xlim=(0, 1), ylim=(0, 1.03))


def _fixed_ticks(axis: Axis, ticks: Sequence[float]) -> None:
    axis.set_ticks(ticks, [f"{tick:g}" for tick in ticks])
    axis.set_minor_locator(NullLocator())

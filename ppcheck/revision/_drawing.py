"""Draw a revision."""

from typing import TYPE_CHECKING

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import Patch

from ppcheck._output import format_number
from ppcheck._output.figures import AnyFigure, any_script, figure_for, rows_size, style
from ppcheck.diagnosis import draw_one

if TYPE_CHECKING:
    from ppcheck.revision._result import Revision

_WIDTH, _MISFIT_HEIGHT, _MOST_ROWS = 10.4, 3.6, 25


def _gains(revision: "Revision", ax: Axes) -> None:
    gains = np.array(revision._gains)
    ax.barh(np.arange(len(gains)), gains, 0.6, np.cumsum(gains) - gains, color="C0", gid="data")
    names = [style.shortened(f"{k}. {x.headline}", 70) for k, x in enumerate(revision.steps, 1)]
    style.label_rows(ax, names, [f"{gain:+,.0f}" for gain in gains])
    ax.use_sticky_edges = False
    style.title(ax, "The gain of each step")
    style.label_axes(ax, "rise in expected log predictive density")


def _changes(revision: "Revision", ax: Axes) -> None:
    """The quantities have their own units, so each is drawn in multiples of its tolerance."""
    changes = sorted(revision._changes, key=lambda x: x.verdict == "negligible")[:_MOST_ROWS]
    values = np.array([x[2:8] for x in changes])
    scaled = (values - values[:, :1]) / np.array([x.tolerance or 1 for x in changes])[:, None]
    ax.axvspan(-1, 1, color=(band := style.tint(style.ink(), 0.12)), linewidth=0)
    entries: list[style.Entry] = []
    for k, label in enumerate(("before", "after")):
        rows, (middle, low, high) = (
            np.arange(len(changes)) + 0.3 * k - 0.15,
            scaled.T[3 * k : 3 * k + 3],
        )
        ax.hlines(rows, low, high, color=f"C{k}")
        look = style.dot(f"C{k}", filled=bool(k), shape=style.marker(k))
        entries.append((ax.plot(middle, rows, **look, gid=label)[0], f"{label} (95%)"))
    notes = [
        f"{format_number(x.before, 3)} to {format_number(x.after, 3)}: {x.verdict}" for x in changes
    ]
    style.label_rows(ax, [x.name for x in changes], notes)
    style.title(ax, "The quantities before and after")
    style.label_axes(ax, "distance from the first estimate, in tolerances")
    style.legend_below(ax, [*entries, (Patch(color=band), "tolerance")], columns=3)


def _part(revision: "Revision", part: str, number: int, figure: AnyFigure) -> None:
    if part == "misfit":
        before, after = revision._pictures[number]
        axes = figure.subplots(1, 2, sharey=before.y_label == after.y_label)
        for panel, ax in zip((before, after), axes, strict=True):
            draw_one(panel, ax)
    else:
        (_gains if part == "gains" else _changes)(revision, figure.add_subplot())


def _height(revision: "Revision", part: str) -> float:
    count = (
        len(revision.steps)
        if part == "gains"
        else 1.5 * min(len(revision._changes), _MOST_ROWS) + 1
    )
    return _MISFIT_HEIGHT if part == "misfit" else rows_size(round(count))[1]


@any_script
def draw_part(revision: "Revision", part: str, number: int, figure: AnyFigure) -> AnyFigure:
    figure = figure_for(None, figure, (_WIDTH, _height(revision, part)))
    _part(revision, part, number, figure)
    return figure


@any_script
def draw_all(revision: "Revision", figure: AnyFigure | None) -> AnyFigure:
    if not revision.steps and revision.diagnosis is not None:
        return revision.diagnosis.plot(figure=figure)  # type: ignore[return-value]
    parts = [("gains", 0), *([("changes", 0)] if revision._changes else [])]
    parts += [("misfit", number) for number in range(len(revision._pictures))]
    heights = [_height(revision, part) for part, _ in parts]
    figure = figure_for(None, figure, (_WIDTH, sum(heights)))
    rows = figure.subfigures(len(parts), squeeze=False, height_ratios=heights)
    for (part, number), row in zip(parts, rows[:, 0], strict=True):
        _part(revision, part, number, row)
    return figure

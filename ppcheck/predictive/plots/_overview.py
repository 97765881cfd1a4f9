"""The whole battery in one picture."""

from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from ppcheck._output import format_number
from ppcheck._output.figures import (
    MOST_ROWS,
    AnyFigure,
    Drawn,
    Names,
    any_script,
    rows_size,
    single,
    style,
)
from ppcheck.predictive.plots._selection import select, values_and_tails

if TYPE_CHECKING:
    from ppcheck.predictive._result import Checks


@any_script
def overview(
    checks: "Checks",
    discrepancies: Names = None,
    *,
    var_names: Names = None,
    groups: Names = None,
    ax: Axes | None = None,
    figure: AnyFigure | None = None,
) -> Drawn:
    """Draw each check's ppp, and its calibrated p-value if it has one, on a row of its own.

    A filled marker is a flagged check. Whiskers are two Monte Carlo errors, and a band is the share
    of replicates that tie with the data. Past 60 checks, the 60 most extreme are drawn.

    Parameters
    ----------
    checks : Checks
    discrepancies, var_names, groups : name or list of names, optional
        Draw only these.
    ax : Axes, optional
    figure : Figure or SubFigure, optional
        An empty figure, in place of `ax`.

    Returns
    -------
    Axes, or the `figure` given

    Examples
    --------
    >>> import numpy as np, ppcheck
    >>> rng = np.random.default_rng(1)
    >>> checks = ppcheck.check_arrays(rng.normal(size=30), rng.normal(size=(200, 30)))
    >>> ax = ppcheck.plots.overview(checks, ["min", "max"])
    >>> [label.get_text() for label in ax.get_yticklabels()]
    ['min', 'max']
    """
    chosen = select(checks, discrepancies, var_names, groups, MOST_ROWS)
    rows = chosen.table.to_dict("records")
    width = 6.6 + 0.07 * min(chosen.table["label"].str.len().max(), 44)
    ax, drawn = single(ax, figure, rows_size(len(rows) + 1, width))
    style.stretch_both_tails(ax)
    ax.axvline(0.5, **style.guide())
    ties = False
    for y, (position, row) in enumerate(zip(chosen.table.index, rows, strict=True)):
        _, _, high, low = values_and_tails(checks, position)
        ties |= _draw_row(ax, y, row, tied=float((high & low).mean()))

    notes = style.label_rows(ax, [row["label"] for row in rows], [_note(row) for row in rows])
    for note, name, row in zip(notes, ax.get_yticklabels(), rows, strict=True):
        if row["flagged"]:
            note.set_fontweight("bold")
            name.set_fontweight("bold")
    ax.annotate(
        "data vs model",
        (1, 1),
        (6, 2),
        xycoords="axes fraction",
        textcoords="offset points",
        fontstyle="italic",
        **style.small(),
    )
    style.label_axes(ax, "← data higher      P(replicated ≥ observed)      data lower →")
    ax.xaxis.label.set_fontsize(style.font_size())
    shown = chosen.caveat or f"{len(rows)} of them" * (len(rows) < checks.draws.sizes["check"])
    heading = _headline(checks) + f"\nShown: {shown}" * bool(shown)
    style.title(ax, heading, pad=1.5 * style.font_size())
    entries = [(Line2D([], [], **style.dot("C0", False)), "ppp")]
    if "calibrated" in chosen.table:
        entries.append((Line2D([], [], **style.dot("C0", False, "D")), "calibrated"))
    entries.append((Line2D([], [], **style.dot("C1")), f"flagged at {checks.alpha:g}"))
    if ties:
        entries.append((Line2D([], [], **_tie_band()), "ties"))
    style.legend_below(ax, entries)
    return drawn


def _tie_band() -> style.Look:
    colour = style.tint("C0", 0.3)
    return {"color": colour, "linewidth": 0.7 * style.font_size(), "solid_capstyle": "butt"}


def _draw_row(ax: Axes, y: int, row: dict[Any, Any], tied: float) -> bool:
    """Return whether the row has ties enough to show."""
    colour, flagged = "C1" if row["flagged"] else "C0", bool(row["flagged"])
    ax.axhline(y, color=style.tint(style.ink(), 0.15), linewidth=0.6, zorder=0.6)
    marks = [("ppp", "mcse", "o", 0.0)]
    if "calibrated" in row:
        marks = [("ppp", "mcse", "o", -0.14), ("calibrated", "calibrated_mcse", "D", 0.14)]
    if tied > 0.005:
        ax.plot([max(row["ppp"] - tied, 0), row["ppp"]], [y + marks[0][3]] * 2, **_tie_band())
    for name, error, shape, offset in marks:
        ends = np.clip(row[name] + np.array([-2, 2]) * row[error], 0, 1)
        ax.plot(ends, [y + offset] * 2, color=colour, linewidth=1.3)
        ax.plot(row[name], y + offset, gid=name, **style.dot(colour, flagged, shape))
    return tied > 0.005


def _note(row: dict[Any, Any]) -> str:
    observed, replicated = row["observed"], row["replicated"]
    scale = max(abs(row["misfit_low"]), abs(row["misfit_high"])) or np.inf
    digits = int(np.clip(np.ceil(np.log10(1 + abs(observed) / scale)) + 1, 3, 12))
    verdict = "  flag" if row["flagged"] else "  weak" if row.get("powerless") else ""
    return f"{format_number(observed, digits)} vs {format_number(replicated, digits)}{verdict}"


def _headline(checks: "Checks") -> str:
    total = checks.draws.sizes["check"]
    among = f"{total:,} check{'s' * (total > 1)}"
    found = f"Misfit in {len(checks.findings):,} of" if checks.findings else "No misfit found by"
    kind = "calibrated p" if checks._details["calibrated"] else "p"
    return f"{found} {among} ({kind} = {checks.pvalue:.2g})"

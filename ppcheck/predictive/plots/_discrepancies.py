"""A panel for each check: the discrepancy itself, or the null distribution of its ppp."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator
from numpy.typing import NDArray

from ppcheck._output.figures import (
    MOST_PANELS,
    AnyFigure,
    Drawn,
    Names,
    Panels,
    any_script,
    panels,
    style,
)
from ppcheck._validate import Floats
from ppcheck.predictive.plots._selection import Selection, select, values_and_tails

if TYPE_CHECKING:
    from ppcheck.predictive._result import Checks

_MOST_BARS, _BINS, _MOST_POINTS = 40, 30, 4000


@any_script
def discrepancy(
    checks: "Checks",
    discrepancies: Names = None,
    *,
    var_names: Names = None,
    groups: Names = None,
    ax: Panels | None = None,
    figure: AnyFigure | None = None,
) -> Drawn | Panels:
    """Draw the realised discrepancy against the replicated one, in a panel for each check.

    One that depends on the parameters is a scatter about the diagonal. A statistic of the data
    alone is a histogram of the replicates, or bars if it is discrete. The share in the stronger
    shade is ppp. Past 40 checks, the 40 most extreme are drawn.

    Parameters
    ----------
    checks : Checks
    discrepancies, var_names, groups : name or list of names, optional
        Draw only these.
    ax : Axes or array of Axes, optional
        One for each check.
    figure : Figure or SubFigure, optional
        An empty figure, in place of `ax`.

    Returns
    -------
    The `ax` or `figure` given; else an Axes for one check, and a Figure for more

    Examples
    --------
    >>> import numpy as np, ppcheck
    >>> rng = np.random.default_rng(1)
    >>> checks = ppcheck.check_arrays(rng.poisson(2, 30), rng.poisson(2, (200, 30)))
    >>> ppcheck.plots.discrepancy(checks, "zeros").get_xlabel()
    'replicated'
    """
    chosen = select(checks, discrepancies, var_names, groups, MOST_PANELS)
    return draw_discrepancies(checks, chosen, ax, figure)


@any_script
def null_distribution(
    checks: "Checks",
    discrepancies: Names = None,
    *,
    var_names: Names = None,
    groups: Names = None,
    ax: Panels | None = None,
    figure: AnyFigure | None = None,
) -> Drawn | Panels:
    """Draw the ppp of the replicate data sets, with the observed ppp, for each calibrated check.

    The further the histogram is from uniform, the more the raw ppp misleads. The share in the
    stronger shade is close to the calibrated p-value, which also allows for short chains' noise.

    Parameters
    ----------
    checks : Checks
        Made with ``calibrate=``.
    discrepancies, var_names, groups, ax, figure
        As in `discrepancy`.

    Returns
    -------
    The `ax` or `figure` given; else an Axes for one check, and a Figure for more

    Examples
    --------
    >>> import ppcheck, pymc as pm
    >>> with pm.Model():
    ...     y = pm.Normal("y", pm.Normal("mu", 0, 10), 1, observed=[0.3, -1.2, 0.8, 4.1])
    ...     idata = pm.sample(300, tune=300, chains=2, cores=1, random_seed=1, progressbar=False)
    ...     checks = ppcheck.check(idata, discrepancies=["max"], calibrate=40, random_seed=1)
    >>> ppcheck.plots.null_distribution(checks).get_ylabel()
    'share of 40 refits'
    """
    chosen = select(checks, discrepancies, var_names, groups, MOST_PANELS)
    return draw_null_distributions(checks, chosen, ax, figure)


def draw_discrepancies(
    checks: "Checks", chosen: Selection, ax: Panels | None, figure: AnyFigure | None
) -> Drawn | Panels:
    axes, grid, drawn = panels(ax, figure, len(chosen.table))
    any_histogram = False
    for panel, (position, row) in zip(axes, chosen.table.to_dict("index").items(), strict=True):
        observed, replicated, high, _ = values_and_tails(checks, position)
        panel.locator_params(nbins=4)
        if np.ptp(observed) <= 1e-9 * np.ptp(replicated):
            hidden = _histogram(panel, observed[0], replicated, high)
            any_histogram = True
        else:
            hidden = _scatter(panel, observed, replicated, high)
        if hidden:
            panel.set_xlabel(f"{panel.get_xlabel()} ({hidden:,} off the scale)", **style.LITERAL)
        _title(panel, row, f"ppp = {row['ppp']:.3f}", len(axes))
    entries: list[style.Entry] = [
        (Patch(**_fill(True)), "replicated ≥ observed"),
        (Patch(**_fill(False)), "lower"),
    ]
    if any_histogram:
        entries.append((Line2D([], [], **_observed()), "observed"))
    _finish(axes, grid, chosen, entries)
    return drawn


def draw_null_distributions(
    checks: "Checks", chosen: Selection, ax: Panels | None, figure: AnyFigure | None
) -> Drawn | Panels:
    null = checks.null_distribution
    if null is None:
        raise ValueError(
            "checks is not calibrated, so it has no null distribution: use "
            "check(..., calibrate=1000)"
        )
    axes, grid, drawn = panels(ax, figure, len(chosen.table))
    edges = np.linspace(0, 1, 21 if len(null) >= 100 else 11)
    for panel, (position, row) in zip(axes, chosen.table.to_dict("index").items(), strict=True):
        ppp = null.iloc[:, position].to_numpy()
        _stacked(panel, ppp, ppp <= row["ppp"], edges)
        panel.axhline(1 / (len(edges) - 1), **style.guide("--"))
        panel.axvline(row["ppp"], **_observed())
        panel.set_xlim(-0.03, 1.03)
        panel.set_xticks([0, 0.5, 1])
        panel.locator_params(axis="y", nbins=4)
        style.label_axes(panel, "ppp", f"share of {len(null):,} refits")
        numbers = f"ppp = {row['ppp']:.3f}, calibrated {row['calibrated']:.3f}"
        _title(panel, row, numbers, len(axes))
    entries = [
        (Patch(**_fill(True)), "as small as observed"),
        (Patch(**_fill(False)), "larger"),
        (Line2D([], [], **_observed()), "observed"),
        (Line2D([], [], **style.guide("--")), "uniform"),
    ]
    _finish(axes, grid, chosen, entries)
    return drawn


def _fill(counted: bool) -> style.Look:
    return {"facecolor": style.tint("C0", 0.9 if counted else 0.3), "linewidth": 0}


def _observed() -> style.Look:
    return {"color": style.ink(), "linewidth": 2, "gid": "observed"}


def _title(ax: Axes, row: dict[Any, Any], numbers: str, count: int) -> None:
    name = style.shortened(row["label"], 50 if count == 1 else 22)
    style.title(ax, f"{name}{' (flag)' * bool(row['flagged'])}\n{numbers}")
    if count > 1:
        ax.title.set(fontsize=style.font_size(), fontweight="bold" if row["flagged"] else "normal")
        for axis in (ax.xaxis, ax.yaxis):
            axis.label.set_fontsize(style.font_size())


def _finish(
    axes: Sequence[Axes], grid: AnyFigure | None, chosen: Selection, entries: Sequence[style.Entry]
) -> None:
    style.grid_legend(axes, grid, entries)
    if chosen.caveat:
        caption = f"Shown: {chosen.caveat}"
        if grid is None:
            axes[0].title.set_text(f"{caption}\n{axes[0].get_title()}")
        else:
            grid.suptitle(caption, fontsize=1.1 * style.font_size())


def _bulk(values: Floats) -> tuple[float, float]:
    """The range of the values, without the few so far out that they would flatten the rest."""
    low, high = np.quantile(values, [0.02, 0.98], method="nearest")
    reach = 1.5 * (high - low) or np.inf
    kept = values[(values >= low - reach) & (values <= high + reach)]
    return kept.min(), kept.max()


def _histogram(ax: Axes, observed: float, replicated: Floats, high: NDArray[np.bool_]) -> int:
    """Return how many replicates are off the scale."""
    low, top = _bulk(replicated)
    shown = replicated[(replicated >= low) & (replicated <= top)]
    # Rounding merges values that differ only in the order of a sum.
    unit = top - low or 1.0
    levels = shown[np.unique(np.round((shown - low) / unit, 9), return_index=True)[1]]
    whole = bool((shown == np.rint(shown)).all())
    if len(levels) <= min(_MOST_BARS, len(replicated) if whole else len(replicated) / 3):
        step = np.diff(levels).min() if len(levels) > 1 else abs(observed - low) / 4 or 1.0
        step = 1.0 if whole else step
        width = max(0.8 * step, (max(top, observed) - min(low, observed)) / 150)
        edges = np.r_[low - unit * 1e-9, (levels[1:] + levels[:-1]) / 2, top + unit * 1e-9]
        _stacked(ax, replicated, high, edges, levels, width)
        if len(levels) == 1:
            ax.set_xlim(min(low, observed) - 2 * step, max(top, observed) + 2 * step)
    elif whole:
        # Each bin holds as many whole numbers as the next.
        step = np.ceil((top - low + 1) / _BINS)
        _stacked(ax, replicated, high, np.arange(low - 0.5, top + step, step))
    else:
        step = unit / _BINS
        # With an edge at the observed value, no bin is partly in the tail.
        start = low - (low - observed) % step
        _stacked(ax, replicated, high, start + step * np.arange(_BINS + 2))
    if whole:
        ax.xaxis.set_major_locator(MaxNLocator(4, integer=True))
    ax.axvline(observed, **_observed())
    style.label_axes(ax, "replicated", "share of draws")
    return len(replicated) - round(sum(bar.get_height() for bar in _bars(ax)) * len(replicated))


def _bars(ax: Axes) -> list[Any]:
    return [bar for container in ax.containers[-2:] for bar in container]


def _stacked(
    ax: Axes,
    values: Floats,
    counted: NDArray[np.bool_],
    edges: Floats,
    centres: Floats | None = None,
    width: float = 0,
) -> None:
    """Bars of the share in each bin, with the counted values dark."""
    if centres is None:
        centres, width = (edges[1:] + edges[:-1]) / 2, edges[1] - edges[0]
    bottom = np.zeros(len(centres))
    for dark in (True, False):
        shares = np.histogram(values[counted == dark], edges)[0] / len(values)
        some = shares > 0
        ax.bar(centres[some], shares[some], width, bottom[some], **_fill(dark))
        bottom += shares
    ax.set_ylim(0, 1.08 * max(bottom.max(), 1 / len(centres)))


def _scatter(ax: Axes, observed: Floats, replicated: Floats, high: NDArray[np.bool_]) -> int:
    """Return how many draws are off the scale."""
    ends = [*_bulk(observed), *_bulk(replicated)]
    margin = 0.05 * np.ptp(ends)
    low, top = min(ends) - margin, max(ends) + margin
    pairs = np.column_stack([observed, replicated])
    distinct, first, counts = np.unique(pairs, axis=0, return_index=True, return_counts=True)
    if len(distinct) <= len(pairs) / 4:
        # Points that coincide become one, with an area in proportion to their number.
        shown, areas = first, np.maximum(1.5 * style.font_size() ** 2 * counts / counts.max(), 1)
    else:
        shown = np.linspace(0, len(pairs) - 1, min(len(pairs), _MOST_POINTS)).astype(int)
        areas = np.full(len(shown), 0.5 * style.font_size())
    for dark in (False, True):
        side = high[shown] == dark
        colour = style.tint("C0", 0.9 if dark else 0.4)
        ax.scatter(
            observed[shown][side],
            replicated[shown][side],
            s=areas[side],
            color=colour,
            linewidths=0,
        )
    ax.plot([low, top], [low, top], **style.guide("-"))
    ax.set(xlim=(low, top), ylim=(low, top))
    style.label_axes(ax, "realised", "replicated")
    return int(((pairs < low) | (pairs > top)).any(axis=1).sum())

"""The p-values of one null hypothesis, side by side."""

import textwrap
from collections.abc import Iterator
from functools import partial
from typing import TYPE_CHECKING

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from numpy.typing import ArrayLike

from ppcheck import storage
from ppcheck._output import Plot
from ppcheck._output.figures import (
    AnyFigure,
    Drawn,
    figure_for,
    matching,
    require,
    rows_size,
    single,
    style,
)
from ppcheck.berger_boos import BergerBoosResult
from ppcheck.berger_boos.plots import SIZE, Profile, draw_profile, plot_profile, profile_of
from ppcheck.nulls._analysis import UNRESOLVED, shown_pvalue

if TYPE_CHECKING:
    from ppcheck.nulls._result import Comparison

# These test the interval null, so they are no summary of this p(theta).
INTERVAL_METHODS = ("hodges_lehmann", "posterior_predictive_interval")
_MOST_PANELS, _ESTIMATE_HEIGHT = 3, 1.7


def comparison(
    result: "Comparison", *, ax: Axes | None = None, figure: AnyFigure | None = None
) -> Drawn:
    """Draw `nuisance` for each nuisance parameter, above `methods`.

    Of more than three parameters, it draws those with which p(theta) varies most, and it leaves out
    single groups' effects. For `Restricted`, the estimate and its interval come first.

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
    found = _profiles(result)
    effects = tuple(f"{name}[" for name in result._details.get("group_effects", ()))
    found = [item for item in found if not item.name.startswith(effects)] or found
    if len(found) > _MOST_PANELS:
        found = sorted(found, key=_association, reverse=True)[:_MOST_PANELS]
    heights = [SIZE[1] * (0.85 if len(found) == 1 else 0.6)] * len(found)
    heights[-1] += 0.5
    heights.append(rows_size(len(result.summary()))[1])
    has_estimate = "integrated" in result._details and result.estimate is not None
    ratios = [*([_ESTIMATE_HEIGHT] if has_estimate else []), sum(heights[:-1]), heights[-1]]
    figure = figure_for(None, figure, (SIZE[0], sum(ratios)))
    # Each part has its own margins: the method names would otherwise squeeze the curve.
    parts = figure.subfigures(len(ratios), 1, height_ratios=ratios, squeeze=False)[:, 0]
    heading = textwrap.fill(found[0].title, 70)
    parts[0].suptitle(heading, fontsize=1.1 * style.font_size(), **style.LITERAL)
    for i, panel in enumerate(parts[-2].subplots(len(found), squeeze=False).flat):
        draw_profile(panel, found[i], keyed=i == len(found) - 1)
    _draw_methods(parts[-1].add_subplot(), result)
    if has_estimate:
        _draw_estimate(parts[0].add_subplot(), result)
    return figure


def _draw_estimate(ax: Axes, result: "Comparison") -> None:
    assert result._estimate
    estimate, level = result._estimate, 1 - result.alpha
    limits, value = np.array(result.confidence_interval(level)), float(estimate.value)
    bounds = estimate.null + np.array(result.tolerance or (0, 0))
    marks = np.array([estimate.null, value, *limits, *bounds])
    low, high = marks[np.isfinite(marks)].min(), marks[np.isfinite(marks)].max()
    ends = np.array([low, high]) + np.array([-0.08, 0.08]) * (high - low or 1)
    ax.set(xlim=ends, yticks=[])
    entries: list[tuple[Artist, str]] = [
        (ax.plot(value, 0, **style.dot("C0"))[0], "estimate"),
        (ax.plot(limits.clip(*ends), [0, 0], color="C0")[0], f"{100 * level:g}% interval"),
        (ax.axvline(estimate.null, **style.guide("--")), "null"),
    ]
    if result.tolerance:
        band = ax.axvspan(*bounds.clip(*ends), color=style.tint(style.ink(), 0.12), zorder=0)
        entries.append((band, "tolerance"))
    style.label_axes(ax, style.shortened(estimate.name))
    style.legend_below(ax, entries)


def methods(
    result: "Comparison", *, ax: Axes | None = None, figure: AnyFigure | None = None
) -> Drawn:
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


def nuisance(
    result: "Comparison | BergerBoosResult",
    parameter: str | None = None,
    *,
    theta: ArrayLike | None = None,
    ax: Axes | None = None,
    figure: AnyFigure | None = None,
) -> Drawn:
    """Draw p(theta) with the posterior of theta, its confidence set, and each p-value.

    With several nuisance parameters, each point that was searched is drawn against one of them.

    Parameters
    ----------
    result : Comparison or BergerBoosResult
        The second has no posterior, and must be one test with one nuisance parameter.
    parameter : str, optional
        For a Comparison, the nuisance parameter on the x axis. By default the first.
    theta : array_like, optional
        For a BergerBoosResult, where to evaluate p(theta). By default across the confidence set.
    ax : Axes, optional
    figure : Figure or SubFigure, optional
        An empty figure, in place of `ax`.

    Returns
    -------
    Axes, or the `figure` given

    Examples
    --------
    >>> import numpy as np
    >>> from ppcheck import berger_boos, plots
    >>> result = berger_boos.two_binomials(14, 47, 48, 283)
    >>> plots.nuisance(result, theta=np.linspace(0, 1, 500)).get_xlabel()
    'θ = the pooled success probability'
    """
    require(result, "result", "Comparison", "BergerBoosResult")
    if not isinstance(result, BergerBoosResult):
        if theta is not None:
            raise ValueError("a Comparison holds p(theta) at its own points: leave theta out")
        found = _profiles(result)
        names = [item.name for item in found]
        profile = found[int(np.argmax(matching(names, parameter, "parameter")))]
    elif parameter is not None:
        raise ValueError("a BergerBoosResult has no named parameters: leave parameter out")
    else:
        profile = profile_of(result, theta)
    return plot_profile(profile, ax, figure)


def _profiles(comparison: "Comparison") -> list[Profile]:
    """One for each nuisance parameter."""
    curve, draws = (
        storage.load_result(comparison.idata, f"ppcheck_comparison_{part}", "run compare again")[0]
        for part in ("curve", "draws")
    )
    table = comparison.summary().drop(list(INTERVAL_METHODS), errors="ignore")
    # A simulated share of 0 has no place on the curve.
    marks = table.pvalue[(table.pvalue > 0) | (table.guarantee != UNRESOLVED)]
    count = curve.sizes["parameter"]
    return [
        Profile(
            title=comparison._details["title"],
            name=str(one["parameter"].item()),
            theta=one["theta"].to_numpy(),
            pvalue=one["pvalue"].to_numpy(),
            confidence_set=one["confidence_set"].to_numpy(),
            beta=comparison.beta,
            marks=marks.to_dict(),
            estimate=float(one["estimate"]),
            log_scale=bool(one["log_scale"]),
            posterior=draws["theta"].isel(parameter=i).to_numpy().ravel(),
            inside=one["inside"].to_numpy() if count > 1 else None,
        )
        for i, one in ((i, curve.isel(parameter=i)) for i in range(count))
    ]


def _association(profile: Profile) -> float:
    theta = profile.theta - profile.theta.mean()
    if not np.ptp(theta):
        return -1.0
    return float(abs(theta @ (profile.pvalue - profile.pvalue.mean())) / np.linalg.norm(theta))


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
    notes = [f"{shown_pvalue(p, g, 3)}  {g}" for p, g in zip(pvalues, table.guarantee, strict=True)]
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


def report_plots(result: "Comparison") -> Iterator[Plot]:
    yield Plot(
        "One hypothesis, several p-values",
        "p(θ) is the p-value if the nuisance parameter θ were known. plug_in takes it at the "
        "estimate, and berger_boos adds beta to its maximum over the confidence set. A posterior "
        "predictive p-value averages the curve of its own discrepancy over the posterior.",
        partial(comparison, result),
    )

"""Size and power curves from simulated p-values."""

from collections.abc import Callable, Iterator, Mapping
from functools import partial
from typing import TYPE_CHECKING

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from scipy import stats

from ppcheck import _validate
from ppcheck._output import REPORT_PANELS, Plot
from ppcheck._output.figures import (
    MOST_PANELS,
    AnyFigure,
    Drawn,
    Names,
    Panels,
    matching,
    panels,
    require,
    style,
)

if TYPE_CHECKING:
    from ppcheck.frequency._result import FrequencyEvaluation

_MOST_OVERLAID = 12


def rejection_rates(
    evaluation: "FrequencyEvaluation",
    checks: Names = None,
    *,
    ax: Panels | None = None,
    figure: AnyFigure | None = None,
) -> Drawn | Panels:
    """Draw the share of data sets that each method rejects against the level, for each check.

    Under the null it is the size, and a uniform p-value follows the diagonal: the band is where its
    curve falls 95% of the time, level by level. Under an alternative it is the power.

    Parameters
    ----------
    evaluation : FrequencyEvaluation
    checks : name or list of names, optional
        Draw only these: at most 40.
    ax : Axes or array of Axes, optional
        One for each check, or one for up to 12 curves of several checks.
    figure : Figure or SubFigure, optional
        An empty figure, in place of `ax`.

    Returns
    -------
    The `ax` or `figure` given; else an Axes for one check, and a Figure for more

    Examples
    --------
    >>> import ppcheck
    >>> null = ppcheck.nulls.NormalMean([0.3, -1.2, 0.8, 1.9, 0.4])
    >>> size = ppcheck.frequency_evaluation(null, under={"sigma": 1}, datasets=10)
    >>> ppcheck.plots.rejection_rates(size).get_xlabel()
    'level'
    """
    require(evaluation, "evaluation", "FrequencyEvaluation")
    pvalues, levels = evaluation.pvalues, np.linspace(0, 1, 201) ** 2
    low, high = stats.binom.ppf([[0.025], [0.975]], len(pvalues), levels) / len(pvalues)

    def background(panel: Axes) -> list[style.Entry]:
        band = panel.fill_between(levels, low, high, color=style.ink(), alpha=0.12, linewidth=0)
        (diagonal,) = panel.plot([0, 1], [0, 1], **style.guide("-", 0.6))
        style.stretch_small(panel)
        style.label_axes(panel, "level", "share rejected")
        return [((band, diagonal), "a uniform p-value")]

    def curve(panel: Axes, column: tuple[str, str], index: int) -> Artist:
        values = np.sort(pvalues[column].dropna().to_numpy())
        steps = np.unique(np.r_[0, values, 1])
        rates = np.searchsorted(values, steps, side="right") / max(len(values), 1)
        return panel.step(steps, rates, where="post", **style.line(index))[0]

    return _by_check(list(pvalues.columns), checks, ax, figure, background, curve)


def power_curve(
    evaluations: Mapping[float, "FrequencyEvaluation"],
    checks: Names = None,
    *,
    alpha: float = 0.05,
    xlabel: str = "departure from the null",
    ax: Panels | None = None,
    figure: AnyFigure | None = None,
) -> Drawn | Panels:
    """Draw each method's rejection rate at one level, across several evaluations.

    Whiskers are the confidence limits of each evaluation's ``summary``.

    Parameters
    ----------
    evaluations : dict
        From a number, such as an effect, a sample size or a nuisance parameter, to the
        `FrequencyEvaluation` made at it.
    checks, ax, figure
        As in `rejection_rates`.
    alpha : float
        The level.
    xlabel : str
        What the numbers are.

    Returns
    -------
    The `ax` or `figure` given; else an Axes for one check, and a Figure for more

    Examples
    --------
    >>> import ppcheck
    >>> null = ppcheck.nulls.NormalMean([0.3, -1.2, 0.8, 1.9, 0.4])
    >>> runs = {
    ...     d: ppcheck.frequency_evaluation(null, under={"sigma": 1, "difference": d}, datasets=5)
    ...     for d in (0, 2)
    ... }
    >>> ppcheck.plots.power_curve(runs, xlabel="true mean").get_ylabel()
    'share rejected'
    """
    if not isinstance(evaluations, Mapping) or not evaluations:
        raise TypeError("evaluations must be a dict from numbers to FrequencyEvaluation results")
    alpha = _validate.fraction(alpha, "alpha")
    tables = {}
    for key, evaluation in evaluations.items():
        require(evaluation, f"evaluations[{key!r}]", "FrequencyEvaluation")
        tables[_validate.number(key, "each key of evaluations")] = evaluation.summary(alpha)

    def background(panel: Axes) -> list[style.Entry]:
        style.label_axes(panel, xlabel, "share rejected")
        return [(panel.axhline(alpha, **style.guide()), f"level {alpha:g}")]

    def curve(panel: Axes, column: tuple[str, str], index: int) -> Artist:
        x = [key for key in sorted(tables) if column in tables[key].index]
        rate, low, high = np.transpose(
            [tables[key].loc[column][["rate", "low", "high"]].to_numpy(float) for key in x]
        )
        panel.vlines(x, low, high, color=f"C{index}", linewidth=1)
        # Hollow markers show through one another where methods agree.
        look = style.line(index)
        look.update(
            marker=style.marker(index), fillstyle="none", markersize=0.8 * style.font_size()
        )
        return panel.plot(x, rate, **look)[0]

    columns = list(dict.fromkeys(column for table in tables.values() for column in table.index))
    return _by_check(columns, checks, ax, figure, background, curve)


def _by_check(
    columns: list[tuple[str, str]],
    checks: Names,
    ax: Panels | None,
    figure: AnyFigure | None,
    background: Callable[[Axes], list[style.Entry]],
    curve: Callable[[Axes, tuple[str, str], int], Artist],
) -> Drawn | Panels:
    """Draw a curve for each (check, method), with a method in the same line in every panel."""
    keep = matching([check for check, _ in columns], checks, "checks")
    columns = [column for column, kept in zip(columns, keep, strict=True) if kept]
    names = list(dict.fromkeys(check for check, _ in columns))
    if len(names) > MOST_PANELS:
        raise ValueError(f"there are {len(names)} checks: choose at most {MOST_PANELS} with checks")
    overlaid = isinstance(ax, Axes) and len(names) > 1 and len(columns) <= _MOST_OVERLAID
    axes, grid, drawn = panels(ax, figure, 1 if overlaid else len(names))
    for panel in axes:
        guides = background(panel)
    handles: dict[str, Artist] = {}
    for check, method in columns:
        label = style.shortened(f"{check}: {method}" if overlaid else method)
        index = list(handles).index(label) if label in handles else len(handles)
        panel = axes[0 if overlaid else names.index(check)]
        handles[label] = curve(panel, (check, method), index)
        if not overlaid:
            style.title(panel, style.shortened(check, 70 if len(axes) == 1 else 24))
    entries = [*((handle, label) for label, handle in handles.items()), *guides]
    if len(axes) == 1:
        style.legend_below(axes[0], entries, 2 if overlaid else 3, handle_length=3.5)
    else:
        style.grid_legend(axes, grid, entries)
    return drawn


def report_plots(evaluation: "FrequencyEvaluation") -> Iterator[Plot]:
    names = list(dict.fromkeys(evaluation.pvalues.columns.get_level_values(0)))
    some = f" Shown: the first {REPORT_PANELS} of {len(names)} checks." * (
        len(names) > REPORT_PANELS
    )
    yield Plot(
        "Rejection rates",
        "When the null is true, a curve below the band is conservative and one above it rejects "
        f"too often. When it is false, the higher curve has more power.{some}",
        partial(rejection_rates, evaluation, names[:REPORT_PANELS]),
    )

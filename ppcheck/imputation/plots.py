"""Estimates pooled over imputations, and their sensitivity to the imputed values."""

from collections.abc import Iterator
from functools import partial
from typing import TYPE_CHECKING

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from ppcheck._output import Plot, format_number, format_pvalue
from ppcheck._output.figures import (
    MOST_ROWS,
    AnyFigure,
    Drawn,
    Names,
    any_script,
    matching,
    require,
    rows_size,
    single,
    style,
)
from ppcheck.imputation._imputation_plots import imputations as imputations

if TYPE_CHECKING:
    from ppcheck.imputation._rubins_rules import Pooled
    from ppcheck.imputation._tipping_point import TippingPoint


@any_script
def pooled(
    result: "Pooled",
    terms: Names = None,
    *,
    ax: Axes | None = None,
    figure: AnyFigure | None = None,
) -> Drawn:
    """Draw each pooled estimate with its confidence interval, p-value and missing information.

    Past 60 terms, the 60 with the smallest p-values are drawn.

    Parameters
    ----------
    result : Pooled
        From `ppcheck.imputation.pool`.
    terms : name or list of names, optional
        Draw only these, say to leave out an intercept on another scale.
    ax : Axes, optional
    figure : Figure or SubFigure, optional
        An empty figure, in place of `ax`.

    Returns
    -------
    Axes, or the `figure` given

    Examples
    --------
    >>> from ppcheck import imputation, plots
    >>> plots.pooled(imputation.pool([1.9, 2.6, 1.4], [0.6, 0.7, 0.65])).get_xlabel()
    'estimate, with its 95% confidence interval'
    """
    require(result, "result", "Pooled")
    table = result.summary().assign(null=result.null)
    table = table[matching(list(table.index), terms, "terms")]
    total = len(table)
    table = table.iloc[np.sort(np.argsort(table["pvalue"].to_numpy(), kind="stable")[:MOST_ROWS])]
    ax, drawn = single(ax, figure, rows_size(len(table) + 1))
    y, alpha = np.arange(len(table)), 1 - result.confidence_level
    points = table[["low", "high", "estimate", "null"]].to_numpy(float)
    finite = points[np.isfinite(points)]
    margin = 0.08 * (np.ptp(finite) or 1)
    limits = finite.min() - margin, finite.max() + margin
    ax.hlines(y, *np.clip(points[:, :2], *limits).T, color="C0", gid="interval")
    null = ax.vlines(table["null"], y - 0.5, y + 0.5, **style.guide("--"))
    rejects = (table["pvalue"] <= alpha).to_numpy()
    for filled in (True, False):
        ax.plot(points[rejects == filled, 2], y[rejects == filled], **style.dot("C0", filled))
    notes = [
        f"{format_pvalue(p, 2, 'p')}, fmi {fmi:.2f}"
        for p, fmi in zip(table["pvalue"], table["fmi"], strict=True)
    ]
    style.label_rows(ax, list(table.index), notes)
    ax.set_xlim(limits)
    style.label_axes(
        ax, f"estimate, with its {100 * result.confidence_level:g}% confidence interval"
    )
    caveat = f"\nShown: the {len(table)} smallest p-values of {total:,}" * (len(table) < total)
    style.title(ax, f"Pooled over {result.m:,} imputations{caveat}")
    entries = [
        (Line2D([], [], **style.dot("C0")), f"p ≤ {alpha:.3g}"),
        (Line2D([], [], **style.dot("C0", False)), f"p > {alpha:.3g}"),
        (null, "null value"),
    ]
    style.legend_below(ax, entries)
    return drawn


@any_script
def tipping_point(
    result: "TippingPoint", *, ax: Axes | None = None, figure: AnyFigure | None = None
) -> Drawn:
    """Draw the pooled estimate and its interval against the shift of the imputed values.

    Parameters
    ----------
    result : TippingPoint
        From `ppcheck.imputation.tipping_point`.
    ax : Axes, optional
    figure : Figure or SubFigure, optional
        An empty figure, in place of `ax`.

    Returns
    -------
    Axes, or the `figure` given

    Examples
    --------
    >>> import pandas as pd
    >>> from ppcheck import imputation, plots
    >>> data = pd.DataFrame({"y": np.r_[np.linspace(-1, 2, 30), [np.nan] * 10]})
    >>> imputed = imputation.impute(data, random_seed=1)
    >>> found = imputation.tipping_point(imputed, lambda d: (d.y.mean(), d.y.sem() ** 2), "y")
    >>> plots.tipping_point(found).get_xlabel()
    'shift of the imputed values of y'
    """
    require(result, "result", "TippingPoint")
    table = result.summary()
    ax, drawn = single(ax, figure)
    band = ax.fill_between(table.index, table["low"], table["high"], color=style.tint("C0", 0.25))
    (line,) = ax.plot(table.index, table["estimate"], color="C0")
    (origin,) = ax.plot(0, table.loc[0.0, "estimate"], **style.dot("C0"))
    entries: list[style.Entry] = [
        ((band, line), f"{100 * (1 - result.alpha):g}% interval"),
        (origin, "no shift"),
        (ax.axhline(result.null, **style.guide("--")), "null value"),
    ]
    points = [delta for delta in (result.below, result.above) if delta is not None]
    marks = [ax.axvline(delta, color="C1", linestyle=":", gid="tipping") for delta in points]
    entries += [(mark, "tipping point") for mark in marks[:1]]
    scale = "values" if result.sd is not None else "log odds"
    column, subject = style.shortened(result.column), style.shortened(result._subject())
    style.label_axes(ax, f"shift of the imputed {scale} of {column}", subject)
    shifts = " or ".join(format_number(delta, 3) for delta in points)
    style.title(
        ax,
        f"The conclusion changes at a shift of {shifts}"
        if points
        else "None of these shifts changes the conclusion",
    )
    style.legend_below(ax, entries)
    return drawn


def report_plots(result: "Pooled") -> Iterator[Plot]:
    yield Plot(
        "The estimates",
        "Each interval allows for the missing data. fmi is the fraction of missing information.",
        partial(pooled, result),
    )

"""The modified Student test of Hodges and Lehmann: its region, chart and power."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from numpy.typing import ArrayLike

from ppcheck import _validate, hodges_lehmann
from ppcheck._output.figures import AnyFigure, Drawn, single, style


def student_region(
    df: float,
    bounds: ArrayLike = (-1, 1),
    *,
    alpha: float = 0.05,
    observed: ArrayLike | None = None,
    ax: Axes | None = None,
    figure: AnyFigure | None = None,
) -> Drawn:
    """Draw where the modified Student test rejects, and what it gains on two t-tests.

    Parameters
    ----------
    df : float
        The degrees of freedom of the standard error.
    bounds : (low, high)
        The null hypothesis: finite, with low below high.
    alpha : float
        The level.
    observed : (estimate, se), optional
        A result to mark.
    ax : Axes, optional
    figure : Figure or SubFigure, optional
        An empty figure, in place of `ax`.

    Returns
    -------
    Axes, or the `figure` given

    Examples
    --------
    >>> from ppcheck import plots
    >>> plots.student_region(10, (-1, 1), observed=(3.1, 1)).get_ylabel()
    'standard error'
    """
    low, high = _interval(bounds)
    half = (high - low) / 2
    widest = float(hodges_lehmann.student_critical(1, df, (0, 0), alpha=alpha))
    top, reach = 7 * half / widest, 7 * half
    if observed is not None:
        if (point := _validate.numbers(observed, "observed")).shape != (2,) or point[1] <= 0:
            raise ValueError("observed must be (estimate, se), with se above zero")
        top = max(top, 1.25 * point[1])
        reach = max(widest * top, 1.15 * max(point[0] - high, low - point[0]))
    se = top * np.r_[1e-9, np.linspace(0, 1, 241)[1:]]
    modified = se * hodges_lehmann.student_critical(se, df, (low, high), alpha=alpha)
    composite, reach = se * widest, 1.04 * reach

    ax, drawn = single(ax, figure)
    gain: style.Look = {"facecolor": "none", "edgecolor": "C0", "hatch": "////", "linewidth": 0}
    for end, sign in ((low, -1), (high, 1)):
        edge = end + sign * modified
        region = ax.fill_betweenx(se, edge, end + sign * reach, color=style.tint("C0", 0.25))
        gained = ax.fill_betweenx(se, edge, end + sign * composite, **gain)
        ax.plot(edge, se, color="C0", gid="modified")
        (dashed,) = ax.plot(end + sign * composite, se, **style.guide("--"))
    (null,) = ax.plot([low, high], [0, 0], color=style.ink(), linewidth=5, solid_capstyle="butt")
    entries = [(region, "rejects"), (gained, "gain"), (dashed, "composite t-test"), (null, "null")]
    if observed is not None:
        entries.append((ax.plot(*point, **style.dot("C1"))[0], "observed"))
    ax.set(xlim=(low - reach, high + reach), ylim=(0, top))
    style.label_axes(ax, "estimate", "standard error")
    style.title(ax, f"Modified Student test at level {alpha:g}, df = {df:g}")
    style.legend_below(ax, entries, 5)
    return drawn


def student_chart(
    df: ArrayLike = (2, 3, 5, 10, np.inf),
    *,
    alpha: float = 0.05,
    ax: Axes | None = None,
    figure: AnyFigure | None = None,
) -> Drawn:
    """Draw the modified Student test's critical values, as in Hodges and Lehmann's Figure 2.

    Reject when the estimate lies more standard errors beyond the nearer bound than the curve.
    Each curve falls from the two-sided t quantile to the one-sided one.

    Parameters
    ----------
    df : float or sequence of float
        A curve for each.
    alpha, ax, figure
        As in `student_region`.

    Returns
    -------
    Axes, or the `figure` given

    Examples
    --------
    >>> from ppcheck import plots
    >>> critical = plots.student_chart(10).lines[0].get_ydata()
    >>> print(f"{critical[0]:.3f} to {critical[-1]:.3f}")
    2.228 to 1.812
    """
    dfs = _validate.numbers(df, "df", infinite=True).ravel().tolist()
    if not dfs:
        raise ValueError("df is empty: give at least one")
    one_sided = hodges_lehmann.student_critical(1, min(dfs), (-np.inf, 0), alpha=alpha)
    x = np.linspace(0, max(2.0, 0.65 * float(one_sided)), 121)
    curves = [
        np.r_[
            hodges_lehmann.student_critical(1, m, (0, 0), alpha=alpha),
            hodges_lehmann.student_critical(1 / x[1:], m, (-1, 1), alpha=alpha),
        ]
        for m in dfs
    ]
    ax, drawn = single(ax, figure)
    entries = [
        (ax.plot(x, critical, **style.line(i))[0], f"df = {m:g}".replace("inf", "∞"))
        for i, (m, critical) in enumerate(zip(dfs, curves, strict=True))
    ]
    ax.set_xlim(0, x[-1])
    ax.grid(True)
    style.label_axes(ax, "half-width of the bounds / standard error", "critical value of t")
    style.title(ax, f"Modified Student test at level {alpha:g}")
    style.legend(ax, entries, loc="upper right", handlelength=3)
    return drawn


def student_power(
    sigma: float,
    df: float,
    bounds: ArrayLike = (-1, 1),
    *,
    alpha: float = 0.05,
    ax: Axes | None = None,
    figure: AnyFigure | None = None,
) -> Drawn:
    """Draw the power of the modified Student and composite tests against the true mean.

    Parameters
    ----------
    sigma : float
        The true standard deviation of the estimate.
    df, bounds, alpha, ax, figure
        As in `student_region`.

    Returns
    -------
    Axes, or the `figure` given

    Examples
    --------
    >>> from ppcheck import plots
    >>> plots.student_power(0.5, 10, (-1, 1)).get_xlabel()
    'true mean'
    """
    (low, high), sigma = _interval(bounds), _validate.positive(sigma, "sigma")
    widest = float(hodges_lehmann.student_critical(1, df, (0, 0), alpha=alpha))
    beyond = sigma * (1.5 * widest + 1.5) * np.linspace(-1, 1, 81)
    means = np.unique(np.r_[low + beyond, np.linspace(low, high, 21), high + beyond])
    names: dict[Any, str] = {"modified": "modified Student", "composite": "composite t-test"}
    curves = {
        name: hodges_lehmann.student_power(means, sigma, df, (low, high), alpha=alpha, method=key)
        for key, name in names.items()
    }
    ax, drawn = single(ax, figure)
    entries: list[style.Entry] = [
        (ax.plot(means, power, **style.line(i))[0], name)
        for i, (name, power) in enumerate(curves.items())
    ]
    entries.append((ax.axvspan(low, high, color=style.ink(), alpha=0.09, linewidth=0), "null"))
    entries.append((ax.axhline(alpha, **style.guide()), f"level {alpha:g}"))
    ax.set(xlim=(means[0], means[-1]), ylim=(0, 1.02))
    style.label_axes(ax, "true mean", "probability of rejecting")
    style.title(ax, f"Power with df = {df:g} and a true standard error of {sigma:g}")
    style.legend_below(ax, entries)
    return drawn


def _interval(bounds: ArrayLike) -> tuple[float, float]:
    ends = _validate.numbers(bounds, "bounds", infinite=True)
    if ends.shape != (2,) or not np.isfinite(ends).all() or ends[0] >= ends[1]:
        raise ValueError(
            "bounds must be a finite (low, high) with low below high: any other null has an "
            "ordinary t-test"
        )
    return float(ends[0]), float(ends[1])

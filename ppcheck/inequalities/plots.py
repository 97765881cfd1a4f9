"""Berger's tests of linear inequalities: the statistics, the rejection regions and the power."""

from collections.abc import Iterator, Sequence
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import Patch, Rectangle
from numpy.typing import ArrayLike

from ppcheck import _validate
from ppcheck._output import Plot, format_number
from ppcheck._output.figures import (
    MOST_ROWS,
    AnyFigure,
    Drawn,
    any_script,
    require,
    rows_size,
    single,
    style,
)
from ppcheck._validate import Alternative, Floats, RandomSeed
from ppcheck.inequalities._power import power
from ppcheck.inequalities._problem import read_covariance
from ppcheck.inequalities._rule import TITLES, read_rule, rejection_cells

if TYPE_CHECKING:
    from ppcheck.inequalities._result import Inequalities


@any_script
def inequalities(
    result: "Inequalities", *, ax: Axes | None = None, figure: AnyFigure | None = None
) -> Drawn:
    """Draw each contrast's statistic among the test's cells. It rejects when all share one cell.

    Past 60 contrasts, the 30 lowest and the 30 highest are drawn, which decide the test.

    Parameters
    ----------
    result : Inequalities
    ax : Axes, optional
    figure : Figure or SubFigure, optional
        An empty figure, in place of `ax`.

    Returns
    -------
    Axes, or the `figure` given

    Examples
    --------
    >>> import numpy as np, ppcheck
    >>> result = ppcheck.linear_inequalities([1.0, 2.1, 3.0], 0.1 * np.eye(3), "simple_order")
    >>> ppcheck.plots.inequalities(result).get_title()
    'Likelihood-ratio test at level 0.05: established'
    """
    require(result, "result", "Inequalities")
    order = np.argsort(result.z)
    shown = np.union1d(order[: MOST_ROWS // 2], order[-MOST_ROWS // 2 :])
    low, high = _limits(result.cells, result.z)
    ax, drawn = single(ax, figure, rows_size(len(shown) + 1))
    for cell in result.cells:
        ax.axvspan(*np.clip(cell, low, high), **_cell_look(np.isinf(cell).any()))
    ax.axvline(0, **style.guide())
    ax.plot(result.z[shown], range(len(shown)), gid="z", **style.dot(style.ink()))
    notes = [format_number(z, 3) for z in result.z[shown]]
    style.label_rows(ax, [result.labels[i] for i in shown], notes)
    ax.set_xlim(low, high)
    style.label_axes(ax, f"{_letter(result.df)} = contrast / standard error")
    caveat = f"\nShown: the {len(shown)} most extreme of {len(order):,}" * (len(shown) < len(order))
    style.title(ax, _outcome(result) + caveat)
    style.legend_below(ax, _cell_entries(result.cells))
    return drawn


@any_script
def inequality_region(
    test: "Inequalities | str" = "berger",
    *,
    alpha: float | None = None,
    df: float | None = None,
    alternative: Alternative | None = None,
    ax: Axes | None = None,
    figure: AnyFigure | None = None,
) -> Drawn:
    """Draw a test's rejection region in the plane of two statistics, as in Berger's Figure 3.1.

    A result with more than two contrasts is marked at its smallest and largest statistic, which
    lie in one square exactly when all of them do.

    Parameters
    ----------
    test : Inequalities or str
        A result, or a method of `linear_inequalities`.
    alpha, df, alternative
        With a method, as in `linear_inequalities`. `alpha` is 0.05 by default.
    ax, figure
        As in `inequalities`.

    Returns
    -------
    Axes, or the `figure` given

    Examples
    --------
    >>> from ppcheck import plots
    >>> len(plots.inequality_region("berger", alpha=0.1).patches)
    5
    """
    point, names = np.empty(0), ["of the first contrast", "of the second contrast"]
    if isinstance(test, str):
        rule = read_rule(test, 0.05 if alpha is None else alpha, df, alternative)
        cells = rejection_cells(test, rule.alpha, df=df, alternative=alternative)
        heading = f"{TITLES[rule.method]} at level {rule.alpha:g}"
    else:
        require(test, "test", "Inequalities")
        if (alpha, df, alternative) != (None, None, None):
            raise ValueError("a result supplies alpha, df and alternative: leave them out")
        cells, df, heading = test.cells, test.df, _outcome(test)
        point, names = test.z, [f"of {style.shortened(label, 30)}" for label in test.labels]
        if len(point) != 2:
            point, names = np.array([point.min(), point.max()]), ["(smallest)", "(largest)"]
    low, high = _limits(cells, point)
    ax, drawn = single(ax, figure, (5.4, 5.4))
    for cell in cells:
        start, stop = np.clip(cell, low, high)
        look = _cell_look(np.isinf(cell).any())
        ax.add_patch(Rectangle((start, start), stop - start, stop - start, **look))
    ax.axhline(0, **style.guide())
    ax.axvline(0, **style.guide())
    entries = _cell_entries(cells)
    if point.size:
        entries.append((ax.plot(*point, gid="z", **style.dot(style.ink()))[0], "observed"))
    ax.set(xlim=(low, high), ylim=(low, high), aspect="equal")
    style.label_axes(ax, *(f"{_letter(df)} {name}" for name in names))
    style.title(ax, heading)
    above = not point.size or point[1] >= point[0]
    style.legend(ax, entries, loc="lower right" if above else "upper left")
    return drawn


def inequality_power(
    direction: ArrayLike = (1, 1),
    covariance: ArrayLike | None = None,
    contrasts: ArrayLike | str = "signs",
    *,
    methods: str | Sequence[str] = ("lrt", "berger"),
    alpha: float = 0.05,
    df: float | None = None,
    alternative: Alternative | None = None,
    multiples: ArrayLike | None = None,
    random_seed: RandomSeed = None,
    ax: Axes | None = None,
    figure: AnyFigure | None = None,
) -> Drawn:
    """Draw each test's power along a ray of true means, as in Berger's Figure 3.2.

    The power is exact for two contrasts or independent ones. Otherwise it is simulated 20,000
    times, and has a band of two standard errors.

    Parameters
    ----------
    direction : array_like of shape (p,)
        The true means are multiples of this. Along (0, 1) the null holds, so power is size.
    covariance : array_like of shape (p, p), optional
        Of the estimates. By default the identity.
    contrasts, alpha, df, alternative
        As in `linear_inequalities`.
    methods : str or sequence of str
        A curve for each.
    multiples : array_like, optional
        Where to evaluate. By default from 0 until some mean is 5 standard errors.
    random_seed : int or numpy.random.Generator, optional
    ax, figure
        As in `inequalities`.

    Returns
    -------
    Axes, or the `figure` given

    Examples
    --------
    >>> from ppcheck import plots
    >>> ax = plots.inequality_power((0, 1), alpha=0.1)
    >>> [round(float(curve.get_ydata()[0]), 3) for curve in ax.lines[:2]]
    [0.01, 0.05]
    """
    ray = _validate.sample(direction, "direction", minimum=1, constant=True)
    if not ray.any():
        raise ValueError("direction must not be all zeros")
    matrix = read_covariance(np.eye(len(ray)) if covariance is None else covariance, len(ray))
    if multiples is None:
        steps = np.linspace(0, 5 / np.abs(ray / np.sqrt(np.diag(matrix))).max(), 51)
    else:
        steps = np.sort(_validate.sample(multiples, "multiples"))
    names = [methods] if isinstance(methods, str) else list(methods)
    if not names:
        raise ValueError("methods is empty: give at least one")
    options: dict[str, Any] = {"df": df, "alternative": alternative, "draws": 20_000}
    options["random_seed"] = _validate.seed(random_seed)
    means = steps[:, None] * ray
    curves = [power(means, matrix, contrasts, name, alpha, **options) for name in names]

    ax, drawn = single(ax, figure)
    entries = []
    for i, (name, found) in enumerate(zip(names, curves, strict=True)):
        label = TITLES[read_rule(name, alpha, df, alternative).method]
        entries.append((ax.plot(steps, found.power, **style.line(i))[0], label))
        if found.guarantee != "exact":
            low, high = (found.power + sign * 2 * found.mcse for sign in (-1, 1))
            ax.fill_between(steps, low, high, color=f"C{i}", alpha=0.2, linewidth=0)
    entries.append((ax.axhline(alpha, **style.guide()), f"level {alpha:g}"))
    ax.set(xlim=(steps[0], steps[-1]), ylim=(0, None))
    listed = style.shortened(", ".join(f"{value:.3g}" for value in ray), 36)
    style.label_axes(ax, f"m, for true means m · ({listed})", "probability of rejecting")
    style.title(ax, f"Power ({curves[0].guarantee})")
    style.legend(ax, entries, loc="best", handlelength=3)
    return drawn


def _letter(df: float | None) -> str:
    return "z" if df is None or np.isinf(df) else "t"


def _outcome(result: "Inequalities") -> str:
    level = "nominal level" if result.guarantee.startswith("none") else "level"
    outcome = "established" if result.reject else "not established"
    return f"{TITLES[result.method]} at {level} {result.alpha:g}: {outcome}"


def _limits(cells: Floats, z: Floats) -> tuple[float, float]:
    edges = cells[np.isfinite(cells)]
    # An open cell gets room to be seen.
    room = max(1.0, 0.6 * np.abs(edges).max())
    open_ends = [cell[np.isfinite(cell)][0] + np.sign(cell.sum()) * room for cell in _open(cells)]
    points = np.r_[edges, open_ends, z, 0]
    margin = 0.08 * np.ptp(points)
    return points.min() - margin, points.max() + margin


def _open(cells: Floats) -> Floats:
    return cells[np.isinf(cells).any(axis=1)]


def _cell_look(is_open: bool | np.bool_) -> style.Look:
    if is_open:
        return {"facecolor": style.tint("C0", 0.45), "edgecolor": "C0", "linewidth": 0.8}
    return {"facecolor": style.tint("C1", 0.12), "edgecolor": "C1", "linewidth": 0.8}


def _cell_entries(cells: Floats) -> list[style.Entry]:
    entries: list[style.Entry] = [(Patch(**_cell_look(True)), "likelihood-ratio cell")]
    if len(_open(cells)) < len(cells):
        entries.append((Patch(**_cell_look(False)), "Berger's added cells"))
    return entries


def report_plots(result: "Inequalities") -> Iterator[Plot]:
    yield Plot(
        "The contrasts",
        "The inequalities are established when every marker lies in one and the same shaded cell.",
        partial(inequalities, result),
    )
    if len(result.z) > 1:
        yield Plot(
            "The rejection region",
            "The inequalities are established when the marker lies in a shaded square.",
            partial(inequality_region, result),
        )

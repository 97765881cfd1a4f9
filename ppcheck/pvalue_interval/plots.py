"""How a p-value varies over repeats of an experiment (Lansky, Casella and McCulloch, 1988)."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes

from ppcheck._output import format_interval, format_number, format_pvalue
from ppcheck._output.figures import AnyFigure, Drawn, require, single, style
from ppcheck._validate import Floats
from ppcheck._warnings import silenced
from ppcheck.pvalue_interval import PValueDistribution, PValueInterval, distribution
from ppcheck.pvalue_interval import pvalue_interval as interval_for

_MOST_CURVES = 10
# Below this an expected p-value is lost against the edge of a linear axis.
_TINY, _LEAST = 0.005, 1e-300


def pvalue_density(
    result: PValueDistribution | PValueInterval,
    *,
    ax: Axes | None = None,
    figure: AnyFigure | None = None,
) -> Drawn:
    """Draw the density of a p-value over repeats of the experiment, with its mean marked.

    Where every mean is below 0.005, it is the density of log10 p.

    Parameters
    ----------
    result : PValueDistribution or PValueInterval
        A distribution gives a curve for each noncentrality, up to 10. An interval, of one p-value,
        is drawn as a band, with the densities at the observed statistic and at each finite limit.
    ax : Axes, optional
    figure : Figure or SubFigure, optional
        An empty figure, in place of `ax`.

    Returns
    -------
    Axes, or the `figure` given

    Examples
    --------
    >>> from ppcheck import plots, pvalue_interval
    >>> plots.pvalue_density(pvalue_interval.distribution([0, 1, 2], test="z")).get_ylabel()
    'density'
    """
    require(result, "result", "PValueDistribution", "PValueInterval")
    if isinstance(result, PValueInterval):
        repeats, names = _at_limits(result)
    else:
        repeats = result
        names = [f"noncentrality {value:.3g}" for value in np.ravel(result.noncentrality)]
    if len(names) > _MOST_CURVES:
        raise ValueError(f"result holds {len(names)} distributions: draw at most {_MOST_CURVES}")
    means = np.ravel(repeats.mean())
    by_decade = means.max() < _TINY
    p = _decades(repeats) if by_decade else np.sin(np.linspace(0, np.pi / 2, 202)[1:-1]) ** 2

    def density(at: Floats) -> Floats:
        logs = repeats.logpdf(at)
        return np.exp(logs + np.log(at * np.log(10)) if by_decade else logs)

    extra_axes = [1] * np.ndim(repeats.noncentrality)
    densities = np.reshape(density(p.reshape(-1, *extra_axes)), (len(p), -1)).T
    heights = np.ravel(density(np.maximum(repeats.mean(), _LEAST)))

    ax, drawn = single(ax, figure)
    entries: list[style.Entry] = []
    for i, name in enumerate(names):
        (curve,) = ax.plot(p, densities[i], gid="density", **style.line(i))
        ax.plot(means[i], heights[i], **style.dot(f"C{i}"))
        entries.append((curve, f"{name}: mean {format_number(means[i], 2)}"))
    if isinstance(result, PValueInterval):
        low, high, pvalue = map(float, (*result, result.pvalue))
        band = ax.axvspan(low, high, color=style.ink(), alpha=0.09, linewidth=0)
        entries.append((band, f"{100 * result.confidence_level:g}% interval for the mean"))
        observed = ax.axvline(pvalue, **style.guide("-"))
        entries.append((observed, format_pvalue(pvalue, 2, "observed p")))
    if by_decade:
        ax.set(xscale="log", xlim=(p[0], p[-1]), ylim=(0, None))
    else:
        ax.set(yscale="log", xlim=(-0.01, 1.01), ylim=(0.01, 100))
        ax.yaxis.set_major_formatter("{x:g}")
    ylabel = "density of log10 p" if by_decade else "density"
    style.label_axes(ax, "p-value in a repeat of the experiment", ylabel)
    style.title(ax, _test_name(repeats._design))
    style.legend_below(ax, entries, 2)
    return drawn


def pvalue_interval(
    result: PValueInterval, *, ax: Axes | None = None, figure: AnyFigure | None = None
) -> Drawn:
    """Draw the interval for the expected p-value against the observed one, with the result marked.

    Parameters
    ----------
    result : PValueInterval
        Of one p-value or many, with one `df`.
    ax, figure
        As in `pvalue_density`.

    Returns
    -------
    Axes, or the `figure` given

    Examples
    --------
    >>> import ppcheck
    >>> ppcheck.plots.pvalue_interval(ppcheck.pvalue_interval(0.01, test="z")).get_xlabel()
    'observed p-value'
    """
    require(result, "result", "PValueInterval")
    if any(
        isinstance(df, np.ndarray)
        for df in (result.df if isinstance(result.df, tuple) else [result.df])
    ):
        raise ValueError("result must have one df, as each df has its own curve")
    observed, lows, highs = map(np.ravel, (result.pvalue, result.low, result.high))
    least = max(observed[observed > 0].min(initial=1e-3) / 10, _LEAST)
    p = np.union1d(np.geomspace(least, 0.5, 40), np.linspace(0.1, 0.999, 12))
    # The result has warned already if its method does not cover, and the title says so.
    with silenced("the published interval"):
        low, high = interval_for(
            p,
            result.test,
            result.df,
            result.confidence_level,
            result.method,
            alternative=result.alternative,  # type: ignore[arg-type]
            interval=result.interval,
        )

    ax, drawn = single(ax, figure)
    band = ax.fill_between(p, low, high, color=style.tint("C0", 0.25), linewidth=0)
    ax.plot(p, high, color="C0", gid="high")
    (diagonal,) = ax.plot(p, p, **style.guide("--"))
    at = np.maximum(observed, least)
    ax.vlines(at, lows, highs, color=style.ink(), linewidth=2, gid="interval")
    (mark,) = ax.plot(at, highs, **style.dot(style.ink()))
    label = "the results"
    if observed.size == 1:
        ends = " to ".join(format_interval(lows[0], highs[0], 2))
        label = f"{format_pvalue(observed[0], 2, 'p')}: {ends}"
    ax.set(xscale="log", xlim=(least, 1), ylim=(0, 1.03 * max(np.max(high), highs.max())))
    if 0 < highs.max() < _TINY:
        ax.set_ylim(least, 1)
        ax.set_yscale("log")
    style.label_axes(ax, "observed p-value", "expected p-value")
    style.title(ax, f"{_test_name(result)}\nGuarantee: {result.guarantee}")
    interval = f"{100 * result.confidence_level:g}% confidence interval"
    entries = [(band, interval), (mark, label), (diagonal, "expected = observed")]
    style.legend(ax, entries, loc="upper left")
    return drawn


def _decades(repeats: PValueDistribution) -> Floats:
    low = max(np.min(repeats.ppf(0.001)), _LEAST)
    high = max(np.max(repeats.ppf(0.999)), 10 * np.max(repeats.mean()), 10 * low)
    return np.geomspace(low, high, 200)


def _at_limits(result: PValueInterval) -> tuple[PValueDistribution, list[str]]:
    if np.ndim(result.low):
        raise ValueError("result must be the interval of one p-value, not of an array")
    statistic = result.statistic * (result.df[0] if isinstance(result.df, tuple) else 1)
    upper, lower = result.noncentrality[:: -1 if result.alternative == "less" else 1]
    shifts = {
        "at the statistic": statistic,
        "at the upper limit": upper,
        "at the lower limit": lower,
    }
    shifts = {name: shift for name, shift in shifts.items() if np.isfinite(shift)}
    if not shifts:
        raise ValueError(f"a p-value of {result.pvalue:g} gives no density to draw")
    side: Any = result.alternative
    return distribution(np.array([*shifts.values()]), result.test, result.df, alternative=side), [
        *shifts
    ]


def _test_name(test: Any) -> str:
    sides = "Two-sided" if test.alternative == "two-sided" else "One-sided"
    name = "F test" if test.test == "f" else f"{sides} {test.test} test"
    if test.df is None:
        return name
    parts = test.df if isinstance(test.df, tuple) else [test.df]
    listed = " and ".join(", ".join(f"{df:.4g}" for df in np.ravel(part)) for part in parts)
    return f"{name}, df = {listed}"

"""p(theta) over the nuisance parameter, as in Berger and Boos's Figures 1 to 3."""

import textwrap
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import Patch
from matplotlib.transforms import ScaledTranslation
from numpy.typing import ArrayLike, NDArray
from scipy import ndimage, optimize

from ppcheck import _validate
from ppcheck._output import Plot, format_pvalue
from ppcheck._output.figures import (
    AnyFigure,
    Drawn,
    single,
    style,
)
from ppcheck._storable import Replayed
from ppcheck._validate import Floats

if TYPE_CHECKING:
    from ppcheck.berger_boos._result import BergerBoosResult

SIZE = (8.0, 4.4)

_POSTERIOR_HEIGHT = 0.25
_LINEAR_RANGE = 30


@dataclass(frozen=True)
class Profile:
    """p(theta) against one nuisance parameter."""

    title: str
    name: str
    theta: Floats
    pvalue: Floats
    confidence_set: Floats
    beta: float
    marks: Mapping[str, float]
    estimate: float | None
    log_scale: bool
    posterior: Floats | None = None
    # With several parameters, theta is a cloud of points, and these are in the joint set.
    inside: NDArray[np.bool_] | None = None


def _is_simple(test: "BergerBoosResult") -> bool:
    return np.ndim(test.maximum) == 0 and np.array(test.confidence_set).shape == (2,)


def _estimate(test: "BergerBoosResult") -> float | None:
    return None if test.estimate is None else float(test.estimate)


def _default_range(test: "BergerBoosResult") -> tuple[float, float] | None:
    (low, high), estimate = np.array(test.confidence_set, float), _estimate(test)
    if np.isfinite([low, high]).all():
        return low, high
    if low >= 0 and estimate and np.isfinite(estimate):
        return low or estimate / 30, estimate * 30
    return None


def profile_of(test: "BergerBoosResult", theta: ArrayLike | None) -> Profile:
    if not _is_simple(test):
        raise ValueError("result must be one test with one nuisance parameter, not an array or box")
    if theta is not None:
        grid = np.sort(_validate.sample(theta, "theta"))
        log_scale = bool(grid[0] > 0 and np.median(grid) < 0.2 * grid[-1])
    elif (ends := _default_range(test)) is None:
        raise ValueError("the confidence set is unbounded: give theta, the values to draw")
    else:
        log_scale = bool(ends[0] > 0 and ends[1] > _LINEAR_RANGE * ends[0])
        grid = (np.geomspace if log_scale else np.linspace)(*ends, 201)
        if ends[0] <= test.maximizer <= ends[1]:
            grid = np.union1d(grid, [test.maximizer])
    marks = {"berger_boos" if test.beta else "supremum": float(test.pvalue)}
    if test.estimate is not None:
        marks["plug_in"] = float(test.pvalue_at(test.estimate))
    return Profile(
        test.method,
        test.nuisance,
        grid,
        test.pvalue_at(np.asarray(grid)),
        np.array(test.confidence_set),
        test.beta,
        marks,
        _estimate(test),
        log_scale,
    )


def plot_profile(
    profile: Profile, ax: Axes | None = None, figure: AnyFigure | None = None
) -> Drawn:
    ax, drawn = single(ax, figure, SIZE)
    style.title(ax, textwrap.fill(profile.title, 50))
    draw_profile(ax, profile)
    return drawn


def draw_profile(ax: Axes, profile: Profile, *, keyed: bool = True) -> None:
    if profile.log_scale:
        ax.set_xscale("log")
    entries = _draw_curve(ax, profile)
    left, right = ax.get_xlim()
    ax.set_xlim(left, right)
    _scale_pvalues(ax, profile)
    low, high = np.clip(profile.confidence_set, left, right)
    band = ax.axvspan(low, high, color=style.ink(), alpha=0.09, linewidth=0, gid="confidence_set")
    entries.append((band, f"{100 * (1 - profile.beta):.10g}% confidence set"))
    if profile.posterior is not None:
        entries.append((_draw_posterior(ax, profile.posterior, profile.log_scale), "posterior"))
    plug_in = profile.marks.get("plug_in")
    if plug_in is not None and profile.estimate is not None:
        (point,) = ax.plot(profile.estimate, plug_in, **style.dot(style.ink(), shape="D"))
        entries.append((point, "at the estimate"))
    _draw_marks(ax, profile.marks)
    name = style.shortened(profile.name, 60)
    style.label_axes(
        ax, name if profile.inside is not None or name == "theta" else f"θ = {name}", "p(θ)"
    )
    if keyed:
        style.legend_below(ax, entries, 4 if len(entries) <= 4 else 3)


def _draw_curve(ax: Axes, profile: Profile) -> list[style.Entry]:
    if profile.inside is None:
        alone = "o" if np.ptp(profile.theta) == 0 else ""
        (curve,) = ax.plot(profile.theta, profile.pvalue, color="C0", marker=alone, gid="curve")
        return [(curve, "p(θ)")]
    entries: list[style.Entry] = []
    for within, label in ((True, "in the joint set"), (False, "outside it")):
        if (here := profile.inside == within).any():
            look = style.dot("C0", within)
            look.update(markersize=0.35 * style.font_size(), zorder=3)
            entries.append((ax.plot(profile.theta[here], profile.pvalue[here], **look)[0], label))
    return entries


def _scale_pvalues(ax: Axes, profile: Profile) -> None:
    marks = np.array(list(profile.marks.values()))
    top = max(marks.max(), profile.pvalue.max())
    least = marks[marks > 0].min(initial=top)
    if top > _LINEAR_RANGE * least:
        ax.set_yscale("log")
        span = np.log(top) - np.log(least)
        ax.set_ylim(max(least * np.exp(-0.5 * span), 1e-308), min(top * np.exp(0.06 * span), 3))
    else:
        ax.set_ylim(0, 1.08 * (top or 1))


def _draw_posterior(ax: Axes, draws: Floats, log_scale: bool) -> Patch:
    """A smoothed histogram along the bottom. It has no scale of its own."""
    look: style.Look = {"facecolor": "none", "edgecolor": "C1", "hatch": "////"}
    forward, back = (np.log, np.exp) if log_scale else (np.asarray, np.asarray)
    left, right = forward(ax.get_xlim())
    values = forward(draws[draws > 0] if log_scale else draws)
    values = values[(values >= left) & (values <= right)]
    if values.size and np.ptp(values) > 0:
        counts, edges = np.histogram(values, 200)
        bandwidth = 0.9 * values.std() * len(values) ** -0.2 / (edges[1] - edges[0])
        density = ndimage.gaussian_filter1d(counts.astype(float), bandwidth)
        ax.fill_between(
            back((edges[1:] + edges[:-1]) / 2),
            _POSTERIOR_HEIGHT * density / density.max(),
            transform=ax.get_xaxis_transform(),
            gid="posterior",
            **look,
        )
    elif values.size:
        ax.axvline(float(back(values[0])), 0, _POSTERIOR_HEIGHT, color="C1", linewidth=3)
    return Patch(**look)


def _draw_marks(ax: Axes, marks: Mapping[str, float]) -> None:
    """A level line for each p-value, named in the margin, where names are moved apart."""
    ordered = sorted(marks.items(), key=lambda item: item[1])
    bottom, top = ax.get_ylim()
    values = np.clip([p for _, p in ordered], bottom, top)
    forward = np.log if ax.get_yscale() == "log" else np.asarray
    heights = (forward(values) - forward(bottom)) / (forward(top) - forward(bottom))
    # Layout has not run yet, and may take a fifth of the height.
    points = 0.8 * style.height_in_points(ax)
    steps = min(1.15 * style.font_size() / points, 1 / len(ordered)) * np.arange(len(ordered))
    lowest = optimize.isotonic_regression(heights - steps).x
    places = np.clip(lowest, 0.02, 0.98 - steps[-1]) + steps
    margin = ax.transAxes + ScaledTranslation(0.25, 0, ax.figure.dpi_scale_trans)
    leader = {"arrowstyle": "-", "relpos": (0, 0.5), "shrinkA": 0, "shrinkB": 0, "linewidth": 0.7}
    for (method, p), value, place in zip(ordered, values, places, strict=True):
        ax.axhline(value, gid=method, **style.guide(linewidth=0.7))
        ax.annotate(
            f" {format_pvalue(p, 3)} {method}",
            (1, value),
            (1, place),
            xycoords=ax.get_yaxis_transform(),
            textcoords=margin,
            va="center",
            arrowprops=leader | {"color": style.ink(), "patchA": None},
            annotation_clip=False,
            **style.small(),
        )


def report_plots(test: "BergerBoosResult") -> Iterator[Plot]:
    lacks_curve = isinstance(test._curve, Replayed) and test._call is None
    if _is_simple(test) and _default_range(test) is not None and not lacks_curve:
        yield Plot(
            "The p-value over the nuisance parameter",
            "p(θ) is the p-value if the nuisance parameter θ were known. The test adds beta to its "
            "maximum over the confidence set.",
            partial(plot_profile, profile_of(test, None)),
        )

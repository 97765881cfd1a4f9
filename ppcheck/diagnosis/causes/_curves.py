"""The forms in which the mean can depend on one column."""

import numpy as np

from ppcheck._edits import AddTerm, Column
from ppcheck._validate import Floats
from ppcheck.diagnosis._extending import Trial, extended
from ppcheck.diagnosis._step import ForwardStep

# Beyond this, a second and finer spline would take too much memory.
_MANY_ROWS = 40_000
# A logarithm is tried where the largest value is so many times the smallest.
_WIDE_RANGE = 3
_LENGTHS = 0.1, 0.25, 0.6


def has_logarithm(x: Column) -> bool:
    return 0 < _WIDE_RANGE * x.values.min() < x.values.max() and len(np.unique(x.values)) > 4


def spline(step: ForwardStep, x: Column, most: int, *, evenly: bool = False) -> AddTerm:
    """With knots at quantiles, unless those coincide or `evenly` is set."""
    count = int(np.clip(len(x.values) // 12, 4, most))
    places = np.quantile(x.values, np.linspace(0, 1, count), method="nearest")
    knots = sorted({x.rounded(place) for place in places})
    if evenly or len(knots) < 4:
        knots = [x.rounded(place) for place in np.linspace(x.values.min(), x.values.max(), count)]
    return step.term("spline", x, knots=knots)


def line(step: ForwardStep, x: Column) -> list[AddTerm]:
    """A slope on the column, unless the model has one."""
    slope = step.term("slope", x)
    return [slope] if step.residualize(columns(slope)).size else []


def columns(*edits: AddTerm) -> Floats:
    return np.hstack([edit.term.columns for edit in edits])  # type: ignore[union-attr, misc]


def any_curve(step: ForwardStep, x: Column) -> Floats:
    """Every form at once."""
    edits = [step.term("slope", x), step.term("square", x)]
    edits += [step.term("log", x)] if has_logarithm(x) else []
    if len(np.unique(x.values)) > 4:
        edits.append(spline(step, x, 7))
        edits += [spline(step, x, 14, evenly=True)] if 60 <= len(x.values) <= _MANY_ROWS else []
    return columns(*edits)


def best_smooth(
    step: ForwardStep, *axes: Column, parameter: str | None = None, start: Trial | None = None
) -> Trial:
    """A Gaussian process, at the likeliest of a few length scales."""
    size = min(len(np.unique(axes[0].values)), 40) if len(axes) == 1 else 12
    edits = (step.term("smooth", *axes, parameter=parameter, length=x, size=size) for x in _LENGTHS)
    return max((extended(start or step.tried(), x) for x in edits), key=lambda x: x.gain)

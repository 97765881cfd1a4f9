"""Pictures on the data's own scale, each with the band of a true model's replicates."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from ppcheck._edits import Column
from ppcheck._validate import Floats
from ppcheck.diagnosis._panels import Panel
from ppcheck.diagnosis._pictures import Pictures, banded, binned, counted, split, thinned
from ppcheck.diagnosis._step import ForwardStep
from ppcheck.diagnosis._working_model import WorkingModel

_MOST_BARS, _SURVIVAL_TIMES = 20, 60
# The share of the fitted values' variance that one column must explain, for a curve in it to be
# the plainer picture.
_DOMINANT = 0.8


def _values(step: ForwardStep) -> Floats:
    return np.vstack([step.response.y, step.replicates.values], dtype=float)


def along(
    step: ForwardStep, x: Column, mended: WorkingModel | None = None, *, is_series: bool = False
) -> Panel:
    """The data with the fitted curve, where that is plain to see, and otherwise the residuals."""
    kind, likelihood = step.response.kind, step.likelihood
    has_mean = step.outcome.is_read and kind != "nominal" and step.family.support != "circular"
    has_limits = {"Censored", "Truncated"} & set(likelihood.wrappers)
    if step.earlier or not has_mean or has_limits or x.levels is not None:
        return Pictures.of(step, mended=mended).against(x, fine=is_series)
    y, mean = step.response.y, np.broadcast_to(likelihood.mean()[0], x.values.shape)
    bins = binned(x.values, len(y) // (3 if kind == "binary" else 1), fine=is_series)
    average = sparse.csr_array((1 / np.bincount(bins)[bins], (bins, np.arange(len(y)))))
    fitted = average @ mean
    if not is_series and fitted[bins].var() < _DOMINANT * mean.var():
        return Pictures.of(step).against(x)
    table = np.vstack([average @ y, fitted + (average @ step.replicates.errors.T).T])
    panel = banded("curve", x.phrase, step.name, "mean in each bin", average @ x.values, table)
    points = np.column_stack([x.values, y])[thinned(y - mean) if kind != "binary" else []]
    return replace(panel, points=points, fitted=fitted)


def rootogram(step: ForwardStep) -> Panel:
    """The replicates' counts spread with the posterior too, so this band errs on the wide side."""
    table = _values(step)
    top = max(np.quantile(table[0], 0.99), np.quantile(table[1], 0.99), 1)
    width = int(np.ceil(top / np.clip(step.response.size // 6, 8, _MOST_BARS)))
    # Zero has a bar of its own, and the last bar takes all that is left.
    bars = int(np.ceil(top / width)) + 1
    x = width * np.arange(bars) - (width - 1) / 2 * (np.arange(bars) > 0)
    label = f"{step.name} (in bins of {width})" if width > 1 else step.name
    panel = counted(label, x, (np.clip(np.ceil(row / width), 0, bars - 1) for row in table))
    if table[0].max() > width * (bars - 1):
        return replace(panel, curve_label=f"the data (last: {width * (bars - 2) + 1} or more)")
    return panel


def density(step: ForwardStep) -> Panel:
    """A histogram of the outcome. After another finding, the replicates no longer stand for it."""
    if step.earlier:
        return Pictures.of(step).quantiles()
    table = _values(step)
    ends = np.quantile(table[:20], [0.005, 0.995], axis=1)
    low = min(ends[0, 0], np.median(ends[0]))
    high = max(ends[1, 0], np.median(ends[1]))
    bars = int(np.clip(3 * np.cbrt(table.shape[1]), 7, 41))
    codes = np.clip(np.round((table - low) / (high - low) * (bars - 1)), 0, bars - 1)
    return counted(step.name, np.linspace(low, high, bars), codes)


def survival(step: ForwardStep, by: Column | None) -> Panel:
    """Kaplan-Meier curves, for each level or half of a column."""
    table, (halves, names) = _values(step), split(by, step.response.size)
    limits = step.likelihood.wrappers.get("Censored")
    upper = np.broadcast_to(limits[1][0] if limits else np.inf, halves.shape)
    times = np.linspace(0, np.quantile(table[0], 0.98), _SURVIVAL_TIMES)
    curves = np.empty((len(table), halves.max() + 1, len(times)))
    for k in range(halves.max() + 1):
        rows = table[:, halves == k]
        # The replicates are kept in single precision.
        is_event = rows < upper[halves == k] * (1 - 1e-6)
        for curve, row, events in zip(curves, rows, is_event, strict=True):
            order = np.lexsort([~events, row])
            steps = np.cumprod(1 - events[order] / np.arange(len(row), 0, -1))
            curve[k] = np.append(1, steps)[np.searchsorted(row[order], times, "right")]
    panel = banded("steps", step.name, "share surviving", "Kaplan-Meier curve", times, curves, 0.02)
    return replace(panel, curve_names=names, low=panel.low.clip(0), high=panel.high.clip(None, 1))


def share_of_zeros(step: ForwardStep, x: Column) -> Panel:
    """The replicates are those of the model before any change."""
    zeros = Pictures(
        1.0 * (_values(step) == 0), f"share of zeros in {step.name}", show_points=False
    )
    return zeros.against(x)

"""Summarise the data's residuals for a picture, and the replicates' alike for its band."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse, special

from ppcheck._edits import Column
from ppcheck._engine import Stream, generator
from ppcheck._validate import Floats
from ppcheck.diagnosis._neighbours import Order, Places
from ppcheck.diagnosis._panels import COVERAGE, Panel, envelope
from ppcheck.diagnosis._step import ForwardStep
from ppcheck.diagnosis._working_model import WorkingModel

_MOST_POINTS, _MOST_BINS, _MOST_MARKS = 2500, 20, 6


@dataclass
class Pictures:
    """`residuals` has the data in its first row, and replicates in the others."""

    residuals: np.ndarray
    label: str = "quantile residual"
    # Turns a residual into the units of the label.
    unit: Floats | float = 1.0
    show_points: bool = True

    @classmethod
    def of(
        cls, step: ForwardStep, residuals: Floats | None = None, mended: WorkingModel | None = None
    ) -> "Pictures":
        """Of a nominal outcome's categories, it shows the one that `mended` changes most."""
        likelihood, name, category = step.likelihood, step.name, 0
        if step.response.kind == "nominal" and mended is not None:
            change = mended.likelihoods[name].probabilities() - likelihood.probabilities()
            category = int(np.square(change).sum(axis=(0, 1)).argmax())
        values = step.residuals.by_category[category] if residuals is None else residuals
        table = np.vstack([values, step.replicates.residuals[category]], dtype=np.float32)
        if step.response.kind == "nominal":
            return cls(table, f"Pearson residual of category {category}", show_points=False)
        if step.outcome.is_read and step.family.name == "Bernoulli":
            sd = np.sqrt(likelihood.distribution().variance()[0])
            return cls(table, f"{name} minus its fitted probability", sd, False)
        if step.outcome.is_read and step.family.name == "Normal" and not likelihood.wrappers:
            sd = np.broadcast_to(likelihood.value("sigma")[0], step.response.size)
            return cls(table, f"{name} minus its fitted value", sd)
        return cls(table)

    def _means(self, codes: np.ndarray, power: int = 1, values: Floats | float = 1.0) -> Floats:
        """Within each bin: the mean, the root mean square, or the slope on `values`."""
        sizes = np.bincount(codes, np.broadcast_to(np.square(values), codes.shape))
        weights = values * self.unit**power / np.maximum(sizes[codes], 1e-300)
        average = sparse.csr_array((weights, (codes, np.arange(len(codes)))))
        means = np.array([average @ row**power for row in self.residuals])
        return means if power == 1 else np.sqrt(means)

    def _points(self, x: Floats, power: int = 1) -> Floats:
        y = self.residuals[0] * self.unit
        points = np.column_stack([x, y if power == 1 else np.abs(y)])
        return points[thinned(y)] if self.show_points else points[:0]

    def against(
        self, column: Column, *, spread: bool = False, by: Column | None = None, fine: bool = False
    ) -> Panel:
        if column.levels is not None:
            return self.groups(column, spread=spread, by=by)
        power, (halves, names) = 1 + spread, split(by, len(column.values))
        # A binary outcome says less in each row.
        rows = len(column.values) // (len(names or [0]) * (1 if self.show_points else 3))
        bins = binned(column.values, rows, fine=fine)
        x = np.bincount(bins, column.values) / np.bincount(bins)
        return replace(
            self._panel("curve", column.phrase, x, self._cells(bins, halves, power), spread),
            curve_names=names,
            points=self._points(column.values, power),
        )

    def _cells(self, bins: np.ndarray, halves: np.ndarray, power: int) -> Floats:
        """Of shape (data sets, curves, bins), with NaN where a cell is empty."""
        shape = halves.max() + 1, bins.max() + 1
        used, codes = np.unique(halves * shape[1] + bins, return_inverse=True)
        table = np.full((len(self.residuals), np.prod(shape)), np.nan)
        table[:, used] = self._means(codes, power)
        return table.reshape(-1, *shape)

    def _panel(self, kind: str, x_label: str, x: np.ndarray, table: Floats, spread: bool) -> Panel:
        what = ("root mean square" if spread else "mean") + " in each bin" * (kind == "curve")
        label = f"size of {self.label}" if spread else self.label
        return banded(kind, x_label, label, what, x, table)

    def groups(self, grouping: Column, *, spread: bool = False, by: Column | None = None) -> Panel:
        assert grouping.levels is not None
        halves, names = split(by, len(grouping.values))
        table, x = self._cells(grouping.values, halves, 1 + spread), np.arange(len(grouping.levels))
        panel = replace(self._panel("groups", grouping.name, x, table, spread), curve_names=names)
        return in_order(panel, grouping.levels) if by else _ranked(panel, grouping.levels, table)

    def slopes(self, grouping: Column, predictor: Column, centred: Floats) -> Panel:
        assert grouping.levels is not None
        table, x = self._means(grouping.values, values=centred), np.arange(len(grouping.levels))
        label = f"slope of the residuals on {predictor.phrase}"
        return _ranked(
            banded("groups", grouping.name, label, "slope", x, table), grouping.levels, table
        )

    def quantiles(self) -> Panel:
        size = self.residuals.shape[1]
        ends = special.ndtri(0.5 / size)
        spaced = special.ndtr(np.linspace(ends, -ends, 200)) * size
        ranks = np.unique(spaced.astype(int)) if size > 200 else np.arange(size)
        table = np.array([np.sort(row)[ranks] for row in self.residuals])
        x = table[1:].mean(axis=0, dtype=float)
        return banded(
            "quantiles", "expected under the model", "quantile residual", "the data", x, table
        )

    def histogram(self) -> Panel:
        values = self.residuals / self.residuals.std(axis=1, keepdims=True)
        bars = int(np.clip(2 * np.cbrt(values.shape[1]), 7, 41))
        x = np.linspace(-3, 3, bars)
        codes = (np.clip(np.round((row + 3) / 6 * (bars - 1)), 0, bars - 1) for row in values)
        return counted("standardised residual", x, codes)

    def outliers(self, against: Column, rows: np.ndarray, names: Sequence[str]) -> Panel:
        widest = np.quantile(np.abs(self.residuals[1:]).max(axis=1), COVERAGE, method="higher")
        scaled = self if np.ptp(self.unit) < 1e-6 * np.mean(self.unit) else Pictures(self.residuals)
        unit, ends = (
            float(np.mean(scaled.unit)),
            np.array([against.values.min(), against.values.max()]),
        )
        band = np.full((1, 2), widest * unit)
        marked = np.column_stack([against.values[rows], self.residuals[0, rows] * unit])
        return Panel(
            "points",
            against.phrase,
            scaled.label,
            "rows that stand out",
            1.0 * ends,
            np.empty((0, 2)),
            -band,
            band,
            points=scaled._points(against.values),
            marked=marked,
            marks=list(names[:_MOST_MARKS]),
        )

    def correlogram(self, order: Order) -> Panel:
        lags = [order.lag(k) for k in range(1, int(np.clip(len(order.rows) // 4, 2, 24)) + 1)]
        lags = [lag for lag in lags if lag.nnz >= min(10, lags[0].nnz)]
        u, pairs = self.residuals, (lag.nonzero() for lag in lags)
        sums = [np.einsum("ij,ij->i", u[:, a], u[:, b]) / len(a) for a, b in pairs]
        table = np.column_stack(sums) / np.mean(u**2, axis=1, keepdims=True)
        x = 1.0 + np.arange(len(lags))
        return banded(
            "bars",
            f"lag in {order.time.phrase}",
            "autocorrelation of residuals",
            "the data",
            x,
            table,
        )

    def by_neighbours(self, by_area: Callable[[Floats], tuple[Floats, sparse.csr_array]]) -> Panel:
        """Moran's scatterplot, in bins by each data set's own ranks."""
        sums, neighbours = by_area(self.residuals)
        means = (neighbours @ sums.T).T
        ranked = np.take_along_axis(sums, np.argsort(means, axis=1), axis=1)
        parts = np.array_split(ranked, int(np.clip(np.cbrt(sums.shape[1]) + 1, 2, 12)), axis=1)
        table = np.column_stack([part.mean(axis=1) for part in parts])
        x = (np.arange(len(parts)) + 0.5) / len(parts)
        label = "rank of the neighbours' mean residual"
        return banded("curve", label, "residual of the area", "mean in each bin", x, table)

    def map(self, places: Places) -> Panel:
        """Local means of the residuals. Those outside the band are ringed."""
        shown = thinned(np.zeros(len(places.points)))
        near = places.nearest(int(np.clip(len(places.points) // 50, 4, 12)))[shown]
        table = (
            np.array(
                [near @ (row * self.unit) + (row * self.unit)[shown] / 5 for row in self.residuals]
            )
            / 1.2
        )
        panel = banded(
            "map",
            places.east.name,
            places.north.name,
            f"local mean of {self.label}",
            shown,
            table,
        )
        return replace(panel, points=places.points[shown])


def counted(label: str, x: Floats, codes: Iterable[Floats]) -> Panel:
    """The band is made for the roots of the counts, which all vary about alike."""
    roots = np.sqrt([np.bincount(row.astype(int), minlength=len(x)) + 3 / 8 for row in codes])
    panel = banded("counts", label, "rows", "the data", x, roots, least_sd=0.35)
    low, curves, high = (
        np.maximum(np.maximum(v, 0) ** 2 - 3 / 8, 0).round(9)
        for v in (panel.low, panel.curves, panel.high)
    )
    return replace(panel, low=low, curves=curves, high=high)


def banded(
    kind: str,
    x_label: str,
    y_label: str,
    what: str,
    x: np.ndarray,
    table: np.ndarray,
    least_sd: float = 0,
) -> Panel:
    """From a table with the data in its first row."""
    flat, shape = table.reshape(len(table), -1), (-1, len(x))
    low, high = envelope(flat[1:], least_sd)
    return Panel(
        kind,
        x_label,
        y_label,
        what,
        x.astype(float),
        flat[0].reshape(shape).astype(float),
        low.reshape(shape),
        high.reshape(shape),
    )


def _ranked(panel: Panel, levels: np.ndarray, table: Floats) -> Panel:
    """Groups in order, beside the band for each rank. A group's own band decides if it is named."""
    low, high = envelope(np.sort(table.reshape(len(table), -1)[1:]))
    return replace(
        in_order(panel, levels),
        low=low[None],
        high=high[None],
        x_label=f"{panel.x_label}, from lowest to highest",
    )


def in_order(panel: Panel, levels: np.ndarray, named: np.ndarray | None = None) -> Panel:
    """Sort the groups by their values, and name those at the given ranks or furthest out."""
    order = (
        np.argsort(np.nanmean(panel.curves, axis=0))
        if len(panel.curves) == 1
        else np.arange(len(levels))
    )
    curves, low, high = panel.curves[:, order], panel.low[:, order], panel.high[:, order]
    beyond = np.nan_to_num(np.abs(2 * curves[0] - low[0] - high[0]) / (high[0] - low[0] + 1e-300))
    odd = [k for k in np.argsort(-beyond)[:_MOST_MARKS] if beyond[k] > 1]
    odd = odd if named is None else list(named[:_MOST_MARKS])
    names = [str(label) for label in levels[order]]
    return replace(
        panel,
        curves=curves,
        low=low,
        high=high,
        ticks=names if len(names) <= 25 else (),
        marked=np.column_stack([panel.x[odd], curves[0, odd]]),
        marks=[names[k] for k in odd],
    )


def thinned(values: Floats) -> np.ndarray:
    """A random sample of the rows, and the most extreme."""
    if len(values) <= _MOST_POINTS:
        return np.arange(len(values))
    sample = generator(0, Stream.DIAGNOSIS).choice(len(values), _MOST_POINTS, replace=False)
    return np.union1d(sample, np.argsort(np.abs(values))[-10:])


def binned(values: Floats, rows: int, *, fine: bool = False) -> np.ndarray:
    """Of about equal counts. Equal values share a bin, and few values have one each."""
    count = int(np.clip(np.cbrt(rows) + 0.5, 3, _MOST_BINS))
    count = int(np.clip(rows // 5, count, 3 * _MOST_BINS)) if fine else count
    distinct, codes = np.unique(values, return_inverse=True)
    if len(distinct) <= count:
        return codes
    edges = np.quantile(values, np.arange(1, count) / count)
    return np.unique(np.searchsorted(edges, values), return_inverse=True)[1]


def split(by: Column | None, size: int) -> tuple[np.ndarray, list[str]]:
    """The curve that each row belongs to, and the curves' names."""
    if by is None:
        return np.zeros(size, int), []
    if by.levels is not None:
        return by.values, [f"{by.name} = {level}" for level in by.levels]
    middle = np.median(by.values)
    upper = by.values > middle if middle < by.values.max() else by.values == middle
    return upper.astype(int), [f"low {by.phrase}", f"high {by.phrase}"]

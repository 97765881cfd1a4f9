"""Extensions that several causes share."""

from collections.abc import Hashable, Sequence
from dataclasses import replace

import numpy as np
from scipy import interpolate, sparse, special

from ppcheck._engine import Linked
from ppcheck._validate import Floats
from ppcheck.diagnosis._case import Stage, plain
from ppcheck.diagnosis._columns import Column
from ppcheck.diagnosis._panels import Panel
from ppcheck.diagnosis._working_model import Terms, WorkingModel

WIDER = {"poisson": "negative_binomial", "binomial": "beta_binomial"}


def spline(values: Floats, knots: int, *, evenly: bool = False) -> Floats:
    """A natural cubic spline, with knots at quantiles unless `evenly`. It spans the line."""
    places = np.unique(np.quantile(values, np.linspace(0, 1, knots), method="nearest"))
    if evenly or len(places) < 3:
        places = np.linspace(values.min(), values.max(), knots)
    return interpolate.CubicSpline(places, np.eye(len(places)), bc_type="natural")(values)


def group_variance(sums: Floats, sizes: Floats, total: float | None, rows: int) -> float:
    """The variance of group effects that is likeliest, from their scores and information.

    `total` is the sum of squared residuals, where the scale is free to fall as effects come in.
    """
    ratios = np.geomspace(1e-2, 1e5, 120)[:, None] / np.mean(sizes)
    explained = (ratios * sums**2 / (1 + ratios * sizes)).sum(axis=1)
    scales = np.ones(len(ratios)) if total is None else np.maximum(total - explained, 1e-9) / rows
    fit = explained if total is None else -rows * np.log(scales)
    best = (fit - np.log1p(ratios * sizes).sum(axis=1)).argmax()
    return float(ratios[best, 0] * scales[best])


def with_effects(stage: Stage, columns: sparse.csc_array) -> tuple[WorkingModel, float, float]:
    """The model with an effect for each column, its gain with those summed out, and their sd."""
    model, u = stage.model, stage.residuals.values[0]
    sums, sizes = (
        columns.T @ (np.sqrt(model.information) * u),
        columns.power(2).T @ model.information,
    )
    is_free = stage.case.kind == "continuous" and model.scale.matrix.nnz > 0
    variance = group_variance(sums, sizes, float(u @ u) if is_free else None, stage.case.size)
    extended = model.with_terms(Terms.of(columns, variance))
    sizes = columns.power(2).T @ extended.information
    gain = stage.gain(extended) - np.log1p(variance * sizes).sum() / 2 - 1
    if is_free:
        # The effects use up degrees of freedom, which the scale must not count as fit.
        used = (variance * sizes / (1 + variance * sizes)).sum() / stage.case.size
        pull = extended.scale.pull + used * extended.scale.matrix.sum(axis=0)
        extended = replace(extended, scale=replace(extended.scale, pull=pull)).fitted()
    return extended, gain, float(np.sqrt(variance))


def widened(model: WorkingModel) -> WorkingModel | None:
    """The model with the overdispersed form of its family, if that has one."""
    if not isinstance(model.base, Linked) or model.base.family not in WIDER:
        return None
    base = replace(model.base, family=WIDER[model.base.family], log_scale=np.log([[0.4]]))
    return replace(model, base=base).with_scale(Terms.of(np.ones((len(model.kept), 1))))


def with_neighbours(
    stage: Stage, neighbours: Sequence[sparse.csr_array]
) -> tuple[WorkingModel, float]:
    """The model in which each observation depends on the residuals of those before it."""
    u, information = stage.residuals.values[0], stage.model.moved.information()[0]
    scale = np.sqrt(information + 0.05 * information.mean())
    extended = stage.model.with_terms(
        Terms.of(np.column_stack([x @ u / scale for x in neighbours]))
    )
    # A process that drifts behind counts also overdisperses them.
    if (wider := widened(extended)) and wider.height > extended.height + 1:
        return wider, stage.gain(wider) - len(neighbours) - 1
    return extended, stage.gain(extended) - len(neighbours)


def on_link_scale(stage: Stage) -> str:
    link = stage.model.base.link
    return {"identity": "", "other": " standard deviations"}.get(link, f" on the {link} scale")


def gain_from_setting_aside(values: Floats, most: int, is_free: bool) -> tuple[np.ndarray, float]:
    """The values that are worth a parameter each, were they normal, and the gain from that."""
    order = np.argsort(-np.abs(values))[:most]
    removed, count = np.cumsum(values[order] ** 2), np.arange(1, len(order) + 1)
    left = np.maximum(1 - removed / (values @ values), 1e-12)
    gains = (-len(values) * np.log(left) if is_free else removed) / 2 - charge(len(values), count)
    return order[: gains.argmax() + 1], float(gains.max())


def charge(rows: int, chosen: np.ndarray | int) -> Floats:
    """What it costs, in log-likelihood, to pick some rows and fit each."""
    return -special.betaln(rows - chosen + 1, chosen + 1) - np.log(rows + 1) + 1.5 * chosen


def outside(picture: Panel, grouping: Column) -> tuple[Hashable, ...]:
    """The labels of the groups that a picture names."""
    assert grouping.levels is not None
    labels = {str(label): plain(label) for label in grouping.levels}
    return tuple(labels[name] for name in picture.marks)

"""The imputation methods. Each draws a regression's parameters, and returns a `Distribution`."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np
from numpy.random import Generator
from scipy import special

from ppcheck._validate import Floats
from ppcheck.imputation._chained._columns import CATEGORICAL, NUMERIC, Column
from ppcheck.imputation._chained._distributions import Counts, Distribution, Levels, Normal
from ppcheck.imputation._chained._generalised import Multinomial, Ordinal, Poisson
from ppcheck.imputation._chained._linear import LinearRegression, pick, predict
from ppcheck.imputation._chained._matching import Donors

_POWERS = np.array([0, 0.125, 0.25, 0.375, 0.5, 0.75, 1, 1.5, 2])


@dataclass
class Task:
    """Regress `y` on `x`, and give `size` distributions for the rows whose predictors are `new`."""

    column: Column
    x: Floats
    y: Floats
    new: Floats
    size: int
    bounds: tuple[float, float]
    precision: Floats
    donors: int
    # What matching regresses, if not `y`.
    scores: Floats | None = None
    # The position of each new row among those of `x`, if it must not be its own donor.
    own: np.ndarray | None = None
    # Where Newton's method starts, and then where it ended.
    mode: Floats | None = None


def pmm(task: Task, rng: Generator) -> Distribution:
    scores = task.scores
    if scores is None and task.column.kind == "nominal":
        scores = _canonical_scores(task.x[0], task.y[0].astype(int))[task.y.astype(int)]
    elif scores is None:
        scores = (task.y - task.column.moments[0]) / task.column.moments[1]
    fit = LinearRegression(task.x).draw(scores, task.size, rng)
    fitted, values, own = predict(fit.mean, task.x), task.y, task.own
    if not (usable := ((task.bounds[0] <= values) & (values <= task.bounds[1])).all(axis=0)).all():
        fitted, values = fitted[:, usable], values[:, usable]
        own = None if own is None else np.where(usable, usable.cumsum() - 1, -1)[own]
    return Donors(fitted, values, predict(fit.coefficients, task.new), task.donors, own, rng)


def _canonical_scores(x: Floats, codes: np.ndarray) -> Floats:
    """The numbers for the levels that the predictors explain best: the first canonical variate."""
    counts = np.maximum(np.bincount(codes), 1)
    if not len(x):
        return np.arange(len(counts), dtype=float)
    basis, lengths, _ = np.linalg.svd((x - x.mean(axis=1, keepdims=True)).T, full_matrices=False)
    sums = np.array([np.bincount(codes, each) for each in (basis * (lengths > 1e-8)).T])
    scores = np.linalg.svd(sums / np.sqrt(counts), full_matrices=False)[2][0] / np.sqrt(counts)
    return scores * np.sqrt(len(codes))


def normal(task: Task, rng: Generator) -> Distribution:
    centre, scale = task.column.moments
    fit = LinearRegression(task.x).draw((task.y - centre) / scale, task.size, rng)
    mean = predict(fit.coefficients, task.new)
    return Normal(
        mean, fit.sd, task.bounds, lambda x: (x - centre) / scale, lambda u: centre + scale * u
    )


def boxcox(task: Task, rng: Generator) -> Distribution:
    """Normal after a power transformation, whose power is drawn too (Box and Cox, 1964)."""
    observed = task.column.observed
    shift = 0.0 if observed.min() > 0 else observed[observed > 0].min()
    # In units of the geometric mean, the transformation's Jacobian is 1.
    logs = np.log(task.y + shift)
    unit = logs.mean(axis=1, keepdims=True)

    def transformed(logs: Floats, power: Floats | float) -> Floats:
        power = np.maximum(power, 1e-9)
        return np.expm1(power * logs) / power

    regression = LinearRegression(task.x)
    evidence = np.transpose([regression.log_evidence(transformed(logs - unit, p)) for p in _POWERS])
    power = _POWERS[pick(np.broadcast_to(evidence, (task.size, len(_POWERS))), rng)][:, None]
    fit = regression.draw(transformed(logs - unit, power), task.size, rng)

    def forward(values: Floats) -> Floats:
        with np.errstate(divide="ignore"):
            return transformed(np.log(values + shift) - unit[..., None], power[..., None])

    def backward(scores: Floats) -> Floats:
        return special.inv_boxcox(scores, power[..., None]) * np.exp(unit[..., None]) - shift

    bounds = max(task.bounds[0], 0.0), task.bounds[1]
    return Normal(predict(fit.coefficients, task.new), fit.sd, bounds, forward, backward)


def poisson(task: Task, rng: Generator) -> Distribution:
    task.mode, theta = Poisson(task.x, task.y, 0, task.precision).draw(task.size, rng, task.mode)
    return Counts(predict(theta, task.new))


def _levels(model: type[Multinomial | Ordinal], task: Task, rng: Generator) -> Distribution:
    regression = model(task.x, task.y, len(task.column.counts), task.precision)
    task.mode, theta = regression.draw(task.size, rng, task.mode)
    return Levels(regression.log_probabilities(theta, task.new).mT)


# Each method, with the kinds of column that it can impute.
METHODS: dict[str, tuple[Callable[[Task, Generator], Distribution], tuple[str, ...]]] = {
    "pmm": (pmm, (*NUMERIC, *CATEGORICAL, "date")),
    "normal": (normal, NUMERIC),
    "boxcox": (boxcox, NUMERIC),
    "poisson": (poisson, ("count",)),
    "logistic": (partial(_levels, Multinomial), ("binary",)),
    "multinomial": (partial(_levels, Multinomial), CATEGORICAL),
    "ordinal": (partial(_levels, Ordinal), ("binary", "ordered")),
}

"""What a null model hands to `compare`."""

from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple, TypeAlias, TypeVar

import numpy as np
from numpy.typing import NDArray
from scipy.interpolate import CubicSpline

from ppcheck._output import format_number, format_pvalue
from ppcheck._validate import Floats
from ppcheck.berger_boos import BergerBoosResult
from ppcheck.nulls._estimate import Estimate
from ppcheck.predictive import effective_size

Draws: TypeAlias = Mapping[str, Floats]
Bounds: TypeAlias = tuple[float, float]
Reals = TypeVar("Reals", float, Floats)
PvalueAt: TypeAlias = Callable[[Floats], Floats]

EXACT = "exact"
EXACT_IF_NORMAL = "exact if normal"
ASYMPTOTIC = "asymptotic"
APPROXIMATE = "approximate"
LOWER_BOUND = "approximate, lower bound"
SAMPLED = "Bayesian, Monte Carlo"
INTEGRATED = "Bayesian, exact"
UNRESOLVED = "Bayesian, unresolved"

_FEWEST_CONTRIBUTORS = 100
_FIRST_ROWS = (
    "posterior_predictive",
    "plug_in",
    "classical",
    "supremum",
    "berger_boos",
    "hodges_lehmann",
    "posterior_predictive_interval",
)


class Row(NamedTuple):
    pvalue: float
    error: float
    guarantee: str
    basis: str


class Reported(NamedTuple):
    """The row to report, which depends on the kind of null and never on the data's p-values."""

    method: str
    test: str
    reason: str
    is_bound: bool = False  # No replicate was as extreme as the data.


def exact_test(name: str) -> Reported:
    return Reported("classical", name, "it is exact, whatever the nuisance parameters")


EXACT_BERGER_BOOS = Reported(
    "berger_boos", "Berger-Boos test", "it holds its level whatever the nuisance parameter"
)


class Curve(NamedTuple):
    """p(theta) at some points, with theta's last axis the parameter."""

    parameters: Sequence[str]
    theta: Floats
    pvalue: Floats
    inside: NDArray[np.bool_]
    estimate: Floats
    confidence_set: Floats
    log_scale: Sequence[bool]
    draws: Floats


class Analysis(NamedTuple):
    """The p-values of the point null. The curve is deferred, as a size study has no use for it."""

    conditional: Floats
    rows: dict[str, Row]
    curve: Callable[[], Curve]
    notes: Sequence[str] = ()
    simulation_variance: float = 0.0  # What simulating p(theta) adds to its posterior variance.
    variance_error: float = 0.0  # The standard error that it leaves in that variance.
    problems: Sequence[str] = ()  # Notes that are warnings too.
    expected: "ExpectedPvalue | None" = None
    reported: Reported | None = None


class Departure(NamedTuple):
    """The interval null. Without a tolerance it has no rows and no draws."""

    least: float | None
    guarantee: str  # Of the confidence limit `least`.
    rows: dict[str, Row]
    draws: Draws
    estimate: Estimate | None = None
    equivalence_pvalue: float | None = None


NO_DEPARTURE = Departure(None, ASYMPTOTIC, {}, {})


class Settings(NamedTuple):
    beta: float
    alpha: float
    bounds: Bounds | None
    draws: int
    rows_only: bool = False  # As in a size study, which has no use for the least departure.


class ExpectedPvalue(NamedTuple):
    """A confidence interval for the expected p-value of the row `method`."""

    method: str
    confidence_level: float
    low: float
    high: float

    @property
    def level(self) -> float:
        return self.confidence_level


def shown(value: float, error: float) -> str:
    """A number with enough digits to tell it from one that is an error away."""
    digits = np.log10(max(abs(value) / error, 100)) + 2
    return f"{value:.{int(min(digits, 15))}g}"


def shown_pvalue(pvalue: float, guarantee: str, digits: int = 4) -> str:
    """A share of simulations that is 0 has not underflowed."""
    return (
        format_number(pvalue, digits) if guarantee == UNRESOLVED else format_pvalue(pvalue, digits)
    )


def middle(bounds: Bounds) -> float:
    """The middle of an interval, or the end of a half-line."""
    return float(np.mean([bound for bound in bounds if np.isfinite(bound)]))


def in_order(rows: Mapping[str, Row]) -> dict[str, Row]:
    """The rows that null models share, and then a null's own."""
    return {name: rows[name] for name in _FIRST_ROWS if name in rows} | dict(rows)


def effective_draws(values: Floats) -> float:
    """The effective sample size of the mean of values by chain and draw, in any units."""
    return float(effective_size((values - values.mean())[..., None] / (np.ptp(values) or 1))[0])


def averaged(conditional: Floats, basis: str, extra_error: float = 0.0) -> Row:
    """The posterior mean of p(theta), from its draws by chain."""
    mean = float(conditional.mean())
    if np.ptp(conditional) == 0 and mean > 0:
        return Row(mean, extra_error, SAMPLED, basis)
    relative = conditional / (conditional.max() or 1.0)
    size = effective_draws(relative)
    error = float(np.hypot(conditional.max() * relative.std() / np.sqrt(size), extra_error))
    if relative.sum() ** 2 > min(_FEWEST_CONTRIBUTORS, size / 10) * (relative**2).sum():
        return Row(mean, error, SAMPLED, basis)
    # A few draws carry the mean, so a region that no draw visited may carry more.
    return Row(mean, max(error, 1 / (size + 1)), UNRESOLVED if mean < 1 / size else SAMPLED, basis)


def maximised_rows(
    name: str, test: BergerBoosResult, supremum: BergerBoosResult, guarantee: str
) -> dict[str, Row]:
    """The rows that two results of `ppcheck.berger_boos` give, the second with beta = 0."""
    plug_in = float(test.pvalue_at(np.asarray(test.estimate)))
    return {
        "plug_in": Row(plug_in, 0.0, ASYMPTOTIC, f"at {name} = {test.estimate:.4g}"),
        "supremum": Row(
            float(supremum.pvalue), float(supremum.error), guarantee, f"over any {name}"
        ),
        "berger_boos": Row(
            float(test.pvalue), float(test.error), guarantee, "over the confidence set"
        ),
    }


def oriented(statistic: Floats, alternative: str) -> Floats:
    """A signed statistic, turned so that large values count against the null."""
    if alternative == "two-sided":
        return np.abs(statistic)
    return statistic if alternative == "greater" else -statistic


def interpolated(pvalue_at: PvalueAt, theta: Floats) -> Floats:
    """A smooth and costly p(theta) at many draws, from its values at a hundred of them."""
    low, high = theta.min(), theta.max()
    if low == high:
        return np.full(theta.shape, pvalue_at(np.array([low]))[0])
    nodes = np.linspace(low, high, 101)
    logs = np.log(np.maximum(pvalue_at(nodes), np.finfo(float).tiny))
    return np.minimum(np.exp(CubicSpline(nodes, logs)(theta)), 1.0)


def estimate_and_set(test: BergerBoosResult) -> tuple[float, Bounds]:
    """Those of a test with one nuisance parameter and one data set."""
    low, high = np.array(test.confidence_set, float)
    return float(np.array(test.estimate)), (float(low), float(high))


def curve_along(
    name: str,
    pvalue_at: PvalueAt,
    draws: Floats,
    estimate: float,
    confidence_set: Bounds,
    *,
    log_scale: bool = False,
    also: Sequence[float] | Floats = (),
    limits: Bounds = (-np.inf, np.inf),
) -> Curve:
    """Trace p(theta) across the posterior and the confidence set, and at the points `also`."""
    marks = np.array([estimate, *confidence_set, *np.quantile(draws, [0.001, 0.999])])
    marks = marks[np.isfinite(marks) & ((marks > 0) | (not log_scale))]
    grid = np.zeros(1)
    if marks.size:
        axis = np.log(marks) if log_scale else marks
        grid = axis.min() + np.ptp(axis) * np.linspace(-0.2, 1.2, 201)
        grid = np.exp(grid) if log_scale else grid
    theta = np.unique(np.clip(np.concatenate([grid, marks[:3], also]), *limits))
    inside = (theta >= confidence_set[0]) & (theta <= confidence_set[1])
    return Curve(
        [name],
        theta[:, None],
        pvalue_at(theta),
        inside,
        np.array([estimate]),
        np.array([confidence_set], dtype=float),
        [log_scale and marks.size > 0],
        draws[..., None],
    )

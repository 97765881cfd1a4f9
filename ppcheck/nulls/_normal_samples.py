"""Normal samples and normal estimates, as several null models use them."""

from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import pymc as pm
from numpy.typing import ArrayLike
from pytensor.tensor import TensorVariable
from scipy import special, stats

from ppcheck import _validate
from ppcheck._validate import Alternative, Floats
from ppcheck.nulls._analysis import (
    ASYMPTOTIC,
    Analysis,
    ExpectedPvalue,
    PvalueAt,
    Reals,
    Row,
    averaged,
    curve_along,
)
from ppcheck.pvalue_interval import pvalue_interval

# A larger sample enters its model through its mean and variance, which give the same posterior.
_LARGEST_RAW_SAMPLE = 500
_SCALE_LIMIT = 1e100


@dataclass(frozen=True)
class Sample:
    """A normal sample. With no `values`, its model observes the mean and the variance."""

    name: str
    mean: float
    sd: float
    size: int
    values: Floats | None = None

    @classmethod
    def of(cls, values: ArrayLike, name: str, *, minimum: int = 2) -> "Sample":
        array = _validate.sample(values, name, minimum=minimum, constant=True)
        if array.size == 1:
            return cls(name, float(array[0]), 0.0, 1, array)
        check_scale(np.ptp(_validate.sample(array, name)), name)
        kept = array if array.size <= _LARGEST_RAW_SAMPLE else None
        return cls(name, float(array.mean()), float(array.std(ddof=1)), array.size, kept)

    @property
    def error(self) -> float:
        return self.sd / np.sqrt(self.size)

    def spread_about(self, centre: float) -> float:
        """The root mean square distance from a point: the estimate of sigma, were that the mean."""
        return float(np.hypot(self.sd * np.sqrt(1 - 1 / self.size), self.mean - centre))

    def summarised(self) -> "Sample":
        return replace(self, values=None)

    def data(self) -> dict[str, float]:
        if self.values is not None:
            return {}
        variance = {f"{self.name}_variance_data": self.sd**2} if self.size > 1 else {}
        return {f"{self.name}_mean_data": self.mean, **variance}

    def observe(self, mu: TensorVariable | float, sigma: TensorVariable) -> None:
        if self.values is not None:
            pm.Normal(self.name, mu, sigma, observed=self.values)
            return
        mean, *variance = (pm.Data(name, value) for name, value in self.data().items())
        pm.Normal(f"{self.name}_mean", mu, sigma / np.sqrt(self.size), observed=mean)
        if variance:
            observe_variance(f"{self.name}_variance", sigma, self.size - 1, variance[0])


def pooled_sd(x: Sample, y: Sample) -> float:
    return float(np.sqrt(np.average([x.sd**2, y.sd**2], weights=[x.size - 1, y.size - 1])))


def check_scale(spread: float, name: str) -> None:
    if not 1 / _SCALE_LIMIT <= spread <= _SCALE_LIMIT:
        raise ValueError(
            f"{name} has a spread of {spread:g}, outside 1e-100 to 1e100: change its units"
        )


def observe_variance(name: str, sigma: TensorVariable, df: int, observed: TensorVariable) -> None:
    """A sample variance is sigma^2 chi^2(df) / df."""
    half = np.float64(df / 2)
    pm.Gamma(name, alpha=half, beta=half / sigma**2, observed=observed)


def t_tail(t: Reals, df: float, alternative: str) -> Reals:
    """The p-value of a t statistic, or with infinite `df` of a z statistic."""
    lower = special.ndtr if np.isinf(df) else partial(special.stdtr, df)
    if alternative == "two-sided":
        return 2 * lower(-np.abs(t))
    return lower(t if alternative == "less" else -t)


def normal_tail(estimate: float, se: Floats, alternative: str) -> Floats:
    """The p-value given the standard error, which may be 0 or infinite."""
    with np.errstate(divide="ignore"):
        z = np.divide(estimate, se) if estimate else np.zeros(np.shape(se))
    return t_tail(z, np.inf, alternative)


def interval_tail(
    estimate: float, se: Floats, departure: Floats, centre: float, alternative: str
) -> Floats:
    """p(theta) for the conditional likelihood ratio of an interval null.

    That ratio grows with the distance of the estimate from the centre of the interval.
    """
    if alternative != "two-sided":
        return t_tail((estimate - departure) / se, np.inf, alternative)
    distance, offset = abs(estimate - centre), departure - centre
    return special.ndtr((offset - distance) / se) + special.ndtr((-offset - distance) / se)


def scale_analysis(
    name: str,
    pvalue_at: PvalueAt,
    draws: Floats,
    *,
    plug_in: float,
    observed_sd: float,
    df: int,
    beta: float,
    guarantee: str,
) -> Analysis:
    """The shared rows where p(theta) is monotone in one standard deviation.

    The confidence set runs from 0 to the upper limit that `observed_sd` gives.
    """
    upper = np.inf
    if beta and df:
        upper = observed_sd * np.sqrt(df / max(stats.chi2.ppf(beta, df), 1e-300))
    conditional = pvalue_at(draws)
    at_zero, at_estimate, at_upper, at_infinity = pvalue_at(np.array([0, plug_in, upper, np.inf]))
    rows = {
        "posterior_predictive": averaged(conditional, "conditional LR"),
        "plug_in": Row(at_estimate, 0.0, ASYMPTOTIC, f"at {name} = {plug_in:.4g}"),
        "supremum": Row(max(at_zero, at_infinity), 0.0, guarantee, f"over any {name}"),
        "berger_boos": Row(
            min(1.0, beta + max(at_zero, at_upper)), 0.0, guarantee, "over the confidence set"
        ),
    }
    curve = partial(curve_along, name, pvalue_at, draws, plug_in, (0.0, upper), log_scale=True)
    return Analysis(conditional, rows, curve)


def expected_pvalue(
    method: str, pvalue: float, df: float, alternative: Alternative
) -> ExpectedPvalue | None:
    """The interval for the expected p-value of a t-test, or with infinite `df` of a z-test."""
    if df < 1 or not 1e-300 <= pvalue < 1:
        return None
    test: dict[str, Any] = {"test": "z"} if np.isinf(df) else {"test": "t", "df": df}
    interval = pvalue_interval(pvalue, alternative=alternative, **test)
    return ExpectedPvalue(
        method, interval.confidence_level, float(interval.low), float(interval.high)
    )

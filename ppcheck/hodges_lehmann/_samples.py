"""Normal samples reduced to a difference and its spread, at any scale that a float can hold."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import linalg

from ppcheck._validate import Floats, count, number, sample


class Summary(NamedTuple):
    mean: float
    sd: float
    size: int


class Difference(NamedTuple):
    """A mean or a difference of means, whose standard error is sd / root_n."""

    estimate: float
    sd: float
    root_n: float
    df: int


def summarise(x: Floats) -> Summary:
    if np.ptp(x) == 0:
        return Summary(float(x[0]), 0.0, x.size)
    mean = float(x[0] + np.sum((x - x[0]) / x.size))
    # Unlike numpy.std, the BLAS norm neither overflows nor underflows.
    return Summary(mean, float(linalg.norm(x - mean)) / math.sqrt(x.size - 1), x.size)


def summaries(x: ArrayLike, y: ArrayLike | None, paired: bool) -> list[Summary]:
    """Summarise one sample, two samples, or the differences of paired ones."""
    if y is None:
        if paired:
            raise ValueError("paired=True needs a second sample y")
        return [summarise(sample(x, "x"))]
    first, second = (sample(v, name, minimum=1, constant=True) for v, name in ((x, "x"), (y, "y")))
    if not paired:
        return [summarise(first), summarise(second)]
    if first.size != second.size:
        raise ValueError(
            f"paired samples need equal lengths, but x has {first.size} and y has {second.size}"
        )
    return [summarise(sample(first - second, "x - y"))]


def stated_summaries(
    first: tuple[object, ...], second: tuple[object, ...], paired: bool, correlation: float | None
) -> list[Summary]:
    """The same, from each sample's mean, standard deviation and size as the user gives them."""
    missing = [value is None for value in second]
    if all(missing):
        if correlation is not None:
            raise TypeError("correlation needs a second sample: give mean2, std2 and nobs2")
        return [_varying(_stated(1, *first), "std1 is 0")]
    if any(missing):
        raise TypeError(
            "give all of mean2, std2 and nobs2, or none of them and bounds= by its name"
        )
    x, y = _stated(1, *first), _stated(2, *second)
    if correlation is None:
        if paired:
            raise TypeError(
                "paired samples need their correlation=; or give the mean, standard deviation and "
                "number of their differences alone"
            )
        return [x, y]
    correlation = number(correlation, "correlation")
    if abs(correlation) > 1:
        raise ValueError(f"correlation must be in [-1, 1], not {correlation:g}")
    if x.size != y.size:
        raise ValueError(
            f"paired samples need equal sizes, but nobs1 is {x.size} and nobs2 is {y.size}"
        )
    # In this form nothing cancels when the correlation is near 1.
    sd = math.hypot(x.sd - y.sd, math.sqrt(2 * (1 - correlation) * x.sd) * math.sqrt(y.sd))
    differences = Summary(x.mean - y.mean, sd, x.size)
    return [_varying(differences, "std1, std2 and correlation make the differences constant")]


def _stated(index: int, mean: object, sd: object, size: object) -> Summary:
    part = Summary(
        number(mean, f"mean{index}"),
        number(sd, f"std{index}"),
        count(size, f"nobs{index}", minimum=1),
    )
    if part.sd < 0:
        raise ValueError(f"std{index} must not be negative, but is {part.sd:g}")
    return part


def _varying(part: Summary, cause: str) -> Summary:
    if part.size < 2:
        raise ValueError("nobs1 must be at least 2, to estimate a variance")
    if part.sd == 0:
        raise ValueError(f"{cause}, so the data say nothing about their spread")
    return part


def pooled_difference(first: Summary, second: Summary | None = None) -> Difference:
    if second is None:
        return Difference(first.mean, first.sd, math.sqrt(first.size), first.size - 1)
    df = first.size + second.size - 2
    if df < 1:
        raise ValueError("the two samples need at least 3 points in all, to estimate a variance")
    require_spread(first, second)
    sd = math.hypot(*(part.sd * math.sqrt((part.size - 1) / df) for part in (first, second)))
    return Difference(first.mean - second.mean, sd, (1 / first.size + 1 / second.size) ** -0.5, df)


def require_spread(first: Summary, second: Summary) -> None:
    if not any(part.sd > 0 and part.size > 1 for part in (first, second)):
        raise ValueError("both samples are constant, so they say nothing about their spread")

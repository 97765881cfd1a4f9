"""Normal samples reduced to a difference and its spread, at any scale that a float can hold."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import linalg

from ppcheck._validate import Floats, sample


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

"""Tests of approximate validity (Hodges and Lehmann, 1954).

The null hypothesis is that a departure lies within bounds, so a small p-value says that it is
large enough to matter. Every result also gives the least departure that the data establish.
"""

from ppcheck.hodges_lehmann._goodness_of_fit import goodness_of_fit
from ppcheck.hodges_lehmann._linear import (
    linear_hypothesis,
    linear_hypothesis_from_design,
    linear_hypothesis_from_groups,
)
from ppcheck.hodges_lehmann._parametric import (
    binomial,
    effect_size,
    normal_sd,
    odds_ratio,
    poisson,
    rate_ratio,
    variance_ratio,
)
from ppcheck.hodges_lehmann._result import HodgesLehmannResult
from ppcheck.hodges_lehmann._student import (
    mean,
    mean_from_stats,
    student,
    student_critical,
    student_power,
)

Result = HodgesLehmannResult

__all__ = [
    "HodgesLehmannResult",
    "Result",
    "binomial",
    "effect_size",
    "goodness_of_fit",
    "linear_hypothesis",
    "linear_hypothesis_from_design",
    "linear_hypothesis_from_groups",
    "mean",
    "mean_from_stats",
    "normal_sd",
    "odds_ratio",
    "poisson",
    "rate_ratio",
    "student",
    "student_critical",
    "student_power",
    "variance_ratio",
]

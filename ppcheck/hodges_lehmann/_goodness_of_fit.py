"""Section 4: are multinomial probabilities within a distance of a point or a family?"""

import math
from collections.abc import Callable
from functools import partial
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from ppcheck import _validate as validate
from ppcheck._storable import replayable
from ppcheck._validate import Floats, RandomSeed
from ppcheck._warnings import PPCheckWarning, warn
from ppcheck.hodges_lehmann._bounds import first_accepted
from ppcheck.hodges_lehmann._close_fit import close_fit_pvalue
from ppcheck.hodges_lehmann._distances import Custom, Distance, Expansion, Quadratic
from ppcheck.hodges_lehmann._families import (
    Family,
    Independence,
    Parametric,
    Point,
    point_probabilities,
)
from ppcheck.hodges_lehmann._likelihood_ratio import likelihood_ratio_test
from ppcheck.hodges_lehmann._projection import Loss, padded_frequencies, project
from ppcheck.hodges_lehmann._result import HodgesLehmannResult
from ppcheck.hodges_lehmann._triangle import TriangleTest

_MOST_CELLS = 1000
_MOST_COUNTS = 10**12
_METHODS = {
    "likelihood_ratio": "Likelihood ratio test",
    "minimum_chi_square": "Minimum chi-square test",
    "linearised": "Linearised chi-square test",
}
_DISTANCES = {"pearson": "Pearson distance", "euclidean": "squared Euclidean distance"}


class _TooFewCounts(PPCheckWarning, RuntimeWarning):
    """Filters for either category catch it."""


@replayable
def goodness_of_fit(
    counts: ArrayLike,
    expected: ArrayLike | Callable[..., ArrayLike] | None = None,
    tolerance: float = 0.0,
    *,
    distance: ArrayLike | Callable[[Floats, Floats], float] = "pearson",
    method: Literal["likelihood_ratio", "minimum_chi_square", "linearised"] = "likelihood_ratio",
    start: ArrayLike | None = None,
    random_seed: RandomSeed = 0,
) -> HodgesLehmannResult:
    """Test that the probabilities behind multinomial counts are within a distance of the ideal.

    Parameters
    ----------
    counts : array_like
        The count in each of 2 to 1,000 cells: a list, or a table of any dimension.
    expected : array_like, "independence" or callable, optional
        The ideal: probabilities or expected counts, by default equal. Or a family, from whose
        nearest member the distance is taken: "independence" of the axes of a table, or a smooth
        function from parameters to probabilities.
    tolerance : float, default 0
        The largest distance that does not matter.
    distance : {"pearson", "euclidean"}, array_like or callable, default "pearson"
        "pearson" is sum((p - ideal)**2 / ideal), the square of Cohen's w. "euclidean" is
        sum((p - ideal)**2), and an array gives that sum a weight for each cell. A function takes
        ``(p, ideal)``, both shaped like `counts`.
    method : {"likelihood_ratio", "minimum_chi_square", "linearised"}
        The default allows for the curvature of the null set, and holds its size. The other two
        are the paper's. They need far more data, and warn when they may reject too often.
    start : array_like, optional
        Starting parameters, when `expected` is a function.
    random_seed : int, Generator or None, default 0
        Used only when `distance` is a norm with corners, such as total variation. The default
        then becomes a conservative Monte Carlo test.

    Returns
    -------
    HodgesLehmannResult
        Asymptotic. The estimate is the distance of the observed frequencies, which is biased
        upward. If that is within the tolerance, the statistic is 0 and the p-value is 1. The
        equivalence test allows for that bias, and errs on the safe side.

    References
    ----------
    Hodges, J. L. and Lehmann, E. L. (1954). Testing the approximate validity of statistical
    hypotheses. *Journal of the Royal Statistical Society B* 16, 261-268.

    Examples
    --------
    >>> counts = [2650, 2480, 2560, 2310]
    >>> round(goodness_of_fit(counts, [0.25] * 4, tolerance=0.0008).pvalue, 3)
    0.028
    >>> table = [[620, 410, 170], [380, 490, 330]]
    >>> round(goodness_of_fit(table, "independence").least_departure(), 3)
    0.034
    """
    validate.choice(method, "method", _METHODS)
    table = _checked_counts(counts)
    tolerance = validate.number(tolerance, "tolerance", infinite=True)
    if tolerance < 0:
        raise ValueError(f"tolerance must not be negative, but is {tolerance:g}")
    seed = validate.seed(random_seed)
    cells = table.ravel()
    if method == "minimum_chi_square" and not cells.all():
        raise ValueError(
            "counts has an empty cell, and method='minimum_chi_square' divides by each count: "
            "merge cells, or use the default method"
        )
    measure, parameter = _distance(distance, _family(expected, start, table), table)

    test: _SmoothTest | TriangleTest
    if isinstance(measure, Custom) and not measure.smooth:
        if method != "likelihood_ratio":
            raise ValueError(
                f"method={method!r} needs a smooth distance, and this one has corners: "
                "use the default method"
            )
        test = TriangleTest(cells, measure, seed)
    else:
        test = _SmoothTest(cells, measure, method)
        if method != "likelihood_ratio":
            test.warn_if_unreliable(tolerance)
    statistic, pvalue = test(tolerance)
    equivalence = partial(test.equivalence_pvalue, tolerance)
    simulated = isinstance(test, TriangleTest)
    return HodgesLehmannResult(
        statistic=statistic,
        pvalue=pvalue,
        estimate=test.observed,
        bounds=(0.0, tolerance),
        null=0.0,
        parameter=parameter,
        scale="difference",
        method="Triangle inequality test" if simulated else _METHODS[method],
        guarantee="Monte Carlo" if simulated else "asymptotic",
        mcse=TriangleTest.mcse(pvalue) if simulated else 0.0,
        equivalence_mcse=TriangleTest.mcse(equivalence()) if simulated else 0.0,
        _invert=partial(_least_departure, test),
        _equivalence=equivalence,
    )


class _SmoothTest:
    """Maps a tolerance to a statistic and its p-value, for a distance with two derivatives."""

    def __init__(self, counts: Floats, distance: Distance, method: str) -> None:
        self._counts, self._distance, self._method = counts, distance, method
        self._n = float(counts.sum())
        self._q = padded_frequencies(counts)
        self._at_q = distance.expand(self._q)
        # Only the user's own distance may be undefined when a frequency is 0.
        padded = counts.all() or isinstance(distance, Custom)
        exact = self._at_q if padded else distance.expand(counts / self._n)
        self._at_data: Expansion = exact
        self.observed = exact.value ** (1 / distance.power)

    def __call__(self, tolerance: float) -> tuple[float, float]:
        if self.observed <= tolerance:
            return 0.0, 1.0
        level = tolerance**self._distance.power
        # The last term is an exact fit, but for rounding.
        if self._at_q.value <= level or self._at_q.value <= self._bias() * 1e-14:
            return 0.0, 1.0
        if self._method == "linearised":
            statistic = self._linearised(tolerance)
        else:
            loss = Loss(self._q, neyman=self._method == "minimum_chi_square")
            projection = project(loss, self._distance, self._at_q, level, self._n)
            if self._method == "likelihood_ratio":
                return likelihood_ratio_test(self._counts, projection)
            statistic = projection.statistic
        return statistic, float(special.ndtr(-math.sqrt(statistic)))

    def equivalence_pvalue(self, tolerance: float) -> float:
        if tolerance == 0 or tolerance > 1e100:
            return float(tolerance == 0)
        level = tolerance**self._distance.power
        return close_fit_pvalue(self._counts, self._distance, self._at_data, level)

    def _moments(self) -> tuple[float, float]:
        """The standard error and skewness of the linear part of d(q)."""
        q = self._counts / self._n
        centred = self._at_data.gradient - q @ self._at_data.gradient
        sd = math.sqrt(q @ centred**2)
        skewness = float(q @ (centred / sd) ** 3) if sd else 0.0
        return sd / math.sqrt(self._n), skewness / math.sqrt(self._n)

    def _bias(self) -> float:
        q, hessian = self._q, self._at_q.hessian
        return abs(float(q @ np.diag(hessian) - q @ hessian @ q)) / (2 * self._n)

    def _linearised(self, tolerance: float) -> float:
        """The chi-square (4.4) at the solution (4.7), on the scale of the user's distance."""
        se = self._moments()[0] * self.observed / (self._distance.power * self._at_data.value)
        if se <= 1e-12 * self.observed / self._n:
            raise ValueError(
                "method='linearised' finds no variance, because the occupied cells of counts all "
                "depart alike: use the default method"
            )
        return ((self.observed - tolerance) / se) ** 2

    def warn_if_unreliable(self, tolerance: float) -> None:
        """Warn of a shift of a tenth of a standard error, which takes a size of 0.05 to 0.06."""
        se, skewness = self._moments()
        if self.observed <= tolerance:
            return
        se_at_boundary = se * (tolerance / self.observed) ** (self._distance.power / 2)
        bias = self._bias()
        if self._method == "linearised" and se > 0:
            # Its standard error grows with the observed distance, which offsets part of the bias.
            growth = 2 / self._distance.power - 1
            bias = max(bias - growth * (1.645 * se) ** 2 / (4 * self._at_data.value), 0.0)
        if self._counts.min() < 5 or bias >= (0.1 - abs(skewness)) * se_at_boundary:
            warn(
                f"method={self._method!r} may reject far too often here: the counts are too few "
                "for this many cells and this tolerance. The default method holds its size.",
                _TooFewCounts,
            )


def _least_departure(test: _SmoothTest | TriangleTest, alpha: float) -> float:
    return first_accepted(lambda tolerance: test(tolerance)[1], alpha, test.observed / 4)


def _checked_counts(counts: ArrayLike) -> Floats:
    table = validate.counts(counts, "counts").astype(float)
    if not 2 <= table.size <= _MOST_CELLS:
        raise ValueError(f"counts must have from 2 to {_MOST_CELLS:,} cells, not {table.size:,}")
    if not 0 < table.sum() <= _MOST_COUNTS:
        raise ValueError(f"counts must total from 1 to {_MOST_COUNTS:.0e}, not {table.sum():g}")
    return table


def _family(
    expected: ArrayLike | Callable[..., ArrayLike] | None, start: ArrayLike | None, table: Floats
) -> Family:
    if callable(expected):
        if start is None:
            raise TypeError("expected is a function: give its starting parameters as start=")
        return Parametric(expected, start, table.shape, padded_frequencies(table.ravel()))
    if start is not None:
        raise TypeError("start applies only when expected is a function of parameters")
    if expected is None:
        return Point(np.full(table.size, 1 / table.size))
    if not isinstance(expected, str):
        return Point(point_probabilities(expected, "expected", table.shape, table.sum()))
    validate.choice(expected, "expected", ["independence"])
    if table.ndim < 2 or min(table.shape) < 2:
        raise ValueError(
            "for independence, counts must be a table with at least 2 rows and 2 columns, "
            f"but has shape {table.shape}"
        )
    for axis in range(table.ndim):
        if not np.moveaxis(table, axis, 0).reshape(table.shape[axis], -1).any(axis=1).all():
            raise ValueError(
                f"counts has an empty row or column on axis {axis}, which says nothing about "
                "independence: drop it"
            )
    return Independence(table.shape)


def _distance(
    distance: ArrayLike | Callable[[Floats, Floats], float], family: Family, table: Floats
) -> tuple[Distance, str]:
    if callable(distance):
        return Custom(family, distance, table.shape, padded_frequencies(table.ravel())), "distance"
    if isinstance(distance, str):
        name = _DISTANCES[validate.choice(distance, "distance", _DISTANCES)]
        return Quadratic(family, None if distance == "pearson" else np.ones(table.size)), name
    weights = validate.numbers(distance, "distance")
    if weights.shape != table.shape:
        raise ValueError(
            f"distance, as weights, must have the shape of counts, {table.shape}, "
            f"not {weights.shape}"
        )
    if (weights < 0).any() or not weights.any():
        raise ValueError("distance, as weights, must have no negative entry and a positive one")
    return Quadratic(family, weights.ravel()), "weighted distance"

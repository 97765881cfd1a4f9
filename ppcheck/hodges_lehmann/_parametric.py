"""Section 2: tests of one parameter, each a choice of statistic for the shared routine."""

import math
from collections.abc import Callable
from functools import partial

from numpy.typing import ArrayLike
from scipy import special

from ppcheck import _validate as validate
from ppcheck._storable import replayable
from ppcheck.hodges_lehmann import _distributions as distributions
from ppcheck.hodges_lehmann._bounds import (
    POSITIVE,
    PROBABILITY,
    REAL,
    Bounds,
    Hypothesis,
    first_accepted,
    hypothesis,
)
from ppcheck.hodges_lehmann._equal_size import (
    Statistic,
    Tails,
    equal_size_pvalue,
    two_one_sided_pvalue,
)
from ppcheck.hodges_lehmann._result import HodgesLehmannResult
from ppcheck.hodges_lehmann._samples import pooled_difference, summaries, summarise

# Past these, SciPy's incomplete beta function fails, and the hypergeometric sums take too long.
_MOST_COUNTS = 10**12
_MOST_IN_TABLE = 10**9


@replayable
def binomial(
    k: int, n: int, bounds: Bounds = None, *, null: float | None = None
) -> HodgesLehmannResult:
    """Test that a probability of success lies within bounds.

    Parameters
    ----------
    k, n : int
        Successes and trials.
    bounds : (low, high), optional
        Probabilities. A bound of 0 or 1 leaves that side open. By default, both are `null`.
    null : float, optional
        The ideal probability. By default the centre of `bounds`, or else 0.5.

    Returns
    -------
    HodgesLehmannResult
        Exact. The statistic is k.

    References
    ----------
    Hodges, J. L. and Lehmann, E. L. (1954). Testing the approximate validity of statistical
    hypotheses. *Journal of the Royal Statistical Society B* 16, 261-268.

    Examples
    --------
    >>> round(binomial(40, 60, bounds=(0.45, 0.55)).pvalue, 4)
    0.0452
    """
    k, n = _successes(k, n, "k", "n", _MOST_COUNTS)
    statistic = _count(k, partial(distributions.binomial, n, 0.0), math.sqrt(k * (n - k) / n))
    stated = hypothesis(bounds, null, PROBABILITY, 0.5)
    return _test("Binomial test", "probability", statistic, stated, k, k / n)


@replayable
def poisson(
    counts: ArrayLike, bounds: Bounds = None, *, null: float | None = None
) -> HodgesLehmannResult:
    """Test that the mean of Poisson counts lies within bounds.

    Parameters
    ----------
    counts : int or array_like
        One count, or a sample of them.
    bounds : (low, high), optional
        For the mean of one count. A bound of 0 or infinity leaves that side open.
    null : float, optional
        The ideal mean, needed when there are no `bounds`. By default their geometric centre.

    Returns
    -------
    HodgesLehmannResult
        Exact. The statistic is the total count, and a departure is a factor.

    References
    ----------
    Hodges, J. L. and Lehmann, E. L. (1954). Testing the approximate validity of statistical
    hypotheses. *Journal of the Royal Statistical Society B* 16, 261-268.

    Examples
    --------
    >>> round(poisson([2, 1, 3, 0, 2, 4, 1, 2, 3, 1], bounds=(3, 3.5)).pvalue, 4)
    0.0233
    """
    values = validate.counts(counts, "counts")
    if values.ndim > 1 or values.size == 0:
        raise ValueError(f"counts must be one count or a list of them, not shape {values.shape}")
    total = _at_most(int(values.sum(dtype=float)), "the total of counts", _MOST_COUNTS)
    statistic = _count(total, partial(distributions.poisson, values.size), math.sqrt(total))
    stated = hypothesis(bounds, null, POSITIVE, None)
    return _test("Poisson test", "mean", statistic, stated, total, total / values.size)


@replayable
def normal_sd(
    x: ArrayLike, bounds: Bounds = None, *, null: float | None = None
) -> HodgesLehmannResult:
    """Test that the standard deviation of a normal sample lies within bounds.

    Parameters
    ----------
    x : array_like
        The sample.
    bounds : (low, high), optional
        Standard deviations. A bound of 0 or infinity leaves that side open.
    null : float, optional
        The ideal value, needed when there are no `bounds`. By default their geometric centre.

    Returns
    -------
    HodgesLehmannResult
        Exact for normal data. The statistic is the sum of squares about the mean, and a departure
        is a factor.

    References
    ----------
    Hodges, J. L. and Lehmann, E. L. (1954). Testing the approximate validity of statistical
    hypotheses. *Journal of the Royal Statistical Society B* 16, 261-268.

    Examples
    --------
    >>> round(normal_sd([-3.1, 0.4, 2.2, -1.5, 3.8, 0.9], bounds=(0.8, 1.25)).pvalue, 4)
    0.0016
    """
    _, sd, size = summarise(validate.sample(x, "x"))
    df = size - 1
    se = (2 * df) ** -0.5
    statistic = Statistic(math.log(sd), partial(distributions.log_sd, df), se, se)
    stated = hypothesis(bounds, null, POSITIVE, None)
    return _test("Chi-square test", "standard deviation", statistic, stated, df * sd * sd, sd, df)


@replayable
def effect_size(
    x: ArrayLike,
    y: ArrayLike | None = None,
    bounds: Bounds = None,
    *,
    null: float | None = None,
    paired: bool = False,
) -> HodgesLehmannResult:
    """Test that a normal mean, in units of the standard deviation, lies within bounds.

    Parameters
    ----------
    x, y : array_like
        One sample, or two with a common variance. For two, the mean is that of x less that of y.
    bounds : (low, high), optional
        In standard deviations, as Cohen's d is. By default, both are `null`.
    null : float, optional
        The ideal effect size. By default the centre of `bounds`, or else 0.
    paired : bool, default False
        Test the differences x - y, in units of their own standard deviation.

    Returns
    -------
    HodgesLehmannResult
        Exact for normal data. The statistic is Student's t.

    References
    ----------
    Hodges, J. L. and Lehmann, E. L. (1954). Testing the approximate validity of statistical
    hypotheses. *Journal of the Royal Statistical Society B* 16, 261-268.

    Examples
    --------
    >>> round(effect_size([1.9, 0.7, 2.4, 1.1, 3.0, 1.6], bounds=(-0.2, 0.2)).pvalue, 4)
    0.0054
    """
    difference, sd, root_n, df = pooled_difference(*summaries(x, y, paired))
    t = difference / sd * root_n
    t_se = math.hypot(1, t / math.sqrt(2 * df))
    statistic = Statistic(
        observed=math.asinh(t),
        distribution=partial(distributions.asinh_t, df, root_n),
        spread=t_se / math.hypot(1, t),
        parameter_se=t_se / root_n,
    )
    stated = hypothesis(bounds, null, REAL, 0.0)
    return _test("Noncentral t-test", "effect size", statistic, stated, t, difference / sd, df)


@replayable
def variance_ratio(
    x: ArrayLike, y: ArrayLike, bounds: Bounds = None, *, null: float | None = None
) -> HodgesLehmannResult:
    """Test that the ratio of two normal variances lies within bounds.

    Parameters
    ----------
    x, y : array_like
        Independent samples.
    bounds : (low, high), optional
        For var(x) / var(y). A bound of 0 or infinity leaves that side open. By default, both are
        `null`.
    null : float, optional
        The ideal ratio. By default the geometric centre of `bounds`, or else 1.

    Returns
    -------
    HodgesLehmannResult
        Exact for normal data, and sensitive to that assumption. The statistic is F.

    References
    ----------
    Hodges, J. L. and Lehmann, E. L. (1954). Testing the approximate validity of statistical
    hypotheses. *Journal of the Royal Statistical Society B* 16, 261-268.

    Examples
    --------
    >>> x, y = [-6.2, 0.8, 4.4, -3.0, 7.6, 1.8], [0.3, -0.9, 1.2, 0.1, -0.6, 0.8]
    >>> round(variance_ratio(x, y, bounds=(0.5, 2)).pvalue, 4)
    0.0029
    """
    first, second = summarise(validate.sample(x, "x")), summarise(validate.sample(y, "y"))
    dfn, dfd = first.size - 1, second.size - 1
    log_ratio = 2 * (math.log(first.sd) - math.log(second.sd))
    se = math.sqrt(2 / dfn + 2 / dfd)
    statistic = Statistic(log_ratio, partial(distributions.log_variance_ratio, dfn, dfd), se, se)
    ratio = (first.sd / second.sd) * (first.sd / second.sd)
    stated = hypothesis(bounds, null, POSITIVE, 1.0)
    return _test("F-test", "variance ratio", statistic, stated, ratio, ratio)


@replayable
def rate_ratio(
    k1: int,
    exposure1: float,
    k2: int,
    exposure2: float,
    bounds: Bounds = None,
    *,
    null: float | None = None,
) -> HodgesLehmannResult:
    """Test that the ratio of two Poisson rates lies within bounds, given the total count.

    Parameters
    ----------
    k1, exposure1, k2, exposure2 : int, float, int, float
        Each count, and the time or size over which it was taken.
    bounds : (low, high), optional
        For the first rate over the second. A bound of 0 or infinity leaves that side open. By
        default, both are `null`.
    null : float, optional
        The ideal ratio. By default the geometric centre of `bounds`, or else 1.

    Returns
    -------
    HodgesLehmannResult
        Exact. The statistic is k1. With no events at all, the estimate is 1.

    References
    ----------
    Hodges, J. L. and Lehmann, E. L. (1954). Testing the approximate validity of statistical
    hypotheses. *Journal of the Royal Statistical Society B* 16, 261-268.

    Examples
    --------
    >>> round(rate_ratio(60, 51_477, 30, 54_308, bounds=(0.8, 1.25)).pvalue, 4)
    0.0112
    """
    k1, k2 = validate.count(k1, "k1"), validate.count(k2, "k2")
    exposure1 = validate.positive(exposure1, "exposure1")
    exposure2 = validate.positive(exposure2, "exposure2")
    total = _at_most(k1 + k2, "k1 + k2", _MOST_COUNTS)
    given_total = partial(distributions.binomial, total, math.log(exposure1) - math.log(exposure2))
    statistic = _count(k1, given_total, math.sqrt(k1 * k2 / max(total, 1)))
    estimate = _ratio(k1 / exposure1, k2 / exposure2)
    stated = hypothesis(bounds, null, POSITIVE, 1.0)
    return _test("Conditional binomial test", "rate ratio", statistic, stated, k1, estimate)


@replayable
def odds_ratio(
    k1: int, n1: int, k2: int, n2: int, bounds: Bounds = None, *, null: float | None = None
) -> HodgesLehmannResult:
    """Test that the odds ratio of two binomials lies within bounds, given the total successes.

    Parameters
    ----------
    k1, n1, k2, n2 : int
        Successes and trials in each sample.
    bounds : (low, high), optional
        For the first odds over the second. A bound of 0 or infinity leaves that side open. By
        default, both are `null`.
    null : float, optional
        The ideal ratio. By default the geometric centre of `bounds`, or else 1.

    Returns
    -------
    HodgesLehmannResult
        Exact. The statistic is k1. The estimate is the sample odds ratio, or 1 if all the trials
        have the same outcome.

    References
    ----------
    Hodges, J. L. and Lehmann, E. L. (1954). Testing the approximate validity of statistical
    hypotheses. *Journal of the Royal Statistical Society B* 16, 261-268.

    Examples
    --------
    >>> round(odds_ratio(30, 47, 48, 283, bounds=(1 / 3, 3)).pvalue, 4)
    0.0014
    """
    k1, n1 = _successes(k1, n1, "k1", "n1", _MOST_IN_TABLE)
    k2, n2 = _successes(k2, n2, "k2", "n2", _MOST_IN_TABLE)
    given_total = partial(distributions.hypergeometric, n1, n2, k1 + k2)
    statistic = _count(k1, given_total, distributions.hypergeometric_sd(k1, n1, k2, n2))
    estimate = _ratio(k1 * (n2 - k2), k2 * (n1 - k1))
    stated = hypothesis(bounds, null, POSITIVE, 1.0)
    return _test("Conditional test", "odds ratio", statistic, stated, k1, estimate)


def _successes(k: int, n: int, k_name: str, n_name: str, most: int) -> tuple[int, int]:
    k, n = validate.count(k, k_name), validate.count(n, n_name, minimum=1)
    if k > n:
        raise ValueError(f"{k_name} must be at most {n_name}, but {k} successes exceed {n} trials")
    return k, _at_most(n, n_name, most)


def _at_most(value: int, name: str, most: int) -> int:
    if value > most:
        raise ValueError(
            f"{name} must be at most {most:.0e}, but is {value:.3g}: pass the estimate and its "
            "standard error to student(), with df=inf"
        )
    return value


def _ratio(top: float, bottom: float) -> float:
    if bottom == 0:
        return math.inf if top else 1.0
    return top / bottom


def _count(observed: int, distribution: Callable[[float], Tails], sd: float) -> Statistic:
    spread = math.hypot(1, sd)
    return Statistic(observed, distribution, spread, 1 / spread, discrete=True)


def _test(
    method: str,
    parameter: str,
    statistic: Statistic,
    stated: Hypothesis,
    reported: float,
    estimate: float,
    df: int | None = None,
) -> HodgesLehmannResult:
    bounds = _natural(stated, _linear(stated, stated.low), _linear(stated, stated.high))
    return HodgesLehmannResult(
        statistic=float(reported),
        pvalue=equal_size_pvalue(statistic, *bounds),
        estimate=estimate,
        bounds=(stated.low, stated.high),
        null=stated.null,
        parameter=parameter,
        scale=stated.range.scale,
        method=method,
        guarantee="exact",
        df=df,
        _invert=partial(_least_departure, statistic, stated),
        _equivalence=partial(two_one_sided_pvalue, statistic, *bounds),
    )


def _linear(stated: Hypothesis, value: float) -> float:
    """Move to the scale on which a departure is a difference."""
    if stated.range.scale == "difference":
        return value
    return math.log(value) if value > 0 else -math.inf


def _natural(stated: Hypothesis, low: float, high: float) -> tuple[float, float]:
    """Move on from there to the scale that spans the real line."""
    if stated.range == PROBABILITY:
        low, high = (float(special.logit(min(max(bound, 0.0), 1.0))) for bound in (low, high))
    return low, high


def _least_departure(statistic: Statistic, stated: Hypothesis, alpha: float) -> float:
    centre = _linear(stated, stated.null)
    open_below, open_above = stated.open_sides

    def pvalue_at(tolerance: float) -> float:
        low = -math.inf if open_below else centre - tolerance
        high = math.inf if open_above else centre + tolerance
        return equal_size_pvalue(statistic, *_natural(stated, low, high))

    if stated.range == PROBABILITY:
        # The test turns one-sided, and gains power, where a bound reaches 0 or 1.
        edge = min(centre, 1 - centre)
        return first_accepted(pvalue_at, alpha, statistic.parameter_se * (edge or 1e-9) / 4, edge)
    least = first_accepted(pvalue_at, alpha, statistic.parameter_se / 4)
    return distributions.bounded_exp(least) if stated.range == POSITIVE else least

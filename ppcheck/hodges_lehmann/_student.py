"""Section 3: bounds on a normal mean in its own units, when the variance is unknown."""

import math
from dataclasses import replace
from functools import partial
from typing import Literal, TypeAlias

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from ppcheck import _validate as validate
from ppcheck._numerics import noncentral_t_tails, t_isf, t_sf
from ppcheck._storable import replayable
from ppcheck._validate import Floats
from ppcheck.hodges_lehmann._boundary import Boundary, least_tolerance, modified_pvalue
from ppcheck.hodges_lehmann._bounds import REAL, Bounds, Hypothesis, hypothesis
from ppcheck.hodges_lehmann._result import HodgesLehmannResult
from ppcheck.hodges_lehmann._samples import (
    Summary,
    pooled_difference,
    require_spread,
    stated_summaries,
    summaries,
)

Method: TypeAlias = Literal["modified", "composite"]

_NAMES = {"modified": "Modified Student test", "composite": "Composite t-test"}


@replayable
def student(
    estimate: float,
    se: float,
    df: float,
    bounds: Bounds = None,
    *,
    null: float | None = None,
    method: Method = "modified",
) -> HodgesLehmannResult:
    """Test that the mean of a normal estimate lies within bounds.

    Parameters
    ----------
    estimate, se : float
        The estimate and its standard error.
    df : float
        The degrees of freedom of `se`: at least 1, and infinite if it is known.
    bounds : (low, high), optional
        In the units of `estimate`. By default both are `null`, which is the ordinary t-test.
    null : float, optional
        The ideal value. By default the centre of `bounds`, or else 0.
    method : {"modified", "composite"}, default "modified"
        The modified Student test has size alpha at both bounds, whatever the variance. The
        composite test is two one-sided t-tests at alpha / 2, and has less power.

    Returns
    -------
    HodgesLehmannResult
        Exact; a p-value above 1/2 is conservative. The statistic is the number of standard errors
        by which the estimate lies beyond the nearer bound, negative within the bounds.

    References
    ----------
    Hodges, J. L. and Lehmann, E. L. (1954). Testing the approximate validity of statistical
    hypotheses. *Journal of the Royal Statistical Society B* 16, 261-268.

    Examples
    --------
    >>> round(student(3.1, 1, 10, bounds=(-1, 1)).pvalue, 4)
    0.0312
    >>> round(student(3.1, 1, 10, bounds=(-1, 1), method="composite").pvalue, 4)
    0.0621
    >>> round(student(3.1, 1, 10).least_departure(), 3)
    1.287
    """
    estimate, se = validate.number(estimate, "estimate"), validate.positive(se, "se")
    df, stated = _checked(df, bounds, null, method)
    t = max(estimate - stated.high, stated.low - estimate) / se
    half_width = _half_width(stated)
    if math.isinf(half_width):
        pvalue = t_sf(t, df)
    elif method == "composite" or half_width / se == 0:
        pvalue = min(1.0, 2 * t_sf(t, df))
    else:
        pvalue = modified_pvalue(t, max(se / half_width, 1e-308), df)
    return HodgesLehmannResult(
        statistic=t,
        pvalue=pvalue,
        estimate=estimate,
        bounds=(stated.low, stated.high),
        null=stated.null,
        parameter="mean",
        scale="difference",
        method=_NAMES[method],
        guarantee="exact",
        df=df,
        _invert=partial(_least_departure, estimate, se, df, stated, method),
        # The test at the nearer bound has the larger p-value.
        _equivalence=partial(t_sf, -t, df),
    )


def mean(
    x: ArrayLike,
    y: ArrayLike | None = None,
    bounds: Bounds = None,
    *,
    null: float | None = None,
    paired: bool = False,
    equal_var: bool = True,
    method: Method = "modified",
) -> HodgesLehmannResult:
    """Test that a normal mean, or the difference of two, lies within bounds.

    Parameters
    ----------
    x, y : array_like
        One sample or two. For two, the difference is the mean of x less that of y.
    bounds, null, method
        As in `student`, in the units of the data.
    paired : bool, default False
        Test the mean of x - y.
    equal_var : bool, default True
        If False, use Welch's standard error and degrees of freedom for independent samples.

    Returns
    -------
    HodgesLehmannResult
        As `student` returns. Welch's form is asymptotic.

    References
    ----------
    Hodges, J. L. and Lehmann, E. L. (1954). Testing the approximate validity of statistical
    hypotheses. *Journal of the Royal Statistical Society B* 16, 261-268.

    Examples
    --------
    >>> x, y = [12.9, 13.5, 12.8, 15.6, 17.2, 14.1], [10.7, 11.6, 9.8, 12.0, 11.1, 10.2]
    >>> round(mean(x, y, bounds=(-1, 1)).pvalue, 4)
    0.0054
    """
    parts = summaries(x, y, paired)
    result = _from_summaries(parts, bounds, null, equal_var, method)
    return replace(result, parameter="mean difference") if paired else result


def mean_from_stats(
    mean1: float,
    std1: float,
    nobs1: int,
    mean2: float | None = None,
    std2: float | None = None,
    nobs2: int | None = None,
    bounds: Bounds = None,
    *,
    null: float | None = None,
    paired: bool = False,
    correlation: float | None = None,
    equal_var: bool = True,
    method: Method = "modified",
) -> HodgesLehmannResult:
    """Test that a normal mean, or the difference of two, lies within bounds, from summaries.

    Parameters
    ----------
    mean1, std1, nobs1 : float
        The mean, standard deviation (with ddof=1) and size of a sample, or of paired differences.
    mean2, std2, nobs2 : float, optional
        The same for a second sample, whose mean is subtracted.
    bounds, null, equal_var, method
        As in `mean`.
    paired : bool, default False
        The summaries are of paired differences, or of two paired samples.
    correlation : float, optional
        Pearson's correlation between two paired samples, which they need. It implies `paired`.

    Returns
    -------
    HodgesLehmannResult
        As `mean` returns.

    References
    ----------
    Hodges, J. L. and Lehmann, E. L. (1954). Testing the approximate validity of statistical
    hypotheses. *Journal of the Royal Statistical Society B* 16, 261-268.

    Examples
    --------
    >>> round(mean_from_stats(14.35, 1.73, 6, 10.9, 0.83, 6, bounds=(-1, 1)).pvalue, 4)
    0.0054
    >>> pairs = mean_from_stats(12, 2, 10, 10, 2, 10, (-3, 3), paired=True, correlation=0.5)
    >>> round(pairs.equivalence_pvalue, 5)
    0.07415
    """
    parts = stated_summaries((mean1, std1, nobs1), (mean2, std2, nobs2), paired, correlation)
    result = _from_summaries(parts, bounds, null, equal_var, method)
    is_paired = paired or correlation is not None
    return replace(result, parameter="mean difference") if is_paired else result


def student_critical(
    se: ArrayLike, df: float, bounds: ArrayLike, *, alpha: float = 0.05, method: Method = "modified"
) -> Floats | float:
    """Return the critical value t: reject above ``high + t * se`` or below ``low - t * se``.

    Parameters
    ----------
    se : float or array_like
        Observed standard errors.
    df, bounds, method
        As in `student`.
    alpha : float, default 0.05
        The size, at most 1/2.

    Returns
    -------
    float or ndarray
        One critical value for each standard error.

    References
    ----------
    Hodges, J. L. and Lehmann, E. L. (1954). Testing the approximate validity of statistical
    hypotheses. *Journal of the Royal Statistical Society B* 16, 261-268.

    Examples
    --------
    >>> student_critical([0.5, 2, 10], 10, bounds=(-1, 1)).round(3)
    array([1.812, 1.892, 2.135])
    """
    errors = _positive_array(se, "se")
    df, stated = _checked(df, bounds, None, method)
    alpha = _checked_alpha(alpha)
    critical = _constant_critical(df, stated, alpha, method)
    if critical is not None:
        return np.full(errors.shape, critical)[()]
    boundary, half_width = Boundary(df, alpha), _half_width(stated)
    values = [boundary.critical(error / half_width) for error in errors.ravel().tolist()]
    return np.reshape(values, errors.shape)[()]


def student_power(
    mean: ArrayLike,
    sigma: ArrayLike,
    df: float,
    bounds: ArrayLike,
    *,
    alpha: float = 0.05,
    method: Method = "modified",
) -> Floats | float:
    """Return the probability that `student` rejects, by quadrature to about six decimals.

    Parameters
    ----------
    mean, sigma : float or array_like
        The true mean and standard deviation of the estimate, which broadcast together. For the
        mean of n observations, `sigma` is their standard deviation over sqrt(n).
    df, bounds, method
        As in `student`.
    alpha : float, default 0.05
        The size, at most 1/2.

    Returns
    -------
    float or ndarray
        The power at each mean and sigma.

    References
    ----------
    Hodges, J. L. and Lehmann, E. L. (1954). Testing the approximate validity of statistical
    hypotheses. *Journal of the Royal Statistical Society B* 16, 261-268.

    Examples
    --------
    >>> student_power([0, 1, 3], 1, 10, bounds=(-1, 1)).round(3)
    array([0.01 , 0.05 , 0.584])
    """
    means, sigmas = validate.numbers(mean, "mean"), _positive_array(sigma, "sigma")
    try:
        means, sigmas = np.broadcast_arrays(means, sigmas)
    except ValueError:
        raise ValueError(
            f"mean and sigma must broadcast, but have shapes {means.shape} and {sigmas.shape}"
        ) from None
    df, stated = _checked(df, bounds, None, method)
    alpha = _checked_alpha(alpha)
    critical = _constant_critical(df, stated, alpha, method)
    boundary = Boundary(df, alpha)
    power = np.empty(means.shape)
    for scale in np.unique(sigmas).tolist():
        here = sigmas == scale
        with np.errstate(over="ignore"):
            shifts = np.array([means[here] - stated.high, stated.low - means[here]]) / scale
        if critical is None:
            cutoffs, weights = _cutoffs(boundary, scale / _half_width(stated))
            tails = [weights @ special.ndtr(shift - cutoffs) for shift in shifts.flat]
        else:
            tails = [_t_exceeds(critical, df, shift) for shift in shifts.flat]
        power[here] = np.reshape(tails, shifts.shape).sum(axis=0)
    return np.minimum(power, 1.0)[()]


def _t_exceeds(critical: float, df: float, shift: float) -> float:
    if df > 1e12 or math.isinf(shift):
        return float(special.ndtr(shift - critical))
    return noncentral_t_tails(critical, df, shift)[1]


def _cutoffs(boundary: Boundary, sigma: float) -> tuple[Floats, Floats]:
    """Return nodes for t * se / sigma and their probabilities, in panels that follow the waves."""
    sigma = min(max(sigma, 1e-200), 1e200)
    shape = boundary.df / 2
    if shape > 1e12:
        return np.array([boundary.critical(sigma)]), np.ones(1)
    below = special.ndtr(np.linspace(-7, 7, 1401))
    waves = special.gammainc(shape, shape * np.minimum(boundary.waves[0] / sigma, 100) ** 2)
    edges = np.union1d(below, waves[(below[0] < waves) & (waves < below[-1])])
    # Two Gauss points in each panel of probability.
    widths = np.diff(edges)
    nodes = edges[:-1] + widths * (0.5 + np.array([[-1], [1]]) / math.sqrt(12))
    ratios = np.sqrt(special.gammaincinv(shape, nodes.ravel()) / shape)
    return boundary.interpolate(sigma * ratios) * ratios, np.tile(widths / 2 / widths.sum(), 2)


def _checked(
    df: float, bounds: Bounds, null: float | None, method: Method
) -> tuple[float, Hypothesis]:
    validate.choice(method, "method", _NAMES)
    df = validate.number(df, "df", infinite=True)
    if df < 1:
        raise ValueError(f"df must be at least 1, not {df:g}")
    return df, hypothesis(bounds, null, REAL, 0.0)


def _checked_alpha(alpha: float) -> float:
    alpha = validate.number(alpha, "alpha")
    if not 1e-80 <= alpha <= 0.5:
        raise ValueError(f"alpha must be from 1e-80 to 0.5, where the test stops, not {alpha:g}")
    return alpha


def _positive_array(value: ArrayLike, name: str) -> Floats:
    array = validate.numbers(value, name)
    if (array <= 0).any():
        raise ValueError(f"{name} must be positive, not {array.min():g}")
    return array


def _half_width(stated: Hypothesis) -> float:
    return stated.high / 2 - stated.low / 2


def _constant_critical(df: float, stated: Hypothesis, alpha: float, method: Method) -> float | None:
    """Return the critical value, if it is the same for every standard error."""
    half_width = _half_width(stated)
    if math.isinf(half_width):
        return t_isf(alpha, df)
    return t_isf(alpha / 2, df) if method == "composite" or half_width == 0 else None


def _from_summaries(
    parts: list[Summary], bounds: Bounds, null: float | None, equal_var: bool, method: Method
) -> HodgesLehmannResult:
    test = partial(student, bounds=bounds, null=null, method=method)
    if equal_var or len(parts) == 1:
        estimate, sd, root_n, df = pooled_difference(*parts)
        result = test(estimate, sd / root_n, df)
    else:
        result = replace(test(*_welch(*parts)), guarantee="asymptotic")
    return result if len(parts) == 1 else replace(result, parameter="difference of means")


def _welch(first: Summary, second: Summary) -> tuple[float, float, float]:
    if min(first.size, second.size) < 2:
        raise ValueError("equal_var=False needs at least 2 points in each sample")
    require_spread(first, second)
    se1, se2 = first.sd / math.sqrt(first.size), second.sd / math.sqrt(second.size)
    se = math.hypot(se1, se2)
    df = 1 / ((se1 / se) ** 4 / (first.size - 1) + (se2 / se) ** 4 / (second.size - 1))
    return first.mean - second.mean, se, max(df, 1.0)


def _least_departure(
    estimate: float, se: float, df: float, stated: Hypothesis, method: Method, alpha: float
) -> float:
    difference = estimate - stated.null
    open_below, open_above = stated.open_sides
    if open_below or open_above:
        return max(0.0, (difference if open_below else -difference) - se * t_isf(alpha, df))
    if method == "composite" or abs(difference) / se > 1e100:
        return max(0.0, abs(difference) - se * t_isf(alpha / 2, df))
    return se * least_tolerance(abs(difference) / se, df, alpha)

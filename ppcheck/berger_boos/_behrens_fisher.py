"""The test of two normal means, with the ratio of variances as the nuisance parameter."""

import math
from dataclasses import dataclass
from functools import partial

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from ppcheck import _validate
from ppcheck._storable import replayable
from ppcheck._validate import Alternative, Floats
from ppcheck.berger_boos._normal_mean import directed, mean_and_sd, points_away
from ppcheck.berger_boos._result import BergerBoosResult, Interval, check_options, check_theta

# The integrand is analytic and bounded within pi/4 of the real axis, so the trapezoid rule's
# error is of order exp(-pi^2 / (2 step)), below rounding. The allowance covers rounding too.
_STEP = 0.125
_NODES = np.arange(-42, 38, _STEP)
_ALLOWANCE = 1e-11
_BATCH = 64
_MAX_SD_RATIO = 1e100


@dataclass(frozen=True)
class _Welch:
    """Welch's statistic, referred to its exact distribution at each ratio of variances."""

    t: float
    m: int
    n: int
    ratio: float

    def statistic(self, rho: float) -> float:
        return self.t

    def two_sided(self, rho: Floats) -> Floats:
        with np.errstate(divide="ignore", over="ignore"):
            odds = rho.ravel() * (self.m / self.n)
            first, second = 1 / (1 + odds), 1 / (1 + 1 / odds)
        result = np.empty(rho.size)
        for start in range(0, rho.size, _BATCH):
            at = slice(start, start + _BATCH)
            result[at] = self._tail(first[at, None], second[at, None])
        return result.reshape(rho.shape)

    def trough(self) -> float:
        """Where the two-sided p-value is least.

        It is convex in the first mean's share of the variance, and least where the two shares
        are as the degrees of freedom: there the statistic has Student's t on m + n - 2.
        """
        return self.n * (self.n - 1) / (self.m * (self.m - 1))

    def _tail(self, first: Floats, second: Floats) -> Floats:
        """P(|T| >= |t|), given each mean's share in the variance of their difference.

        Craig's formula writes a normal tail as a mean of exp(-z^2 / (2 sin^2 a)) over an angle.
        Here z^2 is linear in two chi-squares, whose Laplace transforms are closed forms.
        The nodes are values of log(cot a).
        """
        log_load = 2 * math.log(abs(self.t) or 1e-300) + np.logaddexp(0, 2 * _NODES)
        exponent = np.zeros(())
        with np.errstate(divide="ignore"):
            for share, df in ((first, self.m - 1), (second, self.n - 1)):
                exponent = exponent - df / 2 * np.logaddexp(0, log_load + np.log(share / df))
        return np.exp(exponent) @ (_STEP / np.pi / np.cosh(_NODES))


class _Pivot(_Welch):
    """Fisher's pivot, which has Student's distribution at the true ratio."""

    def statistic(self, rho: float) -> float:
        return float(self._pivot(np.array(rho)))

    def two_sided(self, rho: Floats) -> Floats:
        return 2 * special.stdtr(self.m + self.n - 2, -np.abs(self._pivot(rho)))

    def trough(self) -> float:
        return math.sqrt(self.ratio * super().trough())

    def _pivot(self, rho: Floats) -> Floats:
        m, n = self.m, self.n
        with np.errstate(divide="ignore", over="ignore"):
            pooled = (m - 1 + (n - 1) * self.ratio / rho) / (m + n - 2)
            return self.t * np.sqrt((1 / m + self.ratio / n) / ((1 / m + rho / n) * pooled))


_STATISTICS = {"welch": (_Welch, "Welch's t"), "fisher": (_Pivot, "Fisher's pivot")}


def _curve(test: _Welch, alternative: str, rho: Floats) -> Floats:
    check_theta(rho, 0, math.inf)
    return directed(test.two_sided(np.abs(rho)), test.t, alternative)


def _f_quantile(dfn: int, dfd: int, probability: float) -> float:
    """A lower quantile of F, or 0 where it is too far out to compute."""
    if probability < 1e-100:
        return 0.0
    share = special.betaincinv(dfn / 2, dfd / 2, probability)
    rest = special.betainccinv(dfd / 2, dfn / 2, probability)
    return float(dfd * share / (dfn * rest))


@replayable
def behrens_fisher_from_stats(
    mean1: float,
    std1: float,
    nobs1: int,
    mean2: float,
    std2: float,
    nobs2: int,
    *,
    statistic: str = "welch",
    beta: float = 0.001,
    alternative: Alternative = "two-sided",
) -> BergerBoosResult:
    """Run `behrens_fisher` on summaries.

    Parameters
    ----------
    mean1, std1, nobs1, mean2, std2, nobs2 : float
        Each sample's mean, standard deviation (with ``ddof=1``) and size.
    statistic, beta, alternative
        As in `behrens_fisher`.

    Returns
    -------
    BergerBoosResult

    References
    ----------
    Berger, R. L. and Boos, D. D. (1994). P values maximized over a confidence set for the nuisance
    parameter. *Journal of the American Statistical Association* 89, 1012-1016.

    Examples
    --------
    >>> from ppcheck import berger_boos
    >>> result = berger_boos.behrens_fisher_from_stats(0, 18**0.5, 9, 6.225, 78**0.5, 13)
    >>> round(result.pvalue, 4)
    0.0488
    """
    difference = _validate.number(mean1, "mean1") - _validate.number(mean2, "mean2")
    std1, std2 = _validate.positive(std1, "std1"), _validate.positive(std2, "std2")
    m, n = _validate.count(nobs1, "nobs1", minimum=2), _validate.count(nobs2, "nobs2", minimum=2)
    kind, name = _STATISTICS[_validate.choice(statistic, "statistic", _STATISTICS)]
    beta, side = check_options(beta, alternative)
    if not 1 / _MAX_SD_RATIO < std2 / std1 < _MAX_SD_RATIO:
        raise ValueError(
            f"the standard deviations {std1:g} and {std2:g} differ by a factor over "
            f"{_MAX_SD_RATIO:g}: check their units, or use a one-sample test"
        )
    t = difference / math.hypot(std1 / math.sqrt(m), std2 / math.sqrt(n))
    if math.isinf(t):
        raise ValueError("mean1 - mean2 overflows in units of its standard error: check the units")
    test = kind(t, m, n, (std2 / std1) ** 2)

    low = test.ratio * _f_quantile(m - 1, n - 1, beta / 2)
    high = test.ratio / quantile if (quantile := _f_quantile(n - 1, m - 1, beta / 2)) else math.inf
    # The two-sided curve has a single trough, so its maximum is at an end of the set.
    candidates = [low, high]
    if points_away(t, side):
        candidates.append(min(max(test.trough(), low), high))
    curve = partial(_curve, test, side)
    values = curve(np.array(candidates))
    maximizer, value = candidates[values.argmax()], float(values.max())
    return BergerBoosResult(
        statistic=test.statistic(maximizer),
        maximum=min(1.0, value * (1 + _ALLOWANCE)),
        maximizer=maximizer,
        error=2 * _ALLOWANCE * value,
        guarantee="exact",
        confidence_set=Interval(low, high),
        estimate=test.ratio,
        beta=beta,
        alternative=side,
        method=f"Behrens-Fisher, {name}",
        nuisance="the ratio of the second variance to the first",
        _curve=curve,
    )


def behrens_fisher(
    x: ArrayLike,
    y: ArrayLike,
    *,
    statistic: str = "welch",
    beta: float = 0.001,
    alternative: Alternative = "two-sided",
) -> BergerBoosResult:
    """Test that two normal samples have the same mean, whatever their variances.

    The nuisance parameter is ``var(y) / var(x)``, and its confidence set is the F interval.
    Unlike Welch's approximation, the p-value is valid at every sample size and ratio. It comes
    from quadrature, so nothing is simulated.

    Parameters
    ----------
    x, y : array_like
        At least two observations each, not all equal.
    statistic : {"welch", "fisher"}
        Welch's t, or Fisher's pivot, which is far less powerful. The pivot depends on the ratio,
        and is reported at the maximizer.
    beta : float
        One minus the level of the confidence set, in [0, 1). Zero gives the plain supremum.
    alternative : {"two-sided", "less", "greater"}
        "greater" says that the mean of `x` is the larger.

    Returns
    -------
    BergerBoosResult

    References
    ----------
    Berger, R. L. and Boos, D. D. (1994). P values maximized over a confidence set for the nuisance
    parameter. *Journal of the American Statistical Association* 89, 1012-1016.

    Examples
    --------
    >>> from ppcheck import berger_boos
    >>> x = [5.1, 4.9, 5.6, 5.2, 4.7, 5.3]
    >>> y = [6.8, 4.9, 7.7, 6.1, 8.4, 5.9, 7.2]
    >>> round(berger_boos.behrens_fisher(x, y).pvalue, 4)
    0.0153
    """
    x, y = _validate.sample(x, "x"), _validate.sample(y, "y")
    return behrens_fisher_from_stats(
        *mean_and_sd(x),
        x.size,
        *mean_and_sd(y),
        y.size,
        statistic=statistic,
        beta=beta,
        alternative=alternative,
    )

"""The test of a normal mean, with the standard deviation as the nuisance parameter."""

import math
from dataclasses import dataclass
from functools import partial

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from ppcheck import _validate
from ppcheck._aliases import accepts
from ppcheck._storable import replayable, storable
from ppcheck._validate import Alternative, Floats
from ppcheck.berger_boos._result import BergerBoosResult, Interval, check_options, check_theta


@storable
@dataclass(frozen=True, repr=False, eq=False, kw_only=True)
class NormalMeanResult(BergerBoosResult):
    """A `BergerBoosResult` that also knows its test's exact size.

    Attributes
    ----------
    df : int
        The sample size less one.

    Examples
    --------
    >>> from ppcheck import berger_boos
    >>> berger_boos.normal_mean([1.2, 2.4, 1.3, 1.8]).df
    3
    """

    df: int

    def size(self, alpha: float = 0.05) -> float:
        """Return the probability that ``pvalue <= alpha`` under the null.

        It depends on the sample size but not on the data, and tends to ``alpha - beta``.

        Parameters
        ----------
        alpha : float
            The nominal level.

        Returns
        -------
        float

        Examples
        --------
        >>> from ppcheck import berger_boos
        >>> round(berger_boos.normal_mean(range(100)).size(0.05), 4)
        0.0139
        """
        spare = _validate.fraction(alpha, "alpha") - self.beta
        tails = 2 if self.alternative == "two-sided" else 1
        if spare / tails >= 0.5:
            return 0.5  # a mean on the wrong side of the null has a p-value of 1
        if spare <= 0:
            return 0.0
        critical = special.ndtri(spare / tails) * _inflation(self.df, self.beta)
        return float(tails * special.stdtr(self.df, critical))


def mean_and_sd(sample: Floats) -> tuple[float, float]:
    """The two summaries, with no overflow or underflow in the squares."""
    exponent = math.frexp(np.abs(sample).max())[1]
    scaled = np.ldexp(sample, -exponent)
    return math.ldexp(scaled.mean(), exponent), math.ldexp(scaled.std(ddof=1), exponent)


def directed(two_sided: Floats, sign: float, alternative: str) -> Floats:
    """The p-value for an alternative, from that of a symmetric statistic's absolute value."""
    if alternative == "two-sided":
        return two_sided
    return 1 - two_sided / 2 if points_away(sign, alternative) else two_sided / 2


def points_away(sign: float, alternative: str) -> bool:
    """Whether the data lie on the side of the null that a one-sided test ignores."""
    return (alternative == "greater" and sign < 0) or (alternative == "less" and sign > 0)


def _inflation(df: int, beta: float) -> float:
    """The upper confidence limit for sigma, in sample standard deviations."""
    quantile = 2 * float(special.gammaincinv(df / 2, beta))
    return math.sqrt(df / quantile) if quantile else math.inf


def _curve(departure: float, alternative: str, sigma: Floats) -> Floats:
    check_theta(sigma, 0, math.inf)
    with np.errstate(divide="ignore", over="ignore"):
        z = np.abs(departure / sigma) if departure else np.zeros_like(sigma)
    return directed(2 * special.ndtr(-z), departure, alternative)


@accepts(mu0="null")
@replayable
def normal_mean(
    x: ArrayLike, null: float = 0.0, *, beta: float = 0.001, alternative: Alternative = "two-sided"
) -> NormalMeanResult:
    """Test a normal mean by maximising the z-test's p-value over the standard deviation.

    The confidence set runs from 0 to the upper chi-square limit for sigma. This is the paper's
    teaching example: the t-test is exact and more powerful.

    Parameters
    ----------
    x : array_like
        At least two observations, not all equal.
    null : float
        The mean under the null.
    beta : float
        One minus the level of the confidence set, in [0, 1). Zero gives the plain supremum, which
        is 1 for a two-sided test.
    alternative : {"two-sided", "less", "greater"}
        "greater" says that the mean exceeds `null`.

    Returns
    -------
    NormalMeanResult
        Its statistic is Student's t, and ``theta`` is sigma.

    References
    ----------
    Berger, R. L. and Boos, D. D. (1994). P values maximized over a confidence set for the nuisance
    parameter. *Journal of the American Statistical Association* 89, 1012-1016.

    Examples
    --------
    >>> from ppcheck import berger_boos
    >>> x = [1.2, 2.4, 1.3, 1.3, 0.0, 1.0, 1.8, 0.8, 4.6, 1.4]
    >>> round(berger_boos.normal_mean(x, null=0.5).pvalue, 4)
    0.3215
    """
    sample = _validate.sample(x, "x")
    null = _validate.number(null, "null")
    beta, side = check_options(beta, alternative)
    mean, sd = mean_and_sd(sample)
    departure = (mean - null) * math.sqrt(sample.size)
    limit = sd * _inflation(sample.size - 1, beta)
    maximizer = 0.0 if points_away(departure, side) else limit
    curve = partial(_curve, departure, side)
    return NormalMeanResult(
        statistic=departure / sd,
        maximum=float(curve(np.array(maximizer))),
        maximizer=maximizer,
        error=0.0,
        guarantee="exact",
        confidence_set=Interval(0.0, limit),
        estimate=sd,
        beta=beta,
        alternative=side,
        method="Normal mean",
        nuisance="the standard deviation",
        df=sample.size - 1,
        _curve=curve,
    )

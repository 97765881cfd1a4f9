"""The F-test of two variances, and the confidence interval for its expected p-value.

Its alternative rescales the F distribution, so `pvalue_interval`'s noncentral F does not apply.
"""

from collections.abc import Callable

import numpy as np
from scipy import optimize, special

from ppcheck.nulls._analysis import ExpectedPvalue, Reals

_LEVEL = 0.9


def f_pvalue(log_f: Reals, dfn: int, dfd: int, alternative: str) -> Reals:
    logit = log_f + np.log(dfn / dfd)
    low = special.betainc(dfn / 2, dfd / 2, special.expit(logit))
    high = special.betainc(dfd / 2, dfn / 2, special.expit(-logit))
    return {"less": low, "greater": high, "two-sided": 2 * np.minimum(low, high)}[alternative]


def expected_f_pvalue(log_f: float, dfn: int, dfd: int, alternative: str) -> ExpectedPvalue | None:
    """The largest expected p-value among the variance ratios that the p-value does not exclude.

    A ratio is excluded if it gives a p-value as small as this one less than 10% of the time.
    """
    pvalue = float(f_pvalue(log_f, dfn, dfd, alternative))
    if not 1e-100 <= pvalue < 1:
        return None
    spread = float(np.sqrt(special.polygamma(1, dfn / 2) + special.polygamma(1, dfd / 2)))
    nodes = spread * np.arange(-120, 120, 0.01)
    logit = nodes + np.log(dfn / dfd)
    logs = (dfn * special.log_expit(logit) + dfd * special.log_expit(-logit)) / 2
    weights = np.exp(logs - logs.max())

    def expected(log_ratio: float) -> float:
        return float(
            np.average(f_pvalue(nodes + log_ratio, dfn, dfd, alternative), weights=weights)
        )

    def quantile(probability: float, side: str) -> float:
        return _root(lambda x: f_pvalue(x, dfn, dfd, side) - probability, 0.0, spread)

    if alternative != "two-sided":
        high = expected(log_f - quantile(1 - _LEVEL, alternative))
    elif pvalue >= 1 - _LEVEL:
        high = -optimize.minimize_scalar(lambda x: -expected(x), bounds=(-spread, spread)).fun
    else:
        lower, upper = quantile(pvalue / 2, "less"), quantile(pvalue / 2, "greater")

        def excess(log_ratio: float) -> float:
            below = f_pvalue(lower - log_ratio, dfn, dfd, "less")
            return below + f_pvalue(upper - log_ratio, dfn, dfd, "greater") - (1 - _LEVEL)

        ends = (optimize.brentq(excess, 0, end) for end in (lower, upper))
        high = max(map(expected, ends))
    return ExpectedPvalue("classical", _LEVEL, 0.0, float(high))


def _root(function: Callable[[float], float], centre: float, reach: float) -> float:
    while function(centre - reach) * np.sign(function(centre + reach)) > 0:
        reach *= 2
    return optimize.brentq(function, centre - reach, centre + reach)

"""The exact unconditional test of paired proportions."""

import math
from functools import partial

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from ppcheck._numerics import clopper_pearson
from ppcheck._storable import replayable
from ppcheck._validate import Alternative, Floats
from ppcheck.berger_boos import _counts
from ppcheck.berger_boos._certified import Binomial, Line, certified_maximum
from ppcheck.berger_boos._regions import ByTotal
from ppcheck.berger_boos._result import BergerBoosResult, check_options, check_theta


def _line(alternative: str, n10: int, n01: int, n: int) -> Line:
    lead = {"greater": n10 - n01, "less": n01 - n10, "two-sided": abs(n10 - n01)}[alternative]
    discordant = np.arange(n + 1)
    # With d discordant pairs, the least whole lead at or above lead * sqrt(d / (n10 + n01)).
    target, observed = lead * lead * discordant, max(n10 + n01, 1)
    root = np.rint(np.sqrt(target / observed)).astype(np.int64)
    if lead > 0:
        needed = np.maximum(root + (root * root * observed < target), 1)
    else:
        needed = (root * root * observed > target) - root
    wins = (discordant + needed + 1) // 2
    tail = special.betainc(np.maximum(wins, 1), np.maximum(discordant - wins + 1, 1), 0.5)
    weights = np.where(wins <= 0, 1.0, np.where(wins > discordant, 0.0, tail))
    if alternative == "two-sided":
        weights = np.minimum(2 * weights, 1.0)
    return Line(ByTotal(Binomial(n), weights))


def _outcome(
    alternative: str, beta: float, rtol: float, n10: int, n01: int, n: int
) -> _counts.Outcome:
    low, high = clopper_pearson(n10 + n01, n, beta).tolist()
    found = certified_maximum([_line(alternative, n10, n01, n)], low, high, rtol=rtol, beta=beta)
    return _counts.Outcome(
        statistic=(n10 - n01) / math.sqrt(max(n10 + n01, 1)),
        maximum=found.upper,
        maximizer=found.position,
        error=found.upper - found.lower,
        estimate=(n10 + n01) / n,
        low=low,
        high=high,
    )


def _curve(alternative: str, theta: Floats, n10: int, n01: int, n: int) -> Floats:
    check_theta(theta, 0, 1)
    return _line(alternative, n10, n01, n).probability(theta)


@replayable
def paired_proportions(
    n10: ArrayLike,
    n01: ArrayLike,
    n: ArrayLike,
    *,
    beta: float = 0.001,
    alternative: Alternative = "two-sided",
    rtol: float = 1e-6,
) -> BergerBoosResult:
    """Test exactly that two proportions measured on the same pairs are equal.

    Tables are ordered by McNemar's ``(n10 - n01) / sqrt(n10 + n01)``. The nuisance parameter is
    the probability of a discordant pair, and its confidence set is the Clopper-Pearson interval.
    The maximum is certified, as in `two_binomials`.

    Parameters
    ----------
    n10, n01 : int or array_like
        The pairs with a success on the first measurement only, and on the second only.
    n : int or array_like
        All pairs, the concordant ones included, up to a million. Arrays broadcast.
    beta : float
        One minus the level of the confidence set, in [0, 1). Zero gives the plain supremum.
    alternative : {"two-sided", "less", "greater"}
        "greater" says that the first proportion is the larger.
    rtol : float
        The largest ``error`` allowed, relative to the p-value.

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
    >>> round(berger_boos.paired_proportions(1, 7, 21, beta=0).pvalue, 4)
    0.0353
    """
    tables = _counts.stack_counts(("n",), n10=n10, n01=n01, n=n)
    _counts.check_at_most(tables[..., 0] + tables[..., 1], tables[..., 2], "n10 + n01", "n")
    beta, side = check_options(beta, alternative)
    rtol = _counts.check_rtol(rtol, tables[..., 2])
    return BergerBoosResult(
        **_counts.result_fields(tables, partial(_outcome, side, beta, rtol)),
        guarantee="exact",
        beta=beta,
        alternative=side,
        method="Paired proportions, McNemar's Z",
        nuisance="the probability of a discordant pair",
        _curve=partial(_counts.curves, tables, partial(_curve, side)),
    )

"""The confidence interval for the expected p-value."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Protocol, cast

import numpy as np
from numpy.typing import ArrayLike

from ppcheck import _validate
from ppcheck._aliases import accepts, accepts_fields, alias
from ppcheck._output import Tabulated
from ppcheck._storable import storable
from ppcheck._validate import Alternative, Floats, Values
from ppcheck._warnings import warn
from ppcheck.pvalue_interval._design import (
    Degrees,
    Design,
    ResolvedDegrees,
    probabilities,
    read_design,
)
from ppcheck.pvalue_interval._expected import expected_at
from ppcheck.pvalue_interval._limits import read_limits

PUBLISHED_WARNING = (
    "the published interval for a t, F or two-sided test does not have its nominal coverage "
    "(61% for a nominal 90%, one-sided t with df=10 and noncentrality 3): use method='exact', or "
    "see pvalue_interval.coverage"
)


class TTest(Protocol):
    """The result of a SciPy t-test."""

    statistic: Values
    pvalue: Values
    df: Values


@storable
@accepts_fields(level="confidence_level")
@dataclass(frozen=True, repr=False)
class PValueInterval(Tabulated):
    """A confidence interval for the expected p-value. It unpacks as ``low, high``.

    Attributes
    ----------
    low, high : float or ndarray
        The limits.
    pvalue, statistic : float or ndarray
        The observed p-value, and the z, t or F that gives it (its size, if two-sided).
    noncentrality : tuple
        The same interval for SciPy's ``nc`` (its size, if two-sided).
    guarantee : str
        What is known of the coverage.
    confidence_level, test, df, alternative, method, interval
        The arguments, with defaults resolved.

    Examples
    --------
    >>> low, high = pvalue_interval(0.01, test="t", df=10)
    >>> low, round(high, 3)
    (0.0, 0.203)
    """

    low: Values
    high: Values
    pvalue: Values
    confidence_level: float
    test: str
    df: ResolvedDegrees
    alternative: str
    method: str
    guarantee: str
    interval: str = field(repr=False)
    statistic: Values = field(repr=False)
    noncentrality: tuple[Values, Values] = field(repr=False)

    level = alias("confidence_level")

    _COLUMNS = ("pvalue", "low", "high")

    def _title(self) -> str:
        sides = "two" if self.alternative == "two-sided" else "one"
        test = "an F" if self.test == "f" else f"a {sides}-sided {self.test}"
        level = f"{100 * self.confidence_level:.10g}%"
        return f"{level} confidence interval for the expected p-value of {test} test"

    def _notes(self) -> list[str]:
        return [
            "It bounds the mean p-value over repeats of the study, and not the next p-value.",
            *super()._notes(),
        ]

    @property
    def average_power(self) -> tuple[Values, Values]:
        """The same interval for the test's power, averaged over all levels from 0 to 1."""
        return 1 - self.high, 1 - self.low

    def __iter__(self) -> Iterator[Values]:
        return iter((self.low, self.high))


@accepts(level="confidence_level")
def pvalue_interval(
    p: ArrayLike | TTest,
    test: str | None = None,
    df: Degrees | None = None,
    confidence_level: float = 0.9,
    method: str = "exact",
    *,
    alternative: Alternative | None = None,
    interval: str = "upper",
) -> PValueInterval:
    """Return a confidence interval for the mean of a p-value over repeats of the experiment.

    That mean is a decreasing function G of the noncentrality (Lansky, Casella and McCulloch,
    1988), so the interval is G at confidence limits for the noncentrality.

    Parameters
    ----------
    p : array_like or TtestResult
        Observed p-values, or the result of a SciPy t-test, which supplies `test`, `df` and
        `alternative`.
    test : {"z", "t", "f"}, optional
        By default "z" with no `df`, "f" with a tuple, and otherwise "t". "f" is the test of a
        linear hypothesis, not of a ratio of variances.
    df : array_like or tuple, optional
        Degrees of freedom, from 1 to infinity; ``(dfn, dfd)`` for an F test.
    confidence_level : float
        The confidence level.
    method : {"exact", "published", "asymptotic"}
        "exact" inverts the noncentral distribution. "published" is the paper's Theorem 5, which
        covers for a one-sided z test only, and otherwise warns. "asymptotic" is the paper's
        section 4, for a one-sided z test; it is very wide.
    alternative : {"greater", "less", "two-sided"}, optional
        The alternative for which `p` was computed. By default `p` is one-sided, "greater".
    interval : {"upper", "central"}
        From zero to an upper limit, or with equal tails.

    Returns
    -------
    PValueInterval

    References
    ----------
    Lansky, D. M., Casella, G. and McCulloch, C. E. (1988). Confidence intervals for p from normal
    samples. Cornell University, report BU-998-M.

    Examples
    --------
    >>> import ppcheck
    >>> result = ppcheck.pvalue_interval(0.01, test="t", df=10)
    >>> result.low, round(result.high, 4)
    (0.0, 0.2033)
    >>> round(result.average_power[0], 4)
    0.7967
    """
    is_welch = False
    if hasattr(p, "pvalue"):
        design, pvalue, r = _read_ttest(cast(TTest, p), test, df, alternative)
        is_welch = bool((design.dfd % 1).any())
    else:
        design, pvalue = read_design(test, df, alternative), probabilities(p, "p")
        r = design.apply(design.family.statistic, pvalue)
    limits = read_limits(design, confidence_level, method, interval)
    if limits.covers:
        guarantee = "approximate: Welch's statistic is nearly a t" if is_welch else "exact"
    elif method == "asymptotic":
        guarantee = "asymptotic"
    else:
        guarantee = "none: the coverage can be far below the level"
        warn(PUBLISHED_WARNING)

    lower, upper = design.apply(limits.lower, r), design.apply(limits.upper, r)
    ends = design.noncentrality(lower), design.noncentrality(upper)
    statistic = design.noncentrality(r)
    return PValueInterval(
        low=expected_at(design, upper),
        high=expected_at(design, lower),
        pvalue=design.broadcast(pvalue),
        confidence_level=limits.level,
        test=design.test,
        df=design.df,
        alternative=design.alternative,
        method=method,
        guarantee=guarantee,
        interval=interval,
        statistic=statistic / design.df[0] if isinstance(design.df, tuple) else statistic,
        noncentrality=(ends[1], ends[0]) if design.alternative == "less" else ends,
    )


def _read_ttest(
    result: TTest, test: str | None, df: Degrees | None, alternative: str | None
) -> tuple[Design, Floats, Values]:
    if not (hasattr(result, "df") and hasattr(result, "statistic")):
        raise TypeError(
            f"p must be p-values or a SciPy t-test result, not a {type(result).__name__}: "
            "pass its .pvalue, with test and df"
        )
    if test not in (None, "t") or df is not None:
        raise ValueError("p is a t-test result, which supplies test and df: leave them out")
    pvalue = probabilities(result.pvalue, "p")
    statistic = _validate.numbers(result.statistic, "p.statistic", infinite=True)
    # SciPy keeps the alternative private, so see which one gives this p-value. Where a one-sided
    # and the two-sided p-value are alike (both underflow), its private field breaks the tie.
    kept = next(iter(np.ravel(getattr(result, "_alternative", ())).tolist()), None)
    hint = None if kept is None else {-1: "less", 0: "two-sided", 1: "greater"}.get(kept)
    candidates = [alternative] if alternative else [hint, *_validate.ALTERNATIVES]
    for candidate in filter(None, candidates):
        design = read_design("t", result.df, candidate)
        r = design.broadcast(design.shift(statistic))
        if np.allclose(design.apply(design.family.pvalue, r), pvalue, rtol=1e-4, atol=1e-150):
            return design, pvalue, r
    if alternative:
        raise ValueError(
            f"alternative={alternative!r} is not the one that the t-test used: leave it out"
        )
    raise ValueError(
        "p has a p-value that is not from Student's t with its statistic and df (a permutation "
        "test?): the interval applies to a t-test only"
    )

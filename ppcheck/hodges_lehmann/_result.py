"""What every test of approximate validity returns."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Literal, TypeAlias

from ppcheck._output import (
    Tabulated,
    format_interval,
    format_number,
    format_pvalue,
    interval_digits,
)
from ppcheck._storable import Replayable, storable
from ppcheck._validate import fraction, number

Scale: TypeAlias = Literal["difference", "ratio"]
Guarantee: TypeAlias = Literal["exact", "asymptotic", "Monte Carlo"]
Verdict: TypeAlias = Literal["material", "negligible", "undecided"]


@storable
@dataclass(frozen=True, kw_only=True, repr=False)
class HodgesLehmannResult(Replayable, Tabulated):
    """A test of the null hypothesis that a parameter lies within bounds, and of its opposite.

    Attributes
    ----------
    statistic : float
        The test statistic, as each test describes it.
    pvalue : float
        Small when the parameter lies outside `bounds`.
    estimate : float
        The estimate of the parameter.
    bounds : tuple of float
        The null hypothesis.
    null : float
        The ideal value, from which `least_departure` measures.
    parameter : str
        What is tested, in words.
    scale : {"difference", "ratio"}
        How a departure from `null` is measured.
    method : str
        The name of the test.
    guarantee : {"exact", "asymptotic", "Monte Carlo"}
        "exact" means that the size is at most alpha whenever the test's model holds.
    df : float or None
        The degrees of freedom of the variance estimate, if there is one.
    mcse : float
        The Monte Carlo standard error of `pvalue`: 0 unless it was simulated.
    equivalence_mcse : float
        The same for `equivalence_pvalue`.

    Examples
    --------
    >>> from ppcheck import hodges_lehmann
    >>> print(hodges_lehmann.student(3.1, 1, 10, bounds=(-1, 1)))
    Modified Student test that the mean is within [-1, 1]
    estimate 3.1, statistic 2.1, p-value 0.03119 (exact)
    With 95% confidence, the mean departs from 0 by at least 1.287.
    Equivalence p-value 0.969. Verdict at the 5% level: material.
    """

    statistic: float
    pvalue: float
    estimate: float
    bounds: tuple[float, float]
    null: float
    parameter: str
    scale: Scale
    method: str
    guarantee: Guarantee
    df: float | None = None
    mcse: float = 0.0
    equivalence_mcse: float = field(default=0.0, repr=False)
    _invert: Callable[[float], float] = field(repr=False, compare=False)
    _equivalence: Callable[[], float] = field(repr=False, compare=False)

    @cached_property
    def equivalence_pvalue(self) -> float:
        """Small when the parameter lies strictly within `bounds`. It has the same `guarantee`.

        It is the larger p-value of two one-sided tests (TOST), one at each bound. An open side
        needs no test, and equal bounds give at least 1/2.

        Examples
        --------
        >>> from ppcheck import hodges_lehmann
        >>> result = hodges_lehmann.mean_from_stats(2, 2, 10, bounds=(-3, 3))
        >>> round(result.equivalence_pvalue, 5)
        0.07415
        """
        return float(self._equivalence())

    def verdict(self, alpha: float = 0.05) -> Verdict:
        """Say what the two tests establish. A wrong verdict has probability `alpha` at most.

        Parameters
        ----------
        alpha : float, default 0.05
            The level of each test, below 0.5. Only one of their null hypotheses can be true
            (but for a parameter exactly on a bound), so the level is not split.

        Returns
        -------
        {"material", "negligible", "undecided"}
            The parameter is shown to be outside `bounds`, or within them, or neither.

        Examples
        --------
        >>> from ppcheck import hodges_lehmann
        >>> [hodges_lehmann.student(x, 0.632, 9, bounds=(-3, 3)).verdict() for x in (1, 2, 5)]
        ['negligible', 'undecided', 'material']
        """
        alpha = fraction(alpha, "alpha", below=0.5)
        outside, within = self.pvalue <= alpha, self.equivalence_pvalue <= alpha
        if outside == within:
            return "undecided"
        return "material" if outside else "negligible"

    def least_departure(self, confidence_level: float = 0.95) -> float:
        """Invert the test: the departure from `null` is at least this large.

        The test rejects every smaller tolerance x, that is the bounds ``null - x, null + x``, or
        ``null / x, null * x`` on the ratio scale. A side that `bounds` leaves open stays open.

        Parameters
        ----------
        confidence_level : float, default 0.95
            At least 0.5, and below 1.

        Returns
        -------
        float
            A lower confidence limit for the absolute difference from `null`, or for the factor by
            which the parameter is above or below it. If the data establish no departure, this
            is 0, or 1 for a factor.

        Examples
        --------
        >>> from ppcheck import hodges_lehmann
        >>> round(hodges_lehmann.binomial(5300, 10_000).least_departure(), 4)
        0.0217
        """
        level = number(confidence_level, "confidence_level")
        if not 0.5 <= level < 1:
            raise ValueError(f"confidence_level must be in [0.5, 1), such as 0.95, not {level:g}")
        return self._at_95 if level == 0.95 else float(self._invert(1 - level))

    @cached_property
    def _at_95(self) -> float:
        # Every way of showing the result needs this, and it can take seconds.
        return float(self._invert(1 - 0.95))

    def _answers(self, name: str) -> dict[tuple[float, ...], float]:
        if name == "_invert":
            return {(1 - 0.95,): self._at_95}
        return {(): self.equivalence_pvalue}

    def _title(self) -> str:
        low, high = (end.replace(",", "") for end in format_interval(*self.bounds, digits=6))
        return f"{self.method} that the {self.parameter} is within [{low}, {high}]"

    def _digits(self, fewest: int) -> int:
        return interval_digits(*self.bounds, fewest)

    def _values(self) -> dict[str, float]:
        names = ["estimate", "statistic", "pvalue", "equivalence_pvalue"]
        names += ["mcse", "equivalence_mcse"] * (self.guarantee == "Monte Carlo")
        values = {name: getattr(self, name) for name in names}
        return values | {"least_departure": self.least_departure()}

    def _verdict(self) -> list[str]:
        least, null = self.least_departure(), format_number(self.null, self._digits(6))
        if least == (1 if self.scale == "ratio" else 0):
            finding = f"the data establish no departure of the {self.parameter} from {null}"
        else:
            factor = "a factor of " if self.scale == "ratio" else ""
            finding = f"the {self.parameter} departs from {null} by {factor}at least {least:.4g}"
        error = f" (standard error {self.equivalence_mcse:.2g})" if self.equivalence_mcse else ""
        return [
            f"With 95% confidence, {finding}.",
            f"Equivalence p-value {format_pvalue(self.equivalence_pvalue)}{error}. "
            f"Verdict at the 5% level: {self.verdict()}.",
        ]

    def __repr__(self) -> str:
        error = f", standard error {self.mcse:.2g}" if self.mcse else ""
        estimate = format_number(self.estimate, self._digits(4))
        numbers = (
            f"estimate {estimate}, statistic {self.statistic:.4g}, "
            f"p-value {format_pvalue(self.pvalue)} ({self.guarantee}{error})"
        )
        return "\n".join([self._title(), numbers, *self._verdict()])

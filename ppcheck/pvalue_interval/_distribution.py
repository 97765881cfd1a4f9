"""The sampling distribution of a p-value."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from ppcheck import _validate
from ppcheck._numerics import NORMAL, Family, increasing_root
from ppcheck._output import Tabulated
from ppcheck._storable import storable
from ppcheck._validate import Alternative, Floats, RandomSeed, Values
from ppcheck.pvalue_interval._design import (
    Degrees,
    Design,
    ResolvedDegrees,
    probabilities,
    read_design,
)
from ppcheck.pvalue_interval._expected import expected_at, shift_for

# The probits of the smallest normal float and of the largest float below 1.
_LOWEST_PROBIT, _HIGHEST_PROBIT = -37.5, 8.2


@storable
@dataclass(frozen=True, eq=False, repr=False)
class PValueDistribution(Tabulated):
    """The distribution of a p-value at one noncentrality. Made by `distribution`.

    Its methods follow a frozen SciPy distribution's, and broadcast likewise.

    Attributes
    ----------
    noncentrality : float or ndarray
        SciPy's ``nc``; its absolute value for a two-sided test.
    test, df, alternative
        The arguments, with defaults resolved.

    Examples
    --------
    >>> repeats = distribution(2.8, test="z", alternative="two-sided")
    >>> round(repeats.cdf(0.05), 2), round(repeats.median(), 4)
    (0.8, 0.0051)
    """

    noncentrality: Values
    test: str
    df: ResolvedDegrees
    alternative: str

    guarantee = "exact"

    def _title(self) -> str:
        return f"The p-value over repeats of the {self.test} test ({self.alternative})"

    def _values(self) -> dict[str, Values]:
        quantiles = {f"{q:.0%}": self.ppf(q) for q in (0.1, 0.5, 0.9)}
        return {"noncentrality": self.noncentrality, "mean": self.mean(), **quantiles}

    @cached_property
    def _design(self) -> Design:
        return read_design(self.test, self.df, self.alternative)

    @property
    def _family(self) -> Family:
        return self._design.family

    @property
    def _shift(self) -> Floats:
        return self._design.shift(self.noncentrality)

    def logpdf(self, p: ArrayLike) -> Values:
        """Return the log density."""
        return self._evaluate(self._log_density, p)

    def pdf(self, p: ArrayLike) -> Values:
        """Return the density, which is the likelihood ratio of the alternative to the null."""
        return self._evaluate(lambda *flat: np.exp(self._log_density(*flat)), p)

    def cdf(self, p: ArrayLike) -> Values:
        """Return P(p-value <= p), which is the power of the test at level p."""
        return self._evaluate(lambda *flat: np.exp(self._log_tail(*flat, below=True)), p)

    def sf(self, p: ArrayLike) -> Values:
        """Return P(p-value > p)."""
        return self._evaluate(lambda *flat: np.exp(self._log_tail(*flat, below=False)), p)

    def ppf(self, q: ArrayLike) -> Values:
        """Return quantiles. Those below 1e-307 are returned as 0."""
        return self._design.apply(self._quantile, probabilities(q, "q"), self._shift)

    def median(self) -> Values:
        """Return the median."""
        return self.ppf(0.5)

    def mean(self) -> Values:
        """Return the expected p-value, G."""
        return expected_at(self._design, self._shift)

    def rvs(
        self, size: int | tuple[int, ...] | None = None, *, random_seed: RandomSeed = None
    ) -> Values:
        """Draw p-values, by simulating the test statistic."""
        rng = np.random.default_rng(_validate.seed(random_seed))
        shape = np.shape(self.noncentrality)
        if size is not None:
            shape = tuple(np.atleast_1d(_validate.counts(size, "size")))

        def draw(_: Floats, shift: Floats, dfn: Floats, dfd: Floats) -> Floats:
            if self._family.signed:
                numerator = rng.normal(shift)
            else:
                numerator = np.hypot(rng.normal(shift), np.sqrt(2 * rng.gamma((dfn - 1) / 2)))
            return self._family.pvalue(numerator / np.sqrt(rng.chisquare(dfd) / dfd), dfn, dfd)

        return self._design.apply(draw, np.zeros(shape), self._shift)

    def _evaluate(self, function: Callable[..., Floats], p: ArrayLike) -> Values:
        return self._design.apply(function, probabilities(p, "p"), self._shift)

    def _log_density(self, p: Floats, shift: Floats, dfn: Floats, dfd: Floats) -> Floats:
        return self._family.log_ratio(self._family.statistic(p, dfn, dfd), shift, dfn, dfd)

    def _log_tail(
        self, p: Floats, shift: Floats, dfn: Floats, dfd: Floats, *, below: bool
    ) -> Floats:
        r = self._family.statistic(p, dfn, dfd)
        result = np.where((p == 1) == below, 0.0, -np.inf)
        if (i := np.isfinite(r) & (p < 1)).any():
            result[i] = self._family.log_tail(r[i], shift[i], dfn[i], dfd[i], below)
        return result

    def _quantile(self, q: Floats, shift: Floats, dfn: Floats, dfd: Floats) -> Floats:
        if self._family is NORMAL:
            return special.ndtr(special.ndtri(q) - shift)
        result = q.copy()
        for below, i in ((True, (q > 0) & (q <= 0.5)), (False, (q > 0.5) & (q < 1))):
            # On probit scales the distribution function is nearly a straight line.
            def gap(x: Floats, goal: Floats, *flat: Floats, below: bool = below) -> Floats:
                tail = self._log_tail(special.ndtr(x), flat[0], flat[1], flat[2], below=below)
                return np.clip(special.ndtri_exp(tail), -40, 40) * (1 if below else -1) - goal

            if i.any():
                args = (special.ndtri(q[i]), shift[i], dfn[i], dfd[i])
                root = increasing_root(gap, _LOWEST_PROBIT, _HIGHEST_PROBIT, args)
                result[i] = np.where(root > _LOWEST_PROBIT, special.ndtr(root), 0.0)
        return result


def distribution(
    noncentrality: ArrayLike | None = None,
    test: str | None = None,
    df: Degrees | None = None,
    *,
    alternative: Alternative | None = None,
    expected: ArrayLike | None = None,
) -> PValueDistribution:
    """Return the distribution of the p-value over repeats of an experiment.

    Parameters
    ----------
    noncentrality : array_like, optional
        SciPy's ``nc``, as in `expected_pvalue`.
    test, df, alternative
        As in `pvalue_interval`.
    expected : array_like, optional
        The mean of the p-value, in place of `noncentrality`.

    Returns
    -------
    PValueDistribution
        With ``pdf``, ``logpdf``, ``cdf``, ``sf``, ``ppf``, ``rvs``, ``mean`` and ``median``.

    References
    ----------
    Lansky, D. M., Casella, G. and McCulloch, C. E. (1988). Confidence intervals for p from normal
    samples. Cornell University, report BU-998-M.

    Examples
    --------
    >>> from ppcheck import pvalue_interval
    >>> repeats = pvalue_interval.distribution(2.8, test="z", alternative="two-sided")
    >>> round(repeats.cdf(0.05), 2)
    0.8
    >>> repeats.ppf([0.1, 0.9]).round(5)
    array([4.0000e-05, 1.2889e-01])
    """
    design = read_design(test, df, alternative)
    shift: Values
    if noncentrality is not None and expected is None:
        shift, name = design.shift(noncentrality), "noncentrality"
    elif expected is not None and noncentrality is None:
        shift, name = shift_for(design, expected), "expected"
    else:
        raise TypeError("give exactly one of noncentrality and expected")
    if np.isinf(shift).any():
        raise ValueError(
            f"{name} puts all the mass at p = 0 or p = 1: the noncentrality must be finite, and "
            "the expected p-value strictly between 0 and 1"
        )
    resolved = design.noncentrality(design.broadcast(shift))
    return PValueDistribution(resolved, design.test, design.df, design.alternative)

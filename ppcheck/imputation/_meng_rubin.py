"""Meng's posterior predictive p-value p_B, and Rubin's p-tilde."""

from dataclasses import dataclass, field
from typing import Literal, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from ppcheck import _validate
from ppcheck._output import Tabulated
from ppcheck._storable import storable
from ppcheck._validate import Alternative, Floats, RandomSeed
from ppcheck._warnings import warn
from ppcheck.imputation._arguments import Analysis, Contrasts, Estimates, PerTerm, Terms, Variances
from ppcheck.imputation._imputed import Imputed
from ppcheck.imputation._inputs import gather
from ppcheck.imputation._monte_carlo import simulate_pvalue
from ppcheck.imputation._quadrature import average_pvalue, is_unresponsive
from ppcheck.imputation._wald import average_riv, whitened

Between: TypeAlias = Literal["auto", "proportional", "unstructured"]

_MOST_DRAWS = 10**7


@storable
@dataclass(frozen=True, eq=False)
class ConditionalPValue:
    """The posterior distribution of the p-value that a known between variance would give.

    Attributes
    ----------
    values, weights : ndarray
        Quadrature nodes or draws in ascending order, and their probabilities.

    Examples
    --------
    >>> p = rubin([1.9, 2.6, 1.4, 2.3, 2.1], [0.6, 0.7, 0.65, 0.62, 0.68]).conditional
    >>> print(f"{p.mean():.4f} {p.var():.4f} {p.cdf(0.05):.2f}", p.ppf([0.05, 0.95]).round(3))
    0.0516 0.0030 0.71 [0.018 0.147]
    """

    values: Floats = field(repr=False)
    weights: Floats = field(repr=False)
    _mean: float = field(repr=False)

    def mean(self) -> float:
        """The posterior mean, which is the reported p-value."""
        return self._mean

    def var(self) -> float:
        """The posterior variance, Meng's V_p."""
        return float((self.values - self._mean) ** 2 @ self.weights)

    def cdf(self, p: ArrayLike) -> float | Floats:
        """The posterior probability that the conditional p-value is at most `p`."""
        points = _validate.numbers(p, "p")
        inside = np.interp(points, self.values, self._midpoints(), left=0)
        return np.where(points >= self.values[-1], 1.0, inside)[()]

    def ppf(self, q: ArrayLike) -> float | Floats:
        """The quantiles at `q`."""
        shares = _validate.numbers(q, "q")
        if ((shares < 0) | (shares > 1)).any():
            raise ValueError("q must be in [0, 1]")
        return np.interp(shares, self._midpoints(), self.values)

    def _midpoints(self) -> Floats:
        return np.cumsum(self.weights) - self.weights / 2


@storable
@dataclass(frozen=True, repr=False)
class PredictiveResult(Tabulated):
    """What `meng` and `rubin` return.

    Attributes
    ----------
    statistic : float
        The discrepancy at the estimated between variance: ``(estimate - null)**2 / total`` for
        a scalar, and the matching quadratic form for a vector.
    pvalue, error : float
        The p-value, with its quadrature error or Monte Carlo standard error.
    m, k : int
        The numbers of imputations and of terms tested.
    riv : float
        The relative increase in variance, averaged over the terms.
    between : {"unstructured", "proportional"}
        What was assumed of the between variance. "proportional" means that every term has the
        same fraction of missing information.
    guarantee : str
        How the p-value was computed, and what it assumes.
    conditional : ConditionalPValue
        The distribution of which `pvalue` is the mean.
    random_seed : int or None
        The seed that repeats a Monte Carlo result.
    method : str
        Which of the two it is.

    Examples
    --------
    >>> result = rubin([1.9, 2.6, 1.4, 2.3, 2.1], [0.6, 0.7, 0.65, 0.62, 0.68])
    >>> result.m, result.k, round(result.pvalue, 4)
    (5, 1, 0.0516)
    """

    statistic: float
    pvalue: float
    error: float
    m: int
    k: int
    riv: float
    between: str
    guarantee: str
    conditional: ConditionalPValue = field(repr=False, compare=False)
    random_seed: int | None = None
    method: str = "Bayesian p-value"

    _COLUMNS = ("statistic", "pvalue", "error", "riv")

    @property
    def mcse(self) -> float:
        """The Monte Carlo standard error of `pvalue`: `error` if it was simulated, or else 0."""
        return 0.0 if self.random_seed is None else self.error

    def _title(self) -> str:
        terms = f" of {self.k:,} terms" * (self.k > 1)
        return f"{self.method}{terms} over {self.m:,} imputations"


def meng(
    estimates: Estimates,
    variances: Variances = None,
    null: PerTerm = 0,
    *,
    terms: Terms = None,
    contrasts: Contrasts = None,
    analysis: Analysis | None = None,
    alternative: Alternative = "two-sided",
    between: Between = "auto",
    draws: int = 20_000,
    random_seed: RandomSeed = None,
) -> PredictiveResult:
    """Meng's (1994, section 4.2) posterior predictive p-value, p_B.

    Were the between-imputation variance B known, the p-value would be the chi-square tail of
    ``(estimate - null)**2 / (U + (1 + 1/m) B)``. p_B is its mean over the posterior of B given
    the null hypothesis, under the prior 1/B.

    That posterior can explain a large effect by a large B. So as the effect grows, p_B tends to
    ``P(chi2(1) > chi2(m))`` and not to zero: 0.29, 0.18 and 0.076 for m = 2, 3 and 5. With few
    imputations, test with `rubin` or `pool`.

    Parameters
    ----------
    estimates, variances, terms, contrasts, analysis
        As for `pool`. Several terms are tested jointly, and need covariance matrices.
    null : float, array_like or dict, default 0
        The value of each term under the null hypothesis.
    alternative : {"two-sided", "less", "greater"}
        A joint test is two-sided.
    between : {"auto", "proportional", "unstructured"}
        For k > 1 terms. "proportional" assumes that they have equal fractions of missing
        information, and uses quadrature. "unstructured" does not, needs m > k, and uses Monte
        Carlo. "auto" is "unstructured" whenever m > k, which has little power unless m is
        several times k.
    draws : int, default 20000
        The size of the Monte Carlo sample, from 100 to ten million.
    random_seed : int or numpy.random.Generator, optional
        For the Monte Carlo sample.

    Returns
    -------
    PredictiveResult

    Warns
    -----
    PPCheckWarning
        If p_B is above 0.05 while p-tilde is below 0.005.

    References
    ----------
    Meng, X.-L. (1994). Posterior predictive p-values. *Annals of Statistics* 22, 1142-1160.

    Examples
    --------
    >>> round(meng([1.9, 2.6, 1.4, 2.3, 2.1], [0.6, 0.7, 0.65, 0.62, 0.68]).pvalue, 4)
    0.0717
    """
    imputed = gather(estimates, variances, terms=terms, contrasts=contrasts, analysis=analysis)
    result = _test(imputed, null, True, alternative, between, draws, random_seed)
    if result.pvalue > 0.05:
        other = _test(imputed, null, False, alternative, between, 1000, result.random_seed)
        if is_unresponsive(result.pvalue, other.pvalue):
            warn(
                f"p_B is {result.pvalue:.2g} but p-tilde is {other.pvalue:.1g}: with {result.m} "
                "imputations, p_B puts a large effect down to the variance between them. "
                "Use p-tilde (rubin), or more imputations"
            )
    return result


def rubin(
    estimates: Estimates,
    variances: Variances = None,
    null: PerTerm = 0,
    *,
    terms: Terms = None,
    contrasts: Contrasts = None,
    analysis: Analysis | None = None,
    alternative: Alternative = "two-sided",
    between: Between = "auto",
    draws: int = 20_000,
    random_seed: RandomSeed = None,
) -> PredictiveResult:
    """Rubin's Bayesian p-value, the p-tilde of Meng (1994, section 4.2).

    It averages the same conditional p-value as `meng`, over the posterior of the
    between-imputation variance that ignores the null: ``(m - 1) B_m / chi2(m - 1)`` for a scalar.
    The t-test of `pool` is an approximation to it.

    Parameters
    ----------
    estimates, variances, null, terms, contrasts, analysis, alternative, between, draws, random_seed
        As for `meng`.

    Returns
    -------
    PredictiveResult

    References
    ----------
    Meng, X.-L. (1994). Posterior predictive p-values. *Annals of Statistics* 22, 1142-1160.

    Examples
    --------
    >>> round(rubin([1.9, 2.6, 1.4, 2.3, 2.1], [0.6, 0.7, 0.65, 0.62, 0.68]).pvalue, 4)
    0.0516
    """
    imputed = gather(estimates, variances, terms=terms, contrasts=contrasts, analysis=analysis)
    return _test(imputed, null, False, alternative, between, draws, random_seed)


def _structure(between: str, m: int, k: int) -> str:
    _validate.choice(between, "between", ("auto", "proportional", "unstructured"))
    if between == "unstructured" and m <= k:
        raise ValueError(
            f"between='unstructured' needs more imputations than terms, but m = {m} and k = {k}: "
            "add imputations, or use between='proportional'"
        )
    return "proportional" if k > 1 and (between == "proportional" or m <= k) else "unstructured"


def _test(
    imputed: Imputed,
    null: PerTerm,
    under_null: bool,
    alternative: str,
    between: str,
    draws: int,
    random_seed: RandomSeed,
) -> PredictiveResult:
    m, k = imputed.m, imputed.k
    between = _structure(between, m, k)
    _validate.choice(alternative, "alternative", _validate.ALTERNATIVES)
    if alternative != "two-sided" and k > 1:
        raise ValueError(f"alternative must be 'two-sided' for a joint test of {k} terms")
    if (draws := _validate.count(draws, "draws", minimum=100)) > _MOST_DRAWS:
        raise ValueError(f"draws must be at most {_MOST_DRAWS:,}, but is {draws:,}")
    seed: int | None = _validate.seed(random_seed)
    scores, deviations = whitened(imputed, null)
    riv = average_riv(deviations)
    if k > 1 and between == "unstructured" and riv > 0:
        rng = np.random.default_rng(seed)
        average = simulate_pvalue(scores, deviations, under_null, draws, rng)
        _, roots, axes = np.linalg.svd(deviations, full_matrices=False)
        statistic = (axes @ scores) ** 2 @ (1 / (1 + (1 + 1 / m) / (m - 1) * roots**2))
        guarantee = "asymptotic; Monte Carlo"
    else:
        average, seed = average_pvalue(scores, riv, m, under_null, alternative), None
        statistic = scores @ scores / (1 + riv)
        guarantee = "asymptotic; quadrature"
    if between == "proportional":
        guarantee += "; assumes equal fractions of missing information"
    order = np.argsort(average.values, kind="stable")
    conditional = ConditionalPValue(average.values[order], average.weights[order], average.pvalue)
    return PredictiveResult(
        statistic=float(statistic),
        pvalue=average.pvalue,
        error=average.error,
        m=m,
        k=k,
        riv=riv,
        between=between,
        guarantee=guarantee,
        conditional=conditional,
        random_seed=seed,
        method="Meng's p_B" if under_null else "Rubin's p-tilde",
    )

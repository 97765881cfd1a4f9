"""D1, the pooled Wald test, and what the other joint tests share with it."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from scipy import linalg, special

from ppcheck._output import Tabulated
from ppcheck._storable import storable
from ppcheck._validate import Floats
from ppcheck.imputation._arguments import (
    Analysis,
    Contrasts,
    Estimates,
    Fitted,
    PerTerm,
    Survival,
    Terms,
    Variances,
)
from ppcheck.imputation._degrees_of_freedom import joint_df
from ppcheck.imputation._fitted import is_fitted
from ppcheck.imputation._imputed import Imputed
from ppcheck.imputation._inputs import applied, as_list, each_dataset, gather
from ppcheck.imputation._nesting import constraints

Reduced: TypeAlias = Iterable[Fitted | Survival] | Analysis

# Beyond this the F distribution is the scaled chi-square, to rounding.
_INFINITE_DF = 1e15


@storable
@dataclass(frozen=True, repr=False)
class JointResult(Tabulated):
    """What `d1`, `d2`, `d3` and `d4` return.

    Attributes
    ----------
    statistic, pvalue : float
        The pooled statistic, and its tail area in the F distribution.
    dfn, dfd : float
        The degrees of freedom of that distribution. `dfd` can be infinite.
    riv : float
        The relative increase in variance, averaged over the terms tested.
    m : int
        The number of imputations.
    method : {"D1", "D2", "D3", "D4"}
    guarantee : str
        The test is asymptotic, and derived for equal fractions of missing information.

    Examples
    --------
    >>> from ppcheck import imputation
    >>> result = imputation.d2([6.0, 6.0, 6.0], df=2)
    >>> result.method, result.statistic, round(result.pvalue, 4)
    ('D2', 3.0, 0.0498)
    """

    statistic: float
    pvalue: float
    dfn: float
    dfd: float
    riv: float
    m: int
    method: str
    guarantee: str = "asymptotic"

    _COLUMNS = ("statistic", "dfn", "dfd", "pvalue", "riv")

    def _title(self) -> str:
        return f"Joint test {self.method} over {self.m:,} imputations"

    def _notes(self) -> list[str]:
        return [
            "The statistic is referred to F(dfn, dfd). riv: the relative increase in variance.",
            f"Guarantee: {self.guarantee}; derived for equal fractions of missing information.",
        ]


def f_test(method: str, statistic: float, k: int, dfd: float, riv: float, m: int) -> JointResult:
    statistic = max(float(statistic), 0.0)
    if dfd > _INFINITE_DF:
        pvalue = special.chdtrc(k, k * statistic)
    else:
        pvalue = special.fdtrc(k, dfd, statistic)
    return JointResult(statistic, float(pvalue), k, float(dfd), float(riv), m, method)


def whitened(imputed: Imputed, null: PerTerm) -> tuple[Floats, Floats]:
    """The departure from the null and the deviations, in axes where U is the identity."""
    root = np.linalg.cholesky(imputed.covariances().mean(axis=0))
    estimate, deviations = imputed.centred()
    scores = linalg.solve_triangular(root, estimate - imputed.null_values(null), lower=True)
    return scores, linalg.solve_triangular(root, deviations.T, lower=True).T


def average_riv(deviations: Floats) -> float:
    """(1 + 1/m) trace(B U^-1) / k, from whitened deviations."""
    m, k = deviations.shape
    return float((1 + 1 / m) * (deviations**2).sum() / (k * (m - 1)))


def d1(
    estimates: Estimates,
    covariances: Variances | Reduced = None,
    df_complete: float | None = None,
    *,
    terms: Terms = None,
    contrasts: Contrasts = None,
    analysis: Analysis | None = None,
    null: PerTerm = 0,
    reduced: Reduced | None = None,
) -> JointResult:
    """The pooled Wald test of several terms (Li, Raghunathan and Rubin, 1991).

    The statistic is ``d' U^-1 d / (k (1 + r))``, for the departure d of the mean estimate from
    the null, the mean covariance matrix U, and the average relative increase in variance r.

    Parameters
    ----------
    estimates, terms, contrasts, analysis, null
        As for `pool`. All the terms, or those in `terms` or `contrasts`, are tested jointly.
    covariances : array_like, optional
        Of shape (m, k, k). Fitted models and idatas carry their own, so after fitted models
        the second argument may be `reduced`.
    df_complete : float, optional
        The residual degrees of freedom had nothing been missing, for Reiter's (2007) small-sample
        degrees of freedom. By default those of fitted models that use t-tests, or else infinity.
    reduced : list or callable, optional
        In place of `terms`: the fits of a nested model, or with `analysis` a second function.
        The test is of what that model leaves out or ties together.

    Returns
    -------
    JointResult

    References
    ----------
    Li, K. H., Raghunathan, T. E. and Rubin, D. B. (1991). Large-sample significance levels from
    multiply imputed data using moment-based statistics and an F reference distribution. *Journal of
    the American Statistical Association* 86, 1065-1073.

    Reiter, J. P. (2007). Small-sample degrees of freedom for multi-component significance tests
    with multiple imputation for missing data. *Biometrika* 94, 502-508.

    Examples
    --------
    >>> estimates = [[0.33, 0.14], [0.25, 0.31], [0.0, 0.32], [0.15, 0.34], [0.14, 0.18]]
    >>> result = d1(estimates, [[[0.03, 0.0], [0.0, 0.03]]] * 5, df_complete=36)
    >>> print(f"{result.statistic:.2f} on {result.dfd:.1f} df, p = {result.pvalue:.3f}")
    1.09 on 13.0 df, p = 0.364
    """
    audited = analysis is not None
    if isinstance(covariances, Iterator):
        covariances = as_list(covariances, "covariances")
    if reduced is None and _holds_fits(covariances):
        reduced, covariances = covariances, None  # type: ignore[assignment]
    if reduced is not None:
        stated = any(option is not None for option in (covariances, terms, contrasts))
        if stated or not (np.isscalar(null) and null == 0):
            raise ValueError("with reduced, leave out covariances, terms, contrasts and null")
        estimates, contrasts = _hypothesis(estimates, reduced, analysis)
        analysis = None
    imputed = gather(
        estimates,
        covariances,
        terms=terms,
        contrasts=contrasts,
        analysis=analysis,
        df_complete=df_complete,
        name="covariances",
        audited=audited,
    )
    scores, deviations = whitened(imputed, null)
    m, k, riv = imputed.m, imputed.k, average_riv(deviations)
    dfd = joint_df(riv, k, m, float(imputed.df_complete.min()))
    return f_test("D1", float(scores @ scores) / (k * (1 + riv)), k, dfd, riv, m)


def _holds_fits(items: object) -> bool:
    items = list(items.values()) if isinstance(items, Mapping) else items
    return callable(items) or (isinstance(items, list | tuple) and any(map(is_fitted, items)))


def _hypothesis(
    estimates: object, reduced: object, analysis: Analysis | None
) -> tuple[list[Any], pd.DataFrame]:
    """The full model's fits, and the contrasts that the reduced model sets to zero."""
    if analysis is None:
        full = as_list(estimates, "estimates")
    else:
        full, fitted = [], []
        for number, dataset in enumerate(each_dataset(estimates), 1):
            if callable(reduced):
                fitted.append(applied(reduced, dataset, number, "reduced"))
            full.append(applied(analysis, dataset, number, "analysis"))
        reduced = fitted or reduced
    smaller = as_list(reduced, "reduced")
    if not all(map(is_fitted, full + smaller)):
        raise TypeError("reduced needs statsmodels or lifelines fits: otherwise give terms=")
    return full, constraints(full, smaller)

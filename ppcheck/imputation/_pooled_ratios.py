"""D2, from test statistics alone, and D3 and D4, the pooled likelihood-ratio tests."""

from collections.abc import Iterable, Iterator, Mapping
from typing import Any, Literal

import numpy as np
from scipy import special

from ppcheck import _validate
from ppcheck._validate import Floats, is_idata
from ppcheck.imputation._arguments import Analysis, Contrasts, Dataset, Estimates, PerTerm, Terms
from ppcheck.imputation._degrees_of_freedom import joint_df
from ppcheck.imputation._fitted import is_fitted
from ppcheck.imputation._imputed import require_several
from ppcheck.imputation._inputs import analyse, as_list, gather
from ppcheck.imputation._likelihoods import Fits, Likelihood, Model
from ppcheck.imputation._nested_fits import nested_fits, restricted_fits
from ppcheck.imputation._wald import JointResult, f_test

# A log-likelihood ratio may fall this far below zero when a fit stops short of its maximum.
_SLACK = 1e-3


def d2(
    statistics: Estimates,
    df: int | tuple[int, float] | None = None,
    *,
    kind: Literal["chi2", "f", "pvalue"] = "chi2",
    terms: Terms = None,
    contrasts: Contrasts = None,
    reduced: Model | None = None,
    analysis: Analysis | Likelihood | None = None,
) -> JointResult:
    """Pool m test statistics or p-values (Li, Meng, Raghunathan and Rubin, 1991).

    The relative increase in variance is estimated from the spread of the statistics' square
    roots. That loses their signs, so prefer `d1`, `d3` or `d4` where they can be had.

    Parameters
    ----------
    statistics
        One statistic or p-value for each imputation. Or a list of fitted models, whose Wald
        statistics are pooled; or with `analysis`, the completed data sets.
    df : int or (int, float)
        The number of parameters tested: 1 for a two-sided test of one. For F statistics it can
        be ``(dfn, dfd)``. Fitted models need none.
    kind : {"chi2", "f", "pvalue"}
        "chi2" is a Wald or likelihood-ratio statistic. A p-value, or an F statistic with its
        ``dfd``, becomes the chi-square statistic with the same tail area. Without ``dfd``, an
        F statistic is multiplied by ``dfn``.
    terms, contrasts
        For fitted models: what to test against zero, as for `pool`.
    reduced : list, optional
        For fitted models: the fits under the null, to pool likelihood ratios. With `analysis`,
        a second function or `Likelihood`.
    analysis : callable, optional
        Takes one completed data set, and returns a statistic or a fitted model. With `reduced`
        it can be a `Likelihood`.

    Returns
    -------
    JointResult

    References
    ----------
    Li, K. H., Meng, X.-L., Raghunathan, T. E. and Rubin, D. B. (1991). Significance levels from
    repeated p-values with multiply-imputed data. *Statistica Sinica* 1, 65-92.

    Examples
    --------
    >>> round(d2([6.1, 4.2, 7.9, 5.5, 3.8], df=2).pvalue, 4)
    0.1117
    >>> round(d2([0.03, 0.01, 0.08, 0.02], df=1, kind="pvalue").pvalue, 4)
    0.0446
    """
    _validate.choice(kind, "kind", ("chi2", "f", "pvalue"))
    selected = terms is not None or contrasts is not None
    if reduced is not None:
        if selected or kind != "chi2":
            raise ValueError("with reduced, leave out kind, terms and contrasts")
        full, data = (statistics, None) if analysis is None else (analysis, statistics)
        larger, smaller, k = nested_fits(full, reduced, data, df)
        return _pool_chi2(_own_ratios(larger, smaller), k)
    if analysis is not None:
        statistics = analyse(statistics, analysis, "analysis")
    elif isinstance(statistics, Iterator | Mapping):
        statistics = as_list(statistics, "statistics")
    items = statistics if isinstance(statistics, list | tuple) else ()
    if any(is_fitted(item) or is_idata(item) for item in items):
        if df is not None or kind != "chi2":
            raise ValueError(
                "with fitted models, leave out df and kind, and name the terms to test"
            )
        return _pool_chi2(*_wald_statistics(statistics, terms, contrasts, analysis is not None))
    if selected:
        raise ValueError("terms and contrasts need fitted models, and statistics holds numbers")
    return _pool_chi2(*_as_chi2(statistics, df, kind))


def _wald_statistics(
    fits: Estimates, terms: Terms, contrasts: Contrasts, audited: bool
) -> tuple[Floats, int]:
    imputed = gather(
        fits, None, terms=terms, contrasts=contrasts, name="covariances", audited=audited
    )
    solved = np.linalg.solve(imputed.covariances(), imputed.estimates[:, :, None])
    return (solved[:, :, 0] * imputed.estimates).sum(axis=1), imputed.k


def _as_chi2(statistics: Any, df: Any, kind: str) -> tuple[Floats, int]:
    values = _validate.numbers(statistics, "statistics")
    if values.ndim > 1:
        raise ValueError(f"statistics must be one-dimensional, but has shape {values.shape}")
    require_several(values.size, "statistics")
    if df is None:
        raise ValueError("give df, the number of parameters tested: 1 for a test of one")
    if np.shape(df) == (2,) and kind != "f":
        raise ValueError("df can be (dfn, dfd) only with kind='f': give the number of parameters")
    dfn, dfd = df if np.shape(df) == (2,) else (df, np.inf)
    k, dfd = _validate.count(dfn, "df", minimum=1), _validate.positive(dfd, "dfd", infinite=True)
    if kind == "pvalue":
        if (outside := values[(values <= 0) | (values > 1)]).size:
            raise ValueError(
                f"statistics must be p-values in (0, 1], but has {outside[0]:g}: "
                "if one was rounded to 0, give the test statistics"
            )
        return special.chdtri(k, values), k
    if (values < 0).any():
        raise ValueError(
            f"statistics must not be negative, but has {values.min():g}: square a t or z statistic"
        )
    if kind == "chi2" or np.isinf(dfd):
        return values * (k if kind == "f" else 1), k
    tails = special.fdtrc(k, dfd, values)
    # Where the tail underflows, match its leading term, exp(-chi2 / 2).
    far = np.maximum(dfd * np.log1p(k * values / dfd), special.chdtri(k, 1e-300))
    return np.where(tails > 1e-300, special.chdtri(k, tails), far), k


def _pool_chi2(values: Floats, k: int) -> JointResult:
    m, roots = len(values), np.sqrt(values)
    riv = (1 + 1 / m) * np.var(roots - roots[0], ddof=1)
    statistic = (values.mean() / k - (m + 1) / (m - 1) * riv) / (1 + riv)
    return f_test("D2", statistic, k, _welch_df(k ** (-3 / m) * (m - 1), riv), riv, m)


def _welch_df(df_between: float, riv: float) -> float:
    return df_between * (1 + 1 / riv) ** 2 if riv > 1e-100 else np.inf


def d3(
    full: Model,
    reduced: Model | None = None,
    *,
    data: Iterable[Dataset] | None = None,
    df: int | None = None,
    terms: Terms = None,
    contrasts: Contrasts = None,
    null: PerTerm = 0,
) -> JointResult:
    """The pooled likelihood-ratio test of Meng and Rubin (1992).

    It compares the two models at their mean parameters, on every data set. So it depends a
    little on how they are parametrised, which `d4` does not.

    Parameters
    ----------
    full, reduced
        The two nested models. Each is a list of fitted statsmodels results (linear, generalised
        linear, discrete, ordinal, mixed or Cox) or lifelines regressions, a function that fits
        one to a data set, or a `Likelihood`. REML fits are refitted by maximum likelihood.
    data : list, optional
        The completed data sets, for a function, a `Likelihood` or lifelines fits.
    df : int, optional
        The number of parameters tested: by default, the difference in their numbers.
    terms, contrasts, null
        In place of `reduced`, for fitted models: `full` is fitted again with these terms
        or linear contrasts, given as for `pool`, held at `null`.

    Returns
    -------
    JointResult

    References
    ----------
    Meng, X.-L. and Rubin, D. B. (1992). Performing likelihood ratio tests with multiply-imputed
    data sets. *Biometrika* 79, 103-111.

    Examples
    --------
    Is a Poisson rate 2? The last two counts were imputed.

    >>> from ppcheck.imputation import Likelihood
    >>> data = [np.array([4, 2, 5, 3, 4, 3, *gaps]) for gaps in ([2, 6], [3, 1], [4, 4])]
    >>> free = Likelihood(lambda rate, y: y * np.log(rate) - rate, start=[1])
    >>> fixed = Likelihood(lambda _, y: y * np.log(2) - 2, start=[])
    >>> round(d3(free, fixed, data=data).pvalue, 3)
    0.023
    """
    return _ratio_test("D3", full, reduced, data, df, terms, contrasts, null)


def d4(
    full: Model,
    reduced: Model | None = None,
    *,
    data: Iterable[Dataset] | None = None,
    df: int | None = None,
    terms: Terms = None,
    contrasts: Contrasts = None,
    null: PerTerm = 0,
) -> JointResult:
    """The pooled likelihood-ratio test of Chan and Meng (2022).

    It compares the two models fitted to all the completed data sets as one, so it does not
    depend on how they are parametrised.

    Parameters
    ----------
    full, reduced, data, df, terms, contrasts, null
        As for `d3`.

    Returns
    -------
    JointResult

    References
    ----------
    Chan, K. W. and Meng, X.-L. (2022). Multiple improvements of multiple imputation likelihood
    ratio tests. *Statistica Sinica* 32, 1489-1514.

    Examples
    --------
    >>> from ppcheck.imputation import Likelihood
    >>> data = [np.array([4, 2, 5, 3, 4, 3, *gaps]) for gaps in ([2, 6], [3, 1], [4, 4])]
    >>> free = Likelihood(lambda rate, y: y * np.log(rate) - rate, fit=np.mean)
    >>> fixed = Likelihood(lambda _, y: y * np.log(2) - 2, start=[])
    >>> round(d4(free, fixed, data=data).pvalue, 3)
    0.023
    """
    return _ratio_test("D4", full, reduced, data, df, terms, contrasts, null)


def _ratio_test(
    method: str,
    full: Model,
    reduced: Model | None,
    data: object,
    df: int | None,
    terms: Terms,
    contrasts: Contrasts,
    null: PerTerm,
) -> JointResult:
    """The mean ratio at each model's pooled parameters. What it falls short by gives the riv."""
    if (reduced is None) == (terms is None and contrasts is None):
        raise ValueError("state the null hypothesis with one of reduced, terms and contrasts")
    if reduced is None:
        if df is not None:
            raise ValueError("with terms or contrasts, leave out df: it is their number")
        larger, smaller, k = restricted_fits(full, data, terms, contrasts, null)
    elif np.isscalar(null) and null == 0:
        larger, smaller, k = nested_fits(full, reduced, data, df)
    else:
        raise ValueError("with reduced, leave out null: that model is the null hypothesis")
    m, own = len(larger.params), float(_own_ratios(larger, smaller).mean())
    if all((fits.params == fits.params[0]).all() for fits in (larger, smaller)):
        return f_test(method, own / k, k, np.inf, 0.0, m)
    high, low = (
        fits.mean_loglike(fits.mean_params() if method == "D3" else fits.stacked_params())
        for fits in (larger, smaller)
    )
    if not np.isfinite(ratio := 2 * (high - low)):
        raise ValueError(
            "the log-likelihood of full or reduced is not finite at the pooled parameters: "
            "each data set must be possible under the others' fits"
        )
    riv = max((m + 1) / (k * (m - 1)) * (own - ratio), 0.0)
    dfd = joint_df(riv, k, m) if method == "D3" else _welch_df(k * (m - 1), riv)
    return f_test(method, ratio / (k * (1 + riv)), k, dfd, riv, m)


def _own_ratios(larger: Fits, smaller: Fits) -> Floats:
    """Each data set's likelihood-ratio statistic."""
    ratios = 2 * (larger.maxima() - smaller.maxima())
    if not (finite := np.isfinite(ratios)).all():
        raise ValueError(
            "the log-likelihood of full or reduced is not finite "
            f"in imputation {finite.argmin() + 1}"
        )
    if ratios.min() < -_SLACK:
        raise ValueError(
            f"reduced fits better than full in imputation {ratios.argmin() + 1}: they must be "
            "nested, fitted by maximum likelihood, and keep the same constants"
        )
    return np.maximum(ratios, 0)

"""Rubin's rules, term by term."""

from collections.abc import Hashable, Iterable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import special

from ppcheck import _validate
from ppcheck._aliases import accepts, accepts_fields, alias
from ppcheck._output import Displayed, Plot, View, format_number
from ppcheck._storable import storable
from ppcheck._validate import Alternative, Floats
from ppcheck.imputation._arguments import Analysis, Contrasts, Estimates, PerTerm, Terms, Variances
from ppcheck.imputation._degrees_of_freedom import barnard_rubin
from ppcheck.imputation._inputs import gather
from ppcheck.imputation._quadrature import average_pvalue, is_unresponsive

if TYPE_CHECKING:
    from ppcheck._output.figures import Drawn

_COLUMNS = (
    *("estimate", "se", "statistic", "df", "pvalue", "low", "high"),
    *("riv", "fmi", "within", "between", "total"),
)
_PREDICTIVE = ("meng", "rubin")
_NAMED_IN_VERDICT = 6
# With df near zero SciPy returns the end of its search, not the quantile, which lies beyond.
_LARGEST_QUANTILE = 1e99


@storable
@accepts_fields(level="confidence_level")
@dataclass(frozen=True, repr=False, eq=False)
class Pooled(Displayed):
    """What `pool` returns. Each number is a float for one unnamed term, and else an array.

    Attributes
    ----------
    terms : tuple
        The names of the terms, or their positions if they have none.
    m : int
        The number of imputations.
    estimate, se
        The mean estimate, and the square root of `total`.
    statistic, df, pvalue
        ``(estimate - null) / se``, its degrees of freedom and its t-test.
    low, high
        The confidence interval at `confidence_level`, open on one side for a one-sided test.
    riv, fmi
        The relative increase in variance, and the fraction of missing information.
    within, between, total
        The mean variance, the variance of the estimates, and ``within + (1 + 1/m) * between``.
    meng, rubin
        With ``predictive=True``, each term's p-value from `meng` and `rubin`. Otherwise None.
    covariance : ndarray or None
        The total covariance matrix, if covariance matrices were given.
    null, df_complete, confidence_level, alternative
        The settings that were used.
    guarantee : str
        Always "asymptotic": the complete-data estimates are taken to be normal.
    notes : tuple of str
        How the input was read: a table's columns, or the scale of a model's nuisance terms.

    Examples
    --------
    >>> pooled = pool([1.0, 2.0, 3.0], [0.5, 0.5, 0.5])
    >>> pooled.estimate, pooled.within, pooled.between, round(pooled.total, 3)
    (2.0, 0.5, 1.0, 1.833)
    """

    terms: tuple[Hashable, ...]
    m: int
    estimate: float | Floats
    se: float | Floats
    statistic: float | Floats
    df: float | Floats
    pvalue: float | Floats
    low: float | Floats
    high: float | Floats
    riv: float | Floats
    fmi: float | Floats
    within: float | Floats
    between: float | Floats
    total: float | Floats
    null: float | Floats
    df_complete: float | Floats
    confidence_level: float
    alternative: str
    covariance: Floats | None
    meng: float | Floats | None = None
    rubin: float | Floats | None = None
    guarantee: str = "asymptotic"
    notes: tuple[str, ...] = ()

    level = alias("confidence_level")

    def summary(self) -> pd.DataFrame:
        """The table, with one row for each term.

        Examples
        --------
        >>> pool([1.9, 2.6, 1.4], [0.6, 0.7, 0.65]).summary()[["estimate", "se"]].round(3)
              estimate     se
        term
        0        1.967  1.065
        """
        columns = _COLUMNS if self.meng is None else _COLUMNS + _PREDICTIVE
        index = pd.Index(list(self.terms), name="term", tupleize_cols=False)
        return pd.DataFrame({name: np.atleast_1d(getattr(self, name)) for name in columns}, index)

    def plot(self, **options: Any) -> "Drawn":
        """Draw each term's estimate and interval. The options are those of `plots.pooled`.

        Examples
        --------
        >>> ax = pool([1.9, 2.6, 1.4], [0.6, 0.7, 0.65]).plot()
        """
        from ppcheck.imputation.plots import pooled

        return pooled(self, **options)

    def _figures(self) -> Iterable[Plot]:
        from ppcheck.imputation.plots import report_plots

        return report_plots(self)

    def _view(self) -> View:
        table = self.summary()
        digits = {"estimate": 4, "se": 4, "low": 4, "high": 4, "df": 3, "pvalue": 3}
        digits |= {name: 3 for name in _PREDICTIVE if name in table} | {"riv": 2, "fmi": 2}
        rows = [
            [str(term), *(format_number(row[name], digits[name]) for name in digits)]
            for term, row in zip(self.terms, table.to_dict("records"), strict=True)
        ]
        return View(
            title=f"Rubin's rules over {self.m:,} imputations",
            columns=["term", *digits],
            rows=rows,
            text_columns=["term"],
            verdict=[self._verdict(table)],
            notes=self._notes(table),
        )

    def _verdict(self, table: pd.DataFrame) -> str:
        alpha = 1 - self.confidence_level
        nulls = np.unique(self.null)
        null = format_number(nulls[0]) if len(nulls) == 1 else "the null value"
        side = {"two-sided": "Different from", "less": "Below", "greater": "Above"}
        terms = [str(term) for term in table.index[table["pvalue"] <= alpha]]
        if not terms:
            found = "no term"
        elif self.terms == (0,):
            found = "the estimate"
        elif len(terms) > _NAMED_IN_VERDICT:
            found = f"{len(terms):,} of the {len(table):,} terms"
        else:
            found = ", ".join(terms)
        each = ", each term by itself" if len(table) > 1 else ""
        return f"{side[self.alternative]} {null} at the {alpha:.3g} level{each}: {found}."

    def _notes(self, table: pd.DataFrame) -> list[str]:
        notes = [
            *self.notes,
            f"low, high: the {100 * self.confidence_level:g}% confidence interval. "
            "Intervals and p-values are asymptotic.",
            "riv: the relative increase in variance. fmi: the fraction of missing information.",
        ]
        if np.isinf(self.df_complete).all():
            notes.append("df is for a large sample: for a small one, give the complete-data df.")
        if (table["df"] < 1).any():
            notes.append("Where df is below 1, next to nothing was observed: check the variances.")
        if self.meng is not None:
            notes.append("meng, rubin: Meng's p_B and Rubin's p-tilde, both for a large sample.")
            if is_unresponsive(self.meng, self.rubin).any():
                notes.append("With few imputations p_B stays large for a large effect: read rubin.")
        if (largest := table["fmi"].max()) > max(self.m, 5) / 100:
            notes.append(
                f"With fmi up to {largest:.2f}, about {np.ceil(100 * largest):.0f} imputations "
                "would make the results repeatable."
            )
        return notes


@accepts(level="confidence_level")
def pool(
    estimates: Estimates,
    variances: Variances = None,
    df_complete: ArrayLike | None = None,
    *,
    terms: Terms = None,
    contrasts: Contrasts = None,
    analysis: Analysis | None = None,
    null: PerTerm = 0,
    confidence_level: float = 0.95,
    alternative: Alternative = "two-sided",
    predictive: bool = False,
) -> Pooled:
    """Pool the analyses of m completed data sets by Rubin's rules.

    The total variance is ``T = U + (1 + 1/m) B``, for the mean variance ``U`` and the variance
    ``B`` of the estimates. Each term is referred to a t distribution with the degrees of freedom
    of Barnard and Rubin (1999).

    Parameters
    ----------
    estimates
        One of:

        - an array of shape (m,) or (m, k), a DataFrame with one column for each term, or a list
          of Series, each with `variances`;
        - a tidy DataFrame with the columns imputation, term, estimate, and se or variance;
        - a list of statsmodels or lifelines fits, idatas, tidy DataFrames, or tuples
          ``(estimate, variance)``;
        - a list of completed data sets, with `analysis`.

        Terms that have names are matched by name.
    variances : array_like, optional
        Squared standard errors in the shape of `estimates`, or (m, k, k) covariance matrices.
    df_complete : float or array_like, optional
        The degrees of freedom had nothing been missing. By default, those of fitted models that
        use t-tests, or a tidy table's column df_complete, or else infinity.
    terms : list, optional
        The terms to keep. For idatas, also the names of whole variables.
    contrasts : array_like, dict or DataFrame, optional
        Linear combinations to pool in place of the terms: rows of k weights, or mappings from
        term to weight, alone, in a list, or in a dict that names them.
    analysis : callable, optional
        Takes one completed data set, and returns any item that the list above may hold.
    null : float, array_like or dict, default 0
        The value that each term, or contrast, is tested against.
    confidence_level : float, default 0.95
        The confidence level.
    alternative : {"two-sided", "less", "greater"}
        For the tests and the intervals.
    predictive : bool, default False
        Add each term's p-values from `meng` and `rubin`.

    Returns
    -------
    Pooled

    References
    ----------
    Rubin, D. B. (1987). *Multiple Imputation for Nonresponse in Surveys*. Wiley.

    Barnard, J. and Rubin, D. B. (1999). Small-sample degrees of freedom with multiple imputation.
    *Biometrika* 86, 948-955.

    Examples
    --------
    >>> result = pool([1.9, 2.6, 1.4, 2.3, 2.1], [0.6, 0.7, 0.65, 0.62, 0.68], df_complete=40)
    >>> print(f"{result.estimate:.2f} (se {result.se:.3f}), p = {result.pvalue:.4f}")
    2.06 (se 0.945), p = 0.0426
    """
    confidence_level = _validate.fraction(confidence_level, "confidence_level")
    _validate.choice(alternative, "alternative", _validate.ALTERNATIVES)
    imputed = gather(
        estimates,
        variances,
        terms=terms,
        contrasts=contrasts,
        analysis=analysis,
        df_complete=df_complete,
    )
    m, nulls = imputed.m, imputed.null_values(null)
    estimate, deviations = imputed.centred()
    within, between = imputed.diagonals.mean(axis=0), (deviations**2).sum(axis=0) / (m - 1)
    riv = (1 + 1 / m) * between / within
    total = within + (1 + 1 / m) * between
    se = np.sqrt(total)
    df = barnard_rubin(riv, m - 1, imputed.df_complete)
    statistic = (estimate - nulls) / se
    sides = 2 if alternative == "two-sided" else 1
    extremity = {"two-sided": np.abs(statistic), "less": -statistic, "greater": statistic}
    quantile = -special.stdtrit(df, (1 - confidence_level) / sides)
    reach = (
        np.where(np.abs(quantile) < _LARGEST_QUANTILE, quantile, np.copysign(np.inf, quantile)) * se
    )
    columns = {
        "estimate": estimate,
        "se": se,
        "statistic": statistic,
        "df": df,
        "pvalue": sides * special.stdtr(df, -extremity[alternative]),
        "low": np.where(alternative == "less", -np.inf, estimate - reach),
        "high": np.where(alternative == "greater", np.inf, estimate + reach),
        "riv": riv,
        "fmi": np.where(riv == 0, 0, (riv + 2 / (df + 3)) / (riv + 1)),
        "within": within,
        "between": between,
        "total": total,
        "null": nulls,
        "df_complete": imputed.df_complete,
    }
    if predictive:
        scores = (estimate - nulls) / np.sqrt(within)
        for name in _PREDICTIVE:
            averages = (
                average_pvalue(np.array([z]), r, m, name == "meng", alternative, quantiles=False)
                for z, r in zip(scores, riv, strict=True)
            )
            columns[name] = np.array([average.pvalue for average in averages])
    covariance = None
    if imputed.variances.ndim == 3:
        spread = deviations.T @ deviations / (m - 1)
        covariance = imputed.variances.mean(axis=0) + (1 + 1 / m) * spread
    return Pooled(
        terms=imputed.terms,
        m=m,
        confidence_level=confidence_level,
        alternative=alternative,
        covariance=covariance,
        notes=imputed.notes,
        **{name: values.item() if imputed.scalar else values for name, values in columns.items()},
    )

"""A joint test for each term of a formula."""

from collections.abc import Hashable, Iterable
from dataclasses import dataclass
from itertools import pairwise
from typing import Any, Literal

import numpy as np
import pandas as pd

from ppcheck._output import Displayed, View, format_number, format_pvalue
from ppcheck._storable import storable
from ppcheck.imputation._arguments import Analysis, Estimates
from ppcheck.imputation._fitted import is_fitted, is_lifelines
from ppcheck.imputation._inputs import analyse, as_list, gather
from ppcheck.imputation._wald import d1

_COLUMNS = ["statistic", "dfn", "dfd", "pvalue", "riv"]


@storable
@dataclass(frozen=True, repr=False, eq=False)
class Anova(Displayed):
    """What `anova` returns.

    Attributes
    ----------
    m, type
        The number of imputations, and the type of the tests.
    guarantee : str
        Always "asymptotic", as for `d1`.

    Examples
    --------
    >>> fits = [(pd.Series({"g[b]": b, "g[c]": 2.0}), np.eye(2)) for b in (1.0, 1.2, 0.7)]
    >>> anova(fits).summary()["dfn"].to_dict()
    {'g': 2}
    """

    _table: pd.DataFrame
    m: int
    type: int
    guarantee: str = "asymptotic"

    def summary(self) -> pd.DataFrame:
        """A row for each term, with the attributes of its `JointResult`."""
        return self._table.copy()

    def _view(self) -> View:
        rows = [
            [term, *map(format_number, (f, dfn, dfd)), format_pvalue(p, 3), format_number(riv, 2)]
            for term, f, dfn, dfd, p, riv in self._table.itertuples()
        ]
        given = "but those that contain it" if self.type == 2 else "as they are coded"
        return View(
            title=f"Joint tests (D1) over {self.m:,} imputations",
            columns=["term", *_COLUMNS],
            rows=rows,
            text_columns=["term"],
            notes=[
                f"Type {'I' * self.type}: each term is tested given all the others, {given}.",
                "The statistic is referred to F(dfn, dfd), which is asymptotic. riv: the relative "
                "increase in variance.",
            ],
        )


def anova(
    fits: Estimates,
    *,
    analysis: Analysis | None = None,
    type: Literal[2, 3] = 2,
    df_complete: float | None = None,
) -> Anova:
    """Test each term of the formula by `d1`, so that a factor or a spline has one p-value.

    Parameters
    ----------
    fits : list
        The m fitted models, or anything else that `pool` takes and that has covariances.
        Coefficients such as ``g[T.b]`` and ``g[T.c]`` belong to the term ``g``.
    analysis : callable, optional
        As for `pool`, with the completed data sets as `fits`.
    type : {2, 3}, default 2
        Type II tests a term without the interactions that contain it, so its result does not
        depend on the coding. Type III tests its own coefficients as they stand.
    df_complete : float, optional
        As for `d1`.

    Returns
    -------
    Anova

    References
    ----------
    Fox, J. (2016). *Applied Regression Analysis and Generalized Linear Models*, 3rd ed. Sage.

    Examples
    --------
    >>> terms = ["Intercept", "g[T.b]", "g[T.c]", "x"]
    >>> fits = [(pd.Series([9, b, 2, 1], terms), np.eye(4)) for b in (1.0, 1.2, 0.7)]
    >>> anova(fits).summary()["dfn"].to_dict()
    {'g': 2, 'x': 1}
    """
    if type not in (2, 3):
        raise ValueError(f"type must be 2 or 3, not {type!r}")
    items = as_list(fits, "fits") if analysis is None else analyse(fits, analysis, "analysis")
    imputed = gather(items, None, df_complete=df_complete, audited=analysis is not None)
    terms = _terms(imputed.terms, items[0])
    if not terms:
        raise ValueError("fits have no term but the intercept")
    covariance, identity, rows = imputed.covariances().mean(axis=0), np.eye(imputed.k), []
    for factors, own in terms.items():
        wider = [i for other, at in terms.items() if set(factors) < set(other) for i in at]
        weights = identity[own]
        if type == 2 and wider:
            # The part of the term's estimates that is independent of the interactions'.
            slopes = np.linalg.solve(
                covariance[np.ix_(wider, wider)], covariance[np.ix_(wider, own)]
            )
            weights[:, wider] = -slopes.T
        result = d1(imputed, contrasts=weights)  # type: ignore[arg-type]
        rows.append([getattr(result, name) for name in _COLUMNS])
    index = pd.Index([":".join(factors) for factors in terms], name="term")
    return Anova(pd.DataFrame(rows, index, _COLUMNS), imputed.m, type)


def _terms(names: Iterable[Hashable], fit: Any) -> dict[tuple[str, ...], list[int]]:
    """The positions of each term's coefficients. Cut points and variances belong to none."""
    data = getattr(getattr(fit, "model", None), "data", None)
    design = getattr(data, "model_spec", None) or getattr(data, "design_info", None)
    modelled = {_factors(name) for name in getattr(design, "column_names", ())}
    # A multinomial model repeats each term for every level of its outcome.
    by_level = is_fitted(fit) and not is_lifelines(fit) and np.ndim(fit.params) == 2
    terms: dict[tuple[str, ...], list[int]] = {}
    for position, name in enumerate(names):
        factors = _factors(str(name))[by_level:] or (str(name),)
        if factors[-1] not in ("Intercept", "const") and (not modelled or factors in modelled):
            terms.setdefault(factors, []).append(position)
    return terms


def _factors(name: str) -> tuple[str, ...]:
    """From "C(g)[T.b]:x", ("C(g)", "x")."""
    factors, calls, in_level = [""], 0, False
    for previous, sign in pairwise(f" {name}"):
        # A level may be an interval, such as (0, 5], so its brackets need not pair.
        if sign == ":" and not calls and (previous == "]" or not in_level):
            factors.append("")
            in_level = False
        elif in_level or (sign == "[" and not calls):
            in_level = True
        else:
            calls += (sign == "(") - (sign == ")")
            factors[-1] += sign
    return tuple(factors)

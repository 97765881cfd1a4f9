"""The public tests."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, cast

import numpy as np
from numpy.typing import ArrayLike

from ppcheck import _validate
from ppcheck._validate import Alternative
from ppcheck._warnings import warn
from ppcheck.inequalities._contrasts import INTERACTION
from ppcheck.inequalities._decide import decide
from ppcheck.inequalities._problem import build_problem, read_design
from ppcheck.inequalities._result import Inequalities
from ppcheck.inequalities._rule import Rule, read_rule

if TYPE_CHECKING:
    import pandas as pd

    from ppcheck.storage import IData


def linear_inequalities(
    estimates: "ArrayLike | IData",
    covariance: ArrayLike | str | None = None,
    contrasts: ArrayLike | str | None = None,
    method: str = "lrt",
    alpha: float = 0.05,
    *,
    df: float | None = None,
    alternative: Alternative | None = None,
    var_name: str | None = None,
    coords: Mapping[str, ArrayLike | slice] | None = None,
    extend_inferencedata: bool = False,
) -> Inequalities:
    """Test whether the data establish that b @ means > 0 for every row b of `contrasts`.

    The null is that at least one inequality fails (Berger, 1988). The likelihood-ratio test rejects
    when every z = b @ estimates / sqrt(b @ covariance @ b) is large, and its p-value is the largest
    of their one-sided p-values.

    Parameters
    ----------
    estimates : array_like of shape (p,), or InferenceData or DataTree
        Normal estimates of the means; or a fit, whose posterior mean and covariance are used.
    covariance : array_like of shape (p, p), or str
        The covariance of the estimates; or, after a fit, the name of a posterior variable.
    contrasts : array_like of shape (k, p), or str
        The rows b, or "signs", "simple_order", "simple_loop" or "simple_tree". Redundant rows are
        dropped, with a warning.
    method : {"lrt", "berger", "berger_ii", "berger_iii"}
        The likelihood-ratio test, or Berger's Test I, II or III. His tests also reject when every
        z is in the same narrow cell: they are more powerful, can reject on weak evidence, and have
        no p-value. If the size of one is not controlled, it warns and reports the true size. A
        two-sided "berger" is Test III.
    alpha : float
        The level, below 0.5.
    df : float, optional
        The degrees of freedom, if the covariance is a known matrix times an estimated variance.
        The one-sided likelihood-ratio test is exact for a sample covariance matrix too.
    alternative : {"greater", "less", "two-sided"}, optional
        Every contrast is positive (the default, except for Test III); every one is negative; or
        either of these.
    var_name : str, optional
        The name of the posterior variable, by keyword.
    coords : dict, optional
        The labels to take along each of its dimensions, in order.
    extend_inferencedata : bool
        Store the result in the fit, from which `Inequalities.from_idata` reads it.

    Returns
    -------
    Inequalities

    References
    ----------
    Berger, R. L. (1988). Uniformly more powerful tests for hypotheses concerning linear
    inequalities and normal means. Institute of Statistics Mimeo Series 1913.

    Examples
    --------
    >>> import numpy as np
    >>> import ppcheck
    >>> result = ppcheck.linear_inequalities([1.0, 2.1, 3.0], 0.1 * np.eye(3), "simple_order")
    >>> result.reject, round(result.pvalue, 4)
    (True, 0.0221)
    """
    rule = read_rule(method, alpha, df, alternative)
    is_fit = _validate.is_idata(estimates)
    if isinstance(covariance, str) and not is_fit:
        raise TypeError(
            f"covariance must be a matrix, not {covariance!r}: call linear_inequalities(estimates, "
            "covariance, contrasts), or linear_inequalities(idata, var_name, contrasts)"
        )
    if isinstance(covariance, str) and var_name is None:
        var_name, covariance = covariance, None
    elif isinstance(covariance, str) and contrasts is None:
        contrasts, covariance = covariance, None
    if var_name is None:
        if is_fit:
            raise TypeError(
                "a fit must be followed by a variable's name, as in "
                "linear_inequalities(idata, 'dose', 'simple_order')"
            )
        if coords is not None or extend_inferencedata:
            raise ValueError("coords and extend_inferencedata need an idata and a variable's name")
        return _warned(_from_arrays(estimates, covariance, contrasts, rule))
    if covariance is not None or df is not None:
        raise ValueError("the posterior supplies the covariance: leave covariance and df out")
    # xarray and ArviZ load for this form only.
    from ppcheck.inequalities._posterior import from_posterior

    return _warned(
        from_posterior(estimates, var_name, contrasts, rule, coords, extend_inferencedata)
    )


def qualitative_interaction(
    estimates: ArrayLike,
    covariance: ArrayLike,
    method: str = "lrt",
    alpha: float = 0.05,
    *,
    df: float | None = None,
) -> Inequalities:
    """Test whether a treatment helps in one of two subgroups and harms in the other.

    This is the two-sided test of the contrasts (1, 0) and (0, -1). The likelihood-ratio test is
    then Gail and Simon's, and "berger" is Test III.

    Parameters
    ----------
    estimates : array_like of shape (2,)
        The treatment's effect in each subgroup.
    covariance : array_like of shape (2, 2)
        Their covariance: ``np.diag(se**2)`` for separate subgroups.
    method, alpha, df
        As in `linear_inequalities`.

    Returns
    -------
    Inequalities

    References
    ----------
    Berger, R. L. (1988). Uniformly more powerful tests for hypotheses concerning linear
    inequalities and normal means. Institute of Statistics Mimeo Series 1913.

    Examples
    --------
    >>> import numpy as np
    >>> from ppcheck.inequalities import qualitative_interaction
    >>> round(qualitative_interaction([-0.9, 1.2], np.diag([0.5**2, 0.4**2])).pvalue, 4)
    0.0359
    """
    rule = read_rule(method, alpha, df, "two-sided")
    if (shape := _validate.numbers(estimates, "estimates").shape) != (2,):
        raise ValueError(f"estimates must hold the effects in two subgroups, but has shape {shape}")
    return _warned(_from_arrays(estimates, covariance, INTERACTION, rule))


def _from_arrays(
    estimates: ArrayLike, covariance: ArrayLike | None, contrasts: ArrayLike | None, rule: Rule
) -> Inequalities:
    values = _validate.sample(estimates, "estimates", minimum=1, constant=True)
    matrix, rows = read_design(covariance, contrasts, len(values))
    return decide(
        values, build_problem(matrix, rows), rule, _names(estimates, covariance, contrasts)
    )


def _names(
    estimates: ArrayLike, covariance: ArrayLike | None, contrasts: ArrayLike | None
) -> list[str]:
    """Take names from a pandas Series, and refuse a DataFrame that orders them differently."""
    if not hasattr(estimates, "iloc"):
        return [f"x[{i}]" for i in range(np.size(estimates))]
    from ppcheck._tables import as_pandas

    index = list(cast("pd.Series", estimates).index)
    for argument, table in (("covariance", covariance), ("contrasts", contrasts)):
        columns = list(getattr(as_pandas(table), "columns", index))
        if columns != index and set(columns) == set(index):
            raise ValueError(
                f"{argument} has its columns in another order than estimates: reindex it"
            )
    return [name if isinstance(name, str) else f"x[{name}]" for name in index]


def _warned(result: Inequalities) -> Inequalities:
    for problem in result.notes:
        warn(problem)
    return result

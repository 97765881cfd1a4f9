"""Section 2: the general linear hypothesis, with a bound on its noncentrality."""

import math
from functools import partial

import numpy as np
from numpy.typing import ArrayLike
from scipy import linalg

from ppcheck import _validate as validate
from ppcheck._numerics import noncentral_f_tails
from ppcheck._storable import replayable
from ppcheck._validate import Floats
from ppcheck.hodges_lehmann._bounds import first_accepted
from ppcheck.hodges_lehmann._result import HodgesLehmannResult
from ppcheck.hodges_lehmann._samples import summarise


@replayable
def linear_hypothesis(
    f: float, dfn: float, dfd: float, noncentrality: float = 0.0
) -> HodgesLehmannResult:
    """Test that the noncentrality of an F statistic is at most a tolerance.

    Parameters
    ----------
    f : float
        The usual F statistic.
    dfn, dfd : float
        Its degrees of freedom. `dfd` is infinite when the variance is known.
    noncentrality : float, default 0
        The tolerance: the hypothesis sum of squares of the true means, over the error variance.
        With n observations it is n times the square of Cohen's f. 0 gives the ordinary F-test.

    Returns
    -------
    HodgesLehmannResult
        Exact for normal errors with one variance. The estimate is dfn * (f - 1), or 0 if f < 1.

    References
    ----------
    Hodges, J. L. and Lehmann, E. L. (1954). Testing the approximate validity of statistical
    hypotheses. *Journal of the Royal Statistical Society B* 16, 261-268.

    Examples
    --------
    >>> round(linear_hypothesis(6.5, 3, 40, noncentrality=4).pvalue, 4)
    0.0337
    """
    f = validate.number(f, "f")
    dfn, dfd = validate.positive(dfn, "dfn"), validate.positive(dfd, "dfd", infinite=True)
    noncentrality = validate.number(noncentrality, "noncentrality", infinite=True)
    for name, value in (("f", f), ("noncentrality", noncentrality)):
        if value < 0:
            raise ValueError(f"{name} must not be negative, but is {value:g}")
    pvalue_at = partial(_pvalue, f, dfn, dfd)
    return HodgesLehmannResult(
        statistic=f,
        pvalue=1.0 if math.isinf(noncentrality) else pvalue_at(noncentrality),
        estimate=dfn * max(f - 1, 0.0),
        bounds=(0.0, noncentrality),
        null=0.0,
        parameter="noncentrality",
        scale="difference",
        method="Noncentral F-test",
        guarantee="exact",
        df=dfd,
        _invert=partial(first_accepted, pvalue_at, step=max(1.0, f / 4)),
        _equivalence=partial(_equivalence_pvalue, f, dfn, dfd, noncentrality),
    )


def linear_hypothesis_from_groups(
    *groups: ArrayLike, noncentrality: float = 0.0
) -> HodgesLehmannResult:
    """Test that the means of normal groups are nearly equal: one-way analysis of variance.

    Parameters
    ----------
    *groups : array_like
        Two or more samples with a common variance.
    noncentrality : float, default 0
        The tolerance for sum(n_i * (mean_i - overall mean)**2) / variance.

    Returns
    -------
    HodgesLehmannResult
        As `linear_hypothesis` returns.

    References
    ----------
    Hodges, J. L. and Lehmann, E. L. (1954). Testing the approximate validity of statistical
    hypotheses. *Journal of the Royal Statistical Society B* 16, 261-268.

    Examples
    --------
    >>> groups = [4.1, 5.0, 4.6, 5.3], [6.2, 7.1, 6.4, 6.9], [5.1, 4.4, 5.6, 5.0]
    >>> round(linear_hypothesis_from_groups(*groups, noncentrality=12 * 0.5**2).pvalue, 4)
    0.0081
    """
    if len(groups) < 2:
        raise ValueError(f"groups must be at least 2 samples, one an argument, not {len(groups)}")
    means, sds, sizes = np.transpose(
        [
            summarise(validate.sample(group, f"groups[{index}]", minimum=1, constant=True))
            for index, group in enumerate(groups)
        ]
    )
    if not sds.any():
        raise ValueError("groups are each constant, so they say nothing about the error variance")
    means -= means[0]
    between = linalg.norm(np.sqrt(sizes) * (means - np.average(means, weights=sizes)))
    within = linalg.norm(np.sqrt(sizes - 1) * sds)
    dfd = int(sizes.sum()) - len(groups)
    return _from_norms(between / within, len(groups) - 1, dfd, noncentrality)


def linear_hypothesis_from_design(
    y: ArrayLike,
    design: ArrayLike,
    contrasts: ArrayLike,
    noncentrality: float = 0.0,
    *,
    values: ArrayLike = 0.0,
) -> HodgesLehmannResult:
    """Test that ``contrasts @ beta`` is near `values`, in the regression of y on `design`.

    Parameters
    ----------
    y : array_like, shape (n,)
        The response.
    design : array_like, shape (n, p)
        The design matrix. No intercept is added. Its columns may be dependent.
    contrasts : array_like, shape (r, p) or (p,)
        One estimable contrast in each row. Redundant rows add no degrees of freedom.
    noncentrality : float, default 0
        The tolerance, as in `linear_hypothesis`.
    values : float or array_like, default 0
        The ideal value of each contrast.

    Returns
    -------
    HodgesLehmannResult
        As `linear_hypothesis` returns.

    References
    ----------
    Hodges, J. L. and Lehmann, E. L. (1954). Testing the approximate validity of statistical
    hypotheses. *Journal of the Royal Statistical Society B* 16, 261-268.

    Examples
    --------
    >>> design = np.column_stack([np.ones(6), np.arange(6)])
    >>> y = [0.2, 1.4, 1.7, 3.3, 3.8, 5.4]
    >>> round(linear_hypothesis_from_design(y, design, [0, 1], noncentrality=20).pvalue, 4)
    0.038
    """
    response = validate.sample(y, "y")
    matrix, rows, targets = _checked_design(response.size, design, contrasts, values)

    # Columns of one size keep the ranks independent of the covariates' units.
    units = np.abs(matrix).max(axis=0)
    units[units == 0] = 1
    basis, stretch, directions = _reduced_svd(matrix / units)
    rows = rows / units
    sizes = np.abs(rows).max(axis=1)
    if not sizes.all():
        raise ValueError("contrasts has a row of zeros, which tests nothing: drop it")
    rows, targets = rows / sizes[:, None], targets / sizes
    if not np.allclose(rows @ directions.T @ directions, rows, rtol=0, atol=1e-8):
        raise ValueError(
            "contrasts are not estimable: each row must be a combination of the rows of design"
        )
    dfd = response.size - stretch.size
    effects = basis.T @ response
    error = linalg.norm(response - basis @ effects)
    if dfd == 0 or error <= 1e-14 * linalg.norm(response):
        raise ValueError("design fits y exactly, which leaves nothing to estimate the variance")

    mixing, strength, tested = _reduced_svd(rows @ directions.T / stretch)
    if linalg.norm(targets - mixing @ (mixing.T @ targets)) > 1e-8 * linalg.norm(targets):
        raise ValueError("values contradict each other, given the redundant rows of contrasts")
    departure = linalg.norm(tested @ effects - mixing.T @ targets / strength)
    return _from_norms(departure / error, strength.size, dfd, noncentrality)


def _pvalue(f: float, dfn: float, dfd: float, noncentrality: float) -> float:
    return noncentral_f_tails(f, dfn, dfd, noncentrality)[1]


def _equivalence_pvalue(f: float, dfn: float, dfd: float, noncentrality: float) -> float:
    if noncentrality == 0:  # however small F is, no noncentrality is below 0
        return 1.0
    return 0.0 if math.isinf(noncentrality) else noncentral_f_tails(f, dfn, dfd, noncentrality)[0]


def _checked_design(
    size: int, design: ArrayLike, contrasts: ArrayLike, values: ArrayLike
) -> tuple[Floats, Floats, Floats]:
    matrix = validate.numbers(design, "design")
    if matrix.ndim != 2 or len(matrix) != size or not matrix.any():
        raise ValueError(
            f"design must be a nonzero matrix with a row for each of the {size} values of y, "
            f"but has shape {matrix.shape}"
        )
    rows = np.atleast_2d(validate.numbers(contrasts, "contrasts"))
    if rows.ndim != 2 or rows.shape[1] != matrix.shape[1] or rows.size == 0:
        raise ValueError(
            f"contrasts must have {matrix.shape[1]} columns, as design has, "
            f"but has shape {rows.shape}"
        )
    targets = validate.numbers(values, "values")
    if targets.shape not in ((), (len(rows),)):
        raise ValueError(
            f"values must be one number, or one for each of the {len(rows)} contrasts, "
            f"but has shape {targets.shape}"
        )
    return matrix, rows, targets


def _reduced_svd(matrix: Floats) -> tuple[Floats, Floats, Floats]:
    left, values, right = np.linalg.svd(matrix, full_matrices=False)
    kept = values > values[0] * max(*matrix.shape, 100) * np.finfo(float).eps
    return left[:, kept], values[kept], right[kept]


def _from_norms(ratio: float, dfn: int, dfd: int, noncentrality: float) -> HodgesLehmannResult:
    """Test from the square root of the hypothesis sum of squares over that of the errors."""
    return linear_hypothesis(min(ratio, 1e140) ** 2 * dfd / dfn, dfn, dfd, noncentrality)

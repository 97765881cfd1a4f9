"""Contrasts: the named families, and the geometry of the cone that they define."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import nnls

from ppcheck import _validate
from ppcheck._validate import Floats

NAMES = ("signs", "simple_order", "simple_loop", "simple_tree")
# These have the same sign when the effects in two subgroups have opposite signs.
INTERACTION = ((1, 0), (0, -1))
_MOST_CONTRASTS = 500
# Rows have length 1, so this is an angle.
_IN_CONE = 1e-10


def contrast_matrix(name: str, n: int) -> Floats:
    """Return the rows b of a named set of inequalities b @ means > 0.

    Parameters
    ----------
    name : {"signs", "simple_order", "simple_loop", "simple_tree"}
        Every mean is positive; the means increase; the first is the smallest and the last the
        largest; the first is the smallest.
    n : int
        The number of means.

    Returns
    -------
    ndarray of shape (contrasts, n)

    References
    ----------
    Berger, R. L. (1988). Uniformly more powerful tests for hypotheses concerning linear
    inequalities and normal means. Institute of Statistics Mimeo Series 1913.

    Examples
    --------
    >>> from ppcheck.inequalities import contrast_matrix
    >>> contrast_matrix("simple_order", 3)
    array([[-1.,  1.,  0.],
           [ 0., -1.,  1.]])
    """
    _validate.choice(name, "contrasts", NAMES)
    n = _validate.count(n, "n", minimum=1)
    fewest = {"signs": 1, "simple_loop": 3}.get(name, 2)
    if n < fewest:
        raise ValueError(f"contrasts={name!r} needs at least {fewest} means, but there are {n}")
    check_count(name, n)
    unit = np.eye(n)
    if name == "simple_order":
        return unit[1:] - unit[:-1]
    if name == "simple_loop":
        return np.vstack([unit[1:-1] - unit[0], unit[-1] - unit[1:-1]])
    return unit if name == "signs" else unit[1:] - unit[0]


def read_contrasts(contrasts: str | ArrayLike | None, n: int) -> Floats:
    """Return a matrix with one row for each inequality and one column for each of n means."""
    if contrasts is None:
        raise TypeError(f"contrasts is required: a matrix, or one of {', '.join(map(repr, NAMES))}")
    check_count(contrasts, n)
    if isinstance(contrasts, str):
        return contrast_matrix(contrasts, n)
    matrix = np.atleast_2d(_validate.numbers(contrasts, "contrasts"))
    if matrix.ndim != 2 or matrix.shape[1] != n or not matrix.size:
        raise ValueError(
            f"contrasts must have a row for each inequality and {n} columns, one for each mean, "
            f"but has shape {matrix.shape}"
        )
    return matrix


def essential_rows(contrasts: Floats) -> list[int]:
    """Return the rows that the others do not imply. Refuse inequalities that cannot all hold."""
    if (zero := np.flatnonzero(~contrasts.any(axis=1))).size:
        raise ValueError(
            f"the alternative is empty: row {zero[0]} of contrasts is zero, so it is never "
            "positive. Remove it"
        )
    rows = _balanced(contrasts)
    kept = list(range(len(rows)))
    if np.linalg.matrix_rank(rows, tol=10 * _IN_CONE) == len(rows):
        return kept
    # Gordan's theorem: the cone is empty exactly when zero is a weighted mean of the rows.
    weights, distance = _nearest(np.c_[rows, np.ones(len(rows))], np.r_[np.zeros(rows.shape[1]), 1])
    if distance < _IN_CONE:
        culprits = ", ".join(map(str, np.flatnonzero(weights > _IN_CONE)))
        raise ValueError(
            f"the alternative is empty: rows {culprits} of contrasts contradict one another, so "
            "no means satisfy them all. Remove or reverse one of them"
        )
    for row in reversed(range(len(rows))):
        others = [other for other in kept if other != row]
        if others and _nearest(rows[others], rows[row])[1] < _IN_CONE:
            kept = others
    return kept


def describe(row: Floats, names: Sequence[str]) -> str:
    """Write a contrast as a formula, with its positive terms first."""
    text = ""
    for i in [*np.flatnonzero(row > 0), *np.flatnonzero(row < 0)]:
        factor = "" if abs(row[i]) == 1 else f"{abs(row[i]):.4g} "
        text += f" {'+' if row[i] > 0 else '-'} {factor}{names[i]}"
    return text[3:] if text.startswith(" +") else f"-{text[3:]}"


def check_count(contrasts: Any, n: int) -> None:
    """Refuse too many contrasts of n means, without reading them."""
    if isinstance(contrasts, str):
        count = {"signs": n, "simple_loop": 2 * (n - 2)}.get(contrasts, n - 1)
    else:
        first = contrasts[:1] if isinstance(contrasts, list | tuple) else contrasts
        count = len(contrasts) if np.ndim(first) == 2 else 1
    if count > _MOST_CONTRASTS:
        raise ValueError(f"contrasts has {count} rows, and the limit is {_MOST_CONTRASTS}")


def _balanced(contrasts: Floats) -> Floats:
    """Remove the units of the means and of the contrasts, neither of which changes the cone."""
    rows = contrasts[:, contrasts.any(axis=0)]
    for axis in (1, 0, 1):
        rows = rows / np.abs(rows).max(axis=axis, keepdims=True)
    return rows / np.linalg.norm(rows, axis=1, keepdims=True)


def _nearest(rows: Floats, target: Floats) -> tuple[Floats, float]:
    """The combination of rows with no negative weight that is nearest the target."""
    weights = nnls(rows.T, target, maxiter=30 * len(rows))[0]
    return weights, float(np.linalg.norm(weights @ rows - target))

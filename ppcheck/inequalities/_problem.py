"""Validated inputs: the covariance, and the contrasts that remain to be tested."""

from collections.abc import Sized
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ppcheck import _validate
from ppcheck._validate import Floats
from ppcheck.inequalities._contrasts import check_count, essential_rows, read_contrasts

# A correlation this small is a rounded zero.
_ZERO_CORRELATION = 1e-12


@dataclass(frozen=True, eq=False)
class Problem:
    """The essential contrasts, and the joint distribution of their z statistics."""

    covariance: Floats
    contrasts: Floats
    redundant: tuple[int, ...]
    rows: tuple[int, ...]
    errors: Floats
    correlation: Floats

    def standardised(self, means: Floats) -> Floats:
        """Each contrast of the means, over its standard error."""
        return means @ self.contrasts.T / self.errors


def build_problem(covariance: Floats, contrasts: Floats) -> Problem:
    """Drop the redundant contrasts, and standardise the rest."""
    rows = essential_rows(contrasts)
    redundant = tuple(sorted(set(range(len(contrasts))) - set(rows)))
    deviations, among_means = _correlation(covariance)
    # Scaled like this, no product overflows whatever the units.
    weights = contrasts[rows] * deviations
    largest = np.abs(weights).max(axis=1)
    weights = weights / np.where(largest > 0, largest, 1)[:, None]
    spreads, correlation = _correlation(weights @ among_means @ weights.T)
    if (flat := np.flatnonzero(spreads < 1e-7)).size:
        raise ValueError(
            f"row {rows[flat[0]]} of contrasts has no variance under this covariance, so it "
            "cannot be tested: remove it"
        )
    correlation[np.abs(correlation) < _ZERO_CORRELATION] = 0
    return Problem(
        covariance, contrasts[rows], redundant, tuple(rows), largest * spreads, correlation
    )


def read_design(
    covariance: ArrayLike | None, contrasts: str | ArrayLike | None, n: int | None = None
) -> tuple[Floats, Floats]:
    """The covariance and the contrasts. Too many are refused before the covariance is factored."""
    check_count(contrasts, n or (len(covariance) if isinstance(covariance, Sized) else 0))
    matrix = read_covariance(covariance, n)
    return matrix, read_contrasts(contrasts, len(matrix))


def read_covariance(covariance: ArrayLike | None, n: int | None = None) -> Floats:
    """Return a symmetric, positive definite matrix, n by n if n is given."""
    if covariance is None:
        raise TypeError("covariance is required: for independent estimates, np.diag(se**2)")
    matrix = _validate.numbers(covariance, "covariance")
    rows = n or (len(matrix) if matrix.ndim else 0)
    if matrix.shape != (rows, rows) or not matrix.size:
        raise ValueError(
            f"covariance must be a square matrix with a row for each of the {rows} means, but has "
            f"shape {matrix.shape}: for independent estimates, pass np.diag(se**2)"
        )
    if (np.diag(matrix) <= 0).any():
        raise ValueError(
            "covariance must be positive definite, but has the variance "
            f"{np.diag(matrix).min():g} on its diagonal"
        )
    deviations = np.sqrt(np.diag(matrix))
    scaled = matrix / deviations / deviations[:, None]
    if np.abs(scaled - scaled.T).max() > 1e-6:
        raise ValueError("covariance must be symmetric and positive definite, but is not symmetric")
    smallest = np.linalg.eigvalsh(scaled)[0]
    if smallest <= 1e-13:
        raise ValueError(
            "covariance must be positive definite, but its correlation matrix has the eigenvalue "
            f"{smallest:.3g}: check its entries, or drop an estimate that the others determine"
        )
    return matrix / 2 + matrix.T / 2


def _correlation(covariance: Floats) -> tuple[Floats, Floats]:
    deviations = np.sqrt(np.maximum(np.diag(covariance), 0))
    safe = np.where(deviations > 0, deviations, 1)
    correlation = np.clip(covariance / safe / safe[:, None], -1, 1)
    np.fill_diagonal(correlation, 1)
    return deviations, correlation / 2 + correlation.T / 2

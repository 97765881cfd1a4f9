"""Correlated components. Each has its marginal law, and `given` its law given those before it."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy import linalg

from ppcheck._engine.families._continuous import Normal, StudentT
from ppcheck._engine.families._law import Distribution, Family
from ppcheck._engine.graph import car_spectrum

_LARGEST_INVERTED = 30


def _diagonal(matrix: np.ndarray) -> np.ndarray:
    return np.diagonal(matrix, axis1=-2, axis2=-1)


def _solved(root: np.ndarray, residuals: np.ndarray) -> np.ndarray:
    """Each vector of residuals, divided by its lower triangular root."""
    if root.shape[-1] <= _LARGEST_INVERTED:
        return np.einsum("...ij,...j->...i", np.linalg.inv(root), residuals)
    shape = np.broadcast_shapes(root.shape[:-1], residuals.shape)
    result, residuals = np.empty(shape), np.broadcast_to(residuals, shape)
    for index in np.ndindex(root.shape[:-2]):
        rows = tuple(slice(None) if n == 1 else i for i, n in zip(index, root.shape, strict=False))
        columns = residuals[rows].reshape(-1, shape[-1]).T
        solution = linalg.solve_triangular(root[index], columns, lower=True, check_finite=False)
        result[rows] = solution.T.reshape(result[rows].shape)
    return result


@dataclass
class Correlated(Normal):
    """`whiten` turns residuals into independent standard normal ones."""

    whiten: Callable[[np.ndarray], np.ndarray]
    is_dependent = True

    def given(self, y: np.ndarray) -> Distribution:
        try:
            return Normal(y - self.sigma * self.whiten(y - self.mu), self.sigma)
        except np.linalg.LinAlgError:
            # A singular covariance leaves some components nothing of their own.
            return self


class _Root:
    """Factored at the first need, once for the data and the replicates."""

    def __init__(self, covariance: np.ndarray) -> None:
        self._covariance = covariance
        self._root: np.ndarray | None = None

    def __call__(self) -> np.ndarray:
        if self._root is None:
            self._root = np.linalg.cholesky(self._covariance)
        return self._root


def _normal(mu: np.ndarray, covariance: np.ndarray) -> Distribution:
    root = _Root(covariance)
    return Correlated(mu, np.sqrt(_diagonal(covariance)), lambda x: _solved(root(), x))


def _matrix_normal(mu: np.ndarray, rows: np.ndarray, columns: np.ndarray) -> Distribution:
    def whiten(residuals: np.ndarray) -> np.ndarray:
        across = _solved(columns[..., None, :, :], residuals)
        return _solved(rows[..., None, :, :], across.swapaxes(-1, -2)).swapaxes(-1, -2)

    down, across = (np.linalg.norm(root, axis=-1) for root in (rows, columns))
    return Correlated(mu, down[..., None] * across[..., None, :], whiten)


def _car(
    mu: np.ndarray, neighbours: np.ndarray, alpha: np.ndarray, tau: np.ndarray, *_: object
) -> Distribution:
    roots, eigenvalues, vectors = car_spectrum(neighbours)
    precisions = tau[..., None] * (1 - alpha[..., None] * eigenvalues)
    times = partial(np.tensordot, axes=1)

    def whiten(residuals: np.ndarray) -> np.ndarray:
        # Areas have no order, and the symmetric root keeps each residual near its own area.
        return times(times(roots * residuals, vectors) * np.sqrt(precisions), vectors.T)

    return Correlated(mu, np.sqrt(times(1 / precisions, vectors.T**2)) / roots, whiten)


class _CorrelatedT(StudentT):
    is_dependent = True

    def __init__(self, nu: np.ndarray, mu: np.ndarray, scale: np.ndarray) -> None:
        super().__init__(nu[..., None], mu, np.sqrt(_diagonal(scale)))
        self._root = _Root(scale)

    def given(self, y: np.ndarray) -> Distribution:
        try:
            white, sds = _solved(self._root(), y - self.mu), _diagonal(self._root())
        except np.linalg.LinAlgError:
            return self
        before, nu = np.cumsum(white**2, axis=-1) - white**2, self.nu + np.arange(y.shape[-1])
        return StudentT(nu, y - sds * white, sds * np.sqrt((self.nu + before) / nu))


MULTIVARIATE: dict[str, Family] = {
    "multivariate_normal": (_normal, 1),
    "multivariate_studentt": (_CorrelatedT, 2),
    "matrixnormal": (_matrix_normal, 2),
    "car": (_car, 3),
}

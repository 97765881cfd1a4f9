"""Hamiltonian Monte Carlo for a density that NumPy computes, with many chains in one batch.

The chains share their step size and mass matrix (as in Hoffman, Radul and Sountsov, 2021,
AISTATS), so that a short warm-up suffices.
"""

import numpy as np

from ppcheck._validate import Floats
from ppcheck.nulls._modes import LogDensity, Mode

_WINDOWS, _WINDOW = 4, 12
_ACCEPTANCE, _MOST_STEPS, _DIVERGED = 0.8, 30, 1000


@np.errstate(all="ignore")
def hamiltonian(
    target: LogDensity, mode: Mode, chains: int, draws: int, rng: np.random.Generator
) -> tuple[Floats, int]:
    """Points by chain and draw, and the number of divergences."""
    axes, size = mode.axes, mode.point.size
    points, step = np.tile(mode.point, (chains, 1)), size**-0.25
    kept, divergences = np.empty((chains, max(draws, _WINDOW), size)), 0
    for window in range(_WINDOWS + 1):
        is_warm, (logp, grad) = window == _WINDOWS, target.along(points, axes)
        for draw in range(draws if is_warm else _WINDOW):
            momenta, lengths = rng.standard_normal(points.shape), rng.uniform(0.6, 1.2, (chains, 1))
            energy, ahead, slope = (momenta**2).sum(axis=1) / 2 - logp, points, grad
            # A quarter of a period takes a standard normal to an independent draw.
            for _ in range(min(_MOST_STEPS, int(np.ceil(np.pi / 2 / step)))):
                momenta = momenta + step * lengths * slope / 2
                ahead = ahead + step * lengths * momenta @ axes
                found, slope = target.along(ahead, axes)
                momenta += step * lengths * (slope := np.nan_to_num(slope, posinf=0, neginf=0)) / 2
            error = np.nan_to_num((momenta**2).sum(axis=1) / 2 - found - energy, nan=np.inf)
            moved = np.log(rng.random(chains)) < -error
            points[moved], logp[moved], grad[moved] = ahead[moved], found[moved], slope[moved]
            kept[:, draw] = points
            if is_warm:
                divergences += int((error > _DIVERGED).sum())
            else:
                step *= np.exp(np.exp(-error.clip(0)).mean() - _ACCEPTANCE)
        if window < _WINDOWS - 1:
            seen = np.concatenate(list(kept[:, _WINDOW // 3 : _WINDOW]))
            seen = (seen - seen.mean(axis=0)) @ np.linalg.inv(axes)
            # Shrunk towards the last matrix, the more so in many dimensions.
            covariance = (seen.T @ seen + 2 * size * np.eye(size)) / (len(seen) + 2 * size)
            axes = np.linalg.cholesky(covariance).T @ axes
    return kept[:, :draws], divergences

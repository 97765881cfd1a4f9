"""Quadrature of a posterior with a few parameters, which gives each of its modes its weight.

The nodes are a scrambled Sobol sequence, laid over the modes by a mixture of t distributions
(Evans and Swartz, 1995). The mixture sets only the precision: the weights come from the model.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import special
from scipy.stats import qmc

from ppcheck._validate import Floats
from ppcheck.nulls._modes import BatchFunction, Mode

_DF = 4
_COMPONENTS_PER_MODE = 4
_MAX_ROUNDS, _PILOT_NODES = 20, 2048
_GOOD_EFFICIENCY, _FAIR_EFFICIENCY, _LEAST_EFFICIENCY = 0.6, 0.45, 0.15
_FEW = 5


class _Mixture(NamedTuple):
    shares: Floats
    centres: Floats
    roots: Floats  # Cholesky factors of the scale matrices.

    def nodes(self, count: int, rng: np.random.Generator) -> Floats:
        sequence = qmc.Sobol(self.centres.shape[1] + 3, rng=rng)
        cube = sequence.random_base2(int(np.ceil(np.log2(count)))) + 2.0**-31
        chosen = np.searchsorted(np.cumsum(self.shares)[:-1], cube[:, 0])
        # Two uniform numbers make a chi-square with four degrees of freedom.
        noise = special.ndtri(cube[:, 3:]) / np.sqrt(-np.log(cube[:, 1:2] * cube[:, 2:3]) / 2)
        return self.centres[chosen] + np.einsum("nij,nj->ni", self.roots[chosen], noise)

    def standardised(self, points: Floats) -> Floats:
        """The points as each component sees them: component, coordinate, point."""
        return np.linalg.inv(self.roots) @ (points.T - self.centres[..., None])

    def log_terms(self, standardised: Floats) -> Floats:
        volumes = np.log(np.diagonal(self.roots, axis1=1, axis2=2)).sum(axis=1)
        decay = np.log1p((standardised**2).sum(axis=1) / _DF) * (_DF + standardised.shape[1]) / 2
        return (np.log(self.shares) - volumes)[:, None] - decay

    def log_density(self, points: Floats) -> Floats:
        return _log_sum(self.log_terms(self.standardised(points)))

    def with_wide_tails(self) -> "_Mixture":
        return _Mixture(
            np.concatenate([0.92 * self.shares, 0.08 * self.shares]),
            np.concatenate([self.centres, self.centres]),
            np.concatenate([self.roots, 4 * self.roots]),
        )


def integrated(
    log_density: BatchFunction, modes: Sequence[Mode], count: int, rng: np.random.Generator
) -> tuple[Floats, Floats] | None:
    """Points in proportion to their weights, and their logp. None if a few nodes dominate."""
    mixture = _first_mixture(modes, rng)
    size = mixture.centres.shape[1]
    # In many dimensions the sequence is no better than chance, and a t is further from a normal.
    good, enough = (_GOOD_EFFICIENCY, count) if size <= _FEW else (_FAIR_EFFICIENCY, 4 * count)
    for _ in range(_MAX_ROUNDS):
        nodes = mixture.nodes(_PILOT_NODES, rng)
        weights = _weights(log_density(nodes) - mixture.log_density(nodes))
        mixture = _refit(mixture, nodes, weights)
        if _effective(weights) > good * len(nodes):
            break
    mixture, parts = mixture.with_wide_tails(), []
    while True:
        nodes = mixture.nodes(enough, rng)
        logp = log_density(nodes)
        parts.append((nodes, logp, logp - mixture.log_density(nodes)))
        nodes, logp, logs = map(np.concatenate, zip(*parts, strict=True))
        weights = _weights(logs)
        if not _effective(weights) > _LEAST_EFFICIENCY * len(nodes):
            return None
        # With so many nodes the rule errs by less than the draws that are taken from it.
        if _effective(weights) >= enough:
            chosen = rng.choice(len(nodes), count, p=weights / weights.sum())
            return nodes[chosen], logp[chosen]


def _weights(logs: Floats) -> Floats:
    return np.exp(logs - logs.max()) if np.isfinite(logs.max()) else np.zeros_like(logs)


def _effective(weights: Floats) -> float:
    return float(weights.sum() ** 2 / max((weights**2).sum(), 1e-300))


def _first_mixture(modes: Sequence[Mode], rng: np.random.Generator) -> _Mixture:
    top = max(mode.logp for mode in modes)
    centres, roots = [], []
    for mode in modes:
        if mode.logp > top - 50 or mode is modes[0]:
            root = np.linalg.qr(mode.axes).R.T
            root = root * np.sign(np.diag(root))
            noise = rng.standard_normal((_COMPONENTS_PER_MODE, mode.point.size))
            centres += list(mode.point + 0.5 * noise @ root.T)
            roots += [root] * _COMPONENTS_PER_MODE
    return _Mixture(np.full(len(roots), 1 / len(roots)), np.array(centres), np.array(roots))


def _refit(mixture: _Mixture, points: Floats, weights: Floats) -> _Mixture:
    """Steps of EM on weighted points."""
    # Capped weights, and shrinkage towards the old fit, keep a few points from collapsing it.
    weights = np.minimum(weights, np.sort(weights)[-10] + 1e-300)
    weights *= weights.sum() / (weights**2).sum() if weights.max() > 1e-100 else 0
    size, prior_weight = points.shape[1], 3.0
    for _ in range(3):
        seen = mixture.standardised(points)
        terms = mixture.log_terms(seen)
        owned = weights * np.exp(terms - _log_sum(terms))
        robust = (owned * (_DF + size) / (_DF + (seen**2).sum(axis=1)))[:, None]
        shifts = (robust * seen).sum(axis=2, keepdims=True) / (
            robust.sum(2, keepdims=True) + prior_weight
        )
        seen -= shifts
        counts = owned.sum(axis=1) + prior_weight
        scatter = (robust * seen) @ seen.transpose(0, 2, 1) + prior_weight * np.eye(size)
        mixture = _Mixture(
            counts / counts.sum(),
            mixture.centres + (mixture.roots @ shifts)[..., 0],
            mixture.roots @ np.linalg.cholesky(scatter / counts[:, None, None]),
        )
    return mixture


def _log_sum(terms: Floats) -> Floats:
    top = terms.max(axis=0)
    return top + np.log(np.exp(terms - top).sum(axis=0))

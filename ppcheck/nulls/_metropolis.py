"""Independence Metropolis sampling of a posterior with a few parameters.

NUTS would first compile for seconds, and would then stay in one mode, where a null model that
the data contradict often has two. Here the proposal is a mixture of t distributions fitted to
all the modes. It sets only the efficiency: the chains' target is the model's own density.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ppcheck._validate import Floats
from ppcheck._warnings import warn
from ppcheck.nulls._modes import LogDensity, Mode, find_mode
from ppcheck.predictive import effective_size

CHAINS = 4

_DF = 4
_COMPONENTS_PER_MODE = 4
_WARM_UP = 100
_MAX_ROUNDS = 20
_GOOD_EFFICIENCY = 0.6


class Chains(NamedTuple):
    points: Floats  # chain, draw, coordinate
    log_density: Floats
    accepted: NDArray[np.bool_]


class _Mixture(NamedTuple):
    shares: Floats
    centres: Floats
    roots: Floats  # Cholesky factors of the scale matrices.

    def draw(self, count: int, rng: np.random.Generator) -> Floats:
        chosen = rng.choice(len(self.shares), count, p=self.shares)
        noise = rng.standard_normal((count, self.centres.shape[1]))
        noise /= np.sqrt(rng.chisquare(_DF, (count, 1)) / _DF)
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


def sample(
    log_density: LogDensity, starts: Sequence[Floats], draws: int, rng: np.random.Generator
) -> Chains:
    """Run four chains. `starts` holds a point near each mode that the posterior may have."""
    if starts[0].size == 0:
        shape = (CHAINS, draws)
        return Chains(np.empty((*shape, 0)), np.zeros(shape), np.ones(shape, bool))
    proposal = _first_proposal([find_mode(log_density, start) for start in starts], rng)
    for _ in range(_MAX_ROUNDS):
        points = proposal.draw(min(max(draws, 1000), 3000), rng)
        proposal, efficiency = _refit(proposal, points, log_density(points))
        if efficiency > _GOOD_EFFICIENCY:
            break
    proposal = proposal.with_wide_tails()
    points = proposal.draw(CHAINS * (_WARM_UP + draws), rng)
    heights = log_density(points)
    kept = _metropolis(heights - proposal.log_density(points), rng)[:, _WARM_UP - 1 :]
    return Chains(points[kept[:, 1:]], heights[kept[:, 1:]], np.diff(kept) != 0)


def effective_draws(values: Floats) -> float:
    """The effective sample size of the mean of values by chain and draw, in any units."""
    return float(effective_size((values - values.mean())[..., None] / (np.ptp(values) or 1))[0])


def warn_if_unmixed(chains: Chains, subject: str, advice: str = "") -> None:
    """Warn unless every coordinate has mixed well enough for its Monte Carlo error to hold."""
    count = chains.accepted.size
    sizes = [effective_draws(values) for values in np.moveaxis(chains.points, -1, 0)]
    if chains.accepted.mean() < 0.2 or min(sizes, default=count) < count / 25:
        warn(
            f"the chains for {subject} mixed badly ({chains.accepted.mean():.0%} of proposals "
            f"accepted, {min(sizes):.0f} effective draws), so its posterior predictive p-value may "
            f"be wrong: check that the posterior is proper{advice}"
        )


def _first_proposal(modes: Sequence[Mode], rng: np.random.Generator) -> _Mixture:
    top = max(mode.height for mode in modes)
    if not np.isfinite(top):
        raise ValueError(
            "the model gives the data no density at its initial values: "
            "check that the priors allow the data, or set an initval"
        )
    centres, roots = [], []
    for mode in modes:
        if mode.height > top - 50:
            root = np.linalg.qr(mode.axes).R.T
            root = root * np.sign(np.diag(root))
            noise = rng.standard_normal((_COMPONENTS_PER_MODE, mode.point.size))
            centres += list(mode.point + 0.5 * noise @ root.T)
            roots += [root] * _COMPONENTS_PER_MODE
    return _Mixture(np.full(len(roots), 1 / len(roots)), np.array(centres), np.array(roots))


def _refit(mixture: _Mixture, points: Floats, heights: Floats) -> tuple[_Mixture, float]:
    """Steps of EM on importance-weighted points, and the efficiency of the old mixture."""
    log_weights = heights - mixture.log_density(points)
    weights = np.exp(log_weights - log_weights.max())
    efficiency = weights.sum() ** 2 / (weights**2).sum() / len(points)
    # Capped weights, and a pull towards the old fit, keep a few points from collapsing it.
    weights = np.minimum(weights, np.sort(weights)[-10] + 1e-300)
    weights *= weights.sum() / (weights**2).sum() if weights.max() > 1e-100 else 0
    size, pull = points.shape[1], 3.0
    for _ in range(3):
        seen = mixture.standardised(points)
        terms = mixture.log_terms(seen)
        owned = weights * np.exp(terms - _log_sum(terms))
        robust = (owned * (_DF + size) / (_DF + (seen**2).sum(axis=1)))[:, None]
        shifts = (robust * seen).sum(axis=2, keepdims=True) / (robust.sum(2, keepdims=True) + pull)
        seen -= shifts
        counts = owned.sum(axis=1) + pull
        scatter = (robust * seen) @ seen.transpose(0, 2, 1) + pull * np.eye(size)
        mixture = _Mixture(
            counts / counts.sum(),
            mixture.centres + (mixture.roots @ shifts)[..., 0],
            mixture.roots @ np.linalg.cholesky(scatter / counts[:, None, None]),
        )
    return mixture, efficiency


def _metropolis(log_weights: Floats, rng: np.random.Generator) -> NDArray[np.int64]:
    """The index of the proposal at which each chain stands after each step."""
    weights = log_weights.tolist()
    hurdles = (log_weights + rng.standard_exponential(len(weights))).tolist()
    length, current, path = len(weights) // CHAINS, 0, []
    for step, hurdle in enumerate(hurdles):
        if step % length == 0 or hurdle > weights[current]:
            current = step
        path.append(current)
    return np.reshape(path, (CHAINS, length))


def _log_sum(terms: Floats) -> Floats:
    top = terms.max(axis=0)
    return top + np.log(np.exp(terms - top).sum(axis=0))

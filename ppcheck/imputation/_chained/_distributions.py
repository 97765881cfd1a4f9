"""What an imputation method returns: a distribution for each gap, in each chain.

`draw` samples it. `tilt` takes a Markov step that leaves its product with the likelihood of the
analysis invariant (Bartlett, Seaman, White and Carpenter, 2015). Values are (chains, gaps).
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
from numpy.random import Generator
from scipy import special

from ppcheck._validate import Floats
from ppcheck.imputation._chained._linear import pick

# From candidates of the shape (chains, gaps, candidates) to the log likelihood of each.
LogLikelihood: TypeAlias = Callable[[Floats], Floats]

CANDIDATES = 10
# Proposals are wider than the covariate's distribution, as an extreme outcome needs its tails.
_PROPOSAL_SD = 1.8
_LOCAL_LOG_SDS = (-4.0, -0.35)


def _resample(candidates: Floats, log_weights: Floats, rng: Generator) -> Floats:
    """The current value is the first candidate, which makes importance resampling exact."""
    chosen = pick(np.where(np.isnan(log_weights), -np.inf, log_weights), rng)
    return np.take_along_axis(candidates, chosen[..., None], -1)[..., 0]


class Distribution:
    def sample(self, rng: Generator, count: int) -> Floats:
        """Independent draws, along a new last axis."""
        raise NotImplementedError

    def draw(self, rng: Generator) -> Floats:
        return self.sample(rng, 1)[..., 0]

    def tilt(self, current: Floats, loglike: LogLikelihood, rng: Generator) -> Floats:
        candidates = np.concatenate([current[..., None], self.sample(rng, 2 * CANDIDATES)], -1)
        return _resample(candidates, loglike(candidates), rng)


@dataclass
class Counts(Distribution):
    log_mean: Floats

    def sample(self, rng: Generator, count: int) -> Floats:
        mean = np.exp(np.minimum(self.log_mean, 36))[..., None]
        return rng.poisson(mean, (*self.log_mean.shape, count)).astype(float)


@dataclass
class Levels(Distribution):
    """`logs` is (chains, gaps, levels). A draw is the number of its `margins` above zero."""

    logs: Floats
    margins: Floats | None = None

    def draw(self, rng: Generator) -> Floats:
        totals = np.exp(self.logs - self.logs.max(axis=2, keepdims=True)).cumsum(axis=2)
        noise = rng.logistic(size=(*totals.shape[:2], 1))
        self.margins = noise - special.logit(totals[..., :-1] / totals[..., -1:])
        return (self.margins > 0).sum(axis=2).astype(float)

    def tilt(self, current: Floats, loglike: LogLikelihood, rng: Generator) -> Floats:
        levels = np.broadcast_to(np.arange(self.logs.shape[2], dtype=float), self.logs.shape)
        self.logs = self.logs + np.nan_to_num(loglike(levels), nan=-1e300, neginf=-1e300)
        return self.draw(rng)


@dataclass
class Normal(Distribution):
    """Normal after `forward`, which `backward` undoes, and truncated to `bounds`."""

    mean: Floats
    sd: Floats
    bounds: tuple[float, float]
    forward: Callable[[Floats], Floats]
    backward: Callable[[Floats], Floats]

    def _scores(self, values: Floats) -> Floats:
        return (self.forward(values) - self.mean[..., None]) / self.sd[..., None]

    def _values(self, scores: Floats) -> Floats:
        return self.backward(self.mean[..., None] + self.sd[..., None] * scores)

    def sample(self, rng: Generator, count: int) -> Floats:
        low, high = (self._scores(np.full((1, 1, 1), bound)) for bound in self.bounds)
        # Invert the distribution function in the lower tail, where it keeps its precision.
        sign = np.where(low > 0, -1, 1)
        low, high = np.minimum(sign * low, sign * high), np.maximum(sign * low, sign * high)
        share = rng.uniform(1e-300, 1, (*self.mean.shape, count))
        logs = np.logaddexp(
            special.log_ndtr(low) + np.log1p(-share), special.log_ndtr(high) + np.log(share)
        )
        return np.clip(self._values(sign * special.ndtri_exp(logs)), *self.bounds)

    def tilt(self, current: Floats, loglike: LogLikelihood, rng: Generator) -> Floats:
        def step(current: Floats, proposed: Floats, precision: float) -> Floats:
            scores = np.concatenate([self._scores(current[..., None]), proposed], axis=-1)
            values = self._values(scores)
            values[..., 0] = current
            inside = (self.bounds[0] <= values) & (values <= self.bounds[1])
            logs = loglike(np.where(inside, values, current[..., None])) - precision * scores**2 / 2
            return _resample(values, np.where(inside, logs, -np.inf), rng)

        shape = (*current.shape, CANDIDATES)
        current = step(current, rng.normal(0, _PROPOSAL_SD, shape), 1 - _PROPOSAL_SD**-2)
        # Then nearby, for a sharp likelihood. Candidates and the current value are exchangeable
        # around a shared centre (Tjelmeland, 2004).
        noise = rng.standard_normal((*current.shape, CANDIDATES // 2))
        sds = np.exp(rng.uniform(*_LOCAL_LOG_SDS, (*current.shape, 1)))
        nearby = self._scores(current[..., None]) + sds * (noise[..., :1] + noise[..., 1:])
        return step(current, nearby, 1)

"""Series, whose every value has a law given the values before it."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
from scipy import signal

from ppcheck._engine.families._continuous import Normal
from ppcheck._engine.families._law import Distribution


@dataclass
class Series(Distribution):
    """It has no closed form until it is `given` its values."""

    one_step: Callable[[np.ndarray], Distribution]
    time_axis: int = field(default=-1)
    is_dependent = True

    def given(self, y: np.ndarray) -> Distribution:
        return self.one_step(y)


@dataclass
class _OneStep(Distribution):
    """`first` is the law of the first values, and `later` that of the others less `shift`.

    Those two have time on their `own_axis`, and the data have it on `axis`.
    """

    first: Distribution
    later: Distribution
    shape: tuple[int, ...]
    order: int
    shift: np.ndarray | float = 0.0
    axis: int = -1
    own_axis: int = -1

    def __post_init__(self) -> None:
        self.kind = "continuous" if self.later.kind == "continuous" else "count"

    def _join(self, first: np.ndarray, later: np.ndarray) -> np.ndarray:
        pieces, shape = [], [max(len(first), len(later)), *self.shape[1:]]
        for piece, length in ((first, self.order), (later, shape[self.own_axis] - self.order)):
            shape[self.own_axis] = length
            pieces.append(np.broadcast_to(piece, shape))
        return np.moveaxis(np.concatenate(pieces, self.own_axis), self.own_axis, self.axis)

    def _split(self, y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        first, later = np.split(
            np.moveaxis(y, self.axis, self.own_axis), [self.order], self.own_axis
        )
        return first, later - self.shift

    def centre(self) -> np.ndarray:
        return self._join(self.first.centre(), self.later.centre() + self.shift)

    def mean(self) -> np.ndarray:
        return self._join(self.first.mean(), self.later.mean() + self.shift)

    def variance(self) -> np.ndarray:
        return self._join(self.first.variance(), self.later.variance())

    def normal_score(self, y: np.ndarray) -> np.ndarray:
        first, later = self._split(y)
        return self._join(self.first.normal_score(first), self.later.normal_score(later))

    def cdf_interval(self, y: np.ndarray) -> tuple[np.ndarray | None, np.ndarray]:
        first, later = self._split(y)
        (low_first, first), (low_later, later) = (
            self.first.cdf_interval(first),
            self.later.cdf_interval(later),
        )
        if low_first is None and low_later is None:
            return None, self._join(first, later)
        lows = first if low_first is None else low_first, later if low_later is None else low_later
        return self._join(*lows), self._join(first, later)


def random_walk(first: Distribution, steps: Distribution, time_axis: int) -> Distribution:
    """PyMC lays out the laws of the start and of the steps with time first."""

    def one_step(y: np.ndarray) -> Distribution:
        path = np.moveaxis(y, time_axis, 1)
        laws = first.given(path[:, :1]), steps.given(np.diff(path, axis=1))
        return _OneStep(*laws, path.shape, 1, path[:, :-1], time_axis, 1)

    return Series(one_step, time_axis)


def autoregression(
    first: Distribution, rho: np.ndarray, sigma: np.ndarray, order: int
) -> Distribution:
    def one_step(y: np.ndarray) -> Distribution:
        mean = rho[..., :1] * (rho.shape[-1] > order)
        for lag in range(1, order + 1):
            mean = mean + rho[..., lag - order - 1, None] * y[..., order - lag : -lag]
        return _OneStep(first.given(y[..., :order]), Normal(mean, sigma[..., None]), y.shape, order)

    return Series(one_step)


def diffusion(
    first: Distribution, moments: Callable[[np.ndarray], list[np.ndarray]]
) -> Distribution:
    """`moments` gives the mean and standard deviation of each value from the one before."""
    return Series(lambda y: _OneStep(first, Normal(*moments(y[..., :-1])), y.shape, 1))


def garch(
    omega: np.ndarray, alpha: np.ndarray, beta: np.ndarray, first_sd: np.ndarray
) -> Distribution:
    def one_step(y: np.ndarray) -> Distribution:
        shape = np.broadcast_shapes(*(x.shape for x in (omega, alpha, beta, first_sd, y[..., 0])))
        variances = np.empty((*shape, y.shape[-1]))
        variances[..., 0] = first_sd**2
        variances[..., 1:] = omega[..., None] + alpha[..., None] * y[..., :-1] ** 2
        for index, persistence in np.ndenumerate(np.broadcast_to(beta, shape)):
            variances[index] = signal.lfilter([1], [1, -persistence], variances[index])
        return Normal(np.zeros([1] * y.ndim), np.sqrt(variances))

    return Series(one_step)

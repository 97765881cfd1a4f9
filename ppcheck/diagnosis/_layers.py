"""Laws that widen another by a parameter or two. At its start each is near the law beneath."""

from dataclasses import dataclass, replace
from typing import ClassVar, Protocol

import numpy as np
from scipy import special, stats

from ppcheck._engine import Scores, probit
from ppcheck._validate import Floats

_LOG_ROOT_2PI = np.log(2 * np.pi) / 2


class WorkingLaw(Protocol):
    """The law of each observation. Arrays have the shape (data sets, observations)."""

    def scores(self, y: Floats) -> Scores: ...

    def log_density(self, y: Floats) -> Floats: ...

    def information(self) -> Floats: ...

    def mean(self) -> Floats: ...


def _log_normal(z: Floats) -> Floats:
    return -0.5 * z**2 - _LOG_ROOT_2PI


def _log_mass(scores: Scores) -> Floats:
    sign = np.where(scores.low > 0, -1, 1)
    near, far = (
        special.log_ndtr(f(sign * scores.low, sign * scores.high)) for f in (np.maximum, np.minimum)
    )
    return near + np.log(np.maximum(-np.expm1(far - near), 1e-300))


@dataclass(frozen=True)
class OnScores:
    """Stands in for any likelihood: its normal scores, with a location and scale of their own."""

    given: Scores
    location: Floats
    log_scale: Floats
    family: ClassVar[str] = "other"
    link: ClassVar[str] = "other"
    has_scale: ClassVar[bool] = True

    @classmethod
    def of(cls, scores: Scores) -> "OnScores":
        return cls(scores, np.zeros(scores.low.shape), np.zeros((1, 1)))

    def moved(self, shift: Floats | float, stretch: Floats | float = 0.0) -> "OnScores":
        return replace(self, location=self.location + shift, log_scale=self.log_scale + stretch)

    def scores(self, y: Floats) -> Scores:
        low, high = ((x - self.location) * np.exp(-self.log_scale) for x in self.given)
        return Scores(low, low if self.given.is_point else high)

    def log_density(self, y: Floats) -> Floats:
        scores = self.scores(y)
        at_point = _log_normal(scores.low) - self.log_scale
        if scores.is_point:
            return at_point
        return np.where(self.given.low == self.given.high, at_point, _log_mass(scores))

    def information(self) -> Floats:
        return np.broadcast_to(np.exp(-2 * self.log_scale), self.location.shape)

    def mean(self) -> Floats:
        return self.location


@dataclass(frozen=True)
class Layer:
    base: WorkingLaw
    parameters: Floats

    def scores(self, y: Floats) -> Scores:
        raise NotImplementedError

    def log_density(self, y: Floats) -> Floats:
        raise NotImplementedError

    def information(self) -> Floats:
        return self.base.information()

    def mean(self) -> Floats:
        return self.base.mean()


class Reshaped(Layer):
    """The scores of the law beneath are not standard normal, but follow another law."""

    def to_normal(self, z: Floats) -> Floats:
        raise NotImplementedError

    def log_shape(self, z: Floats) -> Floats:
        raise NotImplementedError

    def scores(self, y: Floats) -> Scores:
        return self._transformed(self.base.scores(y))

    def _transformed(self, scores: Scores) -> Scores:
        low = self.to_normal(scores.low)
        return Scores(low, low if scores.is_point else self.to_normal(scores.high))

    def log_density(self, y: Floats) -> Floats:
        scores = self.base.scores(y)
        z = scores.low
        at_point = self.base.log_density(y) + self.log_shape(z) - _log_normal(z)
        # So far out, that difference is all rounding, which a fit would climb.
        at_point = np.where(np.abs(z) < 1e6, at_point, -np.inf)
        if scores.is_point:
            return at_point
        return np.where(z == scores.high, at_point, _log_mass(self._transformed(scores)))


class Stretched(Reshaped):
    """Normal, with the log of its standard deviation as the parameter."""

    def to_normal(self, z: Floats) -> Floats:
        return z * np.exp(-self.parameters[0])

    def log_shape(self, z: Floats) -> Floats:
        return _log_normal(self.to_normal(z)) - self.parameters[0]


class StudentTails(Reshaped):
    """Student's t, with the log of its degrees of freedom as the parameter."""

    def to_normal(self, z: Floats) -> Floats:
        return -np.sign(z) * probit(special.stdtr(np.exp(self.parameters[0]), -np.abs(z)))

    def log_shape(self, z: Floats) -> Floats:
        return stats.t.logpdf(z, np.exp(self.parameters[0]))


class SinhArcsinh(Reshaped):
    """Jones and Pewsey's family, with a skewness, and a tail weight between 1/2 and 2."""

    @property
    def _log_weight(self) -> float:
        return np.log(2) * np.tanh(self.parameters[1])

    def _angle(self, z: Floats) -> Floats:
        return np.exp(self._log_weight) * np.arcsinh(z) - 2 * np.tanh(self.parameters[0] / 2)

    def to_normal(self, z: Floats) -> Floats:
        return np.sinh(self._angle(z))

    def log_shape(self, z: Floats) -> Floats:
        angle = self._angle(z)
        slope = self._log_weight + np.log(np.cosh(angle)) - np.log1p(z**2) / 2
        return _log_normal(np.sinh(angle)) + slope


class TwoNormals(Reshaped):
    """With the log odds of the upper one, their distance, and the log ratio of their sds."""

    def components(self) -> tuple[Floats, Floats, Floats]:
        """The weights, means and sds, of a mixture with mean 0 and variance 1."""
        odds, distance, ratio = self.parameters
        weights = special.expit([-odds, odds])
        # A component that narrows onto one point would have an unbounded likelihood.
        means, sds = (
            distance * (np.arange(2) - weights[1]),
            2.0 ** (np.tanh(ratio) * np.array([-1, 1])),
        )
        total = np.sqrt(weights @ (means**2 + sds**2))
        return weights, means / total, sds / total

    def to_normal(self, z: Floats) -> Floats:
        sign = np.where(z > 0, -1, 1)
        parts = (
            w * special.ndtr(sign * (z - m) / s) for w, m, s in zip(*self.components(), strict=True)
        )
        return sign * probit(np.add(*parts))

    def log_shape(self, z: Floats) -> Floats:
        parts = (
            np.log(w / s) + _log_normal((z - m) / s)
            for w, m, s in zip(*self.components(), strict=True)
        )
        return np.logaddexp(*parts)


class MoreZeros(Layer):
    """Zero inflation, with the log odds of an extra zero as the parameter."""

    def log_share(self, zero: Floats) -> Floats:
        """The log of the factor on each positive count's probability."""
        return special.log_expit(-self.parameters[0]) + 0 * zero

    def _parts(self, y: Floats) -> tuple[Floats, Floats]:
        zero = np.exp(self.base.log_density(0 * y))
        factor = self.log_share(zero)
        return factor, np.maximum(zero * np.exp(factor) - np.expm1(factor), 1e-300)

    def log_density(self, y: Floats) -> Floats:
        factor, zero = self._parts(y)
        return np.where(y == 0, np.log(zero), self.base.log_density(y) + factor)

    def scores(self, y: Floats) -> Scores:
        factor, _ = self._parts(y)
        low, high = (-probit(special.ndtr(-z) * np.exp(factor)) for z in self.base.scores(y))
        return Scores(np.where(y == 0, probit(0 * y), low), high)


class FewerZeros(MoreZeros):
    """A hurdle, with the log of the factor on the odds of a zero as the parameter."""

    def log_share(self, zero: Floats) -> Floats:
        return -np.log1p(zero * np.expm1(self.parameters[0]))

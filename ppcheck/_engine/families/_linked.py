"""The usual regression families, by a location on the link scale and a log scale.

In this form a fitted law can be moved, widened or swapped for a wider family, with no graph.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy import special, stats

from ppcheck._engine.families._compound import Censored, Mixture, Rearranged, Truncated
from ppcheck._engine.families._continuous import Gamma, LogNormal, Normal, StudentT
from ppcheck._engine.families._discrete import (
    Bernoulli,
    BetaBinomial,
    Binomial,
    Categorical,
    NegativeBinomial,
    PointMass,
    Poisson,
)
from ppcheck._engine.families._law import FromSciPy, Law, NoClosedForm
from ppcheck._engine.families._normal_scores import FARTHEST, Scores, normal_scores

_TINY, _EDGE = 1e-300, 1e-12
_Flatten = Callable[[np.ndarray], np.ndarray]


def _shares(location: np.ndarray, scale: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    return special.expit(location) / scale**2, special.expit(-location) / scale**2


def _ordinal(location: np.ndarray, cuts: np.ndarray) -> Categorical:
    below = special.expit(np.moveaxis(cuts, 0, -1) - location[..., None])
    return Categorical(np.diff(below, prepend=0, append=1))


def _bernoulli_variance(location: np.ndarray) -> np.ndarray:
    p = special.expit(location)
    return p * (1 - p)


class _Family(NamedTuple):
    """The functions take the location, the scale and the one further parameter."""

    link: str
    law: Callable[[np.ndarray, np.ndarray, np.ndarray], Law]
    information: Callable[[np.ndarray, np.ndarray, np.ndarray], np.ndarray]
    has_scale: bool = True


def _precision(_: np.ndarray, scale: np.ndarray, __: np.ndarray) -> np.ndarray:
    return scale**-2.0


_FAMILIES = {
    "normal": _Family("identity", lambda m, s, _: Normal(m, s), _precision),
    "t": _Family(
        "identity", lambda m, s, nu: StudentT(nu, m, s), lambda m, s, nu: (nu + 1) / (nu + 3) / s**2
    ),
    "lognormal": _Family("log", lambda m, s, _: LogNormal(m, s), _precision),
    "gamma": _Family("log", lambda m, s, _: Gamma(s**-2.0, np.exp(m) * s**2), _precision),
    "weibull": _Family("log", lambda m, s, _: Gamma(1.0, np.exp(m), 1 / s), _precision),
    "beta": _Family(
        "logit",
        lambda m, s, _: FromSciPy(stats.beta, *_shares(m, s)),
        lambda m, s, _: _bernoulli_variance(m) * (1 + s**-2.0),
    ),
    "poisson": _Family("log", lambda m, s, _: Poisson(np.exp(m)), lambda m, s, _: np.exp(m), False),
    "negative_binomial": _Family(
        "log",
        lambda m, s, _: NegativeBinomial(s**-2.0, 1 / (1 + np.exp(m) * s**2)),
        lambda m, s, _: 1 / (np.exp(-m) + s**2),
    ),
    "bernoulli": _Family(
        "logit",
        lambda m, s, _: Bernoulli(special.expit(m)),
        lambda m, s, _: _bernoulli_variance(m),
        False,
    ),
    "binomial": _Family(
        "logit",
        lambda m, s, n: Binomial(n, special.expit(m)),
        lambda m, s, n: n * _bernoulli_variance(m),
        False,
    ),
    "beta_binomial": _Family(
        "logit",
        lambda m, s, n: BetaBinomial(stats.betabinom, n, *_shares(m, s)),
        lambda m, s, n: n * _bernoulli_variance(m) * (1 + s**2) / (1 + n * s**2),
    ),
    "ordinal": _Family(
        "logit",
        lambda m, s, cuts: _ordinal(m, cuts * s),
        lambda m, s, cuts: (1 - (_ordinal(m, cuts * s).p ** 3).sum(axis=-1)) / 3,
    ),
}


@dataclass(frozen=True)
class Linked:
    """Arrays have a last axis of observations. `extra` is nu, the trials or the cut points."""

    family: str
    location: np.ndarray
    log_scale: np.ndarray
    extra: np.ndarray
    truncated: tuple[np.ndarray, np.ndarray] | None = None
    censored: tuple[np.ndarray, np.ndarray] | None = None
    # The probability of a zero that does not come from the family.
    inflation: np.ndarray | None = None

    @property
    def link(self) -> str:
        return _FAMILIES[self.family].link

    @property
    def has_scale(self) -> bool:
        return _FAMILIES[self.family].has_scale

    def moved(self, shift: np.ndarray | float, stretch: np.ndarray | float = 0.0) -> "Linked":
        return replace(self, location=self.location + shift, log_scale=self.log_scale + stretch)

    def _parameters(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        return self.location, np.exp(self.log_scale), self.extra

    def _plain(self) -> Law:
        return _FAMILIES[self.family].law(*self._parameters())

    def _uncensored(self) -> Law:
        law = self._plain() if self.truncated is None else Truncated(self._plain(), *self.truncated)
        if self.inflation is None:
            return law
        return Mixture([self.inflation, 1 - self.inflation], [PointMass(np.zeros(())), law])

    def mean(self) -> np.ndarray:
        """Before any censoring or truncation. For Student's t, the centre."""
        return self._plain().centre() * (1 if self.inflation is None else 1 - self.inflation)

    def information(self) -> np.ndarray:
        """Fisher's, for the location. It only weights residuals, so a rough value will do."""
        information = _FAMILIES[self.family].information(*self._parameters())
        if self.censored is not None:
            information = information * (1 - (1 - self._uncensored().mass(*self.censored)) ** 3)
        return np.broadcast_to(information, self.location.shape)

    def scores(self, y: np.ndarray) -> Scores:
        scores = normal_scores(self._uncensored(), y)
        if self.censored is None:
            return scores
        low = np.where(y <= self.censored[0], np.minimum(-FARTHEST, scores.low), scores.low)
        high = np.where(y >= self.censored[1], np.maximum(FARTHEST, scores.high), scores.high)
        return Scores(low, high)

    def log_density(self, y: np.ndarray) -> np.ndarray:
        law = self._plain()
        density, step = _log_density(law, y), 1 if law.kind != "continuous" else 0
        if self.truncated is not None:
            low, high = self.truncated
            density = np.where(y < low, -np.inf, density - _log(law.mass(low - step, high)))
        if self.inflation is not None:
            density = density + np.log1p(-self.inflation)
            also = np.exp(density) if step else 0
            density = np.where(y == 0, _log(self.inflation + also), density)
        if self.censored is not None:
            law = self._uncensored()
            if (left := y <= self.censored[0]).any():
                density = np.where(left, _log(law.cdf(y)), density)
            if (right := y >= self.censored[1]).any():
                density = np.where(right, _log(law.sf(y - step)), density)
        return density


def _log(probability: np.ndarray) -> np.ndarray:
    return np.log(np.maximum(probability, _TINY))


def _logit(probability: np.ndarray) -> np.ndarray:
    return special.logit(np.clip(probability, _EDGE, 1 - _EDGE))


def _log_density(law: Law, y: np.ndarray) -> np.ndarray:
    match law:
        case Normal(mu, sigma):
            return -0.5 * ((y - mu) / sigma) ** 2 - np.log(np.sqrt(2 * np.pi) * sigma)
        case StudentT(nu, mu, sigma):
            return stats.t.logpdf(y, nu, mu, sigma)
        case LogNormal(mu, sigma):
            return _log_density(Normal(mu, sigma), _log(y)) - _log(y)
        case Gamma(shape, scale, power):
            x = power * _log(y / scale)
            return shape * x - np.exp(x) - special.gammaln(shape) + np.log(power) - _log(y)
        case Bernoulli():
            return _log(np.where(y > 0, law.p, 1 - law.p))
        case Poisson() | NegativeBinomial() | Binomial():
            return law.log_mass(y)
        case Categorical(p):
            return _log((p * (y[..., None] == np.arange(p.shape[-1]))).sum(axis=-1))
    assert isinstance(law, FromSciPy)
    return (law.family.logpmf if law.kind == "count" else law.family.logpdf)(y, *law.arguments)


def linked(law: Law, flat: _Flatten) -> Linked:
    """The law in this form, or NoClosedForm. `flat` gives an array its axis of observations."""

    def form(
        name: str,
        location: np.ndarray,
        scale: np.ndarray | float = 1.0,
        extra: np.ndarray | float = 0.0,
    ) -> Linked:
        location, log_scale, extra = (
            flat(np.asarray(x)) if np.ndim(x) else np.full((1, 1), x)
            for x in (location, np.log(scale), extra)
        )
        return Linked(name, location, log_scale, extra)

    match law:
        case Rearranged(base):
            return linked(base, lambda x: flat(law.pick(x)))
        case Censored(base, lower, upper):
            return replace(linked(base, flat), censored=(flat(lower), flat(upper)))
        case Truncated(base, lower, upper):
            return replace(linked(base, flat), truncated=(flat(lower), flat(upper)))
        case Mixture([share, _], [PointMass(value), other]) if not np.any(value):
            return replace(linked(other, flat), inflation=flat(share))
        case Normal(mu, sigma):
            return form("normal", mu, sigma)
        case StudentT(nu, mu, sigma):
            return form("t", mu, sigma, nu)
        case LogNormal(mu, sigma):
            return form("lognormal", mu, sigma)
        case Gamma(shape, scale, float()):
            return form("gamma", _log(shape * scale), shape**-0.5)
        case Gamma(_, scale, power):
            return form("weibull", _log(scale), 1 / power)
        case Poisson(mu):
            return form("poisson", _log(mu))
        case NegativeBinomial(n, _):
            return form("negative_binomial", _log(law.mean()), n**-0.5)
        case Bernoulli():
            return form("bernoulli", _logit(law.p))
        case Binomial(n, p):
            return form("bernoulli" if np.all(n == 1) else "binomial", _logit(p), extra=n)
        case BetaBinomial():
            n, a, b = map(np.asarray, law.shapes)
            return form("beta_binomial", np.log(a / b), (a + b) ** -0.5, n)
        case FromSciPy() if law.family is stats.beta:
            a, b = map(np.asarray, law.shapes)
            return form("beta", np.log(a / b), (a + b) ** -0.5)
        case Categorical(p):
            cuts = np.stack([flat(x) for x in np.moveaxis(_logit(p.cumsum(-1))[..., :-1], -1, 0)])
            return Linked("ordinal", -cuts.mean(0), np.zeros((1, 1)), cuts - cuts.mean(0))
    raise NoClosedForm

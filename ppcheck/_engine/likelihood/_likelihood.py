"""A likelihood at given values of its parameters, which can be changed and fitted with no graph."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from ppcheck._engine.families import (
    FARTHEST,
    Categorical,
    Distribution,
    Mixture,
    PointMass,
    QuantileResiduals,
    Truncated,
    normal_scores,
)
from ppcheck._engine.likelihood._distributions import Multinomial, log_density
from ppcheck._engine.likelihood._families import FAMILIES, Family
from ppcheck._engine.likelihood._links import LINKS, Link, safe_log
from ppcheck._validate import Floats

# The wrappers, from the innermost. With either kind of zeros, psi is the chance of the family's
# own part, as in PyMC. Under "Interval", an outcome is known only to lie between two limits.
WRAPPERS = "Truncated", "ZeroInflated", "Hurdle", "Censored", "Interval"
_STEP = 1e-6


@dataclass(frozen=True)
class Likelihood:
    """A family, a linear predictor and link for each parameter, and wrappers.

    Arrays broadcast to (data sets, observations). A vector has a predictor for each element, as
    "p[0]". The predictors of cut points are the logarithms of the gaps between them.
    """

    family: Family
    predictors: Mapping[str, Floats]
    links: Mapping[str, Link]
    # In the order of `WRAPPERS`, each with its lower and upper limits if it has them.
    wrappers: Mapping[str, tuple[Floats, ...]]
    trials: Floats | None = None

    def keys(self, parameter: str) -> list[str]:
        """The names of a parameter's predictors."""
        return [key for key in self.predictors if key.partition("[")[0] == parameter]

    def moved(self, shifts: Mapping[str, Floats | float]) -> "Likelihood":
        moved = {key: self.predictors[key] + shift for key, shift in shifts.items()}
        return replace(self, predictors={**self.predictors, **moved})

    @property
    def link(self) -> str:
        """The scale on which the outcome's centre is linear."""
        return "log" if self.family.is_logarithmic else self.links[self.family.location].name

    @property
    def location(self) -> Floats:
        """The location's linear predictor. For a vector, the mean of its elements'."""
        keys = self.keys(self.family.location)
        if len(keys) == 1:
            return self.predictors[keys[0]]
        return self._stacked(self.family.location).mean(axis=-1)

    def _stacked(self, parameter: str) -> Floats:
        return np.stack(np.broadcast_arrays(*map(self.predictors.get, self.keys(parameter))), -1)  # type: ignore[arg-type]

    def value(self, parameter: str) -> Floats:
        is_vector = parameter in self.family.vectors
        predictor = self._stacked(parameter) if is_vector else self.predictors[parameter]
        return self.links[parameter].inverse(predictor)

    def _arguments(self) -> list[Floats]:
        if self.family.support == "ordinal":
            gaps = self._stacked("cutpoints") if self.keys("cutpoints") else np.empty(0)
            gaps = self.links["cutpoints"].inverse(gaps)
            cuts = np.cumsum(np.insert(gaps, 0, 0, axis=-1), axis=-1)
            cuts = cuts - cuts.mean(axis=-1, keepdims=True) - self.predictors["eta"][..., None]
            return [self.links["eta"].inverse(cuts)]
        values = [self.value(name) for name in self.family.links]
        return values if self.trials is None else [*values, self.trials]

    def distribution(self) -> Distribution:
        """The family's own, inside all the wrappers."""
        return self.family.distribution(*self._arguments())

    def _nonzero(self) -> Distribution:
        """The part that psi weights."""
        distribution, limits = self.distribution(), self.wrappers.get("Truncated")
        if "Hurdle" in self.wrappers and not self.family.is_continuous:
            lower, upper = limits or (np.ones(()), np.full((), np.inf))
            limits = np.maximum(lower, 1), upper
        return Truncated(distribution, *limits) if limits else distribution

    def uncensored(self) -> Distribution:
        if "psi" not in self.predictors:
            return self._nonzero()
        psi = self.value("psi")
        return Mixture([1 - psi, psi], [PointMass(np.zeros(())), self._nonzero()])

    def mean(self) -> Floats:
        """Before any censoring or truncation. Where no mean exists, the centre."""
        distribution = self.distribution()
        if isinstance(distribution, Multinomial):
            return distribution.p[..., 0] * distribution.n
        mean = distribution.centre()
        if "Hurdle" in self.wrappers and not self.family.is_continuous:
            mean = mean / distribution.sf(np.zeros(()))
        return mean * self.value("psi") if "psi" in self.predictors else mean

    def probabilities(self) -> Floats:
        """Of each category, along a last axis."""
        distribution = self.distribution()
        assert isinstance(distribution, Categorical | Multinomial)
        return distribution.p

    def information(self) -> Floats:
        """Fisher's, roughly, for the location's linear predictor."""
        family, link = self.family, self.links[self.family.location]
        if family.support == "ordinal":
            # Exact under the logit link (McCullagh 1980), and scaled to the others.
            scale = 1 if link.name == "logit" else np.pi**2 / 3
            return scale * (1 - (self.probabilities() ** 3).sum(axis=-1)) / 3
        if family.support == "nominal":
            p = self.probabilities()
            return (p * (1 - p)).mean(axis=-1) * (1 if self.trials is None else self.trials)
        if family.information is None:
            information = 1 / np.maximum(self.distribution().variance(), 1e-300)
        else:
            information = family.information(*self._arguments())
        information = np.nan_to_num(information * link.derivative(self.location) ** 2, posinf=0)
        if "psi" in self.predictors:
            information = information * self.value("psi")
        if limits := self.wrappers.get("Censored"):
            information = information * (1 - (1 - self.uncensored().mass(*limits)) ** 3)
        return np.maximum(information, 0)

    def residuals(self, y: Floats) -> QuantileResiduals:
        """Quantile residuals. A hurdle's are of its nonzero part, of which a zero says nothing."""
        if limits := self.wrappers.get("Interval"):
            low, high = (normal_scores(self.distribution(), x).low for x in limits)
            return QuantileResiduals(low, high)
        if "Hurdle" in self.wrappers:
            scores = normal_scores(self._nonzero(), y)
            below = above = y == 0
        else:
            scores, below, above = normal_scores(self.uncensored(), y), np.False_, np.False_
        if limits := self.wrappers.get("Censored"):
            below, above = below | (y <= limits[0]), above | (y >= limits[1])
        if not np.ndim(below):
            return scores
        return QuantileResiduals(
            np.where(below, np.minimum(-FARTHEST, scores.low), scores.low),
            np.where(above, np.maximum(FARTHEST, scores.high), scores.high),
        )

    def working_residuals(self, y: Floats) -> Floats | None:
        name = self.family.location
        link, value = self.links[name].name, self.value(name)
        return self.family.working_residuals(np, link, y, value, self.trials)

    def logp(self, y: Floats) -> Floats:
        nonzero, step = self._nonzero(), 0 if self.family.is_continuous else 1
        if isinstance(nonzero, Truncated):
            mass = nonzero.base.mass(nonzero.lower - step, nonzero.upper)
            density = log_density(nonzero.base, y) - safe_log(mass)
            density = np.where((y < nonzero.lower) | (y > nonzero.upper), -np.inf, density)
        else:
            density = log_density(nonzero, y)
        if "psi" in self.predictors:
            psi = self.value("psi")
            density = density + safe_log(psi)
            density = np.where(
                y == 0, safe_log(1 - psi + (np.exp(density) if step else 0)), density
            )
        if limits := self.wrappers.get("Censored"):
            if (left := y <= limits[0]).any():
                density = np.where(left, safe_log(self.uncensored().cdf(y)), density)
            if (right := y >= limits[1]).any():
                density = np.where(right, safe_log(self.uncensored().sf(y - step)), density)
        if limits := self.wrappers.get("Interval"):
            density = np.where(limits[0] < limits[1], safe_log(nonzero.mass(*limits)), density)
        return density

    def atoms(self, y: Floats) -> np.ndarray:
        """The values of a continuous outcome that have a probability, and not a density."""
        is_atom = (y == 0) & ("psi" in self.predictors)
        if limits := self.wrappers.get("Censored"):
            is_atom = is_atom | (y <= limits[0]) | (y >= limits[1])
        return is_atom & self.family.is_continuous

    def score(self, y: Floats, keys: list[str], logp: Floats | None = None) -> Floats:
        """Each row's derivative of `logp` when these predictors move together."""
        step: Floats | float = _STEP
        if keys[0].partition("[")[0] == self.family.location:
            step = _STEP * self._location_unit()
        change = self.moved(dict.fromkeys(keys, step)).logp(y)
        return np.nan_to_num(
            (change - (self.logp(y) if logp is None else logp)) / step, posinf=0, neginf=0
        )

    def _location_unit(self) -> float:
        """A natural size for a step in the location, whose units can be the user's."""
        name, scale = self.links[self.family.location].name, self.family.scale
        if name == "identity" and self.family.support == "real" and scale:
            return float(np.median(self.value(scale[0])) ** scale[1])
        has_units = name.startswith(("identity", "inverse")) and not self.family.is_logarithmic
        return float(np.median(np.abs(self.location))) + 1e-12 if has_units else 1.0


def standard_normal(scores: QuantileResiduals) -> tuple[Likelihood, Floats]:
    """A stand-in for any likelihood: its quantile residuals, as a normal outcome."""
    predictors = {"mu": np.zeros(scores.low.shape), "sigma": np.zeros((1, 1))}
    links = {"mu": LINKS["identity"], "sigma": LINKS["log"]}
    wrappers = {} if scores.is_point else {"Interval": tuple(scores)}
    return Likelihood(FAMILIES["Normal"], predictors, links, wrappers), scores.quantile(
        np.array(0.5)
    )

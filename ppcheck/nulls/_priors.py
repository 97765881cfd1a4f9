"""The nuisance parameters of a null model, with reference priors or the user's own."""

from collections.abc import Callable, Mapping, Sequence
from typing import Literal, NamedTuple, TypeAlias

import numpy as np
import pymc as pm
from pymc.distributions.shape_utils import change_dist_size
from pytensor.graph.basic import Variable

Prior: TypeAlias = Variable | Callable[[str], Variable]
Priors: TypeAlias = Mapping[str, Prior] | None

RANGES = {"location": (-np.inf, np.inf), "scale": (0.0, np.inf), "probability": (0.0, 1.0)}


class Parameter(NamedTuple):
    """`centre` and `unit` only standardise a flat prior, so that it samples well in any units."""

    name: str
    kind: Literal["location", "scale", "probability"]
    centre: float = 0.0
    unit: float = 1.0

    def declare(self, prior: Prior | None) -> Variable:
        """Add the parameter to the model in context."""
        if prior is not None:
            return _declare_own(self.name, prior)
        if self.kind == "probability":
            return pm.Uniform(self.name, 0, 1)
        flat = self._flat_name()
        if self.kind == "scale":
            return pm.Deterministic(self.name, self.unit * pm.math.exp(pm.Flat(flat)))
        return pm.Deterministic(self.name, self.centre + self.unit * pm.Flat(flat))

    def free_values(self, value: float) -> dict[str, float]:
        """What `value` means for whichever free variable stands behind the parameter."""
        standard = (value - self.centre) / self.unit
        flat = np.log(standard) if self.kind == "scale" else standard
        return {self.name: value, self._flat_name(): flat}

    def _flat_name(self) -> str:
        return f"log_scaled_{self.name}" if self.kind == "scale" else f"scaled_{self.name}"


def checked_priors(priors: Priors, parameters: Sequence[Parameter]) -> dict[str, Prior]:
    if priors is None:
        return {}
    if not isinstance(priors, Mapping):
        raise TypeError(f"priors must be a dict from names to priors, not {type(priors).__name__}")
    names = [parameter.name for parameter in parameters]
    for name, prior in priors.items():
        if name not in names:
            raise ValueError(
                f"priors names {name!r}, but the parameters are {', '.join(map(repr, names))}"
            )
        if isinstance(prior, Variable):
            usable = prior.owner is not None and prior.name is None and _is_random(prior)
        else:
            usable = callable(prior) and not isinstance(prior, type) and not hasattr(prior, "rvs")
        if not usable:
            raise TypeError(
                f"priors[{name!r}] must be an unnamed PyMC distribution, such as "
                "pm.HalfNormal.dist(1), or a function that takes the name and declares the variable"
            )
    return dict(priors)


def _is_random(variable: Variable) -> bool:
    return hasattr(variable.owner.op, "ndim_supp")


def _declare_own(name: str, prior: Prior) -> Variable:
    model = pm.modelcontext(None)
    known = len(model.free_RVs)
    if isinstance(prior, Variable):
        # Resizing makes a copy with its own random stream, and leaves the user's object unnamed.
        variable = model.register_rv(change_dist_size(prior, (), expand=True), name)
    else:
        variable = prior(name)
    if not isinstance(variable, Variable) or model.named_vars.get(name) is not variable:
        raise TypeError(f"priors[{name!r}] must return a PyMC variable named {name!r}")
    if variable.ndim or any(item.dtype != "float64" for item in model.free_RVs[known:]):
        raise ValueError(f"priors[{name!r}] must be a continuous distribution of one number")
    return variable

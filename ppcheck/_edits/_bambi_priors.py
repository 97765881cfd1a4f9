"""Carry Bambi's priors to a parameter on another scale."""

import copy
from typing import TYPE_CHECKING

import numpy as np
import pymc as pm

from ppcheck._edits._script import NoEdit

if TYPE_CHECKING:
    import bambi as bmb

# By family, the arguments that are places and those that are widths, with the power of each.
_NORMAL: tuple[tuple[str, ...], dict[str, int]] = ("mu",), {"sigma": 1, "tau": -2, "lam": -2}
_ARGUMENTS: dict[str, tuple[tuple[str, ...], dict[str, int]]] = {
    "Normal": _NORMAL,
    "StudentT": _NORMAL,
    "TruncatedNormal": (("mu", "lower", "upper"), _NORMAL[1]),
    "HalfNormal": ((), _NORMAL[1]),
    "HalfStudentT": ((), _NORMAL[1]),
    "Laplace": (("mu",), {"b": 1}),
    "Cauchy": (("alpha",), {"beta": 1}),
    "HalfCauchy": ((), {"beta": 1}),
    "Uniform": (("lower", "upper"), {}),
    "Exponential": ((), {"lam": -1, "scale": 1}),
    "Gamma": ((), {"beta": -1, "mu": 1, "sigma": 1}),
    "InverseGamma": ((), {"beta": 1, "mu": 1, "sigma": 1}),
    "Flat": ((), {}),
    "HalfFlat": ((), {}),
}
_DEFAULTS = {"Normal": {"mu": 0.0, "sigma": 1.0}, "HalfNormal": {"sigma": 1.0}}


def rescaled(prior: "bmb.Prior | float", factor: float, shift: float = 0.0) -> "bmb.Prior | float":
    """The prior of `shift` + `factor` times the variable."""
    if isinstance(prior, int | float | np.ndarray):
        return shift + factor * prior
    new, arguments = copy.deepcopy(prior), dict(prior.args)
    if factor == 1 and not shift:
        return new
    if prior.name == "LogNormal" and factor > 0 and not shift:
        new.update(mu=arguments.get("mu", 0.0) + float(np.log(factor)))
        return new
    places, widths = _ARGUMENTS.get(prior.name, ((), {}))
    is_signed = prior.name == "Flat" or places[:1] in (("mu",), ("alpha",))
    is_free = is_signed and "lower" not in places
    if prior.name not in _ARGUMENTS or not (is_free or (factor > 0 and (places or not shift))):
        raise NoEdit(f"a {prior.name} prior cannot be carried to the new scale")
    if "tau" not in arguments:
        arguments = _DEFAULTS.get(prior.name, {}) | arguments
    arguments = ({"mu": 0.0} if places[:1] == ("mu",) else {}) | arguments
    for name, value in arguments.items():
        if name in places:
            new.update(**{name: rescaled(value, factor, shift)})
        elif name in widths:
            new.update(**{name: rescaled(value, abs(factor) ** widths[name])})
    return new


def on_link_scale(prior: "bmb.Prior | float", link: "bmb.Link") -> tuple[float, float]:
    """The mean and sd of a normal distribution with the prior's median and 90% range there."""
    if isinstance(prior, int | float):
        return float(link.link(prior)), 1e-3
    if prior.dist is not None or prior.name.endswith("Flat"):
        return 0.0, 10.0
    arguments = {name: x for name, x in prior.args.items() if name not in ("transform", "initval")}
    variable = getattr(pm, prior.name).dist(**arguments, size=4000)
    draws = pm.draw(variable, random_seed=0, mode="FAST_COMPILE")
    low, middle, high = link.link(np.quantile(draws, [0.05, 0.5, 0.95]))
    return round(float(middle), 2), round(float(high - low) / 3.29, 2)

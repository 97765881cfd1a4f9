"""Bambi's name for each family, and a family of our making where Bambi has none."""

from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pytensor.graph.basic import Variable

from ppcheck._edits._script import NoEdit
from ppcheck._engine import FAMILIES, of_family, wrapped

if TYPE_CHECKING:
    import bambi as bmb

# Each wrapper, with its limits if it has any.
Wrappers = Mapping[str, tuple[float, ...]]
_PLAIN = {
    "gaussian": "Normal",
    "t": "StudentT",
    "laplace": "Laplace",
    "asymmetriclaplace": "AsymmetricLaplace",
    "exgaussian": "ExGaussian",
    "gamma": "Gamma",
    "exponential": "Exponential",
    "weibull": "Weibull",
    "wald": "Wald",
    "beta": "Beta",
    "vonmises": "VonMises",
    "poisson": "Poisson",
    "negativebinomial": "NegativeBinomial",
    "bernoulli": "Bernoulli",
    "binomial": "Binomial",
    "beta_binomial": "BetaBinomial",
}
_BUILT_IN: dict[str, tuple[str, ...]] = {name: (x,) for name, x in _PLAIN.items()}
_BUILT_IN |= {
    f"zero_inflated_{x}": (_PLAIN[x], "ZeroInflated")
    for x in ("poisson", "negativebinomial", "binomial")
}
_BUILT_IN |= {
    f"hurdle_{x}": (_PLAIN[x], "Hurdle") for x in ("poisson", "negativebinomial", "gamma")
}
_BUILT_IN["hurdle_lognormal"] = "LogNormal", "Hurdle"
_NAMES = {parts: name for name, parts in _BUILT_IN.items()}
# Only later releases have it, and ours is the same.
_BUILT_IN["lognormal"] = ("LogNormal",)


def parts_of(name: str) -> tuple[str, ...]:
    """Our family and its wrappers, from the name of Bambi's."""
    parts = _BUILT_IN.get(name, tuple(name.split("+")))
    if parts[0] not in FAMILIES:
        raise NoEdit(f"Bambi's family {name!r} cannot be exchanged for another")
    return parts


def require_family(family: str, *wrappers: str) -> None:
    if FAMILIES[family].has_trials and (family, *wrappers) not in _NAMES:
        raise NoEdit(f"Bambi has no {' '.join([*wrappers, family])} family")


def bambi_family(
    name: str, wrappers: Wrappers, link: "bmb.Link"
) -> "tuple[str | bmb.Family, dict[str, str | bmb.Link]]":
    """A family for `bmb.Model`, and its links by parameter, the parent's first."""
    import bambi as bmb

    require_family(name, *wrappers)
    location, *others = FAMILIES[name].links
    parent = "p" if location == "p" else "mu"
    links = {parent: link, **{x: FAMILIES[name].links[x] for x in others}}
    links |= {"psi": "logit"} if {"ZeroInflated", "Hurdle"} & set(wrappers) else {}
    if (name, *wrappers) in _NAMES:
        return _NAMES[name, *wrappers], links

    def variable(values: Mapping[str, Variable], size: Variable | None) -> Variable:
        first, *rest = (pt.as_tensor(values[x]) for x in (parent, *others))
        # Bambi's Weibull has the mean as its parameter.
        first = first / pt.gamma(1 + 1 / rest[0]) if name == "Weibull" else first
        if size is None:
            size = pt.broadcast_arrays(*map(pt.as_tensor, values.values()))[0].shape
        graph = of_family(name, [first, *rest], size)
        for wrapper, limits in wrappers.items():
            arguments = map(np.float64, limits) if limits else [values["psi"]]
            graph = wrapped(graph, wrapper, *map(pt.as_tensor, arguments))
        return graph.variable()

    class Distribution:
        """As Bambi calls PyMC's own: with a name to observe, and by `dist` to predict."""

        limits = wrappers

        def __new__(
            cls, label: str, observed: np.ndarray, dims: tuple[str, ...], **values: Variable
        ) -> Variable:
            rv = variable(values, pt.constant(np.array(observed.shape)))
            return pm.modelcontext(None).register_rv(rv, label, observed=observed, dims=dims)

        @classmethod
        def dist(cls, **values: Variable) -> Variable:
            return variable(values, None)

    label = "+".join([name, *wrappers])
    likelihood = bmb.Likelihood(f"ppcheck {label}", list(links), parent, Distribution)
    return bmb.Family(label, likelihood, links), links


def wrappers_of(family: "bmb.Family") -> Wrappers:
    own = getattr(family.likelihood.dist, "limits", None)
    return dict.fromkeys(parts_of(family.name)[1:], ()) if own is None else own

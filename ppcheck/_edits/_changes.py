"""The edits. Each says what to do with a PyMC model's `Editor`, and with a `FormulaEditor`."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple, TypeAlias

import numpy as np

from ppcheck._edits._script import Expression, NoEdit, Script
from ppcheck._edits._terms import Coefficients, Term
from ppcheck._storable import storable

_INVERSE_LINKS = {"log": "exp", "logit": "sigmoid", "probit": "invprobit", "softplus": "log1pexp"}


def _inverse(script: Script, link: str, x: Expression) -> Expression:
    math = script.pm.math
    if link == "cloglog":
        return 1 - math.exp(-math.exp(x))
    if link.startswith("inverse"):
        return 1 / x if link == "inverse" else x**-0.5
    return x if link == "identity" else getattr(math, _INVERSE_LINKS[link])(x)


@storable
@dataclass(frozen=True, eq=False)
class AddTerm:
    """Add a term to the linear predictor of one of the likelihood's parameters."""

    variable: str
    parameter: str
    term: Term
    # For a vector, the number of its elements, if each is to have coefficients of its own.
    count: int = 0
    is_location: bool = True

    def in_graph(self, script: Script) -> None:
        prefix = () if self.is_location else (self.parameter,)
        sum_to_zero = self.count > 0 and self.parameter != "cutpoints"
        term = self.term.in_graph(script, Coefficients(script, prefix, self.count, sum_to_zero))
        script.do(script.edit.add(self.parameter, term, **({"each": True} if self.count else {})))

    def in_formula(self, script: Script) -> None:
        if self.parameter == "cutpoints":
            raise NoEdit("Bambi's thresholds cannot depend on a predictor")
        self.term.in_formula(script, self.parameter)


@storable
@dataclass(frozen=True, eq=False)
class Vary:
    """Let one of the user's parameters differ between rows, by a term on the scale of `link`."""

    variable: str
    name: str
    term: Term
    link: str = "identity"

    def in_graph(self, script: Script) -> None:
        term = self.term.in_graph(script, Coefficients(script, (self.name,)))
        options = {} if self.link == "identity" else {"link": self.link}
        script.do(script.edit.vary(self.name, term, **options))

    def in_formula(self, script: Script) -> None:
        raise NoEdit("Bambi has no such parameter")


@storable
class Carried(NamedTuple):
    """A new family's parameter whose linear predictor is `shift` + `factor` times an old one's."""

    source: str
    link: str
    factor: float = 1.0
    shift: float = 0.0


@storable
class NewParameter(NamedTuple):
    """A constant, whose prior is about normal on the scale of its link."""

    link: str
    mean: float = 0.0
    sd: float = 1.7

    def prior(self) -> tuple[str, dict[str, float]]:
        if self.link == "logit":
            return "Beta", {"alpha": 1, "beta": 1}
        return "LogNormal" if self.link == "log" else "Normal", {"mu": self.mean, "sigma": self.sd}

    def in_graph(self, script: Script, name: str) -> Expression:
        family, arguments = self.prior()
        return getattr(script.pm, family)(script.name(name), *arguments.values())

    def in_formula(self, script: Script) -> Expression:
        family, arguments = self.prior()
        return script.bmb.Prior(family, **arguments)


@storable
@dataclass(frozen=True, eq=False)
class SetFamily:
    """Change the family, or its link. The outcome and its wrappers stay as they are.

    A parameter that is neither `carried` nor `new` keeps its value. The location is carried first.
    """

    variable: str
    family: str
    carried: Mapping[str, Carried] = field(default_factory=dict)
    new: Mapping[str, NewParameter] = field(default_factory=dict)

    def in_graph(self, script: Script) -> None:
        values = {
            name: _inverse(script, x.link, script.edit.predictor(x.source) * x.factor + x.shift)
            for name, x in self.carried.items()
        }
        values |= {name: x.in_graph(script, name) for name, x in self.new.items()}
        values = {name: script.let(name, x) for name, x in values.items()}
        script.do(script.edit.set_family(self.family, **values))

    def in_formula(self, script: Script) -> None:
        for name, x in self.carried.items():
            options: dict[str, object] = {"link": x.link}
            options |= {"rename": name} if name != x.source else {}
            script.do(script.edit.rescale(x.source, x.factor, x.shift, **options))
        priors = {name: x.in_formula(script) for name, x in self.new.items()}
        script.do(script.edit.set_family(self.family, **priors))


@storable
@dataclass(frozen=True, eq=False)
class Wrap:
    """Add "ZeroInflated" or "Hurdle", with a chance `psi` of the family's part, or "Censored"."""

    variable: str
    wrapper: str
    limits: tuple[float, float] = (-np.inf, np.inf)

    def _arguments(self) -> dict[str, object]:
        pairs = zip(("lower", "upper"), self.limits, strict=True)
        return {name: x for name, x in pairs if np.isfinite(x)}

    def in_graph(self, script: Script) -> None:
        arguments = self._arguments() or {"psi": NewParameter("logit").in_graph(script, "psi")}
        script.do(script.edit.wrap(self.wrapper, **arguments))

    def in_formula(self, script: Script) -> None:
        arguments = self._arguments() or {"psi": NewParameter("logit").in_formula(script)}
        script.do(script.edit.wrap(self.wrapper, **arguments))


@storable
@dataclass(frozen=True, eq=False)
class SetPrior:
    """Give a free variable another prior. A normal prior's `mu` and `sigma` stay, unless given."""

    variable: str
    name: str
    family: str
    arguments: Mapping[str, float]

    def in_graph(self, script: Script) -> None:
        script.do(script.edit.set_prior(self.name, self.family, **self.arguments))

    in_formula = in_graph


Edit: TypeAlias = AddTerm | Vary | SetFamily | Wrap | SetPrior

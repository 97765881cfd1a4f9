"""Link functions, for arrays and for graphs."""

from collections.abc import Callable
from dataclasses import dataclass
from types import ModuleType

import numpy as np
import pymc as pm
from pytensor.graph.basic import Variable
from scipy import special

from ppcheck._validate import Floats

_TINY, _EDGE = 1e-300, 1e-12


@dataclass(frozen=True)
class Link:
    """Maps a parameter to its linear predictor. `inverse_graph` is given `pymc.math`."""

    name: str
    forward: Callable[[Floats], Floats]
    inverse: Callable[[Floats], Floats]
    forward_graph: Callable[[Variable], Variable]
    inverse_graph: Callable[[ModuleType, Variable], Variable]

    def derivative(self, predictor: Floats) -> Floats:
        """Of the inverse link."""
        if self.name in ("identity", "log"):
            return np.exp(predictor) if self.name == "log" else np.ones((1, 1))
        step = 1e-5 * (np.abs(predictor) if self.name.startswith("inverse") else 1)
        return (self.inverse(predictor + step) - self.inverse(predictor - step)) / (2 * step)


def safe_log(x: Floats) -> Floats:
    return np.log(np.maximum(x, _TINY))


def _inside(p: Floats) -> Floats:
    return np.clip(p, _EDGE, 1 - _EDGE)


_log = safe_log, np.exp, pm.math.log, lambda math, x: math.exp(x)
LINKS = {
    link.name: link
    for link in (
        Link("identity", lambda x: x, lambda x: x, lambda x: x, lambda math, x: x),
        Link("log", *_log),
        Link(
            "logit",
            lambda p: special.logit(_inside(p)),
            special.expit,
            pm.math.logit,
            lambda math, x: math.sigmoid(x),
        ),
        Link(
            "probit",
            lambda p: special.ndtri(_inside(p)),
            special.ndtr,
            pm.math.probit,
            lambda math, x: math.invprobit(x),
        ),
        Link(
            "cloglog",
            lambda p: np.log(-np.log1p(-_inside(p))),
            lambda x: -np.expm1(-np.exp(x)),
            lambda p: pm.math.log(-pm.math.log(1 - p)),
            lambda math, x: 1 - math.exp(-math.exp(x)),
        ),
        Link(
            "softplus",
            lambda x: x + safe_log(-np.expm1(-x)),
            lambda x: np.logaddexp(0, x),
            lambda x: x + pm.math.log(1 - pm.math.exp(-x)),
            lambda math, x: math.log1pexp(x),
        ),
        Link("inverse", lambda x: 1 / x, lambda x: 1 / x, lambda x: 1 / x, lambda math, x: 1 / x),
        Link(
            "inverse_squared",
            lambda x: x**-2.0,
            lambda x: x**-0.5,
            lambda x: x**-2.0,
            lambda math, x: x**-0.5,
        ),
        # This one acts along the last axis, of categories.
        Link(
            "softmax",
            lambda p: safe_log(p) - safe_log(p).mean(axis=-1, keepdims=True),
            lambda x: special.softmax(x, axis=-1),
            pm.math.log,
            lambda math, x: math.softmax(x, axis=-1),
        ),
    )
}

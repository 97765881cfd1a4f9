"""PyMC distributions for the families that PyMC lacks."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pytensor.graph.basic import Variable

Formula = Callable[..., Variable]


@dataclass(frozen=True)
class Custom:
    """`draw` takes the parameters and a size; the others take a value and the parameters."""

    name: str
    draw: Formula
    logp: Formula
    logcdf: Formula
    dtype: str = "float64"

    def __call__(self, *parameters: Variable) -> Variable:
        def typical(rv: Variable, size: Variable, mu: Variable, *others: Variable) -> Variable:
            centre = pt.exp(mu) if self.name.startswith("Log") else mu
            return pt.full_like(rv, centre)

        return pm.CustomDist.dist(
            *(pt.as_tensor(x).astype("float64") for x in parameters),
            dist=lambda *x: self.draw(*x),
            logp=self.logp,
            logcdf=self.logcdf,
            support_point=typical,
            dtype=self.dtype,
            class_name=self.name,
        )

    def exponentiated(self) -> "Custom":
        def logp(y: Variable, *parameters: Variable) -> Variable:
            x = pt.log(pt.switch(y > 0, y, 1))
            return pt.switch(y > 0, self.logp(x, *parameters) - x, -np.inf)

        def logcdf(y: Variable, *parameters: Variable) -> Variable:
            x = pt.log(pt.switch(y > 0, y, 1))
            return pt.switch(y > 0, self.logcdf(x, *parameters), -np.inf)

        return Custom(f"Log{self.name}", lambda *x: pt.exp(self.draw(*x)), logp, logcdf)


def _log_phi(z: Variable) -> Variable:
    return pm.logcdf(pm.Normal.dist(), z)


def _finite(y: Variable) -> Variable:
    """An infinite limit of censoring would put NaN in the gradient."""
    return pt.clip(y, -1e30, 1e30)


def _angle(y: Variable, mu: Variable, sigma: Variable, skew: Variable, tail: Variable) -> Variable:
    return pt.clip(pt.arcsinh((_finite(y) - mu) / sigma) / tail - skew, -20, 20)


def _sinh_arcsinh_logp(y: Variable, *parameters: Variable) -> Variable:
    angle, (mu, sigma, _, tail) = _angle(y, *parameters), parameters
    jacobian = pt.log(pt.cosh(angle) / tail) - pt.log(sigma**2 + (y - mu) ** 2) / 2
    return jacobian - pt.sinh(angle) ** 2 / 2 - np.log(2 * np.pi) / 2


def _rounded_logp(y: Variable, mu: Variable, phi: Variable) -> Variable:
    """The difference is taken in the lower tail, where it keeps its digits."""
    sigma = pt.sqrt(phi * mu)
    low, high = pt.switch(y <= 0, -1e3, (y - 0.5 - mu) / sigma), (y + 0.5 - mu) / sigma
    near, far = (_log_phi(pt.switch(low > 0, -a, b)) for a, b in ((low, high), (high, low)))
    return pt.switch(y < 0, -np.inf, near + pt.log1p(-pt.exp(far - near)))


STUDENT = Custom(
    "StudentT",
    lambda mu, sigma, nu, size: pm.StudentT.dist(nu, mu=mu, sigma=sigma, size=size),
    lambda y, mu, sigma, nu: pm.logp(pm.StudentT.dist(nu, mu=mu, sigma=sigma), y),
    lambda y, mu, sigma, nu: pm.logcdf(pm.StudentT.dist(nu, mu=mu, sigma=sigma), _finite(y)),
)
SINH_ARCSINH = Custom(
    "SinhArcsinh",
    lambda mu, sigma, skew, tail, size: (
        mu + sigma * pt.sinh((pt.arcsinh(pm.Normal.dist(size=size)) + skew) * tail)
    ),
    _sinh_arcsinh_logp,
    lambda y, *parameters: _log_phi(pt.sinh(_angle(y, *parameters))),
)
DISCRETE_NORMAL = Custom(
    "DiscreteNormal",
    lambda mu, phi, size: pt.maximum(
        pt.floor(pm.Normal.dist(mu, pt.sqrt(phi * mu), size=size) + 0.5), 0
    ).astype("int64"),
    _rounded_logp,
    lambda y, mu, phi: _log_phi((_finite(y) + 0.5 - mu) / pt.sqrt(phi * mu)),
    "int64",
)

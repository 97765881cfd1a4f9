"""The moments and distribution function of each observation."""

from ppcheck._engine.families._compound import Censored, Mixture, Simulated, Truncated
from ppcheck._engine.families._continuous import Gamma, Normal, SkewNormal, StudentT
from ppcheck._engine.families._discrete import (
    Bernoulli,
    BetaBinomial,
    Binomial,
    Categorical,
    NegativeBinomial,
    PointMass,
    Poisson,
)
from ppcheck._engine.families._law import Distribution, FromSciPy, NoClosedForm
from ppcheck._engine.families._normal_scores import (
    FARTHEST,
    QuantileResiduals,
    normal_scores,
    probit,
)
from ppcheck._engine.families._recognition import Reader, Recipe, recognise

__all__ = [
    "FARTHEST",
    "Bernoulli",
    "BetaBinomial",
    "Binomial",
    "Categorical",
    "Censored",
    "Distribution",
    "FromSciPy",
    "Gamma",
    "Mixture",
    "NegativeBinomial",
    "NoClosedForm",
    "Normal",
    "PointMass",
    "Poisson",
    "QuantileResiduals",
    "Reader",
    "Recipe",
    "Simulated",
    "SkewNormal",
    "StudentT",
    "Truncated",
    "normal_scores",
    "probit",
    "recognise",
]

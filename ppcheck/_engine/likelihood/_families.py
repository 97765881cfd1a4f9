"""The families of a likelihood: their parameters, and each as arrays and as a PyMC variable."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cache, partial
from types import ModuleType
from typing import Literal

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pytensor.graph.basic import Variable
from scipy import stats

from ppcheck._engine.families import (
    Bernoulli,
    BetaBinomial,
    Binomial,
    Categorical,
    Distribution,
    FromSciPy,
    Gamma,
    Mixture,
    NegativeBinomial,
    Normal,
    Poisson,
    SkewNormal,
    StudentT,
)
from ppcheck._engine.likelihood import _custom
from ppcheck._engine.likelihood._distributions import (
    DiscreteNormal,
    Exponentiated,
    Multinomial,
    SinhArcsinh,
    VonMises,
)
from ppcheck._validate import Floats

Support = Literal["real", "positive", "unit", "circular", "count", "binary", "ordinal", "nominal"]


@dataclass(frozen=True)
class Family:
    """Each function takes the parameters in the order of `links`, and then any trials."""

    name: str
    support: Support
    # The usual link of each parameter. The first is the location.
    links: Mapping[str, str]
    distribution: Callable[..., Distribution]
    pymc: Callable[..., Variable]
    # Fisher's for the location. It only weights residuals, so by default 1 / variance will do.
    information: Callable[..., Floats] | None = None
    # The parameter that sets the spread, and the power of it to which the spread is proportional.
    scale: tuple[str, float] | None = None
    has_trials: bool = False
    # The parameters with a last axis of categories or components.
    vectors: tuple[str, ...] = ()
    # The family of the components, if it is a mixture.
    component: "Family | None" = None

    @property
    def location(self) -> str:
        return next(iter(self.links))

    @property
    def is_logarithmic(self) -> bool:
        """Whether the location is that of the outcome's logarithm."""
        return self.support == "positive" and self.links[self.location] == "identity"

    @property
    def is_continuous(self) -> bool:
        return self.support in ("real", "positive", "unit", "circular")

    def working_residuals(
        self, math: ModuleType, link: str, y: Floats, location: Floats, trials: Floats | None
    ) -> Floats | None:
        """About on the scale of the link, for arrays or graphs. None where it has no such form.

        For counts they are those of Zeger and Qaqish (1988).
        """
        if self.vectors or self.support == "ordinal":
            return None
        if self.support == "circular":
            return math.sin(y - location)
        if self.support in ("binary", "unit") or self.has_trials:
            return 4 * (y / (1 if trials is None else math.maximum(trials, 1)) - location)
        if self.is_logarithmic or (link == "log" and self.support == "positive"):
            centre = location if self.is_logarithmic else math.log(location)
            return (y > 0) * (math.log(math.maximum(y, 1e-300)) - centre)
        if link == "log" and self.support == "count":
            return math.log((y + 0.5) / (location + 0.5))
        return y - location if link == "identity" else None


def _precision(mu: Floats, sigma: Floats, *others: Floats) -> Floats:
    return sigma**-2.0


def _location_scale(
    name: str,
    distribution: Callable[..., Distribution],
    pymc: Callable[..., Variable] | None = None,
    scale: str = "sigma",
    **shapes: str,
) -> Family:
    links = {"mu": "identity", scale: "log", **shapes}

    def by_keyword(*values: Variable) -> Variable:
        return getattr(pm, name).dist(**dict(zip(links, values, strict=True)))

    return Family(name, "real", links, distribution, pymc or by_keyword, _precision, (scale, 1))


def _exponentiated(family: Family, pymc: Callable[..., Variable]) -> Family:
    return replace(
        family,
        name=f"Log{family.name}",
        support="positive",
        distribution=lambda *values: Exponentiated(family.distribution(*values)),  # type: ignore[arg-type]
        pymc=pymc,
    )


def _cumulative(below: Floats) -> Categorical:
    return Categorical(np.diff(below, prepend=0, append=1))


def _stopping(hazards: Floats) -> Categorical:
    return _cumulative(1 - np.cumprod(1 - hazards, axis=-1))


def _cumulative_graph(below: Variable) -> Variable:
    parts = below[..., :1], below[..., 1:] - below[..., :-1], 1 - below[..., -1:]
    return pm.Categorical.dist(pt.concatenate(parts, axis=-1))


def _two_populations(base: Family) -> Family:
    """A mixture with the location of `base`, whose upper component has the weight `share`."""

    def distribution(
        mu: Floats, sigma: Floats, distance: Floats, share: Floats, ratio: Floats
    ) -> Distribution:
        lower = base.distribution(mu - share * distance, sigma / np.sqrt(ratio))
        upper = base.distribution(mu + (1 - share) * distance, sigma * np.sqrt(ratio))
        return Mixture([1 - share, share], [lower, upper])

    def pymc(
        mu: Variable, sigma: Variable, distance: Variable, share: Variable, ratio: Variable
    ) -> Variable:
        mu, sigma, distance, share, ratio = map(
            pt.shape_padright, (mu, sigma, distance, share, ratio)
        )
        upper = np.arange(2.0)
        components = base.pymc(mu + (upper - share) * distance, sigma * ratio ** (upper - 0.5))
        return pm.Mixture.dist(pt.concatenate([1 - share, share], axis=-1), components)

    links = {**base.links, "distance": "log", "share": "logit", "ratio": "log"}
    return replace(base, name=f"Two{base.name}s", links=links, distribution=distribution, pymc=pymc)


_NORMAL = _location_scale("Normal", Normal)
_LOGNORMAL = _exponentiated(_NORMAL, pm.LogNormal.dist)
_STUDENT = replace(
    _location_scale("StudentT", lambda mu, sigma, nu: StudentT(nu, mu, sigma), nu="log"),
    information=lambda mu, sigma, nu: (nu + 1) / (nu + 3) / sigma**2,
)
_SINH_ARCSINH = _location_scale(
    "SinhArcsinh", SinhArcsinh, _custom.SINH_ARCSINH, skew="identity", tail="log"
)
_POSITIVE = {"mu": "log", "alpha": "log"}
_SHARE = {"mu": "logit", "kappa": "log"}
# An ordinal family is given the inverse link of each cut point less the linear predictor.
_ORDERED = {"eta": "logit", "cutpoints": "log"}

FAMILIES = {
    family.name: family
    for family in (
        _NORMAL,
        _STUDENT,
        _SINH_ARCSINH,
        _LOGNORMAL,
        _two_populations(_NORMAL),
        _two_populations(_LOGNORMAL),
        _exponentiated(_STUDENT, _custom.STUDENT.exponentiated()),
        _exponentiated(_SINH_ARCSINH, _custom.SINH_ARCSINH.exponentiated()),
        _location_scale("Laplace", partial(FromSciPy, stats.laplace), scale="b"),
        _location_scale("Logistic", partial(FromSciPy, stats.logistic), scale="s"),
        _location_scale("Gumbel", partial(FromSciPy, stats.gumbel_r), scale="beta"),
        _location_scale(
            "SkewNormal",
            lambda mu, sigma, alpha: SkewNormal(stats.skewnorm, alpha, mu, sigma),
            alpha="identity",
        ),
        _location_scale(
            "SkewStudentT",
            lambda mu, sigma, a, b: FromSciPy(stats.jf_skew_t, a, b, mu, sigma),
            a="log",
            b="log",
        ),
        _location_scale(
            "ExGaussian",
            lambda mu, sigma, nu: FromSciPy(stats.exponnorm, nu / sigma, mu, sigma),
            nu="log",
        ),
        replace(
            _location_scale(
                "AsymmetricLaplace",
                lambda mu, b, kappa: FromSciPy(stats.laplace_asymmetric, kappa, mu, 1 / b),
                scale="b",
                kappa="log",
            ),
            information=lambda mu, b, kappa: b**2,
            scale=("b", -1),
        ),
        Family(
            "Gamma",
            "positive",
            _POSITIVE,
            lambda mu, alpha: Gamma(alpha, mu / alpha),
            lambda mu, alpha: pm.Gamma.dist(alpha, alpha / mu),
            lambda mu, alpha: alpha / mu**2,
            ("alpha", -0.5),
        ),
        Family(
            "Exponential",
            "positive",
            {"mu": "log"},
            lambda mu: Gamma(1.0, mu),
            lambda mu: pm.Exponential.dist(scale=mu),
            lambda mu: mu**-2.0,
        ),
        Family(
            "Weibull",
            "positive",
            {"beta": "log", "alpha": "log"},
            lambda beta, alpha: Gamma(1.0, beta, alpha),
            lambda beta, alpha: pm.Weibull.dist(alpha, beta),
            lambda beta, alpha: (alpha / beta) ** 2,
            ("alpha", -1),
        ),
        Family(
            "Wald",
            "positive",
            {"mu": "log", "lam": "log"},
            lambda mu, lam: FromSciPy(stats.invgauss, mu / lam, 0, lam),
            pm.Wald.dist,
            lambda mu, lam: lam / mu**3,
            ("lam", -0.5),
        ),
        Family(
            "Beta",
            "unit",
            _SHARE,
            lambda mu, kappa: FromSciPy(stats.beta, mu * kappa, (1 - mu) * kappa),
            lambda mu, kappa: pm.Beta.dist(mu * kappa, (1 - mu) * kappa),
            lambda mu, kappa: (1 + kappa) / (mu * (1 - mu)),
            ("kappa", -0.5),
        ),
        Family(
            "VonMises",
            "circular",
            {"mu": "identity", "kappa": "log"},
            VonMises,
            pm.VonMises.dist,
            lambda mu, kappa: kappa**2 / (0.5 + np.sqrt(kappa**2 + 2.25)),
            ("kappa", -0.5),
        ),
        Family("Poisson", "count", {"mu": "log"}, Poisson, pm.Poisson.dist),
        Family(
            "NegativeBinomial",
            "count",
            _POSITIVE,
            lambda mu, alpha: NegativeBinomial(alpha, alpha / (alpha + mu)),
            pm.NegativeBinomial.dist,
            scale=("alpha", -0.5),
        ),
        Family(
            "Geometric",
            "count",
            {"p": "logit"},
            partial(FromSciPy, stats.geom),
            pm.Geometric.dist,
            lambda p: 1 / (p**2 * (1 - p)),
        ),
        Family("Bernoulli", "binary", {"p": "logit"}, Bernoulli, pm.Bernoulli.dist),
        Family(
            "Binomial",
            "count",
            {"p": "logit"},
            lambda p, n: Binomial(n, p),
            lambda p, n: pm.Binomial.dist(n, p),
            lambda p, n: n / (p * (1 - p)),
            has_trials=True,
        ),
        Family(
            "BetaBinomial",
            "count",
            _SHARE,
            lambda mu, kappa, n: BetaBinomial(stats.betabinom, n, mu * kappa, (1 - mu) * kappa),
            lambda mu, kappa, n: pm.BetaBinomial.dist(n=n, alpha=mu * kappa, beta=(1 - mu) * kappa),
            lambda mu, kappa, n: n * (1 + kappa) / ((n + kappa) * mu * (1 - mu)),
            ("kappa", -0.5),
            has_trials=True,
        ),
        # Counts with phi times the variance of a Poisson.
        Family(
            "DiscreteNormal",
            "count",
            {"mu": "log", "phi": "log"},
            lambda mu, phi: DiscreteNormal(mu, np.sqrt(phi * mu)),
            _custom.DISCRETE_NORMAL,
            lambda mu, phi: 1 / (phi * mu + 1 / 12),
            ("phi", 0.5),
        ),
        Family("Cumulative", "ordinal", _ORDERED, _cumulative, _cumulative_graph),
        Family(
            "StoppingRatio",
            "ordinal",
            # Its thresholds need not rise.
            _ORDERED | {"cutpoints": "identity"},
            _stopping,
            lambda hazards: _cumulative_graph(1 - pt.cumprod(1 - hazards, axis=-1)),
        ),
        Family(
            "Categorical",
            "nominal",
            {"p": "softmax"},
            Categorical,
            pm.Categorical.dist,
            vectors=("p",),
        ),
        Family(
            "Multinomial",
            "nominal",
            {"p": "softmax"},
            Multinomial,
            lambda p, n: pm.Multinomial.dist(n, p),
            has_trials=True,
            vectors=("p",),
        ),
        Family(
            "DirichletMultinomial",
            "nominal",
            {"a": "log"},
            lambda a, n: Multinomial(a / a.sum(axis=-1, keepdims=True), n, a.sum(axis=-1)),
            lambda a, n: pm.DirichletMultinomial.dist(n, a),
            has_trials=True,
            vectors=("a",),
        ),
    )
}


@cache
def family_named(name: str) -> Family:
    """One of `FAMILIES`, or a mixture of one, as in "NormalMixture"."""
    if name in FAMILIES:
        return FAMILIES[name]
    base = FAMILIES.get(name.removesuffix("Mixture"))
    if base is None or base.vectors or base.has_trials or base.support == "ordinal":
        raise ValueError(f"the family {name!r} is unknown: choose from {', '.join(FAMILIES)}")

    def distribution(*values: Floats) -> Distribution:
        *parameters, weights = (np.moveaxis(x, -1, 0) for x in values)
        return Mixture(
            list(weights), [base.distribution(*x) for x in zip(*parameters, strict=True)]
        )

    def information(*values: Floats) -> Floats:
        *parameters, weights = values
        if base.information is None:
            return (weights / base.distribution(*parameters).variance()).sum(axis=-1)
        return (weights * base.information(*parameters)).sum(axis=-1)

    def pymc(*values: Variable) -> Variable:
        *parameters, weights = values
        return pm.Mixture.dist(weights, base.pymc(*pt.broadcast_arrays(*values)[: len(parameters)]))

    links = {**base.links, "w": "softmax"}
    return Family(
        name,
        base.support,
        links,
        distribution,
        pymc,
        information,
        base.scale,
        False,
        tuple(links),
        base,
    )

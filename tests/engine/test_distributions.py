"""Every distribution that PyMC exports, against `pm.draw` and `pm.logp`."""

import warnings
from functools import cache

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
import pytest
from pymc.distributions.shape_utils import change_dist_size
from pytensor.compile.mode import Mode
from scipy import stats

from ppcheck._engine.draws import Block, Draws
from ppcheck._engine.reading._fit import read_model
from ppcheck._engine.reading._observed import Part

A, ROWS, DRAWS = 1.5, 12, 100
W, CUTS = np.array([0.2, 0.3, 0.5]), np.array([-1.0, 0.5, 2.0])
COVARIANCE = np.array([[1.0, 0.6, 0.1], [0.6, 2.0, -0.5], [0.1, -0.5, 3.0]])
NEIGHBOURS = np.eye(3, k=1) + np.eye(3, k=-1)
# PyMC's rewrites, with nothing compiled.
PYTHON = Mode("py", "fast_compile")


def start():
    return pm.Normal.dist(1, 2)


def vector_start():
    return pm.MvNormal.dist(W, COVARIANCE)


# The arguments of each distribution, from a positive parameter.
UNIVARIATE = {
    "AsymmetricLaplace": lambda a: {"kappa": a, "mu": 1, "b": 2},
    "Bernoulli": lambda a: {"p": a / 4},
    "Beta": lambda a: {"alpha": a, "beta": 3},
    "BetaBinomial": lambda a: {"n": 9, "alpha": a, "beta": 2},
    "Binomial": lambda a: {"n": 50, "p": a / 4},
    "Categorical": lambda a: {"logit_p": a * np.linspace(0, 1, 6)},
    "Cauchy": lambda a: {"alpha": 1, "beta": a},
    "ChiSquared": lambda a: {"nu": 2 * a},
    "CustomDist": lambda a: {
        "dist": lambda a, size: 1 + pm.LogNormal.dist(0, a / 3, size=size),
        "": [a],
    },
    "DiscreteUniform": lambda a: {"lower": -2, "upper": 7},
    "DiscreteWeibull": lambda a: {"q": 0.9, "beta": a},
    "ExGaussian": lambda a: {"mu": 1, "sigma": 0.5, "nu": a},
    "Exponential": lambda a: {"lam": a},
    "Gamma": lambda a: {"alpha": 3, "beta": a},
    "Geometric": lambda a: {"p": a / 8},
    "Gumbel": lambda a: {"mu": 1, "beta": a},
    "HalfCauchy": lambda a: {"beta": a},
    "HalfNormal": lambda a: {"sigma": a},
    "HalfStudentT": lambda a: {"nu": 5, "sigma": a},
    "HurdleGamma": lambda a: {"psi": 0.9, "alpha": 3, "beta": a},
    "HurdleLogNormal": lambda a: {"psi": 0.9, "mu": a, "sigma": 0.5},
    "HurdleNegativeBinomial": lambda a: {"psi": 0.8, "mu": 2 * a, "alpha": 3},
    "HurdlePoisson": lambda a: {"psi": 0.8, "mu": 2 * a},
    "HyperGeometric": lambda a: {"N": 40, "k": 15, "n": 12},
    "Interpolated": lambda a: {"x_points": np.linspace(0, 2, 9), "pdf_points": np.arange(1.0, 10)},
    "InverseGamma": lambda a: {"alpha": 5, "beta": a},
    "Kumaraswamy": lambda a: {"a": a, "b": 3},
    "Laplace": lambda a: {"mu": 1, "b": a},
    "LogNormal": lambda a: {"mu": a, "sigma": 0.4},
    "Logistic": lambda a: {"mu": 1, "s": a},
    "LogitNormal": lambda a: {"mu": a, "sigma": 0.7},
    "Moyal": lambda a: {"mu": 1, "sigma": a},
    "NegativeBinomial": lambda a: {"mu": 8 * a, "alpha": 3},
    "Normal": lambda a: {"mu": a, "sigma": 2},
    "NormalMixture": lambda a: {"w": W, "mu": a * CUTS, "sigma": [1, 0.5, 2]},
    "OrderedLogistic": lambda a: {"eta": a / 2, "cutpoints": CUTS},
    "OrderedProbit": lambda a: {"eta": a / 3, "cutpoints": CUTS},
    "Pareto": lambda a: {"alpha": 5, "m": a},
    "Poisson": lambda a: {"mu": 10 * a},
    "Rice": lambda a: {"nu": a, "sigma": 2},
    "SkewNormal": lambda a: {"mu": 1, "sigma": a, "alpha": 3},
    "SkewStudentT": lambda a: {"a": 6, "b": 3, "mu": 1, "sigma": a},
    "StudentT": lambda a: {"nu": 4, "mu": a, "sigma": 2},
    "Triangular": lambda a: {"lower": -1, "c": a, "upper": 2},
    "TruncatedNormal": lambda a: {"mu": a, "sigma": 2, "lower": 0, "upper": 3},
    "Uniform": lambda a: {"lower": -1, "upper": a},
    "VonMises": lambda a: {"mu": 2, "kappa": a},
    "Wald": lambda a: {"mu": a, "lam": 9},
    "Weibull": lambda a: {"alpha": a, "beta": 3},
    "ZeroInflatedBinomial": lambda a: {"psi": 0.8, "n": 9, "p": a / 4},
    "ZeroInflatedNegativeBinomial": lambda a: {"psi": 0.8, "mu": 3 * a, "alpha": 3},
    "ZeroInflatedPoisson": lambda a: {"psi": 0.8, "mu": 3 * a},
}
DEPENDENT = {
    "AR": lambda a: {
        "rho": [0.3, a / 3, -0.2],
        "sigma": a,
        "constant": True,
        "init_dist": start(),
        "steps": 4,
    },
    "CAR": lambda a: {"mu": W, "W": NEIGHBOURS, "alpha": 0.7, "tau": 2 * a},
    "EulerMaruyama": lambda a: {
        "dt": 0.5,
        "sde_fn": lambda x, a: (-a * x, 1 + pt.tanh(x) / 2),
        "sde_pars": [a],
        "init_dist": start(),
        "steps": 4,
    },
    "GARCH11": lambda a: {
        "omega": a,
        "alpha_1": 0.4,
        "beta_1": 0.3,
        "initial_vol": 0.5,
        "steps": 4,
    },
    "GaussianRandomWalk": lambda a: {"mu": 0.3, "sigma": a, "init_dist": start(), "steps": 4},
    "KroneckerNormal": lambda a: {
        "mu": np.arange(6.0),
        "covs": [a * COVARIANCE, COVARIANCE[:2, :2]],
    },
    "MatrixNormal": lambda a: {
        "mu": np.ones((3, 2)),
        "rowcov": a * COVARIANCE,
        "colcov": COVARIANCE[:2, :2],
    },
    "MvGaussianRandomWalk": lambda a: {
        "mu": W,
        "cov": a * COVARIANCE,
        "init_dist": vector_start(),
        "steps": 3,
    },
    "MvNormal": lambda a: {"mu": W, "tau": a * COVARIANCE},
    "MvStudentT": lambda a: {"nu": 4, "mu": W, "scale": a * COVARIANCE},
    "MvStudentTRandomWalk": lambda a: {
        "nu": 5,
        "mu": W,
        "scale": a * COVARIANCE,
        "init_dist": vector_start(),
        "steps": 3,
    },
    "RandomWalk": lambda a: {
        "init_dist": start(),
        "innovation_dist": pm.StudentT.dist(3, sigma=a),
        "steps": 4,
    },
}
OTHERS = {
    "DiracDelta": lambda a: {"c": a},
    "Dirichlet": lambda a: {"a": 5 * a * W},
    "DirichletMultinomial": lambda a: {"n": 12, "a": 5 * a * W},
    "LKJCorr": lambda a: {"n": 3, "eta": 2.0},
    "Multinomial": lambda a: {"n": 12, "p": pt.special.softmax(a * W, -1)},
    "OrderedMultinomial": lambda a: {"eta": a, "cutpoints": CUTS, "n": 12},
    "StickBreakingWeights": lambda a: {"alpha": a, "K": 3},
    "Wishart": lambda a: {"nu": 5, "V": a * COVARIANCE},
    "ZeroSumNormal": lambda a: {"sigma": a, "support_shape": (3,)},
}
ARGUMENTS = UNIVARIATE | DEPENDENT | OTHERS
ASIDE = {
    "the forms below": ["Censored", "Mixture", "Truncated"],
    "base classes": ["Continuous", "Discrete", "Distribution", "SymbolicRandomVariable"],
    "other names": ["DensityDist", "Lognormal"],
    "PyMC cannot draw from them": ["Flat", "HalfFlat", "ICAR"],
    "they cannot be observed": ["LKJCholeskyCov", "WishartBartlett"],
    "they have no density, or need another package": ["Simulator", "PolyaGamma"],
}


def test_every_distribution_is_covered_here():
    assert set(pm.distributions.__all__) <= {*ARGUMENTS, *(x for xs in ASIDE.values() for x in xs)}


def plain(name, a, **options):
    arguments = ARGUMENTS[name](a)
    return getattr(pm, name).dist(*arguments.pop("", ()), **arguments, **options)


FORMS = {
    "plain": lambda name, a, low, high: plain(name, a),
    "censored below": lambda name, a, low, high: pm.Censored.dist(plain(name, a), low, None),
    "censored above": lambda name, a, low, high: pm.Censored.dist(plain(name, a), None, high),
    "truncated below": lambda name, a, low, high: pm.Truncated.dist(plain(name, a), low, None),
    "truncated above": lambda name, a, low, high: pm.Truncated.dist(plain(name, a), None, high),
    "mixed": lambda name, a, low, high: pm.Mixture.dist(
        [0.3, 0.7], [plain(name, a), plain(name, 1.2 * a)]
    ),
    "with gaps": lambda name, a, low, high: plain(name, a),
}
CASES = [
    (name, form)
    for name in ARGUMENTS
    for form in FORMS
    if name in UNIVARIATE or form in ("plain", "with gaps", "mixed")
]


def draw(distribution, rows):
    with pytensor.config.change_flags(mode="FAST_COMPILE"):
        return pm.draw(change_dist_size(distribution, (rows,)), random_seed=1, mode=PYTHON)


@cache
def plain_draws(name):
    return draw(plain(name, pt.as_tensor(A, dtype="float64")), 3000 if name in UNIVARIATE else 1000)


def reference(name, form):
    """PyMC's draws. Those of a truncation are the plain ones that fall within it."""
    if name == "CAR":
        # pm.draw gives the square of the covariance that pm.logp implies.
        rng = np.random.default_rng(1)
        scales = 2 * A * (rng.choice([1, 1.2], (4000, 1), p=[0.3, 0.7]) if form == "mixed" else 1)
        covariance = np.linalg.inv(np.diag(NEIGHBOURS.sum(0)) - 0.7 * NEIGHBOURS)
        return W + rng.multivariate_normal(0 * W, covariance, 4000) / np.sqrt(scales), None, None
    many, a = plain_draws(name), pt.as_tensor(A, dtype="float64")
    low, high = np.quantile(many, [0.3, 0.7], method="nearest")
    if form.startswith("truncated"):
        many = many[many >= low if form.endswith("below") else many <= high]
    elif form not in ("plain", "with gaps"):
        many = draw(FORMS[form](name, a, low, high), len(many))
    return many, low, high


def observe(name, form, y, low, high):
    with pm.Model() as model, warnings.catch_warnings():
        warnings.simplefilter("ignore")
        distribution = change_dist_size(
            FORMS[form](name, pm.HalfFlat("a", default_transform=None), low, high), (ROWS,)
        )
        gaps = np.arange(y.size).reshape(y.shape) % 7 == 1
        model.register_rv(
            distribution, "y", observed=np.ma.array(y, mask=gaps) if form == "with gaps" else y
        )
    return model, y[gaps]


@pytest.mark.parametrize(("name", "form"), CASES)
def test_replicates_residuals_and_density(name, form):
    try:
        many, low, high = reference(name, form)
        model, imputed = observe(name, form, many[:ROWS], low, high)
    except NotImplementedError as error:
        pytest.skip(f"PyMC does not offer it: {error}")
    values = {"a": np.array(A), **({"y_unobserved": imputed} if form == "with gaps" else {})}
    draws = Draws({k: x[None, None] for k, x in values.items()}, 1, 1).repeated(0, DRAWS)
    source = read_model(model)
    (variable,) = source.observed
    source.prepare([variable], draws)
    data, replicates = source.sides(Block(draws, 0, DRAWS, 1))

    keep = np.ones(many[:ROWS].shape, bool) if variable.keep is None else variable.keep
    ours = np.full((DRAWS, *keep.shape), np.nan)
    ours[:, keep] = replicates.values(variable).reshape(DRAWS, -1)
    ours, theirs = ours.reshape(DRAWS * ROWS, -1), many.reshape(len(many), -1)
    # The first entry, the last, and their difference, which shows their dependence.
    for summary in (lambda x: x[:, 0], lambda x: x[:, -1], lambda x: x[:, -1] - x[:, -2:][:, 0]):
        found = summary(ours)[~np.isnan(summary(ours))]
        assert (
            stats.ks_2samp(found.round(9), summary(theirs).round(9), method="asymp").pvalue > 1e-6
        )

    pit = replicates.sample(Part(variable)).pit
    if name in UNIVARIATE or (name in DEPENDENT and form != "mixed"):
        assert stats.kstest(pit.ravel(), "uniform").pvalue > 1e-6
        assert abs(np.corrcoef(pit[:, 1:].ravel(), pit[:, :-1].ravel())[0, 1]) < 5 / np.sqrt(
            pit.size
        )

    try:
        density = model.logp(model.observed_RVs, jacobian=False)
    except NotImplementedError:
        return  # Without a density PyMC cannot have fitted it.
    inputs = [model.rvs_to_values[model[name]] for name in values]
    with pytensor.config.change_flags(mode="FAST_COMPILE"):
        expected = pm.compile(inputs, density, mode=PYTHON, on_unused_input="ignore")(
            *values.values()
        )
    if form == "with gaps" and type(model.observed_RVs[0].owner.op).__name__ == "PartialObservedRV":
        whole = change_dist_size(plain(name, pt.as_tensor(A, dtype="float64")), (ROWS,))
        with pytensor.config.change_flags(mode="FAST_COMPILE"):
            terms = pm.logp(whole, many[:ROWS]).eval(mode=PYTHON)
        expected = terms[keep].sum() if terms.shape == keep.shape else terms.sum()
    np.testing.assert_allclose(data.sample(Part(variable)).log_density.sum(axis=1), expected, 1e-6)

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
from ppcheck._engine.reading._observed import Subset

A, ROWS, DRAWS = 1.5, 12, 100
ODD = np.arange(ROWS) % 2 == 1
W, CUTS = np.array([0.2, 0.3, 0.5]), np.array([-1.0, 0.5, 2.0])
COVARIANCE = np.array([[1.0, 0.6, 0.1], [0.6, 2.0, -0.5], [0.1, -0.5, 3.0]])
NEIGHBOURS = np.eye(3, k=1) + np.eye(3, k=-1)
# Nothing is compiled, and nothing rewritten but what PyMC insists on.
PYTHON = Mode("py", None)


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


def censored(name, a, low, high):
    return pm.Censored.dist(plain(name, a), low, high)


def truncated(name, a, low, high):
    return pm.Truncated.dist(plain(name, a), low, high)


def on_either_side(form):
    """One graph serves both sides: the even rows have a lower limit, and the odd an upper one."""
    return lambda name, a, low, high: form(
        name, a, np.where(ODD, -np.inf, low), np.where(ODD, high, np.inf)
    )


FORMS = {
    "plain": lambda name, a, low, high: plain(name, a),
    "with gaps": lambda name, a, low, high: plain(name, a),
    "mixed": lambda name, a, low, high: pm.Mixture.dist(
        [0.3, 0.7], [plain(name, a), plain(name, 1.2 * a)]
    ),
    "censored": on_either_side(censored),
    "truncated": on_either_side(truncated),
    # PyMC writes another graph for a limit of None.
    "censored below": lambda name, a, low, high: censored(name, a, low, None),
    "censored above": lambda name, a, low, high: censored(name, a, None, high),
    "truncated below": lambda name, a, low, high: truncated(name, a, low, None),
    "truncated above": lambda name, a, low, high: truncated(name, a, None, high),
}
CASES = [
    (name, form)
    for name in ARGUMENTS
    for form in list(FORMS)[
        : 9 if name in ("Normal", "Poisson") else 5 if name in UNIVARIATE else 3
    ]
]


@pytest.fixture(autouse=True, scope="module")
def _quick_graphs():
    with pytensor.config.change_flags(mode="FAST_COMPILE", traceback__limit=0):
        yield


@cache
def plain_draws(name):
    """PyMC's draws at the two values of the parameter."""
    rows, rng = 2000 if name in UNIVARIATE else 600, np.random.default_rng(1)
    if name == "CAR":
        # pm.draw gives the square of the covariance that pm.logp implies.
        covariance = np.linalg.inv(np.diag(NEIGHBOURS.sum(0)) - 0.7 * NEIGHBOURS)
        return [rng.multivariate_normal(W, covariance / (2 * a), rows) for a in (A, 1.2 * A)]
    both = [
        change_dist_size(plain(name, pt.constant(a, dtype="float64")), (rows,))
        for a in (A, 1.2 * A)
    ]
    return pm.draw(both, random_seed=1, mode=PYTHON)


def reference(name, form):
    """Draws for the even rows and for the odd ones, and the limits."""
    many, others = plain_draws(name)
    low, high = np.quantile(many, [0.3, 0.7], method="nearest")
    if form == "mixed":
        sides = [np.where(np.arange(len(many)) % 10 < 3, many.T, others.T).T] * 2
    elif form.startswith("censored"):
        sides = [np.maximum(many, low), np.minimum(many, high)]
    elif form.startswith("truncated"):
        sides = [many[many >= low], many[many <= high]]
    else:
        sides = [many] * 2
    even, odd = sides[form.endswith("above")], sides[not form.endswith("below")]
    return even, odd, low, high


def observe(name, form, y, low, high):
    with pm.Model() as model, warnings.catch_warnings():
        warnings.simplefilter("ignore")
        distribution = FORMS[form](name, pm.HalfFlat("a", default_transform=None), low, high)
        if form not in ("censored", "truncated"):
            distribution = change_dist_size(distribution, (ROWS,))
        gaps = np.arange(y.size).reshape(y.shape) % 7 == 1
        model.register_rv(
            distribution, "y", observed=np.ma.array(y, mask=gaps) if form == "with gaps" else y
        )
    return model, y[gaps]


def is_not_offered(error):
    # PyMC has the distribution function of these two for one value at a time only.
    return isinstance(error, NotImplementedError) or "logcdf expects a scalar" in str(error)


def assert_same_law(ours, theirs):
    ours, theirs = ours.reshape(len(ours), -1), theirs.reshape(len(theirs), -1)
    # The first entry, the last, and their difference, which shows their dependence.
    summaries = lambda x: x[:, 0], lambda x: x[:, -1], lambda x: x[:, -1] - x[:, -2]
    for summary in summaries[: 3 if ours.shape[1] > 1 else 1]:
        found = summary(ours)[~np.isnan(summary(ours))]
        test = stats.ks_2samp(found.round(9), summary(theirs).round(9), method="asymp")
        assert test.pvalue > 1e-6


@pytest.mark.parametrize(("name", "form"), CASES)
def test_replicates_residuals_and_density(name, form):
    try:
        even, odd, low, high = reference(name, form)
        y = np.where(ODD, odd[:ROWS].T, even[:ROWS].T).T
        model, imputed = observe(name, form, y, low, high)
    except (NotImplementedError, TypeError) as error:
        if not is_not_offered(error):
            raise
        pytest.skip(f"PyMC does not offer it: {error}")
    values = {"a": np.array(A), **({"y_unobserved": imputed} if form == "with gaps" else {})}
    draws = Draws({k: x[None, None] for k, x in values.items()}, 1, 1).repeated(0, DRAWS)
    source = read_model(model)
    (variable,) = source.observed
    source.prepare([variable], draws)
    data, replicates = source.sides(Block(draws, 0, DRAWS, 1))

    keep = np.ones(y.shape, bool) if variable.keep is None else variable.keep
    ours = np.full((DRAWS, *keep.shape), np.nan)
    ours[:, keep] = replicates.values(variable).reshape(DRAWS, -1)
    for rows, theirs in [(ODD | ~ODD, odd)] if even is odd else [(~ODD, even), (ODD, odd)]:
        assert_same_law(np.concatenate(ours[:, rows]), theirs)

    if name in UNIVARIATE or (name in DEPENDENT and form != "mixed"):
        pit = replicates.sample(Subset(variable)).pit
        assert stats.kstest(pit.ravel(), "uniform", method="asymp").pvalue > 1e-6
        neighbours = np.corrcoef(pit[:, 1:].ravel(), pit[:, :-1].ravel())[0, 1]
        assert abs(neighbours) < 5 / np.sqrt(pit.size)

    if name in ("MatrixNormal", "Wishart") and pm.__version__.startswith("5."):
        return  # PyMC 5 has their density for one matrix at a time only.
    try:
        density = model.logp(model.observed_RVs, jacobian=False)
    except (NotImplementedError, TypeError) as error:
        if not is_not_offered(error):
            raise
        return  # Without a density PyMC cannot have fitted it.
    if type(model.observed_RVs[0].owner.op).__name__ == "PartialObservedRV":
        whole = change_dist_size(plain(name, pt.as_tensor(A, dtype="float64")), (ROWS,))
        terms = pm.logp(whole, y).eval(mode=PYTHON)
        expected = terms[keep].sum() if terms.shape == keep.shape else terms.sum()
    else:
        inputs = [model.rvs_to_values[model[name]] for name in values]
        function = pm.compile(inputs, density, mode=PYTHON, on_unused_input="ignore")
        expected = function(*values.values())
    np.testing.assert_allclose(
        data.sample(Subset(variable)).log_density.sum(axis=1), expected, 1e-6
    )

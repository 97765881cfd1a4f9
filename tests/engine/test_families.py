"""Each likelihood against SciPy: its moments, its distribution function and its replicates."""

import numpy as np
import pymc as pm
import pytest
from scipy import special, stats

from ppcheck._engine.families._continuous import StudentT
from ppcheck._engine.families._recognition import FAMILIES
from tests.fits import check, per_draw, posterior

SIZE, DRAWS = 40, 400
WEIGHTS = np.array([0.2, 0.3, 0.5])
COUNTS = np.arange(400)


class Table:
    """A discrete law from its probabilities."""

    def __init__(self, probabilities):
        self.p = probabilities / probabilities.sum()
        self.k = np.arange(len(self.p))

    def mean(self):
        return self.p @ self.k

    def var(self):
        return self.p @ (self.k - self.mean()) ** 2

    def cdf(self, y):
        return (self.k <= y[:, None]) @ self.p

    def rvs(self, size, random_state):
        return random_state.choice(self.k, size, p=self.p)


class Grid(Table):
    """A continuous law, perhaps with atoms, from its distribution function."""

    def __init__(self, cdf, low, high):
        edges = np.linspace(low - 1e-7, high + 1e-7, 200_001)
        self.cdf, self.p = cdf, np.diff(cdf(edges))
        self.k = np.clip((edges[1:] + edges[:-1]) / 2, low, high)
        self.k[[0, -1]] = low, high

    def rvs(self, size, random_state):
        return random_state.choice(self.k, size, p=self.p / self.p.sum())


def censored(law, low, high):
    return Grid(lambda y: np.where(y >= high, 1, np.where(y < low, 0, law.cdf(y))), low, high)


def truncated(law, low, high):
    mass = law.cdf(high) - law.cdf(low)
    return Grid(lambda y: (law.cdf(np.clip(y, low, high)) - law.cdf(low)) / mass, low, high)


def inflated(psi, pmf):
    return Table(psi * pmf / pmf.sum() + (1 - psi) * (COUNTS == 0))


def ordered(eta, link):
    return Table(np.diff([0, *link(np.array([-1.0, 0.5, 2.0]) - eta), 1]))


def normal_mixture(a):
    parts = [stats.norm(a * mu, sd) for mu, sd in zip([-1, 0, 2], [1, 0.5, 2], strict=True)]
    return Grid(lambda y: sum(w * x.cdf(y) for w, x in zip(WEIGHTS, parts, strict=True)), -15, 25)


# The PyMC class, its arguments and SciPy's law, from a positive parameter.
CASES = {
    "normal": (pm.Normal, lambda a: {"mu": a, "sigma": 2}, lambda a: stats.norm(a, 2)),
    "t": (pm.StudentT, lambda a: {"nu": 7, "mu": 1, "sigma": a}, lambda a: stats.t(7, 1, a)),
    "lognormal": (
        pm.LogNormal,
        lambda a: {"mu": a, "sigma": 0.4},
        lambda a: stats.lognorm(0.4, scale=np.exp(a)),
    ),
    "gamma": (pm.Gamma, lambda a: {"alpha": 3, "beta": a}, lambda a: stats.gamma(3, scale=1 / a)),
    "exponential": (pm.Exponential, lambda a: {"lam": a}, lambda a: stats.expon(scale=1 / a)),
    "weibull": (
        pm.Weibull,
        lambda a: {"alpha": a, "beta": 3},
        lambda a: stats.weibull_min(a, scale=3),
    ),
    "beta": (pm.Beta, lambda a: {"alpha": a, "beta": 3}, lambda a: stats.beta(a, 3)),
    "laplace": (pm.Laplace, lambda a: {"mu": 1, "b": a}, lambda a: stats.laplace(1, a)),
    "logistic": (pm.Logistic, lambda a: {"mu": 1, "s": a}, lambda a: stats.logistic(1, a)),
    "gumbel": (pm.Gumbel, lambda a: {"mu": 1, "beta": a}, lambda a: stats.gumbel_r(1, a)),
    "halfnormal": (pm.HalfNormal, lambda a: {"sigma": a}, lambda a: stats.halfnorm(0, a)),
    "uniform": (
        pm.Uniform,
        lambda a: {"lower": -1, "upper": a},
        lambda a: stats.uniform(-1, a + 1),
    ),
    "invgamma": (
        pm.InverseGamma,
        lambda a: {"alpha": 9, "beta": a},
        lambda a: stats.invgamma(9, scale=a),
    ),
    "wald": (pm.Wald, lambda a: {"mu": a, "lam": 9}, lambda a: stats.invgauss(a / 9, scale=9)),
    "skewnormal": (
        pm.SkewNormal,
        lambda a: {"mu": a, "sigma": 2, "alpha": 3},
        lambda a: stats.skewnorm(3, a, 2),
    ),
    "beta_binomial": (
        pm.BetaBinomial,
        lambda a: {"n": 9, "alpha": a, "beta": 2},
        lambda a: stats.betabinom(9, a, 2),
    ),
    "skewstudentt": (
        pm.SkewStudentT,
        lambda a: {"a": 6, "b": 4, "mu": 1, "sigma": a},
        lambda a: stats.jf_skew_t(6, 4, 1, a),
    ),
    "exgaussian": (
        pm.ExGaussian,
        lambda a: {"mu": 1, "sigma": 0.5, "nu": a},
        lambda a: stats.exponnorm(2 * a, 1, 0.5),
    ),
    "asymmetriclaplace": (
        pm.AsymmetricLaplace,
        lambda a: {"kappa": a, "mu": 1, "b": 2},
        lambda a: stats.laplace_asymmetric(a, 1, 0.5),
    ),
    "moyal": (pm.Moyal, lambda a: {"mu": 1, "sigma": a}, lambda a: stats.moyal(1, a)),
    "pareto": (pm.Pareto, lambda a: {"alpha": 9, "m": a}, lambda a: stats.pareto(9, scale=a)),
    "rice": (pm.Rice, lambda a: {"nu": a, "sigma": 2}, lambda a: stats.rice(a / 2, scale=2)),
    "triangular": (
        pm.Triangular,
        lambda a: {"lower": -1, "c": a, "upper": 4},
        lambda a: stats.triang((a + 1) / 5, -1, 5),
    ),
    "discrete_uniform": (
        pm.DiscreteUniform,
        lambda a: {"lower": -2, "upper": 7},
        lambda a: stats.randint(-2, 8),
    ),
    "poisson": (pm.Poisson, lambda a: {"mu": a}, stats.poisson),
    "large_poisson": (pm.Poisson, lambda a: {"mu": 6 * a}, lambda a: stats.poisson(6 * a)),
    "negative_binomial": (
        pm.NegativeBinomial,
        lambda a: {"mu": a, "alpha": 3},
        lambda a: stats.nbinom(3, 3 / (3 + a)),
    ),
    "geometric": (pm.Geometric, lambda a: {"p": a / 4}, lambda a: stats.geom(a / 4)),
    "binomial": (pm.Binomial, lambda a: {"n": 9, "p": a / 4}, lambda a: stats.binom(9, a / 4)),
    "bernoulli": (
        pm.Bernoulli,
        lambda a: {"logit_p": a - 2},
        lambda a: stats.bernoulli(special.expit(a - 2)),
    ),
    "categorical": (
        pm.Categorical,
        lambda a: {"logit_p": a * WEIGHTS},
        lambda a: Table(np.exp(a * WEIGHTS)),
    ),
    "ordered_logistic": (
        pm.OrderedLogistic,
        lambda a: {"eta": a, "cutpoints": [-1.0, 0.5, 2.0], "compute_p": False},
        lambda a: ordered(a, special.expit),
    ),
    "ordered_probit": (
        pm.OrderedProbit,
        lambda a: {"eta": a / 2, "cutpoints": [-1.0, 0.5, 2.0], "compute_p": False},
        lambda a: ordered(a / 2, special.ndtr),
    ),
    "truncated_normal": (
        pm.TruncatedNormal,
        lambda a: {"mu": a, "sigma": 2, "lower": 0, "upper": 4},
        lambda a: stats.truncnorm(-a / 2, (4 - a) / 2, a, 2),
    ),
    "truncated_exponential": (
        pm.Truncated,
        lambda a: {"dist": pm.Exponential.dist(a), "lower": 0.2, "upper": 2},
        lambda a: truncated(stats.expon(scale=1 / a), 0.2, 2),
    ),
    "truncated_poisson": (
        pm.Truncated,
        lambda a: {"dist": pm.Poisson.dist(a), "lower": 1, "upper": 6},
        lambda a: Table(stats.poisson.pmf(COUNTS, a) * ((COUNTS >= 1) & (COUNTS <= 6))),
    ),
    "censored_normal": (
        pm.Censored,
        lambda a: {"dist": pm.Normal.dist(a, 2), "lower": 0, "upper": 4},
        lambda a: censored(stats.norm(a, 2), 0, 4),
    ),
    "censored_weibull": (
        pm.Censored,
        lambda a: {"dist": pm.Weibull.dist(a, 3), "lower": None, "upper": 4},
        lambda a: censored(stats.weibull_min(a, scale=3), 0, 4),
    ),
    "censored_poisson": (
        pm.Censored,
        lambda a: {"dist": pm.Poisson.dist(a), "lower": None, "upper": 3},
        lambda a: Table(np.append(stats.poisson.pmf([0, 1, 2], a), stats.poisson.sf(2, a))),
    ),
    "normal_mixture": (
        pm.NormalMixture,
        lambda a: {"w": WEIGHTS, "mu": a * np.array([-1, 0, 2]), "sigma": [1, 0.5, 2]},
        normal_mixture,
    ),
    "poisson_mixture": (
        pm.Mixture,
        lambda a: {"w": [0.3, 0.7], "comp_dists": [pm.Poisson.dist(a), pm.Poisson.dist(9)]},
        lambda a: Table(0.3 * stats.poisson.pmf(COUNTS, a) + 0.7 * stats.poisson.pmf(COUNTS, 9)),
    ),
    "zero_inflated": (
        pm.ZeroInflatedPoisson,
        lambda a: {"psi": 0.7, "mu": a},
        lambda a: inflated(0.7, stats.poisson.pmf(COUNTS, a)),
    ),
    "hurdle": (
        pm.HurdlePoisson,
        lambda a: {"psi": 0.7, "mu": a},
        lambda a: inflated(0.7, stats.poisson.pmf(COUNTS, a) * (COUNTS > 0)),
    ),
    "custom_dist": (
        pm.CustomDist,
        lambda a: {"dist": lambda mu, size: pm.Normal.dist(mu, 2, size=size), "parameters": [a]},
        lambda a: stats.norm(a, 2),
    ),
}
SIMULATED = {
    "custom_random": (
        pm.CustomDist,
        lambda a: {"random": lambda mu, rng, size: rng.laplace(mu, 2, size), "parameters": [a]},
        lambda a: stats.laplace(a, 2),
    ),
    "discrete_weibull": (
        pm.DiscreteWeibull,
        lambda a: {"q": 0.9, "beta": a},
        lambda a: Table(-np.diff(0.9**COUNTS**a)),
    ),
}
# Two values, so that a replicate paired with the wrong draw would show.
VALUES = (1.5, 3.0)
WHICH = np.random.default_rng(0).integers(2, size=DRAWS)


def run(case, discrepancies):
    family, arguments, reference = case
    laws = [reference(a) for a in VALUES]
    y = laws[0].rvs(size=SIZE, random_state=np.random.default_rng(1))
    with pm.Model() as model:
        given = arguments(pm.HalfFlat("a"))
        family("y", *given.pop("parameters", ()), **given, observed=y)
    checks = check(posterior(a=np.take(VALUES, WHICH)), model, discrepancies=discrepancies)
    return y, laws, checks


DERIVED = {
    "expected": lambda y, expected: expected.mean(),
    "variance": lambda y, variance: variance.mean(),
    "pit": lambda y, pit: pit.mean(),
    "mean": "mean",
    "sd": "sd",
}


def assert_mean(values, expected):
    assert abs(values.mean() - expected) <= 4.5 * values.std() / np.sqrt(len(values)) + 1e-5


def assert_replicates_follow(laws, checks):
    rng, (*_, means, sds) = np.random.default_rng(2), per_draw(checks, "replicated")
    for index, law in enumerate(laws):
        assert_mean(means[index == WHICH], law.mean())
        independent = law.rvs(size=(1000, SIZE), random_state=rng).std(axis=1, ddof=1)
        assert stats.ks_2samp(sds[index == WHICH].round(9), independent.round(9)).pvalue > 1e-4


@pytest.mark.parametrize("name", CASES)
def test_closed_forms_and_replicates(name):
    y, laws, checks = run(CASES[name], DERIVED)
    expected, variance, pit, *_ = per_draw(checks)
    for index, law in enumerate(laws):
        mine = index == WHICH
        np.testing.assert_allclose(expected[mine], law.mean(), rtol=1e-4)
        np.testing.assert_allclose(variance[mine], law.var(), rtol=1e-4)
        assert_mean(pit[mine], np.mean(law.cdf(y) + law.cdf(y - 1e-9)) / 2)
        assert_mean(per_draw(checks, "replicated")[2][mine], 0.5)
    assert_replicates_follow(laws, checks)
    assert not any("simulations" in note for note in checks.notes)


@pytest.mark.parametrize("name", SIMULATED)
def test_what_has_no_closed_form_is_simulated(name):
    y, laws, checks = run(SIMULATED[name], DERIVED)
    expected, variance, pit, *_ = per_draw(checks)
    for index, law in enumerate(laws):
        assert_mean(expected[index == WHICH], law.mean())
        assert_mean(variance[index == WHICH], law.var())
        # A rank among 100 simulations lies 1% of the way towards one half.
        middle = np.mean(law.cdf(y) + law.cdf(y - 1e-9)) / 2
        assert_mean(pit[index == WHICH], (100 * middle + 0.5) / 101)
    assert_replicates_follow(laws, checks)
    assert any("simulations" in note for note in checks.notes)


@pytest.mark.parametrize("nu", [1.0, np.array([[0.5], [2.5], [30], [1e6]])])
def test_many_t_values_are_interpolated_to_five_decimals(nu):
    y = np.sinh(np.r_[np.linspace(-40, 0, 3001), np.linspace(-3, 1.5, 3000), -np.inf])[None]
    ours = StudentT(nu, np.zeros((1, 1)), np.ones((1, 1))).cdf_interval(y)[1]
    np.testing.assert_allclose(special.ndtri(ours), special.ndtri(stats.t.cdf(y, nu)), 0, 1e-5)


def test_a_likelihood_without_moments_gets_a_battery_and_a_clear_refusal():
    case = (pm.Cauchy, lambda a: {"alpha": 1, "beta": a}, lambda a: stats.cauchy(1, a))
    y, laws, checks = run(case, {"pit": DERIVED["pit"]})
    np.testing.assert_allclose(per_draw(checks)[0], [laws[i].cdf(y).mean() for i in WHICH])
    assert "uniformity" in run(case, None)[2].summary().loc["y"].index
    with pytest.raises(ValueError, match="no finite variance"):
        run(case, ["pearson"])


class DirichletMultinomial:
    def __init__(self, a, n):
        self.a, self.n, self.logpmf = a, n, stats.dirichlet_multinomial(a, n).logpmf

    def rvs(self, size, random_state):
        rng = np.random.default_rng(random_state)
        return rng.multinomial(self.n, rng.dirichlet(self.a, size))


COVARIANCE = np.array([[1.0, 0.6, 0.0], [0.6, 2.0, -0.5], [0.0, -0.5, 3.0]])
MULTIVARIATE = {
    "multivariate_normal": (
        lambda a, y: pm.MvNormal("y", a * WEIGHTS, a * COVARIANCE, observed=y),
        stats.multivariate_normal(2 * WEIGHTS, 2 * COVARIANCE),
    ),
    "multivariate_studentt": (
        lambda a, y: pm.MvStudentT("y", 9, mu=a * WEIGHTS, scale=a * COVARIANCE, observed=y),
        stats.multivariate_t(2 * WEIGHTS, 2 * COVARIANCE, 9),
    ),
    "multinomial": (
        lambda a, y: pm.Multinomial("y", np.int64(12), WEIGHTS * a / 2, observed=y),
        stats.multinomial(12, WEIGHTS),
    ),
    "dirichlet_multinomial": (
        lambda a, y: pm.DirichletMultinomial("y", 12, 5 * a * WEIGHTS, observed=y),
        DirichletMultinomial(10 * WEIGHTS, 12),
    ),
    "dirichlet": (
        lambda a, y: pm.Dirichlet("y", 5 * a * WEIGHTS, observed=y),
        stats.dirichlet(10 * WEIGHTS),
    ),
}


@pytest.mark.parametrize("name", MULTIVARIATE)
def test_multivariate_outcomes(name):
    observe, law = MULTIVARIATE[name]
    many = law.rvs(100_000, random_state=1)
    with pm.Model() as model:
        observe(pm.HalfFlat("a"), many[:SIZE])
    idata = posterior(a=np.full(DRAWS, 2.0))
    product = lambda y: (y[:, 0] * y[:, 1]).mean()  # noqa: E731
    checks = check(idata, model, discrepancies=["pearson", "deviance", product])
    pearson, deviance, _ = per_draw(checks)
    wanted = ((many[:SIZE] - many.mean(axis=0)) ** 2 / many.var(axis=0)).sum()
    np.testing.assert_allclose(pearson, wanted, rtol=0.02)
    density = getattr(law, "logpdf", None) or law.logpmf
    np.testing.assert_allclose(deviance, -2 * sum(map(density, many[:SIZE])))
    assert_mean(per_draw(checks, "replicated")[0], 3 * SIZE)
    assert_mean(per_draw(checks, "replicated")[2], product(many))
    assert "cross_correlation" in check(idata, model).summary().loc["y"].index


def test_every_family_is_covered_here():
    # test_laws.py has the last two.
    others = {"cauchy", "diracdelta", "car", "matrixnormal"}
    assert set(FAMILIES) - {*CASES, *MULTIVARIATE} == others

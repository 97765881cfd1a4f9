"""The parts that a diagnosis is computed from, against SciPy, statsmodels and quadrature."""

import numpy as np
import pytest
import statsmodels.api as sm
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse, special, stats

from ppcheck._edits import AddTerm, Basis, Column, GroupEffect, NewParameter, SetFamily, Wrap
from ppcheck._engine import FAMILIES, LINKS, Likelihood, QuantileResiduals
from ppcheck.diagnosis._extending import Trial, extended
from ppcheck.diagnosis._residuals import _powers
from ppcheck.diagnosis._scans import Span
from ppcheck.diagnosis._working_model import Outcome, Solver, WorkingModel

M, S = 0.4, 0.6
P, RATE = special.expit(M), np.exp(M)


def likelihood(name, *predictors, trials=None, link=None, **wrappers):
    links = dict(FAMILIES[name].links) | ({"psi": "logit"} if () in wrappers.values() else {})
    links |= {FAMILIES[name].location: link} if link else {}
    predictors = {key: np.atleast_2d(1.0 * x) for key, x in zip(links, predictors, strict=True)}
    limits = {key: tuple(map(np.atleast_2d, x)) for key, x in wrappers.items()}
    return Likelihood(
        FAMILIES[name], predictors, {k: LINKS[x] for k, x in links.items()}, limits, trials
    )


@pytest.mark.parametrize(
    ("ours", "theirs"),
    [
        (likelihood("Normal", M, np.log(S)), stats.norm(M, S)),
        (likelihood("StudentT", M, np.log(S), np.log(4)), stats.t(4, M, S)),
        (likelihood("LogNormal", M, np.log(S)), stats.lognorm(S, scale=RATE)),
        (likelihood("Gamma", M, np.log(3)), stats.gamma(3, scale=RATE / 3)),
        (likelihood("Weibull", M, np.log(3)), stats.weibull_min(3, scale=RATE)),
        (likelihood("Beta", M, np.log(3)), stats.beta(3 * P, 3 * (1 - P))),
        (
            likelihood("Normal", M, np.log(S), Truncated=(0, 1)),
            stats.truncnorm(-M / S, (1 - M) / S, M, S),
        ),
        (likelihood("Poisson", M), stats.poisson(RATE)),
        (likelihood("NegativeBinomial", M, np.log(3)), stats.nbinom(3, 3 / (3 + RATE))),
        (likelihood("Binomial", M, trials=np.array([[7.0]])), stats.binom(7, P)),
        (
            likelihood("BetaBinomial", M, np.log(3), trials=np.array([[7.0]])),
            stats.betabinom(7, 3 * P, 3 * (1 - P)),
        ),
    ],
    ids=lambda x: getattr(getattr(x, "family", ""), "name", ""),
)
def test_families_agree_with_scipy(ours, theirs):
    y = theirs.ppf([[0.02, 0.4, 0.97]])
    density = theirs.logpdf(y) if hasattr(theirs.dist, "logpdf") else theirs.logpmf(y)
    assert ours.logp(y) == pytest.approx(density)
    assert special.ndtr(ours.residuals(y).high) == pytest.approx(theirs.cdf(y))
    assert ours.wrappers or ours.mean() == pytest.approx(theirs.mean())


def test_censored_and_inflated_values_take_the_whole_mass():
    censored = likelihood("Normal", M, np.log(S), Censored=(0, 1))
    expected = [stats.norm.logcdf(0, M, S), stats.norm.logpdf(0.5, M, S), stats.norm.logsf(1, M, S)]
    assert censored.logp(np.array([[0, 0.5, 1]]))[0] == pytest.approx(expected)
    counts = np.arange(30.0)
    for wrapper, zero in (("ZeroInflated", 1 - P + P * np.exp(-RATE)), ("Hurdle", 1 - P)):
        wrapped = likelihood("Poisson", M, M, **{wrapper: ()})
        masses = np.exp(wrapped.logp(counts[None]))[0]
        assert (masses[0], masses.sum(), masses @ counts) == pytest.approx(
            (zero, 1, wrapped.mean().item())
        )


@given(st.floats(-4, 4), st.floats(0.01, 6))
def test_averaging_over_randomised_residuals_gives_truncated_normal_moments(low, width):
    moments = _powers(QuantileResiduals(np.array([low]), np.array([low + width])))
    expected = [stats.truncnorm(low, low + width).moment(order) for order in (1, 2, 3, 4)]
    assert np.ravel(moments) == pytest.approx(expected, rel=1e-5, abs=1e-7)


RNG = np.random.default_rng(1)
X = np.column_stack([np.ones(300), RNG.normal(size=(300, 3))])
COUNTS = RNG.poisson(np.exp(X @ [1, 0.3, 0.1, 0.1]) * RNG.gamma(4, 1 / 4, 300)) * (
    RNG.random(300) < 0.9
)


def fitted(base, y, **designs):
    outcome, none = Outcome(1.0 * y[None], base, {}, np.ones(len(y), bool)), np.empty(0)
    model = WorkingModel({"y": outcome}, sparse.csc_array((0, 0)), none, none > 0, none)
    for key, columns in designs.items():
        model = model.with_columns("y", [key], columns)
    return model.fitted()


def test_the_fit_and_the_score_are_those_of_statsmodels():
    model = fitted(likelihood("Poisson", np.zeros(300)), COUNTS, mu=X[:, :2])
    theirs = sm.GLM(COUNTS, X[:, :2], sm.families.Poisson()).fit()
    assert model.logp == pytest.approx(theirs.llf, abs=0.01)
    basis = Span(model, model.outcomes["y"].designs["mu"], theirs.mu).residualize(X[:, 2:])
    statistic = np.sum(((COUNTS - theirs.mu) @ basis) ** 2) / theirs.mu.mean()
    assert statistic == pytest.approx(theirs.score_test(exog_extra=X[:, 2:])[0].item())


@pytest.mark.parametrize(
    ("edit", "peer"),
    [
        (
            SetFamily("y", "NegativeBinomial", new={"alpha": NewParameter("log", 1, 100)}),
            sm.NegativeBinomial,
        ),
        (Wrap("y", "ZeroInflated"), sm.ZeroInflatedPoisson),
        (
            AddTerm("y", "mu", Basis("slope", (Column("z", X[:, 2]),), 100)),
            lambda y, x: sm.Poisson(y, X[:, :3]),
        ),
    ],
    ids=["family", "wrapper", "term"],
)
def test_an_edits_gain_is_the_likelihood_ratio_less_one(edit, peer):
    model = fitted(likelihood("Poisson", np.zeros(300)), COUNTS, mu=X[:, :2])
    trial = extended(Trial((), model, 0.0), edit)
    odds = trial.model.coefficients[-1] / 1.7 if isinstance(edit, Wrap) else 0
    expected = peer(COUNTS, X[:, :2]).fit(disp=0, maxiter=200).llf - model.logp - 1 - odds**2 / 2
    assert trial.gain == pytest.approx(expected, abs=0.05)


def test_group_effects_gain_what_a_mixed_model_does():
    groups = np.arange(300) % 20
    y = X[:, 1] + 0.7 * RNG.normal(size=20)[groups] + X[:, 3]
    model = fitted(likelihood("Normal", np.zeros(300), 0), y, mu=X[:, :2], sigma=X[:, :1])
    effects = GroupEffect(Column("g", groups, levels=np.arange(20)), 2.0)
    trial, theirs = (
        extended(Trial((), model, 0.0), AddTerm("y", "mu", effects)),
        sm.MixedLM(y, X[:, :2], groups).fit(reml=False),
    )
    assert trial.gain == pytest.approx(theirs.llf - model.logp - 1, abs=0.6)
    assert trial.sd == pytest.approx(np.sqrt(theirs.cov_re.item()), rel=0.06)


def test_a_large_arrow_matrix_is_solved():
    matrix = np.diag(RNG.uniform(1, 2, 400))
    matrix[0], matrix[:, 0], matrix[0, 0] = 0.1, 0.1, 50
    assert Solver(sparse.csc_array(matrix))(np.ones(400)) == pytest.approx(
        np.linalg.solve(matrix, np.ones(400))
    )

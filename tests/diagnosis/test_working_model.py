"""The parts that a diagnosis is computed from, against SciPy, statsmodels and quadrature."""

import numpy as np
import pytest
import statsmodels.api as sm
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, special, stats

from ppcheck._engine import Linked, Scores
from ppcheck.diagnosis import _layers
from ppcheck.diagnosis._residuals import _powers
from ppcheck.diagnosis._scans import Span
from ppcheck.diagnosis._working_model import Terms, WorkingModel

M, S = 0.4, 0.6
P, RATE = special.expit(M), np.exp(M)


def law(family, extra=0.0, **more):
    return Linked(family, np.array([[M]]), np.log([[S]]), np.array([[extra]]), **more)


@pytest.mark.parametrize(
    ("ours", "theirs"),
    [
        (law("normal"), stats.norm(M, S)),
        (law("t", 4.0), stats.t(4, M, S)),
        (law("lognormal"), stats.lognorm(S, scale=RATE)),
        (law("gamma"), stats.gamma(S**-2, scale=RATE * S**2)),
        (law("weibull"), stats.weibull_min(1 / S, scale=RATE)),
        (law("beta"), stats.beta(P / S**2, (1 - P) / S**2)),
        (
            law("normal", truncated=(np.zeros(1), np.ones(1))),
            stats.truncnorm(-M / S, (1 - M) / S, M, S),
        ),
        (law("poisson"), stats.poisson(RATE)),
        (law("negative_binomial"), stats.nbinom(S**-2, 1 / (1 + RATE * S**2))),
        (law("binomial", 7.0), stats.binom(7, P)),
        (law("beta_binomial", 7.0), stats.betabinom(7, P / S**2, (1 - P) / S**2)),
    ],
    ids=lambda x: getattr(x, "family", ""),
)
def test_families_agree_with_scipy(ours, theirs):
    y = theirs.ppf([[0.02, 0.4, 0.97]])
    density = theirs.logpdf(y) if hasattr(theirs.dist, "logpdf") else theirs.logpmf(y)
    assert ours.log_density(y) == pytest.approx(density)
    assert special.ndtr(ours.scores(y).high) == pytest.approx(theirs.cdf(y))


def test_censored_and_inflated_values_take_the_whole_mass():
    censored = law("normal", censored=(np.array([0.0]), np.array([1.0])))
    expected = [stats.norm.logcdf(0, M, S), stats.norm.logpdf(0.5, M, S), stats.norm.logsf(1, M, S)]
    assert censored.log_density(np.array([[0, 0.5, 1]]))[0] == pytest.approx(expected)
    masses = np.exp(law("poisson", inflation=np.array([0.3])).log_density(np.arange(30.0)[None]))[0]
    assert (masses[0], masses.sum()) == pytest.approx((0.3 + 0.7 * np.exp(-RATE), 1))


@pytest.mark.parametrize(
    ("layer", "parameters"),
    [
        (_layers.Stretched, [0.3]),
        (_layers.StudentTails, [1.0]),
        (_layers.SinhArcsinh, [0.5, -0.3]),
        (_layers.TwoNormals, [0.5, 3, 0.2]),
    ],
)
def test_a_layers_scores_are_those_of_its_density(layer, parameters):
    layered = layer(law("normal"), np.array(parameters))
    area = integrate.quad(
        lambda y: np.exp(layered.log_density(np.array([[y]]))).item(), -np.inf, 1.1
    )[0]
    assert special.ndtr(layered.scores(np.array([[1.1]])).low).item() == pytest.approx(area)


@pytest.mark.parametrize("layer", [_layers.Stretched, _layers.MoreZeros, _layers.FewerZeros])
def test_a_layer_on_counts_is_a_distribution(layer):
    layered, y = layer(law("poisson"), np.array([-0.5])), np.arange(25.0)[None]
    cumulative = np.exp(layered.log_density(y)).cumsum()
    assert special.ndtr(layered.scores(y).high[0]) == pytest.approx(cumulative)
    assert special.ndtr(layered.scores(y).low[0, 1:]) == pytest.approx(cumulative[:-1])
    assert cumulative[-1] == pytest.approx(1)


@given(st.floats(-4, 4), st.floats(0.01, 6))
def test_averaging_over_randomised_residuals_gives_truncated_normal_moments(low, width):
    moments = _powers(Scores(np.array([low]), np.array([low + width])))
    expected = [stats.truncnorm(low, low + width).moment(order) for order in (1, 2, 3, 4)]
    assert np.ravel(moments) == pytest.approx(expected, rel=1e-5, abs=1e-7)


def test_the_fit_and_the_score_are_those_of_statsmodels():
    rng = np.random.default_rng(1)
    x = np.column_stack([np.ones(300), rng.normal(size=(300, 3))])
    y = rng.poisson(np.exp(x @ [1, 0.3, 0.1, 0.1]))
    base = Linked("poisson", np.zeros((1, 300)), np.zeros((1, 1)), np.zeros((1, 1)))
    model = WorkingModel(
        1.0 * y[None], base, Terms.of(x[:, :2]), Terms.of(x[:, :0]), np.ones(300, bool)
    ).fitted()
    theirs = sm.GLM(y, x[:, :2], sm.families.Poisson()).fit()
    assert model.height == pytest.approx(theirs.llf, abs=0.01)
    information = theirs.mu
    basis = Span(model.location, information).new(x[:, 2:])
    statistic = np.sum(((y - theirs.mu) @ basis) ** 2) / information.mean()
    assert statistic == pytest.approx(theirs.score_test(exog_extra=x[:, 2:])[0].item())

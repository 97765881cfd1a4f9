"""The closed forms that simulation can test only roughly, against sums, integrals and algebra."""

import numpy as np
import pytest
from scipy import integrate, stats

from ppcheck._engine.families._recognition import FAMILIES

COUNTS = {
    "poisson": ([15.0], stats.poisson(15)),
    "negative_binomial": ([3.5, 0.2], stats.nbinom(3.5, 0.2)),
    "binomial": ([40, 0.4], stats.binom(40, 0.4)),
    "bernoulli": ([0.3], stats.bernoulli(0.3)),
    "beta_binomial": ([40, 2, 3], stats.betabinom(40, 2, 3)),
}
CONTINUOUS = {
    "normal": ([1, 2], stats.norm(1, 2)),
    "lognormal": ([0.3, 0.8], stats.lognorm(0.8, scale=np.exp(0.3))),
    "gamma": ([3, 0.7], stats.gamma(3, scale=0.7)),
    "weibull": ([1.5, 2], stats.weibull_min(1.5, scale=2)),
    "t": ([4, 1, 2], stats.t(4, 1, 2)),
    "skewnormal": ([1, 2, 3], stats.skewnorm(3, 1, 2)),
}
COVARIANCE = np.array([[1.0, 0.6, 0.1], [0.6, 2.0, -0.5], [0.1, -0.5, 3.0]])


def law(name, *parameters):
    return FAMILIES[name][0](*(np.array([x], float) for x in parameters))


def of_rows(name, parameters):
    return law(name, *([x] for x in parameters))


@pytest.mark.parametrize("name", COUNTS | CONTINUOUS)
def test_both_tails_and_each_jump(name):
    parameters, exact = (COUNTS | CONTINUOUS)[name]
    ours, y = of_rows(name, parameters), np.arange(-1, 45, 0.5)[None]
    lower, upper = ours.cdf_interval(y)
    np.testing.assert_allclose([ours.cdf(y), upper], [exact.cdf(y)] * 2, atol=1e-12)
    np.testing.assert_allclose(ours.sf(y), exact.sf(y), atol=1e-12)
    if name in COUNTS:
        np.testing.assert_allclose(upper - lower, exact.pmf(y), atol=1e-12)


@pytest.mark.parametrize("order", [1, 2])
@pytest.mark.parametrize("name", [*list(COUNTS)[:3], *list(CONTINUOUS)[:4]])
def test_moments_over_a_range(name, order):
    parameters, exact = (COUNTS | CONTINUOUS)[name]
    ours, (low, high) = of_rows(name, parameters), (9, 20) if name in COUNTS else (0.5, 3)
    if name in COUNTS:
        k = np.arange(low + 1, high + 1)
        expected = k**order @ exact.pmf(k)
    else:
        origin = ours.origin().item()
        expected = integrate.quad(lambda y: (y - origin) ** order * exact.pdf(y), low, high)[0]
    found = ours.partial_moment(order, np.array([[1.0 * low]]), np.array([[1.0 * high]]))
    assert found.item() == pytest.approx(expected)


def test_a_multivariate_t_is_the_product_of_its_conditional_laws():
    mu, y = np.array([1.0, 0, -1]), np.array([[4.0, -2, 0.5]])
    each = law("multivariate_studentt", 5, mu, COVARIANCE).given(y)
    density = stats.t.logpdf(y, each.nu, each.mu, each.sigma).sum()
    assert density == pytest.approx(stats.multivariate_t(mu, COVARIANCE, 5).logpdf(y[0]))


def structured(name):
    """A law with mean zero, the shape of a value, and the covariance of its entries."""
    if name == "car":
        links = np.eye(4, k=1) + np.eye(4, k=-1)
        precision = 2 * (np.diag(links.sum(0)) - 0.7 * links)
        return law(name, np.zeros(4), links, 0.7, 2), (4,), np.linalg.inv(precision)
    across = COVARIANCE[1:, 1:]
    roots = map(np.linalg.cholesky, (COVARIANCE, across))
    return law(name, np.zeros((3, 2)), *roots), (3, 2), np.kron(COVARIANCE, across)


@pytest.mark.parametrize("name", ["car", "matrixnormal"])
def test_structured_normals_have_their_variances_and_are_whitened(name):
    ours, shape, covariance = structured(name)
    np.testing.assert_allclose(ours.variance().ravel(), np.diag(covariance))
    y = np.linalg.cholesky(covariance).T.reshape(-1, *shape)
    white = ours.given(y).normal_score(y).reshape(len(y), -1)
    np.testing.assert_allclose(white.T @ white, np.eye(len(y)), atol=1e-12)

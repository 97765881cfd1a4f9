"""Power and size against SciPy's integrals, simulation, and searches of the null."""

from itertools import product

import numpy as np
import pytest
from scipy import integrate, stats

from ppcheck import inequalities, linear_inequalities
from ppcheck.inequalities import contrast_matrix, power, size

DRAWS = 100_000


def pair(correlation):
    return np.array([[1, correlation], [correlation, 1]])


def simulated(means, covariance, contrasts, cells, df=None):
    """The rate of rejection by Definition 2.2, from simulated estimates."""
    rng = np.random.default_rng(7)
    z = rng.multivariate_normal(means, covariance, DRAWS) @ contrasts.T
    z /= np.sqrt(np.diag(contrasts @ covariance @ contrasts.T))
    if df:
        z /= np.sqrt(rng.chisquare(df, (DRAWS, 1)) / df)
    smallest, largest = z.min(axis=1), z.max(axis=1)
    return np.any([(low <= smallest) & (largest <= high) for low, high in cells], axis=0).mean()


def within_error(rate, simulations=1):
    return pytest.approx(rate, abs=4 * np.sqrt(simulations * rate * (1 - rate) / DRAWS))


@pytest.mark.parametrize("correlation", [-0.95, -0.5, 0, 0.3, 0.95])
@pytest.mark.parametrize("means", [(0, 0), (1.5, 0.4), (-1, 2)])
def test_the_power_of_a_pair_by_conditioning_on_the_first(means, correlation):
    low, high = inequalities.rejection_cells("berger_iii", 0.1).T

    def density(x, low, high):
        centre, spread = means[1] + correlation * (x - means[0]), np.sqrt(1 - correlation**2)
        inside = stats.norm.cdf(high, centre, spread) - stats.norm.cdf(low, centre, spread)
        return stats.norm.pdf(x, means[0]) * inside

    ends = np.clip([low, high], -12, 12)
    expected = integrate.tanhsinh(density, *ends, args=(low, high), minlevel=6, atol=1e-13)
    found = power(means, pair(correlation), "signs", "berger_iii", 0.1)
    assert found.power == pytest.approx(expected.integral.sum(), abs=1e-10)
    assert (found.error, found.guarantee) == (0, "exact")


@pytest.mark.parametrize("df", [1, 2.5, 30, 1e6])
def test_the_power_of_one_contrast_is_a_noncentral_t(df):
    shifts = np.array([-1, 0, 2, 9])
    expected = stats.nct.sf(stats.t.isf(0.05, df), df, shifts)
    assert power(2 * shifts[:, None], [[4]], "signs", df=df).power == pytest.approx(expected)


@pytest.mark.parametrize(
    ("name", "method", "options", "guarantee"),
    [
        ("signs", "berger", {"df": 5}, "exact"),
        ("simple_order", "lrt", {}, "Monte Carlo"),
        ("simple_loop", "berger", {"df": 8}, "Monte Carlo"),
        ("simple_order", "berger", {"alternative": "less"}, "Monte Carlo"),
        ("simple_tree", "berger_iii", {}, "Monte Carlo"),
    ],
)
def test_power_against_simulation(name, method, options, guarantee):
    covariance = np.diag([1, 0.5, 2, 1])
    means = np.array([0.5, 2, 3, 5]) * (-1 if "alternative" in options else 1)
    cells = inequalities.rejection_cells(method, 0.2, **options)
    rate = simulated(means, covariance, contrast_matrix(name, 4), cells, options.get("df"))
    found = power(means, covariance, name, method, 0.2, draws=DRAWS, random_seed=1, **options)
    assert found.power == within_error(rate, simulations=2)
    assert found.guarantee == guarantee
    if guarantee != "exact":
        assert found.error == pytest.approx(np.sqrt(rate * (1 - rate) / DRAWS), rel=0.1)


def test_the_public_test_rejects_as_often_as_its_power_says():
    covariance, means = np.diag([1, 0.5, 2]), [0, 1, 2.5]
    results = [
        linear_inequalities(x, covariance, "simple_order", "berger", 0.2)
        for x in np.random.default_rng(3).multivariate_normal(means, covariance, 1200)
    ]
    expected = results[0].power(means).power
    error = np.sqrt(expected * (1 - expected) / len(results))
    assert np.mean([result.reject for result in results]) == pytest.approx(expected, abs=3 * error)


@pytest.mark.parametrize("correlation", [-0.999, -0.6, 0, 0.5, 0.98])
@pytest.mark.parametrize(
    ("method", "alpha", "alternative"),
    [
        ("lrt", 0.05, "greater"),
        ("lrt", 0.05, "two-sided"),
        ("berger", 0.05, "greater"),
        ("berger_ii", 0.13, "greater"),
        ("berger_iii", 0.1, "two-sided"),
    ],
)
def test_the_size_of_a_pair_is_the_largest_power_over_its_null(
    method, alpha, alternative, correlation
):
    axis, line = np.r_[np.arange(0, 4, 0.4), 6, 30], np.arange(0, 4, 0.02)
    null = [np.array(list(product(-axis, axis))), np.c_[0 * line, line]]
    if alternative == "greater":
        null += [np.array(list(product(-axis, -axis))), np.c_[-line, -line]]
    test = (pair(correlation), "signs", method, alpha)
    largest = power(np.vstack(null), *test, alternative=alternative).power.max()
    found = size(*test, alternative=alternative)
    assert largest - 1e-9 <= found.size <= largest * 1.005
    assert found.controlled == (largest <= alpha + 1e-9)


def test_the_search_finds_the_narrow_peak_of_test_ii():
    test = (pair(-0.999), "signs", "berger_ii", 0.01)
    assert size(*test).size >= power([-1.6, -1.6], *test).power > 0.022


@pytest.mark.parametrize("name", ["simple_order", "simple_loop"])
@pytest.mark.parametrize("means", [(0, 0, 0, 0), (0, 0, 1, 2), (0, 1, 2, 1.9), (0, 0, 9, 18)])
def test_test_i_keeps_its_size_with_four_means(name, means):
    cells = inequalities.rejection_cells("berger", 0.1)
    rate = simulated(means, np.eye(4), contrast_matrix(name, 4), cells)
    assert rate < 0.1 + 4 * np.sqrt(0.09 / DRAWS)


@pytest.mark.parametrize(("name", "n", "df"), [("simple_tree", 3, None), ("signs", 3, 1)])
def test_a_size_above_alpha_is_reached_in_simulation(name, n, df):
    found, contrasts = size(np.eye(n), name, "berger", df=df), contrast_matrix(name, n)
    z = np.r_[0, np.full(len(contrasts) - 1, found.noncentrality)]
    means = np.linalg.pinv(contrasts) @ (z * np.linalg.norm(contrasts, axis=1))
    cells = inequalities.rejection_cells("berger", df=df)
    assert simulated(means, np.eye(n), contrasts, cells, df) == within_error(found.size)
    assert (found.controlled, found.is_bound) == (False, False)


def test_the_size_of_many_correlated_contrasts_is_a_bound():
    found = size(np.eye(4), "simple_tree", "berger")
    null = [(0, 0, *rest) for rest in product([0, 1, 2, 9], repeat=2)]
    powers = power(null, np.eye(4), "simple_tree", "berger", draws=20_000, random_seed=0)
    assert found.is_bound
    assert (powers.power - 4 * powers.error < found.size).all()


def test_two_sided_tests_look_past_the_boundary_of_the_null():
    # Each contrast has a negatively correlated partner, yet not across the split {0, 1}, {2, 3}.
    covariance = np.kron(np.eye(2), pair(-0.1) - 0.4) + 0.4
    assert size(covariance, "signs", "berger").controlled
    assert size(covariance, "signs", "berger_iii").is_bound


@pytest.mark.parametrize("df", [None, 6])
def test_a_two_sided_p_value_is_the_level_at_which_the_statistic_is_critical(df):
    options = {"df": df, "alternative": "two-sided"}
    result = linear_inequalities([-1.8, -2.5], pair(0.9), "signs", **options)
    one_sided = stats.t.sf(1.8, df or np.inf)
    assert 1.1 * one_sided < result.pvalue < 2 * one_sided
    at_p = linear_inequalities([-1.8, -2.5], pair(0.9), "signs", alpha=result.pvalue, **options)
    assert at_p.cells[0, 0] == pytest.approx(1.8)
    means = [0, size(pair(0.9), "signs", alpha=result.pvalue, **options).noncentrality]
    assert simulated(means, pair(0.9), np.eye(2), at_p.cells, df) == within_error(result.pvalue)


def test_shapes_seeds_and_the_error_of_no_rejections():
    assert power(np.zeros((4, 5, 2)), np.eye(2), "signs").power.shape == (4, 5)
    test = ([[0, 2, 4, 6], [9, 0, 0, 0]], np.eye(4), "simple_order")
    first, again = (power(*test, draws=1000, random_seed=5) for _ in range(2))
    assert first.power.tolist() == again.power.tolist()
    assert first.power[1] == 0 < first.error[1]
    with pytest.raises(ValueError, match="means must have 2 values"):
        power([1, 2, 3], np.eye(2), "signs")


def test_a_two_sided_p_value_pays_for_the_pair_that_the_null_can_split():
    # The spanning tree of least correlation joins 0 to 1 and 1 to 2. The larger of them decides.
    covariance = np.array([[1, 0.85, 0.96], [0.85, 1, 0.95], [0.96, 0.95, 1]])
    three = linear_inequalities([1, 1, 1], covariance, "signs", alternative="two-sided")
    two = linear_inequalities([1, 1], covariance[1:, 1:], "signs", alternative="two-sided")
    assert three.pvalue == pytest.approx(two.pvalue)

"""Section 4. The wider study of size is benchmarks/hodges_lehmann_size.py."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import optimize, special, stats

from ppcheck.hodges_lehmann import goodness_of_fit

COUNTS = np.array([2650, 2480, 2560, 2310])
IDEAL = np.array([0.24, 0.26, 0.27, 0.23])
TABLE = np.array([[620, 410, 170], [380, 490, 330]])


def pearson(p, ideal):
    return ((p - ideal) ** 2 / ideal).sum()


def euclidean(p, ideal):
    return ((p - ideal) ** 2).sum()


def kullback_leibler(p, ideal):
    return special.kl_div(p, ideal).sum()


def total_variation(p, ideal):
    return np.abs(p - ideal).sum() / 2


def hardy_weinberg(a):
    return np.array([a * a, 2 * a * (1 - a), (1 - a) ** 2])


def independent(theta):
    return np.outer([theta[0], 1 - theta[0]], [*theta[1:], 1 - sum(theta[1:])])


def deviance(counts, p):
    return 2 * special.kl_div(counts, counts.sum() * p).sum()


def neyman(counts, p):
    return ((counts - counts.sum() * p) ** 2 / counts).sum()


def least_loss(loss, counts, distance, family, theta, tolerance):
    """Minimise over the probabilities and the family's parameters together, from several starts."""
    size = counts.size

    def p(x):
        return special.softmax(x[:size]).reshape(counts.shape)

    def slack(x):
        return 1 - distance(p(x), family(x[size:])) / tolerance

    start = np.append(np.log(counts + 1.0), theta)
    fits = [
        optimize.minimize(
            lambda x: loss(counts, p(x)) / counts.sum(),
            start + noise,
            method="SLSQP",
            bounds=[(-20, 20)] * size + [(0.01, 0.99)] * len(theta),
            constraints={"type": "ineq", "fun": slack},
            options={"ftol": 1e-13, "maxiter": 300},
        )
        for noise in np.random.default_rng(0).normal(0, 0.03, (3, start.size))
    ]
    return counts.sum() * min(fit.fun for fit in fits if slack(fit.x) > -1e-7)


@pytest.mark.filterwarnings("error")
def test_the_linearised_test_is_equation_4_7():
    result = goodness_of_fit(COUNTS, tolerance=0.0002, distance="euclidean", method="linearised")
    assert result.pvalue == pytest.approx(0.04244892549053588)  # Computed apart from ppcheck.
    q = COUNTS / COUNTS.sum()
    a = 2 * (q - 0.25)
    fitted = q - (a - q @ a) * q * (euclidean(q, 0.25) - 0.0002) / (q @ (a - q @ a) ** 2)
    assert result.statistic == pytest.approx(neyman(COUNTS, fitted))
    assert result.pvalue == pytest.approx(stats.chi2.sf(result.statistic, 1) / 2)


@pytest.mark.filterwarnings("ignore:method=")
@pytest.mark.parametrize(
    ("method", "loss"), [("likelihood_ratio", deviance), ("minimum_chi_square", neyman)]
)
@pytest.mark.parametrize(
    ("counts", "options", "distance", "family", "theta"),
    [
        (COUNTS, {"expected": IDEAL}, pearson, lambda _: IDEAL, []),
        (COUNTS, {"distance": "euclidean"}, euclidean, lambda _: 0.25, []),
        (COUNTS, {"distance": kullback_leibler}, kullback_leibler, lambda _: 0.25, []),
        (
            COUNTS,
            {"distance": [1, 5, 0, 2]},
            lambda p, ideal: (p - ideal) ** 2 @ [1, 5, 0, 2],
            lambda _: 0.25,
            [],
        ),
        (TABLE, {"expected": "independence"}, pearson, independent, [0.5, 0.4, 0.4]),
        (
            np.array([400, 300, 300]),
            {"expected": hardy_weinberg, "start": 0.2},
            pearson,
            lambda theta: hardy_weinberg(theta[0]),
            [0.5],
        ),
    ],
)
def test_the_statistic_is_the_constrained_minimum(
    method, loss, counts, options, distance, family, theta
):
    tolerance = 0.4 * goodness_of_fit(counts, **options).estimate
    result = goodness_of_fit(counts, tolerance=tolerance, method=method, **options)
    least = least_loss(loss, counts, distance, family, theta, tolerance)
    assert result.statistic == pytest.approx(least, rel=1e-4)


@pytest.mark.parametrize("off_diagonal", [0, 4])
@pytest.mark.parametrize("tolerance", [0.1, 0.15, 0.2])
def test_a_symmetric_table_is_fitted_by_an_asymmetric_one(off_diagonal, tolerance):
    table = np.array([[1000, off_diagonal], [off_diagonal, 1000]])
    result = goodness_of_fit(table, "independence", tolerance, distance="euclidean")
    least = least_loss(deviance, table, euclidean, independent, [0.6, 0.6], tolerance)
    assert result.statistic == pytest.approx(least, rel=1e-3)


def test_the_users_functions_agree_with_the_built_in_ones():
    built_in = goodness_of_fit(TABLE, "independence", 0.035)
    for options in (
        {"expected": independent, "start": [0.3, 0.3, 0.3]},
        {"expected": "independence", "distance": pearson},
    ):
        own = goodness_of_fit(TABLE, tolerance=0.035, **options)
        assert (own.estimate, own.pvalue) == pytest.approx(
            (built_in.estimate, built_in.pvalue), rel=1e-3
        )
    rooted = goodness_of_fit(COUNTS, tolerance=0.03, distance=lambda p, q: pearson(p, q) ** 0.5)
    assert rooted.pvalue == pytest.approx(goodness_of_fit(COUNTS, tolerance=9e-4).pvalue, rel=1e-3)


def test_large_samples_give_the_noncentral_chi_square():
    counts = 10**7 + np.array([9000, -4000, 1000, -6000, 0])
    n, statistic = counts.sum(), stats.chisquare(counts).statistic
    assert goodness_of_fit(counts).pvalue == pytest.approx(stats.chi2.sf(statistic, 4), rel=0.01)
    shifted = goodness_of_fit(counts, np.full(5, n / 5), tolerance=3 / n)
    assert shifted.pvalue == pytest.approx(stats.ncx2.sf(statistic, 4, 3), rel=0.01)
    table = 10**7 + np.array([[6000, -2000, -4000], [-6000, 2000, 4000]])
    ordinary = stats.chi2_contingency(table).pvalue
    assert goodness_of_fit(table, "independence").pvalue == pytest.approx(ordinary, rel=0.01)


def enumerated_size(outcomes, truth, ideal):
    """Outcomes that are left out, or too rare to try, count as rejected."""
    mass = stats.multinomial.pmf(outcomes, outcomes[0].sum(), truth)
    outcomes, mass = outcomes[mass > 5e-5], mass[mass > 5e-5]
    pvalues = np.array([goodness_of_fit(c, ideal, pearson(truth, ideal)).pvalue for c in outcomes])
    return 1 - mass[pvalues > 0.05].sum()


@pytest.mark.parametrize("mean", [0.3, 2.3, 2.9, 3.1, 4.6, 6.2, 30, 90])
@pytest.mark.parametrize("ideal_over_true", [0.7, 1, 1.3])
def test_size_for_two_cells_by_enumeration(mean, ideal_over_true):
    outcomes = np.array([(k, 200 - k) for k in range(201)])
    truth, ideal = (np.array([m, 200 - m]) / 200 for m in (mean, mean * ideal_over_true))
    assert enumerated_size(outcomes, truth, ideal) <= 0.06


@pytest.mark.parametrize(("means", "ideals"), [((2.7, 2.4), (9, 2.8)), ((1, 5), (1, 5))])
def test_size_for_three_cells_by_enumeration(means, ideals):
    outcomes = np.array([(a, b, 200 - a - b) for a in range(20) for b in range(20)])
    truth, ideal = (np.array([*m, 200 - sum(m)]) / 200 for m in (means, ideals))
    assert enumerated_size(outcomes, truth, ideal) <= 0.06


@pytest.mark.parametrize(
    ("cells", "n", "pattern", "distance"),
    [
        (20, 1000, [1.1, 0.9], "euclidean"),
        (50, 10**6, [1.01, 0.99], "euclidean"),
        (50, 200, [1.3, 0.7], "euclidean"),
        (50, 200, [0.2, 1.2, 1.2, 1.2, 1.2], "euclidean"),
        (50, 200, [0.2, 1.2, 1.2, 1.2, 1.2], kullback_leibler),
    ],
)
def test_size_for_many_equal_cells(cells, n, pattern, distance):
    truth = np.resize(pattern, cells) / cells
    measure = distance if callable(distance) else euclidean
    samples = np.random.default_rng(0).multinomial(n, truth, size=20_000)
    ordered = samples[np.argsort([-measure(s / n, 1 / cells) for s in samples])]
    # One sample stands for each 40 among the farthest fifth, and the rest are far from rejection.
    tolerance = measure(truth, 1 / cells)
    pvalues = np.array(
        [goodness_of_fit(s, None, tolerance, distance=distance).pvalue for s in ordered[20:4000:40]]
    )
    assert pvalues[-20:].min() > 0.05
    assert 0.005 <= np.sum(pvalues <= 0.05) / 500 <= 0.06


def test_size_at_the_far_end_of_a_long_null_set():
    """With unequal cells a Euclidean ball is long in the rarest. Uncorrected, the size is 0.10."""
    n, ideal = 10**6, special.softmax(np.linspace(0, 3, 50))
    truth = ideal.copy()
    truth[:2] += np.array([7, -7]) * math.sqrt(ideal[0] / n)
    pvalues = [
        goodness_of_fit(counts, ideal, euclidean(truth, ideal), distance="euclidean").pvalue
        for counts in np.random.default_rng(0).multinomial(n, truth, size=1000)
    ]
    assert 0.01 <= np.mean(np.less_equal(pvalues, 0.05)) <= 0.06


@pytest.mark.parametrize("method", ["minimum_chi_square", "linearised"])
def test_the_papers_tests_warn_only_outside_their_range(method, recwarn):
    goodness_of_fit(COUNTS * 100, tolerance=0.0025, method=method)
    assert not recwarn
    with pytest.warns(RuntimeWarning, match="reject far too often"):
        goodness_of_fit([60, 40] * 10, tolerance=0.01, method=method)


def test_a_norm_with_corners_is_simulated():
    result = goodness_of_fit([30, 18, 12], tolerance=0.045, distance=total_variation)
    outcomes = np.array([(a, b, 60 - a - b) for a in range(61) for b in range(61 - a)])
    exact = []
    for truth in np.linspace([0.5, 0.3, 0.2], [1 / 3] * 3, 3):
        errors = np.abs(outcomes / 60 - truth).sum(axis=1) / 2
        exact.append(stats.multinomial.pmf(outcomes, 60, truth)[errors >= 1 / 6 - 0.045].sum())
    assert result.guarantee == "Monte Carlo"
    assert result.pvalue == pytest.approx(max(exact), abs=4 * result.mcse)
    assert 0 < result.least_departure() < 0.045
    assert goodness_of_fit([9000, 500, 500], None, 0.1, distance=total_variation).pvalue < 1e-100


@pytest.mark.filterwarnings("ignore:method=")
@pytest.mark.parametrize("method", ["likelihood_ratio", "minimum_chi_square", "linearised"])
@pytest.mark.parametrize(("counts", "expected"), [(COUNTS, IDEAL), (TABLE, "independence")])
def test_the_least_departure_is_the_tolerance_that_is_just_rejected(counts, expected, method):
    result = goodness_of_fit(counts, expected, method=method)
    least = result.least_departure(0.9)
    assert 0 < least < result.estimate
    assert goodness_of_fit(counts, expected, least, method=method).pvalue == pytest.approx(0.1)


def test_data_within_the_tolerance_are_accepted():
    for result in (goodness_of_fit(COUNTS, tolerance=1), goodness_of_fit([5, 5, 5])):
        assert (result.statistic, result.pvalue) == (0, 1)
    assert goodness_of_fit([[10, 20], [30, 60]], "independence").least_departure() == 0


@pytest.mark.parametrize(
    ("counts", "options"),
    [
        ([10**9, 0, 0], {"tolerance": 0.5}),
        ([0, 10**6], {"expected": [1 - 1e-12, 1e-12], "tolerance": 10}),
        (np.eye(3) * 10**6, {"expected": "independence", "tolerance": 1.5}),
        (np.eye(4) * 2e7, {"expected": "independence", "tolerance": 0.15, "distance": "euclidean"}),
    ],
)
def test_extreme_data_with_empty_cells_give_a_tiny_pvalue(counts, options):
    assert 0 <= goodness_of_fit(counts, **options).pvalue < 1e-100


@given(st.lists(st.integers(0, 500), min_size=2, max_size=12).filter(any), st.floats(0, 0.5))
def test_the_order_of_the_cells_does_not_matter(counts, tolerance):
    result = goodness_of_fit(counts, tolerance=tolerance)
    assert result.estimate == pytest.approx(stats.chisquare(counts).statistic / sum(counts))
    reordered = goodness_of_fit(sorted(counts), tolerance=tolerance)
    assert result.pvalue == pytest.approx(reordered.pvalue, rel=1e-4)


@pytest.mark.parametrize(
    ("counts", "options", "message"),
    [
        ([5], {}, "from 2 to 1,000 cells"),
        ([0, 0], {}, "must total"),
        ([1, math.nan], {}, "NaN"),
        ([1, 2.5], {}, "whole number"),
        ([1, 2], {"tolerance": -1}, "tolerance must not be negative"),
        ([1, 2], {"expected": [0, 1]}, "positive in every cell"),
        ([1, 2], {"expected": [0.5, 0.6]}, "sum to 1"),
        ([1, 2], {"expected": [1]}, "shape of counts"),
        ([1, 2], {"expected": "independence"}, "must be a table"),
        ([[0, 0], [1, 2]], {"expected": "independence"}, "empty row"),
        ([1, 2, 3], {"expected": hardy_weinberg}, "start="),
        ([0, 2], {"method": "minimum_chi_square"}, "empty cell"),
        ([1, 2], {"distance": "hellinger"}, "distance must be one of"),
        ([1, 2], {"distance": [1, -1]}, "no negative entry"),
        ([1, 2], {"distance": lambda p, q: 1}, "must be 0 when"),
        ([1, 2, 9], {"distance": total_variation, "method": "linearised"}, "corners"),
    ],
)
def test_bad_input(counts, options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        goodness_of_fit(counts, **options)


def test_a_depleted_rare_cell_has_its_exact_tail():
    # The ratio's root is skewed towards rejecting here. The null ends at a probability of 0.002.
    result = goodness_of_fit([12, 9988], [0.003, 0.997], tolerance=0.001**2 / (0.003 * 0.997))
    assert result.pvalue == pytest.approx(stats.binom.cdf(12, 10_000, 0.002), rel=0.03)


def test_the_observed_error_counts_among_the_simulated_ones():
    # Beyond every simulated error, but not so far that the analytic bound takes over.
    result = goodness_of_fit([50, 10, 10, 10], tolerance=0.05, distance=total_variation)
    assert result.pvalue == 1 / 2000

"""The tables, examples and figures of Berger (1988)."""

import numpy as np
import pytest
from scipy import stats

from ppcheck import inequalities, linear_inequalities

# alpha, df, the power at the origin, the mean at which the size is reached, and the size.
TABLE_5_1 = [
    (0.10, 2, 0.0681, 1.7, 0.1235),
    (0.10, 4, 0.0591, 1.8, 0.1102),
    (0.10, 6, 0.0560, 2.0, 0.1059),
    (0.10, 8, 0.0545, 2.1, 0.1039),
    (0.10, 10, 0.0536, 2.2, 0.1028),
    (0.10, 12, 0.0530, 2.2, 0.1021),
    (0.10, 16, 0.0522, 2.4, 0.1012),
    (0.10, 20, 0.0518, 2.5, 0.1009),
    (0.10, 30, 0.0512, 2.7, 0.1005),
    (0.10, 50, 0.0509, 2.9, 0.1003),
    (0.10, 120, 0.0503, 3.4, 0.1000),
    (0.10, np.inf, 0.0500, np.inf, 0.1000),
    (0.05, 2, 0.0371, 1.7, 0.0702),
    (0.05, 4, 0.0309, 1.8, 0.0600),
    (0.05, 6, 0.0288, 1.9, 0.0564),
    (0.05, 8, 0.0278, 2.0, 0.0546),
    (0.05, 10, 0.0272, 2.1, 0.0535),
    (0.05, 12, 0.0269, 2.1, 0.0528),
    (0.05, 16, 0.0264, 2.2, 0.0519),
    (0.05, 20, 0.0261, 2.3, 0.0514),
    (0.05, 30, 0.0257, 2.4, 0.0508),
    (0.05, 50, 0.0255, 2.6, 0.0505),
    (0.05, 120, 0.0252, 3.0, 0.0501),
    (0.05, np.inf, 0.0250, np.inf, 0.0500),
]


def sign_power(means, method, alpha, **options):
    unit = np.eye(np.shape(means)[-1])
    return inequalities.power(means, unit, "signs", method, alpha, **options).power


@pytest.mark.parametrize(
    ("alpha", "cells", "mean", "power"),
    [
        (0.10, 9, 0.0, 0.09),  # Printed as .01000, but nine cells of 0.01 each make 0.09.
        (0.05, 19, -0.884, 0.04906),
        (0.01, 95, -0.901, 0.00985),
    ],
)
def test_table_4_1(alpha, cells, mean, power):
    extent = inequalities.second_test_extent(alpha)
    assert extent.cells == len(inequalities.rejection_cells("berger_ii", alpha)) == cells
    assert extent.mean == pytest.approx(mean, abs=1e-3)
    assert extent.power == pytest.approx(power, abs=1e-5)


@pytest.mark.parametrize(("alpha", "df", "at_origin", "mean", "size"), TABLE_5_1)
def test_table_5_1(alpha, df, at_origin, mean, size):
    found = inequalities.size(np.eye(2), "signs", "berger", alpha, df=df)
    assert found.size == pytest.approx(size, abs=2e-4)
    assert found.noncentrality == pytest.approx(mean, abs=0.1)  # The paper's grid.
    assert (found.controlled, found.is_bound) == (df == np.inf, False)
    ends = sign_power([[0, 0], [14, 0]], "berger", alpha, df=df)
    assert ends == pytest.approx([at_origin, alpha], abs=2e-4)


@pytest.mark.parametrize("count", [2, 3, 6])
@pytest.mark.parametrize("alpha", [0.25, 0.1, 0.05, 0.01])
def test_at_the_origin_test_i_has_one_over_two_alpha_times_the_power(alpha, count):
    lrt, first = (sign_power(np.zeros(count), method, alpha) for method in ("lrt", "berger"))
    assert lrt == pytest.approx(alpha**count, rel=1e-10, abs=0)
    assert first / lrt == pytest.approx(1 / (2 * alpha))


def test_the_gains_of_figure_3_2():
    # The paper puts the largest gain on the diagonal at about 0.07. This sum makes it 0.06.
    means = np.linspace(0, 4, 81)
    edges = stats.norm.ppf([0.5, 0.6, 0.7, 0.8, 0.9])
    added = np.sum(np.diff(stats.norm.cdf(edges - means[:, None])) ** 2, axis=1)
    diagonal = np.c_[means, means]
    gains = sign_power(diagonal, "berger", 0.1) - sign_power(diagonal, "lrt", 0.1)
    assert gains == pytest.approx(added)
    assert 0.5 < means[gains.argmax()] < 1
    assert sign_power([0, 0], "berger_ii", 0.1) == pytest.approx(
        1.8 * sign_power([0, 0], "berger", 0.1)
    )


def test_the_cells_of_examples_3_1_and_3_2():
    lows = inequalities.rejection_cells("berger", 0.1)[:, 0]
    assert lows == pytest.approx([1.28, 0.84, 0.52, 0.25, 0], abs=0.005)
    lows = inequalities.rejection_cells("berger_iii", 0.2)[:, 0]
    assert lows == pytest.approx([0.84, 0.25, 0, -0.25, -0.84, -np.inf], abs=0.005)


def test_example_3_2():
    result = linear_inequalities([0.5, 0.9], np.eye(2), [[-1, 2], [1, 0]], "berger", 0.2)
    assert result.z == pytest.approx([1.3 / np.sqrt(5), 0.5])
    assert result.reject
    assert result.size_controlled


@pytest.mark.parametrize("name", ["signs", "simple_order", "simple_loop", "simple_tree"])
def test_of_the_named_contrasts_only_the_simple_tree_fails_with_independent_means(name):
    found = inequalities.size(np.diag([1, 3, 0.5, 2, 1]), name, "berger")
    assert found.controlled == (name != "simple_tree")

"""The curves are checked against closed forms and the paper, not the code that made them."""

import numpy as np
import pytest
from scipy import stats

from ppcheck import hodges_lehmann, plots
from tests.plots.inspection import curves, tagged


def test_the_student_region_for_one_degree_of_freedom_is_a_staircase():
    # Hodges and Lehmann (1954), Figure 1: pieces of length 2, at the angle pi alpha, then level.
    left, right = tagged(plots.student_region(1, alpha=0.2), "modified")
    x, se = right.get_data()
    first = se < 2 * np.sin(0.2 * np.pi)
    assert x[first] - 1 == pytest.approx(se[first] / np.tan(0.2 * np.pi), abs=1e-6)
    assert x[first.sum()] - x[first.sum() - 1] == pytest.approx(2, abs=0.05)
    assert left.get_xdata() == pytest.approx(-x)


@pytest.mark.parametrize("estimate", [-30, 8, 11, 17.5, 19])
def test_the_observed_point_is_shaded_exactly_when_the_test_rejects(estimate):
    ax = plots.student_region(10, (10, 14), observed=(estimate, 2))
    inside = any(c.get_paths()[0].contains_point((estimate, 2)) for c in ax.collections[::2])
    assert inside == (hodges_lehmann.student(estimate, 2, 10, (10, 14)).pvalue <= 0.05)
    assert ax.get_xlim()[0] < estimate < ax.get_xlim()[1]


def test_the_chart_falls_from_the_two_sided_quantile_to_the_one_sided():
    for df, (_, t) in zip([1, 4], curves(plots.student_chart([1, 4], alpha=0.1)), strict=True):
        assert [t[0], t[-1]] == pytest.approx(stats.t.isf([0.05, 0.1], df))


def test_student_power_is_alpha_at_the_bounds_and_above_the_composite_test():
    (means, modified), (_, composite) = curves(plots.student_power(1.5, 6, (2, 4)))
    assert np.interp([2, 4], means, modified) == pytest.approx([0.05, 0.05], abs=1e-5)
    critical = stats.t.isf(0.025, 6)
    tails = [stats.nct.sf(critical, 6, shift / 1.5) for shift in (means - 4, 2 - means)]
    assert composite == pytest.approx(sum(tails), abs=1e-6)
    assert (modified >= composite - 1e-6).all()


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: plots.student_region(5, (1, 1)), "low below high"),
        (lambda: plots.student_region(5, observed=(1, 0)), "se above zero"),
        (lambda: plots.student_power(1, 5, (0, np.inf)), "finite"),
        (lambda: plots.student_chart(0.5), "df must be at least 1"),
    ],
)
def test_mistakes_are_named(call, words):
    with pytest.raises(ValueError, match=words):
        call()

"""The curves are checked against closed forms and the papers, not the code that made them."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import ppcheck
from ppcheck import hodges_lehmann, imputation, plots, pvalue_interval
from tests.plots.inspection import curves, tagged, texts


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


def test_the_density_of_a_z_tests_pvalue():
    ax = plots.pvalue_density(pvalue_interval.distribution([0, 2], test="z"))
    for shift, (p, density) in zip([0, 2], curves(ax), strict=True):
        assert density == pytest.approx(np.exp(shift * stats.norm.isf(p) - shift**2 / 2))


def test_tiny_pvalues_get_a_logarithmic_axis():
    interval = pvalue_interval(1e-30, df=20)
    for p, density in curves(plots.pvalue_density(interval)):
        assert np.trapezoid(density, np.log10(p)) == pytest.approx(1, abs=0.003)
    assert plots.pvalue_interval(interval).get_yscale() == "log"


@pytest.mark.parametrize(
    "design",
    [{}, {"df": 9, "alternative": "less"}, {"df": 9, "alternative": "two-sided"}, {"df": (3, 9)}],
)
def test_an_intervals_densities_have_its_limits_as_means(design):
    interval = pvalue_interval(0.01, interval="central", **design)
    ax = plots.pvalue_density(interval)
    middle, high, low = (line.get_xdata()[0] for line in ax.lines if len(line.get_xdata()) == 1)
    assert (low, high) == pytest.approx(tuple(interval))
    assert low < middle < high


def test_the_upper_limit_against_the_observed_pvalue():
    ax = plots.pvalue_interval(pvalue_interval(0.05, test="z"))
    p, high = tagged(ax, "high")[0].get_data()
    assert high == pytest.approx(stats.norm.cdf((stats.norm.ppf(p) + stats.norm.ppf(0.9)) / 2**0.5))
    assert "p = 0.05: 0 to 0.4" in texts(ax)


def test_an_interval_with_no_guarantee_says_so():
    with pytest.warns(UserWarning, match="published"):
        interval = pvalue_interval(0.05, df=10, method="published")
    assert "Guarantee: none" in plots.pvalue_interval(interval).get_title()


def test_bergers_figure_3_1():
    squares = plots.inequality_region("berger", alpha=0.1).patches
    # Berger (1988), Example 3.1.
    assert [s.get_x() for s in squares] == pytest.approx([1.28, 0.84, 0.52, 0.25, 0], abs=5e-3)
    assert all(s.get_x() == s.get_y() and s.get_width() == s.get_height() for s in squares)


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("z", [(2, 9), (0.9, 1, 1.2), (0.9, 1, 1.4), (-2, -3, -2), (-2, 3)])
def test_the_marker_is_in_a_cell_exactly_when_the_test_rejects(z):
    result = ppcheck.linear_inequalities(z, np.eye(len(z)), "signs", "berger_iii", alpha=0.1)
    region, rows = plots.inequality_region(result), plots.inequalities(result)
    point = tagged(region, "z")[0].get_xydata()[0]
    assert any(square.get_bbox().contains(*point) for square in region.patches) == result.reject
    assert result.reject == (z in [(2, 9), (0.9, 1, 1.2), (-2, -3, -2)])
    assert tagged(rows, "z")[0].get_xdata() == pytest.approx(z)
    assert ("not established" in rows.get_title()) != result.reject


def test_bergers_figure_3_2():
    ax = plots.inequality_power((1, 1), methods=["lrt", "berger", "berger_ii"], alpha=0.1)
    (m, lrt), (_, first), (_, second) = curves(ax)
    assert lrt == pytest.approx(stats.norm.sf(stats.norm.isf(0.1) - m) ** 2)
    above = stats.norm.sf(stats.norm.isf(0.1 * np.arange(6))[:, None] - m)
    assert first == pytest.approx((np.diff(above, axis=0) ** 2).sum(axis=0))
    # The paper's values at the origin.
    assert [first[0], second[0]] == pytest.approx([0.05, 0.09])


def test_simulated_power_shows_its_error():
    ax = plots.inequality_power([0, 1, 2, 3], None, "simple_order", multiples=[0, 2], random_seed=1)
    assert ax.get_title() == "Power (Monte Carlo)"
    assert len(ax.collections) == 2


def test_pooled_intervals_follow_rubins_rules():
    estimates = pd.DataFrame({"$a$": [1.0, 2.0, 3.0], "b": [9.0, 9.0, 9.0]})
    ax = plots.pooled(imputation.pool(estimates, estimates * 0 + 1, alternative="greater"))
    (low, _), (high, _) = tagged(ax, "interval")[0].get_segments()[0]
    assert low == pytest.approx(2 - stats.t.isf(0.05, 2 * (1 + 3 / 4) ** 2) * (1 + 4 / 3) ** 0.5)
    assert high == ax.get_xlim()[1]
    assert [label.get_text() for label in ax.get_yticklabels()] == ["$a$", "b"]


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: plots.student_region(5, (1, 1)), "low below high"),
        (lambda: plots.student_region(5, observed=(1, 0)), "se above zero"),
        (lambda: plots.student_power(1, 5, (0, np.inf)), "finite"),
        (lambda: plots.student_chart(0.5), "df must be at least 1"),
        (lambda: plots.pvalue_density(pvalue_interval([0.1, 0.2])), "one p-value"),
        (lambda: plots.pvalue_density(pvalue_interval(0.0)), "no density"),
        (lambda: plots.pvalue_interval(pvalue_interval(0.1, df=[3, 4])), "one df"),
        (lambda: plots.inequality_region("wald"), "method must be one of"),
        (lambda: plots.inequality_power((0, 0)), "all zeros"),
    ],
)
def test_mistakes_are_named(call, words):
    with pytest.raises(ValueError, match=words):
        call()

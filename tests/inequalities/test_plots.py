"""The curves are checked against closed forms and the paper, not the code that made them."""

import numpy as np
import pytest
from scipy import stats

import ppcheck
from ppcheck import plots
from tests.plots.inspection import curves, tagged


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


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: plots.inequality_region("wald"), "method must be one of"),
        (lambda: plots.inequality_power((0, 0)), "all zeros"),
    ],
)
def test_mistakes_are_named(call, words):
    with pytest.raises(ValueError, match=words):
        call()

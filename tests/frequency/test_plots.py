import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

import ppcheck
from ppcheck import plots
from tests.plots import results
from tests.plots.inspection import curves, texts
from tests.plots.results import AWKWARD


def evaluation(columns):
    table = pd.DataFrame(columns).rename_axis(columns=["check", "method"])
    return ppcheck.FrequencyEvaluation(table, {}, [], 1)


def battery(checks):
    rng = np.random.default_rng(1)
    return evaluation({(check, method): rng.random(20) for check in checks for method in "ab"})


def test_the_curve_is_the_share_of_pvalues_at_most_each_level():
    ax = evaluation({("y", "a"): [0.5, 0.05, 0.05, np.nan, 1]}).plot()
    assert ax.lines[-1].get_xydata().tolist() == [[0, 0], [0.05, 0.5], [0.5, 0.75], [1, 1]]
    assert ax.lines[-1].get_drawstyle() == "steps-post"


def test_the_band_holds_a_uniform_pvalues_rate_95_times_in_100():
    ax = evaluation({("y", "a"): np.linspace(0, 1, 2000)}).plot()
    band = ax.collections[0].get_paths()[0]
    rates = np.random.default_rng(1).binomial(2000, 0.3, 4000) / 2000
    inside = band.contains_points(np.c_[np.full(4000, 0.3), rates])
    assert inside.mean() == pytest.approx(0.95, abs=0.015)


def test_power_curves_join_each_methods_rates_in_order():
    runs = {1: results.evaluation(1), 0: results.evaluation(0)}
    ax = plots.power_curve(runs, alpha=0.2)
    for line, column in zip(ax.lines[1:], runs[0].pvalues, strict=True):
        expected = [[key, (runs[key].pvalues[column] <= 0.2).mean()] for key in (0, 1)]
        assert line.get_xydata().tolist() == expected
    assert len({line.get_marker() for line in ax.lines[1:]}) == runs[0].pvalues.shape[1]


def test_each_check_has_a_panel_in_which_a_method_keeps_its_line():
    figure = battery(["first", AWKWARD, "third"]).plot()
    figure.draw_without_rendering()
    assert [ax.get_title() for ax in figure.axes] == ["first", AWKWARD, "third"]
    assert {tuple(line.get_linestyle() for line in ax.lines[1:]) for ax in figure.axes} == {
        ("-", "--")
    }


def test_one_axes_takes_a_few_checks_together():
    ax = battery(["first", AWKWARD, "third"]).plot(checks=["first", AWKWARD], ax=Figure().gca())
    ax.figure.draw_without_rendering()
    assert len(curves(ax)) == 4
    assert f"{AWKWARD}: b" in texts(ax)


def test_mistakes_are_named():
    with pytest.raises(ValueError, match="choose at most 40"):
        battery(range(41)).plot()
    with pytest.raises(TypeError, match="must be a dict"):
        plots.power_curve([battery("y")])
    with pytest.raises(TypeError, match="each key"):
        plots.power_curve({"small": battery("y")})

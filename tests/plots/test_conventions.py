"""What every plot promises."""

from functools import partial

import arviz as az
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from matplotlib.colors import same_color
from matplotlib.figure import Figure
from matplotlib.text import Text

import ppcheck
from ppcheck import plots, pvalue_interval
from tests.plots import results
from tests.plots.inspection import assert_apart, tagged
from tests.plots.results import AWKWARD, pooled


def ordered():
    estimates = pd.Series([1.0, 2.0, 3.0], [AWKWARD, "b", "c"])
    return ppcheck.linear_inequalities(estimates, np.eye(3), "simple_order")


ARGUMENTS = {
    "comparison": lambda: [results.two_binomials()],
    "discrepancy": lambda: [results.counts(), AWKWARD],
    "imputations": lambda: [results.imputations()],
    "inequalities": lambda: [ordered()],
    "inequality_power": list,
    "inequality_region": lambda: [ordered()],
    "methods": lambda: [results.two_binomials()],
    "nuisance": lambda: [results.two_binomials()],
    "null_distribution": lambda: [results.calibrated(), "max"],
    "overview": lambda: [results.counts()],
    "pooled": lambda: [pooled()],
    "power_curve": lambda: [{0: results.evaluation(0), 1: results.evaluation(1)}],
    "pvalue_density": lambda: [pvalue_interval(0.05)],
    "pvalue_interval": lambda: [pvalue_interval(0.05)],
    "rejection_rates": lambda: [results.evaluation(0)],
    "residuals": lambda: [xr.DataArray(np.linspace(-2, 2, 30), name=AWKWARD)],
    "student_chart": lambda: [5],
    "student_power": lambda: [1, 5],
    "student_region": lambda: [5],
    "tipping_point": lambda: [results.tipping_point()],
}


@pytest.mark.parametrize("name", plots.__all__)
def test_it_returns_what_it_is_given_and_touches_nothing_else(name):
    draw = partial(getattr(plots, name), *ARGUMENTS[name]())
    settings = dict(plt.rcParams)
    ax, figure = Figure(layout="constrained").add_subplot(), Figure()
    assert draw(ax=ax) is ax
    assert draw(figure=figure) is figure
    assert ax.has_data()
    assert ax.figure.axes == [ax]
    assert figure.axes[0].has_data()
    assert not plt.get_fignums()
    assert dict(plt.rcParams) == settings


@pytest.mark.parametrize(
    "name",
    ["overview", "discrepancy", "inequalities", "inequality_region", "pooled", "tipping_point"],
)
def test_names_stay_text(name):
    figure = getattr(plots, name)(*ARGUMENTS[name]()).figure
    # As mathtext, the name would raise here.
    figure.draw_without_rendering()
    named = [text for text in figure.findobj(Text) if AWKWARD in text.get_text()]
    assert any(text.get_visible() for text in named)


def test_a_grid_goes_into_an_array_of_axes_or_a_subfigure():
    axes = Figure().subplots(2, 2)
    assert plots.discrepancy(results.counts(), ax=axes) is axes
    assert all(ax.has_data() for ax in axes.flat)
    half = Figure(layout="constrained").subfigures(1, 2)[1]
    assert plots.discrepancy(results.counts(), figure=half) is half
    assert len(half.axes) == 4


def test_the_arviz_style_gives_the_colours_and_its_large_font_still_fits():
    plain = results.counts().plot().figure.get_figwidth()
    az.style.use("arviz-darkgrid")
    ax = results.counts().plot()
    first = plt.rcParams["axes.prop_cycle"].by_key()["color"][0]
    assert same_color(tagged(ax, "ppp")[0].get_markeredgecolor(), first)
    assert same_color(ax.get_facecolor(), plt.rcParams["axes.facecolor"])
    assert ax.figure.get_figwidth() > plain
    labels = [*ax.get_yticklabels(), *ax.texts, *ax.get_legend().get_texts()]
    assert_apart([*labels, ax.title, ax.xaxis.label])


@pytest.mark.parametrize(
    "draw", [plots.student_chart, plots.inequality_power, lambda: plots.student_power(1, 5)]
)
def test_curves_differ_in_more_than_colour(draw):
    lines = [line for line in draw().lines if len(line.get_xdata()) > 2]
    assert len({str(line._unscaled_dash_pattern) for line in lines}) == len(lines) > 1


def test_a_wrong_target_is_named():
    figure = Figure()
    with pytest.raises(TypeError, match="pass it as figure="):
        plots.student_chart(5, ax=figure)
    ax = figure.add_subplot()
    with pytest.raises(ValueError, match="not both"):
        plots.student_chart(5, ax=ax, figure=figure)
    with pytest.raises(ValueError, match="already has axes"):
        plots.student_chart(5, figure=figure)
    with pytest.raises(TypeError, match="figure must be"):
        plots.student_chart(5, figure=ax)

import matplotlib.pyplot as plt
import numpy as np
import pytest
import xarray as xr
from scipy import stats

import ppcheck
from ppcheck import berger_boos, plots, storage
from tests.plots import results
from tests.plots.inspection import assert_apart, tagged, texts


def band(ax):
    (patch,) = tagged(ax, "confidence_set")
    corners = patch.get_patch_transform().transform(patch.get_path().vertices)
    return corners[:, 0].min(), corners[:, 0].max()


def edited(comparison, **changes):
    """The comparison, with each function applied to the stored group of that name."""
    idata = comparison.idata
    groups = {name: storage.get_group(idata, name) for name in storage.group_names(idata)}
    for name, change in changes.items():
        groups[name] = change(groups[name])
    return ppcheck.Comparison.from_idata(storage.new_idata(groups))


def test_figure_1_of_berger_and_boos():
    comparison = results.two_binomials()
    ax = plots.nuisance(comparison)
    theta, p = tagged(ax, "curve")[0].get_data()
    # The paper gives a supremum of .061 near .003, and the set [.123, .267].
    assert p.max() == pytest.approx(0.061, abs=5e-4)
    assert min(theta[p.argmax()], 1 - theta[p.argmax()]) == pytest.approx(0.003, abs=1e-3)
    assert band(ax) == pytest.approx((0.123, 0.267), abs=5e-4)
    outline = tagged(ax, "posterior")[0].get_paths()[0].vertices
    assert np.average(outline[:, 0], weights=outline[:, 1]) == pytest.approx(62 / 330, abs=0.005)
    for method in ("posterior_predictive", "plug_in", "classical", "supremum", "berger_boos"):
        assert tagged(ax, method)[0].get_ydata()[0] == comparison.summary().pvalue[method]
    assert_apart(list(ax.texts))


def test_figure_2_of_berger_and_boos_from_the_test_itself():
    ax = plots.nuisance(berger_boos.behrens_fisher_from_stats(0, 18**0.5, 9, 6.225, 78**0.5, 13))
    assert ax.get_xscale() == "log"
    assert band(ax) == pytest.approx((0.32, 38.72), abs=5e-3)
    assert tagged(ax, "curve")[0].get_ydata().max() == pytest.approx(0.048, abs=5e-4)


def test_a_set_that_reaches_zero_is_drawn_and_an_unbounded_one_asks_for_theta():
    x = np.array([1.0, 2.5, 0.3, 1.9, 1.1])
    sigma, p = tagged(plots.nuisance(berger_boos.normal_mean(x)), "curve")[0].get_data()
    assert p[1:] == pytest.approx(2 * stats.norm.sf(x.mean() * 5**0.5 / sigma[1:]))
    with pytest.raises(ValueError, match="give theta"):
        plots.nuisance(berger_boos.scales(x, 2 * x, beta=0))
    with pytest.raises(ValueError, match="one test"):
        plots.nuisance(berger_boos.two_binomials([1, 2], 10, 5, 10))


def test_methods_side_by_side():
    comparison = results.two_binomials()
    ax = comparison.plot().axes[1]
    assert [label.get_text() for label in ax.get_yticklabels()] == list(comparison.summary().index)
    for row, (method, p) in enumerate(comparison.summary().pvalue.items()):
        (mark,) = tagged(ax, method)
        assert mark.get_xydata().tolist() == [[p, row]]
        assert (mark.get_markerfacecolor() == mark.get_markeredgecolor()) == (p <= 0.05)
    assert tagged(ax, "hodges_lehmann")[0].get_marker() != tagged(ax, "plug_in")[0].get_marker()


def test_one_axes_gets_the_curve_and_keeps_its_names_inside_the_figure():
    ax = plt.subplots()[1]
    assert results.two_binomials().plot(ax=ax) is ax
    assert_apart([*ax.texts, *ax.get_legend().get_texts()])


def test_pvalues_that_underflow_stay_in_view():
    def spread(table):
        return table.assign(pvalue=("method", np.r_[0, 1e-200, [0.5] * (len(table.method) - 2)]))

    figure = edited(results.two_binomials(), ppcheck_comparison=spread).plot()
    curve, rows = figure.axes
    assert curve.get_yscale() == rows.get_xscale() == "log"
    assert tagged(rows, "posterior_predictive")[0].get_xdata()[0] == rows.get_xlim()[0] < 1e-200
    assert_apart(list(curve.texts))


def test_several_parameters_get_a_panel_each():
    def doubled(group):
        second = group.assign_coords(parameter=[results.AWKWARD])
        return xr.concat([group, second], "parameter", data_vars="minimal")

    comparison = edited(
        results.two_binomials(), ppcheck_comparison_curve=doubled, ppcheck_comparison_draws=doubled
    )
    figure = comparison.plot()
    figure.draw_without_rendering()
    assert [ax.get_xlabel() for ax in figure.axes] == ["p", results.AWKWARD, "p-value"]
    assert "in the joint set" in texts(figure)
    assert plots.nuisance(comparison, results.AWKWARD).get_xlabel() == results.AWKWARD
    with pytest.raises(ValueError, match="parameter names 'q'"):
        plots.nuisance(comparison, "q")

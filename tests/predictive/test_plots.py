import matplotlib.pyplot as plt
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from matplotlib.figure import Figure

import ppcheck
from ppcheck import plots
from tests.plots import results
from tests.plots.inspection import assert_apart, lightness, tagged, texts
from tests.plots.results import AWKWARD


def shares(ax):
    """The total height of the strong bars, and of the pale ones."""
    return [sum(bar.get_height() for bar in bars) for bars in ax.containers]


def of_one_value(observed, replicated):
    return ppcheck.check_arrays([observed], np.c_[replicated], discrepancies=["max"])


def test_overview_marks_each_ppp_and_fills_the_flagged():
    checks = results.counts()
    table, ax = checks.summary(), checks.plot()
    marks = tagged(ax, "ppp")
    assert [mark.get_xdata()[0] for mark in marks] == table["ppp"].tolist()
    assert [label.get_text() for label in ax.get_yticklabels()] == ["min", "zeros", "sd", AWKWARD]
    filled = [mark.get_markerfacecolor() == mark.get_markeredgecolor() for mark in marks]
    assert filled == table["flagged"].tolist() == [False, True, True, True]
    assert ax.get_title().startswith("Misfit in 3 of 4 checks")


def test_overview_shows_that_a_ppp_of_one_is_only_ties():
    ax = plots.overview(of_one_value(0, [0] * 70 + [1] * 30))
    band = max(ax.lines, key=lambda line: line.get_linewidth())
    assert band.get_xdata() == pytest.approx([0.3, 1])
    assert "ties" in texts(ax)


def test_overview_marks_the_calibrated_pvalues():
    checks = results.calibrated()
    marks = tagged(checks.plot(), "calibrated")
    assert [mark.get_xdata()[0] for mark in marks] == checks.summary()["calibrated"].tolist()


@pytest.mark.parametrize("own_axes", [False, True])
def test_forty_rows_do_not_collide(own_axes):
    ax = results.grouped(10).plot(ax=plt.subplots()[1] if own_axes else None)
    assert len(ax.get_yticklabels()) == 40
    assert_apart([*ax.get_yticklabels(), *ax.texts, ax.title, *ax.get_legend().get_texts()])


def test_past_the_limit_the_most_extreme_are_kept_and_it_says_so():
    ax = results.grouped(20).plot()
    labels = [label.get_text() for label in ax.get_yticklabels()]
    assert len(labels) == 60
    assert {"mean [19]", "min [19]", "max [19]"} <= set(labels)
    assert "the 60 most extreme of 80" in ax.get_title()


def test_forty_checks_get_forty_panels():
    figure = plots.discrepancy(results.grouped(10))
    assert len({ax.get_title().splitlines()[0] for ax in figure.axes}) == 40


def test_selection_by_name_and_group():
    ax = plots.overview(results.grouped(10), ["sd", "min"], groups=3, var_names="y")
    assert [label.get_text() for label in ax.get_yticklabels()] == ["sd [3]", "min [3]"]
    assert_apart([*ax.get_yticklabels(), *ax.texts, ax.title])


def test_a_discrete_statistic_has_a_bar_at_each_value():
    ax = plots.discrepancy(of_one_value(2, [0] * 10 + [1] * 20 + [2] * 30 + [5] * 40))
    strong, pale = ({b.get_center()[0]: b.get_height() for b in bars} for bars in ax.containers)
    assert (strong, pale) == ({2: 0.3, 5: 0.4}, {0: 0.1, 1: 0.2})
    assert all(bar.get_width() < 1 for bar in ax.patches)
    assert tagged(ax, "observed")[0].get_xdata()[0] == 2
    dark, light = (lightness(bars[0].get_facecolor()) for bars in ax.containers)
    assert light - dark > 0.25


def test_a_continuous_statistic_has_a_histogram_split_at_the_observed_value():
    replicated = np.random.default_rng(1).normal(size=1000)
    ax = plots.discrepancy(of_one_value(0.7, replicated))
    assert shares(ax) == pytest.approx([np.mean(replicated >= 0.7), np.mean(replicated < 0.7)])
    assert min(bar.get_x() for bar in ax.containers[0]) == pytest.approx(0.7)


def test_wild_replicates_are_counted_rather_than_flattening_the_rest():
    replicated = np.r_[np.random.default_rng(1).normal(size=997), 1e9, 1e10, -1e9]
    ax = plots.discrepancy(of_one_value(0.7, replicated))
    assert np.ptp(ax.get_xlim()) < 20
    assert ax.get_xlabel() == "replicated (3 off the scale)"


@settings(max_examples=15)
@given(
    observed=st.integers(-300, 300),
    levels=st.sampled_from([1, 2, 7, 100, 10**6]),
    unit=st.sampled_from([1, 0.1, 1e-9, 1e12]),
)
def test_bars_hold_every_replicate_and_the_strong_ones_ppp(observed, levels, unit):
    checks = of_one_value(
        observed * unit, np.random.default_rng(1).integers(levels, size=300) * unit
    )
    ax = plots.discrepancy(checks, ax=Figure().add_subplot())
    ppp = checks.summary()["ppp"].iloc[0]
    assert shares(ax) == pytest.approx([ppp, 1 - ppp])
    assert ax.get_xlim()[0] < observed * unit < ax.get_xlim()[1]


def test_a_discrepancy_with_parameters_is_a_scatter_about_the_diagonal():
    checks = results.counts()
    ax = plots.discrepancy(checks, AWKWARD)
    below, above = (np.asarray(points.get_offsets()) for points in ax.collections)
    assert (below[:, 1] < below[:, 0]).all()
    assert len(above) / 600 == checks.summary()["ppp"].iloc[3]
    assert set(below[:, 0]) <= set(checks.draws["observed"].isel(check=3).values.ravel())
    assert ax.get_xlim() == ax.get_ylim()


def test_coinciding_points_grow():
    def above(y, mu):
        return (y > mu).sum()

    mu = np.tile([0.0, 0, 0, 2], 25)
    checks = ppcheck.check_arrays(
        [1.0, 3.0], np.full((100, 2), 5.0), parameters={"mu": mu}, discrepancies=[above]
    )
    points = plots.discrepancy(checks).collections[1]
    assert points.get_offsets().tolist() == [[1, 2], [2, 2]]
    assert points.get_sizes()[1] / points.get_sizes()[0] == pytest.approx(3)


def test_null_distribution_shades_the_refits_with_as_small_a_ppp():
    checks = results.calibrated()
    figure = plots.null_distribution(checks)
    for ax, (name, ppp) in zip(figure.axes, checks.summary()["ppp"].items(), strict=True):
        share = (checks.null_distribution[name] <= ppp).mean()
        assert shares(ax) == pytest.approx([share, 1 - share])
        assert tagged(ax, "observed")[0].get_xdata()[0] == ppp


@pytest.mark.parametrize(
    ("call", "error", "words"),
    [
        (lambda c: plots.overview(c, "mean"), ValueError, "'mean', which is not among: min, zeros"),
        (lambda c: plots.overview(c, []), ValueError, "discrepancies is empty"),
        (lambda c: plots.overview(c, groups=1), ValueError, "with by="),
        (lambda c: plots.overview(c.to_idata()), TypeError, "Checks.from_idata"),
        (lambda c: plots.null_distribution(c), ValueError, "not calibrated"),
        (lambda c: plots.discrepancy(c, ax=Figure().add_subplot()), ValueError, "4 panels"),
    ],
)
def test_mistakes_are_named_before_a_figure_opens(call, error, words):
    with pytest.raises(error, match=words):
        call(results.counts())
    assert not plt.get_fignums()

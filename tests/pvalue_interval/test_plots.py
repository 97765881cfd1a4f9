"""The curves are checked against closed forms and the paper, not the code that made them."""

import numpy as np
import pytest
from scipy import stats

from ppcheck import plots, pvalue_interval
from tests.plots.inspection import curves, tagged, texts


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


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: plots.pvalue_density(pvalue_interval([0.1, 0.2])), "one p-value"),
        (lambda: plots.pvalue_density(pvalue_interval(0.0)), "no density"),
        (lambda: plots.pvalue_interval(pvalue_interval(0.1, df=[3, 4])), "one df"),
    ],
)
def test_mistakes_are_named(call, words):
    with pytest.raises(ValueError, match=words):
        call()

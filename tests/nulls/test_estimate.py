"""The estimate, interval and verdict of the built-in nulls, against SciPy."""

import numpy as np
import pytest
from scipy import stats

import ppcheck
from ppcheck import nulls


@pytest.mark.parametrize("name", ["normal_mean", "two_means", "pooled"])
def test_means_have_students_interval(name, compared, samples):
    test = stats.ttest_ind(*samples, equal_var=name == "pooled")
    if name == "normal_mean":
        test = stats.ttest_1samp(samples[0], 0.5)
    limits = test.confidence_interval(0.9)
    assert compared(name).confidence_interval(0.9) == pytest.approx(limits)
    assert compared(name).estimate == pytest.approx(np.mean(limits))


def test_the_limits_of_ratios_have_the_tail_areas(compared, samples):
    low, high = np.exp(compared("two_binomials").confidence_interval())
    assert stats.nchypergeom_fisher.sf(13, 330, 62, 47, low) == pytest.approx(0.025)
    assert stats.nchypergeom_fisher.cdf(14, 330, 62, 47, high) == pytest.approx(0.025)
    assert compared("two_binomials").estimate == pytest.approx(np.log(14 * 235 / 33 / 48))
    f = np.var(samples[0], ddof=1) / np.var(samples[1], ddof=1)
    limits = np.exp(compared("two_scales").confidence_interval())
    assert stats.f.sf(f / limits**2, 9, 7) == pytest.approx([0.025, 0.975])


def test_the_answer_comes_first(name, compared):
    comparison = compared(name)
    text = " ".join(str(comparison).split())
    assert text.index("The estimate of") < text.index(f"Report the {comparison.reported} row")
    assert text.index(comparison.verdict()) < text.index("guarantee")
    assert "The estimate of" in comparison._repr_html_()


def test_an_empty_cell_and_no_tolerance():
    comparison = ppcheck.compare(nulls.TwoBinomials(0, 9, 6, 14), draws=100, random_seed=1)
    assert comparison.estimate == comparison.confidence_interval()[0] == -np.inf
    assert "is -inf" in str(comparison)
    with pytest.raises(ValueError, match="needs a tolerance"):
        comparison.verdict()
    with pytest.raises(ValueError, match="confidence_level"):
        comparison.confidence_interval(95)

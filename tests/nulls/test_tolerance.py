"""The interval null, the least departure, and the interval for the expected p-value."""

import numpy as np
import pytest

import ppcheck
from ppcheck import hodges_lehmann


def test_each_null_has_both_rows_and_names_the_scale(name, compared):
    comparison = compared(name)
    assert {"hodges_lehmann", "posterior_predictive_interval"} <= set(comparison.summary().index)
    assert comparison.tolerance == (-0.3, 0.3)
    scale = {"two_binomials": "log odds ratio", "two_scales": "log ratio of the sds"}
    assert scale.get(name, "minus") in comparison._view().verdict[-3]


def test_the_rows_are_the_tests_of_hodges_and_lehmann(compared, samples):
    x, y = samples
    ratios = np.exp([-0.3, 0.3])
    expected = {
        "normal_mean": hodges_lehmann.mean(x, bounds=(0.2, 0.8)),
        "pooled": hodges_lehmann.mean(x, y, bounds=(-0.3, 0.3)),
        "two_binomials": hodges_lehmann.odds_ratio(14, 47, 48, 283, bounds=ratios),
        "two_scales": hodges_lehmann.variance_ratio(x, y, bounds=ratios**2),
    }
    for name, test in expected.items():
        assert compared(name).summary().pvalue.hodges_lehmann == pytest.approx(test.pvalue)


@pytest.mark.parametrize("name", ["normal_mean", "two_scales", "imputed", "two_binomials"])
def test_the_least_departure_is_where_the_test_stops_rejecting(name, make):
    null, options = make(name), {"alpha": 0.1, "draws": 100, "random_seed": 4}
    plain = ppcheck.compare(null, **options)
    assert "hodges_lehmann" not in plain.summary().index
    assert "With 90% confidence" in repr(plain)
    at_least = ppcheck.compare(null, tolerance=plain.least_departure, **options)
    assert at_least.summary().pvalue.hodges_lehmann == pytest.approx(0.1)


def test_the_interval_for_a_t_or_z_row(compared):
    for name, method, test in [
        ("normal_mean", "classical", {"test": "t", "df": 9}),
        ("pooled", "classical", {"test": "t", "df": 16}),
        ("two_binomials", "z_test", {"test": "z"}),
    ]:
        comparison = compared(name)
        pvalue = comparison.summary().pvalue[method]
        expected = ppcheck.pvalue_interval(pvalue, alternative="two-sided", **test)
        assert comparison.pvalue_interval == (method, 0.9, expected.low, expected.high)
        assert "a repeat of the study" in repr(comparison)

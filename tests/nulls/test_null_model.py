"""A subclass of `NullModel`, as a user writes one."""

import numpy as np
import pymc as pm
import pytest
from scipy import optimize, stats

import ppcheck
from ppcheck.nulls import NullModel

WAITS = np.array([0.4, 1.1, 0.2, 0.9, 0.5, 0.1, 0.7, 9.0])


def longest(rate, waits=WAITS):
    return 1 - (1 - np.exp(-rate * waits.max())) ** waits.size


class LongestWait(NullModel):
    def __init__(self, waits):
        with pm.Model() as model:
            pm.Exponential("waits", pm.Gamma("rate", 1, 1), observed=waits)
        super().__init__(model, title="Too long?")

    def conditional_pvalue(self, data, parameters):
        return longest(parameters["rate"], data["waits"])


def test_its_rows_follow_from_its_formula(agrees):
    comparison, estimate = ppcheck.compare(LongestWait(WAITS), random_seed=1), 1 / WAITS.mean()
    posterior = stats.gamma(9, scale=1 / (1 + WAITS.sum()))
    agrees(comparison, "posterior_predictive", posterior.expect(longest))
    drop = stats.chi2.isf(0.001, 1) / 16
    lowest = optimize.brentq(lambda r: r - 1 - np.log(r) - drop, 0.01, 1) * estimate
    pvalues = comparison.summary().pvalue
    assert pvalues.plug_in == pytest.approx(longest(estimate), rel=1e-3)
    assert pvalues.berger_boos == pytest.approx(longest(lowest) + 0.001, rel=1e-3)
    assert "Too long?" in repr(comparison)


def test_a_size_study_passes_it_other_data():
    other = np.arange(1.0, 9)
    pvalue = LongestWait(WAITS).pvalues({"waits": other}, 1)["plug_in"]
    assert pvalue == pytest.approx(longest(1 / other.mean(), other), rel=1e-3)


def test_the_search_climbs_in_many_dimensions():
    y, weights = np.linspace(-1, 1, 8), np.arange(8) / 40

    class Tilted(NullModel):
        def conditional_pvalue(self, data, parameters):
            return stats.norm.cdf(parameters["mu"] @ weights - 4)

    with pm.Model() as model:
        pm.Normal("y", pm.Normal("mu", shape=8), observed=y)
    row = ppcheck.compare(Tilted(model), draws=100, random_seed=1).summary().loc["berger_boos"]
    highest = y @ weights + np.sqrt(stats.chi2.isf(0.001, 8) * weights @ weights)
    assert row.pvalue == pytest.approx(stats.norm.cdf(highest - 4) + 0.001, rel=0.01)


def test_a_missing_or_wrong_formula_is_named():
    class Wrong(LongestWait):
        def conditional_pvalue(self, data, parameters):
            return parameters["rate"] + 1

    with pytest.raises(ValueError, match=r"numbers in \[0, 1\]"):
        ppcheck.compare(Wrong(WAITS), draws=100)
    with pytest.raises(TypeError, match="must define conditional_pvalue"):
        NullModel(LongestWait(WAITS).model)

import dataclasses
import subprocess
import sys

import numpy as np
import pytest

from ppcheck.berger_boos import behrens_fisher_from_stats, maximize, two_binomials
from ppcheck.berger_boos._maximize import _certify, _Problem


@pytest.mark.parametrize("beta", [0, 0.001])
def test_finds_the_certified_maximum_of_the_papers_table(beta):
    exact = two_binomials(14, 47, 48, 283, beta=beta)
    result = maximize(exact.pvalue_at, exact.confidence_set, beta, vectorized=True)
    assert result.pvalue == pytest.approx(exact.pvalue, rel=1e-6)
    assert result.guarantee == "approximate"


def test_a_maximum_at_an_end_is_hit_exactly():
    exact = behrens_fisher_from_stats(0, 18**0.5, 9, 6.225, 78**0.5, 13)
    result = maximize(exact.pvalue_at, exact.confidence_set, vectorized=True)
    assert result.maximizer == pytest.approx(exact.maximizer, rel=1e-12)


@pytest.mark.parametrize("unit", [1e-6, 1, 1e9])
@pytest.mark.parametrize("dimension", [1, 2, 3, 4])
def test_the_higher_of_two_peaks_in_any_units(dimension, unit):
    def pvalue_at(theta):
        broad, narrow = (((theta / unit - at) ** 2).sum(axis=-1) for at in (0.2, 0.77))
        return np.maximum(0.3 * np.exp(-broad / 0.1), 0.31 * np.exp(-narrow / 0.04))

    result = maximize(pvalue_at, [(0, unit)] * dimension, vectorized=True)
    assert result.pvalue == pytest.approx(0.311, rel=1e-7)
    np.testing.assert_allclose(result.maximizer, 0.77 * unit, rtol=1e-3)
    assert result.pvalue_at(np.zeros((5, 2, dimension))).shape == (5, 2)


def test_a_peak_in_a_low_decade_of_a_wide_range():
    result = maximize(lambda theta: np.exp(-20 * np.log(theta / 3e-5) ** 2) / 2, (1e-8, 1e6))
    assert result.maximum == pytest.approx(0.5)


@pytest.mark.parametrize("slope", [(0.01, 0.037), (0.02, -0.01, 0.03)])
def test_a_maximum_on_the_edge_of_a_ball(slope):
    def pvalue_at(theta):
        assert (np.linalg.norm(theta, axis=-1) <= 1).all()
        return 0.1 + theta @ slope

    result = maximize(
        pvalue_at,
        [(-1, 1)] * len(slope),
        contains=lambda theta: np.linalg.norm(theta, axis=-1) <= 1,
        vectorized=True,
    )
    assert result.maximum == pytest.approx(0.1 + np.linalg.norm(slope), rel=1e-6)


def test_steps_fixed_sides_and_the_cap():
    assert maximize(lambda theta: np.floor(theta * 7) / 10, (0, 0.9)).maximum == 0.6
    assert maximize(lambda theta: theta[0] * theta[1], [(0.5, 0.5), (0, 1)]).maximum == 0.5
    assert maximize(lambda theta: theta, (0.2, 0.2)).maximum == 0.2
    assert maximize(lambda theta: 1, (0, 1)).pvalue == 1


def test_a_slope_bound_finds_the_spike_that_a_grid_misses():
    def spike(theta):
        return np.maximum(0.1 * theta, 0.4 - 5000 * np.abs(theta - 0.3217))

    options = {"vectorized": True, "points": 50}
    assert maximize(spike, (0, 1), **options).maximum < 0.2
    result = maximize(spike, (0, 1), lipschitz=5000, **options)
    assert result.guarantee == "exact"
    assert result.maximum - result.error <= 0.4 <= result.maximum
    assert result.error <= 1e-6 * result.pvalue


def test_a_slope_bound_stays_safe_when_the_budget_runs_out():
    result = maximize(
        lambda theta: 0 * theta[:, 0] + 0.2, [(0, 1)] * 3, vectorized=True, lipschitz=1
    )
    assert result.maximum - result.error == pytest.approx(0.2)
    assert 0.2 < result.maximum < 0.25


@pytest.mark.parametrize(
    ("function", "bounds", "options", "message"),
    [
        (0.3, (0, 1), {}, "pvalue_at must be a function"),
        (lambda theta: np.nan, (0, 1), {}, "must return a probability, but gave nan"),
        (lambda theta: theta, (0, 2), {}, "must return a probability"),
        (lambda theta: None, (0, 1), {}, "one real number for each theta"),
        (lambda theta: [0.1, 0.2], (0, 1), {}, "one real number for each theta"),
        (abs, (1, 0), {}, "low end above"),
        (abs, (0, np.inf), {}, "must be finite"),
        (abs, (0, 0.5, 1), {}, "has shape"),
        (abs, [(0, 1)] * 5, {}, "may have 4 dimensions"),
        (abs, (0, 1), {"beta": 1}, "beta must be in"),
        (abs, (0, 1), {"contains": lambda theta: False}, "false at every point"),
        (abs, (0, 1), {"contains": lambda theta: theta - 3}, "True or False"),
        (abs, (0, 1), {"contains": bool, "lipschitz": 1}, "whole box only"),
        (lambda theta: theta * (1 - theta), (0, 0.9), {"lipschitz": 0.05}, "slope of at least"),
    ],
)
def test_bad_input(function, bounds, options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        maximize(function, bounds, **options)


def test_results_are_frozen_and_print_their_guarantee():
    result = two_binomials(14, 47, 48, 283)
    with pytest.raises(dataclasses.FrozenInstanceError):
        result.maximum = 0
    assert "0.03781" in repr(result)
    assert "Exact" in result._repr_html_()
    assert "The first 20 of 25 rows" in repr(two_binomials([1] * 25, 3, 1, 3))
    box = maximize(min, [(0, 1), (0, 0.5)], points=9)
    assert box.summary().loc[0, ["set_high[0]", "set_high[1]"]].tolist() == [1, 0.5]
    assert "set_high[1]" in repr(box)


def test_needs_no_pymc_or_matplotlib():
    code = "import sys, ppcheck.berger_boos; assert not {'pymc', 'matplotlib'} & set(sys.modules)"
    subprocess.run([sys.executable, "-c", code], check=True)


def test_a_slope_bound_reaches_the_corners_of_a_cell():
    # The search has found the lower cone. The higher is further from the centre than any side is.
    def cones(theta):
        lower = 0.55 - np.linalg.norm(theta, axis=1)
        higher = 0.6 - np.linalg.norm(theta - 0.95, axis=1)
        return np.maximum(np.maximum(lower, higher), 0)

    problem = _Problem(cones, None, np.array([(0.0, 1.0)] * 2), scalar=False, vectorized=True)
    reached, bound, _ = _certify(problem, 1, 0.55, np.zeros(2), 0.001)
    assert reached <= 0.6 <= bound < 0.6001

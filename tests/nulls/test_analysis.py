"""The posterior mean of p(theta), and its Monte Carlo error."""

import numpy as np
import pytest

from ppcheck.nulls._analysis import averaged


def test_repeated_draws_do_not_shrink_the_error():
    distinct = np.random.default_rng(1).uniform(size=(4, 500))
    row = averaged(np.repeat(distinct, 10, axis=1), "")
    assert row.error == pytest.approx(np.sqrt(1 / 12 / 2000), rel=0.15)


def test_a_mean_that_one_draw_carries_is_no_surer_than_one_draw():
    conditional = np.zeros((4, 250))
    conditional[1, 100] = 1e-6
    row = averaged(conditional, "")
    assert (row.pvalue, row.guarantee) == (pytest.approx(1e-9), "Bayesian, unresolved")
    assert row.error == pytest.approx(1 / 1001, rel=0.05)

import numpy as np
import pytest
from scipy import stats

from ppcheck._numerics import clopper_pearson


def test_ends_agree_with_scipys_search():
    expected = [stats.binomtest(k, 12).proportion_ci(0.9) for k in range(13)]
    assert pytest.approx(np.array(expected), abs=1e-10) == clopper_pearson(np.arange(13), 12, 0.1).T


@pytest.mark.parametrize(("hits", "trials", "miss"), [(0, 0, 0.05), (3, 9, 0), (3, 9, 1e-200)])
def test_no_trials_or_no_risk_leaves_every_probability(hits, trials, miss):
    assert clopper_pearson(hits, trials, miss).tolist() == [0, 1]

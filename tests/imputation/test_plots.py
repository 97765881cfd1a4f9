"""The plot of pooled estimates."""

import pandas as pd
import pytest
from scipy import stats

from ppcheck import imputation, plots
from tests.plots.inspection import tagged


def test_pooled_intervals_follow_rubins_rules():
    estimates = pd.DataFrame({"$a$": [1.0, 2.0, 3.0], "b": [9.0, 9.0, 9.0]})
    ax = plots.pooled(imputation.pool(estimates, estimates * 0 + 1, alternative="greater"))
    (low, _), (high, _) = tagged(ax, "interval")[0].get_segments()[0]
    assert low == pytest.approx(2 - stats.t.isf(0.05, 2 * (1 + 3 / 4) ** 2) * (1 + 4 / 3) ** 0.5)
    assert high == ax.get_xlim()[1]
    assert [label.get_text() for label in ax.get_yticklabels()] == ["$a$", "b"]

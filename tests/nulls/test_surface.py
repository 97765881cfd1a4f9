"""p(theta) from simulated data sets."""

import numpy as np
import pytest

from ppcheck.nulls._surface import Values, simulated_row


@pytest.mark.parametrize("hits", [0, 99])
def test_the_data_count_as_one_more_replicate(hits):
    replicated = np.where(np.arange(999) < hits, 2.0, 0.0).reshape(1, -1, 1)
    row = simulated_row(Values(np.ones_like(replicated), replicated), 0.0, 0.01, "", "")
    share = (hits + 1) / 1000
    assert row.pvalue == pytest.approx(share + 0.01)
    assert row.error == pytest.approx(np.sqrt(share * (1 - share) / 999), rel=0.01)

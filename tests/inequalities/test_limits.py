import numpy as np
import pytest

from ppcheck.inequalities import linear_inequalities, power, size


@pytest.mark.parametrize("contrasts", ["signs", np.eye(501), [[1.0] * 501] * 501])
def test_too_many_contrasts_are_refused_before_the_covariance_is_read(contrasts):
    means, unreadable = np.ones(501), np.full((501, 501), np.nan)
    for call in (
        lambda: linear_inequalities(means, unreadable, contrasts),
        lambda: size(covariance=unreadable, contrasts=contrasts),
        lambda: power(means=means, covariance=unreadable, contrasts=contrasts),
    ):
        with pytest.raises(ValueError, match="501 rows, and the limit is 500"):
            call()

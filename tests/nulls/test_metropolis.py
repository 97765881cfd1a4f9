"""The sampler, on densities that are known."""

import numpy as np
import pytest
from scipy import stats

from ppcheck.nulls._metropolis import Chains, sample, warn_if_unmixed


def test_modes_of_unequal_width_get_their_shares():
    wide, narrow = stats.multivariate_normal([0, 0, 0]), stats.multivariate_normal([30, 0, 0], 0.01)

    def log_density(x):
        return np.atleast_1d(
            np.logaddexp(np.log(0.7) + wide.logpdf(x), np.log(0.3) + narrow.logpdf(x))
        )

    chains = sample(log_density, [wide.mean, narrow.mean], 5000, np.random.default_rng(1))
    points = chains.points.reshape(-1, 3)
    near = points[:, 0] < 15
    assert near.mean() == pytest.approx(0.7, abs=0.02)
    assert points[near].var(axis=0) == pytest.approx(1, abs=0.06)


def test_chains_that_stick_are_reported():
    points = np.repeat(np.random.default_rng(2).normal(size=(4, 5, 1)), 100, axis=1)
    accepted = np.diff(points[..., 0], prepend=0) != 0
    with pytest.warns(UserWarning, match=r"mixed badly \(1% of proposals"):
        warn_if_unmixed(Chains(points, np.zeros((4, 500)), accepted), "it")

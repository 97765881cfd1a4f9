import runpy
from functools import cache, partial
from pathlib import Path

import numpy as np
import pytest

import ppcheck
from ppcheck import nulls

SLEEP = np.array([1.2, 2.4, 1.3, 1.3, 0.0, 1.0, 1.8, 0.8, 4.6, 1.4])
OTHER = np.array([3.1, -2.0, 5.0, 7.5, 0.3, 9.0, 4.0, 2.2])
ESTIMATES, VARIANCES = np.array([1.9, 2.6, 1.4, 2.3, 2.1]), np.array([0.6, 0.7, 0.65, 0.62, 0.68])

# Each takes the unit of its data, and the null model's options.
MAKERS = {
    "normal_mean": lambda unit=1, **k: nulls.NormalMean(SLEEP * unit, 0.5 * unit, **k),
    "two_means": lambda unit=1, **k: nulls.TwoMeans(SLEEP * unit, OTHER * unit, **k),
    "pooled": lambda unit=1, **k: nulls.TwoMeans(SLEEP * unit, OTHER * unit, equal_var=True, **k),
    "two_scales": lambda unit=1, **k: nulls.TwoScales(
        SLEEP * unit, OTHER * unit, n_resamples=499, **k
    ),
    "imputed": lambda unit=1, **k: nulls.ImputedEstimate(
        ESTIMATES * unit, VARIANCES * unit**2, **k
    ),
    "two_binomials": partial(nulls.TwoBinomials, 14, 47, 48, 283),
}


@pytest.fixture(scope="session")
def samples():
    return SLEEP, OTHER


@pytest.fixture(scope="session")
def make():
    return lambda name, *unit, **options: MAKERS[name](*unit, **options)


@pytest.fixture(params=MAKERS)
def name(request):
    return request.param


@pytest.fixture(scope="session")
def compared():
    """Each null model, compared once with a tolerance of 0.3."""
    return cache(lambda name: ppcheck.compare(MAKERS[name](), tolerance=0.3, random_seed=1))


@pytest.fixture(scope="session")
def study():
    folder = Path(__file__).parents[2] / "models"
    return cache(lambda name: runpy.run_path(str(folder / f"{name}.py")))


@pytest.fixture(scope="session")
def agrees():
    """Assert that a simulated row is within four errors of a value."""

    def check(comparison, method, value, value_error=0.0):
        row = comparison.summary().loc[method]
        assert abs(row.pvalue - value) <= 4 * np.hypot(row.error, value_error)
        assert row.error < 0.15 * value

    return check

import numpy as np
import pytest
from scipy import stats

from ppcheck.berger_boos import two_binomials
from tests.berger_boos.brute_force import STATISTICS


@pytest.mark.parametrize("statistic", STATISTICS)
@pytest.mark.parametrize(
    ("table", "alternative"), [((7, 15, 12, 15), "two-sided"), ((11, 23, 2, 14), "greater")]
)
def test_the_interval_is_the_hull_of_the_margins_not_rejected(table, alternative, statistic):
    def pvalue(margin):
        return two_binomials(*table, statistic, alternative=alternative, margin=margin).pvalue

    low, high = two_binomials(*table, statistic, alternative=alternative).confidence_interval(0.9)
    assert low > -0.9
    assert pvalue(low + 1e-5) > 0.1
    assert max(map(pvalue, np.linspace(max(low - 0.2, -0.99), low - 1e-8, 20))) <= 0.1 + 1e-7
    if alternative == "greater":
        assert high == 1
    else:
        assert pvalue(high - 1e-5) > 0.1
        assert max(map(pvalue, np.linspace(high + 1e-8, high + 0.2, 20))) <= 0.1 + 1e-7


# SAS PROC FREQ's unscored exact limits, as recorded in the tests of the R package tern.
@pytest.mark.parametrize(
    ("table", "level", "expected"),
    [
        ((40, 78, 5, 17), 0.95, (-0.0466, 0.4676)),
        ((27, 57, 3, 3), 0.95, (-0.9057, 0.1197)),
        ((27, 57, 3, 3), 0.99, (-0.9586, 0.2677)),
    ],
)
def test_one_sided_limits_agree_with_sas(table, level, expected):
    above, below = (
        two_binomials(*table, "difference", 0, alternative=side).confidence_interval(
            (1 + level) / 2
        )
        for side in ("greater", "less")
    )
    assert (above.low, below.high) == pytest.approx(expected, abs=5e-5)


def test_walds_interval_holds_zero_when_its_test_does_not_reject():
    result = two_binomials(30, 40, 2, 8, "unpooled_z")
    assert two_binomials(30, 40, 2, 8, "unpooled_z", margin=1e-6).pvalue < 0.05 < result.pvalue
    low, high = result.confidence_interval()
    assert low == 0
    assert 0.5 < high < 1


def test_the_ends_of_the_range():
    result = two_binomials([0, 6], 6, [4, 0], 4, beta=0, alternative="less")
    low, high = result.confidence_interval()
    assert low.tolist() == [-1, -1]
    assert high[1] == 1
    # Only the observed table is as extreme: (1 - p1)^6 p2^4 peaks at p2 = 0.4 (1 - margin).
    assert high[0] == pytest.approx(1 - (0.05 / (0.6**6 * 0.4**4)) ** 0.1, abs=1e-6)
    assert two_binomials(0, 6, 4, 4).confidence_interval().low == -1


def test_large_samples_approach_the_normal_interval():
    low, high = two_binomials(450, 1500, 500, 1500, beta=1e-6).confidence_interval()
    half = stats.norm.isf(0.025) * np.sqrt((0.21 + 2 / 9) / 1500)
    assert (low, high) == pytest.approx((-1 / 30 - half, -1 / 30 + half), abs=2e-4)


def test_coverage_by_enumeration():
    n1, n2 = 1, 3
    k1, k2 = np.ogrid[: n1 + 1, : n2 + 1]
    low, high = two_binomials(k1, n1, k2, n2).confidence_interval(0.8)
    grid = np.linspace(0, 1, 81)
    first, second = (stats.binom.pmf(np.arange(n + 1), n, grid[:, None]) for n in (n1, n2))
    truth = np.subtract.outer(grid, grid)[..., None, None]
    coverage = np.einsum("ia,jb,ijab->ij", first, second, (low <= truth) & (truth <= high))
    assert 0.8 <= coverage.min() < 0.85


def test_a_level_that_beta_cannot_reach():
    with pytest.raises(ValueError, match="smaller beta"):
        two_binomials(1, 5, 2, 5).confidence_interval(0.999)
    with pytest.raises(ValueError, match="confidence_level must be in"):
        two_binomials(1, 5, 2, 5).confidence_interval(95)

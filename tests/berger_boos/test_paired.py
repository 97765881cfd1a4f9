import numpy as np
import pytest
from scipy import stats

from ppcheck.berger_boos import paired_proportions
from tests.berger_boos import brute_force


def outcomes(n):
    return np.array([(b, c) for b, c in brute_force.tables(n, n) if b + c <= n]).T


@pytest.mark.parametrize("alternative", brute_force.ALTERNATIVES)
@pytest.mark.parametrize(("n", "beta"), [(1, 0), (4, 0.05), (9, 0), (9, 0.001)])
def test_every_small_table_in_exact_arithmetic(n, beta, alternative):
    n10, n01 = outcomes(n)
    result = paired_proportions(n10, n01, n, beta=beta, alternative=alternative)
    for b, c, pvalue, error in zip(n10, n01, result.pvalue, result.error, strict=True):
        truth = brute_force.paired(int(b), int(c), n, beta, alternative)
        brute_force.assert_brackets(pvalue, error, truth, beta, (b, c))


@pytest.mark.parametrize(("alternative", "share"), [("two-sided", 0.5), ("greater", 0.45)])
def test_size_by_enumeration(alternative, share):
    n = 20
    n10, n01 = outcomes(n)
    rejected = paired_proportions(n10, n01, n, alternative=alternative).pvalue <= 0.05
    split = stats.binom.pmf(n10, n10 + n01, share)
    sizes = stats.binom.pmf(n10 + n01, n, np.linspace(0, 1, 201)[:, None]) @ (split * rejected)
    assert 0.01 < sizes.max() <= 0.05


def test_many_pairs_approach_mcnemars_test():
    result = paired_proportions(5200, 5000, 100_000)
    assert result.statistic == pytest.approx(200 / np.sqrt(10_200))
    assert result.maximum == pytest.approx(2 * stats.norm.sf(result.statistic), rel=0.01)
    assert result.pvalue_at(result.maximizer) == pytest.approx(result.maximum, rel=1e-6)


def test_bad_input():
    with pytest.raises(ValueError, match=r"n10 \+ n01 must be at most n"):
        paired_proportions(4, 3, 6)
    with pytest.raises(ValueError, match="n01 must be a whole number"):
        paired_proportions(4, 0.5, 6)

import math

import numpy as np
import pytest
import statsmodels.api as sm
from scipy import optimize, stats

from ppcheck import hodges_lehmann as hl

GROUPS = [4.1, 5.0, 4.6, 5.3], [6.2, 7.1, 6.4, 6.9, 6.0], [5.1, 4.4, 5.6]
Y = np.concatenate(GROUPS)
# An intercept and every group's indicator: the columns are dependent.
DESIGN = np.column_stack([np.ones(12), np.repeat(np.eye(3), [4, 5, 3], axis=0)])
PAIRS = [[0, 1, -1, 0], [0, 0, 1, -1], [0, 1, 0, -1]]


@pytest.mark.parametrize(("dfn", "dfd"), [(1, 2), (3, 40), (50, 1e5), (4, math.inf)])
@pytest.mark.parametrize("noncentrality", [0.01, 4, 300, 1e5])
def test_size_on_the_boundary(dfn, dfd, noncentrality):
    def excess(f):
        return hl.linear_hypothesis(f, dfn, dfd, noncentrality).pvalue - 0.05

    cutoff = optimize.brentq(excess, 0.1, 1e8)
    if math.isinf(dfd):
        size = stats.ncx2.sf(dfn * cutoff, dfn, noncentrality)
    else:
        size = stats.ncf.sf(cutoff, dfn, dfd, noncentrality)
    assert size == pytest.approx(0.05, abs=1e-8)


def test_the_least_departure_is_the_lower_limit_for_the_noncentrality():
    least = hl.linear_hypothesis(6.5, 3, 40).least_departure(0.9)
    assert stats.ncf.sf(6.5, 3, 40, least) == pytest.approx(0.1)
    assert hl.linear_hypothesis(1.2, 3, 40).least_departure() == 0


def test_extremes():
    assert hl.linear_hypothesis(0, 3, 40, 4).pvalue == pytest.approx(1)
    assert hl.linear_hypothesis(9, 3, 40, math.inf).pvalue == 1
    assert hl.linear_hypothesis(1e200, 3, 40, 4).pvalue < 1e-100


def test_groups_and_a_redundant_design_give_the_analysis_of_variance():
    f = stats.f_oneway(*GROUPS)
    assert hl.linear_hypothesis_from_groups(*GROUPS).pvalue == pytest.approx(f.pvalue)
    for result in (
        hl.linear_hypothesis_from_groups(*GROUPS, noncentrality=3),
        hl.linear_hypothesis_from_design(Y, DESIGN, PAIRS, noncentrality=3),
    ):
        assert result.pvalue == pytest.approx(stats.ncf.sf(f.statistic, 2, 9, 3))


def test_contrasts_agree_with_statsmodels_in_any_units():
    rng = np.random.default_rng(0)
    design, y = rng.normal(size=(30, 4)), rng.normal(size=30)
    contrasts, values = rng.normal(size=(2, 4)), [0.5, -1]
    theirs = sm.OLS(y, design).fit().f_test((contrasts, values))
    for units in (1, [1e-9, 1, 1e9, 1]):
        ours = hl.linear_hypothesis_from_design(y, design * units, contrasts * units, values=values)
        assert (ours.statistic, ours.pvalue) == pytest.approx((theirs.fvalue, theirs.pvalue))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: hl.linear_hypothesis(-1, 3, 40), "f must not be negative"),
        (lambda: hl.linear_hypothesis(math.nan, 3, 40), "NaN"),
        (lambda: hl.linear_hypothesis(1, 3, 40, -1), "noncentrality must not"),
        (lambda: hl.linear_hypothesis(1, 0, 40), "dfn must be positive"),
        (lambda: hl.linear_hypothesis_from_groups([1, 2]), "at least 2 samples"),
        (lambda: hl.linear_hypothesis_from_groups([1, 2], []), r"groups\[1\]"),
        (lambda: hl.linear_hypothesis_from_groups([1, 1], [2, 2]), "constant"),
        (lambda: hl.linear_hypothesis_from_design(Y, DESIGN, [0, 1, 0, 0]), "not estimable"),
        (lambda: hl.linear_hypothesis_from_design(Y, DESIGN, [0, 1]), "4 columns"),
        (lambda: hl.linear_hypothesis_from_design(Y, DESIGN, [0] * 4), "row of zeros"),
        (lambda: hl.linear_hypothesis_from_design(Y, DESIGN[1:], PAIRS), "a row for each"),
        (lambda: hl.linear_hypothesis_from_design(Y, DESIGN, PAIRS, values=1), "contradict"),
        (lambda: hl.linear_hypothesis_from_design(DESIGN[:, 1], DESIGN, PAIRS), "fits y exactly"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(ValueError, match=message):
        call()


def test_the_estimate_removes_the_mean_of_the_central_part():
    mean = stats.ncx2.mean(3, 7.5)
    assert hl.linear_hypothesis(mean / 3, 3, math.inf).estimate == pytest.approx(7.5)
    assert hl.linear_hypothesis(0.5, 3, 20).estimate == 0

"""The interval: its values, its coverage and its interface."""

import pickle
import subprocess
import sys

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from ppcheck import pvalue_interval

DESIGNS = [
    {"test": "z"},
    {"test": "z", "alternative": "two-sided"},
    {"df": 1},
    {"df": 12.5, "alternative": "less"},
    {"df": 4, "alternative": "two-sided"},
    {"df": 1e6},
    {"df": (3, 20)},
]


@pytest.mark.parametrize(
    ("p", "test", "df", "high"),
    [  # Independent quadrature.
        (0.001, "z", None, 0.10046078020219013),
        (0.05, "z", None, 0.39863055166405625),
        (0.01, "t", 5, 0.17620144593244275),
        (0.01, "t", 10, 0.2032918596037077),
        (0.05, "t", 20, 0.39588682663640073),
        (0.001, "t", 100, 0.09585872534641945),
        (0.01, "f", (3, 20), 0.24505277297305503),
    ],
)
def test_reference_values(p, test, df, high):
    result = pvalue_interval(p, test=test, df=df, level=0.9, method="exact")
    assert tuple(result) == (0, pytest.approx(high, abs=1e-9))
    assert result.average_power == (1 - result.high, 1)
    assert result.guarantee == "exact"
    assert type(result.high) is float


@pytest.mark.parametrize("df", [1, 3, 30, 1e3, 1e6])
@pytest.mark.parametrize("nc", [0.5, 3, 12])
def test_coverage_of_t_from_scipys_noncentral_quantiles(df, nc):
    # The limit is monotone, so it covers with probability 0.9 if it meets G at that quantile.
    p = stats.t.sf(stats.nct.ppf([0.95, 0.9, 0.05], df, nc), df)
    truth = pytest.approx(pvalue_interval.expected_pvalue(nc, df=df), rel=1e-6, abs=0)
    assert pvalue_interval(p[1], df=df).high == truth
    assert pvalue_interval(p[0], df=df, interval="central").high == truth
    assert pvalue_interval(p[2], df=df, interval="central").low == truth


@pytest.mark.parametrize("df", [(1, 1), (2, 10), (30, 5), (4, 1e6)])
def test_coverage_of_f_from_scipys_noncentral_quantiles(df):
    p = stats.f.sf(stats.ncf.ppf(0.9, *df, 10), *df)
    truth = pvalue_interval.expected_pvalue(10, df=df)
    assert pvalue_interval(p, df=df).high == pytest.approx(truth, rel=1e-6)


@pytest.mark.parametrize("alternative", ["greater", "two-sided"])
def test_coverage_of_the_mean_p_value_in_simulated_t_tests(alternative):
    samples = np.random.default_rng(1).normal(0.8, size=(200_000, 6))
    p = stats.ttest_1samp(samples, 0, axis=1, alternative=alternative).pvalue
    high = pvalue_interval(p[:3000], df=5, alternative=alternative).high
    assert np.mean(high >= p.mean()) == pytest.approx(0.9, abs=3.5 * np.sqrt(0.09 / 3000))


@pytest.mark.parametrize("design", DESIGNS)
def test_the_coverage_function_finds_the_level(design):
    assert pvalue_interval.coverage([0, 0.5, 6], level=0.8, **design) == pytest.approx(0.8)


def test_the_central_interval_cannot_miss_from_below_at_the_null_of_an_f_test():
    found = pvalue_interval.coverage([0, 4], df=(2, 9), interval="central")
    assert found == pytest.approx([0.95, 0.9])


def test_two_sided_t_is_f_with_one_numerator_degree():
    two_sided, f = (
        pvalue_interval(0.02, df=7, alternative="two-sided"),
        pvalue_interval(0.02, df=(1, 7)),
    )
    assert two_sided.high == pytest.approx(f.high)
    assert two_sided.statistic == pytest.approx(stats.t.isf(0.01, 7))
    assert f.statistic == pytest.approx(stats.f.isf(0.02, 1, 7))
    assert two_sided.noncentrality[0] ** 2 == pytest.approx(f.noncentrality[0])


def test_less_mirrors_the_noncentrality():
    greater, less = pvalue_interval(0.02, df=7), pvalue_interval(0.02, df=7, alternative="less")
    assert less.high == greater.high
    assert less.statistic == -greater.statistic
    assert less.noncentrality == (-np.inf, -greater.noncentrality[0])


def test_t_tends_to_z():
    z = pvalue_interval([1e-300, 0.01]).high
    assert pvalue_interval([1e-300, 0.01], df=1e16).high == pytest.approx(z, rel=1e-8, abs=0)
    assert pvalue_interval(0.01, df=[5, np.inf]).high[1] == pytest.approx(z[1])


@pytest.mark.parametrize("alternative", ["two-sided", "less", "greater"])
def test_a_scipy_result_supplies_its_own_df_and_alternative(alternative):
    x, y = np.random.default_rng(2).normal(size=(2, 9, 4))
    welch = stats.ttest_ind(3 * x + [-4, -1, 1, 4], y, equal_var=False, alternative=alternative)
    result = pvalue_interval(welch)
    one_by_one = [
        pvalue_interval(p, df=df, alternative=alternative).high
        for p, df in zip(welch.pvalue, welch.df, strict=True)
    ]
    assert result.alternative == alternative
    assert result.guarantee.startswith("approximate")
    assert pvalue_interval(stats.ttest_ind(x, y, alternative=alternative)).guarantee == "exact"
    assert result.high == pytest.approx(one_by_one)


@pytest.mark.parametrize("alternative", ["two-sided", "greater"])
def test_a_scipy_result_whose_p_value_underflows(alternative):
    ttest = stats.ttest_1samp(np.linspace(0.2, 1.8, 5000), 0.68, alternative=alternative)
    result = pvalue_interval(ttest)
    assert (ttest.pvalue, result.alternative) == (0, alternative)
    assert 0 < result.high < 1e-100


def test_a_scipy_result_that_does_not_fit_is_refused():
    x, y = [1.0, 2, 4, 9], [0.0, -1, 0.5, 1.5]
    with pytest.raises(ValueError, match="supplies test and df"):
        pvalue_interval(stats.ttest_ind(x, y), df=3)
    with pytest.raises(ValueError, match="is not the one"):
        pvalue_interval(stats.ttest_ind(x, y), alternative="less")
    with pytest.raises(ValueError, match="not from Student's t"):
        pvalue_interval(stats.ttest_ind(x, y, method=stats.PermutationMethod()))
    with pytest.raises(TypeError, match=r"pass its \.pvalue"):
        pvalue_interval(stats.f_oneway(x, y))


@pytest.mark.parametrize("design", DESIGNS)
def test_the_ends_of_the_range(design):
    result = pvalue_interval([0, 5e-324, 1e-300, 1 - 1e-16, 1], interval="central", **design)
    folded = design.get("alternative") == "two-sided" or isinstance(design.get("df"), tuple)
    assert result.high[[0, -1]].tolist() == [0, 0.5 if folded else 1]
    assert 0 < result.high[2] < 1e-130
    assert (np.diff(result.high) >= 0).all()
    assert (result.low <= result.high).all()


@given(st.floats(-300, -0.01), st.floats(0.01, 0.98), st.sampled_from(DESIGNS))
def test_the_limit_rises_with_p_and_with_the_level(exponent, level, design):
    p = 10**exponent
    smaller, high = pvalue_interval([p / 2, p], level=level, **design).high
    assert 0 < smaller <= high <= pvalue_interval(p, level=level + 0.01, **design).high <= 1


def test_shapes_broadcast():
    assert pvalue_interval([[0.01], [0.2]], df=[3, 4, 5]).high.shape == (2, 3)
    assert pvalue_interval([], df=3).high.shape == (0,)
    assert pvalue_interval(0.01, test="f", df=[3, 20]).df == (3, 20)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"p": -0.1}, r"p must be a probability in \[0, 1\]"),
        ({"p": [0.5, 1.2]}, "not 1.2"),
        ({"p": np.nan}, "p contains NaN"),
        ({"test": "chi"}, "test must be one of"),
        ({"test": "t"}, "needs df"),
        ({"test": "t", "df": (2, 3)}, "is for test='f'"),
        ({"test": "z", "df": 3}, "has no df"),
        ({"test": "f", "df": 3}, r"df=\(dfn, dfd\)"),
        ({"df": 0}, "df must be at least 1"),
        ({"df": (1e7, 3)}, "dfn in df must be at most"),
        ({"df": (2, 3), "alternative": "less"}, "does not apply to an F test"),
        ({"p": [0.1, 0.2], "df": [1, 2, 3]}, "shapes of the values and df disagree"),
        ({"level": 90}, "level must be in"),
        ({"method": "taylor"}, "method must be one of"),
        ({"df": 3, "method": "asymptotic"}, "one-sided z test only"),
        ({"method": "published", "interval": "central"}, "needs method='exact'"),
    ],
)
def test_bad_input(arguments, message):
    with pytest.raises(ValueError, match=message):
        pvalue_interval(**{"p": 0.05} | arguments)


def test_callable_after_importing_the_subpackage_and_without_pymc():
    script = (
        "import sys, ppcheck.pvalue_interval._interval, ppcheck\n"
        "assert ppcheck.pvalue_interval(0.05).high < ppcheck.pvalue_interval.coverage(1)\n"
        "assert ppcheck.linear_inequalities([3], [[1]], 'signs').reject\n"
        "assert not {'pymc', 'arviz', 'matplotlib', 'xarray'} & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", script], check=True)


def test_the_callable_and_its_result_pickle():
    assert pickle.loads(pickle.dumps(pvalue_interval)) is pvalue_interval
    assert pickle.loads(pickle.dumps(pvalue_interval(0.01))) == pvalue_interval(0.01)


def test_the_statistic_of_an_f_test_is_f():
    result = pvalue_interval(0.02, df=(4, 15))
    assert result.statistic == pytest.approx(stats.f.isf(0.02, 4, 15))

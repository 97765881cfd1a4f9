"""Decisions and p-values from arrays, and what is said about them."""

import pickle

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from matplotlib.figure import Figure
from scipy import stats

from ppcheck import inequalities, linear_inequalities

UNIT = np.eye(2)


def words(result):
    return " ".join(repr(result).split())


def test_the_p_value_is_the_largest_one_sided_p_value():
    covariance = [[0.10, 0.02, 0.0], [0.02, 0.05, 0.01], [0.0, 0.01, 0.20]]
    result = linear_inequalities([1.0, 1.9, 2.8], covariance, "simple_order")
    z = 0.9 / np.sqrt([0.10 + 0.05 - 0.04, 0.05 + 0.20 - 0.02])
    assert result.statistic == pytest.approx(z[1])
    assert result.pvalue == pytest.approx(stats.norm.sf(z[1]))
    assert result.summary()["pvalue"].to_dict() == pytest.approx(
        {"x[1] - x[0]": stats.norm.sf(z[0]), "x[2] - x[1]": stats.norm.sf(z[1])}
    )
    assert result.reject is True
    assert (result.size, result.guarantee, result.problems) == (0.05, "exact", ())


@pytest.mark.parametrize("alternative", ["greater", "less", "two-sided"])
def test_one_contrast_is_the_t_test(alternative):
    x = np.array([1.2, -0.4, 2.2, 0.9, 1.5])
    result = linear_inequalities(
        [x.mean()], [[x.var(ddof=1) / 5]], "signs", df=4, alternative=alternative
    )
    assert result.pvalue == pytest.approx(stats.ttest_1samp(x, 0, alternative=alternative).pvalue)


def test_a_sample_covariance_gives_the_largest_paired_t_p_value():
    x = np.random.default_rng(0).normal([0, 1, 2], size=(12, 3))
    result = linear_inequalities(x.mean(axis=0), np.cov(x.T) / 12, "simple_order", df=11)
    paired = stats.ttest_rel(x[:, 1:], x[:, :-1], alternative="greater")
    assert result.pvalue == pytest.approx(paired.pvalue.max())


def test_a_tiny_p_value_keeps_its_digits():
    found = linear_inequalities([37, 50], UNIT, "signs").pvalue
    assert found == pytest.approx(stats.norm.sf(37), rel=1e-12, abs=0)


@pytest.mark.parametrize(
    ("z", "rejecting"),
    [  # At alpha = 0.1 the edges are 0, 0.25, 0.52, 0.84 and 1.28, with either sign.
        ([1.3, 5.0], {"lrt", "berger", "berger_ii", "berger_iii"}),
        ([1.2, 5.0], set()),
        ([0.6, 0.8], {"berger", "berger_ii", "berger_iii"}),
        ([0.5, 0.6], set()),
        ([0.01, -0.01], set()),
        ([-0.9, -1.2], {"berger_ii", "berger_iii"}),
        ([-1.3, -5.0], {"berger_iii"}),
    ],
)
def test_which_tests_reject(z, rejecting):
    for method in ("lrt", "berger", "berger_ii", "berger_iii"):
        assert linear_inequalities(z, UNIT, "signs", method, 0.1).reject == (method in rejecting)


def test_bergers_tests_have_no_p_value_and_own_up_to_weak_evidence():
    weak, strong = (linear_inequalities(z, UNIT, "signs", "berger") for z in ([0.02, 0.1], [2, 3]))
    assert (weak.reject, weak.only_added_cells, weak.pvalue) == (True, True, None)
    assert weak.lrt_pvalue == pytest.approx(stats.norm.sf(0.02))
    assert "Only Berger's added cells reject" in words(weak)
    assert (strong.reject, strong.only_added_cells) == (True, False)
    assert "added cells" not in words(strong)


def test_bergers_tests_are_not_nested_in_alpha():
    decisions = [
        linear_inequalities([1.3, 1.6], UNIT, "signs", "berger", alpha).reject
        for alpha in (0.05, 0.07)
    ]
    assert decisions == [True, False]


@pytest.mark.parametrize("effects", [(-0.9, 1.2), (1.5, -0.3), (0.8, 1.1), (-2, -1)])
def test_qualitative_interaction_is_gail_and_simons_test(effects):
    se = np.array([0.5, 0.4])
    z = effects / se
    q = min(np.sum(z[z > 0] ** 2), np.sum(z[z < 0] ** 2))
    result = inequalities.qualitative_interaction(effects, np.diag(se**2))
    assert result.pvalue == pytest.approx(stats.chi2.sf(q, 1) / 2 if q else 1)
    assert "x[0] and x[1] have opposite signs" in words(result)


def test_test_iii_finds_an_interaction_that_gail_and_simon_miss():
    result = inequalities.qualitative_interaction([-1.4, 1.5], UNIT, "berger")
    assert (result.method, result.reject, result.only_added_cells) == ("berger_iii", True, True)


def test_a_failed_covariance_condition_is_named_with_the_true_size():
    with pytest.warns(UserWarning, match="covariance condition fails.*not controlled") as caught:
        result = linear_inequalities([0, 3, 3], np.eye(3), "simple_tree", "berger")
    assert caught[0].filename == __file__
    assert (result.size_controlled, result.size_is_bound) == (False, False)
    assert result.guarantee.startswith("none")
    assert "nominal level" in words(result)
    assert f"it is {result.size:.4g}" in words(result)


@pytest.mark.parametrize(
    ("method", "message"), [("berger_ii", "needs independent"), ("berger_iii", "two sets")]
)
def test_the_conditions_of_tests_ii_and_iii(method, message):
    with pytest.warns(UserWarning, match=message):
        result = linear_inequalities([1, 1], [[1, 0.5], [0.5, 1]], "signs", method)
    assert not result.size_controlled


def test_an_estimated_variance_is_named_with_the_true_size():
    with pytest.warns(UserWarning, match=r"estimated \(df=10\).*0\.05349"):
        result = linear_inequalities([2, 3], UNIT, "signs", "berger", df=10)
    assert "one estimated variance" in words(result)


def test_a_slight_excess_is_not_rounded_to_alpha():
    with pytest.warns(UserWarning, match=r"it is 0\.05000\d+, above alpha=0\.05"):
        linear_inequalities([2, 2], [[1, 0.005], [0.005, 1]], "signs", "berger")


@pytest.mark.filterwarnings("ignore::UserWarning")
@given(st.integers(0, 10**6), st.sampled_from(["lrt", "berger"]))
def test_units_order_and_direction_do_not_matter(seed, method):
    rng = np.random.default_rng(seed)
    root, rows = rng.normal(size=(2, 3, 3))
    covariance = root @ root.T + np.eye(3)
    x = np.linalg.solve(rows, rng.normal(4, 3, 3))
    plain = linear_inequalities(x, covariance, rows, method)
    units, lengths = 10 ** rng.uniform(-60, 60, (2, 3))
    changed = linear_inequalities(
        -x * units,
        covariance * np.outer(units, units),
        (rows / units * lengths[:, None])[::-1],
        method,
        alternative="less",
    )
    assert changed.reject == plain.reject
    assert changed.z == pytest.approx(-plain.z[::-1])
    assert (changed.lrt_pvalue, changed.size) == pytest.approx((plain.lrt_pvalue, plain.size))


@given(st.floats(-3, 3), st.floats(-0.3, 0.3), st.sampled_from([0.01, 0.05, 0.13, 0.4]))
def test_each_test_rejects_whenever_the_one_before_does(z, gap, alpha):
    decisions = [
        linear_inequalities([z, z + gap], UNIT, "signs", method, alpha).reject
        for method in ("lrt", "berger", "berger_ii", "berger_iii")
    ]
    assert decisions == sorted(decisions)


def test_the_plot_names_each_contrast():
    axes = Figure().subplots()
    result = linear_inequalities([1, 3, 6], np.eye(3), "simple_order")
    result.plot(ax=axes)
    assert {label.get_text() for label in axes.get_yticklabels()} == set(result.labels)


def test_pandas_supplies_names_and_a_reordered_table_is_refused():
    estimates = pd.Series({"<low>": 1.0, "high": 4.0})
    covariance = pd.DataFrame(np.diag([1, 0.5]), index=estimates.index, columns=estimates.index)
    result = linear_inequalities(estimates, covariance, [[-2, 1]])
    assert result.labels == ("high - 2 <low>",)
    assert "<low>" not in result._repr_html_()
    assert repr(pickle.loads(pickle.dumps(result))) == repr(result)
    with pytest.raises(ValueError, match="another order"):
        linear_inequalities(estimates, covariance.iloc[::-1, ::-1], "signs")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"covariance": [[1, 2], [2, 1]]}, "positive definite"),
        ({"covariance": [[1, 1], [1, 1]]}, "positive definite"),
        ({"covariance": [[1, 0], [0, -1]]}, "positive definite"),
        ({"covariance": [[1, 0.5], [0, 1]]}, "not symmetric"),
        ({"covariance": np.eye(3)}, r"each of the 2 means, but has shape \(3, 3\)"),
        ({"covariance": [1, 1]}, r"np\.diag"),
        ({"contrasts": np.eye(3)}, "2 columns"),
        ({"contrasts": "umbrella"}, "contrasts must be one of"),
        ({"contrasts": "simple_loop"}, "at least 3 means"),
        ({"contrasts": np.ones((501, 2))}, "the limit is 500"),
        ({"estimates": [1, np.nan]}, "estimates contains NaN"),
        ({"estimates": [[1, 2]]}, "one-dimensional"),
        ({"alpha": 0.5}, r"alpha must be in \(0, 0\.5\)"),
        ({"alpha": 0}, r"alpha must be in \(0, 0\.5\)"),
        ({"alpha": 1e-4, "method": "berger"}, r"at least 0\.001"),
        ({"df": 0}, "df must be at least 1"),
        ({"method": "wald"}, "method must be one of"),
        ({"method": "berger_ii", "alternative": "two-sided"}, "has no form"),
        ({"method": "berger_iii", "alternative": "less"}, "has no form"),
        ({"method": "berger", "contrasts": "simple_order"}, "two or more contrasts"),
        ({"method": "berger_ii", "estimates": [1, 2, 3], "covariance": np.eye(3)}, "for two"),
        ({"extend_inferencedata": True}, "need an idata"),
    ],
)
def test_bad_values(arguments, message):
    good = {"estimates": [1, 2], "covariance": UNIT, "contrasts": "signs"}
    with pytest.raises(ValueError, match=message):
        linear_inequalities(**good | arguments)


def test_bad_calls():
    with pytest.raises(TypeError, match="contrasts is required"):
        linear_inequalities([1, 2], UNIT)
    with pytest.raises(TypeError, match="covariance is required"):
        linear_inequalities([1, 2], contrasts="signs")
    with pytest.raises(TypeError, match="covariance must be a matrix"):
        linear_inequalities([1, 2], "signs")
    with pytest.raises(ValueError, match="two subgroups"):
        inequalities.qualitative_interaction([1, 2, 3], np.eye(3))

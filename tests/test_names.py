"""Earlier spellings keep working, silently, and our warnings can be told from others."""

import ast
import warnings
from pathlib import Path

import numpy as np
import pytest

import ppcheck
from ppcheck import berger_boos, hodges_lehmann, imputation, pvalue_interval
from tests.plots import results

X = [1.2, 2.4, 1.3, 0.1, 1.8]


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("call", "old", "new"),
    [
        (lambda **k: berger_boos.normal_mean(X, **k).pvalue, "mu0", "null"),
        (lambda **k: ppcheck.nulls.NormalMean(X, **k).mu0, "mu0", "null"),
        (lambda **k: imputation.pool(X, X, **k).low, "level", "confidence_level"),
        (lambda **k: imputation.pool(X, X, **k).level, "level", "confidence_level"),
        (lambda **k: pvalue_interval(0.01, **k).high, "level", "confidence_level"),
        (lambda **k: pvalue_interval(0.01, **k).level, "level", "confidence_level"),
        (lambda **k: pvalue_interval.coverage(2, **k), "level", "confidence_level"),
        (lambda **k: pvalue_interval.taylor_coefficients(0.05, **k).a, "level", "confidence_level"),
        (lambda **k: results.evaluation(0).summary(**k).high.sum(), "level", "confidence_level"),
    ],
)
def test_both_spellings_of_an_argument_work(call, old, new):
    assert call(**{old: 0.7}) == call(**{new: 0.7}) != call()
    with pytest.raises(TypeError, match=f"give only {new}"):
        call(**{old: 0.7, new: 0.7})


@pytest.mark.filterwarnings("error")
def test_earlier_attributes_work():
    result = ppcheck.linear_inequalities([2.0, 3.0], 4 * np.eye(2), "signs")
    assert result.problems == result.notes == ()
    assert result.errors.tolist() == result.se.tolist() == [2, 2]
    assert isinstance(hodges_lehmann.binomial(3, 10), hodges_lehmann.Result)
    assert results.two_binomials().pvalue_interval.level == 0.9


def test_a_warning_has_our_category_and_points_at_the_caller():
    with warnings.catch_warnings(record=True, action="always") as caught:
        pvalue_interval(0.01, df=10, method="published")
        hodges_lehmann.goodness_of_fit([30, 4, 9], tolerance=0.01, method="linearised")
    assert [issubclass(item.category, ppcheck.PPCheckWarning) for item in caught] == [True, True]
    assert {item.filename for item in caught} == {__file__}
    assert issubclass(caught[1].category, RuntimeWarning)


def test_nothing_else_issues_a_warning():
    direct = {
        path.name
        for path in Path(ppcheck.__file__).parent.rglob("*.py")
        for node in ast.walk(ast.parse(path.read_text("utf-8")))
        if isinstance(node, ast.Attribute) and ast.unparse(node) == "warnings.warn"
    }
    assert direct == {"_warnings.py"}

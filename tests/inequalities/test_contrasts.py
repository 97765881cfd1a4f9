"""Named contrasts, empty alternatives and redundant rows."""

import warnings

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import linprog

from ppcheck import linear_inequalities
from ppcheck.inequalities import contrast_matrix

MEANINGS = {
    "signs": lambda m: min(m) > 0,
    "simple_order": lambda m: list(m) == sorted(m),
    "simple_loop": lambda m: m[0] == min(m) and m[-1] == max(m),
    "simple_tree": lambda m: m[0] == min(m),
}


@pytest.mark.parametrize("n", [3, 4, 5])
@pytest.mark.parametrize("name", MEANINGS)
def test_named_contrasts_mean_what_they_say(name, n):
    means = np.random.default_rng(0).normal(np.arange(n) / 2, size=(300, n))
    holds = (means @ contrast_matrix(name, n).T > 0).all(axis=1)
    assert holds.tolist() == [MEANINGS[name](row) for row in means]
    assert 0 < holds.mean() < 1
    assert linear_inequalities(means[0], np.eye(n), name).redundant == ()


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ([[1, 0, 0], [0, 1, 0], [-2, 0, 0]], "rows 0, 2 of contrasts contradict"),
        ([[-1, 1, 0], [0, -1, 1], [1, 0, -1]], "rows 0, 1, 2 of contrasts contradict"),
        ([[1, 0, 0], [0, 0, 0]], "row 1 of contrasts is zero"),
    ],
)
def test_an_empty_alternative_names_its_cause(rows, message):
    with pytest.raises(ValueError, match=f"the alternative is empty: {message}"):
        linear_inequalities([1, 2, 3], np.eye(3), rows)


def test_a_redundant_row_is_named_and_takes_no_part():
    # Its z is in another cell than the two that count.
    rows = [[-1, 0, 1], [-1, 1, 0], [0, -1, 1]]
    with pytest.warns(UserWarning, match="row 0 of contrasts as redundant"):
        result = linear_inequalities([0, 2, 4], np.eye(3), rows, "berger")
    assert (result.redundant, result.reject, result.size_controlled) == ((0,), True, True)
    assert result.contrasts.tolist() == rows[1:]


def test_of_two_proportional_rows_the_first_stays():
    with pytest.warns(UserWarning, match="redundant"):
        result = linear_inequalities([1, 2], np.eye(2), [[1, 0], [0, 1], [3, 0]])
    assert result.redundant == (2,)


def test_a_narrow_cone_is_not_empty():
    assert linear_inequalities([1, 2], np.eye(2), [[1, -1], [-1, 1 + 1e-6]]).redundant == ()


def feasible(rows):
    zero = np.zeros(rows.shape[1])
    return linprog(zero, A_ub=-rows, b_ub=-np.ones(len(rows)), bounds=(None, None)).success


@given(st.integers(0, 10**6), st.integers(2, 4), st.integers(3, 6))
def test_against_linear_programming(seed, n, count):
    rows = np.random.default_rng(seed).integers(-1, 3, (count, n))
    if not feasible(rows):
        with pytest.raises(ValueError, match="alternative is empty"):
            linear_inequalities(np.ones(n), np.eye(n), rows)
        return
    with warnings.catch_warnings(action="ignore"):
        result = linear_inequalities(np.ones(n), np.eye(n), rows)
    kept = [i for i in range(count) if i not in result.redundant]
    for i in range(count):
        can_fail_alone = feasible(np.vstack([rows[[j for j in kept if j != i]], -rows[i]]))
        assert can_fail_alone == (i in kept)

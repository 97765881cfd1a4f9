"""Checks without a model, and invariants of any check."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import ppcheck
from tests.fits import flagged, normal_draws, per_draw

SEEDS = st.integers(0, 10_000)


def arrays(seed, size=30, draws=200):
    rng = np.random.default_rng(seed)
    return rng.standard_t(6, size), rng.normal(size=(draws, size))


def check(y, y_rep, **options):
    return ppcheck.check_arrays(y, y_rep, random_seed=1, **options)


def test_ppp_is_the_share_of_replicates_at_least_as_high():
    rng = np.random.default_rng(1)
    y, y_rep = rng.poisson(2, 20), rng.poisson(2, (2, 300, 20))
    table = check(y, y_rep, discrepancies=["max", "zeros", np.sum]).summary()
    expected = [y_rep.max(-1) >= y.max(), (y_rep == 0).sum(-1) >= (y == 0).sum()]
    assert table["ppp"].tolist() == [x.mean() for x in (*expected, y_rep.sum(-1) >= y.sum())]


def test_parameters_stay_paired_and_data_are_named():
    y, y_rep = arrays(1)
    mu, x = np.random.default_rng(2).normal(size=200), np.arange(30.0)
    checks = check(
        y,
        y_rep,
        parameters={"mu": mu},
        data={"x": x, "half": x < 15},
        discrepancies={"gap": lambda y, mu, x: (y - mu) @ x},
        by="half",
    )
    expected = (y_rep - mu[:, None])[:, 15:] @ x[15:]
    np.testing.assert_allclose(per_draw(checks, "replicated")[0], expected)


def test_missing_entries_and_the_battery():
    rng = np.random.default_rng(1)
    y = rng.poisson(3, 200) * (rng.random(200) < 0.7) * 1.0
    y[:5] = np.nan
    checks = check(y, rng.poisson(np.nanmean(y), (1000, 200)))
    assert {"zeros", "dispersion"} <= flagged(checks)
    assert checks.summary().loc[("y", "zeros"), "observed"] == (y == 0).sum()


def test_a_true_model_is_seldom_flagged():
    rng, flags = np.random.default_rng(1), []
    for seed in range(150):
        y = rng.normal(size=25)
        draws = normal_draws(y, 400, seed)
        y_rep = rng.normal(draws["mu"], np.exp(draws["log_sigma"]), (25, 400)).T
        flags.append(check(y, y_rep).pvalue <= 0.05)
    assert np.mean(flags) <= 0.05 + 2 * np.sqrt(0.05 * 0.95 / 150)


@pytest.mark.parametrize(
    ("y", "y_rep", "options", "message"),
    [
        (np.ones(3), np.ones((3, 200)), {}, "put the draws"),
        (np.ones(3), np.full((200, 3), np.nan), {}, "NaN or infinity"),
        (np.ones(3), np.ones((200, 3)), {"parameters": {"a": np.ones(9)}}, "does not start with"),
        (np.ones(3), np.ones((200, 3)), {"discrepancies": ["deviance"]}, "needs the model"),
        (np.ones(3), np.ones((200, 3)), {"calibrate": 100}, "needs the model"),
        (np.full(3, np.nan), np.ones((200, 3)), {}, "all missing"),
        (["a", "b"], np.ones((200, 2)), {}, "must hold numbers"),
    ],
)
def test_bad_arrays(y, y_rep, options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        check(y, y_rep, **options)


@given(SEEDS, st.floats(0.01, 0.5))
def test_ranges_and_flags(seed, alpha):
    checks = check(*arrays(seed), alpha=alpha)
    table = checks.summary()
    assert table["ppp"].between(0, 1).all()
    assert table["mcse"].between(0, 0.5, inclusive="neither").all()
    assert (table["misfit_low"] <= table["misfit_high"]).all()
    assert table["flagged"].any() == (checks.pvalue <= alpha) == bool(checks.findings)


@given(SEEDS, st.sampled_from([1e-9, 1e-3, 7.0, 1e9]), st.floats(-1e3, 1e3))
def test_units_do_not_matter(seed, scale, shift):
    y, y_rep = arrays(seed)
    moved = check((y + shift) * scale, (y_rep + shift) * scale)
    assert moved.summary()["ppp"].tolist() == check(y, y_rep).summary()["ppp"].tolist()


@given(SEEDS)
def test_the_two_tails_are_treated_alike(seed):
    y, y_rep = arrays(seed)
    up, down = check(y, y_rep, discrepancies=["max"]), check(-y, -y_rep, discrepancies=["min"])
    assert up.summary()["ppp"].item() == pytest.approx(1 - down.summary()["ppp"].item())
    assert up.pvalue == down.pvalue


@given(SEEDS, st.floats(0, 1), st.floats(0, 1))
def test_a_wider_tolerance_never_lowers_the_pvalue(seed, narrow, more):
    first, second = (
        check(*arrays(seed), discrepancies=["sd"], tolerance={"sd": size}).pvalue
        for size in (narrow, narrow + more)
    )
    assert first <= second

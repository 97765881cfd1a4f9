"""Each formula between the per-draw values and the flags, against its definition."""

import numpy as np
import pytest
from statsmodels.stats.multitest import multipletests

import ppcheck
from ppcheck.predictive.references._ranking import Null, calibrated
from ppcheck.predictive.tails import Tails

DRAWS = 1999


def with_ranks(*higher, **options):
    """Checks of one column each, in which so many of the replicates exceed the data."""
    ladder = np.random.default_rng(1).permutation(DRAWS) + 0.5
    columns = {f"column {i}": lambda y, i=i: y[i] for i in range(len(higher))}
    y_rep = np.tile(ladder[:, None], len(higher))
    return ppcheck.check_arrays(DRAWS - np.array(higher), y_rep, discrepancies=columns, **options)


def test_flags_follow_holms_adjustment_of_both_tails():
    higher = np.array([15, 6, 1990, 400, 19, 1000])
    table = with_ranks(*higher).summary()
    two_sided = 2 * (np.minimum(higher, DRAWS - higher) + 1) / (DRAWS + 1)
    flags, adjusted, *_ = multipletests(two_sided, 0.05, "holm")
    np.testing.assert_allclose(table["adjusted"], adjusted)
    assert table["flagged"].tolist() == flags.tolist() == [False, True, True, False, False, False]


def test_mengs_bound_and_the_interval_of_the_misfit():
    row = with_ranks(99, alpha=0.2).summary().iloc[0]
    assert row["meng_bound"] == pytest.approx(0.1)
    misfit = DRAWS - 99 - (np.arange(DRAWS) + 0.5)
    assert row["misfit"] == pytest.approx(misfit.mean())
    np.testing.assert_allclose(
        [row["misfit_low"], row["misfit_high"]], np.quantile(misfit, [0.1, 0.9])
    )


@pytest.mark.parametrize(("tolerance", "beyond"), [(40, 49), ("4%", 49), (0, 9)])
def test_a_tolerance_moves_the_tail_by_its_own_size(tolerance, beyond):
    checks = with_ranks(9, tolerance={"column 0": tolerance})
    assert checks.pvalue == pytest.approx(2 * (beyond + 1) / (DRAWS + 1))


def null_of(ppp, noise):
    shares = np.stack([ppp, 1 - ppp], 1)[..., None]
    return Null(shares, 0.5 - shares, np.full((len(ppp), 1), noise), 10**6)


def test_the_calibrated_pvalue_counts_the_data_among_the_data_sets():
    shares = np.array([[0.2045], [0.7955]])
    result = calibrated(
        null_of(np.arange(1, 100) / 100, 0), Tails(shares, 0.5 - shares), np.full(1, 1e-9)
    )
    assert result.pvalues.item() == pytest.approx(21 / 100)


def test_the_noise_of_short_chains_is_allowed_for():
    rng, length = np.random.default_rng(1), 200
    exact = rng.normal(0.5, 0.05, 200_000)
    noisy = rng.binomial(length, exact) / length
    tail = np.quantile(exact, 0.05)
    widened = null_of(noisy, 0.25 / length).widened(
        np.array([[tail], [1 - tail]]), np.full(1, 1e-9)
    )
    # Unwidened, the share would be 0.09.
    assert np.mean(noisy <= widened[0, 0]) == pytest.approx(0.05, abs=0.007)

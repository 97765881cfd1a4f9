"""Calibration against exact refits, and its sameness however the work is split."""

import os
import signal
import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pymc as pm
import pytest
from scipy import special, stats

import ppcheck
from ppcheck import storage
from ppcheck._engine.refits._nuts import Refitter
from ppcheck.predictive.references import _ranking
from tests.fits import check, flagged, gallery, newcomb, posterior


@ppcheck.discrepancy(batched=True)
def asymmetry(y, mu):
    y = np.sort(y, axis=1)
    return abs(y[:, 60] - mu) - abs(y[:, 5] - mu)


@pytest.fixture(scope="module")
def long_run():
    chosen = [asymmetry, "variance", "min"]
    return check(*newcomb(20_000), discrepancies=chosen, calibrate=1000)


def test_newcombs_asymmetry_calibrates_to_the_value_from_exact_refits(long_run):
    # 0.055 ± 0.002, from refits that used the exact posterior.
    row = long_run.summary().loc[("y", "asymmetry")]
    assert abs(row["calibrated"] - 0.055) < 3 * np.hypot(row["calibrated_mcse"], 0.002)
    assert np.sqrt(0.055 * 0.945 / 1000) * 0.8 < row["calibrated_mcse"] < 0.015
    assert long_run.refits == (1000, 0, 0)


def test_the_null_distribution_is_that_of_exact_refits(long_run):
    rng, exact = np.random.default_rng(1), []
    for y in rng.normal(size=(1000, 66)):
        sigma = y.std(ddof=1) * np.sqrt(65 / rng.chisquare(65, 500))
        mu = rng.normal(y.mean(), sigma / np.sqrt(66))
        exact.append(rng.binomial(1, special.ndtr((mu - y.min()) / sigma) ** 66).mean())
    assert stats.ks_2samp(long_run.null_distribution["y", "min"], exact).pvalue > 0.001


def test_the_battery_drives_the_flags_and_a_powerless_check_says_so(long_run):
    assert flagged(long_run) == {"min"}
    assert long_run.pvalue == 1 / 1001
    assert long_run.summary()["powerless"].tolist() == [False, True, False]
    assert "no power to fail" in repr(long_run)
    assert "smallest that so many refits can give" in repr(long_run)


def test_a_calibrated_result_comes_back_whole(long_run, tmp_path):
    storage.write_idata(long_run.to_idata(), tmp_path / "checks.nc")
    back = ppcheck.Checks.from_idata(storage.read_idata(tmp_path / "checks.nc"))
    assert_same(back, long_run)
    with pytest.raises(ValueError, match="resume=checks"):
        back.extend(10)


def assert_same(first, second):
    pd.testing.assert_frame_equal(first.summary(), second.summary())
    pd.testing.assert_frame_equal(first.null_distribution, second.null_distribution)
    assert first.pvalue == second.pvalue


@pytest.fixture
def compiled_once(monkeypatch, samplers={}):  # noqa: B006
    """Every Newcomb run in this process shares one compilation."""
    original = Refitter._compile_nutpie

    def compile_nutpie(self):
        if not samplers:
            samplers["newcomb"] = original(self)
        return samplers["newcomb"]

    monkeypatch.setattr(Refitter, "_compile_nutpie", compile_nutpie)


def short_run(replicates=40, **options):
    options = {"discrepancies": [asymmetry, "max"], "calibration_draws": 100} | options
    return check(*newcomb(), calibrate=replicates, **options)


@pytest.mark.usefixtures("compiled_once")
class TestSplittingTheWork:
    def test_threads_and_executors(self):
        with ThreadPoolExecutor(3) as executor:
            assert_same(short_run(executor=executor), short_run(cores=1))

    def test_extending_and_resuming(self):
        whole, part = short_run(), short_run(25)
        assert_same(part.extend(15, progressbar=False), whole)
        stored = ppcheck.Checks.from_idata(part.to_idata())
        assert_same(short_run(resume=stored, random_seed=None), whole)
        with pytest.raises(ValueError, match="a different call"):
            short_run(resume=stored, random_seed=2)

    def test_an_interrupt_keeps_the_finished_replicates(self, monkeypatch, request):
        # A process started in the background inherits an ignored SIGINT.
        inherited = signal.signal(signal.SIGINT, signal.default_int_handler)
        request.addfinalizer(lambda: signal.signal(signal.SIGINT, inherited))
        whole, fit, calls = short_run(60), Refitter.fit, []

        def interrupting(*arguments):
            calls.append(None)
            if len(calls) == 30:
                signal.pthread_kill(threading.main_thread().ident, signal.SIGINT)
            return fit(*arguments)

        monkeypatch.setattr(Refitter, "fit", interrupting)
        with pytest.warns(UserWarning, match="interrupted after"):
            part = short_run(60, cores=1)
        assert 20 <= part.refits.finished < 60
        assert_same(part.extend(60 - part.refits.finished, progressbar=False), whole)

    def test_failed_and_divergent_refits_are_counted(self, monkeypatch):
        fit, calls = Refitter.fit, []

        def unreliable(*arguments):
            calls.append(None)
            if len(calls) % 4 == 0:
                raise RuntimeError("no luck")
            return fit(*arguments)._replace(divergences=9 * (len(calls) % 4 == 1))

        monkeypatch.setattr(Refitter, "fit", unreliable)
        with pytest.warns(UserWarning, match="refits") as caught:
            checks = short_run(cores=1)
        assert checks.refits == (30, 10, 10)
        assert "10 of 40 refits failed and are left out. The first: RuntimeError: no luck" in [
            str(item.message) for item in caught
        ]
        assert any("In 10 of 40 refits" in note for note in checks.notes)

    def test_stopping_early(self):
        clear = short_run(
            1000, discrepancies=["median", "sd"], stop_early=True, tolerance={"median": 9}
        )
        assert clear.refits.finished == 50
        assert not clear.findings
        misfit = short_run(1000, discrepancies=["min"], stop_early=True)
        assert misfit.refits.finished == 200
        assert 1 / 1001 < misfit.pvalue <= 0.05

    def test_a_dask_cluster_that_loses_a_worker(self, tmp_path):
        from distributed import Client, LocalCluster

        parent, marker = os.getpid(), tmp_path / "killed"

        def fatal_once(y, calls=[]):  # noqa: B006
            calls.append(None)
            if os.getpid() != parent and len(calls) > 500 and not marker.exists():
                marker.touch()
                os.kill(os.getpid(), signal.SIGKILL)
            return y.max()

        options = {"host": "127.0.0.1", "dashboard_address": None, "threads_per_worker": 1}
        with LocalCluster(n_workers=2, **options) as cluster, Client(cluster) as client:
            remote = short_run(discrepancies=[asymmetry, fatal_once], executor=client)
        assert marker.exists()
        assert_same(remote, short_run(discrepancies=[asymmetry, fatal_once]))


def test_the_stopping_rule_keeps_the_pvalue_valid():
    rng, total, runs = np.random.default_rng(1), 1000, 40_000
    # Under the null the data's rank is uniform: each replicate beats them with a uniform chance.
    ends = np.array([*_ranking.looks(total), total])
    hits = rng.binomial(np.diff(ends, prepend=0), rng.random((runs, 1))).cumsum(axis=1)
    reported = (hits[:, -1] + 1) / (total + 1)
    for count, column in reversed(list(zip(ends[:-1], hits.T, strict=False))):
        low, high = _ranking.stopping_bounds((column + 1) / (count + 1), count, total)
        reported = np.where((low > 0.05) | (high + _ranking.STOPPING_RISK <= 0.05), high, reported)
    for alpha in (0.01, 0.05, 0.2, 0.5):
        size = np.mean(reported + _ranking.STOPPING_RISK <= alpha)
        assert size <= alpha + 3 * np.sqrt(alpha / runs)


def test_the_battery_pvalue_is_uniform_for_exchangeable_data_sets():
    rng, pvalues = np.random.default_rng(1), []
    for _ in range(1000):
        scores = rng.normal(size=(40, 1)) + rng.normal(size=(40, 5))
        ppp = rng.binomial(100, special.ndtr(-scores)) / 100
        shares, scores = np.stack([ppp, 1 - ppp], 1), np.stack([scores, -scores], 1)
        null = _ranking.Null(shares[1:], scores[1:], np.zeros((39, 5)), 100)
        pvalues.append(null.adjusted(shares[0], scores[0], True).min())
    for alpha in (0.05, 0.25):
        assert stats.binomtest(np.sum(np.array(pvalues) <= alpha), 1000, alpha).pvalue > 0.001


def test_refits_of_several_kinds_of_likelihood_follow_the_new_data():
    rng = np.random.default_rng(1)
    gappy = np.ma.masked_array(rng.normal(1, 1, 30), np.arange(30) < 3)
    with pm.Model() as model, pytest.warns(UserWarning, match="missing values"):  # noqa: PT031
        mu = pm.Normal("mu", 0, 3, shape=3)
        pm.Normal("held", mu[0], 1, observed=pm.Data("values", rng.normal(1, 1, 30)))
        pm.Normal("gappy", mu[1], 1, observed=gappy)
        censored = np.minimum(rng.normal(1, 1, 30), 2)
        pm.Censored("censored", pm.Normal.dist(mu[2], 1), None, 2, observed=censored)
    idata = posterior(mu=rng.normal(1, 0.2, (400, 3)), gappy_unobserved=rng.normal(1, 1, (400, 3)))
    checks = check(idata, model, discrepancies=["mean"], calibrate=40)
    # A refit that ignored its data would leave the ppp of the mean uniform, with sd 0.29.
    assert (checks.null_distribution.std() < 0.08).all()
    np.testing.assert_allclose(checks.null_distribution.mean(), 0.5, atol=0.04)


def test_discrete_parameters_take_the_slower_route():
    rng = np.random.default_rng(1)
    idata = posterior(
        early=rng.gamma(123, 1 / 40, 400),
        late=rng.gamma(66, 1 / 71, 400),
        change=rng.integers(1886, 1893, 400),
        disasters_unobserved=rng.poisson([2, 1], (400, 2)),
    )
    model = gallery("coal_mining")["model"]
    checks = check(idata, model, discrepancies=["mean"], calibrate=20, calibration_draws=200)
    assert checks.refits.finished == 20
    assert checks.null_distribution.std().item() < 0.1

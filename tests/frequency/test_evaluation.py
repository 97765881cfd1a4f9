"""Frequency evaluation, and with it Meng's (1994) Theorem 1 and bounds (5.5) to (5.7)."""

import threading
import warnings

import numpy as np
import pymc as pm
import pytest
from scipy import stats

import ppcheck
from ppcheck import storage
from tests.fits import posterior
from tests.plots.results import normal_fit

DATASETS, SIZE = 1500, 4
LEVELS = np.array([0.02, 0.05, 0.1, 0.2, 0.3, 0.5])


def normal_model():
    with pm.Model() as model:
        pm.Normal("y", pm.Normal("mu", 0, 0.5), 1, observed=np.zeros(SIZE))
    return model


def evaluate(*arguments, **options):
    return ppcheck.frequency_evaluation(*arguments, random_seed=1, progressbar=False, **options)


@pytest.fixture(scope="module")
def under_prior():
    return evaluate(normal_model(), ["mean", "pearson"], datasets=DATASETS, draws=400)


def share(pvalues, levels):
    return np.mean(np.asarray(pvalues)[:, None] <= levels, axis=0)


def slack(levels):
    return 3.5 * np.sqrt(levels * (1 - levels) / DATASETS)


def test_the_size_of_ppp_matches_its_closed_form(under_prior):
    # The posterior mean is ybar / 2, with variance 1/8, and ybar has variance 1/2.
    spread = 0.5 * np.sqrt(0.5) / np.sqrt(1 / 8 + 1 / 4)
    exact = stats.norm.cdf(stats.norm.ppf(LEVELS) / spread)
    found = share(under_prior.pvalues["y: mean", "posterior_predictive"], LEVELS)
    assert (abs(found - exact) <= slack(exact) + 1 / DATASETS).all()


@pytest.mark.parametrize("check", ["y: mean", "y: pearson"])
def test_theorem_1_ppp_is_centred_and_less_variable_than_uniform(under_prior, check):
    ppp = under_prior.pvalues[check, "posterior_predictive"].to_numpy()
    assert abs(ppp.mean() - 0.5) < 3.5 * stats.sem(ppp)
    for knot in LEVELS[1:]:
        for convex in (np.maximum(knot - ppp, 0), np.maximum(ppp - 1 + knot, 0)):
            assert convex.mean() <= knot**2 / 2 + 3 * stats.sem(convex)
    assert ppp.var() < 1 / 12


@pytest.mark.parametrize("check", ["y: mean", "y: pearson"])
def test_the_bounds_on_the_size(under_prior, check):
    ppp = under_prior.pvalues[check, "posterior_predictive"].to_numpy()
    size, area = share(ppp, LEVELS), np.maximum(LEVELS - ppp[:, None], 0).mean(axis=0)
    assert (
        abs(size - LEVELS) <= np.sqrt(np.maximum(LEVELS**2 - 2 * area, 0)) + slack(LEVELS)
    ).all()
    assert (size <= 2 * LEVELS).all()
    least_ratio = np.minimum(np.minimum.accumulate(size / LEVELS), 1)
    assert (size <= (1 + np.sqrt(1 - least_ratio)) * LEVELS + slack(LEVELS)).all()
    assert (share(under_prior.pvalues[check, "meng_bound"], LEVELS) <= LEVELS).all()


@pytest.mark.parametrize(
    "column", [("y: mean", "sampled"), ("y: pearson", "sampled"), ("y: mean", "prior_predictive")]
)
def test_the_pvalues_that_need_no_refit_are_uniform(under_prior, column):
    assert (abs(share(under_prior.pvalues[column], LEVELS) - LEVELS) <= slack(LEVELS)).all()


def test_the_intervals_are_clopper_pearson(under_prior):
    row = under_prior.summary(0.1, level=0.9).loc[("y: mean", "sampled")]
    interval = stats.binomtest(round(row["rate"] * DATASETS), DATASETS).proportion_ci(0.9)
    assert (row["low"], row["high"]) == pytest.approx(tuple(interval))
    assert "prior predictive" in repr(under_prior)


def test_calibration_restores_the_size_under_the_posterior_predictive():
    with pm.Model() as model:
        pm.Normal("y", pm.Flat("mu"), 1, observed=np.zeros(3))
    idata = posterior(mu=np.random.default_rng(1).normal(0, 3**-0.5, 400))
    options = {"datasets": 200, "draws": 400, "calibrate": 9, "calibration_draws": 200}
    rates = evaluate(model, ["max"], idata=idata, **options).summary(0.2, level=0.999)
    assert rates.loc[("y: max", "posterior_predictive"), "high"] < 0.2
    for check in ("y: max", "battery"):
        assert (
            rates.loc[(check, "calibrated"), "low"] < 0.2 < rates.loc[(check, "calibrated"), "high"]
        )


def test_power_against_a_generator_at_fixed_parameters():
    def generator(rng, parameters):
        return rng.normal(parameters["mu"], 2, SIZE)

    result = evaluate(
        normal_model(), ["variance"], under={"mu": 0.3}, generator=generator, datasets=200
    )
    row = result.summary(level=0.999).loc[("y: variance", "posterior_predictive")]
    assert row["low"] < stats.chi2.sf(stats.chi2.isf(0.05, 3) / 4, 3) < row["high"]


def test_a_null_model_gives_the_power_of_the_t_test():
    null = ppcheck.nulls.NormalMean(np.arange(8.0))
    result = evaluate(null, generator=lambda rng: rng.normal(0.8, 1, 8), datasets=150)
    rates, critical = result.summary(level=0.999).loc["NormalMean"], stats.t.isf(0.025, 7)
    power = stats.ncf.sf(critical**2, 1, 7, 0.8**2 * 8)
    assert rates.loc["classical", "low"] < power < rates.loc["classical", "high"]
    assert rates.loc["posterior_predictive", "rate"] <= rates.loc["classical", "rate"]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"under": "posterior"}, "needs idata"),
        ({"under": "truth"}, "under must be one of"),
        ({"under": {"sigma": 1}}, "a value to each of"),
        ({"generator": lambda: 1}, r"must take \(rng\)"),
        ({"generator": lambda rng: np.ones(9)}, r"returned shape \(9,\)"),
        ({"datasets": 10**6}, "at most 100,000"),
    ],
)
def test_bad_input(options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        evaluate(normal_model(), **options)


def test_the_refitted_reference_can_be_measured():
    with pm.Model() as model:
        pm.Normal("y", pm.Normal("mu", 0, 5), pm.HalfNormal("sigma", 5), observed=np.zeros(15))
    result = ppcheck.frequency_evaluation(
        model,
        generator=lambda rng: rng.lognormal(size=15),
        reference="refitted",
        replicates=199,
        datasets=30,
        draws=200,
        random_seed=1,
    )
    rates = result.summary().loc["battery", "rate"]
    assert rates["refitted"] > rates["posterior_predictive"] + 0.2


def test_what_is_wrong_with_the_posterior_is_warned_of_and_noted():
    idata, model = normal_fit()
    apart = storage.get_group(idata, "posterior") + np.array([[0.0], [3.0]])
    with pytest.warns(ppcheck.PPCheckWarning, match="R-hat") as caught:
        result = ppcheck.frequency_evaluation(
            model, ["sd"], idata=storage.new_idata({"posterior": apart}), datasets=2, draws=50
        )
    assert str(caught.pop(ppcheck.PPCheckWarning).message) in result.notes


def test_a_filter_that_a_thread_leaves_behind_mutes_no_later_warning():
    def generator(rng):
        if threading.current_thread() is not caller:
            # What two overlapping `catch_warnings` blocks leave behind.
            warnings.simplefilter("ignore")
        return rng.normal(size=4)

    caller = threading.current_thread()
    null = ppcheck.nulls.NormalMean([0.3, -1.2, 0.8, 1.9])
    evaluate(null, generator=generator, datasets=2, cores=2)
    assert ("ignore", None, Warning, None, 0) not in warnings.filters

"""The test from posterior draws, and its storage."""

from dataclasses import fields

import numpy as np
import pytest
import xarray as xr
from scipy import signal, stats

from ppcheck import Inequalities, linear_inequalities, storage

MEANS, DOSES = np.array([0.0, 0.7, 1.3]), ["low", "mid", "high"]


def fit(draws, dims=("dose",), **coords):
    posterior = xr.Dataset({"effect": (("chain", "draw", *dims), draws)}, coords=coords)
    return storage.new_idata({"posterior": posterior})


@pytest.fixture
def idata():
    return fit(np.random.default_rng(0).normal(MEANS, 0.2, (4, 1000, 3)), dose=DOSES)


def test_a_normal_posterior_gives_the_closed_forms(idata):
    result = linear_inequalities(idata, "effect", "simple_order")
    z = np.diff(MEANS) / np.sqrt(0.08)
    probability = stats.multivariate_normal.cdf(z, cov=[[1, -0.5], [-0.5, 1]])
    assert result.pvalue == pytest.approx(stats.norm.sf(z.min()), abs=3 * result.pvalue_mcse)
    assert result.posterior_probability == pytest.approx(probability, abs=3 * result.posterior_mcse)
    assert (result.reject, result.guarantee) == (True, "asymptotic")
    table = result.summary()
    assert list(table.index) == ["effect[mid] - effect[low]", "effect[high] - effect[mid]"]
    assert table["posterior_probability"].to_numpy() == pytest.approx(stats.norm.cdf(z), abs=0.006)
    assert "The posterior probability is 0.9" in repr(result)
    assert storage.group_names(idata) == ["posterior"]


def test_it_is_the_array_test_of_the_posteriors_moments(idata):
    draws = idata.posterior["effect"].values.reshape(-1, 3)
    arrays = linear_inequalities(draws.mean(axis=0), np.cov(draws.T), "simple_order", "berger")
    result = linear_inequalities(
        idata, var_name="effect", contrasts="simple_order", method="berger"
    )
    assert result.z == pytest.approx(arrays.z)
    assert result.reject == arrays.reject


def test_the_monte_carlo_errors_allow_for_autocorrelation():
    noise = signal.lfilter([0.6], [1, -0.8], np.random.default_rng(1).normal(size=(120, 2, 1100)))
    results = [linear_inequalities(fit(1 + x[:, 100:], ()), "effect", "signs") for x in noise]
    for value, error in (("pvalue", "pvalue_mcse"), ("posterior_probability", "posterior_mcse")):
        spread = np.std([getattr(result, value) for result in results], ddof=1)
        claimed = np.mean([getattr(result, error) for result in results])
        assert claimed == pytest.approx(spread, rel=0.2)


def test_the_error_is_not_zero_when_every_draw_agrees():
    draws = np.random.default_rng(2).normal([9, 12], size=(2, 200, 2))
    result = linear_inequalities(fit(draws), "effect", "signs")
    assert (result.posterior_probability, result.problems) == (1, ())
    assert result.posterior_mcse > 1e-3


def test_coords_select_and_order_and_alternatives_follow(idata):
    def run(alternative, doses):
        options = {"alternative": alternative, "coords": {"dose": doses}}
        return linear_inequalities(idata, "effect", "simple_order", **options)

    rising, falling = run("greater", DOSES), run("less", DOSES[::-1])
    either = run("two-sided", DOSES[::-1])
    for result in (falling, either):
        assert result.pvalue == pytest.approx(rising.pvalue)
        assert result.pvalue_mcse == pytest.approx(rising.pvalue_mcse)
        assert result.posterior_probability == rising.posterior_probability
    assert run("greater", DOSES[::-1]).posterior_probability == 0
    assert run("greater", ["low", "high"]).labels == ("effect[high] - effect[low]",)


def test_a_second_dimension_must_be_chosen():
    idata = fit(
        np.random.default_rng(3).normal(size=(2, 50, 2, 3)), ("sex", "dose"), sex=["f", "m"]
    )
    with pytest.raises(ValueError, match="orders one dimension"):
        linear_inequalities(idata, "effect", "simple_order")
    chosen = linear_inequalities(idata, "effect", "simple_order", coords={"sex": "m"})
    assert chosen.labels[0] == "effect[m, 1] - effect[m, 0]"
    assert len(linear_inequalities(idata, "effect", "signs").labels) == 6


def test_a_reference_level_or_a_zero_sum_is_no_obstacle(idata):
    draws = idata.posterior["effect"].values
    expected = linear_inequalities(idata, "effect", "simple_order").pvalue
    referenced = fit(draws - draws[..., :1] + 0.1)
    for singular in (referenced, fit(draws - draws.mean(axis=-1, keepdims=True))):
        found = linear_inequalities(singular, "effect", "simple_order").pvalue
        assert found == pytest.approx(expected)
    with pytest.raises(ValueError, match="row 0 of contrasts has no variance"):
        linear_inequalities(referenced, "effect", "signs")


def test_an_order_that_the_model_imposes_is_not_taken_as_evidence():
    ordered = np.sort(np.random.default_rng(4).normal(size=(4, 500, 3)), axis=-1)
    with pytest.warns(UserWarning, match="If the model imposes the inequality"):
        result = linear_inequalities(fit(ordered), "effect", "simple_order")
    assert result.guarantee.startswith("none")


@pytest.mark.filterwarnings("ignore:dropped row", "ignore:the covariance condition")
def test_the_stored_result_survives_a_file_and_replaces_an_earlier_one(idata, tmp_path):
    linear_inequalities(idata, "effect", "signs", extend_inferencedata=True)
    rows = [[-1, 1, 0], [-1, 0, 1], [-2, 1, 1]]
    result = linear_inequalities(idata, "effect", rows, "berger", extend_inferencedata=True)
    storage.write_idata(idata, tmp_path / "fit.nc")
    read = storage.read_idata(tmp_path / "fit.nc")
    restored = Inequalities.from_idata(read)
    for field in fields(result):
        np.testing.assert_equal(getattr(restored, field.name), getattr(result, field.name))
    assert repr(restored) == repr(result)
    draws = storage.get_group(read, "ppcheck_inequalities_draws")
    assert draws["value"].dims == ("chain", "draw", "contrast")
    assert draws["holds"].mean() == result.posterior_probability


def test_bad_input(idata):
    with pytest.raises(TypeError, match="followed by a variable's name"):
        linear_inequalities(idata, contrasts="signs")
    with pytest.raises(ValueError, match="no variable 'slope'; it has 'effect'"):
        linear_inequalities(idata, "slope", "signs")
    with pytest.raises(ValueError, match="coords selects dose='huge'"):
        linear_inequalities(idata, "effect", "signs", coords={"dose": "huge"})
    with pytest.raises(ValueError, match="leave covariance and df out"):
        linear_inequalities(idata, "effect", "signs", df=4)
    with pytest.raises(ValueError, match="no posterior group"):
        linear_inequalities(storage.new_idata({}), "effect", "signs")
    with pytest.raises(ValueError, match="at least 20 draws"):
        linear_inequalities(fit(np.ones((2, 5, 3))), "effect", "signs")
    with pytest.raises(ValueError, match="contains NaN"):
        linear_inequalities(fit(np.full((2, 50, 3), np.nan)), "effect", "signs")
    with pytest.raises(ValueError, match="extend_inferencedata=True"):
        Inequalities.from_idata(idata)

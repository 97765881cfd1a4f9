import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import ppcheck
from ppcheck import storage
from ppcheck.imputation import d1, draw_completed, mix_posteriors, pool

DIMS = ("chain", "draw")


@pytest.fixture(scope="module")
def data():
    rng = np.random.default_rng(0)
    frame = pd.DataFrame({"y": rng.normal(3, 1, 30), "label": "a"}, index=np.arange(30) * 2)
    frame.loc[frame.index[::3], "y"] = np.nan
    return frame


@pytest.fixture(scope="module")
def idata(data):
    import pymc as pm

    with pm.Model(coords={"row": data.index}):
        with pytest.warns(Warning, match="imputed"):
            pm.Normal("y", pm.Flat("mu"), 1, observed=data["y"], dims="row")
        options = {"progressbar": False, "compute_convergence_checks": False}
        return pm.sample(1000, tune=300, chains=2, cores=1, random_seed=0, **options)


def test_imputing_from_pymc_recovers_the_observed_data_inference(data, idata):
    before = data.copy()
    completed = draw_completed(idata, 400, data, random_seed=0)
    pd.testing.assert_frame_equal(data, before)
    pd.testing.assert_frame_equal(completed[7].where(data.notna()), data)
    result = pool(completed, analysis=lambda d: (d["y"].mean(), 1 / 30))
    # Four Monte Carlo errors: the between variance is 1/20 - 1/30.
    assert result.estimate == pytest.approx(data["y"].mean(), abs=4 * np.sqrt(1 / 60 / 400))
    assert result.total == pytest.approx(1 / 20, abs=4 / 60 * np.sqrt(2 / 399))


def test_completed_data_without_a_frame(data, idata):
    arrays = draw_completed(idata, 3, random_seed=1)
    frames = draw_completed(idata, 3, data.add_prefix("_"), var_names={"y": "_y"}, random_seed=1)
    assert_allclose([item["y"] for item in arrays], [frame["_y"] for frame in frames])


def test_imputed_values_are_not_pooled_as_parameters(idata):
    assert pool([idata, idata]).terms == ("mu",)


def test_data_that_the_model_did_not_see(data, idata):
    for frame, message in [
        (data[::-1], "not what the model observed"),
        (data.assign(y=data["y"] * 2), "not what the model observed"),
        (data[:10], "10 rows"),
        (data.add_prefix("_"), "no column 'y'"),
    ]:
        with pytest.raises(ValueError, match=message):
            draw_completed(idata, 3, frame)
    for m, message in [(1, "at least 2"), (2001, "only 2000 draws")]:
        with pytest.raises(ValueError, match=message):
            draw_completed(idata, m)


def fit(seed, levels=("a", "b")):
    rng = np.random.default_rng(seed)
    variables = {
        "mu": (DIMS, rng.normal(seed, 1, (2, 50))),
        "beta": ((*DIMS, "level"), rng.normal([0, 5], 1, (2, 50, 2))),
    }
    posterior = xr.Dataset(variables, {"level": ["a", "b"]}).sel(level=list(levels))
    return storage.new_idata({"posterior": posterior})


def test_idatas_are_pooled_by_their_moments():
    idatas = [fit(0), fit(1, "ba"), fit(2)]
    draws = [
        np.c_[p["mu"].values.ravel(), p["beta"].values.reshape(-1, 2)]
        for p in (fit(seed).posterior for seed in range(3))
    ]
    moments = np.mean(draws, axis=1), [np.cov(each.T) for each in draws]
    assert pool(idatas).terms == ("mu", "beta[a]", "beta[b]")
    assert_allclose(pool(idatas).summary(), pool(*moments).summary())
    assert pool(idatas, terms="beta[b]").se == pytest.approx(pool(*moments).se[2])
    assert d1(idatas, terms="beta").statistic == pytest.approx(d1(*moments, terms=[1, 2]).statistic)
    mixture = mix_posteriors(idatas).posterior
    assert list(mixture["imputation"]) == [1, 1, 2, 2, 3, 3]
    assert_allclose(mixture["beta"].mean(DIMS), moments[0].mean(0)[1:])


def test_idatas_that_do_not_match():
    with pytest.raises(ValueError, match=r"imputation 2 lacks 'beta\[b\]'"):
        pool([fit(0), fit(1, "a")])
    with pytest.raises(ValueError, match="must be equal"):
        mix_posteriors([fit(0), fit(1, "a")])
    with pytest.raises(ValueError, match="no imputed values"):
        draw_completed(fit(0), 2)


def test_a_matrix_fills_its_columns_and_a_slow_chain_warns():
    walk = np.random.default_rng(0).normal(size=(1, 400, 1)).cumsum(axis=1)
    matrix = np.tile([[1.0, 2], [3, 0]], (1, 400, 1, 1))
    matrix[..., 1, 1] = walk[..., 0]
    variables = {"x": ((*DIMS, "row", "column"), matrix), "x_unobserved": ((*DIMS, "gap"), walk)}
    idata = storage.new_idata({"posterior": xr.Dataset(variables, {"column": ["u", "v"]})})
    with pytest.warns(UserWarning, match="sample for longer"):
        completed = draw_completed(idata, 400, pd.DataFrame({"v": [2, None], "u": [1, 3]}))
    assert_allclose([frame["v"][1] for frame in completed], walk.ravel())


def test_the_draws_are_spread_evenly_over_the_chains():
    numbers = np.arange(20.0).reshape(2, 10, 1)
    posterior = xr.Dataset(dict.fromkeys(("y", "y_unobserved"), ((*DIMS, "row"), numbers)))
    completed = draw_completed(storage.new_idata({"posterior": posterior}), 2, random_seed=0)
    assert completed[1]["y"] - completed[0]["y"] == 10


def test_r_hat_of_mixed_posteriors_is_judged_within_each_fit():
    import pymc as pm

    rng = np.random.default_rng(0)
    with pm.Model() as model:
        pm.Normal("y", pm.Normal("mu"), 1, observed=rng.normal(size=10))

    def notes(*chain_means):
        draws = rng.normal(np.array(chain_means)[..., None], 0.3, (len(chain_means), 2, 200))
        posteriors = (xr.Dataset({"mu": (DIMS, values)}) for values in draws)
        fits = [storage.new_idata({"posterior": posterior}) for posterior in posteriors]
        with pytest.warns(ppcheck.PPCheckWarning):
            return " ".join(ppcheck.check(mix_posteriors(fits), model, progressbar=False).notes)

    converged = notes([-1, -1], [1, 1])
    assert "2 imputations" in converged
    assert "R-hat" not in converged
    assert "R-hat" in notes([0, 0], [-1, 1])

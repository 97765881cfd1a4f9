"""The model that is checked is the one that was fitted, however it was written."""

import bambi as bmb
import numpy as np
import pandas as pd
import pymc as pm
import pytest
from scipy import stats

import ppcheck
from tests.fits import check, per_draw, posterior


def bambi(formula, data, draws, **options):
    """A built model, with the given draws in place of a fit."""
    model = bmb.Model(formula, pd.DataFrame(data), center_predictors=False, **options)
    model.build()
    return posterior(**draws), model


def survival(times, limits):
    """Exponential times, with the exact posterior of their rate."""
    seen, event = np.minimum(times, limits), times < limits
    rate = np.random.default_rng(0).gamma(event.sum(), 1 / seen.sum(), 400)
    return seen, event, rate


def test_bambi_censored_at_the_end_of_a_study():
    seen, event, rate = survival(np.random.default_rng(1).exponential(2, 200), 1.5)
    data = {"t": seen, "status": np.where(event, "none", "right")}
    fit = bambi("censored(t, status) ~ 1", data, {"Intercept": -np.log(rate)}, family="exponential")
    assert not check(*fit).findings
    checks = check(*fit, discrepancies={"max": "max", "censored": lambda y: (y == 1.5).mean()})
    replicated = [1.5, np.exp(-1.5 * rate).mean()]
    np.testing.assert_allclose(checks.summary()["replicated"], replicated, atol=0.01)
    assert any("every row, at 1.5" in note for note in checks.notes)


@pytest.mark.parametrize("placeholder", [lambda t: np.inf, lambda t: 1e9, lambda t: t + 1])
def test_unknown_censoring_times_leave_the_checks_of_residuals(placeholder):
    rng = np.random.default_rng(2)

    def fit(times):
        seen, event, rate = survival(times, rng.uniform(0, 4, 600))
        with pm.Model() as model:
            limits = np.where(event, placeholder(seen), seen)
            pm.Censored("t", pm.Exponential.dist(pm.HalfFlat("rate")), None, limits, observed=seen)
        return posterior(rate=rate), model

    sound = fit(rng.exponential(2, 600))
    checks = check(*sound)
    assert checks.summary().loc["t"].index.tolist() == [
        "residual_sd",
        "skew",
        "tails",
        "uniformity",
    ]
    assert not checks.findings
    assert any("no censoring time" in note for note in checks.notes)
    assert check(*fit(2 * rng.weibull(1.6, 600))).findings
    with pytest.warns(UserWarning, match="estimated censoring times"):
        mean = check(*sound, discrepancies=["mean"]).summary().iloc[0]
    # Uncensored, the replicates of the events would put it near 1.5.
    assert mean["replicated"] == pytest.approx(mean["observed"], abs=0.08)


def test_bambi_left_censored_and_truncated():
    y, draws = (
        np.random.default_rng(3).normal(size=300),
        {"Intercept": np.zeros(400), "sigma": np.ones(400)},
    )
    data = {"y": np.maximum(y, -0.5), "status": np.where(y < -0.5, "left", "none")}
    checks = check(*bambi("censored(y, status) ~ 1", data, draws), discrepancies=["min"])
    assert checks.summary()["replicated"].item() == -0.5
    for wrapper in ("truncated", "constrained"):
        fit = bambi(f"{wrapper}(y, -0.5) ~ 1", {"y": y[y > -0.5]}, draws)
        mean = check(*fit, discrepancies=["mean"]).summary()["replicated"].item()
        assert mean == pytest.approx(stats.truncnorm.mean(-0.5, np.inf), abs=0.01)


def test_bambi_proportions_keep_their_trials():
    trials, draws = np.arange(1, 41), {"Intercept": np.zeros(400)}
    fit = bambi("prop(y, n) ~ 1", {"y": trials // 3, "n": trials}, draws, family="binomial")
    table = check(*fit, discrepancies=["mean", "pearson"]).summary()
    assert table["replicated"].iloc[0] == pytest.approx(trials.mean() / 2, abs=0.07)
    assert table["observed"].iloc[1] == pytest.approx(
        ((2 * (trials // 3) - trials) ** 2 / trials).sum()
    )


def test_bambi_weights_are_copies_of_rows():
    rng, draws = np.random.default_rng(2), {"Intercept": np.full(400, 1.0), "x": np.full(400, 0.5)}
    rows = pd.DataFrame({"x": rng.integers(2, size=500)})
    rows["y"] = rng.poisson(np.exp(1 + 0.5 * rows.x))
    table = rows.value_counts().reset_index(name="w")
    chosen = {"dispersion": "dispersion", "gap": lambda y, mu: (y - mu).sum(), "zeros": "zeros"}
    weighted, plain = (
        check(
            *bambi(formula, data, draws, family="poisson"), discrepancies=chosen, by="x"
        ).summary()
        for formula, data in (("weighted(y, w) ~ x", table), ("y ~ x", rows))
    )
    np.testing.assert_allclose(weighted["observed"], plain["observed"])
    np.testing.assert_allclose(weighted["ppp"], plain["ppp"], atol=0.12)
    with pytest.raises(ValueError, match="weights that are not whole"):
        check(*bambi("weighted(y, w) ~ x", table.assign(w=0.5), draws, family="poisson"))


def test_bambis_columns_and_dropped_rows():
    rng = np.random.default_rng(0)
    data = pd.DataFrame(rng.normal(size=(80, 3)), np.arange(80) // 2, ["x", "y", "age"])
    data["site"] = ["north", "south"] * 40
    data.iloc[[3, 10], 0], data.iloc[3, 2:] = np.nan, np.nan
    draws = {"Intercept": np.zeros(400), "x": np.zeros(400), "sigma": np.ones(400)}
    fit, kept = bambi("y ~ x", data, draws, dropna=True), data.dropna()
    for by in ("site", data.site, kept.site):
        means = check(*fit, discrepancies=["mean"], by=by).summary()["observed"]
        np.testing.assert_allclose(means, kept.groupby("site").y.mean())
    for item in ("correlation(age)", ppcheck.correlation(data.age)):
        found = per_draw(check(*fit, discrepancies=[item]))
        np.testing.assert_allclose(found, kept.y.corr(kept.age))
    with pytest.raises(ValueError, match="contains NaN"):
        check(*fit, discrepancies=[ppcheck.correlation(data.age.shift())])


def test_samplers_that_cannot_be_reproduced_are_refused_by_name():
    import pymc_bart

    y = np.random.default_rng(1).normal(size=20)
    with pm.Model() as trees:
        pm.Normal("y", pymc_bart.BART("mu", y[:, None], y, m=5), 1, observed=y)
    idata = posterior(mu=np.tile(y / 2, (200, 1)))
    np.testing.assert_allclose(per_draw(check(idata, trees, discrepancies=["pearson"])), y @ y / 4)
    for options in ({"calibrate": 20}, {"reference": "prior"}):
        with pytest.raises(ValueError, match="BART"):
            check(idata, trees, **options)
    with pm.Model() as abc:
        pm.Simulator(
            "y", lambda rng, mu, size: rng.normal(mu, 1, size), pm.Normal("mu"), observed=y
        )
    with pytest.raises(ValueError, match="Simulator"):
        check(posterior(mu=np.tile(y, 10)), abc, calibrate=20)


@pytest.mark.parametrize(
    ("base", "lower", "upper", "mean", "sd"),
    [
        (lambda s: pm.Exponential.dist(s), 50, None, 51, 1),
        (lambda s: pm.Normal.dist(0, s), 60, None, 60.01666, 0.01665),
        (lambda s: pm.Logistic.dist(0, s), None, -45, -46, 1),
        (lambda s: pm.Geometric.dist(s / 2), 30, None, 31, np.sqrt(2)),
        (lambda s: pm.Poisson.dist(40 * s), None, 1, 40 / 41, np.sqrt(40) / 41),
    ],
)
def test_truncation_far_in_a_tail(base, lower, upper, mean, sd):
    with pm.Model() as model:
        y = np.full(100, lower or upper)
        pm.Truncated("y", base(pm.HalfFlat("s")), lower, upper, observed=y)
    chosen = {"mean": "mean", "variance": "variance", "pit": lambda y, pit: pit.mean()}
    table = check(posterior(s=np.ones(100)), model, discrepancies=chosen).summary()["replicated"]
    assert table.iloc[0] == pytest.approx(mean, abs=4 * sd / 100)
    assert table.iloc[1] == pytest.approx(sd**2, rel=0.25)
    assert table.iloc[2] == pytest.approx(0.5, abs=0.015)


def test_trials_stored_as_floats():
    def fit(trials):
        with pm.Model() as model:
            n, p = pm.Data("n", np.full(50, trials)), pm.Beta("p", 1, 1)
            pm.Binomial("y", n, p, observed=np.full(50, 4))
            pm.BetaBinomial("z", alpha=5 * p, beta=3, n=n, observed=np.full(50, 4))
        return check(posterior(p=np.full(400, 0.4)), model, discrepancies=["mean"])

    np.testing.assert_allclose(fit(10.0).summary()["replicated"], 4, atol=0.07)
    with pytest.raises(ValueError, match=r"10\.5, not whole"):
        fit(10.5)


def test_a_model_with_named_dimensions_calibrates():
    import pymc.dims as pmd

    rng = np.random.default_rng(0)
    y = rng.normal(1, 1, (20, 2))
    with pm.Model(coords={"row": range(20), "arm": "ab"}) as model:
        data = pmd.as_xtensor(y, dims=("row", "arm"))
        pmd.Normal(
            "y",
            pmd.Normal("a", dims="arm"),
            pmd.HalfNormal("s"),
            observed=data,
            dims=("row", "arm"),
        )
    idata = posterior(a=rng.normal(y.mean(0), 0.22, (400, 2)), s=rng.gamma(80, 1 / 80, 400))
    checks = check(idata, model, discrepancies=["mean"], calibrate=20, calibration_draws=200)
    assert checks.refits.finished == 20
    assert checks.null_distribution.std().item() < 0.15


def test_memory_does_not_grow_with_the_draws_when_parameters_are_scalars():
    import tracemalloc

    from tests.fits import normal_fit

    fit = normal_fit(np.random.default_rng(0).normal(size=20_000), 600)
    tracemalloc.start()
    try:
        check(*fit, discrepancies=["max", "uniformity"], cores=2)
        assert tracemalloc.get_traced_memory()[1] < 100 * 2**20
    finally:
        tracemalloc.stop()

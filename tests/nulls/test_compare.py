"""What `compare` stores and shows, the models behind it, and what it refuses."""

import re

import arviz as az
import numpy as np
import pymc as pm
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import ppcheck
from ppcheck import nulls, storage
from ppcheck.nulls._parametric_null import _density_of


def group(comparison, suffix):
    return storage.get_group(comparison.idata, f"ppcheck_comparison_{suffix}")


def test_the_stored_groups_agree_with_the_table(name, compared):
    comparison = compared(name)
    summary, curve = comparison.summary(), group(comparison, "curve")
    assert list(summary.columns) == ["pvalue", "error", "guarantee"]
    shared = ["posterior_predictive", "plug_in", "classical", "supremum", "berger_boos"]
    assert list(summary.index[:5]) == shared
    conditional = group(comparison, "draws").conditional_pvalue
    assert conditional.sizes == {"chain": 4, "draw": 5000}
    assert float(conditional.mean()) == pytest.approx(summary.pvalue.posterior_predictive)
    assert float(conditional.var()) == pytest.approx(comparison.conditional_variance)
    highest = float(curve.pvalue[curve.inside].max())
    assert highest + 0.001 == pytest.approx(summary.pvalue.berger_boos, rel=1e-4)
    within = group(comparison, "interval").conditional_pvalue.mean()
    assert float(within) == pytest.approx(summary.pvalue.posterior_predictive_interval)


def test_arviz_reads_the_draws(compared):
    comparison = compared("two_binomials")
    assert az.rhat(comparison.idata)["p"] < 1.01
    assert az.ess(group(comparison, "draws"))["conditional_pvalue"] > 5000
    p = comparison.idata.posterior["p"].to_numpy()[:, ::10].ravel()
    assert stats.kstest(p, "beta", (63, 269)).pvalue > 0.001


@pytest.mark.parametrize("file", ["result.nc", "result.zarr"])
@pytest.mark.filterwarnings("ignore:Consolidated metadata")
def test_it_comes_back_whole(file, make, tmp_path):
    null = make("normal_mean", alternative="less")
    comparison = ppcheck.compare(null, tolerance=0.1, beta=0, draws=100, random_seed=1)
    storage.write_idata(comparison.idata, tmp_path / file)
    again = ppcheck.Comparison.from_idata(storage.read_idata(tmp_path / file))
    assert again.summary().equals(comparison.summary())
    assert repr(again) == repr(comparison)
    assert again.tolerance == (-0.1, np.inf)
    assert again.confidence_set == {"sigma": (0, np.inf)}


def test_the_recorded_seed_repeats_a_run(make):
    first = ppcheck.compare(make("two_scales"), draws=100)
    second = ppcheck.compare(make("two_scales"), draws=100, random_seed=first.random_seed)
    assert first.summary().equals(second.summary())


def test_the_table_says_what_disagrees(compared):
    comparison = compared("two_binomials")
    assert "These do not reject: supremum." in repr(comparison)
    assert "<td" in comparison._repr_html_()


@settings(max_examples=8)
@given(st.integers(0, 12), st.integers(0, 9), st.sampled_from(["two-sided", "less", "greater"]))
def test_no_average_exceeds_the_supremum(k1, k2, alternative):
    null = nulls.TwoBinomials(k1, 12, k2, 9, alternative=alternative)
    comparison = ppcheck.compare(null, draws=100, random_seed=1)
    p = comparison.summary().pvalue
    assert max(p.posterior_predictive, p.plug_in, p.berger_boos - 0.001) <= p.supremum * (1 + 1e-5)
    mean = p.posterior_predictive
    assert comparison.conditional_variance <= mean * (1 - mean) + 1e-12


def test_the_density_is_pymcs_own(name, make):
    model = make(name).interval_model(0.3)
    density = _density_of(model)
    point = density.initial + np.random.default_rng(1).normal(size=density.initial.size)
    values = {value.name: x for value, x in zip(model.value_vars, point, strict=True)}
    expected = model.compile_logp(mode="FAST_COMPILE")(values)
    assert density.given("posterior", density.observed).logp(point[None])[0] == pytest.approx(
        float(expected)
    )


@pytest.mark.filterwarnings("ignore")
def test_pymc_samples_the_model_and_compare_takes_its_draws(make, agrees):
    null = make("normal_mean")
    step = pm.NUTS(model=null.model, compile_kwargs={"mode": "FAST_COMPILE"})
    options = {"progressbar": False, "compute_convergence_checks": False, "random_seed": 1}
    idata = pm.sample(400, tune=100, chains=1, step=step, model=null.model, **options)
    groups = storage.group_names(idata)
    agrees(ppcheck.compare(null, idata=idata), "posterior_predictive", 0.05725686421910841)
    assert storage.group_names(idata) == groups


def test_draws_from_elsewhere_are_caught(compared, make, samples):
    idata = compared("normal_mean").idata
    with pytest.raises(ValueError, match="fitted to other values of 'x'"):
        ppcheck.compare(make("normal_mean", 2), idata=idata)
    with pytest.raises(ValueError, match="no draws of 'p'"):
        ppcheck.compare(make("two_binomials"), idata=idata)
    with pytest.warns(UserWarning, match="trust the closed form"):
        ppcheck.compare(nulls.NormalMean(samples[0], -1), idata=idata)


def test_a_changed_model_is_refused(make):
    null = make("two_binomials")
    pm.set_data({"k1_data": 3}, model=null.model)
    with pytest.raises(ValueError, match="'k1_data' has been set to other data"):
        ppcheck.compare(null)
    with (null := make("normal_mean")).model as model:
        pm.Potential("penalty", -model["sigma"])
    with pytest.raises(ValueError, match="gained the variable 'penalty'"):
        ppcheck.compare(null)


@pytest.mark.parametrize(
    ("kind", "arguments", "message"),
    [
        ("TwoBinomials", (-1, 5, 2, 5), "k1 must not be negative"),
        ("TwoBinomials", (1, 5, 2.5, 5), "k2 must be a whole number"),
        ("TwoBinomials", (6, 5, 2, 5), "k1"),
        ("TwoBinomials", (0, 0, 2, 5), "n1 must be at least 1"),
        ("NormalMean", ([1, np.nan],), "x contains NaN"),
        ("NormalMean", ([2, 2, 2],), "x is constant"),
        ("NormalMean", ([],), "x needs at least 1"),
        ("NormalMean", ([0.0],), "one point equal to null"),
        ("NormalMean", ([1e200, 2e200],), "change its units"),
        ("TwoMeans", ([1, 2], [3]), "y needs at least 2"),
        ("TwoMeans", ([[1, 2], [3, 4]], [3, 4]), "one-dimensional"),
        ("TwoScales", ([1, 2], [3, 3]), "y is constant"),
        ("ImputedEstimate", ([1], [1]), "at least 2"),
        ("ImputedEstimate", ([1, 2], [1, -1]), "negative"),
        ("ImputedEstimate", ([1, 2, 3], [1, 1]), "shape"),
    ],
)
def test_bad_data(kind, arguments, message):
    with pytest.raises(ValueError, match=message):
        getattr(nulls, kind)(*arguments)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"beta": 1}, r"beta must be in \[0, 1\)"),
        ({"beta": -0.1}, r"beta must be in \[0, 1\)"),
        ({"alpha": 0.5}, "alpha must be in"),
        ({"draws": 10**6}, "at most 250,000"),
        ({"tolerance": -1}, "must not be negative"),
        ({"tolerance": (1, 0)}, "1 exceeds 0"),
        ({"tolerance": np.nan}, "NaN"),
        ({"tolerance": (0, np.inf)}, "leave one side open"),
        ({"tolerance": 100}, "give the logarithm"),
    ],
)
def test_bad_settings(options, message, make):
    with pytest.raises(ValueError, match=message):
        ppcheck.compare(make("two_binomials"), **options)


def test_bad_priors_and_nulls(make):
    with pytest.raises(ValueError, match="the parameters are 'sigma'"):
        make("normal_mean", priors={"sd": pm.HalfNormal.dist(1)})
    with pytest.raises(ValueError, match=r"outside \[0, inf\]"):
        make("normal_mean", priors={"sigma": pm.Normal.dist()})
    with pytest.raises(TypeError, match="unnamed PyMC distribution"):
        make("normal_mean", priors={"sigma": stats.halfnorm()})
    with pytest.raises(TypeError, match="FromModel"):
        ppcheck.compare(make("normal_mean").model)


def test_limits_far_from_zero_and_a_pvalue_that_underflows_are_printed_in_full():
    x = np.linspace(-1, 1, 400)
    with pm.Model() as model:
        mean = pm.Normal("level", -51_000, 10) + pm.Normal("b") * x
        pm.Normal("y", mean, 0.1, observed=-50_999 + x)
    comparison = ppcheck.compare(nulls.Restricted(model, {"b": 0}), draws=100, random_seed=1)
    ends = re.search(r"level\s+from\s+(\S*\d)\s+to\s+(\S*\d)", str(comparison)).groups()
    half = 3.2905 * 0.1 / 20
    assert [float(end.replace(",", "")) + 50_999 for end in ends] == pytest.approx(
        [-half, half], abs=0.001
    )
    assert re.search(r"classical\s+<1e-300", str(comparison))

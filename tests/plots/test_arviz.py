"""ArviZ's own functions, on the groups that ppcheck stores."""

import arviz as az
import matplotlib.pyplot as plt
import numpy as np
import pytest

import ppcheck
from ppcheck import storage
from tests.plots import results


def checks():
    rng = np.random.default_rng(1)
    y, y_rep = rng.normal(size=20), rng.normal(size=(2, 100, 20))
    return ppcheck.check_arrays(y, y_rep, discrepancies=["max"]).to_idata()


def inequalities():
    idata = storage.new_idata(
        {"posterior": storage.get_group(results.normal_fit()[0], "posterior")}
    )
    ppcheck.linear_inequalities(idata, "mu", "signs", extend_inferencedata=True)
    return idata


def comparison():
    return results.two_binomials().idata


@pytest.mark.parametrize(
    ("make", "group", "name"),
    [
        (checks, "ppcheck_checks_draws", "replicated"),
        (comparison, "ppcheck_comparison_draws", "conditional_pvalue"),
        (comparison, "ppcheck_comparison_interval", "log_odds_ratio"),
        (inequalities, "ppcheck_inequalities_draws", "value"),
    ],
)
def test_summary_distribution_and_trace_after_a_round_trip(make, group, name, tmp_path):
    storage.write_idata(make(), tmp_path / "result.nc")
    idata = az.from_netcdf(tmp_path / "result.nc")
    values = idata[group][name].to_numpy().reshape(idata[group].sizes["chain"], -1)

    table = az.summary(idata, group=group, var_names=[name], round_to="none")
    assert float(table["mean"].iloc[0]) == pytest.approx(values.mean())

    if az.__version__.startswith("0."):
        az.plot_posterior(idata, group=group, var_names=[name])
        az.plot_trace(idata[group], var_names=[name])
    else:
        az.plot_dist(idata, group=group, var_names=[name], backend="matplotlib")
        az.plot_trace(idata, group=group, var_names=[name], backend="matplotlib")
    distribution, trace = map(plt.figure, plt.get_fignums())
    x, density = max((line.get_data() for line in distribution.axes[0].lines), key=np.size)
    assert np.average(x, weights=density) == pytest.approx(values.mean(), abs=0.2 * values.std())
    drawn = [line.get_ydata() for ax in trace.axes for line in ax.lines]
    assert all(any(np.array_equal(chain, y) for y in drawn) for chain in values)

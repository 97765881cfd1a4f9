"""Whether inference survives `revise`: intervals after a planted misfit, and true models.

The first model is a straight normal regression on a treatment and a confounder, in 200 rows. The
quantity is the treatment's average effect in those rows.
"""

import argparse
import warnings

import numpy as np
import nutpie
import pandas as pd
import pymc as pm

import ppcheck

ROWS, SAMPLING = 200, {"draws": 500, "tune": 400, "chains": 2, "cores": 1, "progressbar": False}
_rng = np.random.default_rng(0)
AGE = _rng.normal(size=ROWS)
TREATED = 1.0 * (_rng.random(ROWS) < 0.15 + 0.35 * (np.abs(AGE) > 0.8) + 0.15 * (AGE > 0))
# The mean outcome for a treatment, and a draw about a mean.
MISFITS = {
    "curvature": (lambda t: 8 + t + AGE + 0.6 * AGE**2, lambda rng, m: rng.normal(m)),
    "interaction": (lambda t: 8 + t + AGE + t * AGE, lambda rng, m: rng.normal(m)),
    "outcome_scale": (
        lambda t: np.exp(1.5 + 0.4 * t + 0.5 * AGE),
        lambda rng, m: m * rng.lognormal(-0.08, 0.4, ROWS),
    ),
    "unequal_spread": (lambda t: 8 + t + AGE, lambda rng, m: rng.normal(m, 0.5 + 1.5 * TREATED)),
    "none": (lambda t: 8 + t + AGE, lambda rng, m: rng.normal(m)),
}


def straight(y):
    with pm.Model() as model:
        effect = pm.Normal("effect", 0, 10) * pm.Data("treated", TREATED)
        mu = pm.Normal("a", 5, 10) + effect + pm.Normal("b", 0, 10) * pm.Data("age", AGE)
        pm.Normal("y", mu, pm.HalfNormal("sigma", 5), observed=pm.Data("outcome", y))
    return model


def trial(name, number, sampler):
    mean, draw = MISFITS[name]
    y = draw(np.random.default_rng([list(MISFITS).index(name), number]), mean(TREATED))
    fit = {
        "draws": 500,
        "tune": 300,
        "chains": 2,
        "cores": 1,
        "seed": number,
        "progress_bar": False,
    }
    idata = nutpie.sample(sampler.with_data(outcome=y), **fit)
    revision = ppcheck.revise(
        idata,
        straight(y),
        quantities="treated",
        sample_kwargs=SAMPLING,
        random_seed=number,
        progressbar=False,
    )
    row, truth = revision.changes().loc["treated"], np.mean(mean(1) - mean(0))
    covers = {x: row[f"{x}_lower"] <= truth <= row[f"{x}_upper"] for x in ("before", "after")}
    return {"misfit": name, "unchanged": not revision.steps, **covers}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--datasets", type=int, default=25, help="for each misfit")
    parser.add_argument("--true", type=int, default=300, help="data sets of the true model")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore")
    sampler = nutpie.compile_pymc_model(straight(np.zeros(ROWS)))
    for name in MISFITS:
        count = arguments.true if name == "none" else arguments.datasets
        rows = pd.DataFrame([trial(name, k, sampler) for k in range(count)])
        print(
            name, count, (100 * rows.drop(columns="misfit").mean()).round(1).to_dict(), flush=True
        )


if __name__ == "__main__":
    main()

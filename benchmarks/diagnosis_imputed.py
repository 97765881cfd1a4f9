"""How often `diagnose` reports misfit of a true model that was fitted to five imputed tables.

A regression has 200 rows and two predictors. One lacks 30% of its values, at random given the
outcome. Each table's fit is its exact posterior under flat priors.
"""

import argparse
import warnings

import numpy as np
import pandas as pd
import pymc as pm
import xarray as xr
from scipy import special

import ppcheck
from ppcheck import imputation, storage

ROWS, DRAWS, TABLES = 200, 200, 5


def fit(table, rng):
    design, y = np.c_[np.ones(ROWS), table[["x", "z"]]], table["y"].to_numpy()
    estimate, squares = np.linalg.lstsq(design, y)[:2]
    sigma = np.sqrt(squares / rng.chisquare(ROWS - 3, DRAWS))
    noise = rng.multivariate_normal(np.zeros(3), np.linalg.inv(design.T @ design), DRAWS)
    with pm.Model() as model:
        mu = design @ pm.Flat("b", shape=3)
        pm.Normal("y", mu, pm.math.exp(pm.Flat("log_sigma")), observed=y)
    draws = {
        "b": (("chain", "draw", "term"), [estimate + sigma[:, None] * noise]),
        "log_sigma": (("chain", "draw"), [np.log(sigma)]),
    }
    return storage.new_idata({"posterior": xr.Dataset(draws)}), model


def is_reported(number, square):
    rng = np.random.default_rng(number)
    x, z, errors = rng.normal(size=(3, ROWS))
    y = x + z + square * z**2 + errors
    is_missing = rng.random(ROWS) < special.expit(0.6 * y - 1.05)
    data = pd.DataFrame({"x": np.where(is_missing, np.nan, x), "z": z, "y": y})
    tables = list(imputation.impute(data, TABLES, random_seed=number, progressbar=False))
    fits, models = map(list, zip(*(fit(table, rng) for table in tables), strict=True))
    options = {"replicates": 199, "random_seed": number, "progressbar": False}
    return bool(ppcheck.diagnose(fits, models, data=tables, **options).findings)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--datasets", type=int, default=200)
    count = parser.parse_args().datasets
    warnings.simplefilter("ignore")
    for name, square, sets in (("true model", 0, count), ("missed square", 0.35, count // 5)):
        share = np.mean([is_reported(number, square) for number in range(sets)])
        print(f"{name}: a finding in {share:.1%} of {sets}", flush=True)


if __name__ == "__main__":
    main()

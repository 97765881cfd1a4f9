"""1,000 replicates of the refitted reference and of calibration, beside a loop of `pm.sample`.

Each check starts from an empty compiler cache. The loop is timed for a few turns and scaled: it
takes 500 draws in one chain after 100 tuning steps, as a refit does. Exits with status 1 if a
target is missed.
"""

import argparse
import logging
import os
import runpy
import sys
import tempfile
import time
import warnings
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path
from unittest import mock

import numpy as np
import pymc as pm
from _measure import QUIET, apart, fit, measured
from check_cost import build
from check_speed import regression

import ppcheck

REPLICATES, DRAWS, TUNE, TURNS = 1000, 500, 100, 7
MODELS = Path(__file__).parents[1] / "models"


def model_of(name, rows=None):
    if name == "regression":
        return regression(rows, 4)[1]
    return build(name, rows) if rows else runpy.run_path(str(MODELS / f"{name}.py"))["model"]


def fit_once(*which):
    return fit(model_of(*which))


def timed_check(which, idata, options):
    model, check, start = model_of(*which), ppcheck.check, time.perf_counter()
    checks, seconds, megabytes = measured(check, idata, model, **options, **QUIET)
    assert (
        checks.refits.finished == REPLICATES
        if "calibrate" in options
        else "from_draw" in checks.summary()
    )
    return seconds, time.perf_counter() - start, megabytes


def cold_check(which, idata, **options):
    """Processor seconds, elapsed seconds and extra megabytes, in a new process with no cache."""
    with (
        tempfile.TemporaryDirectory() as cache,
        mock.patch.dict(os.environ, PYTENSOR_FLAGS=f"base_compiledir={cache}"),
        ProcessPoolExecutor(1, mp_context=get_context("spawn")) as fresh,
    ):
        return fresh.submit(timed_check, which, idata, options).result()


def turn_seconds(name, idata):
    """The median processor time to put in a replicate, refit, simulate and compare."""
    model = model_of(name)
    observed = model.observed_RVs[0].name
    predicted = pm.sample_posterior_predictive(idata, model.copy(), **QUIET).posterior_predictive

    def turn(y):
        refit = pm.observe(model, {observed: y})
        short = pm.sample(
            DRAWS, tune=TUNE, chains=1, model=refit, compute_convergence_checks=False, **QUIET
        )
        y_rep = pm.sample_posterior_predictive(short, refit, **QUIET).posterior_predictive[observed]
        return np.mean(y_rep.to_numpy().min(axis=-1) >= y.min())

    data = predicted[observed].to_numpy()[0, : TURNS + 1]
    return np.median([measured(turn, y)[1] for y in data][1:])


def beside_the_loop():
    print("| model | method | seconds | elapsed | a turn | speed-up |\n|---|---" + "|--:" * 4 + "|")
    idata = apart(fit_once, "newcomb")[0]
    turn, ratios = apart(turn_seconds, "newcomb", idata), {}
    for method, options in {
        "refitted": {"reference": "refitted"},
        "calibrate": {"calibrate": REPLICATES},
    }.items():
        seconds, elapsed, _ = cold_check(["newcomb"], idata, **options)
        ratios[method] = turn * REPLICATES / seconds
        cells = f"{seconds:.2f} | {elapsed:.2f} | {turn:.2f} | {ratios[method]:,.0f}"
        print(f"| newcomb | {method} | {cells} |", flush=True)
    # Calibration's target is for PyMC 6, and for the time that two idle cores take.
    calibrates = pm.__version__.startswith("5.") or turn * REPLICATES / elapsed >= 100
    return ratios["refitted"] >= 1000 and calibrates


def beside_the_fit():
    print("| model | rows | seconds | the fit | extra MB |\n|---" + "|--:" * 4 + "|")
    met = True
    for which in [("logistic", 3000), ("hierarchical", 1000)]:
        # The second fit finds in the cache all that can be cached.
        idata, fitted, _ = [apart(fit_once, *which) for _ in range(2)][-1]
        seconds, _, megabytes = cold_check(which, idata, reference="refitted")
        print(f"| {which[0]} | {which[1]:,} | {seconds:.2f} | {fitted:.2f} | {megabytes:.0f} |")
        met &= seconds < fitted
    return met


def by_rows():
    print("| rows | seconds | extra MB |\n" + "|--:" * 3 + "|")
    costs = []
    for rows in (10_000, 100_000):
        idata = regression(rows, 2000)[0]
        costs.append(cold_check(["regression", rows], idata, reference="refitted"))
        print(f"| {rows:,} | {costs[-1][0]:.1f} | {costs[-1][2]:.0f} |", flush=True)
    return costs[1][0] < 12 * costs[0][0] and costs[1][2] < 200


PARTS = {"loop": beside_the_loop, "fit": beside_the_fit, "rows": by_rows}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--parts", nargs="+", choices=PARTS, default=list(PARTS))
    warnings.simplefilter("ignore")
    logging.getLogger("pymc").setLevel(logging.CRITICAL)
    print(f"PyMC {pm.__version__}")
    met = []
    for name in parser.parse_args().parts:
        print()
        met.append(PARTS[name]())
    return not all(met)


if __name__ == "__main__":
    sys.exit(main())

"""Calibration on 1,000 replicates, compilation included, beside a loop of `pm.sample`.

The loop is timed for a few turns and scaled. It takes the same 500 draws in one chain, after the
same 100 tuning steps. Exits with status 1 if Newcomb's model misses 100 times on PyMC 6.
"""

import logging
import os
import runpy
import sys
import tempfile
import time
import warnings
from pathlib import Path

import numpy as np

REPLICATES, DRAWS, TUNE, TURNS = 1000, 500, 100, 7
MODELS = Path(__file__).parents[1] / "models"
QUIET = {"progressbar": False, "random_seed": 1}


def turn_seconds(model, data):
    """The median time to put in a replicate, refit, simulate and compare, after a first turn."""
    import pymc as pm

    name, seconds = model.observed_RVs[0].name, []
    for y in data:
        refit = pm.observe(model, {name: y})
        start = time.perf_counter()
        fit = pm.sample(
            DRAWS, tune=TUNE, chains=1, model=refit, compute_convergence_checks=False, **QUIET
        )
        y_rep = pm.sample_posterior_predictive(fit, refit, **QUIET).posterior_predictive[name]
        np.mean(y_rep.to_numpy().min(axis=-1) >= y.min())
        seconds.append(time.perf_counter() - start)
    return np.median(seconds[1:])


def speed_up(name):
    import pymc as pm

    import ppcheck

    model = runpy.run_path(str(MODELS / f"{name}.py"))["model"]
    idata = pm.sample(chains=4, cores=1, model=model, **QUIET)
    start = time.perf_counter()
    checks = ppcheck.check(idata, model, calibrate=REPLICATES, **QUIET)
    seconds = time.perf_counter() - start
    assert checks.refits.finished == REPLICATES

    predicted = pm.sample_posterior_predictive(idata, model.copy(), **QUIET).posterior_predictive
    data = predicted[model.observed_RVs[0].name].to_numpy()[0, : TURNS + 1]
    # With the same data each turn, all that PyTensor can cache is cached.
    turns = turn_seconds(model, data), turn_seconds(model, data[[0] * len(data)])
    cells = [f"{turn:.2f} | {turn * REPLICATES / seconds:.0f}" for turn in turns]
    print(f"| {pm.__version__} | {name} | {seconds:.1f} | {' | '.join(cells)} |")
    return turns[0] * REPLICATES / seconds


def main():
    import pymc as pm

    warnings.simplefilter("ignore")
    logging.getLogger("pymc").setLevel(logging.CRITICAL)
    print("| PyMC | model | seconds | a turn | speed-up | a cached turn | speed-up |")
    print("|---" * 7 + "|")
    newcomb, _ = speed_up("newcomb"), speed_up("eight_schools")
    return bool(newcomb < 100) and not pm.__version__.startswith("5.")


if __name__ == "__main__":
    # An empty cache, set before PyTensor loads, so that no earlier run does the compiling.
    with tempfile.TemporaryDirectory() as cache:
        os.environ["PYTENSOR_FLAGS"] = f"base_compiledir={cache}"
        sys.exit(main())

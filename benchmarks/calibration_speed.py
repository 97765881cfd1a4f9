"""Calibration on 1,000 replicates, compilation included, beside a loop of `pm.sample`.

The loop is timed warm for a few turns and scaled. It takes the same 500 draws in one chain, and
the same 100 tuning steps. Exits with status 1 if Newcomb's model misses 100 times on PyMC 6.
"""

import logging
import runpy
import sys
import time
import warnings
from pathlib import Path

import numpy as np
import pymc as pm

import ppcheck

REPLICATES, DRAWS, TUNE, TURNS = 1000, 500, 100, 5
MODELS = Path(__file__).parents[1] / "models"
QUIET = {"progressbar": False, "random_seed": 1}


def loop_seconds(model, idata):
    """One turn: put in a replicate, refit, simulate, and compare."""
    (name,) = (rv.name for rv in model.observed_RVs)
    fitted = pm.observe(model, {name: model.rvs_to_values[model[name]].eval()})
    predicted = pm.sample_posterior_predictive(idata, fitted, **QUIET)
    seconds = []
    for y in predicted.posterior_predictive[name].to_numpy()[0, : TURNS + 1]:
        refit = pm.observe(model, {name: y})
        start = time.perf_counter()
        fit = pm.sample(
            DRAWS, tune=TUNE, chains=1, model=refit, compute_convergence_checks=False, **QUIET
        )
        y_rep = pm.sample_posterior_predictive(fit, refit, **QUIET).posterior_predictive[name]
        np.mean(y_rep.to_numpy().min(axis=-1) >= y.min())
        seconds.append(time.perf_counter() - start)
    return np.median(seconds[1:])


def row(name, discrepancies=None):
    names = runpy.run_path(str(MODELS / f"{name}.py"))
    model, chosen = names["model"], discrepancies and [names[discrepancies]]
    idata = pm.sample(chains=4, cores=1, model=model, **QUIET)
    start = time.perf_counter()
    checks = ppcheck.check(idata, model, discrepancies=chosen, calibrate=REPLICATES, **QUIET)
    seconds = time.perf_counter() - start
    assert checks.refits.finished == REPLICATES
    turn = loop_seconds(model, idata)
    ratio = turn * REPLICATES / seconds
    print(f"| {name} | {discrepancies or 'battery'} | {seconds:.1f} | {turn:.2f} | {ratio:.0f} |")
    return ratio


def main():
    warnings.simplefilter("ignore")
    logging.getLogger("pymc").setLevel(logging.CRITICAL)
    print(f"PyMC {pm.__version__}\n")
    print("| model | discrepancies | seconds | seconds a turn | speed-up |\n" + "|---" * 5 + "|")
    worst = min(row("newcomb"), row("newcomb", "asymmetry"))
    row("eight_schools")
    return worst < 100 and not pm.__version__.startswith("5.")


if __name__ == "__main__":
    sys.exit(main())

"""The cost of `diagnose` on regressions with ten predictors, as a ratio to their fit.

Times are processor seconds, and the fit includes its compilation. Each size runs in a process of
its own. The largest takes a few minutes.
"""

import argparse
import logging
import tempfile
import threading
import time
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

import numpy as np
import pandas as pd
import psutil
import pymc as pm
from scipy import special

from ppcheck import diagnose


def regression(family, rows):
    """It lacks a square, so the search has a finding to rank, allow for and draw."""
    rng = np.random.default_rng(rows)
    x = rng.normal(size=(rows, 10))
    mean = x.sum(axis=1) / 4 + 0.3 * x[:, 0] ** 2
    with pm.Model() as model:
        mu = pm.Normal("a", 0, 5) + x @ pm.Normal("b", 0, 5, shape=10)
        if family == "normal":
            pm.Normal("y", mu, pm.HalfNormal("sigma", 5), observed=rng.normal(mean))
        elif family == "poisson":
            pm.Poisson("y", pm.math.exp(mu), observed=rng.poisson(np.exp(mean)))
        else:
            pm.Bernoulli("y", logit_p=mu, observed=rng.binomial(1, special.expit(mean)))
    return model, pd.DataFrame(x).add_prefix("x")


def measured(work):
    """Its result, its time, and the most memory that it added, in MB."""
    process, done = psutil.Process(), threading.Event()
    sizes = [process.memory_info().rss]

    def watch():
        while not done.wait(0.02):
            sizes.append(process.memory_info().rss)

    threading.Thread(target=watch).start()
    start = time.process_time()
    result = work()
    done.set()
    return result, time.process_time() - start, (max(sizes) - sizes[0]) / 1e6


def measure(family, rows, draws):
    logging.disable(logging.WARNING)
    model, data = regression(family, rows)
    options = {"random_seed": 1, "progressbar": False}
    chains = {"draws": draws, "tune": draws, "chains": 4, "cores": 1}
    idata, fit, _ = measured(lambda: pm.sample(model=model, **chains, **options))
    found, own, memory = measured(lambda: diagnose(idata, model, data=data, **options))
    with tempfile.TemporaryDirectory() as folder:
        page = Path(folder, "report.html")
        _, drawing, _ = measured(lambda: found.to_html(page))
        size, panels = page.stat().st_size / 1e6, len(found.findings)
    return (
        f"{family:9} {rows:7,} {fit:7.1f} {own:9.1f} {own / fit:6.2f} {1e6 * own / rows:9.0f} "
        f"{memory:5.0f} {drawing / panels:8.2f} {size / panels:9.2f}"
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, nargs="+", default=[3000, 30_000, 100_000])
    parser.add_argument("--families", nargs="+", default=["normal", "logistic", "poisson"])
    parser.add_argument("--draws", type=int, default=1000, help="for each of four chains")
    arguments = parser.parse_args()
    print("family       rows     fit  diagnose  ratio  us a row    MB  s/panel  MB/panel")
    for rows in arguments.rows:
        for family in arguments.families:
            with ProcessPoolExecutor(1, get_context("spawn")) as pool:
                print(pool.submit(measure, family, rows, arguments.draws).result(), flush=True)

"""Time and memory of `check`, beside `sample_posterior_predictive` and NumPy in the same run.

Takes about two minutes and 3 GB. Exits with status 1 if a target is missed.
"""

import sys
import threading
import time
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

import numpy as np
import psutil
import pymc as pm
import xarray as xr

import ppcheck
from ppcheck.storage import new_idata

NAMES = ["min", "max", "sd", "pearson"]


def regression(size, draws):
    """A straight line, and draws from its exact posterior under flat priors."""
    rng = np.random.default_rng(1)
    x = rng.normal(size=size)
    x -= x.mean()
    y = 1 + 2 * x + rng.normal(size=size)
    with pm.Model() as model:
        pm.Normal("y", pm.Flat("a") + pm.Flat("b") * x, pm.HalfFlat("sigma"), observed=y)
    shape, slope = (4, draws // 4), x @ y / (x @ x)
    sigma = np.sqrt(((y - y.mean() - slope * x) ** 2).sum() / rng.chisquare(size - 3, shape))
    values = {
        "a": rng.normal(y.mean(), sigma / np.sqrt(size)),
        "b": rng.normal(slope, sigma / np.sqrt(x @ x)),
        "sigma": sigma,
    }
    variables = {name: (("chain", "draw"), item) for name, item in values.items()}
    coords = {"chain": range(shape[0]), "draw": range(shape[1])}
    return new_idata({"posterior": xr.Dataset(variables, coords)}), model, x, y


def ours(idata, model, x, y):
    checks = ppcheck.check(idata, model, discrepancies=NAMES, random_seed=1, progressbar=False)
    return checks.summary()["ppp"].tolist()


def peer(idata, model, x, y):
    predicted = pm.sample_posterior_predictive(idata, model, random_seed=1, progressbar=False)
    y_rep = predicted.posterior_predictive["y"].to_numpy()
    a, b, sigma = (idata.posterior[name].to_numpy()[..., None] for name in ("a", "b", "sigma"))
    mu = a + b * x
    pairs = [(f(y_rep, axis=-1), f(y)) for f in (np.min, np.max, np.std)]
    pairs.append([(((z - mu) / sigma) ** 2).sum(axis=-1) for z in (y_rep, y)])
    return [np.mean(replicated >= observed) for replicated, observed in pairs]


def measure(method, size, draws, repeats):
    """The best elapsed and processor times when warm, the growth of memory, and the p-values."""
    method(*regression(10_000, 100))
    problem, process, done = regression(size, draws), psutil.Process(), threading.Event()
    resident, seconds = [process.memory_info().rss], []

    def watch():
        while not done.wait(0.01):
            resident.append(process.memory_info().rss)

    threading.Thread(target=watch, daemon=True).start()
    for _ in range(repeats):
        start = time.perf_counter(), time.process_time()
        pvalues = method(*problem)
        seconds.append((time.perf_counter() - start[0], time.process_time() - start[1]))
    done.set()
    return np.min(seconds, axis=0), (max(resident) - resident[0]) / 1e6, pvalues


def row(label, method, size, draws, repeats):
    with ProcessPoolExecutor(1, mp_context=get_context("spawn")) as fresh:
        seconds, megabytes, pvalues = fresh.submit(measure, method, size, draws, repeats).result()
    listed = ", ".join(f"{p:.2f}" for p in pvalues)
    cells = f"{seconds[0]:.2f} | {seconds[1]:.2f} | {megabytes:,.0f}"
    print(f"| {label} | {size:,} | {draws:,} | {cells} | {listed} |", flush=True)
    return seconds[0], megabytes


def main():
    print(f"PyMC {pm.__version__}\n")
    print("| method | observations | draws | elapsed | processor | extra MB | ppp |")
    print("|---" * 7 + "|")
    theirs, _ = row("sample_posterior_predictive", peer, 20_000, 4000, 8)
    seconds, small = row("check", ours, 20_000, 4000, 8)
    _, large = row("check", ours, 1_000_000, 1000, 1)
    print(f"\nSpeed-up: {theirs / seconds:.1f}")
    return not (theirs / seconds >= 2.5 and small < 200 and large < 1000)


if __name__ == "__main__":
    sys.exit(main())

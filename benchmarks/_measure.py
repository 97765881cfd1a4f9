"""Processor time and memory of one call, in a process of its own."""

import logging
import threading
import time
import warnings
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

import arviz  # noqa: F401  Any fit has loaded it, so no measured call is to pay for that.
import psutil
import pymc as pm

QUIET = {"progressbar": False, "random_seed": 1}


def measured(function, *arguments, **options):
    """The result, the processor seconds (compilers' too) and the growth of resident megabytes."""
    warnings.simplefilter("ignore")
    for name in ("pymc", "bambi"):
        logging.getLogger(name).setLevel(logging.CRITICAL)
    process, done = psutil.Process(), threading.Event()
    resident = [process.memory_info().rss]

    def watch():
        while not done.wait(0.02):
            resident.append(process.memory_info().rss)

    def clock():
        times = process.cpu_times()
        return time.process_time() + times.children_user + times.children_system

    threading.Thread(target=watch, daemon=True).start()
    start = clock()
    result = function(*arguments, **options)
    seconds = clock() - start
    done.set()
    return result, seconds, (max(resident) - resident[0]) / 1e6


def apart(function, *arguments):
    """Call it in a fork, so that nothing which an earlier call loaded or freed can help it."""
    with ProcessPoolExecutor(1, mp_context=get_context("fork")) as fresh:
        return fresh.submit(function, *arguments).result()


def fit(model, chains=2):
    """`pm.sample` as it comes, but in one process, where its time can be counted."""
    return measured(pm.sample, model=model, chains=chains, cores=1, **QUIET)

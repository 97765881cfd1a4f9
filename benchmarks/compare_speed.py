"""Time `compare` on a logistic regression, beside `pm.sample` and a loop of statsmodels fits.

    python benchmarks/compare_speed.py [--built-in]

Times are CPU seconds, the best of three after a first run, so nothing is compiled anew. It exits
with status 1 if a target is missed. With --built-in it times only the built-in null models, which
an earlier release can do too.
"""

import logging
import sys
import time
from unittest import mock

import numpy as np
import pymc as pm
import statsmodels.api as sm
from scipy import special

import ppcheck
from ppcheck import nulls

ROWS, NUISANCE, LOOPED = 200, 10, 300
MOST_TIMES_SAMPLING, LEAST_SPEED_UP = 3, 20


def seconds(function):
    times = []
    for _ in range(4):
        start = time.process_time()
        function()
        times.append(time.process_time() - start)
    return min(times[1:])


def built_in():
    x, y = np.random.default_rng(1).normal(size=(2, 20))
    makers = {
        "NormalMean": lambda: nulls.NormalMean(x),
        "TwoMeans": lambda: nulls.TwoMeans(x, y),
        "TwoBinomials": lambda: nulls.TwoBinomials(14, 47, 48, 283),
        "TwoScales": lambda: nulls.TwoScales(x, y),
        "ImputedEstimate": lambda: nulls.ImputedEstimate(x[:5], np.ones(5)),
    }
    for name, make in makers.items():
        print(f"{name}: {seconds(lambda make=make: ppcheck.compare(make(), random_seed=1)):.2f} s")


def data_sets_fitted(function):
    from ppcheck.nulls._ratio import Ratio

    counts, both = [], Ratio._both

    def counted(ratio, starts, *others):
        counts.append(len(starts))
        return both(ratio, starts, *others)

    with mock.patch.object(Ratio, "_both", counted):
        function()
    return sum(counts)


def main():
    rng = np.random.default_rng(1)
    x = sm.add_constant(rng.normal(size=(ROWS, NUISANCE)))
    chances = special.expit(x @ np.append(rng.normal(0, 0.4, NUISANCE), 0))
    with pm.Model() as model:
        b = pm.Normal("b", 0, 2.5, shape=NUISANCE + 1)
        pm.Bernoulli("y", logit_p=x @ b, observed=rng.binomial(1, chances))

    def compare():
        return ppcheck.compare(nulls.Restricted(model, {f"b[{NUISANCE}]": 0}), random_seed=1)

    def sample():
        pm.sample(chains=4, cores=1, model=model, random_seed=1, progressbar=False)

    def loop():
        for y in rng.binomial(1, chances, (LOOPED, ROWS)):
            null = sm.Logit(y, x[:, :-1]).fit(disp=0)
            assert sm.Logit(y, x).fit(np.append(null.params, 0), disp=0).llf >= null.llf - 1e-6

    count = data_sets_fitted(compare)
    ours, sampling, looping = seconds(compare), seconds(sample), seconds(loop) * count / LOOPED
    print(f"PyMC {pm.__version__}: compare fits {count:,} data sets twice in {ours:.2f} s")
    print(f"pm.sample takes {sampling:.2f} s, and compare {ours / sampling:.1f} times as long")
    print(f"statsmodels takes {looping:.0f} s, which is {looping / ours:.0f} times as long")
    return int(ours > MOST_TIMES_SAMPLING * sampling or looping < LEAST_SPEED_UP * ours)


if __name__ == "__main__":
    logging.getLogger("pymc").setLevel(logging.ERROR)
    sys.exit(built_in() if "--built-in" in sys.argv else main())

"""Results to draw, each made once."""

from functools import cache

import numpy as np
import pandas as pd
import xarray as xr

import ppcheck
from ppcheck.storage import new_idata

# Markup to HTML, Rich, mathtext (which cannot parse it) and Matplotlib's legends.
AWKWARD = r"_<b>[red]$\x{$"


@cache
def counts():
    """Counts with too many zeros, and a discrepancy that depends on the parameter."""
    rng = np.random.default_rng(1)
    y = rng.poisson(3, 100) * (rng.random(100) < 0.7)
    rate = rng.gamma(y.sum(), 1 / 100, (2, 300))

    def chi_square(y, rate):
        return ((y - rate) ** 2 / rate).sum()

    return ppcheck.check_arrays(
        {AWKWARD: y},
        {AWKWARD: rng.poisson(rate[..., None], (2, 300, 100))},
        parameters={"rate": rate},
        discrepancies={"min": "min", "zeros": "zeros", "sd": "sd", AWKWARD: chi_square},
        random_seed=271828,
    )


@cache
def grouped(groups):
    """Four checks for each group. The last group's mean is too high."""
    rng = np.random.default_rng(2)
    labels = np.repeat(np.arange(groups), 5)
    y = rng.normal(size=labels.size) + 5 * (labels == groups - 1)
    y_rep = rng.normal(size=(200, labels.size))
    return ppcheck.check_arrays(y, y_rep, by=labels, discrepancies=["mean", "sd", "min", "max"])


@cache
def normal_fit():
    """A normal mean's model, with draws from its exact posterior."""
    import pymc as pm

    rng = np.random.default_rng(3)
    y = rng.normal(size=12)
    with pm.Model() as model:
        pm.Normal("y", pm.Normal("mu", 0, 100), 1, observed=y)
    mu = rng.normal(y.mean(), 12**-0.5, (2, 200))
    return new_idata({"posterior": xr.Dataset({"mu": (("chain", "draw"), mu)})}), model


@cache
def calibrated():
    return ppcheck.check(
        *normal_fit(), discrepancies=["max", "sd"], calibrate=40, random_seed=1, cores=1
    )


@cache
def two_binomials():
    """Berger and Boos's (1994) Figure 1."""
    null = ppcheck.nulls.TwoBinomials(14, 47, 48, 283)
    return ppcheck.compare(null, tolerance=0.2, draws=1000, random_seed=1)


@cache
def evaluation(difference):
    null = ppcheck.nulls.NormalMean([0.3, -1.2, 0.8, 1.9, 0.4])
    under = {"sigma": 1, "difference": difference}
    return ppcheck.frequency_evaluation(null, under=under, datasets=10, random_seed=1)


def pooled(name=AWKWARD):
    estimates = pd.DataFrame({name: [1.0, 2.0, 3.0]})
    return ppcheck.imputation.pool(estimates, estimates)


@cache
def imputations():
    y = np.r_[np.linspace(-1, 2, 30), [np.nan] * 5]
    data = pd.DataFrame({AWKWARD: y, "g": ["a", "b", None, "a", "b"] * 7})
    return ppcheck.imputation.impute(data, 10, random_seed=1)


@cache
def tipping_point():
    def mean(frame):
        return frame[AWKWARD].mean(), frame[AWKWARD].sem() ** 2

    return ppcheck.imputation.tipping_point(imputations(), mean, AWKWARD, deltas=[-3, 3])

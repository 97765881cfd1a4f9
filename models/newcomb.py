"""Newcomb's 1882 measurements of the speed of light, under a normal model.

The values are passage times, in nanoseconds above 24,800 (Stigler, 1977, "Do robust estimators
work with real data?"). The model and the asymmetry follow Gelman and others, Bayesian Data
Analysis, section 6.3. Two measurements are far too low for a normal distribution.
"""

import numpy as np
import pymc as pm

# fmt: off
times = np.array([
    28, 26, 33, 24, 34, -44, 27, 16, 40, -2, 29, 22, 24, 21, 25, 30, 23, 29, 31, 19, 24, 20,
    36, 32, 36, 28, 25, 21, 28, 29, 37, 25, 28, 26, 30, 32, 36, 26, 30, 22, 36, 23, 27, 27,
    28, 27, 31, 27, 26, 33, 26, 32, 32, 24, 39, 28, 24, 25, 32, 25, 29, 27, 28, 29, 16, 23,
], dtype=float)
# fmt: on

with pm.Model() as model:
    mu = pm.Flat("mu")
    log_sigma = pm.Flat("log_sigma")
    sigma = pm.Deterministic("sigma", pm.math.exp(log_sigma))
    pm.Normal("y", mu, sigma, observed=times)


def asymmetry(y, mu):
    """How much further the 90% point lies above the mean than the 10% point lies below it."""
    y = np.sort(y)
    return abs(y[60] - mu) - abs(y[5] - mu)

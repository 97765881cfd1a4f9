"""Does one drug give half an hour more sleep than another? A normal mean of unknown variance.

This is the problem of Meng (1994), section 3.1, and of Berger and Boos (1994), example 1. Neither
gives data, so these are the ten differences, in hours, that Student (1908) took from Cushny and
Peebles. The t-test rejects at 0.05, and the conditional likelihood ratio does not.
"""

import numpy as np
import pymc as pm

gains = np.array([1.2, 2.4, 1.3, 1.3, 0.0, 1.0, 1.8, 0.8, 4.6, 1.4])
mu0 = 0.5

with pm.Model() as model:
    sigma = pm.Deterministic("sigma", pm.math.exp(pm.Flat("log_sigma")))
    pm.Normal("gain", mu0, sigma, observed=gains)


def conditional_lr(gain, sigma):
    return gain.size * (gain.mean() - mu0) ** 2 / sigma**2


def generalised_lr(gain):
    return gain.size * (gain.mean() - mu0) ** 2 / gain.var(ddof=1)


discrepancies = [conditional_lr, generalised_lr]

if __name__ == "__main__":
    import ppcheck

    print(ppcheck.compare(ppcheck.nulls.NormalMean(gains, mu0), random_seed=1))

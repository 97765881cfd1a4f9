"""Does calcium EDTA in the diet make the weight gain of rats more variable?

This is example 4 of Berger and Boos (1994), who take the data from Brownie and others (1986). The
normal model finds a far larger difference in scale than the permutation test, which allows for the
long lower tail of the treated group.
"""

import numpy as np
import pymc as pm

# fmt: off
control_gains = np.array([
    34, 22, 51, 33, 20, 32, 35, 24, 13, 22, 26, 38, 34, 30, 20,
    30, 25, 32, 36, 22, 26, 28, 31, 28, 32, 31, 28, 28, 31, 31,
], dtype=float)
treated_gains = np.array([
    9, 23, 16, 13, -13, 32, 10, 26, 14, -24, 8, 29, 24, 27, 22, 2, 19, 21, 27, -1,
], dtype=float)
# fmt: on

with pm.Model() as model:
    mu, shift = pm.Flat("mu"), pm.Flat("shift")
    sigma = pm.Deterministic("sigma", pm.math.exp(pm.Flat("log_sigma")))
    pm.Normal("control", mu, sigma, observed=control_gains)
    pm.Normal("treated", mu + shift, sigma, observed=treated_gains)


def log_sd_ratio(control, treated):
    return abs(np.log(control.std(ddof=1) / treated.std(ddof=1)))


discrepancies = [log_sd_ratio]

if __name__ == "__main__":
    import ppcheck

    for statistic in ("sd", "gini"):
        null = ppcheck.nulls.TwoScales(control_gains, treated_gains, statistic=statistic)
        print(ppcheck.compare(null, random_seed=1), end="\n\n")

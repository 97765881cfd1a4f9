"""The effects of coaching on test scores in eight schools, under a hierarchical model.

The estimates and their standard errors are from Rubin (1981), "Estimation in parallel randomized
experiments". The model fits: nothing should be flagged.
"""

import numpy as np
import pymc as pm

estimates = np.array([28.0, 8.0, -3.0, 7.0, -1.0, 1.0, 18.0, 12.0])
errors = np.array([15.0, 10.0, 16.0, 11.0, 9.0, 11.0, 10.0, 18.0])

with pm.Model(coords={"school": list("ABCDEFGH")}) as model:
    mu = pm.Normal("mu", 0, 10)
    tau = pm.HalfNormal("tau", 10)
    offset = pm.Normal("offset", dims="school")
    effect = pm.Deterministic("effect", mu + tau * offset, dims="school")
    pm.Normal("estimate", effect, errors, observed=estimates, dims="school")

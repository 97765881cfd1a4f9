"""The size at 0.05 of `Restricted` in small regressions, for docs/validation/compare.md.

    python benchmarks/compare_regression_size.py logistic|Poisson [DATASETS]

A comparison takes seconds, and most data sets are far from rejection. So statsmodels' classical
test sorts them first. All with a p-value below 0.1 are compared, and one in 25 of the others,
which then counts 25 times.
"""

import sys
import warnings

import numpy as np
import pandas as pd
import pymc as pm
import statsmodels.api as sm
from scipy import stats

from ppcheck import nulls

ALPHA, NEAR, THINNING = 0.05, 0.1, 25
# The rows, and the true intercept and slopes. One more normal predictor has no effect.
DESIGNS = {"logistic": (25, [0, 1, -1, 0.5, 0.5]), "Poisson": (15, [-0.5, 0.5, -0.5, 0.3])}


def classical(y, x, family):
    with warnings.catch_warnings(action="ignore"):
        null, full = (sm.GLM(y, columns, family).fit(maxiter=30) for columns in (x[:, :-1], x))
    return stats.chi2.sf(null.deviance - full.deviance, 1)


def main(name, datasets):
    (rows, truth), rng = DESIGNS[name], np.random.default_rng(1)
    x = sm.add_constant(rng.normal(size=(rows, len(truth))))
    with pm.Model() as model:
        a, b = pm.Normal("a", 0, 2.5, shape=len(truth)), pm.Normal("b", 0, 2.5)
        linear, placeholder = x[:, :-1] @ a + x[:, -1] * b, np.arange(rows) % 2
        if name == "logistic":
            pm.Bernoulli("y", logit_p=linear, observed=placeholder)
        else:
            pm.Poisson("y", pm.math.exp(linear), observed=placeholder)
    null = nulls.Restricted(model, {"b": 0}, simulations=500)
    family = sm.families.Binomial() if name == "logistic" else sm.families.Poisson()
    mean, rejections = family.fitted(x[:, :-1] @ truth), []
    for number in range(1, datasets + 1):
        y = rng.binomial(1, mean) if name == "logistic" else rng.poisson(mean)
        peer = classical(y, x, family) if y.any() else 1.0
        weight = THINNING * (number % THINNING == 0) if peer >= NEAR else 1
        pvalues = null.pvalues(y, number) if weight else {}
        rejections.append({key: weight * (p <= ALPHA) for key, p in pvalues.items()})
        rejections[-1]["statsmodels"] = int(peer <= ALPHA)
        if number % 100 == 0 or number == datasets:
            table = pd.DataFrame(rejections).fillna(0).agg(["mean", "sem"])
            print(f"{name}, {number} data sets\n{table.round(3).to_string()}", flush=True)


if __name__ == "__main__":
    main(sys.argv[1], int(sys.argv[2]) if len(sys.argv) > 2 else 1000)

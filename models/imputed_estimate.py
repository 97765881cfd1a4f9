"""Is a quantity zero, given its estimates from five imputed data sets?

This is the model (4.6) and (4.7) of Meng (1994). The paper gives no data, and these figures are
made up. With so few imputations, the methods differ by how they treat the variance between them.
"""

import numpy as np
import pymc as pm

estimates = np.array([1.9, 2.6, 1.4, 2.3, 2.1])
variances = np.array([0.6, 0.7, 0.65, 0.62, 0.68])
m = estimates.size

with pm.Model() as model:
    between = pm.Deterministic("between", pm.math.exp(pm.Flat("log_between")))
    total = pm.Deterministic("total", variances.mean() + (1 + 1 / m) * between)
    pm.Normal("estimate", 0, pm.math.sqrt(total), observed=estimates.mean())
    pm.Gamma("spread", (m - 1) / 2, (m - 1) / (2 * between), observed=estimates.var(ddof=1))


def conditional_lr(estimate, total):
    return estimate**2 / total


discrepancies = [conditional_lr]

if __name__ == "__main__":
    import ppcheck

    print(ppcheck.compare(ppcheck.nulls.ImputedEstimate(estimates, variances), random_seed=1))

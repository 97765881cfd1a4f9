"""The size of `Restricted`'s rows, for a treatment given to a few unbalanced groups.

    python benchmarks/compare_multilevel_size.py [DATA_SETS] [normal] [binary]

The chi-square p-values of all data sets come from one batch of fits. The simulated rows, with 500
simulations, are computed where that p-value is below 0.12, and otherwise taken not to reject. The
last column, the largest chi-square p-value at which one of them rejected, checks that.
"""

import sys

import numpy as np
import pymc as pm
from scipy import stats

from ppcheck.nulls import Restricted
from ppcheck.nulls._analysis import Settings
from ppcheck.nulls._ratio import Ratio
from ppcheck.nulls._region import Region

ALPHA, SCREEN = 0.05, 0.12
ROWS = "classical", "plug_in", "posterior_predictive", "berger_boos"
# The family, the groups' sizes and their sd.
CELLS = [
    ("normal", [2, 3, 5, 8, 13, 20], 0.1),
    ("normal", [2, 3, 5, 8, 13, 20], 1.5),
    ("normal", [2, 2, 3, 3, 4, 5, 6, 8, 10, 12, 15, 20], 0.4),
    ("binary", [4, 6, 8, 12, 16, 20, 30, 40], 0.1),
    ("binary", [4, 6, 8, 12, 16, 20, 30, 40], 1.5),
]


def null_of(family, sizes):
    """Binary outcomes are counted by group, which has the same likelihood."""
    arm, rng = np.arange(len(sizes)) % 2, np.random.default_rng(0)
    with pm.Model() as model:
        mean = pm.Normal("a", 0, 2) + pm.Normal("b", 0, 2) * arm
        level = pm.Normal("level", mean, pm.HalfNormal("tau", 2), shape=len(sizes))
        if family == "binary":
            pm.Binomial("y", sizes, logit_p=level, observed=rng.binomial(sizes, 0.4))
        else:
            rows = level[np.repeat(np.arange(len(sizes)), sizes)]
            pm.Normal("y", rows, pm.HalfNormal("sigma", 2), observed=rng.normal(size=sum(sizes)))
    return Restricted(model, {"b": 0}, simulations=500)


def study(family, sizes, sd, count, rng):
    null = null_of(family, sizes)
    density = null._density
    region = Region(density, null._sample(100, rng).points, density.observed)
    ratio = Ratio(region, region.determine(rng), 1)
    truth = {"a": -0.3, "b": 0.0, "tau": sd, "sigma": 1.0}
    points = density.located({name: np.full(count, x) for name, x in truth.items()}, count)
    ((_, data),) = density.unheld.replicates(points, int(rng.integers(2**31)), count)
    chi_square = stats.chi2.sf(ratio._roots(*ratio._both(points, data, False, 1e-5)) ** 2, 1)
    table = np.ones((count, len(ROWS)))
    for index in np.flatnonzero(~(chi_square >= SCREEN)):
        rows = null._other_rows(data["y"][index], Settings(0.001, ALPHA, None, 100, True), rng)
        table[index] = [rows[name].pvalue for name in ROWS]
    rejects = table <= ALPHA
    return [*rejects.mean(axis=0), table[rejects[:, 1:].any(axis=1), 0].max(initial=0)]


if __name__ == "__main__":
    count = next((int(x) for x in sys.argv[1:] if x.isdigit()), 400)
    print(f"{count} data sets, standard error {np.sqrt(ALPHA * (1 - ALPHA) / count):.3f}")
    print("family | groups | sd |", " | ".join(ROWS), "| largest")
    for seed, (family, sizes, sd) in enumerate(CELLS):
        if family in sys.argv or not {"normal", "binary"} & {*sys.argv}:
            found = study(family, sizes, sd, count, np.random.default_rng(seed))
            print(family, len(sizes), sd, *(f"{x:.3f}" for x in found), sep=" | ", flush=True)

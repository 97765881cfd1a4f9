"""The size at 0.05 of each row of `compare`, for docs/validation/compare.md.

    python benchmarks/compare_size.py [DATASETS [WORD]]

WORD picks the null models whose names hold it. All of them take about ten minutes of one core
at the default 1,000 data sets.
"""

import sys

import numpy as np
import pandas as pd
import pymc as pm

import ppcheck
from ppcheck import nulls

ALPHA = 0.05


def cases():
    """Each null model, on placeholder data of the size studied, and its true parameters."""
    with pm.Model() as poisson:
        pm.Poisson("y", pm.Exponential("rate", 0.1), observed=np.arange(10))
    with pm.Model() as binomials:
        pm.Binomial("k", (47, 283), pm.Uniform("p"), observed=(14, 48))

    @ppcheck.discrepancy(batched=True)
    def z_squared(k):
        pooled = k.sum(axis=-1) / 330
        return (k[:, 0] / 47 - k[:, 1] / 283) ** 2 / np.maximum(pooled * (1 - pooled), 1e-9)

    x = np.arange(20.0)
    return {
        "NormalMean": (nulls.NormalMean(x[:10]), {"sigma": 1}),
        "TwoMeans": (nulls.TwoMeans(x[:4], x), {"mu": 0, "sigma1": 2, "sigma2": 1}),
        "TwoBinomials": (nulls.TwoBinomials(14, 47, 48, 283), {"p": 0.19}),
        "TwoScales": (
            nulls.TwoScales(x[:10], x[:15], n_resamples=499),
            {"mu": 0, "shift": 1, "sigma": 1},
        ),
        "ImputedEstimate": (nulls.ImputedEstimate(x[:5], np.ones(5)), {"between_sd": 1}),
        "FromModel, table": (nulls.FromModel(binomials, z_squared, simulations=2000), {"p": 0.19}),
        "FromModel, Poisson": (nulls.FromModel(poisson, "variance", simulations=2000), {"rate": 3}),
    }


def main(replicates, word):
    columns = {}
    for name, (null, parameters) in cases().items():
        if word not in name:
            continue
        evaluation = ppcheck.frequency_evaluation(
            null, under=parameters, datasets=replicates, cores=1, random_seed=1
        )
        columns[name] = evaluation.summary(ALPHA)["rate"].droplevel("check")
        print(f"{name} is done", file=sys.stderr)
    print(pd.DataFrame(columns).to_string(float_format="{:.3f}".format, na_rep=""))
    print(f"The standard error of a size of {ALPHA} is {np.sqrt(ALPHA * 0.95 / replicates):.3f}.")


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 1000, "".join(sys.argv[2:]))

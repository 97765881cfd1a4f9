"""`Restricted` on two binomials written as a logistic regression, beside brute force.

    python benchmarks/compare_agreement.py

It prints the table in docs/validation/compare.md, and exits with status 1 if a row is over four
errors from its true value.
"""

import sys

import numpy as np
import pymc as pm
from scipy import special, stats

import ppcheck

TABLES = [((2, 8), (9, 14)), ((0, 4), (9, 14)), ((7, 12), (15, 15)), ((14, 48), (47, 283))]
BETA = 0.001


def peak(k, n):
    return special.xlogy(k, k / n) + special.xlogy(n - k, 1 - k / n)


def enumerated(counts, sizes):
    """The posterior predictive p-value under a uniform prior, the plug-in and Berger and Boos's."""
    (n1, n2), k, n = sizes, sum(counts), sum(sizes)
    k1, k2 = np.ogrid[: n1 + 1, : n2 + 1]
    ratios = peak(k1, n1) + peak(k2, n2) - peak(k1 + k2, n)
    extreme = ratios >= ratios[counts] - 1e-9
    grid = np.append((np.arange(2000) + 0.5) / 2000, k / n)
    curve = np.array(
        [(stats.binom.pmf(k1, n1, p) * stats.binom.pmf(k2, n2, p))[extreme].sum() for p in grid]
    )
    drop = peak(k, n) - k * np.log(grid) - (n - k) * np.log1p(-grid)
    return {
        "posterior_predictive": np.average(curve[:-1], weights=np.exp(-drop[:-1])),
        "plug_in": curve[-1],
        "berger_boos": BETA + curve[2 * drop < stats.chi2.isf(BETA, 1)].max(),
    }


def main():
    worst = 0.0
    for counts, sizes in TABLES:
        with pm.Model() as model:
            logit = pm.Logistic("a", 0, 1) + pm.Normal("b") * np.arange(2)
            pm.Binomial("k", sizes, logit_p=logit, observed=counts)
        null = ppcheck.nulls.Restricted(model, {"b": 0}, simulations=20_000)
        summary = ppcheck.compare(null, draws=2500, beta=BETA, random_seed=1).summary()
        cells = [f"{counts[0]}/{sizes[0]}, {counts[1]}/{sizes[1]}"]
        for method, truth in enumerated(counts, sizes).items():
            pvalue, error, _ = summary.loc[method]
            cells.append(f"{pvalue:.4f} / {truth:.4f}")
            worst = max(worst, abs(pvalue - truth) / error)
        print(f"| {' | '.join(cells)} |")
    print(f"The largest difference is {worst:.1f} errors.")
    return int(worst > 4)


if __name__ == "__main__":
    sys.exit(main())

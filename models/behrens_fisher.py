"""Do two normal samples with different variances share one mean?

This is the problem of Meng (1994), section 3.2. The summaries are those of Berger and Boos (1994),
example 3, who take them from Barnard (1984). The usual p-values lie on both sides of 0.05.
"""

import numpy as np
import pymc as pm

means, variances, sizes = np.array([0.0, 6.225]), np.array([18.0, 78.0]), np.array([9, 13])

with pm.Model() as model:
    mu = pm.Flat("mu")
    sigma = pm.Deterministic("sigma", pm.math.exp(pm.Flat("log_sigma", shape=2)))
    # The means and variances are sufficient, so they give the posterior that the samples would.
    pm.Normal("mean", mu, sigma / np.sqrt(sizes), observed=means)
    pm.Gamma("variance", (sizes - 1) / 2, (sizes - 1) / (2 * sigma**2), observed=variances)


def conditional_lr(mean, sigma):
    return (mean[0] - mean[1]) ** 2 / (sigma**2 / sizes).sum()


def welch_t(mean, variance):
    return abs(mean[0] - mean[1]) / np.sqrt((variance / sizes).sum())


discrepancies = [conditional_lr, welch_t]

if __name__ == "__main__":
    import ppcheck

    first, second = zip(means, np.sqrt(variances), sizes, strict=True)
    print(ppcheck.compare(ppcheck.nulls.TwoMeans.from_stats(*first, *second), random_seed=1))

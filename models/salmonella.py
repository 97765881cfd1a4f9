"""Do two groups share one proportion? A 2 by 2 table from an outbreak of salmonellosis.

This is example 2 of Berger and Boos (1994), who credit the counts to Taylor and others (1982). The
supremum of the p-value lies at a proportion of 0.003, which the data rule out. It is the only
method that does not reject at 0.05.
"""

import pymc as pm

successes, trials = (14, 48), (47, 283)

with pm.Model() as model:
    p = pm.Uniform("p", 0, 1)
    pm.Binomial("k", trials, p, observed=successes)


def z_squared(k):
    """Pearson's chi-square statistic, which is 0 when a margin is empty."""
    pooled = k.sum() / sum(trials)
    variance = pooled * (1 - pooled) * (1 / trials[0] + 1 / trials[1])
    return (k[0] / trials[0] - k[1] / trials[1]) ** 2 / variance if variance else 0.0


discrepancies = [z_squared]

if __name__ == "__main__":
    import ppcheck

    null = ppcheck.nulls.TwoBinomials(successes[0], trials[0], successes[1], trials[1])
    print(ppcheck.compare(null, random_seed=1))

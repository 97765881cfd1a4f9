"""How often `diagnose` finds a planted cause, puts it first, and adds a spurious one.

Each data set is fitted by NUTS. Beside it: `diagnose` told of the cause, the plain battery of
`check`, and ArviZ's test of LOO-PIT. Needs ArviZ 1. It takes about 1.5 s a data set.
"""

ALPHA, REPLICATES = 0.05, 399


def loo_pit_pvalue(idata, model, rng):
    raise NotImplementedError

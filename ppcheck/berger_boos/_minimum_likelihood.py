"""Boschloo's test, with tables ordered by Fisher's two-sided p-value.

That p-value sums the tables with the same total that are no likelier than the observed one. The
extreme tables form no staircase, but under equal probabilities only their share of each total
matters.
"""

import numpy as np
from scipy import special

from ppcheck._validate import Floats
from ppcheck.berger_boos._certified import Binomial, rounding_error
from ppcheck.berger_boos._orderings import Table
from ppcheck.berger_boos._regions import ByTotal

# The work grows as n1 * n2.
MAX_TABLES = 25_000_000
# Values this close are tied. Rounding is far smaller.
_TIE = 1e-9


def minimum_likelihood(table: Table) -> tuple[float, ByTotal]:
    """Fisher's two-sided p-value, and the tables whose own is no larger."""
    k1, n1, k2, n2 = table
    log_factorial = special.gammaln(np.arange(1.0, n1 + n2 + 2))
    first, second = (-log_factorial[: n + 1] - log_factorial[n::-1] for n in (n1, n2))

    def fisher(total: int) -> Floats:
        """The p-value of each table with this total, from the least k1 upwards."""
        k = np.arange(max(0, total - n2), min(n1, total) + 1)
        log_mass = first[k] + second[total - k]
        mass = np.exp(log_mass - log_mass.max())
        rising = np.sort(mass, kind="stable")
        sums = np.cumsum(rising)
        return sums[np.searchsorted(rising, mass * (1 + _TIE), side="right") - 1] / sums[-1]

    observed = float(fisher(k1 + k2)[min(k1, n2 - k2)])
    # The largest p-value that is extreme is also the probability of all those that are.
    pvalues = map(fisher, range(n1 + n2 + 1))
    shares = np.array([p[p <= observed * (1 + _TIE)].max(initial=0.0) for p in pvalues])
    shares = np.minimum(shares * (1 + rounding_error(n1 + n2)), 1.0)
    return observed, ByTotal(Binomial(n1 + n2), shares)

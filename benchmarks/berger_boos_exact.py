"""Every small table against brute force in rational arithmetic: the test suite's check, widened.

Run from the repository's root: python -m benchmarks.berger_boos_exact [LARGEST_ARM]
"""

import sys
from fractions import Fraction
from itertools import product

from ppcheck.berger_boos import two_binomials
from tests.berger_boos import brute_force

OPTIONS = [(0, Fraction(0)), (0.001, Fraction(0)), (0.05, Fraction(-1, 4))]


def main(largest=7):
    count, worst = 0, 0.0
    arms = [(k, n) for n in range(1, largest + 1) for k in range(n + 1)]
    for first, second, statistic, alternative, (beta, margin) in product(
        arms, arms, brute_force.STATISTICS, brute_force.ALTERNATIVES, OPTIONS
    ):
        case = *first, *second, statistic, beta
        result = two_binomials(*case, alternative=alternative, margin=float(margin))
        truth = brute_force.two_binomials(*case, alternative, margin)
        context = case, alternative, margin
        brute_force.assert_brackets(result.pvalue, result.error, truth, beta, context)
        count, worst = count + 1, max(worst, float(result.pvalue / truth - 1))
    print(f"{count:,} p-values: none too low; the largest relative excess is {worst:.1e}.")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))

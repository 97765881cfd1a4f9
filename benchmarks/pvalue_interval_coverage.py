"""Coverage of the intervals for the expected p-value, by quadrature.

Finds the p-value at which the upper limit meets the truth, then integrates the probability of a
larger one over the variance estimate, with SciPy's normal and chi-square distributions only.
"""

import warnings

import numpy as np
from scipy import integrate, optimize, stats

from ppcheck import pvalue_interval

DESIGNS = [1, 2, 5, 10, 30, 100, 1e4, 1e6, (1, 1), (2, 10), (5, 30), (20, 100), (3, 1e6)]
SHIFTS = [0.5, 1, 3, 10]


def coverage(nc, df, method):
    truth = pvalue_interval.expected_pvalue(nc, df=df)
    log_p = optimize.brentq(
        lambda x: pvalue_interval(np.exp(x), df=df, method=method).high / truth - 1, -100, -1e-9
    )
    is_f = isinstance(df, tuple)
    dfd = df[1] if is_f else df
    null = stats.f(*df) if is_f else stats.t(df)
    edge = np.sinh(optimize.brentq(lambda x: null.sf(np.sinh(x)) / np.exp(log_p) - 1, -30, 30))

    def below_edge(quantile):
        variance = stats.chi2.ppf(quantile, dfd) / dfd
        if is_f:
            return stats.ncx2.cdf(df[0] * edge * variance, df[0], nc)
        return stats.norm.cdf(edge * np.sqrt(variance) - nc)

    return float(integrate.tanhsinh(below_edge, 0, 1, minlevel=6).integral)


def main():
    warnings.filterwarnings("ignore", "the published interval")
    print("Nominal 90%. The columns are the noncentrality of t, or the root of that of F.")
    print(f"{'df':>16} {'exact: worst error':>20}  published:", *(f"{s:>6}" for s in SHIFTS))
    for df in DESIGNS:
        ncs = np.square(SHIFTS) if isinstance(df, tuple) else SHIFTS
        error = max(abs(coverage(nc, df, "exact") - 0.9) for nc in ncs)
        published = (f"{coverage(nc, df, 'published'):6.3f}" for nc in ncs)
        print(f"{df!s:>16} {error:20.0e}{'':12}", *published)

    sizes = np.array([10, 50, 100, 500, 1000, 5000, 10000])
    print("\nThe asymptotic interval, nominal 95% (Table 3)\ntheta", *(f"{n:>6}" for n in sizes))
    for theta in np.arange(1, 16) / 10:
        row = pvalue_interval.coverage(theta * np.sqrt(sizes), level=0.95, method="asymptotic")
        print(f"{theta:5}", *(f"{value:6.3f}" for value in row))


if __name__ == "__main__":
    main()

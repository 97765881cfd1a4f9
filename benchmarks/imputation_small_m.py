"""How p_B and p-tilde differ with few imputations: size and power, beside Barnard-Rubin.

The large-sample tables are integrals over Meng's (4.6) and (4.7), with no simulation error. The
small-sample and joint tables are simulated. About two minutes on one core.
"""

import argparse
import warnings
from functools import cache

import numpy as np
from scipy import interpolate, optimize, special, stats

from ppcheck.imputation import d1, d2, meng, pool, rubin

IMPUTATIONS = (2, 3, 5, 20)
FRACTIONS = (0.1, 0.3, 0.5, 0.7)
METHODS = {"meng": "p_B", "rubin": "p-tilde", "pvalue": "Barnard-Rubin"}

# A p-value depends on the data through the log of B_m / U, and the t ratio on a log-like scale.
LOG_BETWEEN = np.linspace(-20, 5, 63)
SINH_RATIO = np.linspace(0, 4.4, 56)


def pooled_at(m, between, ratio, **options):
    """Pool imputations made to have these between variances and t ratios, with U = 1."""
    spread = np.arange(m) - (m - 1) / 2
    mean = ratio * np.sqrt(1 + (1 + 1 / m) * between)
    estimates = mean + np.outer(spread / spread.std(ddof=1), np.sqrt(between))
    return pool(estimates, np.ones_like(estimates), **options)


@cache
def surfaces(m):
    """Each method's log p-value, as a spline through the library's own results."""
    log_between, sinh_ratio = np.meshgrid(LOG_BETWEEN, SINH_RATIO, indexing="ij")
    result = pooled_at(m, np.exp(log_between.ravel()), np.sinh(sinh_ratio.ravel()), predictive=True)
    return {
        name: interpolate.RectBivariateSpline(
            LOG_BETWEEN,
            SINH_RATIO,
            np.log(getattr(result, name) + 1e-12).reshape(log_between.shape),
        )
        for name in METHODS
    }


def true_between(fraction):
    return fraction / (1 - fraction)


def rejection_rate(name, m, fraction, shift, alpha):
    """For an effect of `shift` true standard errors. p_B need not fall as the effect grows."""
    count = 1000
    between = true_between(fraction) * stats.chi2.ppf((np.arange(count) + 0.5) / count, m - 1)
    between /= m - 1
    edges = np.linspace(0, SINH_RATIO[-1], 1001)
    excess = surfaces(m)[name](np.log(between), edges) - np.log(alpha)
    # The share of each step in which the p-value is below alpha, by linear interpolation.
    lower, upper = np.sort([excess[:, :-1], excess[:, 1:]], axis=0)
    rejected = np.clip(-lower / np.maximum(upper - lower, 1e-300), 0, 1)
    scale = np.sqrt((1 + (1 + 1 / m) * between) / (1 + (1 + 1 / m) * true_between(fraction)))
    reach = np.outer(scale, np.append(np.sinh(edges[:-1]), np.inf))
    chances = np.diff(special.ndtr(reach - shift) - special.ndtr(-reach - shift))
    return float((rejected * chances).sum(axis=1).mean())


def table(corner, columns, rows):
    print("\n|", " | ".join([*corner, *columns]), "|")
    print("|" + "---|" * (len(corner) + len(columns)))
    for labels, cells in rows:
        print("|", " | ".join([*map(str, labels), *cells]), "|")


def percents(rates, digits=1):
    return " / ".join(f"{100 * rate:.{digits}f}" for rate in rates)


def by_m_and_fraction(title, rates, digits=1):
    print(f"\n{title}, in percent: {' / '.join(METHODS.values())}")
    rows = [([m], [percents(rates(m, f), digits) for f in FRACTIONS]) for m in IMPUTATIONS]
    table(["m"], [f"fmi {fraction}" for fraction in FRACTIONS], rows)


def large_sample(alpha):
    def rates(shift, level):
        return lambda m, f: [rejection_rate(name, m, f, shift, level) for name in METHODS]

    shift = optimize.brentq(
        lambda x: stats.foldnorm.sf(stats.norm.isf(alpha / 2), x) - 0.8, 1e-6, 10
    )
    by_m_and_fraction(f"Size at {alpha:g}", rates(0, alpha))
    by_m_and_fraction(f"Size at {alpha / 10:g}", rates(0, alpha / 10), digits=2)
    by_m_and_fraction(f"Power at {shift:.2f} standard errors (80 if known)", rates(shift, alpha), 0)
    by_m_and_fraction("Power at 6 standard errors", rates(6, alpha), 0)


def check_the_integrals(alpha, rng, runs=10_000):
    """The same rates with no spline and no quadrature: draw imputations, and pool them."""
    print(f"\nThe integrals against {runs:,} simulated data sets, in percent")
    rows = []
    for m, fraction, shift in ((2, 0.7, 0), (5, 0.3, 3)):
        between = true_between(fraction)
        centres = rng.normal(shift * np.sqrt(1 + (1 + 1 / m) * between), np.sqrt(1 + between), runs)
        estimates = rng.normal(centres, np.sqrt(between), (m, runs))
        result = pool(estimates, np.ones((m, runs)), predictive=True)
        found = np.array([np.mean(getattr(result, name) <= alpha) for name in METHODS])
        integrals = [rejection_rate(name, m, fraction, shift, alpha) for name in METHODS]
        errors = np.sqrt(found * (1 - found) / runs)
        rows.append(([m, fraction, shift], map(percents, (integrals, found, errors))))
    table(["m", "fmi", "effect"], ["integral", "simulated", "standard error"], rows)


def small_sample(alpha, rng, n=20, runs=100_000):
    """A normal mean, properly imputed. Only Barnard-Rubin knows that U is estimated."""

    def rates(m, fraction):
        seen = round(n * (1 - fraction))
        observed = rng.normal(size=(runs, seen))
        means, variances = np.empty((2, m, runs))
        for index in range(m):
            sd = np.sqrt(observed.var(1) * seen / rng.chisquare(seen - 1, runs))
            mean = rng.normal(observed.mean(1), sd / np.sqrt(seen))
            data = np.c_[observed, rng.normal(mean[:, None], sd[:, None], (runs, n - seen))]
            means[index], variances[index] = data.mean(1), data.var(1, ddof=1) / n
        result = pool(means, variances, df_complete=n - 1)
        at = np.log(result.between / result.within), np.arcsinh(np.abs(result.statistic))
        predictive = [np.exp(surfaces(m)[name].ev(*at)) for name in ("meng", "rubin")]
        return [np.mean(pvalues <= alpha) for pvalues in (*predictive, result.pvalue)]

    by_m_and_fraction(f"Size at {alpha:g} for the mean of {n} values ({runs:,} data sets)", rates)


def joint(alpha, rng, runs=1500):
    def pvalues(estimates):
        m, k = estimates.shape
        data = estimates, np.broadcast_to(np.eye(k), (m, k, k))
        results = (
            d1(*data),
            d2((estimates**2).sum(axis=1), k),
            meng(*data, between="proportional"),
            rubin(*data, between="proportional"),
            meng(*data, draws=200, random_seed=rng),
            rubin(*data, draws=200, random_seed=rng),
        )
        return [result.pvalue for result in results]

    def rates(m, shift):
        # Each term is `shift` true standard errors from the null.
        errors = np.sqrt(1 + (1 + 1 / m) * between)
        centres = rng.normal(shift * errors, np.sqrt(1 + between), (runs, 1, 3))
        found = [pvalues(each) for each in rng.normal(centres, np.sqrt(between), (runs, m, 3))]
        return np.mean(np.array(found) <= alpha, axis=0)

    between = true_between(np.array([0.1, 0.3, 0.5]))
    shift = np.sqrt(
        optimize.brentq(lambda x: stats.ncx2.sf(stats.chi2.isf(alpha, 3), 3, x) - 0.8, 1e-6, 99) / 3
    )
    print(f"\nThree terms with fmi 0.1, 0.3 and 0.5: size / power in percent ({runs:,} data sets)")
    forms = [
        f"{name}, {form}"
        for form in ("proportional", "unstructured")
        for name in ("p_B", "p-tilde")
    ]
    rows = [([m], map(percents, zip(rates(m, 0), rates(m, shift), strict=True))) for m in (5, 20)]
    table(["m"], ["D1", "D2", *forms], rows)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--alpha", type=float, default=0.05)
    alpha = parser.parse_args().alpha
    warnings.filterwarnings("ignore", "p_B is")
    first, second, third = np.random.default_rng(1994).spawn(3)
    large_sample(alpha)
    check_the_integrals(alpha, first)
    small_sample(alpha, second)
    joint(alpha, third)


if __name__ == "__main__":
    main()

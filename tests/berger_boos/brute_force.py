"""Every table listed one by one, in rational arithmetic. Shares no code with the package."""

import math
from fractions import Fraction
from functools import cache
from itertools import product

import mpmath
import numpy as np
from numpy.polynomial import Polynomial
from scipy import stats

STATISTICS = ("pooled_z", "unpooled_z", "boschloo", "difference")
ALTERNATIVES = ("two-sided", "less", "greater")


def tables(n1, n2):
    return list(product(range(n1 + 1), range(n2 + 1)))


def signed_square(gap, variance):
    if gap == 0:
        return 0
    return gap * abs(gap) / variance if variance else math.copysign(math.inf, gap)


@cache
def score(k1, n1, k2, n2, margin):
    """Farrington and Manning's Z |Z|: the likelihood's peak by bisection, kept to 30 digits."""
    gap = Fraction(k1, n1) - Fraction(k2, n2) - margin
    with mpmath.workdps(60):
        shift = mpmath.mpf(margin.numerator) / margin.denominator
        low, high = max(mpmath.mpf(0), -shift), min(mpmath.mpf(1), 1 - shift)
        for _ in range(160):
            p2 = (low + high) / 2
            p1 = p2 + shift
            slope = k1 / p1 - (n1 - k1) / (1 - p1) + k2 / p2 - (n2 - k2) / (1 - p2)
            low, high = (p2, high) if slope > 0 else (low, p2)
        variance = p1 * (1 - p1) / n1 + p2 * (1 - p2) / n2
        return signed_square(gap, Fraction(mpmath.nstr(variance, 30)))


@cache
def ranking(n1, n2, statistic, margin, side):
    """A number for each table that is larger the further it lies towards `side`."""
    sign = 1 if side == "greater" else -1

    def value(k1, k2):
        p1, p2, pooled = Fraction(k1, n1), Fraction(k2, n2), Fraction(k1 + k2, n1 + n2)
        gap = p1 - p2 - margin
        if statistic == "boschloo":
            beyond = [j for j in range(k1 + k2 + 1) if sign * j >= sign * k1]
            ways = sum(math.comb(n1, j) * math.comb(n2, k1 + k2 - j) for j in beyond)
            return -Fraction(ways, math.comb(n1 + n2, k1 + k2))
        if statistic == "difference":
            return sign * gap
        if statistic == "unpooled_z":
            return sign * signed_square(gap, p1 * (1 - p1) / n1 + p2 * (1 - p2) / n2)
        if margin:
            return sign * score(k1, n1, k2, n2, margin)
        return sign * signed_square(gap, pooled * (1 - pooled) * Fraction(n1 + n2, n1 * n2))

    values = {table: value(*table) for table in tables(n1, n2)}
    if statistic == "unpooled_z" and margin:
        return {
            (k1, k2): min(
                v for (a, b), v in values.items() if sign * (a - k1) >= 0 >= sign * (b - k2)
            )
            for k1, k2 in values
        }
    return values


def extreme_tables(k1, n1, k2, n2, statistic, margin, alternative):
    sides = ["less", "greater"] if alternative == "two-sided" else [alternative]
    ranks = [ranking(n1, n2, statistic, margin, side) for side in sides]
    level = max(rank[k1, k2] for rank in ranks)
    return tuple(t for t in tables(n1, n2) if max(rank[t] for rank in ranks) >= level)


@cache
def binomial(k, n, shift):
    """The coefficients, in theta, of the probability of k when p = theta + shift."""
    result = np.array([Fraction(math.comb(n, k))], dtype=object)
    for factor in [(shift, 1)] * k + [(1 - shift, -1)] * (n - k):
        result = np.convolve(result, np.array(factor, dtype=object))
    return result


@cache
def table_probability(k1, n1, k2, n2, margin):
    step = margin / (n1 + n2)
    return np.convolve(binomial(k1, n1, step * n2), binomial(k2, n2, -step * n1))


@cache
def region_probability(region, n1, n2, margin):
    return tuple(sum(table_probability(k1, n1, k2, n2, margin) for k1, k2 in region))


def evaluate(coefficients, theta):
    total, theta = Fraction(0), Fraction(theta)
    for coefficient in reversed(coefficients):
        total = total * theta + coefficient
    return total


@cache
def critical_points(coefficients):
    slope = Polynomial([float(c) for c in coefficients]).deriv().trim()
    return [root.real for root in slope.roots() if abs(root.imag) < 0.05]


def polynomial_maximum(coefficients, low, high):
    """The largest exact value at the ends and at the derivative's roots."""
    inner = [point for point in critical_points(coefficients) if low < point < high]
    return max(evaluate(coefficients, point) for point in [low, high, *inner])


@cache
def clopper_pearson(k, n, beta):
    if not beta:
        return Fraction(0), Fraction(1)
    return tuple(map(Fraction, stats.binomtest(k, n).proportion_ci(1 - beta)))


def two_binomials(k1, n1, k2, n2, statistic, beta, alternative, margin=Fraction(0)):
    """The p-value, as a fraction."""
    step = margin / (n1 + n2)
    least, most = max(-step * n2, step * n1), 1 + min(-step * n2, step * n1)
    low, high = (min(max(end, least), most) for end in clopper_pearson(k1 + k2, n1 + n2, beta))

    def maximum(side):
        region = extreme_tables(k1, n1, k2, n2, statistic, margin, side)
        return polynomial_maximum(region_probability(region, n1, n2, margin), low, high)

    doubled = statistic == "boschloo" or (statistic == "unpooled_z" and margin)
    if doubled and alternative == "two-sided":
        return min(1, Fraction(beta) + 2 * min(maximum("less"), maximum("greater")))
    return min(1, Fraction(beta) + maximum(alternative))


def paired(n10, n01, n, beta, alternative):
    def rank(b, c):
        value = signed_square(Fraction(b - c), b + c)
        return {"greater": value, "less": -value, "two-sided": abs(value)}[alternative]

    probability = sum(
        binomial(b + c, n, Fraction(0)) * Fraction(math.comb(b + c, b), 2 ** (b + c))
        for b, c in tables(n, n)
        if b + c <= n and rank(b, c) >= rank(n10, n01)
    )
    maximum = polynomial_maximum(tuple(probability), *clopper_pearson(n10 + n01, n, beta))
    return min(1, Fraction(beta) + maximum)


def assert_brackets(pvalue, error, truth, beta, context):
    # SciPy finds the ends of the Clopper-Pearson interval to 2e-12 only.
    slack = 1e-10 if beta else 0
    assert Fraction(pvalue) >= truth - slack, ("too low", context, pvalue, float(truth))
    assert pvalue - error <= truth + slack + 1e-15, ("too high", context, pvalue, float(truth))
    assert 0 <= error <= 1e-6 * pvalue, ("loose", context, pvalue, error)


def largest_size(pvalues, alpha, margin, alternative, points=101):
    """The largest probability of pvalues[k1, k2] <= alpha on a grid over the whole null."""
    n1, n2 = np.subtract(pvalues.shape, 1)
    p2 = max(0, -margin) + np.linspace(0, 1, points) * (1 - abs(margin))
    p1 = np.clip(p2 + margin, 0, 1)
    if alternative != "two-sided":
        p1, p2 = (np.append(p, np.linspace(0, 1, 41)) for p in (p1, p2))
    first = stats.binom.pmf(np.arange(n1 + 1), n1, p1[:, None])
    second = stats.binom.pmf(np.arange(n2 + 1), n2, np.clip(p2, 0, 1)[:, None])
    gap = np.subtract.outer(p1, p2) - margin
    null = {"greater": gap <= 1e-12, "less": gap >= -1e-12, "two-sided": abs(gap) <= 1e-12}
    return (first @ (pvalues <= alpha) @ second.T)[null[alternative]].max()

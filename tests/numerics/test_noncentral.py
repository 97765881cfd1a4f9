"""Against mpmath, on both sides of each switch between SciPy and our own sums."""

import math

import mpmath
import pytest

from ppcheck._numerics import noncentral_f_tails, noncentral_t_tails


def t_below(t, df, shift):
    half = mpmath.mpf(df) / 2

    def integrand(y):
        log_density = half * (mpmath.log(half) + 2 * y - mpmath.exp(2 * y)) - mpmath.loggamma(half)
        return 2 * mpmath.exp(log_density) * mpmath.ncdf(t * mpmath.exp(y) - shift)

    step = [math.log(shift / t) + k / shift for k in range(-4, 5)] if t * shift > 0 else []
    edges = sorted([-30, -10, *mpmath.linspace(-6, 2.5, 86), *step])
    return mpmath.quad(integrand, edges, method="gauss-legendre", maxdegree=3)


@pytest.mark.parametrize(
    ("t", "df", "shift"),
    [(1.5, 4, 2), (-2, 9, 1), (2, 12, 14), (-6, 30, 5), (100, 5, 150), (-40, 10, -1), (0, 3, 6)],
)
def test_t_tails(t, df, shift):
    below = float(t_below(t, df, shift))
    assert noncentral_t_tails(t, df, shift) == pytest.approx((below, 1 - below), rel=1e-9, abs=0)
    assert noncentral_t_tails(-t, df, -shift)[1] == pytest.approx(below, rel=1e-9, abs=0)


@pytest.mark.parametrize("dfd", [7, 200, math.inf])
@pytest.mark.parametrize(("f", "dfn", "nc"), [(2, 3, 4), (90, 3, 4), (0.01, 5, 30), (40, 0.5, 0)])
def test_f_tails(f, dfn, dfd, nc):
    def tail(j, upper):
        if math.isinf(dfd):
            ends = (dfn * f / 2, mpmath.inf) if upper else (0, dfn * f / 2)
            return mpmath.gammainc(dfn / 2 + j, *ends, regularized=True)
        a, b, x = dfn / 2 + j, dfd / 2, mpmath.mpf(dfn * f) / (dfn * f + dfd)
        return mpmath.betainc(*((b, a, 0, 1 - x) if upper else (a, b, 0, x)), regularized=True)

    weights = [mpmath.exp(-nc / 2) * (nc / 2) ** j / mpmath.factorial(j) for j in range(90)]
    expected = [float(sum(w * tail(j, up) for j, w in enumerate(weights))) for up in (False, True)]
    assert noncentral_f_tails(f, dfn, dfd, nc) == pytest.approx(expected, rel=1e-9, abs=0)

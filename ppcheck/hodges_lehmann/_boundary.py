"""The boundary of the modified Student test, by the recursion (3.1) of the paper.

The bounds are -1 and 1. A point of the boundary is a standard error `se` with its critical value
`t`: the test rejects an estimate beyond 1 + t * se. In these terms a step of (3.1) is

    sf(t') = alpha - sf(t + 2 / se),    se'**2 (df + t'**2) = se**2 (df + (t + 2 / se)**2),

from a first piece on which t is the one-sided critical value. The number of steps grows as
df * se, but the waves that the first piece sets off decay as se**-df. Once they are gone, the
boundary is the one smooth solution of the recursion, which a few steps determine locally.
"""

import math
from functools import cached_property

import numpy as np
from scipy import optimize, special
from scipy.interpolate import CubicSpline

from ppcheck._numerics import t_isf, t_sf
from ppcheck._validate import Floats

# The smooth solution takes over after this many steps if the waves are gone, or else at the most.
_FEWEST_STEPS = 40
_MOST_STEPS = 500
_WAVES_GONE = math.log(1e-10)
_DIFFERENCE = np.array([(-1) ** k * math.comb(8, k) for k in range(9)])


class Boundary:
    """The critical value as a function of the standard error, for alpha up to 1/2."""

    def __init__(self, df: float, alpha: float) -> None:
        # The normal limit differs by less than rounding from any larger df.
        self.df, self.alpha = min(df, 1e20), alpha
        self.one_sided, self.two_sided = t_isf(alpha, df), t_isf(alpha / 2, df)
        self._root_df = math.sqrt(self.df)
        # The ends of the pieces, as far as they have been needed.
        self._knots = [(self.one_sided, 2 / math.hypot(self._root_df, self.one_sided))]
        # Below this standard error, the far tail is lost in rounding beside alpha.
        flat = 2 / (t_isf(alpha * 1e-16, df) - self.one_sided)
        self._flat = max(flat, self._knots[0][1])

    def critical(self, se: float) -> float:
        if se <= self._flat:
            return self.one_sided
        if se > 1e15:
            return self.two_sided
        if self.df == 1:
            return self._staircase(se)
        steps = self._steps_to(se)
        if steps is None:
            return self._smooth(se)

        def miss(start: float) -> float:
            return self._orbit(start, steps)[1] - se

        first_piece = self._knots[0][1]
        start = optimize.brentq(miss, 0, first_piece, xtol=1e-13 * first_piece, maxiter=200)
        return self._orbit(start, steps)[0]

    def interpolate(self, se: Floats) -> Floats:
        """Return many critical values at once, to about six digits."""
        wavy_se, wavy_t = self.waves
        t = np.interp(se, wavy_se, wavy_t)
        beyond = se > max(wavy_se[-1], self._flat)
        if beyond.any():
            t[beyond] = self._smooth_spline(1 / se[beyond])
        return t

    @cached_property
    def waves(self) -> tuple[Floats, Floats]:
        """Dense points (se, t) along the part of the boundary that is not yet smooth."""
        self._steps_to(math.inf)
        pieces = len(self._knots) - 1
        se = np.linspace(0, self._knots[0][1], max(16, 12_000 // pieces) + 1)[1:]
        t = np.full_like(se, self.one_sided)
        path = [(se, t)]
        for _ in range(pieces):
            far = t + 2 / se
            t = -special.stdtrit(self.df, self.alpha - special.stdtr(self.df, -far))
            se = se * np.hypot(self._root_df, far) / np.hypot(self._root_df, t)
            path.append((se, t))
        se, t = np.concatenate(path, axis=1)
        return np.maximum.accumulate(se), t

    @cached_property
    def _smooth_spline(self) -> CubicSpline:
        inverse_se = np.linspace(0, 1 / max(self.waves[0][-1], self._flat), 200)
        t = [self.two_sided, *(self._smooth(1 / u) for u in inverse_se[1:])]
        return CubicSpline(inverse_se, t)

    def _step(self, t: float, se: float) -> tuple[float, float]:
        if se == 0:
            return self._knots[0]
        far = t + 2 / se
        t = t_isf(self.alpha - t_sf(far, self.df), self.df)
        return t, se * math.hypot(self._root_df, far) / math.hypot(self._root_df, t)

    def _orbit(self, start: float, steps: int) -> tuple[float, float]:
        point = self.one_sided, start
        for _ in range(steps):
            point = self._step(*point)
        return point

    def _steps_to(self, se: float) -> int | None:
        """Return the number of the piece that holds `se`, or None if the boundary is smooth."""
        knots = self._knots
        while knots[-1][1] < se:
            decay = self.df * math.log(knots[0][1] / knots[-1][1])
            if len(knots) > (_FEWEST_STEPS if decay < _WAVES_GONE else _MOST_STEPS):
                return None
            knots.append(self._step(*knots[-1]))
        return next(steps for steps, knot in enumerate(knots) if knot[1] >= se)

    def _smooth(self, se: float) -> float:
        """Find the t whose orbit does not alternate: its eighth difference is zero."""

        def excess(t: float) -> float:
            return t_sf(t, self.df) + t_sf(t + 2 / se, self.df) - self.alpha

        # Start from the limit for large df, in which a step leaves se unchanged.
        margin = 1e-9 * self.two_sided
        t = optimize.brentq(excess, self.one_sided - margin, self.two_sided + margin)
        for _ in range(30):
            orbit = [(t, se)]
            for _ in _DIFFERENCE[1:]:
                orbit.append(self._step(*orbit[-1]))
            # A step multiplies an error in t by minus this ratio of densities.
            ratio = math.exp(self._log_density(t + 2 / se) - self._log_density(orbit[1][0]))
            error = float(_DIFFERENCE @ [point[0] - t for point in orbit]) / (1 + ratio) ** 8
            t -= error
            if abs(error) < 1e-12 * self.two_sided:
                break
        return t

    def _log_density(self, t: float) -> float:
        return -(self.df + 1) / 2 * math.log1p(t * t / self.df)

    def _staircase(self, se: float) -> float:
        """The paper's solution for one degree of freedom: slopes and level steps of length 2."""
        level_steps = math.ceil(se / self._knots[0][1]) - 1
        return self.one_sided + 2 * level_steps / se


def modified_pvalue(t: float, se: float, df: float) -> float:
    """Return the least alpha at which the estimate 1 + t * se is rejected."""
    one_sided = t_sf(t, df)
    if math.isinf(df):
        return min(1.0, one_sided + t_sf(t + 2 / se, df))
    # SciPy's t quantiles fail in the farthest tails. There, and past alpha = 1/2 where the
    # construction stops, the composite test gives a valid p-value.
    composite = min(1.0, 2 * one_sided)
    if one_sided < 1e-80 or one_sided > 0.5:
        return composite

    def margin(multiple: float) -> float:
        return t - Boundary(df, multiple * one_sided).critical(se)

    most = min(2, 0.5 / one_sided)
    if margin(most) < 0:
        return composite
    if margin(1) >= 0:
        return one_sided
    return one_sided * optimize.brentq(margin, 1, most, xtol=1e-11, maxiter=200)


def least_tolerance(ratio: float, df: float, alpha: float) -> float:
    """Return the least half-width of the bounds that accepts an estimate `ratio` from their centre.

    Both are in standard errors. With few degrees of freedom the waves let a larger half-width
    reject again, so this scans for the first that accepts.
    """
    boundary = Boundary(df, alpha)
    least, most = ratio - boundary.two_sided, ratio - boundary.one_sided
    if least <= 0:
        return 0.0
    if boundary.critical(1 / least) == boundary.one_sided:
        return most

    def margin(width: float) -> float:
        return ratio - width - boundary.critical(1 / width)

    widths = np.array([least, most])
    if df < 30:
        wavy = 1 / boundary.waves[0][::-1]
        if df < 2 and least < wavy[0]:
            # The waves are too fine to follow. The composite test's limit is their envelope.
            return least
        widths = np.concatenate([[least], wavy[(least < wavy) & (wavy < most)], [most]])
        accepts = ratio - widths <= boundary.interpolate(1 / widths)
        accepts[-1] = True
        widths = widths[max(np.argmax(accepts) - 1, 0) :]
    for rejected, trial in zip(np.append(least, widths), widths, strict=False):
        if margin(trial) <= 0:
            if margin(rejected) <= 0:
                return rejected
            return optimize.brentq(margin, rejected, trial, xtol=1e-12 * trial, maxiter=200)
    return most

"""Confidence limits for the shift, by each method."""

from dataclasses import dataclass

import numpy as np
from scipy import special

from ppcheck import _validate
from ppcheck._numerics import NORMAL, Family, increasing_root, scale_quantile
from ppcheck._validate import Floats
from ppcheck.pvalue_interval._design import Design

_METHODS = ("exact", "published", "asymptotic")
_INTERVALS = ("upper", "central")
# An absolute error in the distribution function will do for a tail area above this.
_QUICK_AREA = 1e-4
_LARGEST = float(np.finfo(float).max)


@dataclass(frozen=True)
class Limits:
    """A method's limits for the shift, as functions of the statistic. G reverses their order."""

    family: Family
    method: str
    level: float
    interval: str

    @property
    def covers(self) -> bool:
        """Whether the coverage is exactly the level."""
        return self.method == "exact" or (self.method == "published" and self.family is NORMAL)

    def lower(self, r: Floats, dfn: Floats, dfd: Floats) -> Floats:
        if self.method == "asymptotic":
            return self._asymptotic(r, -1)
        if not self.covers:
            return self._published(r, dfn, dfd)
        if self.interval == "central":
            return _invert(self.family, r, dfn, dfd, (1 - self.level) / 2, upper=True)
        if self.level < 0.5:
            return _invert(self.family, r, dfn, dfd, self.level, upper=False)
        return _invert(self.family, r, dfn, dfd, 1 - self.level, upper=True)

    def upper(self, r: Floats, dfn: Floats, dfd: Floats) -> Floats:
        if self.method == "asymptotic":
            return self._asymptotic(r, +1)
        if self.interval == "central":
            return _invert(self.family, r, dfn, dfd, (1 - self.level) / 2, upper=False)
        return np.full(r.shape, np.inf)

    def _published(self, r: Floats, dfn: Floats, dfd: Floats) -> Floats:
        # Theorem 5 spends the error equally on the mean and the variance. It takes the upper
        # quantile of S where a lower limit needs the lower one, and so does not cover.
        miss = -np.expm1(np.log(self.level) / 2)
        scale = scale_quantile(miss, dfd, upper=True)
        if self.family.signed:
            return r * scale + special.ndtri(miss)
        critical = self.family.statistic(np.full(r.shape, miss), dfn, dfd)
        return scale * np.sqrt(2 * np.maximum(r - critical, 0)) * np.sqrt(r + critical)

    def _asymptotic(self, r: Floats, side: int) -> Floats:
        quantile = special.ndtri(self.level)
        return quantile + side * np.sqrt(quantile**2 - 2 * special.log_ndtr(-r))


def read_limits(design: Design, level: float, method: str, interval: str) -> Limits:
    """Check the arguments that choose an interval."""
    level = _validate.fraction(level, "confidence_level")
    _validate.choice(method, "method", _METHODS)
    _validate.choice(interval, "interval", _INTERVALS)
    if method == "asymptotic" and design.family is not NORMAL:
        raise ValueError("method='asymptotic' is for a one-sided z test only: use method='exact'")
    if method != "exact" and interval != "upper":
        raise ValueError(f"interval={interval!r} needs method='exact', not {method!r}")
    return Limits(design.family, method, level, interval)


def _invert(
    family: Family, r: Floats, dfn: Floats, dfd: Floats, area: float, *, upper: bool
) -> Floats:
    """The shift at which the statistic's upper or lower tail beyond r has this area."""
    sign = 1 if upper else -1
    if family is NORMAL:
        return r + sign * special.ndtri(area)

    def gap(shift: Floats, r: Floats, dfn: Floats, dfd: Floats) -> Floats:
        if area >= _QUICK_AREA:
            return sign * (family.quick_tail(r, shift, dfn, dfd, upper) - area)
        tail = np.maximum(family.log_tail(r, shift, dfn, dfd, upper), -800)
        return sign * (tail - np.log(area))

    shift = r.copy()
    if (i := np.isfinite(r)).any():
        r, dfn, dfd = r[i], dfn[i], dfd[i]
        # The statistic exceeds r when shift + noise > r S: Bonferroni's inequality brackets it.
        scales = [r * scale_quantile(area / 4, dfd, upper=side) for side in (True, False)]
        noise = np.sqrt(dfn) * scale_quantile(area / 4, dfn, upper=True)
        low = np.maximum(np.minimum(*scales) - noise, -_LARGEST if family.signed else 0)
        high = np.minimum(np.maximum(*scales) + noise, _LARGEST)
        shift[i] = increasing_root(gap, low, high, (r, dfn, dfd))
    return shift

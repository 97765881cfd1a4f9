"""Means over an estimated variance, by the trapezoid rule in its logarithm.

The integrands are smooth and decay on both sides there, so the rule converges geometrically.
"""

import math

import numpy as np
from scipy import special

from ppcheck._numerics._quadrature import peak_rule
from ppcheck._numerics._special import log1p_deficit, stirling_error
from ppcheck._validate import Floats

_NEGLIGIBLE, _POWERS_OF_E = 1e-17, 40.0
# A t distribution with more degrees of freedom is normal to about twelve digits.
_NORMAL_DF = 1e13


def log_chi2_density(log_w: Floats, df: float) -> Floats:
    """Of log w, up to a constant, written so that a large df does not cancel."""
    centred = log_w - np.log(df)
    return df / 2 * (centred - np.expm1(centred))


def scale_quantile(tail: Floats | float, df: Floats | float, *, upper: bool) -> Floats:
    """A quantile of S = sqrt(chi-square / df), from the area in its upper or lower tail."""
    inverse = special.gammainccinv if upper else special.gammaincinv
    return np.sqrt(inverse(df / 2, tail) / (df / 2))


def scale_rule(df: float, shift: float) -> tuple[Floats, Floats]:
    """The trapezoid rule in log S, fine enough for S itself and for Phi(shift - c S)."""
    if df > _NORMAL_DF:
        return np.ones(1), np.ones(1)
    low, high = (math.log(scale_quantile(_NEGLIGIBLE, df, upper=end)) for end in (False, True))
    step = 0.7 / np.sqrt(2 * df + min(shift, 1e3) ** 2 + 25)
    log_scale = np.arange(low, high + step, step)
    weights = np.exp(log_chi2_density(2 * log_scale + np.log(df), df))
    return np.exp(log_scale), weights / weights.sum()


def log_chi2_grid(df: float, k: int, log_reach: float, steps_per_sd: float) -> Floats:
    """Nodes in log w for chi-square(df) times a normal likelihood whose variance is 1 + c / w.

    `log_reach` is log(c / Q) for the squared distance Q. Well below it neither the likelihood
    nor the p-value has much left to gain, so the integrand decays at least as fast as w^(df / 4).
    """
    top = df + k
    low = np.log(df / 8) + min(log_reach, 0.0) - 4 * _POWERS_OF_E / df
    high = np.log(top + 12 * np.sqrt(2 * top) + 100)
    return np.arange(low, high, min(1.0, np.sqrt(2 / (top + k))) / steps_per_sd)


def log_tilted_chi(tilt: Floats, df: Floats) -> tuple[Floats, Floats]:
    """Nodes R and log weights for the mean of h(R) exp(tilt R - max(tilt, 0)**2 / 2).

    R is chi-distributed with `df` degrees of freedom, and h is slowly varying.
    """
    root = np.sqrt(df)
    log_peak = np.arcsinh(tilt / (2 * root))
    offset, log_weight = peak_rule(1 / (root * np.hypot(1, np.exp(log_peak))))
    peak, growth = root * np.exp(log_peak), np.expm1(offset)
    # At the peak R**2 - tilt R = df, which removes every difference of large terms.
    height = df * (log_peak - np.sign(tilt) * np.expm1(-2 * np.abs(log_peak)) / 2)
    deficit = np.where(offset < -1, growth - offset, log1p_deficit(growth))
    fall = df * deficit + (peak * growth) ** 2 / 2
    constant = np.log(df / np.pi) / 2 - stirling_error(df / 2)
    return peak * np.exp(offset), log_weight + constant + height - fall

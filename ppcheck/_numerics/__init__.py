"""Numerical routines that several methods share. They need only NumPy and SciPy."""

from ppcheck._numerics._binomial import clopper_pearson
from ppcheck._numerics._log_chi import log_chi2_density, log_chi2_grid, scale_quantile, scale_rule
from ppcheck._numerics._maximize import grid_maximum, maximize, simplex_search
from ppcheck._numerics._noncentral import (
    FISHER,
    NORMAL,
    STUDENT,
    Family,
    noncentral_f_tails,
    noncentral_t_tails,
)
from ppcheck._numerics._solve import batched, increasing_root
from ppcheck._numerics._special import beta_tails, gamma_tails, t_isf, t_sf

__all__ = [
    "FISHER",
    "NORMAL",
    "STUDENT",
    "Family",
    "batched",
    "beta_tails",
    "clopper_pearson",
    "gamma_tails",
    "grid_maximum",
    "increasing_root",
    "log_chi2_density",
    "log_chi2_grid",
    "maximize",
    "noncentral_f_tails",
    "noncentral_t_tails",
    "scale_quantile",
    "scale_rule",
    "simplex_search",
    "t_isf",
    "t_sf",
]

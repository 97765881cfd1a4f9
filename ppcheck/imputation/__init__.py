"""Significance levels from multiple imputation. Nothing here imports PyMC."""

from ppcheck.imputation._completed_data import draw_completed, mix_posteriors
from ppcheck.imputation._likelihoods import Likelihood
from ppcheck.imputation._meng_rubin import ConditionalPValue, PredictiveResult, meng, rubin
from ppcheck.imputation._pooled_ratios import d2, d3, d4
from ppcheck.imputation._rubins_rules import Pooled, pool
from ppcheck.imputation._tidy import read_tidy as read_tidy  # For the command line.
from ppcheck.imputation._wald import JointResult, d1

__all__ = [
    "ConditionalPValue",
    "JointResult",
    "Likelihood",
    "Pooled",
    "PredictiveResult",
    "d1",
    "d2",
    "d3",
    "d4",
    "draw_completed",
    "meng",
    "mix_posteriors",
    "pool",
    "rubin",
]

"""Multiple imputation, from a table with gaps to a significance level. It never imports PyMC."""

from ppcheck.imputation._anova import Anova, anova
from ppcheck.imputation._completed_data import CompletedData, draw_completed, mix_posteriors
from ppcheck.imputation._imputation_check import ImputationCheck
from ppcheck.imputation._imputations import Imputations
from ppcheck.imputation._impute import impute
from ppcheck.imputation._likelihoods import Likelihood
from ppcheck.imputation._meng_rubin import ConditionalPValue, PredictiveResult, meng, rubin
from ppcheck.imputation._pooled_ratios import d2, d3, d4
from ppcheck.imputation._rubins_rules import Pooled, pool
from ppcheck.imputation._tidy import read_tidy as read_tidy  # For the command line.
from ppcheck.imputation._tipping_point import TippingPoint, tipping_point
from ppcheck.imputation._wald import JointResult, d1

__all__ = [
    "Anova",
    "CompletedData",
    "ConditionalPValue",
    "ImputationCheck",
    "Imputations",
    "JointResult",
    "Likelihood",
    "Pooled",
    "PredictiveResult",
    "TippingPoint",
    "anova",
    "d1",
    "d2",
    "d3",
    "d4",
    "draw_completed",
    "impute",
    "meng",
    "mix_posteriors",
    "pool",
    "rubin",
    "tipping_point",
]

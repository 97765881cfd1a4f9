"""Matplotlib plots of ppcheck's results, in the active ArviZ or Matplotlib style.

Each function draws on the `ax` or in the `figure` that it is given, and returns it. Given neither,
it makes a pyplot figure, and returns its Axes, or the Figure if there are several panels.
"""

from ppcheck.plots._comparison import comparison, methods
from ppcheck.plots._discrepancies import discrepancy, null_distribution
from ppcheck.plots._frequency import power_curve, rejection_rates
from ppcheck.plots._inequalities import inequalities, inequality_power, inequality_region
from ppcheck.plots._nuisance import nuisance
from ppcheck.plots._overview import overview
from ppcheck.plots._pooled import pooled
from ppcheck.plots._pvalues import pvalue_density, pvalue_interval
from ppcheck.plots._student import student_chart, student_power, student_region

__all__ = [
    "comparison",
    "discrepancy",
    "inequalities",
    "inequality_power",
    "inequality_region",
    "methods",
    "nuisance",
    "null_distribution",
    "overview",
    "pooled",
    "power_curve",
    "pvalue_density",
    "pvalue_interval",
    "rejection_rates",
    "student_chart",
    "student_power",
    "student_region",
]

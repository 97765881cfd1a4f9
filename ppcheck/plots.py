"""Matplotlib plots of ppcheck's results, in the active ArviZ or Matplotlib style.

Each function draws on the `ax` or in the `figure` that it is given, and returns it. Given neither,
it makes a pyplot figure, and returns its Axes, or the Figure if there are several panels.
"""

from typing import TYPE_CHECKING

from ppcheck import _lazy

if TYPE_CHECKING:
    from ppcheck.diagnosis.plots import residuals as residuals
    from ppcheck.frequency.plots import power_curve as power_curve
    from ppcheck.frequency.plots import rejection_rates as rejection_rates
    from ppcheck.hodges_lehmann.plots import student_chart as student_chart
    from ppcheck.hodges_lehmann.plots import student_power as student_power
    from ppcheck.hodges_lehmann.plots import student_region as student_region
    from ppcheck.imputation.plots import imputations as imputations
    from ppcheck.imputation.plots import pooled as pooled
    from ppcheck.imputation.plots import tipping_point as tipping_point
    from ppcheck.inequalities.plots import inequalities as inequalities
    from ppcheck.inequalities.plots import inequality_power as inequality_power
    from ppcheck.inequalities.plots import inequality_region as inequality_region
    from ppcheck.nulls.plots import comparison as comparison
    from ppcheck.nulls.plots import methods as methods
    from ppcheck.nulls.plots import nuisance as nuisance
    from ppcheck.predictive.plots import discrepancy as discrepancy
    from ppcheck.predictive.plots import null_distribution as null_distribution
    from ppcheck.predictive.plots import overview as overview
    from ppcheck.pvalue_interval.plots import pvalue_density as pvalue_density
    from ppcheck.pvalue_interval.plots import pvalue_interval as pvalue_interval
else:
    __all__ = _lazy.export(
        __name__,
        {
            "ppcheck.diagnosis.plots": ["residuals"],
            "ppcheck.frequency.plots": ["power_curve", "rejection_rates"],
            "ppcheck.hodges_lehmann.plots": ["student_chart", "student_power", "student_region"],
            "ppcheck.imputation.plots": ["imputations", "pooled", "tipping_point"],
            "ppcheck.inequalities.plots": ["inequalities", "inequality_power", "inequality_region"],
            "ppcheck.nulls.plots": ["comparison", "methods", "nuisance"],
            "ppcheck.predictive.plots": ["discrepancy", "null_distribution", "overview"],
            "ppcheck.pvalue_interval.plots": ["pvalue_density", "pvalue_interval"],
        },
    )

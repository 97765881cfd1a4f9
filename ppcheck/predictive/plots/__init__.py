"""Plots of `Checks`."""

from ppcheck.predictive.plots._discrepancies import discrepancy, null_distribution
from ppcheck.predictive.plots._overview import overview
from ppcheck.predictive.plots._report import report_plots

__all__ = ["discrepancy", "null_distribution", "overview", "report_plots"]

"""Which discrepancies to compute, and their values for the data and the replicates."""

from ppcheck.predictive.discrepancies._builtins import BUILTINS, correlation
from ppcheck.predictive.discrepancies._custom import discrepancy
from ppcheck.predictive.discrepancies._evaluator import Evaluator
from ppcheck.predictive.discrepancies._groups import Grouping
from ppcheck.predictive.discrepancies._rows import Discrepancies, Row, plan_rows, select_variables

__all__ = [
    "BUILTINS",
    "Discrepancies",
    "Evaluator",
    "Grouping",
    "Row",
    "correlation",
    "discrepancy",
    "plan_rows",
    "select_variables",
]

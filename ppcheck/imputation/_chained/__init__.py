"""Chained equations, on arrays: the models, the chains, and the check of each model."""

from ppcheck.imputation._chained._chains import Chains, starting_values
from ppcheck.imputation._chained._columns import CATEGORICAL, NUMERIC, UNUSED, Column, read_column
from ppcheck.imputation._chained._convergence import WORST_RHAT, run, split_rhat
from ppcheck.imputation._chained._discrepancies import FEWEST_ROWS, MOST_ROWS, check_column
from ppcheck.imputation._chained._plan import UNBOUNDED, Plan, by_position, position_of

__all__ = [
    "CATEGORICAL",
    "FEWEST_ROWS",
    "MOST_ROWS",
    "NUMERIC",
    "UNBOUNDED",
    "UNUSED",
    "WORST_RHAT",
    "Chains",
    "Column",
    "Plan",
    "by_position",
    "check_column",
    "position_of",
    "read_column",
    "run",
    "split_rhat",
    "starting_values",
]

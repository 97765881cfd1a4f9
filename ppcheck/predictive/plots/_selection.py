"""Choose the checks to draw."""

from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ppcheck._output.figures import Names, matching, require
from ppcheck._validate import Floats
from ppcheck.predictive.tails import Values, exceedances

if TYPE_CHECKING:
    from ppcheck.predictive._result import Checks


class Selection(NamedTuple):
    """Rows of the summary, indexed by their position in the result, each with a `label`."""

    table: pd.DataFrame
    matched: int

    @property
    def caveat(self) -> str:
        shown = len(self.table)
        return f"the {shown} most extreme of {self.matched:,}" if shown < self.matched else ""


def select(
    checks: "Checks", discrepancies: Names, var_names: Names, groups: Names, most: int
) -> Selection:
    require(checks, "checks", "Checks")
    table = checks.summary().reset_index()
    if groups is not None and "group" not in table:
        raise ValueError("groups needs checks that were made group by group, with by=")
    table["label"] = table["discrepancy"].astype(str)
    if table["variable"].nunique() > 1:
        table["label"] = table["variable"].astype(str) + ": " + table["label"]
    keep = matching(list(table["discrepancy"]), discrepancies, "discrepancies")
    keep &= matching(list(table["variable"]), var_names, "var_names")
    if "group" in table:
        # The summary's index would turn whole numbers into floats beside an ungrouped check.
        names = [group for _, _, group in checks._details["rows"]]
        table["label"] += ["" if name is None else f" [{name}]" for name in names]
        keep &= matching(names, groups, "groups")
    table = table[keep]
    if table.empty:
        raise ValueError("no check matches discrepancies, var_names and groups together")
    order = np.lexsort((np.minimum(table["ppp"], 1 - table["ppp"]), table["adjusted"]))
    return Selection(table.iloc[np.sort(order[:most])], len(table))


def values_and_tails(
    checks: "Checks", position: int
) -> tuple[Floats, Floats, NDArray[np.bool_], NDArray[np.bool_]]:
    """For each draw: the two discrepancies, and whether the replicate's is as high, and as low."""

    draws = checks.draws.isel(check=[position]).transpose("chain", "draw", "check")
    values = Values(draws["observed"].to_numpy(), draws["replicated"].to_numpy())
    high, low = exceedances(values)
    return values.observed.ravel(), values.replicated.ravel(), high.ravel(), low.ravel()

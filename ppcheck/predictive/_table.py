"""How a result of `check` reads: its table, its verdict and its notes."""

from collections.abc import Hashable, Mapping
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from ppcheck._output import View, format_number, interval_digits

if TYPE_CHECKING:
    from ppcheck.predictive._result import Checks

_MOST_ROWS, _MOST_FINDINGS = 60, 12
_TITLES = {
    "posterior": "Posterior predictive checks",
    "refitted": "Refitted predictive checks",
    "sampled": "Checks at one posterior draw",
    "prior": "Prior predictive checks",
}


def table_view(checks: "Checks") -> View:
    table = checks.summary().reset_index()
    total, variables = len(table), list(dict.fromkeys(table["variable"]))
    notes = _notes(checks, table)
    if total > _MOST_ROWS:
        centrality = np.minimum(table["ppp"], 1 - table["ppp"])
        table = table.iloc[np.sort(np.lexsort((centrality, table["adjusted"]))[:_MOST_ROWS])]
        notes.insert(
            0, f"Shown: the {_MOST_ROWS} most extreme of {total} checks; summary() has all."
        )
    labels = ["variable"] * (len(variables) > 1) + ["discrepancy"] + ["group"] * ("group" in table)
    columns = [*labels, "observed", "replicated", f"misfit {100 * (1 - checks.alpha):g}%", "ppp"]
    columns += ["calibrated"] * ("calibrated" in table) + ["from draw"] * ("from_draw" in table)
    rows = [
        [*(str(row[name]) for name in labels), *_cells(row)] for row in table.to_dict("records")
    ]
    subject = f" of {variables[0]}" if len(variables) == 1 else ""
    draws = checks.draws.sizes["chain"] * checks.draws.sizes["draw"]
    return View(
        f"{_TITLES[checks._details['reference']]}{subject}: {draws:,} "
        + ("replicates" if "from_draw" in table else "draws"),
        [*columns, ""],
        rows,
        text_columns=[*labels, ""],
        emphasised_rows=np.flatnonzero(table["flagged"]).tolist(),
        verdict=_verdict(checks, total),
        notes=notes,
    )


def _cells(row: Mapping[Hashable, float]) -> list[str]:
    # Show as many digits as it takes to see the misfit.
    scale = max(abs(row["misfit_low"]), abs(row["misfit_high"])) or np.inf
    digits = int(np.clip(np.ceil(np.log10(1 + abs(row["observed"]) / scale)) + 1, 3, 12))
    cells = [
        format_number(row["observed"], digits),
        format_number(row["replicated"], digits),
        " to ".join(_ends(row["misfit_low"], row["misfit_high"])),
        _with_error(row["ppp"], row["mcse"]),
    ]
    if "calibrated" in row:
        cells.append(_with_error(row["calibrated"], row["calibrated_mcse"]))
    if "from_draw" in row:
        cells.append(f"{row['from_draw']:.0%}")
    return [*cells, "flag" if row["flagged"] else "weak" if row.get("powerless") else ""]


def _ends(low: float, high: float) -> list[str]:
    """To two digits, or to as many as tell them apart."""
    digits = max(interval_digits(low, high, 3) - 1, 2)
    return [format_number(float(f"{end:.{digits}g}"), max(digits, 3)) for end in (low, high)]


def _with_error(value: float, error: float) -> str:
    return f"{value:.3f}±{f'{max(error, 0.001):.3f}'.removeprefix('0')}"


def _verdict(checks: "Checks", total: int) -> list[str]:
    kind = "calibrated p" if checks._details["calibrated"] else "p"
    # Enough digits to show on which side of alpha it lies.
    shown = (f"{checks.pvalue:.{digits}g}" for digits in range(2, 18))
    value = next(x for x in shown if (float(x) <= checks.alpha) == (checks.pvalue <= checks.alpha))
    pvalue = f"{kind} = {value} for the whole battery"
    plural = "check" if total == 1 else "checks"
    if not checks.findings:
        return [f"No misfit found by {total} {plural} ({pvalue})."]
    more = len(checks.findings) - _MOST_FINDINGS
    return [
        f"Misfit in {len(checks.findings)} of {total} {plural} ({pvalue}):",
        *(f"- {finding}" for finding in checks.findings[:_MOST_FINDINGS]),
        *([f"- and {more} more, in .findings."] if more > 0 else []),
    ]


def _notes(checks: "Checks", table: pd.DataFrame) -> list[str]:
    notes = [
        "ppp is P(replicated >= observed) ± its Monte Carlo error. The misfit is observed minus "
        f"replicated. Flags allow for both tails and all checks, at level {checks.alpha:g}."
    ]
    finished, diverged, failed = checks.refits
    if finished:
        notes.append(
            f"Calibrated on {finished:,} refits: {diverged} had a divergence, {failed} more failed."
        )
        if ((table["calibrated"] <= checks.alpha) & ~table["flagged"]).any():
            notes.append(
                "A calibrated value is for one tail of one check, so it can be small with no flag."
            )
    elif checks._details["reference"] == "posterior":
        notes.append(
            "Uncalibrated, ppp is conservative and can miss misfit"
            + (
                "."
                if checks.findings
                else ': reference="refitted" has more power, at about this cost.'
            )
        )
    if "powerless" in table and table["powerless"].any():
        notes.append("A weak check has no power to fail: its ppp hardly depends on the data.")
    if "tolerance" in table:
        names = ", ".join(dict.fromkeys(table["discrepancy"][table["tolerance"] > 0]))
        notes.append(f"Only misfit beyond the tolerance is flagged for {names}.")
    return [*notes, *checks.notes]

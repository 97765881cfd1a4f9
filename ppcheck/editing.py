"""Change a model without rewriting it. The code of a finding or a revision uses these."""

from ppcheck._edits import (
    Editor,
    FormulaEditor,
    areal,
    carryover,
    codes,
    contrasts,
    fourier,
    lagged,
    numbers,
    smooth,
    spline,
)

__all__ = [
    "Editor",
    "FormulaEditor",
    "areal",
    "carryover",
    "codes",
    "contrasts",
    "fourier",
    "lagged",
    "numbers",
    "smooth",
    "spline",
]

"""Changes to a model, as data: applied to PyMC or Bambi, or written as code."""

from typing import TYPE_CHECKING

from ppcheck import _lazy
from ppcheck._edits._applying import apply_edits, columns_of, write_edits
from ppcheck._edits._bases import (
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
from ppcheck._edits._changes import (
    AddTerm,
    Carried,
    Edit,
    NewParameter,
    SetFamily,
    SetPrior,
    Vary,
    Wrap,
)
from ppcheck._edits._column import (
    DAYS_IN_YEAR,
    Column,
    Origin,
    affine_map,
    are_dates,
    as_labels,
    as_numbers,
    as_text,
    dates_in_text,
    numbers_in_text,
    ordering,
    partition,
    rounded,
)
from ppcheck._edits._script import NoEdit, identifier
from ppcheck._edits._terms import Basis, GroupEffect, PastResiduals, SeriesStart, Shift, Term

if TYPE_CHECKING:
    from ppcheck._edits._bambi_families import parts_of as parts_of
    from ppcheck._edits._bambi_families import require_family as require_family
    from ppcheck._edits._editor import Editor as Editor
    from ppcheck._edits._editor import model_names as model_names
    from ppcheck._edits._formula_editor import FormulaEditor as FormulaEditor
else:
    # These load PyMC, which a stored edit does not need.
    _lazy.export(
        __name__,
        {
            "ppcheck._edits._bambi_families": ["parts_of", "require_family"],
            "ppcheck._edits._editor": ["Editor", "model_names"],
            "ppcheck._edits._formula_editor": ["FormulaEditor"],
        },
    )

__all__ = [
    "DAYS_IN_YEAR",
    "TYPE_CHECKING",
    "AddTerm",
    "Basis",
    "Carried",
    "Column",
    "Edit",
    "GroupEffect",
    "NewParameter",
    "NoEdit",
    "Origin",
    "PastResiduals",
    "SeriesStart",
    "SetFamily",
    "SetPrior",
    "Shift",
    "Term",
    "Vary",
    "Wrap",
    "_lazy",
    "affine_map",
    "apply_edits",
    "are_dates",
    "areal",
    "as_labels",
    "as_numbers",
    "as_text",
    "carryover",
    "codes",
    "columns_of",
    "contrasts",
    "dates_in_text",
    "fourier",
    "identifier",
    "lagged",
    "numbers",
    "numbers_in_text",
    "ordering",
    "partition",
    "rounded",
    "smooth",
    "spline",
    "write_edits",
]

"""Diagnosis: why a model misfits, where, and what to change."""

from typing import TYPE_CHECKING

from ppcheck import _lazy
from ppcheck.diagnosis._result import Diagnosis as Diagnosis
from ppcheck.diagnosis._result import Finding as Finding

if TYPE_CHECKING:
    from ppcheck.diagnosis._diagnose import diagnose as diagnose
    from ppcheck.diagnosis._quantile_residuals import residuals as residuals
    from ppcheck.diagnosis._rows import RowMismatch as RowMismatch
else:
    # These load PyMC, which a stored result does not need.
    _lazy.export(
        __name__,
        {
            "ppcheck.diagnosis._rows": ["RowMismatch"],
            "ppcheck.diagnosis._diagnose": ["diagnose"],
            "ppcheck.diagnosis._quantile_residuals": ["residuals"],
        },
    )

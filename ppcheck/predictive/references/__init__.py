"""What the discrepancies are referred to, and the p-values that follow."""

from ppcheck.predictive.references._calibration import Calibration, Replicate, Replicates
from ppcheck.predictive.references._evidence import (
    Evidence,
    margins,
    read_tolerances,
    require_known,
)
from ppcheck.predictive.references._ranking import STOPPING_RISK, calibrated, looks, stopping_bounds

__all__ = [
    "STOPPING_RISK",
    "Calibration",
    "Evidence",
    "Replicate",
    "Replicates",
    "calibrated",
    "looks",
    "margins",
    "read_tolerances",
    "require_known",
    "stopping_bounds",
]

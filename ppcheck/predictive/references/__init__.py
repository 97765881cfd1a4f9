"""What the discrepancies are referred to, and the p-values that follow."""

from ppcheck.predictive.references._calibration import Calibration, Replicate, Replicates
from ppcheck.predictive.references._evidence import (
    Evidence,
    margins,
    read_tolerances,
    require_known,
)
from ppcheck.predictive.references._joint import jointly_adjusted, rank_error
from ppcheck.predictive.references._ranking import STOPPING_RISK, calibrated, looks, stopping_bounds
from ppcheck.predictive.references._refitted import RefittedEvidence, refitted

__all__ = [
    "STOPPING_RISK",
    "Calibration",
    "Evidence",
    "RefittedEvidence",
    "Replicate",
    "Replicates",
    "calibrated",
    "jointly_adjusted",
    "looks",
    "margins",
    "rank_error",
    "read_tolerances",
    "refitted",
    "require_known",
    "stopping_bounds",
]

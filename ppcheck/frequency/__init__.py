"""How often each kind of p-value rejects, over repeated data sets (Meng, 1994, section 5)."""

from ppcheck.frequency._evaluate import frequency_evaluation
from ppcheck.frequency._result import FrequencyEvaluation

__all__ = ["FrequencyEvaluation", "frequency_evaluation"]

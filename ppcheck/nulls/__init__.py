"""Null hypotheses as PyMC models, and `compare`, which sets their p-values side by side."""

from ppcheck.nulls._base import NullModel
from ppcheck.nulls._compare import compare
from ppcheck.nulls._comparison import Comparison
from ppcheck.nulls._from_model import FromModel
from ppcheck.nulls._imputed_estimate import ImputedEstimate
from ppcheck.nulls._normal_mean import NormalMean
from ppcheck.nulls._two_binomials import TwoBinomials
from ppcheck.nulls._two_means import TwoMeans
from ppcheck.nulls._two_scales import TwoScales

__all__ = [
    "Comparison",
    "FromModel",
    "ImputedEstimate",
    "NormalMean",
    "NullModel",
    "TwoBinomials",
    "TwoMeans",
    "TwoScales",
    "compare",
]

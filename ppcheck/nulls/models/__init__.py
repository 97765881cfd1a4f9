"""The null hypotheses, one a file."""

from ppcheck.nulls.models._from_model import FromModel
from ppcheck.nulls.models._imputed_estimate import ImputedEstimate
from ppcheck.nulls.models._normal_mean import NormalMean
from ppcheck.nulls.models._restricted import Restricted
from ppcheck.nulls.models._two_binomials import TwoBinomials
from ppcheck.nulls.models._two_means import TwoMeans
from ppcheck.nulls.models._two_scales import TwoScales

__all__ = [
    "FromModel",
    "ImputedEstimate",
    "NormalMean",
    "Restricted",
    "TwoBinomials",
    "TwoMeans",
    "TwoScales",
]

"""The causes of misfit, one a file. A new one is a subclass of `Cause`, listed here."""

from ppcheck.diagnosis.causes._cause import Cause, Explanation
from ppcheck.diagnosis.causes.bounded_outcome import BoundedOutcome
from ppcheck.diagnosis.causes.change_point import ChangePoint
from ppcheck.diagnosis.causes.curvature import Curvature
from ppcheck.diagnosis.causes.delayed_effect import DelayedEffect
from ppcheck.diagnosis.causes.group_differences import GroupDifferences
from ppcheck.diagnosis.causes.heavy_tails import HeavyTails
from ppcheck.diagnosis.causes.interaction import Interaction
from ppcheck.diagnosis.causes.light_tails import LightTails
from ppcheck.diagnosis.causes.link import Link
from ppcheck.diagnosis.causes.mixture import Mixture
from ppcheck.diagnosis.causes.nonproportional_hazards import NonproportionalHazards
from ppcheck.diagnosis.causes.nonproportional_odds import NonproportionalOdds
from ppcheck.diagnosis.causes.odd_groups import OddGroups
from ppcheck.diagnosis.causes.omitted_predictor import OmittedPredictor
from ppcheck.diagnosis.causes.outcome_scale import OutcomeScale
from ppcheck.diagnosis.causes.outliers import Outliers
from ppcheck.diagnosis.causes.overdispersion import Overdispersion
from ppcheck.diagnosis.causes.prior_conflict import PriorConflict
from ppcheck.diagnosis.causes.seasonality import Seasonality
from ppcheck.diagnosis.causes.serial_correlation import SerialCorrelation
from ppcheck.diagnosis.causes.skew import Skew
from ppcheck.diagnosis.causes.spatial_correlation import SpatialCorrelation
from ppcheck.diagnosis.causes.underdispersion import Underdispersion
from ppcheck.diagnosis.causes.unequal_spread import UnequalSpread
from ppcheck.diagnosis.causes.varying_parameter import VaryingParameter
from ppcheck.diagnosis.causes.varying_slopes import VaryingSlopes
from ppcheck.diagnosis.causes.volatility_clustering import VolatilityClustering
from ppcheck.diagnosis.causes.zeros import Zeros

_KINDS: list[type[Cause]] = [
    Curvature,
    Interaction,
    OmittedPredictor,
    Link,
    VaryingParameter,
    ChangePoint,
    Seasonality,
    DelayedEffect,
    NonproportionalOdds,
    NonproportionalHazards,
    OutcomeScale,
    BoundedOutcome,
    UnequalSpread,
    VolatilityClustering,
    HeavyTails,
    LightTails,
    Skew,
    Outliers,
    Mixture,
    Overdispersion,
    Underdispersion,
    Zeros,
    GroupDifferences,
    VaryingSlopes,
    OddGroups,
    SerialCorrelation,
    SpatialCorrelation,
    PriorConflict,
]
CAUSES = {cause.name: cause for cause in _KINDS}

__all__ = ["CAUSES", "Cause", "Explanation"]

"""Null hypotheses as PyMC models, and `compare`, which sets their p-values side by side."""

from typing import TYPE_CHECKING

from ppcheck import _lazy

if TYPE_CHECKING:
    from ppcheck.nulls._base import NullModel as NullModel
    from ppcheck.nulls._compare import compare as compare
    from ppcheck.nulls._comparison import Comparison as Comparison
    from ppcheck.nulls._from_model import FromModel as FromModel
    from ppcheck.nulls._imputed_estimate import ImputedEstimate as ImputedEstimate
    from ppcheck.nulls._normal_mean import NormalMean as NormalMean
    from ppcheck.nulls._two_binomials import TwoBinomials as TwoBinomials
    from ppcheck.nulls._two_means import TwoMeans as TwoMeans
    from ppcheck.nulls._two_scales import TwoScales as TwoScales
else:
    __all__ = _lazy.export(
        __name__,
        {
            "ppcheck.nulls._base": ["NullModel"],
            "ppcheck.nulls._compare": ["compare"],
            "ppcheck.nulls._comparison": ["Comparison"],
            "ppcheck.nulls._from_model": ["FromModel"],
            "ppcheck.nulls._imputed_estimate": ["ImputedEstimate"],
            "ppcheck.nulls._normal_mean": ["NormalMean"],
            "ppcheck.nulls._two_binomials": ["TwoBinomials"],
            "ppcheck.nulls._two_means": ["TwoMeans"],
            "ppcheck.nulls._two_scales": ["TwoScales"],
        },
    )

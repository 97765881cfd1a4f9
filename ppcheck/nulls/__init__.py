"""Null hypotheses as PyMC models, and `compare`, which sets their p-values side by side."""

from typing import TYPE_CHECKING

from ppcheck import _lazy

if TYPE_CHECKING:
    from ppcheck.nulls._compare import compare as compare
    from ppcheck.nulls._null_model import NullModel as NullModel
    from ppcheck.nulls._result import Comparison as Comparison
    from ppcheck.nulls.models import FromModel as FromModel
    from ppcheck.nulls.models import ImputedEstimate as ImputedEstimate
    from ppcheck.nulls.models import NormalMean as NormalMean
    from ppcheck.nulls.models import Restricted as Restricted
    from ppcheck.nulls.models import TwoBinomials as TwoBinomials
    from ppcheck.nulls.models import TwoMeans as TwoMeans
    from ppcheck.nulls.models import TwoScales as TwoScales
else:
    __all__ = _lazy.export(
        __name__,
        {
            "ppcheck.nulls._compare": ["compare"],
            "ppcheck.nulls._null_model": ["NullModel"],
            "ppcheck.nulls._result": ["Comparison"],
            "ppcheck.nulls.models": [
                "FromModel",
                "ImputedEstimate",
                "NormalMean",
                "Restricted",
                "TwoBinomials",
                "TwoMeans",
                "TwoScales",
            ],
        },
    )

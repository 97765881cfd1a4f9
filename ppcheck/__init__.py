"""Where a PyMC model misfits, how surprising that is, and whether it matters."""

from typing import TYPE_CHECKING

from ppcheck import _lazy
from ppcheck._version import __version__ as __version__

if TYPE_CHECKING:
    from ppcheck import berger_boos as berger_boos
    from ppcheck import editing as editing
    from ppcheck import hodges_lehmann as hodges_lehmann
    from ppcheck import imputation as imputation
    from ppcheck import inequalities as inequalities
    from ppcheck import nulls as nulls
    from ppcheck import plots as plots
    from ppcheck._warnings import PPCheckWarning as PPCheckWarning
    from ppcheck.diagnosis import Diagnosis as Diagnosis
    from ppcheck.diagnosis import Finding as Finding
    from ppcheck.diagnosis import diagnose as diagnose
    from ppcheck.diagnosis import residuals as residuals
    from ppcheck.frequency import FrequencyEvaluation as FrequencyEvaluation
    from ppcheck.frequency import frequency_evaluation as frequency_evaluation
    from ppcheck.inequalities import Inequalities as Inequalities
    from ppcheck.inequalities import linear_inequalities as linear_inequalities
    from ppcheck.nulls import Comparison as Comparison
    from ppcheck.nulls import compare as compare
    from ppcheck.predictive import Checks as Checks
    from ppcheck.predictive import check as check
    from ppcheck.predictive import check_arrays as check_arrays
    from ppcheck.predictive import correlation as correlation
    from ppcheck.predictive import discrepancy as discrepancy
    from ppcheck.pvalue_interval import _CallablePackage
    from ppcheck.revision import Revision as Revision
    from ppcheck.revision import revise as revise
    from ppcheck.storage import load as load
    from ppcheck.storage import store as store
    from ppcheck.storage import stored as stored

    pvalue_interval: _CallablePackage
else:
    __all__ = ["__version__"]
    __all__ += _lazy.export(
        __name__,
        {
            "ppcheck": [
                "berger_boos",
                "editing",
                "hodges_lehmann",
                "imputation",
                "inequalities",
                "nulls",
                "plots",
                "pvalue_interval",
            ],
            "ppcheck._warnings": ["PPCheckWarning"],
            "ppcheck.diagnosis": ["Diagnosis", "Finding", "diagnose", "residuals"],
            "ppcheck.frequency": ["FrequencyEvaluation", "frequency_evaluation"],
            "ppcheck.inequalities": ["Inequalities", "linear_inequalities"],
            "ppcheck.nulls": ["Comparison", "compare"],
            "ppcheck.predictive": ["Checks", "check", "check_arrays", "correlation", "discrepancy"],
            "ppcheck.revision": ["Revision", "revise"],
            "ppcheck.storage": ["load", "store", "stored"],
        },
    )

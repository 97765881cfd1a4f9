"""Posterior predictive checks: stream replicates through discrepancies, and refer the two."""

from typing import TYPE_CHECKING

from ppcheck import _lazy
from ppcheck.predictive._result import Checks as Checks
from ppcheck.predictive.tails import Values as Values
from ppcheck.predictive.tails import effective_size as effective_size
from ppcheck.predictive.tails import exceedances as exceedances
from ppcheck.predictive.tails import meng_bound as meng_bound

if TYPE_CHECKING:
    from ppcheck.predictive._arrays import check_arrays as check_arrays
    from ppcheck.predictive._check import check as check
    from ppcheck.predictive.discrepancies import correlation as correlation
    from ppcheck.predictive.discrepancies import discrepancy as discrepancy
else:
    # These load PyMC, which a stored result does not need.
    _lazy.export(
        __name__,
        {
            "ppcheck.predictive._arrays": ["check_arrays"],
            "ppcheck.predictive._check": ["check"],
            "ppcheck.predictive.discrepancies": ["correlation", "discrepancy"],
        },
    )

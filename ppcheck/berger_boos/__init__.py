"""P-values maximised over a confidence set for the nuisance parameter (Berger and Boos 1994).

If ``p(theta)`` is a valid p-value when the nuisance parameter is known, then ``beta`` plus its
maximum over a ``1 - beta`` confidence set is valid when it is not. With ``beta=0`` the set is the
whole parameter space, which gives the plain supremum.
"""

from ppcheck.berger_boos._behrens_fisher import behrens_fisher, behrens_fisher_from_stats
from ppcheck.berger_boos._maximize import maximize
from ppcheck.berger_boos._normal_mean import NormalMeanResult, normal_mean
from ppcheck.berger_boos._paired import paired_proportions
from ppcheck.berger_boos._result import BergerBoosResult
from ppcheck.berger_boos._scales import check_scales_size as check_scales_size  # For TwoScales.
from ppcheck.berger_boos._scales import scales
from ppcheck.berger_boos._two_binomials import TwoBinomialsResult, two_binomials

__all__ = [
    "BergerBoosResult",
    "NormalMeanResult",
    "TwoBinomialsResult",
    "behrens_fisher",
    "behrens_fisher_from_stats",
    "maximize",
    "normal_mean",
    "paired_proportions",
    "scales",
    "two_binomials",
]

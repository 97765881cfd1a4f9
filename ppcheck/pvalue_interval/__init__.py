"""How far one p-value can be trusted (Lansky, Casella and McCulloch, 1988).

Call this package itself for a confidence interval for the expected p-value; the arguments are
those of `pvalue_interval.pvalue_interval`. The related functions are its attributes.

>>> import ppcheck
>>> round(ppcheck.pvalue_interval(0.05, test="z").high, 4)
0.3986
>>> round(ppcheck.pvalue_interval.expected_pvalue(2.0, test="t", df=10), 4)
0.0865
"""

import importlib
import inspect
import sys
from types import ModuleType
from typing import TYPE_CHECKING

from ppcheck.pvalue_interval._coverage import coverage
from ppcheck.pvalue_interval._distribution import PValueDistribution, distribution
from ppcheck.pvalue_interval._expected import expected_pvalue, noncentrality
from ppcheck.pvalue_interval._interval import PValueInterval, pvalue_interval
from ppcheck.pvalue_interval._taylor import TaylorCoefficients, taylor_coefficients

__all__ = [
    "PValueDistribution",
    "PValueInterval",
    "TaylorCoefficients",
    "coverage",
    "distribution",
    "expected_pvalue",
    "noncentrality",
    "pvalue_interval",
    "taylor_coefficients",
]


# Importing a subpackage binds its name in the parent, so a function of the same name would be
# overwritten. The package is callable instead.
class _CallablePackage(ModuleType):
    __call__ = staticmethod(pvalue_interval)
    __signature__ = inspect.signature(pvalue_interval)

    if TYPE_CHECKING:
        # No type describes a callable module, so `ppcheck` presents it as one of this class.
        PValueDistribution = PValueDistribution
        PValueInterval = PValueInterval
        TaylorCoefficients = TaylorCoefficients
        coverage = staticmethod(coverage)
        distribution = staticmethod(distribution)
        expected_pvalue = staticmethod(expected_pvalue)
        noncentrality = staticmethod(noncentrality)
        pvalue_interval = staticmethod(pvalue_interval)
        taylor_coefficients = staticmethod(taylor_coefficients)

    def __reduce__(self) -> tuple[object, tuple[str]]:
        # A process pool pickles the callable that it is given.
        return importlib.import_module, (self.__name__,)


sys.modules[__name__].__class__ = _CallablePackage

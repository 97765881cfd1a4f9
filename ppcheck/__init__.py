"""Where a PyMC model misfits, how surprising that is, and whether it matters."""

from importlib import import_module
from typing import Any

from ppcheck._version import __version__

# Names load on first use, so that the classical methods never wait for PyMC or Matplotlib.
_SUBMODULES = (
    "berger_boos",
    "hodges_lehmann",
    "imputation",
    "inequalities",
    "nulls",
    "plots",
    "pvalue_interval",
)
_HOMES = {
    "Checks": "predictive._result",
    "check": "predictive._check",
    "check_arrays": "predictive._arrays",
    "correlation": "predictive._builtins",
    "discrepancy": "predictive._custom",
    "FrequencyEvaluation": "frequency",
    "frequency_evaluation": "frequency",
    "Comparison": "nulls",
    "compare": "nulls",
    "Inequalities": "inequalities",
    "linear_inequalities": "inequalities",
}

__all__ = ["__version__"]
__all__ += [*_SUBMODULES, *_HOMES]


def __getattr__(name: str) -> Any:
    if name in _SUBMODULES:
        return import_module(f"ppcheck.{name}")
    if name in _HOMES:
        return getattr(import_module(f"ppcheck.{_HOMES[name]}"), name)
    raise AttributeError(f"module 'ppcheck' has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted(__all__)

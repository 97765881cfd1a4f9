"""How a result is shown and written. It knows no method, and `figures` alone loads Matplotlib."""

from ppcheck._output._displayed import Displayed
from ppcheck._output._files import atomic_path
from ppcheck._output._numbers import format_interval, format_number, format_pvalue, interval_digits
from ppcheck._output._progress import progress
from ppcheck._output._report import REPORT_PANELS, Provenance, versions
from ppcheck._output._tabulated import Tabulated
from ppcheck._output._view import Item, Plot, View

__all__ = [
    "REPORT_PANELS",
    "Displayed",
    "Item",
    "Plot",
    "Provenance",
    "Tabulated",
    "View",
    "atomic_path",
    "format_interval",
    "format_number",
    "format_pvalue",
    "interval_digits",
    "progress",
    "versions",
]

"""The plots in a report of checks, and how to read them."""

from collections.abc import Iterator
from functools import partial
from typing import TYPE_CHECKING

from ppcheck._output import REPORT_PANELS, Plot
from ppcheck.predictive.plots._discrepancies import draw_discrepancies, draw_null_distributions
from ppcheck.predictive.plots._overview import overview
from ppcheck.predictive.plots._selection import select

if TYPE_CHECKING:
    from ppcheck.predictive._result import Checks


def report_plots(checks: "Checks") -> Iterator[Plot]:
    yield Plot(
        "Overview",
        "Each row is a check. The nearer its marker is to an end, the more the data differ from "
        "what the model produces. Whiskers are two Monte Carlo errors.",
        partial(overview, checks),
    )
    chosen = select(checks, None, None, None, REPORT_PANELS)
    yield Plot(
        "The data beside the model's replicates",
        "Where the model fits, the observed line falls within the histogram, and a scatter "
        "straddles the diagonal. The share in the stronger shade is ppp.",
        partial(draw_discrepancies, checks, chosen, None),
    )
    if checks.null_distribution is not None:
        yield Plot(
            "What ppp looks like when the model is true",
            "The model was refitted to data sets that it had simulated. Calibration ranks the "
            "observed ppp among theirs.",
            partial(draw_null_distributions, checks, chosen, None),
        )

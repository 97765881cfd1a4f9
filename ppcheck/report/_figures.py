"""Which plots a report of each kind of result has, and how to read them."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, NamedTuple

from ppcheck import plots
from ppcheck.plots._canvas import kind_of
from ppcheck.plots._discrepancies import draw_discrepancies, draw_null_distributions
from ppcheck.plots._nuisance import has_profile
from ppcheck.plots._selection import select

_MOST_PANELS = 12


class Plot(NamedTuple):
    heading: str
    caption: str
    # Takes the keyword `figure`.
    draw: Callable[..., Any]


def plots_of(result: Any) -> Iterator[Plot]:
    for kind in kind_of(result) & _BY_KIND.keys():
        yield from _BY_KIND[kind](result)


def _checks(checks: Any) -> Iterator[Plot]:
    yield Plot(
        "Overview",
        "Each row is a check. The nearer its marker is to an end, the more the data differ from "
        "what the model produces. Whiskers are two Monte Carlo errors.",
        partial(plots.overview, checks),
    )
    chosen = select(checks, None, None, None, _MOST_PANELS)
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


def _comparison(comparison: Any) -> Iterator[Plot]:
    yield Plot(
        "One hypothesis, several p-values",
        "p(θ) is the p-value if the nuisance parameter θ were known. plug_in takes it at the "
        "estimate, and berger_boos adds beta to its maximum over the confidence set. A posterior "
        "predictive p-value averages the curve of its own discrepancy over the posterior.",
        partial(plots.comparison, comparison),
    )


def _berger_boos(test: Any) -> Iterator[Plot]:
    if has_profile(test):
        yield Plot(
            "The p-value over the nuisance parameter",
            "p(θ) is the p-value if the nuisance parameter θ were known. The test adds beta to its "
            "maximum over the confidence set.",
            partial(plots.nuisance, test),
        )


def _inequalities(result: Any) -> Iterator[Plot]:
    yield Plot(
        "The contrasts",
        "The inequalities are established when every marker lies in one and the same shaded cell.",
        partial(plots.inequalities, result),
    )
    if len(result.z) > 1:
        yield Plot(
            "The rejection region",
            "The inequalities are established when the marker lies in a shaded square.",
            partial(plots.inequality_region, result),
        )


def _pooled(result: Any) -> Iterator[Plot]:
    yield Plot(
        "The estimates",
        "Each interval allows for the missing data. fmi is the fraction of missing information.",
        partial(plots.pooled, result),
    )


def _frequency(evaluation: Any) -> Iterator[Plot]:
    names = list(dict.fromkeys(evaluation.pvalues.columns.get_level_values(0)))
    some = f" Shown: the first {_MOST_PANELS} of {len(names)} checks." * (len(names) > _MOST_PANELS)
    yield Plot(
        "Rejection rates",
        "When the null is true, a curve below the band is conservative and one above it rejects "
        f"too often. When it is false, the higher curve has more power.{some}",
        partial(plots.rejection_rates, evaluation, names[:_MOST_PANELS]),
    )


_BY_KIND: dict[str, Callable[[Any], Iterator[Plot]]] = {
    "Checks": _checks,
    "Comparison": _comparison,
    "BergerBoosResult": _berger_boos,
    "Inequalities": _inequalities,
    "Pooled": _pooled,
    "FrequencyEvaluation": _frequency,
}

"""The result of `compare`, which is read wholly from its idata."""

import copy
from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import xarray as xr

from ppcheck import storage
from ppcheck._output import (
    Displayed,
    Plot,
    Provenance,
    View,
    format_interval,
    format_number,
    format_pvalue,
)
from ppcheck.nulls._analysis import LOWER_BOUND, UNRESOLVED, Bounds, ExpectedPvalue

if TYPE_CHECKING:
    from ppcheck._output.figures import Drawn

GROUP = "ppcheck_comparison"
_SAMPLED = ("posterior", "sample_stats", "observed_data", "constant_data")

_RANGES_SHOWN = 4
_MEANINGS = {
    "exact": "exact: a true null is rejected at level alpha with probability at most alpha.",
    "asymptotic": "asymptotic: the size tends to alpha in large samples, and can exceed it.",
    "approximate": "approximate: the confidence set is asymptotic, and its search is finite.",
    LOWER_BOUND: "lower bound: in so many dimensions the search can fall short of the supremum.",
    "Bayesian": "Bayesian: a posterior probability, not uniform under the null.",
}


class Comparison(Displayed):
    """Bayesian and frequentist p-values of one null hypothesis, as `ppcheck.compare` returns them.

    Attributes
    ----------
    idata : InferenceData or DataTree
        The posterior, with the results in groups whose names start with "ppcheck_comparison".
    conditional_variance : float
        Meng's V_p, the posterior variance of the conditional p-value.
    confidence_set : dict
        The range of each nuisance parameter over which the Berger-Boos row maximises.
    least_departure : float or None
        The departure from the null is at least this large, with confidence 1 - alpha. It is on
        the scale of the tolerance, and None where no test of a tolerance is defined.
    pvalue_interval : named tuple or None
        For a classical z, t or F row: `method`, `confidence_level`, and the ends `low` and
        `high` of the confidence interval for the expected p-value.
    tolerance : (float, float) or None
        The bounds of the interval null.
    alpha, beta, random_seed
        As given to `compare`. The seed repeats the run, even if none was given.

    Examples
    --------
    >>> import ppcheck
    >>> comparison = ppcheck.compare(ppcheck.nulls.TwoBinomials(14, 47, 48, 283), random_seed=1)
    >>> [round(end, 3) for end in comparison.confidence_set["p"]]
    [0.123, 0.267]
    """

    def __init__(self, idata: storage.IData) -> None:
        self.idata = idata
        self._table, details = storage.load_result(idata, GROUP, "make one with ppcheck.compare")
        self._details = details
        self.alpha: float = details["alpha"]
        self.beta: float = details["beta"]
        self.random_seed: int = details["random_seed"]
        self.conditional_variance: float = details["conditional_variance"]
        self.least_departure: float | None = details["least_departure"]
        self.tolerance = _bounds(details["tolerance"]) if details["tolerance"] else None
        self.confidence_set = {name: _bounds(e) for name, e in details["confidence_set"].items()}
        interval = details["pvalue_interval"]
        self.pvalue_interval = ExpectedPvalue(*interval.values()) if interval else None

    @classmethod
    def from_idata(cls, idata: storage.IData) -> "Comparison":
        """Read a comparison back, say after its idata has been through netCDF or Zarr.

        Examples
        --------
        >>> import ppcheck
        >>> first = ppcheck.compare(ppcheck.nulls.TwoBinomials(7, 15, 12, 15))
        >>> ppcheck.Comparison.from_idata(first.idata).summary().equals(first.summary())
        True
        """
        if "comparison" in storage.stored(idata):
            return storage.load(idata, "comparison")
        return cls(idata)

    @property
    def details(self) -> dict[str, object]:
        """The title, the settings, the notes and the attributes, as plain values for JSON."""
        return copy.deepcopy(self._details)

    def _groups_to_store(self) -> dict[str, xr.Dataset]:
        names = {name: name for name in _SAMPLED} | {
            name[len(GROUP) + 1 :]: name
            for name in storage.group_names(self.idata)
            if name.startswith(GROUP)
        }
        groups = {part: storage.get_group(self.idata, name) for part, name in names.items()}
        return {part: group for part, group in groups.items() if group is not None}

    @classmethod
    def _from_groups(cls, parts: Mapping[str, xr.Dataset], idata: storage.IData) -> "Comparison":
        if "posterior" not in parts:  # The idata is the comparison's own.
            return cls(idata)
        names = {part: part if part in _SAMPLED else f"{GROUP}_{part}" for part in parts}
        groups = {names[part].rstrip("_"): group for part, group in parts.items()}
        return cls(storage.new_idata(groups))

    def summary(self) -> pd.DataFrame:
        """One row per method, with the columns pvalue, error and guarantee.

        `error` is a standard error where the row is simulated, and otherwise the numerical error.

        Examples
        --------
        >>> import ppcheck
        >>> summary = ppcheck.compare(ppcheck.nulls.TwoBinomials(14, 47, 48, 283)).summary()
        >>> print(f"{summary.pvalue.berger_boos:.5f} {summary.guarantee.berger_boos}")
        0.03781 exact
        """
        columns = {name: self._table[name].to_numpy() for name in ("pvalue", "error")}
        index = pd.Index(self._texts("method"), name="method")
        return pd.DataFrame({**columns, "guarantee": self._texts("guarantee")}, index=index)

    def plot(self, **options: Any) -> "Drawn":
        """Draw p(theta) with the posterior, the confidence set and the p-values.

        The options are those of `ppcheck.plots.comparison`.
        """
        from ppcheck.nulls.plots import comparison

        return comparison(self, **options)

    def _texts(self, name: str) -> list[str]:
        return [str(text) for text in self._table[name].to_numpy()]

    def _figures(self) -> Iterable[Plot]:
        from ppcheck.nulls.plots import report_plots

        return report_plots(self)

    def _provenance(self) -> Provenance:
        return Provenance(self.random_seed, self._details.get("versions"), has_command=True)

    def _view(self) -> View:
        summary = self.summary()
        rows = [
            [str(method), format_pvalue(p), _error(error, p), guarantee, basis]
            for (method, p, error, guarantee), basis in zip(
                summary.itertuples(), self._texts("basis"), strict=True
            )
        ]
        return View(
            title=self._details["title"],
            columns=["method", "p-value", "error", "guarantee", "basis"],
            rows=rows,
            text_columns=["method", "guarantee", "basis"],
            verdict=[*self._agreement(summary), *self._departure(summary), *self._repeat(summary)],
            notes=self._notes(summary),
        )

    def _agreement(self, summary: pd.DataFrame) -> list[str]:
        point = summary.drop(["hodges_lehmann", "posterior_predictive_interval"], errors="ignore")
        rejects = point.pvalue <= self.alpha
        lines = [
            f"At {self.alpha:g}, {'every' if rejects.all() else 'no'} method rejects the null."
        ]
        if rejects.any() and not rejects.all():
            others = ", ".join(point.index[~rejects])
            lines = [f"At {self.alpha:g} the methods disagree. These do not reject: {others}."]
        close = summary.index[(summary.pvalue - self.alpha).abs() < 2 * summary.error]
        if len(close):
            lines.append(f"Within two errors of {self.alpha:g}: {', '.join(close)}.")
        return lines

    def _departure(self, summary: pd.DataFrame) -> list[str]:
        words, lines = self._details["departure"], []
        if self.tolerance:
            low, high = self.tolerance
            ends = map(self._with_ratio, format_interval(low, high, 3), self.tolerance)
            span = f"lies between {' and '.join(ends)}"
            if np.isinf([low, high]).any():
                span = "is at most " if np.isinf(low) else "is at least "
                span += self._amount(high if np.isinf(low) else low)
            line = f"The tolerance: {words} {span}."
            if "hodges_lehmann" in summary.index:
                beyond = summary.pvalue.hodges_lehmann <= self.alpha
                line += f" The data {'show' if beyond else 'do not show'} a departure beyond it."
            lines.append(line)
        guarantee = self._details["least_departure_guarantee"]
        confidence = f"With {100 * (1 - self.alpha):g}% confidence ({guarantee})"
        if self.least_departure:
            amount = self._amount(self.least_departure, "a factor of")
            side = {"less": "below", "greater": "above"}.get(self._details["alternative"], "from")
            lines.append(f"{confidence}, {words} is at least {amount} {side} 0.")
        elif self.least_departure is not None:
            lines.append(
                f"{confidence}, the Hodges-Lehmann test cannot show that {words} departs from 0."
            )
        return lines

    def _amount(self, value: float, ratio: str = "") -> str:
        return self._with_ratio(format_number(value, 3), value, ratio)

    def _with_ratio(self, text: str, value: float, ratio: str = "") -> str:
        if name := self._details["departure_ratio"]:
            text += f" ({ratio or name} {format_number(np.exp(value), 3)})"
        return text

    def _repeat(self, summary: pd.DataFrame) -> list[str]:
        if not (interval := self.pvalue_interval):
            return []
        return [
            f"With {100 * interval.confidence_level:g}% confidence "
            f"({summary.guarantee[interval.method]}), a repeat of the study has an expected "
            f"{interval.method} p-value of at most {format_number(interval.high, 3)}."
        ]

    def _notes(self, summary: pd.DataFrame) -> list[str]:
        ranges = ", ".join(
            f"{name} from {' to '.join(format_interval(*ends))}"
            for name, ends in list(self.confidence_set.items())[:_RANGES_SHOWN]
        )
        if (others := len(self.confidence_set) - _RANGES_SHOWN) > 0:
            ranges += f", and {others} more"
        guarantees = set(summary.guarantee)
        spread = format_number(np.sqrt(self.conditional_variance), 2)
        noise = 3 * self._details.get("conditional_variance_error", 0.0)
        varies = self.conditional_variance > noise + 1e-20 * summary.pvalue.posterior_predictive**2
        notes = [
            *self._details["notes"],
            f"The {100 * (1 - self.beta):.10g}% confidence set: {ranges}.",
            *([f"The conditional p-value has a posterior sd of {spread}."] if varies else []),
            *(
                text
                for word, text in _MEANINGS.items()
                if any(g.startswith(word) for g in guarantees)
            ),
        ]
        if UNRESOLVED in guarantees:
            notes.append("unresolved: the draws show only that it is about its error or less.")
        return [*notes, f"Seed {self.random_seed}."]


def _bounds(ends: list[float | str]) -> Bounds:
    low, high = map(float, ends)
    return low, high


def _error(error: float, pvalue: float) -> str:
    """An error that cannot reach the digits shown is left out."""
    return format_number(error, 2) if error > 1e-5 * pvalue else ""

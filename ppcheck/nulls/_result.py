"""The result of `compare`, which is read wholly from its idata."""

import copy
from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
import pandas as pd
import xarray as xr

from ppcheck import _validate, storage
from ppcheck._output import (
    Displayed,
    Plot,
    Provenance,
    View,
    format_interval,
    format_number,
    format_pvalue,
    interval_digits,
)
from ppcheck.nulls._analysis import (
    LOWER_BOUND,
    UNRESOLVED,
    Bounds,
    ExpectedPvalue,
    Reported,
    shown_pvalue,
)
from ppcheck.nulls._estimate import Estimate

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
    estimate : float or None
        Of the one number that the null fixes, and None if there is no such number. For
        `Restricted` it is the maximum likelihood estimate.
    reported : str or None
        The row to report. It depends on the kind of null, and not on the p-values.
    integrated : list of str
        The group effects that were integrated out.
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
        estimate, reported = details.get("estimate"), details.get("reported")
        self._estimate = Estimate(**estimate) if estimate else None
        self._reported = Reported(**reported) if reported else None
        self.estimate = float(self._estimate.value) if self._estimate else None
        self.reported = self._reported.method if self._reported else None
        self.integrated: list[str] = list(details.get("integrated", ()))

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

    def confidence_interval(self, confidence_level: float = 0.95) -> Bounds:
        """The two-sided interval for the number of which `estimate` is the estimate.

        It is Student's for means and normal linear models, Cornfield's exact one for a log odds
        ratio, and from the F distribution for a log ratio of sds. Otherwise it is the asymptotic
        profile-likelihood interval, with the signed root's mean and sd found by simulation.

        Examples
        --------
        >>> import ppcheck
        >>> gains = [1.2, 2.4, 1.3, 1.3, 0.0, 1.0, 1.8, 0.8, 4.6, 1.4]
        >>> comparison = ppcheck.compare(ppcheck.nulls.NormalMean(gains))
        >>> [round(x, 2) for x in (comparison.estimate, *comparison.confidence_interval())]
        [1.58, 0.7, 2.46]
        """
        level = _validate.fraction(confidence_level, "confidence_level")
        if self._estimate is None:
            raise ValueError(
                "this comparison has no estimate: an interval needs a null that fixes one number "
                "which the data determine"
                + ("" if "estimate" in self._details else ", and a run of this release's compare")
            )
        return self._estimate.interval(level)

    def verdict(self) -> Literal["material", "negligible", "undecided"]:
        """Whether the departure is shown to be beyond the tolerance, or within it, or neither.

        The first is Hodges and Lehmann's test and the second two one-sided tests, each at the level
        `alpha`. `FromModel` has only the first.

        Examples
        --------
        >>> import ppcheck
        >>> null = ppcheck.nulls.NormalMean([1.2, 2.4, 1.3, 1.3, 0.0, 1.0, 1.8, 0.8, 4.6, 1.4])
        >>> [ppcheck.compare(null, tolerance=x).verdict() for x in (0.5, 1.5, 3)]
        ['material', 'undecided', 'negligible']
        """
        if self.tolerance is None:
            raise ValueError("a verdict needs a tolerance: pass tolerance= to ppcheck.compare")
        equivalence = self._details.get("equivalence_pvalue")
        within = equivalence is not None and equivalence <= self.alpha
        beyond = self.summary().pvalue.get("hodges_lehmann", 1.0) <= self.alpha
        return "undecided" if within == beyond else "material" if beyond else "negligible"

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
            [str(method), shown_pvalue(p, guarantee), _error(error, p), guarantee, basis]
            for (method, p, error, guarantee), basis in zip(
                summary.itertuples(), self._texts("basis"), strict=True
            )
        ]
        return View(
            title=self._details["title"],
            columns=["method", "p-value", "error", "guarantee", "basis"],
            rows=rows,
            text_columns=["method", "guarantee", "basis"],
            answer=[*self._answer(summary), *self._tolerance_verdict(summary)],
            verdict=[*self._agreement(summary), *self._departure(summary), *self._repeat(summary)],
            notes=self._notes(summary),
        )

    def _answer(self, summary: pd.DataFrame) -> list[str]:
        if not (reported := self._reported):
            return []
        pvalue = format_pvalue(summary.pvalue[reported.method], 2, "p")
        reason = f"Report the {reported.method} row: {reported.reason}."
        if reported.is_bound:
            pvalue = f"p < {_rounded_up(summary.pvalue[reported.method])}"
            reason += " No simulated data set was as extreme as the data, so it is a bound."
        sides = "" if self._details["alternative"] == "two-sided" else "one-sided "
        test = f"{pvalue} ({sides}{reported.test})"
        if not (estimate := self._estimate):
            rejects = summary.pvalue[reported.method] <= self.alpha
            said = f"The null is {'' if rejects else 'not '}rejected at {self.alpha:g}: {test}."
            return [said, reason]
        limits, value = self.confidence_interval(1 - self.alpha), float(estimate.value)
        low, high = format_interval(*limits, 3)
        point = format_number(value, interval_digits(*limits, 3))
        return [
            f"The estimate of {estimate.name} is {self._with_ratio(point, value)}, with a "
            f"{100 * (1 - self.alpha):g}% confidence interval of {low} to {high} ({estimate.method}"
            f", {estimate.guarantee}). Against {estimate.null:.15g}, {test}.",
            reason,
        ]

    def _tolerance_verdict(self, summary: pd.DataFrame) -> list[str]:
        if not self.tolerance or self._details.get("equivalence_pvalue") is None:
            return []
        beyond = format_pvalue(summary.pvalue.hodges_lehmann, 2, "p")
        within = format_pvalue(self._details["equivalence_pvalue"], 2, "p")
        return {
            "material": [f"The departure is material: beyond the tolerance ({beyond})."],
            "negligible": [f"The departure is negligible: within the tolerance ({within})."],
            "undecided": [
                "It is undecided whether the departure matters: the data show it neither beyond "
                f"the tolerance ({beyond}) nor within it ({within})."
            ],
        }[self.verdict()]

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


def _rounded_up(pvalue: float) -> str:
    unit = 10.0 ** (np.floor(np.log10(pvalue)) - 1)
    return format_number((np.floor(pvalue / unit) + 1) * unit, 2)


def _error(error: float, pvalue: float) -> str:
    """An error that cannot reach the digits shown is left out."""
    return format_number(error, 2) if error > 1e-5 * pvalue else ""

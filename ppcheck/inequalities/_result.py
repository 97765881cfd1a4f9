"""The result of a test of linear inequalities."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from ppcheck._aliases import accepts_fields, alias
from ppcheck._numerics import t_sf
from ppcheck._output import Displayed, Plot, View, format_number, format_pvalue
from ppcheck._validate import Floats, RandomSeed
from ppcheck.inequalities._contrasts import INTERACTION
from ppcheck.inequalities._power import DRAWS, Power, power_of
from ppcheck.inequalities._problem import build_problem
from ppcheck.inequalities._rule import TITLES, Rule, read_rule

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr

    from ppcheck._output.figures import Drawn
    from ppcheck.storage import IData

_CLAIMS = {
    "greater": "every contrast is positive",
    "less": "every contrast is negative",
    "two-sided": "the contrasts all have the same sign",
}


def format_size(size: float, alpha: float) -> str:
    """Four digits, or as many as it takes to show that the size is above alpha."""
    digits = next((n for n in range(4, 12) if float(f"{size:.{n}g}") > alpha), 4)
    return f"{size:.{digits}g}" if size > alpha else f"{size:g}"


@accepts_fields(errors="se", problems="notes")
@dataclass(frozen=True, repr=False, eq=False)
class Inequalities(Displayed):
    """Whether the data establish a set of inequalities. Made by `linear_inequalities`.

    Attributes
    ----------
    reject : bool
        Whether the test rejects the null, and so establishes all the inequalities.
    pvalue : float or None
        None for Berger's tests, which are not nested in alpha and so have no p-value.
    lrt_pvalue : float
        The likelihood-ratio test's p-value, whatever the method.
    statistic : float
        The least favourable z: the smallest, the largest for "less", and for "two-sided" the
        larger of the smallest z and the smallest -z.
    only_added_cells : bool
        Whether one of Berger's tests rejects where the likelihood-ratio test does not.
    size, size_is_bound, size_controlled
        The largest probability of rejecting a true null, whether that figure is only an upper
        bound, and whether it is at most alpha.
    guarantee : str
        What the decision can be trusted for.
    notes : tuple of str
        Each thing that was warned of.
    redundant : tuple of int
        The rows of the given contrasts that were dropped, because the others imply them.
    contrasts, labels, values, se, z, correlation
        For the remaining contrasts: their rows, formulas, estimates, standard errors, ratios of
        the two, and correlation matrix.
    cells : ndarray of shape (cells, 2)
        The test rejects when every z is between the two ends of one row.
    estimates, covariance, names, method, alpha, df, alternative
        The inputs, with defaults resolved.
    var_name : str or None
        The posterior variable. This and the rest are None for a test of arrays.
    posterior_probability, posterior_mcse : float or None
        The share of draws in which the alternative holds, and its Monte Carlo error.
    posterior_by_contrast : ndarray or None
        The share in which each contrast is positive (negative for "less").
    pvalue_mcse : float or None
        The Monte Carlo error of `lrt_pvalue`, from that of the posterior's moments.

    Examples
    --------
    >>> import numpy as np, ppcheck
    >>> result = ppcheck.linear_inequalities([2.0, 3.0], np.eye(2), "signs")
    >>> result.reject, result.statistic, round(result.pvalue, 4)
    (True, 2.0, 0.0228)
    """

    reject: bool
    lrt_pvalue: float
    statistic: float
    only_added_cells: bool
    size: float
    size_is_bound: bool
    size_controlled: bool
    guarantee: str
    notes: tuple[str, ...]
    redundant: tuple[int, ...]
    contrasts: Floats
    labels: tuple[str, ...]
    values: Floats
    se: Floats
    z: Floats
    correlation: Floats
    cells: Floats
    estimates: Floats
    covariance: Floats
    names: tuple[str, ...]
    method: str
    alpha: float
    df: float | None
    alternative: str
    var_name: str | None = None
    posterior_probability: float | None = None
    posterior_mcse: float | None = None
    posterior_by_contrast: Floats | None = None
    pvalue_mcse: float | None = None

    problems = alias("notes")
    errors = alias("se")

    @property
    def pvalue(self) -> float | None:
        """The p-value, which only the likelihood-ratio test has."""
        return self.lrt_pvalue if self.method == "lrt" else None

    @classmethod
    def from_idata(cls, idata: "IData") -> "Inequalities":
        """Read the result that ``extend_inferencedata=True`` stored."""
        from ppcheck.storage import load, load_result

        advice = "run ppcheck.linear_inequalities(idata, ..., extend_inferencedata=True)"
        load_result(idata, "ppcheck_inequalities", advice)
        return load(idata, "inequalities")

    def _groups_to_store(self) -> "dict[str, xr.Dataset]":
        from ppcheck.inequalities._stored import summary_group

        return {"": summary_group(self)}

    @classmethod
    def _from_groups(cls, parts: "Mapping[str, xr.Dataset]", idata: "IData") -> "Inequalities":
        from ppcheck.inequalities._stored import read_fields

        return cls(**read_fields(parts[""]))

    def summary(self) -> "pd.DataFrame":
        """Return a row for each contrast, with its own one-sided p-value."""
        import pandas as pd

        return pd.DataFrame(self._columns(), index=pd.Index(self.labels, name="contrast"))

    def power(
        self, means: ArrayLike, *, draws: int = DRAWS, random_seed: RandomSeed = None
    ) -> Power:
        """Return this test's power at true means of shape (..., p), as `inequalities.power`."""
        problem = build_problem(self.covariance, self.contrasts)
        return power_of(self._rule(), problem, means, draws, random_seed)

    def plot(self, **options: Any) -> "Drawn":
        """Draw each z among the test's cells, as `ppcheck.plots.inequalities` does."""
        from ppcheck.inequalities.plots import inequalities

        return inequalities(self, **options)

    def _rule(self) -> Rule:
        return read_rule(self.method, self.alpha, self.df, self.alternative)

    def _columns(self) -> dict[str, Floats]:
        rule = self._rule()
        sign = -1 if rule.two_sided and self.z.min() < -self.z.max() else rule.sign
        columns = {
            "estimate": self.values,
            "se": self.se,
            "z": self.z,
            "pvalue": np.array([t_sf(sign * z, rule.df) for z in self.z]),
        }
        if self.posterior_by_contrast is not None:
            columns["posterior_probability"] = self.posterior_by_contrast
        return columns

    def _figures(self) -> Iterable[Plot]:
        from ppcheck.inequalities.plots import report_plots

        return report_plots(self)

    def _view(self) -> View:
        columns = self._columns()
        side = "<" if self.alternative == "less" else ">"
        headings = {
            "z": "z" if self.df is None else "t",
            "pvalue": "one-sided p",
            "posterior_probability": f"P({side} 0 | data)",
        }
        formats = {"pvalue": format_pvalue}
        rows = [
            [label, *(formats.get(name, format_number)(x[i]) for name, x in columns.items())]
            for i, label in enumerate(self.labels)
        ]
        subject = f" in {self.var_name}" if self.var_name else ""
        return View(
            title=f"{TITLES[self.method]} of linear inequalities{subject}",
            columns=["contrast", *(headings.get(name, name) for name in columns)],
            rows=rows,
            text_columns=["contrast"],
            verdict=self._verdict(),
            notes=self._notes(),
        )

    def _claim(self) -> str:
        if self.alternative == "two-sided":
            if np.array_equal(self.contrasts, INTERACTION):
                return f"{' and '.join(self.names)} have opposite signs"
            if len(self.labels) == 1:
                return f"{self.labels[0]} is not zero"
        return _CLAIMS[self.alternative]

    def _verdict(self) -> list[str]:
        outcome = "Established" if self.reject else "Not established"
        evidence = format_pvalue(self.lrt_pvalue, 3, "p")
        if self.pvalue_mcse is not None:
            evidence += f" ± {format_number(self.pvalue_mcse, 2)}"
        level = "nominal level" if self.guarantee.startswith("none") else "level"
        claim = f"{outcome} at {level} {self.alpha:g} that {self._claim()}"
        if self.method == "lrt":
            lines = [f"{claim} ({evidence})."]
        else:
            lines = [
                f"{claim}.",
                f"This test has no p-value; the likelihood-ratio test has {evidence}.",
            ]
        if self.only_added_cells:
            lines.append(
                "Only Berger's added cells reject: the statistics are alike rather than large, "
                "which is weak evidence."
            )
        if self.posterior_probability is not None and self.posterior_mcse is not None:
            lines.append(
                f"The posterior probability is {format_number(self.posterior_probability)} "
                f"± {format_number(self.posterior_mcse, 2)}."
            )
        return [*lines, *(f"Warning: {problem}." for problem in self.notes)]

    def _notes(self) -> list[str]:
        bound = "at most " if self.size_is_bound else ""
        notes = [f"Size: {bound}{format_size(self.size, self.alpha)}. Guarantee: {self.guarantee}."]
        if self.df is not None and (self.method != "lrt" or self.alternative == "two-sided"):
            notes.append("The size assumes a known covariance up to one estimated variance.")
        if self.var_name:
            notes.append(
                "The test treats the posterior mean and covariance as an estimate and its "
                "covariance, which needs a nearly normal posterior and a weak prior. "
                "± is the Monte Carlo standard error."
            )
        if not self.reject:
            notes.append("Failing to establish the inequalities is no evidence against them.")
        return notes

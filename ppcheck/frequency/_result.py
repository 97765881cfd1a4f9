"""The result of `frequency_evaluation`."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import pandas as pd

from ppcheck._aliases import accepts
from ppcheck._numerics import clopper_pearson
from ppcheck._output import Displayed, Plot, Provenance, View
from ppcheck._storable import storable
from ppcheck._validate import fraction

if TYPE_CHECKING:
    from ppcheck._output.figures import Drawn, Panels


@storable
@dataclass(frozen=True, repr=False, eq=False)
class FrequencyEvaluation(Displayed):
    """The p-values of many simulated data sets. It prints their rejection rates at 0.05.

    Attributes
    ----------
    pvalues : pandas.DataFrame
        A row for each data set, and a column for each (check, method).
    failed : dict
        By number, the data sets that could not be analysed, with the cause.
    notes : list of str
        Where the data came from, and what went wrong.
    random_seed : int
        It repeats the run.

    Examples
    --------
    >>> import ppcheck
    >>> null = ppcheck.nulls.NormalMean([0.3, -1.2, 0.8, 1.9, 0.4])
    >>> result = ppcheck.frequency_evaluation(null, under="posterior", datasets=10, random_seed=1)
    >>> result.summary(alpha=0.1).columns.tolist()
    ['rate', 'low', 'high']
    """

    pvalues: pd.DataFrame
    failed: dict[int, str]
    notes: list[str]
    random_seed: int

    @property
    def guarantee(self) -> str:
        return "Monte Carlo, with exact binomial intervals"

    @accepts(level="confidence_level")
    def summary(self, alpha: float = 0.05, *, confidence_level: float = 0.95) -> pd.DataFrame:
        """Return the share of data sets with p <= alpha: a size or a power.

        Parameters
        ----------
        alpha : float, default 0.05
        confidence_level : float, default 0.95
            The confidence of the Clopper-Pearson interval, `low` to `high`, around `rate`.
        """
        alpha, confidence_level = (
            fraction(alpha, "alpha"),
            fraction(confidence_level, "confidence_level"),
        )
        hits, total = (self.pvalues <= alpha).sum(), self.pvalues.count()
        low, high = clopper_pearson(hits, total, 1 - confidence_level)
        return pd.DataFrame({"rate": hits / total, "low": low, "high": high}, self.pvalues.columns)

    def plot(self, **options: Any) -> "Drawn | Panels":
        """Draw each rate against the level. The options are those of `plots.rejection_rates`."""
        from ppcheck.frequency.plots import rejection_rates

        return rejection_rates(self, **options)

    def _figures(self) -> Iterable[Plot]:
        from ppcheck.frequency.plots import report_plots

        return report_plots(self)

    def _provenance(self) -> Provenance:
        return Provenance(self.random_seed)

    def _view(self) -> View:
        rows = [
            [check, method, f"{rate:.3f}", f"{low:.3f} to {high:.3f}"]
            for (check, method), rate, low, high in self.summary().itertuples()
        ]
        return View(
            f"Share of {len(self.pvalues):,} data sets with p <= 0.05",
            ["check", "method", "rate", "95% interval"],
            rows,
            text_columns=["check", "method"],
            notes=self.notes,
        )

"""What `diagnose` returns."""

from collections.abc import Hashable, Iterable, Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import pandas as pd

from ppcheck._edits import Edit, NoEdit, apply_edits
from ppcheck._output import Displayed, Item, Plot, Provenance, View
from ppcheck._storable import storable
from ppcheck._tables import Table
from ppcheck._text import printable
from ppcheck.diagnosis._panels import Panel, sentence

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from ppcheck._engine import AnyModel
    from ppcheck._output.figures import AnyFigure, Drawn, Panels

# For the code of a diagnosis that was stored without edits.
_SYMBOLS = (
    "In PyMC's lines, mu is the linear predictor, sigma the scale, y the outcome and data your "
    "table."
)
# Those of which a clean result says why they were not searched.
_COMMON = (
    "curvature",
    "omitted_predictor",
    "group_differences",
    "serial_correlation",
    "seasonality",
    "volatility_clustering",
    "spatial_correlation",
)


def stated_pvalue(pvalue: float, replicates: int) -> str:
    if pvalue < 0.001:
        return "p < 0.001"
    return f"p {'≤' if pvalue * (replicates + 1) < 1.5 else '='} {pvalue:.2g}"


@storable
@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Finding:
    """One cause of misfit, with its evidence, size and remedy.

    Attributes
    ----------
    cause : str
        Such as "curvature" or "overdispersion".
    variable : str
        The observed variable.
    terms : tuple of str
        The predictors, groupings or parameter that it concerns.
    parameter : str or None
        The variable of the model, or the parameter of the likelihood, that it is about.
    where : tuple
        The rows or groups that stand out, the furthest first: labels, or else positions. For a
        change point, the first time or value after it.
    pvalue, pvalue_mcse : float
        Adjusted for the whole search, and its Monte Carlo error. After the first finding it is
        approximate, and allows for those before it.
    gain : float
        The rise in log-likelihood from the change, less a penalty for its parameters and for the
        search. Findings are ranked by it.
    size : float
        How large it is. `size_text` says in what units.
    is_tiny : bool
        Whether it is real, but moves the predictions by less than a tenth of their spread.
    headline, size_text, advice, code : str
        What is wrong, how much, what to change, and the lines that do what `apply` does. They
        turn `model` into the new model, and are empty where no edit is safe.

    Examples
    --------
    >>> import pymc as pm, ppcheck
    >>> with pm.Model():
    ...     y = pm.Poisson("y", pm.Gamma("rate", 2, 0.5), observed=[0, 4, 0, 5, 6, 3, 7] * 9)
    ...     idata = pm.sample(500, chains=2, cores=1, random_seed=1, progressbar=False)
    ...     diagnosis = ppcheck.diagnose(idata, causes="zeros", random_seed=1)
    >>> diagnosis.findings[0].size_text
    'There are 18, where the model expects 1.7...'
    """

    cause: str
    variable: str
    terms: tuple[str, ...]
    where: tuple[Hashable, ...]
    pvalue: float
    pvalue_mcse: float
    gain: float
    size: float
    is_tiny: bool
    headline: str
    size_text: str
    advice: str
    code: str
    _panel: Panel
    parameter: str | None = None
    # None in a finding that was stored before there were edits.
    _edits: tuple[Edit, ...] | None = None
    # Why there is no edit.
    _no_edit: str = ""

    @property
    def remedy(self) -> str:
        """What to change: a sentence, and on the lines below it the PyMC or Bambi code."""
        return f"{self.advice}\n{self.code}" if self.code else self.advice

    def apply(self, model: "AnyModel", data: Table | None = None) -> "AnyModel":
        """Return a new model with this change. The model that is given stays as it is.

        Parameters
        ----------
        model : pymc.Model or bambi.Model
            The one that was diagnosed, or one that other findings have changed.
        data : DataFrame or dict, optional
            The table with the columns that the change needs. By default they have the values that
            were searched.

        Returns
        -------
        pymc.Model or bambi.Model
            With the priors, names, dims, Deterministics, initial values and options of `model`.

        Raises
        ------
        ValueError
            Where no edit is safe, with the reason.
        """
        if self._edits is None:
            raise ValueError(
                "this finding was stored by a release that had no edits: run diagnose again"
            )
        try:
            if not self._edits:
                raise NoEdit(self._no_edit)
            return apply_edits(model, self._edits, data)
        except NoEdit as error:
            raise ValueError(f"this finding cannot be applied, as {error}") from error

    def __repr__(self) -> str:
        return printable(f"<Finding {self.cause}: {self.headline} (p = {self.pvalue:.2g})>")

    def plot(self, ax: "Axes | None" = None, *, figure: "AnyFigure | None" = None) -> "Drawn":
        """Show the misfit in the data, beside the band that a true model would fill.

        Parameters
        ----------
        ax : Axes, optional
        figure : Figure or SubFigure, optional
            Where to draw. Given neither, it makes a pyplot figure.

        Returns
        -------
        What it was given, or else the new Axes.
        """
        from ppcheck.diagnosis._drawing import draw_one

        return draw_one(self._panel, ax=ax, figure=figure)


@storable
@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Diagnosis(Displayed):
    """Why a model misfits, where, and what to change.

    Attributes
    ----------
    pvalue, pvalue_mcse : float
        For the whole search, and its Monte Carlo error. It is at most `alpha` exactly when there
        is a finding.
    findings : tuple of Finding
        The most important first.
    searched : tuple of str
        The causes that were searched.
    not_searched : dict
        Each other cause, with what it would need.
    guarantee : str
    problems : tuple of str
        Reasons to doubt the result, such as chains that have not converged.
    notes : tuple of str
    alpha : float
    replicates, random_seed : int

    Examples
    --------
    >>> import pymc as pm, ppcheck
    >>> with pm.Model():
    ...     y = pm.Poisson("y", pm.Gamma("rate", 2, 0.5), observed=[0, 4, 0, 5, 6, 3, 7] * 9)
    ...     idata = pm.sample(500, chains=2, cores=1, random_seed=1, progressbar=False)
    ...     diagnosis = ppcheck.diagnose(idata, causes="zeros", random_seed=1)
    >>> diagnosis.summary()["cause"].tolist()
    ['zeros']
    """

    pvalue: float
    pvalue_mcse: float
    findings: tuple[Finding, ...]
    searched: tuple[str, ...]
    not_searched: Mapping[str, str]
    guarantee: str
    problems: tuple[str, ...]
    notes: tuple[str, ...]
    alpha: float
    replicates: int
    random_seed: int
    # Each variable and cause that was searched, with its number of candidates and its p-value.
    _tests: tuple[tuple[str, str, int, float], ...]
    # The pictures to show where there is no finding.
    _panels: tuple[Panel, ...] = ()
    _versions: Mapping[str, str] = field(default_factory=dict)
    # Why a clean result says little, if it does, and what it could have shown.
    _caveat: str = ""
    _reach: str = ""

    def summary(self) -> pd.DataFrame:
        """Return a row for each finding, numbered from 1.

        Returns
        -------
        pandas.DataFrame
        """
        names = [
            "cause",
            "variable",
            "terms",
            "where",
            "pvalue",
            "pvalue_mcse",
            "gain",
            "size",
            "is_tiny",
            "headline",
            "size_text",
            "remedy",
            "parameter",
        ]
        rows = [[getattr(finding, name) for name in names] for finding in self.findings]
        return pd.DataFrame(rows, pd.RangeIndex(1, len(rows) + 1, name="finding"), names)

    def plot(
        self, ax: "Panels | None" = None, *, figure: "AnyFigure | None" = None
    ) -> "Drawn | Panels":
        """Draw a panel for each finding, or the standard ones if there is none.

        Parameters
        ----------
        ax : Axes or array of Axes, optional
        figure : Figure or SubFigure, optional
            Where to draw. Given neither, it makes a pyplot figure.

        Returns
        -------
        What it was given, or else the new Figure.
        """
        from ppcheck.diagnosis._drawing import draw_all

        return draw_all([x._panel for x in self.findings] or self._panels, ax=ax, figure=figure)

    def _item(self, number: int, finding: Finding) -> Item:
        lead = ["", "Once that is allowed for: ", "Once those are allowed for: "][min(number, 2)]
        details = [finding.size_text]
        if finding.is_tiny:
            details.append("It is real but tiny: the predictions would hardly change.")
        if abs(finding.pvalue - self.alpha) < 2 * finding.pvalue_mcse:
            details.append(self._borderline(finding.pvalue_mcse))
        reason = [f"There is no edit, as {finding._no_edit}."] if finding._no_edit else []
        heading = (
            f"{number + 1}. {lead}{finding.headline if lead else sentence(finding.headline)} "
            f"({stated_pvalue(finding.pvalue, self.replicates)})."
        )
        return Item(
            heading,
            " ".join([*details, finding.advice, *reason]),
            finding.code,
            _plot(finding._panel),
        )

    def _borderline(self, mcse: float) -> str:
        return (
            f"The p-value is within its Monte Carlo error ({mcse:.1g}) of {self.alpha:g}, so "
            "another seed may differ: use more replicates."
        )

    def _left_out(self, causes: Iterable[str]) -> Iterable[str]:
        names: dict[str, list[str]] = {}
        for name in causes:
            if self.not_searched.get(name, "").startswith("needs "):
                names.setdefault(self.not_searched[name], []).append(name)
        for reason, each in names.items():
            need = "it needs" if len(each) == 1 else "they need"
            yield f"Not searched: {', '.join(each)}, as {need} {reason.removeprefix('needs ')}."

    def _view(self) -> View:
        count, stated = len(self.findings), stated_pvalue(self.pvalue, self.replicates)
        verdict = [*self.problems, f"No misfit found ({stated})."]
        if self._caveat:
            verdict[-1] = f"{self._caveat} Within those limits, no misfit was found ({stated})."
        if count:
            verdict[-1] = (
                f"{count} cause{'s' * (count > 1)} of misfit "
                f"found{', the most important first' * (count > 1)} ({stated} for the whole "
                "search)."
            )
        elif self.pvalue - self.alpha < 2 * self.pvalue_mcse:
            verdict.append(self._borderline(self.pvalue_mcse))
        if not count:
            verdict += filter(None, [self._reach, *self._left_out(_COMMON)])
        rest = [name for name in self.not_searched if count or name not in _COMMON]
        rows = [
            [name, cause, f"{size:,}", f"{pvalue:.3f}"] for name, cause, size, pvalue in self._tests
        ]
        notes = [
            *(
                [_SYMBOLS]
                if any("pm." in x.code and x._edits is None for x in self.findings)
                else []
            ),
            f"Searched: {', '.join(self.searched)}.",
            *([f"Not searched: {', '.join(rest)}."] if rest else []),
            *self.notes,
            f"Guarantee: {self.guarantee}.",
        ]
        variables = ", ".join(dict.fromkeys(row[0] for row in self._tests))
        return View(
            f"Diagnosis of {variables}",
            ["variable", "cause", "candidates", "p-value"],
            rows,
            text_columns=["variable", "cause"],
            verdict=verdict,
            notes=notes,
            items=[self._item(number, finding) for number, finding in enumerate(self.findings)],
            table_heading="What was searched",
            table_caption=(
                "These p-values are of the model as it was fitted, so one cause can lower those "
                "of others."
            ),
        )

    def _figures(self) -> Iterable[Plot]:
        return () if self.findings else map(_plot, self._panels)

    def _provenance(self) -> Provenance:
        return Provenance(self.random_seed, self._versions, has_command=True)


def _plot(panel: Panel) -> Plot:
    def draw(figure: "AnyFigure") -> None:
        from ppcheck.diagnosis._drawing import draw_one

        draw_one(panel, figure=figure)

    return Plot(sentence(panel.title), panel.description, draw)

"""What `revise` returns."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, NamedTuple

import pandas as pd

from ppcheck._columns import in_words
from ppcheck._edits import Edit, apply_edits
from ppcheck._output import Displayed, Item, Plot, Provenance, View, format_interval, format_number
from ppcheck._storable import storable
from ppcheck._tables import Table
from ppcheck.diagnosis import Diagnosis, Finding, Panel, sentence, stated_pvalue

if TYPE_CHECKING:
    from ppcheck._engine import AnyModel
    from ppcheck._output.figures import AnyFigure
    from ppcheck.storage import IData

_MOST_IN_WORDS = 6


@storable
class Change(NamedTuple):
    """A quantity's posterior mean and 95% interval, in the first model and in the revised one."""

    name: str
    # Whether it is a predictor's average marginal effect, and not a variable of the model.
    is_effect: bool
    before: float
    before_lower: float
    before_upper: float
    after: float
    after_lower: float
    after_upper: float
    verdict: str
    tolerance: float

    def in_words(self) -> str:
        old, new = (
            "{} ({} to {})".format(format_number(x, 3), *format_interval(low, high, 3))
            for x, low, high in (self[2:5], self[5:8])
        )
        what = f"The effect of {self.name}" if self.is_effect else self.name
        ending = (
            "too close to the tolerance to call"
            if self.verdict == "undecided"
            else f"a {self.verdict} change"
        )
        if self.verdict == "material" and abs(self.after - self.before) <= self.tolerance:
            ending += " in its interval"
        return f"{what} was {old}, and is {new}: {ending}."


@storable
@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Revision(Displayed):
    """A better model, its fit, and what it does to the conclusions.

    Attributes
    ----------
    model : pymc.Model or bambi.Model
    idata : InferenceData or DataTree
        The revised model and its fit, with `log_likelihood`. If nothing changed, they are the
        objects that were given. After an interruption `idata` is None. Neither is stored with the
        result, and in one that was loaded both are None: use `apply`.
    steps : tuple of Finding
        Those that were applied, in order.
    diagnosis : Diagnosis or None
        Of the revised model. None after an interruption.
    code : str
        The lines that turn the first model into the revised one.
    elpd_gain, elpd_gain_se : float
        The rise in the expected log predictive density by PSIS-LOO, and its standard error.
    notes : tuple of str
    random_seed : int

    Examples
    --------
    >>> import pymc as pm, ppcheck
    >>> with pm.Model():
    ...     y = pm.Poisson("y", pm.Gamma("rate", 2, 0.5), observed=[2, 4, 1, 5, 3, 3, 2, 0] * 4)
    ...     idata = pm.sample(500, chains=2, cores=1, random_seed=1, progressbar=False)
    ...     revision = ppcheck.revise(idata, causes="overdispersion", random_seed=1)
    >>> revision.steps, revision.idata is idata
    ((), True)
    """

    steps: tuple[Finding, ...]
    diagnosis: Diagnosis | None
    code: str
    elpd_gain: float
    elpd_gain_se: float
    notes: tuple[str, ...]
    random_seed: int
    _gains: tuple[float, ...] = ()
    _changes: tuple[Change, ...] = ()
    # For each step, its misfit in the first model and in the revised one.
    _pictures: tuple[tuple[Panel, Panel], ...] = ()
    _edits: tuple[Edit, ...] = ()
    _versions: Mapping[str, str] = field(default_factory=dict)
    model: "AnyModel | None" = field(default=None, init=False)
    idata: "IData | None" = field(default=None, init=False)

    def _holding(self, model: "AnyModel", idata: "IData | None") -> "Revision":
        vars(self).update(model=model, idata=idata)
        return self

    def apply(self, model: "AnyModel", data: Table | None = None) -> "AnyModel":
        """Return a new model with all the steps, as `Finding.apply` does for one.

        Parameters
        ----------
        model : pymc.Model or bambi.Model
        data : DataFrame or dict, optional

        Returns
        -------
        pymc.Model or bambi.Model
        """
        return apply_edits(model, self._edits, data)

    def changes(self) -> pd.DataFrame:
        """Return each quantity before and after, with the verdict on its change.

        Returns
        -------
        pandas.DataFrame
            Indexed by name. It has the posterior means `before` and `after`, their 95% intervals,
            the `tolerance`, and a `verdict` of "material", "negligible" or "undecided".
        """
        if self.diagnosis is None:
            raise ValueError("the revision was interrupted before its model was sampled")
        table = pd.DataFrame(self._changes, columns=Change._fields).drop(columns="is_effect")
        return table.set_index("name").rename_axis("quantity")

    @property
    def guarantee(self) -> str:
        """What the numbers guarantee."""
        return next(x for x in self.notes if x.startswith("Guarantee")).partition(": ")[2]

    def summary(self) -> pd.DataFrame:
        """Return a row for each step, numbered from 1.

        Returns
        -------
        pandas.DataFrame
            `gain` is an asymptotic estimate of the step's rise in expected log predictive density.
        """
        names = ["cause", "variable", "terms", "parameter", "headline", "advice"]
        rows = [[getattr(step, name) for name in names] for step in self.steps]
        table = pd.DataFrame(rows, pd.RangeIndex(1, len(rows) + 1, name="step"), names)
        return table.assign(gain=self._gains)

    def plot(self, *, figure: "AnyFigure | None" = None) -> "AnyFigure":
        """Draw each step's gain, the quantities before and after, and each misfit before and after.

        Parameters
        ----------
        figure : Figure or SubFigure, optional
            Where to draw. By default, a new pyplot figure.

        Returns
        -------
        Figure or SubFigure
        """
        from ppcheck.revision._drawing import draw_all

        return draw_all(self, figure)

    def _verdict(self) -> Iterable[str]:
        count = len(self.steps)
        changes = "1 change" if count == 1 else f"{count} changes"
        if self.diagnosis is None:
            yield f"Interrupted, with {changes} chosen. The new model is not sampled or checked."
        elif count:
            yield (
                f"{changes} {'raises' if count == 1 else 'raise'} the expected log predictive "
                f"density by {format_number(self.elpd_gain, 2)} "
                f"(se {format_number(self.elpd_gain_se, 2)})."
            )
        else:
            yield "The model is unchanged."
        for number, (step, gain) in enumerate(zip(self.steps, self._gains, strict=True), 1):
            advice = step.advice.split(", unless")[0].rstrip(".")
            yield f"{number}. {sentence(step.headline)}. {advice} ({gain:+,.0f})."
        if (diagnosis := self.diagnosis) is None:
            return
        yield from diagnosis.problems
        stated = stated_pvalue(diagnosis.pvalue, diagnosis.replicates)
        if diagnosis.findings:
            yield f"Misfit remains ({stated}): {'; '.join(x.headline for x in diagnosis.findings)}."
        else:
            outcome = "remains" if count else "was found"
            yield f"{diagnosis._caveat} No misfit {outcome} ({stated}).".lstrip()
        moved = [x for x in self._changes if x.verdict != "negligible"] if count else []
        yield from (x.in_words() for x in sorted(moved, key=lambda x: x.verdict)[:_MOST_IN_WORDS])
        if len(moved) > _MOST_IN_WORDS:
            yield f"{len(moved) - _MOST_IN_WORDS} more may have changed: see changes()."
        if count and (still := [x.name for x in self._changes if x.verdict == "negligible"]):
            yield f"The change is negligible for {in_words(still)}."

    def _view(self) -> View:
        rows = [
            [
                x.name,
                *(
                    f"{format_number(a, 3)} ({' to '.join(format_interval(b, c, 3))})"
                    for a, b, c in (x[2:5], x[5:8])
                ),
                x.verdict,
            ]
            for x in self._changes
        ]
        items = []
        if self.steps:
            plot = Plot("The gain of each step", "By the working model.", self._draw("gains"))
            items = [
                Item("The revised model", "These lines make it from the first.", self.code, plot)
            ]
        return View(
            "Revision",
            ["quantity", "before (95%)", "after (95%)", "change"],
            rows,
            text_columns=["quantity"],
            verdict=list(self._verdict()),
            notes=self.notes,
            items=items,
            table_heading="Before and after",
            table_caption="Posterior means. A predictor's is its average marginal effect.",
        )

    def _draw(self, part: str, number: int = 0) -> Callable[..., object]:
        def draw(figure: "AnyFigure") -> object:
            from ppcheck.revision._drawing import draw_part

            return draw_part(self, part, number, figure)

        return draw

    def _figures(self) -> Iterable[Plot]:
        if self.steps and self._changes:
            caption = "Each row is scaled to its own tolerance, which is the grey band."
            yield Plot("The quantities before and after", caption, self._draw("changes"))
        for number, (before, after) in enumerate(self._pictures):
            caption = f"Before: {before.description} After: {after.description}"
            yield Plot(sentence(self.steps[number].headline), caption, self._draw("misfit", number))

    def _provenance(self) -> Provenance:
        return Provenance(self.random_seed, self._versions, has_command=True)

"""One step of the forward search: a response, with the findings so far allowed for."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from ppcheck._edits import AddTerm, Basis, Carried, Column, Edit, Term, rounded
from ppcheck._engine import LINKS, Family, Likelihood, ObservedOrReplicated, Subset, standard_normal
from ppcheck._output import format_number
from ppcheck._validate import Floats
from ppcheck.diagnosis._extending import Trial, extended, has_free_scale
from ppcheck.diagnosis._residuals import Residuals
from ppcheck.diagnosis._response import Response
from ppcheck.diagnosis._scans import Span
from ppcheck.diagnosis._structure import Structure
from ppcheck.diagnosis._working_model import Design, Outcome, WorkingModel

# The prior sd of a standardised term: in another predictor than the location's, and at most on a
# link that has no units.
_PRIOR_SD_ELSEWHERE, _WIDEST_WITHOUT_UNITS = 0.7, 2.0


@dataclass
class Replicates:
    """Some of a response's refitted replicates, which give the pictures their bands.

    Each array has the shape (replicates, observations), and `residuals` a first axis of categories.
    """

    residuals: np.ndarray
    values: np.ndarray
    # Each value less its fitted mean.
    errors: np.ndarray
    effects: dict[str, np.ndarray]


@dataclass
class ForwardStep:
    response: Response
    model: WorkingModel
    structure: Structure
    replicates: Replicates
    # The causes and terms of this response's earlier findings.
    earlier: tuple[str, ...] = ()
    terms: tuple[str, ...] = ()
    notes: list[str] = field(default_factory=list)

    @property
    def name(self) -> str:
        return self.response.name

    @property
    def outcome(self) -> Outcome:
        return self.model.outcomes[self.name]

    @property
    def likelihood(self) -> Likelihood:
        return self.model.likelihoods[self.name]

    @property
    def family(self) -> Family:
        return self.likelihood.family

    @property
    def has_free_scale(self) -> bool:
        return has_free_scale(self.model, self.name)

    @cached_property
    def information(self) -> Floats:
        return self.model.information(self.name, self.outcome.location_keys[0])

    @cached_property
    def span(self) -> Span:
        return Span(
            self.model, self.outcome.design(self.outcome.location_keys[0]), self.information
        )

    def span_of(self, key: str) -> Span:
        """For another linear predictor than the location's, with a constant, and equal weights."""
        ones = np.ones((self.response.size, 1))
        model = self.model.with_columns(self.name, [key], ones)
        return Span(model, model.outcomes[self.name].design(key), 1.0 * self.outcome.kept)

    def residualize(self, columns: Floats) -> Floats:
        return self.span.residualize(self.outcome.whitened(columns))

    @cached_property
    def residuals(self) -> Residuals:
        outcome, refits = self.outcome, self.response.refits
        effects = refits.effect_scores(refits.side)
        return Residuals(self.likelihood, outcome.y, outcome.kept, effects, outcome.sensitivities)

    @cached_property
    def predictor(self) -> Column:
        """The location's linear predictor, or for a stand-in the fitted mean."""
        values = self.likelihood.location[0]
        if not self.outcome.is_read:
            centre = self.response.refits.centre(self.response.whole)
            values = values if centre is None or len(centre) != len(values) else centre
        link = self.likelihood.link
        scale = "" if link == "identity" else f" ({link} scale)"
        return Column(f"fitted {self.name}{scale}", values, "fitted")

    @cached_property
    def fitted(self) -> Column:
        """Without group effects, which are shrunk and so go with the residuals in any model."""
        if not self.span.has_effects:
            return self.predictor
        name = self.predictor.name.replace(self.name, f"{self.name} without group effects", 1)
        return Column(name, self.span.without_effects(self.predictor.values), "fitted")

    @property
    def mean_varies(self) -> bool:
        values = self.fitted.values
        least = 1e-6 * np.abs(values).max() + 1e-3 * self.information.mean() ** -0.5
        return self.response.kind != "nominal" and bool(np.ptp(values) > least)

    @cached_property
    def prior_sd(self) -> float:
        """Twice the sd of the working response, which is the outcome on the scale of the link."""
        noise = self.residuals.values[0].std() / np.sqrt(self.information.mean())
        width = 2 * np.hypot(self.likelihood.location.std(), noise)
        if self.likelihood.link.startswith(("identity", "inverse", "softplus")):
            return rounded(width, 1)
        return rounded(np.clip(width, 1, _WIDEST_WITHOUT_UNITS), 1)

    def add(self, term: Term, parameter: str | None = None) -> AddTerm:
        """The edit that adds a term, by default to the location."""
        parameter = parameter or self.family.location
        is_separate = parameter == "cutpoints" or self.family.support == "nominal"
        count = len(self.likelihood.keys(parameter)) if is_separate else 0
        return AddTerm(self.name, parameter, term, count, parameter == self.family.location)

    def term(
        self, shape: str, *columns: Column, parameter: str | None = None, **options: object
    ) -> AddTerm:
        sd = self.prior_sd if parameter is None else _PRIOR_SD_ELSEWHERE
        if shape == "log":
            sd = rounded(sd / min(np.log(columns[0].values).std(), 1), 1)
        return self.add(Basis(shape, columns, sd, options), parameter)  # type: ignore[arg-type]

    def carried(self, link: str, centre: float, *, name: str | None = None) -> Carried:
        """The location under another link, with the same value and slope at `centre`.

        `name` is the link's in the new family, where that is of the outcome's logarithm.
        """
        old, new = LINKS[self.likelihood.link], LINKS[link]
        at = np.array([[centre]])
        before, after = old.forward(at), new.forward(at)
        factor = rounded((old.derivative(before) / new.derivative(after)).item())
        return Carried(
            self.family.location, name or link, factor, round((after - factor * before).item(), 3)
        )

    def tried(self, *edits: Edit, start: Mapping[str, float] = {}) -> Trial:
        trial = Trial((), self.model, 0.0)
        for edit in edits:
            trial = extended(trial, edit, start)
        return trial

    def tried_in_mean(self, *edits: Edit) -> Trial:
        """The gain is halved where the terms mostly fit one far row, which is then an outlier."""
        trial = self.tried(*edits)
        moved = trial.model.likelihoods[self.name].location - self.likelihood.location
        change, gain = self.information * moved[0] ** 2, trial.model.logp - self.model.logp
        if not change.max() > 0.1 * change.sum() or trial.gain < 0:
            return trial
        kept = self.outcome.kept & (change < change.max())
        before, after = (
            x.with_outcome(self.name, kept=kept).fitted().logp for x in (self.model, trial.model)
        )
        return trial._replace(gain=trial.gain / 2) if after - before < 0.25 * gain else trial

    def with_columns(self, model: WorkingModel, columns: Floats) -> WorkingModel:
        """The fit with free coefficients on more columns, which no edit need stand for."""
        outcome, basis = model.outcomes[self.name], self.residualize(columns)
        keys, basis = outcome.location_keys, basis * np.sqrt(len(basis))
        for shared in [[key] for key in keys] if self.family.support == "nominal" else [keys]:
            model = model.with_columns(self.name, shared, basis, 5 * self.prior_sd)
        return model.fitted()

    def keep(self, residuals: Residuals, side: ObservedOrReplicated, slots: np.ndarray) -> None:
        """Store those of a block of replicates that have a slot."""
        rows, slots, kept = slots >= 0, slots[slots >= 0], self.replicates
        kept.residuals[:, slots] = residuals.by_category[:, rows]
        if self.response.kind != "nominal":
            values = side.sample(Subset(self.response.whole)).values[rows]
            kept.values[slots] = values
            if self.outcome.is_read:
                kept.errors[slots] = values - residuals.likelihood.mean()[rows]
        for name, scores in residuals.effects.items():
            kept.effects[name][slots] = scores[rows]

    def at(self, model: WorkingModel) -> "ForwardStep":
        return replace(self, model=model, notes=[])

    def on_residuals(self) -> "ForwardStep":
        """With a normal stand-in for the quantile residuals, for a change that has no family."""
        outcome = self.outcome
        if not outcome.is_read:
            return self
        base, y = standard_normal(self.likelihood.residuals(outcome.y))
        design = outcome.design(outcome.location_keys[0]).times(np.sqrt(self.information))
        base = base.moved({"mu": -design.matrix @ self.model.coefficients[design.index]})
        slopes = {k: x * np.sqrt(self.information) for k, x in outcome.sensitivities.items()}
        designs: dict[str, Design] = {"mu": design}
        model = self.model.with_outcome(
            self.name,
            y=y,
            base=base,
            designs=designs,
            is_read=False,
            coupling={},
            sensitivities=slopes,
        )
        if self.has_free_scale:
            model = model.with_columns(self.name, ["sigma"], np.ones((self.response.size, 1)))
        return self.at(model.fitted())

    def shift(self, model: WorkingModel) -> tuple[float, str]:
        """How far a change moves the fitted means, and a sentence that says so."""
        before, after, kind = self.likelihood, model.likelihoods[self.name], self.response.kind
        if kind == "nominal":
            change = np.abs(after.probabilities() - before.probabilities()).max(axis=-1)
        else:
            change = np.abs(after.mean() - before.mean())
        change = change[0, self.outcome.kept]
        typical, what = float(np.sqrt(np.mean(change**2))), self.name
        if self.outcome.is_read and kind in ("binary", "nominal", "ordinal"):
            what = f"mean category of {self.name}" if kind == "ordinal" else "probability"
        unit = "" if self.outcome.is_read else " standard deviations"
        return typical, (
            f"The fitted {what} is off by {format_number(typical, 2)}{unit} in a typical row, and "
            f"by up to {format_number(change.max(), 2)}."
        )

    @property
    def on_link_scale(self) -> str:
        """The words that follow a size in the linear predictor."""
        if not self.outcome.is_read:
            return " standard deviations"
        return "" if self.likelihood.link == "identity" else f" on the {self.likelihood.link} scale"

"""Some groups lie far from the rest, or the effects are not normal."""

from collections.abc import Sequence
from itertools import product
from typing import TypeAlias

import numpy as np
from scipy import sparse

from ppcheck._columns import in_words
from ppcheck._edits import SetPrior
from ppcheck._engine import Observed
from ppcheck._validate import Floats
from ppcheck.diagnosis._extending import Trial
from ppcheck.diagnosis._pictures import banded, in_order
from ppcheck.diagnosis._residuals import Residuals
from ppcheck.diagnosis._response import plain
from ppcheck.diagnosis._working_model import Matrix, WorkingModel
from ppcheck.diagnosis.causes._cause import Cause, Explanation
from ppcheck.diagnosis.causes.outliers import gain_from_setting_aside

# An array of effects, and what is odd about it.
Oddity: TypeAlias = tuple[Observed, str]
_FEWEST_GROUPS = 6


class OddGroups(Cause[Oddity]):
    name, needs = "odd_groups", "group effects for six groups or more"
    settled_by = ("odd_groups",)

    def propose(self) -> Sequence[Oddity]:
        refits, step = self.response.refits, self.step
        linearised, self.spreads = refits.linearised, {}
        if linearised is None:
            return []
        self.design = step.outcome.design(step.outcome.location_keys[0])
        information = np.zeros(len(step.model.coefficients))
        information[self.design.index] = (self.design.matrix**2).T @ step.information
        for effect in refits.effects:
            place = linearised.places[linearised.space.model[effect.latent]]
            seen, prior = information[place], linearised.effect_precision.diagonal()[place]
            if effect.data.size >= _FEWEST_GROUPS and seen.any():
                # An estimate is shrunk, and varies less than the effect, the fewer rows it has.
                reliability = seen / (seen + prior + 1e-300)
                if len(reliability) != effect.data.size:
                    reliability = np.full(effect.data.size, reliability.mean())
                self.spreads[effect] = np.sqrt(np.maximum(reliability, 0.05 * reliability.max()))
        return list(product(self.spreads, ("furthest", "skew")))

    def _standardised(self, scores: Floats, effect: Observed) -> Floats:
        z = scores / self.spreads[effect]
        z = z - z.mean(axis=1, keepdims=True)
        return z / np.sqrt((z**2).mean(axis=1, keepdims=True) + 1e-300)

    def statistics(self, residuals: Residuals) -> Floats:
        columns = []
        for effect in self.spreads:
            z = self._standardised(residuals.effects[effect.name], effect)
            columns += [np.abs(z).max(axis=1), np.abs((z**3).mean(axis=1))]
        return np.column_stack(columns)

    def explain(self, candidate: Oddity) -> Explanation:
        step, (effect, _) = self.step, candidate
        scores = np.vstack(
            [step.residuals.effects[effect.name], step.replicates.effects[effect.name]]
        )
        table = self._standardised(scores, effect)
        z = table[0] - np.median(table[0])
        odd, gain = gain_from_setting_aside(z, max(1, min(len(z) // 8, 20)), True)
        distance = float(z[odd[0]] / np.delete(z, odd).std())
        # By a normal approximation, the gain from a skewed distribution for the effects.
        gain = max(gain, len(z) * min(np.mean(table[0] ** 3) ** 2, 2) / 12 - 1)
        name, labels = self._groups(effect)
        picture = banded(
            "groups", name, f"standardised {effect.name}", "estimate", np.arange(len(z)), table
        )
        picture = in_order(picture, labels, np.argsort(np.argsort(table[0]))[odd])
        which = in_words(list(labels[odd]))
        assert self.response.refits.linearised is not None
        rv = self.response.refits.linearised.space.model[effect.latent]
        is_normal = getattr(rv.owner.op, "name", None) == "normal"
        edit = SetPrior(step.name, rv.name, "StudentT", {"nu": 3})
        return Explanation(
            trial=Trial((edit,), self._freed(effect, odd), gain),
            no_edit="" if is_normal else "the effects' prior is not a plain normal one",
            parameter=effect.name,
            terms=(name,),
            where=tuple(labels[odd]),
            headline=f"{name} {which} {'is' if len(odd) == 1 else 'are'} far from the other groups",
            size=(
                distance,
                (
                    f"Its {effect.name} lies {abs(distance):.1f} standard deviations "
                    f"{'above' if distance > 0 else 'below'} the others."
                ),
            ),
            advice="Look for what sets it apart, or give the effects heavier tails.",
            panel=lambda: picture,
            is_tiny=False,
        )

    def _groups(self, effect: Observed) -> tuple[str, np.ndarray]:
        """The grouping's name and labels: the effect's own, or else those of its rows."""
        labels = np.fromiter(
            (plain(effect.entry_label(k)) for k in range(effect.data.size)), dtype=object
        )
        name = str(effect.dims[0] if effect.dims else "group").removesuffix("__factor_dim")
        columns = self._columns(effect)
        for grouping in self.step.structure.groupings if columns is not None else ():
            assert columns is not None
            assert grouping.levels is not None
            shared = sparse.csr_array(abs(columns).T @ grouping.indicators())
            if shared.nnz == len(labels) == len(grouping.levels):
                if all(x is None for x in effect.labels):
                    labels = np.fromiter(
                        map(plain, grouping.levels[shared.argmax(axis=1)]), dtype=object
                    )
                return grouping.name, labels
        return name, labels

    def _columns(self, effect: Observed) -> Matrix | None:
        """How each group's effect moves the rows, if each is a coordinate of its own."""
        linearised = self.response.refits.linearised
        assert linearised is not None
        place = linearised.places[linearised.space.model[effect.latent]]
        own = np.flatnonzero((self.design.index >= place.start) & (self.design.index < place.stop))
        return self.design.matrix[:, own] if len(own) == effect.data.size else None

    def _freed(self, effect: Observed, odd: np.ndarray) -> WorkingModel:
        """The model in which the odd groups are not shrunk."""
        columns, step = self._columns(effect), self.step
        if columns is None:
            return step.model
        return step.model.with_columns(
            step.name, step.outcome.location_keys, columns[:, odd]
        ).fitted()

"""The data and their replicates, each at its own fit, and the working model at the data's."""

from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property

import numpy as np
from scipy import sparse

from ppcheck._engine import (
    Block,
    Draws,
    Linearised,
    Linked,
    ModelSide,
    ModelSource,
    NewtonRefitter,
    NoGradient,
    Observed,
    Part,
)
from ppcheck._validate import Floats
from ppcheck.diagnosis._columns import Column
from ppcheck.diagnosis._layers import OnScores
from ppcheck.diagnosis._residuals import Residuals
from ppcheck.diagnosis._working_model import Terms, WorkingModel

# The data are refitted from so many draws: more where some parameters stay at their draw.
_DATA_REFITS, _WITH_HELD = 8, 50


class Refits:
    """Where the model has no gradient, each data set is judged at its draw."""

    def __init__(self, source: ModelSource, draws: Draws) -> None:
        self.source, self.draws = source, draws
        self.linearised: Linearised | None = None
        self.obstacle, self.draw_size, self.of_data = "", source.draw_size, _WITH_HELD
        try:
            self.refitter = NewtonRefitter(source)
            self._metric = self.refitter.metric(draws)
            self.linearised = Linearised(self.refitter, draws, self._metric)
        except NoGradient as cause:
            self.obstacle = str(cause)
            return
        self.draw_size = self.refitter.draw_size
        if not self.refitter.held and all(item.closed_cdf for item in source.observed):
            self.of_data = _DATA_REFITS

    def to_data(self, block: Block) -> ModelSide:
        if self.linearised is None:
            return self.source.sides(block)[0]
        return self.refitter.to_data(block, self._metric).side

    def to_replicates(self, block: Block) -> ModelSide:
        if self.linearised is None:
            return self.source.sides(block)[1]
        return self.refitter.to_replicates(block, self._metric).side

    @cached_property
    def side(self) -> ModelSide:
        """The data at one fit."""
        if self.linearised is None:
            return self.to_data(Block(self.draws, len(self.draws) - 1, len(self.draws), 0))
        return self.linearised.side

    def effect_scores(self, side: ModelSide) -> dict[str, Floats]:
        return {
            x.name: side.sample(Part(x)).scores().quantile(np.array(0.5))
            for x in self.source.effects
        }

    def residuals(
        self, side: ModelSide, variable: Observed, effects: Mapping[str, Floats]
    ) -> Residuals:
        law, y = _law(side, variable), side.sample(Part(variable)).values
        return Residuals(variable, law, np.broadcast_to(y, law.location.shape), effects=effects)

    def law(self, variable: Observed) -> Linked | OnScores:
        return _law(self.side, variable)

    def centre(self, variable: Observed) -> Floats | None:
        centre = self.side.sample(Part(variable)).centre()
        return centre if centre is None else centre[0]

    def working_model(self, variable: Observed, predictors: list[Column]) -> WorkingModel:
        law, sample = self.law(variable), self.side.sample(Part(variable))
        size, linearised = variable.data.size, self.linearised
        constant = np.ones((size, 1))
        scale = Terms.of(constant[:, :0])
        if linearised is None or (isinstance(law, OnScores) and sample.centre() is None):
            location = Terms.of(np.hstack([constant, *(x.standardised() for x in predictors)]))
        else:
            location, scale = (_terms(x, linearised) for x in _jacobians(linearised, variable))
        is_free = variable.free_scale or law.family == "ordinal"
        if law.has_scale and is_free and not scale.matrix.nnz:
            scale = Terms.of(constant)
        model = WorkingModel(sample.values, law, location, scale, np.ones(size, bool))
        return model.balanced()


def _law(side: ModelSide, variable: Observed) -> Linked | OnScores:
    sample = side.sample(Part(variable))
    return sample.linked() or OnScores.of(sample.scores())


def _jacobians(linearised: Linearised, variable: Observed) -> list[sparse.csc_array]:
    at_fit = linearised.side.sample(Part(variable))
    spread = 1.0 if at_fit.linked() else at_fit.spread()

    def read(side: ModelSide) -> list[Floats]:
        sample = side.sample(Part(variable))
        if law := sample.linked():
            return [law.location, np.broadcast_to(law.log_scale, law.location.shape)]
        centre = sample.centre()
        assert centre is not None
        return [centre / spread, 0 * centre]

    return linearised.jacobians(read)


def _terms(jacobian: sparse.csc_array, linearised: Linearised) -> Terms:
    """Coefficients are the model's own coordinates, as distances from the fit."""
    precision = linearised.effect_precision + sparse.diags_array(linearised.root_prior[1])
    terms = Terms.of(jacobian)
    return replace(
        terms,
        precision=sparse.csc_array(precision),
        is_effect=linearised.is_effect,
        pull=linearised.root_prior[0],
    )

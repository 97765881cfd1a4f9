"""The data and their replicates, each at its own fit, and the working model at the data's."""

from collections.abc import Mapping, Sequence
from functools import cached_property

import numpy as np
from scipy import sparse, stats

from ppcheck._engine import (
    LINKS,
    Block,
    Draws,
    Likelihood,
    LikelihoodGraph,
    Linearised,
    MAPRefitter,
    ModelSide,
    ModelSource,
    NoGradient,
    Observed,
    ObservedOrReplicated,
    QuantileResiduals,
    Source,
    Subset,
    Unread,
    likelihood_at,
    likelihood_graph,
    standard_normal,
)
from ppcheck._validate import Floats
from ppcheck.diagnosis._working_model import Design, Outcome, WorkingModel, compact

# The data are refitted from so many draws: more where some parameters stay at their draw.
_DATA_REFITS, _WITH_HELD = 8, 50
_STEP = 1e-5


class Refits:
    """Where there is no model, or it has no gradient, each data set is judged at its draw."""

    def __init__(self, source: Source, draws: Draws) -> None:
        self.source, self.draws = source, draws
        self.linearised: Linearised | None = None
        self.unsupported_reason, self.draw_size, self.of_data = "", source.draw_size, _WITH_HELD
        self._graphs: dict[Observed, LikelihoodGraph | None] = {}
        # Why a variable's likelihood could not be read.
        self.unread: dict[str, str] = {}
        if not isinstance(source, ModelSource):
            self.unsupported_reason, self.of_data = "there is no model", 1
            return
        try:
            self.refitter = MAPRefitter(source)
            self._metric = self.refitter.metric(draws)
            self.linearised = Linearised(self.refitter, draws, self._metric)
        except NoGradient as cause:
            self.unsupported_reason = str(cause)
            return
        self.draw_size = self.refitter.draw_size
        if not self.refitter.held and all(x.closed_cdf or self.graph(x) for x in source.observed):
            self.of_data = _DATA_REFITS

    @property
    def effects(self) -> list[Observed]:
        return self.source.effects if isinstance(self.source, ModelSource) else []

    def most(self, replicates: int) -> int:
        """Without a model, there are only the replicates that were stored."""
        return (
            replicates if isinstance(self.source, ModelSource) else min(replicates, len(self.draws))
        )

    def some_draws(self, count: int) -> Draws:
        return self.draws.spaced(count, getattr(self.source, "parameter_names", ()))

    def to_data(self, block: Block) -> ObservedOrReplicated:
        if self.linearised is None:
            return self.source.sides(block)[0]
        return self.refitter.to_data(block, self._metric).side

    def to_replicates(self, block: Block) -> ObservedOrReplicated:
        if self.linearised is None:
            return self.source.sides(block)[1]
        return self.refitter.to_replicates(block, self._metric).side

    @cached_property
    def side(self) -> ObservedOrReplicated:
        """The data at one fit."""
        if self.linearised is None:
            return self.to_data(Block(self.draws, len(self.draws) - 1, len(self.draws), 0))
        return self.linearised.side

    def graph(self, variable: Observed) -> LikelihoodGraph | None:
        if variable not in self._graphs:
            self._graphs[variable] = None
            try:
                if isinstance(self.side, ModelSide):
                    self._graphs[variable] = likelihood_graph(self.side, variable)
            except Unread as error:
                self.unread[variable.name] = str(error)
        return self._graphs[variable]

    def likelihood(
        self, side: ObservedOrReplicated, variable: Observed
    ) -> tuple[Likelihood, Floats]:
        """And the outcome, for each data set. What cannot be read has a normal stand-in."""
        graph, sample = self.graph(variable), side.sample(Subset(variable))
        if graph is None:
            is_normal = not variable.from_model and variable in self._nearly_normal
            scores = (
                QuantileResiduals(sample.pearson, sample.pearson) if is_normal else sample.scores()
            )
            return standard_normal(scores)
        assert isinstance(side, ModelSide)
        likelihood, y = likelihood_at(graph, side, variable)
        y = np.broadcast_to(y, (side.size, *y.shape[1:]))
        zeros = np.zeros(y.shape[:2])
        return likelihood.moved(dict.fromkeys(likelihood.keys(graph.family.location), zeros)), y

    @cached_property
    def _nearly_normal(self) -> list[Observed]:
        """Without a model, Pearson residuals serve these better than ranks, which stop short."""
        side = self.to_replicates(Block(self.draws, 0, min(len(self.draws), 50), 0))
        return [
            x
            for x in self.source.observed
            if x.kind == "continuous"
            and abs(stats.skew(values := side.sample(Subset(x)).pearson, None)) < 0.3
            and stats.kurtosis(values, None) < 1
        ]

    def effect_scores(self, side: ObservedOrReplicated) -> dict[str, Floats]:
        return {
            x.name: side.sample(Subset(x)).scores().quantile(np.array(0.5)) for x in self.effects
        }

    def sensitivities(
        self,
        side: ObservedOrReplicated,
        variable: Observed,
        links: Mapping[str, str],
        location: Floats,
    ) -> dict[str, Floats]:
        """The location's derivative in each row, as all of a parameter moves on a link's scale."""
        found = {}
        for name, link in links.items():
            assert isinstance(side, ModelSide)
            value, scale = side.block.take(name), LINKS[link]
            step = _STEP * (np.abs(value).mean() + _STEP if link == "identity" else 1)
            moved = (
                value * (1 + step) if link == "log" else scale.inverse(scale.forward(value) + step)
            )
            other = ModelSide(side.source, side.block.with_values({name: moved}), {}, side.data)
            found[name] = (self.likelihood(other, variable)[0].location - location) / step
            other.close()
        return found

    def centre(self, variable: Observed) -> Floats | None:
        sample = self.side.sample(Subset(variable))
        centre = sample.centre() if variable.from_model else sample.fitted
        return centre if centre is None else np.broadcast_to(centre[0], variable.data.size)

    def working_model(self, variables: Sequence[Observed]) -> WorkingModel:
        """Its coefficients are the model's own coordinates, as distances from the fit."""
        outcomes, linearised = {x.name: self._outcome(x) for x in variables}, self.linearised
        if linearised is None:
            none = np.empty(0)
            return WorkingModel(outcomes, sparse.csc_array((0, 0)), none, none > 0, none)
        gradient, share = linearised.root_prior
        precision = sparse.csc_array(linearised.effect_precision + sparse.diags_array(share))
        return WorkingModel(outcomes, precision, gradient, linearised.is_effect, 0 * gradient)

    def _outcome(self, variable: Observed) -> Outcome:
        (likelihood, y), graph = self.likelihood(self.side, variable), self.graph(variable)
        kept, designs = np.ones(y.shape[1], bool), self._designs(variable, y.shape[1])
        if graph is None:
            return Outcome(y, likelihood, designs, kept, is_read=False)
        assert isinstance(self.side, ModelSide)
        if graph.dependence is not None:
            factor = self.side.parameter(graph.cholesky)[0]
            whitening = factor.diagonal()[:, None] * np.linalg.inv(factor)
            return Outcome(y, likelihood, designs, kept, whitening=whitening)
        name = graph.family.location
        moved = likelihood_at(graph.with_term(name, np.float64(_STEP)), self.side, variable)[0]
        changes = {
            k: (x - likelihood.predictors[k])[0] / _STEP for k, x in moved.predictors.items()
        }
        coupling = {
            key: x
            for key, x in changes.items()
            if key not in likelihood.keys(name) and np.abs(x).max() > 1e-4
        }
        return Outcome(y, likelihood, designs, kept, coupling=coupling)

    def _designs(self, variable: Observed, rows: int) -> dict[str, Design]:
        """The Jacobian of each linear predictor that a parameter moves."""
        is_read = self.graph(variable) is not None
        if self.linearised is None or not (is_read or self.centre(variable) is not None):
            return {}
        keys = list(self.likelihood(self.side, variable)[0].predictors) if is_read else ["mu"]
        spread = None if is_read else self.side.sample(Subset(variable)).spread()

        def read(side: ModelSide) -> list[Floats]:
            if not is_read:
                return [side.sample(Subset(variable)).centre() / spread]  # type: ignore[operator]
            predictors = self.likelihood(side, variable)[0].predictors
            return [predictors[key] for key in keys]

        designs = {}
        for key, jacobian in zip(keys, self.linearised.jacobians(read), strict=True):
            index = np.flatnonzero(np.diff(jacobian.indptr))
            used = jacobian[:, index]
            if len(index):
                full = used if used.shape[0] == rows else np.tile(used.toarray(), (rows, 1))
                designs[key] = Design(compact(full), index)
        return designs

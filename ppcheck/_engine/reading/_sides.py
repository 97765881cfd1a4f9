"""The data and their replicates over a block of draws, with their residuals."""

from collections.abc import Callable, Hashable, Mapping, Sequence
from typing import Any, Protocol, TypeVar

import numpy as np
from scipy import special

from ppcheck._engine.draws import Block, Draws, Stream
from ppcheck._engine.families import Distribution, NoClosedForm, QuantileResiduals, normal_scores
from ppcheck._engine.reading._observed import ModelError, Observed, Subset

_PIT_EDGE = 1e-15
Answer = TypeVar("Answer")


class ObservedOrReplicated:
    """The data, or their replicates, for one block of draws.

    Every array has a first axis of draws, of length 1 where the draws agree.
    """

    def __init__(self, block: Block, observed: list[Observed], shared: dict) -> None:
        self.block, self.size, self.shared = block, block.size, shared
        self._observed = observed
        self._arrays: dict[tuple[Observed, bool], dict] = {}

    def rng(self, stream: Stream, variable: Observed) -> np.random.Generator:
        return self.block.rng(stream, self._observed.index(variable))

    def values(self, variable: Observed) -> np.ndarray:
        raise NotImplementedError

    def completed(self, variable: Observed) -> np.ndarray:
        """The values, with imputed ones in the gaps if the observed ones depend on those."""
        return self.values(variable)

    def laws(self, variable: Observed) -> tuple[Distribution, Distribution]:
        """The closed forms, and the estimates to use where those are missing."""
        raise NotImplementedError

    def uniforms(self, variable: Observed) -> np.ndarray:
        """Random numbers that break ties in the transform, the same on both sides."""
        if (variable, "uniforms") not in self.shared:
            shape = (self.size, *variable.data.shape)
            self.shared[variable, "uniforms"] = self.rng(Stream.TIES, variable).random(shape)
        return self.shared[variable, "uniforms"]

    def log_density(self, variable: Observed) -> np.ndarray:
        raise NotImplementedError

    def named(self, name: str) -> np.ndarray:
        raise NotImplementedError

    def sample(self, part: Subset) -> "Sample":
        cache = self._arrays.setdefault((part.variable, part.marginal), {})
        whole = Sample(self, Subset(part.variable, marginal=part.marginal), cache)
        return whole if part.index is None else Sample(self, part, {}, whole)

    def close(self) -> None:
        """Free the arrays now: laws refer back to their side, and the collector would wait."""
        self.shared.clear()
        self.__dict__.clear()


class Source(Protocol):
    """Supplies replicates: by simulation from a model, or from stored arrays."""

    observed: list[Observed]
    dims: dict[str, tuple[Hashable, ...]]
    data_names: frozenset[str]
    notes: list[str]
    # Elements in the largest array that one draw needs.
    draw_size: int

    def names(self) -> list[str]: ...

    def fixed(self, name: str) -> tuple[np.ndarray, tuple[Hashable, ...]] | None:
        """The values and dimensions of a coordinate or data variable, if there is one."""

    def prepare(self, variables: Sequence[Observed], draws: Draws) -> None:
        """Fail early if these variables cannot be replicated, and learn their traits."""

    def sides(
        self, block: Block, data: Mapping[str, np.ndarray] | None = None
    ) -> tuple[ObservedOrReplicated, ObservedOrReplicated]: ...


def _per_observation(compute: Callable[["Sample"], np.ndarray]) -> Any:
    """Compute an array once for the whole variable, and hand each group its columns."""

    def get(self: "Sample") -> np.ndarray:
        # Not cached_property, which on Python 3.11 holds one lock for all threads.
        if compute not in self.cache:
            whole = compute(self) if self.whole is None else get(self.whole)
            cut = self.whole is not None and whole.shape[-1] > 1
            self.cache[compute] = whole[..., self.part.index] if cut else whole
        return self.cache[compute]

    return property(get, doc=compute.__doc__)


class Sample:
    """Arrays of shape (draws, observations). Either axis has length 1 where nothing varies."""

    def __init__(
        self, side: ObservedOrReplicated, part: Subset, cache: dict, whole: "Sample | None" = None
    ) -> None:
        self.side, self.part, self.cache, self.whole = side, part, cache, whole
        self.variable = part.variable

    def _flat(self, x: np.ndarray) -> np.ndarray:
        if np.size(x) == len(x):
            return x.reshape(len(x), 1)
        return np.broadcast_to(x, (len(x), *self.variable.data.shape)).reshape(len(x), -1)

    def _conditional(self) -> Distribution:
        """The law under which the observations are independent."""
        closed = self.side.laws(self.variable)[0]
        if not closed.is_dependent or (self.part.marginal and closed.time_axis is None):
            return closed
        if "law" not in self.cache:
            self.cache["law"] = closed.given(1.0 * self.side.completed(self.variable))
        return self.cache["law"]

    def _ask(
        self, question: Callable[[Distribution], Answer], *, conditional: bool = False
    ) -> Answer:
        closed, estimated = self.side.laws(self.variable)
        try:
            is_series = closed.time_axis is not None
            return question(self._conditional() if conditional or is_series else closed)
        except NoClosedForm:
            return question(estimated)

    def _shaped(self) -> np.ndarray:
        return self.values.reshape(len(self.values), *self.variable.data.shape)

    def _moment(self, question: Callable[[Distribution], np.ndarray], what: str) -> np.ndarray:
        values = self._flat(self._ask(question))
        if not np.isfinite(values).all():
            raise ModelError(
                f"the likelihood of {self.variable.name!r} has no finite {what} in some draws; "
                "'residual_sd', 'tails' and 'uniformity' need none"
            )
        return values

    def _pit(self, law: Distribution) -> np.ndarray:
        y = self._shaped()
        lower, upper = law.cdf_interval(y)
        if lower is not None:
            upper = lower + self.side.uniforms(self.variable) * (upper - lower)
        return np.clip(self._flat(upper), _PIT_EDGE, 1 - _PIT_EDGE)

    def scores(self) -> QuantileResiduals:
        """Of the whole variable, as is `centre`."""
        scores = self._ask(lambda law: normal_scores(law, self._shaped()), conditional=True)
        low = self._filled(scores.low)
        return QuantileResiduals(low, low if scores.is_point else self._filled(scores.high))

    def centre(self) -> np.ndarray | None:
        """The mean, where it has a closed form. In a series it is given the values before."""
        closed = self.side.laws(self.variable)[0]
        try:
            return self._filled(
                (closed if closed.time_axis is None else self._conditional()).centre()
            )
        except NoClosedForm:
            return None

    def spread(self) -> np.ndarray:
        """The standard deviation that goes with `centre`, or 1 where there is none."""
        variance = self._ask(lambda law: law.variance())
        return self._filled(np.sqrt(np.where((variance > 0) & (variance < np.inf), variance, 1)))

    def _filled(self, x: np.ndarray) -> np.ndarray:
        flat = x if x.ndim == 2 else self._flat(x)
        return np.broadcast_to(flat, (self.side.size, self.variable.data.size))

    @_per_observation
    def values(self) -> np.ndarray:
        values = self.side.values(self.variable)
        return values.astype(float, copy=False).reshape(len(values), -1)

    @_per_observation
    def expected(self) -> np.ndarray:
        return self._moment(lambda law: law.mean(), "mean")

    @_per_observation
    def variance(self) -> np.ndarray:
        return self._moment(lambda law: law.variance(), "variance")

    @_per_observation
    def pit(self) -> np.ndarray:
        """The probability integral transform, randomised where the law has jumps."""
        return self._ask(self._pit, conditional=True)

    @_per_observation
    def pearson(self) -> np.ndarray:
        residual, spread = self.values - self.expected, np.sqrt(self.variance)
        if not (spread > 0).all():
            # A probability that rounds to 0 or 1 leaves a tiny variance, not none.
            spread = np.where(spread > 0, spread, 1e-8 * (1 + np.abs(self.expected)))
        return residual * (1 / spread)

    @_per_observation
    def score(self) -> np.ndarray:
        """Residuals that are standard normal under the model, if it has a closed form."""
        if not (self.variable.closed_cdf or self.variable.estimated_censoring):
            return self.pearson
        try:
            scores = self._flat(self._conditional().normal_score(self._shaped()))
        except NoClosedForm:
            return special.ndtri(self.pit)
        # A scale of zero leaves 0 / 0.
        return scores if np.isfinite(scores).all() else self.pearson

    @property
    def residual(self) -> np.ndarray:
        """Scores for continuous data. For discrete data their random part would blur a pattern."""
        smooth = self.variable.kind == "continuous" or self.variable.estimated_censoring
        return self.score if smooth else self.pearson

    @_per_observation
    def fitted(self) -> np.ndarray:
        """The fitted mean, on the scale on which models are usually linear."""
        centre = self._flat(self._ask(lambda law: law.centre()))
        if self.variable.kind == "binary":
            return special.logit(np.clip(centre, 1e-9, 1 - 1e-9))
        return np.log(np.maximum(centre, 1e-9)) if self.variable.kind == "count" else centre

    @_per_observation
    def probabilities(self) -> np.ndarray:
        """Of shape (categories, draws, observations)."""
        if self.variable.kind != "categorical":
            raise ValueError(f"{self.variable.name!r} does not have a categorical likelihood")
        return np.stack([self._flat(p) for p in self._ask(lambda law: law.probabilities())])

    @_per_observation
    def log_density(self) -> np.ndarray:
        """A multivariate observation's is shared equally among its components."""
        values, shape = self.side.log_density(self.variable), self.variable.data.shape
        support = shape[values.ndim - 1 :]
        values = values.reshape(*values.shape, *[1] * len(support)) / np.prod(support)
        return np.broadcast_to(values, (len(values), *shape)).reshape(len(values), -1)

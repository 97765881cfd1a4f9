"""What a discrepancy sees: one variable, or one group of it, over a block of draws."""

from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Protocol

import numpy as np
from scipy import special

from ppcheck.predictive._draws import Block, Draws, Stream
from ppcheck.predictive._families import Law, NoClosedForm, Normal

_PIT_EDGE = 1e-15


class ModelError(ValueError):
    """The fault lies with the model or its draws, not with the discrepancy that met it."""


@dataclass(eq=False)
class Observed:
    """An observed variable, and the traits that decide its battery."""

    name: str
    data: Any
    dims: tuple[Any, ...] = ()
    aliases: tuple[str, ...] = ()
    # With missing values, `data` is flat and this marks its places in the full array.
    keep: Any = None
    kind: str = "continuous"
    from_model: bool = True
    closed_cdf: bool = False
    multivariate: bool = False
    free_scale: bool = False
    mean_varies: bool = False
    point_mass: bool = False

    @property
    def full_shape(self) -> tuple[int, ...]:
        return self.data.shape if self.keep is None else self.keep.shape


@dataclass(eq=False)
class Part:
    """The entries of an observed variable that one row of the result is about."""

    variable: Observed
    group: Hashable = None
    # Among the observed entries, flattened. None for all.
    index: Any = None
    # Set when the group is made of whole rows, which then keep their shape.
    rows: Any = None

    @cached_property
    def shape(self) -> tuple[int, ...]:
        shape = self.variable.data.shape
        if self.index is None:
            return shape
        return (len(self.index),) if self.rows is None else (len(self.rows), *shape[1:])

    @cached_property
    def positions(self) -> Any:
        """Where the entries lie in the flattened full array, or None if they are all of it."""
        if self.variable.keep is None:
            return self.index
        kept = np.flatnonzero(self.variable.keep)
        return kept if self.index is None else kept[self.index]

    def cut(self, values: Any, dims: Sequence[Any] = ()) -> Any:
        """Cut a variable that has a value for each observation, or each row, to this part."""
        full, own = self.variable.full_shape, self.variable.dims
        other_axis = bool(dims and own and dims[0] and own[0] and dims[0] != own[0])
        if self.positions is None or other_axis:
            return values
        if values.shape[1 : 1 + len(full)] == full:
            rest = values.shape[1 + len(full) :]
            picked = values.reshape(len(values), -1, *rest)[:, self.positions]
            return picked.reshape(len(values), *self.shape, *rest)
        if self.rows is not None and values.shape[1:2] == full[:1]:
            return values[:, self.rows]
        return values


class Side:
    """The data, or their replicates, for one block of draws.

    Every array has a first axis of draws, of length 1 where the draws agree.
    """

    def __init__(self, block: Block, observed: list[Observed], shared: dict[Any, Any]) -> None:
        self.block, self.size, self.shared = block, block.size, shared
        self._observed = observed
        self._arrays: dict[Observed, dict[Any, Any]] = {}

    def rng(self, stream: Stream, variable: Observed) -> np.random.Generator:
        return self.block.rng(stream, self._observed.index(variable))

    def values(self, variable: Observed) -> Any:
        raise NotImplementedError

    def laws(self, variable: Observed) -> tuple[Law, Law]:
        """The closed forms, and the estimates to use where those are missing."""
        raise NotImplementedError

    def uniforms(self, variable: Observed) -> Any:
        """Random numbers that break ties in the transform, the same on both sides."""
        if (variable, "uniforms") not in self.shared:
            shape = (self.size, *variable.data.shape)
            self.shared[variable, "uniforms"] = self.rng(Stream.TIES, variable).random(shape)
        return self.shared[variable, "uniforms"]

    def log_density(self, variable: Observed) -> Any:
        raise NotImplementedError

    def named(self, name: str) -> Any:
        raise NotImplementedError

    def sample(self, part: Part) -> "Sample":
        whole = Sample(self, Part(part.variable), self._arrays.setdefault(part.variable, {}))
        return whole if part.index is None else Sample(self, part, {}, whole)

    def close(self) -> None:
        """Free the arrays now: laws refer back to their side, and the collector would wait."""
        self.shared.clear()
        self.__dict__.clear()


class Source(Protocol):
    """Supplies replicates: by simulation from a model, or from stored arrays."""

    observed: list[Observed]
    dims: dict[str, tuple[Any, ...]]
    data_names: frozenset[str]
    notes: list[str]
    # Elements in the largest array that one draw needs.
    draw_size: int

    def names(self) -> list[str]: ...

    def fixed(self, name: str) -> tuple[Any, tuple[Any, ...]] | None:
        """The values and dimensions of a coordinate or data variable, if there is one."""

    def prepare(self, variables: Sequence[Observed], draws: Draws) -> None:
        """Fail early if these variables cannot be replicated, and learn their traits."""

    def sides(self, block: Block, data: Mapping[str, Any] | None = None) -> tuple[Side, Side]: ...


def kind_of_values(*arrays: Any) -> str:
    """Tell continuous, count and binary data apart when the family is not known."""
    if not all((x >= 0).all() and (x == np.floor(1.0 * x)).all() for x in arrays):
        return "continuous"
    return "binary" if all((x <= 1).all() for x in arrays) else "count"


def varies(means: Any, noise: Any) -> bool:
    """Whether estimated means differ by more than their Monte Carlo variance explains."""
    return bool(np.var(means) > (1.2 + 6 / np.sqrt(np.size(means))) * np.mean(noise))


def _per_observation(compute: Callable[["Sample"], Any]) -> Any:
    """Compute an array once for the whole variable, and hand each group its columns."""

    def get(self: "Sample") -> Any:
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
        self, side: Side, part: Part, cache: dict[Any, Any], whole: "Sample | None" = None
    ) -> None:
        self.side, self.part, self.cache, self.whole = side, part, cache, whole
        self.variable = part.variable

    def _flat(self, x: Any) -> Any:
        if np.size(x) == len(x):
            return x.reshape(len(x), 1)
        return np.broadcast_to(x, (len(x), *self.variable.data.shape)).reshape(len(x), -1)

    def _ask(self, question: Callable[[Law], Any]) -> Any:
        closed, estimated = self.side.laws(self.variable)
        try:
            return question(closed)
        except NoClosedForm:
            return question(estimated)

    def _shaped(self) -> Any:
        return self.values.reshape(len(self.values), *self.variable.data.shape)

    def _moment(self, question: Callable[[Law], Any], what: str) -> Any:
        values = self._flat(self._ask(question))
        if not np.isfinite(values).all():
            raise ModelError(
                f"the likelihood of {self.variable.name!r} has no finite {what} in some draws; "
                "'residual_sd', 'tails' and 'uniformity' need none"
            )
        return values

    def _pit(self, law: Law) -> Any:
        y = self._shaped()
        lower, upper = law.step(y)
        if lower is not None:
            upper = lower + self.side.uniforms(self.variable) * (upper - lower)
        return np.clip(self._flat(upper), _PIT_EDGE, 1 - _PIT_EDGE)

    @_per_observation
    def values(self) -> Any:
        values = self.side.values(self.variable)
        return values.astype(float, copy=False).reshape(len(values), -1)

    @_per_observation
    def expected(self) -> Any:
        return self._moment(lambda law: law.mean(), "mean")

    @_per_observation
    def variance(self) -> Any:
        return self._moment(lambda law: law.variance(), "variance")

    @_per_observation
    def pit(self) -> Any:
        """The probability integral transform, randomised where the law has jumps."""
        return self._ask(self._pit)

    @_per_observation
    def pearson(self) -> Any:
        residual, spread = self.values - self.expected, np.sqrt(self.variance)
        if not (spread > 0).all():
            # A probability that rounds to 0 or 1 leaves a tiny variance, not none.
            spread = np.where(spread > 0, spread, 1e-8 * (1 + np.abs(self.expected)))
        return residual * (1 / spread)

    @_per_observation
    def score(self) -> Any:
        """Residuals that are standard normal under the model, if it has a closed form."""
        closed, _ = self.side.laws(self.variable)
        if isinstance(closed, Normal) or not self.variable.closed_cdf:
            return self.pearson
        return special.ndtri(self.pit)

    @property
    def residual(self) -> Any:
        """Scores for continuous data. For discrete data their random part would blur a pattern."""
        return self.score if self.variable.kind == "continuous" else self.pearson

    @_per_observation
    def fitted(self) -> Any:
        """The fitted mean, on the scale on which models are usually linear."""
        centre = self._flat(self._ask(lambda law: law.centre()))
        if self.variable.kind == "binary":
            return special.logit(np.clip(centre, 1e-9, 1 - 1e-9))
        return np.log(np.maximum(centre, 1e-9)) if self.variable.kind == "count" else centre

    @_per_observation
    def probabilities(self) -> Any:
        """Of shape (categories, draws, observations)."""
        if self.variable.kind != "categorical":
            raise ValueError(f"{self.variable.name!r} does not have a categorical likelihood")
        return np.stack([self._flat(p) for p in self._ask(lambda law: law.probabilities())])

    @_per_observation
    def log_density(self) -> Any:
        """A multivariate observation's is shared equally among its components."""
        values, shape = self.side.log_density(self.variable), self.variable.data.shape
        support = shape[values.ndim - 1 :]
        values = values.reshape(*values.shape, *[1] * len(support)) / np.prod(support)
        return np.broadcast_to(values, (len(values), *shape)).reshape(len(values), -1)

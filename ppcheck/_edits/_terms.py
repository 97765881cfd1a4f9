"""Terms to add to a linear predictor. Knots, centres and priors are fixed when one is made."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import TypeAlias, cast

import numpy as np
from scipy import sparse

from ppcheck._edits import _bases
from ppcheck._edits._column import Column, rounded
from ppcheck._edits._reading import in_formula, in_graph
from ppcheck._edits._script import Expression, NoEdit, Script
from ppcheck._storable import storable
from ppcheck._validate import Floats

Option: TypeAlias = float | int | list[float] | np.ndarray
# In standard deviations. Beyond it a trend in the scale is held, so one far row cannot set it.
_FARTHEST_IN_SCALE = 2.5


def _z(x: Expression, column: Column) -> Expression:
    return (x - column.centre) / column.scale


def _clipped(
    math: Expression, x: Expression, column: Column, farthest: float = np.inf
) -> Expression:
    """Standardised, and held at the ends of the data, since a product extrapolates wildly."""
    z = (column.values - column.centre) / column.scale
    ends = max(z.min(), -farthest), min(z.max(), farthest)
    return math.clip(_z(x, column), np.floor(100 * ends[0]) / 100, np.ceil(100 * ends[1]) / 100)


@dataclass(frozen=True)
class Coefficients:
    """Writes a term's coefficients in PyMC, with one set for each of `count` elements if given."""

    script: Script
    prefix: tuple[str, ...] = ()
    count: int = 0
    sum_to_zero: bool = False

    def name(self, *words: str) -> str:
        return self.script.name(*self.prefix, *words)

    def normal(self, words: Sequence[str], sd: float, shape: tuple[int, ...] = ()) -> Expression:
        pm, shape = self.script.pm, (*shape, self.count) if self.count else shape
        options = {"shape": shape if len(shape) > 1 else shape[0]} if shape else {}
        if self.sum_to_zero:
            return pm.ZeroSumNormal(self.name(*words), sd, **options)
        return pm.Normal(self.name(*words), 0, sd, **options)

    def times(self, x: Expression, coefficients: Expression) -> Expression:
        """For a column with no axis of coefficients."""
        return coefficients * (x[..., None] if self.count else x)


@storable
@dataclass(frozen=True, eq=False)
class Basis:
    """A function of columns, each of whose coefficients has a normal prior.

    `shape` names the function. `options` holds its knots, cut, period or decay.
    """

    shape: str
    inputs: tuple[Column, ...]
    prior_sd: float
    options: Mapping[str, Option] = field(default_factory=dict)

    @property
    def words(self) -> list[str]:
        names = [x.name if x.origin != "fitted" else "mean" for x in self.inputs]
        if self.shape == "product":
            return [names[0], "by", names[1]]
        return [*names[: 2 if self.shape == "smooth" else 1], self.shape.removeprefix("clipped ")]

    @cached_property
    def columns(self) -> Floats:
        """Of shape (observations, coefficients), at the rows that were searched."""
        script = Script({"np": np, "editing": _bases}, ())
        values = self.function(script, script.np, [cast(Expression, x.values) for x in self.inputs])
        return np.reshape(cast(Floats, values), (len(self.inputs[0].values), -1))

    @property
    def is_vector(self) -> bool:
        """Whether `function` has a last axis of coefficients."""
        has_labels = any(x.levels is not None for x in self.inputs)
        return has_labels or self.shape in ("spline", "cycle", "smooth", "carryover")

    def function(self, script: Script, math: Expression, xs: Sequence[Expression]) -> Expression:
        """The one definition from which the term is scored, applied and printed."""
        x, column, editing = xs[0], self.inputs[0], script.editing
        match self.shape:
            case "slope" if column.levels is None:
                return _z(x, column)
            case "slope" | "clipped slope" if column.levels is not None:
                shares = np.bincount(column.values)[1:] / len(column.values)
                return editing.contrasts(x, shares.round(3).tolist())
            case "clipped slope":
                return _clipped(math, x, column, _FARTHEST_IN_SCALE)
            case "square" | "clipped square" | "cube":
                farthest = _FARTHEST_IN_SCALE if self.shape == "clipped square" else np.inf
                z = _clipped(math, x, column, farthest)
                return z**3 if self.shape == "cube" else z**2 - 1
            case "log":
                least, centre = column.values.min() / 2, np.log(column.values).mean()
                return math.log(math.maximum(x, rounded(least, 1))) - round(centre, 2)
            case "spline":
                return editing.spline(x, self.options["knots"])
            case "step":
                cut = cast(float, self.options["cut"])
                return (x > cut) - round(np.mean(column.values > cut), 2)
            case "hinge":
                cut = cast(float, self.options["cut"])
                mean = np.maximum(column.values - cut, 0).mean() / column.scale
                return math.maximum(x - cut, 0) / column.scale - round(mean, 2)
            case "cycle":
                return editing.fourier(x, self.options["period"], self.options["harmonics"])
            case "carryover":
                return editing.carryover(_z(x, column), *xs[1:], decay=self.options["decay"])
            case "smooth":
                half = rounded(max(np.ptp(c.values) for c in self.inputs) / 2)
                middles = [c.rounded((c.values.min() + c.values.max()) / 2) for c in self.inputs]
                axes = [(x - middle) / half for x, middle in zip(xs, middles, strict=True)]
                return editing.smooth(*axes, **self.options)
            case "areal":
                return editing.areal(x, script.given("adjacency", self._adjacency))
        assert self.shape == "product", self.shape
        a, b = (
            _clipped(math, x, c)
            if c.levels is None
            else Basis("slope", (c,), 1).function(script, math, [x])
            for x, c in zip(xs, self.inputs, strict=True)
        )
        if column.levels is None:
            return a[..., None] * b if self.is_vector else a * b
        count = np.prod([len(cast(np.ndarray, c.levels)) - 1 for c in self.inputs])
        return (a[..., None] * b[..., None, :]).reshape((-1, int(count)))

    @property
    def _adjacency(self) -> np.ndarray:
        edges, size = np.asarray(self.options["edges"]), self.inputs[0].values.max() + 1
        return sparse.coo_array((np.ones(edges.shape[1]), tuple(edges)), (size, size)).toarray()

    def _has_fixed_levels(self, position: int) -> bool:
        """Whether the order of a grouping's levels matters, and must be written out."""
        is_natural = self.shape == "areal" and self.inputs[0].origin != "data"
        return not is_natural and (self.shape != "carryover" or position == 0)

    def in_graph(self, script: Script, prior: Coefficients) -> Expression:
        xs = [in_graph(script, x, self._has_fixed_levels(k)) for k, x in enumerate(self.inputs)]
        basis = script.let("basis", self.function(script, script.pm.math, xs))
        if self.is_vector:
            return basis @ prior.normal(self.words, self.prior_sd, self.columns.shape[1:])
        return prior.times(basis, prior.normal(self.words, self.prior_sd))

    def in_formula(self, script: Script, parameter: str) -> None:
        column, bmb = self.inputs[0], script.bmb
        names, readers = zip(
            *(in_formula(script, x, self._has_fixed_levels(k)) for k, x in enumerate(self.inputs)),
            strict=True,
        )
        is_plain = column.levels is None and readers[0] is None and names[0] not in script.taken
        if self.shape == "slope" and is_plain:
            script.taken.add(names[0])
            prior = bmb.Prior("Normal", mu=0, sigma=rounded(self.prior_sd / column.scale))
            return script.do(script.edit.add(parameter, names[0], prior))

        def body(*xs: Expression) -> Expression:
            read = [(f or script.np.asarray)(x) for f, x in zip(readers, xs, strict=True)]
            return self.function(script, script.np, read)

        name = script.name(*self.words)
        function = script.let(name, script.function("xzg"[: len(names)], body))
        term, prior = f"{name}({', '.join(names)})", bmb.Prior("Normal", mu=0, sigma=self.prior_sd)
        return script.do(script.edit.add(parameter, term, prior, function))


@storable
@dataclass(frozen=True, eq=False)
class GroupEffect:
    """An intercept, or a slope on a standardised column, for each group."""

    grouping: Column
    # Of the half-normal prior on the effects' standard deviation.
    prior_sd: float
    slope: Column | None = None
    # Where each group's data outweigh the prior, centred effects are the easier to sample.
    is_centred: bool = False

    @cached_property
    def columns(self) -> sparse.csc_array:
        x = self.slope
        return self.grouping.indicators(1.0 if x is None else (x.values - x.centre) / x.scale)

    def in_graph(self, script: Script, prior: Coefficients) -> Expression:
        words = [*([self.slope.name, "by"] if self.slope else []), self.grouping.name]
        groups = script.let("groups", in_graph(script, self.grouping, None))
        sd = script.let("sd", script.pm.HalfNormal(prior.name(*words, "sd"), self.prior_sd))
        if prior.count:
            shape = groups.size, prior.count
            effects = sd * script.pm.Normal(prior.name(*words, "offset"), shape=shape)
        elif self.is_centred:
            effects = script.pm.Normal(prior.name(*words, "effect"), 0, sd, dims=groups.dim)
        else:
            effects = sd * script.pm.Normal(prior.name(*words, "offset"), dims=groups.dim)
        term = script.let("effects", effects)[groups.index]
        if self.slope is None:
            return term
        return prior.times(_z(in_graph(script, self.slope), self.slope), term)

    def in_formula(self, script: Script, parameter: str) -> None:
        group, effect, functions = in_formula(script, self.grouping)[0], "1", []
        if (x := self.slope) is not None:
            name, read = in_formula(script, x)
            effect = f"0 + scale({name})"
            if read is not None:
                effect = f"0 + {(called := script.name(x.name, 'scaled'))}({name})"
                functions = [script.let(called, script.function("x", lambda v: _z(read(v), x)))]
        bmb = script.bmb
        prior = bmb.Prior("Normal", mu=0, sigma=bmb.Prior("HalfNormal", sigma=self.prior_sd))
        script.do(script.edit.add(parameter, f"({effect}|{group})", prior, *functions))


@storable
@dataclass(frozen=True, eq=False)
class PastResiduals:
    """A term in the residuals of earlier rows: autoregressive errors, or with `decay` a volatility.

    The volatility is the log of a geometric average of their sizes, in multiples of `typical`.
    """

    time: Column
    panel: Column | None
    lags: tuple[int, ...] = (1,)
    decay: float | None = None
    typical: float = 1.0

    @property
    def prior_sd(self) -> float:
        return 0.5 if self.decay is None else 1.0

    def columns(self, residuals: Floats) -> Floats:
        time, by = self.time.values, self.panel and self.panel.values
        values = self._function(
            Script({"np": np}, ()),
            cast(Expression, np),
            cast(Expression, residuals),
            lambda x, lags: cast(Expression, _bases.lagged(x, time, by, lags=lags)),
        )
        return np.reshape(cast(Floats, values), (len(time), -1))

    def _function(
        self,
        script: Script,
        math: Expression,
        residuals: Expression,
        lagged: Callable[..., Expression],
    ) -> Expression:
        if self.decay is None:
            past = lagged(residuals, lags=max(self.lags))
            return (
                past if len(self.lags) == max(self.lags) else past[..., [k - 1 for k in self.lags]]
            )
        count = len(_bases.geometric(self.decay))
        excess = lagged(math.abs(residuals) / self.typical - 1, lags=count)
        weights = script.np.geomspace(1, rounded(self.decay ** (count - 1)), count)
        # Sizes enter with a weight of 0.9 in all, so that a run of zeros leaves the scale positive.
        return math.log(excess @ weights * rounded(0.9 * (1 - self.decay), 2) + 1)

    def in_graph(self, script: Script, prior: Coefficients) -> Expression:
        time = script.let("when", in_graph(script, self.time))
        by = [in_graph(script, self.panel, False)] if self.panel else []

        def lagged(x: Expression, lags: int) -> Expression:
            return script.edit.past(x, time, *by, lags=lags)

        basis = self._function(script, script.pm.math, script.edit.residuals(), lagged)
        basis = script.let("past", basis)
        if self.decay is None:
            return basis @ prior.normal(["rho"], self.prior_sd, (len(self.lags),))
        return basis * prior.normal(["volatility"], self.prior_sd)

    def in_formula(self, script: Script, parameter: str) -> None:
        raise NoEdit("a Bambi formula cannot hold the model's own residuals")


@storable
@dataclass(frozen=True, eq=False)
class SeriesStart:
    """A fixed rise in the scale of the rows that have no past, whose errors are not innovations.

    It plays the part of Prais and Winsten's weight on the first row.
    """

    time: Column
    panel: Column | None
    rise: float

    @property
    def offset(self) -> Floats:
        time, by = self.time.values, self.panel and self.panel.values
        return self.rise * (1 - _bases.lagged(np.ones(len(time)), time, by, lags=1)[:, 0])

    def in_graph(self, script: Script, prior: Coefficients) -> Expression:
        by = [in_graph(script, self.panel, False)] if self.panel else []
        ones = script.np.ones(len(self.time.values))
        has_past = script.edit.past(ones, in_graph(script, self.time), *by, lags=1)[..., 0]
        return (1 - script.let("has_past", has_past)) * self.rise

    def in_formula(self, script: Script, parameter: str) -> None:
        raise NoEdit("a Bambi formula cannot hold the model's own residuals")


@storable
@dataclass(frozen=True, eq=False)
class Shift:
    """A constant: for one outcome among several, or for each component of a mixture."""

    label: str
    prior_sd: float

    def in_graph(self, script: Script, prior: Coefficients) -> Expression:
        return prior.normal([self.label], self.prior_sd)

    def in_formula(self, script: Script, parameter: str) -> None:
        raise NoEdit("a Bambi model has one outcome, and no components")


Term: TypeAlias = Basis | GroupEffect | PastResiduals | SeriesStart | Shift

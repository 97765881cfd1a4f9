"""Fit one model to many data sets, compiling it once."""

import dataclasses
import threading
import warnings
from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, NamedTuple, cast

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
from pytensor.gradient import NullTypeGradError
from pytensor.graph.replace import graph_replace

from ppcheck._engine.draws import Draws, Stream, generator
from ppcheck._engine.graph import Frame, Graph, detached
from ppcheck._engine.pymc_versions import private_view, read_raw_trace
from ppcheck._engine.reading import ModelSource, unconstrained
from ppcheck._engine.refits._step_methods import StepSampler
from ppcheck._validate import Floats

if TYPE_CHECKING:
    from nutpie.compile_pymc import CompiledPyMCModel

_SHORT_TUNING, _LONG_TUNING = 100, 500
_LARGEST_DENSE, DIVERGENCES_ALLOWED = 60, 0.01

# PyTensor's compiler keeps global state.
_COMPILING = threading.Lock()


class Tuning(NamedTuple):
    """A posterior's centre and a root of its covariance (or its sds), on the sampler's scale."""

    centre: np.ndarray
    root: np.ndarray


class Start(NamedTuple):
    """The draw that makes one data set, and the point from which its chain starts."""

    number: int
    parameters: Draws
    point: Floats


class Chain(NamedTuple):
    draws: Draws
    points: np.ndarray
    divergences: int


class Refitter:
    """Runs one short chain on new observations. It can be pickled until it is compiled.

    nutpie cannot be handed a mass matrix. So it samples z, where a point is centre + root z, and
    starts as well tuned as the fit that the centre and root came from.
    """

    def __init__(self, source: ModelSource) -> None:
        self.source = source
        self.model = model = private_view(source.model)
        if not model.free_RVs:
            raise ValueError("the model has no free parameter, so there is nothing to refit")
        self._data = {}
        for number, (rv, item) in enumerate(zip(model.observed_RVs, source.observed, strict=True)):
            shared = pytensor.shared(item.data, f"observed_{number}", shape=item.data.shape)
            model.rvs_to_values[rv], model.values_to_rvs[shared] = shared, rv
            self._data[item.name] = shared
        self._values = [model.rvs_to_values[rv] for rv in model.free_RVs]
        self._names = source.parameter_names
        self._outputs = model.replace_rvs_by_values([model[name] for name in self._names])
        self._graph = Graph([*self._values, *self._data.values()])
        self._shapes: list[tuple[int, ...]] = []
        self._sampler: StepSampler | CompiledPyMCModel | None = None

    def points(self, values: Mapping[str, np.ndarray]) -> np.ndarray:
        """Draws of the free variables as rows on the sampler's scale."""
        arrays = list(unconstrained(self.model, values).values())
        self._shapes = [x.shape[1:] for x in arrays]
        return np.concatenate([x.reshape(len(x), -1) for x in arrays], axis=1, dtype=float)

    def starts(
        self, draws: Draws, points: Floats, numbers: Iterable[int], seed: int, *key: int
    ) -> list[Start]:
        """Draws in a random order. `points` has a row for each, or one row for all."""
        order = generator(seed, *key, Stream.CALIBRATION).permutation(len(draws))
        names = [name for name in self._names if name in draws.arrays]
        return [
            Start(number, draws.subset(np.array([place]), names), points[place % len(points)])
            for number in numbers
            for place in [order[number % len(order)]]
        ]

    def points_of(self, draws: Draws) -> np.ndarray:
        """A point for each draw, or one for all if the draws lack a free variable."""
        names = [rv.name for rv in self.model.free_RVs]
        if not all(name in draws.arrays for name in names):
            return self.initial_point()[None]
        return self.points({name: draws.take(name, np.arange(len(draws))) for name in names})

    def initial_point(self) -> np.ndarray:
        """Where PyMC would start, for when no draw is at hand."""
        with _COMPILING:
            point = self.model.initial_point(random_seed=0)
        self._shapes = [point[value.name].shape for value in self._values]
        return np.concatenate([point[value.name].ravel() for value in self._values], dtype=float)

    @property
    def _size(self) -> int:
        return sum(int(np.prod(shape)) for shape in self._shapes)

    def tuning(self, points: np.ndarray | None = None) -> Tuning:
        """What a fit's points say of the posterior's shape. With none, a neutral tuning."""
        size = self._size
        if points is not None:
            points = points[np.isfinite(points).all(axis=1)]
        centre, sds, root = np.zeros(size), np.ones(size), np.eye(min(size, _LARGEST_DENSE))
        if points is not None and len(points) > 1:
            centre, sds = points.mean(axis=0), points.std(axis=0)
            sds[sds == 0] = 1
            if size <= _LARGEST_DENSE and len(points) > 10 * size:
                standard = (points - centre) / sds
                root = np.linalg.cholesky(standard.T @ standard / len(points) + 1e-8 * root)
        return Tuning(centre, sds[:, None] * root if size <= _LARGEST_DENSE else sds)

    def compile(self) -> None:
        with _COMPILING, warnings.catch_warnings():
            warnings.simplefilter("ignore")
            if self._sampler is None:
                differentiable = not self.model.discrete_value_vars and self._has_gradient()
                self._sampler = self._compile_nutpie() if differentiable else self._compile_steps()

    def _has_gradient(self) -> bool:
        try:
            self._density = self.model.logp()
            pt.grad(self._density, self._values, disconnected_inputs="ignore")
        except (NotImplementedError, NullTypeGradError):
            return False
        return True

    def _split(self, points: np.ndarray) -> dict:
        """Cut the last axis into the value variables. It works on arrays and on tensors."""
        pieces, start = {}, 0
        for value, shape in zip(self._values, self._shapes, strict=True):
            stop = start + int(np.prod(shape))
            leading = () if points.ndim == 1 else points.shape[:1]
            # A plain index compiles faster than a slice and a reshape.
            piece = (
                points[..., start:stop].reshape((*leading, *shape)) if shape else points[..., start]
            )
            pieces[value], start = piece.astype(value.dtype), stop
        return pieces

    def _compile_nutpie(self) -> "CompiledPyMCModel":
        import nutpie

        centre, root = (
            pytensor.shared(x, name, shape=x.shape) for name, x in self.tuning()._asdict().items()
        )
        with pm.Model(model=None, check_bounds=self.model.check_bounds) as whitened:
            z = pm.Flat("z", shape=(self._size,))
            point = centre + (root * z if root.ndim == 1 else (root * z).sum(axis=1))
            unchanged = {item: item for item in (*self._values, *self._data.values())}
            (density,) = detached([self._density], unchanged)
            pm.Potential("density", graph_replace(density, self._split(point), strict=False))
        return nutpie.compile_pymc_model(whitened, var_names=[], jitter_rvs=set())

    def _compile_steps(self) -> StepSampler:
        start = {value.name: x for value, x in self._split(self.tuning().centre).items()}
        return StepSampler(self.model, start)

    def fit(
        self,
        data: Mapping[str, np.ndarray],
        start: np.ndarray,
        tuning: Tuning | None,
        draws: int,
        rng: np.random.Generator,
    ) -> Chain:
        """Sample from `start`. Without a tuning, or if it does not hold up, tune at length."""
        self.compile()
        if isinstance(self._sampler, StepSampler):
            point = {value.name: x for value, x in self._split(start).items()}
            updates = {self._data[name]: values for name, values in data.items()}
            points, divergences = self._sampler.sample(updates, point, _LONG_TUNING, draws, rng)
        else:
            attempts = [(_SHORT_TUNING, 0.8)] * (tuning is not None) + [(_LONG_TUNING, 0.95)]
            for tune, acceptance in attempts:
                points, divergences = self._nuts(
                    data, start, tuning or self.tuning(), rng, tune, draws, acceptance
                )
                if divergences <= DIVERGENCES_ALLOWED * draws and np.ptp(points, axis=0).all():
                    break
        if not np.ptp(points, axis=0).any() and not self.model.discrete_value_vars:
            raise RuntimeError("the chain did not move")
        return Chain(self.constrained(points, data), points, divergences)

    def _nuts(
        self,
        data: Mapping[str, np.ndarray],
        start: np.ndarray,
        tuning: Tuning,
        rng: np.random.Generator,
        tune: int,
        draws: int,
        acceptance: float,
    ) -> tuple[np.ndarray, int]:
        import nutpie

        centre, root = tuning
        dense, offset = root.ndim == 2, np.where(np.isfinite(start), start - centre, 0)
        first = [np.linalg.solve(root, offset) if dense else offset / root]
        jitter = np.random.default_rng(rng.integers(2**63))

        def initial_point(_: int) -> np.ndarray:
            # nutpie asks again if the density or its gradient is unusable at a point.
            return first.pop() if first else jitter.uniform(-2, 2, len(centre))

        updates = {self._data[name].name: values for name, values in data.items()}
        compiled = cast("CompiledPyMCModel", self._sampler).with_data(
            **updates, centre=centre, root=root
        )
        trace = nutpie.sample(
            dataclasses.replace(compiled, initial_point_func=initial_point),
            draws=draws,
            tune=tune,
            chains=1,
            cores=1,
            seed=int(rng.integers(2**63)),
            target_accept=acceptance,
            progress_bar=False,
            return_raw_trace=True,
            blocking=False,
        ).wait()
        z, diverging = (x[-draws:] for x in read_raw_trace(trace, "z"))
        return centre + (z @ root.T if dense else z * root), int(diverging.sum())

    def constrained(self, points: np.ndarray, data: Mapping[str, np.ndarray]) -> Draws:
        given = self._split(points) | {self._data[name]: x[None] for name, x in data.items()}
        frame = Frame(self._graph, len(points), given)
        arrays = {}
        for name, output in zip(self._names, self._outputs, strict=True):
            values = frame(output)
            arrays[name] = np.broadcast_to(values, (len(points), *values.shape[1:]))[None]
        return Draws(arrays, 1, len(points))

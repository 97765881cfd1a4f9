"""Fit one model to many data sets, compiling it once."""

import dataclasses
from collections.abc import Mapping
from typing import TYPE_CHECKING, NamedTuple, cast

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
from pytensor.gradient import NullTypeGradError
from pytensor.graph.replace import graph_replace

from ppcheck._engine.draws import Draws
from ppcheck._engine.graph import COMPILING
from ppcheck._engine.pymc_versions import read_raw_trace
from ppcheck._engine.refits._step_methods import StepSampler
from ppcheck._engine.refits._unconstrained_model import UnconstrainedModel
from ppcheck._warnings import silenced

if TYPE_CHECKING:
    from nutpie.compile_pymc import CompiledPyMCModel

_SHORT_TUNING, _LONG_TUNING = 100, 500
_LARGEST_DENSE, DIVERGENCES_ALLOWED = 60, 0.01


class Tuning(NamedTuple):
    """A posterior's centre and a root of its covariance (or its sds), on the sampler's scale."""

    centre: np.ndarray
    root: np.ndarray


class Chain(NamedTuple):
    draws: Draws
    points: np.ndarray
    divergences: int


class Refitter:
    """Runs one short chain on new observations. It can be pickled until it is compiled.

    nutpie cannot be handed a mass matrix. So it samples z, where a point is centre + root z, and
    starts as well tuned as the fit that the centre and root came from.
    """

    def __init__(self, space: UnconstrainedModel) -> None:
        self.space = space
        self._sampler: StepSampler | CompiledPyMCModel | None = None

    def tuning(self, points: np.ndarray | None = None) -> Tuning:
        """What a fit's points say of the posterior's shape. With none, a neutral tuning."""
        size = self.space.size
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
        with COMPILING, silenced():
            if self._sampler is None:
                differentiable = not self.space.model.discrete_value_vars and self._has_gradient()
                self._sampler = self._compile_nutpie() if differentiable else self._compile_steps()

    def _has_gradient(self) -> bool:
        try:
            pt.grad(self.space.log_density, self.space.values, disconnected_inputs="ignore")
        except (NotImplementedError, NullTypeGradError):
            return False
        return True

    def _compile_nutpie(self) -> "CompiledPyMCModel":
        import nutpie

        centre, root = (
            pytensor.shared(x, name, shape=x.shape) for name, x in self.tuning()._asdict().items()
        )
        with pm.Model(model=None, check_bounds=self.space.model.check_bounds) as whitened:
            z = pm.Flat("z", shape=(self.space.size,))
            point = centre + (root * z if root.ndim == 1 else (root * z).sum(axis=1))
            density = self.space.log_density
            pm.Potential("density", graph_replace(density, self.space.split(point), strict=False))
        return nutpie.compile_pymc_model(whitened, var_names=[], jitter_rvs=set())

    def _compile_steps(self) -> StepSampler:
        start = {value.name: x for value, x in self.space.split(self.tuning().centre).items()}
        return StepSampler(self.space.model, start)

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
            point = {value.name: x for value, x in self.space.split(start).items()}
            updates = {self.space.data[name]: values for name, values in data.items()}
            points, divergences = self._sampler.sample(updates, point, _LONG_TUNING, draws, rng)
        else:
            attempts = [(_SHORT_TUNING, 0.8)] * (tuning is not None) + [(_LONG_TUNING, 0.95)]
            for tune, acceptance in attempts:
                points, divergences = self._nuts(
                    data, start, tuning or self.tuning(), rng, tune, draws, acceptance
                )
                if divergences <= DIVERGENCES_ALLOWED * draws and np.ptp(points, axis=0).all():
                    break
        if not np.ptp(points, axis=0).any() and not self.space.model.discrete_value_vars:
            raise RuntimeError("the chain did not move")
        batch = {name: values[None] for name, values in data.items()}
        return Chain(self.space.constrained(points, batch), points, divergences)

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

        updates = {self.space.data[name].name: values for name, values in data.items()}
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

"""PyMC's own step methods, compiled once, for models that NUTS alone cannot sample."""

import copy
import threading
from collections.abc import Mapping

import numpy as np
import pymc as pm
from pymc.sampling.mcmc import assign_step_methods, instantiate_steppers
from pymc.step_methods import CompoundStep
from pytensor.compile.sharedvalue import SharedVariable

from ppcheck._engine.pymc_versions import start_chain


class StepSampler:
    """Runs one chain at a time, because the compiled functions share their storage."""

    def __init__(self, model: pm.Model, point: dict[str, np.ndarray]) -> None:
        with model:
            steps = instantiate_steppers(model, *assign_step_methods(model), initial_point=point)
        self._step = CompoundStep(steps) if isinstance(steps, list) else steps
        self._untuned = copy.deepcopy(self._step.sampling_state)
        self._names = list(point)
        self._lock = threading.Lock()

    def sample(
        self,
        data: Mapping[SharedVariable, np.ndarray],
        point: dict[str, np.ndarray],
        tune: int,
        draws: int,
        rng: np.random.Generator,
    ) -> tuple[np.ndarray, int]:
        """The draws as rows, and the number of divergences."""
        rows, divergences, step = [], 0, self._step
        with self._lock, np.errstate(all="ignore"):
            for shared, values in data.items():
                shared.set_value(values)
            step.sampling_state = copy.deepcopy(self._untuned)
            start_chain(step, np.random.default_rng(rng.integers(2**63)), tune, draws)
            for iteration in range(tune + draws):
                if iteration == tune:
                    step.stop_tuning()
                point, statistics = step.step(point)
                if iteration >= tune:
                    rows.append(np.concatenate([np.ravel(point[name]) for name in self._names]))
                    divergences += any(item.get("diverging", False) for item in statistics)
        return np.array(rows, dtype=float), divergences

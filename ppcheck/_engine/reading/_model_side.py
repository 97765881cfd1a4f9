"""The data, or their replicates, as a model gives them for one block of draws."""

from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np
from pytensor.graph.basic import Variable

from ppcheck._engine.draws import Block, Stream
from ppcheck._engine.families import Distribution, Reader, Simulated
from ppcheck._engine.graph import (
    DATA,
    RANDOM,
    Frame,
)
from ppcheck._engine.reading._observed import ModelError, Observed
from ppcheck._engine.reading._sides import ObservedOrReplicated

if TYPE_CHECKING:
    from ppcheck._engine.reading._model_source import ModelSource


class ModelSide(ObservedOrReplicated):
    """Each array of `data` has a first axis of draws. With none, replicates are simulated."""

    def __init__(
        self,
        source: "ModelSource",
        block: Block,
        shared: dict,
        data: Mapping[str, np.ndarray] | None,
    ) -> None:
        super().__init__(block, [*source.observed, *source.redrawn], shared)
        self.source, self.data = source, data
        self.frame = Frame(source.graph, block.size, shared.setdefault("values", {}))
        self._own: dict = {}

    def _evaluate(self, variable: Variable, rng: np.random.Generator | None = None) -> np.ndarray:
        return self.frame(variable, rng, self._input)

    def parameter(self, graph: Variable) -> np.ndarray:
        """The values of a graph of the source's, which may take a shape from a draw."""
        draws = self.source.graph.level(graph) == RANDOM
        rng = self.rng(Stream.MOMENTS, self.source.observed[0]) if draws else None
        return self._evaluate(graph, rng)

    def _input(self, variable: Variable) -> np.ndarray:
        if variable in self.source.observations:
            return self.values(self.source.observations[variable])
        if variable in self.source.completions:
            return self.completed(self.source.completions[variable])
        return self._parameter(self.source.parameters[variable]).astype(variable.dtype, copy=False)

    def _parameter(self, name: str) -> np.ndarray:
        if name not in self.block.draws.arrays:
            raise ModelError(
                f"the posterior has no draws of {name!r}: it comes from another model, or was "
                "sampled with var_names that left this variable out"
            )
        return self.block.take(name)

    def values(self, variable: Observed) -> np.ndarray:
        if variable.latent:
            return self._parameter(variable.latent)
        if self.data is not None:
            return self.data[variable.name]
        return self._observed_part(variable, self.completed(variable))

    def _observed_part(self, variable: Observed, whole: np.ndarray) -> np.ndarray:
        return whole[:, variable.keep] if variable in self.source.completions.values() else whole

    def completed(self, variable: Observed) -> np.ndarray:
        if self.data is None and not variable.latent:
            if variable not in self._own:
                self._own[variable] = self.simulate(variable, Stream.REPLICATES)
            return self._own[variable]
        if variable.keep is None or variable not in self.source.completions.values():
            return self.values(variable)
        whole = np.empty((self.size, *variable.keep.shape), variable.data.dtype)
        whole[:, variable.keep] = self.values(variable)
        whole[:, ~variable.keep] = self._parameter(f"{variable.name}_unobserved")
        return whole

    def simulate(self, variable: Observed, stream: Stream) -> np.ndarray:
        return self._simulate(variable, self.rng(stream, variable))

    def _simulate(self, variable: Observed, rng: np.random.Generator) -> np.ndarray:
        cannot = f"the likelihood of {variable.name!r} cannot be sampled"
        try:
            values = self._evaluate(self.source.whole(variable), rng)
        except ModelError:
            raise
        except NotImplementedError as error:
            raise ModelError(
                f"{cannot}: give a CustomDist `random=` or `dist=`, or leave the variable out "
                "of var_names"
            ) from error
        except Exception as error:
            raise ModelError(
                f"{cannot} at these draws ({type(error).__name__}: {error})"
            ) from error
        is_whole = variable in self.source.completions.values()
        shape = variable.full_shape if is_whole else variable.data.shape
        if isinstance(values, list) or values.shape[1:] != shape:
            raise ModelError(
                f"{cannot}: it draws shape {np.shape(values[0])}, and the data have shape {shape}"
            )
        if not np.isfinite(values).all():
            raise ModelError(f"{cannot}: some replicates are NaN or infinite")
        return np.broadcast_to(values, (self.size, *shape))

    def laws(self, variable: Observed) -> tuple[Distribution, Distribution]:
        source = self.source
        sampler = source.sampler(variable)
        # A law that is conditional on another observed variable differs between the sides.
        store = self._own if source.graph.uses(sampler, DATA) else self.shared
        if (variable, "laws") not in store:
            recipe = source.recipes[variable]

            def simulate() -> np.ndarray:
                rng, count = self.rng(Stream.MOMENTS, variable), source.simulations[variable]
                values = np.empty((count, self.size, *variable.data.shape))
                for row in values:
                    row[...] = self._observed_part(variable, self._simulate(variable, rng))
                return values

            closed = Distribution() if recipe is None else recipe.build(Reader(self.parameter))
            store[variable, "laws"] = closed, Simulated(simulate)
        return store[variable, "laws"]

    def log_density(self, variable: Observed) -> np.ndarray:
        density = self.source.log_density(variable)
        values = self._evaluate(density, self.rng(Stream.MOMENTS, variable))
        if variable not in self.source.completions.values():
            return values
        if values.shape[1:] == variable.full_shape:
            return self._observed_part(variable, values)
        return values.reshape(len(values), -1).sum(axis=1)

    def named(self, name: str) -> np.ndarray:
        if name in self.source.named:
            variable = self.source.stabilised(name, self.source.named[name])
            return self._evaluate(variable, self.rng(Stream.MOMENTS, self.source.observed[0]))
        if name not in self.block.draws.arrays or self.block.changed:
            raise ValueError(f"{name!r} is in the posterior but not the model, so no refit has it")
        return self.block.take(name)

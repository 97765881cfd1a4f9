"""A log density and its gradient, for a batch of points that each have their own data."""

from collections.abc import Mapping

import numpy as np
import pytensor.tensor as pt
from pytensor.gradient import NullTypeGradError
from pytensor.graph.basic import Variable
from pytensor.graph.traversal import ancestors, toposort

from ppcheck._engine.graph import COMPILING, Program, stabilised
from ppcheck._engine.refits._ascent import Objective
from ppcheck._engine.refits._unconstrained_model import UnconstrainedModel
from ppcheck._validate import Floats


class NoGradient(ValueError):
    """The model's density cannot be differentiated."""


class Gradient:
    """Of a graph from `space.over_values`. It is zero for discrete variables and `held` ones."""

    def __init__(
        self, space: UnconstrainedModel, density: Variable, held: frozenset[Variable] = frozenset()
    ) -> None:
        self.space = space
        self._moving = [x for x in space.values if x.dtype.startswith("float") and x not in held]
        (density,) = stabilised([density])
        try:
            with COMPILING:
                slopes = pt.grad(density, self._moving, disconnected_inputs="ignore")
        except (NotImplementedError, NullTypeGradError) as error:
            raise NoGradient("the model's density has no gradient") from error
        outputs, data = [density, *slopes], list(space.data.values())
        # What depends on the data alone, such as log(y!), is computed once for all the steps.
        varying, steady = set(space.values), dict[Variable, None]()
        for node in toposort(outputs):
            if varying.intersection(node.inputs):
                varying.update(node.outputs)
                steady |= dict.fromkeys(x for x in node.inputs if x not in varying)
        kept = [x for x in steady if x.owner is not None or x in data]
        of_data = [x for x in kept if not set(data).isdisjoint(ancestors([x]))]
        fixed = [x for x in kept if x not in of_data]
        self._fixed, self._of_data = Program(data, fixed), Program(data, of_data)
        self._program = Program([*space.values, *fixed, *of_data], outputs)
        self._constants: list[np.ndarray] | None = None

    def given(self, data: Mapping[str, np.ndarray]) -> Objective:
        """Each array of `data` has a first axis of problems, of length 1 where they agree."""
        arrays = [data[name] for name in self.space.data]
        if self._constants is None:
            self._constants = self._fixed([x[:1] for x in arrays])
        constants, prepared = self._constants, self._of_data(arrays)

        def objective(points: Floats, rows: np.ndarray) -> tuple[Floats, Floats]:
            own = [x if len(x) in (1, len(rows)) else x[rows] for x in prepared]
            values = self.space.split(points).values()
            height, *slopes = self._program([*values, *constants, *own])
            gradient = np.zeros_like(points)
            for value, slope in zip(self._moving, slopes, strict=True):
                gradient[:, self.space.places[value]] = slope.reshape(len(slope), -1)
            return np.broadcast_to(height, len(points)), gradient

        return objective

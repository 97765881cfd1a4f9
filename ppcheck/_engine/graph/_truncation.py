"""Draw from a truncated distribution: by rejection, and far in a tail by inversion.

PyMC inverts the distribution function, which runs out of digits in the upper tail, or else redraws
every entry until the last is accepted.
"""

from collections.abc import Callable, Sequence
from functools import cached_property

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pytensor.graph.basic import Apply, Variable
from pytensor.tensor.random.op import RandomVariable
from pytensor.tensor.type_other import NoneConst
from scipy.optimize import elementwise

from ppcheck._engine.graph._draw_by_draw import Batch, Context, Function
from ppcheck._engine.graph._variates import takes_batches

# Rejection goes on while a turn accepts this share of the entries that wait.
_WORTH_REJECTING = 0.02


class Truncation:
    def __init__(
        self, node: Apply, program: Callable[[Sequence[Variable], Sequence[Variable]], Function]
    ) -> None:
        self.node, self._program, op = node, program, node.op.base_rv_op
        self._inputs = [item.type() for item in node.inputs[:-2]]
        self._whole = op.make_node(*self._inputs).default_output()
        self._draw_whole = program(self._inputs, [self._whole])
        # One entry of one draw, so that an array of entries can pass for a block of draws.
        self._entry: Variable | None = None
        if takes_batches(op) and op.ndims_params and not any(op.ndims_params):
            parameters = op.dist_params(self._whole.owner)
            self._places = [self._inputs.index(item) for item in parameters]
            self._scalars = [pt.scalar(dtype=item.dtype) for item in parameters]
            if isinstance(op, RandomVariable):
                entry = op.make_node(self._inputs[0], NoneConst, *self._scalars)
                self._entry = entry.default_output()
            else:
                self._entry = op.rv_op(*self._scalars)
            self._draw_entries = program(self._scalars, [self._entry])

    def __call__(self, inputs: Sequence[Batch], context: Context) -> list[Batch]:
        (first,) = self._draw_whole(inputs[:-2], context)
        shape, values = first.shape, first.flatten()

        def entries(x: np.ndarray, chosen: np.ndarray | slice) -> np.ndarray:
            padded = np.expand_dims(x, tuple(range(1, len(shape) - x.ndim + 1)))
            return x.reshape(1) if x.size == 1 else np.broadcast_to(padded, shape).ravel()[chosen]

        lower, upper = (entries(x, slice(None)) for x in inputs[-2:])
        waiting = np.flatnonzero((values < lower) | (values > upper))
        places = [] if self._entry is None else self._places
        arguments = [entries(x, waiting) for x in (*inputs[-2:], *(inputs[i] for i in places))]
        for _ in range(self.node.op.max_n_steps):
            if not waiting.size:
                return [values.reshape(shape), *([None] for _ in self.node.outputs[1:])]
            lower, upper, *parameters = arguments
            if self._entry is None:
                drawn = self._draw_whole(inputs[:-2], context)[0].ravel()[waiting]
            else:
                (drawn,) = self._draw_entries(parameters, context._replace(size=waiting.size))
            outside = (drawn < lower) | (drawn > upper)
            values[waiting], waiting = drawn, waiting[outside]
            arguments = [x if len(x) == 1 else x[outside] for x in arguments]
            if outside.mean() > 1 - _WORTH_REJECTING and self._log_tails:
                values[waiting] = self._invert(values[waiting], arguments, context.rng)
                waiting = waiting[:0]
        raise ValueError(f"no value fell within the truncation in {_ + 1:,} tries")

    @cached_property
    def _log_tails(self) -> list[Function]:
        """PyMC's log P(Y <= y) and log P(Y > y): they served the fit, so they reach this far."""
        if self._entry is None:
            return []
        y = pt.dscalar()
        try:
            tails = [tail(self._entry, y, warn_rvs=False) for tail in (pm.logcdf, pm.logccdf)]
        except NotImplementedError:
            return []
        return [self._program([y, *self._scalars], [tail]) for tail in tails]

    def _invert(
        self, rejected: np.ndarray, arguments: Sequence[np.ndarray], rng: np.random.Generator
    ) -> np.ndarray:
        lower, upper, *parameters = np.broadcast_arrays(*arguments, rejected)[:-1]
        discrete, values = rejected.dtype.kind != "f", np.empty(len(rejected))
        lower, upper = 1.0 * (np.ceil(lower) - 1 if discrete else lower), 1.0 * upper
        # Measure from the bound that faces the bulk of the distribution.
        sides = ((rejected > upper, upper, lower), (rejected <= upper, lower, upper))
        for log_tail, (chosen, near, far) in zip(self._log_tails, sides, strict=True):
            if chosen.any():
                given = [x[chosen] for x in parameters]
                values[chosen] = _root(log_tail, near[chosen], far[chosen], given, discrete, rng)
        if not np.isfinite(values).all():
            raise ValueError("the truncation leaves too little probability to compute with")
        return np.clip(np.rint(values) if discrete else values, lower + discrete, upper)


def _root(
    log_tail: Function,
    near: np.ndarray,
    far: np.ndarray,
    parameters: Sequence[np.ndarray],
    discrete: bool,
    rng: np.random.Generator,
) -> np.ndarray:
    """Where the tail's probability is a uniform share of the way from `near` to `far`."""

    def at(y: np.ndarray, *given: np.ndarray) -> np.ndarray:
        (values,) = log_tail([np.floor(y) if discrete else y, *given], Context())
        return np.where(np.isfinite(y), np.nan_to_num(values, nan=-1e300, neginf=-1e300), -1e300)

    def gap(distance: np.ndarray, index: np.ndarray) -> np.ndarray:
        index = np.broadcast_to(index, distance.shape).astype(int).ravel()
        y = near[index] + direction[index] * distance.ravel()
        return np.tanh(at(y, *(x[index] for x in parameters)) - target[index]).reshape(
            distance.shape
        )

    start, direction, index = at(near, *parameters), np.sign(far - near), np.arange(len(near))
    target = start + np.log1p(rng.random(len(near)) * np.expm1(at(far, *parameters) - start))
    bracket = elementwise.bracket_root(gap, 0.0, 1.0, xmin=0.0, args=(index,)).bracket
    precision = {"xatol": 0.1} if discrete else {"xrtol": 1e-10}
    distance = elementwise.find_root(gap, bracket, args=(index,), tolerances=precision).x
    return np.where(start > -1e300, near + direction * distance, np.nan)

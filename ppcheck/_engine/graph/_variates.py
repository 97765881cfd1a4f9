"""Draw a whole block of random values at once, where PyTensor or PyMC would loop."""

from collections.abc import Callable, Sequence
from functools import cache

import numpy as np
from pymc.distributions.truncated import TruncatedRV
from pytensor.graph.basic import Apply
from pytensor.graph.op import Op
from pytensor.scan.op import Scan
from pytensor.tensor.random.op import RandomVariable
from scipy import special

# Observations from which a second of compiling, once in a process, is repaid.
_WORTH_COMPILING = 10_000


@cache
def _normal_filler() -> Callable[..., None]:
    """NumPy's own normal variates, which Numba draws over twice as fast."""
    import numba

    @numba.njit(nogil=True)
    def fill(rng: np.random.Generator, values: np.ndarray) -> None:
        for i in range(values.size):
            values[i] = rng.standard_normal()

    return fill


def _normal(
    rng: np.random.Generator, mu: np.ndarray, sigma: np.ndarray, size: tuple[int, ...]
) -> np.ndarray:
    if (sigma < 0).any():
        raise ValueError("sigma is negative")
    values = np.empty(size)
    if values[0].size < _WORTH_COMPILING:
        rng.standard_normal(out=values)
    else:
        _normal_filler()(rng, values.reshape(-1))
    values *= sigma
    values += mu
    return values


def _categorical(rng: np.random.Generator, p: np.ndarray, size: tuple[int, ...]) -> np.ndarray:
    edges = np.cumsum(p, axis=-1)
    if not (edges[..., -1] > 0).all():
        raise ValueError("the probabilities do not sum to 1")
    return (edges[..., :-1] <= rng.random((*size, 1)) * edges[..., -1:]).sum(axis=-1)


def _bernoulli(rng: np.random.Generator, p: np.ndarray, size: tuple[int, ...]) -> np.ndarray:
    if not ((p >= 0) & (p <= 1)).all():
        raise ValueError("p is not between 0 and 1")
    return rng.random(size) < p


def _multinomial(
    rng: np.random.Generator, n: np.ndarray, p: np.ndarray, size: tuple[int, ...]
) -> np.ndarray:
    return rng.multinomial(n.astype(np.int64), p / p.sum(axis=-1, keepdims=True), size)


def _dirichlet(rng: np.random.Generator, a: np.ndarray, size: tuple[int, ...]) -> np.ndarray:
    # On the log scale, because gamma variates of a small shape underflow.
    shape = (*size, a.shape[-1])
    logs = np.log(rng.standard_gamma(a + 1.0, shape)) - rng.standard_exponential(shape) / a
    return special.softmax(logs, axis=-1)


QUICK_SAMPLERS: dict[str, Callable[..., np.ndarray]] = {
    "NormalRV": _normal,
    "CategoricalRV": _categorical,
    "BernoulliRV": _bernoulli,
    "MultinomialRV": _multinomial,
    "DirichletRV": _dirichlet,
}


def takes_batches(op: Op) -> bool:
    """A user's sampler was written for one draw, and may misread an extra axis."""
    built_in = type(op).__module__.startswith(("pytensor.", "pymc.distributions."))
    return built_in and "Custom" not in type(op).__name__ and "Simulator" not in type(op).__name__


def is_truncated_by_rejection(op: Op) -> bool:
    if not isinstance(op, TruncatedRV) or not isinstance(op.base_rv_op, RandomVariable):
        return False
    loops = any(isinstance(node.op, Scan) for node in op.fgraph.toposort())
    return loops and takes_batches(op.base_rv_op) and not any(op.base_rv_op.ndims_params)


def reject(
    node: Apply, inputs: Sequence[np.ndarray], draws: int, rng: np.random.Generator
) -> np.ndarray:
    """PyMC's loop would need compiling, and redraws every entry until the last is accepted."""
    _, sizes, *arguments = inputs
    depth = node.outputs[0].ndim + 1
    arguments = [np.expand_dims(x, tuple(range(1, depth - x.ndim + 1))) for x in arguments]
    shape = (draws, *(int(length) for length in sizes[0]))
    arguments = [np.broadcast_to(x, shape).ravel() for x in arguments]
    values = np.empty(len(arguments[0]), node.outputs[0].dtype)
    waiting = np.arange(len(values))
    for _ in range(node.op.max_n_steps):
        *parameters, lower, upper = (x[waiting] for x in arguments)
        values[waiting] = drawn = node.op.base_rv_op.rng_fn(rng, *parameters, waiting.shape)
        waiting = waiting[(drawn < lower) | (drawn > upper)]
        if not waiting.size:
            return values.reshape(shape)
    raise ValueError(f"no value fell within the truncation in {node.op.max_n_steps:,} tries")

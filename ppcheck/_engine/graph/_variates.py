"""Draw a whole block of random values at once, where PyTensor or PyMC would loop."""

from collections.abc import Callable, Sequence
from functools import lru_cache

import numpy as np
from pymc.distributions.timeseries import AutoRegressiveRV
from pytensor.graph.basic import Apply
from pytensor.graph.op import Op
from scipy import signal, sparse, special

from ppcheck._engine.graph._draw_by_draw import Batch, Context, DrawByDraw, Function


def _normal(
    rng: np.random.Generator, mu: np.ndarray, sigma: np.ndarray, size: tuple[int, ...]
) -> np.ndarray:
    if (sigma < 0).any():
        raise ValueError("sigma is negative")
    values = rng.standard_normal(size)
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
    return rng.multinomial(n, p / p.sum(axis=-1, keepdims=True), size)


def _dirichlet(rng: np.random.Generator, a: np.ndarray, size: tuple[int, ...]) -> np.ndarray:
    # On the log scale, because gamma variates of a small shape underflow.
    shape = (*size, a.shape[-1])
    logs = np.log(rng.standard_gamma(a + 1.0, shape)) - rng.standard_exponential(shape) / a
    return special.softmax(logs, axis=-1)


def _truncated_normal(
    rng: np.random.Generator,
    mu: np.ndarray,
    sigma: np.ndarray,
    lower: np.ndarray,
    upper: np.ndarray,
    size: tuple[int, ...],
) -> np.ndarray:
    # Mirrored into the lower tail, where logarithms keep their digits however far out it lies.
    a, b = (lower - mu) / sigma, (upper - mu) / sigma
    sign = np.where(a > -b, -1, 1)
    low, high = (special.log_ndtr(end(sign * a, sign * b)) for end in (np.minimum, np.maximum))
    z = special.ndtri_exp(high + np.log1p(rng.random(size) * np.expm1(low - high)))
    return np.clip(mu + sigma * sign * z, lower, upper)


def car_spectrum(neighbours: Batch) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The roots of the degrees d, and the eigenvalues and vectors of W / sqrt(d d')."""
    matrix = neighbours[0].toarray() if sparse.issparse(neighbours[0]) else neighbours
    return _spectrum(np.asarray(matrix, float).tobytes(), matrix.shape[-1])


@lru_cache(1)
def _spectrum(entries: bytes, size: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    matrix = np.frombuffer(entries).reshape(size, size)
    roots = np.sqrt(matrix.sum(axis=0))
    return roots, *np.linalg.eigh(matrix / np.outer(roots, roots))


def _car(
    rng: np.random.Generator,
    mu: np.ndarray,
    neighbours: Batch,
    alpha: np.ndarray,
    tau: np.ndarray,
    is_valid: np.ndarray,
    size: tuple[int, ...],
) -> np.ndarray:
    """From the law that `pm.logp` gives. PyMC's own draws have the square of its covariance."""
    if not is_valid.all():
        raise ValueError("W is not a valid adjacency matrix")
    roots, eigenvalues, vectors = car_spectrum(neighbours)
    precisions = tau[..., None] * (1 - alpha[..., None] * eigenvalues)
    z = rng.standard_normal((*size, len(roots))) / np.sqrt(precisions)
    return mu + np.tensordot(z, vectors.T, 1) / roots


QUICK_SAMPLERS: dict[str, Callable[..., np.ndarray]] = {
    "NormalRV": _normal,
    "TruncatedNormalRV": _truncated_normal,
    "CategoricalRV": _categorical,
    "BernoulliRV": _bernoulli,
    "MultinomialRV": _multinomial,
    "DirichletRV": _dirichlet,
    "CARRV": _car,
}
# How many of the first parameters are counts, which a model may hold as floats.
_COUNTS = {"binomial": 1, "beta_binomial": 1, "multinomial": 1, "hypergeometric": 3}


def takes_batches(op: Op) -> bool:
    """A user's sampler was written for one draw, and may misread an extra axis."""
    built_in = type(op).__module__.startswith(("pytensor.", "pymc.distributions."))
    return built_in and "Custom" not in type(op).__name__ and "Simulator" not in type(op).__name__


def block_sampler(node: Apply) -> Function:
    """Draw a block in one call, if that call gives for one draw what a call for that draw does."""
    op, draw_by_draw = node.op, DrawByDraw(node)
    quick = QUICK_SAMPLERS.get(type(op).__name__)
    is_sound: bool | None = None if takes_batches(op) else False

    def at_once(inputs: Sequence[Batch], context: Context) -> np.ndarray:
        _, sizes, *parameters = inputs
        if sizes[0] is None:
            cores = zip(parameters, op.ndims_params, strict=True)
            arrays = [(x, core) for x, core in cores if not isinstance(x, list)]
            shape = np.broadcast_shapes(*(x.shape[1 : x.ndim - core] for x, core in arrays))
        else:
            shape = tuple(int(length) for length in sizes[0])
        values = (quick or op.rng_fn)(context.rng, *parameters, (context.size, *shape))
        return np.asarray(values).astype(node.outputs[1].dtype, copy=False)

    def agrees(inputs: Sequence[Batch]) -> bool:
        first, contexts = (
            [x[:1] for x in inputs],
            [Context(1, np.random.default_rng(0)) for _ in "ab"],
        )
        ours, theirs = at_once(first, contexts[0]), draw_by_draw(first, contexts[1])[1]
        return ours.shape == theirs.shape and np.allclose(ours, theirs, equal_nan=True)

    def sample(inputs: Sequence[Batch], context: Context) -> list[Batch]:
        nonlocal is_sound
        counts = _COUNTS.get(op.name, 0) if takes_batches(op) else 0
        inputs = [_whole(x) if 2 <= i < 2 + counts else x for i, x in enumerate(inputs)]
        inputs = list(map(_widened, inputs)) if takes_batches(op) else inputs
        if len(inputs[1]) == 1 and is_sound is not False:
            try:
                # Our own samplers use their random numbers differently, so tests compare those.
                if is_sound := is_sound or quick is not None or agrees(inputs):
                    return [[None], at_once(inputs, context)]
            except Exception:
                if quick:
                    raise
        return draw_by_draw(inputs, context)

    return sample


def _widened(x: Batch) -> Batch:
    """PyMC 5 holds a whole number as an int8, which SciPy's samplers overflow or round."""
    is_whole = isinstance(x, np.ndarray) and x.dtype.kind in "biu"
    return x.astype(np.int64, copy=False) if is_whole else x


def _whole(count: np.ndarray) -> np.ndarray:
    if count.dtype.kind == "f" and (count != np.floor(count)).any():
        raise ValueError(f"a number of trials is {count[count != np.floor(count)][0]}, not whole")
    return count.astype(np.int64, copy=False)


def autoregression(node: Apply) -> Function | None:
    """`pm.AR` as a linear filter, where a loop would take a turn for each time step."""
    op = node.op
    if not isinstance(op, AutoRegressiveRV):
        return None

    def sample(inputs: Sequence[Batch], context: Context) -> list[Batch]:
        rho, sigma, first, steps, _ = inputs
        shape, steps = (context.size, *first.shape[1:-1]), int(steps.flat[0])

        def rows(x: np.ndarray, width: int) -> np.ndarray:
            padded = np.expand_dims(x, tuple(range(1, len(shape) - x.ndim + 2)))
            return np.broadcast_to(padded, (*shape, width)).reshape(-1, width)

        rho, first = rows(rho, op.ar_order + op.constant_term), rows(first, op.ar_order)
        shocks = rows(sigma[..., None], 1) * context.rng.standard_normal((len(rho), steps))
        if op.constant_term:
            shocks, rho = shocks + rho[:, :1], rho[:, 1:]
        # The first values are carried into the first shocks, so that each filter starts at rest.
        for lag in range(1, op.ar_order + 1):
            shocks[:, :lag] += rho[:, lag - 1, None] * first[:, -lag:][:, :steps]
        later = [signal.lfilter([1], [1, *-a], x) for a, x in zip(rho, shocks, strict=True)]
        return [[None], np.hstack([first, later]).reshape(*shape, -1).astype(node.outputs[1].dtype)]

    return sample

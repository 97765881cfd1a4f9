"""Notice a variational fit that stopped far from the posterior.

Its draws are independent, so R-hat is 1 wherever they lie. But at the optimum no shift or shrinking
of them can raise the evidence lower bound (ELBO), and neither can one of the exact posterior's. We
look for such a move on some draws, and measure its gain on others. The gain is a lower bound on the
Kullback-Leibler divergence of the approximation from the posterior.
"""

from collections.abc import Iterator

import numpy as np
import pymc as pm
import xarray as xr
from scipy import optimize

from ppcheck._engine.draws import Draws
from ppcheck._engine.graph import Program
from ppcheck._engine.reading._unconstrained import Unconstrainer, with_gradient
from ppcheck._validate import Floats

_DRAWS_EACH, _FEWEST_DRAWS, _MOST_EVALUATIONS = 40, 20, 60
# In nats. Moving one parameter by z posterior sds gains z**2 / 2: so 2 sds in one of them, besides
# 0.45 sd in each, which stochastic gradients can leave.
_GAIN_ALLOWED, _GAIN_ALLOWED_EACH = 2.0, 0.1
_STANDARD_ERRORS, _LARGEST_GAIN = 3, 1e9


def approximation_problems(
    model: pm.Model, draws: Draws, posterior: xr.Dataset, statistics: xr.Dataset | None
) -> Iterator[str]:
    if not _is_approximation(posterior, statistics) or len(draws) < _FEWEST_DRAWS:
        return
    if model.discrete_value_vars or not all(rv.name in draws.arrays for rv in model.free_RVs):
        return
    try:
        gain, error, size = _elbo_gain(model, draws)
    except Exception:
        # As for the recorded density: a model need not have a gradient to be checked.
        return
    least = gain - _STANDARD_ERRORS * error
    if least > _GAIN_ALLOWED + _GAIN_ALLOWED_EACH * size:
        yield (
            "The approximation has not converged (shifting and narrowing its draws raises the "
            f"ELBO by at least {least:,.0f}), so the p-values are unreliable, and any misfit may "
            "be the fit's and not the model's: run pm.fit for longer, centre the predictors, or "
            "use pm.sample."
        )


def _is_approximation(posterior: xr.Dataset, statistics: xr.Dataset | None) -> bool:
    """Draws of `pm.fit`, Pathfinder or Laplace's method come with no record of a sampler."""
    if statistics or "sampling_time" in posterior.attrs:
        return False
    return posterior.sizes["chain"] == 1 or "inference_library" in posterior.attrs


def _elbo_gain(model: pm.Model, draws: Draws) -> tuple[float, float, int]:
    """The gain of the best move that was found, its standard error, and the model's size."""
    positions = np.linspace(0, len(draws) - 1, min(len(draws), 2 * _DRAWS_EACH)).astype(int)
    arrays = Unconstrainer(model)(
        {rv.name: draws.take(rv.name, positions) for rv in model.free_RVs}
    )
    density = _Density(
        with_gradient(model), [x.shape[1:] for x in arrays], [x.dtype for x in arrays]
    )
    points = np.concatenate([x.reshape(len(x), -1) for x in arrays], axis=1, dtype=float)
    training, held_out = points[::2], points[1::2]
    centre, sds, size = training.mean(axis=0), points.std(axis=0), points.shape[1]
    units = np.where(sds > 0, sds, 1)

    def moved(points: Floats, move: Floats) -> Floats:
        return centre + units * move[:size] + (points - centre) * np.exp(move[size:])

    def loss(move: Floats) -> tuple[float, Floats]:
        logp, gradient = density(moved(training, move))
        by_scale = (gradient * (training - centre)).mean(axis=0) * np.exp(move[size:]) + 1
        slopes = np.concatenate([units * gradient.mean(axis=0), by_scale])
        elbo = logp.mean() + move[size:].sum()
        # L-BFGS-B cannot step back from an infinite value.
        if not (np.isfinite(elbo) and np.isfinite(slopes).all()):
            return 2 * abs(start) + 1e6, np.zeros_like(move)
        return -elbo, -slopes

    with np.errstate(all="ignore"):
        start = float(density(training)[0].mean())
        # Never wider: an approximation that is too narrow is no sign that it stopped early.
        bounds = [(None, None)] * size + [(None, 0)] * size
        options = {
            "maxfun": _MOST_EVALUATIONS,
            "maxiter": _MOST_EVALUATIONS,
            "ftol": 0,
            "gtol": 1e-3,
        }
        move = optimize.minimize(
            loss, np.zeros(2 * size), jac=True, bounds=bounds, options=options
        ).x
        gains = density(moved(held_out, move))[0] - density(held_out)[0] + move[size:].sum()
    # The gains are skewed, and a few huge ones would swell the error past the mean. Capping them
    # can only understate it.
    gains = np.nan_to_num(gains, posinf=_LARGEST_GAIN)
    capped = np.minimum(gains, np.clip(np.quantile(gains, 0.8), 0, _LARGEST_GAIN))
    return float(capped.mean()), float(capped.std(ddof=1) / np.sqrt(len(gains))), size


class _Density:
    """The log density and its gradient, at points that hold each value variable in turn."""

    def __init__(
        self, program: Program, shapes: list[tuple[int, ...]], dtypes: list[np.dtype]
    ) -> None:
        self.program, self.shapes, self.dtypes = program, shapes, dtypes
        self.ends = np.cumsum([np.prod(shape, dtype=int) for shape in shapes])[:-1]

    def __call__(self, points: Floats) -> tuple[Floats, Floats]:
        count = len(points)
        pieces = zip(np.split(points, self.ends, axis=1), self.shapes, self.dtypes, strict=True)
        logp, *slopes = self.program([x.reshape(count, *shape).astype(t) for x, shape, t in pieces])
        slopes = [np.broadcast_to(x, (count, *x.shape[1:])).reshape(count, -1) for x in slopes]
        return np.broadcast_to(logp, count), np.concatenate(slopes, axis=1)

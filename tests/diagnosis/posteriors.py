"""Posteriors that need no compiler: a normal approximation to any, and a regression's own."""

import numpy as np
import pymc as pm
from pymc.distributions.distribution import support_point
from scipy import optimize

from ppcheck._engine import Draws, Frame, Gradient, Graph, UnconstrainedModel, read_model
from tests.fits import posterior


def approximate(model, count=400, **held):
    """`held` fixes the sds of effects, whose joint mode with them is degenerate."""
    source = read_model(model)
    space = UnconstrainedModel(source)
    start = {
        rv.name: np.asarray(x)[None, None]
        for rv, x in zip(source.model.free_RVs, _starts(source.model), strict=True)
    }
    point = space.points(Draws(start, 1, 1))[0]
    data = {item.name: item.data[None] for item in source.observed}
    whole, free = Gradient(space, space.log_density).given(data), np.ones(len(point), bool)
    for rv, place in zip(source.model.free_RVs, space.places.values(), strict=True):
        if rv.name in held:
            point[place], free[place] = np.log(held[rv.name]), False

    def placed(x):
        points = np.tile(point, (len(x), 1))
        points[:, free] = x
        return points

    def objective(x, rows):
        logp, gradient = whole(placed(x), rows)
        return logp, gradient[:, free]

    def cost(x):
        height, slope = objective(x[None], np.arange(1))
        return (-height[0], -slope[0]) if np.isfinite(height[0] + slope.sum()) else (1e30, 0 * x)

    with np.errstate(all="ignore"):
        mode = optimize.minimize(cost, point[free] + 0.01, jac=True, method="BFGS").x
        steps, rows = 1e-6 * np.eye(len(mode)), np.arange(len(mode))
        curvature = (objective(mode - steps, rows)[1] - objective(mode + steps, rows)[1]) / 2e-6
    values, vectors = np.linalg.eigh(curvature + curvature.T)
    noise = np.random.default_rng(0).normal(size=(count, len(mode)))
    points = placed(mode + noise / np.sqrt(np.abs(values) / 2) @ vectors.T)
    return posterior(**{name: x[0] for name, x in space.constrained(points, data).arrays.items()})


def _starts(model):
    known = {}
    for rv in model.free_RVs:
        known[rv] = Frame(Graph(known), 1, dict(known))(support_point(rv), np.random.default_rng(0))
        if (given := model.rvs_to_initial_values[rv]) is not None:
            known[rv] = np.array([given], float)
    return [x[0] for x in known.values()]


def regression(y, x, count=200):
    """With flat priors, and their exact posterior."""
    design, rng = np.column_stack([np.ones(len(y)), x]), np.random.default_rng(0)
    fit, squares = np.linalg.lstsq(design, y)[:2]
    sigma = np.sqrt(squares / rng.chisquare(len(y) - design.shape[1], count))
    noise = rng.multivariate_normal(0 * fit, np.linalg.inv(design.T @ design), count)
    with pm.Model() as model:
        pm.Normal(
            "y",
            design @ pm.Flat("b", shape=len(fit)),
            pm.math.exp(pm.Flat("log_sigma")),
            observed=y,
        )
    return model, posterior(b=fit + sigma[:, None] * noise, log_sigma=np.log(sigma))

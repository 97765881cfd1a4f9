"""Draws from a null model's posterior: by quadrature if it has a few parameters, or else by HMC."""

import contextlib
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ppcheck._engine import DIVERGENCES_ALLOWED, Tuning, prior_draws
from ppcheck._validate import Floats, seed
from ppcheck.nulls._analysis import effective_draws
from ppcheck.nulls._density import Data, Density, is_cholesky_factor
from ppcheck.nulls._hamiltonian import hamiltonian
from ppcheck.nulls._modes import LogDensity, Marks, Mode, conditional_mode, find_mode, find_modes
from ppcheck.nulls._quadrature import integrated

CHAINS = 4

# The most parameters for quadrature: with one mode, and with several, which NUTS cannot weigh.
_INTEGRATED, _INTEGRATED_MODES = 15, 20
_SCATTERED, _HELD_IN_TURN = 200, 5
_NEGLIGIBLE_LOG_MASS = 12
_BATCHED_CHAINS = 40


class Posterior(NamedTuple):
    points: Floats  # chain, draw, coordinate
    log_density: Floats
    problems: Sequence[str] = ()
    modes: int = 1


def sample(
    density: Density,
    data: Data,
    draws: int,
    rng: np.random.Generator,
    starts: Sequence[Floats] = (),
    *,
    search: bool = True,
) -> Posterior:
    """Four chains. Without `search`, `starts` has a point near each mode that there may be."""
    shape, target = (CHAINS, draws), density.given("posterior", data)
    if not density.size:
        return Posterior(np.empty((*shape, 0)), np.zeros(shape))
    scattered = np.empty((0, density.size))
    if search:
        starts = [*starts, *_sides(density, target, data)]
        # With group effects integrated out, a further search costs much and seldom finds more.
        scattered = scattered if density.group_sds.size else _scattered(density, rng)
    positive = np.isin(density.moving, np.setdiff1d(density.group_sds, density.constraint.held))
    if positive.any():
        target = _in_logarithms(target, positive)
        with np.errstate(divide="ignore"):
            starts = [np.where(positive, np.log(np.abs(x)), x) for x in starts]
            scattered = np.where(positive, np.log(np.abs(scattered)), scattered)
    modes = find_modes(target, starts, scattered)
    if not modes:
        raise ValueError(
            "the model gives the data no density at its initial values: "
            "check that the priors allow the data, or set an initval"
        )
    posterior = _from_modes(density, target, modes, data, draws, rng)
    posterior.points[..., positive] = np.exp(posterior.points[..., positive])
    return posterior


def _in_logarithms(target: LogDensity, positive: Marks) -> LogDensity:
    """The density of the logarithms of some coordinates."""

    @np.errstate(over="ignore")
    def natural(points: Floats) -> Floats:
        return np.where(positive, np.exp(points), points)

    logp, both = target.of(natural, lambda x, grad: grad * np.where(positive, natural(x), 1))

    def logp_and_grad(points: Floats) -> tuple[Floats, Floats]:
        assert both
        values, grad = both(points)
        return values + points @ positive, grad + positive

    return LogDensity(lambda x: logp(x) + x @ positive, logp_and_grad if both else None)


def _from_modes(
    density: Density,
    target: LogDensity,
    modes: Sequence[Mode],
    data: Data,
    draws: int,
    rng: np.random.Generator,
) -> Posterior:
    shape, least = (CHAINS, draws), modes[0].log_mass - _NEGLIGIBLE_LOG_MASS
    heavy = [mode for mode in modes if mode.is_maximum and mode.log_mass > least]
    if density.size <= (_INTEGRATED_MODES if len(heavy) > 1 else _INTEGRATED):
        maxima = [mode for mode in modes if mode.is_maximum] or modes
        if found := integrated(target.logp, maxima, CHAINS * draws, rng):
            return Posterior(found[0].reshape(*shape, -1), found[1].reshape(shape), (), len(heavy))

    def finished(points: Floats, divergences: int) -> Posterior:
        logp = target.logp(points.reshape(-1, density.size)).reshape(shape)
        return Posterior(points, logp, list(_problems(points, divergences, heavy)), len(heavy))

    # With a likelihood in NumPy, many short chains take less time than compiling would.
    if not density.has_graph or (density.unheld.own_likelihood and len(heavy) == 1):
        length = -(-CHAINS * draws // _BATCHED_CHAINS)
        points, divergences = hamiltonian(target, modes[0], _BATCHED_CHAINS, length, rng)
        posterior = finished(points.reshape(CHAINS, -1, density.size)[:, :draws], divergences)
        if not (posterior.problems and density.has_graph):
            return posterior
    return finished(*_nuts(density, data, heavy, draws, rng))


def _sides(density: Density, target: LogDensity, data: Data) -> Iterator[Floats]:
    """Starts on the prior's side and on the likelihood's.

    Where the two conflict, one mode may keep a location near its prior's centre and widen a scale.
    """
    yield (centre := density.initial)
    yield find_mode(density.given("likelihood", data), centre, 0.01, restarts=8).point
    model, groups = density.model, density.coordinates
    locations = [name for name in groups if model.rvs_to_transforms[model[name]] is None]
    proper = [name for name in groups if "flat" not in str(model[name].owner.op).lower()]
    in_turn = [] if density.group_sds.size else proper[:_HELD_IN_TURN]
    choices = [[name] for name in in_turn] + [sorted({*locations} & {*proper})]
    for names in dict.fromkeys(map(tuple, filter(None, choices))):
        held = np.isin(density.moving, np.concatenate([groups[name] for name in names]))
        if held.any() and not held.all():
            yield conditional_mode(target, centre, np.flatnonzero(~held), 0.01).point


def _scattered(density: Density, rng: np.random.Generator) -> Floats:
    """Draws from the prior or, if it has none, points at all distances from its centre."""
    # Drawing a Cholesky factor compiles a loop, which takes longer than all the rest.
    if not any(map(is_cholesky_factor, density.model.free_RVs)):
        with contextlib.suppress(ValueError):
            points = density.points(prior_draws(density.model, _SCATTERED, seed(rng)))
            return points[np.isfinite(points).all(axis=1)][:, density.moving]
    distances = 10 ** rng.uniform(-1, 3, (_SCATTERED, 1))
    return density.initial + distances * rng.standard_normal((_SCATTERED, density.size))


def _nuts(
    density: Density, data: Data, modes: Sequence[Mode], draws: int, rng: np.random.Generator
) -> tuple[Floats, int]:
    """Start in the heaviest mode. A centred hierarchy has none, and starts where PyMC would."""
    refitter, centre, tuning = density.refitter, density.initial, None
    if modes:
        centre, axes = modes[0].point, modes[0].axes
        dense = refitter.tuning().root.ndim == 2
        tuning = Tuning(centre, axes.T.copy() if dense else np.linalg.norm(axes, axis=0))
    chains = []
    for _ in range(CHAINS):
        jitter = rng.uniform(-1, 1, density.size)
        start = centre + (jitter @ modes[0].axes if modes else jitter)
        try:
            chains.append(refitter.fit(data, start, tuning, draws, rng))
        except RuntimeError as error:
            if modes:  # The mode may be the neck of a funnel.
                return _nuts(density, data, (), draws, rng)
            raise ValueError(
                "the posterior under the null could not be sampled from its initial values: set an "
                "initval, write group effects in non-centred form, or pass idata= from a sampler "
                "of your own"
            ) from error
    return np.stack([chain.points for chain in chains]), sum(x.divergences for x in chains)


def _problems(points: Floats, divergences: int, modes: Sequence[Mode]) -> Iterator[str]:
    count, wrong = points[..., 0].size, "so the posterior predictive p-value may be wrong"
    size = min(map(effective_draws, np.moveaxis(points, -1, 0)))
    if size < count / 25:
        yield (
            f"The chains mixed badly ({size:.0f} effective draws), {wrong}: check that the "
            "posterior is proper, or reparametrise the model."
        )
    if divergences > DIVERGENCES_ALLOWED * count:
        yield f"{divergences / count:.0%} of the draws diverged, {wrong}: reparametrise the model."
    if len(modes) > 1:
        masses = np.exp([mode.log_mass - modes[0].log_mass for mode in modes])
        if (others := 1 - 1 / masses.sum()) > 1e-3:
            yield (
                f"The posterior has {len(modes)} modes. The chains began in the heaviest and may "
                f"not have reached the others, which hold roughly {others:.1%} of it, {wrong}: "
                "pass idata= from a sampler that crosses between modes, such as pm.sample_smc."
            )

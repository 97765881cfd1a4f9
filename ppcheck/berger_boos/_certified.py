"""The certified maximum of the probability of a set of tables, along a line of parameters.

Each success probability is linear in a position ``u`` in [0, 1], so the probability is a
polynomial in ``u``. On each cell we interpolate it at Chebyshev nodes. Cauchy's estimate bounds
the interpolation error by the polynomial's modulus on a disc around the cell, and that modulus is
at most a multiple of the same set's probability under tilted parameters. Cells that could still
hold the maximum are halved until the bounds meet.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from typing import NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray
from scipy import special

from ppcheck._validate import Floats
from ppcheck.berger_boos._margin import NO_MARGIN, Margin

# Smaller probabilities lose digits to underflow, so no p-value is reported below this.
SMALLEST = 1e-280

_NODES = 20
_DISC_RADIUS = 3.5  # in half-widths of the cell
_TRUNCATION = 2 / (2 * (_DISC_RADIUS - 1)) ** _NODES
_LEBESGUE = 3.0  # how far interpolation at these nodes can magnify an error in the values
_CELL_WIDTH = 2.0  # in standard errors
_GRID_STEPS = 4096
_BATCH = 2**15  # numbers in a working array: small enough to stay in the cache
_CELLS_AT_ONCE = 128
_MAX_ROUNDS = 60


class Tables(Protocol):
    """A set of outcomes of independent binomials."""

    @property
    def sizes(self) -> tuple[int, ...]: ...

    def probability(self, success: Floats, failure: Floats, depth: float) -> Floats:
        """The set's probability for each column, with tails below exp(-depth) dropped."""


@dataclass(frozen=True)
class Line:
    """A set of tables under two probabilities that `margin` relates, or under a single one."""

    tables: Tables
    margin: Margin = NO_MARGIN

    @property
    def slope(self) -> Floats:
        return self.margin.segment[1][: len(self.tables.sizes)]

    def parameters(self, position: Floats) -> tuple[Floats, Floats]:
        """The probabilities of success and of failure, a row for each binomial."""
        least, slope, spare = (part[: len(self.tables.sizes)] for part in self.margin.segment)
        return least + slope * position, spare + slope * (1 - position)

    def probability(self, position: Floats, depth: float = 745.0) -> Floats:
        values = self.tables.probability(*self.parameters(position.ravel()), depth)
        return values.reshape(position.shape)

    def modulus_bound(self, centre: Floats, radius: Floats, depth: float) -> Floats:
        """Bound the polynomial on complex discs.

        On the circle |w| = r, log|1 + w| <= log(1 + r^2)/2 + Re(w)/(1 + r^2). That makes the sum
        of the terms' moduli at most a convex function of Re(w), which peaks at Re(w) = +-r.
        """
        side = np.repeat([1.0, -1.0], centre.size)
        reach = np.tile(radius, 2) * self.slope

        def tilt(chance: Floats, direction: Floats) -> Floats:
            modulus = np.hypot(chance, reach)
            return modulus * np.exp(direction * reach * chance / modulus**2)

        success, failure = self.parameters(np.tile(centre, 2))
        success, failure = tilt(success, side), tilt(failure, -side)
        total = success + failure
        tilted = self.tables.probability(success / total, failure / total, depth)
        with np.errstate(over="ignore"):
            growth = np.exp(np.array(self.tables.sizes) @ np.log(total))
        return (growth * (tilted + _dropped(depth))).reshape(2, -1).max(axis=0)


class Maximum(NamedTuple):
    """The maximum lies in [lower, upper], and the value at `position` is at least `lower`."""

    lower: float
    upper: float
    position: float


class Binomial:
    """Binomial probabilities on the window of counts that holds nearly all the mass."""

    def __init__(self, n: int) -> None:
        self.n = n
        log_factorial = special.gammaln(np.arange(1.0, n + 2))
        self._log_choose = log_factorial[-1] - log_factorial - log_factorial[::-1]

    def window(self, success: Floats, depth: float) -> tuple[NDArray[np.int64], int]:
        """The first count for each probability, and a common width, by Bernstein's inequality."""
        variance = self.n * float(np.max(success * (1 - success)))
        reach = math.ceil(depth / 3 + math.sqrt(depth**2 / 9 + 2 * depth * max(variance, 0))) + 1
        width = min(2 * reach + 1, self.n + 1)
        first = (self.n * success).astype(np.int64) - reach
        return np.minimum(np.maximum(first, 0), self.n + 1 - width), width

    def masses(
        self, success: Floats, failure: Floats, depth: float
    ) -> tuple[NDArray[np.int64], Floats]:
        """The first count of each window, and the probabilities from there on."""
        first, width = self.window(success, depth)
        # Counting the rarer outcome keeps the logarithms from cancelling near 0 and 1.
        rarer = np.log(np.maximum(np.minimum(success, failure), 1e-320))
        commoner = np.log(np.maximum(success, failure))
        flipped = (success > failure)[:, None]
        log_mass = np.where(flipped, first[:, None] - self.n, first[:, None]) + np.arange(
            float(width)
        )
        log_mass *= np.where(flipped, -1.0, 1.0) * (rarer - commoner)[:, None]
        log_mass += (self.n * commoner)[:, None]
        log_mass += windows(self._log_choose, first, width)
        return first, np.exp(log_mass, out=log_mass)

    def batches(self, count: int, depth: float) -> list[slice]:
        """Split `count` probabilities into runs whose windows fit in the cache."""
        step = max(1, _BATCH // self.window(np.array([0.5]), depth)[1])
        return [slice(start, start + step) for start in range(0, count, step)]


def windows(values: NDArray, first: NDArray[np.int64], width: int) -> NDArray:
    """A row of `width` consecutive values for each starting index."""
    if width == values.size:
        return values[None, :]
    shape = (values.size - width + 1, width)
    return np.lib.stride_tricks.as_strided(values, shape, values.strides * 2)[first]


def rounding_error(trials: int) -> float:
    """A bound on the relative rounding error of a probability, from the size of its logarithms."""
    return 4 * float(np.finfo(float).eps) * (math.lgamma(trials + 1) + trials + 1000)


def smallest_rtol(trials: int) -> float:
    """The tightest relative error that rounding lets us certify."""
    return max(1e-10, 8 * _LEBESGUE * rounding_error(trials))


def depth_for(probability: float) -> float:
    """How far into the tails the sums must go for the rest to be negligible beside this."""
    return 32 - math.log(max(probability, SMALLEST))


def certified_maximum(
    lines: Sequence[Line],
    low: float,
    high: float,
    *,
    rtol: float,
    beta: float = 0.0,
    versus: float | None = None,
) -> Maximum:
    """Bracket the maximum of the lines' summed probabilities over positions in [low, high].

    The bracket is at most `rtol` of `beta` plus the maximum. With `versus`, the search stops as
    soon as it knows on which side of that value the maximum lies.
    """
    trials = sum(lines[0].tables.sizes)
    rounding = rounding_error(trials)
    scale = beta + (versus or 0.0)
    if scale < 1e-6 or low == high:
        probe = np.array([low, (low + high) / 2, high])
        scale += float(np.max(sum(line.probability(probe) for line in lines)))
    depth = depth_for(scale)
    if low == high:
        value = float(sum(line.probability(np.array([low]), depth)[0] for line in lines))
        upper = max(value * (1 + rounding) + len(lines) * _dropped(depth), SMALLEST)
        return Maximum(value * (1 - rounding), min(1.0, upper), low)

    start, end = _first_cells(low, high, trials)
    best, position, ceiling = 0.0, low, SMALLEST
    for rounds_left in range(_MAX_ROUNDS, -1, -1):
        chunks = [slice(i, i + _CELLS_AT_ONCE) for i in range(0, start.size, _CELLS_AT_ONCE)]
        lower, upper, where = np.hstack(
            [_bound_cells(lines, start[at], end[at], depth, rounding) for at in chunks]
        )
        if lower.max() > best:
            best, position = float(lower.max()), float(where[lower.argmax()])
        enough = max(best + rtol / 2 * (beta + best), SMALLEST, versus or 0.0)
        open_ = upper > enough
        if not rounds_left or (versus is not None and best > versus):
            open_[:] = False
        ceiling = max(ceiling, upper[~open_].max(initial=0.0))
        if not open_.any():
            break
        middle = (start[open_] + end[open_]) / 2
        start = np.column_stack([start[open_], middle]).ravel()
        end = np.column_stack([middle, end[open_]]).ravel()
    return Maximum(best, float(ceiling), min(max(position, low), high))


def _dropped(depth: float) -> float:
    """The most that two windows can leave out: four tails."""
    return 4 * math.exp(-depth)


def _first_cells(low: float, high: float, trials: int) -> tuple[Floats, Floats]:
    """Cells of equal width in arcsin(sqrt(u)), the scale on which a standard error is constant."""
    first, last = math.asin(math.sqrt(low)), math.asin(math.sqrt(high))
    count = math.ceil(2 * math.sqrt(trials) * (last - first) / _CELL_WIDTH) + 1
    edges = np.clip(np.sin(np.linspace(first, last, count + 1)) ** 2, low, high)
    edges[0], edges[-1] = low, high
    return edges[:-1], edges[1:]


@cache
def _chebyshev() -> tuple[Floats, Floats, Floats, Floats]:
    """Nodes, the map from their values to coefficients, a fine grid, and the map on to it."""
    degree = np.arange(_NODES)
    node_angle = (degree + 0.5) * np.pi / _NODES
    to_coefficients = np.cos(np.outer(node_angle, degree)) * np.where(degree, 2, 1) / _NODES
    grid_angle = np.linspace(0, np.pi, _GRID_STEPS + 1)
    to_grid = np.cos(np.outer(degree, grid_angle))
    return np.cos(node_angle), to_coefficients, np.cos(grid_angle), to_grid


def _bound_cells(
    lines: Sequence[Line], start: Floats, end: Floats, depth: float, rounding: float
) -> Floats:
    """For each cell: a value that is reached, one that is not passed, and where the first is."""
    nodes, to_coefficients, grid, to_grid = _chebyshev()
    centre, half = (start + end) / 2, (end - start) / 2
    positions = np.clip(centre[:, None] + half[:, None] * nodes, 0, 1)
    values = np.sum([line.probability(positions, depth) for line in lines], axis=0)
    radius = _DISC_RADIUS * np.maximum(half, 1e-150)
    modulus = (1 + rounding) * sum(line.modulus_bound(centre, radius, depth) for line in lines)
    noise = rounding * values.max(axis=1) + len(lines) * _dropped(depth)
    error = _TRUNCATION * modulus + _LEBESGUE * noise

    coefficients = values @ to_coefficients
    on_grid = coefficients @ to_grid
    summit = on_grid.argmax(axis=1)
    peak = on_grid[np.arange(summit.size), summit]
    # In the angle the interpolant is a cosine series, whose curvature its coefficients bound.
    curvature = np.abs(coefficients) @ np.arange(_NODES) ** 2.0
    between = curvature * (np.pi / _GRID_STEPS) ** 2 / 8
    upper = np.minimum(np.minimum(peak + between + error, modulus), 1.0)
    where = np.where(summit == _GRID_STEPS, start, centre + half * grid[summit])
    return np.array([peak - error, upper, np.where(summit == 0, end, where)])

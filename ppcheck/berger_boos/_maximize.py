"""The Berger-Boos p-value for a user's own p(theta) and confidence set."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import ndimage

from ppcheck import _validate
from ppcheck._numerics import simplex_search
from ppcheck._validate import Floats
from ppcheck.berger_boos._result import BergerBoosResult, Interval

_DEFAULT_POINTS = {1: 1001, 2: 51**2, 3: 17**3, 4: 9**4}
_MAX_POINTS = 10**7
_STARTS = 5
_ROUNDING = 1e-9
_CERTIFIED_RTOL = 1e-6
_CERTIFIED_BUDGET = 200_000

# The user's function takes a number or an array, as the set and `vectorized` decide.
OfTheta: TypeAlias = Callable[[Any], ArrayLike]


@dataclass(frozen=True)
class _Problem:
    """The user's functions, called on rows of points and checked."""

    function: OfTheta
    contains: OfTheta | None
    bounds: Floats
    scalar: bool
    vectorized: bool

    def values(self, points: Floats) -> Floats:
        values = self._call(self.function, points, "pvalue_at")
        if (wrong := ~((values >= -_ROUNDING) & (values <= 1 + _ROUNDING))).any():
            raise ValueError(
                f"pvalue_at must return a probability, but gave {values[wrong][0]:g} "
                f"at theta = {points[wrong][0].squeeze()}"
            )
        return np.clip(values, 0.0, 1.0)

    def inside(self, points: Floats) -> NDArray[np.bool_]:
        if self.contains is None:
            return np.ones(len(points), dtype=bool)
        answers = self._call(self.contains, points, "contains")
        if not np.isin(answers, (0, 1)).all():
            raise TypeError("contains must return True or False")
        return answers == 1

    def curve(self, theta: Floats) -> Floats:
        if not self.scalar and theta.shape[-1:] != (len(self.bounds),):
            raise ValueError(
                f"theta needs a last axis of length {len(self.bounds)}, but has shape {theta.shape}"
            )
        values = self.values(theta.reshape(-1, len(self.bounds)))
        return values.reshape(theta.shape if self.scalar else theta.shape[:-1])

    def point(self, unit: Floats) -> Floats:
        """From the unit cube to the box."""
        low, high = self.bounds.T
        return np.clip(low * (1 - unit) + high * unit, low, high)

    def _call(self, function: OfTheta, points: Floats, name: str) -> Floats:
        arguments = (points[:, 0] if self.scalar else points).copy()
        given = function(arguments) if self.vectorized else [function(row) for row in arguments]
        try:
            if np.asarray(given).dtype.kind not in "biuf":
                raise TypeError
            return np.asarray(given, dtype=float).reshape(len(points))
        except (TypeError, ValueError):
            raise TypeError(f"{name} must return one real number for each theta") from None


def _axis(low: float, high: float, count: int) -> Floats:
    """Points in [0, 1], dense near the ends, and across the decades of a wide positive range."""
    if low == high:
        return np.zeros(1)
    wide = low > 0 and high > 100 * low and count >= 6
    plain = count - count // 2 if wide else count
    axis = np.sin(np.linspace(0, np.pi / 2, plain)) ** 2
    if wide:
        decades = np.geomspace(low, high, count // 2 + 2)[1:-1]
        axis = np.union1d(axis, (decades - low) / (high - low))
    return axis


def _search(problem: _Problem, points: int) -> tuple[float, Floats, float]:
    """Search a grid, then climb from its best peaks. Return the value, its place and its error."""
    free = max(1, int((np.ptp(problem.bounds, axis=1) > 0).sum()))
    count = max(3, round(points ** (1 / free)))
    axes = [_axis(low, high, count) for low, high in problem.bounds]
    mesh = np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1)
    grid = mesh.reshape(-1, len(axes))
    inside = problem.inside(problem.point(grid))
    if not inside.any():
        raise ValueError(
            "contains is false at every point of the grid: tighten the box or raise points. "
            "If the set is truly empty, the p-value is beta"
        )
    values = np.full(len(grid), -1.0)
    values[inside] = problem.values(problem.point(grid[inside]))
    highest = ndimage.maximum_filter(values.reshape(mesh.shape[:-1]), size=3, mode="nearest")
    peaks = np.flatnonzero(inside & (values == highest.ravel()))
    # One start for each height, so that a plateau does not use them all.
    _, first = np.unique(-values[peaks], return_index=True)

    members = grid[inside]
    anchor = members[((members - members.mean(axis=0)) ** 2).sum(axis=1).argmin()]
    climbs = []
    for start in peaks[first[:_STARTS]]:
        index = np.unravel_index(start, mesh.shape[:-1])
        steps = [
            axis[i + 1 if 2 * i + 1 < axis.size else i - 1] - axis[i]
            for axis, i in zip(axes, index, strict=True)
        ]
        climbs.append(_climb(problem, grid[start], np.array(steps), anchor))
    return max(climbs, key=lambda climb: climb[0])


def _climb(
    problem: _Problem, start: Floats, steps: Floats, anchor: Floats
) -> tuple[float, Floats, float]:
    """Nelder-Mead in units of the grid's steps. Points outside the set slide on to its edge."""
    directions = np.diag(steps)[steps != 0]

    def admitted(move: Floats) -> Floats:
        outer = np.clip(start + move @ directions, 0, 1)[None, :]
        if problem.inside(problem.point(outer))[0]:
            return problem.point(outer)
        inner = anchor[None, :]
        for _ in range(30):
            middle = (inner + outer) / 2
            if problem.inside(problem.point(middle))[0]:
                inner = middle
            else:
                outer = middle
        return problem.point(inner)

    size = len(directions)
    height = float(problem.values(admitted(np.zeros(size)))[0])
    if not size:
        return height, admitted(np.zeros(0))[0], 0.0
    options = {"xatol": 1e-5, "fatol": 1e-9 * height, "maxfev": 150 * size, "adaptive": False}
    found = simplex_search(
        lambda move: -problem.values(admitted(move))[0], np.zeros(size), 0.5, **options
    )
    return -float(found.fun), admitted(found.x)[0], float(np.ptp(found.final_simplex[1]))


def _certify(
    problem: _Problem, lipschitz: float, best: float, where: Floats, beta: float
) -> tuple[float, float, Floats]:
    """Split the box until no cell can hide a higher value. Return both bounds, and the place."""
    centres, half = problem.bounds.mean(axis=1)[None, :], np.ptp(problem.bounds, axis=1) / 2
    ceiling, spent = best, 0
    values = problem.values(centres)
    while True:
        if values.max() > best:
            best, where = float(values.max()), centres[values.argmax()]
        upper = np.minimum(values + lipschitz * np.linalg.norm(half), 1.0)
        open_ = upper > best + _CERTIFIED_RTOL * (beta + best)
        spent += 2 * int(open_.sum())
        if not open_.any() or spent > _CERTIFIED_BUDGET:
            return best, max(ceiling, best, float(upper.max())), where
        ceiling = max(ceiling, float(upper[~open_].max(initial=0.0)))
        step = np.where(np.arange(half.size) == half.argmax(), half / 2, 0.0)
        half = half - step
        centres = np.concatenate([centres[open_] - step, centres[open_] + step])
        parents, values = np.tile(values[open_], 2), problem.values(centres)
        if (change := np.abs(values - parents).max()) > lipschitz * step.max() + _ROUNDING:
            raise ValueError(
                f"lipschitz is {lipschitz:g}, but pvalue_at has a slope of at least "
                f"{change / step.max():.3g}: raise it, or leave it out"
            )


def _box(confidence_set: ArrayLike) -> tuple[Floats, bool]:
    bounds = _validate.numbers(confidence_set, "confidence_set", infinite=True)
    if bounds.ndim not in (1, 2) or bounds.shape[-1] != 2 or not bounds.size:
        raise ValueError(
            "confidence_set must be (low, high) or a list of such pairs, "
            f"but has shape {bounds.shape}"
        )
    box = bounds.reshape(-1, 2)
    if len(box) not in _DEFAULT_POINTS:
        raise ValueError(
            f"confidence_set may have {max(_DEFAULT_POINTS)} dimensions, but has {len(box)}: "
            "no search can be trusted to find the maximum in more"
        )
    if np.isinf(box).any():
        raise ValueError("confidence_set must be finite: transform theta to a bounded scale")
    if (box[:, 0] > box[:, 1]).any():
        raise ValueError("confidence_set has a low end above its high end: give (low, high)")
    return box, bounds.ndim == 1


def maximize(
    pvalue_at: OfTheta,
    confidence_set: ArrayLike,
    beta: float = 0.001,
    *,
    contains: OfTheta | None = None,
    vectorized: bool = False,
    points: int | None = None,
    lipschitz: float | None = None,
) -> BergerBoosResult:
    """Add `beta` to the maximum of your own ``p(theta)`` over your own confidence set.

    The result is valid if ``p(theta)`` is a valid p-value at the true ``theta``, the set covers
    with probability ``1 - beta`` under the null, and the maximum is found. The search covers a
    grid and then climbs from its best peaks, so it can miss a peak narrower than the grid.

    Parameters
    ----------
    pvalue_at : callable
        ``p(theta)``. It takes a number for an interval, and an array of length d for a box.
        If it simulates, it should use the same random numbers at every ``theta``.
    confidence_set : (low, high), or a list of up to four such pairs
        A finite interval or box.
    beta : float
        One minus the level of the set, in [0, 1). Use 0 if the set is the whole parameter space.
    contains : callable, optional
        Says whether a point of the box is in the set, for a set of another shape.
    vectorized : bool
        Whether both functions take many points at once, in shape (n,) or (n, d).
    points : int, optional
        About how many points the grid has in all: by default 1,001 to 6,561, by dimension.
    lipschitz : float, optional
        A bound on the slope of ``p(theta)``. With it the maximum is certified: never too low, and
        too high by at most ``error``. It cannot be combined with `contains`.

    Returns
    -------
    BergerBoosResult
        Its guarantee is "approximate", or "exact" with `lipschitz`.

    References
    ----------
    Berger, R. L. and Boos, D. D. (1994). P values maximized over a confidence set for the nuisance
    parameter. *Journal of the American Statistical Association* 89, 1012-1016.

    Examples
    --------
    A Poisson count of 12, against a background whose 99.9% interval is (2.1, 5.3):

    >>> from scipy import stats
    >>> from ppcheck import berger_boos
    >>> result = berger_boos.maximize(lambda rate: stats.poisson.sf(11, rate), (2.1, 5.3))
    >>> round(result.pvalue, 4), result.maximizer
    (0.0094, 5.3)
    """
    if not callable(pvalue_at):
        raise TypeError(f"pvalue_at must be a function of theta, not {type(pvalue_at).__name__}")
    if contains is not None and not callable(contains):
        raise TypeError(f"contains must be a function of theta, not {type(contains).__name__}")
    box, scalar = _box(confidence_set)
    beta = _validate.fraction(beta, "beta", zero=True)
    points = _validate.count(
        _DEFAULT_POINTS[len(box)] if points is None else points, "points", minimum=3
    )
    if points > _MAX_POINTS:
        raise ValueError(f"points must be at most {_MAX_POINTS:,}, not {points:,}")
    if lipschitz is not None:
        lipschitz = _validate.positive(lipschitz, "lipschitz")
        if contains is not None:
            raise ValueError("lipschitz certifies a whole box only: leave out it or contains")

    problem = _Problem(pvalue_at, contains, box, scalar, bool(vectorized))
    maximum, where, error = _search(problem, points)
    if lipschitz is not None:
        reached, maximum, where = _certify(problem, lipschitz, maximum, where, beta)
        error = maximum - reached
    sides = tuple(Interval(*side) for side in box.tolist())
    return BergerBoosResult(
        statistic=None,
        maximum=maximum,
        maximizer=float(where[0]) if scalar else where,
        error=error,
        guarantee="approximate" if lipschitz is None else "exact",
        confidence_set=sides[0] if scalar else sides,
        estimate=None,
        beta=beta,
        alternative=None,
        method="Berger-Boos p-value",
        nuisance="theta",
        _curve=problem.curve,
    )

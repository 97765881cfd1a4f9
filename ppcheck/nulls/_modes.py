"""The modes of a log density, whatever the units of its coordinates."""

from collections.abc import Callable, Iterable, Sequence
from itertools import product
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from ppcheck._engine import ascend
from ppcheck._validate import Floats

BatchFunction: TypeAlias = Callable[[Floats], Floats]
Places: TypeAlias = NDArray[np.intp]
Marks: TypeAlias = NDArray[np.bool_]

# A search for an axis' length tries powers of 4 up to each of these in turn.
_WIDEST_POWERS = (2, 10, 60)
_DIFFERENCE = 2.0**-7
_FLAT = 1e-4
_MAX_RESTARTS, _STEPS = 60, 12
_FURTHER_STARTS = 8
_ALONG_A_LINE = np.array([0.03, 0.1, 0.3, 0.5, 0.7, 0.9])


class LogDensity(NamedTuple):
    """A log density of a batch of points, with its gradient where that saves time."""

    logp: BatchFunction
    logp_and_grad: Callable[[Floats], tuple[Floats, Floats]] | None = None

    def of(self, inner: BatchFunction, chain: Callable[[Floats, Floats], Floats]) -> "LogDensity":
        """At `inner` of the points. `chain` takes points and a gradient by the inner values."""
        logp, both = self

        def logp_and_grad(points: Floats) -> tuple[Floats, Floats]:
            assert both
            values, grad = both(inner(points))
            return values, chain(points, grad)

        return LogDensity(lambda points: logp(inner(points)), logp_and_grad if both else None)

    def section(self, point: Floats, moving: Places) -> "LogDensity":
        """As a function of some coordinates, with the others as in `point`."""
        return self.of(lambda at: embedded(at, point, moving), lambda _, grad: grad[:, moving])

    def within(self, bounds: Floats) -> "LogDensity":
        """Constant beyond the lowest and the highest value of each coordinate."""
        return self.of(lambda at: at.clip(*bounds), lambda at, g: g * (at == at.clip(*bounds)))

    def along(self, points: Floats, axes: Floats) -> tuple[Floats, Floats]:
        """The log density and its derivatives along the rows of `axes`."""
        if self.logp_and_grad:
            logp, grad = self.logp_and_grad(points)
            return logp, grad @ axes.T
        moves = _DIFFERENCE**2 * np.vstack([0 * axes[:1], axes, -axes])
        table = self.logp((points + moves[:, None]).reshape(-1, points.shape[1]))
        logp, ahead, behind = np.split(table.reshape(len(moves), -1), [1, 1 + len(axes)])
        return logp[0], (ahead - behind).T / (2 * _DIFFERENCE**2)


class Mode(NamedTuple):
    point: Floats
    logp: float
    axes: Floats  # Rows: one standard deviation along each principal direction.
    is_maximum: bool = True  # False if the density still rose, or was flat, where the search ended.

    @property
    def log_mass(self) -> float:
        """By Laplace's approximation, but for a constant."""
        return self.logp + float(np.linalg.slogdet(self.axes)[1])


def embedded(points: Floats, reference: Floats, moving: Places) -> Floats:
    whole = np.tile(reference, (len(points), 1))
    whole[:, moving] = points
    return whole


def conditional_mode(target: LogDensity, start: Floats, moving: Places, tolerance: float) -> Mode:
    """The mode along some coordinates, as a whole point."""
    mode = find_mode(target.section(start, moving), start[moving], tolerance)
    return mode._replace(point=embedded(mode.point[None], start, moving)[0])


def find_modes(target: LogDensity, starts: Iterable[Floats], scattered: Floats) -> list[Mode]:
    """The distinct modes, the heaviest first: from each start, and the best scattered points."""
    modes: list[Mode] = []

    def add(start: Floats) -> None:
        mode = find_mode(target, start, restarts=20 if modes else _MAX_RESTARTS)
        if np.isfinite(mode.logp) and _separated(target, mode.point[None], modes)[0]:
            modes.append(mode)

    for start in starts:
        add(start)
    if len(scattered):
        # A sign that the model does not determine gives a mirror image.
        scattered = np.vstack([scattered, *(_mirrored(mode.point) for mode in modes)])
        logp = target.logp(scattered)
        scattered = scattered[np.argsort(-logp)[: np.isfinite(logp).sum()]]
    known = 0
    for _ in range(_FURTHER_STARTS):
        scattered, known = scattered[_separated(target, scattered, modes[known:])], len(modes)
        if not len(scattered):
            break
        add(scattered[0])
        scattered = scattered[1:]
    return sorted(modes, key=lambda mode: (mode.is_maximum, mode.log_mass), reverse=True)


def _mirrored(point: Floats) -> Floats:
    return np.vstack([-point, point - 2 * np.diag(point)])


def _separated(target: LogDensity, points: Floats, modes: Sequence[Mode]) -> Marks:
    """Whether the density dips on the line from each point to every one of the modes."""
    apart = np.ones(len(points), bool)
    for mode in modes if len(points) else ():
        lines = points + np.append(0, _ALONG_A_LINE)[:, None, None] * (mode.point - points)
        logp = target.logp(lines.reshape(-1, mode.point.size)).reshape(len(lines), -1)
        before = np.minimum(np.maximum.accumulate(logp), mode.logp)
        apart &= (logp < before - 0.01).any(axis=0)
    return apart


@np.errstate(all="ignore")  # A step may overshoot to where the density overflows.
def find_mode(
    target: LogDensity, start: Floats, tolerance: float = 1e-3, restarts: int = _MAX_RESTARTS
) -> Mode:
    """By L-BFGS, which is restarted in coordinates that the local curvature standardises."""
    point, axes = start, np.eye(start.size)
    logp = float(target.logp(point[None])[0])
    if not (np.isfinite(logp) and start.size):
        return Mode(point, logp, axes)
    for _ in range(restarts):
        before = logp
        axes, point, logp = _rescaled(target.logp, point, logp, axes)
        curvatures, directions = np.linalg.eigh(_curvature(target, point, logp, axes))
        curvatures = np.abs(curvatures)
        axes = (directions / np.sqrt(np.maximum(curvatures, 0.1))).T @ axes

        def objective(
            z: Floats, _: Places, at: Floats = point, by: Floats = axes
        ) -> tuple[Floats, Floats]:
            return target.along(at + z @ by, by)

        origin = np.zeros((1, point.size))
        (z,), (found,), _ = ascend(
            objective, origin, np.copy, steps=_STEPS, tolerance=tolerance / 100
        )
        if found > logp:
            point, logp = point + z @ axes, float(found)
        if logp - before < tolerance:
            return Mode(point, logp, axes, bool(curvatures.min() > _FLAT))
    return Mode(point, logp, axes, False)


def _rescaled(
    function: BatchFunction, point: Floats, logp: float, axes: Floats
) -> tuple[Floats, Floats, float]:
    """Stretch each axis until the density curves along it by more than rounding can explain.

    It also returns the best point that it tried, and the log density there.
    """
    for widest in _WIDEST_POWERS:
        lengths = 4.0 ** np.arange(-widest, widest + 1)
        moves = lengths[:, None, None] * axes
        probes = np.stack([point + moves, point - moves]).reshape(-1, point.size)
        values = function(probes).reshape(2, len(lengths), -1)
        curved = np.abs(values.sum(axis=0) - 2 * logp) > max(0.5, 1e-6 * abs(logp))
        # Beyond a dip, a higher density is often rounding noise.
        best = np.maximum(np.maximum.accumulate(values, 1), logp)
        dipped = np.logical_or.accumulate(values < best - 1 - 1e-9 * np.abs(best), 1)
        if (curved.any(axis=0) & ~curved[0]).all() and (values[:, -1] < best[:, -1]).all():
            break
    axes = lengths[np.where(curved.any(axis=0), curved.argmax(axis=0), widest), None] * axes
    reachable = np.where(dipped, -np.inf, values).ravel()
    if reachable.max() > logp:
        return axes, probes[reachable.argmax()], float(reachable.max())
    return axes, point, logp


def _curvature(target: LogDensity, point: Floats, logp: float, axes: Floats) -> Floats:
    """The negative Hessian along the axes, by differences."""
    size = point.size
    if target.logp_and_grad:
        grad = target.along(point + _DIFFERENCE * np.vstack([axes, -axes]), axes)[1]
        if np.isfinite(change := (grad[size:] - grad[:size]) / (4 * _DIFFERENCE)).all():
            return change + change.T
    signs = np.array(list(product((1, -1), repeat=2)))
    moves = (
        signs[:, 0, None, None, None] * axes[:, None] + signs[:, 1, None, None, None] * axes[None]
    )
    values = target.logp(point + _DIFFERENCE * moves.reshape(-1, size)).reshape(4, size, size)
    if not np.isfinite(values).all():
        return np.eye(size)
    both, first, second, neither = values - logp
    return (first + second - both - neither) / (2 * _DIFFERENCE) ** 2

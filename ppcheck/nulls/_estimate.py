"""The estimate of the one number that a null fixes, with its confidence intervals."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from scipy import optimize, special, stats
from scipy.interpolate import PchipInterpolator


class Estimate(NamedTuple):
    """`method` is a key of `_LIMITS`, and `arguments` are what that function takes."""

    name: str
    value: float
    null: float
    guarantee: str
    method: str
    arguments: Sequence[float]

    def interval(self, confidence_level: float) -> tuple[float, float]:
        tails = np.array([1 - confidence_level, 1 + confidence_level]) / 2
        low, high = _LIMITS[self.method](tails, *map(float, self.arguments))
        return float(low), float(high)


def t_estimate(
    name: str, value: float, null: float, se: float, df: float, guarantee: str
) -> Estimate:
    return Estimate(name, value, null, guarantee, "t", (value, se, df))


def _t(tails: np.ndarray, value: float, se: float, df: float) -> np.ndarray:
    return value + se * stats.t.ppf(tails, df)


def _f(tails: np.ndarray, log_sd_ratio: float, dfn: float, dfd: float) -> np.ndarray:
    return log_sd_ratio - np.log(stats.f.isf(tails, dfn, dfd)) / 2


def _conditional(tails: np.ndarray, *cells: float) -> np.ndarray:
    """Cornfield's interval for a log odds ratio, which inverts Fisher's test."""
    # SciPy's takes seconds for large counts. Only tables near the observed one have any weight.
    reach, signs = int(20 * np.sqrt(min(cells)) + 200), np.array([1, -1, -1, 1])
    shifts = np.arange(-min(cells[0], cells[3], reach), min(cells[1], cells[2], reach) + 1)
    weights = -special.gammaln(cells + shifts[:, None] * signs + 1).sum(axis=1)

    def limit(side: int) -> float:
        if (beyond := side * shifts <= 0).all():
            return side * np.inf

        def excess(log_ratio: float) -> float:
            logs = weights + log_ratio * shifts
            return special.logsumexp(logs[beyond]) - special.logsumexp(logs) - np.log(tails[0])

        return float(optimize.brentq(excess, -100, 100))

    return np.array([limit(-1), limit(1)])


def _profile(tails: np.ndarray, lowest: float, highest: float, *table: float) -> np.ndarray:
    """From the ends of the range, rising values, and then the normal score of the test at each.

    Where the accepted values form several pieces, the interval spans them all.
    """
    values, scores = np.reshape(table, (2, -1))
    limits = np.array([lowest, highest])
    for side, (order, z) in enumerate(zip((1, -1), stats.norm.isf(tails), strict=True)):
        # Walking in from an end, the lowest score so far. The first to be accepted is the limit.
        inward = np.minimum.accumulate(order * scores[::order])
        new = np.append(True, np.diff(inward) < 0)
        if inward[0] > order * z and new.sum() > 1:
            curve = PchipInterpolator(-inward[new], values[::order][new])
            limits[side] = curve(min(-order * z, -inward[-1]))
    return limits


_LIMITS: dict[str, Callable[..., np.ndarray]] = {
    "t": _t,
    "F": _f,
    "conditional": _conditional,
    "profile likelihood": _profile,
}

"""Summaries along the last axis of arrays that broadcast against each other."""

import numpy as np

# Variation this small, relative to the values, is rounding.
_ROUNDING = 1e-13


def dot(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    return np.einsum("...i,...i->...", a, b)


def centred(x: np.ndarray) -> np.ndarray:
    return x - x.mean(axis=-1, keepdims=True)


def variance(x: np.ndarray) -> np.ndarray:
    deviations = centred(x)
    return dot(deviations, deviations) / max(x.shape[-1] - 1, 1)


def quantiles(x: np.ndarray, *levels: float) -> list[np.ndarray]:
    """As `np.quantile` defines them. One vectorised sort is several times as fast."""
    ordered, results = np.sort(x, axis=-1), []
    for place in np.multiply(levels, x.shape[-1] - 1):
        below, above = ordered[..., int(np.floor(place))], ordered[..., int(np.ceil(place))]
        results.append(below + (place % 1) * (above - below))
    return results


def _normalised(deviations: np.ndarray, floor: np.ndarray) -> np.ndarray:
    length = np.sqrt(dot(deviations, deviations))[..., None]
    return deviations * np.where(length > floor, 1 / length, 0)


def direction(x: np.ndarray) -> np.ndarray:
    """Centre and scale to length 1. A constant becomes zero."""
    mean = x.mean(axis=-1, keepdims=True)
    return _normalised(x - mean, _ROUNDING * np.abs(mean) * np.sqrt(x.shape[-1]))


def skewness(x: np.ndarray) -> np.ndarray:
    unit = direction(x)
    return dot(unit * unit, unit) * np.sqrt(x.shape[-1])


def kurtosis(x: np.ndarray) -> np.ndarray:
    squares = direction(x) ** 2
    return dot(squares, squares) * x.shape[-1]


def correlation(x: np.ndarray, y: np.ndarray) -> np.ndarray:
    return dot(direction(x), direction(y))


def quadratic_correlation(x: np.ndarray, y: np.ndarray) -> np.ndarray:
    """The correlation of y with its least-squares parabola in x."""
    line, response = direction(x), direction(y)
    bend = centred(line * line)
    bend = _normalised(bend - dot(bend, line)[..., None] * line, 1e-7 / np.sqrt(x.shape[-1]))
    return np.hypot(dot(line, response), dot(bend, response))


def anderson_darling(u: np.ndarray) -> np.ndarray:
    """The distance of values in (0, 1) from the uniform distribution."""
    n = u.shape[-1]
    ordered, weights = np.sort(u, axis=-1), (2 * np.arange(n) + 1) / n
    return -n - dot(np.log(ordered * (1 - ordered[..., ::-1])), weights)

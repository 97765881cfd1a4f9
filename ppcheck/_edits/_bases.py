"""Functions of columns, from which terms are made. Each takes arrays or PyTensor variables."""

from collections.abc import Sequence
from importlib import import_module
from itertools import product
from types import ModuleType
from typing import TYPE_CHECKING, TypeAlias, Union

import numpy as np
from numpy.typing import ArrayLike
from scipy import linalg, sparse

from ppcheck._edits._column import as_labels, as_numbers, as_text, dates_in_text, parsed_numbers
from ppcheck._validate import Floats

if TYPE_CHECKING:
    from pytensor.tensor import TensorVariable

Values: TypeAlias = Union[np.ndarray, "TensorVariable"]
# The sine basis vanishes at this multiple of the data's half range (Riutort-Mayol et al. 2023).
_BOUNDARY = 1.5


def _library(*values: object) -> ModuleType:
    return import_module("pytensor.tensor") if any(hasattr(x, "owner") for x in values) else np


def numbers(values: ArrayLike, *, fill: float | None = None, level: str | None = None) -> Floats:
    """Read a column as `diagnose` does: dates as years, and durations as days.

    Parameters
    ----------
    values : array_like
    fill : float, optional
        The number for a gap, or for text among numbers.
    level : str, optional
        Give 1 for this label, and 0 for any other.

    Returns
    -------
    numpy.ndarray

    Examples
    --------
    >>> from ppcheck import editing
    >>> editing.numbers(["1.5", "?", "4"], fill=2).tolist()
    [1.5, 2.0, 4.0]
    """
    cells = np.asarray(values)
    if level is not None:
        positions, labels = as_labels(cells)
        return 1.0 * np.array([as_text(label) == level for label in labels])[positions]
    read = as_numbers(cells)
    read = dates_in_text(cells) if read is None else read
    read = parsed_numbers(cells) if read is None else read
    if fill is None and np.isnan(read).any():
        raise ValueError(
            f"{np.isnan(read).sum():,} values of {getattr(values, 'name', 'a column')} are missing "
            "or are not numbers: give fill="
        )
    return read if fill is None else np.where(np.isnan(read), fill, read)


def codes(values: ArrayLike, levels: Sequence[str] | None = None) -> np.ndarray:
    """Return the position of each label among `levels`, or among the sorted labels.

    Parameters
    ----------
    values : array_like
    levels : sequence of str, optional

    Returns
    -------
    numpy.ndarray

    Examples
    --------
    >>> from ppcheck import editing
    >>> editing.codes(["b", "a", "b"], ["a", "b"]).tolist()
    [1, 0, 1]
    """
    positions, labels = as_labels(np.asarray(values))
    if levels is None:
        return positions
    places = {level: k for k, level in enumerate(levels)}
    if unknown := [x for x in labels if as_text(x) not in places]:
        raise ValueError(f"the label {unknown[0]!r} is not among the levels that were fitted")
    return np.array([places[as_text(x)] for x in labels])[positions]


def contrasts(index: Values, shares: Sequence[float]) -> Values:
    """Return an indicator of each level after the first, less that level's share of the rows.

    Parameters
    ----------
    index : array of int
    shares : sequence of float
        For each level after the first.

    Returns
    -------
    numpy.ndarray or TensorVariable

    Examples
    --------
    >>> import numpy as np
    >>> from ppcheck import editing
    >>> editing.contrasts(np.array([0, 1]), [0.25]).tolist()
    [[-0.25], [0.75]]
    """
    equal = np.equal if _library(index) is np else _library(index).eq
    return equal(index[..., None], np.arange(1, len(shares) + 1)) - np.array(shares)


def spline(x: Values, knots: Sequence[float]) -> Values:
    """Return the nonlinear part of a natural cubic spline: a column for each inner knot.

    The columns are orthogonal to a straight line, where the knots are quantiles. They come in
    order of roughness, each smaller than the last, so that one normal prior on their coefficients
    is a penalty on roughness (Demmler and Reinsch 1975). Beyond the outer knots each is linear.

    Parameters
    ----------
    x : array
    knots : sequence of float
        Three or more, in increasing order.

    Returns
    -------
    numpy.ndarray or TensorVariable

    Examples
    --------
    >>> import numpy as np
    >>> from ppcheck import editing
    >>> editing.spline(np.linspace(0, 3, 50), [0, 1, 2, 3]).shape
    (50, 2)
    """
    low, width, count = knots[0], knots[-1] - knots[0], len(knots) - 2
    places = (np.array(knots, float) - low) / width
    # Cubic pieces whose squares and cubes cancel beyond the last knot.
    natural = linalg.null_space(np.vander(places, 2).T)
    grid = np.interp(np.linspace(0, count + 1, 40 * count), np.arange(count + 2), places)
    beyond, line = np.maximum(grid[:, None] - places, 0), np.vander(grid, 2, increasing=True)
    linear = np.linalg.lstsq(line, beyond**3 @ natural)[0]
    curves, second = beyond**3 @ natural - line @ linear, beyond @ natural
    weighted = np.gradient(grid)[:, None] ** 2 * second
    vectors = linalg.eigh(second.T @ weighted, curves.T @ curves / len(grid))[1]
    vectors = vectors * np.sign(curves[0] @ vectors) * np.arange(1, count + 1) ** -1.25
    z = (x[..., None] - low) / width
    cubes = _library(x).maximum(z - places, 0) ** 3
    return cubes @ (natural @ vectors) - linear[0] @ vectors - z * (linear[1] @ vectors)


def fourier(x: Values, period: float, harmonics: int) -> Values:
    """Return the sines and cosines of a cycle.

    Parameters
    ----------
    x : array
    period : float
    harmonics : int

    Returns
    -------
    numpy.ndarray or TensorVariable

    Examples
    --------
    >>> import numpy as np
    >>> from ppcheck import editing
    >>> editing.fourier(np.array([3.0]), 12, 1).round(9).tolist()
    [[1.0, 0.0]]
    """
    math, angles = _library(x), x[..., None] * (2 * np.pi / period * np.arange(1, harmonics + 1))
    return math.concatenate([math.sin(angles), math.cos(angles)], axis=-1)


def smooth(*axes: Values, length: float, size: int) -> Values:
    """Return a basis for a Matérn 3/2 Gaussian process, over axes that run from -1 to 1.

    With standard normal coefficients its variance is about 1. It has `size` sines along each axis
    (Solin and Särkkä 2020), and fades to 0 outside the data.

    Parameters
    ----------
    axes : arrays
    length : float
        The length scale.
    size : int

    Returns
    -------
    numpy.ndarray or TensorVariable

    Examples
    --------
    >>> import numpy as np
    >>> from ppcheck import editing
    >>> editing.smooth(np.zeros(5), np.ones(5), length=0.5, size=4).shape
    (5, 16)
    """
    math, orders = _library(*axes), np.array(list(product(range(1, size + 1), repeat=len(axes))))
    frequencies = orders * np.pi / (2 * _BOUNDARY)
    spectrum = (3 / length**2 + (frequencies**2).sum(axis=1)) ** -(1.5 + len(axes) / 2)
    basis = np.sqrt(2 ** len(axes) * spectrum / spectrum.sum())
    for x, frequency in zip(axes, frequencies.T, strict=True):
        inside = math.clip(x, -_BOUNDARY, _BOUNDARY)[..., None]
        basis = basis * math.sin((inside + _BOUNDARY) * frequency)
    return basis


def areal(index: Values, adjacency: ArrayLike | sparse.sparray, size: int = 150) -> Values:
    """Return a basis for an intrinsic CAR field, in the areas that `index` picks.

    It holds the `size` smoothest eigenvectors of the graph's Laplacian. With standard normal
    coefficients the field's mean variance is 1.

    Parameters
    ----------
    index : array of int
    adjacency : array_like or sparse matrix
    size : int, default 150

    Returns
    -------
    numpy.ndarray or TensorVariable

    Examples
    --------
    >>> import numpy as np
    >>> from ppcheck import editing
    >>> editing.areal(np.arange(3), [[0, 1, 0], [1, 0, 1], [0, 1, 0]]).shape
    (3, 2)
    """
    links = 1.0 * (sparse.csr_array(adjacency).toarray() != 0)
    links = np.maximum(links, links.T)
    values, vectors = np.linalg.eigh(np.diag(links.sum(axis=1)) - links)
    kept = np.flatnonzero(values > 1e-8)[:size]
    basis = vectors[:, kept] / np.sqrt(values[kept])
    return _library(index).take(basis / np.sqrt((basis**2).sum(axis=1).mean()), index, axis=0)


def lagged(
    values: Values,
    time: Values,
    by: Values | None = None,
    *,
    lags: int,
    at: tuple[Values, Values | None] | None = None,
) -> Values:
    """Return the values in the rows before each, with a column for each lag, and 0 for none.

    Parameters
    ----------
    values, time : array
    by : array of int, optional
        The series to which each row belongs.
    lags : int
    at : (time, by), optional
        Other rows, whose predecessors among these are wanted. A row that lies further past the
        last than any two lie apart has none.

    Returns
    -------
    numpy.ndarray or TensorVariable

    Examples
    --------
    >>> import numpy as np
    >>> from ppcheck import editing
    >>> editing.lagged(np.array([5.0, 6, 7]), np.arange(3), lags=2).tolist()
    [[0.0, 0.0], [5.0, 0.0], [6.0, 5.0]]
    """
    now, series = at or (time, by)
    math = _library(values, time, by, now, series)
    by, series = (0 * t if x is None else x for x, t in ((by, time), (series, now)))
    start, width = time.min(), time.max() - time.min() + 1e-300

    def key(when: Values, which: Values) -> Values:
        return 3.0 * which + math.clip((when - start) / width, -0.5, 1.5)

    order = math.argsort(key(time, by))
    # A compiler may round the two keys differently, and a row must never precede itself.
    earlier = math.searchsorted(key(time, by)[order], key(now, series) - 1e-9)[:, None]
    earlier = earlier - np.arange(1, lags + 1)
    rows = order[math.maximum(earlier, 0)]
    longest = (time[order][1:] - time[order][:-1]).max()
    is_near = now[:, None] - time[rows[:, :1]] < 1.01 * longest
    return values[rows] * ((earlier >= 0) & (abs(by[rows] - series[:, None]) < 0.5) & is_near)


def carryover(x: Values, time: Values, by: Values | None = None, *, decay: float) -> Values:
    """Return the geometric sum of a column's past values (Koyck's lag, or adstock).

    A second column stands for the unknown values before the first row.

    Parameters
    ----------
    x, time : array
    by : array of int, optional
        The series to which each row belongs.
    decay : float
        The share that each step keeps.

    Returns
    -------
    numpy.ndarray or TensorVariable

    Examples
    --------
    >>> import numpy as np
    >>> from ppcheck import editing
    >>> editing.carryover(np.array([2.0, 0, 0]), np.arange(3), decay=0.5)[:, 0].tolist()
    [0.0, 2.0, 1.0]
    """
    weights = geometric(decay)
    past, known = (lagged(v, time, by, lags=len(weights)) @ weights for v in (x, 0 * x + 1))
    return _library(x, time).stack([past, weights.sum() - known], axis=-1)


def geometric(decay: float) -> Floats:
    """Weights 1, decay, decay ** 2, ..., until they fall below 1%, or for 100 lags."""
    return np.asarray(decay ** np.arange(min(int(np.log(0.01) / np.log(decay)) + 1, 100)), float)

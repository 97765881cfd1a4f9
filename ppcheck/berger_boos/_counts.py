"""What the tests on counts share: their checks, their confidence set, and arrays of tables."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ppcheck import _validate
from ppcheck._validate import Floats, Values, unwrap
from ppcheck.berger_boos._certified import smallest_rtol
from ppcheck.berger_boos._result import Interval

MAX_TRIALS = 1_000_000


class Outcome(NamedTuple):
    """The numbers of one table's test."""

    statistic: float
    maximum: float
    maximizer: float
    error: float
    estimate: float
    low: float
    high: float


def stack_counts(sizes: Sequence[str], **named: ArrayLike) -> NDArray[np.int64]:
    """Check and broadcast the counts, and return them along a last axis."""
    arrays = [
        _validate.counts(value, name, minimum=int(name in sizes)) for name, value in named.items()
    ]
    for name, array in zip(named, arrays, strict=True):
        if name in sizes and (array > MAX_TRIALS).any():
            raise ValueError(
                f"{name} must be at most {MAX_TRIALS:,}, but is {array.max():,}: "
                "use a large-sample test"
            )
    try:
        return np.stack(np.broadcast_arrays(*arrays), axis=-1)
    except ValueError:
        shapes = ", ".join(str(array.shape) for array in arrays)
        raise ValueError(f"{', '.join(named)} must broadcast, but have shapes {shapes}") from None


def check_at_most(part: NDArray, whole: NDArray, part_name: str, whole_name: str) -> None:
    if (over := part > whole).any():
        raise ValueError(
            f"{part_name} must be at most {whole_name}, but {part_name} is {part[over][0]} "
            f"and {whole_name} is {whole[over][0]}"
        )


def check_rtol(rtol: float, trials: NDArray[np.int64]) -> float:
    rtol = _validate.fraction(rtol, "rtol")
    if rtol < (least := smallest_rtol(int(trials.max(initial=0)))):
        raise ValueError(
            f"rtol must be at least {1.05 * least:.2g} at this sample size, not {rtol:g}: "
            "rounding allows no tighter bound"
        )
    return rtol


def for_each_table(
    tables: NDArray[np.int64], compute: Callable[..., Sequence[float]], outputs: int
) -> list[Values]:
    """Call `compute` once for each distinct table; return its outputs in the tables' shape."""
    rows = list(map(tuple, tables.reshape(-1, tables.shape[-1]).tolist()))
    answers = {row: compute(*row) for row in dict.fromkeys(rows)}
    values = np.array([answers[row] for row in rows]).reshape(*tables.shape[:-1], outputs)
    return [unwrap(values[..., output]) for output in range(outputs)]


def result_fields(tables: NDArray[np.int64], test: Callable[..., Outcome]) -> dict[str, Any]:
    """Test every table, and name the numbers as a result does."""
    values = for_each_table(tables, test, len(Outcome._fields))
    fields: dict[str, Any] = dict(zip(Outcome._fields, values, strict=True))
    fields["confidence_set"] = Interval(fields.pop("low"), fields.pop("high"))
    return fields


def curves(tables: NDArray[np.int64], curve: Callable[..., Floats], theta: Floats) -> Floats:
    """Broadcast `theta` against the tables, and call ``curve(values, *table)`` once for each."""
    shape = tables.shape[:-1]
    try:
        theta, owner = np.broadcast_arrays(
            theta, np.arange(np.prod(shape, dtype=int)).reshape(shape)
        )
    except ValueError:
        raise ValueError(
            f"theta has shape {theta.shape}, which does not broadcast against the tables' "
            f"{shape}: give it a trailing axis of length 1 for each of theirs"
        ) from None
    result = np.empty(theta.size)
    if theta.size:
        rows = tables.reshape(-1, tables.shape[-1]).tolist()
        groups = np.argsort(owner, axis=None, kind="stable").reshape(len(rows), -1)
        values = theta.ravel()
        for row, at in zip(rows, groups, strict=True):
            result[at] = curve(values[at], *row)
    return result.reshape(theta.shape)

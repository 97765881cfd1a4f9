"""A user's own discrepancy: find its arguments by name, call it, and check what it returns."""

import inspect
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from difflib import get_close_matches
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ppcheck._engine import Observed, ObservedOrReplicated, Source, Subset
from ppcheck._text import printable

# Arguments that ppcheck derives from the likelihood, unless the model has a variable of that name.
DERIVED = ("expected", "variance", "pit", "residual")


@dataclass(frozen=True)
class Custom:
    """A function with its options. Calling it calls the function."""

    function: Callable[..., ArrayLike]
    batched: bool = False
    names: Mapping[str, str] = field(default_factory=dict)

    def __call__(self, *args: object, **kwargs: object) -> ArrayLike:
        return self.function(*args, **kwargs)

    @property
    def label(self) -> str:
        function = self.function.func if isinstance(self.function, partial) else self.function
        return str(getattr(function, "__name__", type(function).__name__)).strip("<>")

    def arguments(self) -> list[inspect.Parameter]:
        """The data's parameter, then those with no default."""
        try:
            parameters = list(inspect.signature(self.function).parameters.values())
        except (TypeError, ValueError):
            parameters = [inspect.Parameter("_", inspect.Parameter.POSITIONAL_ONLY)]
        if not parameters or parameters[0].kind >= inspect.Parameter.KEYWORD_ONLY:
            raise TypeError(f"the discrepancy {self.label!r} must take the data as first argument")
        return parameters[:1] + [
            item
            for item in parameters[1:]
            if item.kind not in (item.VAR_POSITIONAL, item.VAR_KEYWORD)
            and (item.default is item.empty or item.name in self.names)
        ]

    def requested(self) -> list[str]:
        return [self.names.get(item.name, item.name) for item in self.arguments()]


def discrepancy(
    function: Callable[..., ArrayLike] | None = None,
    *,
    batched: bool = False,
    names: Mapping[str, str] | None = None,
) -> Callable[..., Any]:
    """Give a discrepancy function options. A plain function needs no decorator.

    Parameters
    ----------
    function : callable, optional
        Takes the data, then any model variables by name, and returns one number.
    batched : bool, default False
        Call it on many draws at once, which is faster. The data and each variable that is not a
        `pm.Data` then have a first axis of draws, and it returns one number for each draw.
    names : dict, optional
        Maps arguments to variables whose names Python cannot spell, such as ``"1|school"``.

    Returns
    -------
    callable
        An item for the `discrepancies` of `check`, or without `function` a decorator.

    Examples
    --------
    >>> import numpy as np, ppcheck
    >>> @ppcheck.discrepancy(batched=True)
    ... def largest_error(y, mu):
    ...     return np.abs(y - mu[:, None]).max(axis=1)
    >>> largest_error(np.array([[1.0, 4.0], [1.0, 4.0]]), np.array([2.0, 0.0]))
    array([2., 4.])
    """
    if function is None:
        return partial(discrepancy, batched=batched, names=names)
    if not callable(function):
        raise TypeError(f"function must be callable, not {type(function).__name__}")
    custom = Custom(function, bool(batched), dict(names or {}))
    if unknown := set(custom.names) - {item.name for item in custom.arguments()}:
        raise ValueError(f"names has {min(unknown)!r}, which is no argument of {custom.label!r}")
    return custom


def observed_by_name(variables: Sequence[Observed]) -> dict[str, Observed]:
    return {name: item for item in reversed(variables) for name in (*item.aliases, item.name)}


class Call:
    """A user's function, bound to one part of the data."""

    def __init__(
        self, custom: Custom, part: Subset, source: Source, batch_size: int | None
    ) -> None:
        self.custom, self.part, self.batch_size = custom, part, batch_size
        self.requested = custom.requested()[1:]
        arguments = custom.arguments()[1:]
        self.keywords = [
            item.name
            for item in arguments
            if item.kind == item.KEYWORD_ONLY or item.default is not item.empty
        ]
        self.observed = observed_by_name(source.observed)
        known = source.names()
        self.derived = [name for name in DERIVED if name not in known]
        self.data_names, self.dims = source.data_names - set(self.observed), source.dims
        for name in self.requested:
            if name not in (*known, *self.observed, *self.derived):
                close = get_close_matches(name, known, n=1)
                raise ValueError(
                    f"the discrepancy {custom.label!r} asks for {name!r}, which is unknown: "
                    + (f"did you mean {close[0]!r}? " if close else "")
                    + f"The variables are {printable(', '.join(known))}"
                )
        self.others = [self.observed[name] for name in self.requested if name in self.observed]
        self.data_only = all(name in (*self.observed, *self.data_names) for name in self.requested)

    def _argument(self, side: ObservedOrReplicated, name: str) -> np.ndarray:
        part = self.part
        if name in self.derived:
            values = getattr(side.sample(part), name)
            flat = np.broadcast_to(values, (len(values), int(np.prod(part.shape))))
            return flat.reshape(len(values), *part.shape)
        if name in self.observed:
            return self._data(side, self.observed[name])
        values = side.named(name)
        if isinstance(values, list):
            return values
        values = part.cut(values, self.dims.get(name, ())).view()
        values.flags.writeable = False
        return values

    def _data(self, side: ObservedOrReplicated, variable: Observed) -> np.ndarray:
        values, part = side.values(variable), self.part
        if variable is not part.variable:
            return part.cut(values, variable.dims) if variable.keep is None else values
        if part.index is not None:
            values = values.reshape(len(values), -1)[:, part.index]
        return values.reshape(len(values), *part.shape)

    def __call__(self, side: ObservedOrReplicated) -> np.ndarray:
        columns = [self._data(side, self.part.variable)]
        columns += [self._argument(side, name) for name in self.requested]
        size = max(map(len, columns))
        for position, name in enumerate([self.part.variable.name, *self.requested]):
            values = columns[position]
            if len(values) < size:
                values = np.broadcast_to(values, (size, *values.shape[1:]))
            # A copy of the data, so that the function may sort them in place.
            columns[position] = np.array(values, order="C") if name in self.observed else values
        if not self.custom.batched:
            return _numbers([self._call(row) for row in zip(*columns, strict=True)], size, False)
        step, pieces = self.batch_size or size, []
        for start in range(0, size, step):
            row = [values[start : start + step] for values in columns]
            for position, name in enumerate(self.requested, start=1):
                if name in self.data_names:
                    row[position] = row[position][0]
            pieces.append(_numbers(self._call(row), len(row[0]), True))
        return np.concatenate(pieces)

    def _call(self, row: Sequence[np.ndarray]) -> ArrayLike:
        if not self.keywords:
            return self.custom.function(*row)
        split = len(row) - len(self.keywords)
        return self.custom.function(
            *row[:split], **dict(zip(self.keywords, row[split:], strict=True))
        )


class WrongReturn(ValueError):
    pass


def _numbers(results: object, size: int, batched: bool) -> np.ndarray:
    try:
        values = np.asarray(results)
    except ValueError:
        raise WrongReturn("returned values of different shapes: return one number") from None
    if values.dtype.kind not in "biuf":
        first = values.flat[0] if values.size else None
        raise WrongReturn(f"returned {type(first).__name__}, not a real number")
    if values.size != size or (values.ndim and len(values) != size):
        if batched:
            raise WrongReturn(
                f"returned shape {values.shape} for {size} draws: return one number for each"
            )
        raise WrongReturn(f"returned shape {values.shape[1:]} for one draw: return one number")
    return values.reshape(size).astype(float)

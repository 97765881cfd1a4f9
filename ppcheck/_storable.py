"""How a class says that it can be stored. Unlike `storage`, this does not load xarray."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cached_property, wraps
from numbers import Real
from typing import Any, ParamSpec, TypeVar

import numpy as np

from ppcheck import _validate

_Class = TypeVar("_Class", bound=type)
_Result = TypeVar("_Result", bound="Replayable")
_P = ParamSpec("_P")

# A file can name only what is in these two tables, so their keys are part of the format.
CLASSES: dict[str, type] = {}
_FUNCTIONS: dict[str, Callable[..., "Replayable"]] = {}


def storable(cls: _Class) -> _Class:
    """Let a dataclass or named tuple be stored, field by field, under the name of its class."""
    if CLASSES.setdefault(cls.__name__, cls).__module__ != cls.__module__:
        raise TypeError(f"two storable classes are named {cls.__name__}")
    CLASSES[cls.__name__] = cls
    return cls


@storable
@dataclass(frozen=True)
class Call:
    """The call of a public function. Later releases accept it, as they accept users' calls."""

    function: str
    args: tuple[object, ...]
    kwargs: Mapping[str, object]

    @cached_property
    def result(self) -> "Replayable":
        if self.function not in _FUNCTIONS:
            raise ValueError(f"this ppcheck has no test named {self.function!r}: upgrade ppcheck")
        return _FUNCTIONS[self.function](*self.args, **self.kwargs)


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Replayable:
    """A result with functions among its fields. It is stored with its call in their place."""

    _call: Call | None = field(default=None, repr=False, compare=False)

    def _answers(self, name: str) -> dict[tuple[float, ...], float]:
        """The values of the function `name` to store, by their arguments."""
        return {}


@dataclass(frozen=True)
class Replayed:
    """A loaded result's function: it gives a stored answer, or else repeats the call, once."""

    call: Call | None
    name: str
    answers: Mapping[tuple[float, ...], float]

    def __call__(self, *args: Any) -> Any:
        if self.answers and args in self.answers:
            return self.answers[args]
        if self.call is None:
            raise ValueError(
                "this result was made with a function of yours, which is not stored with it: "
                "run the test again to compute more than it holds"
            )
        return getattr(self.call.result, self.name)(*args)


def replayable(function: Callable[_P, _Result]) -> Callable[_P, _Result]:
    """Record each call in its result, unless an argument is a function."""
    name = f"{function.__module__.split('.')[1]}.{function.__name__}"
    options = function.__kwdefaults__ or {}

    @wraps(function)
    def recorded(*args: _P.args, **kwargs: _P.kwargs) -> _Result:
        if "random_seed" in options:
            given: Any = kwargs.get("random_seed", options["random_seed"])
            kwargs["random_seed"] = _validate.seed(given)
        result = function(*args, **kwargs)
        if not any(map(callable, (*args, *kwargs.values()))):
            copies = {key: _copied(value) for key, value in kwargs.items()}
            object.__setattr__(result, "_call", Call(name, tuple(map(_copied, args)), copies))
        return result

    _FUNCTIONS[name] = function
    return recorded


def _copied(value: object) -> object:
    """The argument, safe from the user's later changes to it."""
    if value is None or isinstance(value, str | int | np.bool_):
        return value
    return float(value) if isinstance(value, Real) else np.array(value, dtype=float)

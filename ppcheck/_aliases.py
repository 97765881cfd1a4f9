"""Earlier spellings of arguments and attributes, which keep working without a warning."""

from collections.abc import Callable
from functools import wraps
from typing import Any, ParamSpec, TypeVar

_P = ParamSpec("_P")
_T = TypeVar("_T")


def accepts(**spellings: str) -> Callable[[Callable[_P, _T]], Callable[_P, _T]]:
    """Let a function take each keyword ``old="new"`` by its old name too."""

    def decorate(function: Callable[_P, _T]) -> Callable[_P, _T]:
        @wraps(function)
        def respelled(*args: _P.args, **kwargs: _P.kwargs) -> _T:
            used = spellings.keys() & kwargs.keys()
            for old in used:
                if (new := spellings[old]) in kwargs:
                    raise TypeError(f"{old} is another name for {new}: give only {new}")
                kwargs[new] = kwargs.pop(old)
            try:
                return function(*args, **kwargs)
            except (TypeError, ValueError) as error:
                for old in used:  # An error names the argument as the user spelt it.
                    if str(error).startswith(f"{spellings[old]} "):
                        error.args = (old + str(error).removeprefix(spellings[old]),)
                raise

        return respelled

    return decorate


def alias(name: str) -> Any:
    """An attribute that reads the attribute `name`."""
    return property(lambda self: getattr(self, name), doc=f"Another name for `{name}`.")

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

        respelled.__dict__["spellings"] = spellings
        return respelled

    return decorate


def accepts_fields(**spellings: str) -> Callable[[type[_T]], type[_T]]:
    """Let a dataclass take each field ``old="new"`` by its old name too.

    Given both, the old one counts: `dataclasses.replace` passes it beside every present field.
    """

    def decorate(cls: type[_T]) -> type[_T]:
        initialise = cls.__init__

        @wraps(initialise)
        def respelled(*args: Any, **kwargs: Any) -> None:
            old = {new: kwargs.pop(name) for name, new in spellings.items() if name in kwargs}
            initialise(*args, **kwargs | old)

        respelled.__dict__["spellings"] = spellings
        cls.__init__ = respelled  # type: ignore[method-assign]
        return cls

    return decorate


def alias(name: str) -> Any:
    """An attribute that reads the attribute `name`."""
    return property(lambda self: getattr(self, name), doc=f"Another name for `{name}`.")

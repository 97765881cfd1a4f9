"""Names that load on first use, so that nobody waits for PyMC or Matplotlib without need."""

import sys
from importlib import import_module


def export(owner: str, homes: dict[str, list[str]]) -> list[str]:
    """Let the module `owner` load the names that each of `homes` holds, and return them all.

    An editor cannot follow this, so `owner` repeats them as imports under TYPE_CHECKING.
    """
    module = sys.modules[owner]
    home_of = {name: home for home, names in homes.items() for name in names}

    def load(name: str) -> object:
        if name not in home_of:
            raise AttributeError(f"module {owner!r} has no attribute {name!r}")
        if home_of[name] == owner:
            return import_module(f"{owner}.{name}")
        return getattr(import_module(home_of[name]), name)

    def listed() -> list[str]:
        return vars(module).get("__all__") or [*vars(module), *home_of]

    vars(module).update(__getattr__=load, __dir__=listed)
    return list(home_of)

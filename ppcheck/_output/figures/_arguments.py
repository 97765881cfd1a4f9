"""Checks of what a plot is asked to draw."""

from collections.abc import Hashable, Iterable, Sequence
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from ppcheck._text import printable

Names: TypeAlias = Hashable | Iterable[Hashable]

MOST_ROWS, MOST_PANELS = 60, 40


def require(result: object, name: str, *kinds: str) -> None:
    """Classes go by name, since a result imports its plots and they cannot import it back."""
    if not any(cls.__name__ in kinds for cls in type(result).__mro__):
        wanted = " or ".join(kinds)
        stored = type(result).__name__ in ("InferenceData", "DataTree")
        advice = f": read it with {kinds[0]}.from_idata" if stored else ""
        raise TypeError(f"{name} must be ppcheck's {wanted}, not {type(result).__name__}{advice}")


def matching(values: Sequence[object], wanted: Names, argument: str) -> NDArray[np.bool_]:
    """Which values are among `wanted`, which is one name, several, or None for all."""
    if wanted is None:
        return np.ones(len(values), dtype=bool)
    several = wanted if isinstance(wanted, Iterable) and not isinstance(wanted, str) else [wanted]
    names, known = list(map(str, several)), list(map(str, values))
    if not names:
        raise ValueError(f"{argument} is empty: leave it out to draw everything")
    if unknown := [name for name in names if name not in known]:
        options = list(dict.fromkeys(known))
        listed = printable(", ".join(options[:20])) + (", ..." if len(options) > 20 else "")
        raise ValueError(f"{argument} names {unknown[0]!r}, which is not among: {listed}")
    return np.isin(known, names)

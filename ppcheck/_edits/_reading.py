"""How an edit finds a column again: in a PyMC model's graph, or by name in a Bambi formula."""

import re
from collections.abc import Callable

import numpy as np

from ppcheck._edits._column import Column, as_text
from ppcheck._edits._script import Expression, NoEdit, Script, identifier


def _arguments(script: Script, column: Column) -> list[object]:
    """Its name, and its values if neither the table nor the model has them."""
    if column.origin == "rows":
        return [identifier(column.name), script.np.arange(len(column.values))]
    if column.origin == "argument":
        argument, _, position = column.key.partition(" ")
        given = script.given(argument, column.values, int(position) if position else None)
        return [column.name, given]
    return [column.key or column.name]


def _conversion(column: Column) -> dict[str, object]:
    options = {"fill": column.fill, "level": column.level}
    return {name: x for name, x in options.items() if x is not None}


def _levels(column: Column) -> list[str]:
    assert column.levels is not None
    return list(map(as_text, column.levels))


def in_graph(script: Script, column: Column, has_fixed_levels: bool | None = True) -> Expression:
    """Its numbers, or each row's position among its levels. With None, the `Groups` themselves."""
    edit, arguments = script.edit, _arguments(script, column)
    if column.levels is not None:
        groups = edit.groups(
            *arguments, **({"levels": _levels(column)} if has_fixed_levels else {})
        )
        return groups if has_fixed_levels is None else groups.index
    if column.origin == "fitted":
        return edit.predictor()
    if column.origin == "model":
        return edit.array(*arguments)
    return edit.column(*arguments, **_conversion(column))


def in_formula(
    script: Script, column: Column, has_fixed_levels: bool = True
) -> tuple[str, Callable[[Expression], Expression] | None]:
    """Its name in a formula, and the function that reads it, unless it is plain numbers."""
    if column.origin in ("fitted", "model"):
        raise NoEdit(f"a Bambi formula cannot hold {column.phrase}")
    name, *values = _arguments(script, column)
    assert isinstance(name, str)
    # Between backticks, a formula still splits at some characters, and PyMC refuses others.
    safe = name if re.fullmatch(r"[\w .%-]+(\([\w .%-]+\))?", name) else identifier(name, "copy")
    options = {"rename": safe} if safe != name else {}
    if values or options or not column.is_modelled:
        script.do(script.edit.column(name, *values, **options, **_conversion(column)))
    term = safe if safe == identifier(safe) and safe.isascii() else f"`{safe}`"
    if column.levels is not None:
        levels = [_levels(column)] if has_fixed_levels else []
        return term, lambda x: script.editing.codes(x, *levels)
    if column.is_converted or _conversion(column):
        return term, lambda x: script.editing.numbers(x, **_conversion(column))
    return term, None


def stored_values(column: Column) -> np.ndarray:
    """As a table would hold them, so that an edit can be applied without the table."""
    if column.levels is not None:
        return column.levels[column.values]
    return column.values if column.level is None else np.where(column.values, column.level, "")

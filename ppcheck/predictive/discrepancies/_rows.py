"""Turn the user's choices into the rows of the result."""

from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from ppcheck._engine import (
    Block,
    Draws,
    ModelSource,
    Observed,
    ObservedOrReplicated,
    Source,
    Subset,
)
from ppcheck.predictive.discrepancies._battery import battery, for_columns, has_columns
from ppcheck.predictive.discrepancies._builtins import (
    BETWEEN_GROUPS,
    BUILTINS,
    Builtin,
    Covariate,
    between_groups,
    find,
)
from ppcheck.predictive.discrepancies._custom import Call, Custom, observed_by_name
from ppcheck.predictive.discrepancies._groups import Grouping, columns, split

Discrepancy: TypeAlias = str | Covariate | Callable[..., ArrayLike]
Discrepancies: TypeAlias = Discrepancy | Iterable[Discrepancy] | Mapping[str, Discrepancy]


@dataclass(frozen=True)
class Row:
    """One discrepancy of one part of the data."""

    variable: str
    name: str
    group: Hashable
    compute: Callable[[ObservedOrReplicated], np.ndarray]
    data_only: bool
    high: str
    low: str
    low_is_misfit: bool = True
    # Chosen by the battery, and so left out if it turns out that it cannot vary.
    optional: bool = False
    # The part of the variable that it is about, in words, and what a user must know of it.
    place: str = ""
    caveat: str = ""
    of_effects: bool = False

    @property
    def label(self) -> str:
        return f"{self.variable}: {self.name}" + ("" if self.group is None else f" [{self.group}]")


def plan_rows(
    source: Source,
    draws: Draws,
    discrepancies: Discrepancies | None = None,
    var_names: str | Sequence[str] | None = None,
    by: Grouping | None = None,
    *,
    batch_size: int | None = None,
    also: Iterable[str] = (),
) -> list[Row]:
    """`also` names built-ins to add to the default battery."""
    variables = select_variables(source, var_names)
    items = None if discrepancies is None else _named_items(discrepancies)
    customs = [item for item in (items or {}).values() if isinstance(item, Custom)]
    known = observed_by_name(source.observed)
    spanned = [known[name] for item in customs for name in item.requested()[1:] if name in known]
    source.prepare(list(dict.fromkeys([*variables, *spanned])), draws)

    rows = []
    for variable, parts in split(variables, by, source).items():
        chosen: Mapping[str, str | Covariate | Custom]
        if items is None:
            names = battery(variable, parts[0].index is not None) + [BETWEEN_GROUPS] * (
                len(parts) > 1
            )
            chosen = {name: name for name in (*names, *(name for name in also if name in BUILTINS))}
        else:
            chosen = items
        for name, item in chosen.items():
            if isinstance(item, Custom):
                if _applies(item, variable, variables):
                    rows += [_custom_row(name, item, part, source, batch_size) for part in parts]
            else:
                optional = items is None and name not in also
                rows += _builtin_rows(name, item, parts, source, optional)
        if items is None and parts[0].index is None and has_columns(variable):
            rows += _column_rows(parts[0], source)
    if isinstance(source, ModelSource):
        group = None if by is None else "all"
        for effect in source.effects:
            rows += [replace(row, group=group) for row in _effect_rows(effect, source, draws)]
    return rows


def _effect_rows(effect: Observed, source: ModelSource, draws: Draws) -> Iterator[Row]:
    """Their mean and spread are fitted, so only their shape can fail."""
    source.prepare([effect], draws)
    some = draws.spaced(100, set(source.parameter_names).intersection(draws.arrays))
    scores = source.sides(Block(some, 0, len(some), 0))[0].sample(Subset(effect)).score.mean(axis=0)
    furthest = effect.entry_label(int(np.abs(scores - scores.mean()).argmax()))
    for name in ("extreme", "skew", "tails"):
        row = _row(name, BUILTINS[name], Subset(effect), optional=True)
        place = f"with group {furthest} furthest out"
        yield replace(row, low_is_misfit=name != "extreme", place=place, of_effects=True)


def select_variables(source: Source, var_names: str | Sequence[str] | None) -> list[Observed]:
    if var_names is None:
        return list(source.observed)
    names = [var_names] if isinstance(var_names, str) else list(var_names)
    known = observed_by_name(source.observed)
    unknown = [name for name in names if name not in known]
    if unknown or not names:
        problem = f"has {unknown[0]!r}, which is not observed" if names else "is empty"
        observed = ", ".join(item.name for item in source.observed)
        raise ValueError(f"var_names {problem}: choose from {observed}")
    return list(dict.fromkeys(known[name] for name in names))


def _named_items(discrepancies: Discrepancies) -> dict[str, str | Covariate | Custom]:
    if isinstance(discrepancies, str | Covariate) or callable(discrepancies):
        discrepancies = [discrepancies]
    if not isinstance(discrepancies, Iterable):
        raise TypeError(f"discrepancies must be a list or dict, not {type(discrepancies).__name__}")
    if isinstance(discrepancies, Mapping):
        items = {str(name): _as_item(item) for name, item in discrepancies.items()}
    else:
        items = {}
        for item in map(_as_item, discrepancies):
            name = _default_name(item)
            if items.setdefault(name, item) != item:
                raise ValueError(f"two discrepancies are named {name!r}: name them in a dict")
    if not items:
        raise ValueError("discrepancies is empty: pass None for the default battery")
    return items


def _as_item(item: object) -> str | Covariate | Custom:
    if isinstance(item, str | Covariate | Custom):
        return item
    if callable(item):
        return Custom(item)
    raise TypeError(f"a discrepancy must be a name or a function, not {type(item).__name__}")


def _default_name(item: str | Covariate | Custom) -> str:
    if isinstance(item, Covariate):
        return f"correlation({item.name})"
    return item.label if isinstance(item, Custom) else item


def _applies(custom: Custom, variable: Observed, variables: Sequence[Observed]) -> bool:
    """A first argument that names a checked variable means that one. Any other means each."""
    known = observed_by_name(variables)
    first, *others = custom.requested()
    if first in known:
        return known[first] is variable
    free = [item for item in variables if item not in [known.get(name) for name in others]]
    return variable in (free or variables)


def _custom_row(
    name: str, custom: Custom, part: Subset, source: Source, batch_size: int | None
) -> Row:
    call = Call(custom, part, source, batch_size)
    spanned = ", ".join(item.name for item in dict.fromkeys([part.variable, *call.others]))
    high, low = f"a higher {name}", f"a lower {name}"
    return Row(
        spanned,
        name,
        part.group,
        call,
        call.data_only,
        high,
        low,
        place=_place(part),
        caveat=_caveat(part.variable),
    )


def _builtin_rows(
    name: str, item: str | Covariate, parts: Sequence[Subset], source: Source, optional: bool
) -> Iterator[Row]:
    if item == BETWEEN_GROUPS and len(parts) > 1:
        yield _row(name, between_groups(parts), Subset(parts[0].variable, "all"), optional)
        return
    for part in parts:
        builtin = item.builtin(part) if isinstance(item, Covariate) else find(item, part, source)
        yield _row(name, builtin, part, optional)


def _column_rows(whole: Subset, source: Source) -> Iterator[Row]:
    """They have no group, so that the result keeps the two levels of its index."""
    for column in columns(whole.variable):
        for name in for_columns(whole.variable):
            row = _row(f"{name}[{column.group}]", BUILTINS[name], column, optional=True)
            yield replace(row, group=whole.group, place=f"column {column.group}")
    yield from _builtin_rows("cross_correlation", "cross_correlation", [whole], source, True)


def _row(name: str, builtin: Builtin, part: Subset, optional: bool) -> Row:
    variable = part.variable
    return Row(
        variable.name,
        name,
        part.group,
        _bound(builtin, part),
        builtin.data_only,
        builtin.high,
        builtin.low,
        low_is_misfit=variable.from_model or not builtin.needs_model_for_low,
        optional=optional,
        place=_place(part),
        caveat="" if builtin.of_scores else _caveat(variable),
    )


def _place(part: Subset) -> str:
    return "" if part.index is None else f"group {part.group}"


def _caveat(variable: Observed) -> str:
    return variable.estimated_censoring * (
        f"Checks of the raw values of {variable.name} rest on estimated censoring times, and are "
        "right only if censoring is unrelated to the predictors. Checks of its residuals need less."
    )


def _bound(builtin: Builtin, part: Subset) -> Callable[[ObservedOrReplicated], np.ndarray]:
    return lambda side: builtin.compute(side.sample(part))
